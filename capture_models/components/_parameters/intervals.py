"""The usual interval, to which the default prior of a rate belongs whatever the unit of time."""

from collections.abc import Callable
from typing import TypeAlias

import numpy as np
from scipy import special

from capture_models._shared import Array, Tensor, pt

# Calendar years and months differ by less than this from their mean.
_NEARLY_ONE = 0.02

# From a rate's link over a span of time, and that span: its link per unit of time, and the slope.
Conversion: TypeAlias = Callable[[Tensor, float], tuple[Tensor, Tensor]]


def usual_interval(intervals: Array) -> float:
    """The median gap between occasions; exactly 1 if it is nearly so, or if there is none."""
    usual = float(np.median(intervals)) if len(intervals) else 1.0
    return 1.0 if abs(usual - 1) < _NEARLY_ONE else usual


def link_per_unit(link: str, level: Tensor, usual: float) -> tuple[Tensor, Tensor]:
    """From the link of a chance over the usual interval: that per unit of time, and its slope."""
    if link == "logit":
        log_chance = -pt.softplus(-level) / usual
        log_not = pt.log(-pt.expm1(log_chance))
        return log_chance - log_not, pt.exp(-pt.softplus(level) - log_not) / usual
    # Beyond these the normal's tails underflow.
    level = pt.clip(level, -8, 8)
    log_whole = pt.log1p(-pt.erfc(level / np.sqrt(2)) / 2)
    log_chance = pt.maximum(log_whole / usual, -600)
    per_unit = pt.where(
        log_chance < -1,
        -np.sqrt(2) * pt.erfcinv(2 * pt.exp(pt.minimum(log_chance, -1))),
        np.sqrt(2) * pt.erfcinv(-2 * pt.expm1(pt.maximum(log_chance, -1))),
    )
    return per_unit, pt.exp(log_chance - log_whole + (per_unit**2 - level**2) / 2) / usual


def link_at_half(link: str, usual: float) -> tuple[float, float]:
    """The same as numbers, where the chance over the usual interval is a half."""
    log_chance = np.log(0.5) / usual
    if link == "logit":
        rest = -np.expm1(log_chance)
        return float(log_chance - np.log(rest)), float(0.5 / rest / usual)
    per_unit = float(special.ndtri_exp(log_chance))
    return per_unit, float(np.exp(log_chance + per_unit**2 / 2) * 2 / usual)
