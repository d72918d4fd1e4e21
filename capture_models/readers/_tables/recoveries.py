"""A table of the animals marked each year, and how many of them were found dead in each."""

import numpy as np
import pandas as pd

from capture_models._shared import Array
from capture_models.errors import DataError
from capture_models.observations import LiveDeadHistories
from capture_models.observations._histories.live_dead import recovery_histories
from capture_models.observations._located import error_at
from capture_models.readers import _limits
from capture_models.readers._tables import wide as _wide
from capture_models.readers._tables import words as _words
from capture_models.readers._tables.table import TextTable
from capture_models.readers._times import order as _order


def interval_columns(table: TextTable) -> dict[str, float]:
    """The time of each column of recoveries, in order; none if this is no such table."""
    hints = table.hints
    if not (hints.form and table.headed) or hints.keeps_states or hints.occasions is not None:
        return {}
    if table.find(hints.history, _words.HISTORY) or table.find(hints.id, _words.ID):
        return {}
    names = [x for x in table.cells if any(map(str.isdigit, x)) and not x.startswith("column_")]
    found = _order.arrange(names, hints.dayfirst, []) if names else None
    if not found or (hints.released is None and all(_wide.is_binary(table, x) for x in names)):
        return {}
    return {name: found[name][0] for name in sorted(names, key=lambda x: found[x][0])}


def read_recovery_table(table: TextTable, intervals: dict[str, float]) -> LiveDeadHistories:
    table.use("found dead", *intervals)
    cells = np.column_stack([table.counts(name) for name in intervals])
    released = _released(table, cells)
    cohort, times = _cohorts(table, list(intervals.values()))
    cells = _by_interval(table, cells, cohort, list(intervals))
    if total := table.find(None, _words.TOTAL | {"recovered", "totalrecovered"}, table.roles):
        table.use("totals, checked", total)
        _check_total(table, total, cells.sum(1))
    groups = _groups(table, cohort)
    size = cells.shape[1]
    _limits.check("animals times occasions", 2 * len(cells) * size**2, _limits.HISTORY_CELLS)
    histories, freq, rows = [], [], []
    for row, start in enumerate(cohort):
        try:
            strings, counts = recovery_histories([released[row]], [cells[row, start:]])
        except DataError as error:
            raise error_at(table.place(row), str(error).partition(": ")[2]) from None
        histories += ["00" * start + string for string in strings]
        freq += counts
        rows += [row] * len(strings)
    covariates = groups.iloc[rows].reset_index(drop=True)
    return LiveDeadHistories(histories, freq, covariates, **table.hints.schedule(times))


def _check_total(table: TextTable, name: str, sums: Array) -> None:
    if (wrong := np.flatnonzero(np.abs(table.counts(name) - sums) > 0)).size:
        right = f"{name} should be {sums[wrong[0]]:g}, going by the rest of the row."
        raise error_at(table.place(wrong[0]), f"{right} Correct one of them.")


def _released(table: TextTable, cells: Array) -> Array:
    """From the one column, besides that of the cohorts, that exceeds every row's recoveries."""
    name = table.find(table.hints.released, _words.COUNTS["released"], table.roles)
    if never := table.find(None, _words.NEVER | {"neverrecovered", "neverfound"}, table.roles):
        table.use("never found", never)
        marked = table.counts(never).to_numpy() + np.nansum(cells, 1)
        if name is None:
            return marked
        _check_total(table, name, marked)
    if name is None:
        rest = [x for x in table.unused if _words.plain(x) not in _words.TOTAL]
        fitting = [x for x in rest if table.is_whole(x) and not _are_cohorts(table, x)]
        fitting = [x for x in fitting if (table.counts(x) >= np.nansum(cells, 1)).all()]
        if len(fitting) != 1:
            raise DataError(
                "Name the column of the numbers marked, in released=. The table has "
                f"{', '.join(table.unused[:12]) or 'only the recoveries'}."
            )
        name = fitting[0]
    table.use("released", name)
    return table.counts(name).to_numpy()


def _are_cohorts(table: TextTable, name: str) -> bool:
    """Whether the numbers run on as years do."""
    values = table.counts(name)
    may_be = name == table.cells.columns[0] or values.between(1900, 2100).all()
    return bool(may_be and np.ptp(values) < 2 * len(values))


def _cohorts(table: TextTable, headings: list[float]) -> tuple[Array, list[float]]:
    """The interval in which each row was marked, and the times at which they start and end."""
    name = table.find(table.hints.occasion, _words.OCCASION, table.roles)
    for candidate in [name] if name else table.unused:
        if found := _order.arrange(table.distinct(candidate), table.hints.dayfirst, []):
            table.use("when marked", candidate)
            marked = np.array([found[x][0] for x in table.cells[candidate]], float)
            break
    else:
        marked = headings[0] + np.arange(len(table.cells))
        table.notes.append("the rows are taken as marked in one interval after another")
    if len(set(np.diff(headings))) > 1:
        raise DataError("The columns of recoveries skip an interval. Add it, with zeros.")
    step = headings[1] - headings[0] if len(headings) > 1 else 1
    # The headings may name an interval by its start, its end, or its number.
    times = marked.min() + step * np.arange(len(headings) + 1)
    if headings[0] > 1900 and not 0 <= headings[0] - marked.min() <= step:
        times = headings[0] + step * np.arange(len(headings) + 1)
    if (outside := np.flatnonzero(~np.isin(marked, times[:-1]))).size:
        raise error_at(
            table.place(outside[0]),
            "these were marked in none of the intervals that have a column of recoveries. Add "
            "the columns, or leave the row out with where=.",
        )
    return np.searchsorted(times, marked), times.tolist()


def _by_interval(table: TextTable, cells: Array, cohort: Array, names: list[str]) -> Array:
    """The counts by interval, with zeros before marking. Columns may also be years since then."""
    columns = np.arange(cells.shape[1])
    before, has_counts = columns < cohort[:, None], np.nan_to_num(cells) > 0
    by_age = (has_counts & before).any() and not (has_counts & before[:, ::-1]).any()
    if by_age and not any((part := _order.numbered(x)) and part[1] > 1900 for x in names):
        table.notes.append("the columns are taken as the intervals since marking")
        cells = np.array([np.roll(row, start) for row, start in zip(cells, cohort)])
    elif (early := np.argwhere(has_counts & before)).size:
        row, column = early[0]
        problem = f"some are found dead in {names[column]}, before they were marked. Correct it."
        raise error_at(table.place(row), problem)
    blanks = np.argwhere(np.isnan(cells) & ~before)
    # Blanks may stand for zeros, but not beside real ones, nor for a whole interval.
    is_unclear = (cells[~before] == 0).any() or np.isnan(cells).all(0).any()
    if blanks.size and is_unclear and table.hints.blank is None:
        raise error_at(table.place(blanks[0, 0]), "a count is blank. Fill it in, or pass blank=0.")
    return np.nan_to_num(cells)


def _groups(table: TextTable, cohort: Array) -> pd.DataFrame:
    """The covariates, which must tell apart the rows of one cohort."""
    names = [
        x
        for x in table.unused
        if table.numbers(x) is None or len(table.distinct(x)) <= len(cohort) / 2
    ]
    groups = table.covariates(names).reset_index(drop=True)
    if (repeats := np.flatnonzero(groups.assign(_cohort=cohort).duplicated())).size:
        raise error_at(
            table.place(repeats[0]),
            "this cohort has a row already. Add a column that says what group each row is.",
        )
    return groups
