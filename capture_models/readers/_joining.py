"""An id, a date or an occasion that is spread over several columns."""

import calendar
import datetime as dt
import re
from collections.abc import Callable
from typing import Any

import numpy as np
import pandas as pd

from capture_models.errors import DataError
from capture_models.readers import _clock, _order, _tags, _words
from capture_models.readers._table import Table, each

_MONTHS = "Jan Feb Mar Apr May Jun Jul Aug Sep Oct Nov Dec"


def join_columns(table: Table) -> None:
    """Add a column for each hint that names several, and let the hint name that."""
    hints = table.hints
    if hints.by is not None and hints.date is None and len(_parts(table, hints.occasion)) > 1:
        hints.date, hints.occasion = hints.occasion, None
    for key, join in (("id", _id), ("date", _date), ("occasion", _occasion)):
        names = _parts(table, getattr(hints, key))
        if key == "date" and hints.day_starts is not None:
            names = _with_clock(table, names or _parts(table, table.find(None, _words.DATE)))
        if len(names) > 1:
            name = " + ".join(names)
            table.cells[name], table.parts[name] = join(table, names), names
            setattr(hints, key, name)
        elif names:
            setattr(hints, key, names[0])


def _parts(table: Table, hint: Any) -> list[str]:
    if hint is None or hint is False:
        return []
    if isinstance(hint, str) and "," in hint and hint not in table.cells:
        hint = hint.split(",")
    if isinstance(hint, list | tuple) and not hint:
        raise DataError("An empty list names no column. Give one or more.")
    return [table.column(x) for x in (hint if isinstance(hint, list | tuple) else [hint])]


def clock_column(table: Table, date: str) -> str | None:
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


def _with_clock(table: Table, names: list[str]) -> list[str]:
    """A date's columns, with that of its time of day if the hour matters."""
    has_time = any(_words.date_part(name) in ("time", "hour") for name in names)
    if has_time or not names or not _clock.day_start(table.hints.day_starts):
        return names
    clock = clock_column(table, names[-1])
    return [*names, clock] if clock and clock not in names else names


def _combined(table: Table, names: list[str], function: Callable[..., str]) -> pd.Series:
    """A function of these columns, called once for each combination."""
    group = np.zeros(len(table.cells), np.int64)
    for name in names:
        codes, values = pd.factorize(table.cells[name].to_numpy())
        group = pd.factorize(group * len(values) + codes)[0]
    first = np.unique(group, return_index=True)[1]
    columns = [table.cells[name].to_numpy()[first] for name in names]
    results = np.fromiter(map(function, *columns), object, len(first))
    return pd.Series(results[group], table.cells.index, dtype=object)


def _id(table: Table, names: list[str]) -> pd.Series:
    tag = _tags.tag_among(table, names)
    for name in (x for x in names if x != tag):
        table.respell(name)
    return _combined(table, names, lambda *parts: " / ".join(parts))


def _date(table: Table, names: list[str]) -> pd.Series:
    """Each part is known by its heading, or else the date is read as written side by side."""
    roles = {_words.date_part(name): name for name in names}
    clock = [roles[x] for x in ("time", "hour", "minute", "second") if x in roles]
    rest = [name for name in names if name not in clock]
    ordered = [roles[x] for x in ("year", "month", "day") if x in roles]
    if len(ordered) == len(rest) > 1 and "year" in roles:
        dates = _combined(table, ordered, _from_parts if "month" in roles else _from_day_of_year)
    else:
        dates = _combined(table, rest or names, lambda *parts: " ".join(map(_whole, parts)))
    return dates + times_of_day(table, clock) if clock and rest else dates


def times_of_day(table: Table, names: list[str]) -> pd.Series:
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


def _from_parts(year: str, month: str, day: str | None = None) -> str:
    year, month, day = _whole(year), _whole(month), day and _whole(day).zfill(2)
    if month.isdecimal() and len(year) != 4 and 1 <= int(month) <= 12:
        month = _MONTHS.split()[int(month) - 1]
    if month.isdecimal():
        return f"{year}-{month.zfill(2)}" + (f"-{day}" if day is not None else "")
    return f"{day or '01'} {month} {year.zfill(2)}" if year and day != "" else f"{month} {year}"


def _from_day_of_year(year: str, day: str) -> str:
    year, day = _whole(year), _whole(day)
    if re.fullmatch(r"[12]\d{3} \d{1,3}", f"{year} {day}"):
        if 1 <= int(day) <= 365 + calendar.isleap(int(year)):
            return str(dt.date(int(year), 1, 1) + dt.timedelta(int(day) - 1))
    return f"day {day!r} of {year}"


def _occasion(table: Table, names: list[str]) -> pd.Series:
    roles = {_words.date_part(name) for name in names}
    if roles in ({"year", "month"}, {"year", "month", "day"}):
        return _date(table, names)
    return _combined(table, names, lambda *x: " / ".join(map(_whole, x)) if all(x) else "")


def nested_order(table: Table, name: str) -> list[str]:
    """A joined occasion's values in order of its first part, then of its second, and so on."""
    rows = table.cells.drop_duplicates(name)
    ranks = []
    for part in table.parts[name]:
        values = rows[part].unique().tolist()
        found = _order.arrange(values, table.hints.dayfirst, [])
        ranks.append([found[x][0] if found else values.index(x) for x in rows[part]])
    return rows[name].iloc[np.lexsort(ranks[::-1])].tolist()
