"""The occasions of a capture log whose rows have dates."""

import numpy as np
import pandas as pd

from capture_models.errors import DataError
from capture_models.readers import _clock, _dates, _limits, _order
from capture_models.readers._seasons import Occasion
from capture_models.readers._table import Table, each

_SAMPLE = 5000


def occasions(table: Table, when: str) -> tuple[pd.Series, dict[str, Occasion | None]]:
    """A key for each row, and each key's occasion; None if it is in no season."""
    hints, column = table.hints, table.cells[when]
    start = 0 if hints.day_starts is None else _clock.day_start(hints.day_starts)
    cuts = _cuts(table, when, start)
    keys = each(column, lambda text: _clock.rounded_down(text, cuts))
    distinct = keys.unique().tolist()
    _limits.check("different dates", len(distinct), 50_000, f"Is {when} the column of dates")
    found = _dates.occasions(distinct, hints.by, hints.dayfirst, start)
    if len(found) < len(distinct):
        table.refuse(
            when,
            lambda text: _clock.rounded_down(text, cuts) not in found,
            "That is not a date like the others. Write 2021-05-31.",
        )
    if hints.by == "day" and hints.day_starts is None:
        _ask_about_nights(column, when)
    table.notes.append(f"time is in {hints.by if isinstance(hints.by, str) else 'year'}s")
    if start:
        table.notes.append(f"a day runs from {hints.day_starts} on the date that names it")
    if hints.by in ("month", "week", "day"):
        found = dict(_order.from_one({text: x for text, x in found.items() if x}))
    return keys, found


def _cuts(table: Table, when: str, start: int) -> list[int]:
    """The times of day at which an occasion can change. If they matter, every row needs one."""
    seasons = _dates.seasons(table.hints.by)
    limits = (seasons.cuts if seasons else set()) - {0}
    if limits and start:
        raise DataError("The seasons' limits have their own hours, so leave day_starts out.")
    if not (limits or start):
        return [0]
    # Where dates are stored as such, and not as text, midnight is written without its time.
    stored = table.line == "row" and any(_clock.split(x)[1] for x in _sample(table.cells[when]))
    if not stored:
        table.refuse(
            when,
            lambda text: _clock.split(text)[1] is None,
            "Its hour decides its occasion. Write it beside the date, as in 2021-05-31 22:15.",
        )
    return sorted({0, start, *limits})


def _sample(column: pd.Series) -> list[str]:
    rows = np.random.default_rng(0).permutation(len(column))[:_SAMPLE]
    return column.iloc[rows].tolist()


def _ask_about_nights(column: pd.Series, when: str) -> None:
    if _clock.cross_midnight(_sample(column)):
        raise DataError(
            f"The times in {when} fall on both sides of midnight, so calendar days would cut each "
            'night in two. Pass day_starts="12:00" to make a night one occasion, or '
            'day_starts="00:00" for calendar days.'
        )
