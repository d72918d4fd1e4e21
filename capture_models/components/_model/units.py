"""The units of prediction: what LOO leaves out, one at a time."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property

import numpy as np
import pandas as pd

from capture_models._shared import Array
from capture_models.observations import CaptureHistories, OccasionCounts
from capture_models.observations import _has as has
from capture_models.observations._histories.animals import (
    Histories,
    codes_of,
    last_capture,
    not_yet_lost,
)
from capture_models.observations._histories.live_dead import death_within

# The most unseen histories by which identification is judged.
MOST_POSSIBLE = 3000


@dataclass(frozen=True)
class Units:
    """Rows of identical units. Rows that the model gives the same probability share a cell."""

    name: str  # of the observed variable
    dim: str
    values: Array  # what was observed of a unit in each row
    repeats: Array
    cell: Array
    # Two numbers a row, which identify it in any model: for what was seen, and for covariates.
    identify: Callable[[], Array]
    occasions: tuple[object, ...] = ()
    when: Array | None = None  # the occasion of each row's release or trial; -1 for a first capture
    rows: Array | None = None  # of the data's table of covariates, if the units have any

    @cached_property
    def weights(self) -> Array:
        """The units in each cell."""
        return np.bincount(self.cell, self.repeats)

    @property
    def count(self) -> int:
        return int(self.repeats.sum())

    def each(self, by_row: Array) -> Array:
        """A value for every unit, from one for every row."""
        return np.repeat(by_row, self.repeats, axis=0)


def distinct(*blocks: Array) -> tuple[Array, Array]:
    """For the rows of these arrays side by side: one row of each kind, and each row's kind."""
    parts = [np.ascontiguousarray(b.reshape(len(b), -1)).view(np.uint8) for b in blocks if b.size]
    rows = np.ascontiguousarray(np.hstack(parts))
    keys = rows.view(f"V{rows.shape[1]}").ravel()
    return np.unique(keys, return_index=True, return_inverse=True)[1:]


def fingerprint(name: str, seen: Array, covariates: pd.DataFrame | None = None) -> Array:
    """A hash of each row of what was seen, and one of its covariates."""

    def hashed(frame: pd.DataFrame) -> Array:
        # 52 bits survive any conversion to floating point.
        return (pd.util.hash_pandas_object(frame, index=False).to_numpy() >> 12).astype(np.int64)

    first = hashed(pd.DataFrame(seen.astype(np.int64)).assign(unit=name))
    if covariates is None or covariates.columns.empty:
        return np.column_stack([first, 0 * first])
    numeric = {name: float for name in covariates.select_dtypes("number")}
    return np.column_stack([first, hashed(covariates.astype(numeric).sort_index(axis=1))])


def animals(
    data: Histories, cell: Array, name: str = "history", rows: Array | None = None
) -> Units:
    """One unit an animal. `cell` is each history's place in the likelihood's table."""
    rows = np.arange(len(data.freq)) if rows is None else rows
    lost, codes = (data.freq < 0) & (last_capture(data) < data.n_occasions - 1), codes_of(data)
    if has.deaths(data):
        lost = data.freq < 0
        codes = np.where(death_within(data), death_code(data) + codes.clip(0), codes)

    def identify() -> Array:
        return fingerprint(name, np.column_stack([codes, lost]), data.covariates)[rows]

    values, repeats = codes[rows].clip(0), np.abs(data.freq[rows])
    return Units(name, "animal", values, repeats, cell, identify, data.labels, rows=rows)


def death_code(data: Histories) -> int:
    """The code that follows those of the live captures."""
    return len(data.states or ()) + 1 if has.states(data) else 2


def distinct_histories(data: CaptureHistories) -> tuple[Array, Array, Units]:
    """The captures and the misses of each distinct history, and the animals in those cells."""
    caught, missed = data.histories == 1, not_yet_lost(data) & (data.histories == 0)
    rows, cell = distinct(caught, missed)
    return caught[rows], missed[rows], animals(data, cell)


def counted_units(
    name: str, dim: str, values: Array, counts: Array, when: Array, cell: Array | None = None
) -> tuple[Units, Array]:
    """Units from a table of counts, with the positions of the cells that hold any."""
    used = np.flatnonzero(counts)

    def identify() -> Array:
        return fingerprint(name, np.column_stack([used, values[used]]))

    cell = np.arange(len(used)) if cell is None else cell
    return Units(name, dim, values[used], counts[used], cell, identify, when=when[used]), used


def loss_rate(counts: OccasionCounts) -> Array:
    """The share of each occasion's catch that was not released."""
    return (counts.caught - counts.released) / np.maximum(counts.caught, 1)
