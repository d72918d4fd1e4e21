"""The cases of `calibration_cases` for removals, a single list and space."""

import numpy as np
from calibration_cases import SAMPLED, SIZE, Case, Rng, Truth, normal, size

import capture_models as cm
from capture_models import Prior

TRAPS = cm.trap_grid(5, 5, 30)
USAGE = np.random.default_rng(0).choice([0, 0.5, 1, 2], (25, 4))
# The animals live in these cells and no others, so that N is that of the mask.
MASK = cm.trap_grid(15, 15, 16)[["x", "y"]] - 52
EAST = ((MASK["x"] - MASK["x"].mean()) / MASK["x"].std(ddof=0)).to_numpy()


def log_normal(median: float, sigma: float) -> Prior:
    return Prior("LogNormal", mu=np.log(median), sigma=sigma)


def passes(rng: Rng) -> Truth:
    return {"N": size(rng), "p": rng.beta(4, 6), "effort": [2, 1, 3, 2]}, {}


def entries(rng: Rng) -> Truth:
    return {"N": size(rng), "rate": np.exp(rng.normal(0, 0.4))}, {}


def varied_entries(rng: Rng) -> Truth:
    family = {"family": "negative_binomial", "dispersion": rng.gamma(4, 1 / 5)}
    return entries(rng)[0] | family, {}


def _space(rng: Rng, shape: int | None = None) -> dict[str, object]:
    sigma = 22 * np.exp(rng.normal(0, 0.15, shape))
    return {"traps": TRAPS, "mask": MASK, "D": 8 * np.exp(rng.normal(0, 0.3)), "sigma": sigma}


def trapping(rng: Rng) -> Truth:
    return _space(rng) | {"g0": rng.beta(6, 14), "occasions": 4}, {}


def snags(rng: Rng) -> Truth:
    coef = rng.normal([2, 0], 0.3)
    design = {"usage": USAGE, "detector": "proximity", "detection": "exponential"}
    truth = {"D": np.exp(coef[0] + coef[1] * EAST), "g0": rng.beta(6, 14)}
    return _space(rng) | design | truth, {"D_coef_standardised": coef}


def cameras(rng: Rng) -> Truth:
    share = rng.dirichlet([8, 8])
    design = {"occasions": 1, "detector": "count", "detection": "hazard_halfnormal"}
    truth = {"g0": np.exp(rng.normal(0, 0.3)), "groups": dict(zip("FM", share))}
    return _space(rng, 2) | design | truth, {"share": share}


SPACE = {
    "D": log_normal(8, 0.3),
    "g0": Prior("Beta", alpha=6, beta=14),
    "sigma": log_normal(22, 0.15),
}
ON_LIST = {"N": SIZE, "rate_coef": normal(0, 0.4)}
CASES = {
    "removal, unequal effort": Case(
        "removal",
        SAMPLED[:2],
        {"N": SIZE, "p": Prior("Beta", alpha=4, beta=6)},
        passes,
        ("N", "p"),
        {"effort": "effort"},
    ),
    "single_list": Case("single_list", SAMPLED[:1], ON_LIST, entries, ("N", "rate")),
    "single_list, negative binomial": Case(
        "single_list",
        SAMPLED[:2],
        ON_LIST | {"dispersion": Prior("Gamma", alpha=4, beta=5)},
        varied_entries,
        ("N", "rate", "dispersion"),
        {"family": "negative_binomial"},
    ),
    "spatial, multi-catch": Case(
        "spatial", SAMPLED[:1], SPACE, trapping, ("D", "N", "g0", "sigma"), {"mask": MASK}
    ),
    "spatial, proximity, usage, a slope in D": Case(
        "spatial",
        SAMPLED[:1],
        {
            "D_coef": Prior("Normal", mu=[2, 0], sigma=0.3),
            "g0": SPACE["g0"],
            "sigma": SPACE["sigma"],
        },
        snags,
        ("D_coef_standardised", "D_mean", "N", "g0", "sigma"),
        {"mask": MASK, "D": "~x", "detection": "exponential"},
    ),
    "spatial, counts, two sexes": Case(
        "spatial",
        SAMPLED[:1],
        SPACE | {"g0": log_normal(1, 0.3), "share": Prior("Dirichlet", a=8)},
        cameras,
        ("D", "N", "g0", "sigma", "share"),
        {"mask": MASK, "sigma": "~group", "detection": "hazard_halfnormal"},
    ),
}
