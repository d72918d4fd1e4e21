"""Finding the table among titles, comments, empty rows and totals."""

import re
import unicodedata

import numpy as np
import pandas as pd

from capture_models.errors import DataError
from capture_models.readers import _header, _limits
from capture_models.readers._hints import Hints
from capture_models.readers._table import Table, each
from capture_models.readers._words import plain
from capture_models.readers._workbook import as_text

_SAMPLE = 200
# Full-width characters become ordinary ones, and the zero-width space goes.
_PLAIN = {code: code - 0xFEE0 for code in range(0xFF01, 0xFF5F)} | {0x200B: None}
_TOTALS = ("total", "totals", "sum", "grandtotal")


def _clean(text: str) -> str:
    """A cell without odd spaces, full-width characters or protective quotes."""
    if not text.isascii():
        text = unicodedata.normalize("NFC", text).translate(_PLAIN)
    text = " ".join(text.split())
    if text[:1] in ("=", "'", "\u201c", "\u2018"):
        # How people keep a spreadsheet from reading a history as a number.
        found = re.fullmatch(r"=\"(.*)\"|['\u201c\u2018](.*)['\u201d\u2019]|'([\d.]+)", text)
        return next(x for x in found.groups() if x is not None) if found else text
    return text


def _filled(grid: pd.DataFrame) -> np.ndarray:
    return grid.to_numpy().astype(bool)


def from_frame(frame: pd.DataFrame, hints: Hints, notes: list[str]) -> Table:
    _limits.check("columns", frame.shape[1], _limits.COLUMNS)
    headed = not frame.columns.equals(pd.RangeIndex(frame.shape[1]))
    header = [_clean(as_text(x)) for x in frame.columns] if headed else [""] * frame.shape[1]
    names = _names(header, hints)
    original = frame.set_axis(names, axis=1)
    if frame.index.name is not None and str(frame.index.name) not in names:
        original = original.rename_axis(str(frame.index.name)).reset_index()
    original = original.set_axis(range(1, len(frame) + 1)).dropna(how="all")
    if original.empty:
        raise DataError("The table is empty.")
    try:
        texts = {k: each(x, lambda v: _clean(as_text(v))) for k, x in original.items()}
        cells = pd.DataFrame(texts)
    except TypeError as error:
        raise DataError("Each cell must hold one number, date or piece of text.") from error
    if not (headed or hints.names) and (names := _marray_names(cells, notes)):
        return Table(cells.set_axis(names, axis=1), True, hints, notes, ",", "row")
    return Table(cells, headed or bool(hints.names), hints, notes, ",", "row", original)


def from_grid(
    grid: pd.DataFrame, separator: str, line: str, hints: Hints, notes: list[str]
) -> Table:
    grid = pd.DataFrame({name: each(column, _clean) for name, column in grid.items()})
    filled = _filled(grid)
    grid = grid.loc[filled.any(1), filled.any(0)]
    if grid.empty:
        raise DataError("It holds no data.")
    grid, commented = _without_comments(grid, separator)
    start = int((_filled(grid.iloc[:_SAMPLE]).sum(1) > 1).argmax())
    is_named = commented or hints.header or hints.names
    bare = not is_named and _marray_names(grid.iloc[start:], notes)
    at, start = (None, start) if bare else _locate(grid, separator, hints)
    if titles := start - (at is not None):
        notes.append(f"{titles} {line}(s) above the table taken as a title")
    header = bare or (commented if hints.header is None else None)
    if at is not None:
        header = grid.iloc[at].tolist()
        if start < len(grid) and _header.continues(header, grid.iloc[start].tolist()):
            header = [below or above for above, below in zip(header, grid.iloc[start])]
            start += 1
    body = _without_footer(grid.iloc[start:], line, notes)
    if header is not None:
        body = body[(body.to_numpy() != np.array(header, object)).any(1)]  # pasted tables repeat it
    if body.empty:
        raise DataError("It has a header but no rows of data.")
    used = np.asarray(_filled(body).any(0))
    header = _aligned(header, body, used, line) if header else [""] * len(used)
    kept = used | (np.array(header) != "")
    cells = body.loc[:, kept].set_axis(_names(np.array(header)[kept].tolist(), hints), axis=1)
    return Table(cells, any(header) or bool(hints.names), hints, notes, separator, line)


def _marray_names(grid: pd.DataFrame, notes: list[str]) -> list[str]:
    names = _header.of_marray(grid.iloc[:_SAMPLE].to_numpy().tolist()) or []
    if len(names) != len(grid) + 1:
        return []
    notes.append(f"an m-array without a header, taken to be: {', '.join(names)}")
    return names


def _names(header: list[str], hints: Hints) -> list[str]:
    if hints.names is not None and len(hints.names) != len(header):
        raise DataError(
            f"names has {len(hints.names)} entries for {len(header)} columns. Give one for each."
        )
    names = hints.names or [name or f"column_{i}" for i, name in enumerate(header, 1)]
    for name in pd.Index(names)[pd.Index(names).duplicated()][:1]:
        raise DataError(
            f"Two columns are named {name!r}. Rename one, or pass names=; or header=False if the "
            "first row is data."
        )
    return names


def _without_comments(grid: pd.DataFrame, separator: str) -> tuple[pd.DataFrame, list[str] | None]:
    """The other rows, and the last opening comment if it could name their columns."""
    first, filled = grid.iloc[:, 0], pd.Series(_filled(grid).sum(1), grid.index)
    marked = first.to_numpy().astype("U1") == "#"
    if not marked.any() or marked.all():
        return grid, None
    opening, width = int(marked.argmin()), filled[~marked].mode().max()
    header = None
    if opening:
        last = [first.iloc[opening - 1].lstrip("# "), *grid.iloc[opening - 1, 1:]]
        last = [*last[1:], ""] if separator == " " and not last[0] else last
        header = last if sum(map(bool, last[1:])) == width - 1 and width > 1 else None
    # Further down, a full row that starts with # may be a tag.
    is_opening = np.arange(len(grid)) < opening
    comment = marked & (is_opening | (filled == 1) | first.str.match(r"#+( |$)"))
    return grid[~comment], header


def _locate(grid: pd.DataFrame, separator: str, hints: Hints) -> tuple[int | None, int]:
    """The position of the header, if any, and of the first row of data."""
    if hints.header is False:
        return None, 0
    if hints.header is None or hints.header is True:
        rows = grid.iloc[:_SAMPLE].to_numpy().tolist()
        at, start = _header.find(rows, separator == " ", hints.columns)
        return (start, start + 1) if at is None and hints.header else (at, start)
    if hints.header not in grid.index.tolist():
        raise DataError(f"header={hints.header!r} is not the number of a line with text, from 1.")
    at = grid.index.tolist().index(hints.header)
    return at, at + 1


def _without_footer(body: pd.DataFrame, line: str, notes: list[str]) -> pd.DataFrame:
    while len(body) > 1:
        filled = [x for x in body.iloc[-1] if x]
        words = re.findall(r"[^\W\d]{2,}", filled[0])
        prose = len(filled) == 1 and len(words) >= (1 if ": " in filled[0] else 3)
        if not (plain(filled[0]) in _TOTALS or prose):
            break
        notes.append(f"{line} {body.index[-1]} ({filled[0][:30]!r}) taken as a footer")
        body = body.iloc[:-1]
    return body


def _aligned(header: list[str], body: pd.DataFrame, used: np.ndarray, line: str) -> list[str]:
    """The header over its columns. R writes none over its row names."""
    last = max((i for i, name in enumerate(header) if name), default=0)
    extra = [i for i in np.flatnonzero(used) if i > last]
    if not extra:
        return header
    filled = body.iloc[:, extra[0]] != ""
    one_short = extra == [last + 1] and all(header[: last + 1])
    if one_short and filled.all() and body.iloc[:, 0].is_unique:
        numbered = body.iloc[:, 0].str.fullmatch(r"[1-9]\d*").all()
        if numbered and not body.iloc[:, 0].str.fullmatch("[01]+").all():
            return ["", *header[:-1]]
    raise DataError(
        f"{line} {filled.idxmax()} has more fields than the header. A value may hold the "
        "separator, as a decimal comma does: quote it, or name the column."
    )
