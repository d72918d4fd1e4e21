"""Every interval has width and holds its estimate, whatever else was asked for, or is missing."""

import numpy as np
import pytest
from helpers import quiet, quiet_fit
from hypothesis import given
from hypothesis import strategies as st
from properties.answers import examples
from properties.studies import draw, features_of, remade
from properties.table import cases_for, models_for
from scipy.optimize import brentq, minimize
from scipy.special import chdtri, expit

import capture_models as cm
from capture_models._registry import ZOO, formula_parameters
from capture_models.inference._maximum import peak, profile
from capture_models.inference._maximum.wald import Wald
from capture_models.observations import _has as has

BY_TIME = {"phi": "~time", "p": "~time"}
# phi[2] is at 1, beside the last phi and p, of which only the product is known.
BESIDE_A_RIDGE = cm.CaptureHistories(
    [
        "1010",
        "1101",
        "1000",
        "1100",
        "1001",
        "1011",
        "1111",
        "0110",
        "0100",
        "0111",
        "0101",
        "0010",
        "0011",
    ],
    [2, 2, 6, 2, 1, 1, 1, 2, 6, 2, 5, 10, 5],
)


def assert_sound(table, centre):
    rows = table[np.isfinite(table[centre])]
    assert (rows["lower"] <= rows[centre] + 1e-9).all(), rows
    assert (rows[centre] <= rows["upper"] + 1e-9).all(), rows
    if "se" in rows:  # what is known exactly has an error of 0
        rows = rows[rows["se"] != 0]
        assert (rows["upper"] - rows["lower"] > 1e-4 * rows[centre].abs()).all(), rows


def maximum(study):
    with quiet():
        return cm.mle(study.name, study.data, **study.options)


def is_of_histories(data):
    return has.histories(data) and not has.places(data)


def thinned(study, seed):
    """A few dozen of its animals, with rates by time, so that estimates reach boundaries."""
    data, rng = study.data, np.random.default_rng(seed)
    kept = rng.binomial(data.freq, min(1, 45 / data.freq.sum()))
    rates = [x for x in formula_parameters(ZOO[study.name]) if study.options.get(x.name) == "~1"]
    by_time = {x.name: "~time" for x in rates[:2] if {"occasion", "interval"} & {*x.varies_over}}
    histories = np.array(data._arguments()["histories"])[kept > 0]
    return study.with_data(
        histories=histories, freq=kept[kept > 0], ids=None, covariates=None
    ).with_options(**by_time)


@pytest.mark.slow
@pytest.mark.parametrize(("name", "variant"), cases_for("intervals"))
def test_each_interval_holds_its_estimate(name, variant):
    study = draw(name, variant=variant)
    if ZOO[name].no_mle:
        assert_sound(quiet_fit(name, study.data, **study.options).summary(), "median")
    else:
        assert_sound(maximum(study).summary(), "estimate")


WITH_FORMULAS = [x for x in models_for("intervals") if formula_parameters(ZOO[x])]


@pytest.mark.slow
@pytest.mark.parametrize("name", [x for x in WITH_FORMULAS if is_of_histories(draw(x).data)])
@examples(3)
@given(seed=st.integers(0, 10**6))
def test_so_it_does_in_a_sparse_study(name, seed):
    assert_sound(maximum(thinned(draw(name), seed)).summary(), "estimate")


@pytest.mark.slow
@pytest.mark.parametrize("name", [x for x in WITH_FORMULAS if "covariate" in features_of(x)])
def test_a_prediction_is_the_same_alone_and_among_others(name):
    """At a weight of 300 the rate is on its boundary, which once changed the others' method."""
    study = draw(name, "covariate")
    rate = next(iter(study.formulas))
    result = maximum(study.with_options(**{rate: "~weight"}))
    with quiet():
        alone, among = (result.predict(rate, weight=x) for x in ([0.5], [0.5, 300]))
    figures = ["estimate", "se", "lower", "upper"]
    np.testing.assert_allclose(among[among["weight"] == 0.5][figures], alone[figures], rtol=1e-9)


@pytest.mark.medium
def test_a_profiled_prediction_is_the_same_among_many_and_in_the_summary():
    data = draw("cormack", "covariate").data
    data = remade(data, histories=[x[:-1] + "0" for x in data._arguments()["histories"]])
    with quiet():
        result = cm.mle("cormack", data, phi="~weight", p="~time")
        few, many = (result.predict("phi", weight=np.linspace(0, 1, n)) for n in (2, 61))
        assert result.summary().loc["p[5]", "estimate"] == 0
        np.testing.assert_allclose(many.iloc[[0, -1]], few, rtol=1e-6)
        np.testing.assert_allclose(
            result.predict("p")[["lower", "upper"]],
            result.summary("p")[["lower", "upper"]],
            atol=1e-4,
        )


def cormack_loglik(data, phi, p):
    total = 0.0
    for history, count in zip(data.histories, data.freq):
        caught = np.flatnonzero(history)
        unseen = 1.0
        for t in range(len(phi) - 1, caught[-1] - 1, -1):
            unseen = 1 - phi[t] + phi[t] * (1 - p[t]) * unseen
        seen = [phi[t] * (p[t] if history[t + 1] else 1 - p[t]) for t in range(*caught[[0, -1]])]
        total += count * np.log(np.prod(seen) * unseen)
    return total


def test_a_boundary_beside_a_ridge_has_the_limit_that_a_plain_search_finds():
    with quiet():
        result = cm.mle("cormack", BESIDE_A_RIDGE, **BY_TIME)

    def drop(second):
        def loss(x):
            phi, p = [expit(x[0]), second, expit(x[1])], [*expit(x[2:]), 1]
            return -cormack_loglik(BESIDE_A_RIDGE, phi, p)

        return 2 * minimize(loss, np.zeros(4)).fun - result.minus2loglik - chdtri(1, 0.05)

    row = result.summary().loc["phi[2]"]
    assert (row["estimate"], row["upper"]) == (1, 1)
    assert row["lower"] == pytest.approx(brentq(drop, 0.3, 0.99), abs=1e-3)


def test_a_limit_that_is_not_found_is_missing_and_says_so(monkeypatch):
    monkeypatch.setattr(profile, "_SLACK", -100)  # so that no point is within the region
    with quiet():
        result = cm.mle("cormack", BESIDE_A_RIDGE, **BY_TIME)
    with pytest.warns(cm.InferenceWarning, match=r"limit failed for phi\[1\], phi\[2\]"):
        assert np.isnan(result.summary().loc["phi[2]", "lower"])
    with pytest.warns(cm.InferenceWarning) as raised:
        assert result.predict("phi")["lower"].isna().all()
    assert any("could not be found for 2 figures" in str(x.message) for x in raised)


@pytest.mark.parametrize("interval", [1 / 365, 1 / 52, 30])
@pytest.mark.parametrize("options", [{}, BY_TIME])
def test_limits_and_boundaries_belong_to_the_usual_interval(interval, options):
    with quiet():
        plain, timed = (
            cm.mle("cormack", remade(BESIDE_A_RIDGE, times=np.arange(4) * x), **options).survival(x)
            for x in (1, interval)
        )
    figures = ["estimate", "se", "lower", "upper"]
    np.testing.assert_allclose(timed[figures], plain[figures], atol=1e-3)


@pytest.mark.parametrize("interval", [1 / 52, 1, 7, 365 * 24])
def test_survival_with_no_deaths_has_its_exact_limit_in_any_unit(interval):
    data = cm.LiveDeadHistories(["101010"], [20], times=interval * np.arange(4))
    with pytest.warns(cm.InferenceWarning, match="On the boundary"):
        result = cm.mle("known_fate", data)
    with quiet():
        survival, life = result.survival(interval).iloc[0], result.life_expectancy().iloc[0]
    hazard = chdtri(1, 0.05) / 2 / 60
    assert (survival["lower"], survival["upper"]) == pytest.approx((np.exp(-hazard), 1), abs=1e-4)
    assert life["estimate"] == np.inf
    assert life["lower"] / interval == pytest.approx(1 / hazard, rel=0.01)


@pytest.mark.parametrize("name", ["cormack", "jolly_seber", "pradel"])
def test_a_boundary_is_found_in_days_as_in_years(name):
    histories = ["1111", "1011", "1101", "0111", "0101", "1110", "0011", "0001"]
    data = cm.CaptureHistories(histories, [20, 5, 5, 10, 3, 3, 8, 8])
    with quiet():
        years, days = (cm.mle(name, remade(data, times=x * np.arange(4))) for x in (1, 365))
        np.testing.assert_allclose(days.survival(365), years.survival(1), atol=1e-3)
    assert "boundary" in [x.kind for x in days.warnings]


@pytest.mark.medium
def test_an_empty_first_occasion_costs_only_the_first_survival():
    data = cm.simulate("jolly_seber", N_super=400, entry=[0.2] * 5, phi=0.7, p=0.4, seed=1)
    later = cm.CaptureHistories(np.pad(data.histories, [(0, 0), (1, 0)]), data.freq)
    with quiet():
        plain, padded = (cm.mle("jolly_seber", x, phi="~time").summary() for x in (data, later))
    assert np.isnan(padded.loc["phi[1]", "estimate"])
    sizes = [x.loc["N_super", "estimate"] for x in (plain, padded)]
    assert sizes[1] == pytest.approx(sizes[0], rel=1e-3)


@pytest.mark.parametrize("left_at", [-20, -10.4, 11, 15])
def test_a_chance_that_the_data_leave_free_is_not_taken_for_a_boundary(left_at):
    """The likelihood draws the first chance to 0, and does not involve the second."""

    def reporter(points):
        return -5 * expit(points[:, 0]), expit(points), 0 * points

    point, root = np.array([-22.0, left_at]), np.eye(2) / np.sqrt(1e-9)
    values, slopes, _ = peak.linearised(reporter, point)
    rows = [Wald("", x, se, "probability") for x, se in zip(values, peak.errors_of(root, slopes))]
    assert peak.stranded(reporter, point, root, slopes, rows).tolist() == [False, True]


def test_growth_with_no_recruits_is_survival():
    data = cm.CaptureHistories(["1111", "1110", "1100", "1000"], [30, 3, 2, 4])
    with quiet():
        result = cm.mle("pradel", data)
    survived, died = 30 * 3 + 3 * 2 + 2, 9
    assert result.summary().loc["growth", "estimate"] == pytest.approx(
        survived / (survived + died), abs=1e-5
    )
    assert {x.kind for x in result.warnings} == {"boundary"}
    assert_sound(result.summary(), "estimate")


@pytest.mark.parametrize("occasion", [2, 3])
def test_coefficients_of_fixed_cells_bring_a_note_and_no_warning(occasion):
    study = draw("cormack", "group")
    fixed = {f"p[{sex}, {occasion}]": 0.5 for sex in "FM"}
    study = study.with_options(p="~sex + time", fixed=fixed)
    for result in (maximum(study), quiet_fit(study.name, study.data, **study.options)):
        assert not result.warnings
        assert "with no meaning" in repr(result)
    with_a_ridge = maximum(study.with_options(phi="~sex * time", p="~sex * time"))
    assert "unidentified" in {x.kind for x in with_a_ridge.warnings}


@pytest.mark.medium
def test_moves_over_different_spans_are_not_averaged():
    def both(interval):
        data = remade(draw("multistate").data, times=np.arange(5) * interval)
        return {x: cm.mle("multistate", data, transitions=x) for x in ("steps", "rates")}

    with pytest.raises(cm.ModelError, match="psi is over 1 units of time .* and 12 in another"):
        cm.average(both(12))
    fits = both(1)
    each = [x.summary().loc["psi[A, B]", "estimate"] for x in (*fits.values(), cm.average(fits))]
    assert each[2] == pytest.approx(each[0], abs=1e-3)


@pytest.mark.slow
def test_recruitment_reaches_zero_when_the_likelihood_allows_it():
    reached = []
    for seed in range(6):
        data = cm.simulate("pradel", N=200, occasions=5, phi=0.8, p=0.5, recruitment=0, seed=seed)
        with quiet():
            free, none = (
                cm.mle("pradel", data, recruitment="~1", fixed=x)
                for x in ({}, {"recruitment": 1e-9})
            )
        if free.summary().loc["recruitment", "estimate"] > 0:
            is_allowed = none.minus2loglik - free.minus2loglik < chdtri(1, 0.05)
            reached.append(free.summary().loc["recruitment", "lower"] == 0)
            assert reached[-1] == is_allowed
    assert any(reached)
