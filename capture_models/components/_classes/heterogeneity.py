"""An unobserved effect of each animal on logit p, as weighted classes."""

from collections.abc import Mapping
from dataclasses import replace
from math import ceil

import numpy as np
from scipy.special import log_softmax

from capture_models._shared import Tensor, check_choice, check_whole, limits, pt
from capture_models.components._classes.classes import Classes, one_class
from capture_models.components._model.variables import logs, variable
from capture_models.components._parameters.declaration import Parameter
from capture_models.components._parameters.standard import SIGMA, WEIGHT
from capture_models.errors import ModelError
from capture_models.priors import Prior

_PARAMETERS = {None: [], "normal": [SIGMA], "mixture": [SIGMA, WEIGHT]}


def heterogeneity_parameters(kind: str | None) -> list[Parameter]:
    check_choice("heterogeneity", kind, _PARAMETERS)
    return _PARAMETERS[kind]


def animal_effect(
    kind: str | None, priors: Mapping[str, Prior], nodes: int | None, occasions: int
) -> Classes:
    """Add the variables of this kind of heterogeneity."""
    if nodes is not None and kind != "normal":
        raise ModelError('nodes applies only with heterogeneity="normal". Leave it out.')
    if kind is None:
        return one_class()
    sigma = variable(SIGMA.name, priors[SIGMA.name])
    if kind == "mixture":
        log_high, log_low = logs(variable(WEIGHT.name, priors[WEIGHT.name]))
        return Classes(
            log_weight=pt.stack([log_low, log_high]),
            offset=sigma * np.array([-1.0, 1.0]),
            reported=(SIGMA.name, WEIGHT.name),
            is_mixture=True,
        )
    check_whole("nodes", nodes, 5, optional=True, most=limits.NODES)
    count = nodes or _enough_nodes(priors[SIGMA.name], occasions)
    return replace(_trapezoid(sigma, count), finer=_trapezoid(sigma, 3 * count))


def _enough_nodes(prior: Prior, occasions: int) -> int:
    """A history's likelihood is about 2 / (sigma sqrt(occasions)) wide, and the step must match."""
    largest = 3 * prior.parameters.get("sigma", 1) if prior.name == "HalfNormal" else 5
    step = min(0.4, 2.5 / (min(largest, 6) * occasions**0.5))
    return ceil(12 / step) + 1


def _trapezoid(sigma: Tensor, count: int) -> Classes:
    # Equal steps beat Gauss-Hermite here, which spends most of its points far in the tails.
    z = np.linspace(-1, 1, count) * np.clip(0.7 * count**0.5, 6, 12)
    return Classes(pt.as_tensor(log_softmax(-(z**2) / 2)), sigma * z, reported=(SIGMA.name,))
