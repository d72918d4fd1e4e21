"""The robust design with recruitment, states, lasting classes and missing categories."""

from dataclasses import replace
from itertools import product

import numpy as np
import pandas as pd
import pytest
from helpers import Z, draws_of, outside_path, quiet, quiet_fit
from robust_lives import SIZES, Lives, all_histories
from scipy.special import expit, logit

import capture_models as cm
from capture_models._building import build_compact
from capture_models._shared import Kind
from capture_models.components._guards.identification import LikelihoodSurface

PSI, SHARE = ((0.8, 0.2), (0.35, 0.65)), 0.3
MOVING = {"psi": [[0.8, 0.2], [0.3, 0.7]], "states": ["A", "B"]}
STUDY = {"N": 250, "sessions": [3] * 4, "seed": 1}


def probabilities(data, **options):
    """Of each row, with every value fixed."""
    with quiet():
        built = build_compact("robust", data, None, options, to_maximise=True)
    surface, likelihood = LikelihoodSurface(built), built.likelihood
    outputs = surface.function([likelihood.table, likelihood.total])(surface.start[None])
    table, total = (x[0] for x in outputs)
    assert total == pytest.approx(likelihood.units.weights @ table)
    return np.exp(table[likelihood.units.cell])


def study_of(histories, **more):
    if histories.max() == 1:
        return cm.CaptureHistories(histories, sessions=SIZES, **more)
    return cm.StateHistories(np.array(["0", "A", "B"])[histories], sessions=SIZES, **more)


def by_level(rate, logits):
    """Values to fix, from the logits by state at each level of a factor."""
    return {
        f"{rate}[{f'{state}, ' if len(values) > 1 else ''}{level}]": expit(value)
        for level, values in logits.items()
        for state, value in zip("AB", values)
    }


def model_with(parts):
    """The options that fix every value; and the classes of animal, with their shares."""
    lives, options, fixed = Lives(), {"p": "~1"}, {"phi": 0.7, "p": 0.4}
    if "states" in parts:
        lives = Lives(phi=(0.7, 0.5), p=(0.4, 0.6), psi=PSI, initial=(0.25, 0.75))
        options = {"phi": "~state", "p": "~state"}
        fixed = {"phi": lives.phi, "p": lives.p, "psi[A, B]": 0.2, "psi[B, A]": 0.35}
    if "away" in parts:
        lives = replace(lives, leave=0.2, stay_away=0.55)
        options["emigration"] = "markov"
        fixed |= {"leave": 0.2, "stay_away": 0.55}
    if "entry" in parts:
        lives = replace(lives, recruitment=0.45)
        options["recruitment"], fixed["recruitment"] = "~1", 0.45
        if "states" in parts:
            options["initial"] = "~1"
            fixed |= {"initial[A]": 0.25, "initial[B]": 0.75}
    classes = [(1.0, lives)]
    for rate in {"phi", "p"} & set(parts):
        first = logit(getattr(lives, rate))
        options[rate] = "~state:mixture" if "states" in parts else "~mixture"
        del fixed[rate]
        fixed |= by_level(rate, {"1": first, "2": first + 1.2}) | {"mixture_share": SHARE}
        classes = [(1 - SHARE, lives), (SHARE, replace(lives, **{rate: expit(first + 1.2)}))]
    return options | {"fixed": fixed}, classes


def by_brute_force(classes, history, is_lost=False):
    weight = sum(share * x.weight(history, is_lost) for share, x in classes)
    return weight / sum(share * x.seen() for share, x in classes)


def first_releases(histories):
    """A number for each session and state of first capture."""
    first = (histories > 0).argmax(1)
    session = np.repeat(np.arange(len(SIZES)), SIZES)[first]
    return 2 * session + histories[np.arange(len(first)), first] - 1


COMBINED = [
    " ".join(filter(None, parts))
    for parts in product(["", "states"], ["", "away"], ["", "phi", "entry", "entry phi", "entry p"])
]


@pytest.mark.parametrize("parts", COMBINED)
def test_histories_sum_to_one_and_equal_a_sum_over_lives(parts):
    options, classes = model_with(parts.split())
    histories = all_histories(2 if "states" in parts else 1)
    found = probabilities(study_of(histories), **options)
    given = 0 * histories[:, 0] if "entry" in parts else first_releases(histories)
    assert np.bincount(given, found)[np.unique(given)] == pytest.approx(1)
    some = np.arange(0, len(histories), 13 if "states" in parts else 3)
    assert found[some] == pytest.approx([by_brute_force(classes, x) for x in histories[some]])


@pytest.mark.parametrize("parts", ["entry", "entry away", "states entry", "entry p"])
@pytest.mark.medium
def test_losses_on_capture_and_unequal_intervals_enter_the_growth(parts):
    options, classes = model_with(parts.split())
    if "away" in parts:  # at random, so that the interval's length has no bearing on it
        options["emigration"] = "random"
        del options["fixed"]["stay_away"]
        classes = [(share, replace(x, stay_away=x.leave)) for share, x in classes]
    histories = all_histories(2 if "states" in parts else 1)[:: 5 if "states" in parts else 1]
    is_lost = np.arange(len(histories)) % 2 == 1
    caught = np.maximum.reduceat(histories, np.cumsum(SIZES) - SIZES, axis=1) > 0
    is_last = caught & (caught[:, ::-1].cumsum(1)[:, ::-1] == 1)
    loss, spans = is_last[is_lost].sum(0) / caught.sum(0), (1, 1.4)
    assert loss.min() > 0
    data = study_of(histories, freq=np.where(is_lost, -1, 1), session_times=[0, 1, 2.4])
    classes = [(share, replace(x, loss=loss, spans=spans)) for share, x in classes]
    expected = [by_brute_force(classes, *x) for x in zip(histories, is_lost)]
    assert probabilities(data, **options) == pytest.approx(expected)


@pytest.mark.parametrize("parts", ["", "entry", "states", "states entry away"])
def test_a_missing_category_is_summed_over(parts):
    options, ((_, female),) = model_with(parts.split())
    first = logit(female.p)
    male = replace(female, p=expit(first + 0.9))
    options["p"] = "~state:sex" if "states" in parts else "~sex"
    del options["fixed"]["p"]
    options["fixed"] |= by_level("p", {"F": first, "M": first + 0.9}) | {"share": [0.6, 0.4]}
    histories = all_histories(2 if "states" in parts else 1)[:: 11 if "states" in parts else 2]
    sex = np.resize(["F", "M", None], len(histories))
    each = np.array([[x.weight(y) / x.seen() for x in (female, male)] for y in histories])
    expected = (each * [0.6, 0.4] * np.column_stack([sex != "M", sex != "F"])).sum(1)
    options["impute"] = {"sex": "~1"}
    found = probabilities(study_of(histories, covariates={"sex": sex}), **options)
    assert found == pytest.approx(expected)


@pytest.mark.parametrize("rate", ["p", "phi", "leave", "recruitment"])
@pytest.mark.medium
def test_an_animals_effect_is_the_integral_over_plain_animals(rate):
    options, ((_, lives),) = model_with(["entry", "away"])
    link, inverse = (np.log, np.exp) if rate == "recruitment" else (logit, expit)
    middle = link(options["fixed"].pop(rate))
    options[rate] = "~(1|animal)"
    options["fixed"] |= {f"{rate}_coef": middle, f"{rate}_sigma": 0.6}
    points, weights = np.polynomial.hermite_e.hermegauss(10)
    values = inverse(middle + 0.6 * points)
    values = values[:, None] if rate in ("p", "phi") else values
    classes = [(w, replace(lives, **{rate: x})) for w, x in zip(weights, values)]
    histories = all_histories(1)
    found = probabilities(study_of(histories), **options)
    assert found.sum() == pytest.approx(1)
    assert found[::10] == pytest.approx([by_brute_force(classes, x) for x in histories[::10]], 1e-3)


@pytest.mark.parametrize("parts", ["states away phi", "entry", "states away entry p", "entry phi"])
@pytest.mark.medium
def test_draws_of_n_have_the_mean_of_a_sum_over_lives(parts):
    options, classes = model_with(parts.split())
    histories = all_histories(2 if "states" in parts else 1)[:: 7 if "states" in parts else 2]
    data = study_of(histories, freq=np.full(len(histories), 5))

    def mean(history):
        here = sum(share * x.here(history) for share, x in classes)
        return here / sum(share * x.weight(history) for share, x in classes)

    expected = 5 * sum(map(mean, histories))
    if "entry" in parts:
        never = sum(share * x.here([0] * sum(SIZES)) for share, x in classes)
        expected += data.n_individuals * never / sum(share * x.seen() for share, x in classes)
    else:
        new = 5 * np.bincount(first_releases(histories), minlength=6).reshape(3, 2).T
        missed = (1 - np.array(classes[0][1].p)[:, None]) ** SIZES
        expected += new * missed / (1 - missed)
    fit = quiet_fit("robust", data, **options)
    draws = draws_of(fit, "N_state" if "states" in parts else "N").reshape(-1, *expected.shape)
    assert (np.abs(draws.mean(0) - expected) <= Z * draws.std(0) / len(draws) ** 0.5).all()


def maximum(name, data, **options):
    with quiet():
        return cm.mle(name, data, **options)


def assert_same_maximum(one, other, names):
    assert one.minus2loglik == pytest.approx(other.minus2loglik, abs=1e-5)
    found, expected = (x.summary(names).iloc[:, :2].to_numpy() for x in (one, other))
    assert found == pytest.approx(expected, rel=2e-3)


@pytest.mark.medium
def test_sessions_of_one_visit_are_pradels_model_and_the_multistate_one():
    single = STUDY | {"sessions": [1] * 5}
    data = cm.simulate("robust", phi=0.8, p=0.5, growth=1.1, **single)
    for form in ("growth", "recruitment", "seniority"):
        found = maximum("robust", data, p="~1", **{form: "~1"})
        plain = maximum("pradel", data.pool_sessions(), **{form: "~1"})
        assert_same_maximum(found, plain, ["phi", "p", "growth", "seniority"])
    data = cm.simulate("robust", phi=[0.8, 0.6], p=[0.5, 0.7], **MOVING, **single)
    options = {"phi": "~state", "p": "~state"}
    plain = maximum("multistate", data.pool_sessions(), **options)
    assert_same_maximum(maximum("robust", data, **options), plain, ["phi", "p", "psi"])


@pytest.mark.medium
def test_an_unobservable_state_is_markov_emigration():
    data = cm.simulate("robust", phi=0.85, p=0.4, leave=0.25, stay_away=0.6, **STUDY)
    one_state = cm.StateHistories(np.array(["0", "A"])[data.histories], sessions=data.sessions)
    found = maximum("robust", one_state, unobservable=["away"])
    plain = maximum("robust", data, emigration="markov")
    assert_same_maximum(found, plain, ["N", "phi", "p"])
    moves = found.summary("psi")["estimate"][["psi[A, away]", "psi[away, away]"]]
    expected = plain.summary(["leave", "stay_away"])["estimate"]
    assert moves.to_numpy() == pytest.approx(expected.to_numpy(), abs=1e-3)


@pytest.mark.medium
def test_one_session_with_lasting_classes_is_the_closed_model():
    closed = cm.simulate("closed", N=200, p=0.3, sigma=1, occasions=6, seed=1)
    data = cm.CaptureHistories(closed.histories, sessions=[6])
    found, plain = (maximum(*x, p="~(1|animal)") for x in (("robust", data), ("closed", closed)))
    assert_same_maximum(found, plain, ["N", "p", "p_sigma"])


@pytest.mark.medium
def test_n_with_a_missing_category_adds_up_over_the_groups():
    sex = np.resize(["F", "M"], 250).astype(object)
    p = np.where(sex == "F", 0.2, 0.5)[:, None]
    sex[::3] = None
    data = cm.simulate("robust", phi=0.9, p=p, recruits=0, covariates={"sex": sex}, **STUDY)
    options = {"p": "~sex", "impute": ["sex"]}
    best = maximum("robust", data, **options).summary()
    fit = quiet_fit("robust", data, **options)
    groups = best["estimate"].filter(like="N_group").to_numpy().reshape(2, 4)
    assert groups.sum(0) == pytest.approx(best["estimate"][:4].to_numpy())
    assert (draws_of(fit, "N_group").reshape(-1, 2, 4).sum(1) == draws_of(fit, "N")).all()
    # Half of the 250 at the start are of each sex.
    for label in ("N_group[F, 1]", "N_group[M, 1]"):
        assert abs(best.loc[label, "estimate"] - 125) < Z * best.loc[label, "se"]
        assert abs(fit.summary().loc[label, "mean"] - 125) < Z * fit.summary().loc[label, "sd"]


def test_it_matches_opencr_on_the_ovenbirds():
    log = pd.read_csv(outside_path("clean/ovenbird_proximity_captures.csv"), dtype={"id": str})
    log = log[(log["session"] <= 2007) & (log["trap"] <= 20)]
    day = log["session"].map({2005: 0, 2006: 9, 2007: 19}) + log["occasion"]
    caught = pd.crosstab(log["id"], day).reindex(columns=range(1, 30), fill_value=0) > 0
    data = cm.CaptureHistories(caught.to_numpy(), sessions=[9, 10, 10])
    fixed = {"p": 0.4, "phi": 0.497, "recruitment": 0.56}
    found = maximum("robust", data, p="~1", recruitment="~1", fixed=fixed)
    assert -found.minus2loglik / 2 == pytest.approx(-246.589008, abs=1e-6)
    found = maximum("robust", data, p="~1", growth="~1", fixed={"growth": 1})
    assert found.minus2loglik == pytest.approx(370.8163, abs=1e-4)
    estimates = found.summary(["phi", "p"])["estimate"].tolist()
    assert estimates == pytest.approx([0.4560217, 0.101555], abs=1e-6)


@pytest.mark.medium
def test_growth_below_survival_makes_no_false_maximum_among_states():
    data = cm.simulate("robust", phi=[0.8, 0.6], p=[0.25, 0.4], recruitment=0.3, **MOVING, **STUDY)
    options = {"p": "~state", "initial": "~1"}
    found, bounded = (
        maximum("robust", data, **options, **{x: "~1"}) for x in ("growth", "recruitment")
    )
    assert found.minus2loglik == pytest.approx(bounded.minus2loglik, abs=1e-4)


def test_models_with_and_without_first_captures_are_not_ranked():
    data = cm.simulate("robust", phi=0.8, p=0.3, **STUDY)
    results = {"plain": maximum("robust", data), "entry": maximum("robust", data, growth="~1")}
    with pytest.raises(cm.ModelError):
        cm.compare(results)


@pytest.mark.medium
def test_lasting_classes_in_p_bring_recruitment_and_say_so():
    data = cm.simulate("robust", phi=0.8, p=0.3, sigma=1, **STUDY)
    found = maximum("robust", data, p="~(1|animal)")
    asked = maximum("robust", data, p="~(1|animal)", recruitment="~time")
    assert found.minus2loglik == asked.minus2loglik
    assert "was added" in str(found) and "was added" not in str(asked)


@pytest.mark.slow
@pytest.mark.parametrize("heterogeneity", [None, "normal"])
def test_lasting_heterogeneity_is_found_and_its_remedy_mends_n(heterogeneity):
    data = cm.simulate("robust", N=400, sessions=[4] * 5, phi=0.85, p=0.25, sigma=1, seed=1)
    diagnosis = maximum("robust", data, p="~1", heterogeneity=heterogeneity).diagnose()
    remedy = next(x.remedy for x in diagnosis.warnings if x.remedy)
    assert remedy["p"] == "~1 + (1|animal)"
    mended = maximum("robust", data, **remedy)
    row = mended.summary().loc["N[1]"]
    assert abs(row["estimate"] - 400) < Z * row["se"]
    assert mended.diagnose().ok


@pytest.mark.medium
def test_classes_that_leave_n_unbounded_are_said_to():
    # Animals caught once each, beside a few caught often, could be from any number of shy ones.
    once = ["0" * i + "1" + "0" * (5 - i) for i in range(6)]
    data = cm.CaptureHistories(
        [*once, "111111", "110111", "011110"], [9] * 6 + [4] * 3, sessions=[3, 3]
    )
    found = maximum("robust", data, p="~mixture")
    assert any(x.kind == Kind.UNBOUNDED for x in found.warnings)


@pytest.mark.parametrize(
    ("has_states", "options", "message"),
    [
        (False, {"psi": "~1"}, "needs two or more states"),
        (False, {"growth": "~1", "recruitment": "~1"}, "Give one of"),
        (False, {"growth": "~1", "phi": "~age"}, "counts from marking.*leave growth= out"),
        (False, {"p": "~mixture", "phi": "~age"}, "needs a model of recruitment"),
        (False, {"p": "~mixture", "heterogeneity": "normal"}, "already lets animals differ"),
        (True, {"initial": "~1"}, "initial= needs states, and recruitment="),
        (True, {"recruitment": "~state"}, "initial= says which states"),
        (True, {"recruitment": "~1", "unobservable": ["C"]}, "Use emigration="),
    ],
)
def test_refusals(has_states, options, message):
    with pytest.raises(cm.ModelError, match=message):
        cm.build_model("robust", study_of(all_histories(1 + has_states)), **options)
