"""When a study sampled, and what was recorded about each occasion."""

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
import pandas as pd

from capture_models._shared import Array
from capture_models.errors import DataError
from capture_models.observations._checks import check_occasions, numbers, table, tidy
from capture_models.observations._matching import (
    OCCASION_COLUMNS,
    by_index,
    naming_column,
    warn_if_out_of_order,
)
from capture_models.observations._provenance import Immutable, Outline


class Scheduled(Immutable):
    """The occasions of a study: the part that histories, counts and m-arrays share."""

    _times: Array
    _labels: tuple[Any, ...]
    # Indexed by the occasion's position; columns in `_keys` say which group a row is for.
    _by_occasion: pd.DataFrame
    _keys: tuple[str, ...]
    _ONE_OCCASION_WILL_DO = False

    def _set_schedule(self, count: int, times: Any, labels: Any) -> None:
        if not self._ONE_OCCASION_WILL_DO:
            check_occasions(count)
        moments = np.arange(1.0, count + 1) if times is None else numbers(times, "times")
        if len(moments) != count:
            raise DataError(
                f"times has {len(moments)} entries for {count} occasions. "
                "Give the time of every occasion, not the intervals between them."
            )
        if not np.isfinite(moments).all() or (np.diff(moments) <= 0).any():
            raise DataError(f"times must increase from occasion to occasion: {moments.tolist()}.")
        if labels is None:
            labels = named_by(moments)
        names = [x.item() if isinstance(x, np.generic) else x for x in labels]
        if not all(isinstance(name, int | float) for name in names):
            names = [str(name) for name in names]
        if len(names) != count or len(set(names)) != count:
            raise DataError(f"labels must give {count} different names, one for each occasion.")
        self._set(times=moments, labels=tuple(names))

    def _set_occasion_covariates(self, values: Any, groups: pd.DataFrame | None = None) -> None:
        frame, keys = _occasion_table(values, self, pd.DataFrame() if groups is None else groups)
        self._set(by_occasion=frame, keys=keys)

    @property
    def n_occasions(self) -> int:
        """The number of occasions, or of lists."""
        return len(self._labels)

    @property
    def times(self) -> Array:
        """The time of each occasion; 1, 2, 3, ... unless given."""
        return self._times

    @property
    def labels(self) -> tuple[Any, ...]:
        """The name of each occasion in results; its time unless given."""
        return self._labels

    @property
    def occasion_covariates(self) -> pd.DataFrame:
        """A copy of the covariates by occasion. Those by group have a row for each group."""
        frame = self._by_occasion.reset_index(drop=True)
        if self._keys:
            frame.insert(0, "occasion", [self._labels[i] for i in self._by_occasion.index])
        return frame

    def _as_labels(self, values: Any) -> list[Any]:
        """The same values, with any time as its occasion's label has it."""
        return [tidy(x) if isinstance(x, float) and x not in self._labels else x for x in values]

    def _place(self, position: int) -> str:
        return f"Occasion {self._labels[position]}"

    def _occasion_arguments(self) -> dict[str, Any]:
        """Those that made the occasions."""
        covariates = self.occasion_covariates
        return {"times": self._times, "labels": self._labels, "occasion_covariates": covariates}

    def _schedule(self, by: Sequence[str] = ()) -> dict[str, Any]:
        """Constructor arguments that carry the occasions to a form that keeps the groups `by`."""
        kept = self.occasion_covariates
        if not set(self._keys) <= set(by):
            shared = self._by_occasion.groupby(level=0)
            same = [name for name in self._by_occasion if shared[name].nunique().max() <= 1]
            kept = shared.first()[[name for name in same if name not in self._keys]]
        return {"times": self._times, "labels": self._labels, "occasion_covariates": kept}

    def _by_time(
        self, title: str, rows: Mapping[str, Any], more: Sequence[str] = (), axis: str = "occasion"
    ) -> Outline:
        """An outline whose table has a column for each occasion."""
        cells = {axis: self._labels, **rows}
        intervals = np.diff(self._times)
        if (intervals != 1).any() and "interval" not in cells:
            cells["interval"] = [*(f"{gap:.3g}" for gap in intervals), ""]
        names = [name for name in self._by_occasion if name not in self._keys]
        if names:
            groups = f" (by {', '.join(self._keys)})" if self._keys else ""
            more = [*more, f"occasion covariates: {', '.join(names)}{groups}"]
        return Outline(title, [cells], more)


def covariates_by_occasion(data: Scheduled) -> tuple[pd.DataFrame, tuple[str, ...]]:
    """The table, indexed by each occasion's position, and the columns that name a row's group."""
    return data._by_occasion, data._keys


def named_by(times: Array) -> list[float]:
    """Labels for occasions that have only times."""
    names = [tidy(time) if abs(time) > 1e-13 * np.ptp(times) else 0.0 for time in times]
    names = names if len(set(names)) == len(names) else times.tolist()
    return [int(name) for name in names] if all(name % 1 == 0 for name in names) else names


def _occasion_table(
    values: Any, data: Scheduled, groups: pd.DataFrame
) -> tuple[pd.DataFrame, tuple[str, ...]]:
    count, namings = data.n_occasions, (data.labels, data.times.tolist())
    values = by_index(values, "occasion_covariates", *namings)
    if isinstance(values, Mapping):
        values = _stack_groups(values, count, groups)
    frame = pd.DataFrame() if values is None else table(values, "occasion_covariates")
    if frame.columns.empty:
        return pd.DataFrame(index=range(count)), ()
    keys = tuple(name for name in frame if name in groups)
    if found := naming_column(frame.drop(columns=list(keys)), OCCASION_COLUMNS, *namings):
        name, frame.index = found
        # A year may also serve as a covariate, and so may any column of another name.
        if name in OCCASION_COLUMNS and (keys or name != "year"):
            frame = frame.drop(columns=name)
    elif keys:
        frame.index = frame.groupby(list(keys), dropna=False).cumcount().to_numpy()
    parts = frame.groupby(list(keys), dropna=False, observed=True) if keys else [((), frame)]
    for level, part in parts:
        if not found:
            warn_if_out_of_order(part.drop(columns=list(keys)))
        if sorted(part.index) != list(range(count)):
            which = f" for {', '.join(map(str, level))}" if keys else ""
            raise DataError(
                f"occasion_covariates has {len(part)} rows{which}; give one for each of the "
                f"{count} occasions. An interval takes the value of the occasion that starts it, "
                "and a value that is never used may be NaN."
            )
    return frame.sort_index(kind="stable"), keys


def _stack_groups(values: Mapping[str, Any], count: int, groups: pd.DataFrame) -> Any:
    """Turn {"effort": {"north": [...], "south": [...]}} into a row for each group and occasion."""
    nested = {k: v for k, v in values.items() if isinstance(v, Mapping | pd.DataFrame)}
    if not nested:
        return values
    levels = list(next(iter(nested.values())))
    owners = [name for name in groups if set(groups[name].dropna()) <= set(levels)]
    if len(owners) != 1 or any(set(v) != set(levels) for v in nested.values()):
        raise DataError(
            f"occasion_covariates are given for the groups {levels}, which must be the values of "
            "exactly one covariate. Or give a table with a column for the group."
        )
    parts = []
    for level in levels:
        columns = {k: v[level] if k in nested else v for k, v in values.items()}
        parts.append(table(columns, "occasion_covariates").assign(**{owners[0]: level}))
    return pd.concat(parts)
