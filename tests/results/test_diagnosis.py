"""Diagnosis, sensitivity and goodness of fit."""

import numpy as np
import pytest
from helpers import Z, outside, quiet, quiet_fit

import capture_models as cm

SUNFISH, HARE = cm.datasets.load("sunfish"), cm.datasets.load("hare")


@pytest.mark.parametrize("sampler", ["exact", "independence"])
def test_the_sunfish_depend_on_the_prior(sampler):
    diagnosis = cm.fit("castledine", SUNFISH, sampler=sampler, seed=1).diagnose()
    assert diagnosis.r_hat < 1.01
    assert "N depends on the prior on p" in diagnosis.warnings[0]


def test_every_dirichlet_fit_is_flagged():
    assert "the prior (alpha) decides" in quiet_fit("dirichlet", HARE).diagnose().warnings[0]


def test_sound_fits_are_left_alone():
    assert cm.fit("castledine", HARE, p="constant", seed=1).diagnose().ok
    assert cm.fit("cormack", outside("dipper"), seed=1).diagnose().ok


def test_short_chains_are_flagged():
    assert "ESS" in repr(quiet_fit("logit", SUNFISH, draws=30).diagnose())


def test_sensitivity_keeps_improper_rows():
    grid = {
        "N": [cm.Prior("Jeffreys"), cm.Prior("Flat")],
        "p": [cm.Prior("Beta", alpha=4, beta=4), cm.Prior("Beta", alpha=1, beta=1)],
    }
    with pytest.warns(cm.InferenceWarning, match="raised doubts"):
        table = cm.sensitivity("binomial", cm.OccasionCounts([47, 37, 42]), grid)
    assert table["median"].isna().tolist() == [False, False, False, True]
    assert "improper" in table["warnings"].iloc[-1]


def test_release_tests_match_r2ucare():
    dipper = outside("dipper")
    females = cm.CaptureHistories(dipper.histories[dipper.covariates["sex"] == "Female"])
    result = cm.goodness_of_fit(females)
    # R2ucare rounds each component to three decimals before adding them.
    assert list(result.table["statistic"]) == pytest.approx(
        [4.985, 2.041, 3.250, 0, 10.276], abs=0.001
    )
    assert list(result.table["df"]) == [5, 3, 4, 0, 12]
    assert result.c_hat == pytest.approx(10.276 / 12, abs=0.001)
    assert cm.goodness_of_fit(females.to_marray()).table["df"].to_dict() == {
        "2.CT": 4,
        "2.CL": 0,
        "overall": 4,
    }


def test_release_tests_hold_their_level_and_find_transients():
    truth = {"released": 300, "p": 0.5, "occasions": 7}
    with quiet():
        tables = [
            cm.goodness_of_fit(cm.simulate("cormack", phi=0.8, seed=s, **truth)).table
            for s in range(30)
        ]
    for statistic, freedom in sum(tables)[["statistic", "df"]].to_numpy():
        assert statistic == pytest.approx(freedom, abs=Z * (2 * freedom) ** 0.5)
    with pytest.warns(cm.InferenceWarning, match="3.SR fails"):
        cm.goodness_of_fit(
            cm.simulate("cormack", phi=np.tile([[0.85], [0]], (900, 1)), seed=1, **truth)
        )


def test_predictive_checks_find_heterogeneity():
    data = cm.simulate("closed", N=500, p=0.2, sigma=1.2, occasions=8, seed=1)
    with pytest.warns(cm.InferenceWarning, match="does not reproduce the frequencies"):
        cm.predictive_check(cm.fit("castledine", data, seed=1))
    with quiet():
        assert (
            cm.predictive_check(cm.fit("closed", data, heterogeneity="normal", seed=1)).p_value
            > 0.001
        )


OPEN = cm.simulate(
    "jolly_seber", N_super=3000, entry=[0.4, 0.2, 0.2, 0.1, 0.1], phi=0.8, p=0.4, seed=1
)
SHY = cm.simulate("closed", N=3000, p=0.35, b=-1, occasions=5, seed=1)
LISTS = cm.simulate("loglinear", N=3000, coef=[-1, -1, 0, -2], interactions={(1, 2): 1}, seed=1)


@pytest.mark.parametrize(
    ("name", "data", "options", "kinds"),
    [
        ("cormack", OPEN, {}, ["marray", "frequencies"]),
        ("cormack", OPEN.to_marray(), {}, ["marray", "recaptures"]),
        ("jolly_seber", OPEN, {}, ["marray", "occasions"]),
        ("closed", SHY, {"p": "~b"}, ["frequencies", "recaptures"]),
        ("closed", SHY.to_counts(), {"p": "~b"}, ["occasions", "recaptures"]),
        ("loglinear", LISTS, {"interactions": [(1, 2)]}, ["marray"]),
        ("dirichlet", LISTS, {}, ["marray"]),
    ],
)
def test_replicates_reproduce_the_simulator(name, data, options, kinds):
    fit = quiet_fit(name, data, **options)
    for kind in kinds:
        with quiet():
            table = cm.predictive_check(fit, kind, draws=100).table
        assert ((table["observed"] - table["expected"]).abs() < Z * table["expected"] ** 0.5).all()
