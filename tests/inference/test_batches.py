"""The batch evaluator gives what PyTensor gives, draw by draw."""

import os
import subprocess
import sys

import numpy as np
import pytensor
import pytensor.tensor as pt
import pytest
from helpers import quiet
from scipy.special import expit

import capture_models as cm
from capture_models._building import build_compact
from capture_models._graph import batch, elementwise, structure
from capture_models._graph.density import Density
from capture_models._graph.evaluator import Evaluator
from capture_models._shared import cores
from capture_models.components._solvers import single_state as _survival

HARE = cm.datasets.load("hare")
RNG = np.random.default_rng(0)
TABLE = RNG.normal(size=(3, 4))
MANY = RNG.integers(12, size=(700, 10))


def definite(x):
    return x @ x.T + np.eye(3)


# Each takes a matrix of 3 by 4.
EXPRESSIONS = {
    "neutral constants": lambda x: (x + 0) * 1 / 1 - 0 + 0 * x + x**1 + x**2,
    "broadcasting": lambda x: x[0] * x[:, :1] + x[1, 2] - pt.ones_like(x) / (2 + x**2),
    "choices": lambda x: pt.switch(x > 0, x, x**2) + pt.clip(x, -0.5, 0.5) + pt.maximum(x, TABLE),
    "special functions": lambda x: pt.gammaln(pt.exp(x)) + pt.erf(x) + pt.log1mexp(-abs(x)),
    "logs of chances": lambda x: pt.log(pt.sigmoid(x)) + pt.log(1 - pt.sigmoid(x)),
    "slices": lambda x: x[::-1, 1:3] + x[:, ::2] + x.T[:2].T,
    "repeated indices": lambda x: x[[0, 0, 2], [1, 1, 3]] + x[[2, 2, 1]].sum(1),
    "a mask": lambda x: x[TABLE > 0],
    "an index that varies": lambda x: x[0][pt.argmax(x[1])],
    "setting": lambda x: pt.set_subtensor(x[1:, 0], x[0, :2]) + pt.set_subtensor(x[0], 2.0),
    "adding twice": lambda x: pt.inc_subtensor(x[0][np.array([1, 1, 3])], x[:, 0]),
    "joining": lambda x: pt.concatenate([x, TABLE[:, :1], x[:, :2] ** 3], axis=1),
    "stacking": lambda x: pt.stack([x[0, 0], 2.0, x.sum()]) * pt.stack([x[:, 0], x[:, 1]]),
    "reshaping": lambda x: x.reshape((2, 3, 2)).transpose(2, 0, 1).ravel() * np.arange(12),
    "tiling": lambda x: pt.tile(x[0], 2) + pt.repeat(x[1], 2),
    "reductions": lambda x: x.max(0) + x.min() + x.prod(0) + x.mean(1).sum() + x[:1].sum(0),
    "running totals": lambda x: x.cumsum(1) + x.cumprod(0) + x.ravel().cumsum().reshape((3, 4)),
    "softmax": lambda x: pt.special.softmax(x, axis=0) + pt.logsumexp(x, axis=1, keepdims=True),
    "products": lambda x: x @ TABLE.T + TABLE @ x.T + x @ x.T + x @ x[0] + x[0] @ TABLE[0],
    "stacked products": lambda x: x.reshape((3, 2, 2)) @ x.reshape((3, 2, 2)),
    "factors": lambda x: pt.linalg.solve_triangular(pt.linalg.cholesky(definite(x)), x, lower=True),
    "no batched form": lambda x: pt.sort(x[0]) + pt.linalg.det(definite(x)),
    "many copies of a few": lambda x: pt.log1p(pt.exp(x.ravel()[MANY] * (MANY % 2) + x[0, 0])),
    "a few of many": lambda x: pt.exp(x.ravel()[MANY] * np.linspace(0, 1, 700)[:, None])[::50, 3],
}


@pytest.mark.parametrize("name", EXPRESSIONS)
def test_values_and_gradients_are_pytensor_s(name):
    x = pt.tensor(shape=(3, 4))
    value = EXPRESSIONS[name](x)
    outputs = [value, pytensor.grad(pt.sin(value).sum(), x)]
    with pytensor.config.change_flags(cxx=""):
        plain = pytensor.function([x], outputs, mode=pytensor.compile.Mode("py", "fast_compile"))
    # The first draw is the one recorded, so it is unlike the rest.
    draws = np.random.default_rng(1).normal(size=(5, 3, 4))
    draws[0] = abs(draws[0])
    ours = Evaluator([x], outputs).in_batches([draws], len(draws))
    for found, expected in zip(ours, zip(*map(plain, draws))):
        np.testing.assert_allclose(found, expected, rtol=1e-8, atol=1e-10)


def weighed(released, seed=1):
    weight = np.random.default_rng(seed).normal(size=9 * released)
    truth = {"released": released, "phi": expit(1 + weight)[:, None], "p": 0.4, "occasions": 10}
    return cm.simulate("cormack", covariates={"weight": weight}, seed=seed, **truth)


def density_of(name, data, priors=None, **options):
    with quiet():
        return Density(build_compact(name, data, priors, options).model)


def points_for(density, count=3):
    return np.random.default_rng(2).normal(0, 0.7, (count, density.size))


@pytest.mark.parametrize(
    ("name", "data", "options"),
    [
        ("logit", HARE, {}),
        ("closed", HARE, {"p": "~b + (1|time)", "heterogeneity": "normal"}),
        ("closed", HARE, {"heterogeneity": "mixture"}),
        ("cormack", HARE, {"phi": "~time", "p": "~age", "link": "probit"}),
        ("cormack", weighed(100), {"phi": "~weight"}),
        ("jolly_seber", HARE, {"phi": "~time", "p": "~time"}),
        ("latent_class", cm.datasets.load("spina_bifida"), {"classes": 3}),
    ],
)
def test_a_model_s_gradient_is_the_slope_of_its_density(name, data, options):
    density = density_of(name, data, **options)
    points, nudges = points_for(density), 1e-5 * np.eye(density.size)
    slopes = [(density.logp(x + nudges) - density.logp(x - nudges)) / 2e-5 for x in points]
    np.testing.assert_allclose(density.gradient(points), slopes, rtol=1e-5, atol=1e-5)


def test_a_large_study_s_shortcuts_change_nothing(monkeypatch):
    data = weighed(100)
    short = density_of("cormack", data, phi="~weight")
    points = points_for(short)
    expected = short.logp(points)
    monkeypatch.setattr(_survival, "_MOSTLY_EMPTY", np.inf)
    for module in ("moves", "elementwise"):
        monkeypatch.setattr(f"capture_models._graph.{module}.LARGE", np.inf)
    full = density_of("cormack", data, phi="~weight")
    np.testing.assert_allclose(full.logp(points), expected, rtol=1e-12)
    assert short.work < 0.8 * full.work


def test_threads_change_nothing(monkeypatch):
    monkeypatch.setattr(batch, "_WORTH_THREADS", 0)
    density, found = density_of("cormack", weighed(100), phi="~weight"), []
    for threads in (1, 3):
        monkeypatch.setattr(cores, "_threads", lambda threads=threads: threads)
        found.append(density.logp(points_for(density, 200)))
    assert (found[0] == found[1]).all()


def test_a_reused_graph_takes_the_new_data_and_priors():
    studies = [
        cm.simulate("cormack", released=30, phi=0.7, p=p, occasions=5, seed=1) for p in (0.3, 0.8)
    ]
    priors = [
        None,
        {"phi": cm.Prior("Beta", alpha=5, beta=2)},
        {"phi": cm.Prior("Beta", alpha=2, beta=5)},
        {"phi": cm.Prior("Uniform", lower=0.2, upper=0.9)},
        {"phi": cm.Prior("Uniform", lower=0.5, upper=0.6)},
    ]
    cases = [(data, prior) for data in studies for prior in priors]

    def height(data, prior):
        return density_of("cormack", data, prior).logp(np.array([[0.3, -0.2]]))[0]

    reused = [height(*case) for case in cases]
    for case, expected in zip(cases, reused):
        structure._derived.clear()
        assert height(*case) == expected
    assert len(set(reused)) == len(cases)


@pytest.mark.medium
def test_a_fit_with_cold_caches_compiles_nothing(tmp_path):
    program = (
        "import capture_models as cm; hare = cm.datasets.load('hare');"
        "cm.fit('jolly_seber', hare, seed=1);"
        "cm.fit('closed', hare, heterogeneity='mixture', seed=1)"
    )
    caches = {"PYTENSOR_FLAGS": f"base_compiledir={tmp_path}", "NUMBA_CACHE_DIR": str(tmp_path)}
    subprocess.run([sys.executable, "-c", program], env=os.environ | caches, check=True)
    assert not [*tmp_path.rglob("mod.cpp"), *tmp_path.rglob("*.nbc")]


@pytest.mark.parametrize(
    ("term", "expected"),
    [
        (lambda x: x[x > 0.5].size, lambda x: (x > 0.5).sum(1)),
        (lambda x: pt.arange((x > 0.5).sum()).shape[0], lambda x: (x > 0.5).sum(1)),
        (lambda x: (x > 0.5).cumsum()[-1] * 1.0, lambda x: (x > 0.5).sum(1)),
    ],
)
def test_what_depends_on_each_draw_is_not_taken_from_the_first(term, expected):
    x, draws = pt.vector(), np.random.default_rng(1).random((40, 5))
    np.testing.assert_array_equal(Evaluator([x], [term(x)])([draws], 40)[0], expected(draws))


def test_a_users_graph_is_checked_against_pytensor(monkeypatch):
    monkeypatch.setitem(elementwise._FUNCTIONS, "Sigmoid", np.tanh)  # a planted fault
    x, draws = pt.vector(), np.random.default_rng(1).random((40, 5))
    with pytest.warns(cm.InferenceWarning, match="steps aside"):
        (found,) = Evaluator([x], [pt.sigmoid(x)], is_users=True)([draws], 40)
    np.testing.assert_allclose(found, expit(draws))
