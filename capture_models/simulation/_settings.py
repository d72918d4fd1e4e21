"""Checking and shaping the true values of a simulation."""

from typing import Any

import numpy as np

from capture_models._types import Array
from capture_models.errors import ModelError, _check_whole

_MOST_CELLS = 200_000_000


def probabilities(name: str, value: Any, shape: tuple[int, ...] | None = None) -> Array:
    values = np.asarray(value)
    if values.dtype.kind not in "iuf" or not ((values >= 0) & (values <= 1)).all():
        raise ModelError(f"{name} must hold probabilities, from 0 to 1.")
    try:
        return np.broadcast_to(values.astype(float), shape or values.shape)
    except ValueError as error:
        raise ModelError(
            f"{name} has shape {values.shape}, which does not fit {shape}. Give one number, one "
            "for each occasion (or interval, for phi), or an array with a row for each animal."
        ) from error


def shares(name: str, value: Any, size: int | None = None) -> Array:
    values = probabilities(name, value)
    if values.ndim != 1 or size not in (None, len(values)) or abs(values.sum() - 1) > 1e-6:
        raise ModelError(f"{name} must be a list of {size or 'some'} shares that sum to 1.")
    return values / values.sum()


def count_occasions(occasions: int | None, *by_occasion: Any) -> int:
    """The number given, or else the length of the first value that is given by occasion."""
    lengths = [np.shape(x)[-1] for x in by_occasion if np.ndim(x) and np.shape(x)[-1] > 1]
    if occasions is None and not lengths:
        raise ModelError("Say how long the study is: give occasions=, or a p for each occasion.")
    _check_whole("occasions", occasions, 2, optional=True)
    return occasions or lengths[0]


def grid(name: str, animals: int, occasions: int) -> tuple[int, int]:
    _check_whole(name, animals, 1)
    if animals * occasions > _MOST_CELLS:
        raise ModelError(f"Animals times occasions may be at most {_MOST_CELLS:,}. Lower {name}.")
    return animals, occasions
