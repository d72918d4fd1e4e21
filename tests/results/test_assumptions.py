"""What a result rests on beyond the data: the future, a fence, lists, and missing values."""

import re
import warnings

import numpy as np
import pandas as pd
import pytest
from helpers import quiet

import capture_models as cm


def with_warnings(call, kind):
    with warnings.catch_warnings(record=True) as raised:
        warnings.simplefilter("always")
        result = call()
    return result, [str(x.message) for x in raised if getattr(x.message, "kind", "") == kind]


def lifetime(survivals):
    """The area under the curve, with the last of these holding for ever."""
    survivals = np.r_[survivals, np.full(3000, survivals[-1])]
    alive = np.r_[1, survivals.cumprod()[:-1]]
    return (alive * (survivals - 1) / np.log(survivals)).sum()


@pytest.mark.parametrize("seasons", [(0.98, 0.75), (0.75, 0.98)])
def test_life_expectancy_warns_of_seasons_whichever_comes_last(seasons):
    survivals = np.tile(seasons, 500)
    data = cm.simulate("known_fate", released=500, S=survivals[:4], occasions=4, seed=1)
    rows = {f"S[{i + 1}]": x for i, x in enumerate(survivals[:4])}
    with quiet():
        result = cm.mle("known_fate", data, S="~time", fixed=rows)
    table, (doubt,) = with_warnings(result.life_expectancy, "extrapolation")
    assert table["estimate"].item() == pytest.approx(lifetime(survivals[:4]))
    recurring = float(re.search(r"about ([.\d]+), and not", doubt)[1])
    assert recurring == pytest.approx(
        lifetime([*survivals[:4], np.prod(seasons) ** 0.5]), abs=0.006
    )


def test_life_expectancy_is_quiet_where_most_of_life_is_seen():
    data = cm.simulate("cormack", released=300, phi=0.5, p=0.7, occasions=7, seed=1)
    cm.mle("cormack", data, phi="~time").life_expectancy()


@pytest.mark.parametrize("start", [1, 3, 4])
def test_an_animal_grows_up_beyond_the_end_of_the_study(start):
    data = cm.simulate("cormack", released=100, phi=0.6, p=0.7, occasions=5, seed=1)
    by_age = [0.3, 0.5, 0.6, 0.8]
    result = cm.mle("cormack", data, phi="~age", fixed={"phi": by_age})
    with quiet():
        found = result.life_expectancy(start=start)["estimate"].item()
    assert found == pytest.approx(lifetime(by_age))


def test_it_is_said_when_the_model_cannot_let_an_animal_grow_up():
    data = cm.simulate("cormack", released=100, phi=0.3, p=0.7, occasions=5, seed=1)
    result = cm.mle("cormack", data, phi="~cohort + I(age < 1)")
    assert (
        "grow no older"
        in with_warnings(lambda: result.life_expectancy(start=4), "extrapolation")[1][0]
    )


@pytest.mark.medium
def test_a_fence_is_no_small_mask_but_an_open_side_is(tmp_path):
    traps = cm.trap_grid(5, 5, 30)
    data = cm.simulate("spatial", D=8, g0=0.25, sigma=30, traps=traps, occasions=5, seed=1)

    def is_small(mask):
        return any(
            "too small" in x
            for x in with_warnings(lambda: cm.mle("spatial", data, mask=mask), "mask")[1]
        )

    fenced = data.mask(200, 10, within=[(60, -90), (210, 60), (60, 210), (-90, 60)])
    square = data.mask(200, 10, within=[(-20, -20), (140, -20), (140, 140), (-20, 140)])
    square.assign(fenced=1).to_csv(tmp_path / "mask.csv", index=False)
    assert not is_small(fenced)
    assert not is_small(tmp_path / "mask.csv")
    assert not is_small(square.assign(cover=0.5))
    assert is_small(square.to_numpy())
    assert is_small(data.mask(25, 10, within=[(-20, -900), (900, -900), (900, 900), (-20, 900)]))


TWO = cm.CaptureHistories(["10", "01", "11"], [60, 50, 30])
THREE = cm.CaptureHistories(
    ["100", "010", "001", "110", "101", "011", "111"] * 2,
    [119, 119, 96, 72, 46, 36, 30, 166, 166, 134, 96, 84, 74, 54],
    covariates={"sex": ["F"] * 7 + ["M"] * 7},
)
ALL_THREE = {"interactions": [(1, 2, 3)]}


@pytest.mark.parametrize(
    ("data", "options", "says"),
    [
        (TWO, {"interactions": "pairs", "fixed": {"coef[1:2]": 0.7}}, "fixed at 0.7"),
        (THREE, {"interactions": "pairs"}, "saturated"),
        (THREE, {"interactions": "pairs", "strata": "sex"}, "assumes no interaction"),
        (THREE, {**ALL_THREE, "fixed": {"coef[1:2:3]": -0.5}, "strata": "sex"}, "fixed at -0.5"),
        (THREE, {**ALL_THREE, "fixed": {"coef[1:2:3]": 0}}, "assumes no interaction"),
        (THREE, {"interactions": "pairs", "fixed": {"coef[1:2]": 0}}, None),
        (THREE, {"interactions": "equal"}, None),
    ],
)
def test_lists_say_what_they_assume_of_all_at_once(data, options, says):
    doubts = with_warnings(lambda: cm.mle("loglinear", data, **options), "uncheckable")[1]
    assert [says in x for x in doubts] == ([True] if says else [])


GAPS = pd.DataFrame({"sex": ["F", "M", None, "F"], "weight": [1.0, 2.5, np.nan, 4.0]})
SEEN = cm.CaptureHistories(["110", "011", "101", "111"], covariates=GAPS)
WEIGHED = {"weight": np.array([[1, 2, 3], [2, 3, 4], [3, np.nan, 5], [1, 1, 2.0]])}


@pytest.mark.parametrize(
    ("name", "data", "options"),
    [
        ("closed", SEEN, {"p": "~sex"}),
        ("closed", SEEN, {"p": "~weight"}),
        ("closed", SEEN, {"p": "~weight", "impute": ["weight"]}),
        ("closed", SEEN, {"by": "sex"}),
        ("loglinear", SEEN, {"strata": "sex"}),
        ("single_list", cm.CaptureFrequencies([1, 2, 1, 3], covariates=GAPS), {"rate": "~weight"}),
        ("cormack", cm.CaptureHistories(SEEN.histories, covariates=WEIGHED), {"phi": "~weight"}),
    ],
)
def test_advice_on_a_missing_covariate_says_the_danger(name, data, options):
    with pytest.raises((cm.DataError, cm.ModelError), match=r"Beware .* biases"):
        cm.mle(name, data, **options)
