"""The cases of `calibration_cases` for long series."""

from calibration_cases import SAMPLED, Case, Rng, Truth
from calibration_marked import beta

from capture_models import Prior


def many_occasions(rng: Rng) -> Truth:
    rates = {"phi": rng.beta(60, 3, 2), "p": rng.beta(3, 20), "psi": rng.dirichlet([3, 3], 2)}
    return {"released": 1, "occasions": 250, **rates}, {}


CASES = {
    "multistate, 250 occasions": Case(
        "multistate",
        SAMPLED[:1],
        {"phi": beta(60, 3), "p": beta(3, 20), "psi": Prior("Dirichlet", a=3)},
        many_occasions,
        ("phi", "p", "psi"),
        {"phi": "~state"},
    ),
}
