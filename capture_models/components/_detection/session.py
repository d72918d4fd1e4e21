"""Detection in a session of visits, through which an animal stays. A closed study has one."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from capture_models._formulas.design import Design
from capture_models._formulas.parse import Formula
from capture_models._formulas.profiles import Levels, Profiles
from capture_models._shared import Array, Generator, Tensor, limits, pt
from capture_models.components._classes.classes import Classes, one_class, sum_over_classes
from capture_models.components._condition.animals import Animals
from capture_models.components._detection.records import Records
from capture_models.components._detection.visit import Chances
from capture_models.components._model.units import MOST_POSSIBLE, distinct
from capture_models.components._model.variables import as_data, complement, logistic_logs
from capture_models.components._parameters.rate import Rate, rate_design
from capture_models.observations._histories.animals import codes_of, not_yet_lost
from capture_models.observations._histories.sessions import Sessions


@dataclass(frozen=True)
class Visits:
    """The captures within each session. A kind is a profile in one state and session.

    A slot is a visit before an animal's first capture in the session, or after it. Slots that the
    formula cannot tell apart are merged, so that M_h costs the same for any number of visits.
    """

    data: Any
    profiles: Profiles
    design: Design
    occasion: Array  # by session and visit; -1 where none was made
    slot: Array  # that of each visit before first capture, and then of each after it
    index: Array  # the design's row, by kind and slot
    # For each row of the data and session in which it was caught:
    row: Array
    kind: Array
    caught: Array  # by slot
    missed: Array

    @classmethod
    def of(
        cls,
        profiles: Profiles,
        formula: Formula,
        sessions: Sessions | None = None,
        lost_at_once: bool = True,
        states: Sequence[str] = (),
        observable: Array | None = None,
    ) -> "Visits":
        """Unless `lost_at_once`, one lost on capture is missed until its session ends."""
        data: Any = profiles.data
        session, visit = _places(data.n_occasions, sessions)
        occasion = np.full((session.max() + 1, visit.max() + 1), -1)
        occasion[session, visit] = np.where(data.sampled[0], np.arange(data.n_occasions), -1)
        is_made = occasion >= 0
        factors = {}
        if sessions:
            factors["session"] = Levels(np.tile(session, 2), sessions.labels)
            factors["visit"] = Levels(np.tile(visit, 2), range(1, occasion.shape[1] + 1))
        is_repeat = (is_made.cumsum(1) > 1)[session, visit] & data.sampled[0]
        design = before_and_after(
            profiles, formula, data.sampled[0], is_repeat, factors, states, observable
        )

        by_state = design.index.reshape(-1, 2 * data.n_occasions)
        by_visit = by_state[:, np.hstack([occasion, occasion + data.n_occasions])]
        index, slot = np.unique(
            by_visit.reshape(-1, 2 * occasion.shape[1]), axis=1, return_inverse=True
        )
        codes = codes_of(data)[:, occasion] * is_made
        captures = codes > 0
        row, caught_in = np.nonzero(captures.any(2))
        chances = is_made[caught_in]
        if lost_at_once:
            chances &= not_yet_lost(data)[:, occasion][row, caught_in]
        caught, missed = _by_slot(captures[row, caught_in], chances, slot.ravel())
        state = codes[row, caught_in].max(1) - 1
        kind = (profiles.index[row] * max(len(states), 1) + state) * len(occasion) + caught_in
        return cls(data, profiles, design, occasion, slot.ravel(), index, row, kind, caught, missed)

    @property
    def n_sessions(self) -> int:
        return len(self.occasion)

    @property
    def kinds(self) -> Array:
        """Every kind, by profile, state and session."""
        return np.arange(len(self.index)).reshape(len(self.profiles), -1, self.n_sessions)

    @property
    def weights(self) -> Array:
        """The animals in each of `row`."""
        return np.abs(self.data.freq[self.row])

    @property
    def unmarked(self) -> Array:
        """By kind and slot, the chances that an animal never caught has had."""
        is_made = self.occasion >= 0
        by_session = _by_slot(np.zeros_like(is_made), is_made, self.slot)[1]
        return np.tile(by_session, (len(self.index) // self.n_sessions, 1))


def before_and_after(
    profiles: Profiles,
    formula: Formula,
    before: Array,
    after: Array,
    factors: dict[str, Levels],
    states: Sequence[str] = (),
    observable: Array | None = None,
) -> Design:
    """p on each occasion for the unmarked and then for the marked, where each is needed.

    Those slots come once for each of any `states`.
    """
    size, count = len(before), max(len(states), 1)
    is_needed = np.tile(np.append(before, after), count)
    built_in: dict[str, Any] = {"b": np.tile(np.repeat([0, 1], size), count)}
    built_in |= {name: Levels(np.tile(x.codes, count), x.names) for name, x in factors.items()}
    if states:
        state = np.repeat(np.arange(count), 2 * size)
        built_in["state"] = Levels(state, states)
        if observable is not None:
            is_needed &= observable[state]
    needed = np.broadcast_to(is_needed, (len(profiles.index), len(is_needed)))
    scope = profiles.scope(formula, np.tile(np.arange(size), 2 * count), needed, built_in)
    return rate_design(formula, scope)


def _places(size: int, sessions: Sessions | None) -> tuple[Array, Array]:
    """Each occasion's session, and its place in that."""
    step = np.arange(size)
    if sessions is None:
        return np.zeros_like(step), step
    return sessions.of, step - sessions.starts[sessions.of]


def _by_slot(captures: Array, chances: Array, slot: Array) -> tuple[Array, Array]:
    """Captures and misses by slot. The response to capture starts anew in each session."""
    merge = np.eye(slot.max() + 1)[slot]
    marked = np.zeros_like(captures)
    marked[:, 1:] = np.logical_or.accumulate(captures[:, :-1], axis=1)
    trials = np.hstack([chances & ~marked, chances & marked])
    is_capture = np.tile(captures, 2)
    return (trials & is_capture) @ merge, (trials & ~is_capture) @ merge


@dataclass(frozen=True)
class Session:
    """Several visits, on each of which an animal may be caught."""

    visits: Visits
    capture: Rate
    effect: Classes | None = None  # of each animal, drawn anew in every session

    @property
    def rates(self) -> list[Rate]:
        return [self.capture]

    def records(self, classes: Classes) -> Records:
        visits = self.visits
        index = as_data(visits.index, "int64")
        log_p, log_miss = (x[index][..., None] for x in (self.capture.log, self.capture.log_not))
        if classes.offset is not None:
            log_p, log_miss = logistic_logs(log_p - log_miss + classes.offset)
        log_never = (log_miss * as_data(visits.unmarked[..., None])).sum(1)
        log_seen, p = pt.log1mexp(pt.minimum(log_never, -1e-300)), pt.exp(log_p)
        if len(visits.index) == 1:
            log_p, log_miss = log_p[0], log_miss[0]

        def of(kind: Array, caught: Array, missed: Array) -> Records:
            leaders, cell = distinct(kind, caught, missed)
            terms = [(caught[leaders], log_p), (missed[leaders], log_miss)]
            return Records(cell, kind[leaders], terms, log_seen, p, lambda: of(*_possible(visits)))

        return of(visits.kind, visits.caught, visits.missed)

    def log_seen(self) -> Tensor:
        """By kind: the chance of being caught at all."""
        classes = self.effect or one_class()
        return sum_over_classes(classes.log_weight + self.records(classes).log_seen)

    def check_size(self, classes: Classes) -> None:
        if classes.offset is not None:
            size = self.visits.index.size * (classes.log_weight.type.shape[0] or 1)
            what = "kinds of animal times rates times nodes"
            remedy = "Round the covariate, or drop a term"
            limits.check("With heterogeneity it has", size, what, limits.NODE_CELLS, remedy)

    def chances(self, p: Array, kind: Array, of_class: Array) -> tuple[Array, Array]:
        """For a replicate: each animal's p on each visit, before its first capture and after."""
        is_made = (self.visits.occasion >= 0)[kind % self.visits.n_sessions]
        by_slot = np.maximum(p[kind, :, of_class], 1e-300)
        before, after = np.split(by_slot[:, self.visits.slot], 2, axis=1)
        return before * is_made, after * is_made

    def recorded(
        self, rng: Generator, p: Array, kind: Array, of_class: Array, caught: Array
    ) -> Array:
        """Nothing is recorded but the captures."""
        return caught


def session_chances(animals: Animals, visits: Visits, log_seen: Tensor) -> Chances:
    """A session is one visit, on which an animal is caught if it is seen at all.

    `animals` have an occasion for each session, and `log_seen` goes by kind.
    """
    profile = visits.profiles.index[animals.profiles.leaders]
    kinds = visits.kinds[profile].transpose(0, 2, 1)[:, int(animals.is_given_release) :]
    kind = as_data(kinds.reshape(len(profile), -1), "int64")
    return Chances(log_seen[kind], complement(log_seen)[kind])


def _possible(visits: Visits) -> tuple[Array, Array, Array]:
    """Random records that a session could have made: their kinds, captures and misses."""
    rng, kinds, size = np.random.default_rng(0), np.unique(visits.kind), visits.occasion.shape[1]
    kind = rng.choice(kinds, min(50 * len(kinds) * size, MOST_POSSIBLE))
    is_made = visits.occasion[kind % visits.n_sessions] >= 0
    first = (rng.random(is_made.shape) * is_made).argmax(1)[:, None]
    again = is_made & (np.arange(size) > first)
    if visits.n_sessions == 1:  # in a removal study nobody can be caught again
        again &= visits.data.to_counts().marked > 0
    is_recapture = again & (rng.random(again.shape) < rng.random((len(kind), 1)))
    captures = (np.arange(size) == first) | is_recapture
    chances = again | (is_made & (np.arange(size) <= first))
    return kind, *_by_slot(captures, chances, visits.slot)
