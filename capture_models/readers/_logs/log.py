"""A capture log: a row for each capture."""

import re

import numpy as np
import pandas as pd

from capture_models.errors import DataError
from capture_models.observations._histories.animals import Histories
from capture_models.readers import _forms
from capture_models.readers._logs.encounters import encounters_in
from capture_models.readers._logs.occasions import Schedule, schedule
from capture_models.readers._logs.recoveries import read_recoveries
from capture_models.readers._logs.sessions import schedule_in_sessions
from capture_models.readers._logs.states import state_cells
from capture_models.readers._tables import columns as _columns
from capture_models.readers._tables import tags as _tags
from capture_models.readers._tables import wide as _wide
from capture_models.readers._tables import words as _words
from capture_models.readers._tables.dates import date_columns
from capture_models.readers._tables.table import TextTable


def is_log(table: TextTable) -> bool:
    hints = table.hints
    dated = hints.session or any(x is not None for x in (hints.date, hints.by, hints.day_starts))
    if dated or (hints.id is not None and hints.occasion is not None):
        return True
    who = _id_column(table)
    when = table.find(hints.occasion, _words.OCCASION) or date_column(table, who)
    repeats = who and when and not table.cells[who].is_unique
    if not repeats or table.find(hints.history, _words.HISTORY):
        return False
    # Tables of the other forms may have such columns too.
    counts = (table.find(None, _words.COUNTS[part]) for part in ("caught", "recaptured"))
    if all(counts):
        return False
    if isinstance(table.hints.occasions, list):
        return not set(table.hints.occasions) <= set(table.cells)
    if _columns.has_series(table):
        return False
    # Beside an id that often repeats, 0/1 columns are flags on each capture, and not lists.
    return len(table.distinct(str(who))) < 0.9 * len(table.cells) or len(_columns.find(table)) < 2


def _id_column(table: TextTable) -> str | None:
    """The column named as an id; or else one whose heading has such a word."""
    if table.hints.id is not None or table.find(None, _words.ID):
        return table.find(table.hints.id, _words.ID)
    like = [x for x in table.cells if re.search(r"(?<![a-z])(tag|ring|band|pit)", x, re.I)]
    fewest = min(len(table.cells) / 3, 20)  # more than a category has
    varied = (x for x in like if len(table.distinct(x)) > fewest and not _wide.is_binary(table, x))
    return next(varied, None)


def date_column(table: TextTable, who: str | None = None) -> str | None:
    """The column named as a date; or else one that is full of them.

    Of several, that of each capture is the one that changes between an animal's rows.
    """
    if table.hints.date is not None or table.find(None, _words.DATE):
        return table.find(table.hints.date, _words.DATE)
    found = date_columns(table, [x for x in table.cells if x != who and x not in table.parts])
    return max(found, key=lambda name: _changes(table, who, name), default=None)


def _changes(table: TextTable, who: str | None, name: str) -> int:
    """How many more values the column has than one for each animal."""
    rows = table.cells.iloc[:20_000]
    return len(rows.drop_duplicates([who, name])) - rows[who].nunique() if who else 0


def read_log(table: TextTable) -> Histories:
    hints, (who, when) = table.hints, _who_and_when(table)
    table.use("animal", _tags.tag_column(table, who))
    table.use("session", table.find(hints.session, ()))
    table.use("state", table.find(hints.state, ()))
    if hints.form:
        return read_recoveries(table, who, when)
    if hints.by is not None and not _changes(table, who, when):
        _ask_about_other_dates(table, who, when)
    found = encounters_in(table, who, when, _scheduler)
    caught = found.by_occasion()
    table.notes.append(
        f"a log of {len(found.animal):,} captures; {len(found.animal) - caught.sum():,} repeat "
        "captures within an occasion merged"
    )
    return _forms.histories(
        hints,
        state_cells(table, found.animal, found.position, caught.shape)
        if hints.keeps_states
        else caught,
        np.where(np.bincount(found.animal, found.died) > 0, -1, 1),
        found.covariates,
        ids=found.ids,
        lists=_words.plain(when) in _words.LIST if hints.lists is None else hints.lists,
        **hints.schedule(found.schedule.times, found.schedule.labels),
        **found.schedule.arguments,
    )


def _scheduler(table: TextTable, when: str, _: pd.Series) -> Schedule:
    return schedule_in_sessions(table, when) if table.hints.session else schedule(table, when)


def _ask_about_other_dates(table: TextTable, who: str, when: str) -> None:
    """For a date that never changes between an animal's rows, as that of its marking does not."""
    others = [x for x in table.unused if x not in (when, *table.parts.get(when, ()))]
    for name in date_columns(table, others):
        if _changes(table, who, name):
            table.doubt(
                f"{when} is the same in all the rows of each animal, so nobody is recaptured. If "
                f"{name} is the date of each capture, pass date={name!r}"
            )


def _who_and_when(table: TextTable) -> tuple[str, str]:
    """The columns of the animal and of the occasion or date."""
    hints = table.hints
    if hints.date is not None and hints.occasion is not None:
        raise DataError("Pass either occasion= or date=, not both.")
    who = _id_column(table)
    date = date_column(table, who)
    if hints.by is not None or hints.date is not None:
        when = date if hints.occasion is None else table.column(hints.occasion)
    else:
        when = table.find(hints.occasion, _words.OCCASION, [hints.session]) or date
    parts = [x for x in table.cells if _words.date_part(x) in ("year", "month", "day")]
    example = f" For a date in parts, pass date={parts} and by=." if len(parts) > 1 else ""
    if who is None or when is None:
        raise DataError(
            "Name the log's columns: pass id=, and occasion= or date=. It has "
            f"{', '.join(table.cells)}.{example}"
        )
    if when == date and hints.by is None and hints.occasion is None:
        raise DataError(
            f"This looks like a log of captures. Say how its dates form occasions: pass id={who!r}"
            f', date={date!r} and by="year", "month", "week" or "day"; or name a column in '
            "occasion=. If a row is a whole history, name its columns in occasions=[...]."
        )
    if hints.id is None and _words.plain(who) not in _words.ID:
        raise DataError(f"This looks like a log of captures. If so, pass id={who!r} or another.")
    alike = [x for x in table.cells if _words.plain(x) in _words.OCCASION and x != hints.session]
    candidates = [x for x in alike if len(table.distinct(x)) > 1]
    if hints.occasion is None and hints.by is None and len(candidates) > 1:
        raise DataError(
            f"Any of {', '.join(candidates)} could be the occasion. Pass id={who!r} and occasion=."
            + example
        )
    return who, when
