"""Posteriors with funnels, ridges and long tails: (model, data, options) by name."""

from collections.abc import Callable
from typing import Any

import numpy as np
from populations import open_population
from scipy.special import expit
from shared import outside

import capture_models as cm
from capture_models.datasets import load

LARGEST = "simulated, 10,010 animals by weight"
YEARS = "~1 + (1|time)"
BY_TIME = {"phi": "~time", "p": "~time"}
NORMAL = {"heterogeneity": "normal"}


def _cormack(sigma: float = 0.0, **truth: Any) -> Any:
    phi = expit(np.random.default_rng(1).normal(truth.pop("eta"), sigma, truth["occasions"] - 1))
    return cm.simulate("cormack", phi=phi, seed=1, **truth)


def _closed(**truth: Any) -> Any:
    return cm.simulate("closed", seed=1, **truth)


def _open(**truth: Any) -> Any:
    return open_population(np.random.default_rng(1), **truth)[0]


def weighed() -> Any:
    """10,010 simulated animals, whose survival depends on a continuous covariate."""
    weight = np.random.default_rng(1).normal(size=10_010)
    truth = {"released": 715, "phi": expit(0.8 + 0.5 * weight)[:, None], "p": 0.4, "occasions": 15}
    return cm.simulate("cormack", covariates={"weight": weight}, seed=1, **truth)


Case = tuple[str, Callable[[], Any], dict[str, Any]]
CASES: dict[str, Case] = {
    "dipper, random years on phi": ("cormack", lambda: outside("dipper"), {"phi": YEARS}),
    "dipper, random years on p": ("cormack", lambda: outside("dipper"), {"p": YEARS}),
    "dipper, both by time": ("cormack", lambda: outside("dipper"), BY_TIME),
    "dipper, phi by time": ("cormack", lambda: outside("dipper"), {"phi": "~time"}),
    "hoopoe, random years on phi": ("cormack", lambda: outside("hoopoe"), {"phi": YEARS}),
    "hoopoe, random years on both": (
        "cormack",
        lambda: outside("hoopoe"),
        {"phi": YEARS, "p": YEARS},
    ),
    LARGEST: ("cormack", weighed, {"phi": "~weight"}),
    "bowhead, p by time": ("cormack", lambda: load("bowhead"), {"p": "~time"}),
    "bowhead, random years on p": ("cormack", lambda: load("bowhead"), {"p": YEARS}),
    "simulated, few years, random phi": (
        "cormack",
        lambda: _cormack(0.5, eta=0.5, released=150, p=0.6, occasions=5),
        {"phi": YEARS},
    ),
    "simulated, sparse recaptures": (
        "cormack",
        lambda: _cormack(eta=1.0, released=15, p=0.1, occasions=4),
        {},
    ),
    "simulated, sparse, additive time": (
        "cormack",
        lambda: _cormack(eta=1.5, released=20, p=0.2, occasions=6),
        {"phi": "~trend", "p": "~time + I(age == 1)"},
    ),
    "hare, M_h": ("closed", lambda: load("hare"), NORMAL),
    "hare, M_tbh": ("closed", lambda: load("hare"), {"p": "~time + b", **NORMAL}),
    "hare, random occasions": ("closed", lambda: load("hare"), {"p": YEARS}),
    "hare, M_b": ("closed", lambda: load("hare"), {"p": "~b"}),
    "cottontail, M_h": ("closed", lambda: outside("cottontail"), NORMAL),
    "cottontail, mixture": ("closed", lambda: outside("cottontail"), {"heterogeneity": "mixture"}),
    "deer mice, M_tb": ("closed", lambda: outside("deermice"), {"p": "~time + b"}),
    "simulated, strong heterogeneity": (
        "closed",
        lambda: _closed(N=1000, p=0.05, sigma=1.8, occasions=4),
        NORMAL,
    ),
    "simulated, M_tb": (
        "closed",
        lambda: _closed(N=400, p=0.2, b=-0.7, occasions=5),
        {"p": "~time + b"},
    ),
    "sunfish, logit": ("logit", lambda: load("sunfish"), {}),
    "three occasions, logit": ("logit", lambda: cm.OccasionCounts([30, 12, 25], [0, 1, 3]), {}),
    "two covariates": ("covariate", lambda: load("simulated_covariate_2_6"), {}),
    "New Orleans, two interactions": (
        "loglinear",
        lambda: outside("new_orleans_trafficking"),
        {"interactions": [(1, 2), (3, 7)]},
    ),
    "slavery, all pairs": ("loglinear", lambda: outside("uk_slavery_5"), {"interactions": "pairs"}),
    "Kosovo, latent classes": ("latent_class", lambda: outside("kosovo"), {}),
    "cutthroat, constant rates": ("jolly_seber", lambda: outside("cutthroat"), {}),
    "cutthroat, by time": ("jolly_seber", lambda: outside("cutthroat"), BY_TIME),
    "voles, by time": ("jolly_seber", lambda: outside("meadow_voles_primary"), BY_TIME),
    "simulated, steady": (
        "jolly_seber",
        lambda: _open(N=100, occasions=15, phi=0.95, p=0.15),
        {},
    ),
    "simulated, no recruits": (
        "jolly_seber",
        lambda: _open(N=200, occasions=8, phi=0.8, p=0.3, growth=0),
        {},
    ),
}
