"""Open populations, animal by animal. No code is shared with the likelihoods."""

from typing import Any

import numpy as np

from capture_models._types import Array
from capture_models.errors import ModelError
from capture_models.simulation._closed import Generator, Simulated, recorded
from capture_models.simulation._settings import count_occasions, grid, probabilities, shares


def _times(times: Any, size: int) -> Array:
    moments = np.arange(1, size + 1) if times is None else np.asarray(times)
    if moments.shape != (size,) or (np.diff(moments) <= 0).any():
        raise ModelError(f"times must give {size} increasing numbers, one for each occasion.")
    return moments


def _lives(rng: Generator, start: Array, phi: Any, times: Array) -> Array:
    """Where each animal is alive and in the population."""
    survive = probabilities("phi", phi, (len(start), len(times) - 1)) ** np.diff(times)
    alive = start[:, None] == np.arange(len(times))
    for t in range(1, len(times)):
        alive[:, t] |= alive[:, t - 1] & (rng.random(len(start)) < survive[:, t - 1])
    return alive


def cormack(
    rng: Generator,
    *,
    released: Any,
    phi: Any,
    p: Any,
    occasions: int | None = None,
    times: Any = None,
    covariates: Any = None,
    occasion_covariates: Any = None,
) -> Simulated:
    by_interval = [
        np.shape(x)[-1] + 1 for x in (released, phi, p) if np.ndim(x) and np.shape(x)[-1] > 1
    ]
    size = count_occasions(occasions, times, *map(range, by_interval))
    if np.shape(released) not in ((), (size - 1,)) or np.min(released) < 0:
        raise ModelError(
            f"released must count the animals newly marked on each of {size - 1} occasions."
        )
    start, times = np.repeat(np.arange(size - 1), released), _times(times, size)
    shape = grid("released", len(start), size - 1)
    caught = _lives(rng, start, phi, times)
    caught[:, 1:] &= rng.random(shape) < probabilities("p", p, shape)
    caught[np.arange(len(start)), start] = True
    return recorded(caught, covariates, times=times, occasion_covariates=occasion_covariates), {}


def jolly_seber(
    rng: Generator,
    *,
    N_super: int,
    entry: Any,
    phi: Any,
    p: Any,
    times: Any = None,
    covariates: Any = None,
    occasion_covariates: Any = None,
) -> Simulated:
    entry = shares("entry", entry)
    shape, times = grid("N_super", N_super, len(entry)), _times(times, len(entry))
    start = rng.choice(len(entry), N_super, p=entry)
    alive = _lives(rng, start, phi, times)
    caught = alive & (rng.random(shape) < probabilities("p", p, shape))
    data = recorded(caught, covariates, times=times, occasion_covariates=occasion_covariates)
    return data, {"N": alive.sum(0), "B": np.bincount(start, minlength=len(entry))[1:]}
