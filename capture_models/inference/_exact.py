"""The exact rung: the posterior of N as a sum, and independent draws of the rest given N."""

from collections.abc import Callable, Mapping
from typing import Any

import numpy as np

from capture_models._numerics.lattice import Lattice
from capture_models._types import Array
from capture_models.inference._trace import Trace
from capture_models.models import _conjugate, _dirichlet_cells, _size_prior
from capture_models.models._conjugate import BetaBinomial
from capture_models.models._dirichlet_cells import Cells
from capture_models.models._registry import check_options
from capture_models.observations import CaptureHistories, Data
from capture_models.priors import Priors, _gamma_shapes

SETTINGS: dict[str, Callable[..., BetaBinomial | Cells]] = {
    "castledine": _conjugate.castledine,
    "poisson_gamma": _conjugate.poisson_gamma,
    "binomial": _conjugate.binomial,
    "dirichlet": _dirichlet_cells.dirichlet,
}


def settings(
    name: str, data: Data, priors: Priors, options: Mapping[str, Any]
) -> BetaBinomial | Cells | None:
    """The model's checked settings, if its posterior is a one-dimensional sum."""
    if name not in SETTINGS:
        return None
    check_options(name, SETTINGS[name], options)
    study = SETTINGS[name](data, priors, **options)
    return study if isinstance(study, Cells) or study.is_conjugate else None


def sample(
    study: BetaBinomial | Cells, lattice: Lattice, draws: int, chains: int, rng: np.random.Generator
) -> Trace:
    n = np.minimum(lattice.draw(rng, draws * chains), 1e250)
    flat = {"N": _size_prior.as_counts(n)}
    dims: dict[str, tuple[str, ...]] = {}
    coords: dict[str, list[Any]] = {}
    if isinstance(study, Cells):
        flat |= _cells(study, n, rng)
        if "cell" in flat:
            dims = {"cell": ("pattern",), "stick": ("break",)}
            coords = {"pattern": study.labels, "break": study.labels[:-1]}
    else:
        if "lam" in study.priors:
            flat["lam"] = _poisson_mean(study, n, rng)
        a, b, c = study.posterior_shapes()
        p = rng.beta(a, b + c * n[:, None])
        flat["p"] = p if study.by_time else p[:, 0]
        if study.by_time:
            dims, coords = {"p": ("occasion",)}, {"occasion": list(study.data.labels)}
    reported = tuple(name for name in flat if name != "stick")
    # The PyMC model has this variable, so PyMC's tools look for it among the draws.
    flat["spare"] = rng.standard_normal(len(n))
    shaped = {name: x.reshape(chains, draws, *x.shape[1:]) for name, x in flat.items()}
    return Trace("exact", shaped, dims, coords, reported, study.priors, study.tail)


def _poisson_mean(study: BetaBinomial, n: Array, rng: np.random.Generator) -> Array:
    """Draws of lam: a Gamma times 1/(1 - exp(-lam)), by rejection from a Gamma times 1 + 1/lam."""
    shape, rate = _gamma_shapes(study.priors["lam"]) or (np.nan, np.nan)
    lam, waiting = np.empty(len(n)), np.arange(len(n))
    while waiting.size:
        power = n[waiting] + shape
        lower = rng.random(waiting.size) < (1 + rate) / (power + rate)
        x = lam[waiting] = np.maximum(rng.gamma(power - lower, 1 / (1 + rate)), 1e-300)
        waiting = waiting[rng.random(waiting.size) * (1 + x) * -np.expm1(-x) > x]
    return lam


def _cells(cells: Cells, n: Array, rng: np.random.Generator) -> dict[str, Array]:
    seen = cells.data.n_individuals
    unseen = rng.beta(n - seen + cells.unseen_alpha, seen + cells.seen_alpha)
    if not (isinstance(cells.data, CaptureHistories) and cells.cell.size):
        return {"p_unseen": unseen}
    alpha = cells.cell_alpha
    alpha = alpha + np.bincount(cells.cell, np.abs(cells.data.freq), len(alpha))
    stick = rng.beta(alpha[:-1], np.cumsum(alpha[::-1])[::-1][1:], (len(n), len(alpha) - 1))
    cell = np.column_stack([1 - unseen, 1 - stick])
    np.cumprod(cell, axis=1, out=cell)
    cell[:, :-1] *= stick
    return {"p_unseen": unseen, "cell": cell, "stick": stick}
