"""Estimators for animals that differ, from how many were caught once, twice, and so on."""

from dataclasses import replace

import numpy as np
from scipy.special import comb, factorial, gammaincinv

from capture_models._shared import Array, Kind, check_whole, interval_levels, warn_all
from capture_models._shared.doubts import Doubt
from capture_models.classical._estimate import NO_RECAPTURES, Estimate, result
from capture_models.errors import DataError, ModelError
from capture_models.inference._maximum.wald import Wald
from capture_models.observations import CaptureFrequencies, Data
from capture_models.observations import _has as has
from capture_models.observations._needs import closed_data, histories

_HIGHEST_ORDER = 5
_CRITICAL = 3.84  # chi-squared at 5%


def _frequencies(name: str, data: Data) -> Array:
    data = histories(name, closed_data(name, data))
    if data.to_counts().removed.any():
        raise DataError(f'{name} cannot allow for losses on capture (negative freq). Use "closed".')
    return np.bincount(data.histories.sum(1) - 1, np.abs(data.freq), data.n_occasions)


def chao(
    data: Data | CaptureFrequencies, *, corrected: bool = True, level: float = 0.95
) -> Estimate:
    """Chao's lower bound, r + k f1**2 / (2 f2); with f1 (f1 - 1) / 2 if none was caught twice.

    With T occasions k is (T - 1) / T. It is 1, as in Chao (1987), if `corrected` is False or the
    data are frequencies without occasions.

    Examples
    --------
    >>> import capture_models as cm
    >>> round(chao(cm.datasets.load("hare")).estimate, 1)
    79.8
    """
    if has.only_frequencies(data):
        f, k = np.bincount(data.times_caught.clip(max=3) - 1, data.freq, 3), 1.0
    else:
        f = _frequencies("chao", data)
        k = 1 - 1 / len(f) if corrected else 1.0
    return _with_interval("Chao", *_lower_bound(f, k), f, level)


def _lower_bound(f: Array, k: float) -> tuple[float, float]:
    """Chao's estimate and its variance."""
    seen, once, twice = f.sum(), f[0], f[1]
    if twice:
        ratio = once / twice
        unseen = k * once * ratio / 2
        variance = unseen + k**2 * twice * (ratio**4 / 4 + ratio**3)
    else:
        unseen = k * once * (once - 1) / 2
        variance = unseen + k**2 * (once * (2 * once - 1) ** 2 - once**4 / (seen + unseen)) / 4
    return seen + unseen, variance


def _with_interval(
    method: str, estimate: float, variance: float, f: Array, level: float
) -> Estimate:
    """Chao's (1987) interval, which is log-normal for the animals unseen."""
    seen, se = f.sum(), max(variance, 0) ** 0.5
    floor = seen if estimate >= seen else 0
    lower, upper = Wald("N", estimate, se, "positive", floor).interval(level)
    if f[0] == seen:
        return result(method, estimate, (lower, np.inf), se, level, NO_RECAPTURES, seen)
    # With few unseen it is too short at both ends, and their Poisson spread takes over.
    unseen, tail = max(estimate - seen, 0), interval_levels(level)[1]
    upper = max(upper, seen + gammaincinv(unseen + 1, 1 - tail))
    lower = seen if lower < seen + 1 else lower
    return result(method, estimate, (lower, upper), se, level, seen=seen)


def jackknife(data: Data, *, order: int | None = None, level: float = 0.95) -> Estimate:
    """Burnham and Overton's (1979) jackknife.

    Unless `order` is given, their tests choose it, and the estimate is interpolated between the
    last order that was rejected and the first that was not, as the program CAPTURE does. The
    standard error ignores the estimator's bias, so the interval is widened to take in Chao's.
    """
    f = _frequencies("jackknife", data)
    highest = min(_HIGHEST_ORDER, len(f) - 1)
    check_whole("order", order, 1, optional=True)
    if order is not None and order > highest:
        raise ModelError(f"With {len(f)} occasions the order can be at most {highest}.")
    rules = [_coefficients(k, len(f)) for k in range(1, highest + 1)]
    rule = rules[order - 1] if order else _choose(rules, f)
    estimate = float(rule @ f)
    found = _with_interval("Jackknife", estimate, rule**2 @ f - estimate, f, level)
    bound = _with_interval("Chao", *_lower_bound(f, 1 - 1 / len(f)), f, level)
    doubts = found.warnings
    if not (doubts or found.lower <= bound.estimate <= found.upper):
        text = (
            f"The jackknife is far from Chao's estimate, {bound.estimate:.1f}. It is too low "
            "when captures are sparse, and too high when animals are alike. Compare "
            'cm.fit("closed", data, heterogeneity="normal").'
        )
        remedy = {"heterogeneity": "normal"}
        doubts = warn_all([Doubt(text, Kind.DISAGREEING_MODELS, remedy=remedy, model="closed")])
    lower, upper = min(found.lower, bound.lower), max(found.upper, bound.upper)
    return replace(found, lower=lower, upper=upper, warnings=doubts)


def _coefficients(order: int, size: int) -> Array:
    """The generalised jackknife, over the mean number seen when j occasions are left out."""
    j, times = np.arange(order + 1)[:, None], np.arange(1, size + 1)
    still_seen = 1 - comb(j, times) / comb(size, times)
    terms = (-1.0) ** j * comb(order, j) * (size - j) ** order * still_seen
    return terms.sum(0) / factorial(order)


def _choose(rules: list[Array], f: Array) -> Array:
    """The coefficients between the last order rejected and the next."""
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
