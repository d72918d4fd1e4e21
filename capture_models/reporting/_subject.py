"""The studies that a report is about, whichever kind of result holds them."""

from dataclasses import dataclass
from typing import Any

from capture_models._formulas.design import Design
from capture_models._registry import RegistryEntry, formula_parameters, lookup
from capture_models.assessment._average import Average, search_of
from capture_models.components._model.description import FOR_DEATHS
from capture_models.inference._heading import options_in_force
from capture_models.inference._maximum.result import Maximum, built_for
from capture_models.inference._posterior import Fitted, Posterior, posterior_of
from capture_models.inference._summary import call
from capture_models.observations import _has as has
from capture_models.observations._needs import covariate_table


@dataclass(frozen=True)
class FittedStudy:
    """One model of one data set."""

    prefix: str  # in a joined model
    result: Any  # what the plots take: a `Fit` or an `MLE`, or else the same as `plain`
    plain: Posterior | Maximum

    @property
    def entry(self) -> RegistryEntry:
        return lookup(self.plain.name)

    @property
    def title(self) -> str:
        return self.entry.description.title or f"a model of our own, {self.plain.name}"

    @property
    def options(self) -> dict[str, Any]:
        return options_in_force(self.plain.name, self.plain.data, self.plain.options)

    @property
    def call(self) -> str:
        """The model as a user would call it."""
        return call(self.plain.name, self.options)

    @property
    def designs(self) -> list[Design]:
        """Those of its formulas."""
        if isinstance(self.plain, Posterior) and self.plain.trace.sampler == "exact":
            return []  # which has no formulas, and need not import PyMC
        return [rate.design for rate in built_for(self.plain).rates]

    @property
    def formula_rates(self) -> dict[str, Design]:
        """The design of each rate that was given a formula, but for moves and other shares."""
        given = [x for x in formula_parameters(self.entry) if self.options.get(x.name)]
        names = [x.name for x in given if x.range != "shares" and "to" not in x.varies_over]
        return {x.formula.name: x for x in self.designs if x.formula.name in names}

    @property
    def columns(self) -> list[str]:
        """The data's own, which may hide a built-in variable."""
        return [*covariate_table(self.plain.data), *getattr(self.plain.data, "covariates", ())]

    @property
    def is_simulated(self) -> bool:
        return bool(self.plain.data.source.startswith("Simulated"))

    def link_of(self, name: str) -> str:
        """The scale on which the terms of a rate's formula add."""
        rates = [x.parameter for x in built_for(self.plain).rates if x.name == name]
        return str(getattr([*rates, self.entry.quantity(name)][0], "link", None) or "link")

    def meaning(self, name: str) -> str:
        meaning = self.entry.quantity(name).meaning
        return FOR_DEATHS.get(meaning, meaning) if has.deaths(self.plain.data) else meaning


def plain_of(result: Any) -> Posterior | Maximum | None:
    """Nothing for the bare draws of ``pm.sample``, which name no model."""
    if isinstance(result, Fitted | Posterior):
        return posterior_of(result)
    return result if isinstance(result, Maximum) else None


def studies_of(result: Any) -> list[FittedStudy]:
    if (plain := plain_of(result)) is None:
        return []
    if isinstance(plain, Posterior) and "" not in plain.parts:
        return [FittedStudy(key, result.studies[key], part) for key, part in plain.studies.items()]
    return [FittedStudy("", result, plain)]


def ranked_members(models: Average) -> dict[str, Any]:
    """The results that name their model, best first."""
    if search := search_of(models):
        return {models.table.index[0]: search.best}
    return {x: models.fits[x] for x in models.table.index if plain_of(models.fits[x]) is not None}


def member_studies(models: Average) -> list[FittedStudy]:
    return [study for result in ranked_members(models).values() for study in studies_of(result)]


def rank_in_words(models: Average, name: str) -> str:
    """For the first of `ranked_members`, which bare draws may have beaten."""
    return "best model" if name == models.table.index[0] else "best model of known form"
