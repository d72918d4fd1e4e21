"""Shares that sum to one, some of which the user may have fixed."""

import numpy as np

from capture_models._shared import Array, Tensor, pm
from capture_models.components._variables import borrow, record, refuse_if_borrowed, shape_of
from capture_models.errors import ModelError
from capture_models.priors import Prior
from capture_models.priors._borrowed import Borrowed


def beside_fixed(name: str, shares: Tensor, fixed: Array) -> Tensor:
    """The free shares keep their proportions, and divide what the fixed ones leave."""
    is_free, left = np.isnan(fixed), 1 - np.nansum(fixed, -1, keepdims=True)
    if is_free.all():
        return shares
    is_full = ~is_free.any(-1, keepdims=True)
    if (left < -1e-4).any() or (is_full & (left > 1e-4)).any():
        raise ModelError(f"The shares of {name} must sum to 1, which the fixed ones do not allow.")
    free = shares * is_free
    return np.nan_to_num(fixed) + left.clip(0) * free / (free.sum(-1, keepdims=True) + is_full)


def dirichlet(name: str, prior: Prior, dims: list[str], fixed: Array) -> Tensor:
    is_free = np.isnan(fixed).all()
    if not is_free:
        refuse_if_borrowed(name, prior)
    if isinstance(prior, Borrowed):
        theirs = borrow(name, prior, dims)
        return dirichlet(name, prior.stand_in, dims, fixed) if theirs is None else theirs
    shape, weights = shape_of(dims), np.asarray(prior.parameters["a"], float)
    if weights.shape not in ((), shape[-1:]):
        raise ModelError(
            f"The prior on {name} needs one weight, or one for each of {shape[-1]} {dims[-1]}s."
        )
    free = name if is_free else f"{name}_free"
    shares = pm.Dirichlet(free, weights + np.zeros(shape[-1]), shape=shape, dims=tuple(dims))
    return shares if is_free else record(name, beside_fixed(name, shares, fixed), dims)
