"""Surviving an interval and moving within it, as one matrix, whatever the interval's length."""

from dataclasses import dataclass
from math import ceil

import numpy as np

from capture_models._shared import Array, Kind, Tensor, pt, warn
from capture_models.components._model.variables import as_data

# How far an interval may be from a whole number of steps, as a share of one. Months pass.
_NEARLY = 0.12
# Moves in the shortest interval. More would look no different.
_FASTEST = 30


def _typical_step(intervals: Array) -> float:
    # Not the very shortest, whose small differences would add up over a long gap.
    return float(np.mean(intervals[intervals < 1.5 * intervals.min()]))


def is_in_steps(intervals: Array) -> bool:
    """Whether every interval is a multiple of the shortest, or nearly."""
    steps = intervals / _typical_step(intervals)
    return bool((np.abs(steps - steps.round()) <= _NEARLY).all())


@dataclass(frozen=True)
class Clock:
    """A study's intervals. With deaths the last has no occasion at its end."""

    intervals: Array
    n_between: int  # those that lie between two occasions

    @property
    def between(self) -> Array:
        return self.intervals[: self.n_between]

    @property
    def steps(self) -> Array:
        """The moves in each interval: a skipped occasion is a step on which nobody was caught."""
        if not is_in_steps(self.between):
            return np.ones(len(self.intervals), int)
        return (self.intervals / _typical_step(self.between)).round().astype(int).clip(1)


def warn_if_unequal(intervals: Array, advice: str, remedy: dict[str, str] | None = None) -> None:
    """Where the intervals are no whole numbers of steps, or a few short ones set the step."""
    if not is_in_steps(intervals):
        warn(
            f"The intervals are unequal, from {intervals.min():g} to {intervals.max():g}, and are "
            "not multiples of the shortest. Survival allows for that, but each has the same "
            f"chance of a move. {advice}.",
            Kind.UNEQUAL_INTERVALS,
            remedy=remedy,
        )
        return
    steps = Clock(intervals, len(intervals)).steps
    if (steps > 1).sum() >= max((steps == 1).sum(), 2):
        usual = np.argsort(intervals)[len(intervals) // 2]
        warn(
            f"The shortest interval, {intervals.min():g}, is taken as one step, so the usual "
            f"interval, {intervals[usual]:g}, counts as {steps[usual]} steps with a move in each. "
            "The chances of moving are for one step. That is wrong if animals move once in the "
            "usual interval, as when they breed in alternate years. If they do, leave out the "
            "occasions that make the short intervals.",
            Kind.UNEQUAL_INTERVALS,
        )


def repeated(one_step: Tensor, steps: Array) -> Tensor:
    """Each interval's matrix, to the power of its steps. The first axis is the profile."""
    power, stay, result = one_step, np.eye(one_step.type.shape[-1]), None
    for bit in range(int(steps.max()).bit_length()):
        power = matrix_product(power, power) if bit else power
        if (is_used := (steps >> bit) % 2 == 1).any():
            factor = power if is_used.all() else pt.where(is_used[:, None, None], power, stay)
            result = factor if result is None else matrix_product(result, factor)
    return result


def at_rates(rates: Tensor, log_phi: Tensor, spans: Array, shortest: float) -> Tensor:
    """The matrix exponential of moving and dying at constant rates, by scaling and squaring."""
    size, most = rates.type.shape[-1], _FASTEST / shortest
    stay, rates = np.eye(size), pt.minimum(rates, most)
    leave = rates.sum(-1) + pt.minimum(-log_phi, most)
    # With no state left more than once in a piece, the series has no negative entry.
    halvings = max(ceil(np.log2(2 * size * most * spans.max())), 0)
    piece = (rates - leave[..., None] * stay) * as_data(spans / 2**halvings)[..., None, None]
    result = stay + piece / 4
    for order in (3, 2, 1):
        result = stay + matrix_product(piece, result) / order
    for _ in range(halvings):
        result = matrix_product(result, result)
    return result


def matrix(rows: list[list[Tensor]], shape: tuple[int, ...]) -> Tensor:
    """A matrix for each profile and time, from entries that are numbers or have that shape."""
    entries = [pt.broadcast_to(pt.cast(x, "float64"), shape) for row in rows for x in row]
    whole = (*shape, len(rows), len(rows[0]))
    return pt.specify_shape(pt.stack(entries, -1).reshape(whole), whole)


def matrix_product(a: Tensor, b: Tensor) -> Tensor:
    # For matrices this small, it is faster than a matrix product in every backend.
    return (a[..., :, :, None] * b[..., None, :, :]).sum(-2)
