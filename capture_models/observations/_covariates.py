"""A table of individual covariates, some of which may change over time."""

import re
from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
import pandas as pd

from capture_models._shared import Array
from capture_models.errors import DataError
from capture_models.observations._checks import table

_UNKNOWN = re.compile(
    r"[?.\-\u2013\u2014]+|n\.?/?d\.?|n/?r|unk\.?|(un|not )(known|recorded|determined|sexed)|missing"
    r"|indet\w*\.?|undet\.?|no data|desconhecido|desconocido|inconnu",
    re.IGNORECASE,
)

# For every message about an animal's missing covariate.
DANGER_OF_GAPS = (
    "Beware of leaving such animals out, or of giving them a mean or a class of their own. Values "
    "are most often missing for those seen least, so each of these biases the estimates, and can "
    "make a population far too small."
)


def says_unknown(value: Any, name: str) -> bool:
    """Whether a covariate's value is a way of writing that it was not found out."""
    is_sex = name.casefold() in ("sex", "sexo", "sexe", "gender")
    return bool(_UNKNOWN.fullmatch(str(value))) or (is_sex and value in ("U", "u"))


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
    if len(labels) < 2:
        return found
    for suffixes in (labels, range(1, len(labels) + 1)):
        second = str(suffixes[1])
        for stem in [c.removesuffix(second) for c in frame if c.endswith(second)]:
            columns = [f"{stem}{suffix}" for suffix in suffixes]
            present = [c if c in frame else None for c in columns]
            name = stem.rstrip("_. ")
            may_lack = 1 if len(columns) > 2 else 0
            if name not in frame and present.count(None) <= may_lack:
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
