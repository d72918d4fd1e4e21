"""A search for a second peak, which independent proposals would never see."""

from collections.abc import Callable

import numpy as np

from capture_models._numerics.newton import maximise
from capture_models._shared import Array

# Each gives a pair of starts, this far to either side in every coordinate.
_DISTANCES = np.array([2, 2, 5, 12, 25])
_LINE = np.linspace(-50, 50, 201)
_MOST_BUMPS = 4


def has_rival_peaks(height: Callable[[Array], Array], start: Array) -> bool:
    """Whether some climb ends nearly as high as the best, and beyond a valley."""

    def climbs(starts: Array) -> list[tuple[Array, float]]:
        ends = (maximise(height, x, 1e-3, 25) for x in starts)
        return [(point, level) for point, level, _, arrived in ends if arrived]

    signs = np.random.default_rng(0).choice([-1, 1], (len(_DISTANCES), len(start)))
    signs[-2] = 1  # variables that follow each other move together
    scatter = _DISTANCES[:, None] * signs
    peaks = climbs(start + np.vstack([scatter, -scatter]))
    if not peaks:
        return False
    peaks += climbs(_bumps(height, max(peaks, key=lambda peak: peak[1])[0]))
    (best, top), *others = sorted(peaks, key=lambda peak: -peak[1])
    return any(
        level > top - 7 and height(np.linspace(point, best, 20)).min() < level - 3
        for point, level in others
    )


def _bumps(height: Callable[[Array], Array], peak: Array) -> Array:
    """The highest other maxima along the axes through a peak."""
    points = peak + np.eye(len(peak))[:, None] * _LINE[:, None]
    levels = height(points.reshape(-1, len(peak))).reshape(len(peak), -1)
    inner = levels[:, 1:-1]
    is_bump = (inner > levels[:, :-2]) & (inner > levels[:, 2:]) & (_LINE[1:-1] != 0)
    return points[:, 1:-1][is_bump][np.argsort(-inner[is_bump])[:_MOST_BUMPS]]
