"""Covariates of the days, from a table that has a date for each row."""

import datetime as dt
from collections.abc import Mapping, Sequence
from typing import Any

import pandas as pd

from capture_models._shared import Array
from capture_models.errors import DataError
from capture_models.observations._matching import as_dates


def by_date(given: Any, labels: Sequence[Any], days: Mapping[Any, Array]) -> Any:
    """The rows for these days, whatever other days the table has; or all of it, if it has no dates.

    `days` has each occasion's ordinal: under None, or under each value of the covariate `year`.
    """
    if isinstance(given, Mapping) and not any(isinstance(x, Mapping) for x in given.values()):
        frame = pd.DataFrame(given) if any(map(pd.api.types.is_list_like, given.values())) else None
    else:
        frame = given
    if not isinstance(frame, pd.DataFrame):
        return given
    if isinstance(frame.index, pd.DatetimeIndex):
        frame = frame.reset_index()
    name = next((x for x in frame if as_dates(frame[x])), None)
    if name is None:
        return given
    dates = pd.to_datetime(frame[name], format="ISO8601", errors="coerce")
    if dates.isna().any():
        raise DataError(
            f"The column {name} of occasion_covariates must have a date in each row, written as "
            "2021-05-30. Convert it with pd.to_datetime."
        )
    values = frame.drop(
        columns=[name, "occasion", *([] if None in days else ["year"])], errors="ignore"
    )
    values = values.set_axis(dates.dt.date.map(dt.date.toordinal))
    parts = []
    for year, ordinals in days.items():
        wanted = pd.DataFrame({"occasion": list(labels)}, ordinals).join(values)
        parts.append(wanted if year is None else wanted.assign(year=year))
    return pd.concat(parts, ignore_index=True)
