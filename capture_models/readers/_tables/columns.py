"""Which of a table's columns are occasions."""

import re
from collections import defaultdict

import numpy as np

from capture_models._shared import Array
from capture_models.errors import DataError
from capture_models.readers._tables import words as _words
from capture_models.readers._tables.table import TextTable
from capture_models.readers._tables.wide import has_states, is_binary, symbols
from capture_models.readers._times import order as _order

_DATE = re.compile(r"X?[\d\W]+|.*\b\d{4}\b.*|\d+\W\w+\W\d+")
# What R and its like call the columns of a table that had no header.
_ANONYMOUS = re.compile(r"(column_|V|X)\d{1,3}")
# A count with this mean is 0 once in a hundred.
_SURELY_SOME = 4.6


def find(table: TextTable) -> list[str]:
    """The occasions' columns; fewer than two if the table is not of this form."""
    hints = table.hints
    if isinstance(hints.occasions, list):
        return [table.column(name) for name in hints.occasions]
    names = _candidates(table)
    if not table.headed:
        return _unnamed(table, names)
    filters = [table.column(name) for name in hints.where or ()]
    found = _series(table, names) or _lists(table, [x for x in names if x not in filters])
    return [table.column(name) for name in found]  # which refuses a heading used twice


def has_series(table: TextTable) -> bool:
    return bool(_series(table, _candidates(table))) if table.headed else len(find(table)) > 1


def are_lists(table: TextTable, names: list[str]) -> bool:
    """Whether the columns are named as registers are, and not as times."""
    if not table.headed or any(_words.plain(x) in _words.ANIMAL_ID for x in table.cells):
        return False
    stems = set(map(_stem, names))
    if len(stems) == 1 and None not in stems:
        return _words.plain(str(stems.pop())) in _words.LIST
    is_timed = any(re.search(r"\d|night|day|visit|pass|survey|sample|occ", x, re.I) for x in names)
    return not is_timed and _order.by_words(names, []) is None


def _candidates(table: TextTable) -> list[str]:
    hints = table.hints
    given = (hints.id, hints.freq, *(hints.covariates or ()))
    told = [table.column(x) for x in given if x not in (None, False)]
    told += [part for name in told for part in table.parts.get(name, ())]
    reserved = _words.ID | _words.FREQUENCY | _words.TOTAL
    names = [x for x in table.cells if x not in told and _words.plain(x) not in reserved]
    if not table.headed:
        return names
    named = [x for x in names if not re.fullmatch(r"column_\d+", x)]
    return [x for x in named if _words.plain(x) not in _words.TRAIT]


def _stem(name: str) -> str | None:
    """What the name shares with others of its series: y for y1, and "date" for any date."""
    if _order.is_period(name):
        return "date"
    if part := _order.numbered(name):
        return part[0]
    return "date" if re.search(r"\d", name) and _DATE.fullmatch(name) else None


def _series(table: TextTable, names: list[str]) -> list[str]:
    """Columns that are numbered or dated."""
    families = defaultdict(list)
    for name in names:
        if (stem := _stem(name)) is not None:
            families[stem].append(name)
    found = [
        (stem, family)
        for stem, family in families.items()
        if len(family) > 1 and 2 * sum(has_states(table, x) for x in family) > len(family)
    ]
    if not found:
        return []
    stem, family = found[0]
    if len(found) > 1:
        raise _ambiguous([x for x in names if any(x in each for _, each in found)], family)
    others = [x for x in names if x not in family and is_binary(table, x)]
    # Lists may be named in any way. A misspelt occasion stands among the others.
    if _words.plain(stem) not in _words.LIST:
        others = [x for x in _between(table, family) if x in others]
    if others:
        raise _ambiguous([x for x in names if x in family + others], family)
    return family


def _lists(table: TextTable, names: list[str]) -> list[str]:
    """0/1 columns side by side, under any names."""
    lists = [x for x in names if is_binary(table, x) and "1" in symbols(table, x)]
    if len(lists) > 1:
        others = {x: symbols(table, x) for x in names if x not in lists}
        nearly = [x for x, found in others.items() if {"0", "1"} <= found and len(found) < 4]
        if nearly or _between(table, lists):
            possible = [x for x in names if x in lists + nearly]
            raise _ambiguous(
                possible, possible if set(nearly) & set(_between(table, lists)) else lists
            )
    return lists


def _between(table: TextTable, names: list[str]) -> list[str]:
    """The other columns that stand between the first and the last of these."""
    columns = list(table.cells)
    spanned = columns[columns.index(names[0]) : columns.index(names[-1])]
    return [x for x in spanned if x not in names]


def _unnamed(table: TextTable, names: list[str]) -> list[str]:
    """The occasions of a table with no header."""
    if isinstance(table.hints.occasions, int):
        start = next((i for i, x in enumerate(names) if has_states(table, x)), 0)
        return names[start : start + table.hints.occasions]
    found = [x for x in names if has_states(table, x)]
    if len(found) > 2 and [x for x in found if not is_binary(table, x)] == found[-1:]:
        found.pop()  # frequencies, some of them 0
    if len(found) > 1:
        last = found[-1]
        ones = last == names[-1] and symbols(table, last) == {"1"} and len(table.cells) > 4
        apart = any(x in names for x in _between(table, found))
        if apart or (ones and table.hints.freq is None):
            raise _ambiguous(found, found[:-1])
    return found


def _ambiguous(possible: list[str], likely: list[str]) -> DataError:
    return DataError(
        f"Any of the columns {', '.join(possible[:30])} could be occasions. Name those that are, "
        f"as in occasions={likely[:30]}. If a row is one capture, pass id= and occasion= or date=."
    )


def check(table: TextTable, names: list[str], caught: Array, freq: Array) -> None:
    """Refuse a guess at the occasions' columns that the captures in them contradict."""
    _check_direction(table, names)
    rest = [x for x in table.cells if x not in names and _words.plain(x) not in _words.FREQUENCY]
    if (unseen := ~caught.any(1) & (freq > 0)).any():
        left_out = [x for x in rest if is_binary(table, x) and symbols(table, x, unseen) == {"1"}]
        if left_out:
            possible = [x for x in table.cells if x in names + left_out]
            raise _ambiguous(possible, possible)
    if traits := _covariates(names, caught, freq):
        likely = [x for x in names if x not in traits]
        raise DataError(
            f"Nobody was caught only in {' or in '.join(traits[:5])}, so that may be a covariate. "
            f"Name the columns that are occasions or lists, as in occasions={likely[:30]}."
        )


def _check_direction(table: TextTable, names: list[str]) -> None:
    """Refuse a table that seems to have an occasion in each row."""
    first = table.cells.columns[0]
    when = {*_words.OCCASION, *_words.DATE} - {"i", "j", "sample", "event"}
    names_times = first not in names and _words.plain(first) in when
    if names_times and 2 < len(table.cells) < len(names) and table.cells[first].is_unique:
        raise DataError(
            f"Each row has its own {first}, so the rows may be occasions and the columns animals. "
            "Transpose the table; or, if the columns are occasions, name them in occasions=[...]."
        )


def _covariates(names: list[str], caught: Array, freq: Array) -> list[str]:
    """Columns that find nobody alone, as a covariate cannot, where an occasion surely would."""
    if len(names) < 3 or not freq.sum():
        return []
    share = freq @ caught / freq.sum()
    alone = (freq * (caught.sum(1) == 1)) @ caught

    def is_idle(i: int) -> bool:
        expected = freq.sum() * share[i] * np.delete(1 - share, i).prod()
        return not alone[i] and expected > _SURELY_SOME

    doubtful = list(range(len(names)))
    if all(map(_ANONYMOUS.fullmatch, names)):
        # Survival studies often leave out the animals first caught on the last occasion.
        doubtful = [0] if _follows(caught[:, -1], caught[:, -2], freq) else [0, len(names) - 1]
    elif len(stems := set(map(_stem, names))) == 1 and None not in stems:
        return []
    return [names[i] for i in doubtful if is_idle(i)]


def _follows(later: Array, earlier: Array, freq: Array) -> bool:
    """Whether one capture makes the next likelier, by three standard errors of a correlation."""
    (both, product), (_, second) = np.cov(later, earlier, aweights=freq, bias=True)
    return product * freq.sum() ** 0.5 > 3 * (both * second) ** 0.5
