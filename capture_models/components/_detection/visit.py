"""Detection on one visit an occasion."""

from dataclasses import dataclass

import numpy as np

from capture_models._shared import Tensor, pt
from capture_models.components._condition.animals import Animals
from capture_models.components._model.variables import as_data
from capture_models.components._parameters.rate import Rate, check_is_rate
from capture_models.components._process.process import to_the_end
from capture_models.observations import _has as has

_NEVER = -1e6


@dataclass(frozen=True)
class Chances:
    """Of capturing an animal that is there, by profile and occasion; then by state, if they differ.

    Given release, they begin with the second occasion.
    """

    log_p: Tensor
    log_miss: Tensor
    recognised: Tensor | None = None  # on every occasion, by state


@dataclass(frozen=True)
class Visit:
    """On each occasion an animal that is there is caught, or is missed.

    Attributes
    ----------
    capture
        The chance of capture, in the state that was reached: one of `Study.rates`.
    recognised
        Where a capture may not show the state, the chance that it does.
    """

    capture: Rate
    recognised: Rate | None = None

    def __post_init__(self) -> None:
        check_is_rate("capture", self.capture)
        check_is_rate("recognised", self.recognised)

    @property
    def rates(self) -> list[Rate]:
        """The parts that follow formulas."""
        return [self.capture, self.recognised] if self.recognised else [self.capture]


def visit_chances(visit: Visit, animals: Animals) -> Chances:
    log_p, log_miss = visit.capture.by_cell()
    looked = animals.sampled[animals.profiles.leaders, int(animals.is_given_release) :]
    if not looked.all() and not animals.has_dots:
        looked = np.repeat(looked, len(visit.capture.design.index.T) // looked.shape[1], axis=1)
        log_p += as_data(np.where(looked, 0, _NEVER))
        log_miss *= as_data(looked)
    recognised = None
    if visit.recognised:
        recognised = pt.exp(visit.recognised.log_by_state(animals.n_states))
    return Chances(log_p, log_miss, recognised)


def at_interval_ends(chances: Chances, animals: Animals) -> tuple[Tensor, Tensor]:
    """log p and log(1 - p) by profile and interval, where there is one state."""
    if not animals.is_given_release:
        return chances.log_p[:, 1:], chances.log_miss[:, 1:]
    if not has.deaths(animals.data):
        return chances.log_p, chances.log_miss
    shape = len(animals.profiles), len(animals.intervals)
    return to_the_end(chances.log_p, shape, _NEVER), to_the_end(chances.log_miss, shape)


def capture_on_occasions(chances: Chances, animals: Animals) -> Tensor:
    """p by profile, each occasion that the chances are for, and state."""
    count = animals.data.n_occasions - int(animals.is_given_release)
    shape = len(animals.profiles), count, chances.log_p.type.shape[1] // count
    return pt.specify_shape(pt.exp(chances.log_p).reshape(shape), shape) * animals.observable


def capture_by_state(chances: Chances, animals: Animals) -> Tensor:
    """p by profile, the end of each interval, and state."""
    p = capture_on_occasions(chances, animals)
    shape = len(animals.profiles), len(animals.intervals), animals.n_states
    return to_the_end(p if animals.is_given_release else p[:, 1:], shape)


def emission(p: Tensor, recognised: Tensor | None, animals: Animals, size: int) -> Tensor:
    """By profile, time, state and code, for a chain of `size` states that begin with those of p.

    The codes are not seen, each state of the data, and then unknown or found dead.
    """
    named = len(animals.data.states) if animals.states else 1
    known = p if recognised is None else p * recognised
    columns = [(1 - p)[..., None], known[..., None] * np.eye(animals.n_states, named)]
    if recognised is not None:
        columns.append((p - known)[..., None])
    if has.deaths(animals.data):
        columns.append(as_data(np.zeros((*p.type.shape, 1))))
    within_reach = pt.concatenate(columns, -1)
    *leading, _, codes = within_reach.type.shape
    others = np.zeros((size - animals.n_states, codes))
    others[:, 0] = 1
    if has.deaths(animals.data):
        others[-2] = np.eye(codes)[-1]  # just found dead
    others = np.broadcast_to(others, (*leading, *others.shape))
    return pt.concatenate([within_reach, as_data(others)], -2)
