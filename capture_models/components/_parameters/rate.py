"""A parameter that follows a formula: its variables and its reported values."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass, field, replace
from functools import partial
from typing import Any

import numpy as np
import pandas as pd
from scipy import special

from capture_models._formulas.design import Design
from capture_models._formulas.frames import position
from capture_models._formulas.grid import labelled
from capture_models._formulas.parse import Formula
from capture_models._formulas.scope import Scope
from capture_models._shared import Array, Tensor, check_choice, pt
from capture_models.components._model.request import request
from capture_models.components._model.variables import (
    as_data,
    axis,
    borrow,
    fixed_values,
    free_elements,
    free_variable,
    logistic_logs,
    logs,
    overridden,
    overridden_logs,
    record,
    refuse_if_borrowed,
    spliced,
    variable,
)
from capture_models.components._parameters.coefficients import balanced_map, level_of, of_design
from capture_models.components._parameters.declaration import Parameter, Quantity
from capture_models.components._parameters.intervals import Conversion, link_per_unit
from capture_models.components._parameters.random_effects import random_effects, spread_labels
from capture_models.errors import ModelError
from capture_models.priors import Prior
from capture_models.priors._borrowed import Borrowed, settings_of

_OF_LOGIT = partial(link_per_unit, "logit")


@dataclass(frozen=True)
class Rate:
    """A parameter that follows a formula, as tensors. `Study.rates` makes them for the parts."""

    parameter: Quantity
    design: Design
    at: Callable[[pd.DataFrame], Tensor]  # its value at any settings of the formula's variables
    log: Tensor = None  # for each of the design's rows
    log_not: Tensor = None  # of 1 minus it, if it is a probability
    start: Mapping[str, Any] = field(default_factory=dict)  # of its free variables, unconstrained
    reported: tuple[str, ...] = ()  # beside the parameter itself
    latent: tuple[str, ...] = ()  # the variables of its random effects
    known: Array | float = np.nan  # each row's fixed value; NaN where it is free
    matrices: Tensor = None  # of a move: by profile, interval, state and destination
    derived: tuple["Rate", ...] = ()  # others that follow from it, and can be predicted too
    usual: float = 1.0  # if it is per unit of time, the study's usual interval
    step: float | None = None  # if it is the chance of a move, the time over which that is

    @property
    def name(self) -> str:
        return self.parameter.name

    @property
    def is_positive(self) -> bool:
        """Whether it is no probability, as with the log link."""
        return self.parameter.scale == "positive"

    @property
    def span(self) -> float | None:
        """The usual interval, if its value over that is a power of that per unit of time."""
        compounds = not self.is_positive or getattr(self.parameter, "typical", None) == 1
        return self.usual if self.parameter.per_time and compounds else None

    @property
    def counts_events(self) -> bool:
        """Whether it is a number of events per unit of time, such as recruits or moves."""
        return self.parameter.per_time and self.span is None

    def by_cell(self) -> tuple[Tensor, Tensor]:
        """log p and log(1 - p) for each profile and slot."""
        index = as_data(self.design.index, "int64")
        return self.log[index], self.log_not[index]

    def log_by_state(self, states: int) -> Tensor:
        """log p by profile, time and state. The last axis has a length of 1 if states are alike."""
        index = self.design.index
        size = states if "state" in self.parameter.varies_over else 1
        return self.log[as_data(index.reshape(len(index), -1, size), "int64")]


def check_is_rate(part: str, value: Any) -> None:
    if not (value is None or isinstance(value, Rate)):
        raise ModelError(
            f"{part}= takes one of the rates that study.rates() returns, not a "
            f"{type(value).__name__}. To hold a rate at a value, fit the model with fixed=."
        )


@dataclass(frozen=True)
class Predictor:
    """The sum of a formula's terms, on the scale of its link."""

    at: Callable[[pd.DataFrame], Tensor]
    start: Mapping[str, Any]
    reported: tuple[str, ...]
    latent: tuple[str, ...]


def predictor(
    design: Design, priors: Mapping[str, Prior], intercept: float, convert: Conversion = _OF_LOGIT
) -> Predictor:
    """Add the coefficients and any random effects. Searches start at this `intercept`."""
    name = design.formula.name
    prior, term = priors[f"{name}_coef"], [axis(f"{name}_term", design.labels)]
    coef = of_design(f"{name}_coef", prior, design, convert, term)
    balanced = balanced_map(design, prior)
    effects = random_effects(design, priors) if spread_labels(design) else None

    def eta(frame: pd.DataFrame) -> Tensor:
        terms = as_data(design.matrix(frame) @ balanced) @ coef.standard
        if design.formula.offsets:
            terms += as_data(design.offset(frame))
        return terms if effects is None else terms + effects.at(frame)

    intercept -= design.offset(design.rows).mean()
    level = level_of(design.matrix(design.rows) @ balanced)
    start = {coef.free: (intercept * level)[coef.is_free]}
    if effects is None:
        return Predictor(eta, start, (f"{name}_coef",), ())
    return Predictor(eta, start, (f"{name}_coef", *effects.reported), effects.latent)


def rate(
    parameter: Parameter,
    design: Design,
    priors: Mapping[str, Prior],
    typical: float | None = None,
    span: float = 1.0,
    usual: float = 1.0,
    convert: Conversion | None = None,
) -> Rate:
    """Add the formula's variables. Searches start near `typical`, or else the parameter's own.

    `span` divides the sum of the terms, so that coefficients can be per interval while the rate is
    per unit of time. For a chance per unit of time, `typical` is over the `usual` interval.
    `convert` is for a rate that is no chance, if its prior may be over another span than the unit.
    """
    name, link = parameter.name, parameter.link or "logit"
    kind = "rate" if link == "log" else "probability"
    usual = usual if parameter.per_time else 1.0
    prior = priors[name] if name in priors else priors[f"{name}_coef"]
    per = settings_of(prior).get("per", 1)
    typical = parameter.typical if typical is None else typical
    if kind == "probability":
        typical = max(typical ** (per / usual), min(typical, 0.01))
    grid, axes = design.grid()
    dims, shape = grid_dims(parameter, grid, axes, design)
    forward, inverse, both_logs = _LINKS[link]
    if name in priors:
        if per == 1 or (isinstance(prior, Borrowed) and request().prefix):
            values = variable(name, prior, dims, kind).reshape((len(grid),))
            log, log_not = logs(values)
        else:
            log = _log_per_unit(name, prior, dims, convert).reshape((len(grid),))
            values, log_not = pt.exp(log), pt.maximum(pt.log(-pt.expm1(log)), -1e6)
        at_start = np.log(typical) if link == "log" else special.logit(typical)
        return Rate(
            parameter,
            design,
            at=lambda frame: values[position(design.rows, frame)],
            log=log,
            log_not=log if link == "log" else log_not,
            start=dict.fromkeys([name, f"{name}_free", f"{name}_standardised"], at_start),
            known=fixed_values(name, dims, kind).ravel(),
            usual=usual,
        )

    linear = predictor(
        design, priors, forward(typical) * span, convert or partial(link_per_unit, link)
    )
    fixed = fixed_values(name, dims, kind).ravel()

    def eta(frame: pd.DataFrame) -> Tensor:
        return linear.at(frame) if span == 1 else linear.at(frame) / span

    def known_at(frame: pd.DataFrame) -> Array:
        """The fixed value at each setting, which overrides the formula; NaN if there is none."""
        if np.isnan(fixed).all() or not set(axes) <= set(frame):
            return np.full(len(frame), np.nan)
        return np.append(fixed, np.nan)[position(grid[axes], frame)]

    def at(frame: pd.DataFrame) -> Tensor:
        return overridden(inverse(eta(frame)), known_at(frame))

    record(name, at(grid).reshape(shape), dims)
    known = known_at(design.rows)
    log, log_not = both_logs(eta(design.rows))
    log, log_not = overridden_logs(log, log_not, known)
    start, reported, latent = linear.start, linear.reported, linear.latent
    return Rate(parameter, design, at, log, log_not, start, reported, latent, known, usual=usual)


def _log_per_unit(name: str, prior: Prior, dims: list[str], convert: Conversion | None) -> Tensor:
    """Add a rate per unit of time whose prior is over another span. Returns its log."""
    fixed = fixed_values(name, dims, "rate" if convert else "probability")
    is_free = np.isnan(fixed)
    if not is_free.all():
        refuse_if_borrowed(name, prior)
    if isinstance(prior, Borrowed):
        borrow(name, prior, dims)  # which checks it, while the study is built on its own
        prior = prior.stand_in
    with np.errstate(divide="ignore"):
        log_fixed = np.maximum(np.log(fixed), -1e6)
    if is_free.all():
        log = logs(free_variable(f"{name}_standardised", prior, dims, name))[0]
    elif is_free.any():
        log = spliced(logs(free_elements(name, prior, dims, is_free))[0], log_fixed)
    else:
        log = as_data(log_fixed)
    per = prior.settings["per"]
    log = convert(log.ravel(), per)[0].reshape(fixed.shape) if convert else log / per
    log = overridden(log, log_fixed)
    record(name, overridden(pt.exp(log), fixed), dims)
    return log


def with_link(parameter: Parameter, link: Any) -> Parameter:
    """A probability on the scale that the user chose, with as wide a prior on its coefficients."""
    check_choice("link", link, ("logit", "probit"))
    if link == "probit":
        return replace(parameter, link=link, coefficient_sd=1.5)
    return parameter


def rate_design(formula: Formula, scope: Scope) -> Design:
    """The design. If any of the rate's rows is fixed, no two of them share a row of it."""
    design = Design(formula, scope)
    if request().fixed.mentions(formula.name):
        return design.by_reported_row()
    return design.split_by([]) if design.node else design


def grid_dims(
    quantity: Quantity, grid: pd.DataFrame, axes: list[str], design: Design
) -> tuple[list[str], tuple[int, ...]]:
    """A dimension for each axis; or one for them all, where some combinations do not occur."""
    name, labels = quantity.name, labelled(grid[axes], design.formula)
    levels = [labels[x][grid[x].drop_duplicates().sort_values().index].tolist() for x in axes]
    if np.prod([len(values) for values in levels]) != len(grid):
        return [axis(f"{name}_cell", joined(labels))], (len(grid),)
    time = "occasion" if "occasion" in quantity.varies_over else "interval"
    dims = [axis(time, x, name) if c == "time" else axis(c, x) for c, x in zip(axes, levels)]
    return dims, tuple(len(values) for values in levels)


def joined(frame: pd.DataFrame) -> list[str]:
    """Each row as one label."""
    return [", ".join(map(str, row)) for row in frame.itertuples(index=False)]


def group_axis(levels: pd.DataFrame) -> str:
    """A dimension with a place for each row of covariates."""
    labels = levels.iloc[:, 0].tolist() if levels.shape[1] == 1 else joined(levels)
    return axis(", ".join(levels), labels)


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
