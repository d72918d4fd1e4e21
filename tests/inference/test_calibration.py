"""Each sampler's intervals hold the share of the exact posterior that they claim."""

from functools import cache

import exact_posteriors as exact
import numpy as np
import pytest
from calibration import CASES, calibrate, planted_fault
from helpers import Z, draws_of, quiet_fit
from scipy import stats
from scipy.special import softmax

LEVELS = np.array([0.025, 0.25, 0.5, 0.75, 0.975])
STUDIES = [
    exact.castledine,
    exact.removal,
    exact.single_list,
    exact.logit,
    exact.cormack,
    exact.known_fate,
    exact.recovery,
    exact.jolly_seber,
]
RUNS = [
    (exact.castledine, "exact"),
    *((study, "independence") for study in STUDIES),
    *((study, "hamiltonian") for study in (exact.castledine, exact.cormack, exact.jolly_seber)),
    pytest.param(exact.cormack, "nuts", marks=pytest.mark.slow),
]


@cache
def solved(study):
    return study()


@cache
def fitted(study, sampler):
    fit = quiet_fit(**solved(study)[0], sampler=sampler)
    assert fit.sampler == sampler
    return fit


def errors(quantiles, ess, values, log_weights):
    """How far the exact mass below each quantile is from its level, as a normal deviate."""
    weights = softmax(log_weights)
    if values.dtype.kind == "i":
        # A whole number is the right quantile for any level that its own mass spans.
        below = (values < quantiles[:, None]) @ weights
        mass = np.clip(LEVELS, below, (values <= quantiles[:, None]) @ weights)
    else:
        mass = np.interp(quantiles, values, weights.cumsum() - weights / 2)
    # The mass below a quantile of independent draws has a beta distribution, skewed in the tails.
    expected = stats.beta(LEVELS * ess, (1 - LEVELS) * ess)
    return stats.norm.isf(np.minimum(expected.cdf(mass), expected.sf(mass)))


@pytest.mark.parametrize(("study", "sampler"), RUNS)
def test_quantiles_are_those_of_the_exact_posterior(study, sampler):
    fit = fitted(study, sampler)
    for name, posterior in solved(study)[1].items():
        wide, narrow = (fit.summary(name, level=level).iloc[0] for level in (0.95, 0.5))
        printed = [wide["lower"], narrow["lower"], wide["median"], narrow["upper"], wide["upper"]]
        drawn = np.quantile(draws_of(fit, name), LEVELS, method="inverted_cdf")
        assert errors(np.array(printed), wide["ess"], *posterior).max() < Z, name
        assert errors(drawn, wide["ess"], *posterior).max() < Z, name


@pytest.mark.parametrize(("study", "sampler"), RUNS)
def test_intervals_of_half_the_width_fail_at_both_ends(study, sampler):
    """So no sampler passes the test above by reporting too small an ESS."""
    fit = fitted(study, sampler)
    for name, posterior in solved(study)[1].items():
        quantiles = np.quantile(planted_fault(draws_of(fit, name).ravel()), LEVELS)
        found = errors(quantiles, fit.summary(name)["ess"].iloc[0], *posterior)
        assert found[[0, -1]].min() > Z, name


COSTLY = (
    "cormack, mixture",
    "cormack, random slopes and years",
    "jolly_seber, effect of each animal",
    "jolly_seber, two states",
    "jolly_seber, unknown states",
    "latent_class",
    "live_dead, frailty",
    "multistate, 250 occasions",
    "multistate, unknown states",
    "robust, effect of each animal",
    "robust, recruitment and emigration",
    "spatial, counts, two sexes",
    "spatial, proximity, usage, a slope in D",
)


@pytest.mark.slow
@pytest.mark.parametrize(
    "name", [pytest.param(x, marks=[pytest.mark.long] if x in COSTLY else []) for x in CASES]
)
def test_fits_are_not_far_from_the_simulator_s_truth(name):
    """A slice of benchmarks/calibration.py. So few studies show a gross bias, and no less."""
    assert calibrate(name, CASES[name].samplers[0], 15).p_value > 1e-4


@pytest.mark.slow
def test_the_benchmark_finds_its_planted_fault():
    assert calibrate("castledine", "exact", 200, faulty=True).p_value < 1e-4
