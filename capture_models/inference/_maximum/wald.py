"""Intervals from an estimate and its standard error, on a scale that respects its range."""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np
import pandas as pd
from scipy.special import expit, logit, ndtri

from capture_models._shared import interval_levels


@dataclass(frozen=True)
class Wald:
    """One row of a summary by maximum likelihood."""

    label: str
    estimate: float
    se: float
    scale: str  # "probability", "positive" or "real"
    floor: float = 0.0  # of a positive quantity, such as the number of animals seen
    ceiling: float = np.nan  # inf where the likelihood sets no upper limit
    unit: float = 1.0  # a typical size, beside which a value is huge or tiny
    is_fixed: bool = False
    is_count: bool = False
    may_run_off: bool = False  # whether a likelihood can go on rising as it grows for ever
    may_be_zero: bool = False  # whether it is a rate of events, of which there may be none
    # For what compounds with time, as survival does: the usual interval. Its boundaries and its
    # limits are found over that, so that they do not depend on the unit of time.
    span: float | None = None

    def over_span(self) -> "Wald":
        """The same row over the usual interval, and not per unit of time."""
        if self.span is None or self.span == 1 or self.scale == "real":
            return self
        x = np.float64(max(self.estimate, 0.0))
        with np.errstate(all="ignore"):
            whole = x**self.span
            error = self.span * whole * (self.se / x)
        return replace(self, estimate=float(whole), se=float(error), span=1.0)

    @property
    def is_on_boundary(self) -> bool:
        return bool(np.isnan(self.se) and np.isfinite(self.estimate))

    def with_error_from(self, width: float) -> "Wald":
        """An estimate on a boundary has no standard error, so its 95% interval gives one."""
        return replace(self, se=width / 1.96)

    def widened(self, c_hat: float) -> "Wald":
        return replace(self, se=self.se * c_hat**0.5)

    def interval(self, level: float) -> tuple[float, float]:
        z, x = ndtri(interval_levels(level)[2]) * np.array([-1, 1]), np.float64(self.estimate)
        if self.is_fixed:
            return self.estimate, self.estimate
        with np.errstate(all="ignore"):
            if (whole := self.over_span()) is not self and self.span:
                lower, upper = np.power(whole.interval(level), 1 / self.span)
            elif self.scale == "probability":
                x = np.float64(min(max(x, 1e-15), 1 - 1e-15))
                lower, upper = expit(logit(x) + z * self.se / (x * (1 - x)))
            elif self.scale == "real":
                lower, upper = x + z * self.se
            elif np.isinf(x):
                lower, upper = self.floor, np.inf
            else:
                excess = np.maximum(x - self.floor, 1e-100)
                spread = np.sqrt(np.log1p((self.se / excess) ** 2))
                lower, upper = self.floor + excess * np.exp(z * spread)
        return float(lower), float(np.inf if np.isinf(self.ceiling) else upper)


def table(rows: Sequence[Wald], level: float) -> pd.DataFrame:
    values = [(row.estimate, row.se, *row.interval(level)) for row in rows]
    return pd.DataFrame(values, [row.label for row in rows], ["estimate", "se", "lower", "upper"])
