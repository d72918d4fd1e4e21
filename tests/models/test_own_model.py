"""A model defined outside the package gets all that the zoo's models get, from its entry alone."""

from dataclasses import replace

import matplotlib.pyplot as plt
import numpy as np
import pandas as pd
import pytest
from helpers import Z, assert_mean, quiet, quiet_fit
from own_model import SHORT_MEMORY
from scipy import optimize, special

import capture_models as cm
from capture_models import _registry
from capture_models._building import build_compact
from capture_models._graph import reference
from capture_models._graph.evaluator import CannotBatch
from capture_models.components._model.built import density_of
from capture_models.inference._posterior import posterior_of

TRUTH = {"N": 300, "p": 0.2, "c": 0.55, "occasions": 6}


@pytest.fixture(scope="module", autouse=True)
def registered():
    cm.register(SHORT_MEMORY)
    yield
    _registry.ADDED.clear()


@pytest.fixture(scope="module")
def data():
    return cm.simulate("short_memory", seed=1, **TRUTH)


@pytest.fixture(scope="module")
def fit(data):
    return cm.fit("short_memory", data, seed=1)


def log_likelihood(data, p, c):
    """Occasion by occasion, given capture."""
    total = -data.n_individuals * np.log(1 - (1 - p) ** data.n_occasions)
    for history, count in zip(data.histories, data.freq):
        for before, now in zip([0, *history], history):
            rate = c if before else p
            total = total + count * np.log(rate if now else 1 - rate)
    return total


def test_fit_matches_a_sum_over_a_grid(data, fit):
    p, c = np.meshgrid(np.linspace(0.1, 0.35, 101), np.linspace(0.35, 0.75, 101))
    mass = special.softmax(log_likelihood(data, p, c))
    means = {"N": data.n_individuals / (1 - (1 - p) ** data.n_occasions), "p": p, "c": c}
    for name, values in means.items():
        assert_mean(fit.summary().loc[name], (mass * values).sum())
    assert "N: mean" in repr(fit)


def test_its_graph_is_checked_against_pytensor(data, fit, monkeypatch):
    monkeypatch.setattr(reference, "agrees", lambda *_: False)
    density = density_of(build_compact("closed", data, None, {}))
    density.logp(np.zeros((4, density.size)), batches_only=True)
    with pytest.warns(cm.InferenceWarning, match="steps aside"):
        density = density_of(posterior_of(fit).built)
        with pytest.raises(CannotBatch):
            density.logp(np.zeros((4, density.size)), batches_only=True)


def test_mle_matches_scipy(data):
    found = optimize.minimize(lambda x: -log_likelihood(data, *special.expit(x)), [0, 0])
    result = cm.mle("short_memory", data)
    assert result.minus2loglik == pytest.approx(2 * found.fun, abs=1e-4)
    assert result.n_parameters == 2
    estimates = result.summary().loc[["p", "c"], "estimate"].to_numpy()
    assert estimates == pytest.approx(special.expit(found.x), abs=1e-4)


@pytest.mark.parametrize("criterion", ["loo", "waic", "evidence", "aicc"])
def test_it_is_compared_with_the_zoo(data, fit, criterion):
    fits = {"M0": quiet_fit("castledine", data, p="constant"), "own": fit}
    assert list(cm.compare(fits, criterion).index) == ["own", "M0"]


def test_diagnose_runs_the_checks_that_the_entry_names(fit):
    tests = fit.diagnose().tests
    assert {"variation over time", "heterogeneity", "closure"} <= set(tests.index)
    assert "response to capture" not in tests.index
    by_time = cm.simulate("castledine", N=300, p=[0.1, 0.5, 0.1, 0.5, 0.1], seed=1)
    assert quiet_fit("short_memory", by_time).diagnose().tests.loc["variation over time", "failed"]


@pytest.mark.medium
def test_other_processes_simulate_and_fit_it():
    with quiet():
        study = cm.simulation_study("short_memory", TRUTH, replicates=6, seed=1, workers=2)
    row = study.summary().iloc[0]
    assert row["failed"] == 0
    assert abs(row["bias"]) < Z * row["width"] / 3.92 / 6**0.5


def test_it_is_plotted(fit):
    (ax,) = fit.plot().axes
    assert ax.get_xlabel() == "N"
    assert f"median {fit.summary().loc['N', 'median']:.0f}" in ax.get_legend_handles_labels()[1]
    plt.close("all")


def test_it_is_saved_and_needs_its_entry_to_open(fit, tmp_path, monkeypatch):
    fit.save(tmp_path / "own.nc")
    loaded = cm.load_fit(tmp_path / "own.nc")
    pd.testing.assert_frame_equal(loaded.summary(), fit.summary())
    assert loaded.diagnose().warnings == fit.diagnose().warnings
    monkeypatch.delitem(_registry.ADDED, "short_memory")
    with pytest.raises(cm.DataError, match="'short_memory', which is not registered"):
        cm.load_fit(tmp_path / "own.nc")


def test_its_pymc_form_has_a_term_for_each_animal(data):
    model = cm.build_model("short_memory", data)
    assert model["history"].type.shape[0] == data.n_individuals


def test_what_an_entry_lacks_or_gets_wrong_is_said(data):
    def bare(data, priors=None):
        return SHORT_MEMORY.builder(data, priors)

    def unfinished(data, priors=None):
        return cm.components.new_model()

    for builder in (bare, unfinished):
        cm.register(cm.RegistryEntry(builder=builder, data=(cm.CaptureHistories,)))
    assert "names no checks" in repr(cm.fit("bare", data, seed=1))
    with pytest.raises(cm.ModelError, match="Give its registry entry a simulator"):
        cm.simulate("bare")
    with pytest.raises(cm.DataError, match="bare"):
        cm.fit("bare", data.to_counts())
    with pytest.raises(cm.ModelError, match="must end with return finish"):
        cm.fit("unfinished", data)
    with pytest.raises(cm.ModelError, match="The zoo has a model named closed"):
        cm.register(replace(SHORT_MEMORY, builder=cm.models.closed))
