"""A closed population's chances of capture, before and after marking, and their likelihood."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from functools import partial

import numpy as np
import pandas as pd

from capture_models._formulas.design import Design
from capture_models._formulas.parse import Formula
from capture_models._formulas.scope import Profiles
from capture_models._shared import Array, Tensor, limits, pt
from capture_models.components._classes.heterogeneity import AnimalEffect
from capture_models.components._classes.imputation import Imputation, Impute, imputation
from capture_models.components._detection.alike import observe_events
from capture_models.components._guards.sparse import warn_if_unsampled
from capture_models.components._model.built import Likelihood, Members
from capture_models.components._model.units import MOST_POSSIBLE, animals, distinct, loss_rate
from capture_models.components._model.variables import as_data, log_sum_exp, logistic_logs
from capture_models.components._parameters.rate import Rate, rate_design
from capture_models.components._replicates import choose, first_capture_weights, follow
from capture_models.components._size.sum_out import groups_of
from capture_models.observations import CaptureHistories, OccasionCounts
from capture_models.observations._histories.animals import (
    complete_covariates,
    first_capture,
    not_yet_lost,
)
from capture_models.observations._needs import covariate_table
from capture_models.priors import Prior


@dataclass(frozen=True)
class Slots:
    """By class of animal and merged slot: p's row, and the chances of an animal never caught."""

    index: Array
    unmarked: Array  # which may have one row for all the classes

    def integrate(
        self, capture: Rate, effects: AnimalEffect, cells: Sequence[Array]
    ) -> tuple[Tensor, Tensor, Tensor]:
        """The log probability of each cell given capture, log q and p, with the effect summed out.

        `cells` are their classes, captures and misses.
        """
        kind, caught, missed = as_data(cells[0], "int64", False), *cells[1:]
        index = as_data(self.index, "int64")

        def over_slots(counts: Array, logs: Tensor) -> Tensor:
            if len(self.index) == 1:
                return as_data(counts, fixed_shape=False) @ logs[0]
            return (as_data(counts[..., None], fixed_shape=False) * logs[kind]).sum(1)

        # Axes: class or cell, merged slot, and value of the animal's effect.
        log_p, log_miss = (x[index][..., None] for x in (capture.log, capture.log_not))
        if effects.offset is not None:
            log_p, log_miss = logistic_logs(log_p - log_miss + effects.offset)
        log_never = pt.minimum((log_miss * as_data(self.unmarked[..., None])).sum(1), -1e-300)
        log_found = log_sum_exp(effects.log_weight + pt.log1mexp(log_never), 1)
        joint = effects.log_weight + over_slots(caught, log_p) + over_slots(missed, log_miss)
        log_q = pt.log1mexp(pt.minimum(log_found, -1e-300))
        return log_sum_exp(joint, 1) - log_found[kind], log_q, pt.exp(log_p)


def check_nodes(slots: Slots, effect: AnimalEffect) -> None:
    size = slots.index.size * (effect.log_weight.type.shape[0] or 1) * (effect.offset is not None)
    what, remedy = "kinds of animal times rates times nodes", "Round the covariate, or drop a term"
    limits.check("With heterogeneity it has", size, what, limits.NODE_CELLS, remedy)


@dataclass(frozen=True)
class Trials:
    """Each row's captures and chances of capture, by slot.

    A slot is an occasion before first capture, or after it. Slots that the formula cannot tell
    apart are merged, so that M_h costs the same for any number of occasions.
    """

    missing: Imputation
    data: CaptureHistories | OccasionCounts  # with no category missing
    profiles: Profiles
    design: Design
    index: Array  # the design's row, by profile and merged slot
    slot: Array  # the merged slot of each occasion before first capture, then of each after it
    caught: Array
    chances: Array
    seen: Array  # by profile
    groups: pd.DataFrame  # by profile

    @property
    def unmarked(self) -> Array:
        """The chances that an animal never caught has had in each merged slot."""
        return np.bincount(np.split(self.slot, 2)[0], minlength=self.index.shape[1])


def prepare_trials(
    data: CaptureHistories | OccasionCounts,
    formula: Formula,
    by: str | Sequence[str] | None,
    impute: Impute,
) -> Trials:
    missing = imputation(data, impute, [formula])
    data = missing.whole
    size, table = data.n_occasions, covariate_table(data)
    if isinstance(data, CaptureHistories):
        cells, remedy = len(table) * size, "Merge like rows, or give data.to_counts()"
        limits.check("The study has", cells, "rows times occasions", limits.CLOSED_CELLS, remedy)
        names, weights = complete_covariates(data, by), np.abs(data.freq)
        marked = np.arange(size) > first_capture(data)[:, None]
        chances = np.hstack([~marked, marked & not_yet_lost(data)])
        caught = chances * np.tile(data.histories, 2)
    else:
        names, weights = [], np.ones(1)
        caught = chances = np.append(data.first_caught, data.caught - data.first_caught)[None]
    also = [pd.factorize(table[name])[0] for name in names]
    profiles = Profiles(data, [formula], np.arange(len(weights)), weights, also, missing.copies)
    # Nobody is marked on the first occasion.
    needed = np.broadcast_to(np.arange(2 * size) != size, chances.shape)
    built_in = {"b": np.repeat([0, 1], size)}
    scope = profiles.scope(formula, np.tile(np.arange(size), 2), needed, built_in)
    design = rate_design(formula, scope)
    index, slot = np.unique(design.index, axis=1, return_inverse=True)
    merge = np.eye(index.shape[1])[slot.ravel()]
    seen = profiles.total(caught[:, :size].sum(1) * missing.counted(profiles.index)).astype(
        np.int64
    )
    groups = groups_of(table, profiles.covariates, design, by).iloc[profiles.leaders]
    if not profiles.follows_occasions(formula):
        warn_if_unsampled(missing.data)
    merged = caught @ merge, chances @ merge
    return Trials(missing, data, profiles, design, index, slot.ravel(), *merged, seen, groups)


def observe_trials(
    trials: Trials, priors: Mapping[str, Prior], capture: Rate, effect: AnimalEffect
) -> tuple[Likelihood, Tensor, Members | None]:
    """Add the likelihood given capture, and return it with each profile's log q and members."""
    data, profile = trials.data, trials.profiles.index
    if isinstance(data, OccasionCounts):
        halves = slice(data.n_occasions), slice(data.n_occasions, None)
        first, again = ([x[0, at] for x in capture.by_cell()] for at in halves)
        likelihood, log_q = observe_events(data, first, again)
        return likelihood, log_q[None], None
    slots = Slots(trials.index, trials.unmarked[None])
    check_nodes(slots, effect)
    kinds, cell = distinct(profile, trials.caught, trials.chances)
    observed = profile[kinds], trials.caught[kinds], (trials.chances - trials.caught)[kinds]
    integrate = partial(slots.integrate, capture)

    def replicate(rng: np.random.Generator, p: Array, weight: Array) -> Array:
        before, after = np.split(p[:, trials.slot].swapaxes(1, 2), 2, axis=2)
        first = weight[:, None] * first_capture_weights(np.maximum(before, 1e-300))
        who = np.repeat(profile, np.abs(data.freq))
        point = choose(rng, first.sum(2)[who])
        return follow(rng, choose(rng, first[who, point]), after[who, point], loss)

    def possible() -> Tensor:
        return integrate(effect, _possible(trials, data.to_counts()))[0]

    loss, units = loss_rate(data.to_counts()), animals(data, cell)
    table, log_q, p = integrate(effect, observed)
    own = Likelihood(units, table, None, replicate, [p, pt.exp(effect.log_weight)], possible)
    likelihood, members = trials.missing.observe(priors, own, np.arange(len(cell)), profile)
    if effect.finer is None:
        return likelihood, log_q, members
    change = abs(integrate(effect.finer, observed)[0] - table)
    error = (as_data(units.weights / trials.missing.copies) * change).sum()
    return replace(likelihood, quadrature_error=error), log_q, members


def _possible(trials: Trials, counts: OccasionCounts) -> tuple[Array, Array, Array]:
    """Random histories that the study could have seen: their profiles, captures and misses."""
    rng, step = np.random.default_rng(0), np.arange(counts.n_occasions)
    size = min(50 * len(trials.seen) * len(step), MOST_POSSIBLE)
    first = rng.choice(step, (size, 1))
    again = (step > first) & (counts.marked > 0)
    chances = np.hstack([step <= first, again])
    caught = np.hstack([step == first, again & (rng.random(again.shape) < rng.random((size, 1)))])
    merge = np.eye(trials.index.shape[1])[trials.slot]
    return rng.integers(len(trials.seen), size=size), caught @ merge, (chances & ~caught) @ merge
