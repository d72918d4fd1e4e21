"""A likelihood from its parts: a study under a condition, a process, a detection and classes."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, replace
from typing import Any, TypeAlias

import numpy as np

from capture_models._shared import Array, Tensor, pm, pt
from capture_models.components._classes.categories import Categories, Summed
from capture_models.components._classes.classes import Classes, one_class, sum_over_classes
from capture_models.components._classes.visible import Visible, all_visible
from capture_models.components._condition.animals import Animals
from capture_models.components._detection.first_state import first_state
from capture_models.components._detection.session import Session, Visits
from capture_models.components._detection.tracked import Tracked
from capture_models.components._detection.traps import Traps
from capture_models.components._detection.visit import (
    Chances,
    Visit,
    at_interval_ends,
    capture_by_state,
    visit_chances,
)
from capture_models.components._guards.identification import check_identified
from capture_models.components._guards.parts import (
    caveats_of,
    check_parts,
    checks_of,
    warn_of_sparse_data,
)
from capture_models.components._model.built import BuiltModel, Likelihood, Members
from capture_models.components._model.observe import observe
from capture_models.components._model.units import distinct
from capture_models.components._model.variables import as_data, complement
from capture_models.components._parameters.rate import Rate
from capture_models.components._process.process import Process, presence
from capture_models.components._replicator import Replicator
from capture_models.components._solvers import many_states, product, single_state
from capture_models.components._solvers.single_state import SingleState
from capture_models.components._solvers.solution import Solution
from capture_models.components._solvers.tracked import solve_tracked
from capture_models.components._study import Study
from capture_models.errors import ModelError

Detection: TypeAlias = Visit | Session | Traps | Tracked | None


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


@dataclass(frozen=True)
class _Table:
    """The log probability of each different history, under the study's condition."""

    cell: Array  # of each row
    logs: Tensor
    total: Tensor | None
    possible: Callable[[], Tensor] | None
    drawn_from: Mapping[str, Tensor]
    solution: Solution
    log_seen: Tensor | None = None
    log_ever_seen: Tensor | None = None  # by the animals' profile, if that is the condition
    quadrature_error: Tensor | None = None
    typical: tuple[Tensor, Tensor] | None = None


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

    if process.survive is None:
        assert isinstance(detection, Session | Traps)
        each = animals.histories.weights / (categories.count if categories else 1)
        table = _staying(detection, classes, each)
    elif isinstance(detection, Session):
        table = _in_sessions(animals, process, detection, classes)
    else:
        assert not isinstance(detection, Traps)
        table = _open(animals, process, detection, initial)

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


def _summed(table: _Table, summed: Summed, categories: Categories) -> _Table:
    errors = [x for x in (table.quadrature_error, summed.quadrature_error) if x is not None]
    return replace(
        table,
        cell=summed.cell,
        logs=summed.table,
        total=summed.total,
        # What could be seen within a hidden class would seem to identify more than any study can.
        possible=None if categories.hidden else table.possible,
        drawn_from={**table.drawn_from, **summed.drawn_from},
        quadrature_error=pt.add(*errors) if errors else None,
    )


def _staying(detection: Session | Traps, classes: Classes, weights: Array) -> _Table:
    """A closed population, or one session. `weights` are the animals in each row."""
    detection.check_size(classes)
    table = _conditioned(product.solve(detection, classes))
    if classes.finer is None:
        return table
    change = abs(_conditioned(product.solve(detection, classes.finer)).logs - table.logs)
    error = (as_data(np.bincount(table.cell, weights)) * change).sum()
    return replace(table, quadrature_error=error)


def _open(
    animals: Animals,
    process: Process,
    detection: Visit | Tracked | Chances | None,
    initial: Rate | None = None,
) -> _Table:
    """By the closed form if the living have one state, and otherwise by the forward algorithm."""
    if isinstance(detection, Tracked):
        model = SingleState(animals, process, None)
        return _conditioned(solve_tracked(model, detection))
    chances = visit_chances(detection, animals) if isinstance(detection, Visit) else detection
    shows_state = chances is None or chances.recognised is None
    if animals.n_states == 1 and not process.has_away_state and shows_state:
        model = SingleState(animals, process, chances)
        table = _conditioned(single_state.solve(model), animals.histories.weights)
        if chances is None:
            return table
        typical = pt.exp(model.log_survive), pt.exp(at_interval_ends(chances, animals)[0])
        return replace(table, typical=typical)

    assert chances is not None and process.survive is not None
    chain = many_states.chain_of(animals, process, chances, initial)
    survive = pt.exp(process.survive.log_by_state(animals.n_states).mean(2) * animals.intervals)
    capture = capture_by_state(chances, animals).mean(2)
    if process.has_away_state:
        capture *= presence(process, animals.clock)[:, :, 0, 0]
    table = _conditioned(many_states.solve(animals, chain), animals.histories.weights)
    return replace(table, typical=(survive, capture))


def _in_sessions(animals: Animals, process: Process, session: Session, classes: Classes) -> _Table:
    """The sessions in which each animal was caught; and given those, its captures in each."""
    visits = session.visits
    within = _staying(session, classes, visits.weights)
    between = _open(animals, process, session_chances(animals, visits, within.log_seen))
    # One more cell, whose log is 0, is for a session in which the animal was not caught.
    by_session = np.full((len(animals.rows), visits.n_sessions), within.cell.max() + 1)
    by_session[visits.row, visits.kind % visits.n_sessions] = within.cell
    leaders, cell = distinct(by_session, between.cell)
    logs = pt.concatenate([within.logs, pt.zeros(1)])[as_data(by_session[leaders], "int64")].sum(1)
    total = (as_data(np.bincount(within.cell, visits.weights)) * within.logs).sum()
    return replace(
        within,
        cell=cell,
        logs=logs + between.logs[as_data(between.cell[leaders], "int64")],
        total=total + between.total,
        possible=lambda: pt.concatenate([x.possible() for x in (within, between) if x.possible]),
        log_ever_seen=between.log_ever_seen,
        drawn_from={**within.drawn_from, **between.drawn_from},
        typical=between.typical,
    )


def session_chances(animals: Animals, visits: Visits, log_seen: Tensor) -> Chances:
    """A session is one visit, on which an animal is caught if it is seen at all."""
    profile = visits.profiles.index[animals.profiles.leaders]
    sessions = np.arange(int(animals.is_given_release), visits.n_sessions)
    kind = as_data(profile[:, None] * visits.n_sessions + sessions, "int64")
    return Chances(log_seen[kind], complement(log_seen)[kind])


def _conditioned(solution: Solution, weights: Array | None = None) -> _Table:
    """Sum over any classes; then divide by the chance of being seen, if that is the condition."""
    logs, log_seen, total = solution.log_joint, solution.log_seen, solution.total
    if logs.ndim == 2:
        logs, log_seen = sum_over_classes(logs), sum_over_classes(log_seen)
    if log_seen is not None:
        logs -= log_seen[as_data(solution.kind, "int64", fixed_shape=False)]
        if total is not None:
            total -= (as_data(np.bincount(solution.kind[solution.cell], weights)) * log_seen).sum()
    if solution.constant is not None:
        logs += as_data(solution.constant)
        if total is not None:
            total += as_data(solution.constant[solution.cell] @ weights)

    def possible() -> Tensor:
        others = solution.possible()
        return _conditioned(others).logs if isinstance(others, Solution) else others

    parts = solution.cell, logs, total, possible, solution.drawn_from, solution
    return _Table(*parts, log_seen=log_seen, log_ever_seen=log_seen)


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
