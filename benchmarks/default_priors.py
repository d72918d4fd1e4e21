"""Coverage at fixed true values under the default priors. Writes a table in docs/calibration.md.

python benchmarks/default_priors.py
"""

import sys
from typing import Any

import numpy as np
from scipy import special, stats
from shared import markdown, publish

import capture_models as cm

REPLICATES = 400
SIZE = 200
MASS = stats.norm.ppf((np.arange(SIZE) + 0.5) / SIZE)


def closed(**truth: Any) -> tuple[str, dict[str, Any]]:
    return "closed", {"N": SIZE, "p": 0.25, "occasions": 5, **truth}


# What is true, the simulator's arguments for it, and the fit's.
STUDIES: list[tuple[str, tuple[str, dict[str, Any]], dict[str, Any]]] = [
    ("p = 0.25", closed(), {"model": "castledine"}),
    ("p = 0.03, 14 occasions", closed(p=0.03, occasions=14), {"model": "castledine"}),
    ("p = 0.03, 14 occasions", closed(p=0.03, occasions=14), {"model": "logit"}),
    ("p = 0.25, b = 1", closed(b=1), {"model": "closed", "p": "~b"}),
    ("p = 0.25, sigma = 1", closed(sigma=1), {"model": "closed", "heterogeneity": "normal"}),
    ("p = 0.25, sigma = 1", closed(sigma=1), {"model": "castledine"}),
    (
        "logit p = mass - 1.5, mass standard normal",
        closed(p=special.expit(MASS - 1.5)[:, None], covariates={"mass": MASS}),
        {"model": "closed", "p": "~mass"},
    ),
    (
        "three lists, coef = -0.5, one interaction of 0.7",
        ("loglinear", {"N": SIZE, "coef": [-0.5] * 3, "interactions": {(1, 2): 0.7}}),
        {"model": "loglinear", "interactions": [(1, 2)]},
    ),
    (
        "phi = 0.8, p = 0.4, even entry",
        ("jolly_seber", {"N_super": SIZE, "phi": 0.8, "p": 0.4, "entry": [0.2] * 5}),
        {"model": "jolly_seber"},
    ),
]


def row(seed: int, label: str, truth: tuple[str, dict[str, Any]], fit: dict[str, Any]) -> list[Any]:
    study = cm.simulation_study(
        *truth, estimators={"fit": fit}, replicates=REPLICATES, seed=seed, progress=False
    )
    found = study.summary().iloc[0]
    options = [f"{key}={value!r}" for key, value in fit.items() if key != "model"]
    cells = [
        label,
        f"`{', '.join([fit['model'], *options])}`",
        f"{study.replicates['estimate'].median():.0f}",
        f"{100 * found['coverage']:.1f} ± {100 * found['coverage_mcse']:.1f}",
        *(int(found[key]) for key in ("warned", "failed")),
    ]
    print(cells, file=sys.stderr, flush=True)
    return cells


if __name__ == "__main__":
    header = ["Truth", "Fitted", "Median estimate", "In 95%", "Warned", "Failed"]
    rows = [row(seed, *study) for seed, study in enumerate(STUDIES)]
    publish("calibration.md", "defaults", markdown(header, rows))
