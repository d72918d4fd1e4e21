"""The two PyTensor operations that the builders need and PyMC lacks."""

import warnings
import zlib
from collections.abc import Callable, Sequence
from typing import Any

import numpy as np
import pytensor.tensor as pt
from pytensor.graph import Apply, Op, node_rewriter
from pytensor.tensor.math import Sum
from pytensor.tensor.rewriting.basic import register_canonicalize

from capture_models._shared import Array, Tensor

# These run once a draw, never inside a gradient, so Numba's slow path costs nothing.
warnings.filterwarnings("ignore", "Numba will use object mode to run capture_models")


class Draw(Op):
    """Exact conditional draws, recorded as a deterministic function of a spare normal.

    The spare variable seeds a generator, so each new value of it gives a fresh draw.
    `function(rng, *parameters)` gets and returns arrays with a leading axis of draws.
    """

    def __init__(
        self, name: str, function: Callable[..., Sequence[Array]], types: Sequence[Any]
    ) -> None:
        self.name, self.function, self.types = name, function, types

    def __str__(self) -> str:
        return f"capture_models.draw({self.name})"

    def make_node(self, *inputs: Any) -> Any:
        return Apply(self, [pt.as_tensor(x) for x in inputs], [kind() for kind in self.types])

    def batch(self, spare: Array, *parameters: Array) -> list[Array]:
        bits = np.array(spare[:4], float).view(np.uint64).tolist()
        seed = [zlib.crc32(self.name.encode()), *bits]
        with np.errstate(all="ignore"):
            drawn = self.function(np.random.default_rng(seed), *parameters)
        return [np.array(x, kind.dtype, order="C") for x, kind in zip(drawn, self.types)]

    def perform(self, node: Any, inputs: Any, outputs: Any) -> None:
        for output, value in zip(outputs, self.batch(*(np.asarray(x)[None] for x in inputs))):
            output[0] = value[0, ...]


class TermPerUnit(Op):
    """`table[index]`, given also its total, so that a sum over it need not visit each element."""

    def __init__(self, index: Array) -> None:
        self.index = index

    def __str__(self) -> str:
        return "capture_models.term_per_unit"

    def make_node(self, table: Tensor, total: Tensor) -> Any:
        return Apply(self, [table, total], [pt.tensor(dtype="float64", shape=self.index.shape)])

    def perform(self, node: Any, inputs: Any, outputs: Any) -> None:
        outputs[0][0] = inputs[0][self.index]

    def pullback(self, inputs: Any, outputs: Any, gradients: Any) -> list[Tensor]:
        table, total = inputs
        return [pt.zeros_like(table)[self.index].inc(gradients[0]), pt.zeros_like(total)]

    if not hasattr(Op, "pullback"):  # its name in PyTensor 2
        L_op = pullback


@register_canonicalize
@node_rewriter([Sum])
def _sum_of_terms(fgraph: Any, node: Any) -> list[Tensor] | None:
    """Replace a sum over a `TermPerUnit` by the total that it was given."""
    source = node.inputs[0].owner
    if source is not None and isinstance(source.op, TermPerUnit) and node.outputs[0].ndim == 0:
        return [source.inputs[1]]
    return None
