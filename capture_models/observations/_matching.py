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
    """A DataFrame, a Series or a dict of Series in the order of the names, if indexed by them."""
    if isinstance(values, Mapping):
        return {
            key: by_index(x, what, *namings) if isinstance(x, pd.Series) else x
            for key, x in values.items()
        }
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

    Any column may, unless the names are so plain that a covariate could equal them by chance.
    """
    likely = [name for known in usual for name in frame if name.lower() == known]
    telling = [names for names in namings if not _counts_rows(names)]
    for name in [*likely, *frame]:
        places = places_of(frame[name], *(namings if name in likely else telling))
        if places is not None:
            return name, places
    return None
