"""The occasions of a capture log whose rows have dates."""

import numpy as np
import pandas as pd

from capture_models._shared import Array, counted
from capture_models.errors import DataError
from capture_models.observations._covariates import says_unknown
from capture_models.observations._located import error_at
from capture_models.readers import _limits
from capture_models.readers._tables import joining as _joining
from capture_models.readers._tables.table import TextTable
from capture_models.readers._times import clock as _clock
from capture_models.readers._times import dates as _dates
from capture_models.readers._times import order as _order
from capture_models.readers._times.seasons import Occasion
from capture_models.readers._times.unit import unit_note

_SAMPLE = 5000


def occasions(
    table: TextTable, when: str, from_one: bool = True
) -> tuple[pd.Series, dict[str, Occasion | None]]:
    """A key for each row, and each key's occasion; None if it is in no season.

    `from_one` counts days, weeks or months from the first in the log.
    """
    hints = table.hints
    start = 0 if hints.day_starts is None else _clock.day_start(hints.day_starts)
    cuts = _cuts(table, when, start)
    keys = _clock.rounded_down(table.cells[when], cuts)
    distinct = keys.unique().tolist()
    _limits.check_dates(when, len(distinct))
    found = _dates.occasions(distinct, hints.by, hints.dayfirst, start)
    if len(found) < len(distinct):
        unread = ~keys.isin(found).to_numpy()
        settle_undated(table, when, unread, "That is not a date like the others: write 2021-05-31.")
        keys = keys[~unread]
    if hints.by == "day":
        ask_about_nights(table, when)
    table.notes.append(unit_note(hints.by if isinstance(hints.by, str) else "year"))
    if start:
        table.notes.append(f"a day runs from {hints.day_starts} on the date that names it")
    if from_one and hints.by in ("month", "week", "day"):
        found = dict(_order.from_one({text: x for text, x in found.items() if x}))
    return keys, found


def _cuts(table: TextTable, when: str, start: int) -> list[int]:
    """The times of day at which an occasion can change. If they matter, every row needs one."""
    seasons = _dates.seasons(table.hints.by)
    limits = (seasons.cuts if seasons else set()) - {0}
    if limits and start:
        raise DataError("The seasons' limits have their own hours, so leave day_starts out.")
    if not (limits or start):
        return [0]
    # Where dates are stored as such, and not as text, midnight is written without its time.
    stored = table.line == "row" and any(_clock.split(x)[1] for x in _sample(table.cells[when]))
    if not stored or when in table.parts:
        untimed = _clock.lack_time(table.cells[when])
        remedy = "write it beside the date, as in 2021-05-31 22:15, or name both columns in date="
        settle_undated(table, when, untimed, f"Its hour decides its occasion: {remedy}.")
    return sorted({0, start, *limits})


def settle_undated(table: TextTable, when: str, undated: Array, problem: str) -> None:
    """Leave out the rows whose occasion cannot be told, or ask."""
    if not undated.any():
        return
    row = int(undated.argmax())
    place, found = table.place(row), f"{when} holds {table.cells[when].iloc[row][:40]!r}"
    if undated.all():
        raise error_at(place, f"{found}. {problem}")
    if table.hints.undated != "drop":
        raise error_at(
            place,
            f'{found}. {problem} Or pass undated="drop" to leave out the '
            f"{counted(undated.sum(), 'such row')}.",
        )
    table.leave_out(undated, f"for want of a time, as in {place}: {found}")


def refuse_unknown(table: TextTable, name: str) -> None:
    """For a column in which a blank says that nothing happened, as "unknown" does not."""
    words = [x for x in table.distinct(name) if says_unknown(x, name) and x.strip("-.\u2013\u2014")]
    if words := [x for x in words if x not in (table.hints.missing or ())]:
        table.refuse(
            name,
            words.__contains__,
            f"Give the time, or leave the row out with where=; or pass missing={words} if that "
            "means the same as a blank.",
        )


def _sample(column: pd.Series) -> pd.Series:
    return column.iloc[np.random.default_rng(0).permutation(len(column))[:_SAMPLE]]


def ask_about_nights(table: TextTable, when: str) -> None:
    if table.hints.day_starts is not None:
        return
    texts, clock = _sample(table.cells[when]), _joining.clock_column(table, when)
    if clock:
        texts = texts + _joining.times_of_day(table, [clock]).loc[texts.index]
        if not _are_calendar_dates(table, texts):
            return
    if _clock.cross_midnight(texts.tolist()):
        dated = f'date={when!r}, by="day" and ' if table.hints.by is None else ""
        raise DataError(
            f"The times in {clock or when} fall on both sides of midnight, so calendar days would "
            f'cut each night in two. Pass {dated}day_starts="12:00" to make a night one occasion, '
            'or day_starts="00:00" to take the dates as they are.'
        )


def _are_calendar_dates(table: TextTable, texts: pd.Series) -> bool:
    """Dates beside a column of times may name the night. Then the first has small hours too."""
    order = table.hints.dayfirst
    days = {x: _dates.parse(_clock.split(x)[0], order is not False) for x in texts.unique()}
    first = min(filter(None, days.values()), default=None)
    return bool(first) and not any(_clock.is_early(x) for x, day in days.items() if day == first)
