"""A probability that follows a formula: its variables, its priors and its reported values."""

from collections.abc import Callable, Iterable, Mapping
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import pandas as pd
from scipy import special

from capture_models._formulas.design import Design, distinct_rows, position
from capture_models._formulas.parse import Formula
from capture_models._formulas.scope import Scope
from capture_models._shared import Array, Tensor, pm, pt
from capture_models.components._model.request import request
from capture_models.components._model.variables import (
    as_data,
    axis,
    fixed_values,
    logistic_logs,
    logs,
    overridden,
    overridden_logs,
    record,
    variable,
)
from capture_models.components._parameters.coefficients import coefficients
from capture_models.errors import ModelError
from capture_models.priors import Prior, Priors
from capture_models.priors._resolve import HALF_NORMAL, UNIFORM

# The other rates belong to the interval after an occasion.
_ON_OCCASIONS = ("p", "recognised", "g0", "sigma")
_SLOPE_SD = 1.5


@dataclass(frozen=True)
class Rate:
    """A probability that follows a formula."""

    design: Design
    log: Tensor  # log p for each of the design's rows
    log_not: Tensor  # log(1 - p)
    at: Callable[[pd.DataFrame], Tensor]  # p at any settings of the formula's variables
    start: Mapping[str, Any]  # for its free variables, on the unconstrained scale
    reported: tuple[str, ...] = ()  # beside p itself
    latent: tuple[str, ...] = ()  # the variables of its random effect
    known: Array | float = np.nan  # each row's fixed value; NaN where it is free
    is_positive: bool = False  # whether it is no probability, as with the log link

    def by_cell(self) -> tuple[Tensor, Tensor]:
        """log p and log(1 - p) for each profile and slot."""
        index = as_data(self.design.index, "int64")
        return self.log[index], self.log_not[index]


def rate_priors(name: str, sigma: float) -> dict[str, Prior]:
    """Every prior that a rate might need. `used_priors` picks those that its formula does."""
    coefficients = Prior("Normal", mu=0, sigma=sigma)
    return {name: UNIFORM, f"{name}_coef": coefficients, f"{name}_sigma": HALF_NORMAL}


def log_rate_priors(design: Design, centre: float, spread: float) -> dict[str, Prior]:
    """The same for the log link. Whichever terms set the level are as free as the rate itself."""
    name, matrix = design.formula.name, design.matrix(design.rows)
    level = np.linalg.lstsq(matrix, np.ones(len(matrix)))[0].round(6) == 1
    by_term = {"mu": np.where(level, centre, 0), "sigma": np.where(level, spread, _SLOPE_SD)}
    shortest = {key: x.tolist() if np.ptp(x) else x[0].item() for key, x in by_term.items()}
    own = {
        name: Prior("LogNormal", mu=centre, sigma=spread),
        f"{name}_coef": Prior("Normal", **shortest),
    }
    return rate_priors(name, spread) | own


def used_priors(
    priors: dict[str, Prior], given: Priors, *designs: Design, on_coefficients: bool = False
) -> dict[str, Prior]:
    """Where every cell has its own probability the prior is on that, unless `on_coefficients`."""
    for design in designs:
        name = design.formula.name
        keys = [name, f"{name}_coef", f"{name}_sigma"]
        direct = design.is_saturated and not on_coefficients and keys[1] not in (given or {})
        wanted = keys[:1] if direct else keys[1:] if design.formula.random else keys[1:2]
        priors = keep_only(priors, given, design.formula, keys, wanted)
    return priors


def keep_only(
    priors: dict[str, Prior],
    given: Priors,
    formula: Formula,
    keys: Iterable[str],
    wanted: list[str],
) -> dict[str, Prior]:
    """The priors without those `keys` that are not wanted. Refuses any that the user gave."""
    unused = [key for key in keys if key not in wanted]
    for key in (key for key in unused if key in (given or {})):
        raise ModelError(
            f"{formula} has no use for a prior on {key}. This model puts its priors "
            f"on {' and '.join(wanted)}: set those."
        )
    return {key: prior for key, prior in priors.items() if key not in unused}


@dataclass(frozen=True)
class Predictor:
    """The sum of a formula's terms, on the scale of its link."""

    at: Callable[[pd.DataFrame], Tensor]
    start: Mapping[str, Any]
    reported: tuple[str, ...]
    latent: tuple[str, ...]


def predictor(design: Design, priors: Mapping[str, Prior], intercept: float) -> Predictor:
    """Add the coefficients and any random effect. Searches start at this `intercept`."""
    name = design.formula.name
    term = [axis(f"{name}_term", design.labels)]
    coef = coefficients(f"{name}_coef", priors[f"{name}_coef"], design.to_user, term)
    effects, latent = _random_effect(design, priors) if design.formula.random else (None, ())

    def eta(frame: pd.DataFrame) -> Tensor:
        terms = as_data(design.matrix(frame)) @ coef.standard
        if design.formula.offsets:
            terms += as_data(design.offset(frame))
        return terms if effects is None else terms + effects(frame)

    intercept -= design.offset(design.rows).mean()
    start = {coef.free: (intercept * (np.array(design.labels) == "Intercept"))[coef.is_free]}
    return Predictor(eta, start, (f"{name}_coef", *latent[:1]), latent)


def rate(
    design: Design,
    priors: Mapping[str, Prior],
    link: str = "logit",
    typical: float = 0.5,
    span: float = 1.0,
) -> Rate:
    """Add the formula's variables. `typical` is a value near which searches should start.

    With the log link it is no probability, and `log_not` means nothing. `span` divides the sum of
    the terms, so that coefficients can be per interval while the rate is per unit of time.
    """
    name, kind = design.formula.name, "rate" if link == "log" else "probability"
    grid, axes = design.grid()
    dims, shape = grid_dims(name, grid, axes)
    forward, inverse, both_logs = _LINKS[link]
    if name in priors:
        p = variable(name, priors[name], dims, kind).reshape((len(grid),))
        at_start = np.log(typical) if link == "log" else special.logit(typical)
        start = dict.fromkeys([name, f"{name}_free"], at_start)
        known = fixed_values(name, dims, kind).ravel()

        def cell(frame: pd.DataFrame) -> Tensor:
            return p[position(design.rows, frame)]

        own = (pt.maximum(pt.log(p), -1e6),) * 2 if link == "log" else logs(p)
        return Rate(design, *own, cell, start, known=known, is_positive=link == "log")

    eta = whole = predictor(design, priors, forward(typical) * span)
    if span != 1:
        eta = replace(whole, at=lambda frame: whole.at(frame) / span)
    fixed = fixed_values(name, dims, kind).ravel()

    def known_at(frame: pd.DataFrame) -> Array:
        """The fixed value at each setting, which overrides the formula; NaN if there is none."""
        if np.isnan(fixed).all() or not set(axes) <= set(frame):
            return np.full(len(frame), np.nan)
        return np.append(fixed, np.nan)[position(grid[axes], frame)]

    def at(frame: pd.DataFrame) -> Tensor:
        return overridden(inverse(eta.at(frame)), known_at(frame))

    record(name, at(grid).reshape(shape), dims)
    known = known_at(design.rows)
    log_p, log_not = both_logs(eta.at(design.rows))
    return Rate(
        design,
        *overridden_logs(log_p, log_not, known),
        at,
        eta.start,
        eta.reported,
        eta.latent,
        known,
        link == "log",
    )


def rate_design(formula: Formula, scope: Scope) -> Design:
    """The design. If any of the rate's rows is fixed, no two of them share a row of it."""
    design = Design(formula, scope)
    return design.by_reported_row() if request().fixed.mentions(formula.name) else design


def _random_effect(
    design: Design, priors: Mapping[str, Prior]
) -> tuple[Callable[[pd.DataFrame], Tensor], tuple[str, ...]]:
    """Add sigma and the offsets. Returns the effect at any settings, and those two names."""
    name = design.formula.name
    levels = distinct_rows(design.rows, [part.name for part in design.formula.random])[0]
    sigma = variable(f"{name}_sigma", priors[f"{name}_sigma"])
    dim = axis(f"{name}_level", joined(levels))
    offsets = pm.Normal(f"{name}_offset", shape=len(levels), dims=dim)

    def effects(frame: pd.DataFrame) -> Tensor:
        return (sigma * offsets)[as_data(position(levels, frame), "int64")]

    return effects, (f"{name}_sigma", f"{name}_offset")


def grid_dims(name: str, grid: pd.DataFrame, axes: list[str]) -> tuple[list[str], tuple[int, ...]]:
    """A dimension for each axis; or one for them all, where some combinations do not occur."""
    levels = [grid[column].drop_duplicates().sort_values().tolist() for column in axes]
    for i, column in enumerate(axes):
        # A bare 1 would pass for an occasion.
        counts_from_start = column in ("b", "age", "time_since_marking") and levels[i][0] in (0, 1)
        if counts_from_start and grid[column].dtype == "category":
            levels[i] = [f"{column}={x}" for x in levels[i]]
            grid = grid.assign(**{column: [f"{column}={x}" for x in grid[column]]})
    if np.prod([len(values) for values in levels]) != len(grid):
        return [axis(f"{name}_cell", joined(grid[axes]))], (len(grid),)
    time = "occasion" if name in _ON_OCCASIONS else "interval"
    dims = [axis(time, x, name) if c == "time" else axis(c, x) for c, x in zip(axes, levels)]
    return dims, tuple(len(values) for values in levels)


def joined(frame: pd.DataFrame) -> list[str]:
    """Each row as one label."""
    return [", ".join(map(str, row)) for row in frame.itertuples(index=False)]


def _probit_logs(eta: Tensor) -> tuple[Tensor, Tensor]:
    return pt.log(_normal_cdf(eta)), pt.log(_normal_cdf(-eta))


def _normal_cdf(eta: Tensor | Array) -> Tensor:
    # Beyond 35 the tail underflows.
    return pt.erfc(pt.clip(eta, -35, 35) / -np.sqrt(2)) / 2


# Each link, its inverse, and the logs of a probability and of its complement.
_LINKS: dict[str, tuple[Callable[..., Any], ...]] = dict(
    logit=(special.logit, lambda eta: pt.sigmoid(eta), logistic_logs),
    probit=(special.ndtri, _normal_cdf, _probit_logs),
    log=(np.log, lambda eta: pt.exp(eta), lambda eta: (eta, eta)),
)
