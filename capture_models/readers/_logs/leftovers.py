"""A log's other columns, where they could change what its occasions mean."""

import re
from contextlib import suppress
from dataclasses import replace

import numpy as np
import pandas as pd

from capture_models._shared import Array
from capture_models.errors import DataError
from capture_models.readers._logs.occasions import Schedule, are_proportional
from capture_models.readers._tables import words as _words
from capture_models.readers._tables.dates import date_columns, days_in
from capture_models.readers._tables.table import TextTable, each
from capture_models.readers._times import order as _order

_CALENDAR = ("year", "season", "month", "week", "day")
_MOST_PERIODS = 100
# A larger log is judged by some of its animals.
_ENOUGH_ROWS = 20_000


def check(table: TextTable, when: str, animal: Array, position: Array, schedule: Schedule) -> None:
    """`animal` and `position` are by row. Occasions that the user lists are as they are listed."""
    hints = table.hints
    are_lists = _words.plain(when) in _words.LIST or hints.lists
    if hints.by is not None or isinstance(hints.occasions, list) or are_lists:
        return
    names = table.distinct(when)
    if when not in table.parts and _order.arrange(names, True, []) is None:
        return  # registers, under any heading, have no order to upset
    rows = animal % (1 + len(animal) // _ENOUGH_ROWS) == 0
    table = replace(table, cells=table.cells[rows])
    animal, position = animal[rows], position[rows]
    others = table.unexplained
    dates = date_columns(table, [x for x in others if x not in table.twins])
    has_year = any(re.search(r"(19|20)\d\d|\d\W\d", x) for x in names)
    if not (has_year or when in table.parts or _words.date_part(when) == "year"):
        if hints.session is not False and _start_again(
            table, when, animal, position, others, dates
        ):
            return
    for name in dates:
        with suppress(DataError):  # dates that could be read in two ways prove nothing
            days = days_in(table, [name])[name].to_numpy()
            if problem := _against_dates(table, when, name, days, animal, position, schedule):
                break
    else:
        return
    raise DataError(problem)


def _start_again(
    table: TextTable, when: str, animal: Array, position: Array, others: list[str], dates: list[str]
) -> bool:
    """Months start again each year, and so may visits. Alone, they would merge and reorder time."""
    unit, in_space = _words.date_part(when), table.hints.has_places
    longer = _CALENDAR[: _CALENDAR.index(unit)] if unit in _CALENDAR else ("year",)
    periods = [x for x in others if 1 < len(table.distinct(x)) <= _MOST_PERIODS and x not in dates]
    named = [x for x in periods if _words.date_part(x) in longer]
    named += [x for x in periods if _words.plain(x) == "session" and not unit]
    named.sort(key=lambda x: _words.date_part(x) != "year")
    for name in dict.fromkeys([*named, *periods]):
        column = table.cells[name]
        values = [x for x in column.unique() if not table.is_missing(x)]
        changes = column.groupby(animal).nunique().max() > 1
        # Outside space, a year that is fixed for each animal is an ordinary covariate.
        is_time = name in named or (_order.are_years(values) and (changes or in_space))
        cannot_span = unit == "month" and _words.date_part(name) == "year"
        if (is_time and _overlap(table, column, position, cannot_span)) or _falls_with(
            column, animal, position
        ):
            parts = [*(named if name in named else [name]), when]
            _ask(table, when, name, f"occasion={parts}", in_space or unit in _CALENDAR)
            return True
        if in_space and _is_in_blocks(table, name, animal, position):
            _ask(table, when, name, "", False)
            return True
    for name in dates[:1] if not named else ():
        years = each(table.cells[name], lambda x: "".join(re.findall(r"\b[12]\d{3}\b", x)[:1]))
        is_by_capture = in_space or unit or _words.plain(name) in _words.DATE
        recurs = years[years != ""].groupby(position[years != ""]).nunique().max() > 1
        if is_by_capture and recurs and _overlap(table, years, position, unit == "month"):
            _ask(table, when, name, f"date={name!r} and by=", in_space or unit in _CALENDAR, "year")
            return True
    return False


def _ask(table: TextTable, when: str, name: str, remedy: str, refuse: bool, each: str = "") -> None:
    text = (
        f"The values of {when} start again in each {each or name}, so different times would merge. "
    )
    if table.hints.has_places:
        one = f"{{{name!r}: ...}}" if each else {name: table.distinct(name)[0]}
        text += (
            f"Read one session at a time, as with where={one}; or pass session=False if the "
            "same animals were there all along"
        )
    else:
        text += f"Pass {remedy}; or, to merge them, list them in occasions=[...]"
    if refuse:
        raise DataError(f"{text}.")
    table.doubt(text)


def _overlap(table: TextTable, outer: pd.Series, position: Array, cannot_span: bool) -> bool:
    """Whether the outer time runs backwards as the occasions go on.

    A visit may run over New Year, but a month `cannot_span` it.
    """
    values = [x for x in outer.unique() if not table.is_missing(x)]
    if len(values) < 2:
        return False
    order = _order.arrange(values, True, []) or {x: (i, x) for i, x in enumerate(values)}
    times = each(outer, lambda x: order.get(x, (np.nan,))[0]).to_numpy(float)
    spans = pd.Series(times).groupby(position).agg(["min", "max"]).dropna().to_numpy()
    is_split = cannot_span and np.ptp(spans, axis=1).any()
    return bool(is_split or (spans[:-1, 1] > spans[1:, 0]).any())


def _steps(animal: Array, *columns: Array) -> list[Array]:
    """How each column changes from one row of an animal to its next."""
    order = np.argsort(animal, kind="stable")
    is_same = np.diff(animal[order]) == 0
    return [np.diff(column[order])[is_same] for column in columns]


def _falls_with(column: pd.Series, animal: Array, position: Array) -> bool:
    """Whether, down the file, an animal's occasions go back just where this column goes on."""
    period = pd.factorize(column.to_numpy())[0]
    later, onward = _steps(animal, position, period)
    falls, rises = later < 0, later > 0
    if not (falls.any() and rises.any()) or (onward < 0).any():
        return False
    is_broad = pd.Series(position).groupby(period).nunique().min() > 1
    return bool(is_broad and (onward[falls] > 0).all() and (onward[rises] == 0).mean() >= 0.5)


def _is_in_blocks(table: TextTable, name: str, animal: Array, position: Array) -> bool:
    """Whether the file is several logs of the same traps, one after another."""
    period, values = pd.factorize(table.cells[name].to_numpy())
    is_sex = {x[:1].lower() for x in values} <= set("fmu?")
    if (np.diff(period) < 0).any() or is_sex or _words.plain(name) in _words.TRAIT - {"site"}:
        return False
    trap = [x for x, role in table.roles.items() if role == "trap"]
    rows = pd.DataFrame({"period": period, "animal": animal, "position": position})
    by_period = rows.groupby("period")
    shared = rows.groupby(table.cells.groupby(trap).ngroup().to_numpy())["period"].nunique() > 1
    starts_again = (by_period["position"].min() < by_period["position"].max().shift()).iloc[1:]
    return bool(by_period["animal"].nunique().min() >= 5 and starts_again.all() and shared.any())


def _against_dates(
    table: TextTable,
    when: str,
    name: str,
    days: Array,
    animal: Array,
    position: Array,
    schedule: Schedule,
) -> str | None:
    """What is wrong, if animals' own dates run against the order of their occasions."""
    order = np.argsort(position, kind="stable")
    later, elapsed = _steps(animal[order], position[order], days[order])
    elapsed = elapsed[(later > 0) & ~np.isnan(elapsed)]
    if not elapsed.any():  # as with the date on which each animal was marked
        return None
    remedy = f"date={name!r} and by= in place of occasion="
    middles = pd.Series(days).groupby(position).median().dropna()
    if (elapsed < 0).any() and ((elapsed < 0).mean() > 0.2 or (np.diff(middles) < 0).any()):
        return (
            f"The dates in {name} contradict the order of {when}. Pass {remedy}; or list the "
            "occasions in their order, in occasions=[...]."
        )
    if backwards := (elapsed < 0).sum():
        table.notes.append(f"{backwards:,} times, an animal's later {when} has an earlier {name}")
    gaps, is_plain = np.diff(middles), not (table.hints.session or table.hints.has_places)
    if is_plain and table.hints.times is None and len(gaps) > 1 and np.median(gaps) >= 7:
        if not are_proportional(gaps, np.diff(np.array(schedule.times)[middles.index]), 2):
            table.doubt(
                f"The dates in {name} put the occasions {gaps.min():.0f} to {gaps.max():.0f} days "
                f"apart, and {when} does not say so. For survival pass times=, or {remedy}"
            )
    return None
