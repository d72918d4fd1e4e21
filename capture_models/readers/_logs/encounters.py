"""From the rows of any log to one list of encounters, past every guard."""

import re
from collections.abc import Callable
from dataclasses import dataclass
from typing import TypeAlias

import numpy as np
import pandas as pd

from capture_models._shared import Array
from capture_models.errors import DataError
from capture_models.observations._located import error_at
from capture_models.readers import _limits
from capture_models.readers._logs import leftovers as _leftovers
from capture_models.readers._logs.occasions import Schedule
from capture_models.readers._logs.traits import traits
from capture_models.readers._tables import rows as _rows
from capture_models.readers._tables import tags as _tags
from capture_models.readers._tables import wide as _wide
from capture_models.readers._tables import words as _words
from capture_models.readers._tables.table import TextTable, each

# Gives a design's occasions, from the table, its column of times, and which rows are deaths.
Scheduler: TypeAlias = Callable[[TextTable, str, pd.Series], Schedule]


@dataclass(frozen=True)
class Encounters:
    """For each row that the table still has: who, when, and whether the animal died."""

    ids: Array
    animal: Array  # a position in `ids`
    position: Array  # among the schedule's occasions
    died: Array
    schedule: Schedule
    covariates: pd.DataFrame  # by animal

    def by_occasion(self, rows: Array | slice = slice(None)) -> Array:
        """By animal and occasion, whether any of these rows is there."""
        found = np.zeros((len(self.ids), len(self.schedule.times)), bool)
        found[self.animal[rows], self.position[rows]] = True
        return found


def encounters_in(table: TextTable, who: str, when: str, scheduler: Scheduler) -> Encounters:
    """A design gives its own columns their roles first. The others are checked, or covariates."""
    hints = table.hints
    if hints.day_starts is not None and hints.by is None:
        raise DataError('day_starts is for a log with dates. Pass date= and by="day" too.')
    table.use("animal", _tags.tag_column(table, who))
    table.use("occasion" if hints.by is None else "date", when)
    _tags.settle_untagged(table, who, when)
    _tags.refuse_rounded(table, _tags.tag_column(table, who))
    dead = _rows.deaths(table, "found dead", "seen alive") if hints.form else _rows.deaths(table)
    dead |= _take_losses(table, who, when)
    schedule = scheduler(table, when, dead)
    position = _keep_captures(table, who, when, schedule)
    _leftovers.check(table, when, pd.factorize(table.cells[who].to_numpy())[0], position, schedule)
    tags, died = _tags.settle_deaths(table, who, position, dead[table.cells.index].to_numpy())
    animal, ids = pd.factorize(tags)
    cells, remedy = len(ids) * len(schedule.times), "Choose longer occasions with by="
    _limits.check("animals times occasions", cells, _limits.HISTORY_CELLS, remedy)
    _tags.note_lookalikes(table, who, ids)
    covariates = traits(table, who, animal, position)
    table.use("animal", who)
    return Encounters(np.asarray(ids), animal, position, died, schedule, covariates)


def _keep_captures(table: TextTable, who: str, when: str, schedule: Schedule) -> Array:
    """Keep the rows that are captures on one of the occasions, and return their positions."""
    position = schedule.position
    if flag := _detection_column(table, who, schedule):
        table.use("whether caught", flag)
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


def _detection_column(table: TextTable, who: str, schedule: Schedule) -> str | None:
    """In a long table, the 0/1 column that says whether the row is a capture."""
    if table.hints.caught is not None:
        return table.find(table.hints.caught, ())
    flags = [x for x in table.unused if x not in table.parts.get(who, ())]
    flags = [x for x in flags if _wide.is_binary(table, x) and len(table.distinct(x)) > 1]
    if named := [x for x in flags if _words.plain(x) in _words.DETECTED]:
        return named[0]
    if not flags or len(table.cells) != len(table.distinct(who)) * len(schedule.times):
        return None
    if table.cells[[who]].assign(_position=schedule.position).duplicated().any():
        return None
    raise DataError(
        f"Every animal has a row for every occasion, so {flags[0]} may say which are captures. "
        f"Pass caught={flags[0]!r}, or caught=False if they all are."
    )


def _take_losses(table: TextTable, who: str, when: str) -> pd.Series:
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
    otherwise = (
        "if occasions can be negative, list them all in occasions=[...]; or leave such rows out "
        f"with where={ {when: '>0'} }."
    )
    if (early_deaths := np.flatnonzero((signed < 0) & (signed.abs() < last))).size:
        row = early_deaths[0]
        raise error_at(
            table.place(row),
            f"the minus in {signed.iloc[row]} marks the death of {animal.iloc[row]!r}, which is "
            f"seen again on occasion {last.iloc[row]}. Correct one of them; or, {otherwise}",
        )
    all_died = [
        x for x in values if x[0] == "-" and x[1:] not in values and (signed == int(x)).sum() > 1
    ]
    if all_died and table.hints.dead is None:
        raise DataError(
            f"{when} {all_died[0]} is negative for every animal that has it. If they all died "
            f"then, pass dead={ {when: '<0'} }; or, {otherwise}"
        )
    table.notes.append(
        "a negative occasion is taken as a loss on capture; if it is not, pass occasions=[...]"
    )
    table.cells[when] = each(signed.abs(), str)
    return signed < 0
