"""Functions that learn from the data: scale, poly and splines, as R defines them.

Each takes a covariate's values and how often each occurs. It returns a function that gives the
same columns at any new values.
"""

from collections.abc import Callable
from typing import TypeAlias

import numpy as np

from capture_models._shared import Array

Basis: TypeAlias = Callable[[Array], Array]

MOST_COLUMNS = 100


def scale(x: Array, counts: Array, *, center: float = 1, scale: float = 1) -> Basis:
    if not {center, scale} <= {0, 1}:
        raise ValueError("center and scale are TRUE or FALSE; for your own write I((x - 5) / 2)")
    mean = np.average(x, weights=counts) if center else 0.0
    sd = np.sqrt(counts @ (x - mean) ** 2 / (counts.sum() - 1)) if scale else 1.0
    return lambda new: ((new - mean) / sd)[:, None]


def poly(x: Array, counts: Array, degree: float = 1, *, raw: float = 0) -> Basis:
    """Orthonormal over the data, by the three-term recurrence; or else plain powers."""
    size = _count("degree", degree, 1, x)
    if raw:
        return lambda new: new[:, None] ** np.arange(1, size + 1)
    centres: list[float] = []
    norms = [np.sqrt(counts.sum())]

    def columns(new: Array) -> list[Array]:
        found = [0 * new, np.ones(len(new)) / norms[0]]
        for centre, before, norm in zip(centres, norms, norms[1:]):
            found.append(((new - centre) * found[-1] - before * found[-2]) / norm)
        return found[1:]

    for _ in range(size):
        centres.append(counts @ (x * columns(x)[-1] ** 2))
        norms.append(1.0)
        norms[-1] = np.sqrt(counts @ columns(x)[-1] ** 2)
    return lambda new: np.column_stack(columns(new)[1:])


def bs(
    x: Array, counts: Array, df: float | None = None, knots: Array | None = None, degree: float = 3
) -> Basis:
    """B-splines. Beyond the data they go on as the polynomials at the ends."""
    order = _count("degree", degree, 1, x)
    inner = _knots(x, counts, df, knots, order)
    spline = _b_splines(x, inner, order)
    return lambda new: spline(new)[:, 1:]


def ns(x: Array, counts: Array, df: float | None = None, knots: Array | None = None) -> Basis:
    """Natural cubic splines, which go on as straight lines beyond the data."""
    spline, ends = _b_splines(x, _knots(x, counts, df, knots, 1), 3), [x.min(), x.max()]
    # The combinations with no curvature at either end.
    straight = np.linalg.qr(spline(ends, 2)[:, 1:].T, mode="complete")[0][:, 2:]

    def at(new: Array) -> Array:
        inside = new.clip(*ends)
        return (spline(inside) + (new - inside)[:, None] * spline(inside, 1))[:, 1:] @ straight

    return at


def _count(name: str, value: float, least: int, x: Array) -> int:
    most = min(len(np.unique(x)) - 1, MOST_COLUMNS)
    if np.ndim(value) or value % 1 or not least <= value <= most:
        raise ValueError(
            f"{name} must be a whole number from {least} to {most}: the limit is {MOST_COLUMNS}, "
            "and one less than the number of different values"
        )
    return int(value)


def _knots(x: Array, counts: Array, df: float | None, knots: Array | None, bare: int) -> Array:
    """The inner knots: those given, or quantiles. `bare` is the df with none."""
    if knots is not None and df is not None:
        raise ValueError("give df or knots, not both")
    if knots is None:
        size = 0 if df is None else _count("df", df, bare, x) - bare
        order = np.argsort(x)
        ranks = np.linspace(0, counts.sum() - 1, size + 2)[1:-1]
        below, above = (
            x[order][np.searchsorted(counts[order].cumsum(), r, "right")]
            for r in (np.floor(ranks), np.ceil(ranks))
        )
        knots = below + (above - below) * (ranks % 1)
    inner = np.sort(np.atleast_1d(knots))
    if (np.diff([x.min(), *inner, x.max()]) <= 0).any():
        raise ValueError(
            f"its knots, {inner.tolist()}, must differ and lie between {x.min():g} and "
            f"{x.max():g}; lower df, or give knots=c(...)"
        )
    return inner


def _b_splines(x: Array, inner: Array, degree: int) -> Callable[..., Array]:
    from scipy.interpolate import BSpline

    knots = np.r_[[x.min()] * (degree + 1), inner, [x.max()] * (degree + 1)]
    return BSpline(knots, np.eye(len(knots) - degree - 1), degree)


BASES: dict[str, Callable[..., Basis]] = {"scale": scale, "poly": poly, "bs": bs, "ns": ns}
