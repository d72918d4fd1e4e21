"""What the tests share: data, and tolerances that come from Monte Carlo error."""

import os
import warnings
from contextlib import contextmanager
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

import capture_models as cm
from capture_models._building import build_compact
from capture_models._graph.density import at_draws
from capture_models.inference._posterior import posterior_of

ROOT = Path(__file__).parents[1]
# A check fails by chance about once in 150,000 runs.
Z = 4.5


def reference(name):
    return pd.read_csv(ROOT / "tests" / "reference" / f"{name}.csv")


def outside_path(name):
    folder = os.environ.get("CAPTURE_MODELS_OUTSIDE_DATA")
    if not folder:
        pytest.skip("CAPTURE_MODELS_OUTSIDE_DATA is not set")
    return Path(folder) / name


def outside(name, **hints):
    return cm.read(outside_path(f"clean/{name}.csv"), **hints)


@contextmanager
def quiet():
    """For tests whose subject is not the warnings."""
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", cm.InferenceWarning)
        yield


def quiet_fit(*args, seed=1, **options):
    with quiet():
        return cm.fit(*args, seed=seed, **options)


def assert_mean(row, expected, rounding=0.0):
    assert row["mean"] == pytest.approx(expected, abs=Z * row["sd"] / row["ess"] ** 0.5 + rounding)


def assert_quantile(draws, ess, level, expected, rounding=0.0):
    """The share of draws below the expected quantile is the level, within its binomial error."""
    error = Z * (level * (1 - level) / ess) ** 0.5
    assert np.mean(draws < expected - rounding) <= level + error
    assert np.mean(draws <= expected + rounding) >= level - error


def trace_of(fit):
    return posterior_of(fit).trace


def draws_of(fit, name):
    return trace_of(fit).flat[name]


def assert_matches(fit, name, mean, lower, upper, rounding=0.0):
    row = fit.summary(name).iloc[0]
    if np.isfinite(row["sd"]):
        assert_mean(row, mean, rounding)
    for level, expected in ((0.025, lower), (0.975, upper)):
        assert_quantile(draws_of(fit, name), row["ess"], level, expected, rounding)


def ess_below(draws, point):
    """That of the share of draws below a point, where they lie on both sides of it."""
    import arviz as az

    below = draws < point
    return float(az.ess(below.astype(float), method="mean")) if 0 < below.mean() < 1 else np.inf


def assert_same_posterior(one, other, names=None, by_tails=False):
    """Means and 2.5% and 97.5% points agree, within the two runs' joint error.

    NUTS lingers in a tail, so with `by_tails` a point's error goes by the ESS there, if lower.
    """
    for name in names or trace_of(one).reported:
        a, b = one.summary(name), other.summary(name)
        ess = 1 / (1 / a["ess"].to_numpy() + 1 / b["ess"].to_numpy())
        for i, draws in enumerate(trace_of(one).elements(name)):
            if np.isfinite(b["sd"].iloc[i]):
                error = Z * max(a["sd"].iloc[i], b["sd"].iloc[i]) / ess[i] ** 0.5
                assert a["mean"].iloc[i] == pytest.approx(b["mean"].iloc[i], abs=error + 1e-12), (
                    name
                )
            for level, column in ((0.025, "lower"), (0.975, "upper")):
                point, size = b[column].iloc[i], ess[i]
                if by_tails:
                    size = 1 / (
                        1 / min(a["ess"].iloc[i], ess_below(draws, point)) + 1 / b["ess"].iloc[i]
                    )
                assert_quantile(draws, size, level, point, 1e-12)


def with_plain_priors(name, data, priors, options):
    """A compact model whose free variables are per unit of time, and under treatment contrasts."""
    with quiet():
        built = build_compact(name, data, priors, options)
        plain = {key: cm.Prior(x.name, **x.parameters) for key, x in built.priors.items()}
        plain = {key: x for key, x in plain.items() if x != built.priors[key]}
        return build_compact(name, data, (priors or {}) | plain, options) if plain else built


def row_probabilities(name, data, point, **options):
    """The model's probability for each row of the data that it uses, and its log q."""
    built = with_plain_priors(name, data, options.pop("priors", None), options)
    model, likelihood = built.model, built.likelihood
    draws = {rv.name: np.asarray(point.get(rv.name, 0.0), float)[None] for rv in model.free_RVs}
    outputs = [likelihood.table, likelihood.total]
    outputs += [built.abundance.log_q] if built.abundance else []
    table, total, *log_q = (x[0] for x in at_draws(model, outputs, draws))
    assert total == pytest.approx(likelihood.units.weights @ table)
    return np.exp(table[likelihood.units.cell]), np.exp(log_q).ravel()


def rows(name):
    return list(reference(name).itertuples())
