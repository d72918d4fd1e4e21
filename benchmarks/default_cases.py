"""Fixed truths unlike the priors, each with the fit that a user would make of it."""

from collections.abc import Callable
from dataclasses import dataclass, field
from functools import partial
from typing import Any

import numpy as np
from populations import Study, open_population, releases
from scipy import special, stats

import capture_models as cm
from capture_models.simulation._simulate import run

MASS = stats.norm.ppf((np.arange(200) + 0.5) / 200)
EFFORT = np.array([1.0, 2.0, 0.5, 1.5, 1.0, 2.5])
UNEVEN = [0.2, 0.4, 0.3, 0.15, 0.35, 0.3]
YEARS = "~1 + (1|time)"


@dataclass(frozen=True)
class Case:
    truth: str
    study: Callable[[np.random.Generator], Study]
    model: str
    options: dict[str, Any] = field(default_factory=dict)
    replicates: int = 200
    cause: str = ""  # if the model is wrong, the test that should say why
    derived: Callable[[cm.Fit], Any] | None = None  # a table to judge in place of the main estimate


def simulated(name: str, more: dict[str, Any] | None = None, **truth: Any) -> Any:
    """`more` holds true values that the simulator does not report under the summary's names."""

    def study(rng: np.random.Generator) -> Study:
        data, values = run(name, truth, rng)
        return data, values | (more or {})

    return study


def closed(more: dict[str, Any] | None = None, **truth: Any) -> Any:
    return simulated("closed", more, **{"N": 200, "p": 0.3, "occasions": 6, **truth})


def population(N: int, occasions: int, phi: float, p: Any, **more: Any) -> Any:
    return partial(open_population, N=N, occasions=occasions, phi=phi, p=p, **more)


def marked(**truth: Any) -> Any:
    return partial(releases, **{"released": 40, "occasions": 8, "phi": 0.8, "p": 0.5, **truth})


def random_years(rng: np.random.Generator) -> Study:
    phi = special.expit(rng.normal(0.5, 0.6, 7))
    data = cm.simulate("cormack", released=60, phi=phi, p=0.7, seed=rng)
    return data, {"phi": phi, "p": 0.7, "phi_sigma": 0.6, "phi_coef": 0.5}


def lists(coef: list[float], size: int = 500, **terms: float) -> Any:
    named = {tuple(map(int, key[1:])): value for key, value in terms.items()}
    more = {"coef": [*coef, *terms.values()]}
    return simulated("loglinear", more, N=size, coef=coef, interactions=named)


SPARSE = closed(p=0.03, occasions=14)
SHY = closed({"p": [0.3, 0.12]}, b=special.logit(0.12) - special.logit(0.3))
VARIED = closed({"p_coef": special.logit(0.25)}, p=0.25, sigma=1)
RARE = marked(released=30, occasions=15, phi=0.9, p=0.08)
CLASSES = {"N": 1000, "weight": [0.7, 0.3], "p": [[0.1, 0.15, 0.1, 0.2], [0.6, 0.5, 0.7, 0.5]]}
COVERAGE = {"coverage": np.array(CLASSES["weight"]) @ CLASSES["p"], "p": None, "weight": None}
REGRESSION = {"N": 300, "covariates": {"effort": EFFORT}, "beta": 0.8, "intercept": -2.5}
BOUND = {"priors": {"N": cm.Prior("DiscreteUniform", upper=2000)}}

RIGHT_MODELS = [
    Case("p 0.3", closed(), "castledine"),
    Case("N 30, p 0.3, 4 occasions", closed(N=30, occasions=4), "castledine", {"p": "constant"}),
    Case("p falls from 0.4 to 0.2", closed(p=np.linspace(0.4, 0.2, 6)), "castledine"),
    Case("p 0.03, 14 occasions", SPARSE, "castledine"),
    Case("p 0.1", closed(p=0.1), "castledine"),
    Case("p 0.03, 14 occasions", SPARSE, "logit", replicates=100),
    Case(
        "lam 200, p 0.3", simulated("poisson_gamma", lam=200, p=0.3, occasions=6), "poisson_gamma"
    ),
    Case(
        "N 300, logit p = 0.8 effort - 2.5",
        simulated("covariate", {"beta": None}, **REGRESSION),
        "covariate",
        replicates=100,
    ),
    Case(
        "the same",
        simulated("covariate", {"beta": [-2.5, 0.8]}, **REGRESSION),
        "covariate",
        {"coefficients": "shared"},
        100,
    ),
    Case("p 0.3, 3 occasions", closed({"p_unseen": 0.7**3}, occasions=3), "dirichlet"),
    Case("p 0.3, unmarked", simulated("binomial", N=200, p=0.3, occasions=6), "binomial", BOUND),
    Case("p 0.3, then 0.12 once marked", SHY, "closed", {"p": "~b"}, 100),
    Case("p 0.25, sigma 1", VARIED, "closed", {"heterogeneity": "normal"}, 100),
    Case(
        "p 0.3, sigma 1.2, weight 0.3",
        closed({"p_coef": special.logit(0.3)}, sigma=1.2, heterogeneity="mixture", weight=0.3),
        "closed",
        {"heterogeneity": "mixture"},
        40,
    ),
    Case(
        "logit p = mass - 1.5",
        closed(
            {"p_coef": [-1.5, 1], "p": None},
            p=special.expit(MASS - 1.5)[:, None],
            covariates={"mass": MASS},
        ),
        "closed",
        {"p": "~mass"},
        100,
    ),
    Case(
        "N 500, 3 lists, 1:2 is 0.7",
        lists([-0.5] * 3, x12=0.7),
        "loglinear",
        {"interactions": [(1, 2)]},
        100,
    ),
    Case("N 1,000, 4 sparse lists", lists([-2, -3, -2.5, -3.5], 1000), "loglinear", {}, 100),
    Case(
        "N 1,000, 4 lists, 2 classes",
        simulated("latent_class", COVERAGE, **CLASSES),
        "latent_class",
        {"classes": 3},
        20,
    ),
    Case("phi 0.8, p 0.5", marked(), "cormack"),
    Case("phi 0.95, p 0.5", marked(phi=0.95), "cormack", {"phi": "~time"}, 100),
    Case("phi 0.9, p 0.08, 15 occasions", RARE, "cormack", {}, 100),
    Case("the same", RARE, "cormack", {"p": "~time"}, 100),
    Case("logit phi 0.5 with sd 0.6 by year, p 0.7", random_years, "cormack", {"phi": YEARS}, 100),
    *(
        Case(label, study, "jolly_seber", {}, 100)
        for label, study in {
            "steady at 100, 15 occasions, phi 0.95, p 0.15": population(100, 15, 0.95, 0.15),
            "steady at 200, 5 occasions, phi 0.8, p 0.3": population(200, 5, 0.8, 0.3),
            "steady at 100, 10 occasions, phi 0.6, p 0.2": population(100, 10, 0.6, 0.2),
            "50, growing 15%, 10 occasions, phi 0.85, p 0.2": population(
                50, 10, 0.85, 0.2, growth=1.15
            ),
            "200, falling 10%, 10 occasions, phi 0.85, p 0.2": population(
                200, 10, 0.85, 0.2, growth=0.9
            ),
            "200, no recruits, 8 occasions, phi 0.8, p 0.3": population(200, 8, 0.8, 0.3, growth=0),
            "400 in three pulses, 8 occasions, phi 0.8, p 0.25": simulated(
                "jolly_seber", N_super=400, phi=0.8, p=0.25, entry=[0.3, 0, 0, 0.4, 0, 0, 0.3, 0]
            ),
        }.items()
    ),
]

RESPONSE, DEPENDENCE = "response to capture", "dependence between lists"
WRONG_MODELS = [
    Case("steady turnover, phi 0.8", population(200, 6, 0.8, 0.3), "castledine", cause="closure"),
    Case("deaths, phi 0.8", population(300, 6, 0.8, 0.3, growth=0), "castledine", cause="closure"),
    Case("p 0.3, then 0.12 once marked", SHY, "castledine", cause=RESPONSE),
    Case("p 0.3, then 0.54 once marked", closed(b=1), "castledine", cause=RESPONSE),
    Case("p 0.25, sigma 1", VARIED, "castledine", cause="heterogeneity"),
    Case(
        "p from 0.15 to 0.4 by occasion",
        closed(p=UNEVEN),
        "castledine",
        {"p": "constant"},
        cause="variation over time",
    ),
    Case("N 500, 3 lists, 1:2 is 1", lists([-0.5] * 3, x12=1), "loglinear", {}, 100, DEPENDENCE),
    Case("40% transients", marked(transient=0.4), "cormack", {}, 100, "transients"),
    Case(
        "p 0.4, or 0.7 after a capture",
        marked(p=0.4, p_after_capture=0.7),
        "cormack",
        {},
        100,
        RESPONSE,
    ),
    Case(
        "p from 0.15 to 0.4 by occasion",
        population(300, 6, 0.8, np.array(UNEVEN)),
        "jolly_seber",
        {},
        100,
        "capture over time",
    ),
    Case(
        "p 0.3, sigma 1, 8 occasions",
        population(200, 8, 0.85, 0.3, sigma=1),
        "jolly_seber",
        {},
        100,
        "heterogeneity",
    ),
]
