"""Contingency tests of the Cormack-Jolly-Seber assumptions (Burnham et al. 1987; Pradel 1993)."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass

import numpy as np
import pandas as pd
from scipy.special import chdtrc

from capture_models._shared import Array, Doubt, Kind, Reported, warn_all
from capture_models.components._guards.contingency import by_capture, by_past, pooled_test
from capture_models.errors import DataError
from capture_models.observations import Timed
from capture_models.observations import _has as has
from capture_models.observations._marray import group_arrays
from capture_models.observations._needs import any_data, covariate_table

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
    warnings: tuple[Doubt, ...]

    def _sections(self) -> tuple[list[str], pd.DataFrame]:
        return [f"Goodness of fit of phi(t) p(t): c-hat {self.c_hat:.2f}"], self.table.round(3)


def goodness_of_fit(data: Timed, by: str | Sequence[str] | None = None) -> GoodnessOfFit:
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
    if has.only_totals(any_data(data)):
        raise DataError("These tests need histories or an m-array, not totals by occasion.")
    rows = [
        (test, group, data.labels[at], *pooled_test(table))
        for group, part in _groups(data, by)
        for test, at, table in part
    ]
    columns = ["test", "group", "occasion", "statistic", "df", "method"]
    components = pd.DataFrame(rows, columns=columns).astype({"statistic": float, "df": int})
    tests = ["2.CT", "2.CL"] if has.only_next_captures(data) else list(_MEANING)
    table = components.groupby("test")[["statistic", "df"]].sum().reindex(tests, fill_value=0)
    table = pd.concat([table, table.agg(["sum"]).rename({"sum": "overall"})])
    for frame in (table, components):
        frame["p_value"] = np.where(frame["df"], chdtrc(frame["df"], frame["statistic"]), 1.0)
    statistic, freedom = table.loc["overall", ["statistic", "df"]]
    failed = [t for t in tests if table.loc[t, "p_value"] < 0.05 / len(tests)]
    doubts = [_failure(test) for test in failed]
    if not freedom:
        text = "The data are too sparse or too short for these tests. Use cm.predictive_check."
        doubts.append(Doubt(text, Kind.LEFT_OUT))
    c_hat = statistic / freedom if freedom else np.nan
    return GoodnessOfFit(table, components, c_hat, warn_all(doubts))


def _failure(test: str) -> Doubt:
    text = f"Test {test} fails: {_MEANING[test]}."
    if test == "3.SR":
        return Doubt(text, Kind.TRANSIENTS, remedy={"phi": "~I(age == 0)"}, model="cormack")
    return Doubt(text, Kind.RELEASE_TEST)


def _groups(
    data: Timed, by: str | Sequence[str] | None
) -> Iterator[tuple[str, list[tuple[str, int, Array]]]]:
    """Each group's name, and its tables by test and occasion."""
    marray = data.to_marray(by) if has.plain_histories(data) else data
    assert has.only_next_captures(marray)
    covariates = covariate_table(data)[list(marray.groups)]
    for i, values in enumerate(marray.groups.to_numpy()):
        tables: list[tuple[str, int, Array]] = []
        if has.plain_histories(data):
            member = (covariates.to_numpy() == values).all(1)
            tables += by_past(data.histories[member] == 1, data.freq[member])
        yield ", ".join(map(str, values)), [*tables, *by_capture(group_arrays(marray)[1][i])]
