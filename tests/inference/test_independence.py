"""The independence sampler keeps only what it can vouch for."""

import subprocess
import sys

import numpy as np
import pymc as pm
import pytensor.tensor as pt
import pytest
from helpers import assert_quantile, assert_same_posterior, outside, quiet_fit, trace_of
from scipy import stats

import capture_models as cm
from capture_models._graph import compiled
from capture_models.components import BuiltModel, new_model
from capture_models.inference._samplers import independence as _independence
from capture_models.inference._samplers.target import Target

SUNFISH, HARE = cm.datasets.load("sunfish"), cm.datasets.load("hare")
SIMULATED = cm.datasets.load("simulated_bowhead")


def funnel():
    pm.Normal("x", 0, pt.exp(pm.Normal("scale", 0, 3)), shape=9)


def ridge():
    pm.Normal("x", 5 * pm.Normal("along", 0, 3) ** 2, 0.02)


def heavy_tail():
    pm.StudentT("x", nu=0.4, shape=4)


def target_of(model):
    return Target.of(BuiltModel(model, {}, ["x"], None))


def normal():
    pm.Normal("x", shape=4)


@pytest.mark.parametrize("shape", [funnel, ridge, heavy_tail, normal])
def test_it_steps_aside_on_what_it_cannot_cover(shape):
    with new_model() as model:
        shape()
    outcome = _independence.sample(
        target_of(model), None, 4, np.random.default_rng(1), False, False
    )
    assert bool(outcome.fault) == (shape is not normal)


def gentle_funnel():
    """Effects about a mean, with their own sigma. Returns the exact 97.5% point of that."""
    seen, error = np.array([0.9, -0.2, -0.1, 0.5, 0.4, 0.3]), 0.25
    sigma = pm.HalfNormal("x", 1)
    effects = pm.Normal("mean", 0, 2.5) + sigma * pm.Normal("offset", shape=6)
    pm.Normal("seen", effects, error, observed=seen)
    grid = np.linspace(0, 5, 2001)
    covariances = [2.5**2 + (s**2 + error**2) * np.eye(6) for s in grid]
    mass = stats.norm.pdf(grid) * [stats.multivariate_normal.pdf(seen, cov=x) for x in covariances]
    return grid[np.searchsorted(np.cumsum(mass) / mass.sum(), 0.975)]


def gentle_ridge():
    pm.Normal("across", 0.6 * pm.Normal("x") ** 2, 0.3, shape=3)
    return stats.norm.ppf(0.975)


@pytest.mark.parametrize("shape", [gentle_funnel, gentle_ridge])
@pytest.mark.medium
def test_what_it_keeps_has_the_right_tail(shape):
    with new_model() as model:
        upper = shape()
    target, kept = target_of(model), []
    for seed in range(6):
        outcome = _independence.sample(target, None, 4, np.random.default_rng(seed), False, True)
        kept += [] if outcome.fault else [outcome.trace.flat["x"]]
    assert len(kept) >= 3
    assert_quantile(np.concatenate(kept), 1000 * len(kept), 0.975, upper)


@pytest.mark.medium
def test_the_upper_limit_of_the_dipper_s_random_years():
    fits = [cm.fit("cormack", outside("dipper"), phi="~1+(1|time)", seed=s) for s in (1, 2, 3)]
    draws = np.concatenate([trace_of(fit).flat["phi_sigma"] for fit in fits])
    assert_quantile(draws, 3000, 0.975, 0.787)  # by a separate MCMC


@pytest.mark.slow
@pytest.mark.parametrize(
    ("name", "data", "options"),
    [
        ("logit", SUNFISH, {}),
        ("covariate", cm.datasets.load("simulated_covariate_2_6"), {}),
        ("cormack", SIMULATED, {"phi": "~time", "p": "~group*effort"}),
        ("cormack", HARE, {"phi": "~trend", "p": "~age", "link": "probit"}),
        ("jolly_seber", HARE, {}),
        ("loglinear", cm.datasets.load("spina_bifida"), {"interactions": "pairs"}),
    ],
)
def test_it_agrees_with_nuts(name, data, options):
    fits = [quiet_fit(name, data, sampler=s, **options) for s in ("independence", "nuts")]
    assert_same_posterior(*fits)


@pytest.mark.parametrize(
    "sampler",
    ["exact", "independence", "hamiltonian", pytest.param("nuts", marks=pytest.mark.medium)],
)
def test_the_same_seed_gives_the_same_draws(sampler):
    fits = [cm.fit("castledine", HARE, p="constant", sampler=sampler, seed=s) for s in (5, 5, 6)]
    one, same, other = (trace_of(fit).draws["N"] for fit in fits)
    assert fits[0].sampler == sampler
    assert (one == same).all()
    assert (one != other).any()


@pytest.mark.medium
def test_a_compiled_model_is_reused_on_new_data(monkeypatch):
    cm.fit("castledine", HARE, p="constant", sampler="nuts", seed=1)
    monkeypatch.setattr(compiled, "_compile", lambda *_: pytest.fail("compiled again"))
    data = cm.CaptureHistories(["110000", "011010", "000101"], [30, 5, 90])
    fits = [cm.fit("castledine", data, p="constant", sampler=s, seed=1) for s in ("nuts", "exact")]
    assert_same_posterior(*fits)


@pytest.mark.medium
def test_an_exact_fit_loads_no_heavy_library():
    program = (
        "import sys; from capture_models.cli import main; main(['fit', 'sunfish']);"
        "print({'pymc', 'pytensor', 'arviz', 'matplotlib'} & set(sys.modules))"
    )
    output = subprocess.check_output([sys.executable, "-c", program], text=True)
    assert "256 to 434" in output
    assert output.endswith("set()\n")
