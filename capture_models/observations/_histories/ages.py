"""The age of a nest, which formulas see as a number that advances with time."""

from collections.abc import Iterable
from typing import Any

import numpy as np
import pandas as pd

from capture_models._shared import Array
from capture_models.observations import _has as has
from capture_models.observations._histories.animals import first_capture, store_of, with_rows
from capture_models.observations._needs import has_column

NEST_AGE = "nest_age"
# The covariate from which it is counted, under RMark's name: the age on the first occasion alive.
AGE_FOUND = "AgeFound"


def counts_nest_age(data: Any, variables: Iterable[str]) -> bool:
    """Whether these variables have the built-in age. A column of the data would hide it."""
    return NEST_AGE in variables and has.deaths(data) and not has_column(data, NEST_AGE)


def ages_found(data: Any) -> Array | None:
    """By row, with NaN where it is missing; or None, if the data have no such numbers."""
    column = store_of(data).covariates.get(AGE_FOUND)
    if column is None or column.dtype.kind not in "iuf":
        return None
    return column.to_numpy(float, na_value=np.nan)


def time_since_found(data: Any) -> Array:
    """By row and occasion. It is negative before then."""
    return data.times - data.times[first_capture(data), None]


def nest_ages(data: Any) -> Array | None:
    """By row and occasion; or None, unless every age is known."""
    found = ages_found(data)
    if found is None or np.isnan(found).any():
        return None
    return found[:, None] + time_since_found(data)


def with_nest_age(data: Any, ages: Array) -> Any:
    """The data with these ages, by row and occasion, as a covariate that changes over time."""
    columns = pd.DataFrame(ages, columns=[f"{NEST_AGE}_{label}" for label in data.labels])
    table = pd.concat([store_of(data).covariates, columns], axis=1)
    return with_rows(data, np.arange(len(ages)), table)
