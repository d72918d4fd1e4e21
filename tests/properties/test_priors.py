"""Every reported or derived quantity is watched for a prior's pull.

The watch never refits. These tests do, and ask that it saw whatever the second fit shows.
"""

import re
import warnings
from functools import cache, partial

import numpy as np
import pymc as pm
import pytest
from helpers import quiet
from properties.studies import arguments_of, draw
from properties.table import cases_for, models_for

import capture_models as cm
from capture_models._registry import ZOO, formula_parameters
from capture_models.assessment._prior_influence import prior_influence
from capture_models.assessment._pull.estimates import reported_in
from capture_models.assessment._pull.watch import watch_on
from capture_models.priors._resolve import supports

# In posterior sd: a move between two fits that is far above both the limit and Monte Carlo error.
PLAIN = 2.5
WITH_SURVIVAL = [
    name
    for name in models_for("priors")
    if any(x.is_survival for x in formula_parameters(ZOO[name]))
]


def fitted(study, priors=None, **options):
    options = study.options | options
    priors = options.pop("priors", {}) | (priors or {})
    with quiet():
        return cm.fit(study.name, study.data, priors=priors, seed=1, progress=False, **options)


@cache
def plain_fit(name, variant):
    return fitted(draw(name, variant=variant))


def of_priors(call):
    """What the call returns, and its warnings of a prior."""
    with warnings.catch_warnings(record=True) as raised:
        warnings.simplefilter("always")
        result = call()
    return result, [x.message.args[0] for x in raised if getattr(x.message, "kind", "") == "prior"]


def mistaken_prior(fit, key):
    """One that is narrower than the posterior, and lies well to one side of it."""
    draws, default = fit._posterior.trace.flat[key], fit.all_priors[key]
    support = supports(default)[0]
    if ZOO[fit.name].quantity(key).range == "count":
        return cm.Prior("Poisson", mu=3 * float(np.median(draws)))
    if support == "shares":
        return cm.Prior("Dirichlet", a=[20] * (draws.shape[-1] - 1) + [400])
    if support == "probability":
        mean = 0.85 if draws.mean() < 0.5 else 0.25
        return cm.Prior("Beta", alpha=1000 * mean, beta=1000 * (1 - mean))
    if support == "real":
        return cm.Prior("Normal", mu=float(draws.max()) + 0.5, sigma=0.05)
    mean = 2 * float(np.quantile(draws, 0.9))
    if default.name == "InverseGamma":
        return cm.Prior("InverseGamma", alpha=400, beta=400 * mean)
    return cm.Prior("Gamma", alpha=400, beta=400 / mean)


def moves(before, after):
    """How far each row's median went, in the later fit's posterior sd."""
    spread = (after["upper"] - after["lower"]) / 4
    return ((after["median"] - before["median"]).abs() / spread).where(spread > 0, 0)


def check_every_move_is_seen(name, variant, keys):
    plain = plain_fit(name, variant)
    for key in keys:
        try:
            fit = fitted(draw(name, variant=variant), {key: mistaken_prior(plain, key)})
        except cm.ModelError:
            assert ZOO[name].quantity(key).range == "count"  # which may take only its default
            continue
        posterior, watch = fit._posterior, watch_on(fit._posterior)
        for estimate in reported_in(posterior, posterior.built, posterior.trace, watch.density):
            if moves(plain.summary(estimate.name), fit.summary(estimate.name)).max() < PLAIN:
                continue
            # A hierarchy's mean and spread have no peak, and are judged by what follows from them.
            is_of_hierarchy = estimate.at is None or estimate.name in watch.spreads
            if estimate.quantity.about == "model" and is_of_hierarchy:
                continue
            if estimate.quantity.about != "model":
                assert any(f"prior on {key}," in x for x in prior_influence(posterior)), key
            # Each is seen for itself, though only the worst is printed. An exact N is summed anew.
            if not (fit.sampler == "exact" and (estimate.is_main or key == "N")):
                is_seen = any(pull.is_large for pull in watch.pulls([estimate]))
                assert is_seen or watch.uninformed([estimate]), (key, estimate.name)


def keys_of(name, variant):
    fit = plain_fit(name, variant)
    return [key for key in fit.all_priors if key in fit._posterior.trace.draws]


@pytest.mark.slow
@pytest.mark.parametrize("name", models_for("priors"))
def test_whatever_a_prior_moves_is_seen(name):
    check_every_move_is_seen(name, None, keys_of(name, None)[-1:])


@pytest.mark.slow
@pytest.mark.long
@pytest.mark.parametrize(("name", "variant"), cases_for("priors"))
def test_whatever_any_prior_moves_is_seen(name, variant):
    check_every_move_is_seen(name, variant, keys_of(name, variant))


@pytest.mark.slow
@pytest.mark.parametrize("name", models_for("priors"))
def test_default_priors_on_ample_data_bring_no_warning(name):
    fit = plain_fit(name, None)
    # Counts with no marks cannot do without their priors, and nor can a free chance a history.
    doubts = *fit.warnings, *prior_influence(fit._posterior)
    assert any(x.kind == "prior" for x in doubts) == (name in ("binomial", "dirichlet"))
    for rate in fit._posterior.built.rates:
        assert not of_priors(lambda rate=rate: fit.predict(rate.name))[1]
    if name in WITH_SURVIVAL:
        assert not of_priors(lambda: (fit.survival_curve(), fit.life_expectancy()))[1]


@pytest.mark.slow
@pytest.mark.parametrize("name", WITH_SURVIVAL)
def test_whatever_is_derived_from_survival_is_watched(name):
    plain = plain_fit(name, None)
    (key,) = [x.name for x in formula_parameters(ZOO[name]) if x.is_survival]
    fit = fitted(draw(name), {key: mistaken_prior(plain, key)})
    calls = [("predict", key), ("survival", 3), ("survival_curve",), ("life_expectancy",)]
    for method, *arguments in calls:
        before = of_priors(partial(getattr(plain, method), *arguments))[0]
        after, doubts = of_priors(partial(getattr(fit, method), *arguments))
        assert moves(before, after).max() > PLAIN
        assert any(f"prior on {key}," in doubt for doubt in doubts), method


@pytest.mark.slow
@pytest.mark.parametrize(
    ("released", "phi", "warnings_due"), [([50] + [2] * 11, 0.98, 1), ([200] * 12, 0.7, 0)]
)
def test_a_survival_curve_is_watched_in_a_model_with_added_terms(released, phi, warnings_due):
    data = cm.simulate("cormack", released=released, phi=phi, p=0.7, occasions=13, seed=1)
    with quiet(), cm.build_model("cormack", data, phi="~time") as model:
        pm.Binomial("tracked", n=20, p=model["p"], observed=14)
        fit = cm.sample(seed=1)
    doubts = of_priors(fit.survival_curve)[1]
    assert len(doubts) == warnings_due
    assert all("the prior on phi" in doubt for doubt in doubts)


def test_uniform_priors_add_up_along_a_survival_curve():
    released = [50] + [2] * 11
    data = cm.simulate("cormack", released=released, phi=0.98, p=0.7, occasions=13, seed=1)
    with quiet():
        fit = cm.fit("cormack", data, phi="~time", seed=1)
        best = cm.mle("cormack", data, phi="~time").survival_curve()["estimate"]
        pair = cm.average({"one": fit, "other": fit})
    curve, (doubt,) = of_priors(fit.survival_curve)
    at, without = re.search(r"occasion=(\d+)\].* from about ([.\d]+)", doubt).groups()
    row = curve.iloc[int(at) - 1]
    assert best[int(at) - 1] - row["median"] > 1.5 * row["sd"]
    assert float(without) == pytest.approx(best[int(at) - 1], abs=row["sd"])
    assert doubt.remedy == {"phi": "~1 + (1|time)"}
    assert of_priors(pair.survival_curve)[1]
    # No one interval is far out.
    assert not of_priors(lambda: fit.predict("phi"))[1]


def test_the_watch_does_not_depend_on_the_unit_of_time():
    study = draw("known_fate").with_options(S="~time")
    sizes = []
    for unit in (1, 30):
        fit = fitted(study.with_data(times=unit * arguments_of(study.data)["times"]))._posterior
        watch = watch_on(fit)
        watched = reported_in(fit, fit.built, fit.trace, watch.density)
        (pull,) = watch.pulls([x for x in watched if x.name == "survival"])
        sizes.append(pull.size)
    assert sizes[1] == pytest.approx(sizes[0], rel=0.1)


@pytest.mark.slow
def test_a_map_is_watched():
    prior = cm.Prior("Normal", mu=[2.5, 1.5], sigma=[3, 0.05])
    fit = fitted(draw("spatial"), {"D_coef": prior}, D="~x")
    assert "prior on D_coef" in of_priors(fit.density_map)[1][0]


@pytest.mark.parametrize(
    ("formula", "interval"),
    [("~state", 1), pytest.param("~state + trend", 7, marks=pytest.mark.slow)],
)
@pytest.mark.medium
def test_a_state_that_nobody_is_in_is_said_to_show_its_prior(formula, interval):
    study = draw("multistate")
    study = study.with_data(states=["A", "B", "C"], times=interval * study.data.times)
    fit = fitted(study, phi=formula)
    rows = [row for doubt in prior_influence(fit._posterior) for row in doubt.rows]
    assert {row.split("[")[0] for row in rows} == {"phi", "psi"}
    assert all(row.split("[")[1].startswith("C") for row in rows)
    assert of_priors(lambda: fit.predict("phi", state="C"))[1]
    assert not of_priors(lambda: fit.predict("phi", state="A"))[1]


def test_an_exact_sum_with_no_pymc_form_is_still_watched():
    prior = cm.Prior("Beta", alpha=40, beta=60)
    with quiet():
        fit = cm.fit("binomial", draw("binomial").data, priors={"p": prior}, seed=1)
    assert any("prior on p" in x for x in fit.diagnose().warnings)
