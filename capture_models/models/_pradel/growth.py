"""Pradel's rates of change: the one with a formula, and the two that follow from it."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass, replace

import numpy as np
import pandas as pd
from scipy.special import chdtrc, xlogy

from capture_models._formulas.design import Design, position
from capture_models._formulas.parse import Formula
from capture_models._formulas.scope import Profiles
from capture_models._shared import Array, Kind, Tensor, pm, pt, warn
from capture_models.components._classes.imputation import Imputation
from capture_models.components._guards.contingency import transients_test
from capture_models.components._guards.sparse import warn_if_never_again, warn_if_unsampled
from capture_models.components._model.request import request
from capture_models.components._model.units import loss_rate
from capture_models.components._model.variables import (
    as_data,
    fixed_values,
    prior_parameters,
    record,
)
from capture_models.components._parameters.rate import Rate, grid_dims, rate, rate_design
from capture_models.components._solvers.single_state import FollowUp, check_open_size
from capture_models.components._superpopulation import Superpopulation
from capture_models.errors import ModelError
from capture_models.observations import CaptureHistories
from capture_models.observations._histories.animals import lost_on
from capture_models.observations._needs import check_shared_dots
from capture_models.priors import Prior
from capture_models.priors._borrowed import Borrowed

FORMS = ("growth", "recruitment", "seniority")
# The width of the wall, on the log scale and over one interval.
_SOFTNESS = 0.002
_ALARM = 0.01


@dataclass(frozen=True)
class Growing:
    population: Superpopulation  # whose `entry` is the design of the rate that was chosen
    both: Design  # the variables of that rate and of phi together


def prepare_growth(data: CaptureHistories, phi: Formula, p: Formula, change: Formula) -> Growing:
    check_shared_dots("pradel", data)
    check_open_size(data)
    rows, step = np.arange(len(data.freq)), np.arange(data.n_occasions)
    profiles = Profiles(data, [phi, p, change], rows, np.abs(data.freq))
    for name in profiles.changing:
        raise ModelError(
            f'{name} changes over time, so it is unknown before first capture. Use "cormack".'
        )
    always = np.ones((len(rows), len(step) - 1), bool)
    terms = tuple(dict.fromkeys([*phi.terms, *change.terms]))
    both = replace(
        change, terms=terms, random=phi.random + change.random, labelled_by=tuple(phi.variables)
    )
    designs = [
        rate_design(formula, profiles.scope(formula, at, needed, {}))
        for formula, at, needed in [
            (phi, step[:-1], always),
            (p, step, data.sampled),
            (change, step[:-1], always),
            (both, step[:-1], always),
        ]
    ]
    if not profiles.follows_occasions(p):
        warn_if_unsampled(data)
    warn_if_never_again(data.histories, "the data cannot tell low survival from low capture")
    statistic, freedom = transients_test(data, profiles.index)
    if freedom and (p_value := chdtrc(freedom, statistic)) < _ALARM:
        warn(
            f"Test 3.SR fails (p = {p_value:.2g}): new animals are seen again at another rate than "
            "marked ones, as when some only pass through. That biases survival, recruitment and "
            'seniority, and growth too if their share changed. Use "cormack" with '
            'phi="~I(age == 0)" for survival.',
            Kind.TRANSIENTS,
        )
    follow_up = FollowUp(data.histories == 1, data.freq > 0)
    return Growing(
        Superpopulation(Imputation(data), data, follow_up, profiles, *designs[:3]), designs[3]
    )


def log_growth(form: str, log_phi: Tensor, log_given: Tensor) -> Tensor:
    """growth = phi + recruitment = phi / seniority"""
    if form == "recruitment":
        return pt.log(pt.maximum(pt.exp(log_phi) + pt.exp(log_given), 1e-300))
    return log_given if form == "growth" else log_phi - pt.maximum(log_given, -300)


def other_rates(study: Growing, survival: Rate, given: Rate) -> list[Rate]:
    """Add the two rates of change that have no formula of their own."""
    form, (grid, axes) = given.design.formula.name, study.both.grid()

    def derived(name: str) -> Callable[[pd.DataFrame], Tensor]:
        def at(frame: pd.DataFrame) -> Tensor:
            phi, own = survival.at(frame), given.at(frame)
            growth = {"growth": own, "recruitment": phi + own, "seniority": phi / own}[form]
            return {"growth": growth, "recruitment": growth - phi, "seniority": phi / growth}[name]

        return at

    rates = [
        Rate(study.both.named(x), None, None, derived(x), {}, is_positive=x != "seniority")
        for x in FORMS
        if x != form
    ]
    for own in rates:
        dims, shape = grid_dims(own.design.formula.name, grid, axes)
        record(own.design.formula.name, own.at(grid).reshape(shape), dims)
    return rates


def growth_rate(
    design: Design, priors: Mapping[str, Prior], survival: Rate, intervals: Array
) -> Rate:
    """Add growth, with its prior cut off where it would be below survival."""
    prior, log_phi = priors.get("growth"), survival.by_cell()[0]
    span = float(intervals.mean())
    if request().to_maximise and prior is None:
        return rate(design, priors, "log", 1.0, span)
    if request().to_maximise:
        if span == 1 or request().fixed.mentions("growth"):
            return rate(design, priors, "log", 1.0)
        # Growth by the day is so near 1 that a search needs it by the interval.
        any_prior = {"growth_coef": Prior("Normal")}
        return replace(rate(design, any_prior, "log", 1.0, span), reported=())
    if prior is None or isinstance(prior, Borrowed) or request().fixed.mentions("growth"):
        own = rate(design, priors, "log", 1.0, span)
        # A hard wall would make samplers diverge.
        excess = (log_phi - own.by_cell()[0]) * as_data(intervals) / _SOFTNESS + 2
        pm.Potential("recruits_positive", -(pt.maximum(excess, 0) ** 2).max(0).sum() / 2)
        return own
    dims, shape = grid_dims("growth", *design.grid())
    fixed_values("growth", dims, "rate")  # so that a message offers it
    # For each growth, the rows of phi that go with it, repeated to one length.
    pairs = np.unique([design.index.ravel(), survival.design.index.ravel()], axis=1)
    rows = np.split(pairs[1], np.flatnonzero(np.diff(pairs[0])) + 1)
    table = np.array([np.resize(x, max(map(len, rows))) for x in rows])
    floor = pt.exp(survival.log[as_data(table, "int64")].max(1)).reshape(shape)
    whole = getattr(pm, prior.name).dist(**prior_parameters("growth", prior, shape))
    growth = pm.Truncated("growth", whole, floor, shape=shape, dims=tuple(dims) or None)
    flat, start = growth.reshape((len(rows),)), np.log(1 - 0.6 ** (1 / span))

    def at(frame: pd.DataFrame) -> Tensor:
        return flat[position(design.rows, frame)]

    return Rate(design, pt.log(flat), flat, at, {"growth": start}, is_positive=True)


def loss_terms(data: CaptureHistories) -> Array:
    """For each row, the log probability of its releases and any loss, at the shares seen."""
    lost, is_lost = loss_rate(data.to_counts()), lost_on(data)
    terms = xlogy(is_lost, lost) + xlogy(data.histories - is_lost, 1 - lost)
    return terms[:, :-1].sum(1)  # what follows the last occasion is no part of the study
