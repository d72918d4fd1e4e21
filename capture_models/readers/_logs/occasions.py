"""The occasion of each row of a capture log."""

import re
from collections.abc import Mapping
from contextlib import suppress
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np
import pandas as pd

from capture_models._shared import Array, counted
from capture_models.errors import DataError
from capture_models.readers import _limits
from capture_models.readers._files.workbook import as_text
from capture_models.readers._logs import dated as _dated
from capture_models.readers._tables import joining as _joining
from capture_models.readers._tables.dates import date_columns, days_in
from capture_models.readers._tables.table import ABSENT, TextTable, clean, each
from capture_models.readers._times import dates as _dates
from capture_models.readers._times import order as _order
from capture_models.readers._times.seasons import Occasion

# Numbers that start later than this are years or days of the year.
_LATEST_START, _LAST_YEAR = 20, 2100


@dataclass(frozen=True)
class Schedule:
    position: Array  # by row; -1 for one in no occasion
    times: list[float]
    labels: list[Any]
    arguments: Mapping[str, Any] = field(default_factory=dict)  # more for the data's constructor


def schedule(table: TextTable, when: str) -> Schedule:
    """The occasions of the rows kept, and if asked those of the rows left out too."""
    kept = of_rows(table, when)
    if len(table.whole) == len(table.cells) or table.hints.occasions is not None:
        return kept
    if table.hints.empty == "keep":
        every = _with_left_out(table, when, table.cells)
        table.notes.append(f"{counted(len(every.times) - len(kept.times), 'empty occasion')} kept")
        return Schedule(every.position[: len(table.cells)], every.times, every.labels)
    with suppress(DataError):  # the rows left out need not make sense
        one_each = table.cells.iloc[np.unique(kept.position, return_index=True)[1]]
        if extra := len(_with_left_out(table, when, one_each).times) - len(kept.times):
            table.notes.append(
                f"{counted(extra, 'occasion')} had only rows that were left out; if these "
                'animals were looked for then, pass empty="keep"'
            )
    return kept


def counted_from_one(table: TextTable, when: str, size: int | None) -> Schedule | None:
    """Where occasions are numbered, one with no row was still sampled. `size` is how many."""
    if table.hints.by is not None or isinstance(table.hints.occasions, list):
        return None
    parts = {x: _order.numbered(x) for x in table.distinct(when)}
    if None in parts.values() or len({part[0] for part in parts.values() if part}) > 1:
        return None
    numbers = {name: int(part[1]) for name, part in parts.items() if part}
    first = min(numbers.values())
    if first > _LAST_YEAR or any("-" in name for name in numbers):  # such as 20190531
        return None
    if first == 0 or first > (size or _LATEST_START):
        table.notes.append(f"the first occasion is taken to be {when} {first}")
    else:
        first = 1
    last = max(numbers.values()) - first + 1
    if size is not None and last > size:
        problem = f"By occasions= or the usage, they run from {first} to {first + size - 1}."
        table.refuse(when, lambda x: numbers[x] - first >= size, problem)
    _limits.check("occasions", size or last, _limits.COLUMNS, f"Check the largest {when}")
    every: list[Any] = list(range(1, (size or last) + 1))
    return Schedule(each(table.cells[when], numbers.get).to_numpy(int) - first, every, every)


def are_proportional(days: Array, steps: Array, within: float) -> bool:
    """Whether each step of the occasions' times takes about as many days, `within` a factor."""
    return bool((days / steps).max() <= within * (days / steps).min())


def date_of_capture(table: TextTable) -> str | None:
    """Of the columns of dates that have no role, the one with the most different ones."""
    found = date_columns(table, [x for x in table.unused if x not in table.twins])
    return max(found, key=lambda name: table.cells[name].iloc[:20_000].nunique(), default=None)


def _with_left_out(table: TextTable, when: str, rows: pd.DataFrame) -> Schedule:
    """The schedule of these rows, followed by those that were left out."""
    left_out = table.whole.drop(table.cells.index).drop_duplicates(when)
    cells = pd.concat([rows, left_out[rows.columns]])
    hints = replace(table.hints, undated="drop")
    return of_rows(replace(table, cells=cells, hints=hints, notes=[]), when)


def of_rows(table: TextTable, when: str) -> Schedule:
    """The occasions that the rows have, and any that the user gave."""
    hints = table.hints
    found: dict[str, Any]
    every: list[Occasion] = []
    if hints.by is not None:
        column, found = _dated.occasions(table, when)
        every = seasons.fixed if (seasons := _dates.seasons(hints.by)) else []
    else:
        blank = each(table.cells[when], lambda x: table.is_missing(x, ABSENT)).to_numpy(bool)
        _dated.settle_undated(table, when, blank, "Every capture needs an occasion.")
        if hints.occasions is None:
            problem = "The others are numbers: correct it, or list them all in occasions=[...]."
            _dated.settle_undated(table, when, _strays(table.cells[when]), problem)
        column, names = table.cells[when], hints.occasions
        if isinstance(names, int):
            names = list(map(str, range(1, names + 1)))
        _dated.ask_about_nights(table, when)
        found = named(table, when, names)
    every = sorted({*every, *filter(None, found.values())}, key=lambda x: x[0])
    remedy = "Choose longer occasions with date= and by="
    _limits.check("occasions", len(every), _limits.COLUMNS, remedy)
    place: dict[Occasion | None, int] = {occasion: i for i, occasion in enumerate(every)}
    position = each(column, lambda x: place.get(found.get(x), -1)).to_numpy(int)
    return Schedule(position, [time for time, _ in every], [label for _, label in every])


def _strays(column: pd.Series) -> Array:
    """A few words among numbered occasions, which would cost them all their order and times."""
    is_word = each(column, lambda x: not re.match(r"[-+]?\d", x)).to_numpy(bool)
    are_numbers = all(re.fullmatch(r"[-+\d.,]+", x) for x in column[~is_word].unique())
    return is_word & bool(are_numbers and is_word.mean() <= 0.2)


def named(table: TextTable, when: str, given: list[str] | None) -> dict[str, Occasion]:
    """Each name's occasion: by what the names say, or else in the order given or met."""
    names = given or table.distinct(when)
    _limits.check(f"different values of {when}", len(names), _limits.COLUMNS, "Pass date= and by=")
    is_nested = when in table.parts and " / " in names[0]
    if is_nested:
        found = _order.by_words(names, table.notes)
    else:
        found = _order.arrange(names, table.hints.dayfirst, table.notes)
    if not given and (levels := _ordered_levels(table, when, names)):
        times = [found[x][0] for x in levels] if found else None
        if times is None or times != sorted(times):
            table.notes.append(f"occasions are in the order of the levels of {when}")
            return {x: (i, x) for i, x in enumerate(levels, 1)}
    if not (found or given or is_nested):
        _refuse_some_dates(table, when, names)
    if found and not given and _order.visits_in_codes(sorted({x for x, _ in found.values()})):
        in_order = sorted(set(found.values()), key=lambda x: x[0])
        found = {k: (in_order.index(x) + 1, x[1]) for k, x in found.items()}
        if table.hints.times is None:
            table.doubt(
                f"Each value of {when} seems to be two numbers joined, so they are taken as one "
                "unit apart. For survival pass times=, or split the column and pass session="
            )
    if found and not (given and [found[x][0] for x in names] != sorted(found[x][0] for x in names)):
        return found
    if is_nested and not given:
        names = _joining.nested_order(table, when)
        table.notes.append("the occasions are taken as one unit apart; otherwise pass times=")
    elif not given and (dated := _in_order_of_dates(table, when)):
        names = dated
    elif not given:
        table.notes.append(
            "occasions are in the order first met; if that is wrong, pass occasions=[...]"
        )
    known: dict[str, Occasion] = {}
    return {x: known.setdefault(x.casefold(), (len(known) + 1, x)) for x in names}


def _ordered_levels(table: TextTable, when: str, names: list[str]) -> list[str]:
    """The names in the order of an ordered factor, if the column is one."""
    kind = None if table.original is None else table.original.dtypes.get(when)
    if not (isinstance(kind, pd.CategoricalDtype) and kind.ordered):
        return []
    levels = [x for x in map(clean, map(as_text, kind.categories)) if x in names]
    return levels if len(levels) == len(names) else []


def _refuse_some_dates(table: TextTable, when: str, names: list[str]) -> None:
    """Each date among years or numbers would be an occasion of its own."""
    numbers = [x for x in names if x.isdecimal() and len(x) < 5]
    if numbers and (dates := [x for x in names if not x.isdecimal() and _dates.is_date(x)]):
        remedy = f"Others are like {numbers[0]}. Write all in one way; or pass date= and by=."
        table.refuse(when, dates[0].__eq__, remedy)


def _in_order_of_dates(table: TextTable, when: str) -> list[str] | None:
    """The names, if their rows have dates that set each apart from the others."""
    date = date_of_capture(table)
    if date is None:
        return None
    some = replace(table, cells=table.cells.groupby(when).head(200))
    try:
        days = days_in(some, [date])[date]
    except DataError:
        return None
    spans = days.groupby(some.cells[when]).agg(["min", "max"]).sort_values("min")
    if not (spans["min"].to_numpy()[1:] > spans["max"].to_numpy()[:-1]).all():
        return None
    table.notes.append(f"occasions are in the order of their dates in {date}")
    return spans.index.tolist()
