"""Counts or histories, seen as the catches of a removal study."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from capture_models._shared import Array, unknown
from capture_models.errors import DataError
from capture_models.observations import CaptureHistories, OccasionCounts
from capture_models.observations import _has as has
from capture_models.observations._checks import numbers
from capture_models.observations._histories.animals import complete_covariates, first_capture
from capture_models.observations._needs import closed_data, histories


@dataclass(frozen=True)
class Removals:
    """Rows of like animals, each with the pass that took it."""

    data: CaptureHistories | OccasionCounts
    row: Array  # of the data's covariates
    when: Array
    freq: Array
    effort: Array  # by pass
    recaptures: int

    @classmethod
    def of(cls, name: str, data: Any, effort: str | None = None) -> "Removals":
        data = closed_data(name, data, marks=False)
        counts = data.to_counts()
        if has.histories(data):
            row, when, freq = np.arange(len(data.freq)), first_capture(data), np.abs(data.freq)
        else:
            catches = _catches(name, data)
            when = np.flatnonzero(catches)
            row, freq = 0 * when, catches[when]
        found = cls(data, row, when, freq, _effort(data, effort), counts.caught.sum() - freq.sum())
        if (effortless := np.flatnonzero((found.catches > 0) & (found.effort == 0))).size:
            at = effortless[0]
            raise DataError(f"{data._place(at)} has a catch but no {effort}. Correct one of them.")
        return found

    def as_histories(self) -> CaptureHistories:
        """The data, with a row for each pass's catch if they are only totals."""
        if has.plain_histories(self.data):
            return self.data
        taken = np.eye(self.data.n_occasions, dtype=int)[self.when]
        by_pass, labels = self.data.occasion_covariates, self.data.labels
        return CaptureHistories(taken, -self.freq, None, self.data.times, by_pass, labels=labels)

    @property
    def catches(self) -> Array:
        return np.bincount(self.when, self.freq, len(self.effort)).astype(np.int64)

    @property
    def mean_effort(self) -> float:
        return float(self.effort[self.effort > 0].mean())

    @property
    def relative_effort(self) -> Array:
        return self.effort / self.mean_effort

    @property
    def is_fished(self) -> Array:
        """By row and pass."""
        return np.broadcast_to(self.effort > 0, (len(self.row), len(self.effort)))

    def splits(self, by: str | Sequence[str] | None) -> list[Array]:
        """Each row's level of these covariates."""
        if not by:
            return []
        data = histories("removal by groups", self.data)
        return [pd.factorize(data.covariates[x])[0] for x in complete_covariates(data, by)]


def _catches(name: str, counts: OccasionCounts) -> Array:
    if counts.recaptured is not None:
        return counts.first_caught
    # Counts say that all were released unless told otherwise, so only a mixture is a statement.
    if counts.released[:-1].any() and (counts.released != counts.caught).any():
        raise DataError(
            f"{name} takes every animal caught as removed, and some of these were released "
            "unmarked. Give recaptured= if they were marked."
        )
    return counts.caught


def _effort(data: CaptureHistories | OccasionCounts, name: str | None) -> Array:
    if name is None:
        return np.ones(data.n_occasions)
    table = data.occasion_covariates
    if not isinstance(name, str):
        raise DataError(
            'effort= names an occasion covariate. Give the data occasion_covariates={"hours": '
            '[...]}, and pass effort="hours".'
        )
    if name not in table:
        raise DataError(unknown("occasion covariate", name, table))
    if len(table) != data.n_occasions and has.histories(data):  # by group, of which some are left
        groups = [column for column in table if column in data.covariates and column != name]
        table = table.merge(data.covariates[groups].drop_duplicates())
        table = table.drop_duplicates(["occasion", name])
    if len(table) != data.n_occasions:
        raise DataError(f"{name} differs by group. Fit each group apart, with data.subset.")
    effort = numbers(table[name].to_numpy(), name)
    if (invalid := np.flatnonzero(~(np.isfinite(effort) & (effort >= 0)))).size:
        at = invalid[0]
        raise DataError(f"{data._place(at)}: {name} is {effort[at]:g}. Give 0 or more.")
    return effort
