"""Releases and first recaptures."""

from collections.abc import Collection, Mapping
from copy import copy
from typing import Any

import numpy as np
import pandas as pd

from capture_models._shared import Array
from capture_models.errors import DataError
from capture_models.observations._checks import numbers, table, whole
from capture_models.observations._histories.selection import chosen_rows
from capture_models.observations._pooling import Pools, plan
from capture_models.observations._provenance import Outline, keeps_source
from capture_models.observations._schedule import Scheduled


class MArray(Scheduled):
    """For each occasion's releases, when they were next caught.

    Parameters
    ----------
    released
        Animals released on each of the first T - 1 occasions. For groups, a dict by group or an
        array with a row for each.
    recaptures
        A (T - 1) x (T - 1) upper triangle, or one for each group. Row i, column j counts the
        releases of occasion i that were next caught on occasion j + 1. Cells below the diagonal
        may be 0, blank or left out.
    times, labels
        The time and the name of each of the T occasions.
    groups
        The groups' names, which formulas see as ``group``; or a table with a row for each group.
    occasion_covariates
        As for `CaptureHistories`.
    sampled
        False for an occasion on which nobody looked.

    Examples
    --------
    >>> MArray([20, 30], [[8, 2], [0, 11]]).never_seen.tolist()
    [10, 19]
    """

    # Stored with a leading axis for the group, even when there is only one.
    _released: Array
    _recaptures: Array
    _sampled: Array
    _groups: pd.DataFrame

    def __init__(
        self,
        released: Any,
        recaptures: Any,
        times: Any = None,
        *,
        groups: Any = None,
        labels: Any = None,
        occasion_covariates: Any = None,
        sampled: Any = None,
    ) -> None:
        released, recaptures, frame = _by_group(released, recaptures, groups)
        rows = [numbers(row, "released") for row in released]
        self._set_schedule(len(rows[0]) + 1, times, labels)
        self._set(groups=frame)
        self._set_occasion_covariates(occasion_covariates, frame)
        checked = [self._triangle(g, *pair) for g, pair in enumerate(zip(rows, recaptures))]
        self._set(released=np.array([pair[0] for pair in checked]))
        self._set(recaptures=np.array([pair[1] for pair in checked]))
        if not self._released.any():
            raise DataError(
                "Nobody was released before the last occasion. Survival needs releases."
            )
        looked = np.ones(self.n_occasions, bool) if sampled is None else np.asarray(sampled, bool)
        if looked.shape not in ((self.n_occasions,), (len(rows), self.n_occasions)):
            raise DataError(f"sampled must have an entry for each of {self.n_occasions} occasions.")
        self._set(sampled=np.broadcast_to(looked, (len(rows), self.n_occasions)))
        if (unsampled := np.argwhere(~self._sampled[:, 1:] & self._recaptures.any(1))).size:
            at = unsampled[0, 1]
            raise DataError(
                f"{self._place(at + 1)} has recaptures, so it was sampled. Correct one."
            )

    def _triangle(self, group: int, released: Array, recaptures: Any) -> tuple[Array, Array]:
        size = self.n_occasions - 1
        name = "".join(f", group {value}" for value in self._groups.iloc[group])

        def place(row: int) -> str:
            return f"Releases of occasion {self._labels[row]}{name}"

        if isinstance(recaptures, pd.DataFrame):
            recaptures = recaptures.to_numpy()
        if not (isinstance(recaptures, Collection) and len(recaptures) == len(released) == size):
            raise DataError(
                f"released{name} has {len(released)} entries, so recaptures must be {size} x {size}"
                ". Leave out the last occasion's releases and the column of those never seen."
            )
        released = whole(released, "released", place)
        square = np.zeros((size, size), np.int64)
        for i, values in enumerate(recaptures):
            row = numbers(values, f"recaptures, row {i + 1}")
            if len(row) not in (size, size - i):
                raise DataError(
                    f"{place(i)}: the row has {len(row)} entries, not {size}. Give one for each "
                    "occasion after the first, without the animals never seen again."
                )
            if np.nan_to_num(row[: len(row) - size + i]).any():
                raise DataError(
                    f"{place(i)}: some are recaptured before their release. "
                    "Rows must be releases, and columns the occasions from the second on."
                )
            where = [place(i)] * size
            square[i, i:] = whole(row[i - size :], "a recapture count", where.__getitem__)
            if square[i].sum() > released[i]:
                raise DataError(
                    f"{place(i)}: {square[i].sum()} recaptured, but only {released[i]} released. "
                    "Count only the first recapture after each release."
                )
        return released, square

    def _public(self, array: Array) -> Array:
        return array[0] if self._groups.columns.empty else array

    @property
    def released(self) -> Array:
        """Releases by occasion, with a leading axis for the group if there are groups."""
        return self._public(self._released)

    @property
    def recaptures(self) -> Array:
        """First recaptures, by occasion of release and of recapture."""
        return self._public(self._recaptures)

    @property
    def never_seen(self) -> Array:
        """Releases that were not caught again."""
        return self.released - self.recaptures.sum(-1)

    @property
    def groups(self) -> pd.DataFrame:
        """A copy of the table of groups."""
        return self._groups.copy()

    def to_marray(self) -> "MArray":
        """This m-array itself."""
        return self

    @keeps_source
    def pool(self, pools: Pools, covariates: str | None = None) -> "MArray":
        """Merge neighbouring occasions, as `CaptureHistories.pool` does."""
        position, schedule = plan(self, pools, covariates)
        member = np.eye(position.max() + 1, dtype=np.int64)[position]
        moved = member[:-1].T @ self._recaptures @ member[1:]
        # A recapture within a pool cancels the release that led to it.
        released = self._released @ member[:-1] - np.diagonal(moved, axis1=1, axis2=2)
        return MArray(
            self._public(released[:, :-1]),
            self._public(np.triu(moved, 1)[:, :-1, 1:]),
            groups=None if self._groups.columns.empty else self._groups,
            sampled=self._sampled @ member > 0,
            **schedule,
        )

    @keeps_source
    def subset(self, rows: Any = None, /, **values: Any) -> "MArray":
        """The groups that have these values, as `CaptureHistories.subset` keeps animals."""
        keep, reason = chosen_rows(self._groups, rows, values)
        note = f"{self._released[~keep].sum():,} releases left out, to keep those where {reason}"
        part = copy(self)
        part._set(released=self._released[keep], recaptures=self._recaptures[keep])
        part._set(sampled=self._sampled[keep], groups=self._groups[keep].reset_index(drop=True))
        part._set(notes=(*self._notes, note))
        return part

    def _arguments(self) -> dict[str, Any]:
        return {
            "released": self.released,
            "recaptures": self.recaptures,
            "groups": None if self._groups.columns.empty else self._groups,
            "sampled": self._sampled,
            **self._occasion_arguments(),
        }

    def _outline(self) -> Outline:
        rows = {
            "released": [*self._released.sum(0), ""],
            "recaptured": ["", *self._recaptures.sum((0, 1))],
        }
        more = [f"{k}: {', '.join(map(str, v.unique()))}" for k, v in self._groups.items()]
        title = f"{self._released.sum():,} releases, {self.n_occasions} occasions"
        return self._by_time(title, rows, more)


def group_arrays(data: MArray) -> tuple[Array, Array, Array]:
    """Releases, recaptures and the occasions sampled, with a group axis even for one group."""
    return data._released, data._recaptures, data._sampled


def _by_group(released: Any, recaptures: Any, groups: Any) -> tuple[Any, Any, pd.DataFrame]:
    if isinstance(released, Mapping):
        if not isinstance(recaptures, Mapping) or set(recaptures) != set(released):
            raise DataError("released is a dict by group, so recaptures needs the same keys.")
        groups = list(released)
        released, recaptures = [released[g] for g in groups], [recaptures[g] for g in groups]
    if not isinstance(released, Collection) or not len(released):
        raise DataError("released must list the animals released on each occasion but the last.")
    if not np.iterable(next(iter(released))):
        released, recaptures = [released], [recaptures]
        if groups is None:
            return released, recaptures, pd.DataFrame(index=[0])
    if groups is None:
        groups = range(1, len(released) + 1)
    if not isinstance(groups, pd.DataFrame | Mapping):
        groups = {"group": [str(name) for name in groups]}
    frame = table(groups, "groups")
    if not len(frame) == len(released) == len(recaptures):
        raise DataError("groups, released and recaptures must each have one entry for each group.")
    return released, recaptures, frame
