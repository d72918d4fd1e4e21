"""Which occasions merge when a study is pooled, and what becomes of their covariates."""

from collections.abc import Mapping, Sequence
from typing import Any, TypeAlias

import numpy as np
import pandas as pd

from capture_models._shared import Array, unknown
from capture_models.errors import DataError
from capture_models.observations._covariates import time_varying
from capture_models.observations._schedule import Scheduled

Pools: TypeAlias = Mapping[Any, Any] | Sequence[Sequence[Any]]


def plan(data: Scheduled, pools: Pools, covariates: str | None) -> tuple[Array, dict[str, Any]]:
    """Each old occasion's new position, and the constructor arguments for the new occasions."""
    if not isinstance(pools, Mapping):
        if not all(isinstance(pool, list | tuple | range) for pool in pools):
            raise DataError("Give the pools as {1982: 1981} or as [[1981, 1982]].")
        pools = {label: pool[0] for pool in pools for label in pool[1:]}
    pools = dict(zip(data._as_labels(pools), data._as_labels(pools.values())))
    for label in [*pools, *pools.values()]:
        if label not in data.labels:
            raise DataError(unknown("occasion", label, data.labels))
    target = np.array([data.labels.index(pools.get(label, label)) for label in data.labels])
    if (np.diff(target) < 0).any() or (target[target] != target).any():
        raise DataError(
            "Only neighbouring occasions can be pooled, each into one that stays. "
            "To pool three, write {1982: 1981, 1983: 1981}."
        )
    kept, position = np.unique(target, return_inverse=True)
    labels = [data.labels[i] for i in kept]
    schedule = {"times": data.times[kept], "labels": labels}
    frame = data._by_occasion
    if not frame.columns.empty:
        if covariates not in ("sum", "mean", "first"):
            raise DataError(
                'Say how occasion covariates combine: covariates="sum" (as for effort), "mean" '
                'or "first".'
            )
        pooled = frame.groupby([*data._keys, position[frame.index]], observed=True)
        merged = pooled.first()
        if covariates != "first":
            numeric = list(merged.select_dtypes("number"))
            merged[numeric] = getattr(pooled[numeric], covariates)(skipna=False)
        schedule["occasion_covariates"] = merged.reset_index(list(data._keys))
    return position, schedule


def pooled_covariates(
    frame: pd.DataFrame, labels: Sequence[Any], position: Array, new_labels: Sequence[Any]
) -> pd.DataFrame:
    """Those that change over time are renumbered, so that none lands on the wrong occasion."""
    for name, columns in time_varying(frame, labels).items():
        values = frame.reindex(columns=[c or "" for c in columns]).T.groupby(position).first().T
        frame = frame.drop(columns=[c for c in columns if c])
        frame[[f"{name}_{label}" for label in new_labels]] = values.infer_objects()
    return frame
