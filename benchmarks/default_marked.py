"""The cases of `default_cases` for states, sessions, growth and deaths."""

from typing import Any

import numpy as np
from default_cases import Case, simulated
from populations import Study

import capture_models as cm

SITES = [[0.85, 0.13, 0.02], [0.1, 0.8, 0.1], [0.01, 0.29, 0.7]]
PAIR = [[0.8, 0.2], [0.3, 0.7]]
RATES = [[0, 0.2], [0.5, 0]]
YEARS = np.array([0.85, 0.55, 0.8, 0.6, 0.85, 0.6])


def sites(**truth: Any) -> Any:
    usual = {"released": 25, "occasions": 7, "phi": 0.8, "p": 0.5, "psi": PAIR}
    return simulated("multistate", **usual | truth)


def robust(**truth: Any) -> Any:
    return simulated("robust", **{"N": 120, "sessions": [4] * 5, "phi": 0.8, "p": 0.25} | truth)


def pradel(**truth: Any) -> Any:
    return simulated("pradel", **{"N": 200, "occasions": 7, "phi": 0.8, "p": 0.4} | truth)


def homing(rng: np.random.Generator) -> Study:
    """Each animal has a home site, where it spends 80% of the occasions."""
    marked = cm.simulate("cormack", released=50, phi=0.8, p=0.6, occasions=7, seed=rng).histories
    home = rng.integers(2, size=(len(marked), 1))
    site = np.where(rng.random(marked.shape) < 0.8, home, 1 - home)
    return cm.StateHistories(marked * (1 + site)), {"phi": 0.8}


def with_transients(rng: np.random.Generator) -> Study:
    """On each occasion a third as many animals again pass through."""
    residents = cm.simulate("pradel", N=200, occasions=7, phi=0.8, p=0.4, growth=1, seed=rng)
    passing = np.repeat(np.eye(7, dtype=int), rng.poisson(200 * 0.4 / 3, 7), axis=0)
    return cm.CaptureHistories(np.vstack([residents.histories, passing])), {"growth": 1, "phi": 0.8}


def young(name: str, each: int, **truth: Any) -> Any:
    """Survival is 0.45 in the first year, and then 0.7."""
    start = np.repeat(np.arange(6), each)
    survival = np.where(np.arange(6) == start[:, None], 0.45, 0.7)
    return simulated(name, {"S": 0.7}, released=each, S=survival, **truth)


RIGHT_MODELS = [
    Case(
        "3 sites, phi 0.9, 0.8, 0.6, moves 0.01 to 0.29",
        sites(phi=[0.9, 0.8, 0.6], psi=SITES),
        "multistate",
        {"phi": "~state"},
        100,
    ),
    Case("2 sites, p 0.15, 300 animals", sites(p=0.15), "multistate", {}, 100),
    Case(
        "states known at 30% and 80% of captures",
        sites(released=60, recognised=[0.3, 0.8], initial=[0.7, 0.3]),
        "multistate",
        {},
        100,
    ),
    Case(
        "moves at rates 0.2 and 0.5, ragged gaps",
        simulated(
            "multistate",
            {"psi_rate": [0.2, 0.5]},
            released=25,
            phi=0.8,
            p=0.5,
            psi_rate=RATES,
            times=[0, 0.5, 2.2, 3, 5.5, 6],
        ),
        "multistate",
        {"transitions": "rates"},
        100,
    ),
    Case("N 120, 5 sessions of 4, p 0.25", robust(), "robust", {}, 100),
    Case(
        "N 40, 5 sessions of 3, p 0.15", robust(N=40, sessions=[3] * 5, p=0.15), "robust", {}, 100
    ),
    Case(
        "N 120, leave 0.15, stay away 0.6",
        robust(leave=0.15, stay_away=0.6),
        "robust",
        {"emigration": "markov"},
        100,
    ),
    Case("growth 1.1, phi 0.8, p 0.4", pradel(growth=1.1), "pradel", {}, 100),
    Case("growth 0.97, phi 0.94, p 0.2", pradel(growth=0.97, phi=0.94, p=0.2), "pradel", {}, 100),
    Case(
        "S 0.85, r 0.05, 2,400 ringed",
        simulated("recovery", released=300, occasions=8, S=0.85, r=0.05),
        "recovery",
        {},
        100,
    ),
    Case(
        "S 0.6, f 0.06, 2,400 ringed",
        simulated("recovery", released=300, occasions=8, S=0.6, f=0.06),
        "recovery",
        {"f": "~time"},
        100,
    ),
    Case(
        "S 0.85, p 0.3, r 0.1, F 0.95",
        simulated("live_dead", released=80, occasions=7, S=0.85, p=0.3, r=0.1, F=0.95),
        "live_dead",
        {},
        100,
    ),
    Case(
        "S 0.97, 60 animals, 12 intervals",
        simulated("known_fate", released=5, occasions=12, S=0.97, censoring=0.03),
        "known_fate",
        {},
        100,
    ),
    Case(
        "the same",
        simulated("known_fate", released=5, occasions=12, S=0.97, censoring=0.03),
        "known_fate",
        {"S": "~time"},
        100,
    ),
    Case(
        "the same",
        simulated("known_fate", released=5, occasions=12, S=0.97, censoring=0.03),
        "known_fate",
        {"S": "~1 + (1|time)"},
        100,
    ),
]

WRONG_MODELS = [
    Case("each animal has a home site", homing, "multistate", {}, 100, "memory"),
    Case(
        "p 0.3 and 0.6 by site",
        sites(p=[0.3, 0.6]),
        "multistate",
        {},
        100,
        "differences between states",
    ),
    Case("N 120, leave 0.3", robust(leave=0.3), "robust", {}, 100, "temporary emigration"),
    Case("N 120, p 0.25, sigma 1", robust(sigma=1), "robust", {}, 100, "heterogeneity"),
    Case(
        "N 120, p 0.25, lasting sigma 0.8",
        robust(sigma=0.8),
        "robust",
        {"p": "~1", "heterogeneity": "normal"},
        60,
        "lasting heterogeneity",
    ),
    Case(
        "N 120, p 0.25, then 0.48 in the session",
        robust(b=1),
        "robust",
        {},
        100,
        "response to capture",
    ),
    Case(
        "a quarter of captures are transients",
        with_transients,
        "pradel",
        {},
        100,
        "transients (3.SR)",
    ),
    Case(
        "S 0.45, then 0.7", young("recovery", 300, r=0.2), "recovery", {}, 100, "time since marking"
    ),
    Case(
        "the same",
        young("live_dead", 80, p=0.5, r=0.2, F=0.9),
        "live_dead",
        {},
        100,
        "time since marking",
    ),
    Case(
        "S from 0.55 to 0.85 by year",
        simulated("known_fate", released=25, S=YEARS),
        "known_fate",
        {},
        100,
        "survival over time",
    ),
]
