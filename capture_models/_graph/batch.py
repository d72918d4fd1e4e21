"""Evaluate a PyTensor graph on many draws at once, in NumPy, with no compiling.

The nodes are run one by one, as PyTensor's Python linker would, but without its graph rewriting,
which takes longer than the sampling does.
"""

from collections.abc import Hashable, Mapping, Sequence
from typing import Any

import numpy as np
from pytensor.graph import Constant
from pytensor.graph.traversal import toposort

from capture_models._graph.program import Program, Slot
from capture_models._graph.rewrites import replacement
from capture_models._graph.steps import record
from capture_models._shared import Array, Tensor
from capture_models._shared.cores import in_threads

# Elements in a piece's largest array: small enough to stay in the processor's cache.
_PIECE_ELEMENTS = 100_000
# With fewer draws than this on the last axis, NumPy is faster on one draw at a time.
_FEWEST_DRAWS = 12
_UNEVEN_ELEMENTS = 200_000
# A census costs nearly as much for one draw as for so many, which this much memory may hold.
_EXACT_DRAWS, _ROOMY_ELEMENTS = 100, 4_000_000
# Elements in the average call at which threads gain more than they lose to Python's lock.
_WORTH_THREADS = 10_000


class Batched:
    """An `Evaluator`'s work in batches. The first draw of `examples` settles every shape."""

    def __init__(
        self,
        inputs: Sequence[Tensor],
        outputs: Sequence[Tensor],
        data: Mapping[Tensor, Tensor],
        examples: Sequence[Array],
    ) -> None:
        self._types = [x.dtype for x in inputs]
        self.program = Program(self._draws_last([x[:1] for x in examples]))
        values = {theirs: ours.get_value(borrow=True) for theirs, ours in data.items()}
        values.update(zip(inputs, self.program.inputs))
        with np.errstate(all="ignore"):
            self.program.finish(_follow(self.program, outputs, values, {}))
        size = _PIECE_ELEMENTS // self.program.largest
        self._piece = size if size >= _FEWEST_DRAWS else 1
        # A few large arrays among many small ones: alone, a draw would mostly wait for Python.
        is_uneven = self.program.work < _WORTH_THREADS * self.program.length
        if self._piece == 1 and is_uneven and self.program.largest < _UNEVEN_ELEMENTS:
            self._piece = 2 * _FEWEST_DRAWS
        if self.program.has_exact_draws:
            roomy = min(_EXACT_DRAWS, _ROOMY_ELEMENTS // self.program.largest)
            self._piece = max(self._piece, roomy)

    def _draws_last(self, arrays: Sequence[Array]) -> list[Array]:
        pairs = zip(arrays, self._types)
        return [np.ascontiguousarray(x.transpose(*range(1, x.ndim), 0), kind) for x, kind in pairs]

    def __call__(self, *arrays: Array) -> list[Array]:
        program, count = self.program, len(arrays[0])
        spans = [slice(start, start + self._piece) for start in range(0, count, self._piece)]

        def run(span: slice) -> list[Array]:
            return program.run(self._draws_last([x[span] for x in arrays]))

        first = run(spans[0])
        results = [np.empty((count, *x.shape[:-1]), x.dtype) for x in first]

        def store(span: slice, found: list[Array] | None = None) -> None:
            for whole, x in zip(results, found or run(span)):
                whole[span] = x.transpose(-1, *range(x.ndim - 1))

        store(spans[0], first)
        is_heavy = self._piece * program.work > _WORTH_THREADS * program.length
        # A loop may call the user's own code, which need not be safe in threads.
        in_threads(store, spans[1:], is_heavy and not program.has_loops)
        return results


def _follow(
    program: Program,
    outputs: Sequence[Tensor],
    values: dict[Tensor, Any],
    done: dict[Hashable, list[Any]],
) -> list[Any]:
    """Record what the outputs need. `done` finds a node that repeats an earlier one."""
    for node in toposort(outputs, blockers=list(values)):
        inputs = [value_in(values, x) for x in node.inputs]
        key = (node.op, *map(_identity, inputs))
        if key not in done:
            better = replacement(node)
            if better is None:
                done[key] = record(program, node, inputs)
            else:
                done[key] = _follow(program, better, values, done)
        for output, found in zip(node.outputs, done[key]):
            values.setdefault(output, found)
    return [value_in(values, x) for x in outputs]


def value_in(values: dict[Tensor, Any], x: Tensor) -> Any:
    """What has been worked out for it, or else the data that it holds."""
    if x not in values:
        values[x] = x.data if isinstance(x, Constant) else x.get_value(borrow=True)
    return values[x]


def _identity(value: Any) -> Hashable:
    if isinstance(value, Slot):
        return value
    if isinstance(value, np.ndarray | np.generic) and value.size <= 1000:
        return value.dtype, value.shape, value.tobytes()
    return id(value)
