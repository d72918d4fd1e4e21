"""Jolly's (1965) and Seber's (1965) closed-form estimates for an open population."""

from dataclasses import dataclass

import numpy as np
import pandas as pd

from capture_models._shared import Array, Kind, Reported, warn_all
from capture_models._shared.doubts import Doubt
from capture_models.errors import DataError
from capture_models.inference._maximum.wald import Wald, table
from capture_models.inference._summary import as_text
from capture_models.observations import Data, OccasionCounts
from capture_models.observations import _has as has
from capture_models.observations._needs import any_data, closed_data


@dataclass(frozen=True, eq=False, repr=False)
class JollySeber(Reported):
    """What `jolly_seber` found. ``estimate``, ``lower`` and ``upper`` are N by occasion."""

    estimate: pd.Series
    lower: pd.Series
    upper: pd.Series
    warnings: tuple[str, ...]
    _table: pd.DataFrame

    def summary(self) -> pd.DataFrame:
        """N, phi per unit of time, and B, wherever they can be estimated."""
        return self._table.copy()

    def _sections(self) -> tuple[list[str], pd.DataFrame]:
        return ["Jolly-Seber"], as_text(self._table)


def jolly_seber(data: Data, *, corrected: bool = True, level: float = 0.95) -> JollySeber:
    """Abundance, survival and recruits by occasion, with the variances of Pollock et al. (1990).

    Intervals are log-normal for N and phi, and normal for B.

    Parameters
    ----------
    data
        Histories; or counts with Jolly's ``r`` (releases seen again) and ``z`` (missed, but seen
        before and after) as occasion covariates.
    corrected
        Whether to use Seber's correction for bias, as the program JOLLY does.
    level
        The probability of the intervals.
    """
    counts, (n, m, released, r, z) = _statistics(data)
    labels, gaps, one = counts.labels, np.diff(counts.times), float(corrected)
    with np.errstate(all="ignore"):
        marks = m + np.append(0, ((released + one) * z / (r + one))[1:])
        size = np.where(marks > 0, (n + one) * marks / (m + one), np.nan)
        at_large, scarce = marks - m + released, 1 / r - 1 / released
        # Seber leaves the marks at the start of the interval uncorrected.
        phi = marks[1:] / (released + np.append(0, (released * z / r)[1:]))[:-1]
        stayed = (size - n + released)[:-1]
        born = size[1:] - phi * stayed
        size_variance = (
            size * (size - n) * (at_large / marks * scarce + (size - marks) / (size * m))
        )
        # The terms that come of estimating the marks at the end and at the start of an interval.
        end = ((marks - m) * at_large * scarce / marks**2)[1:]
        start = ((marks - m) / at_large * scarce)[:-1]
        phi_variance = phi**2 * (end + start) + phi * (1 - phi).clip(0) / at_large[:-1]
        unmarked = 1 - marks / size
        born_variance = (
            born**2 * end
            + start * (phi * (released * (size - marks) / marks)[:-1]) ** 2
            + (size - n)[:-1] * (size[1:] - born) * unmarked[:-1] * (1 - phi).clip(0) / stayed
            + (size * (size - n) * unmarked / m)[1:]
            + phi**2 * (size * (size - n) * unmarked / m)[:-1]
        )
        rate = phi ** (1 / gaps)
        rate_variance = phi_variance * (rate / phi / gaps) ** 2
        errors = [np.sqrt(x) for x in (size_variance, rate_variance, born_variance)]
    last = len(labels) - 1
    rows = [
        Wald(f"N[{labels[t]}]", size[t], errors[0][t], "positive", min(n[t], size[t]))
        for t in range(1, last)
    ]
    rows += [Wald(f"phi[{labels[t]}]", rate[t], errors[1][t], "positive") for t in range(last - 1)]
    rows += [Wald(f"B[{labels[t]}]", born[t], errors[2][t], "real") for t in range(1, last - 1)]
    summary = table(rows, level)
    # These variances vanish where no marked animal was missed, which does not make one certain.
    summary.loc[summary["se"] < 1e-9, ["se", "lower", "upper"]] = np.nan
    sizes = summary.iloc[: last - 1].set_axis(list(labels[1:-1]))
    doubts = _doubts(summary, n[1:-1])
    return JollySeber(sizes["estimate"], sizes["lower"], sizes["upper"], doubts, summary)


def _statistics(data: Data) -> tuple[OccasionCounts, Array]:
    if has.only_next_captures(any_data(data)):
        raise DataError("jolly_seber needs the unmarked animals caught, which an m-array lacks.")
    data = closed_data("jolly_seber", data)
    counts, given = data.to_counts(), data.occasion_covariates
    if counts.n_occasions < 3:
        raise DataError("jolly_seber needs at least three occasions.")
    if has.plain_histories(data):
        cells = data.to_marray().recaptures
        r = np.append(cells.sum(1), 0)
        z = np.array([cells[:t, t:].sum() for t in range(len(cells) + 1)])
    elif {"r", "z"} <= set(given):
        r, z = given[["r", "z"]].to_numpy(float).T
    else:
        raise DataError("jolly_seber needs histories, or counts with Jolly's columns r and z.")
    return counts, np.array([counts.caught, counts.recaptured, counts.released, r, z], float)


def _doubts(summary: pd.DataFrame, caught: Array) -> tuple[str, ...]:
    name, value = summary.index.str.split("[").str[0], summary["estimate"]
    above_one, negative = (name == "phi") & (value > 1), (name == "B") & (value < 0)
    too_few = (name == "N") & (value < np.resize(caught, len(value)) - 1e-9)
    unknown = ~np.isfinite(summary).all(axis=1)
    faults = [
        (above_one, Kind.OUT_OF_RANGE, "Survival above 1, which is impossible"),
        (negative, Kind.OUT_OF_RANGE, "Negative recruitment, which is impossible"),
        (too_few, Kind.OUT_OF_RANGE, "Fewer animals than were caught, which is impossible"),
        (unknown, Kind.UNIDENTIFIED, "Too few recaptures or misses for an estimate or its error"),
    ]
    remedy = 'cm.fit("jolly_seber", data) keeps every estimate in range.'
    doubts = []
    for wrong, kind, fault in faults:
        if rows := summary.index[wrong].tolist():
            text = f"{fault}: {', '.join(rows)}. {remedy}"
            doubts.append(Doubt(text, kind, rows, model="jolly_seber"))
    return warn_all(doubts)
