"""The settings of a formula through which animals marked together pass, interval by interval."""

from collections.abc import Collection

import numpy as np
import pandas as pd

from capture_models._formulas.design import Design
from capture_models._formulas.frames import distinct_rows, position
from capture_models._shared import Array, Kind, counted, warn
from capture_models.errors import ModelError
from capture_models.observations import Timed
from capture_models.observations._histories.ages import NEST_AGE
from capture_models.observations._needs import clock_of, covariate_table

_TIMES = ("time", "session")
_AGES = ("age", "time_since_marking")


def _built_in(axes: list[str], data: Timed, names: Collection[str]) -> list[str]:
    """Those of these axes that are the model's own, since a column of the data hides one."""
    hidden = set(covariate_table(data)) - {"time"}
    hidden |= set() if getattr(data, "sessions", None) else {"session"}
    return [name for name in axes if name in names and name not in hidden]


def refuse_ages(design: Design, given: Collection[str], data: Timed) -> None:
    """A defined age or stage cannot choose the animals to follow, since they grow out of it."""
    for name in (name for name in design.changing if name in given):
        inputs = design.formula.definitions.inputs([name])
        if _built_in(inputs, data, [*_AGES, NEST_AGE]):
            lasting = [f"{x}=" for x in inputs if x in covariate_table(data)]
            remedy = f"Choose the animals by {' and '.join(lasting)}" if lasting else "Leave it out"
            raise ModelError(f"{name} changes as an animal ages, so it cannot be held. {remedy}.")


def clocks_among(axes: list[str], data: Timed) -> list[str]:
    """Those of these axes that depend on when an animal starts, or move on as it lives."""
    return _built_in(axes, data, [*_TIMES, *_AGES, "cohort", NEST_AGE])


def cohort_paths(
    table: pd.DataFrame,
    axes: list[str],
    data: Timed,
    start: int,
    refuse: bool = True,
    count: int | None = None,
    nest_ages: Array | None = None,
) -> tuple[pd.DataFrame, Array]:
    """The groups, and for each its row of the table in every interval from `start` on.

    `count` is the number of intervals, if not all that are left. `nest_ages` has one for each.
    """
    labels = clock_of(data)[0]
    steps = np.arange(start, len(labels) - 1 if count is None else start + count)
    clocks = {name: list(labels[start : start + len(steps)]) for name in _TIMES}
    clocks |= {"cohort": [labels[start]] * len(steps)}
    clocks |= dict.fromkeys(_AGES, (steps - start).tolist())
    if nest_ages is not None:
        clocks[NEST_AGE] = nest_ages.tolist()
    moving = _built_in(axes, data, clocks)
    groups = distinct_rows(table, [name for name in axes if name not in moving])[0]
    path = pd.DataFrame({name: clocks[name] for name in moving}, index=steps)
    cells = groups.merge(path, how="cross")
    at = _rows_of(table, axes, cells).reshape(len(groups), len(steps))
    if not (is_whole := (at >= 0).all(1)).all():
        problem = f"animals released on occasion {labels[start]} lack some interval's survival"
        if refuse and not is_whole.any():
            raise ModelError(f"The {problem}. Choose another start=, and give no time or age.")
        left_out = counted(int((~is_whole).sum()), "group")
        warn(f"{left_out} left out, whose {problem}. Try a later start=.", Kind.LEFT_OUT)
    return groups[is_whole].reset_index(drop=True), at[is_whole]


def later_ages(
    table: pd.DataFrame, axes: list[str], data: Timed, last: Array
) -> tuple[Array, Array]:
    """From each group's `last` row: its row at each later age, and whether it reaches the oldest.

    Time stands still. A group that has no row for an age keeps that of the age before.
    """
    ages, path, is_grown = _built_in(axes, data, _AGES), [last], np.ones(len(last), bool)
    if ages:
        age, cells = table[ages[0]].astype(int), table[axes].iloc[last]
        for older in range(age.iloc[last].min() + 1, age.max() + 1):
            rows = _rows_of(table, axes, cells.assign(**dict.fromkeys(ages, older)))
            path.append(np.where(rows >= 0, rows, path[-1]))
            is_grown = rows >= 0
    return np.column_stack(path)[:, 1:], is_grown


def recent_rows(table: pd.DataFrame, axes: list[str], data: Timed, last: Array) -> Array:
    """Rows like each group's `last`, for the intervals up to the end of the study.

    If age matters they are those of the oldest animals, in the later half of the study.
    """
    times, ages = _built_in(axes, data, _TIMES), _built_in(axes, data, _AGES)
    if not times:
        return last[:, None]
    labels, cells, columns = clock_of(data)[0][:-1], table[axes].iloc[last], []
    first = (len(labels) - 1) // 2 if ages else 0
    for back, label in enumerate(reversed(labels[first:])):
        younger = {name: cells[name].astype(int) - back for name in ages}
        rows = _rows_of(table, axes, cells.assign(**dict.fromkeys(times, label), **younger))
        columns.append(np.where(rows >= 0, rows, last))
    return np.column_stack(columns[::-1])


def _rows_of(table: pd.DataFrame, axes: list[str], cells: pd.DataFrame) -> Array:
    """The row of the table for each of these cells; or -1 if it has none."""
    known = table[axes].drop_duplicates()
    return np.append(known.index.to_numpy(), -1)[position(known, cells)]
