"""Closed populations, animal by animal. No code is shared with the likelihoods."""

from collections.abc import Mapping
from typing import Any, TypeAlias

import numpy as np
import pandas as pd
from scipy import special

from capture_models._types import Array
from capture_models.errors import DataError, ModelError, _check_choice
from capture_models.models._interactions import position
from capture_models.observations import CaptureHistories, Data, OccasionCounts
from capture_models.simulation._settings import count_occasions, grid, probabilities, shares

# The data, and the true values that were drawn and not given.
Simulated: TypeAlias = tuple[Data, dict[str, Any]]
Generator: TypeAlias = np.random.Generator


def recorded(caught: Array, covariates: Any = None, **schedule: Any) -> CaptureHistories:
    """What the field worker writes down: the animals that were caught."""
    seen = caught.any(1)
    if not seen.any():
        raise DataError(
            "Nobody was caught in this simulated study. Raise p or the number of animals."
        )
    if covariates is not None:
        if len(frame := pd.DataFrame(covariates)) != len(caught):
            raise ModelError(
                f"covariates needs a row for each of the {len(caught)} animals, seen or not."
            )
        covariates = frame[seen]
    return CaptureHistories(caught[seen], covariates=covariates, **schedule)


def _captures(rng: Generator, size: int, p: Any, occasions: int | None) -> Array:
    shape = grid("N", size, count_occasions(occasions, p))
    return rng.random(shape) < probabilities("p", p, shape)


def castledine(rng: Generator, *, N: int, p: Any, occasions: int | None = None) -> Simulated:
    return recorded(_captures(rng, N, p, occasions)), {}


def binomial(rng: Generator, *, N: int, p: Any, occasions: int | None = None) -> Simulated:
    return OccasionCounts(_captures(rng, N, p, occasions).sum(0)), {}


def poisson_gamma(rng: Generator, *, lam: float, p: Any, occasions: int | None = None) -> Simulated:
    if not lam > 0:
        raise ModelError("lam must be above 0.")
    # The first animal arrives within the unit of time, and the others in what is left of it.
    size = 1 + int(rng.poisson(lam + np.log1p(rng.random() * np.expm1(-lam))))
    return recorded(_captures(rng, size, p, occasions)), {"N": size}


def logit(rng: Generator, *, N: int, mu: float, sigma2: float, occasions: int) -> Simulated:
    eta = rng.normal(mu, np.sqrt(sigma2), count_occasions(occasions))
    return recorded(_captures(rng, N, special.expit(eta), None)), {
        "eta": eta,
        "p": special.expit(eta),
    }


def covariate(
    rng: Generator, *, N: int, covariates: Any, beta: Any, intercept: float = 0.0
) -> Simulated:
    x, beta = pd.DataFrame(covariates), np.atleast_1d(beta)
    if beta.shape not in (x.shape[1:], x.shape[::-1]):
        raise ModelError("beta needs a number for each covariate, or a row of them by occasion.")
    eta = intercept + (x.to_numpy(float) * beta.T).sum(1)
    data = recorded(_captures(rng, N, special.expit(eta), None), occasion_covariates=x)
    return data, {"eta": eta, "p": special.expit(eta)}


def closed(
    rng: Generator,
    *,
    N: int,
    p: Any,
    occasions: int | None = None,
    b: float = 0.0,
    sigma: float = 0.0,
    heterogeneity: str = "normal",
    weight: float = 0.5,
    covariates: Any = None,
) -> Simulated:
    _check_choice("heterogeneity", heterogeneity, ("normal", "mixture"))
    shape = grid("N", N, count_occasions(occasions, p))
    base = special.logit(probabilities("p", p, shape))
    bold = rng.random(N) < probabilities("weight", weight)
    effect = sigma * (
        rng.standard_normal(N) if heterogeneity == "normal" else np.where(bold, 1, -1)
    )
    caught, marked = np.zeros(shape, bool), np.zeros(N, bool)
    for t in range(shape[1]):
        caught[:, t] = rng.random(N) < special.expit(base[:, t] + effect + b * marked)
        marked |= caught[:, t]
    return recorded(caught, covariates), {}


def latent_class(rng: Generator, *, N: int, weight: Any, p: Any) -> Simulated:
    p = probabilities("p", p)
    if p.ndim != 2:
        raise ModelError("p needs a row for each class and a column for each list.")
    kind = rng.choice(len(p), grid("N", N, p.shape[1])[0], p=shares("weight", weight, len(p)))
    return recorded(_captures(rng, N, p[kind], None)), {}


def dirichlet(
    rng: Generator, *, N: int, cell: Any = None, alpha: Any = 1.0, occasions: int | None = None
) -> Simulated:
    size = count_occasions(occasions) if cell is None else max(int(np.log2(len(cell))), 2)
    grid("occasions", 2**size, size)
    cell = (
        rng.dirichlet(alpha + np.zeros(2**size)) if cell is None else shares("cell", cell, 2**size)
    )
    code = rng.choice(len(cell), grid("N", N, size)[0], p=cell)
    return recorded((code[:, None] >> np.arange(size)[::-1]) & 1), {"p_unseen": cell[0]}


def loglinear(
    rng: Generator,
    *,
    N: int,
    coef: Any,
    interactions: Mapping[tuple[int, ...], float] | None = None,
) -> Simulated:
    size = count_occasions(None, coef)
    on_list = np.indices([2] * grid("coef", 2**size, size)[1])
    log_odds = np.tensordot(coef, on_list, 1).astype(float)
    for term, value in (interactions or {}).items():
        log_odds += value * on_list[[position(x, range(1, size + 1)) for x in term]].all(0)
    return dirichlet(rng, N=N, cell=special.softmax(log_odds.ravel()))[0], {}
