"""A table of individual covariates, some of which may change over time."""

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
import pandas as pd

from capture_models._shared import Array
from capture_models.errors import DataError
from capture_models.observations._checks import table


def checked_covariates(values: Any, rows: int, labels: Sequence[Any]) -> pd.DataFrame:
    if isinstance(values, Mapping):
        columns = {}
        for name, column in values.items():
            if np.asarray(column, dtype=object).ndim != 2:
                columns[name] = column
            elif np.shape(column)[1] == len(labels):
                matrix = pd.DataFrame(column)
                columns |= {f"{name}_{x}": matrix.iloc[:, j] for j, x in enumerate(labels)}
            else:
                raise DataError(
                    f"Covariate {name!r} has {np.shape(column)[1]} columns. Give one for each of "
                    f"the {len(labels)} occasions; a value that is never used may be NaN."
                )
        values = columns
    frame = pd.DataFrame() if values is None else table(values, "covariates")
    return pd.DataFrame(index=range(rows)) if frame.columns.empty else frame


def time_varying(frame: pd.DataFrame, labels: Sequence[Any]) -> dict[str, list[str | None]]:
    """Covariates that change over time, each with its column on every occasion."""
    found: dict[str, list[str | None]] = {}
    for suffixes in (labels, range(1, len(labels) + 1)):
        second = str(suffixes[1])
        for stem in [c.removesuffix(second) for c in frame if c.endswith(second)]:
            columns = [f"{stem}{suffix}" for suffix in suffixes]
            present = [c if c in frame else None for c in columns]
            name = stem.rstrip("_. ")
            if name not in frame and present.count(None) <= (len(columns) > 2):
                found.setdefault(name, present)
    return found


def sketch(column: pd.Series, freq: Array) -> str:
    """A covariate's range, or the animals at each of its levels."""
    if column.isna().all():
        return "all missing"
    weights = pd.Series(np.abs(freq))
    missing = f", {weights[column.isna()].sum()} missing" if column.isna().any() else ""
    if pd.api.types.is_numeric_dtype(column) and column.nunique() > 2:
        return f"{column.min():g} to {column.max():g}{missing}"
    totals = weights.groupby(column, observed=True).sum()
    if len(totals) > 8:
        return f"{len(totals):,} different values{missing}"
    return ", ".join(f"{level} ({total:,})" for level, total in totals.items()) + missing
