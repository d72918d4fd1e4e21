"""The cases of `calibration_cases` for a robust design with recruitment, classes or states."""

import numpy as np
from calibration_cases import Case, Rng, Truth
from calibration_classes import SPREAD
from calibration_marked import beta

from capture_models import Prior

RECRUITS = Prior("Gamma", alpha=6, beta=20)


def start(rng: Rng) -> int:
    # The prior on N is improper. Sizes that spread widely on the log scale stand in for it.
    return int(np.exp(rng.uniform(np.log(40), np.log(300))))


def recruiting(rng: Rng) -> Truth:
    rates = {"phi": rng.beta(8, 3), "p": rng.beta(6, 9), "recruitment": rng.gamma(6, 1 / 20)}
    return {"N": start(rng), "sessions": [3] * 4, "leave": rng.beta(3, 9), **rates}, {}


def unequal(rng: Rng) -> Truth:
    level, sigma = rng.normal(-0.5, 0.4), rng.gamma(8, 1 / 8)
    rates = {"phi": rng.beta(8, 3), "recruitment": rng.gamma(6, 1 / 20, 2), "sigma": sigma}
    truth = {"N": start(rng), "sessions": [3] * 3, "p": 1 / (1 + np.exp(-level)), **rates}
    return truth, {"p_coef": level, "p_sigma": sigma}


def moving(rng: Rng) -> Truth:
    rates = {"phi": rng.beta(8, 3, 2), "p": rng.beta(6, 9, 2), "psi": rng.dirichlet([3, 3], 2)}
    recruits = [start(rng) // 2 for _ in range(3)]
    truth = {"N": start(rng), "recruits": recruits, "sessions": [3] * 4, **rates}
    return truth | {"initial": rng.dirichlet([8, 8])}, {}


CASES = {
    "robust, recruitment and emigration": Case(
        "robust",
        ("independence",),
        {"phi": beta(8, 3), "p": beta(6, 9), "recruitment": RECRUITS, "leave": beta(3, 9)},
        recruiting,
        ("N", "phi", "p", "recruitment", "leave"),
        {"p": "~1", "recruitment": "~1", "emigration": "random"},
    ),
    "robust, effect of each animal": Case(
        "robust",
        ("independence",),
        {
            "phi": beta(8, 3),
            "p_coef": Prior("Normal", mu=-0.5, sigma=0.4),
            "p_sigma": SPREAD,
            "recruitment": RECRUITS,
        },
        unequal,
        ("N", "phi", "p_coef", "p_sigma", "recruitment"),
        {"p": "~(1|animal)", "nodes": 19},
    ),
    "robust, two states": Case(
        "robust",
        ("independence",),
        {"phi": beta(8, 3), "p": beta(6, 9), "psi": Prior("Dirichlet", a=3)},
        moving,
        ("N", "N_state", "phi", "p", "psi"),
        {"phi": "~state", "p": "~state"},
    ),
}
