"""How detection falls with the distance from an animal's activity centre."""

from dataclasses import dataclass

import numpy as np

from capture_models._shared import Array, Tensor, check_choice, pt

# Below this a ratio of two small numbers is 1 to every digit.
_TINY = 1e-100
# Distances that differ by less than this share are taken at their mean.
_CLOSE = 0.004


@dataclass(frozen=True)
class Shape:
    """The curve exp(-(d / sigma)**power / power), which scales a probability or a hazard."""

    power: int
    is_hazard: bool
    reach: float  # in sigmas, beyond which a detection is too rare to matter

    def log_hazard(self, log_g0: Tensor, log_sigma: Tensor, distance: Tensor) -> Tensor:
        """The hazard, -log(1 - g), by row of the parameters and by distance."""
        steepness = pt.exp(-self.power * log_sigma) / self.power
        log_curve = log_g0[:, None] - steepness[:, None] * distance[None] ** self.power
        if self.is_hazard:
            return log_curve
        g = pt.clip(pt.exp(log_curve), _TINY, 1 - 1e-12)
        return log_curve + pt.log(-pt.log1p(-g) / g)

    def probability(self, g0: Array, sigmas: Array) -> Array:
        """The chance of detection in one occasion, so many sigmas from the centre."""
        curve = g0 * np.exp(-(sigmas**self.power) / self.power)
        return -np.expm1(-curve) if self.is_hazard else curve


SHAPES = {
    "halfnormal": Shape(2, False, 6),
    "exponential": Shape(1, False, 14),
    "hazard_halfnormal": Shape(2, True, 6),
}


def shape_named(detection: str) -> Shape:
    check_choice("detection function", detection, SHAPES)
    return SHAPES[detection]


def log_odds_ratio(hazard: Tensor) -> Tensor:
    """log((exp(h) - 1) / h): what turns a hazard into the odds of at least one event."""
    h = pt.maximum(hazard, _TINY)
    return h + pt.log(-pt.expm1(-h) / h)


def distance_table(traps: Array, cells: Array) -> tuple[Array, Array]:
    """A short list of distances, and each trap's and cell's place in it.

    Detection is then worked out once for each, and not for every trap and cell.
    """
    from scipy.spatial.distance import cdist

    distance = cdist(traps, cells)
    step = np.log(distance + 1e-6 * distance.mean()) / _CLOSE
    step = (step - step.min()).astype(np.int32)
    counts = np.bincount(step.ravel())
    means = np.bincount(step.ravel(), distance.ravel())[counts > 0] / counts[counts > 0]
    return means, (np.cumsum(counts > 0, dtype=np.int32) - 1)[step]
