"""The process: surviving, moving, leaving, being found dead and entering."""

from collections.abc import Sequence
from dataclasses import dataclass, fields

import numpy as np

from capture_models._shared import Array, Tensor, pt
from capture_models.components._model.variables import as_data
from capture_models.components._parameters.rate import Rate
from capture_models.components._process.transitions import (
    at_rates,
    matrix,
    repeated,
    whole_steps,
)


@dataclass(frozen=True)
class Entry:
    """By profile and occasion, the relative numbers of animals that are first present then."""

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
        The chance that one that dies is found and reported, by the state that it last had on an
        occasion. It is the same for those that are away.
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


def transition(process: Process, intervals: Array, states: int) -> Tensor:
    """By profile, interval, from and to.

    The states are those of the living; the same for those away, if any can be; just found dead, if
    any can be; and gone.
    """
    alive = _among_states(process, intervals, states)
    died = pt.maximum(1 - alive.sum(-1, keepdims=True), 0)
    if process.report:
        found = died * pt.exp(process.report.log_by_state(states))[..., None]
        dead = pt.concatenate([found, died - found], -1)
    else:
        dead = died
    profiles, count = _shape(process, intervals)
    if process.has_away_state:
        # Being away has no bearing on survival, or on moves.
        both = presence(process, intervals)[:, :, :, None, :, None] * alive[:, :, None, :, None, :]
        states *= 2
        alive = both.reshape((profiles, count, states, states))
        dead = pt.concatenate([dead, dead], -2)
    size = states + (2 if process.report else 1)
    stays_gone = np.broadcast_to(np.eye(size)[-1], (profiles, count, size - states, size))
    whole = pt.concatenate([pt.concatenate([alive, dead], -1), as_data(stays_gone)], -2)
    return pt.specify_shape(whole, (profiles, count, size, size))


def presence(process: Process, intervals: Array) -> Tensor:
    """The same between two states, here and away."""
    shape = _shape(process, intervals)
    if process.fidelity:
        log_stay = process.fidelity.by_cell()[0]
        stays = to_the_end(pt.exp(log_stay * as_data(intervals[: _times(process.fidelity)])), shape)
        return matrix([[stays, 1 - stays], [0, 1]], shape)
    assert process.leave is not None
    goes = to_the_end(pt.exp(process.leave.by_cell()[0]), shape)
    if process.stay_away is None:
        return matrix([[1 - goes, goes], [1 - goes, goes]], shape)
    stays_away = to_the_end(pt.exp(process.stay_away.by_cell()[0]), shape)
    names = f"{process.leave.name} and {process.stay_away.name}"
    steps = whole_steps(intervals, f'Let {names} vary, as with "~time"')
    return repeated(matrix([[1 - goes, goes], [1 - stays_away, stays_away]], shape), steps)


def to_the_end(values: Tensor, shape: tuple[int, ...], last: float = 0.0) -> Tensor:
    """Values by profile and interval, with a `last` one if they stop at the last live capture."""
    if values.type.shape[1] == shape[1]:
        return values
    return pt.concatenate([values, as_data(np.full((shape[0], 1, *shape[2:]), last))], 1)


def _among_states(process: Process, intervals: Array, states: int) -> Tensor:
    """Surviving each interval and being in each state at its end."""
    assert process.survive is not None
    log_phi = process.survive.log_by_state(states)
    if process.move is None:
        return pt.exp(log_phi * as_data(intervals[:, None]))[..., None]
    if process.move.is_positive:
        return at_rates(process.move.matrices, log_phi, intervals, intervals.min())
    # Survive by the state left, and then move; as often as the interval has steps.
    steps = whole_steps(intervals, 'Pass transitions="rates"', {"transitions": "rates"})
    survive = pt.exp(log_phi * as_data(intervals / steps)[:, None])
    return repeated(survive[..., None] * process.move.matrices, steps)


def _shape(process: Process, intervals: Array) -> tuple[int, int]:
    assert process.survive is not None
    return len(process.survive.design.index), len(intervals)


def _times(rate: Rate) -> int:
    return len(rate.design.index.T)
