"""An unobserved effect of each animal on logit p, as weighted points to sum over."""

from collections.abc import Mapping
from dataclasses import dataclass, replace
from math import ceil

import numpy as np
from scipy.special import log_softmax

from capture_models._shared import Tensor, check_choice, check_whole, limits, pt
from capture_models.components._model.variables import logs, variable
from capture_models.errors import ModelError
from capture_models.priors import Prior
from capture_models.priors._resolve import HALF_NORMAL, UNIFORM


@dataclass(frozen=True)
class AnimalEffect:
    offset: Tensor | None  # at each point
    log_weight: Tensor
    reported: tuple[str, ...] = ()
    finer: "AnimalEffect | None" = None  # a quadrature with more points, to check this one by


def heterogeneity_priors(kind: str | None) -> dict[str, Prior]:
    check_choice("heterogeneity", kind, (None, "normal", "mixture"))
    weight = {"weight": UNIFORM} if kind == "mixture" else {}
    return {"sigma": HALF_NORMAL, **weight} if kind else {}


def animal_effect(
    kind: str | None, priors: Mapping[str, Prior], nodes: int | None, occasions: int
) -> AnimalEffect:
    """Add the variables of this kind of heterogeneity."""
    if nodes is not None and kind != "normal":
        raise ModelError('nodes applies only with heterogeneity="normal". Leave it out.')
    if kind is None:
        return AnimalEffect(None, pt.zeros(1))
    sigma = variable("sigma", priors["sigma"])
    if kind == "mixture":
        high, low = logs(variable("weight", priors["weight"]))
        offsets = sigma * np.array([-1.0, 1.0])
        return AnimalEffect(offsets, pt.stack([low, high]), ("sigma", "weight"))
    check_whole("nodes", nodes, 5, optional=True, most=limits.NODES)
    count = nodes or _enough_nodes(priors["sigma"], occasions)
    return replace(_trapezoid(sigma, count), finer=_trapezoid(sigma, 3 * count))


def _enough_nodes(prior: Prior, occasions: int) -> int:
    """A history's likelihood is about 2 / (sigma sqrt(occasions)) wide, and the step must match."""
    largest = 3 * prior.parameters.get("sigma", 1) if prior.name == "HalfNormal" else 5
    step = min(0.4, 2.5 / (min(largest, 6) * occasions**0.5))
    return ceil(12 / step) + 1


def _trapezoid(sigma: Tensor, count: int) -> AnimalEffect:
    # Equal steps beat Gauss-Hermite here, which spends most of its points far in the tails.
    z = np.linspace(-1, 1, count) * np.clip(0.7 * count**0.5, 6, 12)
    return AnimalEffect(sigma * z, pt.as_tensor(log_softmax(-(z**2) / 2)), ("sigma",))
