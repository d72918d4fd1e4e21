"""Histories that record deaths as well as live captures."""

from collections.abc import Callable
from typing import Any

import numpy as np
import pandas as pd

from capture_models._shared import Array, counted
from capture_models.errors import DataError
from capture_models.observations._checks import frozen, numbers, whole
from capture_models.observations._histories.animals import Histories, lost_on, written
from capture_models.observations._histories.captures import CaptureHistories
from capture_models.observations._histories.encoding import decode, encode
from capture_models.observations._histories.states import (
    StateHistories,
    caught_by_state,
    coded_states,
    count_moves,
    joined,
    named_cells,
    states_in,
)
from capture_models.observations._histories.store import Deaths, States, checked_store, row_names
from capture_models.observations._located import error_at
from capture_models.observations._provenance import Outline, keeps_source, time_unit
from capture_models.observations._schedule import named_by


class LiveDeadHistories(Histories):
    """When each animal was seen alive, and when it was found dead: MARK's LDLD.

    Parameters
    ----------
    histories
        Strings or a 0/1 array, with a pair for each occasion: seen alive on it, and found dead in
        the interval after it. For known fates ``10`` lived, ``11`` died and ``00`` was not
        followed. A pair may start with ``"."``, if nobody looked for live animals.
    times
        The time of each occasion, and then the end of the last interval.
    freq, covariates, occasion_covariates, labels, ids
        As for `CaptureHistories`.
    states
        If a pair starts with the state in which the animal was seen, as in ``"A0B001"``: every
        state, in the order wanted; or ``"keep"`` for those seen, sorted. A death has no state.
    death_spans
        For known fates that were seen only at checks, as of nests: a number for each history. The
        death lies within so many intervals, of which the ``11`` is the first. It is ignored for a
        survivor. `read_fates` works these out from dates.

    Examples
    --------
    >>> LiveDeadHistories(["100001", "101100", "001000"]).found_dead.tolist()
    [0, 1, 1]
    >>> LiveDeadHistories(["A0B001", "B00000"], states="keep").states
    ('A', 'B')
    """

    _ONE_OCCASION_WILL_DO = True  # it has an interval after it

    def __init__(
        self,
        histories: Any,
        freq: Any = None,
        covariates: Any = None,
        times: Any = None,
        occasion_covariates: Any = None,
        *,
        labels: Any = None,
        ids: Any = None,
        states: Any = None,
        death_spans: Any = None,
    ) -> None:
        place = row_names(histories, ids)
        if states is None:
            codes, named = decode(histories, place), None
        else:
            codes, named = _decode_states(histories, states, place)
        alive, dead = _pairs(codes, place)
        size = alive.shape[1]
        moments = np.arange(1.0, size + 2) if times is None else numbers(times, "times")
        if len(moments) != size + 1 or not moments[-1] > moments[-2] or np.isinf(moments[-1]):
            raise DataError(
                f"{size} pairs have {size} intervals, as the last occasion has one after it. So "
                f"times needs {size + 1} increasing entries, the last for the end of the study; "
                f"it has {len(moments)}."
            )
        self._set_schedule(size, moments[:-1], labels)
        end = named_by(moments)[-1] if list(self._labels) == named_by(moments[:-1]) else "end"
        if death_spans is not None and named is not None:
            raise DataError("death_spans= is for known fates, which have no states. Leave one out.")
        spans = None if death_spans is None else _checked_spans(death_spans, dead, place)
        deaths = Deaths(dead, float(moments[-1]), end, spans)
        store = checked_store(
            alive, freq, covariates, ids, self._labels, deaths=deaths, states=named
        )
        self._set_store(store, occasion_covariates)

    def _arguments(self) -> dict[str, Any]:
        if self.states is None:
            arguments: dict[str, Any] = {"histories": written(self)}
        else:
            arguments = {"histories": self._cells(slice(None)), "states": self.states}
        if self.death_spans is not None:
            arguments["death_spans"] = self.death_spans
        return arguments | self._animal_arguments() | self._occasion_arguments()

    def _occasion_arguments(self) -> dict[str, Any]:
        times = np.append(self._times, self._deaths.end_time)
        return super()._occasion_arguments() | {"times": times}

    @property
    def _deaths(self) -> Deaths:
        assert self._store.deaths is not None
        return self._store.deaths

    @classmethod
    def from_recoveries(cls, released: Any, recoveries: Any, **more: Any) -> "LiveDeadHistories":
        """From the animals marked on each occasion, and a row of recoveries for each of those.

        A row has an entry for each interval, or for each from its release on. `more` are the
        constructor's `times`, `labels` and `occasion_covariates`.

        Examples
        --------
        >>> LiveDeadHistories.from_recoveries([100, 80], [[9, 4, 2], [7, 3]]).n_individuals
        180
        """
        return cls(*recovery_histories(released, recoveries), **more)

    @property
    def alive(self) -> Array:
        """A 0/1 matrix of the occasions on which each history has the animal alive."""
        return frozen((self._store.codes > 0).astype(np.int8))

    @property
    def dead(self) -> Array:
        """The same for the interval in which it was found dead."""
        return frozen(self._deaths.found.astype(np.int8))

    @property
    def death_spans(self) -> Array | None:
        """With checks, the intervals within which each death lies, from the one in `dead` on."""
        return self._deaths.spans

    @property
    def found_dead(self) -> Array:
        """Animals found dead in each interval; with checks, at the check that ends it."""
        within = self._deaths.within
        is_last = within.copy()
        is_last[:, :-1] &= ~within[:, 1:]
        return self._store.freq @ is_last

    @property
    def intervals(self) -> Array:
        """The length of the interval after each occasion."""
        return np.diff([*self._times, self._deaths.end_time])

    @property
    def states(self) -> tuple[str, ...] | None:
        """The name of each state, if the live captures have states."""
        return None if self._store.states is None else self._store.states.names

    @property
    def unknown(self) -> None:
        """None: these histories have no code for a state that is not known."""
        return None

    @property
    def moves(self) -> pd.DataFrame | None:
        """With states, how often a capture in each was followed by one in each, after any gap."""
        return None if self.states is None else count_moves(self._store)

    @keeps_source
    def live_captures(self) -> CaptureHistories | StateHistories:
        """The histories without the deaths: ordinary ones, or `StateHistories` with states."""
        arguments = self._rows() | self._schedule(self._keys)
        if states := self._store.states:
            return StateHistories(states.spelt(self._store.codes), states=states.names, **arguments)
        return CaptureHistories(encode(self._store.codes), **arguments)

    @keeps_source
    def pool_states(self) -> "LiveDeadHistories":
        """Live-dead histories in which every state counts as seen alive."""
        pairs = _interleaved(np.sign(self._store.codes), self._deaths.found)
        arguments = self._rows() | self._occasion_arguments()
        return LiveDeadHistories(encode(pairs), **arguments, death_spans=self.death_spans)

    def _cells(self, rows: Any) -> Array:
        """With states, a column of text for each half of a pair."""
        seen = states_in(self._store).spelt(self._store.codes[rows])
        return _interleaved(seen, np.where(self._deaths.found[rows], "1", "0"))

    def _written(self, rows: Any) -> list[str]:
        if states := self._store.states:
            return joined(self._cells(rows), states)
        return encode(_interleaved(self._store.codes[rows], self._deaths.found[rows]))

    def _outline(self) -> Outline:
        title = f"{self.n_individuals:,} animals, {self.n_occasions} occasions"
        rows: dict[str, Any] = {"seen alive": self.caught}
        if self.states is not None:
            title += f", {counted(len(self.states), 'state')}"
            rows = {f"seen {name}": row for name, row in caught_by_state(self._store).items()}
        rows["found dead after"] = self.found_dead
        if (self._store.freq < 0).any():
            rows["not released"] = np.abs(self._store.freq) @ lost_on(self)
        if (self.intervals != 1).any():
            rows["interval"] = [f"{gap:.3g}" for gap in self.intervals]
        lines = self._sketches()
        if self.death_spans is not None:
            lines.insert(0, exposure_in_words(self))
        return self._by_time(title, rows, lines)


def death_within(data: LiveDeadHistories) -> Array:
    """By row and interval: where each death may have been."""
    return data._deaths.within


def exposure_in_words(data: LiveDeadHistories) -> str:
    """For fates that were seen at checks."""
    animals, unit = np.abs(data.freq), time_unit(data) or "time unit"
    is_lived = (data.alive > data.dead) & ~lost_on(data)
    lived, deaths = animals @ is_lived @ data.intervals, int(data.found_dead.sum())
    text = f"known to live through {lived:,.10g} {unit}s in all; {counted(deaths, 'death')}"
    if not deaths:
        return text
    longest = (death_within(data) @ data.intervals).max()
    return f"{text}, between checks up to {longest:g} apart"


def _checked_spans(spans: Any, dead: Array, place: Callable[[int], str]) -> Array:
    values = numbers(spans, "death_spans")
    if len(values) != len(dead):
        raise DataError(
            f"death_spans has {len(values)} entries for {len(dead)} histories. Give one for each."
        )
    died = dead.any(1)
    values = whole(np.where(died, values, 0), "death_spans", place)
    left = dead.shape[1] - dead.argmax(1)
    if (wrong := np.flatnonzero(died & ((values < 1) | (values > left)))).size:
        row = wrong[0]
        raise error_at(
            place(row),
            f"the death's span is {values[row]}. It counts the intervals from the 11 to the check "
            f"that found the death, so give a number from 1 to {left[row]}.",
        )
    return values


def _interleaved(alive: Array, dead: Array) -> Array:
    return np.stack([alive, dead], -1).reshape(len(alive), -1)


def _check_paired(symbols: int) -> None:
    if symbols % 2:
        raise DataError(
            f"The histories have {symbols} symbols, but live-dead histories have a pair for "
            "each occasion. Add the last interval's, or check the form."
        )


def _decode_states(
    histories: Any, states: Any, place: Callable[[int], str]
) -> tuple[Array, States]:
    """The codes of pairs that start with a state, and what those stand for."""
    if isinstance(states, str) and states != "keep":
        raise DataError(f'states is "keep" or lists their names, as in ["A", "B"]; not {states!r}.')
    cells, names = named_cells(histories, place)
    _check_paired(cells.shape[1])
    fates = np.array(names)[cells[:, 1::2]]
    if (wrong := ~np.isin(fates, ["0", "1", "."])).any():
        row, pair = np.argwhere(wrong)[0]
        raise error_at(
            place(row),
            f"pair {pair + 1} ends in {str(fates[row, pair])!r}. A death has no "
            "state: write 1 if the animal was found dead, and otherwise 0.",
        )
    # The 1 of a death is no state, so only the names in the first place of a pair are kept.
    seen, used = pd.factorize(cells[:, ::2].ravel())
    listed = None if isinstance(states, str) else states
    alive, named = coded_states(seen.reshape(fates.shape), [names[i] for i in used], place, listed)
    return _interleaved(alive, (fates == "1").astype(np.int8) - (fates == ".")), named


def _pairs(codes: Array, place: Callable[[int], str]) -> tuple[Array, Array]:
    """The live captures and the deaths, once they are seen to make sense."""
    _check_paired(codes.shape[1])
    alive, dead = codes[:, ::2], codes[:, 1::2]
    gone = np.cumsum(dead == 1, axis=1) > (dead == 1)
    faults = [
        (dead < 0, "has a dot for its deaths. Write 0, and fix r at 0 if nobody looked"),
        (gone & ((alive > 0) | (dead == 1)), "has a record after the animal's death. Correct one"),
        (
            (dead == 1) & (np.cumsum(alive > 0, axis=1) == 0),
            "is 01, a death before the animal was marked. Write 11 if it was marked on that "
            "occasion",
        ),
    ]
    for wrong, problem in faults:
        if (faulty := np.argwhere(wrong)).size:
            row, pair = faulty[0]
            raise error_at(place(row), f"pair {pair + 1} {problem}.")
    return alive, dead == 1


def recovery_histories(released: Any, recoveries: Any) -> tuple[list[str], list[int]]:
    """A recovery matrix as LDLD histories and their frequencies."""

    def place(row: int) -> str:
        return f"Releases of occasion {row + 1}"

    marked = whole(numbers(released, "released"), "released", place)
    rows = [numbers(row, "recoveries") for row in getattr(recoveries, "values", recoveries)]
    if not 0 < len(rows) == len(marked) <= (size := len(rows[0]) if rows else 0):
        raise DataError(
            f"There are {len(marked)} numbers released and {len(rows)} rows of recoveries. Give a "
            "row for each, and no more rows than intervals."
        )
    histories, freq = [], []
    for i, row in enumerate(rows):
        if len(row) not in (size, size - i) or np.nan_to_num(row[: len(row) - size + i]).any():
            raise DataError(f"{place(i)}: give the recoveries of the {size - i} intervals left.")
        where = [place(i)] * size
        found = whole(row[i - size :], "a count of recoveries", where.__getitem__)
        if found.sum() > marked[i]:
            raise DataError(
                f"{place(i)}: {found.sum()} recovered, but only {marked[i]} released. Correct one."
            )
        start = "00" * i + "1"
        ends = ["00" * later + "1" for later in range(size - i)]
        histories += [(start + end).ljust(2 * size, "0") for end in [*ends, ""]]
        freq += [*found.tolist(), int(marked[i] - found.sum())]
    return histories, freq
