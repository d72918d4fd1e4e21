"""The cases of `default_cases` for removals, a single list and space."""

from typing import Any

import numpy as np
from default_cases import MASS, Case, simulated
from populations import Study
from scipy import special

import capture_models as cm

TRAPS = cm.trap_grid(6, 6, 30)
CELLS = cm.trap_grid(20, 20, 18)[["x", "y"]] - 96
SEXES = {"F": 0.65, "M": 0.35}
WEIGHT = np.random.default_rng(0).normal(size=1000)


def space(more: dict[str, Any] | None = None, **truth: Any) -> Any:
    usual = {"D": 8, "g0": 0.2, "sigma": 22, "traps": TRAPS, "occasions": 5}
    return simulated("spatial", more, **usual | truth)


def one_inflated(rng: np.random.Generator) -> Study:
    """A fifth of the cases avoid the register after their first entry."""
    times = rng.poisson(1.5, 1000)
    times = np.where(rng.random(1000) < 0.2, times.clip(0, 1), times)
    return cm.CaptureFrequencies(times[times > 0]), {"N": 1000}


RIGHT_MODELS = [
    Case("N 200, 3 passes, p 0.5", simulated("removal", N=200, p=0.5, occasions=3), "removal"),
    Case("N 60, 3 passes, p 0.2", simulated("removal", N=60, p=0.2, occasions=3), "removal"),
    Case("N 30, 2 passes, p 0.85", simulated("removal", N=30, p=0.85, occasions=2), "removal"),
    Case(
        "N 1000, 8 passes of unequal effort, p 0.1",
        simulated("removal", N=1000, p=0.1, effort=[9, 4, 7, 12, 3, 8, 10, 5]),
        "removal",
        {"effort": "effort"},
    ),
    Case("N 5000, rate 0.1", simulated("single_list", N=5000, rate=0.1), "single_list"),
    Case("N 100, rate 0.4", simulated("single_list", N=100, rate=0.4), "single_list"),
    Case(
        "N 1000, geometric, rate by weight",
        simulated(
            "single_list",
            {"rate": None, "rate_coef": [-0.5, 0.6]},
            N=1000,
            rate=np.exp(-0.5 + 0.6 * WEIGHT),
            family="geometric",
            covariates={"weight": WEIGHT},
        ),
        "single_list",
        {"rate": "~weight", "family": "geometric"},
    ),
    *(
        Case(
            f"N 2000, rate 1.5, dispersion {dispersion}",
            simulated(
                "single_list", N=2000, rate=1.5, family="negative_binomial", dispersion=dispersion
            ),
            "single_list",
            {"family": "negative_binomial"},
        )
        for dispersion in (0.3, 4)
    ),
    Case("36 traps, about 45 caught", space(), "spatial", {}, 100),
    Case("36 traps, about 15 caught, g0 0.08", space(D=4, g0=0.08), "spatial", {}, 100),
    Case("sigma 0.4 of the gap between traps", space(D=20, g0=0.4, sigma=12), "spatial", {}, 100),
    Case(
        "sigma half the array's width",
        space(D=2, g0=0.03, sigma=75, detector="proximity"),
        "spatial",
        {},
        100,
    ),
    Case(
        "cameras, sigma 18 and 30 by sex",
        space(
            {"share": list(SEXES.values())},
            g0=1.2,
            sigma=[18, 30],
            groups=SEXES,
            occasions=1,
            detector="count",
            detection="hazard_halfnormal",
        ),
        "spatial",
        {"sigma": "~group", "detection": "hazard_halfnormal"},
        60,
    ),
]
WRONG_MODELS = [
    Case(
        "5 passes, logit p varies by animal, sd 1",
        simulated(
            "removal", {"p": None}, N=1000, p=special.expit(np.tile(MASS, 5))[:, None], occasions=5
        ),
        "removal",
        cause="equal catchability",
    ),
    Case(
        "3 passes, logit p varies by animal, sd 1",
        simulated("removal", {"p": None}, N=200, p=special.expit(MASS)[:, None], occasions=3),
        "removal",
        cause="equal catchability",
    ),
    Case(
        "N 1000, geometric, rate 1",
        simulated("single_list", N=1000, rate=1, family="geometric"),
        "single_list",
        cause="heterogeneity",
    ),
    Case(
        "N 1000, Poisson, rate 1",
        simulated("single_list", N=1000, rate=1),
        "single_list",
        {"family": "geometric"},
        cause="heterogeneity",
    ),
    Case("a fifth never return", one_inflated, "single_list", cause="excess of singletons"),
    Case(
        "trap-happy, odds times 4",
        space(g0=0.08, b=np.log(4)),
        "spatial",
        {},
        60,
        "response to capture",
    ),
    Case(
        "sigma 14 and 35 by sex",
        space({"sigma": None}, sigma=[14, 35], groups=SEXES, detector="proximity"),
        "spatial",
        {},
        60,
        "heterogeneity",
    ),
    Case(
        "exponential curve",
        space({"g0": None, "sigma": None}, g0=0.4, sigma=16, detection="exponential"),
        "spatial",
        {},
        60,
        "detection curve",
    ),
    Case(
        "D 2 in the west, 14 in the east",
        space({"D": 8, "N": None}, D=np.where(CELLS["x"] < 75, 2, 14), mask=CELLS),
        "spatial",
        {},
        60,
        "even density",
    ),
]
