"""What stands in and around a table without being its data: totals, units and notes."""

import re

import numpy as np
import pandas as pd

from capture_models._shared import Array
from capture_models.readers._files import header as _header
from capture_models.readers._tables.table import each

_SAMPLE = 200
_TOTAL = re.compile(r"(grand ?|sub\W?)?tota(l|ls|is|les)\W*", re.IGNORECASE)
# At the foot of a table these are totals too. Elsewhere they could be names.
_LAST_TOTAL = re.compile(r"(sums?|soma|suma|summe|gesamt)\W*|totals? (\D+)", re.IGNORECASE)


def filled_cells(grid: pd.DataFrame) -> Array:
    filled = np.empty(grid.shape, bool)
    for i, (_, column) in enumerate(grid.items()):  # a large table is not copied whole
        filled[:, i] = column.to_numpy().astype(bool)
    return filled


def without_rows(grid: pd.DataFrame, rows: Array | np.bool_) -> pd.DataFrame:
    return grid[~rows] if rows.any() else grid


def _places(line: str, index: pd.Index) -> str:
    more = f" and {len(index) - 5:,} more" if len(index) > 5 else ""
    return f"{line} {', '.join(map(str, index[:5]))}{more}"


def without_totals(
    grid: pd.DataFrame, line: str, notes: list[str], has_header: bool = True
) -> pd.DataFrame:
    """Leave out rows that are called totals, and a last one that adds up the 0/1 columns."""
    first, second = grid.iloc[:, 0], grid.iloc[:, min(1, grid.shape[1] - 1)]
    is_total = each(first.where(first != "", second), _TOTAL.fullmatch).to_numpy(bool, copy=True)
    if has_header:
        # A heading may be Total too, but it has nothing as wide above it.
        for row in np.flatnonzero(is_total)[:_SAMPLE]:
            above = grid.iloc[:row][-_SAMPLE:]
            is_total[row] = row > 0 and (filled_cells(above).sum(1) > 1).any()
    if len(grid) > 2 and not is_total[-1]:
        is_total[-1] = _is_sum(grid[~is_total] if is_total.any() else grid)
    if is_total.all() or not is_total.any():
        return grid
    notes.append(f"{_places(line, grid.index[is_total])} left out, as totals")
    return grid[~is_total]


def _is_sum(grid: pd.DataFrame) -> bool:
    """Whether the last row counts the ones in two or more columns of zeros and ones."""
    last = grid.iloc[-1].tolist()
    opening = next((cell for cell in last if cell), "")
    if _LAST_TOTAL.fullmatch(opening):
        # The rows of a table of counts on its side may be called Total caught, and the like.
        return not re.match("total.*(caught|captur|mark|releas)", " ".join(last), re.I) or (
            len(grid) > 6
        )
    sums = []
    for i in (i for i, x in enumerate(last) if x.isdecimal() and len(x) < 9):
        if grid.iloc[:_SAMPLE, i].nunique() > 6:
            continue
        counts = grid.iloc[:-1, i].value_counts()
        if counts.drop(["0", "1", ""], errors="ignore").sum() <= 2 < counts.sum():  # headings
            sums.append((int(last[i]), counts.get("1", 0)))
    agree = [given for given, ones in sums if given == ones or (given + 1 == ones and given > 1)]
    return len(agree) == len(sums) > 1 and min(sorted(agree)[-2:]) > 1


def without_footer(body: pd.DataFrame, line: str, notes: list[str]) -> pd.DataFrame:
    while len(body) > 1:
        filled = [x for x in body.iloc[-1] if x]
        words = re.findall(r"[^\W\d]{2,}", filled[0])
        if not (len(filled) == 1 and len(words) >= (1 if ": " in filled[0] else 3)):
            break
        notes.append(f"{line} {body.index[-1]} ({filled[0][:30]!r}) taken as a footer")
        body = body.iloc[:-1]
        body = without_totals(body, line, notes, has_header=False)
    return body


def without_headings(
    body: pd.DataFrame, header: list[str], line: str, notes: list[str]
) -> pd.DataFrame:
    """Leave out a row of units, and the header wherever a pasted table repeats it."""
    is_header = np.ones(len(body), bool)
    for heading, (_, column) in zip(header, body.items()):
        is_header[is_header] = column.to_numpy()[is_header] == heading
    if is_header.any():
        notes.append(f"{_places(line, body.index[is_header])} left out, as the header again")
    body = without_rows(body, is_header)
    rows = body.iloc[:_SAMPLE].to_numpy().tolist()
    if len(rows) > 2 and _header.is_units(rows[0], rows[1:]):
        notes.append(f"{line} {body.index[0]} left out, as units")
        return body.iloc[1:]
    return body


def without_aside(grid: pd.DataFrame, line: str, notes: list[str]) -> pd.DataFrame:
    """Leave out a thinly filled block that an empty column sets apart from the table."""
    blocks = np.cumsum(np.diff(grid.columns, prepend=grid.columns[0]) > 1)
    if not blocks.any():
        return grid
    filled = filled_cells(grid)
    rows = np.array([filled[:, blocks == block].any(1).sum() for block in range(blocks[-1] + 1)])
    aside = (rows <= rows.max() / 2)[blocks]
    if not aside.any():
        return grid
    used = filled[:, aside].any(1)
    notes.append(f"{_places(line, grid.index[used])}: notes beside the table left out")
    return without_rows(grid[grid.columns[~aside]], ~filled[:, ~aside].any(1))


def without_remarks(
    body: pd.DataFrame, header: list[str], line: str, notes: list[str]
) -> pd.DataFrame:
    """Blank the text that some rows have beyond the last heading."""
    beyond = body.columns[max((i + 1 for i, name in enumerate(header) if name), default=0) :]
    used = filled_cells(body[beyond]).any(1)
    if not used.any() or used.all():
        return body
    notes.append(f"{_places(line, body.index[used])}: notes beside the table left out")
    body = body.copy()
    body[beyond] = ""
    return without_rows(body, ~filled_cells(body).any(1))
