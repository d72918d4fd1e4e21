"""Telling a table's header from the titles above it and the data below."""

import re
from collections import Counter
from collections.abc import Callable, Sequence
from typing import TypeAlias

import numpy as np

from capture_models.readers._tables.table import NO_NUMBER
from capture_models.readers._tables.words import ANSWERS, EASTING, HEADINGS, NORTHING, TRAP, plain

Row: TypeAlias = list[str]

# Single letters could as well head a column.
_BINARY = {"0", "1", "0.0", "1.0", "0,0", "1,0", "x", *(x for x in ANSWERS if len(x) > 1)}
_CODING = re.compile(r"[(\[]?[01] ?(/|or|-) ?[01][)\]]?")


def _is_numeric(text: str) -> bool:
    """Loosely, so that a date, a tag or a history with a typing slip counts."""
    return 2 * sum(map(str.isdigit, text)) > len(re.sub(r"[\W_]", "", text))


def _is_binary(text: str) -> bool:
    return text.lower() in _BINARY


def _runs_on(row: Row) -> bool:
    """Whether its numbers rise one by one, as those that head years or passes do."""
    numbers = [int(x) for x in row if re.fullmatch(r"[0-9]{1,4}", x)]
    return len(numbers) > 2 and set(np.diff(numbers)) == {1}


class _Shape:
    """What a row of data looks like, going by the later rows."""

    def __init__(self, rows: Sequence[Row], spaced: bool) -> None:
        later, self._spaced = rows[len(rows) // 2 :], spaced
        if not any(map(_is_numeric, rows[0])):  # pasted tables repeat their header
            later = [row for row in later if row != rows[0]] or later
        self._width = int(np.quantile([sum(map(bool, x)) for x in later], 0.75, method="lower"))
        self._tests: dict[int, Callable[[str], bool]] = {}
        for i, column in enumerate(zip(*later)):
            values = [x for x in column if x.lower() not in NO_NUMBER]
            for test in (_is_numeric, _is_binary):
                if values and sum(map(test, values)) > 0.75 * len(values):
                    self._tests[i] = test

    def is_wide(self, row: Row) -> bool:
        """Whether the row spans the table, as a title does not."""
        filled = sum(map(bool, row))
        if filled < min(self._width, 2):
            return False
        if self._spaced:  # a title may then have any number of fields
            return self._width - 1 <= filled <= self._width
        return 2 * filled >= self._width

    def is_long(self, row: Row) -> bool:
        return sum(map(bool, row)) > self._width

    def is_data(self, row: Row) -> bool:
        cells = {i: row[i] for i in self._tests if row[i].lower() not in NO_NUMBER}
        if not (self.is_wide(row) or all(x[0].isdigit() for x in row if x)):
            # It may end in a remark that the later rows lack.
            passed = sum(self._tests[i](x) for i, x in cells.items())
            return self.is_long(row) and passed == len(self._tests) > 1
        odd = [x for i, x in cells.items() if not self._tests[i](x)]
        if words := [x for x in odd if not _is_numeric(x)]:
            return 2 * len(words) < len(cells) and len(set(odd)) < 3 and not _runs_on(row)
        # Numbers head 0/1 columns only if they all differ. Otherwise they are states or counts.
        flags = [x for i, x in cells.items() if self._tests[i] is _is_binary]
        numbering = odd and len(set(flags)) == len(flags) > 1 and len(odd) >= len(flags) - 2
        return bool(cells) and not numbering


def states_as_digits(rows: Sequence[Row]) -> list[Row]:
    """So that a row of states, such as A,B,A or ABBA, is not taken for a header or a title."""
    columns = [set(column) - {""} for column in zip(*rows[1:])]
    counts = Counter(x for column in columns for x in column)
    states = {x for x, count in counts.items() if count > 1 and not _is_numeric(x)}
    strings = [[x for x in column if "0" in x and x.isalnum() and len(x) > 1] for column in columns]
    forms = [({len(x) for x in column}, set("".join(column))) for column in strings]

    def as_digits(cell: str, lengths: set[int], symbols: set[str]) -> str:
        is_history = lengths == {len(cell)} and set(cell) <= symbols
        return "1" * len(cell) if is_history else "1" if cell in states else cell

    return [[as_digits(x, *form) for x, form in zip(row, forms)] or row for row in rows]


def find(rows: Sequence[Row], spaced: bool, expected: Sequence[str]) -> tuple[int | None, int]:
    """The position of the header, if any, and of the first row of data."""
    shape, headings = _Shape(rows, spaced), HEADINGS | {plain(name) for name in expected}
    first = next((i for i, row in enumerate(rows) if shape.is_data(row)), len(rows))
    above = [i for i in range(first) if shape.is_wide(rows[i])]
    named = [i for i in above if any(plain(x) in headings for x in rows[i])]
    if first and not named and shape.is_long(row := rows[first - 1]):
        # Its last columns are mostly empty.
        named = [first - 1] if plain(row[0]) in headings else []
    if first == 0:
        # Numbers may head most columns. A single letter is more often a value, such as M for male.
        words = [x for x in rows[0] if len(x) > 1 and plain(x) in headings]
        is_header = any(all(x not in row for row in rows[1:]) for x in words)
        # R's write.csv leaves the corner empty, above the rows' names.
        has_corner = not rows[0][0] and all(row[0] for row in rows[1:])
        is_header |= has_corner and len(set(rows[0])) == len(rows[0]) > 3
        named = [0] if is_header else []
    if not (named or above):
        return None, first % len(rows)
    # A row whose values turn up again below is data, however unlike the later rows.
    fresh = [i for i in above if not _recurs(rows[i], rows[i + 1 :])]
    if fresh and first < len(rows):
        above = [i for i in above if i <= fresh[-1]]
    # A row of units under the header has fewer different entries.
    fullest = max(above[::-1], key=lambda i: len(set(rows[i]) - {""}), default=0)
    last = fullest if above and fullest == above[-1] - 1 and not spaced else max(above, default=0)
    at = named[0] if named else last if first < len(rows) else above[0]
    return at, at + 1


def _recurs(row: Row, below: Sequence[Row]) -> bool:
    """Whether one of its words is also in a later row that is not the same one again."""
    others = [x for x in below if x != row]
    return any(
        cell in column
        for cell, column in zip(row, zip(*others))
        if len(cell) > 1 and not _is_numeric(cell)
    )


def _heads_dates(row: Row, below: Sequence[Row]) -> bool:
    """Whether it has dates over columns of something else."""
    dated = [i for i, cell in enumerate(row) if len(cell) > 5 and re.search(r"\d\W\w+\W\d", cell)]
    return len(dated) > 1 and all(len(x[i]) < 6 for x in below[:3] for i in dated)


def by_words(rows: Sequence[Row], expected: Sequence[str]) -> tuple[int | None, int]:
    """The same for a spatial study's files, whose rows of small numbers could pass for a header."""
    known = {*HEADINGS, *TRAP, *EASTING, *NORTHING, *map(plain, expected)}
    width = np.median([sum(map(bool, row)) for row in rows])
    wide = [i for i, row in enumerate(rows) if sum(map(bool, row)) >= min(width, 3)]
    for i in wide[:20]:
        words = [x for x in rows[i] if x and not _is_numeric(x)]
        is_new = all(x not in row for x in words for row in rows[i + 1 : i + 3])
        named = [x for x in words if plain(x) in known]
        is_named = len(named) > 1 or (named and plain(named[0]) == plain(rows[i][0]) and i == 0)
        if _heads_dates(rows[i], rows[i + 1 :]):
            return i, i + 1
        if is_new and is_named and (i == 0 or sum(map(bool, rows[i])) >= width):
            return i, i + 1
    first = next((i for i in wide if any(map(_is_numeric, rows[i]))), wide[0])
    is_headed = first - 1 in wide and sum(map(bool, rows[first - 1])) >= width
    return first - 1 if is_headed else None, first


def is_units(row: Row, below: Sequence[Row]) -> bool:
    """Whether a row has only words or signs, unlike any below, over columns of numbers."""
    signs = []
    for cell, column in zip(row, zip(*below)):
        values = [x for x in column if x.lower() not in NO_NUMBER]
        if cell and values and all(_is_numeric(x) or _is_binary(x) for x in values):
            is_value = _is_binary(cell) or (_is_numeric(cell) and not _CODING.fullmatch(cell))
            # A history with states may open with a letter, where all below open with 0.
            is_value |= {*map(len, values)} == {len(cell)} and set(cell) <= set("".join(values))
            if is_value or cell in column:
                return False
            signs.append(cell)
    # A lone word beside an animal's name is more likely a slip, or a tag that was not read.
    is_alone = not row[0] or sum(map(bool, row)) == 1
    return len(signs) > 1 or (len(signs) == 1 and (is_alone or signs[0][0] in "(["))


def continues(header: Row, following: Row) -> bool:
    """Whether the next row numbers the columns under a merged heading."""
    below = [x for above, x in zip(header, following) if x and not above]
    numbers = len(set(below)) == len(below) > 1 and not any(map(_is_binary, below))
    return numbers and following[0] in ("", header[0])


def of_marray(rows: Sequence[Row]) -> Row | None:
    """The header that a bare m-array lacks: a triangle, after releases or before the never seen."""
    size = len(rows)
    if size < 3 or len(rows[0]) != size + 1:
        return None
    if not all(re.fullmatch(r"\d{0,9}(\.0)?", x) for row in rows for x in row):
        return None
    counts = np.array([[float(x or 0) for x in row] for row in rows])
    occasions = [str(i + 2) for i in range(size)]
    if counts.max() < 10:  # these could be histories with several states
        return None
    if not np.tril(counts[:, :-1], -1).any():
        return [*occasions, "never seen"]
    if not np.tril(counts[:, 1:], -1).any() and (counts[:, 0] >= counts[:, 1:].sum(1)).all():
        return ["released", *occasions]
    return None
