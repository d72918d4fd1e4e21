"""Totals by occasion."""

from typing import Any

import numpy as np

from capture_models._shared import Array
from capture_models.errors import DataError
from capture_models.observations._checks import numbers, whole
from capture_models.observations._provenance import Outline
from capture_models.observations._schedule import Scheduled


class OccasionCounts(Scheduled):
    """How many animals were caught, recaptured and released on each occasion.

    Parameters
    ----------
    caught
        Animals caught, marked or not.
    recaptured
        Those of them that already bore a mark. The first entry may be blank. Leave it out if
        animals were not marked.
    released
        Animals returned alive; all those caught unless given. The last entry may be blank.
    occasion_covariates
        A table with a row for each occasion.
    times, labels
        The time and the name of each occasion.

    Examples
    --------
    >>> OccasionCounts([40, 55, 32], [None, 6, 9]).n_individuals
    112
    """

    _caught: Array
    _recaptured: Array | None
    _released: Array

    def __init__(
        self,
        caught: Any,
        recaptured: Any = None,
        released: Any = None,
        occasion_covariates: Any = None,
        *,
        times: Any = None,
        labels: Any = None,
    ) -> None:
        self._set_schedule(len(numbers(caught, "caught")), times, labels)
        self._set_occasion_covariates(occasion_covariates)
        self._set(caught=self._column(caught, "caught"), recaptured=None)
        self._set(released=self._caught)
        if not self._caught.any():
            raise DataError("Nobody was caught on any occasion, so there is nothing to estimate.")
        if released is not None:
            self._set(released=self._column(released, "released", -1, self._caught[-1]))
            self._at_most(self._released, "released", self._caught, "caught")
        if recaptured is not None:
            marked = self._column(recaptured, "recaptured", 0, 0)
            self._set(recaptured=marked)
            self._at_most(marked, "recaptured", self._caught, "caught (which includes recaptures)")
            self._at_most(marked, "recaptured", self.marked, "marks at large")

    def _column(self, values: Any, name: str, optional: int = 0, default: float = np.nan) -> Array:
        column = numbers(values, name)
        if len(column) != self.n_occasions:
            raise DataError(
                f"{name} has {len(column)} entries and caught has {self.n_occasions}. "
                "Give one for each occasion."
            )
        if np.isnan(column[optional]):
            column[optional] = default
        return whole(column, name, self._place)

    def _at_most(self, values: Array, name: str, limit: Array, limit_name: str) -> None:
        if (too_many := np.flatnonzero(values > limit)).size:
            at = too_many[0]
            raise DataError(
                f"{self._place(at)}: {values[at]} {name}, but only {limit[at]} {limit_name}. "
                "Check this row, and that no columns are swapped."
            )

    @property
    def caught(self) -> Array:
        """Animals caught on each occasion."""
        return self._caught

    @property
    def recaptured(self) -> Array | None:
        """Marked animals caught on each occasion; None if animals were not marked."""
        return self._recaptured

    @property
    def released(self) -> Array:
        """Animals returned alive on each occasion."""
        return self._released

    @property
    def first_caught(self) -> Array:
        """Unmarked animals caught on each occasion."""
        if self._recaptured is None:
            raise DataError("These animals were not marked. Give recaptured= if they were.")
        return self._caught - self._recaptured

    @property
    def removed(self) -> Array:
        """Animals lost on capture before each occasion."""
        return np.append(0, np.cumsum(self._caught - self._released)[:-1])

    @property
    def marked(self) -> Array:
        """Marks at large before each occasion, if the population is closed."""
        return np.append(0, np.cumsum(self.first_caught)[:-1]) - self.removed

    @property
    def n_individuals(self) -> int:
        """The number of different animals caught."""
        return int(self.first_caught.sum())

    def to_counts(self) -> "OccasionCounts":
        """These counts themselves."""
        return self

    def _arguments(self) -> dict[str, Any]:
        totals = {"caught": self.caught, "recaptured": self.recaptured, "released": self.released}
        return totals | self._occasion_arguments()

    def _outline(self) -> Outline:
        rows = {"caught": self._caught}
        title = f"unmarked animals, {self.n_occasions} occasions"
        if self._recaptured is not None:
            rows["recaptured"] = self._recaptured
            title = f"{self.n_individuals:,} animals, {self.n_occasions} occasions"
        if (self._released != self._caught).any():
            rows["released"] = self._released
        return self._by_time(title, rows)
