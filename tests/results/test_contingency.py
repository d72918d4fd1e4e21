"""The contingency tests of states, sessions and deaths, against R2ucare and simulated truths."""

import numpy as np
import pytest
from helpers import Z, outside, quiet

import capture_models as cm

MOVES = [[0.7, 0.3], [0.4, 0.6]]
SITES = {"released": 500, "occasions": 6, "psi": MOVES, "phi": [0.9, 0.7], "p": [0.4, 0.7]}
TRUE_MODELS = {
    "sites": ("multistate", SITES),
    "unknown states": ("multistate", SITES | {"recognised": [0.9, 0.7]}),
    "sessions": ("robust", {"N": 600, "sessions": [4, 3, 4, 4, 3], "phi": 0.8, "p": 0.25}),
    "leaving at random": (
        "robust",
        {"N": 600, "sessions": [4] * 5, "phi": 0.8, "p": 0.25, "leave": 0.3},
    ),
    "recoveries": ("recovery", {"released": 1500, "occasions": 6, "S": 0.6, "r": 0.3}),
    "live and dead": (
        "live_dead",
        {"released": 400, "occasions": 6, "S": 0.8, "r": 0.3, "p": 0.5, "F": 0.8},
    ),
}


def table_of(data, **options):
    with quiet():
        return cm.goodness_of_fit(data, **options).table


def test_the_geese_match_r2ucare():
    """Its vignette's figures. Its mixtures are fitted by a search from random starts."""
    table = table_of(outside("geese", states="keep"))
    assert table["df"].tolist() == [12, 119, 20, 27, 19, 197]
    found = table["statistic"]
    assert found.iloc[:3].tolist() == pytest.approx([117.753, 302.769, 472.855], abs=0.001)
    assert found[["M.ITEC", "overall"]].tolist() == pytest.approx([68.222, 982.592], abs=0.06)


@pytest.mark.medium
@pytest.mark.parametrize("case", TRUE_MODELS)
def test_each_statistic_averages_its_degrees_of_freedom(case):
    name, truth = TRUE_MODELS[case]
    total = sum(table_of(cm.simulate(name, seed=seed, **truth)) for seed in range(15))
    assert total.loc["overall", "df"] > 100
    for test, (statistic, freedom) in total[["statistic", "df"]].iterrows():
        assert statistic == pytest.approx(freedom, abs=Z * (2 * freedom) ** 0.5), test


@pytest.mark.parametrize("case", ["sites", "sessions"])
def test_animals_that_go_in_pairs_double_c_hat(case):
    name, truth = TRUE_MODELS[case]
    single = cm.simulate(name, seed=1, **truth)
    given = single._arguments() | {"freq": 2 * single.freq}
    given |= {"sessions": single.sessions} if case == "sessions" else {}
    statistic, freedom = table_of(type(single)(**given)).loc["overall", ["statistic", "df"]]
    assert statistic / freedom == pytest.approx(2, abs=2 * Z * (2 / freedom) ** 0.5)


def test_the_names_of_states_change_nothing():
    data = cm.simulate("multistate", seed=1, **SITES | {"released": 40})
    other = cm.StateHistories(**data._arguments() | {"states": data.states[::-1]})
    np.testing.assert_allclose(table_of(other), table_of(data))


def test_animals_that_differ_in_capture_fail_the_test_within_sessions():
    data = cm.simulate("robust", N=600, sessions=[5] * 4, phi=0.8, p=0.25, sigma=1.2, seed=1)
    assert table_of(data).loc["W.often", "p_value"] < 1e-4
