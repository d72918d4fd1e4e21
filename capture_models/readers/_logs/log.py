"""A capture log: a row for each capture."""

import re
from typing import Any

import numpy as np
import pandas as pd

from capture_models._shared import Array
from capture_models.errors import DataError
from capture_models.observations._histories.animals import Histories
from capture_models.observations._located import error_at
from capture_models.readers import _forms, _limits
from capture_models.readers._logs.occasions import schedule, schedule_in_sessions
from capture_models.readers._logs.states import state_cells
from capture_models.readers._logs.traits import traits
from capture_models.readers._tables import columns as _columns
from capture_models.readers._tables import rows as _rows
from capture_models.readers._tables import tags as _tags
from capture_models.readers._tables import wide as _wide
from capture_models.readers._tables import words as _words
from capture_models.readers._tables.table import TextTable, each
from capture_models.readers._times import dates as _dates


def is_log(table: TextTable) -> bool:
    hints = table.hints
    dated = any(x is not None for x in (hints.date, hints.by, hints.day_starts, hints.session))
    if dated or (hints.id is not None and hints.occasion is not None):
        return True
    who = _id_column(table)
    when = table.find(hints.occasion, _words.OCCASION) or _date_column(table)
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


def _date_column(table: TextTable) -> str | None:
    """The column named as a date; or else one that is full of them."""
    if table.hints.date is not None or table.find(None, _words.DATE):
        return table.find(table.hints.date, _words.DATE)
    for name, column in table.cells.iloc[:20].items():
        if all(re.search(r"\d\W", x) and _dates.is_date(x) for x in column):
            return name
    return None


def read_log(table: TextTable) -> Histories:
    if table.hints.form:
        raise DataError("form= is for histories in pairs, and this is a log of captures.")
    hints, (who, when) = table.hints, _who_and_when(table)
    if table.hints.day_starts is not None and table.hints.by is None:
        raise DataError('day_starts is for a log with dates. Pass date= and by="day" too.')
    _tags.settle_untagged(table, who, when)
    _tags.refuse_rounded(table, _tags.tag_column(table, who))
    dead = _rows.deaths(table) | take_losses(table, who, when)
    sessions: dict[str, Any] = {}
    if table.hints.session is None:
        position, times, labels = schedule(table, when)
    else:
        (position, times, labels), sessions = schedule_in_sessions(table, when)
    position = captures(table, who, when, position, len(times))
    tags, died = _tags.settle_deaths(table, who, position, dead[table.cells.index].to_numpy())
    animal, ids = pd.factorize(tags)
    cells, remedy = len(ids) * len(times), "Choose longer occasions with by="
    _limits.check("animals times occasions", cells, _limits.HISTORY_CELLS, remedy)
    caught = np.zeros((len(ids), len(times)), bool)
    caught[animal, position] = True
    merged = len(animal) - int(caught.sum())
    table.notes.append(
        f"a log of {len(animal):,} captures, by {who} and {when}; {merged:,} repeat captures "
        "within an occasion merged"
    )
    _tags.note_lookalikes(table, who, ids)
    used = [who, _tags.tag_column(table, who), when, *table.parts.get(when, ())]
    for name in (table.column(x) for x in (hints.state, hints.session) if x is not None):
        used += [name, *table.parts.get(name, ())]
    return _forms.histories(
        hints,
        state_cells(table, animal, position, len(times)) if hints.keeps_states else caught,
        np.where(np.bincount(animal, died) > 0, -1, 1),
        traits(table, who, animal, position, used),
        ids=np.asarray(ids),
        lists=_words.plain(when) in _words.LIST if table.hints.lists is None else table.hints.lists,
        **hints.schedule(times, labels) | sessions,
    )


def captures(table: TextTable, who: str, when: str, position: Array, occasions: int) -> Array:
    """Keep the rows that are captures on one of the occasions, and return their positions."""
    if flag := _detection_column(table, who, when, occasions):
        detected = _wide.histories(table, [flag]).to_numpy() == "1"
        table.notes.append(f"{(~detected).sum():,} rows are not captures, going by {flag}")
        table.cells, position = table.cells[detected].drop(columns=flag), position[detected]
    if not (inside := position >= 0).all():
        if table.hints.outside != "drop" or not inside.any():
            row = int(inside.argmin())
            raise error_at(
                table.place(row),
                f"{table.cells[when].iloc[row]!r} is in none of the occasions "
                f'given ({(~inside).sum():,} such rows). Widen them, or pass outside="drop".',
            )
        table.notes.append(f"{(~inside).sum():,} captures outside the occasions left out")
        table.cells, position = table.cells[inside], position[inside]
    if not len(position):
        raise DataError("No row is a capture, so there is nothing to estimate.")
    return position


def _who_and_when(table: TextTable) -> tuple[str, str]:
    """The columns of the animal and of the occasion or date."""
    hints = table.hints
    if hints.date is not None and hints.occasion is not None:
        raise DataError("Pass either occasion= or date=, not both.")
    who, date = _id_column(table), _date_column(table)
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


def take_losses(table: TextTable, who: str, when: str) -> pd.Series:
    """The rows not released. The secr package marks them by a minus on their last occasion."""
    values = table.distinct(when) if table.hints.by is None else []
    all_whole = all(re.fullmatch(r"-?[1-9]\d{0,8}", x) for x in values)
    none = pd.Series(False, table.cells.index)
    if not (all_whole and any(x[0] == "-" for x in values)):
        return none
    if isinstance(listed := table.hints.occasions, list) and any(x[:1] == "-" for x in listed):
        return none
    signed, animal = table.cells[when].astype(int), table.cells[who]
    last = signed.abs().groupby(animal).transform("max")
    if (early_deaths := np.flatnonzero((signed < 0) & (signed.abs() < last))).size:
        row = early_deaths[0]
        raise error_at(
            table.place(row),
            f"the minus in {signed.iloc[row]} marks the death of "
            f"{animal.iloc[row]!r}, which is seen again on occasion {last.iloc[row]}. Correct one "
            "of them; or, if occasions can be negative, list them all in occasions=[...]; or "
            f"leave such rows out with where={ {when: '>0'} }.",
        )
    table.notes.append(
        "a negative occasion is taken as a loss on capture; if it is not, pass occasions=[...]"
    )
    table.cells[when] = each(signed.abs(), str)
    return signed < 0


def _detection_column(table: TextTable, who: str, when: str, occasions: int) -> str | None:
    """In a long table, the 0/1 column that says whether the row is a capture."""
    if table.hints.caught is not None:
        return table.find(table.hints.caught, ())
    used = (who, when, *table.parts.get(who, ()), *table.parts.get(when, ()))
    flags = [x for x in table.cells if x not in used and _wide.is_binary(table, x)]
    flags = [x for x in flags if len(table.distinct(x)) > 1]
    if named := [x for x in flags if _words.plain(x) in _words.DETECTED]:
        return named[0]
    if flags and len(table.cells) == len(table.distinct(who)) * occasions:
        raise DataError(
            f"Every animal has a row for every occasion, so {flags[0]} may say which are captures. "
            f"Pass caught={flags[0]!r}, or caught=False if they all are."
        )
    return None
