"""Where the traps stand, and when each was open."""

from typing import Any

import numpy as np
import pandas as pd

from capture_models._shared import Array, Kind, check_whole, limits, unknown, warn
from capture_models.errors import DataError
from capture_models.observations._checks import numbers, table

HECTARES = {"m": 1e-4, "km": 100.0}  # in a square whose side is one unit
_PROJECT = "Project them to metres, as in UTM"


def trap_grid(columns: int, rows: int, spacing: float) -> pd.DataFrame:
    """A table of traps on a square grid, for `simulate` and `SpatialCaptures`.

    Examples
    --------
    >>> trap_grid(3, 2, spacing=30)["x"].tolist()
    [0.0, 0.0, 30.0, 30.0, 60.0, 60.0]
    """
    check_whole("columns", columns, 1, most=limits.TRAPS)
    check_whole("rows", rows, 1, most=limits.TRAPS // columns)
    x, y = np.indices((columns, rows)).reshape(2, -1) * length("spacing", spacing)
    return pd.DataFrame({"id": np.arange(1, len(x) + 1), "x": x, "y": y})


def length(name: str, value: Any) -> float:
    is_number = isinstance(value, int | float | np.number) and not isinstance(value, bool)
    if not (is_number and 0 < value < np.inf):
        raise DataError(f"{name} must be a distance above 0, not {value!r}.")
    return float(value)


def places(values: Any, name: str) -> pd.DataFrame:
    """A table that starts with finite columns x and y. An array gives just those two."""
    if not isinstance(values, pd.DataFrame | dict):
        if np.ndim(values) != 2 or np.shape(values)[1] != 2:
            raise DataError(f"{name} must be a table with columns x and y, or rows of (x, y).")
        values = pd.DataFrame(values, columns=["x", "y"])
    frame = table(values, name)
    frame = frame.rename(columns={x: x.lower() for x in "XY" if x.lower() not in frame})
    if not {"x", "y"} <= set(frame) or frame.empty:
        raise DataError(f"{name} needs columns x and y, in metres, and at least one row.")
    for axis in "xy":
        frame[axis] = numbers(frame[axis].to_numpy(), f"{name}, {axis}")
        if (blanks := np.flatnonzero(~np.isfinite(frame[axis]))).size:
            row = blanks[0]
            raise DataError(f"Row {row + 1} of {name} has no {axis}. Fill it in.")
    return frame[["x", "y", *frame.columns.drop(["x", "y"])]]


def as_names(values: Any) -> list[str]:
    """Names as text, so that 7, 7.0 and "7" are one trap or animal."""
    return [str(int(x)) if isinstance(x, float) and x.is_integer() else str(x) for x in values]


def checked_traps(values: Any) -> pd.DataFrame:
    """With the columns id, x and y first."""
    frame = places(values, "traps")
    limits.check("There are", len(frame), "traps", limits.TRAPS, "Analyse the arrays apart")
    given = next((name for name in ("id", "trap", "detector") if name in frame), None)
    ids = frame.pop(given) if given else pd.Series(range(1, len(frame) + 1))
    if (unnamed := np.flatnonzero(ids.isna())).size:
        row = unnamed[0]
        raise DataError(f"Row {row + 1} of traps has no name. Fill it in.")
    frame.insert(0, "id", as_names(ids))
    if (repeated := frame["id"].duplicated()).any():
        name = frame["id"][repeated].iloc[0]
        raise DataError(f"Two traps are named {name!r}. Give each its own name, on one row.")
    return frame


def nearest_gap(points: Array) -> float:
    """The usual distance from a point to the nearest other one; 0 if all are in one place."""
    from scipy.spatial import KDTree

    apart = np.unique(points, axis=0)
    return float(np.median(KDTree(apart).query(apart, [2])[0])) if len(apart) > 1 else 0.0


def checked_units(points: Array, units: str | None) -> str:
    """Metres unless stated, where the coordinates could be that."""
    if not (gap := nearest_gap(points)):
        raise DataError("All the traps are in one place, so nothing shows how far animals range.")
    if units is not None:
        if units not in HECTARES:
            raise DataError(f"{unknown('value of units', units, HECTARES)} {_PROJECT}.")
        return units
    reach = np.abs(points).max(0)
    if reach.min() <= 90 and reach.max() <= 360 and gap < 0.5:
        raise DataError(
            f"The traps are {gap:.2g} apart, so their coordinates seem to be degrees of longitude "
            f'and latitude. {_PROJECT}. If they are projected, pass units="km" or units="m".'
        )
    if gap < 5:
        warn(
            f"The traps are taken to be {gap:.2g} metres apart. If that is kilometres, pass "
            'units="km", or density will be a million times too high; if not, units="m".',
            Kind.READING,
        )
    return "m"


def checked_usage(values: Any, ids: list[str]) -> Array:
    """The effort of each trap (row) on each occasion, from an array or a table."""
    if isinstance(values, dict):
        values = pd.DataFrame.from_dict(values, orient="index").rename_axis("id").reset_index()
    if isinstance(values, pd.DataFrame):
        values = _in_order(values, ids)
    cells = np.asarray(values, object)
    if cells.ndim != 2 or len(cells) != len(ids) or not cells.size:
        raise DataError(
            f"usage needs a row for each of the {len(ids)} traps and a column for each occasion."
        )
    usage = numbers(cells.ravel(), "usage").reshape(cells.shape)
    if (invalid := np.argwhere(~(np.isfinite(usage) & (usage >= 0)))).size:
        trap, at = invalid[0]
        raise DataError(
            f"The usage of trap {ids[trap]} on occasion {at + 1} is {usage[trap, at]:g}. Give 0 "
            "for closed, 1 for open, or the effort."
        )
    return usage


def _in_order(frame: pd.DataFrame, ids: list[str]) -> pd.DataFrame:
    """Rows that name their traps, put in the traps' order."""
    named = next((x for x in frame if str(x).lower() in ("id", "trap", "detector")), None)
    names = as_names(frame.index if named is None else frame[named])
    if named is None and frame.index.equals(pd.RangeIndex(len(frame))):
        return frame
    if sorted(names) != sorted(ids):
        odd = [*set(names) ^ set(ids), *pd.Index(names)[pd.Index(names).duplicated()]]
        raise DataError(f"usage needs one row for each trap, and no other. Check {min(odd)!r}.")
    if named is not None:
        frame = frame.drop(columns=named)
    return frame.set_axis(names).loc[ids]
