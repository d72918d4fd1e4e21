"""Contingency tests of the Cormack-Jolly-Seber assumptions (Burnham et al. 1987; Pradel 1993)."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass

import numpy as np
import pandas as pd
from scipy.special import chdtrc, chdtri

from capture_models._shared import Array, Reported, warn_all
from capture_models.errors import DataError
from capture_models.observations import CaptureHistories, Data, MArray, OccasionCounts
from capture_models.observations._marray import group_arrays
from capture_models.observations._needs import any_data, covariate_table

_LEAST_EXPECTED = 2
_MANY_COLUMNS = 100
_MEANING = {
    "3.SR": 'new animals are seen again at another rate (transients). Try phi="~I(age == 0)"',
    "3.Sm": "newly marked animals are next seen at other times. Try groups or covariates",
    "2.CT": "being caught changes the chance of the next capture. Try groups or covariates on p",
    "2.CL": "being caught changes when an animal is next seen. Try groups or covariates on p",
}


@dataclass(frozen=True, eq=False, repr=False)
class GoodnessOfFit(Reported):
    """What `goodness_of_fit` found.

    Attributes
    ----------
    table
        The ``statistic``, ``df`` and ``p_value`` of each test, and of their sum, ``overall``.
    components
        The same for each group and occasion.
    c_hat
        The overall statistic over its degrees of freedom. Near 1 if the model fits.
    """

    table: pd.DataFrame
    components: pd.DataFrame
    c_hat: float
    warnings: tuple[str, ...]

    def _sections(self) -> tuple[list[str], pd.DataFrame]:
        return [f"Goodness of fit of phi(t) p(t): c-hat {self.c_hat:.2f}"], self.table.round(3)


def goodness_of_fit(data: Data, by: str | Sequence[str] | None = None) -> GoodnessOfFit:
    """Tests 3.SR, 3.Sm, 2.CT and 2.CL of the fully time-dependent Cormack model.

    As in U-CARE, sparse columns are pooled, and a 2 x 2 table with an expected count below 2 gets
    Fisher's exact test, reported as the chi-squared with the same p-value.

    Parameters
    ----------
    data
        Histories, or an m-array, which allows only the last two tests.
    by
        Covariates whose groups are tested apart, and the results added.
    """
    if isinstance(any_data(data), OccasionCounts):
        raise DataError("These tests need histories or an m-array, not totals by occasion.")
    rows = [
        (test, group, data.labels[at], *_test(table))
        for group, part in _groups(data, by)
        for test, at, table in part
    ]
    columns = ["test", "group", "occasion", "statistic", "df", "method"]
    components = pd.DataFrame(rows, columns=columns).astype({"statistic": float, "df": int})
    tests = list(_MEANING)[2 * isinstance(data, MArray) :]
    table = components.groupby("test")[["statistic", "df"]].sum().reindex(tests, fill_value=0)
    table = pd.concat([table, table.agg(["sum"]).rename({"sum": "overall"})])
    for frame in (table, components):
        frame["p_value"] = np.where(frame["df"], chdtrc(frame["df"], frame["statistic"]), 1.0)
    statistic, freedom = table.loc["overall", ["statistic", "df"]]
    failed = [t for t in tests if table.loc[t, "p_value"] < 0.05 / len(tests)]
    doubts = [f"Test {t} fails: {_MEANING[t]}." for t in failed]
    if not freedom:
        doubts.append(
            "The data are too sparse or too short for these tests. Use cm.predictive_check."
        )
    c_hat = statistic / freedom if freedom else np.nan
    return GoodnessOfFit(table, components, c_hat, warn_all(doubts))


def _groups(
    data: Data, by: str | Sequence[str] | None
) -> Iterator[tuple[str, list[tuple[str, int, Array]]]]:
    """Each group's name, and its tables by test and occasion."""
    marray = data.to_marray(by) if isinstance(data, CaptureHistories) else data
    assert isinstance(marray, MArray)
    covariates = covariate_table(data)[list(marray.groups)]
    for i, values in enumerate(marray.groups.to_numpy()):
        tables: list[tuple[str, int, Array]] = []
        if isinstance(data, CaptureHistories):
            member = (covariates.to_numpy() == values).all(1)
            tables += _by_past(data.histories[member] == 1, data.freq[member])
        yield ", ".join(map(str, values)), [*tables, *_by_capture(group_arrays(marray)[1][i])]


def _by_past(caught: Array, freq: Array) -> Iterator[tuple[str, int, Array]]:
    """New releases against old ones: whether and when they are next seen."""
    for at in range(1, caught.shape[1] - 1):
        later = caught[:, at + 1 :]
        released = caught[:, at] & (later.any(1) | (freq > 0))
        table = np.zeros((2, later.shape[1] + 1))
        fate = np.where(later.any(1), later.argmax(1), -1)
        np.add.at(table, (caught[:, :at].any(1).astype(int), fate), np.abs(freq) * released)
        yield "3.SR", at, np.column_stack([table[:, :-1].sum(1), table[:, -1]])
        yield "3.Sm", at, table[:, :-1]


def _by_capture(recaptures: Array) -> Iterator[tuple[str, int, Array]]:
    """Among animals known to be alive, the missed against the caught: when they are next seen."""
    for at in range(1, len(recaptures) - 1):
        table = np.array([recaptures[:at, at:].sum(0), recaptures[at, at:]], float)
        yield "2.CT", at, np.column_stack([table[:, 0], table[:, 1:].sum(1)])
        if table.shape[1] > 2:
            yield "2.CL", at, table[:, 1:]


def _expected(table: Array) -> Array:
    return np.outer(table.sum(1), table.sum(0)) / max(table.sum(), 1)


def _test(table: Array) -> tuple[float, int, str]:
    """The statistic, its degrees of freedom and the method, after pooling sparse columns."""
    from scipy.stats import fisher_exact

    if table.shape[1] > _MANY_COLUMNS and table.any():  # which would take long to pool one by one
        table = table[:, table.any(0)]
    while table.any() and table.shape[1] > 2 and _expected(table).min() < _LEAST_EXPECTED:
        table = np.column_stack([table[:, :-2], table[:, -2:].sum(1)])
        # The next merge is at whichever end is thinner.
        table = table[:, ::-1] if table[:, 0].sum() < table[:, -1].sum() else table
    expected = _expected(table)
    if table.shape[1] < 2 or not expected.all():
        return 0.0, 0, "none"
    if expected.min() < _LEAST_EXPECTED:
        return float(chdtri(1, fisher_exact(table.astype(int)).pvalue)), 1, "Fisher"
    return float(((table - expected) ** 2 / expected).sum()), table.shape[1] - 1, "chi-squared"
