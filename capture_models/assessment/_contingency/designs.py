"""Contingency tests of the fully time-dependent model of each design, and their c-hat."""

from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass
from typing import Any, TypeAlias

import numpy as np
import pandas as pd
from scipy.special import chdtrc

from capture_models._shared import Array, Doubt, Kind, Reported, warn_all
from capture_models.assessment._contingency.sessions import within_session_tests
from capture_models.assessment._contingency.states import (
    Releases,
    capture_tests,
    numbers_by_captures,
    past_tests,
)
from capture_models.assessment._contingency.statistics import Result
from capture_models.components._guards.contingency import by_capture, by_past, pooled_test
from capture_models.errors import DataError
from capture_models.observations import Data
from capture_models.observations import _has as has
from capture_models.observations._histories.animals import complete_covariates, store_of
from capture_models.observations._histories.captures import sessions_of
from capture_models.observations._marray import group_arrays
from capture_models.observations._needs import any_data, covariate_table

_By: TypeAlias = str | Sequence[str] | None
# The test, group, occasion and state; then the statistic, its degrees of freedom and the method.
_Component: TypeAlias = tuple[str, str, Any, str, float, int, str]

_ON_P = "Try groups or covariates on p"
# What each test looks for, and what its failure means.
TESTS = {
    "3.SR": ("transients", "new animals are seen again at another rate (transients)"),
    "3.Sm": (
        "when new animals are next seen",
        "newly marked animals are next seen at other times. Try groups or covariates",
    ),
    "2.CT": (
        "response to capture",
        f"being caught changes the chance of the next capture. {_ON_P}",
    ),
    "2.CL": (
        "a lasting response to capture",
        f"being caught changes when an animal is next seen. {_ON_P}",
    ),
    "3G.SR": ("transients", "new animals are seen again at another rate (transients)"),
    "3G.Sm": (
        "other effects of an animal's past",
        "an animal's past changes whether, when or where it is next seen. Try groups or covariates",
    ),
    "WBWA": (
        "memory of the last state",
        "where an animal goes depends on where it was before. Try a covariate on psi for what "
        "sets the animals apart, such as the state of first capture",
    ),
    "M.ITEC": (
        "response to capture",
        "being caught changes the chance of the next capture, or some animals are in a state "
        f"where none is seen. {_ON_P}",
    ),
    "M.LTEC": (
        "a lasting response to capture",
        f"being caught changes when and where an animal is next seen. {_ON_P}",
    ),
    "W.new": (
        "new animals' recaptures within a session",
        "within a session, new animals are recaptured at another rate than those of earlier "
        "sessions. They may be passing through, or animals may differ in capture",
    ),
    "W.often": (
        "differences in capture within a session",
        "within a session, an animal's captures so far change its chance of another. Animals may "
        'differ in capture: try heterogeneity="normal"',
    ),
    "R.first": (
        "recoveries soon after marking",
        "newly marked animals are found dead in their first interval at another rate. Try age in "
        "the formula for S",
    ),
    "R.later": (
        "later recoveries",
        "when an animal is found dead depends on when it was marked. Try age, groups or covariates",
    ),
}
_OF_ONE_STATE = {"3G.SR": "3.SR", "3G.Sm": "3.Sm", "M.ITEC": "2.CT", "M.LTEC": "2.CL"}
_OF_RECOVERIES = {"M.ITEC": "R.first", "M.LTEC": "R.later"}
_OF_STATES = {name: name for name in ("3G.SR", "3G.Sm", "WBWA", "M.ITEC", "M.LTEC")}
_WITHOUT_C_HAT = (
    "To see whether overdispersion would matter, compare the result with those from c_hat=1.5 and "
    "c_hat=2; cm.predictive_check(fit) shows where a model misses."
)


@dataclass(frozen=True, eq=False, repr=False)
class GoodnessOfFit(Reported):
    """What `goodness_of_fit` found.

    Attributes
    ----------
    table
        The ``statistic``, ``df`` and ``p_value`` of each test, and of their sum, ``overall``.
    components
        The same for each table of counts, with its group, its occasion and any state.
    c_hat
        The overall statistic over its degrees of freedom. Near 1 if the model fits.
    model
        The model that was tested.
    """

    table: pd.DataFrame
    components: pd.DataFrame
    c_hat: float
    warnings: tuple[Doubt, ...]
    model: str = "phi(t) p(t)"

    def _sections(self) -> tuple[list[str], pd.DataFrame]:
        return [f"Goodness of fit of {self.model}: c-hat {self.c_hat:.2f}"], self.table.round(3)


@dataclass(frozen=True)
class _Design:
    """The tests that one kind of data allows."""

    model: str
    tests: Sequence[str]
    components: Callable[[Any, _By], Iterator[_Component]]
    fitted_by: str = ""  # the model whose phi takes in transients, if one does


def goodness_of_fit(data: Data, by: str | Sequence[str] | None = None) -> GoodnessOfFit:
    """Contingency tests of the model in which every rate varies with time, and their c-hat.

    They need no fit. As in U-CARE, sparse tables are pooled, and a 2 x 2 table with an expected
    count below 2 gets Fisher's exact test, reported as the chi-squared with the same p-value.

    Parameters
    ----------
    data
        These decide the tests:

        - histories, or live-dead histories: 3.SR, 3.Sm, 2.CT and 2.CL
        - an m-array: the last two
        - histories with states: 3G.SR, 3G.Sm, WBWA, M.ITEC and M.LTEC
        - a robust design: the first four between sessions, and W.new and W.often within them
        - dead recoveries alone: R.first and R.later
    by
        Covariates whose groups are tested apart, and the results added.

    Examples
    --------
    >>> import capture_models as cm
    >>> data = cm.simulate("robust", N=300, sessions=[3] * 5, phi=0.8, p=0.3, seed=1)
    >>> cm.goodness_of_fit(data).table.index.tolist()
    ['3.SR', '3.Sm', '2.CT', '2.CL', 'W.new', 'W.often', 'overall']
    """
    design = _design_of(data)
    columns = ["test", "group", "occasion", "state", "statistic", "df", "method"]
    components = pd.DataFrame(list(design.components(data, by)), columns=columns)
    components = components.astype({"statistic": float, "df": int})
    if not has.states(data):
        components = components.drop(columns="state")
    tests = list(design.tests)
    table = components.groupby("test")[["statistic", "df"]].sum().reindex(tests, fill_value=0)
    table = pd.concat([table, table.agg(["sum"]).rename({"sum": "overall"})])
    for frame in (table, components):
        frame["p_value"] = np.where(frame["df"], chdtrc(frame["df"], frame["statistic"]), 1.0)
    statistic, freedom = table.loc["overall", ["statistic", "df"]]
    failed = [t for t in tests if table.loc[t, "p_value"] < 0.05 / len(tests)]
    doubts = [_failure(test, design) for test in failed]
    if not freedom:
        text = f"The data are too sparse or too short for these tests. {_WITHOUT_C_HAT}"
        doubts.append(Doubt(text, Kind.LEFT_OUT))
    c_hat = statistic / freedom if freedom else np.nan
    return GoodnessOfFit(table, components, c_hat, warn_all(doubts), design.model)


def _design_of(data: Any) -> _Design:
    of_one_state = list(_OF_ONE_STATE.values())
    if has.death_spans(data):
        raise DataError(
            "These tests are of recaptures and recoveries, so they give no c-hat for nests or "
            f"other known fates. {_WITHOUT_C_HAT}"
        )
    if has.deaths(data):
        tests = list(_names_of_tests(data).values())
        model = "S(t) r(t)" if _has_only_recoveries(data) else "S(t) p(t) r(t) F(t)"
        if has.states(data):
            model = "every rate by state and time"
        return _Design(model, tests, _of_records)
    if has.states(data) and has.several_sessions(data):
        model = "phi(state, session) psi(state, session) p(state, occasion)"
        return _Design(model, [*_OF_STATES, "W.new", "W.often"], _of_sessions, "robust")
    if has.states(data):
        model = "phi(state, t) psi(state, t) p(state, t)"
        return _Design(model, list(_OF_STATES), _of_records, "multistate")
    if has.several_sessions(data):
        tests = [*of_one_state, "W.new", "W.often"]
        return _Design("phi(session) p(occasion)", tests, _of_sessions, "robust")
    if has.places(data) or has.only_frequencies(data) or has.only_totals(data):
        raise DataError(
            "These tests need histories or an m-array, not totals, frequencies or captures with "
            f"places, and so give no c-hat for these data. {_WITHOUT_C_HAT}"
        )
    tests = ["2.CT", "2.CL"] if has.only_next_captures(any_data(data)) else of_one_state
    return _Design("phi(t) p(t)", tests, _of_captures, "cormack")


def _failure(test: str, design: _Design) -> Doubt:
    text = f"Test {test} fails: {TESTS[test][1]}."
    if test not in ("3.SR", "3G.SR"):
        return Doubt(text, Kind.RELEASE_TEST)
    if not design.fitted_by:
        return Doubt(f"{text} Try age in the formula for S or F.", Kind.TRANSIENTS)
    formula = "~I(age == 0)"
    text += f' Try phi="{formula}".'
    return Doubt(text, Kind.TRANSIENTS, remedy={"phi": formula}, model=design.fitted_by)


def _of_captures(data: Any, by: _By) -> Iterator[_Component]:
    marray = data.to_marray(by) if has.plain_histories(data) else data
    covariates = covariate_table(data)[list(marray.groups)]
    for i, values in enumerate(marray.groups.to_numpy()):
        tables: list[tuple[str, int, Array]] = []
        if has.plain_histories(data):
            member = (covariates.to_numpy() == values).all(1)
            tables += by_past(data.histories[member] == 1, data.freq[member])
        tables += by_capture(group_arrays(marray)[1][i])
        for test, at, table in tables:
            yield test, ", ".join(map(str, values)), data.labels[at], "", *pooled_test(table)


def _of_sessions(data: Any, by: _By) -> Iterator[_Component]:
    between = _of_records if has.states(data) else _of_captures
    yield from between(data.pool_sessions(), by)
    store, sessions = store_of(data), sessions_of(data)
    states = store.states.names if store.states else ("",)
    for group, member in _groups(data, by):
        codes, freq = store.codes[member], store.freq[member]
        for start, size in zip(sessions.starts, sessions.sizes):
            for code, state in enumerate(states, 1):
                rows = (codes[:, start : start + size] == code).any(1)
                for at in range(start + 1, start + size):
                    for test, result in within_session_tests(codes[rows], freq[rows], start, at):
                        yield test, group, data.labels[at], state, *result


def _of_records(data: Any, by: _By) -> Iterator[_Component]:
    """For histories with states, deaths or both."""
    live = data.live_captures() if has.deaths(data) else data
    if not _has_only_recoveries(data):
        # An m-array refuses dots that differ within a group, which would pass for misfit.
        pooled: Any = live.pool_states() if has.states(live) else live
        pooled.to_marray(by)
    names = _names_of_tests(data)
    for group, member in _groups(data, by):
        for test, at, state, result in _tests_of_group(data, member):
            if test in names:
                yield names[test], group, data.labels[at], state, *result


def _tests_of_group(data: Any, member: Array) -> Iterator[tuple[str, int, str, Result]]:
    store = store_of(data)
    states = store.states.names if store.states else ("",)
    codes, freq = store.codes[member].clip(0), store.freq[member]
    number = numbers_by_captures(codes, freq, len(states))
    live = every = Releases.of(number[codes], freq)
    if store.deaths is not None:
        # A death is a record at the end of its interval, with a code after those of the states.
        records = np.pad(number[codes], [(0, 0), (0, 1)])
        records[:, 1:][store.deaths.found[member]] = len(states) + 1
        every = Releases.of(records, freq)
    if _has_only_recoveries(data):
        compared, possible = every, live.code
    else:
        # The dead may have left the study area, so the missed are those next seen alive. They can
        # be in no state that is only ever an animal's first, such as that of a chick.
        compared, possible = live, live.next_code
    possible = np.intersect1d(possible, np.arange(1, len(states) + 1))
    for at in range(1, min(every.occasion.max(), data.n_occasions)):
        for state, name in enumerate(states, 1):
            for test, result in past_tests(every, at, number[state]):
                yield test, at, name, result
        if len(possible):
            for test, result in capture_tests(compared, at, possible):
                yield test, at, "", result


def _names_of_tests(data: Any) -> dict[str, str]:
    """The multistate tests that apply, with the name that each has for these data."""
    if _has_only_recoveries(data):
        return _OF_RECOVERIES
    return _OF_STATES if has.states(data) else _OF_ONE_STATE


def _has_only_recoveries(data: Any) -> bool:
    return has.deaths(data) and bool((data.alive.sum(1) == 1).all())


def _groups(data: Any, by: _By) -> Iterator[tuple[str, Array]]:
    """Each group's name, and its rows of the histories."""
    names = complete_covariates(data, by)
    if not names:
        yield "", np.arange(len(data.freq))
        return
    for values, rows in covariate_table(data).groupby(names, observed=True):
        yield ", ".join(map(str, values)), rows.index.to_numpy()
