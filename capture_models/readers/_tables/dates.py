"""Columns of dates, known by what they hold."""

import re
from collections.abc import Iterable

import numpy as np
import pandas as pd

from capture_models.readers import _limits
from capture_models.readers._tables.table import TextTable, each
from capture_models.readers._times import clock as _clock
from capture_models.readers._times import dates as _dates

_SAMPLE = 20
_PERIOD = 730  # days


def date_columns(table: TextTable, names: Iterable[str]) -> list[str]:
    """Those that are nearly all dates, but for blanks."""
    found = []
    for name in names:
        values = [x for x in table.cells[name].iloc[:5000].unique() if not table.is_missing(x)]
        # Five digits may be a spreadsheet's count of days, or anything else.
        says_so = re.search("dat[ae]|fecha", name, re.IGNORECASE)
        dates = [x for x in values[:_SAMPLE] if (says_so or len(x) > 5) and _dates.is_date(x)]
        if dates and len(dates) >= 0.8 * len(values[:_SAMPLE]):
            found.append(name)
    return found


def dates_of_one_period(table: TextTable, names: list[str], known: list[str]) -> list[str]:
    """The same, and also a spreadsheet's counts of days, where they lie near another column's."""
    dated = date_columns(table, names)
    filled = {x: table.filled(x) for x in names if x not in dated}
    counts = [
        name
        for name, values in filled.items()
        if values and all(re.fullmatch(r"[2-5]\d{4}", x) for x in values)
    ]
    if not counts:
        return dated
    middle = days_in(table, [*known, *dated, *counts]).median()
    near = [x for x in counts if (middle.drop(x) - middle[x]).abs().min() < _PERIOD]
    return [x for x in names if x in dated or x in near]


def days_in(table: TextTable, names: list[str], day_starts: int = 0) -> pd.DataFrame:
    """Each cell's day as a number, or NaN. Together, the columns may show if the day is first."""
    cuts = sorted({0, day_starts})
    texts = {name: _clock.rounded_down(table.cells[name], cuts) for name in names}
    distinct = list(dict.fromkeys(x for column in texts.values() for x in column.unique()))
    _limits.check_dates(names[0], len(distinct))
    days = _dates.days(distinct, table.hints.dayfirst, day_starts)
    columns = {name: each(x, lambda text: days.get(text, np.nan)) for name, x in texts.items()}
    return pd.DataFrame(columns).astype(float)


def strict_days(table: TextTable, names: list[str]) -> pd.DataFrame:
    """The same, refusing a cell that is neither a date nor blank."""
    days = days_in(table, names)
    for name in names:
        table.refuse_errors(name)
        unread = {x for x in table.cells[name][days[name].isna()] if not table.is_missing(x)}
        table.refuse(name, unread.__contains__, "That is not a date: write 2021-05-31.")
    return days
