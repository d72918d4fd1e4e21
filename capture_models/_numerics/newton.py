"""Maximising a function that is cheap to evaluate at many points at once."""

from collections.abc import Callable

import numpy as np

from capture_models._shared import Array

_SHORTER = 30
_GRADIENT_STEP = 1e-4
_LENGTHS = np.array([4, 2, 1, 0.5, 0.2, 0.05, 0.01, 0.001])


def derivatives(
    function: Callable[[Array], Array], x: Array, step: float = 1e-3
) -> tuple[float, Array, Array]:
    """The value, gradient and Hessian, by central differences in one batch."""
    size = len(x)
    axes = step * np.eye(size)
    i, j = np.triu_indices(size, 1)
    moves = np.vstack([axes, axes[i] + axes[j]])
    # The gradient can afford a shorter step, and sets where the maximum is found.
    moves = np.vstack([moves, axes / _SHORTER])
    values = function(np.vstack([x, x + moves, x - moves]))
    up, down = np.split(values[1:], 2)
    with np.errstate(invalid="ignore"):
        second = (up + down - 2 * values[0]) / step**2
        hessian = np.diag(second[:size])
        hessian[i, j] = hessian[j, i] = (second[size:-size] - second[i] - second[j]) / 2
        return float(values[0]), (up - down)[-size:] * _SHORTER / (2 * step), hessian


def _from_gradient(
    function: Callable[[Array], Array], gradient: Callable[[Array], Array], x: Array
) -> tuple[float, Array, Array]:
    """The same with work that grows as the parameters do, and not as their square."""
    axes = _GRADIENT_STEP * np.eye(len(x))
    slopes = gradient(np.vstack([x, x + axes, x - axes]))
    hessian = np.subtract(*np.split(slopes[1:], 2)) / (2 * _GRADIENT_STEP)
    return float(function(x[None])[0]), slopes[0], (hessian + hessian.T) / 2


def maximise(
    function: Callable[[Array], Array],
    x: Array,
    tolerance: float,
    most_steps: int,
    reach: float = 4.0,
    slopes: Callable[[Array], Array] | None = None,
) -> tuple[Array, float, Array, bool]:
    """Newton's method. Returns the point, its value, its Hessian, and whether it converged.

    No coordinate moves further than `reach` in a full step. `slopes` is the gradient, if known.
    """
    heights: list[float] = []
    for _ in range(most_steps):
        value, gradient, hessian = (
            _from_gradient(function, slopes, x) if slopes else derivatives(function, x)
        )
        if not np.isfinite(hessian).all():
            return x, value, hessian, False
        curvature, axes = np.linalg.eigh(-hessian)
        slope = axes.T @ gradient
        # Uphill even where the surface is not concave, and not far where it is flat.
        lengths = slope / np.maximum(np.abs(curvature), np.abs(slope) / reach + 1e-7)
        # Towards a boundary that no axis leads to, a search creeps on for next to nothing.
        heights.append(value)
        has_stalled = len(heights) > 15 and value - heights[-16] < 2e-7
        if slope @ lengths < 2 * tolerance or (has_stalled and slope @ lengths < 1e-4):
            return x, value, hessian, True
        points = x + _LENGTHS[:, None] * (axes @ lengths)
        values = function(points)
        if not values.max() > value:
            return x, value, hessian, slope @ lengths < 1e-4 + 1e-9 * abs(value)
        x = points[values.argmax()]
    return x, float(values.max()), hessian, False
