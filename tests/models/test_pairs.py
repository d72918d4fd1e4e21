"""Covariates of pairs of states, in the formula for psi."""

import html
from functools import cache
from itertools import product

import numpy as np
import pandas as pd
import pytest
from helpers import quiet, quiet_fit
from scipy.linalg import expm

import capture_models as cm
from capture_models.cli import _output, main
from capture_models.readers._designs.pairs import read_pairs

STATES = ["north", "east", "west"]
# The way there is not the way back, so that a table read sideways would show.
COST = pd.DataFrame([[0, 1, 4.5], [2, 0, 3], [0.5, 2.5, 0]], STATES, STATES)
LONG = COST.stack().rename_axis(["from", "to"]).rename("cost").reset_index()


def moves(intercept, slope, cost=COST, transitions="steps"):
    odds = np.exp(intercept + slope * np.asarray(cost)) * (1 - np.eye(3))
    if transitions == "rates":
        return expm(odds - np.diag(odds.sum(1)))
    return (odds + np.eye(3)) / (1 + odds.sum(1, keepdims=True))


DATA = cm.simulate(
    "multistate",
    released=60,
    occasions=4,
    phi=0.8,
    p=0.6,
    psi=moves(0, -0.6),
    states=STATES,
    seed=1,
)


@cache
def best(transitions="steps"):
    return cm.mle("multistate", DATA, psi="~cost", pairs={"cost": COST}, transitions=transitions)


def by_paths(history, phi, p, psi):
    """The chance of a history given its first capture. State 3 is dead."""
    first = next(i for i, x in enumerate(history) if x)
    step = np.block([[phi * psi, np.full((3, 1), 1 - phi)], [np.eye(4)[3]]])
    total = 0
    for path in product(range(4), repeat=len(history) - first - 1):
        chance = np.prod(step[(history[first] - 1, *path[:-1]), path])
        for state, code in zip(path, history[first + 1 :]):
            chance *= p * (code == state + 1) if code else 1 - p * (state < 3)
        total += chance
    return total


@pytest.mark.parametrize("transitions", ["steps", "rates"])
def test_the_likelihood_is_the_sum_over_paths(transitions):
    found = best(transitions).summary()["estimate"]
    psi = moves(*found.filter(like="_coef"), transitions=transitions)
    np.testing.assert_allclose(found.filter(like="psi["), psi.ravel(), rtol=1e-6)
    histories, row = np.unique(DATA._store.codes, axis=0, return_inverse=True)
    logs = np.log([by_paths(x.tolist(), found["phi"], found["p"], psi) for x in histories])
    assert best(transitions).minus2loglik == pytest.approx(-2 * DATA.freq @ logs[row.ravel()])


@pytest.mark.parametrize("transitions", ["steps", "rates"])
def test_a_prediction_changes_only_the_move_that_it_names(transitions):
    result, further = best(transitions), COST.copy()
    further.loc["east", "north"] = 4
    expected = moves(*result.summary()["estimate"].filter(like="_coef"), further, transitions)
    found = result.predict("psi", state="east", to="north", cost=4)
    assert found["estimate"].item() == pytest.approx(expected[1, 0])


def test_a_level_for_each_pair_is_the_general_model():
    own = cm.mle("multistate", DATA, psi="~factor(cost)", pairs={"cost": COST})
    assert own.minus2loglik == pytest.approx(cm.mle("multistate", DATA).minus2loglik, abs=1e-4)


@pytest.mark.parametrize(
    "table",
    [
        COST.iloc[::-1, [1, 2, 0]],
        COST.rename_axis("site").reset_index(),
        COST.reset_index(drop=True),
        COST.to_dict("index"),
        COST.stack(),
        LONG.iloc[::-1],
        LONG.assign(other=1),
        LONG.rename(columns={"cost": "km", "from": "From"}),
    ],
)
def test_every_labelled_form_is_the_same_table(table):
    expected = {a: {b: COST.loc[a, b] for b in STATES if b != a} for a in STATES}
    assert read_pairs({"cost": table}) == {"cost": expected}


@pytest.mark.parametrize(
    "saved", [{}, {"sep": ";", "decimal": ","}, {"sep": "\t", "encoding": "utf-16"}]
)
def test_a_file_is_the_same_table(saved, tmp_path):
    COST.to_csv(tmp_path / "square.csv", **saved)
    LONG.to_csv(tmp_path / "long.csv", index=False, **saved)
    expected = read_pairs({"cost": COST})
    assert read_pairs({"cost": tmp_path / "square.csv"}) == expected
    assert read_pairs(tmp_path / "long.csv") == expected


def test_labels_decide_and_only_a_bare_table_goes_by_position():
    def fitted(table):
        return cm.mle("multistate", DATA, psi="~cost", pairs={"cost": table}).minus2loglik

    backwards = COST.iloc[::-1, ::-1]
    assert fitted(backwards) == fitted(COST.to_numpy()) == best().minus2loglik
    assert fitted(backwards.to_numpy()) != pytest.approx(best().minus2loglik)


def test_an_impossible_move_needs_no_value():
    lacking = LONG[LONG["cost"] != 4.5]
    with pytest.raises(cm.DataError, match="no finite value from north to west"):
        cm.build_model("multistate", DATA, psi="~cost", pairs=lacking)
    cm.build_model("multistate", DATA, psi="~cost", pairs=lacking, fixed={"psi[north, west]": 0.1})


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"pairs": {"cost": COST.where(np.tri(3) > 0)}}, "need not be equal"),
        ({"pairs": {"cost": COST.rename(index=str.title)}}, "table has North, East, West"),
        ({"pairs": {"cost": np.ones((2, 2))}}, "2 rows and no labels"),
        ({"pairs": {"cost": [1, 2, 3]}}, "square table"),
        ({"pairs": pd.concat([LONG, LONG.assign(cost=9)])}, "two values from north to east"),
        ({"pairs": LONG.assign(cost="far")}, "is a number"),
        ({"pairs": COST}, "Give each table a name"),
        ({"pairs": {"time": COST}}, "another name"),
        ({"pairs": LONG, "phi": "~cost"}, "only the formula of a move"),
    ],
)
def test_a_doubtful_table_is_refused(options, message):
    with pytest.raises((cm.DataError, cm.ModelError), match=message):
        cm.build_model("multistate", DATA, psi="~cost", **options)


def test_a_plot_has_each_move_at_its_own_value():
    lines = best().plot("effect", "psi").axes[0].lines
    x, y = np.hstack([line.get_data() for line in lines if "from" in line.get_label()])
    is_move = ~np.eye(3, dtype=bool)
    np.testing.assert_allclose(x, COST.to_numpy()[is_move], atol=0.1)
    np.testing.assert_allclose(y, best().summary("psi")["estimate"][is_move.ravel()])


def test_the_command_line_reads_a_file(tmp_path, monkeypatch):
    COST.to_csv(tmp_path / "cost.csv")
    typed = []
    monkeypatch.setattr("capture_models.cli._reading._whole_data", lambda *_: DATA)
    monkeypatch.setattr(_output, "deliver", lambda result, *_: typed.append(result))
    assert (
        main(["fit", "x", "--mle", "--psi", "~cost", "--pairs", f"cost={tmp_path}/cost.csv"]) == 0
    )
    assert typed[0].minus2loglik == best().minus2loglik


@pytest.mark.medium
def test_a_fit_outlasts_the_file(tmp_path, monkeypatch):
    monkeypatch.setattr("capture_models.reporting._figures.as_png", lambda *_: b"")
    COST.to_csv(tmp_path / "cost.csv")
    fit = quiet_fit("multistate", DATA, psi="~cost", pairs={"cost": tmp_path / "cost.csv"})
    (tmp_path / "cost.csv").unlink()
    fit.save(tmp_path / "fit.nc")
    with quiet():
        loaded = cm.load_fit(tmp_path / "fit.nc")
        page = html.unescape(loaded.report(tmp_path / "fit.html").read_text(encoding="utf-8"))
    pd.testing.assert_frame_equal(loaded.predict("psi"), fit.predict("psi"))
    assert 'pairs={"cost": {"north": {"east": 1.0, "west": 4.5}' in page
    assert "For each extra unit of cost, the change in the log odds" in page
