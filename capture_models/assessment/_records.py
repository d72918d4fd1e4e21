"""What a unit's value on an occasion says, where the data have deaths."""

from typing import Any

import numpy as np

from capture_models._shared import Array
from capture_models.observations import _has as has


def live_records(data: Any, values: Array) -> Array:
    """The state in which each animal was seen alive, from 1; or 0 for not seen."""
    return values % _codes(data) if has.deaths(data) else values


def found_dead(data: Any, values: Array) -> Array:
    """Whether each animal was found dead in the interval after each occasion."""
    return np.asarray(values >= _codes(data))


def _codes(data: Any) -> int:
    """A value is the live record, plus this much for found dead."""
    return len(data.states) + 1 if has.states(data) else 2
