"""A robust design: the captures within each session, and the likelihood of the whole history."""

from collections.abc import Mapping
from dataclasses import dataclass, replace

import numpy as np

from capture_models._formulas.design import Design
from capture_models._formulas.parse import Formula
from capture_models._formulas.scope import Levels, Profiles
from capture_models._shared import Array, Generator, Tensor, limits, pt
from capture_models.components._classes.heterogeneity import AnimalEffect
from capture_models.components._detection.session import Slots, check_nodes
from capture_models.components._guards.sparse import warn_if_unsampled
from capture_models.components._hidden_states import check_occasions, draw
from capture_models.components._marked import Marked
from capture_models.components._model.built import Likelihood
from capture_models.components._model.observe import observe
from capture_models.components._model.units import MOST_POSSIBLE, animals, distinct
from capture_models.components._model.variables import as_data
from capture_models.components._parameters.rate import Rate, rate_design
from capture_models.components._replicates import choose, first_capture_weights
from capture_models.components._solvers.forward import Coded, Process, forward
from capture_models.errors import ModelError
from capture_models.observations import CaptureHistories
from capture_models.observations._histories.animals import (
    codes_of,
    first_capture,
    last_capture,
    not_yet_lost,
)
from capture_models.observations._histories.captures import sessions_of
from capture_models.observations._histories.sessions import Sessions
from capture_models.observations._needs import check_shared_dots


@dataclass(frozen=True)
class Within:
    """Each session as a closed study. A class is a profile in a session, and is counted so."""

    data: CaptureHistories
    sessions: Sessions
    profiles: Profiles
    p: Design
    slots: Slots
    merge: Array  # from the visits before first capture, and then after it, to the merged slots
    visits: Array  # the occasion of each session's visits, and -1 where there is none
    row: Array  # each row of the data that was caught in a session,
    kind: Array  # its class,
    caught: Array  # and its captures and misses there, by merged slot
    missed: Array

    @property
    def seen(self) -> Array:
        """The animals caught in each class."""
        return np.bincount(self.kind, np.abs(self.data.freq[self.row]), len(self.slots.index))

    @property
    def new(self) -> Array:
        """Those of them that were caught for the first time."""
        is_first = np.append(True, np.diff(self.row) > 0)
        weights = np.abs(self.data.freq[self.row]) * is_first
        return np.bincount(self.kind, weights, len(self.slots.index))


@dataclass(frozen=True)
class Between:
    """Whether each animal was caught in each session."""

    coded: Coded
    designs: Mapping[str, Design]
    intervals: Array
    within: Array  # for each of its profiles, the profile in `Within`


def prepare_within(data: CaptureHistories, formula: Formula, at_once: bool) -> Within:
    """`at_once` says that an animal lost on capture misses none of the session's later visits."""
    sessions, size = sessions_of(data), data.n_occasions
    check_shared_dots("robust", data)
    cells, remedy = len(data.freq) * size, "Merge like rows"
    limits.check("The study has", cells, "rows times occasions", limits.OPEN_CELLS, remedy)
    profiles = Profiles(data, [formula], np.arange(len(data.freq)), np.abs(data.freq))
    for name in profiles.changing:
        raise ModelError(f"{formula}: {name} changes over time, so it is unknown for the uncaught.")
    visit = np.arange(size) - sessions.starts[sessions.of]
    visits = np.full((len(sessions.sizes), max(sessions.sizes)), -1)
    visits[sessions.of, visit] = np.where(data.sampled[0], np.arange(size), -1)
    is_made = visits >= 0
    is_repeat = (is_made.cumsum(1) > 1)[sessions.of, visit] & data.sampled[0]
    built_in = {
        "b": np.repeat([0, 1], size),
        "session": Levels(np.tile(sessions.of, 2), sessions.labels),
        "visit": Levels(np.tile(visit, 2), range(1, visits.shape[1] + 1)),
    }
    needed = np.broadcast_to(np.append(data.sampled[0], is_repeat), (len(data.freq), 2 * size))
    design = rate_design(
        formula, profiles.scope(formula, np.tile(np.arange(size), 2), needed, built_in)
    )
    if not profiles.follows_occasions(formula):
        # A session that is wholly empty gets a warning of its own.
        warn_if_unsampled(data, asked=np.bincount(sessions.of, data.caught)[sessions.of] > 0)
    every = design.index[:, np.hstack([visits, visits + size])].reshape(-1, 2 * visits.shape[1])
    index, slot = np.unique(every, axis=1, return_inverse=True)
    merge = np.eye(index.shape[1])[slot.ravel()]
    unmarked = np.tile(np.hstack([is_made, 0 * is_made]) @ merge, (len(profiles), 1))
    captures = (data.histories[:, visits] == 1) & is_made
    row, session = np.nonzero(captures.any(2))
    chances = is_made[session]
    if at_once or len(visits) == 1:
        chances = chances & not_yet_lost(data)[row[:, None], visits[session]]
    events = _by_slot(captures[row, session], chances, merge)
    kind = profiles.index[row] * len(visits) + session
    return Within(
        data, sessions, profiles, design, Slots(index, unmarked), merge, visits, row, kind, *events
    )


def _by_slot(captures: Array, chances: Array, merge: Array) -> tuple[Array, Array]:
    """Captures and misses by merged slot. The response to capture starts anew in each session."""
    marked = captures.cumsum(1) > captures
    split = np.hstack([~marked, marked]) & np.tile(chances, 2)
    return (split & np.tile(captures, 2)) @ merge, (split & ~np.tile(captures, 2)) @ merge


def prepare_between(within: Within, formulas: list[Formula]) -> Between:
    data, labels = within.data.pool_sessions(), within.sessions.labels
    check_occasions(data.n_occasions)
    first, weights, step = first_capture(data), np.abs(data.freq), np.arange(len(labels) - 1)
    marked = Marked(data, formulas, np.arange(len(first)), weights, first, [within.profiles.index])
    designs = {}
    for formula in formulas:
        # Nobody can be away in the session in which it is marked.
        needed = step >= first[:, None] + (formula.name == "stay_away")
        if not needed.any():
            raise ModelError(
                f"No animal was marked early enough to show {formula.name}. Use a simpler model."
            )
        designs[formula.name] = marked.design(formula, step, needed, session=Levels(step, labels))
    end = np.where(data.freq < 0, last_capture(data), len(step))
    coded = Coded(codes_of(data), first, end, marked.profiles.index, weights, {1: 0})
    return Between(
        coded, designs, np.diff(data.times), within.profiles.index[marked.profiles.leaders]
    )


def chance_of_capture(within: Within, capture: Rate, effect: AnimalEffect) -> Tensor:
    """log(1 - p*) by profile and session, where p* is the chance of any capture in it."""
    check_nodes(within.slots, effect)
    log_q = within.slots.integrate(
        capture, effect, (within.kind[:1], within.caught[:1], within.missed[:1])
    )[1]
    shape = len(within.profiles), len(within.visits)
    return pt.specify_shape(log_q.reshape(shape), shape)


def observe_sessions(
    within: Within,
    capture: Rate,
    effect: AnimalEffect,
    between: Between | None,
    process: Process | None,
) -> Likelihood:
    """Add the sessions in which each animal was caught, and given those its captures in each."""
    data, count = within.data, len(within.visits)
    kinds, cell = distinct(within.kind, within.caught, within.missed)
    cells = within.kind[kinds], within.caught[kinds], within.missed[kinds]
    inner, _, p = within.slots.integrate(capture, effect, cells)
    weights = as_data(np.bincount(cell, np.abs(data.freq[within.row])))
    terms = np.full((len(data.freq), count), len(kinds))  # which is a term of 0
    terms[within.row, within.kind % count] = cell
    outer, total, path = pt.zeros(1), (weights * inner).sum(), np.zeros(len(terms), int)
    if between and process:
        merged, path = between.coded.merged()
        outer, more = forward(merged, process)
        total += more
    rows, cell = distinct(terms, path)
    table = pt.concatenate([inner, pt.zeros(1)])[as_data(terms[rows], "int64")].sum(1)
    table += outer[as_data(path[rows], "int64")]

    def replicate(rng: Generator, p: Array, weight: Array, *chain: Array) -> Array:
        seen = np.ones((data.n_individuals, 1))
        if between:
            seen = draw(rng, between.coded, Process(*chain))
        return _captures(rng, within, p, weight, seen)

    def possible() -> Tensor:
        own = within.slots.integrate(capture, effect, _possible(within))[0]
        return pt.concatenate([own, forward(merged.possible([1]), process)[0]]) if process else own

    units = animals(data, cell, "history_in_sessions" if between else "history")
    parameters = [p, pt.exp(effect.log_weight), *(process[:2] if process else ())]
    likelihood = observe(units, table, replicate, parameters, total, possible)
    if effect.finer is None:
        return likelihood
    change = abs(within.slots.integrate(capture, effect.finer, cells)[0] - inner)
    return replace(likelihood, quadrature_error=(weights * change).sum())


def _captures(rng: Generator, within: Within, p: Array, weight: Array, seen: Array) -> Array:
    """Whole histories, from the sessions in which each animal is caught."""
    data, (animal, session) = within.data, np.nonzero(seen)
    kind = (
        np.repeat(within.profiles.index, np.abs(data.freq))[animal] * len(within.visits) + session
    )
    is_made = np.tile(within.visits >= 0, (len(within.profiles), 1))[:, None]
    by_visit = np.maximum(p[:, within.merge.argmax(1)].swapaxes(1, 2), 1e-300)
    before, after = (x * is_made for x in np.split(by_visit, 2, axis=2))
    firsts = weight[:, None] * first_capture_weights(before)
    point = choose(rng, firsts.sum(2)[kind])
    first, visit = choose(rng, firsts[kind, point])[:, None], np.arange(before.shape[2])
    caught = (visit == first) | (visit > first) & (
        rng.random((len(kind), len(visit))) < after[kind, point]
    )
    which, when = np.nonzero(caught)
    whole = np.zeros((len(seen), data.n_occasions), bool)
    whole[animal[which], within.visits[session[which], when]] = True
    return whole


def _possible(within: Within) -> tuple[Array, Array, Array]:
    """Random captures that a session could have seen: their classes, captures and misses."""
    rng = np.random.default_rng(0)
    kind = rng.choice(np.flatnonzero(within.seen), MOST_POSSIBLE)
    is_made = within.visits[kind % len(within.visits)] >= 0
    captures = is_made & (rng.random(is_made.shape) < rng.random((len(kind), 1)))
    kept = captures.any(1)
    return kind[kept], *_by_slot(captures[kept], is_made[kept], within.merge)
