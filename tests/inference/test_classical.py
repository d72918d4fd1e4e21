"""The classical estimators, against published figures and direct calculation."""

import numpy as np
import pytest
from helpers import outside, quiet, rows
from scipy import stats

import capture_models as cm
from capture_models import classical

TWO = cm.OccasionCounts([60, 50], [0, 10])


def counts_of(row):
    caught = [int(x) for x in row.caught.split()]
    if np.isnan(row.distinct):
        return cm.OccasionCounts(caught)
    # Only the number of distinct animals matters, so any recaptures that give it serve.
    left, seen, recaptured = sum(caught) - row.distinct, 0, []
    most = np.maximum.accumulate(caught)
    for i, n in enumerate(caught):
        recaptured.append(min(n, seen, left, most[i]))
        left, seen = left - recaptured[-1], seen + n - recaptured[-1]
    return cm.OccasionCounts(caught, recaptured)


@pytest.mark.parametrize("row", rows("likelihood_estimates"), ids=lambda row: row.Index)
def test_festucci_s_estimates(row):
    names = ["profile", "conditional", "uniform", "jeffreys"]
    found = [classical.maximise(counts_of(row), name).estimate for name in names]
    assert found == [getattr(row, name) for name in names]


@pytest.mark.parametrize("likelihood", ["profile", "restricted", "integrated", "jeffreys"])
def test_the_multinomial_peaks_at_the_number_seen(likelihood):
    assert (
        classical.maximise(cm.datasets.load("hare"), likelihood, model="multinomial").estimate == 68
    )


@pytest.mark.parametrize("data", [cm.OccasionCounts([5, 40, 9]), cm.OccasionCounts([9, 8], [0, 0])])
@pytest.mark.parametrize("likelihood", ["profile", "conditional"])
def test_no_maximum_is_infinite_and_said_to_be(data, likelihood):
    with pytest.warns(cm.InferenceWarning, match="no maximum"):
        result = classical.maximise(data, likelihood)
    assert result.estimate == result.upper == np.inf
    assert classical.curve(data, likelihood).is_monotonic_increasing


def test_the_conditional_curve_is_hypergeometric():
    n = np.arange(100, 2000)
    expected = stats.hypergeom.pmf(10, n, 60, 50)
    assert classical.curve(TWO, "conditional", N=n).to_numpy() == pytest.approx(
        expected / expected.max()
    )
    inside = n[2 * np.log(expected.max() / expected) <= stats.chi2.ppf(0.95, 1)]
    result = classical.maximise(TWO, "conditional")
    assert (result.lower, result.upper) == (inside[0], inside[-1])


def test_two_samples():
    chapman, petersen = classical.chapman(TWO), classical.petersen(TWO)
    assert chapman.estimate == pytest.approx(61 * 51 / 11 - 1)
    assert chapman.se**2 == pytest.approx(61 * 51 * 50 * 40 / (121 * 12))
    assert classical.bailey(TWO).estimate == pytest.approx(60 * 51 / 11)
    low, high = stats.binomtest(10, 50).proportion_ci()
    assert [petersen.lower, petersen.upper] == pytest.approx([60 / high, 60 / low])
    with pytest.raises(cm.DataError, match="two occasions"):
        classical.petersen(cm.datasets.load("sunfish"))


def test_many_samples_match_fsa():
    sunfish, pike = outside("sunfish_in_schnabel"), outside("pike_ny_schnabel")
    assert classical.schnabel(sunfish).estimate == pytest.approx(447.5, abs=0.05)
    assert classical.schumacher_eschmeyer(sunfish).estimate == pytest.approx(423, abs=0.5)
    assert classical.schnabel(pike, corrected=True).estimate == pytest.approx(87.24, abs=0.005)
    assert classical.schumacher_eschmeyer(pike).estimate == pytest.approx(84.77, abs=0.005)


def test_jackknife_matches_wiqid():
    assert classical.jackknife(outside("cottontail")).estimate == pytest.approx(143.87, abs=0.005)


def test_jolly_seber_matches_jolly():
    result = classical.jolly_seber(outside("cutthroat"))
    assert list(result.estimate) == pytest.approx(
        [561.07, 394.19, 672.25, 300.97, 436.11, 553.74, 255.26], abs=0.005
    )
    phi = result.summary().filter(like="phi", axis=0)["estimate"]
    assert list(phi) == pytest.approx(
        [0.4107, 0.3486, 0.3697, 0.2175, 0.4364, 0.4504, 0.2668], abs=5e-5
    )


def test_capsids_match_seber_and_flag_survival_above_one():
    with pytest.warns(cm.InferenceWarning, match="impossible") as doubts:
        result = classical.jolly_seber(outside("capsid_jolly_summary"), corrected=False)
    assert "Survival above 1, which is impossible: phi[2]" in str(doubts[0].message)
    printed = [511.2, 779.1, 963.0, 945.3, 882.2, 802.5, 653.6, 628.8, 478.5, 506.4, 462.8]
    # Seber rounded his intermediate figures.
    assert list(result.estimate) == pytest.approx(printed, rel=1e-3)


@pytest.mark.medium
def test_jolly_seber_s_errors_are_the_spread_of_its_estimates():
    from capture_models.simulation._simulate import run

    truth = {"N_super": 4000, "entry": [0.4] + [0.15] * 4, "phi": 0.75, "p": 0.5}
    rng, scores = np.random.default_rng(1), []
    for _ in range(200):
        data, true = run("jolly_seber", truth, rng)
        with quiet():
            rows = classical.jolly_seber(data).summary().loc[["N[3]", "phi[2]", "B[2]"]]
        scores.append((rows["estimate"] - [true["N"][2], 0.75, true["B"][1]]) / rows["se"])
    assert np.std(scores, axis=0) == pytest.approx(1, abs=4.5 / 400**0.5)


@pytest.mark.parametrize("method", [classical.chapman, classical.bailey])
def test_two_sample_intervals_are_hypergeometric(method):
    found = method(cm.OccasionCounts([30, 8], [0, 8]))
    assert (found.lower, found.upper) == (30, 45)
    n = np.arange(100, 3000)
    likely = (stats.hypergeom.cdf(10, n, 60, 50) >= 0.025) & (
        stats.hypergeom.sf(9, n, 60, 50) >= 0.025
    )
    assert (method(TWO).lower, method(TWO).upper) == (n[likely][0], n[likely][-1])


@pytest.mark.parametrize(
    "method", [classical.chapman, classical.bailey, classical.petersen, classical.schnabel]
)
@pytest.mark.parametrize(("size", "first", "second"), [(500, 50, 50), (40, 30, 8), (25, 6, 20)])
def test_two_sample_intervals_cover_and_hold_their_estimates(method, size, first, second):
    covered = 0
    for m in range(min(first, second) + 1):
        with quiet():
            found = method(cm.OccasionCounts([first, second], [0, m]))
        assert found.lower <= found.estimate <= found.upper
        assert found.lower < found.upper
        covered += stats.hypergeom.pmf(m, size, first, second) * (
            found.lower <= size <= found.upper
        )
    assert covered >= 0.95


def test_an_estimate_below_the_number_seen_is_flagged():
    with pytest.warns(cm.InferenceWarning, match="fewer than the 32 animals seen"):
        found = classical.schnabel(cm.OccasionCounts([26, 5, 30], [0, 5, 24]))
    assert found.lower <= found.estimate < 32


def test_intervals_have_width_where_their_variance_vanishes():
    on_a_line = classical.schumacher_eschmeyer(cm.OccasionCounts([10, 10, 100], [0, 1, 19]))
    assert on_a_line.upper > 150  # 20 recaptures fix N only to a fifth or so
    for method in (classical.chao, classical.jackknife):
        with quiet():
            assert method(cm.CaptureHistories(["110", "111"], [4, 6])).upper > 11


def test_chao_s_bound_is_exact_for_like_animals():
    data = cm.CaptureHistories(["10", "01", "11"], [250, 250, 250])
    assert classical.chao(data).estimate == 1000
    assert classical.chao(data, corrected=False).estimate == 1250


def test_a_jackknife_that_overshoots_is_flagged():
    with pytest.warns(cm.InferenceWarning, match="far from Chao's estimate"):
        found = classical.jackknife(cm.simulate("castledine", N=2000, p=0.3, occasions=6, seed=1))
    assert found.lower < 2000 < found.estimate - 1.96 * found.se
