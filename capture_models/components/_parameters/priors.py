"""Which priors a model has: the user's, over the defaults that its parameters declare."""

from collections.abc import Iterable, Mapping
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from capture_models._formulas.design import Design
from capture_models._formulas.parse import Formula
from capture_models._shared import Array
from capture_models.components._model.request import request
from capture_models.components._parameters.coefficients import level_of
from capture_models.components._parameters.declaration import (
    Parameter,
    coefficients_of,
    correlation_of,
    spread_of,
)
from capture_models.components._parameters.intervals import link_at_half
from capture_models.components._parameters.random_effects import correlated_pairs, spread_labels
from capture_models.errors import ModelError
from capture_models.priors import Prior, Priors
from capture_models.priors._resolve import set_over
from capture_models.priors._shapes import gamma_shapes

_SLOPE_SD = 1.5


@dataclass(frozen=True)
class Modelled:
    """A parameter with the design of its formula."""

    parameter: Parameter
    design: Design
    on_coefficients: bool = False  # whether the prior is on those even if every cell is free
    usual: float = 1.0  # the study's usual interval
    moves: int = 1  # the most free moves out of any one state
    converts: bool = False  # whether the model can put its prior over the usual interval

    @cached_property
    def default_priors(self) -> dict[str, Prior]:
        """Every prior that some formula for it would need."""
        slope, correlation = self._link_per_unit()[1], correlation_of(self.parameter)
        return {
            self.parameter.name: self._own_prior(),
            coefficients_of(self.parameter).name: self._coefficients_prior(),
            spread_of(self.parameter).name: Prior("HalfNormal", sigma=slope),
            correlation.name: default_prior(correlation),
        }

    @property
    def settings(self) -> dict[str, list[str]]:
        """By key, those that its priors may have."""
        name, coefficients = self.parameter.name, coefficients_of(self.parameter).name
        if self._takes_per:
            return {name: ["per"], coefficients: ["per", "balanced"]}
        return {name: ["stay"] if self._is_move else [], coefficients: ["balanced"]}

    def needed_priors(self, given: Priors) -> list[str]:
        """Where every cell has its own value the prior is on that, and else on the coefficients."""
        itself, coefficients, spread, correlation = self.default_priors
        on_coefficients = self.on_coefficients or coefficients in (given or {})
        if self.design.is_saturated and not on_coefficients:
            return [itself]
        if correlated_pairs(self.design):
            return [coefficients, spread, correlation]
        return [coefficients, spread] if spread_labels(self.design) else [coefficients]

    @property
    def _is_chance_per_time(self) -> bool:
        return self.parameter.per_time and self.parameter.range == "probability"

    @property
    def _takes_per(self) -> bool:
        return self._is_chance_per_time or self.converts

    @property
    def _is_move(self) -> bool:
        return "to" in self.parameter.varies_over

    def _own_prior(self) -> Prior:
        """A move shares its prior with the others out of its state, so that more add no pull."""
        prior = default_prior(self.parameter)
        if self._takes_per:
            return Prior(prior.name, **prior.parameters, per=self.usual)
        if self._is_move and prior == Prior("Dirichlet", a=1) and self.moves > 1:
            return Prior("Dirichlet", a=1 / self.moves, stay=1)
        shapes = gamma_shapes(prior)
        if self._is_move and shapes and (self.moves, self.usual) != (1, 1):
            return Prior("Gamma", alpha=shapes[0] / self.moves, beta=shapes[1] * self.usual)
        return prior

    def _link_per_unit(self) -> tuple[float, float]:
        """What 0 on the link's scale over the usual interval is per unit of time; and the slope."""
        if self._is_chance_per_time and self.usual != 1:
            return link_at_half(self.parameter.link or "logit", self.usual)
        # Growth, whose typical value is 1, is a factor and not a count of events.
        counts_events = self.parameter.per_time and self.parameter.typical != 1
        return -np.log(self.moves * (self.usual if counts_events else 1)), 1

    def _coefficients_prior(self) -> Prior:
        matrix, balance = self.design.matrix(self.design.rows), self.design.balance
        if request().to_maximise and not self.design.ranges:
            balance = None  # a search finds a level's boundary best along that level's own axis
        is_balanced = balance is not None
        level = level_of(matrix if balance is None else matrix @ balance)
        sets_level = level != 0
        sd, (centre, slope) = self.parameter.coefficient_sd, self._link_per_unit()
        if sd is None:
            # Whichever terms set the level are as free as the rate itself.
            lognormal = default_prior(self.parameter).parameters
            sigma = np.where(sets_level, lognormal["sigma"], _SLOPE_SD)
            return _normal(level * lognormal["mu"], sigma, is_balanced)
        is_held = request().fixed.mentions(coefficients_of(self.parameter).name)
        if self._takes_per and self.usual != 1 and sets_level.any() and not is_held:
            return Prior("Normal", mu=0, sigma=sd, per=self.usual, balanced=is_balanced)
        return _normal(level * centre, np.array([sd * slope]), is_balanced)


def _normal(mu: Array, sigma: Array, is_balanced: bool) -> Prior:
    """With one number for all the terms, where they agree."""
    by_term = (mu + 0.0 if mu.any() else np.zeros(1, int), sigma)
    means, sds = (x.tolist() if np.ptp(x) else x[0].item() for x in by_term)
    return Prior("Normal", mu=means, sigma=sds, balanced=is_balanced)


def default_prior(parameter: Parameter) -> Prior:
    if parameter.prior is None:
        raise ModelError(f"{parameter.name} has no default prior. Declare it with prior=.")
    return parameter.prior


def settle_priors(given: Priors, *parameters: Parameter | Modelled) -> dict[str, Prior]:
    """The priors that these parameters use, in their order."""
    defaults: dict[str, Prior] = {}
    settings: dict[str, list[str]] = {}
    for parameter in parameters:
        if isinstance(parameter, Modelled):
            defaults |= parameter.default_priors
            settings |= parameter.settings
        else:
            defaults[parameter.name] = default_prior(parameter)
            settings[parameter.name] = list(defaults[parameter.name].settings)
    priors = set_over(given, defaults, settings)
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
