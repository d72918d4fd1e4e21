"""A log-normal variable whose chains start at its median.

PyMC's own start at the mean, which for a vague prior is astronomical: exp(50) with a sigma of 10.
An `initval` would mend that, but `pm.compute_log_likelihood` refuses a model that has one.
"""

import pymc as pm
import pytensor.tensor as pt
from pytensor.tensor.random.basic import LogNormalRV

from capture_models._shared import Tensor


class _FromMedian(LogNormalRV):
    pass


class LogNormal(pm.LogNormal):
    rv_op = _FromMedian()

    def support_point(rv: Tensor, size: Tensor, mu: Tensor, sigma: Tensor) -> Tensor:
        return pt.full(rv.shape, pt.exp(mu))
