"""The cases of `default_cases` for nests, judged by survival over the nesting period."""

from typing import Any

import numpy as np
from default_cases import Case
from populations import Study
from scipy import special

import capture_models as cm
from capture_models.simulation._simulate import run

PERIOD, DAYS = 35, 80


def nests(count: int, **truth: Any) -> Any:
    """Found over 40 days at ages up to 15, and checked every 3 to 6 days."""

    def study(rng: np.random.Generator) -> Study:
        released = np.bincount(rng.integers(40, size=count), minlength=DAYS)
        settings = {"checks": [3, 4, 5, 6], "period": PERIOD, "age_found": list(range(1, 16))}
        data, values = run("known_fate", {"released": released, **settings, **truth}, rng)
        if "period_survival" in values:
            return data, {"derived": values["period_survival"]}
        return data, {"derived": np.prod(truth["S"][:PERIOD])}  # of nests begun on the first day

    return study


def success(fit: cm.Fit) -> Any:
    return fit.period_survival(PERIOD, start=1, first_age=1)


AGEING = nests(200, S=0.92, age_slope=0.05)
SEASON = special.expit(np.linspace(4, 2, DAYS))

RIGHT_MODELS = [
    Case("30 nests, S 0.95 for 35 days", nests(30, S=0.95), "known_fate", {}, 100, derived=success),
    Case("60 nests, S 0.99 for 35 days", nests(60, S=0.99), "known_fate", {}, 100, derived=success),
    Case(
        "200 nests, S from 0.92 to 0.98 with age",
        AGEING,
        "known_fate",
        {"S": "~nest_age"},
        100,
        derived=success,
    ),
]

WRONG_MODELS = [
    Case(
        "200 nests, S from 0.92 to 0.98 with age",
        AGEING,
        "known_fate",
        {},
        100,
        "survival by age",
        success,
    ),
    Case(
        "200 nests, S from 0.98 to 0.88 by date",
        nests(200, S=SEASON),
        "known_fate",
        {},
        100,
        "trend in survival",
        success,
    ),
]
