"""Maximum likelihood for animals that are all alike, from their totals and without PyMC."""

from collections.abc import Callable

import numpy as np
from scipy.special import chdtrc, logit

from capture_models._numerics.newton import maximise
from capture_models._numerics.special import log1mexp, softplus
from capture_models._shared import Array
from capture_models.observations import OccasionCounts

# The p-value against one p for all below which a response is a candidate.
_CLEAR = 0.005
# A steady change in p looks much like a response, and must beat it by this log-likelihood.
_HANDICAP = 0.9


def response(counts: OccasionCounts) -> tuple[bool, float] | None:
    """If M_b fits better than time does: whether animals are shy, and its p-value against M_0."""
    size = counts.n_occasions
    if size < 3 or not (counts.caught - counts.first_caught).any():
        return None
    trend = np.linspace(-1, 1, size)
    _, constant = _peak(counts, 1, lambda x: (x, x))
    _, steady = _peak(counts, 2, lambda x: (x[:, :1] + x[:, 1:] * trend,) * 2)
    (first, again), behaviour = _peak(counts, 2, lambda x: (x[:, :1], x[:, 1:]))
    p_value = float(chdtrc(1, 2 * max(behaviour - constant, 0)))
    eta = logit(best_p(counts, True))[None]
    by_time = _log_likelihood(counts, eta, eta)[0]
    wins = behaviour - 2 > by_time - size and behaviour > steady - _HANDICAP
    return (bool(again < first), p_value) if wins and p_value < _CLEAR else None


def _peak(
    counts: OccasionCounts, size: int, logits: Callable[[Array], tuple[Array, ...]]
) -> tuple[Array, float]:
    return maximise(lambda x: _log_likelihood(counts, *logits(x)), -np.ones(size), 1e-4, 60)[:2]


def best_p(counts: OccasionCounts, by_time: bool) -> Array:
    """p on each occasion at the maximum of M_t or M_0, where it is the catch over N."""
    sizes = counts.n_individuals * (1 + np.geomspace(1e-6, 1e4, 2000))[:, None]
    caught, present = np.maximum(counts.caught, 1e-9), sizes - counts.removed
    p = caught / present if by_time else caught.sum() / present.sum(1, keepdims=True)
    p = np.broadcast_to(p, present.shape)
    return p[_log_likelihood(counts, logit(p), logit(p)).argmax()]


def _log_likelihood(counts: OccasionCounts, first: Array, again: Array) -> Array:
    """Given capture, from rows of logit p for unmarked and for marked animals."""
    new, seen = counts.first_caught, counts.n_individuals
    first = first + np.zeros(counts.n_occasions)
    waiting = seen - np.cumsum(new) + new
    unmarked = new * first - waiting * softplus(first)
    marked = (counts.caught - new) * again - counts.marked * softplus(again)
    with np.errstate(divide="ignore"):
        return (unmarked + marked).sum(1) - seen * log1mexp(-softplus(first).sum(1))
