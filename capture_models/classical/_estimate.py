"""The result of a classical estimator of N."""

from dataclasses import dataclass

import numpy as np
import pandas as pd

from capture_models._report import Reported
from capture_models.errors import _warn
from capture_models.inference._wald import Wald

NO_RECAPTURES = "There are no recaptures, so the data set no upper limit on N. Sample again."


@dataclass(frozen=True, repr=False)
class Estimate(Reported):
    """An estimate of N with its interval. ``se`` is NaN where the method has none."""

    method: str
    estimate: float
    lower: float
    upper: float
    se: float
    level: float
    warnings: tuple[str, ...] = ()

    def _sections(self) -> tuple[list[str], pd.DataFrame]:
        error = f" (se {self.se:.1f})" if np.isfinite(self.se) else ""
        interval = f"{100 * self.level:g}% interval {self.lower:.1f} to {self.upper:.1f}"
        return [f"{self.method}: N = {self.estimate:.2f}{error}, {interval}"], pd.DataFrame()


def result(
    method: str,
    estimate: float,
    limits: tuple[float, float],
    se: float,
    level: float,
    doubt: str = "",
) -> Estimate:
    if doubt:
        _warn(doubt)
    lower, upper = map(float, limits)
    return Estimate(method, float(estimate), lower, upper, float(se), level, (doubt,) * bool(doubt))


def log_normal(
    method: str, estimate: float, se: float, seen: float, level: float, doubt: str = ""
) -> Estimate:
    """With Chao's (1987) interval, which never falls below the number of animals seen."""
    if estimate < seen and not doubt:
        doubt = f"{method} gives fewer than the {seen:.0f} animals seen. Use another estimator."
    floor = seen if estimate >= seen else 0.0
    lower, upper = Wald("N", estimate, se, "positive", floor).interval(level)
    limits = max(lower, floor), np.inf if doubt == NO_RECAPTURES else max(upper, seen)
    return result(method, estimate, limits, se, level, doubt)
