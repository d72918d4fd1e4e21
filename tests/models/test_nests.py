"""Deaths between checks: the likelihood, the nest's age, and survival over a period."""

from itertools import pairwise, product

import numpy as np
import pandas as pd
import pytest
from helpers import outside, quiet, quiet_fit, row_probabilities, with_plain_priors
from scipy import integrate, stats
from scipy.special import expit, logit

import capture_models as cm
from capture_models._graph.density import at_draws
from capture_models.inference._posterior import posterior_of

COLUMNS = {"start": "found", "last_alive": "alive", "end": "last", "dead": {"fate": 1}}
NESTS = {"checks": [2, 3, 5], "period": 20, "age_found": [1, 2, 4, 7, 10]}
CHECKS = [1, 3, 4, 7]


def every_fate(**covariates):
    """All that can be recorded of a nest that is checked on the days of CHECKS."""
    rows = [(1, a, b, 1) for a, b in pairwise(CHECKS)] + [(1, 7, 7, 0)]
    return pd.DataFrame(rows, columns=["found", "alive", "last", "fate"]).assign(**covariates)


def by_every_path(daily):
    """The chance of each row of `every_fate`, from all the ways that six days may turn out."""
    chances = np.zeros(len(CHECKS))
    for lives in product([True, False], repeat=6):
        chance = np.prod(np.where(lives, daily, 1 - daily))
        death = lives.index(False) + 1 if False in lives else 7
        chances[np.searchsorted(CHECKS, death, "right") - 1] += chance
    return chances


def at(data, formula, coefficients, **options):
    """The likelihood of each row, at these coefficients in the user's units."""
    fixed = {f"S_coef[{k}]": x for k, x in coefficients.items()} | options.pop("fixed", {})
    built = with_plain_priors("known_fate", data, None, {"S": formula, "fixed": fixed, **options})
    point = {rv.name: np.zeros(1) for rv in built.model.free_RVs} or {"none": np.zeros(1)}
    table = at_draws(built.model, [built.likelihood.table], point)[0][0]
    return np.exp(table[built.likelihood.units.cell])


@pytest.fixture(scope="module")
def nests():
    habitat = np.resize(["grass", "crop"], 160)
    truth = {"released": [4] * 40 + [0] * 10, "S": 0.93, "age_slope": 0.08, **NESTS}
    return cm.simulate("nest", **truth, covariates={"habitat": habitat}, seed=1)


@pytest.fixture(scope="module")
def ageing(nests):
    return cm.mle("nest", nests, S="~habitat + nest_age + trend", period=20)


def test_fates_sum_to_one_and_equal_the_sum_over_paths():
    daily = np.array([0.9, 0.7, 0.95, 0.6, 0.8, 0.85])
    data = cm.read_fates(every_fate(), **COLUMNS)
    found = row_probabilities("known_fate", data, {"S": daily}, S="~time")[0]
    assert found == pytest.approx(by_every_path(daily))
    assert found.sum() == pytest.approx(1)


def test_unequal_intervals_count_by_their_length():
    pairs = ["110000", "101100", "101010"]
    data = cm.LiveDeadHistories(pairs, times=[0, 2, 3, 7], death_spans=[1, 2, 0])
    found = row_probabilities("known_fate", data, {"S": 0.9})[0]
    assert found == pytest.approx([1 - 0.9**2, 0.9**2 * (1 - 0.9**5), 0.9**7])


def test_age_and_date_advance_together():
    table = pd.concat([every_fate(AgeFound=5), every_fate(AgeFound=2)], ignore_index=True)
    table.loc[4:, ["found", "alive", "last"]] += 3
    data = cm.read_fates(table, **COLUMNS)
    found = at(data, "~nest_age + trend", {"Intercept": 0.5, "nest_age": 0.3, "trend": -0.2})
    days = np.arange(6)
    for rows, age, day in [(slice(4), 5, 0), (slice(4, 8), 2, 3)]:
        daily = expit(0.5 + 0.3 * (age + days) - 0.2 * (day + days))
        assert found[rows] == pytest.approx(by_every_path(daily))


def test_with_a_mixture_and_a_missing_category():
    table = pd.concat([every_fate(AgeFound=3, kind=x) for x in ("a", "b", None)], ignore_index=True)
    data = cm.read_fates(table, **COLUMNS)
    slopes = {"Intercept": 0.2, "nest_age": 0.1, "kind=b": -0.6, "mixture=2": 1.1}
    fixed = {"mixture_share": 0.3, "share": [0.6, 0.4]}
    found = at(data, "~nest_age + kind + mixture", slopes, impute=["kind"], fixed=fixed)

    def of_kind(shift):
        level = 0.2 + shift + 0.1 * np.arange(3, 9)
        return 0.7 * by_every_path(expit(level)) + 0.3 * by_every_path(expit(level + 1.1))

    a, b = 0.6 * of_kind(0), 0.4 * of_kind(-0.6)
    assert found == pytest.approx(np.concatenate([a, b, a + b]))


def test_with_an_effect_of_each_nest():
    data = cm.read_fates(every_fate(), **COLUMNS)
    found = at(data, "~(1|animal)", {"Intercept": 1.5}, fixed={"S_sigma": 0.8})
    expected = integrate.quad_vec(
        lambda z: stats.norm.pdf(z) * by_every_path(np.full(6, expit(1.5 + 0.8 * z))), -7, 7
    )[0]
    assert found == pytest.approx(expected, rel=1e-4)


def test_daily_checks_are_known_fates():
    plain = cm.simulate("known_fate", released=20, occasions=5, S=0.8, censoring=0.1, seed=1)
    checked = cm.LiveDeadHistories(**plain._arguments(), death_spans=plain.dead.sum(1))
    one, other = (cm.mle("known_fate", x, S="~trend") for x in (plain, checked))
    assert (other.minus2loglik, other.aicc) == pytest.approx((one.minus2loglik, one.aicc))


def test_even_checks_have_a_closed_form_and_mark_s_sample_size():
    table = pd.DataFrame({"found": 1, "alive": [1, 5, 9], "last": [5, 9, 9], "fate": [1, 1, 0]})
    result = cm.mle("nest", cm.read_fates(table.assign(Freq=[6, 4, 10]), **COLUMNS))
    assert result.summary().loc["S", "estimate"] == pytest.approx((24 / 34) ** 0.25)
    size = 4 * 4 + 10 * 8 + 10  # days known survived, and one for each failure
    assert result.aicc - result.aic == pytest.approx(4 / (size - 2))


def test_days_that_are_never_checked_apart_are_not_identified():
    table = pd.DataFrame({"found": 1, "alive": [1, 3, 4], "last": [3, 4, 4], "fate": [1, 1, 0]})
    data = cm.read_fates(table.assign(Freq=[6, 4, 10]), **COLUMNS)
    with pytest.warns(cm.InferenceWarning, match="identif"):
        result = cm.mle("nest", data, S="~time", period=3)
    estimates = result.summary()["estimate"]
    assert estimates[["S[1]", "S[2]"]].isna().all()
    assert estimates["period_survival"] == pytest.approx(0.5)


@pytest.mark.parametrize(
    ("formula", "minus2loglik", "coefficients", "errors"),
    [
        ("~PpnGrass", 1563.3658, [2.751728, 0.409780], None),
        ("~Robel", 1566.7729, [2.908837, 0.027271], None),
        (
            "~nest_age + PpnGrass",
            1557.0056,
            [2.425538, 0.018775, 0.368937],
            [0.188391, 0.007464, 0.210453],
        ),
    ],
)
def test_the_mallards(formula, minus2loglik, coefficients, errors):
    result = cm.mle("nest", outside("mallard_nests"), S=formula)
    rows = result.summary().filter(like="S_coef", axis=0)
    assert result.minus2loglik == pytest.approx(minus2loglik, abs=1e-4)
    # glm stops a little short of the peak, by up to 2 in the sixth place.
    assert rows["estimate"].tolist() == pytest.approx(coefficients, abs=3e-6)
    assert errors is None or rows["se"].tolist() == pytest.approx(errors, abs=1e-6)


def test_the_mallards_with_one_rate():
    result = cm.mle("nest", outside("mallard_nests"))
    estimate, se = result.summary().loc["S", ["estimate", "se"]]
    assert result.minus2loglik == pytest.approx(1567.1159, abs=1e-4)
    assert logit(estimate) == pytest.approx(3.005652, abs=1e-6)
    assert se / estimate / (1 - estimate) == pytest.approx(0.057681, abs=1e-6)


def over_period(coef, length, start, first_age, is_grass):
    days = np.arange(length)
    level = coef["S_coef[Intercept]"] + is_grass * coef["S_coef[habitat=grass]"]
    slopes = coef["S_coef[nest_age]"] * (first_age + days) + coef["S_coef[trend]"] * (
        start - 1 + days
    )
    return expit(level + slopes).prod()


def test_a_period_follows_age_and_date(ageing):
    coef = ageing.summary()["estimate"]
    table = ageing.period_survival(12, start=[3, 30], first_age=4)
    assert list(table)[:3] == ["habitat", "start", "first_age"]
    for row in table.itertuples():
        assert row.estimate == pytest.approx(
            over_period(coef, 12, row.start, 4, row.habitat == "grass")
        )
        assert row.lower < row.estimate < row.upper


def test_every_way_to_a_period_agrees(ageing):
    table, summary = ageing.period_survival(20), ageing.summary().filter(like="period", axis=0)
    figures = ["estimate", "se", "lower", "upper"]
    assert table[figures].to_numpy() == pytest.approx(summary[figures].to_numpy(), rel=1e-4)
    pd.testing.assert_frame_equal(ageing.survival(20), table)
    curve = ageing.survival_curve()
    assert curve.query("elapsed == 20")["estimate"].tolist() == pytest.approx(
        table["estimate"].tolist()
    )
    assert f"from age 1, starting on occasion {table['start'][0]}" in str(ageing)


def test_a_stage_follows_the_age(nests):
    stage = {"stage": "ifelse(nest_age < 8, 'laying', 'sitting')"}
    result = cm.mle("nest", nests, S="~stage", define=stage, period=20)
    rates = result.summary()["estimate"]
    expected = rates["S[laying]"] ** 7 * rates["S[sitting]"] ** 13
    assert rates["period_survival"] == pytest.approx(expected)
    assert result.period_survival(20)["estimate"].tolist() == pytest.approx([expected])
    held = result.survival(7, stage="laying")["estimate"].tolist()
    assert held == pytest.approx([rates["S[laying]"] ** 7])


def test_a_posterior_s_period_is_that_of_its_draws(nests, tmp_path):
    fit = quiet_fit("nest", nests, S="~nest_age", period=20, draws=200)
    intercept, slope = posterior_of(fit).trace.elements("S_coef").reshape(2, -1)
    draws = expit(intercept + slope * np.arange(1, 21)[:, None]).prod(0)
    assert fit.summary().loc["period_survival", "mean"] == pytest.approx(draws.mean())
    fit.save(tmp_path / "fit.nc")
    again = cm.load_fit(tmp_path / "fit.nc")
    assert again.period_survival(20)["mean"][0] == pytest.approx(draws.mean())


def test_the_default_prior_is_flat_over_the_longest_time_followed():
    table = pd.DataFrame({"found": 1, "alive": [1, 31], "last": 31, "fate": [1, 0], "Freq": [3, 5]})
    fit = quiet_fit("nest", cm.read_fates(table, **COLUMNS), period=30)
    row = fit.summary().loc["period_survival"]
    assert row["mean"] == pytest.approx(6 / 10, abs=4 * row["sd"] / np.sqrt(row["ess"]))


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda x: x.period_survival(20, start=45), "runs past the end"),
        (lambda x: x.period_survival(20, nest_age=3), "cannot be held"),
        (lambda x: x.period_survival(-1), "length of time"),
        (lambda x: x.life_expectancy(), "no life expectancy"),
    ],
)
def test_what_has_no_answer_is_refused(ageing, call, message):
    with pytest.raises(cm.ModelError, match=message):
        call(ageing)


def test_ages_that_were_not_seen_bring_a_warning(nests, ageing):
    with pytest.warns(cm.InferenceWarning, match="seen only at 1 to 20"):
        cm.mle("nest", nests, S="~nest_age", period=30)
    with pytest.warns(cm.InferenceWarning, match="seen only at 1 to 20"):
        ageing.period_survival(30)


@pytest.mark.parametrize(
    ("ages", "message"), [({}, "age="), ({"AgeFound": [1, 2, None, 4]}, "missing")]
)
def test_nest_age_needs_every_age(ages, message):
    with pytest.raises(cm.DataError, match=message):
        cm.mle("nest", cm.read_fates(every_fate(**ages), **COLUMNS), S="~nest_age")


@pytest.mark.parametrize("model", ["live_dead", "recovery"])
def test_other_models_refuse_deaths_between_checks(model):
    data = cm.LiveDeadHistories(["110000", "001100", "100000"], death_spans=[2, 1, 0])
    with pytest.raises((cm.DataError, cm.ModelError), match="between checks"):
        cm.mle(model, data)


def test_the_simulator_gives_each_fate_its_chance():
    released = [20_000, 0, 0, 0, 0, 0]
    data = cm.simulate("nest", released=released, S=0.8, checks=4, seed=1)
    counts = [np.sum(data.death_spans == span) for span in (4, 2, 0)]
    expected = 20_000 * np.array([1 - 0.8**4, 0.8**4 - 0.8**6, 0.8**6])
    assert stats.chisquare(counts, expected).pvalue > 1e-3


def test_replicates_keep_the_checks_and_the_end_of_nesting():
    released = [150] + [0] * 19
    data = cm.simulate("nest", released=released, S=0.9, checks=4, period=12, seed=1)
    with quiet():
        likelihood = posterior_of(quiet_fit("nest", data, draws=100)).likelihood()
    rng = np.random.default_rng(1)
    y = np.vstack([likelihood.replicate(rng, np.full((1, 20), 0.95)) for _ in range(40)])
    assert not y[:, 12:].any()
    assert set((y > 1).sum(1)) == {0, 4}
    counts = [*(y[:, [0, 4, 8]] == 3).sum(0), (y[:, 11] == 1).sum()]
    expected = len(y) * -np.diff([*0.95 ** np.array([0, 4, 8, 12]), 0])
    assert stats.chisquare(counts, expected).pvalue > 1e-3


@pytest.mark.medium
def test_a_misfit_by_age_is_named_and_its_remedy_runs():
    data = cm.simulate("nest", released=8, occasions=50, S=0.85, age_slope=0.15, **NESTS, seed=1)
    with quiet():
        (misfit,) = (x for x in quiet_fit("nest", data).diagnose().warnings if x.kind == "misfit")
        assert "nest_age" in str(misfit)
        mended = quiet_fit("nest", data, S="~nest_age")
        assert not [x for x in mended.diagnose().warnings if x.kind == "misfit"]
        check = cm.predictive_check(mended, draws=100)
    assert check.table["observed"].sum() == pytest.approx(data.found_dead.sum())
