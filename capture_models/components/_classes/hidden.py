"""What no animal shows of itself: its class in a mixture, and its own effects on rates."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Any, Literal, TypeAlias

import pandas as pd

from capture_models._formulas.parse import ANIMAL, Formula
from capture_models._shared import Tensor, pt
from capture_models.components._classes.animal_effects import Quadrature
from capture_models.components._classes.mixture import (
    LEVELS,
    MIXTURE,
    Mixture,
    is_built_in,
    mixture_of,
    uses_mixture,
)
from capture_models.components._model.request import request
from capture_models.components._model.variables import as_data
from capture_models.errors import DataError, ModelError
from capture_models.observations import _has as has
from capture_models.priors import Prior, Priors

# Whether formulas may use a mixture. True orders its classes by the first rate that does.
Ordering: TypeAlias = bool | Literal["by capture"]


@dataclass(frozen=True)
class Hidden:
    """A hidden class is one of the mixture's with one of the quadrature's points."""

    mixture: Mixture | None
    quadrature: Quadrature | None

    @cached_property
    def levels(self) -> pd.DataFrame:
        """A row for each hidden class, with the columns that formulas read."""
        table = pd.DataFrame(index=[0])
        if self.mixture:
            table = pd.DataFrame({MIXTURE: pd.Categorical(LEVELS)})
        return table.merge(self.quadrature.points, how="cross") if self.quadrature else table

    def log_weight(self, priors: Mapping[str, Prior]) -> Tensor:
        """Add any `mixture_share`. Returns the log of each class's share."""
        by_class = self.mixture.log_shares(priors) if self.mixture else pt.zeros(1)
        if self.quadrature is None:
            return by_class
        return (by_class[:, None] + as_data(self.quadrature.log_weight)).ravel()


def is_hidden_in(formula: Formula, data: Any) -> bool:
    """Whether the rate differs between animals in a way that cannot be seen."""
    return is_by_animal(formula, data) or uses_mixture(formula, data)


def is_by_animal(formula: Formula, data: Any) -> bool:
    """Whether it has `(1|animal)`, as it was parsed or once that is marked."""
    return bool(formula.of_animals) or is_built_in(ANIMAL, formula, data)


def hidden_classes(
    data: Any,
    formulas: Sequence[Formula],
    priors: Priors,
    nodes: int | None,
    mixture: Ordering = "by capture",
) -> Hidden | None:
    """None if no formula tells any apart."""
    by_class = [formula for formula in formulas if mixture and uses_mixture(formula, data)]
    if mixture == "by capture":  # in which classes nearly always differ most clearly
        by_class.sort(key=lambda formula: request().quantity(formula.name).about != "capture")
    by_animal = [formula for formula in formulas if formula.of_animals]
    if nodes is not None and not by_animal:
        raise ModelError("nodes applies only with (1|animal) in a formula. Leave it out.")
    if not (by_class or by_animal):
        return None
    if not has.histories(data):
        formula = [*by_class, *by_animal][0]
        raise DataError(f"{formula}: a class lasts for life, so it needs each animal's history.")
    return Hidden(
        mixture_of(by_class, priors) if by_class else None,
        Quadrature.of(by_animal, data, nodes) if by_animal else None,
    )
