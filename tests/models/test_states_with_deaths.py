"""`multistate` with dead recoveries, and its simulator. test_parts.py has the sums over paths."""

import html
from collections import Counter

import numpy as np
import pytest
from helpers import Z, outside, quiet, row_probabilities

import capture_models as cm
from capture_models.cli import main

MOVES, RATES = [[0.7, 0.3], [0.4, 0.6]], [[0, 0.5], [0.8, 0]]
TRUTH = {"phi": [0.8, 0.5], "p": [0.6, 0.3], "r": [0.2, 0.7]}
BY_STATE = dict.fromkeys(TRUTH, "~state")
DATA = cm.simulate("multistate", released=60, occasions=4, psi=MOVES, **TRUTH, seed=1)


def test_shelducks_match_a_separate_likelihood():
    with quiet():
        data = outside("shelduck_states_recoveries", states="keep", form="live_dead")
        best = cm.mle("multistate", data, **BY_STATE)
    found = best.summary()["estimate"]
    assert best.minus2loglik == pytest.approx(15005.6273, abs=1e-3)
    expected = {
        "phi": [0.51786, 0.47960, 0.52597],
        "p": [0.19604, 0.08259, 0.27064],
        "r": [0.10119, 0.13615, 0.08212],
    }
    for name, values in expected.items():
        assert [found[f"{name}[{x}]"] for x in "ABC"] == pytest.approx(values, abs=6e-6)
    moves = [found[f"psi[{a}, {b}]"] for a in "ABC" for b in "ABC" if a != b]
    assert moves == pytest.approx([0.00713, 0.00541, 0.04271, 0.03459, 0.01352, 0.04555], abs=6e-6)


@pytest.mark.parametrize(
    ("moving", "times"),
    [({"psi": MOVES}, [0, 1, 3, 5]), ({"psi_rate": RATES}, [0, 0.7, 2, 2.5])],
    ids=["steps", "rates"],
)
@pytest.mark.medium
def test_the_simulator_and_the_likelihood_agree(moving, times):
    each = 20_000
    data = cm.simulate("multistate", released=each, times=times, **TRUTH, **moving, seed=1)
    counts = Counter(map("".join, data._cells(slice(None))))
    merged = cm.LiveDeadHistories(list(counts), list(counts.values()), None, times, states="keep")
    point = TRUTH | {"psi": MOVES, "psi_rate": [0.5, 0.8]}
    transitions = "steps" if "psi" in moving else "rates"
    chance = row_probabilities("multistate", merged, point, **BY_STATE, transitions=transitions)[0]
    assert chance.sum() == pytest.approx(6)  # one for each occasion and state of marking
    mean, freedom = each * chance, len(chance) - 6
    statistic = ((merged.freq - mean) ** 2 / mean).sum()
    assert statistic < freedom + Z * (2 * freedom + (1 / mean).sum()) ** 0.5


def test_states_that_are_alike_give_burnhams_model():
    with quiet():
        both = cm.mle("multistate", DATA).summary()["estimate"]
        pooled = cm.mle("live_dead", DATA.pool_states(), fixed={"F": 1}).summary()["estimate"]
    assert both[["phi", "p", "r"]].tolist() == pytest.approx(pooled[["S", "p", "r"]], abs=1e-5)


def test_a_state_for_those_that_leave_gives_burnhams_model_too():
    data = cm.simulate("live_dead", released=60, occasions=4, S=0.8, p=0.6, r=0.3, F=0.8, seed=1)
    in_one_state = cm.LiveDeadHistories(data._arguments()["histories"], states=["1"])
    away = cm.mle("multistate", in_one_state, unobservable=["away"], fixed={"psi[away, 1]": 0})
    assert away.minus2loglik == pytest.approx(cm.mle("live_dead", data).minus2loglik)


def test_the_command_line_chooses_this_model(tmp_path, capsys):
    cm.write_inp(DATA, path := tmp_path / "birds.inp")
    assert main(["fit", str(path), "--form", "live_dead", "--states", "keep", "--mle"]) == 0
    assert "multistate(phi='~1', p='~1', psi='~state:to', r='~1'" in capsys.readouterr().out


def test_with_nobody_found_it_is_the_model_of_live_captures():
    truth = TRUTH | {"r": 0}
    data = cm.simulate("multistate", released=60, occasions=4, psi=MOVES, **truth, seed=1)
    with quiet():
        one = cm.mle("multistate", data, phi="~state", fixed={"r": 0})
        other = cm.mle("multistate", data.live_captures(), phi="~state")
    assert one.minus2loglik == pytest.approx(other.minus2loglik)


def test_each_animal_may_have_its_own_rates():
    is_odd = np.arange(12) % 2 == 1
    psi = np.where(is_odd[:, None, None, None], [[0, 1], [1, 0]], np.eye(2))
    released = [[6, 0, 0], [6, 0, 0]]
    phi = np.arange(12)[:, None, None] < 10
    data = cm.simulate("multistate", released=released, phi=1 * phi, p=1, r=1, psi=psi, seed=1)
    expected = ["101010", "102010"] * 3 + ["202020", "201020"] * 2 + ["210000"] * 2
    assert list(map("".join, data._cells(slice(None)))) == expected


def test_data_and_options_that_do_not_belong_are_refused():
    with pytest.raises(cm.ModelError, match="r= needs deaths"):
        cm.build_model("multistate", DATA.live_captures(), r="~state")
    with pytest.raises(cm.DataError, match='states="keep"'):
        cm.build_model("multistate", DATA.pool_states())


@pytest.mark.medium
def test_a_fit_is_tested_and_its_survival_is_not_called_apparent(tmp_path, monkeypatch):
    monkeypatch.setattr("capture_models.reporting._figures.as_png", lambda *_: b"")
    fit = cm.fit("multistate", DATA, **BY_STATE, seed=1)
    page = html.unescape(fit.report(tmp_path / "fit.html").read_text(encoding="utf-8"))
    assert "survival or recovery over time" in page and "memory" in page
    assert "true survival" in page and "apparent" not in page.lower()
