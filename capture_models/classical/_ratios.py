"""Estimators from the share of each sample that is marked (Seber 1982).

N is the population after any losses on capture.
"""

import numpy as np
from scipy.special import betaincinv, gammaincinv, stdtrit

from capture_models._types import Array
from capture_models.classical._estimate import NO_RECAPTURES, Estimate, log_normal, result
from capture_models.errors import DataError, _levels
from capture_models.models._needs import closed_data
from capture_models.observations import Data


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
    _, low, high = _levels(level)
    lower = max(n1 / betaincinv(m + 1, n2 - m, high) if m < n2 else n1, n1 + n2 - m)
    if not m:
        return result("Petersen", np.inf, (lower, np.inf), np.inf, level, NO_RECAPTURES)
    se = np.sqrt(n1**2 * n2 * (n2 - m) / m**3)
    return result("Petersen", n1 * n2 / m, (lower, n1 / betaincinv(m, n2 - m + 1, low)), se, level)


def chapman(data: Data, *, level: float = 0.95) -> Estimate:
    """(n1 + 1)(n2 + 1) / (m + 1) - 1, with Seber's variance and a log-normal interval."""
    n1, n2, m = _two_samples("chapman", data)
    variance = (n1 + 1) * (n2 + 1) * (n1 - m) * (n2 - m) / ((m + 1) ** 2 * (m + 2))
    estimate = (n1 + 1) * (n2 + 1) / (m + 1) - 1
    return log_normal(
        "Chapman", estimate, variance**0.5, n1 + n2 - m, level, "" if m else NO_RECAPTURES
    )


def bailey(data: Data, *, level: float = 0.95) -> Estimate:
    """n1 (n2 + 1) / (m + 1), with Bailey's variance and a log-normal interval."""
    n1, n2, m = _two_samples("bailey", data)
    variance = n1**2 * (n2 + 1) * (n2 - m) / ((m + 1) ** 2 * (m + 2))
    estimate = n1 * (n2 + 1) / (m + 1)
    return log_normal(
        "Bailey", estimate, variance**0.5, n1 + n2 - m, level, "" if m else NO_RECAPTURES
    )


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
    _, low, high = _levels(level)
    lower = max(chances / gammaincinv(m + 1, high), (marked + caught - found).max())
    limits = lower, chances / gammaincinv(m, low) if m else np.inf
    estimate = chances / (m + corrected) if m + corrected else np.inf
    return result(
        "Schnabel", estimate, limits, estimate / max(m, 1) ** 0.5, level, "" if m else NO_RECAPTURES
    )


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
    reach = stdtrit(freedom, _levels(level)[2]) * error
    limits = max(1 / (slope + reach), least), 1 / (slope - reach) if slope > reach else np.inf
    return result(name, 1 / slope, limits, error / slope**2, level)
