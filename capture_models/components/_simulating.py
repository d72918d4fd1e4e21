"""What the models' simulators are made of. They go animal by animal, and use no likelihood."""

from typing import Any, TypeAlias

import numpy as np
import pandas as pd

from capture_models._shared import Array, Generator, check_whole, limits
from capture_models._shared.labels import element_labels
from capture_models.errors import DataError, ModelError
from capture_models.observations import CaptureHistories, Data, LiveDeadHistories

# The data, and the true values that were drawn and not given.
Simulated: TypeAlias = tuple[Data, dict[str, Any]]


def probabilities(name: str, value: Any, shape: tuple[int, ...] | None = None) -> Array:
    """A true value, checked and spread to this shape."""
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


def positive(name: str, value: Any, size: int) -> Array:
    """A true value above 0, for each of `size` things."""
    values = np.asarray(value)
    is_sound = values.dtype.kind in "iuf" and values.shape in ((), (size,))
    if not (is_sound and (np.isfinite(values) & (values > 0)).all()):
        several = f", or a list of {size}" if size > 1 else ""
        raise ModelError(f"{name} must be a number above 0{several}.")
    return values + np.zeros(size)


def shares(name: str, value: Any, size: int | None = None) -> Array:
    """A true value that must sum to 1."""
    values = probabilities(name, value)
    if values.ndim != 1 or size not in (None, len(values)) or abs(values.sum() - 1) > 1e-6:
        raise ModelError(f"{name} must be a list of {size or 'some'} shares that sum to 1.")
    return values / values.sum()


def count_occasions(occasions: int | None, *by_occasion: Any) -> int:
    """The number given, or else the length of the first value that is given by occasion."""
    lengths = [np.shape(x)[-1] for x in by_occasion if np.ndim(x) and np.shape(x)[-1] > 1]
    if occasions is None and not lengths:
        raise ModelError("Say how long the study is: give occasions=, or a p for each occasion.")
    check_whole("occasions", occasions, 2, optional=True, most=limits.SIMULATED_CELLS // 1000)
    return occasions or lengths[0]


def study_shape(name: str, animals: int, occasions: int) -> tuple[int, int]:
    """Animals and occasions, once they are known to fit in memory."""
    check_whole(name, animals, 1)
    cells, what = int(animals) * int(occasions), "animals times occasions"
    limits.check("That makes", cells, what, limits.SIMULATED_CELLS, f"Lower {name}")
    return animals, occasions


def seen_histories(caught: Array, covariates: Any = None, **schedule: Any) -> CaptureHistories:
    """What the field worker writes down: the animals that were caught."""
    seen = np.asarray(caught.any(1))
    if not seen.any():
        raise DataError(
            "Nobody was caught in this simulated study. Raise p or the number of animals."
        )
    covariates = None if covariates is None else of_those_seen(covariates, seen)
    return CaptureHistories(caught[seen], covariates=covariates, **schedule)


def of_those_seen(covariates: Any, seen: Array) -> pd.DataFrame:
    if len(frame := pd.DataFrame(covariates)) != len(seen):
        raise ModelError(
            f"covariates needs a row for each of the {len(seen)} animals, seen or not."
        )
    return frame[seen]


def captures(rng: Generator, size: int, p: Any, occasions: int | None) -> Array:
    """Whether each animal of a closed population is caught on each occasion."""
    shape = study_shape("N", size, count_occasions(occasions, p))
    return rng.random(shape) < probabilities("p", p, shape)


def from_cells(rng: Generator, size: int, cell: Array) -> CaptureHistories:
    """A study in which each history has its probability, in binary order."""
    occasions = int(np.log2(len(cell)))
    code = rng.choice(len(cell), study_shape("N", size, occasions)[0], p=cell)
    return seen_histories((code[:, None] >> np.arange(occasions)[::-1]) & 1)


def marked_at(released: Any, size: int, least: int = 1, name: str = "released") -> Array:
    """Each animal's first occasion, from the numbers newly marked on each of the first `size`."""
    counts = np.asarray(released)
    if counts.shape not in ((), (size,)) or counts.dtype.kind not in "iu" or counts.min() < 0:
        raise ModelError(f"{name} must count the new animals on each of {size} occasions.")
    study_shape(name, max(np.broadcast_to(counts, size).sum(), 1 - least), size)
    return np.repeat(np.arange(size), counts)


def rows(name: str, values: Any, *labels: Any) -> dict[str, float]:
    """True values under the labels that a summary gives them."""
    whole = np.broadcast_to(values, [len(x) for x in labels])
    return dict(zip(element_labels(name, labels), whole.ravel().tolist()))


def occasion_times(times: Any, size: int) -> Array:
    moments = np.arange(1, size + 1) if times is None else np.asarray(times)
    if moments.shape != (size,) or (np.diff(moments) <= 0).any():
        raise ModelError(f"times must give {size} increasing numbers, one for each occasion.")
    return moments


def lives(rng: Generator, start: Array, phi: Any, times: Array, name: str = "phi") -> Array:
    """Where each animal is alive and in the population."""
    survive = probabilities(name, phi, (len(start), len(times) - 1)) ** np.diff(times)
    alive = start[:, None] == np.arange(len(times))
    for t in range(1, len(times)):
        alive[:, t] |= alive[:, t - 1] & (rng.random(len(start)) < survive[:, t - 1])
    return alive


def to_the_end(
    rng: Generator, released: Any, S: Any, occasions: int | None, times: Any, *by_occasion: Any
) -> tuple[Array, Array, Array]:
    """Each animal's marking; the times, with the end of the last interval; and who is alive."""
    listed = None if times is None else range(len(times) - 1)
    count = count_occasions(occasions, listed, released, S, *by_occasion)
    start, times = marked_at(released, count), occasion_times(times, count + 1)
    return start, times, lives(rng, start, S, times, "S")


def live_dead_histories(
    alive: Array, dead: Array, covariates: Any, *schedule: Any
) -> LiveDeadHistories:
    pairs = np.stack([alive, dead], -1).reshape(len(alive), -1)
    return LiveDeadHistories(pairs, None, covariates, *schedule)
