"""Tables with a number for each ordered pair of states, such as the distance between sites."""

import os
from collections.abc import Mapping
from typing import Any, TypeAlias

import numpy as np
import pandas as pd

from capture_models.errors import DataError, ModelError
from capture_models.observations._checks import tidy
from capture_models.readers._files.source import name_of, naming, table_in
from capture_models.readers._hints import Hints
from capture_models.readers._tables.table import clean

# By the state left and the state reached; or rows of numbers, if the table had no labels.
PairTable: TypeAlias = dict[str, dict[str, float]] | list[list[float]]

_FROM, _TO = ("from", "state", "origin"), ("to", "destination")
_EXAMPLE = 'Give each table a name, as in pairs={"distance": table}'


def read_pairs(pairs: Any) -> dict[str, PairTable]:
    """As plain values, which outlast the user's files. Reading the result again changes nothing."""
    if pairs is None:
        return {}
    if isinstance(pairs, Mapping):
        for name in pairs:
            if not isinstance(name, str):
                raise ModelError(f"{_EXAMPLE}; {name!r} is no name.")
        return {name: _one_table(name, source) for name, source in pairs.items()}
    if isinstance(pairs, str | os.PathLike | pd.DataFrame):
        frame = _frame(pairs)
        if (ends := _ends(frame)) and (names := [x for x in frame if x not in ends]):
            return {str(name): _from_long(str(name), frame, ends, name) for name in names}
    raise ModelError(f"{_EXAMPLE}; or give one table with columns from, to and each covariate.")


def _one_table(name: str, source: Any) -> PairTable:
    if isinstance(source, Mapping) and all(isinstance(x, Mapping) for x in source.values()):
        cells = [(start, end, x) for start, row in source.items() for end, x in row.items()]
        return _by_label(name, cells)
    if isinstance(source, Mapping | pd.Series):
        if all(isinstance(key, tuple) and len(key) == 2 for key in source.keys()):  # noqa: SIM118
            return _by_label(name, [(*key, x) for key, x in source.items()])
        raise ModelError(
            f'Give {name} by the state left and then the state reached: {{"A": {{"B": 12}}, ...}}.'
        )
    if not isinstance(source, str | os.PathLike | pd.DataFrame):
        return _bare(name, source)
    frame = _frame(source)
    if not (ends := _ends(frame)):
        return _from_square(name, frame)
    others = [x for x in frame if x not in ends]
    if name not in others and len(others) != 1:
        raise DataError(
            f"The table for {name} has no column of that name. Use one of its own: "
            f"{', '.join(map(str, others)) or 'but it has none beside from and to'}."
        )
    return _from_long(name, frame, ends, name if name in others else others[0])


def _frame(source: str | os.PathLike[str] | pd.DataFrame) -> pd.DataFrame:
    """A file's labels stay as text, so that state 01 is not state 1."""
    if isinstance(source, pd.DataFrame):
        has_both_ends = source.index.nlevels == 2
        return source.reset_index() if has_both_ends else source
    with naming(name_of(source)):
        table = table_in(source, Hints(header=True), [])
        frame = table.cells.copy()
        is_square = len(frame.columns) == len(frame)
        for name in frame.columns.difference(_ends(frame) or frame.columns[: int(not is_square)]):
            table.refuse_errors(name)
            frame[name] = table.typed(name)
        return frame.reset_index(drop=True)


def _ends(frame: pd.DataFrame) -> list[Any]:
    """The columns of a long table that name the two states; or none."""
    headings = {str(name).strip().lower(): name for name in frame}
    found = [next((headings[x] for x in words if x in headings), None) for words in (_FROM, _TO)]
    return [] if None in found else found


def _from_long(name: str, frame: pd.DataFrame, ends: list[Any], column: Any) -> PairTable:
    return _by_label(name, list(zip(frame[ends[0]], frame[ends[1]], frame[column])))


def _from_square(name: str, frame: pd.DataFrame) -> PairTable:
    """The rows' labels are its index, or its first column; or else those of the columns."""
    is_numbered = [list(x) == list(range(len(x))) for x in (frame.index, frame.columns)]
    if all(is_numbered):
        return _bare(name, frame.to_numpy())
    if is_numbered[0] and len(frame.columns) != len(frame):
        frame = frame.set_index(frame.columns[0])
    elif any(is_numbered):
        first = {_label(x) for x in frame.iloc[:, 0]}
        if is_numbered[0] and first >= {_label(x) for x in frame.columns[1:]}:
            frame = frame.set_index(frame.columns[0])
        elif len(frame.columns) == len(frame):
            labels = frame.columns if is_numbered[0] else frame.index
            frame = frame.set_axis(labels).set_axis(labels, axis=1)
    rows = zip(frame.index, frame.to_numpy(object))
    return _by_label(name, [(a, b, x) for a, row in rows for b, x in zip(frame.columns, row)])


def _by_label(name: str, cells: list[tuple[Any, Any, Any]]) -> PairTable:
    table: dict[str, dict[str, float]] = {}
    for start, end, value in cells:
        start, end = _label(start), _label(end)
        if start == end:  # staying has no covariate, and tables often hold a dash there
            continue
        if np.isnan(number := _number(name, value, f"from {start} to {end}")):
            continue
        if table.setdefault(start, {}).setdefault(end, number) != number:
            raise DataError(
                f"{name} has two values from {start} to {end}: {table[start][end]:g} and "
                f"{number:g}. Keep one. A covariate of pairs cannot change over time."
            )
    return table


def _bare(name: str, source: Any) -> PairTable:
    values = np.array(source, object)
    if values.ndim != 2 or values.shape[0] != values.shape[1]:
        raise ModelError(
            f"{name} must be a square table, with a row for each state left and a column for each "
            "state reached; or a table with columns from and to."
        )
    return [
        [0.0 if i == j else _number(name, x, f"in row {i + 1}") for j, x in enumerate(row)]
        for i, row in enumerate(values)
    ]


def _label(value: Any) -> str:
    return clean(str(tidy(value) if isinstance(value, float) else value))


def _number(name: str, value: Any, place: str) -> float:
    try:
        return np.nan if pd.isna(value) or value in ("", "-") else float(value)
    except (TypeError, ValueError):
        raise DataError(
            f"{name} {place} is {value!r}. A covariate of pairs is a number; give a yes or no as "
            "1 or 0."
        ) from None
