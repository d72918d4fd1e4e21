"""A likelihood from its parts: a study under a condition, a process, a detection and classes."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Any

from capture_models._shared import Tensor, pm, pt
from capture_models.components._classes.categories import Categories, Summed
from capture_models.components._classes.classes import Classes, one_class
from capture_models.components._classes.visible import Visible, all_visible
from capture_models.components._detection.first_state import first_state
from capture_models.components._detection.session import Session
from capture_models.components._guards.identification import check_identified
from capture_models.components._guards.parts import (
    caveats_of,
    check_parts,
    checks_of,
    warn_of_sparse_data,
)
from capture_models.components._model.built import BuiltModel, Likelihood, Members
from capture_models.components._model.observe import observe
from capture_models.components._model.variables import complement
from capture_models.components._parameters.rate import Rate
from capture_models.components._process.process import Process
from capture_models.components._replicator import Replicator
from capture_models.components._solvers.choosing import Detection, HistoryTable, history_table
from capture_models.components._solvers.solution import Solution
from capture_models.components._study import Study
from capture_models.errors import ModelError


@dataclass(frozen=True, kw_only=True)
class Composed(BuiltModel):
    """With what a model needs to go on to N."""

    log_seen: Tensor | None  # by profile, or by profile and session: the chance of being seen
    visible: Visible  # the kinds of animal by which a size is summed out
    members: Members | None  # if a category or a class leaves some animals' profiles open
    visible_members: Members | None  # the same by visible kind, if that is open too
    solution: Solution

    @property
    def log_q(self) -> Tensor:
        """The chance of never being seen, in the shape of `log_seen`."""
        return complement(self.log_seen)


def compose(
    study: Study, process: Process, detection: Detection = None, classes: Classes | None = None
) -> Composed:
    """Add the likelihood of these parts to the model in context. The result is for `finish`.

    The parts' structure decides how a history's probability is found. They also draw the
    replicates for the checks of fit, and are checked for what the data cannot identify.

    Parameters
    ----------
    study
        What `given_release` returned, which also holds any mixture or missing category.
    process
        A `Process`.
    detection
        A `Visit`; or nothing, if only deaths are recorded.
    classes
        For the zoo's closed populations: an effect of each animal, or its activity centre.
    """
    if not (isinstance(study, Study) and isinstance(process, Process)):
        raise ModelError("compose takes a study, a Process and then any Visit, in that order.")
    if not isinstance(detection, Detection):
        raise ModelError("Give the chance of capture to compose as Visit(rate).")
    animals, categories = study._animals, study._animals.categories
    check_parts(animals, process, detection)
    warn_of_sparse_data(animals, process, detection)
    if isinstance(detection, Session) and detection.effect:
        classes = detection.effect
    classes = classes or one_class()
    rates = _rates_in_order(study, [part for part in (process, detection, classes) if part])
    initial = None
    if study._initial:
        initial = first_state(animals, study._initial.design, study.priors)
        rates.append(initial)

    table = history_table(animals, process, detection, classes, initial)
    summed = None
    if categories:
        copies = table.logs, table.cell, animals.rows, animals.profiles.index
        summed = categories.sum_over(study.priors, rates, *copies, table.log_ever_seen)
        table = _summed(table, summed, categories)

    replicator = Replicator(animals, detection, list(table.drawn_from))
    units, parameters = animals.units(table.cell), list(table.drawn_from.values())
    likelihood = replace(
        observe(units, table.logs, replicator, parameters, table.total, table.possible),
        quadrature_error=table.quadrature_error,
        finer_nodes=categories.finer_nodes if categories else Likelihood.finer_nodes,
        tallies=animals.tallies(replicator.records) if animals.tallies else None,
        typical=table.typical,
    )
    return Composed(
        model=pm.modelcontext(None),
        priors=study.priors,
        reported=_reported(study, rates, classes),
        likelihood=likelihood,
        rates=rates,
        caveats=caveats_of(animals, process, detection, classes),
        checks=checks_of(animals, process, detection, initial),
        guards=(check_identified,),
        log_seen=table.log_seen,
        visible=summed.visible if summed else all_visible(animals.profiles, table.log_ever_seen),
        members=summed.members if summed else None,
        visible_members=summed.visible_members if summed else None,
        solution=table.solution,
    )


def _summed(table: HistoryTable, summed: Summed, categories: Categories) -> HistoryTable:
    errors = [x for x in (table.quadrature_error, summed.quadrature_error) if x is not None]
    mean = summed.visible.mean
    return replace(
        table,
        cell=summed.cell,
        logs=summed.table,
        total=summed.total,
        # What could be seen within a hidden class would seem to identify more than any study can.
        possible=None if categories.hidden else table.possible,
        drawn_from={**table.drawn_from, **summed.drawn_from},
        quadrature_error=pt.add(*errors) if errors else None,
        typical=table.typical and (mean(table.typical[0]), mean(table.typical[1])),
    )


def _rates_in_order(study: Study, parts: Sequence[Any]) -> list[Rate]:
    """The parts' rates, in the order of the study's formulas. What one derives comes before it."""
    used = {rate.name: rate for part in parts for rate in part.rates}
    rates: list[Rate] = []
    for name, modelled in study._modelled.items():
        if modelled and name not in used:
            raise ModelError(f"{name} has a formula, but is in neither the process nor detection.")
        if modelled:
            rate = used.pop(name)
            rates += [*rate.derived, rate]
    return [*rates, *used.values()]


def _reported(study: Study, rates: list[Rate], classes: Classes) -> list[str]:
    names = [rate.name for rate in rates]
    names += [name for rate in rates for name in rate.reported]
    names += classes.reported
    if study._animals.categories:
        names += [share.name for share in study._animals.categories.parameters]
    return names
