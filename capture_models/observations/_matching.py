"""Putting a table's rows in the study's order, by the labels that the table carries."""

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
import pandas as pd

from capture_models._shared import Array, Kind, warn
from capture_models.errors import DataError
from capture_models.observations._checks import tidy

# Columns that name the occasion, even where the labels are only 1, 2, 3, ...
OCCASION_COLUMNS = ("occasion", "time", "year")
# An unnamed index of whole numbers below this may be row numbers, left by sorting or filtering.
_YEARS_FROM = 1000


def _as_text(values: Any) -> list[str]:
    """So that 2001, 2001.0 and "2001" are one label, as are a date and its midnight."""
    texts = (str(tidy(x) if isinstance(x, float) else x) for x in pd.Index(values).tolist())
    return [text.removesuffix(".0").removesuffix(" 00:00:00") for text in texts]


def places_of(values: Any, *namings: Sequence[Any]) -> Array | None:
    """Each value's position, if together they are all the names in one of these namings."""
    given = _as_text(values)
    for names in map(_as_text, namings):
        if set(given) == set(names) and len(set(names)) == len(names):
            return pd.Index(names).get_indexer(pd.Index(given))
    return None


def _counts_rows(names: Any) -> bool:
    """Whether they are 1, 2, 3, ... or 0, 1, 2, ..., in any order."""
    found = set(_as_text(names))
    return any(found == set(map(str, range(first, first + len(found)))) for first in (0, 1))


def by_index(values: Any, what: str, *namings: Sequence[Any]) -> Any:
    """A DataFrame, a Series or a dict of those in the order of the names, if indexed by them."""
    if isinstance(values, Mapping):
        return {key: by_index(x, what, *namings) for key, x in values.items()}
    if not isinstance(values, pd.DataFrame | pd.Series) or values.index.nlevels > 1:
        return values
    index = values.index
    if index.equals(pd.RangeIndex(len(index))):
        return values
    if (places := places_of(index, *namings)) is None:
        _warn_if_astray(index, what, namings[0])
        return values
    if index.name is None and index.is_unique and set(index) == set(range(len(index))):
        raise DataError(
            f"{what} is indexed by 0 to {len(index) - 1} out of order, which may be labels or old "
            "row numbers. Use .sort_index() if they are labels, and else .reset_index(drop=True)."
        )
    return values.iloc[np.argsort(places, kind="stable")]


def _warn_if_astray(index: pd.Index, what: str, names: Sequence[Any]) -> None:
    """An index that looks like labels, but is not the study's, cannot be used."""
    are_whole = pd.api.types.is_integer_dtype(index)
    if len(index) != len(names) or (are_whole and not index.name and index.min() < _YEARS_FROM):
        return
    overlaps = not set(_as_text(index)).isdisjoint(_as_text(names))
    is_unsorted = not (pd.api.types.is_string_dtype(index) or index.is_monotonic_increasing)
    if (overlaps and not _counts_rows(names)) or is_unsorted:
        warn(
            f"{what} is indexed by {', '.join(_as_text(index[:3]))}, ..., which are not the "
            f"study's labels ({', '.join(_as_text(names[:3]))}, ...), so its rows are taken in the "
            "order given. If that is meant, use .reset_index(drop=True); else correct the labels.",
            Kind.READING,
        )


def naming_column(
    frame: pd.DataFrame, usual: Sequence[str], *namings: Sequence[Any]
) -> tuple[str, Array] | None:
    """The column that names each row's occasion, with their positions.

    Any column may if the names are years or words, which no covariate equals by chance.
    """
    likely = [name for known in usual for name in frame if name.lower() == known]
    telling = [names for names in namings if all(map(_is_telling, names))]
    for name in [*likely, *frame]:
        places = places_of(frame[name], *(namings if name in likely else telling))
        if places is not None:
            return name, places
    return None


def _is_telling(name: Any) -> bool:
    return isinstance(name, str) or name >= _YEARS_FROM


def warn_if_out_of_order(frame: pd.DataFrame) -> None:
    """For a table that is taken in the order given, though a column of it may tell the time."""
    columns = {name.lower(): frame[name] for name in frame}
    for name, column in columns.items():
        if pd.api.types.is_numeric_dtype(column):
            month = columns.get("month", 0) if name == "year" else 0
            month = month if pd.api.types.is_numeric_dtype(np.asarray(month)) else 0
            readings = [12 * column + month] if name in ("year", "occasion", "session") else []
        else:
            readings = as_dates(column)
        if readings and not any(x.dropna().is_monotonic_increasing for x in readings):
            warn(
                f"The column {column.name} of occasion_covariates is out of order, and does not "
                "hold the study's labels. So the rows are taken in the order given. Sort the "
                "table, or give it a column named occasion that has those labels.",
                Kind.READING,
            )
            return


def as_dates(column: pd.Series) -> list[pd.Series]:
    """Each way to read it as dates with a year: with the day first, and with the month first."""
    text = column.dropna().astype(str)
    if not text.str.contains(r"\d{4}").all():
        return []
    readings = (
        pd.to_datetime(text, errors="coerce", format="mixed", dayfirst=x, utc=True)
        for x in (True, False)
    )
    return [dates for dates in readings if dates.notna().all()]


def warn_of_unmatched_ids(frame: pd.DataFrame, ids: Sequence[Any]) -> None:
    """A column of ids is not matched, since saved data could not tell it from row numbers."""
    for name in (x for x in frame if x.lower() == "id"):
        places = places_of(frame[name], ids)
        if places is not None and (np.diff(places) < 0).any():
            warn(
                f"The column {name} of covariates has the animals in another order than ids, but "
                f'its rows are taken in the order given. Use .set_index("{name}") to match them.',
                Kind.READING,
            )
