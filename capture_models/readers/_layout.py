"""Finding the table among titles, comments, empty rows and totals."""

import re
import unicodedata
from collections.abc import Sequence

import numpy as np
import pandas as pd

from capture_models.errors import DataError
from capture_models.readers import _limits
from capture_models.readers._hints import Hints
from capture_models.readers._table import NO_NUMBER, Table, each
from capture_models.readers._words import HEADINGS, plain
from capture_models.readers._workbook import as_text

_SAMPLE = 200
# Full-width characters become ordinary ones, and the zero-width space goes.
_PLAIN = {code: code - 0xFEE0 for code in range(0xFF01, 0xFF5F)} | {0x200B: None}
_TOTALS = ("total", "totals", "sum", "grandtotal")


def _clean(text: str) -> str:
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
    names = _names(
        [_clean(as_text(x)) for x in frame.columns] if headed else [""] * frame.shape[1], hints
    )
    original = frame.set_axis(names, axis=1)
    if frame.index.name is not None and str(frame.index.name) not in names:
        original = original.rename_axis(str(frame.index.name)).reset_index()
    original = original.set_axis(range(1, len(frame) + 1)).dropna(how="all")
    if original.empty:
        raise DataError("The table is empty.")
    try:
        cells = pd.DataFrame(
            {k: each(x, lambda v: _clean(as_text(v))) for k, x in original.items()}
        )
    except TypeError as error:
        raise DataError("Each cell must hold one number, date or piece of text.") from error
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
    rows = grid.iloc[:_SAMPLE].to_numpy().tolist()
    at, start = (
        _find_header(rows, hints, separator)
        if hints.header in (None, True)
        else _given_header(grid, hints)
    )
    header = commented if at is None and hints.header is None else None if at is None else rows[at]
    if titles := start - (at is not None):
        notes.append(f"{titles} {line}(s) above the table taken as a title")
    if header and at is not None and _continues(header, rows[start : start + 1]):
        header, start = [below or above for above, below in zip(header, rows[start])], start + 1
    body = _without_footer(grid.iloc[start:], line, notes)
    if header is not None:
        body = body[(body.to_numpy() != np.array(header, object)).any(1)]  # pasted tables repeat it
    if body.empty:
        raise DataError("It has a header but no rows of data.")
    used = _filled(body).any(0)
    header = _aligned(header, body, used, line) if header else [""] * len(used)
    kept = used | (np.array(header) != "")
    cells = body.loc[:, kept].set_axis(_names(np.array(header)[kept].tolist(), hints), axis=1)
    return Table(cells, any(header) or bool(hints.names), hints, notes, separator, line)


def _continues(header: list[str], following: list[list[str]]) -> bool:
    """Whether the next row numbers the columns under a merged heading."""
    below = [x for row in following for above, x in zip(header, row) if x and not above]
    return (
        len(below) > 1
        and len(set(below)) == len(below)
        and not following[0][0]
        and not any(map(_is_binary, below))
    )


def _names(header: list[str], hints: Hints) -> list[str]:
    if hints.names is not None and len(hints.names) != len(header):
        raise DataError(
            f"names has {len(hints.names)} entries for {len(header)} columns. Give one for each."
        )
    names = hints.names or [name or f"column_{i}" for i, name in enumerate(header, 1)]
    for name in pd.Index(names)[pd.Index(names).duplicated()][:1]:
        raise DataError(f"Two columns are named {name!r}. Rename one, or pass names=.")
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
    comment = marked & (
        (np.arange(len(grid)) < opening) | (filled == 1) | first.str.match(r"#+( |$)")
    )
    return grid[~comment], header


def _given_header(grid: pd.DataFrame, hints: Hints) -> tuple[int | None, int]:
    if hints.header is False:
        return None, 0
    if hints.header not in grid.index[:_SAMPLE].tolist():
        raise DataError(
            f"header={hints.header!r} is not the number of a line with text near the top."
        )
    at = grid.index.get_loc(hints.header)
    return at, at + 1


def _is_numeric(text: str) -> bool:
    return 2 * sum(map(str.isdigit, text)) > len(re.sub(r"[\W_]", "", text))


def _is_binary(text: str) -> bool:
    return text.lower() in ("0", "1", "0.0", "1.0", "0,0", "1,0", "true", "false", "yes", "no", "x")


def _find_header(rows: Sequence[list[str]], hints: Hints, separator: str) -> tuple[int | None, int]:
    """The position of the header, if any, and of the first row of data."""
    later = rows[len(rows) // 2 :]
    width = int(np.quantile([sum(map(bool, row)) for row in later], 0.75, method="lower"))
    tests = {}
    for i, column in enumerate(zip(*later)):
        values = [x for x in column if x.lower() not in NO_NUMBER]
        for test in (_is_numeric, _is_binary):
            if values and sum(map(test, values)) > 0.75 * len(values):
                tests[i] = test

    def is_data(row: list[str]) -> bool:
        cells = {i: row[i] for i in tests if row[i].lower() not in NO_NUMBER}
        odd = [x for i, x in cells.items() if not tests[i](x)]
        if not all(map(_is_numeric, odd)):
            return 2 * sum(not _is_numeric(x) for x in odd) < len(cells) and len(set(odd)) < 3
        # Numbers head 0/1 columns only if they all differ. Otherwise they are states or counts.
        flags = [x for i, x in cells.items() if tests[i] is _is_binary]
        return bool(cells) and not (
            odd and len(set(flags)) == len(flags) > 1 and len(odd) >= len(flags) - 2
        )

    def is_wide(row: list[str]) -> bool:
        filled = sum(map(bool, row))
        return (
            width - 1 <= filled <= width and filled >= min(width, 2)
            if separator == " "
            else filled >= max(min(width, 2), width / 2)
        )

    words = HEADINGS | {plain(name) for name in hints.columns}
    first = next(
        (
            i
            for i, row in enumerate(rows)
            if is_data(row) and (is_wide(row) or all(x[:1].isdigit() for x in row if x))
        ),
        len(rows),
    )
    # A single letter is more often a value, such as M for male.
    named = (
        i
        for i, row in enumerate(rows[: first + 1])
        if is_wide(row)
        and any(
            plain(x) in words
            and (i < first or (len(x) > 1 and i == 0 and not any(x in r for r in rows[1:])))
            for x in row
        )
    )
    candidates = [i for i in range(first) if is_wide(rows[i])]
    at = next(
        named, (candidates[-1] if first < len(rows) else candidates[0]) if candidates else None
    )
    if at is None and hints.header:
        at = first if first < len(rows) else 0
    return (None, first % len(rows)) if at is None else (at, at + 1)


def _without_footer(body: pd.DataFrame, line: str, notes: list[str]) -> pd.DataFrame:
    while len(body) > 1:
        filled = [x for x in body.iloc[-1] if x]
        prose = len(filled) == 1 and len(re.findall(r"[^\W\d]{2,}", filled[0])) >= (
            1 if ": " in filled[0] else 3
        )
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
    if (
        extra == [last + 1]
        and filled.all()
        and all(header[: last + 1])
        and body.iloc[:, 0].is_unique
    ):
        numbered = body.iloc[:, 0].str.fullmatch(r"[1-9]\d*").all()
        if numbered and not body.iloc[:, 0].str.fullmatch("[01]+").all():
            return ["", *header[:-1]]
    raise DataError(
        f"{line} {filled.idxmax()} has more fields than the header. A value may hold the "
        "separator, "
        "as a decimal comma does: quote it, or name the column."
    )
