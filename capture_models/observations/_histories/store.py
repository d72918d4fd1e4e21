"""The one value in which histories of every design are kept."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import pandas as pd

from capture_models._shared import Array
from capture_models.errors import DataError
from capture_models.observations._checks import frozen, numbers, whole
from capture_models.observations._covariates import checked_covariates
from capture_models.observations._histories.sessions import Sessions
from capture_models.observations._located import error_at, row_at
from capture_models.observations._matching import by_index, warn_of_unmatched_ids


@dataclass(frozen=True)
class States:
    """What the codes 1, 2, ... stand for. The code after the last state's is for `unknown`."""

    names: tuple[str, ...]
    unknown: str | None = None

    def spelt(self, codes: Array) -> Array:
        """Each code as the user wrote it."""
        return np.array(["0", *self.names, self.unknown or "", "."])[codes]


@dataclass(frozen=True, eq=False)
class Deaths:
    """Who was found dead in the interval after each occasion, and when the last of those ends."""

    found: Array  # by row and interval
    end_time: float
    end_label: Any
    # By row, where fates were seen only at checks: the number of intervals, from the one in
    # `found` on, within which the animal died. It is 0 for one that did not.
    spans: Array | None = None

    def rows(self, rows: Array) -> "Deaths":
        spans = None if self.spans is None else frozen(self.spans[rows])
        return replace(self, found=frozen(self.found[rows]), spans=spans)

    @property
    def within(self) -> Array:
        """By row and interval: where the death may have been."""
        if self.spans is None:
            return self.found
        since = np.arange(self.found.shape[1]) - self.found.argmax(1)[:, None]
        return (since >= 0) & (since < self.spans[:, None])


@dataclass(frozen=True, eq=False)
class Places:
    """The traps, and the detections at each."""

    counts: Array  # by row, occasion and trap
    traps: pd.DataFrame
    usage: Array  # by trap and occasion
    detector: str
    units: str


@dataclass(frozen=True, eq=False)
class Store:
    """Rows of like animals, with whatever else the design recorded.

    A code is above 0 for a live capture, 0 for a miss and -1 for an occasion not sampled.
    """

    codes: Array  # by row and occasion
    freq: Array
    covariates: pd.DataFrame
    ids: Array
    lists: bool = False
    states: States | None = None
    sessions: Sessions | None = None
    deaths: Deaths | None = None
    places: Places | None = None

    def rows(self, rows: Array, covariates: pd.DataFrame | None = None) -> "Store":
        """Only these rows, which keep their covariates unless given new ones."""
        if covariates is None:
            covariates = self.covariates.iloc[rows].reset_index(drop=True)
        deaths, places = self.deaths, self.places
        if deaths is not None:
            deaths = deaths.rows(rows)
        if places is not None:
            places = replace(places, counts=frozen(places.counts[rows]))
        return replace(
            self,
            codes=frozen(self.codes[rows]),
            freq=frozen(self.freq[rows]),
            covariates=covariates,
            ids=frozen(self.ids[rows]),
            deaths=deaths,
            places=places,
        )


def row_names(histories: Any, ids: Any) -> Callable[[int], str]:
    """How a message names each row."""
    names = None if ids is None else np.asarray(ids).astype(str)
    if names is not None and names.shape != (len(histories),):
        raise DataError("ids must have one entry for each history.")
    return lambda row: row_at(row) if names is None else f"Animal {names[row]}"


def checked_store(
    codes: Array, freq: Any, covariates: Any, ids: Any, labels: Sequence[Any], **parts: Any
) -> Store:
    """The rows that hold any animal, once they make sense. `parts` are the optional fields."""
    place = row_names(codes, ids)
    counts = np.ones(len(codes)) if freq is None else numbers(freq, "freq")
    if ids is not None:
        covariates = by_index(covariates, "covariates", np.asarray(ids).tolist())
    frame = checked_covariates(covariates, len(codes), labels)
    for name, size in (("freq", len(counts)), ("covariates", len(frame))):
        if size != len(codes):
            raise DataError(
                f"{name} has {size} rows for {len(codes)} histories. Give one for each."
            )
    if ids is not None and not np.array_equal(ids, np.arange(1, len(codes) + 1)):
        warn_of_unmatched_ids(frame, np.asarray(ids).tolist())
    counts = whole(counts, "freq", place, signed=True)
    keep, seen = counts != 0, np.asarray((codes > 0).any(1))
    if not seen[keep].any():
        raise DataError("Nobody was caught on any occasion, so there is nothing to estimate.")
    if (unseen := keep & ~seen).any():
        raise error_at(
            place(int(unseen.argmax())),
            "the history is all zeros, but an animal never caught "
            "cannot be in the data. Remove the row; the models estimate how many such animals "
            "there are.",
        )
    names = np.arange(1, len(codes) + 1) if ids is None else np.asarray(ids).astype(str)
    store = Store(codes, counts, frame, names, **parts)
    if store.deaths is not None:
        # An animal that was found dead was released, whatever the sign of its frequency.
        store = replace(store, freq=np.where(store.deaths.found.any(1), np.abs(counts), counts))
    return store.rows(keep)
