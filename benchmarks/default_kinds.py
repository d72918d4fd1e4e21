"""The cases of `default_cases` in which the way a study is written down could mislead a prior.

They have covariates far from zero, other units of time, many states, losses on capture, and
quantities that are derived from the parameters.
"""

from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np
from default_cases import Case, marked, population, simulated
from default_designs import CELLS, TRAPS, WEIGHT, space
from default_marked import sites
from populations import Study, with_losses
from scipy.special import expit

import capture_models as cm

WING = WEIGHT[:300].round(1)
DAYS = np.array([180, 184, 191, 195, 202, 206, 213, 217])
UTM = {"x": 500_000, "y": 7_000_000}
SIX_SITES = np.full((6, 6), 0.01) + 0.94 * np.eye(6)
FOUR_SITES = np.full((4, 4), 0.07) + 0.72 * np.eye(4)


def wings(rng: np.random.Generator) -> Study:
    """Survival is 0.77 at the mean wing of 75, and 0.12 at two standard deviations from it."""
    truth = {"released": 60, "occasions": 6, "p": 0.6, "covariates": {"wing": 75 + 2 * WING}}
    data = cm.simulate("cormack", phi=expit(1.2 - 0.8 * WING**2)[:, None], seed=rng, **truth)
    return data, {"p": 0.6, "derived": expit(1.2 - 0.8 * np.array([4, 1, 0, 1, 4]))}


def by_wing(fit: cm.Fit) -> Any:
    return fit.predict("phi", wing=[71, 73, 75, 77, 79])


def season(rng: np.random.Generator) -> Study:
    p = expit(-0.8 - ((DAYS - 198) / 14) ** 2)
    caught = cm.simulate("closed", N=200, p=p, seed=rng).histories
    return cm.CaptureHistories(caught, occasion_covariates={"day": DAYS}), {"N": 200, "p": p}


def ridge(rng: np.random.Generator) -> Study:
    """Density peaks at 14 along the middle of the array."""
    density = 14 * np.exp(-(((CELLS["x"] - 75) / 70) ** 2) / 2)
    moved = {"traps": TRAPS.assign(x=TRAPS["x"] + UTM["x"], y=TRAPS["y"] + UTM["y"])}
    data = space(D=density, mask=CELLS + UTM, **moved)(rng)[0]
    return data, {"g0": 0.2, "sigma": 22, "derived": 14 * np.exp(-np.array([0.5, 0, 0.5]))}


def by_easting(fit: cm.Fit) -> Any:
    return fit.predict("D", x=[UTM["x"] + x for x in (5, 75, 145)])


def timed(study: Any, interval: float) -> Any:
    """The same study, in a unit of time of which each interval is this many."""

    def retimed(rng: np.random.Generator) -> Study:
        data, truth = study(rng)
        times = np.arange(data.n_occasions) * interval
        compounding = [x for x in ("phi", "growth", "seniority") if x in truth]
        rates = {x: np.power(truth[x], 1 / interval) for x in compounding}
        if "recruitment" in truth:
            rates["recruitment"] = rates["growth"] - rates["phi"]
        return cm.CaptureHistories(data.histories, times=times), truth | rates

    return retimed


def one_stratum_interacts(rng: np.random.Generator) -> Study:
    strata = [
        cm.simulate("loglinear", N=600, coef=[-0.5] * 3, interactions={(1, 2): x}, seed=rng)
        for x in (-1, 1)
    ]
    group = np.repeat(["a", "b"], [len(x.histories) for x in strata])
    freq = np.concatenate([x.freq for x in strata])
    histories = np.vstack([x.histories for x in strata])
    return cm.CaptureHistories(histories, freq, covariates={"g": group}), {"N": 1200}


def sexes(rng: np.random.Generator) -> Study:
    """Survival is 0.65 in one sex and 0.85 in the other. The truth is their mean."""
    caught = [marked(released=25, phi=phi)(rng)[0].histories for phi in (0.65, 0.85)]
    sex = np.repeat(["F", "M"], list(map(len, caught)))
    return cm.CaptureHistories(np.vstack(caught), covariates={"sex": sex}), {"phi": 0.75}


def losses(**truth: Any) -> Any:
    usual = {"N": 200, "sessions": 7, "phi": 0.8, "recruitment": 0.3, "p": 0.4, "lost": 0.15}
    return partial(with_losses, **usual | truth)


def with_curve(study: Any, phi: float, intervals: int) -> Any:
    def add(rng: np.random.Generator) -> Study:
        data, truth = study(rng)
        return data, truth | {"derived": phi ** np.arange(1, intervals + 1)}

    return add


def curve(fit: cm.Fit) -> Any:
    return fit.survival_curve().iloc[1:]


def with_value(study: Any, value: float) -> Any:
    def add(rng: np.random.Generator) -> Study:
        data, truth = study(rng)
        return data, truth | {"derived": [value]}

    return add


def lifespan(fit: cm.Fit) -> Any:
    return fit.life_expectancy()


def yearly(fit: cm.Fit) -> Any:
    return fit.survival(12)


def staying(fit: cm.Fit) -> Any:
    rows = fit.summary("psi")
    return rows.iloc[:: round(len(rows) ** 0.5) + 1]


def many_sites(psi: np.ndarray, **truth: Any) -> Any:
    def study(rng: np.random.Generator) -> Study:
        data, values = sites(psi=psi, occasions=5, **truth)(rng)
        return data, values | {"derived": np.diag(psi)}

    return study


TRIPS = marked(released=15, phi=0.6)
LONG_LIVED = with_curve(marked(released=10, occasions=13, phi=0.98, p=0.7), 0.98, 12)


def case(truth: str, study: Any, model: str, derived: Any = None, **options: Any) -> Case:
    return Case(truth, study, model, options, 100, derived=derived)


RIGHT_MODELS = [
    case(
        "phi by wing, 75 ± 2: phi at five wings",
        wings,
        "cormack",
        by_wing,
        phi="~wing + I(wing**2)",
    ),
    case("p peaks on day 198 of the year", season, "closed", p="~day + I(day**2)"),
    replace(
        case("D by UTM easting: D at three", ridge, "spatial", by_easting, D="~x + I(x**2)"),
        replicates=40,
    ),
    case("monthly trips in years, phi 0.6 a month", timed(TRIPS, 1 / 12), "cormack", phi="~time"),
    case("yearly trips in days, phi 0.6 a year", timed(TRIPS, 365), "cormack", phi="~trend"),
    case(
        "steady at 100, weekly trips in years",
        timed(population(100, 8, 0.8, 0.3), 1 / 52),
        "jolly_seber",
    ),
    case(
        "growth 1.1 a month, in years",
        timed(simulated("pradel", N=200, occasions=7, phi=0.8, p=0.4, growth=1.1), 1 / 12),
        "pradel",
    ),
    case(
        "S 0.97 a week, in days",
        simulated("known_fate", released=5, S=0.97 ** (1 / 7), times=np.arange(13) * 7),
        "known_fate",
    ),
    replace(
        case(
            "6 sites, 95% stay: staying", many_sites(SIX_SITES, released=48), "multistate", staying
        ),
        replicates=30,
    ),
    replace(
        case(
            "4 sites, 79% stay: staying", many_sites(FOUR_SITES, released=80), "multistate", staying
        ),
        replicates=60,
    ),
    case("15% lost on capture", losses(), "cormack"),
    case("the same", losses(), "jolly_seber"),
    case("the same", losses(), "pradel"),
    case("15% lost, 5 sessions of 4", losses(sessions=5, visits=4, p=0.25), "robust"),
    case("phi 0.98, 13 occasions: the survival curve", LONG_LIVED, "cormack", curve),
    case("the same", LONG_LIVED, "cormack", curve, phi="~time"),
    case("phi 0.8: life expectancy", with_value(marked(), -1 / np.log(0.8)), "cormack", lifespan),
    case(
        "phi 0.95 a month: a year's survival",
        with_value(marked(released=15, phi=0.95), 0.95**12),
        "cormack",
        yearly,
    ),
]

WRONG_MODELS = [
    replace(
        case(
            "40% transients, monthly trips in years",
            timed(marked(transient=0.4), 1 / 12),
            "cormack",
        ),
        cause="transients",
    ),
    replace(
        case("60% transients, 14,000 animals", marked(released=2000, transient=0.6), "cormack"),
        cause="transients",
    ),
    replace(
        case(
            "1:2 is -1 and 1 by stratum",
            one_stratum_interacts,
            "loglinear",
            strata="g",
            interactions=[(1, 2)],
        ),
        cause="differences between groups",  # since the model has the pair already
    ),
    replace(case("phi 0.65 and 0.85 by sex", sexes, "cormack"), cause="differences between groups"),
    replace(
        case(
            "4 sites, p 0.25 to 0.75",
            many_sites(FOUR_SITES, released=80, p=np.linspace(0.25, 0.75, 4)),
            "multistate",
        ),
        cause="differences between states",
        replicates=60,
    ),
    replace(
        case(
            "15% lost, then p 0.48 in the session",
            losses(sessions=5, visits=4, p=0.25, p_again=0.48),
            "robust",
        ),
        cause="response to capture",
    ),
]
