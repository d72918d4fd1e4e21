"""Evaluate a PyTensor graph on many draws at once, in NumPy, with no compiling.

`vectorize_graph` adds the axis of draws. The nodes are then run one by one, as PyTensor's Python
linker would, but without its graph rewriting, which takes longer than the sampling does.
"""

from collections.abc import Iterator, Sequence
from typing import Any

import numpy as np
import pytensor.tensor as pt
from pytensor.compile.builders import OpFromGraph
from pytensor.graph import Constant, vectorize_graph
from pytensor.graph.traversal import toposort

from capture_models._graph.steps import ALONG_AXES, Step, step_for
from capture_models._shared import Array, Tensor, stack

# Elements in a batch's largest array: small enough to stay in the processor's cache.
_BATCH_ELEMENTS = 100_000


class Batched:
    """A function from draws of `inputs` to draws of `outputs`, each with a leading axis."""

    def __init__(self, inputs: Sequence[Tensor], outputs: Sequence[Tensor]) -> None:
        self._inputs = [pt.tensor(dtype=x.dtype, shape=(None, *x.type.shape)) for x in inputs]
        self._outputs = vectorize_graph(_inlined(outputs, inputs), dict(zip(inputs, self._inputs)))
        self._varies = [new.ndim > old.ndim for new, old in zip(self._outputs, outputs)]
        self._known: dict[Any, Any] = {}
        self._steps: list[tuple[Step, list[Any], list[Any], list[Any]]] = []
        self._largest = 0
        self.work = 0  # array elements computed for each draw; known after the first call
        with np.errstate(all="ignore"):
            self._plan()

    def _plan(self) -> None:
        """Work out what does not depend on the draws, and list the steps for the rest."""
        varying, steps = set(self._inputs), []
        same: dict[Any, Any] = {}
        seen: dict[Any, Any] = {}
        for node in toposort(self._outputs):
            step, sources = step_for(node)
            sources = [same.get(x, x) for x in sources]
            for x in sources:
                if x.owner is None and x not in varying:
                    self._known[x] = _value(x)
            twin = seen.setdefault((node.op, *(same.get(x, x) for x in node.inputs)), node)
            if twin is not node:
                same.update(zip(node.outputs, twin.outputs))
            elif varying.isdisjoint(sources):
                self._known.update(zip(node.outputs, step(*(self._known[x] for x in sources))))
            else:
                varying.update(node.outputs)
                steps.append((step, sources, node.outputs))
        self._outputs = [same.get(x, x) for x in self._outputs]
        self._known |= {x: _value(x) for x in self._outputs if not (x.owner or x in varying)}
        needed = set(self._outputs)
        for step, sources, results in reversed(steps):
            if not needed.isdisjoint(results):
                self._steps.insert(0, (step, sources, results, list(set(sources) - needed)))
                needed.update(sources)

    def _run(self, arrays: Sequence[Array]) -> list[Array]:
        values = self._known | dict(zip(self._inputs, arrays))
        count, largest = len(arrays[0]), 1
        with np.errstate(all="ignore"):
            for step, sources, results, finished in self._steps:
                values.update(zip(results, step(*[values[x] for x in sources])))
                if not self._largest:
                    size = np.size(values[results[0]]) // count
                    largest, self.work = max(largest, size), self.work + size
                for x in finished:
                    del values[x]
        self._largest = self._largest or largest
        found = [np.asarray(values[x]) for x in self._outputs]
        return [
            np.broadcast_to(x, (count, *x.shape[int(varies) :]))
            for x, varies in zip(found, self._varies)
        ]

    def pieces(self, *arrays: Array) -> Iterator[list[Array]]:
        """The outputs, a few draws at a time."""
        if not self._largest:
            self._run([x[:1] for x in arrays])
        size = max(_BATCH_ELEMENTS // self._largest, 1)
        for start in range(0, len(arrays[0]), size):
            yield self._run([x[start : start + size] for x in arrays])

    def __call__(self, *arrays: Array) -> list[Array]:
        return [np.concatenate(parts) for parts in zip(*self.pieces(*arrays))]


def _inlined(outputs: Sequence[Tensor], inputs: Sequence[Tensor]) -> list[Tensor]:
    """The graph with each operation that is itself a graph written out, so that it can batch."""
    new: dict[Tensor, Tensor] = {}
    for node in toposort(outputs, blockers=inputs):
        op, sources = node.op, [new.get(x, x) for x in node.inputs]
        if isinstance(op, OpFromGraph) and type(op).__name__ not in ALONG_AXES:
            new.update(zip(node.outputs, _inlined(stack.inner_graph(op, sources), sources)))
        elif any(x in new for x in node.inputs):
            new.update(zip(node.outputs, node.clone_with_new_inputs(sources).outputs))
    return [new.get(x, x) for x in outputs]


def _value(variable: Tensor) -> Any:
    return variable.data if isinstance(variable, Constant) else variable.get_value(borrow=True)
