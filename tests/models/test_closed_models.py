"""The papers' closed models in their PyMC form, against exact and published values."""

import arviz as az
import numpy as np
import pytest
from helpers import assert_matches, assert_same_posterior, quiet_fit, rows, trace_of

import capture_models as cm
from capture_models._numerics.convergence import ess_and_r_hat

SUNFISH, HARE = cm.datasets.load("sunfish"), cm.datasets.load("hare")
STUDIES = {
    "sunfish": SUNFISH,
    "three animals": cm.OccasionCounts([2, 2, 1], [0, 1, 1]),
    "all caught": cm.CaptureHistories(["111"], [30]),
    "losses": cm.OccasionCounts([30, 25, 28], [0, 6, 9], [22, 20, 28]),
}
SIZE_PRIORS = [
    cm.Prior("Jeffreys"),
    cm.Prior("Flat"),
    cm.Prior("Poisson", mu=200),
    cm.Prior("NegativeBinomial", mu=200, alpha=2),
    cm.Prior("DiscreteUniform", upper=400),
    cm.Prior("DiscreteUniform", lower=150, upper=400),
]
LONG = [pytest.mark.slow, pytest.mark.long]
SAMPLERS = ["independence", pytest.param("nuts", marks=LONG)]
# Each prior and shape of data compiles afresh, so CI gives NUTS only the smallest study.
PAIRS = [
    *((study, "independence") for study in STUDIES),
    pytest.param("three animals", "nuts", marks=pytest.mark.slow),
    *(pytest.param(study, "nuts", marks=LONG) for study in STUDIES if study != "three animals"),
]


@pytest.mark.parametrize(("study", "sampler"), PAIRS)
@pytest.mark.parametrize("prior", SIZE_PRIORS, ids=repr)
def test_pymc_model_agrees_with_exact_sum(prior, study, sampler):
    arguments = {"name": "castledine", "data": STUDIES[study], "priors": {"N": prior}}
    assert_same_posterior(quiet_fit(**arguments, sampler=sampler), quiet_fit(**arguments))


@pytest.mark.parametrize("sampler", SAMPLERS)
@pytest.mark.parametrize(
    ("name", "data", "options"),
    [
        ("castledine", HARE, {"p": "constant"}),
        ("poisson_gamma", SUNFISH, {}),
        ("poisson_gamma", STUDIES["three animals"], {}),
        ("dirichlet", cm.datasets.load("spina_bifida"), {}),
        ("dirichlet", cm.CaptureHistories(["111"], [9]), {}),
        ("binomial", cm.OccasionCounts([47, 37, 42]), {"priors": {"N": SIZE_PRIORS[2]}}),
        ("binomial", cm.OccasionCounts([47, 37, 42]), {"priors": {"N": SIZE_PRIORS[4]}}),
    ],
)
def test_other_exact_models_agree_too(name, data, options, sampler):
    sampled = quiet_fit(name, data, sampler=sampler, **options)
    assert_same_posterior(sampled, quiet_fit(name, data, **options))


def assert_converged(fit):
    summary = fit.summary()
    assert not trace_of(fit).divergences
    assert summary["r_hat"].max() <= 1.01
    assert summary.loc["N", "ess"] >= 1000


@pytest.mark.parametrize("row", rows("covariate"), ids=lambda row: row.Index)
def test_covariate_reference(row):
    fit = quiet_fit("covariate", cm.datasets.load(f"simulated_covariate_{row[1]}_{row.case}"))
    assert_converged(fit)
    # The reference has a flat prior on eta, which the hierarchy only approaches.
    assert_matches(fit, "N", row.mean, row.lower, row.upper, rounding=0.02 * row.sd)


@pytest.mark.parametrize(
    ("p", "printed"), [("time", (465, 328, 666)), ("constant", (477, 343, 681))]
)
def test_logit_matches_de_paula(p, printed):
    fit = cm.fit("logit", SUNFISH, p=p, seed=1)
    assert_converged(fit)
    # The printed figures come from chains too, and JAGS's means spread over 464 to 467.
    assert_matches(fit, "N", *printed, rounding=3)


def test_individual_covariates_are_averaged_by_occasion():
    histories, freq = ["110", "011", "101", "100"], [20, 30, 10, 20]
    animals = cm.CaptureHistories(histories, freq, {"weight": [1.0, 2, 4, 6]})
    means = cm.CaptureHistories(histories, freq, occasion_covariates={"weight": [3.6, 1.6, 2.5]})
    one, other = (quiet_fit("covariate", data, coefficients="shared") for data in (animals, means))
    assert_same_posterior(one, other)


def test_convergence_figures_are_arviz_s():
    rng = np.random.default_rng(0)
    draws = np.round(rng.normal(size=(3, 4, 301)).cumsum(2) / 9 + rng.normal(size=(3, 4, 301)))
    ess, r_hat = ess_and_r_hat(draws)
    assert ess == pytest.approx([float(az.ess(x)) for x in draws], rel=1e-6)
    assert r_hat == pytest.approx([float(az.rhat(x)) for x in draws], rel=1e-6)
