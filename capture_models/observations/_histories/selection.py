"""Choosing rows by the values in a column."""

import operator
import re
from typing import Any

import numpy as np
import pandas as pd

from capture_models._shared import Array, unknown
from capture_models.errors import DataError

_SIGNS = {"<=": operator.le, ">=": operator.ge, "<": operator.lt, ">": operator.gt}
_COMPARISON = re.compile(r"(<=|>=|<|>|!=)\s*(.*)")
_ISO_DATE = re.compile(r"\d{4}-\d\d-\d\d")
_TRUTH = {"true": 1.0, "false": 0.0}


def matching(name: str, column: pd.Series, wanted: Any) -> Array:
    """The rows that have one of the wanted values, and pass every comparison such as ">=2001"."""
    codes, values = pd.factorize(column, use_na_sentinel=False)
    values = [None if pd.isna(x) else x for x in values.tolist()]
    if callable(wanted):
        return np.array([x is not None and bool(wanted(x)) for x in values])[codes]
    keys = [_key(x) for x in values]
    passes, listed = np.ones(len(values), bool), []
    for item in as_list(wanted):
        test = _COMPARISON.fullmatch(item) if isinstance(item, str) and item not in keys else None
        if test is None:
            listed.append(_equal(name, values, keys, item))
        elif test[1] == "!=":
            passes &= ~_equal(name, values, keys, test[2])
        else:
            passes &= _compared(name, keys, test[1], _key(test[2]))
    if listed or not as_list(wanted):
        passes &= np.any(listed, axis=0)
    return passes[codes]


def as_list(wanted: Any) -> list[Any]:
    return [wanted] if isinstance(wanted, str) or not np.iterable(wanted) else list(wanted)


def in_words(name: str, wanted: Any) -> str:
    """The condition, for a note."""
    if callable(wanted):
        return f"{name} passes the function given"
    items = ["missing" if _key(x) is None else str(x) for x in as_list(wanted)]
    joiner = " and " if all(map(_COMPARISON.fullmatch, items)) else " or "
    shown = joiner.join(items[:8])
    if len(items) > 8:
        shown += " or others"
    return f"{name} is {shown}"


def _key(value: Any) -> str | float | None:
    """So that 1, 1.0 and "1" are one value."""
    if pd.isna(value) is True or value == "":
        return None
    try:
        number = float(value)
    except (TypeError, ValueError):
        return _TRUTH.get(str(value).lower(), str(value).removesuffix(" 00:00:00"))
    # A long tag would lose digits, and a word such as "inf" is no number.
    is_exact = abs(number) < 1e15 and not (isinstance(value, str) and "e" in value.lower())
    return number if is_exact else str(value)


def _equal(name: str, values: list[Any], keys: list[Any], value: Any) -> Array:
    key = _key(value)
    if isinstance(key, float) and isinstance(value, str) and value in values:
        # Codes such as 1.1 and 1.10 differ, though a final .0 makes no difference.
        same = [str(x).removesuffix(".0").lower() for x in (value, *values)]
        return np.array(same[1:]) == same[0]
    if isinstance(key, str) and key not in keys:
        # Text that the column lacks is a slip, where a number may just not occur.
        shown = [f"{x:g}" if isinstance(x, float) else x for x in keys if x is not None]
        raise DataError(unknown(f"value of {name}", value, shown[:50]))
    return np.array([x == key for x in keys])


def _compared(name: str, keys: list[Any], sign: str, limit: Any) -> Array:
    both = [x for x in (*keys, limit) if x is not None]
    are_dates = all(isinstance(x, str) and _ISO_DATE.match(x) for x in both)
    if limit is None or not (are_dates or all(isinstance(x, float) for x in both)):
        raise DataError(
            f"{sign} compares numbers, or dates written as 2021-05-31, and {name} or its limit is "
            "something else. List the values that you want."
        )
    # A day's limit takes in all its hours.
    keys = [x and x[: len(limit)] for x in keys] if are_dates else keys
    return np.array([x is not None and _SIGNS[sign](x, limit) for x in keys])


def chosen_rows(frame: pd.DataFrame, rows: Any, values: dict[str, Any]) -> tuple[Array, str]:
    """The rows that `subset` keeps, and the reason in words."""
    keep, reasons = np.ones(len(frame), bool), []
    if isinstance(rows, dict):
        rows, values = None, rows | values
    if rows is not None:
        keep = np.array(rows.fillna(False).tolist() if isinstance(rows, pd.Series) else rows)
        if keep.dtype != bool or keep.shape != (len(frame),):
            raise DataError(
                f"subset takes True or False for each of the {len(frame):,} rows, as in "
                'data.subset(data.covariates["weight"] > 10); or values, as in sex="F".'
            )
        reasons.append("the mask is true")
    for name, wanted in values.items():
        if name not in frame:
            raise DataError(unknown("covariate", name, frame))
        keep &= matching(name, frame[name], wanted)
        reasons.append(in_words(name, wanted))
    if not reasons:
        raise DataError('Say what to keep, as in subset(sex="F").')
    if not keep.any():
        raise DataError(f"There is no row where {' and '.join(reasons)}. Widen the choice.")
    return keep, " and ".join(reasons)
