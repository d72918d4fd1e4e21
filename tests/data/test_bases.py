"""scale, poly, splines and offsets in formulas."""

import numpy as np
import pytest
from helpers import quiet
from scipy.special import expit, logit

import capture_models as cm
from capture_models._formulas import bases

X, COUNTS = np.array([3.0, 7, 8, 12, 15, 21, 30]), np.array([1, 2, 1, 1, 3, 1, 1])


# R 4's predict() at 1, 10 and 33, for rep(X, COUNTS). The first and last lie beyond the data.
@pytest.mark.parametrize(
    ("name", "settings", "expected"),
    [
        ("poly", {"degree": 3}, "-0.518798 0.801485 -1.288416 -0.13919 -0.120583 0.332678 "
         "0.83092 1.010462 1.503383"),
        ("bs", {"df": 5}, "-1.981778 0.242716 -0.004938 0 0 0.124008 0.674653 0.198978 0.002361 0 "
         "0 -0.00303 0.094022 -0.818992 1.728"),
        ("ns", {"df": 3}, "0.111418 -0.274831 0.163413 -0.046428 0.607694 -0.359928 -0.414341 "
         "0.42204 0.9923"),
        ("ns", {"knots": [8, 20]}, "0.066321 -0.212226 0.145906 -0.020663 0.521954 -0.357896 "
         "-0.439055 0.504975 0.93408"),
        ("bs", {"knots": 10, "degree": 2}, "-0.674225 0.021164 0 0.740741 0.259259 0 0.016667 "
         "-0.339167 1.3225"),
    ],
)  # fmt: skip
def test_the_columns_are_r_s(name, settings, expected):
    found = bases.BASES[name](X, COUNTS, **settings)(np.array([1.0, 10, 33]))
    assert found.ravel() == pytest.approx(np.array(expected.split(), float), abs=1e-6)


@pytest.fixture(scope="module")
def data():
    rng = np.random.default_rng(1)
    weight, sex = rng.integers(10, 31, 800), rng.choice(["F", "M"], 800)
    phi = expit(1.2 - ((weight - 21) / 6) ** 2)[:, None]
    effort = np.array([1, 2, 5, 3, 4])
    return cm.simulate(
        "cormack",
        released=200,
        phi=phi,
        p=expit(np.log(effort[1:]) - 1),
        covariates={"weight": weight, "sex": sex},
        occasion_covariates={"effort": effort},
        seed=1,
    )


def predictions(data, **formulas):
    with quiet():
        result = cm.mle("cormack", data, **formulas)
        return result, result.predict("phi", weight=[8, 17.5]).iloc[:, -4:].to_numpy()


@pytest.mark.parametrize(
    ("one", "other"),
    [
        ("~scale(weight)", "~weight"),
        ("~poly(weight, 2)", "~weight + I(weight^2)"),
        ("~sex * poly(weight, degree=2, raw=TRUE)", "~sex * (scale(weight) + I(scale(weight)^2))"),
        ("~splines::bs(weight)", "~poly(weight, 3)"),
        ("~bs(weight, knots=c(20), degree=1)", "~weight + I((weight - 20) * (weight > 20))"),
    ],
)
def test_the_same_model_written_two_ways_predicts_the_same(data, one, other):
    (first, at_first), (second, at_second) = (predictions(data, phi=x) for x in (one, other))
    assert first.minus2loglik == pytest.approx(second.minus2loglik, abs=1e-5)
    assert at_first == pytest.approx(at_second, abs=2e-4)


def test_scale_is_over_the_animals_or_the_occasions(data):
    plain = cm.mle("cormack", data, phi="~weight", p="~effort").summary()["estimate"]
    scaled = cm.mle("cormack", data, phi="~scale(weight)", p="~scale(effort)").summary()["estimate"]
    weights, effort = np.repeat(data.covariates["weight"], data.freq), data.occasion_covariates
    for rate, name, values in (("phi", "weight", weights), ("p", "effort", effort["effort"])):
        expected = plain[f"{rate}_coef[{name}]"] * values.std()
        assert scaled[f"{rate}_coef[scale({name})]"] == pytest.approx(expected, rel=1e-3)


def test_a_spline_finds_the_curve_and_is_saved(data, tmp_path):
    fit = cm.fit("cormack", data, phi="~ns(weight, df=4)", p="~offset(log(effort))", seed=1)
    table = fit.predict("phi", weight=[13, 21, 27.5])
    truth = expit(1.2 - ((table["weight"] - 21) / 6) ** 2)
    assert (np.abs(table["mean"] - truth) < 3.5 * table["sd"]).all()
    fit.save(tmp_path / "fit.nc")
    alone = cm.load_fit(tmp_path / "fit.nc").predict("phi", weight=27.5)
    assert alone["mean"][0] == pytest.approx(table["mean"][2])


def test_an_offset_is_a_coefficient_held_at_one(data):
    offset = cm.mle("cormack", data, p="~offset(log(effort))")
    held = cm.mle("cormack", data, p="~log(effort)", fixed={"p_coef[log(effort)]": 1})
    assert offset.minus2loglik == pytest.approx(held.minus2loglik, abs=1e-5)
    assert offset.n_parameters == 2
    low, high = logit(offset.predict("p", effort=[2.25, 4.5])["estimate"])
    assert high - low == pytest.approx(np.log(2))
    with quiet():
        result = cm.mle(
            "jolly_seber", data, entry="~offset(log(effort))", fixed={"entry_initial": 0.3}
        )
    shares = result.summary()["estimate"].filter(like="entry[")
    assert shares.to_numpy() == pytest.approx([0.3, 0.1, 0.25, 0.15, 0.2])


@pytest.mark.parametrize(
    "formula",
    [
        "~poly(weight, 30)", "~poly(weight, 1.5)", "~poly(weight, effort)", "~poly(sex, 2)",
        "~ns(weight, size=3)", "~ns(weight, knots=c(5))", "~bs(weight, df=2)", "~log(weight, 2)",
        "~I(poly(weight, 2) * 2)", "~sex:offset(weight)", "~weight - offset(effort)",
        "~scale(x=weight)", "~scale(weight, center=20)", "~offset(sex)", "~poly(weight, c(1, 2))",
        "~C(weight, 2)", "~ns(weight, knots=c('a'))", "~ns(weight, knots=c(c(11, 12), 13), df=2)",
    ],
)  # fmt: skip
def test_refusals(data, formula):
    with pytest.raises(cm.ModelError):
        cm.mle("cormack", data, phi=formula)
