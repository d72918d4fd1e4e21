"""`build_model`, then PyMC and ArviZ with no help from the library."""

import re

import arviz as az
import matplotlib.pyplot as plt
import numpy as np
import pymc as pm
import pytest
from helpers import ROOT, Z, assert_mean, assert_quantile, assert_same_posterior, quiet, quiet_fit
from properties.studies import draw, variants_of
from scipy import stats

import capture_models as cm
from capture_models._building import build_compact
from capture_models._registry import ZOO
from capture_models._shared import stack

SUNFISH, HARE = cm.datasets.load("sunfish"), cm.datasets.load("hare")
CASES = cm.datasets.load("spina_bifida")
BOUNDED = {"priors": {"N": cm.Prior("DiscreteUniform", upper=200)}}
POISSON = {"N": cm.Prior("Poisson", mu=150)}


def sample(name, data, **options):
    with quiet(), cm.build_model(name, data, **options):
        idata = pm.sample(chains=2, cores=1, random_seed=1, progressbar=False)
        pm.compute_log_likelihood(idata, progressbar=False)
        thinned = idata.sel(draw=slice(None, None, 10))
        predicted = pm.sample_posterior_predictive(thinned, random_seed=1, progressbar=False)
        return idata, predicted, cm.as_fit(idata)


def elpd(idata):
    result = az.loo(idata)
    return result.elpd if hasattr(result, "elpd") else result.elpd_loo


@pytest.fixture(scope="module")
def hare_sample():
    return sample("castledine", HARE, p="constant")


def test_hare_by_hand(hare_sample):
    idata, predicted, _ = hare_sample
    draws = idata.posterior["N"].values
    assert (draws % 1 == 0).all()
    exact = cm.fit("castledine", HARE, p="constant").summary().loc["N"]
    assert draws.mean() == pytest.approx(exact["mean"], abs=Z * exact["sd"] / az.ess(draws) ** 0.5)
    # By grid. The Monte Carlo error of a sum of log-likelihoods with one parameter is about 0.04.
    assert elpd(idata) == pytest.approx(-260.80, abs=0.2)
    histories = predicted.posterior_predictive["history"].values.reshape(-1, 68, 6)
    assert histories.any(2).all()
    p = idata.posterior["p"].values
    totals = histories.sum((1, 2))
    expected = (68 * 6 * p / (1 - (1 - p) ** 6)).mean()
    assert totals.mean() == pytest.approx(expected, abs=Z * totals.std() / len(totals) ** 0.5)


@pytest.mark.parametrize("name", ZOO)
def test_every_reported_variable_and_prior_is_declared(name):
    for variant in variants_of(name):
        study = draw(name, variant=variant)
        options = dict(study.options)
        with quiet():
            built = build_compact(name, study.data, options.pop("priors", None), options)
        assert {*built.reported, *built.priors} <= set(ZOO[name].declared)


def assert_a_bare_sample_agrees(name, data, options):
    idata, predicted, bare = sample(name, data, **options)
    fit = quiet_fit(name, data, **options)
    assert_same_posterior(bare, fit, by_tails=True)
    (observed,) = idata.observed_data.data_vars
    assert predicted.posterior_predictive[observed].shape[2:] == idata.observed_data[observed].shape
    assert np.isfinite(elpd(idata))
    if "log_likelihood" in fit.idata:
        totals = [x.log_likelihood[observed].values.sum(2) for x in (idata, fit.idata)]
        error = np.sqrt(sum(x.var() / az.ess(x) for x in totals))
        assert totals[0].mean() == pytest.approx(totals[1].mean(), abs=Z * error)


@pytest.mark.slow
@pytest.mark.parametrize("name", ZOO)
def test_a_bare_sample_agrees_with_fit(name):
    study = draw(name)
    assert_a_bare_sample_agrees(name, study.data, study.options)


@pytest.mark.slow
def test_a_bare_sample_agrees_where_animals_differ():
    assert_a_bare_sample_agrees("closed", HARE, {"p": "~b", "heterogeneity": "normal"})


@pytest.mark.slow
@pytest.mark.long
def test_a_bare_sample_heeds_fixed_values():
    options = {"p": "~trend", "fixed": {"phi": 1, "entry[3]": 0}}
    assert_a_bare_sample_agrees("jolly_seber", HARE, options)


def test_compare_takes_a_users_own_sample(hare_sample):
    table = cm.compare({"own": hare_sample[0], "fit": cm.fit("castledine", HARE, seed=1)})
    assert table.loc["own", "elpd"] == pytest.approx(elpd(hare_sample[0]), abs=0.02)
    assert 0 < table["dse"].max() < table["se"].min()


def test_as_fit_and_average_take_a_users_own_sample(hare_sample):
    idata, fit = hare_sample[0], cm.fit("castledine", HARE, p="constant", seed=1)
    assert_same_posterior(cm.as_fit(idata, fit.model), fit)
    with quiet():
        result = cm.average({"own": idata, "Mt": cm.fit("castledine", HARE, seed=1)})
    means = [
        idata.posterior["N"].mean().item(),
        result.fits["Mt"].idata.posterior["N"].mean().item(),
    ]
    expected = result.table["weight"][["own", "Mt"]] @ means
    assert result.summary().loc["N", "mean"] == pytest.approx(expected)


def test_average_takes_maximum_likelihood_estimates():
    results = {p: cm.mle("closed", HARE, p=p) for p in ("~1", "~b")}
    weights = np.exp([-x.aicc / 2 for x in results.values()])
    estimates, errors = np.array([x.summary().iloc[0, :2] for x in results.values()]).T
    mean = np.average(estimates, weights=weights)
    se = np.average(errors**2 + (estimates - mean) ** 2, weights=weights) ** 0.5
    with quiet():
        result = cm.average(results)
    assert result.summary().loc["N", ["estimate", "se"]].tolist() == pytest.approx([mean, se])
    assert "averaged N: estimate" in repr(result)


def test_arviz_s_comparison_is_drawn_with_the_worse_model_behind():
    fits = {p: cm.fit("castledine", SUNFISH, p=p, draws=250, seed=1) for p in ("constant", "time")}
    table = az.compare({name: fit.idata for name, fit in fits.items()})
    behind = cm.plots.comparison(table).axes[0].lines[-1].get_xdata()
    assert list(table.index) == ["time", "constant"]
    assert behind[0] == 0 < behind[1]
    plt.close("all")


def test_loo_pit_is_even_for_a_true_model():
    data = cm.simulate("castledine", N=400, p=0.4, occasions=12, seed=1)
    idata = cm.fit("castledine", data, p="constant", seed=1).predictive_idata(100)
    pit = (
        az.loo_pit(idata, y="times_caught")
        if stack.is_arviz_0()
        else az.loo_pit(idata)["times_caught"]
    )
    assert float(pit.mean()) == pytest.approx(0.5, abs=Z / (12 * data.n_individuals) ** 0.5)


def prior_draws(name, priors, variable="N", **options):
    with quiet():
        model = cm.build_model(name, HARE, priors, **options)
    return pm.draw(model[variable], 1000, random_seed=1, mode="FAST_COMPILE")


@pytest.mark.parametrize("name", ["castledine", "binomial", "closed"])
def test_prior_draws_of_n_are_from_its_prior(name):
    draws = prior_draws(name, POISSON)
    for level in (0.025, 0.5, 0.975):
        assert_quantile(draws, 1000, level, stats.poisson.ppf(level, 150))


def test_prior_draws_of_n_say_when_they_are_not():
    with pytest.warns(cm.InferenceWarning, match="not from its prior"):
        prior_draws("castledine", None)


def test_the_prior_on_coefficients_is_on_the_standardised_scale():
    model = cm.build_model("closed", HARE, p="~trend")
    trend = np.arange(6)
    to_standard = np.array([[1, trend.mean()], [0, trend.std()]])
    coef = np.array([-1.0, 0.3])
    expected = stats.norm.logpdf(to_standard @ coef, 0, 1.5).sum() + np.log(trend.std())
    assert pm.logp(model["p_coef"], coef).eval(mode="FAST_COMPILE") == pytest.approx(expected)
    draws = prior_draws("closed", None, "p_coef", p="~trend") @ to_standard.T
    assert draws.std(0) == pytest.approx([1.5, 1.5], abs=Z * 1.5 / 2000**0.5)


def test_the_covariate_model_s_prior_on_eta_is_multivariate_normal():
    data = cm.datasets.load("simulated_covariate_2_3")
    with quiet():
        model = cm.build_model("covariate", data)
    x, sigma2 = data.occasion_covariates.to_numpy(float), np.array([0.5, 2.0])
    eta = np.linspace(-3, 1, len(x))
    point = {"sigma2_log__": np.log(sigma2), "eta": eta, "spare": 0.0}
    found = model.compile_fn(
        model.logp(model["eta"]),
        inputs=model.value_vars,
        mode="FAST_COMPILE",
        on_unused_input="ignore",
    )
    covariance = 1000 * x @ x.T + np.diag(x**2 @ sigma2)
    assert found(point) == pytest.approx(stats.multivariate_normal.logpdf(eta, cov=covariance))


@pytest.mark.slow
@pytest.mark.long
def test_sample_smc_finds_the_evidence():
    with cm.build_model("castledine", HARE, POISSON, p="constant"):
        idata = pm.sample_smc(2000, chains=2, cores=1, random_seed=1, progressbar=False)
    last = [
        np.array(x, float).ravel()[-1] for x in idata.sample_stats["log_marginal_likelihood"].values
    ]
    # By direct summation. The error of SMC with 2,000 particles is about 0.03.
    assert last == pytest.approx([-283.77] * 2, abs=0.15)


def test_the_prior_holds_no_data():
    """SMC tempers everything but the free variables' densities."""
    model = cm.build_model("castledine", HARE, POISSON, p="constant")
    prior = model.compile_fn(model.varlogp_nojac, mode="FAST_COMPILE")
    assert prior({"p_logodds__": -1.0, "spare": 0.0}) == pytest.approx(stats.norm.logpdf(0))


@pytest.mark.slow
@pytest.mark.long
def test_do_holds_a_free_variable():
    model = pm.do(cm.build_model("castledine", HARE, POISSON, p="constant"), {"p": 0.2})
    draws = pm.sample(model=model, chains=2, cores=1, random_seed=1).posterior["N"].values
    row = {"mean": draws.mean(), "sd": draws.std(), "ess": float(az.ess(draws))}
    assert_mean(row, 68 + 150 * 0.8**6)


@pytest.mark.slow
def test_numpyro_samples_a_closed_model():
    pytest.importorskip("numpyro")  # .ci/run checks that it is there
    with cm.build_model("closed", HARE, POISSON, p="~trend"):
        idata = pm.sample(chains=2, nuts_sampler="numpyro", random_seed=1, progressbar=False)
        assert_same_posterior(cm.as_fit(idata), cm.sample(seed=1))


GROUPED = cm.CaptureHistories(
    HARE.histories, HARE.freq, {"sex": np.resize(["F", "M"], len(HARE.freq))}
)


@pytest.mark.parametrize(
    ("name", "data", "options"),
    [
        ("castledine", HARE, {"priors": POISSON}),
        ("poisson_gamma", SUNFISH, {}),
        ("logit", HARE, {}),
        ("covariate", cm.datasets.load("simulated_covariate_2_3"), {}),
        ("dirichlet", HARE, {}),
        ("binomial", HARE, BOUNDED),
        ("cormack", HARE, {"phi": "~trend+(1|time)", "p": "~time"}),
        ("jolly_seber", GROUPED, {"phi": "~sex"}),
        ("closed", GROUPED, {"p": "~sex+trend", "heterogeneity": "mixture"}),
        ("loglinear", GROUPED, {"strata": "sex"}),
        ("latent_class", HARE, {"classes": 3}),
    ],
)
def test_a_model_uses_the_names_on_its_page(name, data, options):
    with quiet():
        model = cm.build_model(name, data, **options)
    pages = [
        (ROOT / "models" / f"{page}.md").read_text(encoding="utf-8") for page in (name, "README")
    ]
    tables = " ".join(re.findall(r"(?m)^\|.*", "\n".join(pages)))
    for word in {*model.named_vars, *model.coords} - {"sex"}:
        assert f"`{word}`" in tables
    text = model.str_repr()
    assert not re.search(r"CustomDist|Study|Unknown|_standardised", text)
    assert ("summed out" in text) == (name != "cormack")
    assert ("summed out" in model._repr_latex_()) == (name != "cormack")
