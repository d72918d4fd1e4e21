"""Drawing the states of marked animals on the occasions when their records do not show them.

Animals of one profile that have the same record from now until they next show their state are
alike. Each such *future* has one count for every state, so the work grows with the different
futures and not with the animals. Its chance is worked backwards, and its states are drawn forwards.
"""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from capture_models._shared import Array, Generator
from capture_models.components._condition.coded import Coded
from capture_models.components._replicates import split


class Tally:
    """Adds the animals in some rows of the histories to some cells, for each draw."""

    def __init__(
        self, row: Array, cell: Array, rows: int, shape: tuple[int, ...], each: Array | int = 1
    ) -> None:
        from scipy.sparse import csr_array

        self._shape, size = shape, int(np.prod(shape))
        self._table = csr_array(
            (np.full(len(row), each, np.int64), (cell, row)), shape=(size, rows)
        )

    def __call__(self, weights: Array) -> Array:
        """From the animals by draw and row."""
        return np.asarray(self._table @ weights.T).T.reshape(len(weights), *self._shape)


@dataclass(frozen=True)
class _Futures:
    """Those of one occasion."""

    profile: Array
    code: Array  # what was recorded on it
    # What follows: a state that is shown; or after those, nothing; or after that, a future.
    then: Array
    place: slice  # among the futures of all the occasions


class HiddenPaths:
    """The chain has `size` states. Only the first `living` are counted, and no other leads back."""

    def __init__(self, histories: Coded, living: int, size: int) -> None:
        self._living, self._size = living, size
        self.shown = _shown_states(histories, living)
        count, occasions = histories.codes.shape
        then, self.n_futures = np.full(count, size), 0
        self._futures: dict[int, _Futures] = {}
        rows, cells = [np.zeros(0, int)], [np.zeros(0, int)]
        for t in reversed(range(occasions)):
            state = self.shown[:, t]
            row = np.flatnonzero((histories.start <= t) & (t <= histories.end) & (state < 0))
            keys = np.stack([histories.profile[row], histories.codes[row, t] + 1, then[row]])
            then = np.where(state < 0, size, state.astype(int))
            if not row.size:
                continue
            flat = np.ravel_multi_index(tuple(keys), tuple(keys.max(1) + 1))
            _, leaders, future = np.unique(flat, return_index=True, return_inverse=True)
            place = slice(self.n_futures, self.n_futures + len(leaders))
            profile, code, follows = keys[:, leaders]
            self._futures[t] = _Futures(profile, code - 1, follows, place)
            then[row], self.n_futures = size + 1 + future, place.stop
            # An animal joins from the state that it last showed; or from one more, if it is new.
            is_new = histories.start[row] == t
            source = np.where(is_new, living, self.shown[row, t - 1])
            joins = is_new | ((source >= 0) & (source < living))
            rows.append(row[joins])
            cells.append(((place.start + future) * (living + 1) + source)[joins])
        shape = self.n_futures, living + 1
        self._joining = Tally(np.concatenate(rows), np.concatenate(cells), count, shape)

    def draw(
        self, rng: Generator, weights: Array, moves: Array, records: Array, opening: Array | None
    ) -> Iterator[tuple[int, Array, Array, Array | None]]:
        """For each occasion that has futures: it, their profiles, their animals, and the new ones.

        Counts go by draw, future and living state. The new are those first caught then, if any.
        `weights` go by draw and row, and the rest are as in a `Chain`, after an axis of draws.
        """
        ahead, joining = self._ahead(moves, records), self._joining(weights)
        for t, now in reversed(self._futures.items()):
            coming = joining[:, now.place]
            counts, new = np.zeros((*coming.shape[:2], self._living), np.int64), None
            if t:
                likely = ahead[t] * _chance_of_code(records, now, t - 1)
                counts += moved(rng, coming[..., :-1], moves[:, :, t - 1], likely, now.profile)
            if coming[..., -1].any():
                assert opening is not None
                likely = ahead[t] * _chance_of_code(opening, now, t)
                new = split(rng, coming[..., -1], likely)[..., : self._living]
                counts += new
            yield t, now.profile, counts, new
            goes_on = np.flatnonzero(now.then > self._size)
            if goes_on.size:
                later = self._futures[t + 1].place.start + now.then[goes_on] - self._size - 1
                add_to(joining[..., :-1], later, counts[:, goes_on])

    def _ahead(self, moves: Array, records: Array) -> dict[int, Array]:
        """By draw, future and state: the relative chance of what is recorded after its occasion."""
        size, ahead = self._size, {}
        ends = np.broadcast_to(
            np.vstack([np.eye(size), np.ones(size)]), (len(moves), size + 1, size)
        )
        for t, now in self._futures.items():
            if t == moves.shape[2]:
                ahead[t] = ends[:, now.then]
                continue
            table = ends
            if later := self._futures.get(t + 1):
                table = np.hstack([ends, ahead[t + 1] * _chance_of_code(records, later, t)])
            chance = np.einsum("dfab,dfb->dfa", moves[:, now.profile, t], table[:, now.then])
            ahead[t] = chance / np.maximum(chance.max(2, keepdims=True), 1e-300)
        return ahead


def moved(rng: Generator, counts: Array, moves: Array, likely: Array, profile: Array) -> Array:
    """Where the survivors are after one interval, by draw, kind of animal and living state.

    `counts` are those at its start, and `moves` go by draw and profile. `likely` is by draw, kind
    and state: the chance of all that is recorded from the interval's end.
    """
    draw, kind, state = np.nonzero(counts)
    weights = moves[draw, profile[kind], state] * likely[draw, kind]
    reached = np.zeros((*counts.shape, counts.shape[2]), np.int64)
    if draw.size:
        drawn = split(rng, counts[draw, kind, state], weights)
        reached[draw, kind, state] = drawn[:, : counts.shape[2]]
    return np.asarray(reached.sum(2))


def add_to(total: Array, places: Array, counts: Array) -> None:
    """Add counts at these places of the axis that follows the draws. A place may come twice."""
    np.add.at(total.swapaxes(0, 1), places, counts.swapaxes(0, 1))


def _chance_of_code(table: Array, futures: _Futures, time: int) -> Array:
    """By draw, future and state. A dot is certain in every state."""
    chances = table[:, :, time].swapaxes(2, 3)[:, futures.profile, futures.code]
    return np.where(futures.code[:, None] < 0, 1.0, chances)


def _shown_states(histories: Coded, living: int) -> Array:
    """By row and occasion, the state that the animal was surely in; or else -1."""
    state_of = np.full(max([histories.codes.max(), *histories.reveals]) + 2, -1, np.int8)
    state_of[list(histories.reveals)] = list(histories.reveals.values())
    shown = state_of[histories.codes]
    if living == 1:  # so it was in that state between its records
        step = np.arange(shown.shape[1])
        is_between = (histories.start[:, None] <= step) & (step <= histories.last[:, None])
        shown[is_between & (shown < 0)] = 0
    return np.asarray(shown)
