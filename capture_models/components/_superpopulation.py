"""The histories of a population that animals enter and leave, and their likelihood."""

from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np

from capture_models._formulas.design import Design
from capture_models._formulas.parse import Formula
from capture_models._formulas.scope import Profiles
from capture_models._shared import Array, Tensor, limits, pt
from capture_models.components._classes.imputation import Imputation, Impute, imputation
from capture_models.components._guards.sparse import warn_if_no_recaptures, warn_if_unsampled
from capture_models.components._model.built import Likelihood, Members
from capture_models.components._model.units import animals, distinct, loss_rate
from capture_models.components._model.variables import as_data
from capture_models.components._parameters.rate import rate_design
from capture_models.components._replicates import choose, follow
from capture_models.components._solvers.single_state import (
    Fates,
    FollowUp,
    check_open_size,
    log_probability,
    possible_returns,
    sum_backwards,
)
from capture_models.errors import ModelError
from capture_models.observations import CaptureHistories
from capture_models.observations._needs import check_shared_dots
from capture_models.priors import Prior

_MOST_GROUPS = 50


@dataclass(frozen=True)
class Superpopulation:
    missing: Imputation
    data: CaptureHistories  # with no category missing
    follow_up: FollowUp
    profiles: Profiles
    phi: Design  # by profile and interval
    p: Design  # by profile and occasion
    entry: Design  # at each interval's end


def prepare_superpopulation(
    data: CaptureHistories, phi: Formula, p: Formula, entry: Formula, impute: Impute
) -> Superpopulation:
    check_shared_dots("jolly_seber", data)
    missing = imputation(data, impute, [phi, p, entry])
    data = missing.whole
    check_open_size(data)
    rows, step = np.arange(len(data.freq)), np.arange(data.n_occasions)
    profiles = Profiles(data, [phi, p, entry], rows, np.abs(data.freq), copies=missing.copies)
    for name in profiles.covariates:
        if name in profiles.changing or len(profiles) > _MOST_GROUPS:
            raise ModelError(
                f"jolly_seber takes up to {_MOST_GROUPS} fixed groups, and {name} is not one: it "
                'is unknown for animals never caught. Cut it into classes, or use "cormack".'
            )
    cells, what = len(profiles) * len(step) ** 2, "groups times occasions squared"
    remedy = 'Read longer occasions with by=, or use "cormack"'
    limits.check("jolly_seber has", cells, what, limits.CENSUS_CELLS, remedy)
    always = np.ones((len(rows), len(step) - 1), bool)
    slots = [(phi, step[:-1], always), (p, step, data.sampled), (entry, step[1:], always)]
    scopes = [profiles.scope(formula, at, needed, {}) for formula, at, needed in slots]
    designs = rate_design(phi, scopes[0]), rate_design(p, scopes[1]), Design(entry, scopes[2])
    warn_if_no_recaptures(missing.data.to_counts())
    if not profiles.follows_occasions(p):
        warn_if_unsampled(missing.data)
    follow_up = FollowUp(data.histories == 1, data.freq > 0)
    return Superpopulation(missing, data, follow_up, profiles, *designs)


def present_unmarked(enter: Tensor, log_stay_unseen: Tensor, size: int) -> Tensor:
    """Being present and not yet caught: w[t + 1] = enter[t + 1] + w[t] (1 - p[t]) S[t]."""
    later = sum_backwards(enter[:, :0:-1], log_stay_unseen[:, ::-1], enter[:, :1], size)[:, ::-1]
    return pt.maximum(pt.concatenate([enter[:, :1], later], axis=1), 1e-300)


def observe_superpopulation(
    study: Superpopulation,
    priors: Mapping[str, Prior],
    log_first: Tensor,
    fates: Fates,
    log_survive: Tensor,
    log_p: Tensor,
    losses: Array | None = None,
) -> tuple[Likelihood, Members | None]:
    """Add each animal's first capture and later fates. The rates are for drawing replicates.

    `losses` is a constant to add for each row, if the releases and losses are data too.
    """
    data, profiles, follow_up = study.data, study.profiles, study.follow_up
    events, firsts = follow_up.events(), np.eye(data.n_occasions)[follow_up.first]
    losses = np.zeros(len(events)) if losses is None else losses
    kinds, cell = distinct(profiles.index, follow_up.caught, events, losses)
    kind, loss = profiles.index[kinds], loss_rate(data.to_counts())
    table = log_probability(events[kinds], fates, kind)
    table += (as_data(firsts[kinds]) * log_first[kind]).sum(1)
    total = log_probability(profiles.total(events), fates).sum()
    total += (as_data(profiles.total(firsts)) * log_first).sum()
    if losses.any():
        table, total = table + as_data(losses[kinds]), total + as_data(losses @ np.abs(data.freq))

    def replicate(rng: np.random.Generator, first: Array, survive: Array, p: Array) -> Array:
        kind = np.repeat(profiles.index, np.abs(data.freq))
        return follow(rng, choose(rng, first[kind]), p[kind], loss, survive[kind])

    def possible() -> Tensor:
        returns = possible_returns(follow_up, profiles, data.sampled, fates)
        return pt.concatenate([returns, log_first[:, np.flatnonzero(data.sampled[0])].flatten()])

    rates = [pt.exp(x) for x in (log_first, log_survive, log_p)]
    units = animals(data, cell, "history_and_losses" if losses.any() else "history")
    own = Likelihood(units, table, total, replicate, rates, possible)
    return study.missing.observe(priors, own, np.arange(len(cell)), profiles.index)
