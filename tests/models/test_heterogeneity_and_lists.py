"""`closed`, `loglinear` and `latent_class`, against enumeration and other programs' figures."""

import numpy as np
import pytest
from brute_force import all_histories
from helpers import (
    assert_matches,
    assert_same_posterior,
    outside,
    quiet,
    quiet_fit,
    row_probabilities,
    trace_of,
)
from scipy import integrate, special, stats

import capture_models as cm

HARE, SPINA = cm.datasets.load("hare"), cm.datasets.load("spina_bifida")
EVERY = cm.CaptureHistories(all_histories(4))


def chance(history, eta, b=0.0):
    marked = np.append(0, np.maximum.accumulate(history)[:-1])
    return stats.bernoulli.pmf(history, special.expit(eta + b * marked)).prod()


@pytest.mark.parametrize("kind", [None, "normal", "mixture"])
def test_closed_history_probabilities(kind):
    coef, sigma, weight = np.array([-0.7, 0.3, -0.2, 0.5, 0.8]), 1.3, 0.3
    point = {"p_coef_standardised": coef, "sigma": sigma, "weight": weight}
    found, (q,) = row_probabilities("closed", EVERY, point, p="~time + b", heterogeneity=kind)

    def expected(history):
        def given(z):
            return chance(history, coef[0] + np.append(0, coef[1:4]) + sigma * z, coef[4])

        if kind == "normal":
            return integrate.fixed_quad(
                np.vectorize(lambda z: given(z) * stats.norm.pdf(z)), -8, 8, n=60
            )[0]
        return weight * given(1) + (1 - weight) * given(-1) if kind else given(0)

    assert found.sum() == pytest.approx(1)
    assert [q, *found * (1 - q)] == pytest.approx(
        [expected(h) for h in [[0] * 4, *EVERY.histories]], rel=1e-5
    )


def test_loglinear_history_probabilities():
    coef = np.array([-1, -0.5, 0.2, -2, 0.7])
    found, (q,) = row_probabilities("loglinear", EVERY, {"coef": coef}, interactions=[(2, 4)])
    y = np.vstack([[0] * 4, EVERY.histories])
    assert [q, *found * (1 - q)] == pytest.approx(
        special.softmax(y @ coef[:4] + coef[4] * y[:, 1] * y[:, 3])
    )


def test_latent_class_history_probabilities():
    p = np.random.default_rng(0).random((2, 4))
    point = {"p_unsorted": p, "stick": [0.6], "concentration": 2}
    found, (q,) = row_probabilities("latent_class", EVERY, point, classes=2)
    weights, y = [1 - np.exp(-0.3), np.exp(-0.3)], [[0] * 4, *EVERY.histories]
    assert [q, *found * (1 - q)] == pytest.approx(
        [weights @ stats.bernoulli.pmf(h, p).prod(1) for h in y]
    )


@pytest.mark.parametrize("name", ["castledine", "logit", "dirichlet"])
def test_the_papers_models_sum_to_one_too(name):
    point = {
        "p": [0.2, 0.5, 0.3, 0.6],
        "eta": [-1, 0, 1, 2],
        "stick": np.full(14, 0.2),
        "p_unseen": 0.3,
    }
    assert row_probabilities(name, EVERY, point)[0].sum() == pytest.approx(1)


H = " + weight + sex + age"


@pytest.mark.parametrize(
    ("p", "size", "deviance"),
    [
        ("~1", 38.47, 314.54),
        ("~time", 38.40, 304.84),
        ("~b", 42.26, 300.86),
        ("~1" + H, 39.85, 289.74),
        ("~time" + H, 39.66, 279.10),
        ("~time + b", 46.48, 296.36),
        ("~b" + H, 47.14, 279.09),
        ("~time + b" + H, 47.13, 274.66),
    ],
)
def test_deer_mice_match_vgam(p, size, deviance):
    with quiet():
        result = cm.mle("closed", outside("deermice"), p=p)
    assert result.summary().loc["N", "estimate"] == pytest.approx(size, abs=0.05)
    assert result.minus2loglik == pytest.approx(deviance, abs=0.02)


@pytest.mark.parametrize(
    ("name", "options", "size"),
    [
        ("closed", {}, 75.4),
        ("castledine", {}, 75.1),
        ("closed", {"p": "~b"}, 81.1),
        ("closed", {"heterogeneity": "normal"}, 91.7),
        ("closed", {"p": "~time", "heterogeneity": "normal"}, 92.0),
        ("closed", {"p": "~time", "heterogeneity": "mixture"}, 77.1),
        ("loglinear", {"interactions": "equal"}, 90.5),
    ],
)
def test_hare_matches_rcapture_and_coull_and_agresti(name, options, size):
    assert cm.mle(name, HARE, **options).summary().loc["N", "estimate"] == pytest.approx(
        size, abs=0.05
    )


def test_lists_match_rcapture_and_the_home_office():
    rome = cm.mle("loglinear", outside("hiv_rome"), interactions=[(1, 2)]).summary().loc["N"]
    assert [rome["estimate"], rome["se"]] == pytest.approx([12318.5, 1188.7], abs=0.1)
    pairs = cm.mle("loglinear", outside("hiv_rome"), interactions="pairs")
    assert pairs.summary().loc["N", "estimate"] == pytest.approx(23443.5, abs=0.1)
    terms = [(1, 2), (2, 5), (3, 5), (1, 3), (4, 5), (2, 4)]
    slavery = cm.mle("loglinear", outside("uk_slavery_5"), interactions=terms)
    assert slavery.summary().loc["N", "estimate"] == pytest.approx(11313, abs=0.5)


@pytest.mark.parametrize("sampler", ["auto", pytest.param("nuts", marks=pytest.mark.slow)])
@pytest.mark.parametrize(
    ("name", "expected"), [("hare", (93.4, 74, 132)), ("cottontail", (147.5, 102, 235))]
)
def test_mh_matches_the_grid(name, expected, sampler):
    data = HARE if name == "hare" else outside(name)
    fit = cm.fit("closed", data, heterogeneity="normal", sampler=sampler, seed=1)
    assert_matches(fit, "N", *expected, rounding=0.05)
    assert not trace_of(fit).divergences


def test_a_coarse_quadrature_is_caught():
    fit = quiet_fit("closed", HARE, heterogeneity="normal", nodes=7, sampler="independence")
    assert any("quadrature" in doubt for doubt in fit.warnings)


def test_counts_are_enough_for_behaviour():
    with quiet():
        one, other = (cm.mle("closed", x, p="~time + b") for x in (HARE, HARE.to_counts()))
    assert one.minus2loglik == pytest.approx(other.minus2loglik)


def test_groups_equal_separate_exact_fits():
    rows = [["110", "011", "100", "001"], [12, 9, 20, 14], [4, 6, 25, 30]]
    both = cm.CaptureHistories(rows[0] * 2, rows[1] + rows[2], {"sex": list("ffffmmmm")})
    joint = cm.fit("closed", both, p="~sex", seed=1)
    for freq, draws, ess in zip(
        rows[1:], trace_of(joint).flat["N_group"].T, joint.summary("N_group")["ess"]
    ):
        exact = (
            cm.fit("castledine", cm.CaptureHistories(rows[0], freq), p="constant")
            .summary()
            .loc["N"]
        )
        assert draws.mean() == pytest.approx(exact["mean"], abs=4.5 * exact["sd"] / ess**0.5)
    strata = cm.mle("loglinear", both, strata="sex").summary().loc["N_group[f]", "estimate"]
    alone = cm.mle("castledine", cm.CaptureHistories(*rows[:2])).summary().loc["N", "estimate"]
    assert strata == pytest.approx(alone, abs=0.01)


def test_classes_of_identical_animals_leave_a_proper_prior_unchanged():
    data = cm.CaptureHistories(HARE.histories, HARE.freq, {"side": np.arange(len(HARE.freq)) % 2})
    priors = {"N": cm.Prior("Poisson", mu=100)}
    fit = cm.fit("closed", data, by="side", priors=priors, seed=1)
    assert_same_posterior(
        fit, cm.fit("castledine", HARE, p="constant", priors=priors, seed=1), ["N", "p"]
    )


@pytest.mark.medium
def test_otis_fits_eight():
    with quiet():
        result = cm.otis(HARE, seed=1)
    assert set(result.table.index) == {"M0", "Mt", "Mb", "Mh", "Mtb", "Mth", "Mbh", "Mtbh"}
    assert result.table["N"].min() <= result.summary().loc["N", "median"] <= result.table["N"].max()


def test_spina_bifida_matches_madigan_and_york():
    result = cm.average_loglinear(SPINA, seed=1)
    best = result.table.iloc[0]
    assert best.name == "death_certificate:medical_record"
    # Their prior is another, which moves the figures by an animal or two.
    assert list(best[["N", "lower", "upper"]]) == pytest.approx([731, 701, 767], abs=4)
    fit = cm.fit("loglinear", SPINA, interactions=[("death_certificate", 3)], seed=1)
    bridge = cm.compare({"fit": fit}, "evidence").iloc[0]
    error = np.hypot(bridge["mcse"], best["mcse"])
    assert best["log_evidence"] == pytest.approx(bridge["log_evidence"], abs=4.5 * error)


def test_hierarchical_models_are_counted_rightly():
    from capture_models.models._loglinear.interactions import hierarchical_sets, up_to

    # Simplicial complexes on four labelled points number 114, one of them the full model.
    assert len(list(hierarchical_sets(up_to(3, 4)))) == 113


def test_pairs_with_no_overlap_work():
    fit = quiet_fit("loglinear", outside("new_orleans_trafficking"), interactions=[(1, 2), (3, 7)])
    assert np.isfinite(fit.summary()).all(axis=None)


@pytest.mark.slow
@pytest.mark.long
def test_kosovo():
    row = quiet_fit("latent_class", outside("kosovo")).summary().loc["N"]
    assert row["lower"] < 10356 < row["upper"]
    assert row["r_hat"] <= 1.01


def test_first_captures_that_do_not_decline():
    data = cm.OccasionCounts([60, 65, 170], [0, 20, 40])
    assert "N: not bounded by the data" in repr(quiet_fit("closed", data, p="~b"))
    with pytest.warns(cm.InferenceWarning, match="do not bound N|On the boundary"):
        assert cm.mle("closed", data, p="~b").summary().loc["N", "estimate"] == np.inf


@pytest.mark.parametrize("name", ["loglinear", "latent_class"])
def test_a_list_that_overlaps_no_other(name):
    data = cm.CaptureHistories(["100", "010", "110", "001"], [40, 30, 12, 25])
    with pytest.warns(cm.InferenceWarning, match="List 3 overlaps no other"):
        cm.build_model(name, data)


def test_saturated_log_linear_models():
    with pytest.warns(cm.InferenceWarning, match="saturated"):
        assert "N: resting on" in repr(cm.fit("loglinear", SPINA, interactions="pairs", seed=1))
    with pytest.warns(cm.InferenceWarning, match="saturated"):
        cm.mle("loglinear", SPINA, interactions="pairs")
    assert "N: not bounded by the data" in repr(
        quiet_fit("loglinear", SPINA, interactions=[(1, 2, 3)])
    )


def test_everyone_caught_every_time_bounds_n():
    data = cm.CaptureHistories(["111"], [30])
    assert cm.fit("closed", data, p="~time", seed=1).summary().loc["N", "upper"] == 30
    with pytest.warns(cm.InferenceWarning, match="On the boundary"):
        assert cm.mle("castledine", data).summary().loc["N", "estimate"] == pytest.approx(30)
