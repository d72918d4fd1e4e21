"""The occasions of a study in space, and each trap's effort on them."""

from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd

from capture_models._shared import Array, counted
from capture_models.errors import DataError
from capture_models.observations._located import error_at
from capture_models.readers._logs import dated as _dated
from capture_models.readers._logs import occasions as _occasions
from capture_models.readers._logs.occasions import Schedule
from capture_models.readers._space.traps import Calendar, Traps
from capture_models.readers._tables.dates import days_in
from capture_models.readers._tables.table import TextTable
from capture_models.readers._times import clock as _clock
from capture_models.readers._times import dates as _dates

# A pause of this many days, and ten times the usual one, sets two sessions apart.
_LONG_PAUSE = 120
# A count with this mean is 0 once in a thousand.
_SURELY_SOME = 6.9


def schedule_in_space(table: TextTable, when: str, traps: Traps, trap: pd.Series) -> Schedule:
    """An occasion with no capture still counts. `trap` is each row's position among the traps."""
    calendar, usage = traps._calendar, traps.usage
    if calendar is not None and usage is not None and table.hints.by is not None:
        return _summed_by_date(table, when, usage, calendar, trap)
    if calendar is not None and usage is not None:
        usage = _without_dates(table, when, traps, usage)
    found = _by_captures(table, when, None if usage is None else usage.shape[1])
    if usage is not None and usage.shape[1] == 1:
        usage = np.tile(usage, len(found.times))  # the same on every occasion
    if usage is not None and usage.shape[1] != len(found.times):
        raise DataError(
            f"Usage has {usage.shape[1]} columns, and {when} gives {len(found.times)} occasions. "
            "List all the occasions in occasions=[...], or give a column of usage for each."
        )
    if usage is None:
        _check_leftover_columns(table, traps, trap[table.cells.index].to_numpy(), found)
    return replace(found, arguments={"usage": usage})


def _by_captures(table: TextTable, when: str, columns_of_usage: int | None) -> Schedule:
    hints = table.hints
    size = hints.occasions if isinstance(hints.occasions, int) else None
    if columns_of_usage not in (None, 1):
        size = size or columns_of_usage
    if (numbered := _occasions.counted_from_one(table, when, size)) is not None:
        if size is None and hints.occasion is not False:
            table.notes.append("if later occasions caught nobody, pass occasions=")
        return numbered
    found = _occasions.schedule(table, when)
    if hints.by is not None or (found.labels and _dates.is_date(str(found.labels[0]))):
        _check_pauses(table, when, _days_if_clear(table, when))
    if hints.by not in ("day", "week", "month") or not (np.diff(found.times) > 1).any():
        return replace(found, times=list(range(1, len(found.times) + 1)))
    step = (np.array(found.times) - found.times[0]).round().astype(int)
    table.notes.append(
        f"occasion 1 is {found.labels[0]}; a {hints.by} with no capture counts as sampled, unless "
        "usage= says otherwise"
    )
    every: list[Any] = list(range(1, int(step[-1]) + 2))
    return Schedule(step[found.position], every, every)


def _days_if_clear(table: TextTable, when: str) -> Array:
    """By month or year, the order of day and month may not matter. Then either will do."""
    hints = replace(table.hints, dayfirst=True)
    try:
        return days_in(table, [when])[when].dropna().to_numpy()
    except DataError:
        return days_in(replace(table, hints=hints), [when])[when].dropna().to_numpy()


def _without_dates(table: TextTable, when: str, traps: Traps, usage: Array) -> Array | None:
    """Usage by date, for captures that have none. It is of use if its days are the occasions."""
    numbers = table.numbers(when)
    if table.hints.occasion is False:
        table.notes.append("each trap's effort is the number of days that it worked")
        return usage.sum(1, keepdims=True)
    given = table.hints.occasions
    if given == usage.shape[1] or (numbers is not None and numbers.max() == usage.shape[1]):
        table.notes.append(f"{when} 1 is taken to be {(traps.dates or [''])[0]}, and so on by day")
        return usage
    if (usage == usage[0]).all():
        table.notes.append("every trap worked on the same dates, so those are not needed")
        return None
    raise DataError(
        f"The traps worked on different dates, and {when} gives none. Pass date= and by= for the "
        f"captures; or occasions={usage.shape[1]}, if {when} counts the days from "
        f"{(traps.dates or [''])[0]}."
    )


def _summed_by_date(
    table: TextTable, when: str, daily: Array, calendar: Calendar, trap: pd.Series
) -> Schedule:
    """The occasions are those on which any trap worked, whatever was caught."""
    hints = table.hints
    keys, occasion_of_row = _dated.occasions(table, when, from_one=False)
    start = 0 if hints.day_starts is None else _clock.day_start(hints.day_starts)
    day = pd.Index(calendar.days).get_indexer(days_in(table, [when], start)[when])
    row_trap, daily = trap[table.cells.index].to_numpy(), daily.copy()
    if (shown := (day >= 0) & calendar.doubtful[row_trap, day]).any():
        daily[row_trap[shown], day[shown]] = 1
        table.notes.append("the first or last day of a failure counts where it has a capture")
    texts = [_dates.written(x) for x in calendar.days]
    by_text = _dates.occasions(texts, hints.by, None)
    occasion_of_day = [by_text[x] if column.any() else None for x, column in zip(texts, daily.T)]
    every = sorted(set(filter(None, occasion_of_day)), key=lambda x: x[0])
    if not every:
        raise DataError("No trap worked on any of the occasions. Check by=, and the traps' dates.")
    place: dict[Any, int] = {occasion: i for i, occasion in enumerate(every)}
    column = np.array([place.get(x, -1) for x in occasion_of_day])
    usage = pd.DataFrame(daily.T[column >= 0]).groupby(column[column >= 0]).sum().to_numpy().T
    position = keys.map({k: place.get(x, -1) for k, x in occasion_of_row.items()}).to_numpy(int)
    is_in_season = keys.map({k: x is not None for k, x in occasion_of_row.items()}).to_numpy(bool)
    if len(calendar.days) > 1 and np.diff(calendar.days).min() > 1 and (day < 0).mean() > 0.5:
        day = _period_of_rows(table, calendar, column, position)
    is_closed = is_in_season & ((day < 0) | (daily[row_trap, day] == 0))
    if is_closed.any():
        _settle_closed(table, when, is_closed)
        position, day = position[~is_closed], day[~is_closed]
    _check_pauses(table, when, calendar.days[column >= 0])
    _check_idle_ends(table, daily.sum(0) * (column >= 0), calendar, day[position >= 0])
    table.notes.append(f"effort is in trap-days, {usage.sum():,.6g} in all")
    times = np.array([time for time, _ in every], float)
    labels = [label for _, label in every]
    return Schedule(position, list(times - times[0] + 1), labels, {"usage": usage})


def _period_of_rows(table: TextTable, calendar: Calendar, column: Array, position: Array) -> Array:
    """Where each column of usage stands for a week or a month, and is headed by its first day."""
    first, before = ([_dates.written(x - back) for x in calendar.days] for back in (0, 1))
    found = _dates.occasions([*first, *before], table.hints.by, None)
    if table.hints.by == "day" or any(found[x] == found[y] for x, y in zip(first, before)):
        raise DataError(
            f"Usage has columns for {first[0]}, {first[1]} and so on, and most captures are on "
            "other days. If each stands for a longer time, pass by= so that each starts an "
            "occasion, as seasons can; weeks start on Monday."
        )
    return pd.Series(position).map(dict(zip(column, range(len(column)))) | {-1: -1}).to_numpy()


def _settle_closed(table: TextTable, when: str, is_closed: Array) -> None:
    row = int(is_closed.argmax())
    if table.hints.outside != "drop":
        raise error_at(
            table.place(row),
            f"the trap did not work on {table.cells[when].iloc[row]!r}, going by its dates "
            f"({counted(is_closed.sum(), 'such row')}). Correct one of them, or pass "
            'outside="drop".',
        )
    table.leave_out(is_closed, "as their trap did not work on that day")


def _check_pauses(table: TextTable, when: str, days: Array) -> None:
    """Two seasons read as one count the animals of both, and so double density."""
    hints, days = table.hints, np.unique(days)
    if len(days) < 2 or hints.session is False or not isinstance(hints.by, str | None):
        return
    gaps = np.diff(days)
    longest = int(gaps.argmax())
    usual = np.median(np.delete(gaps, longest)) if len(gaps) > 1 else 1
    if gaps[longest] >= max(_LONG_PAUSE, 10 * usual):
        first, last, again = (_dates.written(days[i]) for i in (0, longest, longest + 1))
        raise DataError(
            f"Nothing happens from {last} to {again}, so {when} seems to span several sessions. "
            f"Read one at a time: keep its captures with where=, and any dates of the traps with "
            f"cm.read_traps(..., between={(first, last)}). Or pass session=False if the same "
            "animals were there all along."
        )


def _check_idle_ends(table: TextTable, by_day: Array, calendar: Calendar, caught: Array) -> None:
    """Effort from beyond the captures' own dates would count as a search that found nobody."""
    if len(caught) < 2:
        return
    share = by_day[caught.min() : caught.max() + 1].sum() / by_day.sum()
    if share < 0.8 and -len(np.unique(caught)) * np.log(share) > 1.5 * _SURELY_SOME:
        dates = tuple(_dates.written(calendar.days[x]) for x in (caught.min(), caught.max()))
        table.doubt(
            f"{1 - share:.0%} of the effort is before the first capture or after the last. If the "
            f"captures cover only part of the study, pass cm.read_traps(..., between={dates})"
        )


def _check_leftover_columns(table: TextTable, traps: Traps, trap: Array, found: Schedule) -> None:
    """Columns taken as the traps' covariates, which may say when each was open."""
    numeric = traps.table[list(traps._unexplained)].select_dtypes(["number", "bool"]).astype(float)
    flags = [x for x in numeric if numeric[x].fillna(0).isin([0, 1]).all()]
    stems = pd.Series(
        {x: str(x).rstrip("0123456789") for x in numeric if str(x)[-1:].isdigit()}, dtype=object
    )
    series = [list(run.index) for _, run in stems.groupby(stems)]
    rows = found.position >= 0
    for names in (*series, flags):
        is_enough = len(names) >= max(len(found.times), 2)
        if (
            is_enough
            and (numeric[names].to_numpy()[trap[rows], found.position[rows]] > 0).mean() > 0.9
        ):
            raise DataError(
                f"The traps have {len(names)} columns, {names[0]} to {names[-1]}, that may be "
                f"their usage on each occasion. Pass usage={names}, or usage=False if they are "
                "covariates."
            )
    for name in flags:
        is_off = numeric[name].to_numpy() == 0
        if not is_off[trap].any() and len(set(trap)) * is_off.mean() > _SURELY_SOME / 1.5:
            table.doubt(
                f"Nobody was caught at the {is_off.sum()} traps whose {name} is 0. If those did "
                f"not work, pass usage={name!r}; if they did, usage=False"
            )
