"""What each row of a table of checks says, and the guards against what people get wrong in one."""

from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import pandas as pd

from capture_models._shared import Array, counted, unknown
from capture_models.errors import DataError
from capture_models.observations._covariates import says_unknown
from capture_models.observations._histories.selection import as_list
from capture_models.observations._located import error_at
from capture_models.readers._logs import dated as _dated
from capture_models.readers._tables import rows as _rows
from capture_models.readers._tables.dates import strict_days
from capture_models.readers._tables.table import TextTable, each
from capture_models.readers._tables.words import plain
from capture_models.readers._times import dates as _dates

_UNTIL = ("last_alive", "end")
_IN_DOUBT = ("u", "uncertain", "unclear", "unsure", "notfound")
_LARGEST_DAY = 10_000  # a larger number is a spreadsheet's date


@dataclass(frozen=True)
class Checks:
    """By row: the first check, the last that found it alive, and the last that counts."""

    start: Array
    alive: Array
    end: Array  # for a survivor, the same as `alive`
    died: Array
    is_opening: Array  # in a log of checks, the first of an animal that has more
    written: Array  # the day to which the row's other columns belong
    are_dates: bool

    def rows(self, rows: Array) -> "Checks":
        names = "start", "alive", "end", "died", "is_opening", "written"
        return replace(self, **{name: getattr(self, name)[rows] for name in names})

    def moved_back(self, days: Array) -> "Checks":
        return replace(self, start=self.start - days, alive=self.alive - days, end=self.end - days)


def checks_of(
    table: TextTable, names: list[str], who: str | None, until: Any, survivors_until: Any
) -> Checks:
    """`names` are the columns of the first check, the last alive, and the last of all."""
    if survivors_until not in (None, *_UNTIL):
        raise DataError(unknown("value of survivors_until", survivors_until, _UNTIL))
    if not table.hints.dead:
        raise DataError('Say which failed or died, as in dead={"Fate": 1}.')
    if table.hints.after_death is not None:
        raise DataError("after_death= has no use with last_alive=. Give each nest its own name.")
    is_log = len(set(names)) == 1
    if names[1] == names[2] and not is_log:
        raise DataError(
            "last_alive= and end= name one column, but a death lies between two checks. If each "
            "death has its own date, leave last_alive= out."
        )
    for role, name in zip(("check" if is_log else "start", "last alive", "end"), names):
        table.use(role, name)
        table.refuse_errors(name)
    blank = each(table.cells[names[0]], table.is_missing).to_numpy(bool)
    _dated.settle_undated(table, names[0], blank, "Give the first check.")
    moments, are_dates = _moments(table, names)
    limit = _limit(until, are_dates)
    if (late := (moments[names[0]] > limit).to_numpy()).any():
        table.leave_out(late, f"as they start after {until}")
    start, alive, end = (moments[name].to_numpy()[~late] for name in names)
    in_doubt = _unknown_fates(table)
    statuses = table.cells[list(map(table.column, as_list(_dead_columns(table.hints.dead))))]
    died = _rows.deaths(table, "died or failed", "alive when last seen").to_numpy()
    in_doubt, is_opening = in_doubt & ~died, np.zeros(len(died), bool)
    written = start.astype(np.int64)
    if is_log:
        _doubt_statuses(table, statuses[~died & ~in_doubt])
        start, is_opening = _checks_before(table, who, end, died, in_doubt)
        alive = start
    _refuse_faults(table, names, start, alive, end, died)
    if names[0] == names[1]:  # a row is the gap between two checks
        alive = np.where(died | in_doubt, start, end)
    else:
        alive = _survivors(table, names, alive, end, ~died & ~in_doubt, survivors_until)
    if in_doubt.any():
        table.doubt(
            f"The fate is not known in {counted(int(in_doubt.sum()), 'row')}, such as "
            f"{table.place(int(in_doubt.argmax()))}. Each counts only until it was last seen "
            "alive, which makes survival too high if most of them failed. Try them among dead= too"
        )
    alive = np.where(np.isnan(alive), start, alive)
    if (beyond := died & (end > limit)).any():
        table.notes.append(f"{counted(int(beyond.sum()), 'death')} found after {until} not counted")
    _doubt_cut(table, until, alive, np.where(died, end, alive), limit)
    died, alive = died & ~beyond, np.minimum(alive, limit)
    start, alive, end = (x.astype(np.int64) for x in (start, alive, np.where(died, end, alive)))
    return Checks(start, alive, end, died, is_opening, written, are_dates)


def _moments(table: TextTable, names: list[str]) -> tuple[pd.DataFrame, bool]:
    """The columns as numbers of days, and whether they were dates."""
    names, first = list(dict.fromkeys(names)), table.cells[names[0]]
    # A slip among day numbers must be named as that, and not the others as bad dates.
    is_small = pd.to_numeric(first.str.replace(",", "."), errors="coerce").abs() <= _LARGEST_DAY
    if is_small.mean() <= 0.5:
        table.hints.by = table.hints.by or "day"
        return strict_days(table, names), True
    if table.hints.by not in (None, "day"):
        raise DataError(f"by={table.hints.by!r} needs dates, and {names[0]} holds numbers of days.")
    numbers = pd.DataFrame({name: table.counts(name) for name in names})
    for name, values in numbers.items():
        wrong = set(table.cells[name][(values % 1 > 0) | (values.abs() > _LARGEST_DAY)])
        problem = "Give the day's number, as a whole one; or dates throughout."
        table.refuse(name, wrong.__contains__, problem)
    return numbers, False


def _limit(until: Any, are_dates: bool) -> float:
    if until is None:
        return np.inf
    if are_dates:
        return _dates.day_given("until", until)
    if not isinstance(until, int):
        raise DataError(f"The times are numbers of days, so until= is one too; got {until!r}.")
    return until


def _doubt_cut(table: TextTable, until: Any, alive: Array, end: Array, limit: float) -> None:
    """Survivors are known to have lived up to the limit, where those that died in a gap are not."""
    if (straddling := (alive < limit) & (end > limit)).any():
        table.doubt(
            f"{counted(int(straddling.sum()), 'death')} may lie on either side of {until}, so "
            "survival is a little too high. Choose for until= a day on which all were checked"
        )


def _unknown_fates(table: TextTable) -> Array:
    """Rows whose fate is a word for not known; or blank, where survivors have a value."""
    in_doubt = np.zeros(len(table.cells), bool)
    for name in map(table.column, as_list(_dead_columns(table.hints.dead))):
        values = table.distinct(name)
        blanks = [x for x in values if table.is_missing(x)]
        words = [x for x in values if says_unknown(x, name) or plain(x) in _IN_DOUBT]
        named = table.hints.dead.get(name) if isinstance(table.hints.dead, dict) else None
        # If only the deaths are marked, a blank is a survivor.
        is_marked = len(set(values) - {*blanks, *words}) > max(len(as_list(named)), 1)
        in_doubt |= table.cells[name].isin([*words, *blanks] if is_marked else words).to_numpy()
    return in_doubt


def _doubt_statuses(table: TextTable, of_living: pd.DataFrame) -> None:
    """In a log of checks, a second word for not dead may well mean not found."""
    for name, column in of_living.items():
        words = [x for x in column.value_counts().index if not table.is_missing(x)]
        if len({plain(x) for x in words}) > 1:
            table.doubt(
                f"Each of these in {name} counts as a check that found it alive: "
                f"{', '.join(words[:8])}. If one means that it was not found, survival is too "
                'high: leave those rows out with where=, or write "unknown" in them'
            )


def _dead_columns(dead: Any) -> Any:
    return list(dead) if isinstance(dead, dict) else dead


def _checks_before(
    table: TextTable, who: str | None, when: Array, died: Array, in_doubt: Array
) -> tuple[Array, Array]:
    """For a log with a row for each check: the last before it that found the animal alive."""
    if who is None:
        raise DataError("A row is one check, so pass id= for the column that names the animal.")
    log = pd.DataFrame({"who": table.cells[who].to_numpy(), "when": when, "died": died})
    log["alive"] = log["when"].where(~died & ~in_doubt)
    log = log.sort_values(["who", "when", "died"], kind="stable")
    before = log.groupby("who")["alive"].shift().groupby(log["who"]).ffill().sort_index()
    if (unseen := np.flatnonzero(died & before.isna())).size:
        raise error_at(
            table.place(unseen[0]),
            "it is dead at its first check, so it was never at risk. Add the check at which it "
            "was marked or found alive, or remove the row.",
        )
    has_more = log["who"].duplicated(keep=False).sort_index().to_numpy()
    start = np.where(before.isna() | in_doubt, when, before)
    return start, has_more & (start == when)


def _refuse_faults(
    table: TextTable, names: list[str], start: Array, alive: Array, end: Array, died: Array
) -> None:
    first, seen, last = names
    order = "Correct it; with day numbers, count on past 365 into a new year."
    at_once = (
        f"it died, but {seen} and {last} are the same, which leaves no time to die in. {seen} is "
        "the last check that found it alive. If the day of death is known, make that the day before"
    )
    if (died & (alive == end)).sum() > died.sum() / 2 and (~died & (alive < end)).any():
        at_once += ". Most deaths are so: check that dead= names the failures, not the successes"
    faults = [
        (alive < start, f"{seen} is before {first}. {order}"),
        (end < np.fmax(alive, start), f"{last} is before {seen} or {first}. {order}"),
        (
            died & (start == end) & (first != last),
            "it was dead when first found, so it was never at risk. Leave it out, as with where=.",
        ),
        (
            died & (alive == end),
            f"{at_once}." if seen != last else "it is both alive and dead that day. Correct one.",
        ),
        (died & np.isnan(end), f"this death has no {last}. Give the check that found it."),
        (
            died & np.isnan(alive),
            f"this death has no {seen}. If no later check found it alive, give {first} there.",
        ),
        (np.isnan(end) & (np.isnan(alive) | (first == seen)), f"{last} is blank. Fill it in."),
    ]
    for wrong, problem in faults:
        if wrong.any():
            others = f" There are {wrong.sum():,} such rows." if wrong.sum() > 1 else ""
            raise error_at(table.place(int(wrong.argmax())), problem + others)


def _survivors(
    table: TextTable, names: list[str], alive: Array, end: Array, lived: Array, until: str | None
) -> Array:
    """The last time that each is known to have been alive."""
    _, seen, last = names
    if (blank := lived & np.isnan(alive)).any():
        table.notes.append(
            f"{counted(int(blank.sum()), 'survivor')} with no {seen} lived until {last}"
        )
    later = lived & (end > alive)
    if later.any() and until is None:
        table.doubt(
            f"{last} is after {seen} in {counted(int(later.sum()), 'row')} with no death, such as "
            f"{table.place(int(later.argmax()))}. Each counts only until {seen}. If they failed, "
            "add their fate to dead=. If they hatched or fledged, survival is too low: give that "
            'day in both columns, or pass survivors_until="end". If they were lost, pass '
            'survivors_until="last_alive"'
        )
    elif later.any():
        counts_to = last if until == "end" else seen
        table.notes.append(f"{counted(int(later.sum()), 'survivor')} counted until {counts_to}")
    return np.where(blank | (later & (until == "end")), end, alive)
