"""Random draws of histories and counts, for predictive checks and for what was summed out."""

import numpy as np

from capture_models._shared import Array


def choose(rng: np.random.Generator, weights: Array) -> Array:
    """A column for each row, with probability proportional to its weight."""
    cumulative = np.cumsum(weights, axis=-1)
    return (rng.random((len(weights), 1)) * cumulative[:, -1:] > cumulative).sum(-1)


def choose_by_kind(rng: np.random.Generator, weights: Array, kind: Array) -> Array:
    """The same for animals that share a few rows, however long those are."""
    cumulative = np.cumsum(np.nan_to_num(weights) + 1e-300, axis=1)
    # Row k then runs from k to k + 1, so that one search serves them all.
    bounds = cumulative / cumulative[:, -1:] + np.arange(len(weights))[:, None]
    found = np.searchsorted(bounds.ravel(), kind + rng.random(len(kind)), side="right")
    return np.minimum(found - kind * weights.shape[1], weights.shape[1] - 1)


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
    report: Array | None = None,
) -> Array:
    """Histories from first capture on. A capture ends in loss at the occasion's observed rate.

    That rate may also go by animal. With the chance that a death is reported, the occasion that
    follows a reported one holds 2.
    """
    shape = (len(first), loss.shape[-1])
    later = np.arange(shape[1]) > first[:, None]
    caught = (later & (rng.random(shape) < p)) | (np.arange(shape[1]) == first[:, None])
    lost = (caught & (later | (not released_at_first)) & (rng.random(shape) < loss))[:, :-1]
    ends = lost
    if survival is not None:
        ends = lost | (later[:, 1:] & (rng.random(lost.shape) >= survival))
    gone = np.logical_or.accumulate(ends, axis=1)
    caught[:, 1:] &= ~gone
    if report is None:
        return caught
    dies = gone & ~lost
    dies[:, 1:] &= ~gone[:, :-1]
    codes = caught.astype(np.int8)
    codes[:, 1:][dies & (rng.random(dies.shape) < report)] = 2
    return codes
