"""Finding the table among titles, comments, empty rows and totals."""

import re
from collections import Counter

import numpy as np
import pandas as pd

from capture_models._shared import counted
from capture_models.errors import DataError
from capture_models.observations._located import Line, error_at
from capture_models.readers import _limits
from capture_models.readers._files import header as _header
from capture_models.readers._files import surroundings as _surroundings
from capture_models.readers._files.surroundings import filled_cells
from capture_models.readers._files.workbook import as_text
from capture_models.readers._hints import Hints
from capture_models.readers._tables.table import TextTable, clean, cleaned, each

_SAMPLE = 200


def from_frame(frame: pd.DataFrame, hints: Hints, notes: list[str]) -> TextTable:
    _limits.check("columns", frame.shape[1], _limits.COLUMNS)
    headed = not frame.columns.equals(pd.RangeIndex(frame.shape[1]))
    header = [clean(as_text(x)) for x in frame.columns] if headed else [""] * frame.shape[1]
    names, twins = _names(header, hints, notes)
    original = frame.set_axis(names, axis=1)
    if frame.index.name is not None and str(frame.index.name) not in names:
        original = original.rename_axis(str(frame.index.name)).reset_index()
    original = original.set_axis(range(1, len(frame) + 1)).dropna(how="all")
    if original.empty:
        raise DataError("The table is empty.")
    try:
        texts = {k: cleaned(each(x, as_text)) for k, x in original.items()}
        cells = pd.DataFrame(texts)
    except TypeError as error:
        raise DataError("Each cell must hold one number, date or piece of text.") from error
    cells = _surroundings.without_totals(cells, "row", notes, has_header=False)
    if headed:
        cells = _surroundings.without_headings(cells, list(cells), "row", notes)
    if not (headed or hints.names) and (names := _marray_names(cells, notes)):
        return TextTable(cells.set_axis(names, axis=1), True, hints, notes, ",", "row")
    return TextTable(cells, headed or bool(hints.names), hints, notes, ",", "row", original, twins)


def from_grid(
    grid: pd.DataFrame,
    separator: str,
    line: str,
    hints: Hints,
    notes: list[str],
    is_ragged: bool = False,
    spaced: str = "",
) -> TextTable:
    """`is_ragged` says that a surplus field may come from a separator within a value.

    `spaced` is the text, if it was split at spaces into rows of unequal length.
    """
    grid = pd.DataFrame({name: cleaned(column) for name, column in grid.items()}, copy=False)
    filled = filled_cells(grid)
    grid = _surroundings.without_rows(grid, ~filled.any(1))[grid.columns[filled.any(0)]]
    if grid.empty:
        raise DataError("It holds no data.")
    grid, commented = _without_comments(grid, separator, notes)
    grid = _surroundings.without_aside(grid, line, notes)
    start = int((filled_cells(grid.iloc[:_SAMPLE]).sum(1) > 1).argmax())
    is_named = commented or hints.header or hints.names
    bare = not is_named and _marray_names(grid.iloc[start:], notes)
    grid = _surroundings.without_totals(grid, line, notes)
    at, start = (None, start) if bare else _locate(grid, separator, hints)
    titles = start if at is None else start - 1
    if titles:
        notes.append(f"{counted(titles, line)} above the table taken as a title")
    header = bare or (commented if hints.header is None else None)
    if at is not None:
        header = grid.iloc[at].tolist()
        if start < len(grid) and _header.continues(header, grid.iloc[start].tolist()):
            header = [below or above for above, below in zip(header, grid.iloc[start])]
            start += 1
    body = _surroundings.without_footer(grid.iloc[start:], line, notes)
    if header:
        body = _surroundings.without_headings(body, header, line, notes)
        if not is_ragged and not hints.names:
            body = _surroundings.without_remarks(body, header, line, notes)
    if body.empty:
        raise DataError("It has a header but no rows of data.")
    if spaced and at is not None:
        _refuse_gaps(spaced.split("\n"), grid.index[at], body)
    header = _aligned(header, body, line, is_ragged) if header else [""] * body.shape[1]
    kept = np.asarray(filled_cells(body).any(0)) | (np.array(header) != "")
    names, twins = _names(np.array(header)[kept].tolist(), hints, notes)
    cells = body[body.columns[kept]].set_axis(names, axis=1)
    return TextTable(
        cells, any(header) or bool(hints.names), hints, notes, separator, line, None, twins
    )


def _marray_names(grid: pd.DataFrame, notes: list[str]) -> list[str]:
    names = _header.of_marray(grid.iloc[:_SAMPLE].to_numpy().tolist()) or []
    if len(names) != len(grid) + 1:
        return []
    notes.append(f"an m-array without a header, taken to be: {', '.join(names)}")
    return names


def _names(header: list[str], hints: Hints, notes: list[str]) -> tuple[list[str], dict[str, str]]:
    """A different name for each column, and the heading of those that shared one."""
    if hints.names is not None and len(hints.names) != len(header):
        raise DataError(
            f"names has {len(hints.names)} entries for {len(header)} columns. Give one for each."
        )
    given = hints.names or [name or f"column_{i}" for i, name in enumerate(header, 1)]
    names: dict[str, str] = {}
    for heading in map(clean, given):
        name = heading
        while name in names:
            name += "_"
        names[name] = heading
    counts = Counter(names.values())
    twins = {name: heading for name, heading in names.items() if counts[heading] > 1}
    if renamed := [name for name, heading in twins.items() if name != heading]:
        notes.append(f"columns with another's heading are called {', '.join(renamed[:9])}")
    return list(names), twins


def _without_comments(
    grid: pd.DataFrame, separator: str, notes: list[str]
) -> tuple[pd.DataFrame, list[str] | None]:
    """The other rows, and the last opening comment if it could name their columns."""
    first = grid.iloc[:, 0]
    marked = first.to_numpy().astype("U1") == "#"
    if not marked.any() or marked.all():
        return grid, None
    filled = pd.Series(filled_cells(grid).sum(1), grid.index)
    opening, width = int(marked.argmin()), filled[~marked].mode().max()
    header = None
    if opening:
        last = [first.iloc[opening - 1].lstrip("# "), *grid.iloc[opening - 1, 1:]]
        last = [*last[1:], ""] if separator == " " and not last[0] else last
        header = last if sum(map(bool, last[1:])) == width - 1 and width > 1 else None
    # Further down, a full row that starts with # may be a tag.
    is_opening = np.arange(len(grid)) < opening
    comment = marked & (is_opening | (filled == 1) | first.str.match(r"#+( |$)"))
    if comment.any():
        notes.append(f"{counted(comment.sum(), 'comment')} starting with # left out")
    return grid[~comment], header


def _locate(grid: pd.DataFrame, separator: str, hints: Hints) -> tuple[int | None, int]:
    """The position of the header, if any, and of the first row of data."""
    if hints.header is False:
        return None, 0
    if hints.header is None or hints.header is True:
        rows = grid.iloc[:_SAMPLE].to_numpy().tolist()
        if hints.state is None and (hints.states or hints.keeps_states):
            rows = _header.states_as_digits(rows)
        if not hints.has_places:
            at, start = _header.find(rows, separator == " ", hints.columns)
        else:
            at, start = _header.by_words(rows, hints.columns)
        return (start, start + 1) if at is None and hints.header else (at, start)
    if hints.header not in grid.index.tolist():
        raise DataError(f"header={hints.header!r} is not the number of a line with text, from 1.")
    at = grid.index.tolist().index(hints.header)
    return at, at + 1


def _refuse_gaps(lines: list[str], header_line: int, body: pd.DataFrame) -> None:
    """Where spaces line up the columns, the values after an empty cell would slide to the left."""
    starts = [x.start() for x in re.finditer(r"\S+", lines[header_line - 1].expandtabs())]
    for line in body.index[filled_cells(body).sum(1) < len(starts)]:
        text = lines[line - 1].expandtabs().rstrip()
        fields = text.split()
        if "  " in text and len(fields) < len(starts) and len(text) > starts[len(fields)]:
            problem = "has an empty cell between spaces. Write NA or 0 in it, or save as CSV."
            raise error_at(Line(f"line {line}"), problem, " ")


def _aligned(header: list[str], body: pd.DataFrame, line: str, is_ragged: bool) -> list[str]:
    """The header over its columns. R writes none over its row names."""
    last = max((i for i, name in enumerate(header) if name), default=0)
    extra = [i for i in np.flatnonzero(filled_cells(body).any(0)) if i > last]
    if not extra:
        return header
    filled = body.iloc[:, extra[0]] != ""
    one_short = extra == [last + 1] and all(header[: last + 1])
    if one_short and filled.all() and body.iloc[:, 0].is_unique:
        numbered = body.iloc[:, 0].str.fullmatch(r"[1-9]\d*").all()
        if numbered and not body.iloc[:, 0].str.fullmatch("[01]+").all():
            return ["", *header[:-1]]
    remedy = (
        "A value may hold the separator, as a decimal comma does: quote it, or name the column"
        if is_ragged
        else "Give the column a heading, or pass names="
    )
    raise error_at(
        Line(f"{line} {filled.idxmax()}"), f"has more fields than the header. {remedy}.", " "
    )
