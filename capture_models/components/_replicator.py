"""Drawing a study again from the parts of its likelihood, for the checks of fit."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace

import numpy as np

from capture_models._shared import Array, Generator
from capture_models.components._condition.animals import Animals
from capture_models.components._condition.coded import Coded
from capture_models.components._detection.session import Session
from capture_models.components._detection.tracked import Tracked
from capture_models.components._detection.traps import Traps
from capture_models.components._detection.visit import Visit
from capture_models.components._replicates import (
    choose,
    choose_by_kind,
    first_capture_weights,
    follow,
)


@dataclass(frozen=True)
class Replicator:
    """Each animal takes a class, a first capture, a life and a record, as far as none is given."""

    animals: Animals
    detection: Visit | Session | Traps | Tracked | None
    names: Sequence[str]  # of the values that it is called with

    def __call__(self, rng: Generator, *arrays: Array) -> Array:
        """The values of every unit."""
        return self.animals.recorded(self.records(rng, *arrays))

    def records(self, rng: Generator, *arrays: Array) -> Array:
        """All that the detector records, by animal."""
        values, detection = dict(zip(self.names, arrays)), self.detection
        rows = self._rows(rng, values)
        profile = self.animals.profiles.index[rows]
        loss = self.animals.loss if self.animals.loss.ndim == 1 else self.animals.loss[rows]
        if "transition" not in values and "survive" not in values:
            assert isinstance(detection, Session | Traps)
            return _staying(rng, detection, values, profile, loss)
        if isinstance(detection, Session):
            return self._in_sessions(rng, detection, values, rows, loss)
        if "transition" in values:
            return follow_chain(rng, self.animals.histories.rows(rows), values, loss)
        return self._follow_one_state(rng, values, rows, loss)

    def _rows(self, rng: Generator, values: Mapping[str, Array]) -> Array:
        """Each animal's row."""
        animals, weights = self.animals, self.animals.histories.weights
        if animals.categories is None:
            return np.repeat(np.arange(len(weights)), weights.astype(int))
        return animals.categories.drawn(rng, values, animals.rows, animals.profiles.index, weights)

    def _follow_one_state(
        self, rng: Generator, values: Mapping[str, Array], rows: Array, loss: Array
    ) -> Array:
        animals = self.animals
        profile, first = animals.profiles.index[rows], animals.histories.start[rows]
        survive = values["survive"][profile]
        if isinstance(self.detection, Tracked):
            return self.detection.replicate(rng, rows, first, survive)
        if "first" in values:
            first = choose_by_kind(rng, values["first"], profile)
        p = np.zeros((len(values["survive"]), loss.shape[-1]))
        p[:, 1:] = values.get("capture", 0)
        report = values["report"][profile] if "report" in values else None
        is_released = animals.is_given_release
        return follow(rng, first, p[profile], loss, survive, is_released, report)

    def _in_sessions(
        self,
        rng: Generator,
        session: Session,
        values: Mapping[str, Array],
        rows: Array,
        loss: Array,
    ) -> Array:
        """Whole histories, as if nobody were lost; then each is cut at a capture that is a loss."""
        no_loss = np.zeros(session.visits.n_sessions)
        if "transition" in values:
            to_the_end = np.full(len(rows), len(no_loss) - 1)
            followed = replace(self.animals.histories.rows(rows), end=to_the_end)
            codes = follow_chain(rng, followed, values, no_loss)
        else:
            codes = self._follow_one_state(rng, values, rows, no_loss)
        visits, (animal, caught_in) = session.visits, np.nonzero(codes)
        code = codes[animal, caught_in].astype(np.int8)
        kind = visits.kinds[visits.profiles.index[rows[animal]], code - 1, caught_in]
        caught = _staying(rng, session, values, kind, np.zeros(visits.occasion.shape[1]))
        which, visit = np.nonzero(caught)
        whole = np.zeros((len(codes), visits.data.n_occasions), codes.dtype)
        whole[animal[which], visits.occasion[caught_in[which], visit]] = code[which]
        if loss.any():
            is_lost = (whole > 0) & (rng.random(whole.shape) < loss)
            whole[:, 1:] *= ~np.logical_or.accumulate(is_lost[:, :-1], axis=1)
        return whole


def _staying(
    rng: Generator,
    detection: Session | Traps,
    values: Mapping[str, Array],
    kind: Array,
    loss: Array,
) -> Array:
    """The records of animals that stay as they are, given that each has one."""
    log_class, table = values["log_class"], values["detection"]
    of_class = choose_by_kind(rng, np.exp(log_class - log_class.max(1, keepdims=True)), kind)
    before, after = detection.chances(table, kind, of_class)
    first = choose(rng, first_capture_weights(before))
    return detection.recorded(rng, table, kind, of_class, follow(rng, first, after, loss))


def follow_chain(rng: Generator, old: Coded, chain: Mapping[str, Array], loss: Array) -> Array:
    """New codes for each row. A recapture ends in loss at the occasion's observed rate."""
    if "first" in chain:  # the first capture is not given, and may be a loss too
        start = choose_by_kind(rng, chain["first"], old.profile)
        at_start = np.broadcast_to(loss, old.codes.shape)[np.arange(len(start)), start]
        end = np.where(rng.random(len(start)) < at_start, start, old.codes.shape[1] - 1)
        old = replace(old, start=start, end=end)
    codes, first = np.zeros_like(old.codes), (np.arange(len(old.start)), old.start)

    def next_of(cumulative: Array, rows: Array, time: Array | int, state: Array | int) -> Array:
        bounds = cumulative[old.profile[rows] % len(cumulative), time % cumulative.shape[1], state]
        return (rng.random((len(bounds), 1)) * bounds[:, -1:] > bounds[:, :-1]).sum(1)

    if "opening" in chain:
        opening = chain["opening"]
        joint = opening.reshape(*opening.shape[:2], 1, -1).cumsum(3)
        state, codes[first] = np.divmod(next_of(joint, *first, 0), opening.shape[3])
    else:
        state, codes[first] = old.codes[first].astype(int) - 1, old.codes[first]
    transition, emission = chain["transition"].cumsum(3), chain["emission"].cumsum(3)
    is_free = old.end > old.start
    is_gone = (np.diagonal(chain["transition"], axis1=2, axis2=3) == 1).all((0, 1))
    is_gone &= (chain["emission"][..., 0] == 1).all((0, 1))
    for t in range(codes.shape[1] - 1):
        if t and t % 32 == 0:  # now and then, stop following those that can show nothing more
            is_free &= ~is_gone[state]
        rows = np.flatnonzero(is_free & (old.start <= t))
        state[rows] = next_of(transition, rows, t, state[rows])
        codes[rows, t + 1] = next_of(emission, rows, t, state[rows]) * (old.codes[rows, t + 1] >= 0)
        if loss[..., t + 1].any():
            chance = np.broadcast_to(loss, codes.shape)[rows, t + 1]
            is_free[rows] = (codes[rows, t + 1] == 0) | (rng.random(len(rows)) >= chance)
    return codes
