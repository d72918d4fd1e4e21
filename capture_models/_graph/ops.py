"""The PyTensor operations that the builders need and PyMC lacks."""

import warnings
import zlib
from collections.abc import Callable, Sequence
from importlib import import_module
from typing import Any

import numpy as np
import pytensor.tensor as pt
from pytensor.compile import SharedVariable, optdb
from pytensor.graph import Apply, Constant, Op, graph_inputs, node_rewriter
from pytensor.graph.rewriting.basic import in2out
from pytensor.tensor.math import Sum
from pytensor.tensor.random.op import RandomVariable
from pytensor.tensor.rewriting.basic import register_canonicalize

from capture_models._shared import Array, Tensor

# These run once a draw, never inside a gradient, so Numba's slow path costs nothing.
warnings.filterwarnings("ignore", "Numba will use object mode to run capture_models")


class Draw(Op):
    """Exact conditional draws, recorded as a deterministic function of a spare normal.

    The spare variable seeds a generator, so each new value of it gives a fresh draw.
    `function(rng, *parameters)` gets and returns arrays with a leading axis of draws. `before_data`
    takes its place when PyMC draws from the prior, if `function` is conditional on the data.
    """

    def __init__(
        self,
        name: str,
        function: Callable[..., Sequence[Array]],
        types: Sequence[Any],
        before_data: Callable[..., Sequence[Array]] | None = None,
    ) -> None:
        self.name, self.function, self.types = name, function, types
        self.before_data = before_data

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
        one_draw = (np.asarray(x)[None] for x in inputs)
        for output, value in zip(outputs, self.batch(*one_draw)):
            output[0] = value[0, ...]


@register_canonicalize("fast_compile")
@node_rewriter([Draw])
def _draw_from_prior(fgraph: Any, node: Any) -> list[Tensor] | None:
    """Use `before_data` where the spare is itself drawn, and no posterior hands a value in."""
    op, is_spare_drawn = node.op, isinstance(getattr(node.inputs[0].owner, "op", 0), RandomVariable)
    if op.before_data is None or not is_spare_drawn:
        return None
    if not all(isinstance(x, Constant | SharedVariable) for x in graph_inputs(node.inputs)):
        return None
    return Draw(op.name, op.before_data, op.types)(*node.inputs, return_list=True)


class Bundle(Op):
    """Several tensors as one flat vector, so that PyMC prints a study with one argument."""

    __props__ = ()

    def __str__(self) -> str:
        return "capture_models.bundle"

    def make_node(self, *inputs: Any) -> Any:
        return Apply(self, [pt.as_tensor(x) for x in inputs], [pt.vector(dtype="float64")])

    def do_constant_folding(self, fgraph: Any, node: Any) -> bool:
        return False  # the log-density reads the parts from this node

    def perform(self, node: Any, inputs: Any, outputs: Any) -> None:
        parts = [np.append([np.ndim(x), *np.shape(x)], x) for x in inputs]
        outputs[0][0] = np.concatenate(parts, dtype=float)

    @staticmethod
    def unpack(flat: Array) -> list[Array]:
        parts = []
        while len(flat):
            start = 1 + int(flat[0])
            shape = flat[1:start].astype(int)
            parts.append(flat[start : start + shape.prod()].reshape(shape))
            flat = flat[start + shape.prod() :]
        return parts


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


@node_rewriter([Draw, TermPerUnit])
def _load_jax_forms(fgraph: Any, node: Any) -> None:
    """Change nothing. JAX is optional and slow to import, so this waits until it is in use."""
    import_module(f"{__package__}.jax_forms")


optdb.register("capture_models_jax", in2out(_load_jax_forms), "jax", position=0.01)
