"""The result of a classical estimator of N."""

from dataclasses import dataclass

import numpy as np
import pandas as pd

from capture_models._shared import Kind, Reported, warn_all
from capture_models._shared.doubts import Doubt

NO_RECAPTURES = Doubt(
    "There are no recaptures, so the data set no upper limit on N. Sample again.",
    Kind.NO_RECAPTURES,
)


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
    doubt: Doubt | None = None,
    seen: float = 0,
) -> Estimate:
    """The interval is made to hold the estimate, and at least one animal more than were seen."""
    doubts = [] if doubt is None else [doubt]
    if estimate < seen - 1e-9:
        text = (
            f"{method} gives {estimate:.1f}, fewer than the {seen:.0f} animals seen, so its "
            "approximation fails here. Use cm.fit, or cm.classical.maximise."
        )
        doubts.append(Doubt(text, Kind.OUT_OF_RANGE))
    lower = min(max(limits[0], seen), estimate)
    upper = max(limits[1], estimate, seen + 1)
    figures = float(estimate), float(lower), float(upper), float(se)
    return Estimate(method, *figures, level, warn_all(doubts))
