"""The model that docs/development.md defines, from public parts, gets all that the zoo's do."""

import ast
import re
from itertools import product

import matplotlib.pyplot as plt
import numpy as np
import pandas as pd
import pytest
from helpers import ROOT, Z, quiet, row_probabilities

import capture_models as cm
from capture_models._registry import ADDED
from capture_models.cli import main

PAGE = (ROOT / "docs" / "development.md").read_text(encoding="utf-8")
MODEL, SIMULATOR = re.findall(r"(?s)```python\n(.*?)```", PAGE)[:2]
TRUTH = {"S[A]": 0.8, "S[B]": 0.65, "psi[A, B]": 0.2, "psi[B, A]": 0.2, "r": 0.3}
TRUTH |= {"seen[1]": 0.25, "seen[2]": 0.8, "mixture_share": 0.7}


@pytest.fixture(scope="module")
def page():
    """What the page's code leaves behind, up to its fit."""
    variables = {}
    exec(MODEL + SIMULATOR.partition("fit = ")[0], variables)
    yield variables
    del ADDED["two_sites"]


@pytest.fixture(scope="module")
def fit(page):
    return cm.fit("two_sites", page["data"], seed=1)


@pytest.fixture(scope="module")
def maximum(page):
    return cm.mle("two_sites", page["data"])


def test_it_is_a_screenful_of_public_names():
    assert len(MODEL.splitlines()) <= 40
    for node in ast.walk(ast.parse(MODEL)):
        if isinstance(node, ast.Attribute):
            home = {"parts": cm.components, "cm": cm}.get(ast.unparse(node.value))
            assert not node.attr.startswith("_")
            assert home is None or node.attr in home.__all__


def chance(history, truth):
    """The sum over both classes, and over where the bird was on each occasion or when it died."""
    live, dead, total = history[::2], history[1::2], 0
    first, size = len(live) - len(live.lstrip("0")), len(live)
    for kind, path in product((0, 1), product((0, 1, None), repeat=size - first)):
        x = [1 - truth["mixture_share"], truth["mixture_share"]][kind]
        site = "AB".index(live[first])
        for t, then in enumerate(path, first):
            if site is None:
                x *= then is None and dead[t] == "0"
            elif then is None:
                found = truth["r"][site]
                x *= (1 - truth["S"][kind, site]) * (found if dead[t] == "1" else 1 - found)
            else:
                x *= truth["S"][kind, site] * truth["psi"][kind, site, then] * (dead[t] == "0")
            site = then
            if t + 1 < size:
                seen = 0 if site is None else truth["seen"][kind, t]
                x *= 1 - seen if live[t + 1] == "0" else seen * ("AB".index(live[t + 1]) == site)
        total += x
    return total


def test_it_matches_a_brute_force_sum_with_a_formula_on_each_rate(page):
    truth = {
        "S": np.array([[0.8, 0.6], [0.5, 0.7]]),
        "psi": np.array([[[0.7, 0.3], [0.1, 0.9]], [[0.4, 0.6], [0.25, 0.75]]]),
        "r": np.array([0.2, 0.45]),
        "seen": np.array([[0.7, 0.5, 0.6], [0.2, 0.35, 0.1]]),
        "mixture_share": 0.3,
    }
    every = ("".join(x) for x in product("0AB", "01", repeat=4))
    histories = [x for x in every if re.fullmatch("(00)*[AB](0[0AB])*(0|10*)", x)]
    expected = np.array([chance(x, truth) for x in histories])
    assert expected.sum() == pytest.approx(8)  # four occasions of release, at two sites
    data = cm.LiveDeadHistories(histories, states=["A", "B"])
    formulas = {"S": "~mixture*state", "psi": "~mixture:state:to", "r": "~state"}
    found = row_probabilities("two_sites", data, truth, seen="~mixture*time", **formulas)[0]
    np.testing.assert_allclose(found, expected)


@pytest.mark.medium
def test_fit_and_mle_find_the_truth(fit, maximum):
    for summary in (fit.summary(), maximum.summary()):
        estimate, error = summary.loc[list(TRUTH)].to_numpy().T[:2]
        assert (np.abs(estimate - list(TRUTH.values())) < Z * error).all()
        assert (error < 0.15).all()
    assert maximum.n_parameters == 8
    assert fit.diagnose().ok
    assert len(fit.diagnose().tests)


def test_its_formulas_are_flags(page, tmp_path, capsys):
    cm.write_inp(page["data"], tmp_path / "birds.inp")
    reading = [str(tmp_path / "birds.inp"), "--form", "live_dead", "--states", "keep"]
    formulas = ["--seen", "1", "--S", "1", "--psi", "1", "--r", "~state"]
    assert main(["fit", *reading, "--model", "two_sites", "--mle", *formulas]) == 0
    same = cm.mle("two_sites", page["data"], seen="~1", S="~1", psi="~1", r="~state")
    assert f"-2lnL {same.minus2loglik:.4f}, 5 parameters" in capsys.readouterr().out


@pytest.mark.medium
def test_it_is_averaged(page, maximum):
    fits = {"two": maximum, "one": cm.mle("two_sites", page["data"], seen="~1")}
    with quiet():
        models = cm.average(fits)
    weight = models.table["weight"]
    for row in ("S[B]", "psi[A, B]"):
        mean = sum(weight[name] * x.summary().loc[row, "estimate"] for name, x in fits.items())
        assert models.summary().loc[row, "estimate"] == pytest.approx(mean, abs=1e-5)
    assert weight["two"] > 0.99


@pytest.mark.medium
def test_a_prior_s_pull_is_found(page):
    priors = {"S": cm.Prior("Beta", alpha=500, beta=500)}
    with quiet():
        fit = cm.fit("two_sites", page["data"], priors=priors, seen="~1", seed=1)
    assert any(x.kind == "prior" and "S" in x for x in fit.diagnose().warnings)


@pytest.mark.medium
def test_it_is_plotted_saved_and_reported(fit, tmp_path):
    for kind in (None, "transitions", "predictive"):
        assert fit.plot(kind).axes
    with pytest.warns(cm.InferenceWarning, match="stays in its state"):
        assert fit.plot("survival").axes
    assert "the chance of being seen" in fit.plot("estimates", "seen").axes[0].get_xlabel()
    plt.close("all")
    fit.save(tmp_path / "fit.nc")
    loaded = cm.load_fit(tmp_path / "fit.nc")
    pd.testing.assert_frame_equal(loaded.summary(), fit.summary())
    assert loaded.data.states == ("A", "B")
    text = loaded.report(tmp_path / "report.html").read_text(encoding="utf-8")
    for words in ("two sites with dead recoveries", "the chance of being seen", "data:image/png"):
        assert words in text
