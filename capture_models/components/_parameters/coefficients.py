"""A regression's coefficients: sampled on standardised covariates, shown in the user's units."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from capture_models._shared import Array, Tensor, pm
from capture_models.components._model.request import is_compact
from capture_models.components._model.variables import (
    as_data,
    borrow,
    fixed_values,
    free_elements,
    keep_unnamed,
    overridden,
    prior_parameters,
    record,
    refuse_if_borrowed,
    variable,
)
from capture_models.priors import Prior
from capture_models.priors._borrowed import Borrowed
from capture_models.priors._prior import FAMILIES


@dataclass(frozen=True)
class Coefficients:
    standard: Tensor  # on standardised covariates
    free: str  # the free variable's name, without any prefix
    is_free: Array  # by term


def coefficients(name: str, prior: Prior, to_user: Array, dims: Sequence[str]) -> Coefficients:
    """Add `name`. The prior is on the standardised scale; fixed and borrowed values are not."""
    values, standard_name = fixed_values(name, dims, "real"), f"{name}_standardised"
    is_free = np.isnan(values)
    if not is_free.all():
        refuse_if_borrowed(name, prior)
        standard = _partly_fixed(name, prior, to_user, dims, values)
        record(name, overridden(as_data(to_user) @ standard, values), dims)
        return Coefficients(standard, f"{name}_free", is_free)

    theirs = None
    if isinstance(prior, Borrowed):
        theirs, prior = borrow(name, prior, dims), prior.stand_in
    if theirs is not None:
        standard = as_data(np.linalg.inv(to_user)) @ theirs
    elif not is_compact() and np.array_equal(to_user, np.eye(len(to_user))):
        standard = variable(name, prior, dims)
    elif not is_compact() and FAMILIES[prior.name][0] == "real" and prior.parameters:
        from capture_models._graph.linear import mapped_variable  # which loads PyMC

        parameters = prior_parameters(name, prior, values.shape)
        standard = mapped_variable(name, prior.name, parameters, to_user, dims[0])[1]
    else:
        parameters = prior_parameters(name, prior, values.shape)
        distribution = getattr(pm, prior.name)
        standard = distribution(standard_name, **parameters, shape=values.shape, dims=tuple(dims))
        record(name, as_data(to_user) @ standard, dims)
        return Coefficients(standard, standard_name, is_free)
    keep_unnamed(standard_name, standard, dims)  # which the compact form samples
    return Coefficients(standard, name, is_free)


def _partly_fixed(
    name: str, prior: Prior, to_user: Array, dims: Sequence[str], values: Array
) -> Tensor:
    """The free terms keep their priors, and the others take up what the fixed values require."""
    free, held = np.flatnonzero(np.isnan(values)), np.flatnonzero(~np.isnan(values))
    solve = np.linalg.inv(to_user[np.ix_(held, held)])
    offset, weights = np.zeros(len(values)), np.eye(len(values))[:, free]
    offset[held] = solve @ values[held]
    weights[held] = -solve @ to_user[np.ix_(held, free)]
    if not free.size:
        return as_data(offset)
    return as_data(offset) + as_data(weights) @ free_elements(name, prior, dims, np.isnan(values))
