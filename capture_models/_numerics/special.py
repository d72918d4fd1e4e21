"""Special functions that keep their digits when arguments are huge."""

from typing import Any

import numpy as np
from scipy.special import gammaln

from capture_models._shared import Array


def _stirling_remainder(x: Array) -> Array:
    y = 1 / (x * x)
    return (1 / 12 - (1 / 360 - y / 1260) * y) / x


def log_rising(x: Any, n: Any) -> Array:
    """log Gamma(x + n) - log Gamma(x), without the cancellation at large x."""
    x, n = np.asarray(x, float), np.asarray(n, float)
    big = np.maximum(x, 100.0)
    series = (big - 0.5) * np.log1p(n / big) + n * (np.log(big + n) - 1)
    result = np.asarray(series + _stirling_remainder(big + n) - _stirling_remainder(big))
    if (x < 100).any():
        x, n = np.broadcast_arrays(x, n)
        small = x < 100
        result[small] = gammaln(x[small] + n[small]) - gammaln(x[small])
    return result


def log_beta(a: Any, b: Any) -> Array:
    smaller = np.minimum(a, b)
    return gammaln(smaller) - log_rising(np.maximum(a, b), smaller)


def log_choose(n: Any, k: Any) -> Array:
    return log_rising(n - k + 1, k) - gammaln(k + 1)


def log_scaled_zeta(s: Array, x: float) -> Array:
    """log of the sum over k >= 0 of (1 + k/x)**-s: Hurwitz's zeta times x**s."""
    terms = 40
    head = np.exp(-s[..., None] * np.log1p(np.arange(terms) / x)).sum(-1)
    # Euler-Maclaurin for the rest, which is negligible wherever the series would fail.
    y = x + terms
    rest = y / (s - 1) + 0.5 + s / (12 * y) - s * (s + 1) * (s + 2) / (720 * y**3)
    return np.log(head + np.exp(-s * np.log1p(terms / x)) * rest)


def softplus(x: Array) -> Array:
    # Several times faster than np.logaddexp(0, x).
    return np.maximum(x, 0) + np.log1p(np.exp(-np.abs(x)))


def log1mexp(x: Array) -> Array:
    return np.where(x < -0.7, np.log1p(-np.exp(x)), np.log(-np.expm1(x)))
