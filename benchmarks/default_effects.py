"""The cases of `default_cases` for random slopes, pairs of states, and states with deaths."""

import numpy as np
from calibration_effects import DISTANCE, RELEASED, SITE, SIZE, moves_at, sloping_survival
from default_cases import Case
from default_marked import sites
from populations import Study

import capture_models as cm

COEF, SIGMA, RHO = [0.8, 0.3], [0.5, 0.4, 0.3], 0.5
NEARBY = moves_at(-0.3 - 0.7 * DISTANCE)
BY_DISTANCE = {"psi": "~distance", "pairs": {"distance": DISTANCE.tolist()}}


def sloping_sites(rng: np.random.Generator) -> Study:
    phi, covariates = sloping_survival(rng, COEF, SIGMA, RHO), {"site": SITE, "size": SIZE}
    data = cm.simulate(
        "cormack", released=RELEASED, phi=phi, p=0.7, covariates=covariates, seed=rng
    )
    # The summary goes by size, site and interval. The first 16 animals have each size and site.
    truth = {"phi": phi[:16], "p": 0.7, "phi_coef": COEF, "phi_sigma": SIGMA, "phi_cor": RHO}
    return data, truth


RIGHT_MODELS = [
    Case(
        "8 sites with their own slopes, random years",
        sloping_sites,
        "cormack",
        {"phi": "~size + (size|site) + (1|time)", "draws": 400},
        30,
    ),
    Case("3 sites, moves fall with distance", sites(psi=NEARBY), "multistate", BY_DISTANCE, 50),
    Case(
        "2 sites, phi 0.85 and 0.6, r 0.1 and 0.3",
        sites(phi=[0.85, 0.6], r=[0.1, 0.3]),
        "multistate",
        {"phi": "~state", "r": "~state"},
        50,
    ),
]

WRONG_MODELS = [
    Case(
        "3 sites, and one draws animals from afar",
        sites(psi=moves_at(-0.3 - 0.7 * DISTANCE + [0, 0, 1.5])),
        "multistate",
        BY_DISTANCE,
        30,
        "moves",
    ),
    Case(
        "2 sites with deaths, p 0.3 and 0.6",
        sites(p=[0.3, 0.6], r=0.2),
        "multistate",
        {},
        30,
        "differences between states",
    ),
]
