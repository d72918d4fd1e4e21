"""An unobserved effect of each animal on logit p, as weighted points to sum over."""

from dataclasses import dataclass
from math import ceil

import numpy as np
import pytensor.tensor as pt
from scipy.special import log_softmax

from capture_models._types import Tensor
from capture_models.errors import ModelError, _check_whole
from capture_models.models._conjugate import UNIFORM
from capture_models.models._parts import anatomy, logs, variable
from capture_models.models._rate import HALF_NORMAL
from capture_models.priors import Prior


@dataclass(frozen=True)
class Effects:
    offset: Tensor | None
    log_weight: Tensor


def heterogeneity_priors(kind: str | None) -> dict[str, tuple[str, Prior]]:
    return ({"sigma": HALF_NORMAL} if kind else {}) | (
        {"weight": UNIFORM} if kind == "mixture" else {}
    )


def effects(kind: str | None, nodes: int | None, occasions: int) -> tuple[Effects, Effects | None]:
    """Add the variables. Returns the points, and for a quadrature a finer one to check it by."""
    known = anatomy()
    if nodes is not None and kind != "normal":
        raise ModelError('nodes applies only with heterogeneity="normal". Leave it out.')
    if kind is None:
        return Effects(None, pt.zeros(1)), None
    sigma = variable("sigma", known.priors["sigma"])
    known.reported.append("sigma")
    if kind == "mixture":
        high, low = logs(variable("weight", known.priors["weight"]))
        known.reported.append("weight")
        known.multimodal = True
        return Effects(sigma * np.array([-1.0, 1.0]), pt.stack([low, high])), None
    _check_whole("nodes", nodes, 5, optional=True)
    count = nodes or _enough_nodes(known.priors["sigma"], occasions)
    return _trapezoid(sigma, count), _trapezoid(sigma, 3 * count)


def _enough_nodes(prior: Prior, occasions: int) -> int:
    """A history's likelihood is about 2 / (sigma sqrt(occasions)) wide, and the step must match."""
    largest = 3 * prior.parameters.get("sigma", 1) if prior.name == "HalfNormal" else 5
    step = min(0.4, 2.5 / (min(largest, 6) * occasions**0.5))
    return ceil(12 / step) + 1


def _trapezoid(sigma: Tensor, count: int) -> Effects:
    # Equal steps beat Gauss-Hermite here, which spends most of its points far in the tails.
    z = np.linspace(-1, 1, count) * np.clip(0.7 * count**0.5, 6, 12)
    return Effects(sigma * z, pt.as_tensor(log_softmax(-(z**2) / 2)))
