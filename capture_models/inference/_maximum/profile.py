"""Profile-likelihood intervals, for a maximum at which standard errors fail.

A limit is the furthest that a quantity can go while the log-likelihood stays within a fixed drop
of its maximum. A count also varies with who was caught, which enters as one more parameter.
"""

from functools import lru_cache

import numpy as np
from scipy.special import chdtri

from capture_models._numerics.newton import maximise
from capture_models._shared import Array
from capture_models.components._guards.identification import LikelihoodSurface
from capture_models.inference._maximum.peak import Peak, Reporter
from capture_models.inference._maximum.wald import Wald

# On a logit or log scale, this far out is the boundary.
_EDGE = 13.0
_STEP = 1e-5
_SLACK = 1e-3
_BOUNDS = {"probability": (0.0, 1.0), "positive": (0.0, np.inf), "real": (-np.inf, np.inf)}


def profile_limits(
    surface: LikelihoodSurface, peak: Peak, level: float, c_hat: float, evaluate: Reporter
) -> Array:
    """Both limits of each row that is to be profiled. `evaluate` gives the rows' values."""
    from scipy.optimize import minimize

    rows, wanted = peak.rows, peak.profiled
    centre, root = _inside(surface, peak.point)
    floor = peak.height - c_hat * chdtri(1, 1 - level) / 2
    steps = _STEP * np.eye(len(centre) + 1)
    reached = [np.array([row.estimate for row in rows])]

    @lru_cache(1)
    def around(key: bytes) -> tuple[Array, Array]:
        """The room above the floor, and every row's value, at a point and its neighbours."""
        z = np.frombuffer(key) + np.vstack([0 * steps[0], steps, -steps])
        points = np.clip(centre + z[:, :-1] @ root.T, -3 * _EDGE, 3 * _EDGE)
        total, values, chance = evaluate(points)
        room = np.fmax(total, -1e12) - z[:, -1] ** 2 / 2 - floor
        with np.errstate(invalid="ignore"):
            values = values + z[:, -1:] * np.sqrt(chance)
        if room[0] > -_SLACK:
            reached.append(values[0])
        return room, values

    def slope(values: Array) -> Array:
        return np.nan_to_num(np.subtract(*np.split(values[1:], 2)) / (2 * _STEP))

    within = {
        "type": "ineq",
        "fun": lambda z: around(z.tobytes())[0][0],
        "jac": lambda z: slope(around(z.tobytes())[0]),
    }
    start = np.zeros(len(steps))
    for i in wanted:
        scale = np.linalg.norm(slope(_linked(rows[i], around(start.tobytes())[1][:, i]))) + 1e-9
        for sign, bound in zip((1, -1), _BOUNDS[rows[i].scale]):
            if bound in _ends(rows[i], np.array(reached)[:, i]):
                continue

            def goal(z: Array, i: int = i, weight: float = sign / scale) -> tuple[float, Array]:
                values = weight * _linked(rows[i], around(z.tobytes())[1][:, i])
                return values[0], slope(values)

            options = {"maxiter": 100, "ftol": 1e-4}
            minimize(goal, start, jac=True, method="SLSQP", constraints=within, options=options)
    # A point found for one row may be the furthest for another.
    return np.array([_ends(rows[i], np.array(reached)[:, i]) for i in wanted])


def _inside(surface: LikelihoodSurface, top: Array) -> tuple[Array, Array]:
    """A point near the maximum where slopes have not vanished, and the scales around it."""

    def held_in(points: Array) -> Array:
        return surface.height(points) - ((points - surface.start) ** 2).sum(1) / 50

    centre, _, hessian, _ = maximise(held_in, top.clip(-5, 5), 1e-6, 100)
    curvature, axes = np.linalg.eigh(-np.nan_to_num(hessian))
    return centre, axes / np.sqrt(np.maximum(np.abs(curvature), 0.25))


def _linked(row: Wald, values: Array) -> Array:
    """On a scale with no bounds, but level beyond the edge so that a search ends there."""
    with np.errstate(all="ignore"):
        if row.scale == "probability":
            linked = np.log(values) - np.log1p(-np.minimum(values, 1))
        elif row.scale == "positive":
            linked = np.log(np.maximum(values, 0) / row.unit)
        else:
            linked = values / row.unit
    return np.nan_to_num(linked).clip(-_EDGE, _EDGE)


def _ends(row: Wald, reached: Array) -> list[float]:
    """The interval, from the values reached. One that is far enough out is the bound itself."""
    ends = np.array([np.nanmin(reached), np.nanmax(reached)])
    bounds = _BOUNDS[row.scale]
    ends = np.where(_linked(row, ends) * [-1, 1] > _EDGE - 2, bounds, ends)
    if row.scale == "positive":
        ends = np.maximum(ends, row.floor)
    return [ends[0], np.inf if np.isinf(row.ceiling) else ends[1]]
