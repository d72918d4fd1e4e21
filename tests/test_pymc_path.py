"""`build_model`, then PyMC and ArviZ with no help from the library."""

import arviz as az
import numpy as np
import pymc as pm
import pytest
from helpers import Z, assert_quantile, quiet, quiet_fit

import capture_models as cm

SUNFISH, HARE = cm.datasets.load("sunfish"), cm.datasets.load("hare")
BOUNDED = {"priors": {"N": cm.Prior("DiscreteUniform", upper=200)}}


def slow(*case):
    return pytest.param(*case, marks=pytest.mark.slow)


def sample(name, data, **options):
    with quiet(), cm.build_model(name, data, **options):
        idata = pm.sample(chains=2, cores=1, random_seed=1, progressbar=False)
        pm.compute_log_likelihood(idata, progressbar=False)
        thinned = idata.sel(draw=slice(None, None, 10))
        return idata, pm.sample_posterior_predictive(thinned, random_seed=1, progressbar=False)


def elpd(idata):
    result = az.loo(idata)
    return result.elpd if hasattr(result, "elpd") else result.elpd_loo


@pytest.fixture(scope="module")
def hare_sample():
    return sample("castledine", HARE, p="constant")


def test_hare_by_hand(hare_sample):
    idata, predicted = hare_sample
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


@pytest.mark.parametrize(
    ("name", "data", "options", "variable"),
    [
        slow("castledine", SUNFISH, {}, "N"),
        slow("poisson_gamma", SUNFISH, {}, "N"),
        slow("logit", SUNFISH, {}, "N"),
        slow("covariate", cm.datasets.load("simulated_covariate_2_3"), {}, "N"),
        slow("dirichlet", cm.datasets.load("spina_bifida"), {}, "N"),
        slow("binomial", cm.OccasionCounts([47, 37, 42, 41]), BOUNDED, "N"),
        slow("cormack", cm.datasets.load("bowhead"), {"p": "~time"}, "phi"),
        slow("jolly_seber", HARE, {}, "N_super"),
        slow("closed", HARE, {"p": "~b", "heterogeneity": "normal"}, "N"),
        slow("loglinear", cm.datasets.load("spina_bifida"), {"interactions": [(2, 3)]}, "N"),
    ],
)
def test_a_bare_sample_agrees_with_fit(name, data, options, variable):
    idata, predicted = sample(name, data, **options)
    fit = quiet_fit(name, data, **options)
    draws, row = idata.posterior[variable].values, fit.summary().loc[variable]
    ess = 1 / (1 / float(az.ess(draws)) + 1 / row["ess"])
    for level, column in ((0.025, "lower"), (0.5, "median"), (0.975, "upper")):
        assert_quantile(draws, ess, level, row[column])
    (observed,) = idata.observed_data.data_vars
    assert predicted.posterior_predictive[observed].shape[2:] == idata.observed_data[observed].shape
    assert np.isfinite(elpd(idata))
    if "log_likelihood" in fit.idata:
        totals = [x.log_likelihood[observed].values.sum(2) for x in (idata, fit.idata)]
        error = np.sqrt(sum(x.var() / az.ess(x) for x in totals))
        assert totals[0].mean() == pytest.approx(totals[1].mean(), abs=Z * error)


def test_compare_takes_a_users_own_sample(hare_sample):
    table = cm.compare({"own": hare_sample[0], "fit": cm.fit("castledine", HARE, seed=1)})
    assert table.loc["own", "elpd"] == pytest.approx(elpd(hare_sample[0]), abs=0.02)
    assert 0 < table["dse"].max() < table["se"].min()
