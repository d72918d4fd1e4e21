"""Estimators from the share of each sample that is marked (Seber 1982).

N is the population after any losses on capture.
"""

from bisect import bisect_left

import numpy as np
from scipy.special import betaincinv, gammaincinv, ndtri, softmax, stdtrit

from capture_models._shared import Array, interval_levels
from capture_models.classical._estimate import NO_RECAPTURES, Estimate, result
from capture_models.errors import DataError
from capture_models.observations import Data
from capture_models.observations._needs import closed_data


def _samples(name: str, data: Data) -> tuple[Array, Array, Array]:
    """From the second occasion on: marks at large, animals caught, and marks among them."""
    counts = closed_data(name, data).to_counts()
    columns = np.array([counts.marked, counts.caught, counts.caught - counts.first_caught], float)
    if not columns[0] @ columns[1]:
        raise DataError(f"{name} needs a sample taken while marked animals were at large.")
    return columns[0, 1:], columns[1, 1:], columns[2, 1:]


def _two_samples(name: str, data: Data) -> tuple[float, float, float]:
    marked, caught, found = _samples(name, data)
    if len(marked) > 1:
        raise DataError(
            f"{name} takes two occasions, and these data have {len(marked) + 1}. Use schnabel, or "
            "pool the histories into two with data.pool."
        )
    return marked[0], caught[0], found[0]


def petersen(data: Data, *, level: float = 0.95) -> Estimate:
    """n1 n2 / m, with the exact binomial interval for the marked share of the second sample.

    Examples
    --------
    >>> import capture_models as cm
    >>> petersen(cm.OccasionCounts([60, 50], [0, 10])).estimate
    300.0
    """
    n1, n2, m = _two_samples("petersen", data)
    _, low, high = interval_levels(level)
    lower, seen = n1 / betaincinv(m + 1, n2 - m, high) if m < n2 else n1, n1 + n2 - m
    if not m:
        return result("Petersen", np.inf, (lower, np.inf), np.inf, level, NO_RECAPTURES, seen)
    se = np.sqrt(n1**2 * n2 * (n2 - m) / m**3)
    limits = lower, n1 / betaincinv(m, n2 - m + 1, low)
    return result("Petersen", n1 * n2 / m, limits, se, level, seen=seen)


def chapman(data: Data, *, level: float = 0.95) -> Estimate:
    """(n1 + 1)(n2 + 1) / (m + 1) - 1, with Seber's variance and the exact hypergeometric interval.

    Examples
    --------
    >>> import capture_models as cm
    >>> chapman(cm.OccasionCounts([30, 8], [0, 8])).upper
    45.0
    """
    n1, n2, m = _two_samples("chapman", data)
    variance = (n1 + 1) * (n2 + 1) * (n1 - m) * (n2 - m) / ((m + 1) ** 2 * (m + 2))
    return _exactly("Chapman", (n1 + 1) * (n2 + 1) / (m + 1) - 1, variance, (n1, n2, m), level)


def bailey(data: Data, *, level: float = 0.95) -> Estimate:
    """n1 (n2 + 1) / (m + 1), with Bailey's variance and the exact hypergeometric interval."""
    n1, n2, m = _two_samples("bailey", data)
    variance = n1**2 * (n2 + 1) * (n2 - m) / ((m + 1) ** 2 * (m + 2))
    return _exactly("Bailey", n1 * (n2 + 1) / (m + 1), variance, (n1, n2, m), level)


def _exactly(
    method: str, estimate: float, variance: float, samples: tuple[float, ...], level: float
) -> Estimate:
    """With every N under which neither so many recaptures nor so few would be surprising."""
    n1, n2, m = samples
    seen, tail = int(n1 + n2 - m), interval_levels(level)[1]
    sizes = range(seen, 2**62)
    lower = seen + bisect_left(sizes, True, key=lambda n: _at_most(m, n, n1, n2) >= tail)
    beyond = seen + bisect_left(sizes, True, key=lambda n: _at_most(m - 1, n, n1, n2) > 1 - tail)
    limits = lower, beyond - 1 if m else np.inf
    return result(
        method, estimate, limits, variance**0.5, level, None if m else NO_RECAPTURES, seen
    )


def _at_most(m: float, size: float, n1: float, n2: float) -> float:
    """The hypergeometric distribution function, for sizes at which SciPy's is too slow."""
    mean = n1 * n2 / size
    reach = 10 * mean**0.5 + 40  # beyond which no digit is left
    k = np.arange(max(n1 + n2 - size, int(mean - reach), 0), min(n1, n2, int(mean + reach)) + 1)
    # The chance of k + 1 over that of k.
    steps = ((n1 - k) * (n2 - k) / ((k + 1) * (size - n1 - n2 + k + 1)))[:-1]
    return float(softmax(np.append(0, np.cumsum(np.log(steps))))[k <= m].sum())


def schnabel(data: Data, *, corrected: bool = False, level: float = 0.95) -> Estimate:
    """sum(n M) / sum(m), with the exact Poisson interval. Chapman's correction adds 1 to sum(m).

    Examples
    --------
    >>> import capture_models as cm
    >>> schnabel(cm.datasets.load("sunfish")).estimate
    450.875
    """
    marked, caught, found = _samples("schnabel", data)
    chances, m = marked @ caught, found.sum()
    _, low, high = interval_levels(level)
    limits = chances / gammaincinv(m + 1, high), chances / gammaincinv(m, low) if m else np.inf
    divisor = m + 1 if corrected else m
    estimate = chances / divisor if divisor else np.inf
    se, seen = estimate / max(m, 1) ** 0.5, (marked + caught - found).max()
    return result("Schnabel", estimate, limits, se, level, None if m else NO_RECAPTURES, seen)


def schumacher_eschmeyer(data: Data, *, level: float = 0.95) -> Estimate:
    """sum(n M**2) / sum(m M): a regression through the origin, with a t interval for 1/N."""
    marked, caught, found = _samples("schumacher_eschmeyer", data)
    used, name = caught > 0, "Schumacher-Eschmeyer"
    marked, caught, found = marked[used], caught[used], found[used]
    least = (marked + caught - found).max()
    if used.sum() < 2:
        raise DataError("schumacher_eschmeyer needs three occasions with captures. Use chapman.")
    if not found.any():
        return result(name, np.inf, (least, np.inf), np.inf, level, NO_RECAPTURES)
    spread, freedom = caught @ marked**2, used.sum() - 1
    slope = found @ marked / spread
    error = np.sqrt(caught @ (found / caught - slope * marked) ** 2 / freedom / spread)
    # A few points can lie on a line by luck, but chance in the recaptures is always there.
    share = np.minimum(slope * marked, 1)
    chance = np.sqrt((caught * share * (1 - share)) @ marked**2) / spread
    high = interval_levels(level)[2]
    reach = max(stdtrit(freedom, high) * error, ndtri(high) * chance)
    limits = 1 / (slope + reach), 1 / (slope - reach) if slope > reach else np.inf
    return result(name, 1 / slope, limits, error / slope**2, level, seen=least)
