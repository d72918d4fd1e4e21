"""A probability that follows a formula: its variables, its priors and its reported values."""

from collections.abc import Callable, Iterable, Mapping
from dataclasses import dataclass

import numpy as np
import pandas as pd
import pymc as pm
import pytensor.tensor as pt
from scipy import special

from capture_models._formulas.design import Design, distinct_rows, position
from capture_models._formulas.parse import Formula
from capture_models._types import Array, Tensor
from capture_models.errors import ModelError
from capture_models.models._conjugate import UNIFORM
from capture_models.models._parts import anatomy, axis, datum, logistic_logs, logs, record, variable
from capture_models.priors import Prior

HALF_NORMAL = ("positive", Prior("HalfNormal", sigma=1))


@dataclass(frozen=True)
class Rate:
    """log p and log(1 - p) for each of the design's rows."""

    design: Design
    log: Tensor
    log_not: Tensor

    def on_grid(self) -> tuple[Tensor, Tensor]:
        """The same for each profile and slot."""
        index = datum(self.design.index, "int64")
        return self.log[index], self.log_not[index]


def rate_priors(name: str, sigma: float) -> dict[str, tuple[str, Prior]]:
    coefficients = ("real", Prior("Normal", mu=0, sigma=sigma))
    return {name: UNIFORM, f"{name}_coef": coefficients, f"{name}_sigma": HALF_NORMAL}


def keep_only(
    formula: Formula, given: Mapping[str, Prior] | None, keys: Iterable[str], wanted: list[str]
) -> None:
    """Forget the priors that this formula has no use for, and refuse any that the user set."""
    for key in (key for key in keys if key not in wanted):
        if key in (given or {}):
            raise ModelError(
                f"{formula} has no use for a prior on {key}. This model puts its priors "
                f"on {' and '.join(wanted)}: set those."
            )
        anatomy().priors.pop(key, None)


def rate(
    design: Design,
    given: Mapping[str, Prior] | None,
    link: str = "logit",
    typical: float = 0.5,
    coefficients: bool = False,
) -> Rate:
    """Add the formula's variables. `typical` is a value of p near which searches should start.

    With `coefficients`, the priors are on them even if every cell has its own probability.
    """
    name, known = design.formula.name, anatomy()
    direct = design.is_saturated and not coefficients and f"{name}_coef" not in (given or {})
    keys = [name, f"{name}_coef", f"{name}_sigma"]
    wanted = keys[:1] if direct else keys[1:] if design.formula.random else keys[1:2]
    keep_only(design.formula, given, keys, wanted)
    grid, axes = design.grid()
    dims, shape = grid_dims(name, grid, axes)
    if direct:
        p = variable(name, known.priors[name], dims).reshape((len(grid),))
        known.start[name] = special.logit(typical)
        known.rates[name] = design, lambda frame: p[position(design.rows, frame)]
        return Rate(design, *logs(p))
    inverse = pt.sigmoid if link == "logit" else _normal_cdf
    start = special.logit(typical) if link == "logit" else special.ndtri(typical)
    eta = predictor(design, start)
    known.rates[name] = design, lambda frame: inverse(eta(frame))
    record(name, inverse(eta(grid)).reshape(shape), dims)
    rows = eta(design.rows)
    if link == "logit":
        return Rate(design, *logistic_logs(rows))
    return Rate(design, pt.log(_normal_cdf(rows)), pt.log(_normal_cdf(-rows)))


def predictor(design: Design, start: float = 0.0) -> Callable[[pd.DataFrame], Tensor]:
    """Add the coefficients and any random effect. Returns the linear predictor at any settings."""
    name, known = design.formula.name, anatomy()
    term = [axis(f"{name}_term", design.labels)]
    standard = variable(f"{name}_coef_standardised", known.priors[f"{name}_coef"], term)
    known.start[standard.name] = start * (np.array(design.labels) == "Intercept")
    known.reported.append(record(f"{name}_coef", datum(design.to_user) @ standard, term).name)
    if not design.formula.random:
        return lambda frame: datum(design.matrix(frame)) @ standard
    levels = distinct_rows(design.rows, [part.name for part in design.formula.random])[0]
    sigma = variable(f"{name}_sigma", known.priors[f"{name}_sigma"])
    dim = axis(f"{name}_level", joined(levels))
    offsets = pm.Normal(f"{name}_offset", shape=len(levels), dims=dim)
    known.reported.append(sigma.name)
    known.latent += [sigma.name, offsets.name]

    def eta(frame: pd.DataFrame) -> Tensor:
        effects = (sigma * offsets)[datum(position(levels, frame), "int64")]
        return datum(design.matrix(frame)) @ standard + effects

    return eta


def grid_dims(name: str, grid: pd.DataFrame, axes: list[str]) -> tuple[list[str], tuple[int, ...]]:
    """A dimension for each axis; or one for them all, where some combinations do not occur."""
    levels = [grid[column].drop_duplicates().sort_values().tolist() for column in axes]
    for i, column in enumerate(axes):
        # A bare 1 would pass for an occasion.
        if (
            column in ("b", "age", "time_since_marking")
            and levels[i][0] in (0, 1)
            and grid[column].dtype == "category"
        ):
            levels[i] = [f"{column}={x}" for x in levels[i]]
            grid = grid.assign(**{column: [f"{column}={x}" for x in grid[column]]})
    if np.prod([len(values) for values in levels]) != len(grid):
        return [axis(f"{name}_cell", joined(grid[axes]))], (len(grid),)
    time = "interval" if name == "phi" else "occasion"
    dims = [axis(time if c == "time" else c, values) for c, values in zip(axes, levels)]
    return dims, tuple(len(values) for values in levels)


def joined(frame: pd.DataFrame) -> list[str]:
    return [", ".join(map(str, row)) for row in frame.itertuples(index=False)]


def _normal_cdf(eta: Tensor | Array) -> Tensor:
    # Beyond 35 the tail underflows.
    return pt.erfc(pt.clip(eta, -35, 35) / -np.sqrt(2)) / 2
