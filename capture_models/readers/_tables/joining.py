"""An id, a date or an occasion that is spread over several columns."""

import datetime as dt
import re
from collections.abc import Callable
from functools import partial
from typing import Any

import numpy as np
import pandas as pd

from capture_models.errors import DataError
from capture_models.readers._tables import tags as _tags
from capture_models.readers._tables import words as _words
from capture_models.readers._tables.table import TextTable, each
from capture_models.readers._times import clock as _clock
from capture_models.readers._times import order as _order

_MONTHS = ["jan", "feb", "mar", "apr", "may", "jun", "jul", "aug", "sep", "oct", "nov", "dec"]
_NO_DATE = "(no such date)"
_CALENDARS = {
    ("year", "month", "day"): "%Y %m %d",
    ("year", "month"): "%Y %m",
    ("year", "week"): "%G %V %u",
    ("year", "day"): "%Y %j",
}


def join_columns(table: TextTable) -> None:
    """Add a column for each hint that names several, and let the hint name that."""
    hints = table.hints
    if hints.by is not None and hints.date is None and len(_parts(table, hints.occasion)) > 1:
        hints.date, hints.occasion = hints.occasion, None
    for key, join in (
        ("id", _id),
        ("date", _date),
        ("occasion", _occasion),
        ("session", _occasion),
    ):
        names = _parts(table, getattr(hints, key))
        if key == "date" and hints.day_starts is not None:
            names = _with_clock(table, names or _parts(table, table.find(None, _words.DATE)))
        if len(names) > 1:
            name = " + ".join(names)
            table.cells[name], table.parts[name] = join(table, names), names
            setattr(hints, key, name)
        elif names:
            setattr(hints, key, names[0])


def _parts(table: TextTable, hint: Any) -> list[str]:
    if hint is None or hint is False:
        return []
    if isinstance(hint, str) and "," in hint and hint not in table.cells:
        hint = hint.split(",")
    if isinstance(hint, list | tuple) and not hint:
        raise DataError("An empty list names no column. Give one or more.")
    return [table.column(x) for x in (hint if isinstance(hint, list | tuple) else [hint])]


def clock_column(table: TextTable, date: str) -> str | None:
    """The column of times of day, where the dates have none of their own."""
    if any(_clock.split(x)[1] for x in table.cells[date].iloc[:200]):
        return None
    for name in (x for x in table.cells if x != date):
        values = [x for x in table.cells[name].iloc[:200] if not table.is_missing(x)]
        is_named = _words.date_part(name) in ("time", "hour")
        looks_so = all(re.fullmatch(r"\d\d?:\d\d(:\d\d)?( ?[ap]m)?", x, re.I) for x in values)
        if values and (is_named or (looks_so and not re.search("dur|length", name, re.I))):
            return name
    return None


def _with_clock(table: TextTable, names: list[str]) -> list[str]:
    """A date's columns, with that of its time of day if the hour matters."""
    has_time = any(_words.date_part(name, is_told=True) in ("time", "hour") for name in names)
    if has_time or not names or not _clock.day_start(table.hints.day_starts):
        return names
    clock = clock_column(table, names[-1])
    return [*names, clock] if clock and clock not in names else names


def _combined(table: TextTable, names: list[str], function: Callable[..., str]) -> pd.Series:
    """A function of these columns, called once for each combination."""
    group = np.zeros(len(table.cells), np.int64)
    for name in names:
        codes, values = pd.factorize(table.cells[name].to_numpy())
        group = pd.factorize(group * len(values) + codes)[0]
    first = np.unique(group, return_index=True)[1]
    columns = [table.cells[name].to_numpy()[first] for name in names]
    results = np.fromiter(map(function, *columns), object, len(first))
    return pd.Series(results[group], table.cells.index, dtype=object)


def _id(table: TextTable, names: list[str]) -> pd.Series:
    tag = _tags.tag_among(table, names)
    for name in names:
        if name != tag:
            table.respell(name)
    return _combined(table, names, lambda *parts: " / ".join(parts))


def _date(table: TextTable, names: list[str]) -> pd.Series:
    """Each part is known by its heading, or else the date is read as written side by side."""
    roles = {_words.date_part(name, is_told=True): name for name in names}
    clock = [roles[x] for x in ("time", "hour", "minute", "second") if x in roles]
    rest = [name for name in names if name not in clock]
    known = tuple(x for x in ("year", "month", "week", "day") if x in roles)
    if known == ("year", "day") and any(_words.date_part(x) == "month" for x in table.cells):
        if all(len(_whole(x)) < 3 for x in table.distinct(roles["day"])):
            raise DataError(f"{roles['day']} seems to be the day of the month. Name the month too.")
    if known in _CALENDARS and len(known) == len(rest):
        dates = _combined(table, [roles[x] for x in known], partial(_from_parts, _CALENDARS[known]))
    else:
        if len(rest) == 2:  # with the year last, 6/4 raises the question of its order
            rest.sort(key=lambda name: name == roles.get("year"))
        dates = _combined(table, rest or names, lambda *parts: " ".join(map(_whole, parts)))
    return dates + times_of_day(table, clock) if clock and rest else dates


def times_of_day(table: TextTable, names: list[str]) -> pd.Series:
    """Text such as " 22:15:00" to put after a date; empty where the time is not known."""
    if len(names) > 1:
        texts = _combined(table, names, lambda *x: ":".join(_whole(part).zfill(2) for part in x))
    else:
        texts = each(table.cells[names[0]], _whole)
    # Bare numbers are hours, unless some are too large: then 15 is a quarter past midnight.
    has_minutes = any(x.isdecimal() and len(x) > 2 for x in texts.unique())
    return each(texts, lambda text: _clock.as_suffix(text, has_minutes))


def _whole(text: str) -> str:
    return re.sub(r"^(\d+)[.,]0$", r"\1", text)


def _from_parts(form: str, *parts: str) -> str:
    """The date as 2021-05-31, or the month as 2021-05; or else the parts, to be refused."""
    year, *rest = map(_whole, parts)
    if re.fullmatch(r"\d\d?", year):
        year = str(1950 + (int(year) - 1950) % 100)
    if "%m" in form and rest[0][:3].lower() in _MONTHS:
        rest[0] = str(_MONTHS.index(rest[0][:3].lower()) + 1)
    text = " ".join([year, *rest])
    full = f"{text} 1" if "%u" in form else text  # a week stands for its Monday
    try:
        date = dt.datetime.strptime(full, form)
    except ValueError:
        return f"{text} {_NO_DATE}"
    if "%j" in form and date.year != int(year):
        return f"{text} {_NO_DATE}"
    return f"{date:%Y-%m}" if form == "%Y %m" else date.date().isoformat()


def _occasion(table: TextTable, names: list[str]) -> pd.Series:
    roles = {_words.date_part(name, is_told=True) for name in names}
    is_date = any(roles == set(parts) for parts in _CALENDARS)
    if is_date and roles != {"year", "day"}:  # days may number the visits of a year
        return each(_date(table, names), lambda x: "" if _NO_DATE in x else x)
    return _combined(table, names, lambda *x: " / ".join(map(_whole, x)) if all(x) else "")


def nested_order(table: TextTable, name: str) -> list[str]:
    """A joined occasion's values in order of its first part, then of its second, and so on."""
    rows = table.cells.drop_duplicates(name)
    ranks = []
    for part in table.parts[name]:
        values = rows[part].unique().tolist()
        found = _order.arrange(values, table.hints.dayfirst, [])
        ranks.append([found[x][0] if found else values.index(x) for x in rows[part]])
    return rows[name].iloc[np.lexsort(ranks[::-1])].tolist()
