"""Random draws of histories and counts, for predictive checks and for what was summed out."""

import numpy as np

from capture_models._shared import Array


def choose(rng: np.random.Generator, weights: Array) -> Array:
    """A column for each row, with probability proportional to its weight."""
    cumulative = np.cumsum(weights, axis=-1)
    return (rng.random((len(weights), 1)) * cumulative[:, -1:] > cumulative).sum(-1)


def probability(values: Array) -> Array:
    """Values that only rounding or underflow has taken outside 0 to 1."""
    return np.nan_to_num(values).clip(0, 1)


def split(rng: np.random.Generator, totals: Array, weights: Array) -> Array:
    """Multinomial counts along the last axis of the weights."""
    weights = np.nan_to_num(weights) + 1e-300
    return rng.multinomial(totals, probability(weights / weights.sum(-1, keepdims=True)))


def first_capture_weights(p: Array) -> Array:
    """The probability of being first caught on each occasion, in a closed population."""
    missed = np.cumprod(1 - p, axis=-1)
    return p * np.concatenate([np.ones_like(p[..., :1]), missed[..., :-1]], axis=-1)


def follow(
    rng: np.random.Generator,
    first: Array,
    p: Array,
    loss: Array,
    survival: Array | None = None,
    released_at_first: bool = False,
) -> Array:
    """Histories from first capture on. A capture ends in loss at the occasion's observed rate."""
    shape = (len(first), len(loss))
    later = np.arange(shape[1]) > first[:, None]
    caught = (later & (rng.random(shape) < p)) | (np.arange(shape[1]) == first[:, None])
    gone = (caught & (later | (not released_at_first)) & (rng.random(shape) < loss))[:, :-1]
    if survival is not None:
        gone |= later[:, 1:] & (rng.random(gone.shape) >= survival)
    caught[:, 1:] &= ~np.logical_or.accumulate(gone, axis=1)
    return caught
