"""The cases of `default_cases` for Jolly-Seber with states."""

from typing import Any

import numpy as np
from default_cases import Case, simulated
from default_marked import PAIR, SITES

STEADY = np.outer([0.7, 0.3], [0.45, 0.11, 0.11, 0.11, 0.11, 0.11])
THREE = np.outer([0.6, 0.3, 0.1], [0.5, 0.2, 0.05, 0.15, 0.1])
# The first site takes most of the early recruits, and the second most of the late ones.
SHIFTING = [[0.25, 0.1, 0.09, 0.06, 0.02, 0.01], [0.19, 0.01, 0.02, 0.06, 0.09, 0.1]]
BY_STATE = {"phi": "~state", "p": "~state"}


def sites(**truth: Any) -> Any:
    usual = {"N_super": 500, "entry": STEADY, "phi": 0.8, "p": 0.5, "psi": PAIR}
    return simulated("jolly_seber", **usual | truth)


RIGHT_MODELS = [
    Case(
        "2 sites, phi 0.85 and 0.65, p 0.6 and 0.3",
        sites(phi=[0.85, 0.65], p=[0.6, 0.3]),
        "jolly_seber",
        BY_STATE,
        30,
    ),
    Case(
        "3 sites with 60%, 30% and 10% of arrivals",
        sites(entry=THREE, psi=SITES),
        "jolly_seber",
        {},
        30,
    ),
]
WRONG_MODELS = [
    Case(
        "recruits shift from one site to the other",
        sites(entry=SHIFTING),
        "jolly_seber",
        {},
        30,
        "entry by state",
    ),
    Case(
        "2 sites, p 0.65 and 0.3",
        sites(p=[0.65, 0.3]),
        "jolly_seber",
        {},
        30,
        "differences between states",
    ),
]
