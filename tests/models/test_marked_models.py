"""States, sessions, growth and deaths: other programs' figures, and what trips their users."""

import re

import numpy as np
import pymc as pm
import pytest
from helpers import (
    assert_mean,
    assert_quantile,
    assert_same_posterior,
    draws_of,
    outside_path,
    quiet,
    quiet_fit,
)
from reference_studies import REFERENCES
from scipy import stats

import capture_models as cm
from capture_models._registry import ADDED
from capture_models.cli import main

PAIR = [[0.8, 0.2], [0.3, 0.7]]
TRUTHS = {
    "multistate": {"released": 25, "phi": 0.8, "p": 0.5, "psi": PAIR, "occasions": 4},
    "robust": {"N": 80, "sessions": [3, 2, 3, 3], "phi": 0.8, "p": 0.4},
    "pradel": {"N": 100, "phi": 0.8, "p": 0.5, "growth": 1.1, "occasions": 4},
    "recovery": {"released": 200, "S": 0.6, "r": 0.3, "occasions": 4},
    "live_dead": {"released": 60, "S": 0.8, "p": 0.5, "r": 0.3, "F": 0.9, "occasions": 4},
    "known_fate": {"released": 20, "S": 0.8, "occasions": 4},
}
# Gimenez et al. (2005) made these histories to have a second maximum.
TWO_PEAKS = ["2021202", "2020201", "2020202", "2201021", "1110101", "1010101", "1010102", "2102011"]


def simulated(name, **more):
    return cm.simulate(name, seed=1, **TRUTHS[name] | more)


def maximum(name, data, **options):
    with quiet():
        return cm.mle(name, data, **options)


@pytest.mark.parametrize("study", REFERENCES, ids=lambda x: x.title)
def test_other_programs(study):
    outside_path("")
    for name, ours in study.ours(maximum(study.model, study.data(), **study.options)).items():
        digits = len(study.figures[name].partition(".")[2])
        # The others' searches stop up to a unit short in the fifth place.
        error = 0.002 if name == "-2lnL" else max(0.501 * 10.0**-digits, 1.5e-5)
        assert ours == pytest.approx(float(study.figures[name]), abs=error), name


@pytest.mark.parametrize("name", TRUTHS)
@pytest.mark.medium
def test_a_full_member_of_the_zoo(name, tmp_path, capsys):
    data = simulated(name)
    fit, best = quiet_fit(name, data), maximum(name, data).summary()
    summary = fit.summary()
    assert (abs(summary["median"] - best["estimate"]) < best["se"]).all()
    assert len(fit.diagnose().tests) >= 2
    assert fit.plot().axes[0].get_xlabel()
    fit.save(tmp_path / "fit.nc")
    loaded = cm.load_fit(tmp_path / "fit.nc")
    assert loaded.summary().equals(summary) and repr(loaded.data) == repr(data)
    assert loaded.idata.log_likelihood.sizes["animal"] == data.n_individuals
    with quiet():
        assert cm.predictive_check(loaded, draws=40).p_value > 0.03
    cm.write_inp(data, tmp_path / "study.inp")
    model = ["--model", name] * (name in ("pradel", "known_fate"))
    assert main(["fit", str(tmp_path / "study.inp"), "--mle", *model]) == 0
    assert f"-2lnL {maximum(name, data).minus2loglik:.4f}" in capsys.readouterr().out


@pytest.mark.slow
@pytest.mark.long
@pytest.mark.parametrize("name", TRUTHS)
def test_a_bare_sample_is_compared_like_a_fit(name):
    data = simulated(name)
    with cm.build_model(name, data), quiet():
        idata = pm.sample(random_seed=1, chains=2, cores=1, progressbar=False)
        pm.compute_log_likelihood(idata, progressbar=False)
        theirs = cm.as_fit(idata)
        again = pm.sample_posterior_predictive(idata.isel(draw=slice(5)), progressbar=False)
        ours = quiet_fit(name, data)
        assert cm.compare({"a": idata, "b": ours})["elpd_diff"].max() < 1
    assert_same_posterior(theirs, ours)
    assert again.posterior_predictive.sizes["animal"] == data.n_individuals


@pytest.mark.medium
def test_studies_of_every_kind_share_a_rate():
    with pm.Model(), quiet():
        survival = pm.Beta("survival", 1, 1)
        for name in TRUTHS:
            key = "S" if "S" in TRUTHS[name] else "phi"
            model = cm.build_model(name, simulated(name), {key: survival}, prefix=name)
            assert model[f"{name}::{key}"].eval({survival: 0.3}, mode="FAST_COMPILE") == 0.3


def test_a_users_own_hidden_states_are_a_model_like_any_other():
    def by_hand(data, priors=None):
        parts, uniform = cm.components, cm.Prior("Beta", alpha=1, beta=1)
        priors = parts.resolve_priors(priors, phi=uniform, p=uniform)
        with parts.new_model() as model:
            phi, p = (parts.variable(name, prior) for name, prior in priors.items())
            transition, emission = [[phi, 1 - phi], [0, 1]], [[1 - p, p], [1, 0]]
            likelihood = parts.hidden_states(data, [1, 0], transition, emission)
        return parts.finish(parts.BuiltModel(model, priors, list(priors), likelihood))

    cm.register(cm.RegistryEntry(builder=by_hand, data=(cm.CaptureHistories,), headline="phi"))
    try:
        data = simulated("pradel")
        assert_same_posterior(quiet_fit("by_hand", data), quiet_fit("cormack", data))
    finally:
        del ADDED["by_hand"]


@pytest.mark.parametrize("transitions", ["steps", "rates"])
def test_a_skipped_occasion_is_one_with_no_captures(transitions):
    data = simulated("multistate", times=[1, 2, 4, 5])
    dotted = cm.StateHistories(np.insert(data.histories, 2, ".", axis=1))
    one, other = (
        cm.mle("multistate", x, phi="~state", transitions=transitions) for x in (data, dotted)
    )
    assert one.minus2loglik == pytest.approx(other.minus2loglik, abs=1e-5)


def test_ragged_gaps_need_rates():
    data = simulated("multistate", times=[0, 1, 2.5, 3.2])
    with pytest.warns(cm.InferenceWarning, match='intervals are unequal.*transitions="rates"'):
        cm.mle("multistate", data)
    assert not cm.mle("multistate", data, transitions="rates").warnings


@pytest.mark.parametrize("psi", ["~state:to", "~state:to:time", "~state + trend"])
def test_an_impossible_move_leaves_rows_that_sum_to_one(psi):
    moves = [[0.2, 0.5, 0.3], [0, 0.7, 0.3], [0, 0.2, 0.8]]
    data = simulated("multistate", psi=moves, states=["young", "adult", "old"])
    fixed = {"psi[adult, young]": 0, "psi[old, young]": 0}
    fit = quiet_fit("multistate", data, psi=psi, fixed=fixed)
    draws = draws_of(fit, "psi")
    assert (
        draws.sum(-1) == pytest.approx(1) and not draws[..., 1:, 0].any() and draws[..., 0, :].all()
    )
    assert not fit.warnings
    with pytest.raises(cm.ModelError, match="impossible with psi"):
        cm.mle("multistate", data, psi=psi, fixed={"psi[young, old]": 0})


def test_moves_that_are_all_seen_have_a_dirichlet_posterior():
    data = cm.StateHistories(["11", "12", "13", "22", "23", "33"], [7, 2, 4, 5, 1, 3])
    fixed = {"phi": 1, "p": 1, "psi[2, 1]": 0, "psi[3, 3]": 1}
    prior = cm.Prior("Dirichlet", a=[1, 2, 3])
    summary = quiet_fit("multistate", data, fixed=fixed, priors={"psi": prior}).summary()
    for row, mean in {"1, 1": 8 / 19, "1, 2": 4 / 19, "1, 3": 7 / 19, "2, 3": 4 / 11}.items():
        assert_mean(summary.loc[f"psi[{row}]"], mean)


def test_a_state_that_cannot_be_seen_names_what_is_lost():
    data = simulated("multistate", psi=[[1]], released=60, occasions=6)
    options = {"phi": "~state", "p": "~time", "unobservable": ["away"]}
    with pytest.warns(cm.InferenceWarning, match=r"Not identified: .*phi\[away\]"):
        cm.build_model("multistate", data, **options)


@pytest.mark.medium
def test_rival_maxima_are_reported_and_weighed():
    data = cm.StateHistories(TWO_PEAKS, [4] * 8)
    with pytest.warns(cm.InferenceWarning, match=r"rival maximum.*psi\[2, 1\]"):
        best = cm.mle("multistate", data, fixed={"phi": 1})
    grid = np.linspace(0.005, 0.995, 100)
    p, there, back = np.meshgrid(grid, grid, grid, indexing="ij")
    move = np.moveaxis(np.array([[1 - there, there], [back, 1 - back]]), (0, 1), (-2, -1))
    two, height = np.einsum("...ij,...jk->...ik", move, move), 0
    for history in TWO_PEAKS:
        seen = [(t, int(x) - 1) for t, x in enumerate(history) if x != "0"]
        for (t, a), (u, b) in zip(seen, seen[1:]):  # noqa: RUF007
            height += 4 * np.log(
                p * (move if u == t + 1 else (1 - p[..., None, None]) * two)[..., a, b]
            )
    assert -2 * height.max() == pytest.approx(best.minus2loglik, abs=0.02)
    weights = np.exp(height - height.max()).sum((0, 1))
    fit = quiet_fit("multistate", data, fixed={"phi": 1})
    ess = fit.summary().loc["psi[2, 1]", "ess"]
    assert_quantile(draws_of(fit, "psi")[:, 1, 0], ess, weights[:55].sum() / weights.sum(), 0.55)


def test_the_whole_matrix_is_printed_whatever_the_formula():
    summary = cm.mle("multistate", simulated("multistate"), psi="~1").summary()["estimate"]
    move = stats.logistic.cdf(summary["psi_coef[Intercept]"])
    assert summary.filter(like="psi[").tolist() == pytest.approx([1 - move, move, move, 1 - move])


def test_the_last_emigration_is_confounded():
    data = simulated("robust", leave=0.3, N=200)
    options = {"emigration": "random", "leave": "~time"}
    with pytest.warns(cm.InferenceWarning, match=r"Not identified: phi\[3\], leave\[3\]\."):
        cm.build_model("robust", data, phi="~time", **options)
    cm.build_model("robust", data, **options)


def test_n_adds_the_marked_that_were_missed_and_the_unmarked():
    histories, freq = ["110", "101", "100", "010", "001"], [9, 6, -2, 5, 7]
    data = cm.CaptureHistories([*histories, "100"], [*freq, 11], sessions=[1, 1, 1])
    p, phi, leave = 0.6, 0.8, 0.3
    fixed = {"p": p, "phi": phi, "leave": leave}
    summary = quiet_fit("robust", data, emigration="random", fixed=fixed).summary("N")
    missed, away, unseen = phi * (1 - leave) * (1 - p), phi * leave, 1 - phi * (1 - leave) * p
    never = 1 - phi + (missed + away) * unseen
    # For each session: those caught, the new among them, and marked animals with their chances.
    sessions = [
        (28, 28, []),
        (14, 5, [(6, missed / (missed + away)), (11, missed * unseen / never)]),
        (13, 7, [(14, missed / unseen), (11, (missed + away) * missed / never)]),
    ]
    for (_, row), (caught, new, marked) in zip(summary.iterrows(), sessions, strict=True):
        parts = [stats.nbinom(new, p), *(stats.binom(*x) for x in marked)]
        assert_mean(row, caught + sum(x.mean() for x in parts))
        assert row["sd"] == pytest.approx(sum(x.var() for x in parts) ** 0.5, rel=0.07)


def test_a_session_with_no_recaptures_or_no_captures():
    histories = ["100000", "010000", "000010", "000001", "000011", "100010"]
    data = cm.CaptureHistories(histories, [5, 5, 5, 5, 3, 2], sessions=[2, 2, 2])
    fit = quiet_fit("robust", data)
    assert list(fit.summary("N").index) == ["N[1]", "N[3]"]
    assert np.isinf(fit.summary("N")["mean"]).tolist() == [True, False]
    for words in ("do not bound N because of N[1].", "Nobody was caught in session 2"):
        assert words in " ".join(fit.warnings)


@pytest.mark.slow
def test_heterogeneity_that_lasts_is_told_from_that_which_does_not():
    rng = np.random.default_rng(1)
    # Each animal has its own p: one for all three sessions, or one for each.
    for shape, lasts in [((400, 1), True), ((400, 3), False)]:
        p = np.repeat(rng.beta(2, 4, shape), 12 // shape[1], axis=1)
        data = cm.simulate("robust", N=400, recruits=0, sessions=[4] * 3, phi=0.8, p=p, seed=rng)
        tests = quiet_fit("robust", data, p="~1", heterogeneity="normal").diagnose().tests
        assert tests.loc["lasting heterogeneity", "failed"] == lasts


def test_a_loss_may_count_at_once():
    data = cm.CaptureHistories(["1101", "1000", "0111", "1110"], [9, -4, 5, 3], sessions=[2, 2])
    fixed = {"p": 0.6, "phi": 0.8}
    late, early = (cm.mle("robust", data, fixed=fixed, losses=x) for x in ("session", "occasion"))
    assert late.minus2loglik - early.minus2loglik == pytest.approx(-2 * 4 * np.log(0.4))
    assert 'losses="occasion"' in repr(late)


@pytest.mark.medium
def test_pradel_tests_for_transients_and_states_its_assumption():
    data = simulated("pradel", N=300, occasions=6)
    assert "same area" in repr(cm.mle("pradel", data))
    mixed = cm.CaptureHistories(np.vstack([data.histories, np.tile(np.eye(6), (80, 1))]))
    with pytest.warns(cm.InferenceWarning, match="3.SR fails"):
        cm.mle("pradel", mixed)
    assert quiet_fit("pradel", mixed).diagnose().tests.loc["transients (3.SR)", "failed"]


def test_growth_below_survival():
    data = cm.simulate("pradel", N=150, phi=0.9, p=0.4, growth=[0.9, 0.9, 1.2, 0.9, 1], seed=2)
    assert any("Below 0" in x for x in maximum("pradel", data, growth="~time").warnings)
    for growth, least in (("~time", 0), ("~trend", -0.004)):
        assert draws_of(quiet_fit("pradel", data, growth=growth), "recruitment").min() > least


def test_growth_by_the_day_is_growth_by_the_year():
    data = simulated("pradel")
    days = cm.CaptureHistories(data.histories, times=365 * data.times)
    yearly, daily = (cm.mle("pradel", x).summary().loc["growth"] for x in (data, days))
    assert daily["estimate"] ** 365 == pytest.approx(yearly["estimate"], rel=1e-5)


def test_seber_and_brownie_are_labelled_and_agree_when_constant():
    data = simulated("recovery")
    seber, brownie = cm.mle("recovery", data), cm.mle("recovery", data, f="~1")
    (S, r), f = seber.summary()["estimate"], brownie.summary().loc["f", "estimate"]
    assert f == pytest.approx((1 - S) * r, rel=1e-4)
    assert "not a reporting rate" in repr(seber) and "Brownie" in repr(brownie)


def test_known_fates_give_kaplan_meier_and_show_the_number_at_risk():
    data = cm.LiveDeadHistories(["101010", "110000", "001011", "100010", "101100"], [9, 2, 3, 4, 1])
    result = cm.mle("known_fate", data, S="~time")
    at_risk, deaths = np.array([16, 13, 16]), np.array([2, 1, 3])
    curve = np.cumprod(1 - deaths / at_risk)
    greenwood = curve * np.sqrt(np.cumsum(deaths / at_risk / (at_risk - deaths)))
    found = result.summary("survival")
    assert found["estimate"].to_numpy() == pytest.approx(curve, rel=1e-5)
    assert found["se"].to_numpy() == pytest.approx(greenwood, rel=1e-3)
    assert "at risk in each interval: 16, 13, 16" in repr(result)


def test_a_flat_prior_on_many_intervals_is_seen_to_pull_survival_down():
    data = cm.simulate("known_fate", released=5, occasions=12, S=0.97, seed=1)
    kaplan_meier = np.prod(1 - data.dead.sum(0) / data.alive.sum(0))
    (warning,) = cm.fit("known_fate", data, S="~time", seed=1).diagnose().warnings
    without = re.search(r"survival\[13\] depends on the prior on S, .* about ([.\d]+) to", warning)
    assert float(without[1]) == pytest.approx(kaplan_meier, abs=0.05)
    assert cm.fit("known_fate", data, seed=1).diagnose().ok


def test_an_interval_with_nobody_at_risk():
    data = cm.LiveDeadHistories(["100010", "110000", "100011"], [9, 2, 3])
    with pytest.warns(
        cm.InferenceWarning, match=r"identified: S\[2\], survival\[3\], survival\[4\]"
    ):
        cm.build_model("known_fate", data, S="~time")


@pytest.mark.parametrize(
    ("name", "data", "options", "message"),
    [
        ("known_fate", cm.LiveDeadHistories(["100001", "101010"]), {}, "Pair 3 .* is 01"),
        ("recovery", cm.LiveDeadHistories(["101001"]), {}, 'Use "live_dead"'),
        ("recovery", simulated("recovery"), {"r": "~1", "f": "~1"}, "not both"),
        ("recovery", simulated("pradel"), {}, 'form="live_dead"'),
        ("multistate", simulated("pradel"), {}, 'states="keep"'),
        ("multistate", simulated("multistate"), {"unobservable": ["1"]}, "not unobservable"),
        ("robust", simulated("pradel"), {}, "no sessions"),
        ("robust", simulated("robust"), {"leave": "~time"}, "needs emigration="),
        ("robust", simulated("robust"), {"fixed": {"N": 90}}, "default prior"),
        ("pradel", simulated("pradel"), {"growth": "~1", "seniority": "~1"}, "Give one"),
        ("cormack", simulated("robust"), {}, "pool_sessions"),
        ("castledine", simulated("robust"), {}, "robust design"),
        ("cormack", simulated("multistate"), {}, "pool_states"),
        ("closed", simulated("live_dead"), {}, "live_captures"),
    ],
)
def test_refusals(name, data, options, message):
    with pytest.raises((cm.DataError, cm.ModelError), match=message):
        cm.fit(name, data, **options)


def test_growth_beside_a_survival_of_1_is_not_taken_for_infinite():
    histories = (
        "11111 10111 00100 01101 01110 00001 11000 10100 10001 10000 11101 11011 11110 11010 "
        "11100 01000 00111 00110 01010 01011 10011 00010 00101 01001 10101 01100 10010 11001"
    )
    freq = list(map(int, "1242323434242221313313422211"))
    data = cm.CaptureHistories(histories.split(), freq, times=[0, 0.5, 2, 3, 7])
    best = maximum("pradel", data, growth="~time")
    growth = best.summary().loc["growth[0.5]", "estimate"]
    at_that = maximum("pradel", data, growth="~time", fixed={"growth[0.5]": growth})
    assert at_that.minus2loglik == pytest.approx(best.minus2loglik, abs=0.01)
