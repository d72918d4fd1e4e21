"""Values held by `fixed=`."""

import numpy as np
import pytest
from brute_force import GRID, cormack_grid
from helpers import assert_mean, assert_same_posterior, outside, quiet, quiet_fit
from scipy import special, stats

import capture_models as cm
from capture_models.cli import main

HARE, LISTS = cm.datasets.load("hare"), cm.datasets.load("spina_bifida")
BIRDS = cm.simulate("cormack", released=40, phi=0.6, p=0.5, occasions=5, seed=1)
WHALES = cm.datasets.load("simulated_bowhead")


def test_fixing_the_dipper_s_last_p_identifies_the_rest():
    options = {"phi": "~time", "p": "~time", "fixed": {"p[7]": 1}}
    result = cm.mle("cormack", outside("dipper"), **options)
    assert (round(result.minus2loglik, 4), result.n_parameters) == (656.9502, 11)
    summary = result.summary()
    assert summary.notna().all().all()
    # With every bird then seen, the last survival is the share of the last release that came back.
    marray = outside("dipper").to_marray()
    returned = marray.recaptures[-1, -1] / marray.released[-1]
    assert summary.loc["phi[6]", "estimate"] == pytest.approx(returned, abs=1e-4)
    assert summary.loc["p[7]"].tolist() == [1, 0, 1, 1]
    assert not cm.fit("cormack", outside("dipper"), seed=1, **options).warnings


def test_a_fixed_rate_conditions_the_posterior():
    fit = cm.fit("cormack", BIRDS, fixed={"p": GRID[100]}, seed=1)
    assert_mean(fit.summary().loc["phi"], special.softmax(cormack_grid(BIRDS)[:, 100]) @ GRID)
    assert list(fit.all_priors) == ["phi"]


@pytest.mark.parametrize("name", ["castledine", "closed"])
def test_a_fixed_size_leaves_a_binomial(name):
    options = {"p": "constant"} if name == "castledine" else {}
    fit = cm.fit(name, HARE, fixed={"N": 150}, seed=1, **options)
    assert_mean(fit.summary().loc["p"], 146 / 902)
    assert fit.summary().loc["N", ["lower", "upper"]].tolist() == [150, 150]
    row = cm.mle(name, HARE, fixed={"N": 150}, **options).summary().loc["p"]
    p = 145 / 900
    assert [row["estimate"], row["se"]] == pytest.approx([p, (p * (1 - p) / 900) ** 0.5], rel=1e-4)


def test_the_exact_sum_takes_fixed_p():
    fit = cm.fit("castledine", HARE, fixed={"p[2]": 0.25}, seed=1)
    n, caught = np.arange(68, 500), np.delete(HARE.caught, 1)
    logs = special.gammaln(n) - special.gammaln(n - 67) + n * np.log(0.75)
    logs += special.betaln(caught + 1, n[:, None] - caught + 1).sum(1)
    assert fit.summary().loc["N", "mean"] == pytest.approx(special.softmax(logs) @ n)
    general = cm.fit("castledine", HARE, fixed={"p[2]": 0.25}, sampler="independence", seed=1)
    assert_same_posterior(general, fit)
    assert cm.compare({"a": fit, "b": general}, "evidence")["bayes_factor"].max() < 1.1


def test_a_known_p_needs_no_recaptures():
    counts = cm.OccasionCounts([20, 30], [0, 0])
    for name, options in (("castledine", {"p": "constant"}), ("closed", {})):
        fit = cm.fit(name, counts, fixed={"p": 0.05}, seed=1, **options)
        assert_mean(fit.summary().loc["N"], 50 / (1 - 0.95**2))
    n = np.arange(30, 2000)
    mass = stats.binom.pmf([[20], [30]], n, 0.05).prod(0) / n
    row = cm.fit("binomial", cm.OccasionCounts([20, 30]), fixed={"p": 0.05}).summary().loc["N"]
    assert row["mean"] == pytest.approx(mass @ n / mass.sum())


@pytest.mark.parametrize(
    ("name", "data", "wide", "fixed", "narrow"),
    [
        ("cormack", WHALES, {"p": "~group+effort"}, {"p_coef[effort]": 0}, {"p": "~group"}),
        ("closed", HARE, {"heterogeneity": "normal"}, {"sigma": 0}, {}),
        ("loglinear", LISTS, {"interactions": "equal"}, {"coef[pairs]": 0}, {}),
    ],
)
def test_a_term_fixed_at_zero_is_the_smaller_model(name, data, wide, fixed, narrow):
    with quiet():
        one, other = cm.mle(name, data, fixed=fixed, **wide), cm.mle(name, data, **narrow)
    assert one.aic == pytest.approx(other.aic, abs=1e-4)
    assert one.summary().iloc[0].tolist() == pytest.approx(other.summary().iloc[0], rel=1e-3)


@pytest.mark.parametrize(
    ("name", "data", "options", "row"),
    [
        ("cormack", WHALES, {"p": "~effort"}, "p_coef[Intercept]"),
        ("cormack", WHALES, {"p": "~effort"}, "p_coef[effort]"),
        ("jolly_seber", HARE, {"entry": "~1"}, "entry[1]"),
        ("logit", HARE, {}, "p[3]"),
        ("covariate", cm.datasets.load("simulated_covariate_1_1"), {}, "p[2]"),
    ],
)
def test_fixing_a_row_at_its_estimate_costs_nothing(name, data, options, row):
    with quiet():
        free = cm.mle(name, data, **options)
        held = cm.mle(name, data, fixed={row: free.summary().loc[row, "estimate"]}, **options)
    assert held.minus2loglik == pytest.approx(free.minus2loglik, abs=1e-4)
    assert held.n_parameters == free.n_parameters - 1


def test_a_fixed_cell_overrides_its_formula_on_that_occasion_alone():
    histories = BIRDS.histories.copy()
    histories[:, 2] = 0
    histories, effort = histories[histories.any(1)], {"effort": [1, 2, 2, 3, 5]}
    texts = ["".join(map(str, row)) for row in histories]
    with quiet():
        data = cm.CaptureHistories(texts, occasion_covariates=effort)
        fixed = cm.mle("cormack", data, p="~effort", fixed={"p[3]": 0})
    dots = cm.CaptureHistories([x[:2] + "." + x[3:] for x in texts], occasion_covariates=effort)
    assert fixed.minus2loglik == pytest.approx(cm.mle("cormack", dots, p="~effort").minus2loglik)
    fit = quiet_fit("cormack", data, p="~effort", fixed={"p[3]": 0})
    assert fit.predict("p").set_index("time")["mean"].astype(bool).tolist() == [1, 0, 1, 1]


def test_jolly_seber_with_no_entry_and_no_death_is_closed():
    fixed = {"phi": 1, "entry": [1, 0, 0, 0, 0, 0]}
    with quiet():
        shut = cm.mle("jolly_seber", HARE, fixed=fixed)
    closed = cm.mle("closed", HARE)
    assert shut.aic == pytest.approx(closed.aic, abs=1e-4)
    assert shut.summary().iloc[0].tolist() == pytest.approx(closed.summary().iloc[0], rel=1e-4)


def test_everything_can_be_fixed():
    values = {"phi": GRID[120], "p": GRID[100]}
    result = cm.mle("cormack", BIRDS, fixed=values)
    assert result.aic == pytest.approx(-2 * cormack_grid(BIRDS)[120, 100])
    assert "sampler" in repr(quiet_fit("cormack", BIRDS, fixed=values))


@pytest.mark.parametrize(
    ("name", "options", "fixed", "message"),
    [
        ("cormack", {"p": "~time"}, {"p[7]": 1}, r"Unknown row to fix 'p\[7\]'.*p\[6\]\.$"),
        ("cormack", {}, {"pp": 0.5}, "Did you mean 'p'"),
        ("cormack", {}, {"p": 1.2}, "from 0 to 1"),
        ("cormack", {}, {"p": "1"}, "finite number"),
        ("cormack", {}, [0.5], "must be a dict"),
        ("cormack", {"p": "~time"}, {"p[3]": 1}, "impossible with p"),
        ("cormack", {"p": "~time"}, {"p[6]": 1, "phi": 1}, "impossible"),
        ("castledine", {}, {"p[3]": 0}, "impossible.* 20 of the 68 animals"),
        ("castledine", {}, {"N": 60}, "data show 68"),
        ("castledine", {}, {"N": 80.5}, "whole number"),
        ("poisson_gamma", {}, {"N": 80}, "cannot fix N"),
        ("jolly_seber", {}, {"N[2]": 80}, "derives it"),
        ("jolly_seber", {}, {"entry[1]": 0.7, "entry[2]": 0.7}, "sum to 1"),
    ],
)
def test_bad_values_are_refused(name, options, fixed, message):
    with pytest.raises(cm.ModelError, match=message):
        quiet_fit(name, HARE, fixed=fixed, **options)


def test_likelihoods_with_and_without_a_fixed_size_are_not_compared():
    results = {"free": cm.mle("closed", HARE), "held": cm.mle("closed", HARE, fixed={"N": 90})}
    with pytest.raises(cm.ModelError, match="in all of these models or in none"):
        cm.compare(results, "aic")


@pytest.mark.medium
def test_the_command_line_fixes_and_the_file_remembers(tmp_path, capsys):
    flags = ["--model", "closed", "--p", "~b", "--fixed", "p[b=1]=0.3", "--out", str(tmp_path)]
    assert main(["fit", "hare", *flags]) == 0
    assert "fixed={'p[b=1]': 0.3}" in capsys.readouterr().out
    loaded = cm.load_fit(tmp_path / "fit.nc")
    assert loaded.predict("p", b=1)["mean"].tolist() == [0.3]
