"""Histories or an m-array as releases, and their likelihood given first release."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass
from functools import partial
from typing import Any

import numpy as np

from capture_models._formulas.design import Design
from capture_models._formulas.parse import Formula
from capture_models._formulas.scope import Profiles
from capture_models._shared import Array, Kind, Tensor, limits, pt, warn
from capture_models.components._classes.imputation import Imputation, Impute, imputation
from capture_models.components._guards.sparse import warn_if_unsampled
from capture_models.components._marked import Marked
from capture_models.components._model.built import Likelihood
from capture_models.components._model.units import Units, animals, counted_units, distinct
from capture_models.components._replicates import follow
from capture_models.components._solvers.single_state import (
    Fates,
    FollowUp,
    check_open_size,
    log_probability,
    possible_returns,
    total_log_probability,
)
from capture_models.errors import DataError
from capture_models.observations import MArray, Timed
from capture_models.observations._histories.animals import recapturable
from capture_models.observations._marray import group_arrays
from capture_models.observations._needs import OPEN_DATA, require
from capture_models.priors import Prior


@dataclass(frozen=True)
class _Rows:
    """Histories and m-arrays in one form. `index` is each row's in the table of covariates."""

    follow_up: FollowUp
    sampled: Array
    index: Array
    weights: Array
    units: Callable[[Array], Units]


@dataclass(frozen=True)
class Releases:
    missing: Imputation
    rows: _Rows
    profiles: Profiles
    phi: Design  # by profile and interval
    p: Design  # at the interval's end
    sampled: Array  # the same
    all_certain: bool  # whether every release was caught at every chance

    @property
    def too_slow(self) -> str:
        return too_many_kinds("cormack", self.phi.index.size)


def too_many_kinds(name: str, cells: int) -> str:
    what, remedy = "kinds of animal times occasions", "Round a covariate, or pool occasions"
    return limits.message(f"{name} has", cells, what, limits.RATE_CELLS, remedy)


def prepare_releases(data: Timed, phi: Formula, p: Formula, impute: Impute) -> Releases:
    is_marray = isinstance(require("cormack", data, *OPEN_DATA), MArray)
    missing = imputation(data, impute, [phi, p])
    data = missing.whole
    check_open_size(data)
    rows = _from_marray(data) if is_marray else _from_histories(data)
    first, step = rows.follow_up.first, np.arange(data.n_occasions - 1)
    also = [rows.sampled] * (not rows.sampled.all())
    marked = Marked(data, [phi, p], rows.index, rows.weights, first, also, missing.copies)
    profiles, design = marked.profiles, marked.design
    at_large, looked = step >= first[:, None], rows.sampled[:, 1:]
    designs = design(phi, step, at_large), design(p, step + 1, at_large & looked)
    missed, caught, never_again = rows.follow_up.events().swapaxes(0, 1)
    if not profiles.follows_occasions(p):
        warn_if_unsampled(missing.data, start=first.min() + 1)
    if not caught.any():
        warn(
            "No animal was recaptured, so the prior decides between low survival and low capture.",
            Kind.PRIOR,
        )
    all_certain = not (missed & looked).any() and not never_again.any()
    return Releases(missing, rows, profiles, *designs, looked[profiles.leaders], all_certain)


def observe_releases(
    study: Releases, priors: Mapping[str, Prior], fates: Fates, log_survive: Tensor, log_p: Tensor
) -> Likelihood:
    """Add the product of each release's fates. The rates are for drawing replicates."""
    rows, profiles, events = study.rows, study.profiles, study.rows.follow_up.events()
    kinds, cell = distinct(profiles.index, events)
    likelihood = Likelihood(
        rows.units(cell),
        log_probability(events[kinds], fates, profiles.index[kinds]),
        total_log_probability(profiles.total(events), fates),
        _replicator(profiles.data, rows, profiles.index),
        [pt.exp(log_survive), pt.exp(log_p)],
        lambda: possible_returns(rows.follow_up, profiles, rows.sampled, fates),
    )
    return study.missing.observe(priors, likelihood, rows.index)[0]


def check_releases(chances: Array) -> Array:
    """The rows with any chance of being seen again. Others have probability 1 in every model."""
    if not chances.any():
        raise DataError("Nobody was released before the last occasion. Survival needs releases.")
    return np.asarray(chances.any(1))


def _from_histories(data: Any) -> _Rows:
    rows = np.flatnonzero(check_releases(recapturable(data) & data.sampled))
    follow_up = FollowUp(data.histories[rows] == 1, data.freq[rows] > 0)
    units = partial(animals, data, name="history_after_release", rows=rows)
    return _Rows(follow_up, data.sampled[rows], rows, np.abs(data.freq[rows]), units)


def _from_marray(data: Any) -> _Rows:
    size, (released, recaptures, sampled) = data.n_occasions, group_arrays(data)
    never = released - recaptures.sum(2)
    can_be_seen = np.logical_or.accumulate(sampled[:, :0:-1], axis=1)[:, ::-1]
    # Column 0 is for never; column j is for the occasion at position j.
    counts = np.concatenate([(never * can_be_seen)[..., None], recaptures], axis=2)
    group, release, again = np.nonzero(counts)
    if not group.size:
        raise DataError("No occasion after a release was sampled, so there is nothing to estimate.")
    only = np.eye(size, dtype=bool)
    cells, remedy = len(group) * size, "Use data.pool, or fewer groups"
    limits.check(
        "The m-array has", cells, "filled cells times occasions", limits.OPEN_CELLS, remedy
    )
    follow_up = FollowUp(only[release] | only[again] & (again > 0)[:, None], again == 0)
    values = np.resize(np.append(0, np.arange(2, size + 1)), counts.size)
    when = np.indices(counts.shape)[1].ravel()

    def units(cell: Array) -> Units:
        return counted_units("next_capture", "release", values, counts.ravel(), when, cell)[0]

    return _Rows(follow_up, sampled[group], group, counts[counts > 0], units)


def _replicator(data: Timed, rows: _Rows, profile: Array) -> Callable[..., Array]:
    follow_up, weights, size = rows.follow_up, rows.weights, data.n_occasions
    recaptures = weights @ follow_up.events()[:, 1]
    lost = np.bincount(follow_up.last, weights * ~follow_up.released, size)
    # In an m-array every recapture ends the spell.
    loss = np.ones(size) if isinstance(data, MArray) else lost / np.append(1, recaptures.clip(1))

    def replicate(rng: np.random.Generator, survive: Array, p: Array) -> Array:
        first, kind = np.repeat(follow_up.first, weights), np.repeat(profile, weights)
        caught = follow(rng, first, np.pad(p, ((0, 0), (1, 0)))[kind], loss, survive[kind], True)
        if isinstance(data, MArray):
            return np.where(caught.sum(1) > 1, size - caught[:, ::-1].argmax(1), 0)
        return caught

    return replicate


def count_releases(data: Any) -> int:
    """An open study's sample size."""
    released = data.released if isinstance(data, MArray) else data.to_counts().released[:-1]
    return int(released.sum())
