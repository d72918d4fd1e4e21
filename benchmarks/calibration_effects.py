"""The cases of `calibration_cases` for random slopes, pairs of states, and states with deaths."""

import numpy as np
from calibration_cases import TIMES, Case, Rng, Truth, normal
from calibration_marked import beta
from scipy.special import expit

from capture_models import Prior

SITES, RELEASED, INTERVALS = 8, 80, 4
ANIMALS = np.arange(RELEASED * INTERVALS)
SITE, SIZE = ANIMALS % SITES, 2 * (ANIMALS // SITES % 2) - 1  # which is standardised already
DISTANCE = np.abs(np.subtract.outer([0, 1, 3.0], [0, 1, 3.0]))


def sloping_survival(rng: Rng, coef: list[float], sigma: list[float], rho: float) -> np.ndarray:
    """By animal and interval. `sigma` is for the sites' levels, their slopes, and the years."""
    covariance = np.outer(sigma[:2], sigma[:2]) * [[1, rho], [rho, 1]]
    level, slope = rng.multivariate_normal(coef, covariance, SITES)[SITE].T
    return expit((level + slope * SIZE)[:, None] + rng.normal(0, sigma[2], INTERVALS))


def slopes(rng: Rng) -> Truth:
    coef, sigma, rho = rng.normal(0.5, 0.4, 2), rng.gamma(6, 1 / 10, 3), rng.uniform(-1, 1)
    rates = {"phi": sloping_survival(rng, coef.tolist(), sigma.tolist(), rho), "p": rng.beta(8, 3)}
    study = {"released": RELEASED, "covariates": {"site": SITE, "size": SIZE}, **rates}
    return study, {"phi_coef": coef, "phi_sigma": sigma, "phi_cor": rho}


def moves_at(log_odds: np.ndarray) -> np.ndarray:
    odds = np.where(np.eye(len(log_odds), dtype=bool), 1, np.exp(log_odds))
    return odds / odds.sum(1, keepdims=True)


def by_distance(rng: Rng) -> Truth:
    apart = DISTANCE[DISTANCE > 0]
    level, slope = rng.normal(-0.8, 0.5, 2)
    psi = moves_at(level + slope * (DISTANCE - apart.mean()) / apart.std())
    rates = {"phi": rng.beta(8, 2), "p": rng.beta(6, 4), "psi": psi}
    return {"released": 20, "occasions": 5, **rates}, {}


def states_and_deaths(rng: Rng) -> Truth:
    rates = {"phi": rng.beta(8, 2, 2), "p": rng.beta(6, 4), "r": rng.beta(3, 6, 2)}
    return {"released": 30, "times": TIMES, "psi": rng.dirichlet([2, 2], 2), **rates}, {}


SURVIVAL = {"phi": beta(8, 2), "p": beta(6, 4)}
CASES = {
    "cormack, random slopes and years": Case(
        "cormack",
        ("hamiltonian",),
        {
            "phi_coef": normal(0.5, 0.4),
            "phi_sigma": Prior("Gamma", alpha=6, beta=10),
            "p": beta(8, 3),
        },
        slopes,
        ("phi_coef", "phi_sigma", "phi_cor", "p"),
        {"phi": "~size + (size|site) + (1|time)", "draws": 400},
    ),
    "multistate, distances": Case(
        "multistate",
        ("independence",),
        {**SURVIVAL, "psi_coef": normal(-0.8, 0.5)},
        by_distance,
        ("phi", "p", "psi"),
        {"psi": "~distance", "pairs": {"distance": DISTANCE}},
    ),
    "multistate, deaths": Case(
        "multistate",
        ("independence",),
        {**SURVIVAL, "psi": Prior("Dirichlet", a=2), "r": beta(3, 6)},
        states_and_deaths,
        ("phi", "p", "psi", "r"),
        {"phi": "~state", "r": "~state"},
    ),
}
