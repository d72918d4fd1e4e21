"""The cases of `calibration_cases` for states, sessions, growth and deaths."""

import numpy as np
from calibration_cases import SAMPLED, Case, Rng, Truth

from capture_models import Prior

TIMES = [0, 1, 3, 4, 5]
RAGGED = [0, 0.6, 2.1, 3, 4.7]


def beta(alpha: float, beta: float) -> Prior:
    return Prior("Beta", alpha=alpha, beta=beta)


def states(rng: Rng) -> Truth:
    rates = {"phi": rng.beta(8, 2, 3), "p": rng.beta(6, 4), "psi": rng.dirichlet([2] * 3, 3)}
    return {"released": 20, "times": TIMES, **rates}, {}


def unknown_states(rng: Rng) -> Truth:
    rates = {"phi": rng.beta(8, 2), "p": rng.beta(6, 4), "psi": rng.dirichlet([2, 2], 2)}
    rates |= {"recognised": rng.beta(6, 3, 2), "initial": rng.dirichlet([4, 4])}
    return {"released": 50, "occasions": 5, **rates}, {}


def moving_rates(rng: Rng) -> Truth:
    moves = rng.gamma(3, 1 / 8, 2)
    rates = {"phi": rng.beta(8, 2, 2), "p": rng.beta(6, 4), "psi_rate": np.fliplr(np.diag(moves))}
    return {"released": 25, "times": RAGGED, **rates}, {"psi_rate": moves}


def sessions(rng: Rng) -> Truth:
    # The prior on each N is improper. Sizes that spread widely on the log scale stand in for it.
    first, *recruits = np.exp(rng.uniform(np.log(15), np.log(300), 4)).astype(int).tolist()
    rates = {"phi": rng.beta(8, 2), "p": rng.beta(6, 9, 4)}
    rates |= {"leave": rng.beta(3, 9), "stay_away": rng.beta(5, 5)}
    return {"N": first, "recruits": recruits, "sessions": [3, 4, 3, 4], **rates}, {}


def growing(rng: Rng) -> Truth:
    rates = {"phi": rng.beta(8, 3), "p": rng.beta(6, 6), "recruitment": rng.gamma(6, 1 / 20)}
    size = int(np.exp(rng.uniform(np.log(50), np.log(400))))
    return {"N": size, "times": RAGGED, **rates}, {}


def recoveries(rng: Rng) -> Truth:
    return {"released": 150, "times": TIMES, "S": rng.beta(6, 4), "r": rng.beta(3, 7, 4)}, {}


def live_and_dead(rng: Rng) -> Truth:
    rates = {"S": rng.beta(8, 3), "p": rng.beta(6, 6), "r": rng.beta(3, 6), "F": rng.beta(8, 2)}
    return {"released": 60, "times": TIMES, **rates}, {}


def fates(rng: Rng) -> Truth:
    return {"released": 15, "times": TIMES, "S": rng.beta(8, 2, 4), "censoring": 0.1}, {}


SURVIVAL = {"phi": beta(8, 2), "p": beta(6, 4)}
CASES = {
    "multistate": Case(
        "multistate",
        SAMPLED[:2],
        {**SURVIVAL, "psi": Prior("Dirichlet", a=2)},
        states,
        ("phi", "p", "psi"),
        {"phi": "~state"},
    ),
    "multistate, unknown states": Case(
        "multistate",
        SAMPLED[:1],
        SURVIVAL
        | {
            "psi": Prior("Dirichlet", a=2),
            "initial": Prior("Dirichlet", a=4),
            "recognised": beta(6, 3),
        },
        unknown_states,
        ("phi", "p", "psi", "recognised", "initial"),
    ),
    "multistate, rates": Case(
        "multistate",
        SAMPLED[:1],
        {**SURVIVAL, "psi_rate": Prior("Gamma", alpha=3, beta=8)},
        moving_rates,
        ("phi", "p", "psi_rate"),
        {"phi": "~state", "transitions": "rates"},
    ),
    "robust": Case(
        "robust",
        SAMPLED[:2],
        {"phi": beta(8, 2), "p": beta(6, 9), "leave": beta(3, 9), "stay_away": beta(5, 5)},
        sessions,
        ("N", "phi", "p", "leave", "stay_away"),
        {"emigration": "markov"},
    ),
    "pradel": Case(
        "pradel",
        SAMPLED[:2],
        {"phi": beta(8, 3), "p": beta(6, 6), "recruitment": Prior("Gamma", alpha=6, beta=20)},
        growing,
        ("growth", "recruitment", "seniority", "phi", "p"),
        {"recruitment": "~1"},
    ),
    "recovery": Case(
        "recovery",
        SAMPLED[:2],
        {"S": beta(6, 4), "r": beta(3, 7)},
        recoveries,
        ("S", "r"),
        {"r": "~time"},
    ),
    "live_dead": Case(
        "live_dead",
        SAMPLED[:2],
        {"S": beta(8, 3), "p": beta(6, 6), "r": beta(3, 6), "F": beta(8, 2)},
        live_and_dead,
        ("S", "p", "r", "F"),
    ),
    "known_fate": Case(
        "known_fate", SAMPLED[:2], {"S": beta(8, 2)}, fates, ("S", "survival"), {"S": "~time"}
    ),
}
