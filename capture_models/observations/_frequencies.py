"""How many times each animal was caught, with no record of when."""

from typing import Any

import numpy as np
import pandas as pd

from capture_models._shared import Array
from capture_models.errors import DataError
from capture_models.observations._checks import numbers, table, whole
from capture_models.observations._covariates import sketch
from capture_models.observations._histories.selection import chosen_rows
from capture_models.observations._located import error_at, row_at
from capture_models.observations._provenance import Immutable, Outline, keeps_source


class CaptureFrequencies(Immutable):
    """How many animals were caught, or cases entered on one list, once, twice, and so on.

    Parameters
    ----------
    times_caught
        For each row, a number from 1.
    freq
        Animals in each row; 1 unless given.
    covariates
        A table with a row for each entry of `times_caught`.

    Examples
    --------
    >>> CaptureFrequencies([1, 2, 3], freq=[120, 35, 9]).n_individuals
    164
    """

    _times_caught: Array
    _freq: Array
    _covariates: pd.DataFrame

    def __init__(self, times_caught: Any, freq: Any = None, covariates: Any = None) -> None:
        times = whole(numbers(times_caught, "times_caught"), "times_caught", row_at)
        counts = np.ones(len(times)) if freq is None else numbers(freq, "freq")
        frame = pd.DataFrame() if covariates is None else table(covariates, "covariates")
        frame = pd.DataFrame(index=range(len(times))) if frame.columns.empty else frame
        if not len(times) == len(counts) == len(frame):
            raise DataError("freq and covariates need a row for each entry of times_caught.")
        # A table may have a row for those never caught, with its count left blank.
        counts = whole(np.where((times == 0) & np.isnan(counts), 0, counts), "freq", row_at)
        if (never_caught := np.flatnonzero((times == 0) & (counts > 0))).size:
            row = never_caught[0]
            raise error_at(
                row_at(row),
                "times_caught is 0, but an animal never caught cannot be in the "
                "data. Remove the row; their number is what is estimated.",
            )
        if not (keep := counts > 0).any():
            raise DataError("Nobody was caught, so there is nothing to estimate.")
        self._set(times_caught=times[keep], freq=counts[keep])
        self._set(covariates=frame[keep].reset_index(drop=True))

    @property
    def times_caught(self) -> Array:
        """How often the animals of each row were caught."""
        return self._times_caught

    @property
    def freq(self) -> Array:
        """Animals in each row."""
        return self._freq

    @property
    def covariates(self) -> pd.DataFrame:
        """A copy of the individual covariates."""
        return self._covariates.copy()

    @property
    def n_individuals(self) -> int:
        """The number of different animals caught."""
        return int(self._freq.sum())

    @keeps_source
    def subset(self, rows: Any = None, /, **values: Any) -> "CaptureFrequencies":
        """The rows that have these covariate values, chosen as in ``CaptureHistories.subset``."""
        keep, reason = chosen_rows(self._covariates, rows, values)
        count = f"{self._freq[~keep].sum():,} of {self.n_individuals:,}"
        part = CaptureFrequencies(
            self._times_caught[keep], self._freq[keep], self._covariates[keep]
        )
        part._set(notes=(f"{count} left out, to keep those where {reason}",))
        return part

    def _arguments(self) -> dict[str, Any]:
        return {"times_caught": self.times_caught, "freq": self.freq, "covariates": self.covariates}

    def _outline(self) -> Outline:
        totals = pd.Series(self._freq).groupby(self._times_caught).sum()
        rows = {"times caught": totals.index, "how many": totals.to_numpy()}
        lines = [f"{name}: {sketch(x, self._freq)}" for name, x in self._covariates.items()]
        return Outline(f"{self.n_individuals:,} animals or cases", [rows], lines)
