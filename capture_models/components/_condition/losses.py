"""The share of captures with which an animal is lost, in each group of the data."""

from typing import Any

import numpy as np
import pandas as pd

from capture_models._shared import Array
from capture_models.observations._covariates import time_varying
from capture_models.observations._needs import covariate_table

# A column of numbers with more values than this is a measurement, and not a code for a group.
_MOST_CODES = 10


def lasting_covariates(data: Any) -> pd.DataFrame:
    """The individual covariates that do not change over time."""
    table = covariate_table(data)
    changing = [x for columns in time_varying(table, data.labels).values() for x in columns]
    return table[[name for name in table if name not in changing]]


def is_grouping(column: pd.Series, animals: int) -> bool:
    """Whether it sorts animals into groups, as a measurement or a tag does not."""
    if pd.api.types.is_numeric_dtype(column):
        return bool(column.nunique() <= _MOST_CODES)
    return bool(column.nunique() <= max(_MOST_CODES, animals / _MOST_CODES))


def groups_of(data: Any) -> Array:
    """Each row's group, by all the data's factors and so whatever a model's formulas are."""
    table = lasting_covariates(data)
    factors = [name for name, column in table.items() if is_grouping(column, data.n_individuals)]
    if not factors:
        return np.zeros(len(table), int)
    return table.groupby(factors, dropna=False, observed=True).ngroup().to_numpy()


def share_lost(is_capture: Array, is_lost: Array, weights: Array, group: Array) -> Array:
    """By group and occasion. A group with no capture on an occasion takes the share of all."""
    caught, lost = (
        pd.DataFrame(x * weights[:, None]).groupby(group).sum().to_numpy()
        for x in (is_capture, is_lost)
    )
    return np.where(caught > 0, lost / caught.clip(1), lost.sum(0) / caught.sum(0).clip(1))


def loss_by_row(data: Any, rows: Array, is_capture: Array, is_lost: Array) -> Array:
    """For these rows of the data, by occasion; and first by row, if the data have groups."""
    if not is_lost.any():
        return np.zeros(is_lost.shape[1])
    group = np.unique(groups_of(data)[rows], return_inverse=True)[1]
    shares = share_lost(is_capture, is_lost, np.abs(data.freq[rows]), group)
    return shares[group] if len(shares) > 1 else shares[0]
