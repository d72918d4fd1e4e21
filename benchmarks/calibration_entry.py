"""The cases of `calibration_cases` for Jolly-Seber with states."""

import numpy as np
from calibration_cases import Case, Rng, Truth
from calibration_marked import TIMES, beta

from capture_models import Prior

SIZE = Prior("NegativeBinomial", mu=250, alpha=8)
PRIORS = {
    "N_super": SIZE,
    "phi": beta(8, 2),
    "p": beta(6, 4),
    "psi": Prior("Dirichlet", a=2),
    "entry_initial": beta(4, 4),
    "entry_state": Prior("Dirichlet", a=4),
}
WATCHED = ("N_super", "N_state", "B_state", "phi", "p", "psi")


def steady_entry(rng: Rng) -> Truth:
    initial, (at_start, recruits) = rng.beta(4, 4), rng.dirichlet([4, 4], 2)
    later = np.outer(recruits, np.diff(TIMES) / np.ptp(TIMES))
    entry = np.column_stack([initial * at_start, (1 - initial) * later])
    rates = {"phi": rng.beta(8, 2, 2), "p": rng.beta(6, 4, 2), "psi": rng.dirichlet([2, 2], 2)}
    size = int(rng.poisson(rng.gamma(8, 250 / 8)))
    return {"N_super": size, "entry": entry, "times": TIMES, **rates}, {}


def unknown_states(rng: Rng) -> Truth:
    return steady_entry(rng)[0] | {"recognised": rng.beta(6, 3, 2)}, {}


OPTIONS = {"phi": "~state", "p": "~state", "entry": "~1"}
CASES = {
    "jolly_seber, two states": Case(
        "jolly_seber", ("independence",), PRIORS, steady_entry, WATCHED, OPTIONS
    ),
    "jolly_seber, unknown states": Case(
        "jolly_seber",
        ("independence",),
        PRIORS | {"recognised": beta(6, 3)},
        unknown_states,
        (*WATCHED, "recognised"),
        OPTIONS,
    ),
}
