"""The cases of `default_cases` for animals that differ unseen, or whose sex is missing."""

from typing import Any

import numpy as np
from default_cases import Case, population
from default_marked import PAIR
from populations import Study
from scipy.special import expit

import capture_models as cm

NORMAL, MIXTURE = {"p": "~(1|animal)"}, {"p": "~mixture"}


def with_values(study: Any, **values: Any) -> Any:
    def add(rng: np.random.Generator) -> Study:
        data, truth = study(rng)
        return data, truth | values

    return add


def shy_or_bold(rng: np.random.Generator, animals: int, p: list[float], share: float) -> np.ndarray:
    return np.where(rng.random((animals, 1)) < share, p[1], p[0])


def marked_classes(rng: np.random.Generator) -> Study:
    p = shy_or_bold(rng, 280, [0.1, 0.6], 0.4)
    data = cm.simulate("cormack", released=40, occasions=8, phi=0.8, p=p, seed=rng)
    return data, {"phi": 0.8, "p": [0.1, 0.6], "mixture_share": 0.4}


def open_classes(rng: np.random.Generator) -> Study:
    p = shy_or_bold(rng, 600, [0.2, 0.7], 0.3)
    data = cm.simulate("jolly_seber", N_super=600, entry=[0.3] + [0.1] * 7, phi=0.85, p=p, seed=rng)
    return data, {"N_super": 600, "phi": 0.85, "p": [0.2, 0.7], "mixture_share": 0.3}


def unequal_removals(rng: np.random.Generator) -> Study:
    p = expit(-0.4 + rng.standard_normal((400, 1)))
    return cm.simulate("removal", N=400, p=p, occasions=5, seed=rng), {"N": 400, "p_sigma": 1}


def sexed_on_recapture(rng: np.random.Generator) -> Study:
    """Each capture shows the sex with a chance of 0.4, so the unsexed are mostly short-lived."""
    truth = {"released": 20, "occasions": 7, "p": 0.6, "psi": PAIR}
    sexes = [cm.simulate("multistate", phi=phi, seed=rng, **truth).histories for phi in (0.85, 0.6)]
    histories = np.vstack(sexes)
    is_sexed = rng.random(len(histories)) > 0.6 ** (histories != "0").sum(1)
    sex = np.where(is_sexed, np.repeat(["F", "M"], list(map(len, sexes))), None)
    data = cm.StateHistories(histories, covariates={"sex": sex})
    return data, {"phi": [0.85, 0.6], "p": 0.6, "psi": PAIR, "share": 0.5}


VARIED = with_values(population(200, 8, 0.85, 0.3, sigma=1), p_sigma=1)
RIGHT_MODELS = [
    Case("p 0.3, sigma 1, 8 occasions", VARIED, "jolly_seber", NORMAL, 100),
    Case("the same, steady", with_values(VARIED, N_super=None, growth=1), "pradel", NORMAL, 30),
    Case("p 0.2, or 0.7 for 30% of the animals", open_classes, "jolly_seber", MIXTURE, 30),
    Case("p 0.1, or 0.6 for 40% of the animals", marked_classes, "cormack", MIXTURE, 100),
    Case("5 passes, logit p varies by animal, sd 1", unequal_removals, "removal", NORMAL, 100),
    Case(
        "phi 0.85 and 0.6 by sex, which 40% of captures show",
        sexed_on_recapture,
        "multistate",
        {"phi": "~sex", "impute": ["sex"]},
        50,
    ),
]

UNEQUAL = "heterogeneity"
WRONG_MODELS = [
    Case("p 0.1, or 0.6 for 40% of the animals", marked_classes, "cormack", {}, 100, UNEQUAL),
    Case("p 0.2, or 0.7 for 30% of the animals", open_classes, "jolly_seber", NORMAL, 30, UNEQUAL),
    Case("p 0.3, sigma 1, 8 occasions", VARIED, "jolly_seber", MIXTURE, 30, UNEQUAL),
]
