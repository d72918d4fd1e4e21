"""The cases of `calibration_cases` for animals that differ unseen, or whose sex is missing."""

from typing import Any

import numpy as np
from calibration_cases import SIZE, TIMES, Case, Rng, Truth, size
from calibration_marked import beta
from scipy.special import expit

from capture_models import Prior

SPREAD = Prior("Gamma", alpha=8, beta=8)
LEVEL = Prior("Normal", mu=0, sigma=0.5)
RELEASED = 60


def two_classes(rng: Rng, animals: int) -> tuple[np.ndarray, dict[str, Any]]:
    """Each animal's p, with the second class the higher; and the true values."""
    p, share = np.sort(rng.beta(2, 2, 2)), rng.beta(6, 6)
    return p[(rng.random((animals, 1)) < share).astype(int)], {"p": p, "mixture_share": share}


def normal_effect(rng: Rng, animals: int, name: str) -> tuple[np.ndarray, dict[str, Any]]:
    level, sigma = rng.normal(0, 0.5), rng.gamma(8, 1 / 8)
    rates = expit(level + sigma * rng.standard_normal((animals, 1)))
    return rates, {f"{name}_coef": level, f"{name}_sigma": sigma}


def marked_mixture(rng: Rng) -> Truth:
    p, more = two_classes(rng, 6 * RELEASED)
    return {"released": RELEASED, "occasions": 7, "phi": rng.beta(8, 2), "p": p}, more


def unequal_population(rng: Rng) -> Truth:
    total = size(rng)
    p, more = normal_effect(rng, total, "p")
    rates = {"phi": rng.beta(6, 2), "p": p, "entry": rng.dirichlet([3] * 5)}
    return {"N_super": total, "times": TIMES, **rates}, more


def frail(rng: Rng) -> Truth:
    survival, more = normal_effect(rng, 5 * RELEASED, "S")
    rates = {"S": survival, "p": rng.beta(6, 6), "r": rng.beta(3, 6), "F": rng.beta(8, 2)}
    return {"released": RELEASED, "occasions": 5, **rates}, more


CASES = {
    "cormack, mixture": Case(
        "cormack",
        ("hamiltonian",),
        {"phi": beta(8, 2), "p": beta(2, 2), "mixture_share": beta(6, 6)},
        marked_mixture,
        ("phi", "p", "mixture_share"),
        {"p": "~mixture"},
    ),
    "jolly_seber, effect of each animal": Case(
        "jolly_seber",
        ("independence",),
        {
            "N_super": SIZE,
            "phi": beta(6, 2),
            "p_coef": LEVEL,
            "p_sigma": SPREAD,
            "entry": Prior("Dirichlet", a=3),
        },
        unequal_population,
        ("N_super", "N", "B", "phi", "p_coef", "p_sigma"),
        {"p": "~(1|animal)"},
    ),
    "live_dead, frailty": Case(
        "live_dead",
        ("independence",),
        {"S_coef": LEVEL, "S_sigma": SPREAD, "p": beta(6, 6), "r": beta(3, 6), "F": beta(8, 2)},
        frail,
        ("S_coef", "S_sigma", "p", "r", "F"),
        {"S": "~(1|animal)"},
    ),
}
