"""Histories with a column for each occasion."""

import re
from functools import partial
from typing import Any

import numpy as np
import pandas as pd

from capture_models._shared import Array, limits
from capture_models.readers._tables import spelling as _spelling
from capture_models.readers._tables import words as _words
from capture_models.readers._tables.strings import SEVERAL_STATES
from capture_models.readers._tables.table import TextTable, each
from capture_models.readers._times import order as _order
from capture_models.readers._times.unit import noted_unit

_BLANK = " "


def symbol(table: TextTable, text: str) -> str:
    """A cell as a symbol of a history: "yes" and 1.0 become 1."""
    if table.hints.keeps_states and (text == table.hints.unknown or re.fullmatch("[A-Za-z]", text)):
        return text  # N may be a state, and is then no answer
    if text != "." and table.is_missing(text):
        return _BLANK
    return _words.ANSWERS.get(text.lower(), re.sub(r"(?<=\d)[.,]0+$", "", text))


def symbols(table: TextTable, name: str, rows: Any = slice(None)) -> set[str]:
    return {symbol(table, x) for x in table.cells[name][rows].unique()[:100]}


def is_binary(table: TextTable, name: str) -> bool:
    return symbols(table, name) <= {"0", "1", ".", _BLANK}


def has_states(table: TextTable, name: str) -> bool:
    """Whether the column could be an occasion, with one state or several."""
    found = symbols(table, name)
    are_states = "0" in found and len(found) < 11 and all(len(x) == 1 for x in found)
    if table.hints.keeps_states:  # which may be words, with blanks for the misses
        are_states |= bool({"0", _BLANK} & found) and _has_few_names(found)
    return are_states or is_binary(table, name)


def _has_few_names(found: set[str]) -> bool:
    names = found - {"0", ".", _BLANK}
    return len(names) <= limits.STATES and not any(re.search(r"\d[.,\d]", x) for x in names)


def schedule(table: TextTable, names: list[str]) -> tuple[list[str], Any, Any]:
    """The columns in order of time, with their times and labels."""
    if not table.headed:
        return names, None, None
    parts = [_order.numbered(name) for name in names]
    # R puts an X before a name that starts with a digit.
    bare = [re.sub(r"^X(?=\d)", "", name) for name in names]
    if parts[0] and _words.plain(parts[0][0]) in _words.LIST:
        return names, None, names
    notes: list[str] = []
    found = _order.arrange(bare, table.hints.dayfirst, notes)
    if found is None or len(found) < len(names):
        table.notes += notes
        return names, None, names
    entries = [(name, *found[key]) for name, key in zip(names, bare)]
    if all(parts) and len({part[0] for part in parts if part}) == 1:
        entries = [(name, time, part[1]) for (name, time, _), part in zip(entries, parts) if part]
        if not noted_unit(notes):
            entries = [(name, time, int(time)) for name, time, _ in entries]
    dated = all(re.search(r"\d", name) for name in names)
    if dated or not _is_rotation([time for _, time, _ in entries]):
        entries.sort(key=lambda x: x[1])
    times, order = [time for _, time, _ in entries], [name for name, _, _ in entries]
    if (np.diff(times) <= 0).any():
        table.notes.append("the columns keep their order, one unit apart; otherwise pass times=")
        return names, None, names
    labels, visits = [label for _, _, label in entries], _order.visits_in_codes(times)
    if table.hints.sessions is not None and not noted_unit(notes):
        if visits or times == list(range(1, len(times) + 1)):  # which count occasions, not time
            return order, _session_times(table.hints.sessions, visits), labels
    if visits and table.hints.times is None:
        table.doubt(
            "The columns' numbers seem to be a session and a visit joined, and are taken as one "
            f"unit apart. Pass sessions={list(visits.values())} for a robust design, or times="
        )
        return order, None, labels
    table.notes += notes
    if order != names:
        table.notes.append(f"the columns were put in order of time, from {order[0]}")
    if (np.diff(times) > 1).any() and (np.diff(times) == 1).any() and 10 < times[0] < 1900:
        table.notes.append("the columns' numbers are taken as times; if they are not, pass times=")
    return order, times, labels


def _session_times(given: Any, visits: dict[int, int] | None) -> list[int] | None:
    """From columns such as c11, c12, c31, if those are the sessions that the user gave."""
    if visits is None or isinstance(given, dict) or list(given) != list(visits.values()):
        return None
    return list(visits)


def _is_rotation(times: list[float]) -> bool:
    """Whether the columns go once round a cycle, as October, March and July do."""
    return np.count_nonzero(np.diff([*times, times[0]]) < 0) == 1


def states(table: TextTable, names: list[str], strings: pd.Series) -> Array:
    """The cells of `histories`, with its state's name for each capture."""
    cells = strings.to_numpy("U").view("U1").reshape(len(strings), -1)
    named = np.column_stack([each(table.cells[x], partial(_state, table)) for x in names])
    # Letters that differ in case are two states, as in MARK, but such words are one.
    words = pd.Series([x for x in named[cells == "1"] if len(x) > 1], dtype=object)
    if len(words) and table.hints.spelling != "keep":
        changes = _spelling.merges("the states", words.value_counts(sort=False), table.notes)
        named = pd.DataFrame(named).map(lambda x: changes.get(x, x)).to_numpy()
    return np.where(cells == "1", named, cells)


def _state(table: TextTable, text: str) -> str:
    return text if re.search(r"[^\d.,]", text) else symbol(table, text)


def histories(table: TextTable, names: list[str]) -> pd.Series:
    for name in names:
        table.refuse_errors(name, ["#n/a"] if table.hints.blank is None else [])
    found = {name: {symbol(table, x) for x in table.distinct(name)} for name in names}
    every = set().union(*found.values())
    states = sorted(every - {"0", ".", _BLANK})
    odd = [x for x in names if not found[x] <= {"0", "1", ".", _BLANK}]
    if table.hints.keeps_states:
        odd = []  # any symbol may be a state
    for name in odd:
        table.refuse(
            name,
            lambda x: not re.fullmatch(r"[\w. ]|\d+", symbol(table, x)),
            'Write 1 for caught, 0 for not caught and "." for not sampled.',
        )
        if table.hints.states != "pool":
            table.refuse(
                name,
                lambda x: symbol(table, x) not in ("0", "1", ".", _BLANK),
                SEVERAL_STATES.format(", ".join(states[:9])),
            )
    if states not in ([], ["1"]) and not table.hints.keeps_states:
        table.notes.append(f"states {', '.join(states[:9])} pooled")
    blank = table.hints.blank
    if blank is None and "0" not in every:
        blank = 0
    meaning = {"0": "0", ".": ".", _BLANK: "." if blank is None else str(blank)}
    codes = np.empty((len(table.cells), len(names)), "S1")
    for i, name in enumerate(names):
        if found[name] == {_BLANK} and blank is None:
            table.notes.append(f"{name} is empty, and taken as not sampled")
        elif blank is None and _BLANK in found[name]:
            table.refuse(
                name,
                lambda x: symbol(table, x) == _BLANK,
                'Pass blank=0 if that means not caught, or blank="." if it means not sampled.',
            )
        codes[:, i] = each(table.cells[name], lambda x: meaning.get(symbol(table, x), "1"))
    strings = codes.view(f"S{len(names)}").ravel().astype(str)
    return pd.Series(strings, table.cells.index, dtype=object)
