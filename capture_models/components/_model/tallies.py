"""The counts by which a model that has no ordinary histories is checked against replicates."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from capture_models._shared import Array

_MOST_CLASSES = 15


@dataclass(frozen=True)
class Tally:
    """Counts along one axis, from a study or a replicate of it."""

    axis: str
    labels: Callable[[], Sequence[Any]]  # on demand, since an m-array has millions
    count: Callable[[Array], Array]

    @classmethod
    def up_to(cls, axis: str, most: int, of_each: Callable[[Array], Array]) -> "Tally":
        """How many animals have each value from 1. The last class takes all the higher ones."""
        size = int(np.clip(most, 2, _MOST_CLASSES))

        def count(study: Array) -> Array:
            return np.bincount(of_each(study).clip(1, size) - 1, minlength=size)

        return cls(axis, lambda: [*map(str, range(1, size)), f"{size}+"], count)


@dataclass(frozen=True)
class Tallies:
    kinds: Mapping[str, Tally]  # by the name of the check, the most telling first
    observed: Callable[[], Array]
    replicate: Callable[..., Array]  # another like `observed`, from the likelihood's parameters
