"""The solver that suits the parts' structure, and the condition that divides what it finds."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass, replace
from typing import TypeAlias

import numpy as np

from capture_models._shared import Array, Tensor, pt
from capture_models.components._classes.classes import Classes, sum_over_classes
from capture_models.components._condition.animals import Animals
from capture_models.components._detection.session import Session, Visits, session_chances
from capture_models.components._detection.tracked import Tracked
from capture_models.components._detection.traps import Traps
from capture_models.components._detection.visit import (
    Chances,
    Visit,
    at_interval_ends,
    capture_by_state,
    visit_chances,
)
from capture_models.components._model.units import distinct
from capture_models.components._model.variables import as_data
from capture_models.components._parameters.rate import Rate
from capture_models.components._process.process import Process, presence
from capture_models.components._solvers import many_states, product, single_state
from capture_models.components._solvers.single_state import SingleState
from capture_models.components._solvers.solution import Solution
from capture_models.components._solvers.tracked import solve_tracked

Detection: TypeAlias = Visit | Session | Traps | Tracked | None


@dataclass(frozen=True)
class HistoryTable:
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


def history_table(
    animals: Animals, process: Process, detection: Detection, classes: Classes, initial: Rate | None
) -> HistoryTable:
    """For these parts, by whichever solver suits them."""
    copies = animals.categories.count if animals.categories else 1
    if process.survive is None:
        assert isinstance(detection, Session | Traps)
        return _staying(detection, classes, animals.histories.weights / copies)
    if isinstance(detection, Session):
        within = _staying(detection, classes, detection.visits.weights / copies)
        return _in_sessions(animals, process, detection.visits, within)
    assert not isinstance(detection, Traps)
    return _open(animals, process, detection, initial)


def _staying(detection: Session | Traps, classes: Classes, weights: Array) -> HistoryTable:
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
) -> HistoryTable:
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


def _in_sessions(
    animals: Animals, process: Process, visits: Visits, within: HistoryTable
) -> HistoryTable:
    """The sessions in which each animal was caught; and given those, its captures in each."""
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


def _conditioned(solution: Solution, weights: Array | None = None) -> HistoryTable:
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
    return HistoryTable(*parts, log_seen=log_seen, log_ever_seen=log_seen)
