"""Pradel's rates of change: the one with a formula, and the two that follow from it."""

from collections.abc import Mapping
from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np
import pandas as pd

from capture_models._formulas.design import Design
from capture_models._formulas.frames import position
from capture_models._formulas.parse import Formula
from capture_models._shared import Array, Kind, Tensor, pm, pt, warn
from capture_models.components._classes.mixture import MIXTURE, uses_mixture
from capture_models.components._condition.animals import Animals
from capture_models.components._detection.session import Session
from capture_models.components._detection.visit import Visit
from capture_models.components._model.request import request
from capture_models.components._model.variables import (
    as_data,
    fixed_values,
    prior_parameters,
    record,
)
from capture_models.components._parameters import standard
from capture_models.components._parameters.declaration import Parameter, coefficients_of
from capture_models.components._parameters.priors import Modelled
from capture_models.components._parameters.rate import Rate, grid_dims, rate
from capture_models.components._parameters.standard import GROWTH, RECRUITMENT, SENIORITY
from capture_models.components._process.lost import share_removed
from capture_models.errors import ModelError
from capture_models.priors import Prior
from capture_models.priors._borrowed import Borrowed, settings_of

FORMS = {form.name: form for form in (GROWTH, RECRUITMENT, SENIORITY)}
# The width of the wall, on the log scale and over one interval.
_SOFTNESS = 0.002


def given_form(options: Mapping[str, Any]) -> tuple[str, Any] | None:
    """The name and value of the one rate of change among a model's options, if there is one."""
    given = [(name, options[name]) for name in FORMS if options.get(name) is not None]
    if len(given) > 1:
        raise ModelError(
            "Give one of growth, recruitment and seniority. With phi, it settles the other two."
        )
    return given[0] if given else None


def with_default_prior(form: Parameter, interval: float) -> Parameter:
    """That of growth is over this interval, the average."""
    if form == GROWTH:
        return replace(form, prior=Prior("LogNormal", mu=0, sigma=0.5 / interval))
    return form


def over_states(form: Parameter, animals: Animals) -> Parameter:
    """With a cell beside each of survival's, which has one for each of any states."""
    return replace(form, varies_over=standard.PHI.varies_over) if animals.states else form


def rate_of_change(
    change: Modelled, priors: Mapping[str, Prior], survival: Rate, animals: Animals
) -> Rate:
    """Add the one that has a formula. Searches start at a steady population."""
    form, design, usual = change.parameter, change.design, change.usual
    _check_classes(design.formula, survival.design.formula, animals)
    if form.name == GROWTH.name:
        return replace(_growth(change, priors, survival, animals.intervals), usual=usual)
    if form.name == SENIORITY.name:
        return rate(form, design, priors, usual=usual)
    prior = priors[form.name] if form.name in priors else priors[coefficients_of(form).name]
    kept = standard.PHI.typical ** (settings_of(prior).get("per", 1) / usual)
    convert = partial(_recruits_per_unit, _log_phi_beside(design, survival))
    return rate(form, design, priors, 1 - kept, usual=usual, convert=convert)


def _check_classes(change: Formula, survival: Formula, animals: Animals) -> None:
    """Each hidden class brings its own recruits, which matters if they differ in survival."""
    if animals.categories is None:
        return
    data, other = animals.categories.data, '"jolly_seber", whose recruits are of every class'
    if survival.of_animals and change.name == GROWTH.name:
        raise ModelError(
            f"{survival} has some animals that all but never die, and {change} could not then be "
            f'below 1. Use {survival.name}="~mixture"; or {other}.'
        )
    is_shared = uses_mixture(survival, data) and not uses_mixture(change, data)
    if change.name != GROWTH.name and (is_shared or survival.of_animals):
        wider = {change.name: f"{change.text} + {MIXTURE}"} if is_shared else {}
        advice = f'Try {change.name}="{wider[change.name]}", or' if wider else "Use"
        warn(
            f"With {survival} and {change}, recruits are of their parents' class, so the frail "
            "grow rarer with time. If they do not, survival, growth and any N are biased. "
            f"{advice} {other}.",
            Kind.UNCHECKABLE,
            remedy=wider,
        )


def _log_phi_beside(design: Design, survival: Rate) -> Tensor:
    """For each of the design's rows, the mean log survival in its cells."""
    pairs = np.unique([design.index.ravel(), survival.design.index.ravel()], axis=1)
    sums = pt.inc_subtensor(pt.zeros(len(design.rows))[pairs[0]], survival.log[pairs[1]])
    return sums / np.bincount(pairs[0])


def _recruits_per_unit(log_phi: Tensor, log_recruits: Tensor, span: float) -> tuple[Tensor, Tensor]:
    """From log recruitment over a span: that per unit of time, and its slope.

    Survival and growth compound with time, and recruitment is the gap between them.
    """
    log_phi = log_phi if log_recruits.ndim else log_phi.mean()
    odds = log_recruits - span * log_phi
    log_ratio = pt.maximum(pt.softplus(odds) / span, 1e-300)  # of growth to survival
    share_new = -pt.expm1(-log_ratio)
    return log_phi + log_ratio + pt.log(share_new), pt.sigmoid(odds) / span / share_new


def recruits(animals: Animals, survival: Rate, detection: Visit | Session, given: Rate) -> Tensor:
    """The animals first present on each occasion, for one on the first. They have one state."""
    log_phi, intervals = survival.by_cell()[0], as_data(animals.intervals)
    log_grow = _log_growth(given.name, log_phi, given.by_cell()[0]) * intervals
    # The population on each later occasion, after the losses on capture.
    removed = share_removed(animals, detection, [survival, given])[..., 0]
    log_change = pt.log(pt.maximum(1 - removed, 1e-300)) + log_grow
    size = pt.exp(pt.clip(log_change.cumsum(1), -300, 300))
    new = size * -pt.expm1(log_phi * intervals - log_grow)
    return pt.concatenate([pt.ones_like(size[:, :1]), new], axis=1)


def recruits_for_each(animals: Animals, survival: Rate, given: Rate) -> Tensor:
    """By profile, interval and state: the new animals at its end, for one at its start."""
    log_phi, log_given = (rate.log_by_state(animals.n_states) for rate in (survival, given))
    intervals = as_data(animals.intervals[:, None])
    log_grow = _log_growth(given.name, log_phi, log_given) * intervals
    return pt.exp(log_grow) * -pt.expm1(log_phi * intervals - log_grow)


def _log_growth(form: str, log_phi: Tensor, log_given: Tensor) -> Tensor:
    """growth = phi + recruitment = phi / seniority"""
    if form == RECRUITMENT.name:
        return log_phi + pt.softplus(log_given - log_phi)
    if form == SENIORITY.name:
        return log_phi - pt.maximum(log_given, -1e6)
    return log_given


def other_rates(
    animals: Animals, survival: Rate, given: Rate, factors: Mapping[str, Any] | None = None
) -> list[Rate]:
    """Add the two rates of change that have no formula. `factors` are as for `Animals.design`."""
    both = given.design.formula.joined_with(survival.design.formula)
    design = animals.design(over_states(FORMS[given.name], animals), both, factors=factors)
    grid, axes = design.grid()

    def derived(name: str, frame: pd.DataFrame) -> Tensor:
        phi, value = survival.at(frame), given.at(frame)
        growth = {"growth": value, "recruitment": phi + value, "seniority": phi / value}[given.name]
        return {"growth": growth, "recruitment": growth - phi, "seniority": phi / growth}[name]

    rates = []
    for name, form in FORMS.items():
        if name != given.name:
            dims, shape = grid_dims(form, grid, axes, design)
            record(name, derived(name, grid).reshape(shape), dims)
            rates.append(Rate(form, design.named(name), partial(derived, name), usual=given.usual))
    return rates


def _growth(
    change: Modelled, priors: Mapping[str, Prior], survival: Rate, intervals: Array
) -> Rate:
    """Add growth, with its prior cut off where it would be below survival."""
    form, design, prior = change.parameter, change.design, priors.get(GROWTH.name)
    span, is_fixed = float(intervals.mean()), request().fixed.mentions(GROWTH.name)
    if request().to_maximise:
        if prior is None or span == 1 or is_fixed:
            return rate(form, design, priors, span=span)
        # Growth by the day is so near 1 that a search needs it by the interval.
        any_prior = {coefficients_of(form).name: Prior("Normal")}
        return replace(rate(form, design, any_prior, span=span), reported=())
    if prior is None or isinstance(prior, Borrowed) or is_fixed:
        growth = rate(form, design, priors, span=span)
        # A hard wall would make samplers diverge.
        excess = (survival.by_cell()[0] - growth.by_cell()[0]) * as_data(intervals) / _SOFTNESS + 2
        pm.Potential("recruits_positive", -(pt.maximum(excess, 0) ** 2).max(0).sum() / 2)
        return growth
    return _truncated(change, prior, survival, span)


def _truncated(change: Modelled, prior: Prior, survival: Rate, span: float) -> Rate:
    name, design = change.parameter.name, change.design
    dims, shape = grid_dims(change.parameter, *design.grid(), design)
    fixed_values(name, dims, "rate")  # so that a message offers it
    # For each growth, the rows of phi that go with it, repeated to one length.
    pairs = np.unique([design.index.ravel(), survival.design.index.ravel()], axis=1)
    rows = np.split(pairs[1], np.flatnonzero(np.diff(pairs[0])) + 1)
    table = np.array([np.resize(x, max(map(len, rows))) for x in rows])
    floor = pt.exp(survival.log[as_data(table, "int64")].max(1)).reshape(shape)
    whole = getattr(pm, prior.name).dist(**prior_parameters(name, prior, shape))
    growth = pm.Truncated(name, whole, floor, shape=shape, dims=tuple(dims) or None)
    flat, start = growth.reshape((len(rows),)), np.log(1 - standard.PHI.typical ** (1 / span))

    def at(frame: pd.DataFrame) -> Tensor:
        return flat[position(design.rows, frame)]

    return Rate(change.parameter, design, at, pt.log(flat), flat, {name: start})
