"""Rank-normalised R-hat and bulk ESS (Vehtari et al. 2021), for many quantities at once.

The figures are ArviZ's, and a test holds them to it. They are computed here because importing
ArviZ takes longer than most fits. Arrays are (quantity, chain, draw).
"""

from functools import lru_cache

import numpy as np
from scipy.special import ndtri

from capture_models._shared import Array


def _split(x: Array) -> Array:
    half = x.shape[2] // 2
    return np.concatenate([x[:, :, :half], x[:, :, -half:]], axis=1)


@lru_cache(4)
def _scores_by_half_rank(n: int) -> Array:
    return ndtri((np.arange(2 * n - 1) / 2 + 1 - 3 / 8) / (n + 1 / 4))


def normal_scores(x: Array) -> Array:
    """Each value as the normal quantile of its rank."""
    flat = x.reshape(len(x), -1)
    n = flat.shape[1]
    order = np.argsort(flat, axis=1)
    step = np.diff(np.take_along_axis(flat, order, 1), axis=1) != 0
    edge = np.ones((len(x), 1), bool)
    index = np.arange(n)
    # Tied values share the mean of their first and last ranks.
    first = np.maximum.accumulate(np.where(np.hstack([edge, step]), index, 0), axis=1)
    last = np.minimum.accumulate(np.where(np.hstack([step, edge]), index, n)[:, ::-1], axis=1)
    scores = np.empty(flat.shape)
    np.put_along_axis(scores, order, _scores_by_half_rank(n)[first + last[:, ::-1]], 1)
    return scores.reshape(x.shape)


def _r_hat(x: Array) -> Array:
    n = x.shape[2]
    between, within = n * x.mean(2).var(1, ddof=1), x.var(2, ddof=1).mean(1)
    return np.sqrt((between / within + n - 1) / n)


def mean_ess(x: Array) -> Array:
    """Effective sample size by Geyer's initial monotone sequence, on the values as given."""
    chains, n = x.shape[1:]
    spectrum = np.fft.rfft(x - x.mean(2, keepdims=True), 2 * n)
    covariance = np.fft.irfft((spectrum.real**2 + spectrum.imag**2).mean(1), 2 * n)[:, :n] / n
    total = covariance[:, :1] + (x.mean(2).var(1, ddof=1)[:, None] if chains > 1 else 0)
    with np.errstate(invalid="ignore", divide="ignore"):
        rho = 1 - (covariance[:, :1] * n / (n - 1) - covariance) / total
    rho[:, 0] = 1
    count = max((n - 1) // 2, 1)
    pairs = rho[:, 0 : 2 * count : 2] + rho[:, 1 : 2 * count : 2]
    stop = np.where((pairs <= 0).any(1), (pairs <= 0).argmax(1), count - 1)
    kept = np.where(np.arange(count) < stop[:, None], np.minimum.accumulate(pairs, axis=1), 0)
    tau = -1 + 2 * kept.sum(1) + rho[np.arange(len(x)), 2 * stop].clip(0)
    size = chains * n
    return np.where(np.ptp(x, axis=(1, 2)) == 0, size, size / np.maximum(tau, 1 / np.log10(size)))


def ess_and_r_hat(x: Array) -> tuple[Array, Array]:
    """Bulk ESS and R-hat. A quantity that never varies has nothing to converge: R-hat is 1."""
    halves = _split(np.asarray(x, float))
    scores = normal_scores(halves)
    folded = normal_scores(np.abs(halves - np.median(halves, axis=(1, 2), keepdims=True)))
    with np.errstate(invalid="ignore", divide="ignore"):
        r_hat = np.fmax(_r_hat(scores), _r_hat(folded))
    return mean_ess(scores), np.where(np.ptp(halves, axis=(1, 2)) == 0, 1.0, r_hat)


def bulk_and_tail_ess(x: Array) -> tuple[Array, Array]:
    """The second is for the 5% or the 95% point, whichever has less."""
    halves = _split(np.asarray(x, float))
    lower, upper = np.quantile(halves, [0.05, 0.95], axis=(1, 2), keepdims=True)
    tails = [mean_ess((halves <= limit).astype(float)) for limit in (lower, upper)]
    return mean_ess(normal_scores(halves)), np.minimum(*tails)
