"""Evaluating any graph at many draws: in batches where that works, and otherwise one by one."""

import threading
from collections.abc import Iterator, Mapping, Sequence
from contextlib import contextmanager
from functools import cached_property
from typing import Any

import numpy as np

from capture_models._shared import Array, Kind, Tensor, pm, pt, pytensor, warn

_CHECKED_POINTS = 3
_DISAGREES = "it disagrees with PyTensor"

_FLAGS = threading.RLock()


class CannotBatch(Exception):
    """The batch evaluator cannot run this graph, though PyTensor may."""


class Evaluator:
    """A function from draws of `inputs` to draws of `outputs`, each with a leading axis.

    `data` maps shared variables in the graph to others, whose values are to be used. With
    `is_users`, the graph may hold any operation, so a few draws are checked against PyTensor.
    """

    def __init__(
        self,
        inputs: Sequence[Tensor],
        outputs: Sequence[Tensor],
        data: Mapping[Tensor, Tensor] | None = None,
        is_users: bool = False,
    ) -> None:
        self._data = dict(data or {})
        # Where every value is fixed, a stand-in counts the draws.
        self._inputs, self._outputs = list(inputs) or [pt.scalar()], list(outputs)
        self._batched: Any = None
        self._unchecked = _CHECKED_POINTS if is_users else 0
        self._disagrees = False

    @property
    def work(self) -> int:
        """Array elements computed for each draw; known after the first batch."""
        return self._batched.program.work

    def in_batches(self, arrays: Sequence[Array], count: int) -> list[Array]:
        from capture_models._graph.batch import Batched  # which loads PyTensor

        if self._disagrees:
            raise CannotBatch(_DISAGREES)
        arrays = [np.asarray(x) for x in arrays] or [np.zeros(count)]
        try:
            self._batched = self._batched or Batched(
                self._inputs, self._outputs, self._data, arrays
            )
            if self._unchecked:
                self._check(arrays)
            return self._batched(*arrays)
        except MemoryError:
            raise
        except Exception as error:  # a user's graph may hold any operation
            raise CannotBatch(str(error)) from error

    def _check(self, arrays: Sequence[Array]) -> None:
        """One draw at a time, since an exact draw of N depends on what else is in its batch."""
        from capture_models._graph.reference import agrees

        data = {theirs: ours.get_value(borrow=True) for theirs, ours in self._data.items()}
        spread = np.linspace(0, len(arrays[0]) - 1, self._unchecked).astype(int)
        for row in np.unique(spread):
            self._unchecked -= 1
            point = {x: np.asarray(y[row], x.dtype) for x, y in zip(self._inputs, arrays)}
            found = [x[0] for x in self._batched(*(y[row : row + 1] for y in arrays))]
            if not agrees(self._outputs, data | point, found):
                self._disagrees = True
                warn(
                    "The quick evaluator disagrees with PyTensor on a part that you wrote, so it "
                    "steps aside. The results are PyTensor's own, and take longer.",
                    Kind.USAGE,
                )
                raise CannotBatch(_DISAGREES)

    def __call__(self, arrays: Sequence[Array], count: int) -> list[Array]:
        try:
            return self.in_batches(arrays, count)
        except CannotBatch:
            rows = [self._compiled(*x) for x in zip(*(arrays or [np.zeros(count)]))]
            return [np.array(column) for column in zip(*rows)]

    @cached_property
    def _compiled(self) -> Any:
        inputs = [x.type() for x in self._inputs]
        replacements = self._data | dict(zip(self._inputs, inputs))
        outputs = pytensor.graph.graph_replace(self._outputs, replacements, strict=False)
        return pm.compile(inputs, outputs, on_unused_input="ignore", allow_input_downcast=True)


@contextmanager
def _no_compiler() -> Iterator[None]:
    """A context for rewriting graphs, in which PyTensor folds constants without compiling them."""
    # The flags are the whole process's, so two threads could each restore the other's.
    with _FLAGS, pytensor.config.change_flags(cxx="", mode="FAST_COMPILE"):
        yield


def logp_graph(model: Any, terms: Sequence[Tensor], **options: bool) -> Any:
    """`model.logp`, which on its own may take seconds to compile a constant."""
    with _no_compiler():
        return model.logp(list(terms), **options)


def stabilised(outputs: Sequence[Tensor]) -> list[Tensor]:
    """After the rewrites by which PyTensor keeps a user's expressions from overflowing."""
    from pytensor.graph.rewriting.utils import rewrite_graph

    roots = [x for x in pytensor.graph.graph_inputs(outputs) if x.owner is None]
    copies = pytensor.graph.basic.clone_get_equiv(roots, outputs, copy_inputs=False)
    fresh = [copies[x] for x in outputs]
    with _no_compiler():
        return list(rewrite_graph(fresh, include=["canonicalize", "stabilize"]))
