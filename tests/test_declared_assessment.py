"""Averages, checks and predictions go by what a model declares, and not by its names."""

from dataclasses import replace

import numpy as np
import pytensor.tensor as pt
import pytest
from helpers import quiet, quiet_fit

import capture_models as cm
from capture_models import _registry
from capture_models import components as parts
from capture_models._formulas.design import Design
from capture_models._formulas.parse import parse
from capture_models._formulas.scope import Profiles
from capture_models.components._model.checks import DeathChecks
from capture_models.components._parameters.declaration import Parameter
from capture_models.components._parameters.rate import rate, rate_priors, used_priors
from capture_models.observations._histories.animals import codes_of

HARE = cm.datasets.load("hare")
UNIFORM = cm.Prior("Beta", alpha=1, beta=1)
OCCASIONS = 5


def follow(rng, first, surv, seen, found, mixture_share):
    """Values of 1 or 2 for the coat in which an animal was seen, plus 3 for found dead."""
    values, alive = np.zeros((len(first), OCCASIONS), int), np.zeros(len(first), bool)
    for t, chance in enumerate(np.broadcast_to(surv, OCCASIONS)):
        draws = rng.random((4, len(first)))
        alive |= first == t
        is_seen, dies = alive & ((first == t) | (draws[0] < seen)), alive & (draws[1] > chance)
        values[:, t] = is_seen * (1 + (draws[2] < mixture_share)) + 3 * (dies & (draws[3] < found))
        alive &= ~dies
    return values


def as_data(values):
    return cm.LiveDeadHistories(
        ["".join("0AB"[x % 3] + str(x // 3) for x in row) for row in values], states=["A", "B"]
    )


def coats(data, priors=None, *, surv="~1"):
    """Live and dead records. Each sighting is in the second coat with chance mixture_share."""
    names = ("seen", "found", "mixture_share")
    resolved = parts.resolve_priors(
        priors, **rate_priors("surv", 2.5), **dict.fromkeys(names, UNIFORM)
    )
    formula, rows, step = parse("surv", surv), np.arange(len(data.freq)), np.arange(OCCASIONS)
    needed = np.ones((len(rows), OCCASIONS), bool)
    scope = Profiles(data, [formula], rows, data.freq).scope(formula, step, needed, {})
    design = Design(formula, scope)
    priors = used_priors(resolved, priors, design)
    coat, dead = codes_of(data), data.dead == 1
    first, last = (coat > 0).argmax(1), OCCASIONS - 1 - (coat > 0)[:, ::-1].argmax(1)

    with parts.new_model(reserved=["surv"]) as model:
        survival = rate(design, priors)
        lives = pt.exp(survival.by_cell()[0][0])
        seen, found, share = (parts.variable(name, priors[name]) for name in names)
        chance = pt.ones(len(rows))  # of the records from t on, for an animal alive at t
        for t in reversed(step):
            ends = np.where(dead[:, t], 1, 0) * found
            ends += (~dead.any(1) & (last <= t)).astype(int) * (1 - found)
            onward = lives[t] * chance * (~dead[:, t]).astype(int) + (1 - lives[t]) * ends
            record = pt.stack([1 - seen, seen * (1 - share), seen * share])[coat[:, t]]
            record = pt.switch(first == t, record / seen, record)
            chance = pt.switch(first <= t, record * onward, chance)
        units = replace(parts.animals(data, rows), values=coat + 3 * dead)
        starts = units.each(first)
        likelihood = parts.observe(
            units,
            pt.log(chance),
            lambda rng, *values: follow(rng, starts, *values),
            [lives, seen, found, share],
        )
    reported = ["seen", "found", "mixture_share", "surv", *survival.reported]
    return parts.finish(parts.BuiltModel(model, priors, reported, likelihood, None, [survival]))


class TakingAnyData(cm.RegistryEntry):
    def checked(self, data):
        return data


COATS = TakingAnyData(
    builder=coats,
    data=(cm.LiveDeadHistories,),
    parameters=(
        Parameter("surv", link="logit", varies_over=("interval",), per_time=True, is_survival=True),
        Parameter("mixture_share"),
        Parameter("seen", about="capture"),
        Parameter("found", about="records"),
    ),
    checks=lambda surv: DeathChecks({"surv": surv, "seen": "~time", "found": "~time"}),
    headline="surv",
    is_closed=False,
)
FIRST = np.repeat(np.arange(OCCASIONS - 1), 60)
VALUES = follow(np.random.default_rng(1), FIRST, 0.7, 0.5, 0.4, 0.3)
DATA = as_data(VALUES)


@pytest.fixture(scope="module", autouse=True)
def registered():
    cm.register(COATS)
    yield
    del _registry.ADDED["coats"]


@pytest.fixture(scope="module")
def fit():
    return quiet_fit("coats", DATA)


def variables(table):
    return list(dict.fromkeys(label.partition("[")[0] for label in table.index))


def test_an_average_of_pradel_keeps_seniority():
    with quiet():
        results = {p: cm.mle("pradel", HARE, p=p) for p in ("~1", "~trend")}
        models = cm.average(results)
    assert variables(models.summary()) == ["growth", "recruitment", "seniority", "phi"]
    each = [results[name].summary().loc["seniority", "estimate"] for name in models.table.index]
    assert models.summary().loc["seniority", "estimate"] == pytest.approx(
        models.table["weight"] @ each
    )


def test_what_is_about_the_population_is_averaged_with_the_headline_first(fit):
    with quiet():
        models = cm.average({"steady": fit, "trend": quiet_fit("coats", DATA, surv="~trend")})
    assert variables(models.summary()) == ["surv", "mixture_share"]
    assert "averaged surv[1]" in repr(models)


def test_survival_is_found_under_any_name(fit):
    median = fit.summary("surv")["median"].item()
    assert fit.predict("surv")["median"].item() == pytest.approx(median)
    curve = fit.survival_curve()["median"].to_numpy()
    assert curve == pytest.approx(median ** np.arange(OCCASIONS + 1), rel=1e-4)
    assert fit.life_expectancy()["median"].item() == pytest.approx(-1 / np.log(median), rel=1e-4)


def test_c_hat_widens_it_on_the_logit_scale(fit):
    def width(table):
        lower, upper = table.loc[["surv", "mixture_share"], ["lower", "upper"]].to_numpy().T
        return np.log(upper / (1 - upper)) - np.log(lower / (1 - lower))

    with quiet():
        wide = cm.average({"only": fit}, c_hat=4).summary()
    assert width(wide) == pytest.approx(2 * width(fit.summary()), rel=0.01)


def test_a_prior_s_pull_on_it_is_seen(fit):
    assert not [x for x in fit.diagnose().warnings if x.kind == "prior"]
    pulled = quiet_fit("coats", DATA, priors={"surv": cm.Prior("Beta", alpha=100, beta=300)})
    assert [x.rows for x in pulled.diagnose().warnings if x.kind == "prior"] == [("surv",)]


def test_states_and_deaths_are_counted_apart(fit):
    def observed(kind):
        check = cm.predictive_check(fit, kind, draws=200)
        assert check.p_value > 0.001
        return check.table["observed"]

    coat, dead = VALUES % 3, VALUES >= 3
    assert observed("deaths").tolist() == dead.sum(0).tolist()
    assert observed("occasions").tolist() == (coat > 0).sum(0).tolist()
    assert observed("recoveries")["2, 3"] == (dead[:, 2] & (FIRST == 1)).sum()
    sightings = ["".join("0AB"[x] for x in row).replace("0", "") for row in coat]
    assert observed("moves")["A, B"] == sum(row.count("AB") for row in sightings)
    idata = fit.predictive_idata()
    replicated = idata.posterior_predictive["times_caught"].values
    assert idata.observed_data["times_caught"].values.tolist() == (VALUES > 0).sum(1).tolist()
    assert replicated.mean() == pytest.approx((VALUES > 0).sum(1).mean(), rel=0.03)


def test_the_tests_of_deaths_see_through_states(fit):
    assert fit.diagnose().ok
    values = follow(np.random.default_rng(1), FIRST, [0.9, 0.3, 0.9, 0.3, 0.9], 0.5, 0.4, 0.3)
    (doubt,) = quiet_fit("coats", as_data(values)).diagnose().warnings
    assert (doubt.kind, doubt.remedy) == ("misfit", {"surv": "~time"})


def test_a_fit_to_states_and_deaths_is_saved(fit, tmp_path):
    fit.save(tmp_path / "fit.nc")
    loaded = cm.load_fit(tmp_path / "fit.nc")
    assert (repr(loaded.data), loaded.data.states) == (repr(DATA), ("A", "B"))
    assert repr(loaded) == repr(fit)
