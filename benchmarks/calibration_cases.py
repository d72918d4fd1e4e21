"""For each model: proper priors, and a draw of the true values from those same priors.

The draws use NumPy alone, so that they share nothing with the models' own priors.
"""

from collections.abc import Callable
from dataclasses import dataclass, field
from typing import Any, TypeAlias

import numpy as np
from scipy.special import expit

from capture_models import Prior

Rng: TypeAlias = np.random.Generator
# The simulator's arguments, and the true values of any further quantities to rank.
Truth: TypeAlias = tuple[dict[str, Any], dict[str, Any]]

SIZE = Prior("NegativeBinomial", mu=150, alpha=8)
BETA = Prior("Beta", alpha=3, beta=6)
TIMES = [0, 1, 3, 4, 4.5]
EFFORT = np.array([1.0, 2.0, 0.5, 1.5, 1.0])


@dataclass(frozen=True)
class Case:
    model: str
    samplers: tuple[str, ...]
    priors: dict[str, Prior]
    truth: Callable[[Rng], Truth]
    watched: tuple[str, ...]
    options: dict[str, Any] = field(default_factory=dict)


def size(rng: Rng) -> int:
    return int(rng.poisson(rng.gamma(8, 150 / 8)))


def normal(mu: float, sigma: float) -> Prior:
    return Prior("Normal", mu=mu, sigma=sigma)


def logit(rng: Rng) -> Truth:
    return {
        "N": size(rng),
        "mu": rng.normal(-1, 0.5),
        "sigma2": 1 / rng.gamma(4),
        "occasions": 5,
    }, {}


def covariate(rng: Rng) -> Truth:
    x = {"effort": EFFORT, "rain": [0.5, 1, 1, 0.2, 2]}
    beta = rng.normal(
        rng.normal(-0.4, 0.3, (2, 1)), np.sqrt(0.3 / rng.gamma(4, size=(2, 1))), (2, 5)
    )
    return {"N": size(rng), "covariates": x, "beta": beta}, {}


def cormack(rng: Rng) -> Truth:
    coef = rng.normal(0, 0.8, 2)
    x = (EFFORT[1:] - EFFORT[1:].mean()) / EFFORT[1:].std()
    rates = {"phi": rng.beta(6, 2, 4), "p": expit(coef[0] + coef[1] * x)}
    return {"released": 40, "times": TIMES, "occasion_covariates": {"effort": EFFORT}, **rates}, {}


def jolly_seber(rng: Rng) -> Truth:
    rates = {"phi": rng.beta(6, 2), "p": rng.beta(6, 6), "entry": rng.dirichlet([3] * 5)}
    return {"N_super": size(rng), "times": TIMES, **rates}, {}


def learnt_entry(rng: Rng) -> Truth:
    """Log rates that are Normal(0, sigma2), with more variance along the first cosine."""
    sigma, trend = np.sqrt(0.4 / rng.gamma(2)), np.cos(np.pi * (np.arange(4) + 0.5) / 4)
    rates = np.exp(sigma * (rng.normal(size=4) + np.sqrt(2) * rng.normal() * trend)) * np.diff(
        TIMES
    )
    initial = rng.beta(3, 3)
    entry = np.append(initial, (1 - initial) * rates / rates.sum())
    return jolly_seber(rng)[0] | {"entry": entry}, {}


def closed(kind: str) -> Case:
    def truth(rng: Rng) -> Truth:
        coef = rng.normal(-0.4, 0.5, 2)
        animals = {"sigma": abs(rng.normal()), "heterogeneity": kind, "weight": rng.random()}
        return {"N": size(rng), "p": expit(coef[0]), "b": coef[1], "occasions": 5, **animals}, {
            "p_coef": coef
        }

    samplers = GENERAL if kind == "mixture" else SAMPLED
    priors = {"N": SIZE, "p_coef": normal(-0.4, 0.5)}
    return Case(
        "closed",
        samplers,
        priors,
        truth,
        ("N", "p_coef", "sigma"),
        {"p": "~b", "heterogeneity": kind},
    )


def loglinear(rng: Rng) -> Truth:
    coef = rng.normal(-0.3, 0.6, 4)
    return {"N": size(rng), "coef": coef[:3], "interactions": {(1, 2): coef[3]}}, {"coef": coef}


def latent_class(rng: Rng) -> Truth:
    breaks, p = np.append(rng.beta(1, rng.gamma(4, 1 / 4), 2), 1), rng.beta(2, 3, (3, 4))
    weight = breaks * np.append(1, np.cumprod(1 - breaks[:-1]))
    return {"N": size(rng), "weight": weight, "p": p}, {"coverage": weight @ p}


GENERAL = ("hamiltonian", "nuts")
SAMPLED = ("independence", *GENERAL)
EVERY = ("exact", *SAMPLED)
CASES = {
    "castledine": Case(
        "castledine",
        EVERY,
        {"N": SIZE, "p": BETA},
        lambda rng: ({"N": size(rng), "p": rng.beta(3, 6, 4)}, {}),
        ("N", "p"),
    ),
    "poisson_gamma": Case(
        "poisson_gamma",
        EVERY,
        {"lam": Prior("Gamma", alpha=8, beta=0.1), "p": BETA},
        lambda rng: ({"lam": rng.gamma(8, 10), "p": rng.beta(3, 6, 4)}, {}),
        ("N", "lam", "p"),
    ),
    "dirichlet": Case(
        "dirichlet",
        ("exact",),
        {"N": SIZE},
        lambda rng: ({"N": size(rng), "occasions": 3}, {}),
        ("N", "p_unseen"),
    ),
    "binomial": Case(
        "binomial",
        ("exact",),
        {"N": SIZE, "p": BETA},
        lambda rng: ({"N": size(rng), "p": rng.beta(3, 6), "occasions": 6}, {}),
        ("N", "p"),
    ),
    "logit": Case(
        "logit",
        SAMPLED,
        {"N": SIZE, "mu": normal(-1, 0.5), "sigma2": Prior("InverseGamma", alpha=4, beta=1)},
        logit,
        ("N", "eta", "mu", "sigma2"),
    ),
    "covariate": Case(
        "covariate",
        SAMPLED,
        {"N": SIZE, "mu": normal(-0.4, 0.3), "sigma2": Prior("InverseGamma", alpha=4, beta=0.3)},
        covariate,
        ("N", "eta", "beta"),
    ),
    "cormack": Case(
        "cormack",
        SAMPLED,
        {"phi": Prior("Beta", alpha=6, beta=2), "p_coef": normal(0, 0.8)},
        cormack,
        ("phi", "p"),
        {"phi": "~time", "p": "~effort"},
    ),
    "jolly_seber": Case(
        "jolly_seber",
        SAMPLED,
        {
            "N_super": SIZE,
            "phi": Prior("Beta", alpha=6, beta=2),
            "p": Prior("Beta", alpha=6, beta=6),
            "entry": Prior("Dirichlet", a=3),
        },
        jolly_seber,
        ("N_super", "N", "B", "phi", "p"),
    ),
    "jolly_seber, default entry": Case(
        "jolly_seber",
        ("independence", "hamiltonian"),
        {
            "N_super": SIZE,
            "phi": Prior("Beta", alpha=6, beta=2),
            "p": Prior("Beta", alpha=6, beta=6),
            "entry_initial": Prior("Beta", alpha=3, beta=3),
        },
        learnt_entry,
        ("N_super", "N", "B", "phi", "p", "entry"),
    ),
    "closed, normal": closed("normal"),
    "closed, mixture": closed("mixture"),
    "loglinear": Case(
        "loglinear",
        SAMPLED,
        {"N": SIZE, "coef": normal(-0.3, 0.6)},
        loglinear,
        ("N", "coef"),
        {"interactions": [(1, 2)]},
    ),
    "latent_class": Case(
        "latent_class",
        GENERAL,
        {
            "N": SIZE,
            "p": Prior("Beta", alpha=2, beta=3),
            "concentration": Prior("Gamma", alpha=4, beta=4),
        },
        latent_class,
        ("N", "coverage"),
        {"classes": 3},
    ),
}
