"""Shares that sum to one, some of which the user may have fixed."""

from itertools import product

import numpy as np

from capture_models._shared import Array, Tensor, pm, pt
from capture_models.components._model.variables import (
    as_data,
    axis,
    borrow,
    coords_of,
    logs,
    record,
    refuse_if_borrowed,
    shape_of,
)
from capture_models.errors import ModelError
from capture_models.priors import Prior
from capture_models.priors._borrowed import Borrowed


def beside_fixed(name: str, shares: Tensor, fixed: Array) -> Tensor:
    """The free shares keep their proportions, and divide what the fixed ones leave."""
    is_free, left = np.isnan(fixed), 1 - np.nansum(fixed, -1, keepdims=True)
    if is_free.all():
        return shares
    _check_sums(name, fixed)
    is_full = ~is_free.any(-1, keepdims=True)
    free = shares * is_free
    return np.nan_to_num(fixed) + left.clip(0) * free / (free.sum(-1, keepdims=True) + is_full)


def _check_sums(name: str, fixed: Array) -> None:
    left, is_full = 1 - np.nansum(fixed, -1), ~np.isnan(fixed).any(-1)
    if (left < -1e-4).any() or (is_full & (left > 1e-4)).any():
        raise ModelError(f"The shares of {name} must sum to 1, which the fixed ones do not allow.")


def implied(fixed: Array) -> Array:
    """The fixed shares, with those that they leave no freedom."""
    is_free, left = np.isnan(fixed), (1 - np.nansum(fixed, -1, keepdims=True)).clip(0)
    is_settled = (is_free.sum(-1, keepdims=True) == 1) | (left < 1e-12)
    return np.where(is_free & is_settled, left, fixed)


def shares_beside(name: str, prior: Prior, dims: list[str], fixed: Array) -> Tensor:
    """`dirichlet` with no parameter to spare: each free share is a Beta piece of what is left."""
    if np.isnan(fixed).all():
        return dirichlet(name, prior, dims, fixed)
    refuse_if_borrowed(name, prior)
    _check_sums(name, fixed)
    is_free = np.isnan(fixed)
    if not is_free.any():
        return record(name, as_data(fixed), dims)
    weights = _weights(name, prior, dims) * is_free
    later = weights[..., ::-1].cumsum(-1)[..., ::-1] - weights
    is_piece = is_free & (later > 1e-12)
    cells = np.array([", ".join(map(str, cell)) for cell in product(*coords_of(dims))])
    dim = axis(f"{name}_free_row", cells[is_piece.ravel()].tolist())
    count = int(is_piece.sum())
    pieces = pm.Beta(f"{name}_free", weights[is_piece], later[is_piece], shape=count, dims=dim)
    # One more piece, of 0, stands in every cell that has none.
    at = np.where(is_piece, is_piece.ravel().cumsum().reshape(fixed.shape) - 1, count)
    taken, rest = (pt.concatenate([x, pt.zeros(1)])[at] for x in logs(pieces))
    before = (rest[..., None] * np.triu(np.ones((fixed.shape[-1],) * 2), 1)).sum(-2)
    left = is_free * (1 - np.nansum(fixed, -1, keepdims=True))
    return record(name, np.nan_to_num(fixed) + left * pt.exp(taken + before), dims)


def _weights(name: str, prior: Prior, dims: list[str]) -> Array:
    size, weights = shape_of(dims)[-1], np.asarray(prior.parameters["a"], float)
    if weights.shape not in ((), (size,)):
        each = "states" if dims[-1].endswith("to") else f"{dims[-1]}s"
        raise ModelError(f"The prior on {name} needs one weight, or one for each of {size} {each}.")
    if "stay" in prior.settings:
        return np.where(np.eye(size), prior.settings["stay"], weights)
    return weights + np.zeros(size)


def dirichlet(name: str, prior: Prior, dims: list[str], fixed: Array) -> Tensor:
    is_free = np.isnan(fixed).all()
    if not is_free:
        refuse_if_borrowed(name, prior)
    if isinstance(prior, Borrowed):
        theirs = borrow(name, prior, dims)
        return dirichlet(name, prior.stand_in, dims, fixed) if theirs is None else theirs
    free = name if is_free else f"{name}_free"
    shares = pm.Dirichlet(free, _weights(name, prior, dims), shape=shape_of(dims), dims=tuple(dims))
    return shares if is_free else record(name, beside_fixed(name, shares, fixed), dims)
