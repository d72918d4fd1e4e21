"""Histories with a column for each occasion."""

import re
from collections import defaultdict
from typing import Any

import numpy as np
import pandas as pd

from capture_models.errors import DataError
from capture_models.readers import _order, _words
from capture_models.readers._strings import SEVERAL_STATES
from capture_models.readers._table import Table, each

_SYMBOLS = dict.fromkeys(["true", "yes", "y", "x", "t", "\u2713"], "1") | dict.fromkeys(
    ["false", "no", "n", "f"], "0"
)
_BLANK = " "


def _symbol(table: Table, text: str) -> str:
    if text != "." and table.is_missing(text):
        return _BLANK
    return _SYMBOLS.get(text.lower(), re.sub(r"(?<=\d)[.,]0+$", "", text))


def _symbols(table: Table, name: str) -> set[str]:
    return {_symbol(table, x) for x in table.distinct(name)[:100]}


def is_binary(table: Table, name: str) -> bool:
    return _symbols(table, name) <= {"0", "1", ".", _BLANK}


def _has_states(table: Table, name: str) -> bool:
    symbols = _symbols(table, name)
    return is_binary(table, name) or (
        "0" in symbols and len(symbols) < 11 and all(len(x) == 1 for x in symbols)
    )


def find_columns(table: Table) -> list[str]:
    """The occasions' columns; fewer than two if the table is not of this form."""
    hints = table.hints
    if isinstance(hints.occasions, list):
        return [table.column(name) for name in hints.occasions]
    told = [
        table.column(x)
        for x in (hints.id, hints.freq, *(hints.covariates or ()))
        if x not in (None, False)
    ]
    reserved = _words.ID | _words.FREQUENCY | _words.TOTAL
    names = [x for x in table.cells if x not in told and _words.plain(x) not in reserved]
    if not table.headed:
        return _unnamed(table, names)
    names = [x for x in names if not re.fullmatch(r"column_\d+", x)]
    families = defaultdict(list)
    for name in names:
        part = _order.numbered(name)
        if part or (
            re.search(r"\d", name) and re.fullmatch(r"X?[\d\W]+|.*\b\d{4}\b.*|\d+\W\w+\W\d+", name)
        ):
            families[part[0] if part and not re.search(r"\d\D+\d", name) else "date"].append(name)
    binary = [x for x in names if is_binary(table, x)]
    chosen = {
        stem: x
        for stem, x in families.items()
        if len(x) > 1 and 2 * sum(_has_states(table, n) for n in x) > len(x)
    }
    if len(chosen) > 1:
        raise _ambiguous(
            [name for family in chosen.values() for name in family], next(iter(chosen.values()))
        )
    for stem, family in chosen.items():
        others = [x for x in binary if x not in family and _words.plain(x) not in _words.TRAIT]
        if others and _words.plain(stem) in _words.LIST:
            raise _ambiguous(family + others, family)
        return family
    lists = [x for x in binary if _words.plain(x) not in _words.TRAIT and "1" in _symbols(table, x)]
    places = [list(table.cells).index(x) for x in lists]
    if len(lists) > 1:
        between = [x for x in table.cells.columns[places[0] : places[-1]] if x not in lists]
        beside = [
            x
            for x in names
            if x not in lists
            and _words.plain(x) not in _words.TRAIT
            and {"0", "1"} <= _symbols(table, x)
            and len(_symbols(table, x)) < 4
        ]
        if between or beside:
            raise _ambiguous(lists + [x for x in beside if x not in lists], lists)
    return lists


def _ambiguous(possible: list[str], likely: list[str]) -> DataError:
    return DataError(
        f"Any of the columns {', '.join(possible[:30])} could be occasions. Name those that are, "
        f"as in occasions={likely[:30]}."
    )


def _unnamed(table: Table, names: list[str]) -> list[str]:
    if isinstance(table.hints.occasions, int):
        start = next((i for i, x in enumerate(names) if _has_states(table, x)), 0)
        return names[start : start + table.hints.occasions]
    found = [x for x in names if _has_states(table, x)]
    if (
        len(found) > 2
        and not is_binary(table, found[-1])
        and all(is_binary(table, x) for x in found[:-1])
    ):
        found.pop()  # frequencies, some of them 0
    if len(found) > 1:
        apart = names.index(found[-1]) - names.index(found[0]) >= len(found)
        ones = (
            found[-1] == names[-1] and _symbols(table, found[-1]) == {"1"} and len(table.cells) > 4
        )
        if apart or (ones and table.hints.freq is None):
            raise _ambiguous(found, found[:-1])
    return found


def schedule(table: Table, names: list[str]) -> tuple[list[str], Any, Any]:
    """The columns in order of time, with their times and labels."""
    if not table.headed:
        return names, None, None
    parts = [_order.numbered(name) for name in names]
    # R puts an X before a name that starts with a digit.
    bare = [re.sub(r"^X(?=\d)", "", name) for name in names]
    found = (
        None
        if parts[0] and _words.plain(parts[0][0]) in _words.LIST
        else _order.arrange(bare, table.hints.dayfirst, table.notes)
    )
    if found is None or len(found) < len(names):
        return names, None, names
    entries = [(name, *found[key]) for name, key in zip(names, bare)]
    if all(parts) and len({part[0] for part in parts if part}) == 1:
        entries = sorted(((name, time, int(time)) for name, time, _ in entries), key=lambda x: x[1])
    elif bare[0][:1].isdigit():
        entries.sort(key=lambda x: x[1])
    times, order = [time for _, time, _ in entries], [name for name, _, _ in entries]
    if order not in (names, names[::-1]) and names != sorted(names) and min(times) < 1000:
        table.notes.append(f"the columns were put in the order {', '.join(order)}")
    if (np.diff(times) <= 0).any():
        return names, None, names
    if (np.diff(times) > 1).any() and (np.diff(times) == 1).any() and 10 < times[0] < 1900:
        table.notes.append("the columns' numbers are taken as times; if they are not, pass times=")
    return [name for name, _, _ in entries], times, [label for _, _, label in entries]


def histories(table: Table, names: list[str]) -> pd.Series:
    symbols = {name: {_symbol(table, x) for x in table.distinct(name)} for name in names}
    every = set().union(*symbols.values())
    states = sorted(every - {"0", ".", _BLANK})
    for name in names:
        table.refuse(
            name,
            lambda x: not re.fullmatch(r"[\w. ]|\d+", _symbol(table, x)),
            'Write 1 for caught, 0 for not caught and "." for not sampled.',
        )
        if table.hints.states != "pool":
            table.refuse(
                name,
                lambda x: _symbol(table, x) not in ("0", "1", ".", _BLANK),
                SEVERAL_STATES.format(", ".join(states[:9])),
            )
    if states not in ([], ["1"]):
        table.notes.append(f"states {', '.join(states[:9])} pooled")
    blank = table.hints.blank
    if blank is None and "0" not in every:
        blank = 0
    meaning = {"0": "0", ".": ".", _BLANK: "." if blank is None else str(blank)}
    codes = np.empty((len(table.cells), len(names)), "S1")
    for i, name in enumerate(names):
        if symbols[name] == {_BLANK} and blank is None:
            table.notes.append(f"{name} is empty, and taken as not sampled")
        elif blank is None:
            table.refuse(
                name,
                lambda x: _symbol(table, x) == _BLANK,
                'Pass blank=0 if that means not caught, or blank="." if it means not sampled.',
            )
        codes[:, i] = each(table.cells[name], lambda x: meaning.get(_symbol(table, x), "1"))
    return pd.Series(
        codes.view(f"S{len(names)}").ravel().astype(str), table.cells.index, dtype=object
    )
