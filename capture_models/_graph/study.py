"""A study as one PyMC random variable, with a term of the log-density for each unit."""

from collections.abc import Callable, Sequence
from typing import Any

import numpy as np
import pytensor
import pytensor.tensor as pt
from pymc.logprob.abstract import _logprob
from pytensor.graph import Constant
from pytensor.tensor.random.op import RandomVariable

from capture_models._graph.ops import TermPerUnit
from capture_models._shared import Array, Tensor
from capture_models.errors import ModelError


class _Study(RandomVariable):
    """All of a study's units, as a single draw."""

    name = "capture_models.study"
    dtype = "int64"
    _print_name = ("Study", "\\operatorname{Study}")
    observed: Array
    index: Array
    replicate: Callable[..., Array]

    def _supp_shape_from_params(self, dist_params: Any, param_shapes: Any = None) -> Any:
        return self.observed.shape

    def rng_fn(self, rng: np.random.Generator, table: Array, total: Array, *rest: Any) -> Array:
        return np.array(type(self).replicate(rng, *rest[:-1]), np.int64, order="C")


@_logprob.register(_Study)
def _study_logp(op: Any, values: Any, rng: Any, size: Any, *parameters: Tensor, **_: Any) -> Tensor:
    if not (isinstance(values[0], Constant) and np.array_equal(values[0].data, op.observed)):
        raise ModelError("This model holds the likelihood of its own data only. Build a new one.")
    return TermPerUnit(op.index)(*parameters[:2])


def study_variable(
    observed: Array, index: Array, replicate: Callable[..., Array], tensors: Sequence[Tensor]
) -> Tensor:
    """`tensors` are the table that `index` reads, its total, and `replicate`'s parameters."""
    inputs = [pt.as_tensor(x) for x in tensors]
    cores = [
        ",".join(f"d{i}_{j}" for j in range(x.ndim)) for i, x in enumerate([*inputs, observed])
    ]
    attributes = {
        "signature": ",".join(f"({core})" for core in cores[:-1]) + f"->({cores[-1]})",
        "observed": observed,
        "index": index,
        "replicate": staticmethod(replicate),
    }
    # PyTensor rebuilds an operation from its class, so each study needs a class of its own.
    operation = type("Study", (_Study,), attributes)()
    rng = pytensor.shared(np.random.default_rng())
    return operation.make_node(rng, None, *inputs).default_output()
