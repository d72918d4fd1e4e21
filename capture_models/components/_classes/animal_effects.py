"""`(1|animal)`: a normal effect that lasts for life, summed over the points of a quadrature."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from math import ceil
from typing import Any

import numpy as np
import pandas as pd
from scipy.special import log_softmax

from capture_models._formulas.parse import ANIMAL, Formula
from capture_models._shared import Array, Kind, Tensor, check_whole, limits, pt, warn
from capture_models.components._model.request import request
from capture_models.components._model.variables import as_data
from capture_models.errors import ModelError
from capture_models.observations import _has as has
from capture_models.observations._histories.animals import first_capture, last_capture
from capture_models.observations._needs import has_column

# By default the points suit an sd up to this, on the scale of the link.
_LARGEST_SD = 2.2
_REACH, _WIDEST_STEP = 5.0, 0.6


def with_animal_effect(formula: Formula, data: Any) -> Formula:
    """With any `(1|animal)` marked to be integrated out. A column of the data hides that name."""
    if ANIMAL not in formula.grouping or ANIMAL in formula.definitions:
        return formula
    if not has_column(data, ANIMAL):
        return _integrated_out(formula)
    if has.histories(data) and data.covariates.get(ANIMAL, pd.Series([0, 0])).is_unique:
        warn(
            f"{formula}: the data have a column named {ANIMAL}, so each of its values gets an "
            "effect that is sampled. That is slow, and biases any estimate of abundance. Read that "
            f"column as id=, or rename it: (1|{ANIMAL}) is then integrated out.",
            Kind.USAGE,
        )
    return formula


def _integrated_out(formula: Formula) -> Formula:
    for effect in (x for x in formula.random if ANIMAL in x.grouping):
        if effect.slope_parts:
            raise ModelError(
                f"{formula}: each animal may have its own level, (1|{ANIMAL}), but not its own "
                f"slope. Let two hidden classes differ in that: mixture * "
                f"{effect.slope_parts[0].name}."
            )
        if len(effect.by) > 1:
            other = next(name for name in effect.grouping if name != ANIMAL)
            raise ModelError(
                f"{formula}: an animal's effect lasts for life, and is its own wherever it is, so "
                f"it cannot go by {other} too. Write (1|{other}) + (1|{ANIMAL})."
            )
    sampled = tuple(x for x in formula.random if ANIMAL not in x.grouping)
    return replace(formula, random=sampled, of_animals=True)


@dataclass(frozen=True)
class Quadrature:
    """Points for independent standard normals: a grid of equal steps, less its far corners.

    Equal steps beat Gauss-Hermite here, which spends most of its points far in the tails.
    """

    points: pd.DataFrame  # with a column for each effect
    steps: Array  # each point's place along each effect's axis
    is_outermost: Array

    @classmethod
    def of(cls, formulas: Sequence[Formula], data: Any, nodes: int | None) -> "Quadrature":
        """For these formulas, which each have an effect."""
        check_whole("nodes", nodes, 5, optional=True, most=limits.NODES)
        counts = [nodes or _enough_nodes(formula, data) for formula in formulas]
        what, remedy = "points over the animals' effects", "Lower nodes=, or drop an effect"
        limits.check("The model has", int(np.prod(counts)), what, limits.ANIMAL_POINTS, remedy)
        reach = _REACH if nodes is None else float(np.clip(0.8 * nodes**0.5, _REACH, 12))
        steps, gaps = np.indices(counts).reshape(len(counts), -1).T, np.subtract(counts, 1)
        points = reach * (2 * steps / gaps - 1)
        distance = np.linalg.norm(points, axis=1)
        is_kept = distance <= reach * (1 + 1e-9)
        is_outermost = distance > reach * (1 - 1.9 / gaps.max())
        frame = pd.DataFrame(points[is_kept], columns=[formula.node for formula in formulas])
        return cls(frame, steps[is_kept], is_outermost[is_kept])

    @property
    def log_weight(self) -> Array:
        return log_softmax(-(self.points.to_numpy() ** 2).sum(1) / 2)

    @property
    def finer(self) -> int:
        """A value of nodes= that would clearly improve on this one."""
        most = int(limits.ANIMAL_POINTS ** (1 / self.steps.shape[1]))
        return min(3 * int(self.steps.max() + 1), most, limits.NODES)

    def error(self, chance: Tensor, counts: Array) -> Tensor:
        """A generous guess at that of the log-likelihood, from each history's chance by point.

        The odd and the even points are two quadratures of twice the step, and halving a step
        raises its error to about the fourth power. Or the outermost points may hold too much.
        """
        weights = as_data(counts, fixed_shape=False)
        odd_less_even = abs(chance @ as_data((-1.0) ** self.steps))
        of_steps = (weights * (odd_less_even**3).sum(1)).sum() / 4
        expected = np.exp(self.log_weight) @ self.is_outermost
        surplus = (weights * ((chance * as_data(self.is_outermost)).sum(1) - expected)).sum()
        return of_steps + pt.maximum(surplus, 0) / 2


def _enough_nodes(formula: Formula, data: Any) -> int:
    """The more often a rate acts on one animal, the narrower that animal's likelihood is."""
    quantity = request().quantity(formula.name)
    trials = int((last_capture(data) - first_capture(data)).max()) + 1
    if quantity.is_survival or (quantity.about == "records" and has.deaths(data)):
        trials = 2  # an animal dies once
    step = min(_WIDEST_STEP, 1.3 / np.sqrt(1 + _LARGEST_SD**2 * trials / 4))
    return 2 * ceil(_REACH / step) + 1
