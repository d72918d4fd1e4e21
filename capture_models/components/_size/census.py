"""Exact draws of how many animals were in each state of a chain, on each occasion."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from capture_models._shared import Array, Generator, Tensor
from capture_models.components._condition.animals import Animals
from capture_models.components._replicates import split
from capture_models.components._size.by_profile import Roll
from capture_models.components._size.hidden_paths import HiddenPaths, Tally, add_to, moved
from capture_models.components._solvers.entering import Arrivals
from capture_models.components._solvers.forward import Chain
from capture_models.components._solvers.many_states import revealing
from capture_models.observations import _has as has

# The values that a batch of draws may hold in one array.
_BATCH = 4_000_000


class Counts(NamedTuple):
    """Each goes by draw, group, occasion and living state. Those away come after those here."""

    present: Array  # caught or not; an animal lost on capture is counted for the last time then
    arrived: Array  # first present then; all 0 without arrivals


class Census:
    """Counts the marked animals from their first capture on; and with `arrivals`, all the others.

    `group` is that of each profile, from 0. By default there is one.
    """

    def __init__(
        self,
        animals: Animals,
        roll: Roll,
        chain: Chain,
        arrivals: Arrivals | None = None,
        group: Array | None = None,
    ) -> None:
        size, profiles = chain.transition.type.shape[-1], len(animals.profiles)
        living = size - 1 - has.deaths(animals.data)
        histories = revealing(animals, chain).rows(roll.rows)
        count, occasions = histories.codes.shape
        self._group = np.zeros(profiles, int) if group is None else group
        self.shape = int(self._group.max()) + 1, occasions, living
        self._paths = HiddenPaths(histories, living, size)
        self._has_opening = chain.opening is not None
        self.parameters: list[Tensor] = [x for x in chain if x is not None] + list(arrivals or ())

        row, time = np.nonzero((self._paths.shown >= 0) & (self._paths.shown < living))
        profile, state = histories.profile[row], self._paths.shown[row, time]
        cell = np.ravel_multi_index((self._group[profile], time, state), self.shape)
        self._shown = Tally(row, cell, count, self.shape)
        is_first, by_profile = time == histories.start[row], (profiles, occasions, living)
        cell = np.ravel_multi_index((profile, time, state), by_profile)
        self._first = Tally(row[is_first], cell[is_first], count, by_profile)
        self._batch = max(_BATCH // ((self._paths.n_futures + profiles * occasions) * size), 1)

    def draw(
        self, rng: Generator, values: Sequence[Array], weights: Array, unseen: Array | None = None
    ) -> Counts:
        """`values` are draws of `parameters`, and `weights` are what `Roll.draw` gave.

        With arrivals, `unseen` is the number never seen, by draw and profile.
        """
        draws = len(values[0])
        weights = np.broadcast_to(weights, (draws, weights.shape[1]))
        counts = Counts(*np.zeros((2, draws, *self.shape), np.int64))
        for start in range(0, draws, self._batch):
            batch = slice(start, start + self._batch)
            moves, records, *rest = (x[batch] for x in values)
            opening = rest.pop(0) if self._has_opening else None
            present, first = self._marked(rng, weights[batch], moves, records, opening)
            counts.present[batch] = present
            if rest:
                assert unseen is not None
                earlier = _before_capture(rng, first, moves, *rest)
                never = _never_seen(rng, unseen[batch], first.shape[3], moves, *rest)
                for total, *parts in zip(counts, earlier, never):
                    add_to(total[batch], self._group, parts[0] + parts[1])
        return counts

    def _marked(
        self, rng: Generator, weights: Array, moves: Array, records: Array, opening: Array | None
    ) -> tuple[Array, Array]:
        """The marked by group, and the first captures by profile."""
        present, first = self._shown(weights), self._first(weights)
        for t, profile, hidden, new in self._paths.draw(rng, weights, moves, records, opening):
            add_to(present[:, :, t], self._group[profile], hidden)
            if new is not None:
                add_to(first[:, :, t], profile, new)
        return present, first


def _before_capture(
    rng: Generator, first: Array, moves: Array, arriving: Array, missed: Array
) -> Counts:
    """By profile, the animals that will be caught later: backwards from their `first` captures."""
    occasions, living = first.shape[2:]
    arriving = arriving[..., :living]
    unseen_move = missed[:, :, :-1, :living, None] * moves[..., :living, :living]
    unmarked = arriving.copy()
    for t in range(1, occasions):
        unmarked[:, :, t] += np.einsum(
            "dpa,dpab->dpb", unmarked[:, :, t - 1], unseen_move[:, :, t - 1]
        )
    present, arrived = np.zeros((2, *first.shape), np.int64)
    for t in reversed(range(1, occasions)):
        came_from = (unmarked[:, :, t - 1, :, None] * unseen_move[:, :, t - 1]).swapaxes(2, 3)
        origins = np.concatenate([came_from, arriving[:, :, t, :, None]], 3)
        drawn = split(rng, present[:, :, t] + first[:, :, t], origins)
        present[:, :, t - 1], arrived[:, :, t] = drawn[..., :-1].sum(2), drawn[..., -1]
    arrived[:, :, 0] = present[:, :, 0] + first[:, :, 0]
    return Counts(present, arrived)


def _never_seen(
    rng: Generator, unseen: Array, living: int, moves: Array, arriving: Array, missed: Array
) -> Counts:
    """By profile, those never caught: forwards from their arrivals."""
    occasions, never = missed.shape[2], missed.copy()
    for t in reversed(range(occasions - 1)):
        never[:, :, t] *= np.einsum("dpab,dpb->dpa", moves[:, :, t], never[:, :, t + 1])
    weights = (arriving * never)[..., :living]
    arrived = split(rng, unseen, weights.reshape(*unseen.shape, -1)).reshape(weights.shape)
    present, profile = arrived.copy(), np.arange(unseen.shape[1])
    for t in range(1, occasions):
        before = present[:, :, t - 1]
        present[:, :, t] += moved(rng, before, moves[:, :, t - 1], never[:, :, t], profile)
    return Counts(present, arrived)
