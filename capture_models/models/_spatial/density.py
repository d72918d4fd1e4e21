"""Density over a mask: the number caught, and N drawn exactly."""

from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np
import pandas as pd
from scipy.special import gammaln

from capture_models._formulas.design import Design
from capture_models._formulas.parse import Formula
from capture_models._formulas.tables import table_scope
from capture_models._shared import Array, Generator, Tensor, pt
from capture_models.components._classes.classes import Classes, chance_of_class
from capture_models.components._compose import Composed
from capture_models.components._detection.exposure import Exposure
from capture_models.components._model.built import Abundance, ExpectedCount, Surface
from capture_models.components._model.request import request
from capture_models.components._model.variables import (
    add_factor,
    as_data,
    draw_exactly,
    fixed_values,
    record,
)
from capture_models.components._parameters.rate import Rate, group_axis, rate_design
from capture_models.components._parameters.shares import implied, shares_beside
from capture_models.components._size import prior as size_prior
from capture_models.errors import DataError
from capture_models.observations import SpatialCaptures
from capture_models.observations._space.captures import moves_in
from capture_models.observations._space.mask import Mask
from capture_models.priors import Prior


@dataclass(frozen=True)
class Habitat:
    mask: Mask
    design: Design  # of D
    hectares: float  # in a cell

    @classmethod
    def of(cls, data: SpatialCaptures, mask: Mask, formula: Formula) -> "Habitat":
        _check_covers(data, mask)
        each = np.ones(len(mask.cells))
        scope = table_scope(
            formula, mask.cells, each, lambda row: f"row {row + 1} of the mask", of_animals=False
        )
        return cls(mask, rate_design(formula, scope), mask.cell_hectares(data.units))

    def log_density(self, D: Rate, cells: Array | slice = slice(None)) -> Tensor:
        return D.log[as_data(self.design.index[cells, 0], "int64")]


def _check_covers(data: SpatialCaptures, mask: Mask) -> None:
    from scipy.spatial import KDTree

    apart = KDTree(mask.points).query(data.locations)[0] * data.counts.any((0, 1))
    if apart.max() > 4 * moves_in(data).scale + mask.spacing:
        raise DataError(
            f"Trap {data.traps['id'].iloc[apart.argmax()]} caught animals, yet lies "
            f"{apart.max():.3g} {data.units} from the nearest cell of the mask. Give the mask in "
            "the traps' coordinates and units, and let it surround them."
        )


def class_shares(groups: pd.DataFrame, priors: Mapping[str, Prior]) -> Tensor:
    """Each class's share of the population, where the formulas tell animals apart."""
    if len(groups) == 1:
        return pt.ones(1)
    dims = [group_axis(groups)]
    fixed = implied(fixed_values("share", dims, "probability"))
    return shares_beside("share", priors["share"], dims, fixed)


def log_number_caught(seen: Array, log_expected: Tensor) -> Tensor:
    """The log probability of the catch of each class, on the scale of a model with one class.

    Such a model does not predict the classes, so their best (or mean) probability is taken out.
    """
    if request().to_maximise:
        classes = seen @ np.log(seen / seen.sum())
    else:
        classes = gammaln(seen + 1).sum() + gammaln(len(seen)) - gammaln(seen.sum() + len(seen))
    poisson = (as_data(seen) * log_expected - pt.exp(log_expected)).sum()
    return poisson - as_data(gammaln(seen.sum() + 1) + classes)


def animals_in_mask(
    built: Composed, habitat: Habitat, exposure: Exposure, centres: Classes, share: Tensor
) -> Abundance:
    """Add the Poisson probability of the catch, and record N: those caught, and Poisson more."""
    seen, groups = exposure.seen, exposure.groups
    # The animals expected in the mask, and to be caught, if a cell were one hectare.
    total, catch = pt.exp(centres.log_weight).sum(), pt.exp(built.log_seen)
    add_factor(log_number_caught(seen, pt.log(as_data(habitat.hectares) * share * catch)))
    mean = as_data(habitat.hectares) * total * share
    log_q = pt.log1p(-pt.minimum(catch / total, 1 - 1e-15))
    if len(habitat.design.rows) > 1:
        record("D_mean", total / len(habitat.mask.cells))

    most = size_prior.LARGEST / len(seen)

    def given_catch(rng: Generator, mean: Array, log_q: Array) -> list[Array]:
        unseen = size_prior.poisson(rng, mean * np.exp(log_q)).clip(0, most)
        return [size_prior.as_counts(seen + unseen)]

    def before_data(rng: Generator, mean: Array, _: Array) -> list[Array]:
        return [size_prior.as_counts(size_prior.poisson(rng, mean).clip(0, most))]

    (sizes,) = draw_exactly("N", given_catch, [mean, log_q], [seen.shape], "int64", before_data)
    record("N", sizes.sum())
    parts = {}
    if len(seen) > 1:
        record("N_group", sizes, [group_axis(groups)])
        parts["N_group"] = ExpectedCount(np.eye(len(seen)), seen)
    return Abundance("N", seen, log_q, parts=parts, mean=mean)


def surface(built: Composed, habitat: Habitat, centres: Classes, share: Tensor) -> Surface:
    """The expected density in each cell, and that of the animals actually there."""
    solution, density = built.solution, pt.exp(centres.log_weight)
    weights = as_data(np.bincount(solution.cell)[None])
    caught = (weights @ chance_of_class(solution.log_joint))[0] / habitat.hectares
    missed = pt.maximum(density - (share[:, None] * pt.exp(solution.log_seen)).sum(0), 0)
    return Surface(habitat.mask, density, caught + missed)
