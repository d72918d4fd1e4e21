"""Checks that run or say why not, remedies that work, and silence about a true model."""

from functools import cache

import numpy as np
import pytest
from helpers import quiet, quiet_fit
from properties.studies import Study, draw, features_of, joined, remade
from properties.table import models_for
from scipy import stats

import capture_models as cm
from capture_models._registry import ZOO, in_full
from capture_models.assessment._misfit import choosing
from capture_models.observations import _has as has

# Only what these fit, and nothing else, can be seen in their data.
SATURATED = {"dirichlet"}


def marked(names):
    """A misfit in space takes minutes to follow up."""
    return [pytest.param(x, marks=[pytest.mark.long] if x == "spatial" else []) for x in names]


def kinds(result):
    diagnosis = result.diagnose()
    return {str(x.kind) for x in (*diagnosis.warnings, *diagnosis.notes)}


def fitted(study):
    return quiet_fit(study.name, study.data, **study.options)


def quickest(study):
    """The maximum, where there is one."""
    try:
        with quiet():
            return cm.mle(study.name, study.data, **study.options)
    except cm.ModelError:
        return fitted(study)


def with_groups(name, seed=1):
    return draw(name, *(x for x in ["group"] if x in features_of(name)), seed=seed)


@cache
def spoilt(name):
    """A study that its model fits very badly: a few records are copied many times."""
    study, rng = with_groups(name), np.random.default_rng(1)
    data = study.data
    if has.only_totals(data):
        counts = data.caught * np.resize([1, 4], data.n_occasions)
        priors = {"N": cm.Prior("DiscreteUniform", upper=2 * int(counts.max()))}
        return Study(name, cm.OccasionCounts(counts), {"priors": priors})
    if has.places(data):  # every animal is caught again, at the same traps, on the last occasion
        log = data.captures
        again = log.drop_duplicates("id").assign(occasion=data.n_occasions)
        log = log.merge(again, "outer").drop_duplicates(["id", "occasion"])
        return study.with_data(captures=log)
    copies = np.ones(len(data.freq), int)
    copies[rng.choice(len(copies), 3, replace=False)] = 150
    if has.only_frequencies(data):
        copies[data.times_caught.argmax()] = 150
    return Study(name, remade(data, freq=data.freq * copies), study.options)


@pytest.mark.slow
@pytest.mark.parametrize("name", models_for("checks"))
def test_a_check_that_cannot_run_says_why_and_is_no_pass(name, monkeypatch):
    monkeypatch.setattr(choosing, "_LARGEST", -1)
    diagnosis = quickest(draw(name)).diagnose()
    (doubt,) = (x for x in diagnosis.warnings if x.kind == "untested")
    assert "exceed" in doubt
    assert not diagnosis.ok
    assert "No problems found" not in repr(diagnosis)


@pytest.mark.slow
@pytest.mark.parametrize("name", marked(models_for("checks")))
def test_a_gross_misfit_does_not_switch_the_tests_off(name):
    found = kinds(quickest(spoilt(name)))
    assert found & {"misfit", "untested"} == {"untested" if name in SATURATED else "misfit"}


@pytest.mark.slow
@pytest.mark.parametrize("name", marked(models_for("remedies")))
def test_each_remedy_runs_and_is_new(name):
    """The remedy for a misfit is taken in its turn, since it too must not be offered again."""
    study = spoilt(name)
    for _ in range(2):
        diagnosis, following = quickest(study).diagnose(), None
        for doubt in (*diagnosis.warnings, *diagnosis.notes):
            if not (doubt.remedy or doubt.model):
                continue
            options = doubt.remedy if doubt.model else study.options | doubt.remedy
            mended = Study(doubt.model or study.name, study.data, options)
            call = mended.name, in_full(mended.name, mended.options)
            assert call != (study.name, in_full(study.name, study.options)), doubt
            with quiet():
                cm.build_model(mended.name, mended.data, **mended.options)
            if doubt.kind == "misfit":
                following = mended
        if not (study := following):
            break


@pytest.mark.slow
def test_true_models_are_seldom_warned_of():
    """Each has a 5% chance of a false misfit, and may lean on a prior. Nothing else is wrong."""
    found = {name: kinds(fitted(with_groups(name))) for name in models_for("quiet")}
    by_chance = {"misfit", "prior"}
    others = {name: x - by_chance for name, x in found.items() if x - by_chance}
    assert others == {name: {"untested"} for name in SATURATED}
    misfits = [name for name, x in found.items() if "misfit" in x]
    assert len(misfits) <= stats.binom.isf(0.001, len(found), 0.05), misfits


@pytest.mark.slow
@pytest.mark.parametrize("name", [x for x in models_for("quiet") if not ZOO[x].no_mle])
def test_a_cell_fixed_at_its_estimate_brings_no_warning(name):
    study = draw(name)
    free = quickest(study)
    rows = free.summary()
    centre = rows["estimate" if "estimate" in rows else "median"]
    chances = [x for x in rows.index if ZOO[name].quantity(x.split("[")[0]).about == "capture"]
    chances = [x for x in chances if ZOO[name].quantity(x.split("[")[0]).range != "real"]
    row = (chances or [x for x in rows.index if 0 < abs(centre[x]) < 1])[0]
    fixed = quickest(study.with_options(fixed={row: centre[row]}))
    assert kinds(fixed) - {"misfit"} <= kinds(free)
    # One p-value near its threshold may cross it, but none may collapse.
    least = [x.diagnose().tests["p_value"].min() for x in (free, fixed)]
    assert least[1] > least[0] / 30


@pytest.mark.slow
def test_a_declared_fence_brings_no_warning():
    traps = cm.trap_grid(5, 5, 20)
    fence = np.array([[-10, -10], [90, -10], [90, 90], [-10, 90]])
    data = cm.simulate(
        "spatial", D=60, g0=0.2, sigma=25, traps=traps, occasions=5, buffer=10, seed=1
    )
    assert "mask" not in kinds(quickest(Study("spatial", data, {"mask": data.mask(within=fence)})))


@pytest.mark.slow
@pytest.mark.parametrize(("name", "option"), [("jolly_seber", "entry"), ("pradel", "growth")])
def test_groups_that_differ_only_in_recruits_are_given_a_formula_for_that(name, option):
    truth = {"phi": 0.8, "p": 0.5, "occasions": 5, "seed": 1}
    sizes = {"F": (100, 1.4), "M": (400, 0.85)}
    data = joined({x: cm.simulate("pradel", N=n, growth=g, **truth) for x, (n, g) in sizes.items()})
    result = quickest(Study(name, data, {}))
    (doubt,) = [x for x in result.diagnose().warnings if x.kind == "misfit"]
    assert "sex" in doubt.remedy[option]
    assert quickest(Study(name, data, doubt.remedy)).aic < result.aic - 100


def test_a_remedy_keeps_c_hat_and_says_that_the_tests_do_not():
    data = cm.simulate("cormack", released=200, occasions=4, phi=[0.9, 0.4, 0.9], p=0.7, seed=1)
    (doubt,) = cm.mle("cormack", data, c_hat=2).diagnose().warnings
    assert "c_hat=2.0)" in doubt
    assert "do not allow for your c-hat" in doubt
