"""Which priors a model has: the user's, over the defaults that its parameters declare."""

from collections.abc import Iterable, Mapping
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from capture_models._formulas.design import Design
from capture_models._formulas.parse import Formula
from capture_models.components._parameters.declaration import Parameter, coefficients_of, spread_of
from capture_models.errors import ModelError
from capture_models.priors import Prior, Priors
from capture_models.priors._resolve import HALF_NORMAL, resolve_priors

_SLOPE_SD = 1.5


@dataclass(frozen=True)
class Modelled:
    """A parameter with the design of its formula."""

    parameter: Parameter
    design: Design
    on_coefficients: bool = False  # whether the prior is on those even if every cell is free

    @cached_property
    def default_priors(self) -> dict[str, Prior]:
        """Every prior that some formula for it would need."""
        return {
            self.parameter.name: default_prior(self.parameter),
            coefficients_of(self.parameter).name: self._coefficients_prior(),
            spread_of(self.parameter).name: HALF_NORMAL,
        }

    def needed_priors(self, given: Priors) -> list[str]:
        """Where every cell has its own value the prior is on that, and else on the coefficients."""
        itself, coefficients, spread = self.default_priors
        on_coefficients = self.on_coefficients or coefficients in (given or {})
        if self.design.is_saturated and not on_coefficients:
            return [itself]
        return [coefficients, spread] if self.design.formula.random else [coefficients]

    def _coefficients_prior(self) -> Prior:
        if self.parameter.coefficient_sd is not None:
            return Prior("Normal", mu=0, sigma=self.parameter.coefficient_sd)
        # Whichever terms set the level are as free as the rate itself.
        lognormal = default_prior(self.parameter).parameters
        matrix = self.design.matrix(self.design.rows)
        sets_level = np.linalg.lstsq(matrix, np.ones(len(matrix)))[0].round(6) == 1
        by_term = {
            "mu": np.where(sets_level, lognormal["mu"], 0),
            "sigma": np.where(sets_level, lognormal["sigma"], _SLOPE_SD),
        }
        shortest = {key: x.tolist() if np.ptp(x) else x[0].item() for key, x in by_term.items()}
        return Prior("Normal", **shortest)


def default_prior(parameter: Parameter) -> Prior:
    if parameter.prior is None:
        raise ModelError(f"{parameter.name} has no default prior. Declare it with prior=.")
    return parameter.prior


def settle_priors(given: Priors, *parameters: Parameter | Modelled) -> dict[str, Prior]:
    """The priors that these parameters use, in their order."""
    defaults: dict[str, Prior] = {}
    for parameter in parameters:
        if isinstance(parameter, Modelled):
            defaults |= parameter.default_priors
        else:
            defaults[parameter.name] = default_prior(parameter)
    priors = resolve_priors(given, **defaults)
    for rate in parameters:
        if isinstance(rate, Modelled):
            needed = rate.needed_priors(given)
            refuse_unused(given, rate.design.formula, rate.default_priors, needed)
            for key in set(rate.default_priors) - set(needed):
                del priors[key]
    return priors


def refuse_unused(given: Priors, formula: Formula, keys: Iterable[str], needed: list[str]) -> None:
    """Refuse a prior that the user gave on any of these `keys` that is not needed."""
    for key in keys:
        if key not in needed and isinstance(given, Mapping) and key in given:
            raise ModelError(
                f"{formula} has no use for a prior on {key}. This model puts its priors "
                f"on {' and '.join(needed)}: set those."
            )
