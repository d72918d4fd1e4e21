"""Histories as people write them, turned into a matrix of 1, 0 and -1 (not sampled)."""

from collections.abc import Callable
from typing import Any

import numpy as np
import pandas as pd

from capture_models._shared import Array
from capture_models.errors import DataError
from capture_models.observations._located import error_at

_SYMBOLS = np.array([ord("0"), ord("1"), ord(".")], np.uint8)


def decode(histories: Any, place: Callable[[int], str]) -> Array:
    rows = checked_rows(histories, place)
    return _from_cells(rows, place) if isinstance(rows, np.ndarray) else _from_text(rows, place)


def checked_rows(histories: Any, place: Callable[[int], str]) -> list[str] | Array:
    """Strings of one length, or an array of cells."""
    if isinstance(histories, str) or not np.iterable(histories):
        raise DataError('histories must be a list, such as ["0110", "1010"], or a 0/1 array.')
    if isinstance(histories, pd.DataFrame | pd.Series):
        histories = histories.to_numpy()
    rows = histories if isinstance(histories, np.ndarray) else list(histories)
    if not len(rows):
        raise DataError("There are no histories: nobody was caught, so nothing can be estimated.")
    if isinstance(rows, np.ndarray) and rows.ndim == 2:
        return rows
    for at, row in enumerate(rows):
        if not isinstance(row, str) and (isinstance(rows[0], str) or not np.iterable(row)):
            raise error_at(
                place(at),
                f"the history {row} is not text. A number loses its leading zeros: "
                'write "0110", or read the column with dtype=str.',
            )
    rows = [row.strip() if isinstance(row, str) else row for row in rows]
    _check_lengths(rows, place)
    return rows if isinstance(rows[0], str) else np.array(rows, dtype=object)


def encode(codes: Array) -> list[str]:
    symbols = np.ascontiguousarray(_SYMBOLS[codes])
    return symbols.view(f"S{codes.shape[1]}").ravel().astype(str).tolist()


def _check_lengths(rows: Any, place: Callable[[int], str]) -> None:
    lengths = np.fromiter(map(len, rows), int)
    usual = np.argmax(np.bincount(lengths)[::-1])
    usual = lengths.max() - usual
    if (uneven := np.flatnonzero(lengths != usual)).size:
        at = uneven[0]
        raise error_at(
            place(at),
            f'history "{rows[at]}" has {lengths[at]} occasions, the others have '
            f"{usual}. Give every history the same length; leading zeros may have been dropped.",
        )


def _from_text(rows: list[str], place: Callable[[int], str]) -> Array:
    symbols = np.frombuffer("".join(rows).encode("ascii", "replace"), np.uint8)
    raw = symbols.reshape(len(rows), len(rows[0]))
    if (strays := np.argwhere(~np.isin(raw, _SYMBOLS))).size:
        at, column = strays[0]
        raise _bad_symbol(place(at), column, rows[at][column])
    return (raw == ord("1")).astype(np.int8) - (raw == ord("."))


def _from_cells(cells: Array, place: Callable[[int], str]) -> Array:
    if cells.ndim != 2:
        raise DataError("histories must have a row for each animal and a column for each occasion.")
    if cells.dtype == bool:
        return cells.astype(np.int8)
    unsampled = pd.isna(cells)
    if cells.dtype.kind in "biuf":
        caught, missed = cells == 1, cells == 0
    else:
        text = cells.astype(str)
        caught, missed = np.isin(text, ["1", "1.0", "True"]), np.isin(text, ["0", "0.0", "False"])
        unsampled = text == "."
    blank = np.asarray(pd.isna(cells))
    # A blank could be a miss or an occasion not sampled, unless the whole column is blank.
    unsampled = (unsampled & ~blank) | blank.all(0)
    if (strays := np.argwhere(~(caught | missed | unsampled))).size:
        at, column = strays[0]
        raise _bad_symbol(place(at), column, "" if blank[at, column] else cells[at, column])
    return caught.astype(np.int8) - unsampled


def _bad_symbol(place: str, column: int, value: Any) -> DataError:
    found = repr(str(value)) if str(value) else "a blank"
    return error_at(
        place,
        f"occasion {column + 1} holds {found}. "
        'Write 1 for caught, 0 for not caught and "." for not sampled.',
    )
