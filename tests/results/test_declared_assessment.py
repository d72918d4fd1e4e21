"""Averages, checks and predictions go by what a model declares, and not by its names."""

import numpy as np
import pytest
from helpers import quiet, quiet_fit

import capture_models as cm
from capture_models import _registry
from capture_models import components as parts

HARE = cm.datasets.load("hare")
OCCASIONS = 5


def follow(rng, first, surv, seen, found, second_coat):
    """Values of 1 or 2 for the coat in which an animal was seen, plus 3 for found dead."""
    values, alive = np.zeros((len(first), OCCASIONS), int), np.zeros(len(first), bool)
    for t, chance in enumerate(np.broadcast_to(surv, OCCASIONS)):
        draws = rng.random((4, len(first)))
        alive |= first == t
        is_seen, dies = alive & ((first == t) | (draws[0] < seen)), alive & (draws[1] > chance)
        values[:, t] = is_seen * (1 + (draws[2] < second_coat)) + 3 * (dies & (draws[3] < found))
        alive &= ~dies
    return values


def as_data(values):
    return cm.LiveDeadHistories(
        ["".join("0AB"[x % 3] + str(x // 3) for x in row) for row in values], states=["A", "B"]
    )


SURV = parts.Parameter(
    "surv", link="logit", varies_over=("interval",), per_time=True, is_survival=True
)
SEEN = parts.Parameter("seen", about="capture", link="logit", varies_over=("occasion",))
FOUND = parts.Parameter("found", about="records", link="logit", varies_over=("interval",))


def coats(data, priors=None, *, surv="~1", seen="~1", found="~1"):
    formulas = {SEEN: seen, FOUND: found, parts.PSI: "~state:to", SURV: surv}
    study = parts.given_release(data, formulas, priors, mixture=True)
    with study.model():
        capture, report, move, survive = study.rates()
        process = parts.Process(survive=survive, move=move, report=report)
        return parts.finish(parts.compose(study, process, parts.Visit(capture)))


COATS = cm.RegistryEntry(
    builder=coats,
    data=(cm.LiveDeadHistories,),
    takes_states=True,
    parameters=(SEEN, FOUND, parts.MIXTURE_SHARE, parts.PSI, SURV),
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


@pytest.mark.medium
def test_what_is_about_the_population_is_averaged_with_the_headline_first(fit):
    with quiet():
        models = cm.average({"steady": fit, "trend": quiet_fit("coats", DATA, surv="~trend")})
    assert variables(models.summary()) == ["surv", "psi"]
    assert "averaged surv[1]" in repr(models)


@pytest.mark.medium
def test_the_share_of_a_mixture_is_averaged():
    rng = np.random.default_rng(1)
    easy = follow(rng, FIRST, 0.9, 0.9, 0.4, 0.3)
    data = as_data(np.vstack([easy, follow(rng, np.tile(FIRST, 2), 0.9, 0.2, 0.4, 0.3)]))
    with quiet():
        results = {x: cm.mle("coats", data, surv=x, seen="~mixture") for x in ("~1", "~trend")}
        summary = cm.average(results).summary()
    assert variables(summary) == ["surv", "mixture_share", "psi"]
    assert summary.loc["mixture_share", "lower"] < 1 / 3 < summary.loc["mixture_share", "upper"]


def test_survival_is_found_under_any_name(fit):
    median = fit.summary("surv")["median"].item()
    assert fit.predict("surv")["median"].item() == pytest.approx(median)
    curve = fit.survival_curve()["median"].to_numpy()
    assert curve == pytest.approx(median ** np.arange(OCCASIONS + 1), rel=1e-4)
    assert fit.life_expectancy()["median"].item() == pytest.approx(-1 / np.log(median), rel=1e-4)


def test_c_hat_widens_it_on_the_logit_scale(fit):
    def width(table):
        lower, upper = table.loc[["surv", "psi[A, B]"], ["lower", "upper"]].to_numpy().T
        return np.log(upper / (1 - upper)) - np.log(lower / (1 - lower))

    with quiet():
        wide = cm.average({"only": fit}, c_hat=4).summary()
    assert width(wide) == pytest.approx(2 * width(fit.summary()), rel=0.01)


@pytest.mark.medium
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


@pytest.mark.medium
def test_the_tests_of_deaths_see_through_states(fit):
    assert fit.diagnose().ok
    values = follow(np.random.default_rng(1), FIRST, [0.9, 0.3, 0.9, 0.3, 0.9], 0.5, 0.4, 0.3)
    (doubt,) = quiet_fit("coats", as_data(values)).diagnose().warnings
    assert (doubt.kind, doubt.remedy) == ("misfit", {"surv": "~time", "found": "~time"})


@pytest.mark.medium
def test_a_fit_to_states_and_deaths_is_saved(fit, tmp_path):
    fit.save(tmp_path / "fit.nc")
    loaded = cm.load_fit(tmp_path / "fit.nc")
    assert (repr(loaded.data), loaded.data.states) == (repr(DATA), ("A", "B"))
    assert repr(loaded) == repr(fit)
