"""Bad or thin input gets an answer that names the place and the remedy."""

import numpy as np
import pytest
from helpers import quiet_fit

import capture_models as cm

SUNFISH = cm.datasets.load("sunfish")


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        (([5, 20], [0, 6]), "Occasion 2: 6 recaptured, but only 5 marks at large"),
        (([20, 5], [0, 6]), "Occasion 2: 6 recaptured, but only 5 caught"),
        (([20, 9], [0, 6], [5, 9]), "only 5 marks at large"),
        (([20, -5], [0, 1]), "Occasion 2: caught is -5"),
        (([20, 5.5], [0, 1]), "not a whole number"),
        (([20, 5, 4], [0, None, 1]), "Occasion 2: recaptured is blank"),
        (([20, "x"], [0, 1]), "'x' is not a number"),
        (([0, 0], [0, 0]), "Nobody was caught"),
        (([20], [0]), "1 occasion"),
        (([20, 5], [0]), "one for each occasion"),
    ],
)
def test_bad_counts(arguments, message):
    with pytest.raises(cm.DataError, match=message):
        cm.OccasionCounts(*arguments)


@pytest.mark.parametrize(
    ("histories", "message"),
    [
        (["011", "01", "110"], 'Row 2: history "01" has 2 occasions'),
        (["011", "000"], "Row 2: the history is all zeros"),
        (["011", "0x1"], "Row 2: occasion 2 holds 'x'"),
        ([11, 110], "leading zeros"),
        ([], "nobody was caught"),
        (["1", "1"], "1 occasion"),
        ([[1, np.nan], [1, 1]], "a blank"),
    ],
)
def test_bad_histories(histories, message):
    with pytest.raises(cm.DataError, match=message):
        cm.CaptureHistories(histories)


@pytest.mark.parametrize("call", [cm.fit, cm.build_model])
@pytest.mark.parametrize(
    ("name", "options", "message"),
    [
        ("castledin", {}, "Did you mean 'castledine'"),
        ("castledine", {"q": 1}, "Choose from: p"),
        ("castledine", {"p": "~time"}, "time, constant"),
        ("logit", {"priors": {"p": cm.Prior("Flat")}}, "N, mu, sigma2"),
        ("castledine", {"priors": {"p": cm.Prior("Normal")}}, "does not suit p"),
        ("castledine", {"priors": {"N": cm.Prior("DiscreteUniform", upper=99)}}, "Raise upper"),
    ],
)
def test_bad_models(call, name, options, message):
    with pytest.raises(cm.ModelError, match=message):
        call(name, SUNFISH, **options)


def test_blank_first_recaptured_and_an_empty_occasion():
    blank = cm.fit("castledine", cm.OccasionCounts([40, 55, 32], [None, 6, 9]), seed=1)
    zero = cm.fit("castledine", cm.OccasionCounts([40, 55, 32], [0, 6, 9]), seed=1)
    assert blank.summary().equals(zero.summary())
    empty = cm.fit("castledine", cm.OccasionCounts([40, 0, 32], [0, 0, 9]), seed=1)
    assert np.isfinite(empty.summary()).all(axis=None)


def test_no_recaptures_warn_and_have_no_sd():
    fit = quiet_fit("castledine", cm.OccasionCounts([10, 12], [0, 0]))
    assert "the prior decides" in fit.warnings[0]
    assert fit.summary().loc["N", "sd"] == np.inf


def test_improper_posterior_is_refused():
    with pytest.raises(cm.ModelError, match="improper"):
        cm.fit("binomial", cm.OccasionCounts([10, 12]), priors={"N": cm.Prior("Flat")})


def test_pressing_on_the_bound_warns():
    with pytest.warns(cm.InferenceWarning, match="presses on the prior's upper bound"):
        cm.fit("castledine", SUNFISH, priors={"N": cm.Prior("DiscreteUniform", upper=350)})


def test_data_are_immutable():
    with pytest.raises(AttributeError):
        SUNFISH.caught = [1]
    with pytest.raises(ValueError, match="read-only"):
        SUNFISH.caught[0] = 1


def test_labels_stay_text_in_html():
    data = cm.OccasionCounts([40, 55], [0, 16], labels=["<b>a", "$b^$"])
    assert "&lt;b&gt;a" in cm.fit("castledine", data)._repr_html_()


@pytest.mark.parametrize(
    "call", [cm.diagnose, cm.predictive_check, cm.plots.posterior, cm.plots.effect]
)
def test_what_needs_a_fit_says_so(call):
    with pytest.raises(cm.ModelError, match="needs a result of cm.fit"):
        call(SUNFISH)
