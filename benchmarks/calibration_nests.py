"""The cases of `calibration_cases` for nests and ragged telemetry."""

import numpy as np
from calibration_cases import SAMPLED, Case, Rng, Truth

from capture_models import Prior

PERIOD = 25
NESTS = {"occasions": 50, "checks": [2, 3, 5], "period": PERIOD, "age_found": list(range(1, 13))}


def nests(rng: Rng) -> Truth:
    return {"released": 1, "S": rng.beta(4, 6) ** (1 / PERIOD), **NESTS}, {}


def ragged(rng: Rng) -> Truth:
    survival, group = rng.beta(18, 2, 2), np.arange(96) % 2
    settings = {"released": 6, "occasions": 16, "checks": [1, 2, 6], "censoring": 0.03}
    settings |= {"S": survival[group, None], "covariates": {"sex": np.array(["F", "M"])[group]}}
    return settings, {"S": survival}


CASES = {
    "known_fate, nests": Case(
        "known_fate",
        SAMPLED[:1],
        {"S": Prior("Beta", alpha=4, beta=6, per=PERIOD)},
        nests,
        ("S", "period_survival"),
        {"period": PERIOD},
    ),
    "known_fate, ragged checks": Case(
        "known_fate",
        SAMPLED[:1],
        {"S": Prior("Beta", alpha=18, beta=2, per=1)},
        ragged,
        ("S",),
        {"S": "~sex"},
    ),
}
