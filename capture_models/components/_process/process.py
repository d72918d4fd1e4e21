"""The process: surviving, moving, leaving, being found dead and entering."""

from collections.abc import Sequence
from dataclasses import dataclass, fields

import numpy as np

from capture_models._shared import Array, Tensor, pt
from capture_models.components._model.request import request
from capture_models.components._model.variables import as_data
from capture_models.components._parameters.rate import Rate, check_is_rate
from capture_models.components._parameters.standard import PSI_RATE
from capture_models.components._process.transitions import (
    Clock,
    at_rates,
    matrix,
    repeated,
    warn_if_unequal,
)


@dataclass(frozen=True)
class Entry:
    """By profile and occasion, the relative numbers of animals that are first present then.

    Where there are states, those are one more axis.
    """

    shares: Tensor
    rates: Sequence[Rate] = ()  # those that the shares follow from


@dataclass(frozen=True, kw_only=True)
class Process:
    """What befalls an animal between occasions. With nothing given, it stays as it is.

    Each part but the last is one of `Study.rates`.

    Attributes
    ----------
    survive
        Survival per unit of time, in the state that is left.
    move
        Where a survivor goes, among the states.
    leave, stay_away
        Being away on the next occasion if here now, and if away now. By default they are equal.
    fidelity
        In their place: staying per unit of time, where those that leave never come back.
    report
        The chance that one that dies is found and reported, by the state in which it died. It is
        the same for those that are away.
    recover
        In its place, with one state: the chance that a live animal dies and is reported.
    enter
        For the zoo's models that are not given first release: when animals arrive.
    """

    survive: Rate | None = None
    move: Rate | None = None
    leave: Rate | None = None
    stay_away: Rate | None = None
    fidelity: Rate | None = None
    report: Rate | None = None
    recover: Rate | None = None
    enter: Entry | None = None

    def __post_init__(self) -> None:
        for part in fields(self):
            if part.name != "enter":
                check_is_rate(part.name, getattr(self, part.name))

    @property
    def rates(self) -> list[Rate]:
        """The parts that follow formulas."""
        parts = (getattr(self, part.name) for part in fields(self))
        rates = [part for part in parts if isinstance(part, Rate)]
        return [*rates, *self.enter.rates] if self.enter else rates

    @property
    def has_away_state(self) -> bool:
        """Whether an animal may be alive and out of reach."""
        return self.leave is not None or self.fidelity is not None


def log_survival(process: Process, intervals: Array) -> Tensor:
    """Over each whole interval, by profile, where there is one state."""
    assert process.survive is not None
    return process.survive.by_cell()[0] * as_data(intervals)


def transition(process: Process, clock: Clock, states: int) -> Tensor:
    """By profile, interval, from and to.

    The states are those of the living; the same for those away, if any can be; just found dead, if
    any can be; and gone.
    """
    if process.move:
        reached = _with_moves(process, clock, states)
    else:
        assert process.survive is not None
        log_survive = process.survive.log_by_state(states) * as_data(clock.intervals[:, None])
        reached = pt.exp(log_survive)[..., None]
        if process.report:
            reached = pt.concatenate([reached, (1 - reached) * _reported(process, states)], -1)
    dead = pt.maximum(1 - reached.sum(-1, keepdims=True), 0)
    alive = reached
    if process.report:
        alive, dead = reached[..., :states], pt.concatenate([reached[..., states:], dead], -1)
    profiles, count = _shape(process, clock)
    if process.has_away_state:
        # Being away has no bearing on survival, or on moves.
        both = presence(process, clock)[:, :, :, None, :, None] * alive[:, :, None, :, None, :]
        states *= 2
        alive = both.reshape((profiles, count, states, states))
        dead = pt.concatenate([dead, dead], -2)
    size = states + (2 if process.report else 1)
    stays_gone = np.broadcast_to(np.eye(size)[-1], (profiles, count, size - states, size))
    whole = pt.concatenate([pt.concatenate([alive, dead], -1), as_data(stays_gone)], -2)
    return pt.specify_shape(whole, (profiles, count, size, size))


def presence(process: Process, clock: Clock) -> Tensor:
    """The same between two states, here and away."""
    shape = _shape(process, clock)
    if process.fidelity:
        stays = to_the_end(pt.exp(process.fidelity.by_cell()[0] * as_data(clock.between)), shape)
        return matrix([[stays, 1 - stays], [0, 1]], shape)
    assert process.leave is not None
    goes = to_the_end(pt.exp(process.leave.by_cell()[0]), shape)
    if process.stay_away is None:
        return matrix([[1 - goes, goes], [1 - goes, goes]], shape)
    stays_away = to_the_end(pt.exp(process.stay_away.by_cell()[0]), shape)
    names = f"{process.leave.name} and {process.stay_away.name}"
    warn_if_unequal(clock.between, f'Let {names} vary, as with "~time"')
    return repeated(matrix([[1 - goes, goes], [1 - stays_away, stays_away]], shape), clock.steps)


def to_the_end(values: Tensor, shape: tuple[int, ...], last: Array | float = 0.0) -> Tensor:
    """Values by profile and interval, with a `last` one if they stop at the last live capture."""
    if values.type.shape[1] == shape[1]:
        return values
    return pt.concatenate([values, as_data(np.full((shape[0], 1, *shape[2:]), last))], 1)


def _with_moves(process: Process, clock: Clock, states: int) -> Tensor:
    """Being in each state at an interval's end; and last, if any are, having been found dead.

    An animal is found at the rate of the state in which it dies, which may be one that it reached
    within the interval. So being found is one more state, which is never left.
    """
    assert process.survive is not None and process.move is not None
    shape = (*_shape(process, clock), states, states)
    log_phi, moves = process.survive.log_by_state(states), process.move.matrices
    if process.move.is_positive:
        if process.report:
            found = -log_phi[..., None] * _reported(process, states)
            moves = _with_found(moves, found, shape, stays=0)
            log_rest = (log_phi + found[..., 0]) * np.ones(states)
            log_phi = pt.concatenate([log_rest, as_data(np.zeros((*shape[:2], 1)))], -1)
        whole = at_rates(moves, log_phi, clock.intervals, clock.between.min())
    else:
        # Survive by the state left, and then move; as often as the interval has steps.
        _warn_if_unequal(clock)
        survive = pt.exp(log_phi * as_data(clock.intervals / clock.steps)[:, None])[..., None]
        one_step = survive * to_the_end(moves, shape, np.eye(states))
        if process.report:
            found = (1 - survive) * _reported(process, states)
            one_step = _with_found(one_step, found, shape, stays=1)
        whole = repeated(one_step, clock.steps)
    return whole[:, :, :states] if process.report else whole


def _with_found(among_living: Tensor, found: Tensor, shape: tuple[int, ...], stays: int) -> Tensor:
    profiles, count, states, _ = shape
    living = pt.concatenate([among_living, found * np.ones((states, 1))], -1)
    last_row = np.broadcast_to(stays * np.eye(states + 1)[-1], (profiles, count, 1, states + 1))
    whole = pt.concatenate([living, as_data(last_row)], -2)
    return pt.specify_shape(whole, (profiles, count, states + 1, states + 1))


def _reported(process: Process, states: int) -> Tensor:
    """A column, by state, of the chance that a dead animal is found."""
    assert process.report is not None
    return pt.exp(process.report.log_by_state(states))[..., None]


def _warn_if_unequal(clock: Clock) -> None:
    if PSI_RATE.name in request().declared:
        warn_if_unequal(clock.between, 'Pass transitions="rates"', {"transitions": "rates"})
    else:
        warn_if_unequal(clock.between, "Build the model with components.PSI_RATE in place of PSI")


def _shape(process: Process, clock: Clock) -> tuple[int, int]:
    assert process.survive is not None
    return len(process.survive.design.index), len(clock.intervals)
