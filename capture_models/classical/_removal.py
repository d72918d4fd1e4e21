"""Estimators from catches that fall as animals are removed. N is before the first pass."""

from dataclasses import dataclass, fields
from typing import Any

import numpy as np
import pandas as pd
from scipy.special import ndtri, stdtrit

from capture_models._shared import Array, Kind, collect, interval_levels
from capture_models._shared.doubts import Doubt
from capture_models.classical._estimate import Estimate, result
from capture_models.classical._likelihoods import maximise
from capture_models.errors import DataError
from capture_models.observations import Data, OccasionCounts
from capture_models.observations._removals import Removals
from capture_models.priors import Prior

_NO_FALL = Doubt(
    "The data do not bound N: the catches do not fall clearly enough. Make more passes.",
    Kind.UNBOUNDED,
)


@dataclass(frozen=True, repr=False)
class RemovalEstimate(Estimate):
    """An `Estimate`, with ``p``: the chance of capture in a pass, or (Leslie) per unit effort."""

    p: float = np.nan

    def _sections(self) -> tuple[list[str], pd.DataFrame]:
        (line,), table = super()._sections()
        return [f"{line}; p = {self.p:.4g}"], table


def zippin(data: Data, *, level: float = 0.95) -> RemovalEstimate:
    """The whole number N of greatest likelihood (Moran 1951; Zippin 1956), for equal passes.

    Examples
    --------
    >>> import capture_models as cm
    >>> zippin(cm.OccasionCounts([60, 27, 11])).estimate
    105.0
    """
    counts = _equal_passes("zippin", data)
    with collect():
        found = maximise(counts, "profile", level=level)
    return _with_p("Zippin", found.estimate, found, counts)


def carle_strub(
    data: Data, *, alpha: float = 1, beta: float = 1, level: float = 0.95
) -> RemovalEstimate:
    """Carle and Strub's (1978) estimate for equal passes, with p weighted by Beta(alpha, beta).

    The weight gives a finite estimate even if the catches rise. The interval is `zippin`'s, which
    then has no upper limit.

    Examples
    --------
    >>> import capture_models as cm
    >>> carle_strub(cm.OccasionCounts([38, 26, 12])).estimate
    91.0
    """
    counts = _equal_passes("carle_strub", data)
    with collect():
        size = maximise(counts, Prior("Beta", alpha=alpha, beta=beta)).estimate
        found = maximise(counts, "profile", level=level)
    return _with_p("Carle-Strub", size, found, counts)


def _equal_passes(name: str, data: Data) -> OccasionCounts:
    catches = Removals.of(name, data).catches
    return OccasionCounts(catches, 0 * catches, 0 * catches)


def _with_p(method: str, size: float, limits: Estimate, counts: OccasionCounts) -> RemovalEstimate:
    """With Zippin's large-sample standard error."""
    seen, passes = counts.n_individuals, counts.n_occasions
    p = seen / (passes * size - counts.removed.sum())
    missed = (1 - p) ** passes
    spare = (1 - missed) ** 2 - (passes * p) ** 2 * (1 - p) ** (passes - 1)
    se = np.sqrt(size * missed * (1 - missed) / spare) if spare > 1e-12 else np.nan
    doubt = _NO_FALL if np.isinf(limits.upper) else None
    ends = limits.lower, limits.upper
    return _extended(result(method, size, ends, se, limits.level, doubt, seen), p)


def _extended(found: Estimate, p: float) -> RemovalEstimate:
    values: dict[str, Any] = {x.name: getattr(found, x.name) for x in fields(found)}
    return RemovalEstimate(**values, p=float(p))


def leslie(
    data: Data, *, effort: str | bool | None = None, ricker: bool = False, level: float = 0.95
) -> RemovalEstimate:
    """Leslie and Davis's (1939) line of catch per effort against the catch so far.

    Parameters
    ----------
    data
        The catch of each pass.
    effort
        The occasion covariate that holds the effort; by default the one called effort, if any.
        False takes the passes as equal.
    ricker
        Whether the catch so far takes in half of the pass's own (Ricker 1975).
    level
        The probability of the interval, which is Fieller's for where the line meets zero.
    """
    if effort is None and "effort" in getattr(data, "occasion_covariates", ()):
        effort = "effort"
    study = Removals.of("leslie", data, str(effort) if effort else None)
    catch, work = (x[study.effort > 0] for x in (study.catches, study.effort))
    before = np.cumsum(catch) - catch / (2 if ricker else 1)
    if len(catch) < 3 or not np.ptp(before):
        raise DataError("leslie needs three passes, and a catch before the last. Use carle_strub.")
    rate, centred, freedom = catch / work, before - before.mean(), len(catch) - 2
    q = -(centred @ rate) / (centred @ centred)
    scatter = ((rate - rate.mean() + q * centred) ** 2).sum() / freedom
    # A few points can lie on a line by luck, but chance in the catches is always there.
    chance = np.mean(catch * (1 - q * work).clip(0, 1) / work**2)
    high = interval_levels(level)[2]
    reach = max(stdtrit(freedom, high) ** 2 * scatter, ndtri(high) ** 2 * chance)
    limits = before.mean() + _fieller(
        rate.mean(), q, reach / len(catch), reach / (centred @ centred)
    )
    size = before.mean() + rate.mean() / q if q > 0 else np.inf
    spread = 1 / len(catch) + (size - before.mean()) ** 2 / (centred @ centred)
    se = np.sqrt(scatter * spread) / q if q > 0 else np.inf
    doubt = _NO_FALL if np.isinf(limits[1]) else None
    return _extended(
        result("Leslie", size, tuple(limits), se, level, doubt, catch.sum()), max(q, 0)
    )


def _fieller(top: float, bottom: float, top_reach: float, bottom_reach: float) -> Array:
    """The positive r with (top - r bottom)**2 <= top_reach + r**2 bottom_reach."""
    roots = np.roots([bottom**2 - bottom_reach, -2 * top * bottom, top**2 - top_reach])
    if bottom**2 > bottom_reach:  # then the roots are real, though rounding may split a double one
        return np.sort(roots.real) if bottom > 0 else np.array([0, np.inf])
    ends = roots.real[np.isreal(roots)]
    return np.array([ends.max(initial=0), np.inf])
