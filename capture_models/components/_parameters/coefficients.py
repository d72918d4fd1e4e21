"""A regression's coefficients: sampled on standardised covariates, shown in the user's units."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass

import numpy as np

from capture_models._formulas.design import Design
from capture_models._shared import Array, Tensor, pm
from capture_models.components._model.request import is_compact, request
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
from capture_models.components._parameters.intervals import Conversion
from capture_models.errors import ModelError
from capture_models.priors import Prior
from capture_models.priors._borrowed import Borrowed, settings_of
from capture_models.priors._prior import FAMILIES


@dataclass(frozen=True)
class Coefficients:
    standard: Tensor  # on standardised covariates
    free: str  # the free variable's name, without any prefix
    is_free: Array  # by term


def balanced_map(design: Design, prior: Prior) -> Array:
    """From the coefficients that this prior is on, to those of `design.matrix`."""
    if settings_of(prior).get("balanced") and design.balance is not None:
        return design.balance
    return np.eye(len(design.to_user))


def level_of(matrix: Array) -> Array:
    """The coefficients that add 1 to every row; or all 0, if none do."""
    if np.allclose(matrix[:, 0], matrix[0, 0], rtol=1e-12, atol=0) and matrix[0, 0]:
        return np.eye(matrix.shape[1])[0] / matrix[0, 0].round(9)
    level = np.linalg.lstsq(matrix, np.ones(len(matrix)))[0].round(9)
    return level if np.allclose(matrix @ level, 1) else np.zeros(len(level))


def of_design(
    name: str, prior: Prior, design: Design, convert: Conversion, dims: Sequence[str]
) -> Coefficients:
    """`coefficients` for the columns of `design.matrix` times `balanced_map`."""
    balanced, per_unit = balanced_map(design, prior), None
    if usual := settings_of(prior).get("per"):
        per_unit = _per_unit(name, design.matrix(design.rows) @ balanced, convert, usual)
    return coefficients(name, prior, design.to_user @ balanced, dims, per_unit)


def _per_unit(
    name: str, matrix: Array, convert: Conversion, usual: float
) -> Callable[[Tensor], Tensor]:
    """From coefficients for the usual interval to those for a unit of time.

    The mean level is converted exactly, and the effects about it by the slope there.
    """
    level, mean = level_of(matrix), matrix.mean(0)
    if not level.any() or request().fixed.mentions(name):
        raise ModelError(
            f"The prior on {name} has per=, which needs a formula with an intercept and no fixed "
            "coefficient. Leave per= out, and give the prior for one unit of time."
        )

    def per_unit(standard: Tensor) -> Tensor:
        centre = (as_data(mean) * standard).sum()
        converted, slope = convert(centre, usual)
        return as_data(level) * (converted - slope * centre) + slope * standard

    return per_unit


def coefficients(
    name: str,
    prior: Prior,
    to_user: Array,
    dims: Sequence[str],
    per_unit: Callable[[Tensor], Tensor] | None = None,
) -> Coefficients:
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
    is_direct = not is_compact() and per_unit is None
    if theirs is not None:
        standard = as_data(np.linalg.inv(to_user)) @ theirs
    elif is_direct and np.array_equal(to_user, np.eye(len(to_user))):
        standard = variable(name, prior, dims)
    elif is_direct and _can_be_mapped(prior, to_user):
        from capture_models._graph.linear import mapped_variable  # which loads PyMC

        parameters = prior_parameters(name, prior, values.shape)
        standard = mapped_variable(name, prior.name, parameters, to_user, dims[0])[1]
    else:
        parameters = prior_parameters(name, prior, values.shape)
        distribution = getattr(pm, prior.name)
        standard = distribution(standard_name, **parameters, shape=values.shape, dims=tuple(dims))
        standard = standard if per_unit is None else per_unit(standard)
        record(name, as_data(to_user) @ standard, dims)
        return Coefficients(standard, standard_name, is_free)
    keep_unnamed(standard_name, standard, dims)  # which the compact form samples
    return Coefficients(standard, name, is_free)


def _can_be_mapped(prior: Prior, to_user: Array) -> bool:
    """Far from a covariate's origin, the way to the user's units and back loses too many digits."""
    is_exact = (np.abs(np.linalg.inv(to_user)) @ np.abs(to_user)).max() < 1e7
    return FAMILIES[prior.name][0] == "real" and bool(prior.parameters) and bool(is_exact)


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
