"""Validation that the types of data share."""

from collections.abc import Callable, Mapping
from typing import Any

import numpy as np
import pandas as pd

from capture_models._shared import Array
from capture_models.errors import DataError
from capture_models.observations._located import error_at

# Sums of counts must stay exact in floating point.
EXPECTED_VALUES = (
    "If these are expected frequencies, multiply them all by 10**6, round them, and use cm.mle "
    "with c_hat=10**6; then divide -2lnL, and each count and its error, by 10**6"
)
_LARGEST_COUNT = 10**12


def frozen(array: Any) -> Array:
    copy = np.array(array)
    copy.flags.writeable = False
    return copy


def tidy(value: float) -> float:
    """A number fit for a label: 3.9, where a sum has given 3.9000000000000004."""
    return float(f"{value:.14g}")


def numbers(values: Any, name: str) -> Array:
    """A list of numbers, with NaN for blanks."""
    cells = np.asarray(values, dtype=None if isinstance(values, np.ndarray) else object)
    if cells.ndim != 1:
        raise DataError(f"{name} must be a flat list of numbers, such as [10, 27, 17].")
    if cells.dtype.kind in "iuf":
        return cells.astype(float)
    series = pd.Series(cells, dtype=object).replace("", None)
    parsed = pd.to_numeric(series, errors="coerce").to_numpy(float, True, np.nan)
    bad = np.flatnonzero(np.isnan(parsed) & series.notna().to_numpy())
    if bad.size:
        raise DataError(
            f"{name}, entry {bad[0] + 1}: {cells[bad[0]]!r} is not a number. Correct it."
        )
    return parsed


def whole(values: Array, name: str, place: Callable[[int], str], signed: bool = False) -> Array:
    """Counts as integers, or an error that names the first entry that is not one."""
    fraction = "is {:g}, not a whole number. Give a count of animals"
    if name == "freq" and signed:
        fraction += f". {EXPECTED_VALUES}"
    faults = [
        (np.isnan(values), "is blank. Give the count, with 0 for none"),
        (np.abs(values) > _LARGEST_COUNT, "is {:g}, above the limit of 10**12. Check the entry"),
        (values != np.round(values), fraction),
        ((values < 0) & (not signed), "is {:g}, a negative count. Give 0 or more"),
    ]
    for wrong, message in faults:
        if wrong.any():
            at = int(wrong.argmax())
            raise error_at(place(at), f"{name} {message.format(values[at])}.")
    return values.astype(np.int64)


def check_occasions(count: int) -> None:
    if count < 2:
        raise DataError(
            f"The data have {count} occasion{'' if count == 1 else 's'}. A single occasion cannot "
            "show how many animals were missed: give two or more occasions or lists."
        )


def table(values: Any, name: str) -> pd.DataFrame:
    """A private copy of a table of covariates, with text for column names."""
    if not isinstance(values, pd.DataFrame | Mapping):
        raise DataError(f'{name} must be a DataFrame or a dict, such as {{"weight": [12, 15]}}.')
    if isinstance(values, Mapping):
        values = {
            key: column.reset_index(drop=True) if isinstance(column, pd.Series) else column
            for key, column in values.items()
        }
    try:
        frame = pd.DataFrame(values).reset_index(drop=True).copy()
    except (ValueError, TypeError) as error:
        raise DataError(f"{name}: give each one as a list, all of the same length.") from error
    frame.columns = [str(column) for column in frame.columns]
    if frame.columns.has_duplicates:
        twice = frame.columns[frame.columns.duplicated()][0]
        raise DataError(f"{name}: two columns are named {twice!r}. Rename one.")
    return frame.infer_objects()
