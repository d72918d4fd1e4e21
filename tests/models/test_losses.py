"""Losses on capture in open populations, some of them in one group alone."""

import numpy as np
import pytest
from helpers import Z, quiet, quiet_fit

import capture_models as cm
from capture_models.assessment._misfit.replicates import from_likelihood
from capture_models.inference._posterior import posterior_of


def population(rng, size, sessions, visits, p, loss):
    """Histories and their signs. Survival is 0.8, and growth is 1.1 before the losses."""
    alive, lost = np.ones(size, bool), np.zeros(size, bool)
    caught = np.zeros((size, sessions * visits), int)
    for t in range(sessions * visits):
        caught[:, t] = alive & (rng.random(len(alive)) < p)
        dies = (caught[:, t] == 1) & (rng.random(len(alive)) < loss)
        lost, alive = lost | dies, alive & ~dies
        if (t + 1) % visits == 0:
            born = rng.poisson(0.3 * alive.sum())
            alive = np.append(alive & (rng.random(len(alive)) < 0.8), np.ones(born, bool))
            lost, caught = np.pad(lost, (0, born)), np.pad(caught, ((0, born), (0, 0)))
    return caught[caught.any(1)], np.where(lost, -1, 1)[caught.any(1)]


def males_culled(size=500, sessions=5, visits=1, p=0.5, loss=0.4):
    rng = np.random.default_rng(1)
    (females, kept), (males, lost) = (
        population(rng, size, sessions, visits, p, x) for x in (0, loss)
    )
    return cm.CaptureHistories(
        np.vstack([females, males]),
        np.append(kept, lost),
        covariates={"sex": ["F"] * len(females) + ["M"] * len(males)},
        sessions=[visits] * sessions if visits > 1 else None,
    )


@pytest.mark.parametrize(
    ("model", "formulas", "visits"),
    [
        ("pradel", ["phi", "p", "growth"], 1),
        ("pradel", ["phi", "p", "recruitment"], 1),
        pytest.param("jolly_seber", ["phi", "p"], 1, marks=pytest.mark.medium),
        pytest.param("robust", ["phi", "p"], 3, marks=pytest.mark.medium),
    ],
)
def test_crossed_groups_have_the_maxima_of_the_groups_apart(model, formulas, visits):
    data = males_culled(visits=visits)
    crossed = {"entry": "~sex * time"} if model == "jolly_seber" else {}
    both = cm.mle(model, data, **dict.fromkeys(formulas, "~sex"), **crossed)
    apart = {x: cm.mle(model, data.subset(sex=x), **dict.fromkeys(formulas, "~1")) for x in "FM"}
    assert both.minus2loglik == pytest.approx(sum(x.minus2loglik for x in apart.values()), abs=1e-3)
    estimates = both.summary().estimate
    for sex, alone in apart.items():
        for row, value in alone.summary().estimate.items():
            if row in formulas:
                assert estimates[f"{row}[{sex}]"] == pytest.approx(value, rel=1e-3)
            elif row.startswith("N["):
                assert estimates[f"N_group[{sex}, {row[2:]}"] == pytest.approx(value, rel=1e-3)


def test_a_test_of_a_measurement_makes_groups_too():
    data = males_culled()
    weight = np.random.default_rng(0).random(len(data.freq)).round(1)
    weight += 2 * (data.covariates["sex"] == "M")
    weighed = cm.CaptureHistories(data.histories, data.freq, covariates={"weight": weight})
    both = cm.mle("pradel", weighed, **dict.fromkeys(["phi", "p", "growth"], "~I(weight > 1.5)"))
    alone = cm.mle("pradel", data.subset(sex="F")).summary().estimate["growth"]
    assert both.predict("growth", weight=[0.5]).estimate[0] == pytest.approx(alone, rel=1e-3)


def test_culling_one_sex_is_no_evidence_that_the_sexes_differ():
    data = males_culled()
    alike, by_sex = cm.mle("pradel", data), cm.mle("pradel", data, phi="~sex")
    # The binomial term of the losses would alone give hundreds. The sexes' shares of the catch do
    # drift apart, which only a model with sex can describe, and which it takes as given.
    no_sex = cm.mle("pradel", cm.CaptureHistories(data.histories, data.freq))
    binomial_gain = no_sex.minus2loglik - alike.minus2loglik
    assert binomial_gain > 500
    assert alike.minus2loglik - by_sex.minus2loglik < 0.1 * binomial_gain
    with pytest.raises(cm.ModelError, match="different data"):
        cm.compare({"no sex": no_sex, "by sex": by_sex}, "aic")


def test_growth_is_said_to_leave_out_the_losses():
    data = males_culled()
    assert "leave out the" in repr(cm.mle("pradel", data.subset(sex="M")))
    assert "leave out the" not in repr(cm.mle("pradel", data.subset(sex="F")))


def test_the_two_ways_to_count_losses_are_not_ranked():
    data = males_culled(200, 3, 3).subset(sex="M")
    exact, late = (cm.mle("robust", data, p="~1", **x) for x in ({}, {"losses": "session"}))
    size = exact.summary().loc["N[1]"]
    assert size.estimate == pytest.approx(200, abs=Z * size.se)
    assert late.summary().estimate["N[1]"] > 1.1 * size.estimate
    for rank in (lambda x: cm.compare(x, "aic"), cm.average):
        with pytest.raises(cm.ModelError, match="losses="):
            rank({"exact": exact, "late": late})


def test_they_are_ranked_where_they_are_the_same():
    data = cm.CaptureHistories(["1101", "0100", "0111", "1110"], [9, -4, 5, 3], sessions=[2, 2])
    with quiet():
        fits = {x: cm.mle("robust", data, p="~1", losses=x) for x in ("session", "occasion")}
    assert cm.compare(fits, "aic")["delta"].max() == pytest.approx(0, abs=1e-6)


@pytest.mark.medium
@pytest.mark.parametrize(
    ("model", "visits", "options"),
    [
        ("cormack", 1, {}),
        ("pradel", 1, {"growth": "~sex"}),
        ("robust", 3, {"p": "~1"}),
        ("robust", 3, {"p": "~1", "emigration": "random", "fixed": {"leave": 0}}),
    ],
)
def test_replicates_lose_each_group_as_the_study_did(model, visits, options):
    fit = posterior_of(quiet_fit(model, males_culled(visits=visits, p=0.4), **options))
    units = fit.likelihood().units
    study = units.each(units.values)
    again = from_likelihood(fit, np.random.default_rng(1), 100)
    females = (fit.data.covariates["sex"] == "F").sum()
    for part in (slice(females // 2, females * 3 // 4), slice(-200, None)):
        captures = again[:, part].sum((1, 2))
        assert study[part].sum() == pytest.approx(captures.mean(), abs=Z * captures.std())


def test_jolly_seber_counts_every_capture_for_aicc():
    data = males_culled(100).subset(sex="M")
    result = cm.mle("jolly_seber", data, entry="~1")
    count, captures = result.n_parameters, data.histories.sum()
    assert result.aicc - result.aic == pytest.approx(
        2 * count * (count + 1) / (captures - count - 1)
    )


def test_a_column_of_tags_makes_no_groups():
    data = males_culled(100).subset(sex="M")
    tags = {"tag": [f"t{i}" for i in range(len(data.freq))]}
    plain, tagged = (
        cm.CaptureHistories(data.histories, data.freq, covariates=x) for x in (None, tags)
    )
    assert cm.mle("pradel", tagged).minus2loglik == pytest.approx(
        cm.mle("pradel", plain).minus2loglik
    )
