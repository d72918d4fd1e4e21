"""Two hidden classes, for life: the factor `mixture` in a model's formulas."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from capture_models._formulas.parse import Formula
from capture_models._shared import Tensor, pm, pt
from capture_models._shared.labels import variable_of
from capture_models.components._model.request import request
from capture_models.components._model.row_keys import starts_with_star
from capture_models.components._model.variables import as_data, logs, variable
from capture_models.components._parameters.rate import Rate
from capture_models.components._parameters.standard import MIXTURE_SHARE
from capture_models.errors import ModelError
from capture_models.observations._needs import has_column
from capture_models.priors import Prior, Priors
from capture_models.priors._borrowed import is_tensor
from capture_models.priors._foreign import as_prior

MIXTURE = "mixture"
LEVELS = ("1", "2")
# The width of the wall between the two labellings, on the scale of the link.
_SOFTNESS = 0.05


@dataclass(frozen=True)
class Mixture:
    ordered_by: str  # the rate that is higher in the second class; none if the user labels them

    def log_shares(self, priors: Mapping[str, Prior]) -> Tensor:
        """Add `mixture_share`. Returns the log of each class's share."""
        log_second, log_first = logs(variable(MIXTURE_SHARE.name, priors[MIXTURE_SHARE.name]))
        # PyTensor 2 would unroll any indexing of a stack, into a term for each history.
        return pt.where(np.array([True, False]), log_first, log_second)

    def in_order(self, total: Tensor, rates: Sequence[Rate]) -> Tensor:
        """Keep the classes from changing places. Returns the log-likelihood to use."""
        if not self.ordered_by:
            return total
        penalty = _disorder(next(rate for rate in rates if rate.name == self.ordered_by))
        if request().to_maximise:  # it is 0 at one of each two twin maxima
            return total - penalty
        # The half of the prior that is left is doubled, so that the evidence stays as it was.
        pm.Potential("classes_in_order", np.log(2) - penalty)
        return total


def is_built_in(name: str, formula: Formula, data: Any) -> bool:
    """Whether the formula uses this variable, and no column of the data hides it."""
    return name in formula.variables and not has_column(data, name)


def uses_mixture(formula: Formula, data: Any) -> bool:
    return is_built_in(MIXTURE, formula, data)


def mixture_of(using: Sequence[Formula], priors: Priors) -> Mixture:
    """From the formulas that use it."""
    if request().fixed.value_of(MIXTURE_SHARE.name) in (0, 1):
        raise ModelError(
            f"With {MIXTURE_SHARE.name} at 0 or 1 there is one class. Leave {MIXTURE} out of the "
            "formulas."
        )
    is_symmetric = not any(_tells_labels_apart(formula, priors) for formula in using)
    return Mixture(using[0].name if is_symmetric else "")


def _disorder(rate: Rate) -> Tensor:
    """A penalty where this rate is higher in the first class."""
    rows, values = rate.design.rows, rate.at(rate.design.rows)
    log_value, log_rest = logs(values)
    linked = log_value if rate.is_positive else log_value - log_rest
    contrast = np.where(rows[MIXTURE] == LEVELS[0], 2, -2) / len(rows)
    # A hard wall would make samplers diverge.
    return pt.maximum((as_data(contrast) * linked).sum() / _SOFTNESS, 0) ** 2 / 2


def _tells_labels_apart(formula: Formula, priors: Priors) -> bool:
    """Whether swapping the classes would change the model."""
    names = formula.name, f"{formula.name}_coef"
    if any(_fixes_one_class(name) for name in names):
        return True
    for name in names:
        prior = as_prior(name, (priors or {}).get(name))
        is_by_row = any(isinstance(x, tuple) for x in getattr(prior, "parameters", {}).values())
        if is_by_row or is_tensor(prior):
            return True
    if MIXTURE in formula.definitions.inputs(formula.definitions.trees):
        return True
    parts = [part for term in (*formula.terms, formula.offsets) for part in term]
    return any(MIXTURE in part.variables and not part.is_plain for part in parts)


def _fixes_one_class(name: str) -> bool:
    """A key such as "p[*, 7]" fixes both alike."""
    fixed = request().fixed
    keys = [key for key in fixed.given if variable_of(key).strip() == name]
    return any(fixed.given[key].ndim or not starts_with_star(key) for key in keys)
