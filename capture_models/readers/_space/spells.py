"""When each trap worked, from the dates on which it was set, failed and taken in."""

import re
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from capture_models._shared import Array, counted
from capture_models.errors import DataError
from capture_models.observations._located import error_at
from capture_models.readers import _limits
from capture_models.readers._space.traps import Calendar
from capture_models.readers._tables.dates import dates_of_one_period, strict_days
from capture_models.readers._tables.table import TextTable
from capture_models.readers._times.dates import written

_FROM = re.compile(r"from|start|begin", re.IGNORECASE)
_TO = re.compile(r"(?<![a-z])to(?![a-z])|to$|end|until", re.IGNORECASE)
_LONG_ALONE = 90  # days


@dataclass(frozen=True)
class SpellColumns:
    """As the user named them. False says that there are none."""

    opened: Any = None
    closed: Any = None
    failed: Any = None


def worked_days(
    table: TextTable, given: SpellColumns, trap: Array
) -> tuple[Array, Calendar] | None:
    """By row and day, whether the trap worked; or None if the table has no such dates.

    `trap` numbers the trap of each row.
    """
    if given.opened is False:
        return None
    if (given.opened is None) != (given.closed is None):
        raise DataError("Pass both opened= and closed=, or neither.")
    ends = [] if given.opened is None else [table.column(given.opened), table.column(given.closed)]
    unexplained = [x for x in table.unexplained if x not in ends]
    dated = dates_of_one_period(table, unexplained, ends)
    failures = _failure_columns(table, given.failed, dated, bool(ends))
    failing = [name for pair in failures for name in pair]
    dated = [name for name in dated if name not in failing]
    if not ends and not (dated or failures):
        return None
    if not ends and len(dated) != 2:
        raise DataError(
            f"There are dates in {', '.join([*dated, *failing])}. Name the columns that say when "
            "each trap worked, with cm.read_traps(..., opened=, closed=); or pass opened=False "
            "there if every trap always did."
        )
    if ends and dated and given.failed is None:
        _ask_about_others(table, ends, dated)
    days = strict_days(table, [*(ends or dated), *failing])
    opened, closed = ends or sorted(dated, key=lambda name: days[name].mean())
    table.use("opened", opened)
    table.use("closed", closed)
    table.use("failed", *failing)
    worked, calendar = _by_day(table, days, opened, closed, failures, trap)
    _check_lone_days(table, worked, calendar, trap)
    return worked, calendar


def _failure_columns(
    table: TextTable, given: Any, dated: list[str], ends_are_known: bool
) -> list[tuple[str, str]]:
    """Those given; or pairs of dates such as Problem1_from and Problem1_to, as in camtrapR."""
    if given is False:
        return []
    if given is not None:
        names = [table.column(x) for x in np.ravel(np.array(given, object))]
        if len(names) % 2:
            raise DataError('failed names columns in pairs, as in failed=["from", "to"].')
        return list(zip(names[::2], names[1::2]))
    empty = [x for x in table.unused if not table.filled(x)]
    names = [x for x in table.unused if x in dated or x in empty]
    ends = {_TO.sub("", x): x for x in names if _TO.search(x)}
    starts = {_FROM.sub("", x): x for x in names if _FROM.search(x)}
    pairs = [(start, ends[stem]) for stem, start in starts.items() if stem in ends]
    # A pair that every trap has, with no other dates beside it, is when the trap was set.
    return [
        pair
        for pair in pairs
        if ends_are_known
        or any(map(table.is_missing, table.distinct(pair[0])))
        or (len(dated) > 3 and pair[0] != dated[0])
    ]


def _ask_about_others(table: TextTable, ends: list[str], others: list[str]) -> None:
    days = strict_days(table, ends + others)
    within = [x for x in others if days[x].between(days[ends[0]], days[ends[1]], "neither").any()]
    if within:
        raise DataError(
            f"The dates in {', '.join(within)} fall while the traps were set. If they start and "
            f"end spells of failure, pass them in pairs, as in failed={[*within, '...'][:2]}; if "
            "one is the last day that a trap worked, pass it as closed=. Otherwise pass "
            "failed=False."
        )


def _by_day(
    table: TextTable,
    days: pd.DataFrame,
    opened: str,
    closed: str,
    failures: list[tuple[str, str]],
    trap: Array,
) -> tuple[Array, Calendar]:
    """Both limits are part of a spell, whether of work or of failure."""
    for name in (opened, closed):
        table.refuse(name, table.is_missing, "Give the date, or leave the row out with where=.")
    for start, end in [(opened, closed), *failures]:
        if (faulty := np.flatnonzero(days[end].notna() & ~(days[start] <= days[end]))).size:
            raise error_at(table.place(faulty[0]), f"{start} is blank or after {end}. Correct it.")
    first, last = days[opened].min(), days[closed].max()
    cells, remedy = (
        int(len(days) * (last - first + 1)),
        f"Check {written(first)} and {written(last)}",
    )
    _limits.check("rows times days", cells, _limits.USAGE_CELLS, remedy)
    every = np.arange(first, last + 1)

    def between(start: pd.Series, end: pd.Series) -> Array:
        return (start.to_numpy()[:, None] <= every) & (every <= end.to_numpy()[:, None])

    is_set = between(days[opened], days[closed])
    failed, surely = np.zeros((2, *is_set.shape), bool)
    for start, end in failures:
        until = days[end].fillna(days[closed])  # one that was never mended
        failed |= between(days[start], until)
        surely |= between(days[start] + 1, until - 1)
    if failures:
        camera = _cameras(table, days[[opened, closed]].assign(_trap=trap), failed.any(1))
        failed, surely = (_any_of(x, camera)[camera] for x in (failed, surely))
        lost = _any_of(is_set, trap) & ~_any_of(is_set & ~failed, trap)
        table.notes.append(f"{counted(int(lost.sum()), 'day')} lost to failures")
    return (is_set & ~failed).astype(float), Calendar(every, is_set & failed & ~surely)


def _any_of(rows: Array, group: Array) -> Array:
    return pd.DataFrame(rows).groupby(group).any().to_numpy()


def _cameras(table: TextTable, spells: pd.DataFrame, has_failed: Array) -> Array:
    """A number for each row. Rows of one spell may be two cameras, or two failures of one."""
    is_shared = spells.duplicated(keep=False).to_numpy()
    if not (is_shared.any() and has_failed[is_shared].all()):
        return np.arange(len(spells))
    spell = spells.groupby(list(spells)).ngroup().to_numpy()
    chosen = table.hints.covariates
    others = table.unused if chosen is None else [table.column(x) for x in chosen]
    if differing := [x for x in others if table.cells[x].groupby(spell).nunique().max() > 1]:
        table.doubt(
            f"Rows of one trap that differ in {differing[0]} are taken as two cameras, so it "
            "works while either does. If they list one camera's failures, pass covariates= without "
            f"{', '.join(differing)}"
        )
        return np.arange(len(spells))
    table.notes.append("rows of a trap that differ only in their failures are of one camera")
    return spell


def _check_lone_days(table: TextTable, worked: Array, calendar: Calendar, trap: Array) -> None:
    """A slip in one year adds months in which one trap seems to search alone."""
    by_trap = _any_of(worked, trap)
    alone = (worked > 0) & (by_trap.sum(0) == 1)
    row = int(alone.sum(1).argmax())
    usual = np.median(by_trap.sum(1))
    if len(by_trap) > 3 and alone[row].sum() > max(usual, _LONG_ALONE):
        days = calendar.days[alone[row]]
        table.doubt(
            f"The trap in {table.place(row)} is the only one at work on {len(days):,} days, from "
            f"{written(days[0])} to {written(days[-1])}. Check its dates"
        )
