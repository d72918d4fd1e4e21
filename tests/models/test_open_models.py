"""Cormack's and Jolly and Seber's models, against published figures and simulated truth."""

import numpy as np
import pandas as pd
import pytest
from helpers import (
    Z,
    assert_matches,
    assert_mean,
    assert_same_posterior,
    draws_of,
    outside,
    quiet,
    quiet_fit,
    trace_of,
)
from scipy.special import expit

import capture_models as cm

BOWHEAD, SIMULATED = cm.datasets.load("bowhead"), cm.datasets.load("simulated_bowhead")
SMALL = cm.CaptureHistories(
    ["1100", "1010", "1000", "0110", "0100", "0011", "0010", "1111", "0001"],
    [12, 7, 25, 14, 22, 11, 20, 5, 9],
    times=[2001, 2002, 2004, 2005],
)


@pytest.mark.parametrize(
    ("data", "shape", "expected"),
    [
        (BOWHEAD, 1, (0.959, 0.897, 0.998)),
        (BOWHEAD, 0.5, (0.973, 0.910, 1.000)),
        (BOWHEAD.pool({1982: 1981, 1984: 1983}), 1, (0.966, 0.911, 0.998)),
    ],
)
def test_bowhead(data, shape, expected):
    priors = {"phi": cm.Prior("Beta", alpha=shape, beta=shape)}
    fit = cm.fit("cormack", data, p="~time", priors=priors, seed=1)
    assert_matches(fit, "phi", *expected, rounding=0.0005)


def test_dipper():
    summary = cm.fit("cormack", outside("dipper"), seed=1).summary()
    assert_mean(summary.loc["phi"], 0.5617, 5e-5)
    assert_mean(summary.loc["p"], 0.8955, 5e-5)
    assert summary["sd"].tolist() == pytest.approx([0.0251, 0.0289], rel=0.08)


def test_histories_and_their_m_array_agree():
    fits = [
        cm.fit("cormack", d, phi="~time", seed=s) for s, d in enumerate([SMALL, SMALL.to_marray()])
    ]
    assert_same_posterior(*fits)


@pytest.mark.parametrize("name", ["cormack", "jolly_seber"])
def test_a_skipped_occasion_is_a_longer_interval(name):
    dotted = ["".join(map(str, h[:2])) + "." + "".join(map(str, h[2:])) for h in SMALL.histories]
    skipped = cm.CaptureHistories(dotted, SMALL.freq, times=range(2001, 2006))
    fits = [quiet_fit(name, data, seed=seed) for seed, data in enumerate([SMALL, skipped])]
    assert_same_posterior(*fits, names=["phi", "p"])


def test_labels_are_the_data_s_own():
    index = quiet_fit("cormack", SMALL, phi="~time", p="~time").summary().index
    assert list(index) == [
        *(f"phi[{year}]" for year in SMALL.labels[:-1]),
        *(f"p[{year}]" for year in SMALL.labels[1:]),
    ]


def test_model_five_recovers_the_simulated_truth():
    fit = cm.fit("cormack", SIMULATED, p="~group*effort", seed=1)
    summary = fit.summary(["phi", "p_coef"], level=0.999)
    truth = [0.985, -6.198, 6.198 - 4.805, 0.0858, 0.0684 - 0.0858]
    assert ((summary["lower"] < truth) & (truth < summary["upper"])).all()
    intercept, _, slope, _ = trace_of(fit).flat["p_coef"].T
    predicted = fit.predict("p", group="A", effort=[10, 40])
    assert predicted["mean"].tolist() == pytest.approx(
        [expit(intercept + slope * x).mean() for x in (10, 40)]
    )
    assert fit.predict("p", pd.DataFrame({"group": ["A", "A"], "effort": [10, 40]})).equals(
        predicted
    )
    with pytest.warns(cm.InferenceWarning, match="extrapolation"):
        fit.predict("p", effort=400)


@pytest.mark.parametrize("phi", ["~1", "~group", "~time", "~group*time"])
@pytest.mark.parametrize("p", ["~effort", "~group*effort", "~group+effort"])
@pytest.mark.slow
def test_the_twelve_bowhead_models_converge(phi, p):
    summary = cm.fit("cormack", SIMULATED, phi=phi, p=p, seed=1).summary()
    assert summary["r_hat"].max() <= 1.01
    assert summary["ess"].min() >= 1000


@pytest.mark.slow
@pytest.mark.parametrize(
    ("name", "size", "phi"),
    [
        (
            "cutthroat",
            [561.07, 394.19, 672.25, 300.97, 436.11, 553.74, 255.26],
            [0.4107, 0.3486, 0.3697, 0.2175, 0.4364, 0.4504, 0.2668],
        ),
        ("meadow_voles_primary", [75.1, 59.7, 62.6, 55.6], [0.8195, 0.5606, 0.7012, 0.5788]),
    ],
)
def test_jolly_seber_covers_the_classical_estimates(name, size, phi):
    fit = quiet_fit("jolly_seber", outside(name), phi="~time", p="~time")
    for rows, values in ((fit.summary("N").iloc[1:-1], size), (fit.summary("phi").iloc[:-1], phi)):
        assert ((rows["lower"] <= values) & (values <= rows["upper"])).all()


def test_unidentified_parameters_are_named():
    with pytest.warns(cm.InferenceWarning, match=r"Not identified: phi\[2004\], p\[2005\]\."):
        cm.build_model("cormack", SMALL, phi="~time", p="~time")
    with pytest.warns(cm.InferenceWarning, match=r"Not identified: .*p\[2001\].*entry\[2001\]"):
        cm.build_model("jolly_seber", SMALL, p="~time")


EDGES = {
    "first caught last": SMALL,
    "no new releases": cm.CaptureHistories(["1100", "1010", "0011", "1000"], [5, 4, 3, 9]),
    "never seen again": cm.CaptureHistories(
        ["1100", "1000", "0110", "0100", "0010", "0001"], [2, 2, 2, 2, 4, 3]
    ),
}


@pytest.mark.parametrize("name", ["cormack", "jolly_seber"])
@pytest.mark.parametrize("edge", EDGES)
def test_thin_studies_fit_and_have_a_loo(name, edge):
    import arviz as az

    fit = quiet_fit(name, EDGES[edge])
    assert np.isfinite(fit.summary()["median"]).all()
    assert np.isfinite(az.loo(fit.idata).se)


def test_missing_covariates():
    histories, weight = (
        ["111", "011", "010", "100"],
        [[1, 2, 3], [np.nan, 3, 4], [np.nan, 1, 2], [2, 2, 2]],
    )
    fit = quiet_fit("cormack", cm.CaptureHistories(histories, [6] * 4, {"w": weight}), phi="~w")
    assert np.isfinite(fit.summary()).all(axis=None)
    weight[2][1] = np.nan
    data = cm.CaptureHistories(histories, covariates={"w": weight}, ids=list("abcd"))
    with pytest.raises(cm.DataError, match="w is missing for animal c"):
        cm.fit("cormack", data, phi="~w")


@pytest.mark.parametrize(
    ("formula", "message"),
    [
        ("~tme", "Did you mean 'time'"),
        ("~eval('1')", "Unknown function"),
        ("y ~ time", "nothing goes before"),
        ("~time +", "Cannot read"),
    ],
)
def test_bad_formulas(formula, message):
    with pytest.raises(cm.ModelError, match=message):
        cm.build_model("cormack", SMALL, phi=formula)


@pytest.mark.slow
def test_a_random_effect_recovers_the_spread_of_survival():
    eta = np.random.default_rng(1).normal(0.5, 0.7, 11)
    data = cm.simulate("cormack", released=300, phi=expit(eta), p=0.6, seed=1)
    fit = cm.fit("cormack", data, phi="~1 + (1|time)", seed=1)
    rows = fit.summary(["phi", "phi_sigma"], level=0.999)
    truth = [*expit(eta), 0.7]
    assert ((rows["lower"] < truth) & (truth < rows["upper"])).all()


def test_constant_entry_follows_the_intervals():
    entry = cm.mle("jolly_seber", SMALL, entry="~1").summary().filter(like="entry", axis=0)
    later = entry["estimate"].to_numpy()[1:]
    assert later / later[0] == pytest.approx([1, 2, 1])


def test_cohort_is_the_occasion_of_first_capture():
    marked_in = [str(SMALL.labels[i]) for i in SMALL.histories.argmax(1)]
    by_hand = cm.CaptureHistories(SMALL.histories, SMALL.freq, {"year": marked_in}, SMALL.times)
    with quiet():
        ours, theirs = cm.mle("cormack", SMALL, p="~cohort"), cm.mle("cormack", by_hand, p="~year")
    assert "p[2004]" in ours.summary().index
    pd.testing.assert_frame_equal(ours.summary(), theirs.summary(), atol=1e-4)


def test_r_s_power_sign():
    data = cm.CaptureHistories(SMALL.histories, SMALL.freq, {"m^2": np.arange(9) % 4})
    with quiet():
        fits = [cm.mle("cormack", data, phi=f"~I(`m^2`{sign}2)") for sign in ("^", "**", "*")]
    assert fits[0].minus2loglik == fits[1].minus2loglik != pytest.approx(fits[2].minus2loglik)


def test_where_nobody_is_ever_missed_both_rates_are_known():
    summary = cm.fit("cormack", cm.CaptureHistories(["111", "011"], [10, 5]), seed=1).summary()
    # The likelihood is (phi p)^25, so each is Beta(26, 1).
    for name in ("phi", "p"):
        assert_mean(summary.loc[name], 26 / 27)


@pytest.mark.parametrize(
    ("name", "variable", "advice"),
    [("cormack", "Time", "trend"), ("cormack", "b", "closed"), ("closed", "cohort", "cormack")],
)
def test_a_variable_from_elsewhere_is_explained(name, variable, advice):
    with pytest.raises(cm.ModelError, match=f'{variable}.*(called|belongs to) "?{advice}'):
        cm.fit(name, SMALL, p=f"~{variable}")


@pytest.mark.medium
@pytest.mark.parametrize(
    "options",
    [
        {"growth": "~1"},
        {"seniority": "~time"},
        {"recruitment": "~1"},
        {"recruitment": "~time", "fixed": {"recruitment[b]": 0}},
    ],
)
def test_pradel_has_one_posterior_in_weeks_and_in_years(options):
    study = cm.simulate("pradel", N=30, phi=0.7, p=0.5, growth=1.2, occasions=4, seed=1)
    logs, errors = [], []
    for week in (1, 1 / 52):
        data = cm.CaptureHistories(
            study.histories, study.freq, times=np.arange(4) * week, labels=list("abcd")
        )
        fit = quiet_fit("pradel", data, **options)
        weekly = week * np.log(draws_of(fit, "growth")).reshape(4000, -1)[:, 0]
        logs.append(weekly.mean())
        errors.append(weekly.std() / fit.summary(["growth"]).ess.iloc[0] ** 0.5)
    assert logs[0] == pytest.approx(logs[1], abs=Z * np.hypot(*errors))


def test_a_curve_starts_at_the_first_release():
    marked = cm.simulate("cormack", released=30, phi=0.8, p=0.5, occasions=4, seed=1)
    late = cm.CaptureHistories(np.pad(marked.histories, ((0, 0), (1, 0))))
    curves = [cm.mle("cormack", x, phi="~trend").survival_curve() for x in (marked, late)]
    assert curves[1]["estimate"].tolist() == pytest.approx(curves[0]["estimate"].tolist(), abs=1e-4)
