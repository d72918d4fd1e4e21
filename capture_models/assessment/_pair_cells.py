"""The cells of a table of two occasions, such as an m-array. Those of a long study are pooled."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from capture_models._shared import Array

_MOST_OCCASIONS = 100
_BLOCKS = 20


@dataclass(frozen=True)
class PairCells:
    """Of `size` occasions, where the second of a pair is at least `least` after the first."""

    size: int
    least: int

    @cached_property
    def _bounds(self) -> tuple[Array, Array]:
        """Where each class begins, and the last ends: of first occasions, and of waits."""
        if self.size <= _MOST_OCCASIONS:
            return np.arange(self.size + 1), np.arange(self.least, self.size + 1)
        doubling = 2 ** np.arange((self.size - 1).bit_length())
        waits = np.unique([self.least, *doubling, self.size])
        return np.arange(_BLOCKS + 1) * self.size // _BLOCKS, waits

    @cached_property
    def _is_possible(self) -> Array:
        starts, waits = self._bounds
        return starts[:-1, None] + waits[:-1] < self.size

    def count(self, first: Array, second: Array) -> Array:
        """The pairs in each cell."""
        starts, waits = self._bounds
        row = np.searchsorted(starts, first, side="right") - 1
        column = np.searchsorted(waits, second - first, side="right") - 1
        counts = np.bincount(row * (len(waits) - 1) + column, minlength=self._is_possible.size)
        return counts[self._is_possible.ravel()]

    def labels(self, occasions: Sequence[object]) -> list[object]:
        """The name of each cell."""
        (starts, waits), cells = self._bounds, np.argwhere(self._is_possible)
        if self.size <= _MOST_OCCASIONS:
            return [f"{occasions[i]}, {occasions[i + waits[j]]}" for i, j in cells]
        names: list[object] = []
        for i, j in cells:
            block = f"{occasions[starts[i]]} to {occasions[starts[i + 1] - 1]}"
            wait = "-".join(map(str, np.unique([waits[j], waits[j + 1] - 1])))
            names.append(f"{block}, {wait} later")
        return names
