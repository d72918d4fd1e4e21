"""Files of traps, of their usage, and of a mask's cells, as secr or a spreadsheet saves them."""

import re
from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd

from capture_models.errors import DataError
from capture_models.observations._histories.selection import as_list
from capture_models.readers._tables import words as _words
from capture_models.readers._tables.table import TextTable

_DEGREES = ("lon", "long", "lng", "longitude", "lat", "latitude")
_USAGE = ("usage", "effort", "used")


def coordinates(table: TextTable) -> list[str]:
    """The columns that are named as x and y, if both are."""
    found = [table.find(None, words) for words in (_words.EASTING, _words.NORTHING)]
    return [name for name in found if name] if all(found) else []


def _placed(table: TextTable, what: str, named_first: bool) -> tuple[pd.DataFrame, list[str]]:
    """x and y as numbers, and the columns that hold them."""
    names, columns = coordinates(table), list(table.cells)
    if not names and table.find(None, _DEGREES):
        raise DataError("It has longitude and latitude. Project them to metres, as in UTM.")
    if not names and not table.headed:
        names = columns[1:3] if named_first and len(columns) > 2 else columns[:2]
    if len(names) < 2:
        raise DataError(
            f"A table of {what} needs columns x and y. It has {', '.join(columns[:12])}."
        )
    for name in names:
        table.refuse(name, table.is_missing, "Give the coordinate.")
    return pd.DataFrame({axis: table.counts(name) for axis, name in zip("xy", names)}), names


def mask_cells(table: TextTable) -> pd.DataFrame:
    first = table.cells.iloc[:, 0]
    is_numbered = first.is_unique and bool(first.str.fullmatch(r"\d+").all())
    frame, used = _placed(table, "cells", is_numbered)
    if is_numbered and str(first.name).startswith("column_"):
        used.append(str(first.name))
    others = table.covariates(name for name in table.cells if name not in used)
    return frame.join(others).reset_index(drop=True)


def traps_and_usage(table: TextTable, usage: Any) -> tuple[pd.DataFrame, Any]:
    """`usage` names the columns that hold it, if the user did. Else the file may show them."""
    frame, used = _placed(table, "traps", True)
    first = table.cells.columns[0]
    who = table.find(None, (*_words.TRAP, "id", "name"), used) or (first not in used and first)
    if who:
        table.refuse(who, lambda x: not x, "Name the trap.")
        frame.insert(0, "id", table.cells[who])
    rest = [name for name in table.cells if name not in (who, *used)]
    table, efforts, others = _about_slash(table, rest)
    if usage is not None:
        efforts = [table.column(name) for name in as_list(usage)]
    elif not efforts and table.headed:
        efforts = _usage_columns(table, others)
    others = [name for name in others if name not in efforts]
    if efforts:
        shown = ", ".join(efforts[:3])
        if len(efforts) > 3:
            shown += " on"
        table.notes.append(f"the traps' usage is in {shown}")
    traps = frame.join(table.covariates(others)).reset_index(drop=True)
    return traps, _efforts(table, efforts) if efforts else None


def usage_table(table: TextTable, traps: int) -> Any:
    """A row for each trap, named in the first column or else in the traps' order."""
    columns = list(table.cells)
    who = table.find(None, (*_words.TRAP, "id", "name"))
    first = table.cells[columns[0]]
    if who is None and len(columns) > 1 and first.is_unique and traps > 2:
        who = columns[0]
    values = _efforts(table, [name for name in columns if name not in (who, *coordinates(table))])
    return pd.DataFrame(values).assign(id=table.cells[who].to_numpy()) if who else values


def _about_slash(table: TextTable, rest: list[str]) -> tuple[TextTable, list[str], list[str]]:
    """In secr's files the usage follows y, and any covariates follow a slash."""
    pattern = r"[\d. ]*/[^/]*" if not table.headed else r"([01]+ )?/.*"
    name = next((x for x in rest if table.cells[x].str.fullmatch(pattern).all()), None)
    if name is None:
        return (table, [], rest) if table.headed else (table, rest, [])
    halves = table.cells[name].str.partition("/")
    parts = {f"{name}_usage": halves[0].str.strip(), name.lstrip("/ "): halves[2].str.strip()}
    before, after = ([key] if x.any() else [] for key, x in parts.items())
    table, at = replace(table, cells=table.cells.assign(**parts), original=None), rest.index(name)
    return table, rest[:at] + before, after + rest[at + 1 :]


def _usage_columns(table: TextTable, names: list[str]) -> list[str]:
    """One of strings such as 1101, or a run such as effort1, effort2, ..."""
    stem = r"(?i)(usage|effort|used|occ|occasion|day|night|week|[xvu])?[ _.]?0*"
    run = [next((x for x in names if re.fullmatch(f"{stem}{i}", x)), "") for i in (1, 2)]
    if all(run):
        start = names.index(run[0])
        return [x for i, x in enumerate(names[start:], 1) if re.fullmatch(f"{stem}{i}", x)]
    named = [name for name in names if _words.plain(name) in _USAGE]
    if named and table.cells[named[0]].str.fullmatch("[01]+").all():
        return named[:1]
    for name in (x for x in named if len(table.distinct(x)) > 1):
        table.doubt(
            f"Every trap is taken to have had the same effort, though {name} differs. To use it, "
            f"pass usage={name!r}"
        )
    return []


def _efforts(table: TextTable, names: list[str]) -> Any:
    """By trap and occasion. A lone column of zeros and ones has a digit for each occasion."""
    if not names:
        raise DataError("usage needs a column for each occasion.")
    first = table.cells[names[0]]
    if len(names) == 1 and first.str.fullmatch("[01]+").all():
        longest = first.str.len().max()
        table.refuse(
            names[0],
            lambda x: len(x) < longest,
            f"The usage of other traps has {longest} digits. A spreadsheet may have dropped "
            "leading zeros: save the column as text, or give a column for each occasion.",
        )
        return np.array([list(x) for x in first], float)
    for name in names:
        table.refuse(name, table.is_missing, "Give 0 for closed, 1 for open, or the effort.")
    return np.column_stack([table.counts(name) for name in names])
