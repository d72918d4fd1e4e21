"""Comparison, against values by grid, ArviZ and MARK."""

import tracemalloc

import arviz as az
import numpy as np
import pytest
from helpers import Z, outside, quiet, quiet_fit
from scipy import special

import capture_models as cm

HARE = cm.datasets.load("hare")


@pytest.fixture(scope="module")
def fits():
    return {p: cm.fit("castledine", HARE, p=p, seed=1) for p in ("constant", "time")}


@pytest.mark.parametrize(
    ("name", "elpd", "evidence"), [("hare", -260.80, -262.286), ("dipper", -335.59, -338.858)]
)
def test_values_by_grid(name, elpd, evidence, fits):
    fit = fits["constant"] if name == "hare" else cm.fit("cormack", outside(name), seed=1)
    table = cm.compare({name: fit}).iloc[0]
    # The error of elpd is that of a mean log-likelihood, whose variance is about p.
    assert table["elpd"] == pytest.approx(
        elpd, abs=Z * (table["p"] / fit.summary()["ess"].min()) ** 0.5 + 0.005
    )
    row = cm.compare({name: fit}, "evidence").iloc[0]
    assert row["log_evidence"] == pytest.approx(evidence, abs=Z * row["mcse"] + 0.0005)


def test_loo_and_its_comparison_are_arviz_s(fits):
    ours = cm.compare(fits)
    results = {name: az.loo(fit.idata, reff=1.0, pointwise=True) for name, fit in fits.items()}
    points = {
        k: np.asarray(x.elpd_i if hasattr(x, "elpd_i") else x.loo_i) for k, x in results.items()
    }
    for name, values in points.items():
        expected = [values.sum(), np.sqrt(68 * values.var())]
        assert list(ours.loc[name, ["elpd", "se"]]) == pytest.approx(expected)
    assert ours["dse"].max() == pytest.approx(
        np.sqrt(68 * np.var(points["time"] - points["constant"]))
    )
    theirs = az.compare({name: fit.idata for name, fit in fits.items()})
    assert list(ours["weight"]) == pytest.approx(list(theirs["weight"]), abs=0.02)
    assert list(cm.compare({k: fit.idata for k, fit in fits.items()})["dse"]) == pytest.approx(
        list(ours["dse"])
    )


def test_waic_and_the_thesis_s_criteria(fits):
    loglik = fits["time"].idata.log_likelihood["history"].values.reshape(-1, 68)
    waic = (np.log(np.exp(loglik).mean(0)) - loglik.var(0)).sum()
    assert cm.compare(fits, "waic").loc["time", "elpd"] == pytest.approx(waic)
    mean = special.logsumexp(loglik.sum(1), b=1 / 4000)
    assert cm.compare(fits, "posterior_bayes_factor").loc["time"].iloc[0] == pytest.approx(mean)
    pseudo = cm.compare(fits, "pseudo_bayes_factor")["bayes_factor"].max()
    assert pseudo == pytest.approx(np.exp(cm.compare(fits)["elpd_diff"].max()))
    with pytest.warns(cm.InferenceWarning, match="harmonic mean is unstable|Monte Carlo"):
        harmonic = cm.compare(fits, "harmonic_mean").loc["time", "log_evidence"]
    assert harmonic == pytest.approx(-special.logsumexp(-loglik.sum(1), b=1 / 4000))


def test_animals_are_matched_in_any_order():
    data = outside("deermice")
    order = np.random.default_rng(0).permutation(38)
    shuffled = cm.CaptureHistories(data.histories[order], covariates=data.covariates.iloc[order])
    other = cm.fit("closed", data, p="~sex", seed=1)
    one, two = (
        cm.compare({"a": cm.fit("closed", x, p="~weight", seed=1), "b": other})
        for x in (data, shuffled)
    )
    assert list(one["dse"]) == pytest.approx(list(two["dse"]), rel=1e-3)


@pytest.mark.parametrize(
    ("name", "data", "options", "criterion", "message"),
    [
        (
            "castledine",
            cm.CaptureHistories(HARE.histories[1:], HARE.freq[1:]),
            {},
            "loo",
            "different data",
        ),
        ("castledine", HARE.to_counts(), {}, "loo", "not comparable"),
        ("cormack", HARE, {}, "aic", "not comparable"),
        ("poisson_gamma", HARE, {}, "evidence", "arbitrary constant"),
    ],
)
def test_what_cannot_be_compared(name, data, options, criterion, message, fits):
    with pytest.raises(cm.ModelError, match=message):
        cm.compare({"a": fits["time"], "b": cm.fit(name, data, seed=1, **options)}, criterion)


def test_bad_pareto_k_is_reported():
    data = cm.CaptureHistories(["1" * 25, "1" + "0" * 24], [1, 3])
    with pytest.warns(cm.InferenceWarning, match="Pareto k is above 0.7"):
        cm.compare({"a": quiet_fit("castledine", data, p="constant")})


def test_alike_in_fit_but_not_in_n(fits):
    with pytest.warns(cm.InferenceWarning, match="yet disagree on N"):
        cm.compare(
            {"M0": fits["constant"], "Mh": cm.fit("closed", HARE, heterogeneity="normal", seed=1)}
        )


def test_a_million_animals_need_no_array_by_animal():
    data = cm.CaptureHistories(HARE.histories, HARE.freq * 15_000)
    large = {p: cm.fit("castledine", data, p=p, seed=1) for p in ("constant", "time")}
    cm.compare(large)
    tracemalloc.start()
    table = cm.compare(large)
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert peak < 50e6
    assert table.index[0] == "time"


@pytest.mark.medium
def test_averages_are_weighted_mixtures():
    data = cm.datasets.load("simulated_bowhead")
    models = {
        phi: cm.fit("cormack", data, phi=phi, p="~group*effort", seed=1) for phi in ("~1", "~group")
    }
    result = cm.average(models, "posterior_bayes_factor")
    means = [
        models["~1"].summary().loc["phi", "mean"],
        models["~group"].summary().loc["phi[B]", "mean"],
    ]
    assert result.summary().loc["phi[B]", "mean"] == pytest.approx(
        result.table["weight"][list(models)] @ means
    )


@pytest.mark.parametrize(
    ("phi", "p", "deviance", "parameters"),
    [
        ("~1", "~1", 666.8377, 2),
        ("~time", "~1", 659.7301, 7),
        ("~1", "~time", 664.4802, 7),
        ("~time", "~time", 656.9502, 11),
        ("~flood", "~1", 660.1028, 3),
        ("~age", "~1", 662.8206, 7),
    ],
)
def test_dipper_matches_mark(phi, p, deviance, parameters):
    data = outside("dipper", occasion_covariates={"flood": [0, 1, 1, 0, 0, 0, 0]})
    with quiet():
        result = cm.mle("cormack", data, phi=phi, p=p)
    assert result.minus2loglik == pytest.approx(deviance, abs=0.001)
    assert result.n_parameters == parameters


def test_mark_s_estimates_and_aicc():
    result = cm.mle("cormack", outside("dipper"))
    expected = [[0.560243, 0.025133], [0.902584, 0.028586]]
    assert result.summary()[["estimate", "se"]].to_numpy() == pytest.approx(
        np.array(expected), abs=2e-6
    )
    assert cm.compare([result], "aicc").iloc[0, 0] == pytest.approx(
        666.8377 + 4 + 12 / 423, abs=0.001
    )


def test_jolly_seber_by_maximum_likelihood_is_the_classical_estimate():
    with quiet():
        summary = cm.mle(
            "jolly_seber", outside("meadow_voles_primary"), phi="~time", p="~time"
        ).summary()
    sizes = summary.loc[[f"N[{t}]" for t in range(1, 7)], "estimate"]
    assert list(sizes) == pytest.approx(
        [np.nan, 75.1, 59.7, 62.6, 55.6, np.nan], abs=0.05, nan_ok=True
    )
