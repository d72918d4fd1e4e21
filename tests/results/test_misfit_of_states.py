"""Tests of a multistate model's assumptions: memory, and what a remedy does to the moves."""

from itertools import permutations

import numpy as np
import pytest
from helpers import quiet

import capture_models as cm
from capture_models.assessment._misfit.states import _returns


def misfit_of(data, **options):
    with quiet():
        diagnosis = cm.mle("multistate", data, **options).diagnose()
    (warning,) = (x for x in diagnosis.warnings if x.kind == "misfit")
    return warning, diagnosis.tests


def test_returns_have_a_mean_of_0_and_an_sd_of_1_over_every_shuffle():
    before, after = [1, 1, 1, 2, 2, 3], [1, 2, 2, 3, 3, 1]
    y = np.array([np.transpose([before, [2] * 6, [0] * 6, x]) for x in permutations(after)])
    z = _returns(y, 3)
    assert (z.mean(), z.std()) == pytest.approx((0, 1), abs=1e-9)


@pytest.mark.medium
def test_a_remedy_for_moves_says_how_far_it_moves_them():
    rng, states = np.random.default_rng(1), [np.arange(600) % 2]
    for leave in (0.05, 0.5, 0.05, 0.5):
        states.append(states[-1] ^ (rng.random(600) < leave))
    seen = cm.simulate("cormack", released=[600, 0, 0, 0], phi=0.9, p=0.8, occasions=5, seed=1)
    warning, _ = misfit_of(cm.StateHistories(seen.histories * (1 + np.transpose(states))))
    assert "movement varies over time" in warning
    assert "that moves psi[" in warning


@pytest.mark.medium
def test_where_no_model_has_the_likeliest_cause_the_next_remedy_is_given():
    """Each animal keeps to a home site, and a fifth of the newly marked leave for good."""
    rng = np.random.default_rng(1)
    seen = cm.simulate("cormack", released=300, phi=0.9, p=0.8, occasions=7, seed=1).histories
    is_transient = rng.random((len(seen), 1)) < 0.2
    seen = seen * ~(is_transient & (seen.cumsum(1) > 1))
    site = rng.integers(2, size=(len(seen), 1)) ^ (rng.random(seen.shape) < 0.15)
    warning, tests = misfit_of(cm.StateHistories(seen * (1 + site)))
    assert tests.loc[["memory", "transients"], "failed"].all()
    assert "The likely cause: memory" in warning
    assert warning.remedy["phi"] == "~I(age == 0)"
    assert "that moves phi" in warning
