"""A list of NumPy calls, recorded on one draw and then run on many.

Draws lie along each array's last axis. An operation's own axes then keep their numbers, and
NumPy's inner loops are long however small the model's arrays are.
"""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from capture_models._shared import Array


@dataclass(frozen=True, eq=False)
class Slot:
    """An array that differs between draws. Its shape leaves out their axis."""

    place: int
    example: Array  # on the draw that was recorded

    @property
    def shape(self) -> tuple[int, ...]:
        return self.example.shape[:-1]

    @property
    def size(self) -> int:
        return self.example.size


def is_varying(*values: Any) -> bool:
    return any(isinstance(x, Slot) for x in values)


def shape_of(value: Any) -> tuple[int, ...]:
    return value.shape if isinstance(value, Slot) else np.shape(value)


def with_draws(value: Any) -> Any:
    """A slot as it is, and a constant with a last axis that broadcasts over the draws."""
    return value if isinstance(value, Slot) else np.asarray(value)[..., None]


class Program:
    def __init__(self, examples: Sequence[Array]) -> None:
        self._memory: list[Any] = [None] * len(examples)  # the constants, in their places
        self._calls: dict[Slot, tuple[Callable[..., Any], tuple[Any, ...]]] = {}
        self._steps: list[tuple[Callable[..., Any], list[int], int, list[int]]] = []
        self._outputs: list[int] = []
        self._always: set[int] = set()
        self.inputs = [Slot(place, x) for place, x in enumerate(examples)]
        self.has_loops = False  # whether some operation runs draw by draw
        self.has_exact_draws = False  # which may loop over the occasions, once a call
        self.largest = 1  # elements in the largest array, for one draw
        self.work = 0  # and in them all

    def call(self, function: Callable[..., Any], *arguments: Any) -> Slot:
        """Record a call. Its arguments are slots and constants."""
        example = function(*(x.example if isinstance(x, Slot) else x for x in arguments))
        result = Slot(self._place(None), example)
        self._calls[result] = function, arguments
        return result

    def always_run(self, slot: Slot) -> None:
        """Keep the call that made it, though no output needs it."""
        self._always.add(slot.place)

    def _place(self, value: Any) -> int:
        if isinstance(value, Slot):
            return value.place
        self._memory.append(value)
        return len(self._memory) - 1

    def finish(self, outputs: Sequence[Any]) -> None:
        """Keep the calls that these need, and note when each array can be let go."""
        self._outputs = [self._place(with_draws(x)) for x in outputs]
        needed = set(self._outputs) | self._always
        for result, (function, arguments) in reversed(self._calls.items()):
            if result.place in needed:
                places = [self._place(x) for x in arguments]
                finished = [x for x in set(places) - needed if self._memory[x] is None]
                self._steps.append((function, places, result.place, finished))
                needed.update(places)
                size = getattr(result.example, "size", 0)
                self.largest, self.work = max(self.largest, size), self.work + size
        self._steps.reverse()
        self._calls.clear()

    def origin(self, slot: Slot) -> tuple[Callable[..., Any] | None, tuple[Any, ...]]:
        """The function and arguments that made a slot, while the program is being recorded."""
        return self._calls.get(slot, (None, ()))

    @property
    def length(self) -> int:
        return len(self._steps)

    def run(self, arrays: Sequence[Array]) -> list[Array]:
        """The outputs. One that is the same for all draws has a last axis of length 1."""
        memory = self._memory.copy()
        memory[: len(arrays)] = arrays
        fetch = memory.__getitem__
        with np.errstate(all="ignore"):
            for function, places, result, finished in self._steps:
                memory[result] = function(*map(fetch, places))
                for place in finished:
                    memory[place] = None
        return [memory[place] for place in self._outputs]
