"""Tests of a model's assumptions: how often they fire, what they name, and where they show."""

import re
import shlex
from itertools import cycle

import numpy as np
import pytest
from default_cases import RIGHT_MODELS, WRONG_MODELS
from default_priors import replicate
from helpers import outside, quiet, quiet_fit
from populations import open_population, releases
from scipy import stats

import capture_models as cm
from capture_models.cli import main

SUNFISH, BOWHEAD = cm.datasets.load("sunfish"), cm.datasets.load("bowhead")
MISFIT = "The model does not fit"


def named(case):
    return f"{case.model}, {case.truth}"


def is_above(floor, usual, trials):
    """Whether the trials succeed more often than `floor`, by Wald's sequential test.

    It draws on them until the binomial likelihoods of the two rates are far enough apart. A rate
    of `floor` or less passes at most 1 time in 100, and one of `usual` or more fails 1 in 1,000.
    """
    odds = 1.0
    for success in trials:
        odds *= usual / floor if success else (1 - usual) / (1 - floor)
        if not 1 / 1000 < odds < 100:
            return odds > 1
    raise AssertionError("The trials ran out.")


def test_the_sequential_test_keeps_its_word():
    rng = np.random.default_rng(1)
    for rate, wrong_verdict, chance in ((0.75, True, 1 / 100), (0.9, False, 1 / 1000)):
        verdicts = [is_above(0.75, 0.9, rng.random(2000) < rate) for _ in range(1000)]
        assert verdicts.count(wrong_verdict) <= stats.binom.isf(1e-5, 1000, chance)


def studies(*cases):
    """Endless simulated studies, of each case in turn, with what their fits found."""
    for number, case in enumerate(cycle(cases)):
        yield case, replicate(case, (1, number))


def causes_named(*cases):
    return (found.cause == case.cause for case, found in studies(*cases))


@pytest.mark.slow
@pytest.mark.long
def test_the_causes_of_misfit_in_a_closed_study_are_named_three_times_in_four():
    cases = [case for case in WRONG_MODELS if case.model == "castledine"]
    assert is_above(0.75, 0.9, causes_named(*cases))


# In the calibration tables these causes are named in 75% to 84% of studies, and others in over 90%.
SUBTLE = (
    "steady turnover, phi 0.8",
    "p 0.3, then 0.12 once marked",
    "p 0.4, or 0.7 after a capture",
)


@pytest.mark.slow
@pytest.mark.parametrize("case", WRONG_MODELS[:-2], ids=named)
def test_misfit_is_found_and_named(case):
    floor, usual = (0.5, 0.75) if case.truth in SUBTLE else (0.75, 0.9)
    assert is_above(floor, usual, causes_named(case))


@pytest.mark.parametrize("truth", ["p 0.3", pytest.param("phi 0.8, p 0.5", marks=pytest.mark.slow)])
@pytest.mark.medium
def test_sound_studies_are_left_alone(truth):
    (case,) = (x for x in RIGHT_MODELS if x.truth == truth)
    assert is_above(0.85, 0.95, (not found.warned for _, found in studies(case)))


@pytest.mark.slow
@pytest.mark.long
def test_jolly_seber_invents_no_growth():
    case = next(x for x in RIGHT_MODELS if x.truth.startswith("steady at 100, 15"))
    assert is_above(0.75, 0.95, (found.covered["N[1]"] for _, found in studies(case)))


RNG = np.random.default_rng


@pytest.mark.parametrize(
    ("name", "data", "options", "words"),
    [
        ("cormack", releases(RNG(1), 150, 6, 0.8, 0.5, transient=0.5)[0], {}, "transients"),
        ("logit", open_population(RNG(1), 600, 6, 0.75, 0.4)[0], {}, "not closed"),
        ("closed", cm.simulate("closed", N=600, p=0.3, b=1, occasions=6, seed=1), {}, "trap-happy"),
        (
            "castledine",
            cm.simulate("closed", N=600, p=0.25, sigma=1.2, occasions=6, seed=1),
            {"p": "constant"},
            "heterogeneity",
        ),
        ("loglinear", cm.datasets.load("spina_bifida"), {}, "death_certificate and medical_record"),
    ],
)
@pytest.mark.medium
def test_the_call_that_is_named_runs_and_mends_the_fault(name, data, options, words):
    diagnosis = quiet_fit(name, data, **options).diagnose()
    (warning,) = (x for x in diagnosis.warnings if x.startswith(MISFIT))
    assert words in warning
    call = re.search(r"Try (cm\.fit\(.*?\))\.( |$)", warning)[1]
    with quiet():
        mended = eval(call[:-1] + ", seed=1)", {"cm": cm, "data": data}).diagnose()
    assert (mended.tests["p_value"] > 1e-4).all()
    assert diagnosis.tests["p_value"].min() < 1e-4


def test_a_covariate_of_the_last_capture_recovers_trap_response():
    data = releases(RNG(1), 150, 6, 0.8, 0.3, p_after_capture=0.7)[0]
    assert "just_caught" in repr(cm.fit("cormack", data, seed=1))
    before = {"just_caught": np.roll(data.histories, 1, axis=1)}
    fit = cm.fit(
        "cormack", cm.CaptureHistories(data.histories, covariates=before), p="~just_caught", seed=1
    )
    rows = fit.summary("p", level=0.9999)
    assert ((rows["lower"] < [0.3, 0.7]) & (rows["upper"] > [0.3, 0.7])).all()
    assert "were not tested" in repr(fit)


@pytest.mark.medium
def test_the_command_line_says_what_it_fitted_and_what_to_try(capsys):
    assert main(["fit", "bowhead", "--seed", "1"]) == 0
    printed = capsys.readouterr().out
    assert "cormack(phi='~1', p='~1', link='logit')" in printed
    assert "p ~ Beta(alpha=1, beta=1)" in printed
    assert MISFIT in printed
    flags = shlex.split(printed.split("To try that here:")[1])
    assert flags == ["--model", "cormack", "--p", "~time"]
    assert main(["fit", "bowhead", "--seed", "1", *flags]) == 0
    assert MISFIT not in capsys.readouterr().out


def test_counts_too_variable_for_a_binomial():
    priors = {"N": cm.Prior("Poisson", mu=200)}
    fit = cm.fit("binomial", cm.OccasionCounts([20, 90, 45, 130]), priors=priors, seed=1)
    assert MISFIT in repr(fit)


def test_a_large_study_is_tested_when_asked():
    data = cm.simulate("closed", N=150_000, p=0.5, sigma=0.5, occasions=4, seed=1)
    assert "call diagnose()" in repr(cm.fit("castledine", data, seed=1))


@pytest.mark.medium
def test_warnings_travel(tmp_path):
    exact = cm.fit("castledine", SUNFISH, seed=1)
    (warning,) = exact.diagnose().warnings
    formula = cm.fit("closed", SUNFISH, p="~time", seed=2)
    formula.save(tmp_path / "fit.nc")
    sampled = cm.fit("castledine", SUNFISH, sampler="independence", seed=3)
    for other in (formula, sampled, cm.load_fit(tmp_path / "fit.nc")):
        assert other.diagnose().warnings == (warning,)
        assert "depends on the prior" in repr(other)
    with pytest.warns(cm.InferenceWarning):
        both = cm.average({"Mt": exact, "M0": cm.fit("castledine", SUNFISH, p="constant", seed=1)})
    assert f"Mt: {warning}" in both.warnings


def test_a_table_of_priors_shows_a_misfit():
    with pytest.warns(cm.InferenceWarning, match="1 of the 2 fits"):
        table = cm.sensitivity("cormack", BOWHEAD, vary={"p": ["~1", "~time"]}, seed=1)
    assert [MISFIT in x for x in table["warnings"]] == [True, False]


THREE = ["100", "010", "001", "110", "101", "011", "111"]
SHORT_STAYS = [("0" * i + stay).ljust(8, "0") for i in range(7) for stay in ("10", "01", "11")]


@pytest.mark.parametrize(
    ("histories", "freq", "cause_in_time"),
    [
        (SHORT_STAYS, [10] * 21, "jolly_seber"),
        (THREE, [300, 250, 200, 20, 20, 20, 120], "Some animals"),
        # Expected of 1,000, caught with chance 0.2 at first and 0.6 thereafter.
        (THREE, [32, 64, 128, 48, 48, 96, 72], "trap-happy"),
    ],
)
def test_a_misfit_of_lists_is_not_blamed_on_traps_or_turnover(histories, freq, cause_in_time):
    trapped, listed = (
        quiet_fit("castledine", cm.CaptureHistories(histories, freq, lists=x)).diagnose().warnings
        for x in (False, True)
    )
    assert any(cause_in_time in x for x in trapped)
    (warning,) = [x for x in listed if MISFIT in x]
    assert "cm.average_loglinear(data)" in warning
    assert not re.search("animal|trap|jolly_seber|~b", warning)


def test_an_average_of_lists_has_its_models_warnings():
    histories = ["100", "010", "001", "110", "101", "011", "111", "001", "011"]
    freq, area = [400, 150, 40, 60, 30, 15, 6, 100, 3], ["north"] * 7 + ["unknown"] * 2
    data = cm.CaptureHistories(histories, freq, {"area": area})
    (warning,) = quiet_fit("loglinear", data, strata="area", interactions=[(1, 2)]).warnings
    with quiet():
        assert f"1:2: {warning}" in cm.average_loglinear(data, strata="area", seed=1).warnings


@pytest.mark.medium
def test_an_average_of_models_that_all_misfit():
    with pytest.warns(cm.InferenceWarning, match="does not fit.*Try order=3"):
        cm.average_loglinear(outside("kosovo"), seed=1)
    with quiet():
        better = cm.average_loglinear(outside("kosovo"), order=3, seed=1)
    assert not any("does not fit" in doubt for doubt in better.warnings)


def pulled_from(fit):
    (found,) = re.findall(r"from about ([\d.]+) to", " ".join(fit.diagnose().warnings))
    return float(found)


def test_the_pull_of_a_prior_is_told_in_full():
    drawn = RNG(1).integers(400, size=150)
    data = cm.CaptureHistories(drawn == np.unique(drawn)[:, None])
    fit, best = cm.fit("castledine", data, seed=1), cm.classical.maximise(data, "conditional")
    assert fit.summary().loc["N", "upper"] < best.lower
    # A median and a mode differ by about one part in the number of recaptures.
    assert pulled_from(fit) == pytest.approx(best.estimate, rel=1.5 / (150 - data.n_individuals))
    assert len(fit.diagnose().warnings) == 1


def test_draws_show_the_same_pull_as_the_exact_sum():
    uniform = {"p": cm.Prior("Kumaraswamy", a=1, b=1)}  # by a name that has no exact sum
    fits = [cm.fit("castledine", SUNFISH, priors=priors, seed=1) for priors in (uniform, None)]
    assert fits[0].sampler != "exact"
    assert pulled_from(fits[0]) == pytest.approx(pulled_from(fits[1]), rel=0.03)


def test_a_prior_too_tight_to_give_way_is_still_seen():
    data = releases(RNG(1), 30, 5, 0.5, 0.5)[0]
    best = cm.mle("cormack", data).summary().loc["phi"]

    def fit(mean):
        tight = cm.Prior("Beta", alpha=3000 * mean, beta=3000 * (1 - mean))
        return cm.fit("cormack", data, priors={"phi": tight}, seed=1)

    assert "phi depends on the prior on phi" in repr(fit(best["estimate"] + 3 * best["se"]))
    assert "depends on the prior" not in repr(fit(best["estimate"]))


def test_many_sparse_occasions_pull_survival():
    data = releases(RNG(1), 20, 15, 0.9, 0.05)[0]
    fit = cm.fit("cormack", data, p="~time", seed=1)
    assert "phi depends on the prior on p" in repr(fit)
    with quiet():
        best = cm.mle("cormack", data, p="~time")._peak.rows[0].estimate
    assert pulled_from(fit) == pytest.approx(best, abs=fit.summary().loc["phi", "sd"])
