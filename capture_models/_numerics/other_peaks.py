"""Climbing from many points at once, to find the other peaks of a surface."""

from collections.abc import Callable
from typing import TypeAlias

import numpy as np

from capture_models._shared import Array

Height: TypeAlias = Callable[[Array], Array]

_LENGTHS = np.array([3, 1, 0.3, 0.05, 0.005])
_STEP = 1e-6
_MOST_STEPS = 150
_SCATTER = 1.5
# A peak further below the best than this has under a thousandth of its likelihood.
_NEGLIGIBLE = 7.0


def other_peaks(
    height: Height,
    start: Array,
    peak: Array,
    hessian: Array,
    count: int,
    valley: float,
    slopes: Height | None = None,
) -> list[tuple[Array, float]]:
    """The peaks, with their heights, that lie beyond a `valley` this deep; the highest first.

    One that is higher than `peak` needs no valley.
    """
    if not np.isfinite(hessian).all():
        hessian = -np.eye(len(peak))
    scatter = _SCATTER * np.random.default_rng(0).normal(size=(count // 2, len(start)))
    points, levels = _climb(height, start + np.vstack([scatter, -scatter]), peak, hessian, slopes)
    found, top = [peak], height(peak[None])[0]
    others: list[tuple[Array, float]] = []
    for i in np.argsort(-levels):
        if levels[i] < max(top, levels.max()) - _NEGLIGIBLE:
            break
        lows = [height(np.linspace(points[i], x, 12)).min() for x in found]
        if all(low < levels[i] - valley for low in lows) or (not others and levels[i] > top + 1e-3):
            found.append(points[i])
            others.append((points[i], float(levels[i])))
    return others


def _climb(
    height: Height, points: Array, peak: Array, hessian: Array, slopes: Height | None
) -> tuple[Array, Array]:
    """BFGS for all the points in step. One that nears the known peak stops there."""
    curvature, axes = np.linalg.eigh(-hessian)
    curvature, size = np.maximum(np.abs(curvature), 0.1), len(peak)
    inverse = np.tile((axes / curvature) @ axes.T, (len(points), 1, 1))

    def gradient(x: Array, levels: Array) -> Array:
        if slopes:
            return np.nan_to_num(slopes(x), posinf=0, neginf=0)
        beside = height((x[:, None] + _STEP * np.eye(size)).reshape(-1, size)).reshape(x.shape)
        with np.errstate(invalid="ignore"):
            return np.nan_to_num((beside - levels[:, None]) / _STEP, posinf=0, neginf=0)

    levels = height(points)
    slope, going, stalls = gradient(points, levels), np.arange(len(points)), 0 * levels
    for _ in range(_MOST_STEPS):
        direction = (inverse[going] @ slope[going, :, None])[..., 0]
        direction /= np.maximum(np.abs(direction).max(1, keepdims=True), 1)
        trials = points[going, None] + _LENGTHS[:, None] * direction[:, None]
        heights = height(trials.reshape(-1, size)).reshape(len(going), -1)
        best = np.arange(len(going)), heights.argmax(1)
        rose = heights[best] > levels[going]
        stalls[going] = np.where(heights[best] > levels[going] + 1e-4, 0, stalls[going] + 1)
        going, new, new_levels = going[rose], trials[best][rose], heights[best][rose]
        if not going.size:
            break
        new_slope = gradient(new, new_levels)
        inverse[going] = _updated(inverse[going], new - points[going], slope[going] - new_slope)
        points[going], levels[going], slope[going] = new, new_levels, new_slope
        is_far = ((new - peak) @ axes) ** 2 @ curvature > 1
        if not (going := going[is_far & (stalls[going] < 3)]).size:
            break
    return points, levels


def _updated(inverse: Array, step: Array, change: Array) -> Array:
    """Each inverse curvature after a step; as it was, where the surface did not bend down."""
    bend = (step * change).sum(1)[:, None, None]
    weight = np.where(bend > 1e-12, 1 / np.maximum(bend, 1e-12), 0)
    mix = np.eye(step.shape[1]) - weight * step[:, :, None] * change[:, None]
    return mix @ inverse @ mix.mT + weight * step[:, :, None] * step[:, None]
