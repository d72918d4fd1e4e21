"""The exact rung, against values recomputed by direct summation."""

import numpy as np
import pytest
from helpers import assert_mean, quiet_fit, rows
from scipy import special, stats

import capture_models as cm
from capture_models._numerics.lattice import Lattice


def assert_row(fit, row):
    found = fit.summary().loc["N"]
    assert fit.sampler == "exact"
    assert [found["mean"], found["sd"]] == pytest.approx([row.mean, row.sd], abs=0.01)
    assert list(found[["lower", "median", "upper"]]) == [row.lower, row.median, row.upper]


@pytest.mark.parametrize("row", rows("castledine"), ids=lambda row: row.Index)
def test_castledine_reference(row):
    name, priors = "castledine", {"p": cm.Prior("Beta", alpha=row.alpha, beta=row.beta)}
    if row.N_prior == "Poisson":
        priors["N"] = cm.Prior("Poisson", mu=row.N_prior_value)
    elif row.N_prior == "PoissonGamma":
        name = "poisson_gamma"
        priors["lam"] = cm.Prior("Gamma", alpha=row.N_prior_value, beta=row.N_prior_value)
    data = cm.datasets.load(row.data.replace("sens", "simulated_sens"))
    assert_row(quiet_fit(name, data, priors=priors, p=row.p), row)


@pytest.mark.parametrize("row", rows("dirichlet"), ids=lambda row: row.Index)
def test_dirichlet_reference(row):
    data = cm.CaptureHistories(["1" * row.occasions], [row.individuals])
    priors = {"N": cm.Prior(row.N_prior)}
    assert_row(quiet_fit("dirichlet", data, priors=priors, alpha=row.alpha), row)


def test_losses_on_capture_equal_a_direct_sum():
    caught, marked, released = np.array([[30, 25, 28], [0, 6, 9], [22, 20, 28]])
    n = np.arange(68, 20_000)[:, None]
    removed = np.array([0, 8, 13])
    log_mass = special.betaln(caught + 1, n - removed - caught + 1).sum(1)
    log_mass += (special.gammaln(n) - special.gammaln(n - 67))[:, 0]
    row = quiet_fit("castledine", cm.OccasionCounts(caught, marked, released)).summary().loc["N"]
    assert row["mean"] == pytest.approx(special.softmax(log_mass) @ n[:, 0], abs=1e-6)


def test_negative_freq_is_a_loss_on_capture():
    data = cm.CaptureHistories(["100", "100", "110", "011", "101"], [-5, 9, -3, 4, 6])
    counts = cm.OccasionCounts([23, 7, 10], [0, 3, 10], [18, 4, 10])
    assert quiet_fit("castledine", data).summary().equals(quiet_fit("castledine", counts).summary())


def test_binomial_equals_a_direct_sum():
    caught, n = np.array([47, 37, 42, 41, 45]), np.arange(47, 301)
    p = (np.arange(4000)[:, None, None] + 0.5) / 4000
    mass = stats.binom.pmf(caught, n[:, None], p).prod(2).sum(0)
    priors = {"N": cm.Prior("DiscreteUniform", upper=300)}
    row = quiet_fit("binomial", cm.OccasionCounts(caught), priors=priors).summary().loc["N"]
    assert row["mean"] == pytest.approx(mass @ n / mass.sum(), abs=1e-3)


def test_draws_follow_the_exact_posterior():
    fit = quiet_fit("poisson_gamma", cm.datasets.load("sunfish"), draws=5000)
    summary, draws = fit.summary(), fit.idata.posterior["N"].values
    assert draws.dtype == np.int64
    assert_mean(summary.loc["N"], draws.mean())
    # Given N, lam is Gamma(N + a, 1 + b).
    assert_mean(summary.loc["lam"], (summary.loc["N", "mean"] + 0.001) / 1.001)


def test_ten_million_animals_have_no_hidden_bound():
    row = quiet_fit("castledine", cm.OccasionCounts([6e6, 4e6], [0, 2000])).summary().loc["N"]
    assert row["mean"] == pytest.approx(6e6 * 4e6 / 2000, rel=0.002)
    assert row["sd"] / row["mean"] == pytest.approx(2000**-0.5, rel=0.01)


def test_lattice_sums_a_power_law_to_infinity():
    lattice, truth = Lattice(lambda n: -3.2 * np.log(n), 1, np.inf, 3.2), stats.zipf(3.2)
    assert [lattice.mean, lattice.sd] == pytest.approx([truth.mean(), truth.std()], rel=1e-6)
    assert lattice.quantile(0.99999) == truth.ppf(0.99999)


def test_dirichlet_takes_fifty_occasions():
    data = cm.CaptureHistories(["1" * 50, "01" * 25], [3, 4])
    assert quiet_fit("dirichlet", data).summary().loc["N", "upper"] == 7
