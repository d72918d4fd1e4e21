"""Estimators for animals that differ, from how many were caught once, twice, and so on."""

import numpy as np
from scipy.special import comb, factorial

from capture_models._types import Array
from capture_models.classical._estimate import NO_RECAPTURES, Estimate, log_normal
from capture_models.errors import DataError, ModelError, _check_whole
from capture_models.models._needs import closed_data, histories
from capture_models.observations import Data

_HIGHEST_ORDER = 5
_CRITICAL = 3.84  # chi-squared at 5%


def _frequencies(name: str, data: Data) -> Array:
    data = histories(name, closed_data(name, data))
    if data.to_counts().removed.any():
        raise DataError(f'{name} cannot allow for losses on capture (negative freq). Use "closed".')
    return np.bincount(data.histories.sum(1) - 1, np.abs(data.freq), data.n_occasions)


def chao(data: Data, *, level: float = 0.95) -> Estimate:
    """Chao's (1987) lower bound, r + f1**2 / (2 f2); bias-corrected if no animal was caught twice.

    Examples
    --------
    >>> import capture_models as cm
    >>> round(chao(cm.datasets.load("hare")).estimate, 1)
    82.2
    """
    f = _frequencies("chao", data)
    seen, once, twice = f.sum(), f[0], f[1]
    if twice:
        ratio = once / twice
        estimate, variance = (
            seen + once * ratio / 2,
            twice * (ratio**4 / 4 + ratio**3 + ratio**2 / 2),
        )
    else:
        estimate = seen + once * (once - 1) / 2
        variance = once * (once - 1) / 2 + once * (2 * once - 1) ** 2 / 4 - once**4 / (4 * estimate)
    return log_normal(
        "Chao", estimate, variance**0.5, seen, level, NO_RECAPTURES * bool(once == seen)
    )


def jackknife(data: Data, *, order: int | None = None, level: float = 0.95) -> Estimate:
    """Burnham and Overton's (1979) jackknife.

    Unless `order` is given, their tests choose it, and the estimate is interpolated between the
    last order that was rejected and the first that was not, as the program CAPTURE does.
    """
    f = _frequencies("jackknife", data)
    seen, highest = f.sum(), min(_HIGHEST_ORDER, len(f) - 1)
    _check_whole("order", order, 1, optional=True)
    if order is not None and order > highest:
        raise ModelError(f"With {len(f)} occasions the order can be at most {highest}.")
    rules = [_coefficients(k, len(f)) for k in range(1, highest + 1)]
    rule = rules[order - 1] if order else _choose(rules, f)
    estimate = float(rule @ f)
    doubt = NO_RECAPTURES * bool(f[0] == seen)
    return log_normal(
        "Jackknife", estimate, max(rule**2 @ f - estimate, 0) ** 0.5, seen, level, doubt
    )


def _coefficients(order: int, size: int) -> Array:
    """The generalised jackknife, over the mean number seen when j occasions are left out."""
    j, times = np.arange(order + 1)[:, None], np.arange(1, size + 1)
    still_seen = 1 - comb(j, times) / comb(size, times)
    return ((-1.0) ** j * comb(order, j) * (size - j) ** order * still_seen).sum(0) / factorial(
        order
    )


def _choose(rules: list[Array], f: Array) -> Array:
    seen, earlier = f.sum(), np.inf
    for k in range(len(rules)):
        change = rules[min(k + 1, len(rules) - 1)] - rules[k]
        variance = seen / max(seen - 1, 1) * (change**2 @ f - (change @ f) ** 2 / seen)
        statistic = (change @ f) ** 2 / variance if variance > 1e-9 else 0.0
        if statistic < _CRITICAL:
            break
        earlier = statistic
    share = (earlier - _CRITICAL) / (earlier - statistic) if k else 1.0
    return share * rules[k] + (1 - share) * rules[k - 1]
