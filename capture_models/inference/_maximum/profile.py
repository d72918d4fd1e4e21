"""Profile-likelihood intervals, for a maximum at which standard errors fail.

A limit is the furthest that a quantity can go while the log-likelihood stays within a fixed drop
of its maximum. A count also varies with who was caught, which enters as one more parameter.
"""

from collections.abc import Sequence
from functools import lru_cache

import numpy as np
from scipy.special import chdtri

from capture_models._numerics.newton import maximise
from capture_models._shared import Array, Kind, warn
from capture_models.components._guards.identification import LikelihoodSurface, listed
from capture_models.inference._maximum.peak import Peak, Reporter
from capture_models.inference._maximum.wald import Wald

# On a logit or log scale, this far out is the boundary.
_EDGE = 13.0
_STEP = 1e-5
# In log-likelihood: how far below the floor a point may be, and how far above it at a limit.
_SLACK, _SPARE = 1e-3, 0.02
_TRIES = 4
_BOUNDS = {"probability": (0.0, 1.0), "positive": (0.0, np.inf), "real": (-np.inf, np.inf)}


class Profile:
    """The region in which the log-likelihood is above a floor, and how far a row can go in it.

    `evaluate` gives the rows' values. Each row has searches of its own, so that its limits do not
    depend on the others.
    """

    def __init__(
        self, surface: LikelihoodSurface, peak: Peak, level: float, c_hat: float, evaluate: Reporter
    ) -> None:
        self._centre, self._root = _inside(surface, peak.point)
        self._floor = peak.height - c_hat * chdtri(1, 1 - level) / 2
        self._evaluate = evaluate
        self._steps = _STEP * np.eye(len(self._centre) + 1)
        self._around = lru_cache(2)(self._at_and_around)

    def limits(self, row: Wald, column: int) -> list[float]:
        """Both limits, of which one that was not found is NaN."""
        lower, upper = (self._limit(row, column, side) for side in (-1, 1))
        return [np.maximum(lower, row.floor) if row.scale == "positive" else lower, upper]

    def _at_and_around(self, key: bytes) -> tuple[Array, Array]:
        """The room above the floor, and every row's value, at a point and its neighbours."""
        z = np.frombuffer(key) + np.vstack([0 * self._steps[0], self._steps, -self._steps])
        points = np.clip(self._centre + z[:, :-1] @ self._root.T, -3 * _EDGE, 3 * _EDGE)
        total, values, chance = self._evaluate(points)
        with np.errstate(invalid="ignore"):
            values = values + z[:, -1:] * np.sqrt(chance)
        return np.fmax(total, -1e12) - z[:, -1] ** 2 / 2 - self._floor, values

    def _limit(self, row: Wald, column: int, side: int) -> float:
        bound = _BOUNDS[row.scale][side > 0]

        def reach(value: float) -> float:
            return float(side * _linked(row, np.array(value)))

        if reach(row.estimate) > _EDGE - 2 or (side > 0 and np.isinf(row.ceiling)):
            return bound
        start, furthest = np.zeros(len(self._steps)), np.nan
        for attempt in range(_TRIES):
            value, point, is_limit = self._search(row, column, side, start)
            furthest = side * np.fmax(side * furthest, side * value)
            if not np.isnan(furthest) and reach(furthest) > _EDGE - 2:
                return bound
            if is_limit:
                return side * max(side * furthest, side * row.estimate)
            # A search stalls where some parameter has run so far out that its slope has vanished.
            start = point * (0.5, 0.9, 0.1, 0)[attempt]
        return np.nan

    def _search(self, row: Wald, column: int, side: int, start: Array) -> tuple[float, Array, bool]:
        """The furthest value met within the region, where that was, and whether it is the limit."""
        from scipy.optimize import minimize

        met: list[tuple[float, float, Array]] = []

        def room(z: Array) -> Array:
            return self._around(z.tobytes())[0]

        def linked(z: Array) -> Array:
            return _linked(row, self._around(z.tobytes())[1][:, column])

        weight = -side / (np.linalg.norm(_slope(linked(0 * start))) + 1e-9)

        def goal(z: Array) -> tuple[float, Array]:
            value = self._around(z.tobytes())[1][0, column]
            if room(z)[0] > -_SLACK and not np.isnan(value):
                met.append((value, room(z)[0], z.copy()))
            values = weight * linked(z)
            return values[0], _slope(values)

        within = {"type": "ineq", "fun": lambda z: room(z)[0], "jac": lambda z: _slope(room(z))}
        options = {"maxiter": 100, "ftol": 1e-4}
        end = minimize(goal, start, jac=True, method="SLSQP", constraints=within, options=options)
        if not met:
            return np.nan, end.x, False
        value, spare, point = max(met, key=lambda x: side * x[0])
        # With room to spare, it is the limit only if the row can go no further at any cost.
        is_spent = np.linalg.norm(_slope(weight * linked(point))) < 0.01
        return value, point, bool(end.success and (spare < _SPARE or is_spent))


def _slope(values: Array) -> Array:
    return np.nan_to_num(np.subtract(*np.split(values[1:], 2)) / (2 * _STEP))


def warn_of_missing(names: Sequence[str]) -> None:
    if names:
        warn(
            f"The search for a confidence limit failed for {listed(list(names))}, so that limit is "
            "NaN. Use a simpler model, or cm.fit.",
            Kind.NO_INTERVAL,
            names,
        )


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
        if row.span and row.scale != "real":
            values = np.maximum(values, 0) ** row.span
        if row.scale == "probability":
            linked = np.log(values) - np.log1p(-np.minimum(values, 1))
        elif row.scale == "positive":
            linked = np.log(np.maximum(values, 0) / row.unit)
        else:
            linked = values / row.unit
    return np.nan_to_num(linked).clip(-_EDGE, _EDGE)
