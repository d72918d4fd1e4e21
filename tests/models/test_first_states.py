"""The states of animals newly caught, where captures may not show them; and steps of movement."""

import numpy as np
import pymc as pm
import pytest
from helpers import Z, quiet, quiet_fit
from scipy.special import softmax

import capture_models as cm


def study(shares, released=150, seed=0, **covariates):
    """Each group has its own first states, and all else is alike. 60% of captures show none."""
    size = len(shares[0])
    psi = 0.85 * np.eye(size) + 0.15 / size
    truth = dict(released=released, occasions=5, phi=0.8, p=0.6, psi=psi, recognised=0.4)
    groups = [
        cm.simulate("multistate", **truth, states=list("ABC"[:size]), initial=x, seed=10 * seed + i)
        for i, x in enumerate(shares)
    ]
    cells = np.vstack([np.repeat(x.histories, x.freq, axis=0) for x in groups])
    sizes = [x.n_individuals for x in groups]
    columns = {name: np.repeat(values, sizes) for name, values in covariates.items()}
    return cm.StateHistories(cells, covariates=columns, unknown="?")


@pytest.mark.medium
def test_crossed_groups_have_the_maxima_of_the_groups_apart():
    data = study([[0.9, 0.1], [0.2, 0.8]], g=["adult", "young"])
    crossed = dict(phi="~g", p="~g", psi="~state:to:g", recognised="~state:g", initial="~state:g")
    both = cm.mle("multistate", data, **crossed)
    apart = {g: cm.mle("multistate", data.subset(g=g)) for g in ("adult", "young")}
    assert both.minus2loglik == pytest.approx(sum(x.minus2loglik for x in apart.values()), abs=1e-3)
    for g, alone in apart.items():
        expected = alone.summary().estimate["initial[A]"]
        assert both.summary().estimate[f"initial[{g}, A]"] == pytest.approx(expected, abs=1e-3)
        predicted = both.predict("initial", g=g, state="A").estimate[0]
        assert predicted == pytest.approx(expected, abs=1e-3)


@pytest.mark.medium
def test_a_covariate_is_a_multinomial_regression():
    weights = np.array([18, 20, 22, 24])
    log_odds = np.outer(weights - 21, [0, 0.5, -0.4]) + [0, 0.3, 0.1]
    data = study(softmax(log_odds, axis=1).tolist(), weight=weights)
    result = cm.mle("multistate", data, initial="~weight", recognised="~1")
    coef = result.summary().filter(like="initial_coef", axis=0)
    assert list(coef.index) == [
        f"initial_coef[state={state}{term}]" for state in "BC" for term in ("", ":weight")
    ]
    slopes = coef.iloc[[1, 3]]
    assert (abs(slopes.estimate - [0.5, -0.4]) < Z * slopes.se).all()
    at_19 = softmax([0, *(coef.estimate.to_numpy().reshape(2, 2) @ [1, 19])])
    assert result.predict("initial", weight=19).estimate.tolist() == pytest.approx(at_19)


@pytest.mark.medium
def test_no_state_has_a_narrower_prior():
    data = study([[0.3, 0.3, 0.4]] * 3, 10, weight=[1, 2, 4])
    with quiet():
        shares = pm.draw(cm.build_model("multistate", data, initial="~weight")["initial"], 4000, 1)
    spreads = [np.log(shares[:, a] / shares[:, b]).std() for a, b in [(0, 1), (0, 2), (1, 2)]]
    assert spreads == pytest.approx([2.5] * 3, abs=Z * 2.5 / 8000**0.5)


@pytest.mark.medium
def test_a_fixed_share_holds_in_every_group():
    data = study([[0.6, 0.4, 0], [0.2, 0.8, 0]], 40, weight=[1, 2.5])
    with quiet():
        result = cm.mle("multistate", data, initial="~weight", fixed={"initial[C]": 0})
    estimates = result.summary().estimate
    assert estimates[["initial[1.0, C]", "initial[2.5, C]"]].tolist() == [0, 0]
    assert estimates["initial[1.0, A]"] + estimates["initial[1.0, B]"] == pytest.approx(1)


@pytest.mark.medium
def test_diagnosis_finds_the_need_and_its_remedy_meets_it():
    data = study([[0.9, 0.1], [0.1, 0.9]], g=["adult", "young"])
    diagnosis = quiet_fit("multistate", data, psi="~state:to:g").diagnose()
    (misfit,) = [x for x in diagnosis.warnings if x.kind == "misfit"]
    assert misfit.remedy["initial"] == "~state + g"
    assert quiet_fit("multistate", data, **misfit.remedy).diagnose().ok


@pytest.mark.parametrize(
    ("unknown", "initial", "message"),
    [(None, "~time", "needs unknown states"), ("3", "~(1|time)", "no random effect")],
)
def test_a_formula_that_would_be_ignored_is_refused(unknown, initial, message):
    data = cm.StateHistories(["1203", "0121", "2210"], unknown=unknown)
    with pytest.raises(cm.ModelError, match=message):
        cm.build_model("multistate", data, initial=initial)


@pytest.mark.parametrize(
    ("times", "is_warned"),
    [([0, 1, 2, 3, 3.5], True), ([0, 12, 18, 24, 36], True), ([0, 1, 3, 4, 5], False)],
)
def test_short_intervals_that_split_the_usual_one_are_warned_of(times, is_warned):
    truth = dict(released=30, phi=0.9, p=0.6, psi=[[0.7, 0.3], [0.4, 0.6]], occasions=5)
    yearly = cm.simulate("multistate", **truth, seed=1)
    data = cm.StateHistories(yearly.histories, yearly.freq, times=times)
    with quiet():
        kinds = [x.kind for x in cm.mle("multistate", data).warnings]
    assert ("unequal_intervals" in kinds) == is_warned
