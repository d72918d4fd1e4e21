"""Histories in which each capture has a state, such as a site or a breeding status."""

import re
from collections.abc import Callable
from typing import Any, Literal

import numpy as np
import pandas as pd

from capture_models._shared import Array, counted, limits
from capture_models.errors import DataError
from capture_models.observations._checks import frozen
from capture_models.observations._histories.animals import with_rows
from capture_models.observations._histories.captures import (
    CaptureHistories,
    LiveHistories,
    sessions_of,
)
from capture_models.observations._histories.encoding import checked_rows, encode
from capture_models.observations._histories.sessions import Sessions, in_sessions
from capture_models.observations._histories.store import States, Store, checked_store, row_names
from capture_models.observations._located import error_at
from capture_models.observations._provenance import Outline, keeps_source


class StateHistories(LiveHistories):
    """On which occasions each animal was caught, and in which state.

    Parameters
    ----------
    histories
        Strings such as ``"0A0B"``, or an array with a state's name in each cell. ``0`` is not
        caught, and ``"."`` is not sampled.
    freq, covariates, times, occasion_covariates, labels, ids
        As for `CaptureHistories`.
    states
        Every state, in the order wanted; by default those seen, sorted.
    unknown
        The code for an animal that was seen, in a state that is not known.
    sessions, session_times
        As for `CaptureHistories`. An animal keeps its state throughout a session.
    two_states
        For an animal that was seen in two states within a session, which is otherwise refused:
        whether to keep the ``"first"`` or the ``"last"``.

    Examples
    --------
    >>> StateHistories(["A0B", "0BU", "AA0"], unknown="U").states
    ('A', 'B')
    """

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
        unknown: Any = None,
        sessions: Any = None,
        session_times: Any = None,
        two_states: Literal["first", "last"] | None = None,
    ) -> None:
        place = row_names(histories, ids)
        codes, named = coded_states(*named_cells(histories, place), place, states, unknown)
        grouped, times, occasion_covariates = in_sessions(
            codes.shape[1], sessions, session_times, times, occasion_covariates
        )
        changed = 0
        if grouped:
            codes, changed = _one_state_a_session(codes, named, grouped, two_states, place)
        elif two_states is not None:
            raise DataError("two_states needs sessions=, the number of occasions in each.")
        self._set_schedule(codes.shape[1], times, labels)
        store = checked_store(
            codes, freq, covariates, ids, self._labels, states=named, sessions=grouped
        )
        self._set_store(store, occasion_covariates)
        if changed:
            note = (
                f"{counted(changed, 'time')}, the {two_states} of two states in a session was kept"
            )
            self._set(notes=(*self._notes, note))

    def _arguments(self) -> dict[str, Any]:
        arguments = {"histories": self.histories, "states": self.states, "unknown": self.unknown}
        if self._store.sessions:
            arguments |= self._store.sessions.arguments
        return arguments | self._animal_arguments() | self._occasion_arguments()

    @property
    def states(self) -> tuple[str, ...]:
        """The name of each state."""
        return states_in(self._store).names

    @property
    def unknown(self) -> str | None:
        """The code for a state that is not known, if there is one."""
        return states_in(self._store).unknown

    @property
    def histories(self) -> Array:
        """The states' names, a row for each history and a column for each occasion."""
        return frozen(states_in(self._store).spelt(self._store.codes))

    @property
    def moves(self) -> pd.DataFrame:
        """How often a capture in each state was followed by one in each, after any gap.

        In a robust design, these are the moves between sessions.
        """
        return count_moves((self.pool_sessions() if self.sessions else self)._store)

    @keeps_source
    def pool_states(self) -> CaptureHistories:
        """Ordinary histories, in which every state counts as caught."""
        schedule = self._schedule(self._keys)
        schedule |= {"sessions": self.sessions, "session_times": self.session_times}
        return CaptureHistories(encode(np.sign(self._store.codes)), **self._rows(), **schedule)

    @keeps_source
    def pool_sessions(self) -> "StateHistories":
        """One occasion for each session. An occasion covariate keeps its first value there."""
        states = states_in(self._store)
        cells = states.spelt(_by_session(self._store.codes, states, sessions_of(self)))
        unknown = self.unknown if (cells == self.unknown).any() else None
        arguments = self._one_occasion_a_session()
        return StateHistories(cells, **arguments, states=self.states, unknown=unknown)

    @keeps_source
    def session(self, label: Any) -> CaptureHistories:
        """One session, for a closed model. Each animal's state in it is the covariate ``state``."""
        states, sessions = states_in(self._store), sessions_of(self)
        if "state" in self._store.covariates:
            raise DataError(
                "A covariate is already named state. Rename it; or use "
                "data.pool_states().session(label), to leave the states out."
            )
        codes = _by_session(self._store.codes, states, sessions)[:, sessions.position(label)]
        names = pd.Series(states.spelt(codes))
        table = self.covariates.assign(state=names.where(names.isin(states.names)))
        return with_rows(self.pool_states(), np.arange(len(table)), table).session(label)

    def _written(self, rows: Any) -> list[str]:
        return joined(self.histories[rows], states_in(self._store))

    def _outline(self) -> Outline:
        rows = caught_by_state(self._store)
        if (self._store.freq < 0).any():
            rows["released"] = self.pool_states().to_counts().released
        if not self.sampled.all():
            rows["not sampled"] = np.abs(self._store.freq) @ ~self.sampled
        title = f"{self.n_individuals:,} animals, {self.n_occasions} occasions"
        if self.sessions:
            title += f" in {len(self.sessions)} sessions"
        return self._outline_of(f"{title}, {len(self.states)} states", rows)


def _by_session(codes: Array, states: States, sessions: Sessions) -> Array:
    """Each row's code in each session. A state that is known outranks one that is not."""
    known = np.where(codes > len(states.names), 0, codes)
    best, highest = (np.maximum.reduceat(x, sessions.starts, axis=1) for x in (known, codes))
    return np.where(best > 0, best, highest)


def _one_state_a_session(
    codes: Array, states: States, sessions: Sessions, keep: Any, place: Callable[[int], str]
) -> tuple[Array, int]:
    """The codes with one known state for each row and session, and how many of those had more."""
    if keep not in (None, "first", "last"):
        raise DataError(f'two_states is "first" or "last"; got {keep!r}.')
    row, when = np.nonzero((codes > 0) & (codes <= len(states.names)))
    cell, seen = row * len(sessions.sizes) + sessions.of[when], codes[row, when]
    kept = pd.Series(seen).groupby(cell).transform(keep or "first").to_numpy()
    differs = np.flatnonzero(seen != kept)
    count = len(np.unique(cell[differs]))
    if count and keep is None:
        at = differs[0]
        one, other = states.spelt(np.array([kept[at], seen[at]]))
        raise error_at(
            place(int(row[at])),
            f"this animal is in both {one} and {other} within session "
            f"{sessions.labels[sessions.of[when[at]]]} ({counted(count, 'such case')}), and a "
            'robust design allows moves only between sessions. Pass two_states="first" or "last" '
            "to keep one, if such moves are rare; or use shorter sessions, or merge those states.",
        )
    codes = codes.copy()
    codes[row, when] = kept
    return codes, count


def states_in(store: Store) -> States:
    if store.states is None:
        raise DataError('These histories have no states. Read the file with states="keep".')
    return store.states


def count_moves(store: Store) -> pd.DataFrame:
    names = pd.Index(states_in(store).names)
    row, when = np.nonzero(store.codes > 0)
    state, size, same = store.codes[row, when] - 1, len(names), row[1:] == row[:-1]
    counts = np.zeros((size + 1, size + 1), np.int64)
    np.add.at(counts, (state[:-1][same], state[1:][same]), np.abs(store.freq[row[1:][same]]))
    return pd.DataFrame(counts[:size, :size], names.rename("from"), names.rename("to"))


def caught_by_state(store: Store) -> dict[str, Any]:
    """Rows of a printout."""
    states = states_in(store)
    names = [f"in {name}" for name in states.names]
    if states.unknown:
        names.append("state unknown")
    return {name: np.abs(store.freq) @ (store.codes == i) for i, name in enumerate(names, 1)}


def joined(cells: Array, states: States) -> list[str]:
    """Each row as text, with spaces if a state's name is more than one symbol."""
    joiner = " " if max(map(len, (*states.names, states.unknown or ""))) > 1 else ""
    return [joiner.join(row) for row in cells.tolist()]


def coded_states(
    cells: Array, names: list[str], place: Callable[[int], str], states: Any, unknown: Any = None
) -> tuple[Array, States]:
    """The codes for what `named_cells` found, and their meaning."""
    unknown = None if unknown is None else _name(unknown)
    listed = _states([x for x in names if x not in ("0", ".", unknown)], states, unknown)
    code = {"0": 0, ".": -1} | {x: i for i, x in enumerate([*listed, unknown], 1)}
    if strays := [i for i, name in enumerate(names) if name not in code]:
        stray = strays[0]
        row, column = np.argwhere(cells == stray)[0]
        raise error_at(
            place(row),
            f"occasion {column + 1} holds {names[stray]!r}, which is none of the "
            f"states {', '.join(listed)}. Correct it, or add it to states=.",
        )
    if unknown is not None and unknown not in names:
        raise DataError(
            f"No history holds {unknown!r}, the code for an unknown state. They hold "
            f"{', '.join(listed)}. Correct unknown=, or leave it out."
        )
    return np.array([code[name] for name in names], np.int8)[cells], States(listed, unknown)


def in_order(names: Any) -> list[str]:
    """Sorted, with 2 before 10."""
    return sorted(names, key=lambda x: (0, int(x), x) if x.isdecimal() else (1, 0, x))


def _name(value: Any) -> str:
    return re.sub(r"^(\d+)\.0$", r"\1", str(value).strip())


def named_cells(histories: Any, place: Callable[[int], str]) -> tuple[Array, list[str]]:
    """For each cell, the position of its text among the different ones; and those."""
    rows = checked_rows(histories, place)
    cells = rows if isinstance(rows, np.ndarray) else np.array([list(row) for row in rows])
    if cells.ndim != 2:
        raise DataError("histories must have a row for each animal and a column for each occasion.")
    index, values = pd.factorize(cells.ravel())
    names = [_name(x) for x in values]
    is_blank = np.array([*(not name for name in names), True])[index].reshape(cells.shape)
    if (blanks := np.argwhere(is_blank)).size:
        row, column = blanks[0]
        raise error_at(
            place(row),
            f"occasion {column + 1} is blank. Write a state, 0 for not caught or "
            '"." for not sampled.',
        )
    return index.reshape(cells.shape), names


def _states(seen: list[str], given: Any, unknown: str | None) -> tuple[str, ...]:
    if given is not None and not np.iterable(given):
        raise DataError('states must list their names, as in ["A", "B"].')
    states = in_order(set(seen)) if given is None else [_name(x) for x in given]
    if not states:
        raise DataError("Nobody was caught in a known state, so there is nothing to estimate.")
    if len({*states, "0", "."}) < len(states) + 2 or unknown in (*states, "0", "."):
        raise DataError('Each state needs its own name, other than 0, "." and the unknown code.')
    if problem := limits.message("There are", len(states), "states", limits.STATES, "Merge some"):
        raise DataError(problem)
    return tuple(states)
