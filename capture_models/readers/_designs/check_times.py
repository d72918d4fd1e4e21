"""Dates from several years, as days of one season."""

import datetime as dt
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import pandas as pd

from capture_models._shared import Array
from capture_models.readers._designs.check_fates import Checks
from capture_models.readers._tables.table import TextTable

_EPOCH = dt.date(1970, 1, 1).toordinal()
_LEAST_PAUSE = 60  # days of the year in which nothing was ever followed


@dataclass(frozen=True)
class Seasons:
    year: Array  # by row: that in which its season opened
    opened: Array  # and the day on which it did, which is the same date in every year

    def aligned(self, checks: Checks) -> Checks:
        """With the earliest date of any season as day 1."""
        moved = checks.moved_back(self.opened - 1)
        return replace(moved, are_dates=False)

    def labels(self, times: Array) -> list[str]:
        """Month and day, as the first season had them."""
        days = (dt.date.fromordinal(int(self.opened.min() + x - 1)) for x in times[:-1])
        return [f"{day:%m-%d}" for day in days]

    def days(self, times: Array, names: Array) -> dict[Any, Array]:
        """Each occasion's ordinal in each season, under the name that its rows have."""
        return {
            name: opened + times[:-1] - 1 for name, opened in dict(zip(names, self.opened)).items()
        }

    def with_years(self, covariates: pd.DataFrame, animal: Array) -> pd.DataFrame:
        if "year" in covariates:
            return covariates
        return covariates.assign(year=pd.Series(self.year).groupby(animal).first().astype(str))


def seasons(table: TextTable, checks: Checks) -> Seasons | None:
    """If the dates are of several seasons, with a pause in every year."""
    if not checks.are_dates or table.hints.by != "day":
        return None
    start = (checks.start - _EPOCH).astype("datetime64[D]")
    day = (start - start.astype("datetime64[Y]")).astype(int)
    length = (checks.end - checks.start).clip(max=365)
    changes = np.bincount(day, minlength=732) - np.bincount(day + length + 1, minlength=732)
    busy = np.flatnonzero(changes.cumsum().reshape(2, 366).any(0))
    pauses = np.diff(busy, prepend=busy[-1] - 366)
    if pauses.max() < _LEAST_PAUSE:
        return None
    first_day = busy[pauses.argmax()]
    year = start.astype("datetime64[Y]").astype(int) + 1970 - (day < first_day)
    if np.ptp(year) == 0:
        return None
    # A date a little before the earliest, so that no leap day can put a check before it.
    anchor = dt.date(2001, 1, 1) + dt.timedelta(int(first_day) - 2)
    shift = anchor.year - 2001
    of_year = {x: anchor.replace(year=int(x) + shift).toordinal() for x in np.unique(year)}
    opened = pd.Series(year).map(of_year).to_numpy()
    added = "" if "year" in table.cells else ", with a covariate year"
    table.notes.append(
        f"the dates of {len(of_year)} years are taken as days of one season{added}; "
        "align_years=False keeps the calendar"
    )
    return Seasons(year, opened + (checks.start - opened).min())
