"""Animals that were followed, by collar or radio: a row for each, with when and how that ended."""

from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from capture_models._shared import Array, counted, unknown
from capture_models.errors import DataError
from capture_models.observations import LiveDeadHistories
from capture_models.observations._histories.selection import as_list
from capture_models.observations._located import error_at
from capture_models.readers import _limits
from capture_models.readers._logs import dated as _dated
from capture_models.readers._logs.traits import traits
from capture_models.readers._tables import rows as _rows
from capture_models.readers._tables import tags as _tags
from capture_models.readers._tables import words as _words
from capture_models.readers._tables.dates import date_columns, strict_days
from capture_models.readers._tables.table import TextTable, each
from capture_models.readers._times import dates as _dates
from capture_models.readers._times.unit import unit_note

LONGEST = {"year": 366, "month": 31, "week": 7, "day": 1}  # in days


@dataclass(frozen=True)
class Spells:
    """By row: its first and last day, or else numbered interval; and if it ends in death."""

    start: Array
    end: Array
    died: Array


def fates_in(table: TextTable, start: Any, end: Any, until: Any) -> LiveDeadHistories:
    hints = table.hints
    if hints.by is not None and hints.by not in list(LONGEST):
        raise DataError(unknown("value of by", hints.by, LONGEST))
    who = table.find(hints.id, _words.ID)
    if who:
        table.use("animal", _tags.tag_column(table, who))
        if hints.id is not None or hints.untagged is not None:
            _tags.settle_untagged(table, who, None)
    spells = _spells(table, table.column(start), [table.column(x) for x in as_list(end)], until)
    animal, ids = animals_in(table, who, spells)
    edges, labels = intervals_of(table, spells)
    _limits.check("animals times occasions", len(spells.start) * len(labels), _limits.HISTORY_CELLS)
    first, last = (np.searchsorted(edges, x, "right") - 1 for x in (spells.start, spells.end))
    last = last - is_lost_early(spells, edges, first, last)
    steps = np.arange(len(labels))
    cells = np.zeros((len(ids), len(labels), 2), np.int8)
    np.maximum.at(cells[:, :, 0], animal, (first[:, None] <= steps) & (steps <= last[:, None]))
    cells[animal[spells.died], last[spells.died], 1] = 1
    if hints.by is not None:
        table.notes.append(unit_note(hints.by))
        check_exposure(table, spells, edges, last, cells[:, :, 0])
    covariates = traits(table, who or "id", animal, first)
    table.use("animal", who)
    times = edges if hints.by in (None, "year") else np.arange(1, len(edges) + 1)
    if hints.by == "year":
        times = np.array([*labels, labels[-1] + 1])
    return LiveDeadHistories(
        cells.reshape(len(ids), -1), None, covariates, ids=ids, **hints.schedule(times, labels)
    )


def _spells(table: TextTable, start: str, ends: list[str], until: Any) -> Spells:
    hints = table.hints
    if not hints.dead:
        raise DataError('Say which animals died, as in dead={"fate": "dead"}.')
    # A column of when animals died says both that they did, and when following them ended.
    named = [table.column(hints.dead)] if isinstance(hints.dead, str) else []
    timed = [name for name in named if name in ends or date_columns(table, [name])]
    is_an_end, ends = set(timed) <= set(ends), list(dict.fromkeys([*timed, *ends]))
    table.use("start", start)
    table.use("date of death", *timed)
    table.use("end", *ends)
    blank = each(table.cells[start], table.is_missing).to_numpy(bool)
    _dated.settle_undated(table, start, blank, "Give the start.")
    for name in timed if until is None else ends:
        _dated.refuse_unknown(table, name)
    if until is None:
        blank = table.cells[ends].map(table.is_missing).all(axis=1).to_numpy(bool)
        problem = "Give the end; or, if such animals were followed to the study's, pass until=."
        _dated.settle_undated(table, ends[-1], blank, problem)
    moments, limit = _moments(table, [start, *ends], until)
    if timed:
        died = moments[timed[0]].notna()
    else:
        died = _rows.deaths(table, "died", "alive when last followed")
    if is_an_end:
        end, died = _earliest_end(table, moments[ends], died, timed)
    else:
        end = _death_or_end(table, moments[ends], timed[0])
    if (undated := np.flatnonzero(died & end.isna())).size:
        raise error_at(table.place(undated[0]), f"this death has no {ends[0]}. Fill it in.")
    if (backwards := np.flatnonzero(end < moments[start])).size:
        raise error_at(table.place(backwards[0]), f"the end is before {start}. Correct it.")
    if (late := (moments[start] > limit).to_numpy()).any():
        table.leave_out(late, f"as they start after {until}")
    if (beyond := (died & (end > limit))[~late].sum()) > 0:
        table.notes.append(f"{counted(beyond, 'death')} after {until} taken as alive until then")
    columns = moments[start], end.fillna(limit).clip(upper=limit), died & (end <= limit)
    return Spells(*(column.to_numpy()[~late] for column in columns))


def _earliest_end(
    table: TextTable, ends: pd.DataFrame, died: pd.Series, timed: list[str]
) -> tuple[pd.Series, pd.Series]:
    """Each row's end, and whether that is its death: one may die after it was lost."""
    end = ends.min(axis=1)
    of_deaths = timed[0] if timed else ends[died].eq(end[died], axis=0).sum().idxmax()
    if (later := died & (ends[of_deaths] > end)).any():
        table.notes.append(
            f"{counted(later.sum(), 'death')} not counted, as another end comes before {of_deaths}"
        )
    return end, died & ~later


def _death_or_end(table: TextTable, ends: pd.DataFrame, death: str) -> pd.Series:
    """The end may be when an animal was last heard, a little before it died."""
    others = ends.drop(columns=death)
    end = others.min(axis=1)
    usual = LONGEST["month"] if table.hints.by else 1
    if (later := ends[death] - end > usual).any():
        table.doubt(
            f"{counted(later.sum(), 'death')} came long after {' or '.join(others)}. If such "
            f"animals were no longer followed, survival is too low: pass end={list(ends)}"
        )
    return ends[death].fillna(end)


def _moments(table: TextTable, names: list[str], until: Any) -> tuple[pd.DataFrame, float]:
    """The columns as days or as numbers of intervals, and the last that counts."""
    if table.hints.by is not None:
        limit = np.inf if until is None else _dates.day_given("until", until)
        return strict_days(table, names), limit
    if any(table.numbers(name) is None for name in names):
        raise DataError('Say how dates form intervals: pass by="day", "week", "month" or "year".')
    numbers = pd.DataFrame({name: table.counts(name) for name in names})
    if (numbers % 1 > 0).any(axis=None) or not isinstance(until, int | None):
        raise DataError("Without by=, each time is the number of an interval. Give whole numbers.")
    if numbers.min(axis=None) > 10_000:
        raise DataError(
            f'{names[0]} seems to hold dates, and not to count intervals. Pass by="day" or another.'
        )
    table.notes.append("the numbers name intervals, and both the first and the last count")
    return numbers, np.inf if until is None else until


def animals_in(table: TextTable, who: str | None, spells: Spells) -> tuple[Array, Array]:
    """Rows with one name are spells of one animal, as when it was collared again."""
    rows = np.arange(len(spells.start))
    if who is None or (table.hints.id is None and any(map(table.is_missing, table.distinct(who)))):
        return rows, rows + 1
    _tags.refuse_rounded(table, _tags.tag_column(table, who))
    order = pd.DataFrame({"end": spells.end, "died": spells.died}).groupby(["end", "died"]).ngroup()
    tags, spells.died[:] = _tags.settle_deaths(table, who, order.to_numpy(), spells.died)
    animal, ids = pd.factorize(tags)
    _tags.note_lookalikes(table, who, ids)
    if len(ids) < len(rows):
        table.notes.append(
            f"{len(rows):,} rows are of {counted(len(ids), 'animal')}, going by {who}"
        )
    return animal, np.asarray(ids)


def intervals_of(table: TextTable, spells: Spells) -> tuple[Array, list[Any]]:
    """The first day of each interval and of the one after the last; and their labels."""
    by, first, last = table.hints.by, int(spells.start.min()), int(spells.end.max())
    longest = LONGEST.get(by, 1)
    remedy = "Check the earliest and the latest time, or choose longer intervals with by="
    _limits.check("occasions", (last - first) // longest, _limits.COLUMNS, remedy)
    if by is None:
        return np.arange(first, last + 2), list(range(first, last + 1))
    days = np.arange(first - longest, last + longest + 1)
    occasions = [_dates.occasion_of(int(day), by) for day in days]
    starts = 1 + np.flatnonzero(np.diff([time for time, _ in occasions]))
    starts = starts[np.searchsorted(days[starts], first, "right") - 1 :]
    starts = starts[: np.searchsorted(days[starts], last, "right") + 1]
    return days[starts], [occasions[i][1] for i in starts[:-1]]


def is_lost_early(spells: Spells, edges: Array, first: Array, last: Array) -> Array:
    """Whether a row was censored in the first half of its last interval, which then is not its."""
    followed, length = spells.end - edges[last] + 1, np.diff(edges)[last]
    # Those followed to the end of the study are the survivors of its last interval.
    is_lost = ~spells.died & (spells.end < spells.end.max())
    return is_lost & (last > first) & (2 * followed < length)


def check_exposure(
    table: TextTable, spells: Spells, edges: Array, last: Array, at_risk: Array
) -> None:
    """Parts of intervals count as whole ones or not at all, which should nearly even out."""
    # That an animal died early in an interval is no gap in following it.
    end = np.where(spells.died, edges[last + 1] - 1, spells.end)
    ratio = (end - spells.start + 1).sum() / (at_risk.sum(0) @ np.diff(edges))
    if abs(ratio - 1) < 0.01 or table.hints.by == "day":
        return
    text = (
        f"animals were followed for {ratio:.0%} of the time that they count as at risk, as they "
        f"start and end within a {table.hints.by}"
    )
    if abs(ratio - 1) > 0.5 / np.sqrt(max(spells.died.sum(), 1)):  # half a standard error
        table.doubt(f"Mortality is biased: {text}. Choose shorter intervals with by=")
    else:
        table.notes.append(text)
