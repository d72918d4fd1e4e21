"""Evaluate a PyTensor graph on many draws at once, in NumPy, with no compiling.

`vectorize_graph` adds the axis of draws. The nodes are then run one by one, as PyTensor's Python
linker would, but without its graph rewriting, which takes longer than the sampling does.
"""

from collections.abc import Callable, Iterator, Sequence
from functools import reduce
from typing import Any, TypeAlias

import numpy as np
import pytensor.tensor as pt
from pytensor.compile.ops import ViewOp
from pytensor.graph import Constant, vectorize_graph
from pytensor.graph.traversal import toposort
from pytensor.raise_op import CheckAndRaise
from pytensor.tensor.blockwise import Blockwise
from pytensor.tensor.elemwise import DimShuffle, Elemwise
from scipy import special

from capture_models._graph.ops import Draw
from capture_models._numerics.special import log1mexp, softplus
from capture_models._shared import Array, Tensor

Step: TypeAlias = Callable[..., Sequence[Any]]

# Elements in a batch's largest array: small enough to stay in the processor's cache.
_BATCH_ELEMENTS = 100_000

_ELEMENTWISE: dict[str, Callable[..., Any]] = {
    "Add": lambda *x: reduce(np.add, x),
    "Mul": lambda *x: reduce(np.multiply, x),
    "Cast": lambda x: x,
    "Identity": lambda x: x,
    "Second": lambda x, y: np.broadcast_arrays(x, y)[1],
    "Switch": np.where,
    "Clip": np.clip,
    "Sigmoid": lambda x: 1 / (1 + np.exp(-x)),
    "Softplus": softplus,
    "Log1mexp": log1mexp,
    "GammaLn": special.gammaln,
    "BetaInc": special.betainc,
}
_MATRIX: dict[str, Callable[..., Any]] = {
    "Dot": lambda op, a, b: _product(a, b),
    "Cholesky": lambda op, a: _cholesky(a) if op.lower else _cholesky(a).swapaxes(-1, -2),
    "SolveTriangular": lambda op, a, b: _solve_triangular(op, a, b),
}


class Batched:
    """A function from draws of `inputs` to draws of `outputs`, each with a leading axis."""

    def __init__(self, inputs: Sequence[Tensor], outputs: Sequence[Tensor]) -> None:
        self._inputs = [pt.tensor(dtype=x.dtype, shape=(None, *x.type.shape)) for x in inputs]
        self._outputs = vectorize_graph(list(outputs), dict(zip(inputs, self._inputs)))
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
            step, sources = _step(node)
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


def _value(variable: Tensor) -> Any:
    return variable.data if isinstance(variable, Constant) else variable.get_value(borrow=True)


def _scalar_name(variable: Tensor) -> str:
    """The elementwise operation that made this variable, if one did."""
    op = getattr(variable.owner, "op", None)
    return type(op.scalar_op).__name__ if isinstance(op, Elemwise) else ""


def _step(node: Any) -> tuple[Step, list[Any]]:
    """How to compute a node, and from which variables."""
    op = node.op
    if isinstance(op, Elemwise):
        return _elementwise(node)
    if isinstance(op, DimShuffle):
        index = tuple(None if axis == "x" else slice(None) for axis in op.new_order)
        order, dropped = op.shuffle + op.drop, (0,) * len(op.drop)
        return lambda x: [np.asarray(x).transpose(order)[index + dropped]], node.inputs
    core = op.core_op if isinstance(op, Blockwise) else op
    if isinstance(core, ViewOp):
        return lambda x: [x], node.inputs
    if isinstance(op, Blockwise) and type(core).__name__ == "LogSumExp":
        axes = tuple(op.batch_ndim(node) + axis for axis in core.axis)
        return lambda x: [special.logsumexp(x, axes)], node.inputs
    if isinstance(core, CheckAndRaise):
        return _checked, node.inputs
    if isinstance(op, Blockwise) and isinstance(core, Draw):
        return lambda *x: core.batch(*_same_length(x)), node.inputs
    if isinstance(op, Blockwise) and type(core).__name__ in _MATRIX:
        return lambda *x: [_MATRIX[type(core).__name__](core, *x)], node.inputs

    def perform(*inputs: Any) -> list[Any]:
        storage: list[list[Any]] = [[None] for _ in node.outputs]
        op.perform(node, list(inputs), storage)
        return [cell[0] for cell in storage]

    return perform, node.inputs


def _elementwise(node: Any) -> tuple[Step, list[Any]]:
    name, first = _scalar_name(node.outputs[0]), node.inputs[0]
    # The rewrites that matter: the logs of a probability that has rounded to 0 or 1.
    if name == "Log" and _scalar_name(first) == "Sigmoid":
        return lambda x: [-softplus(-x)], first.owner.inputs
    if name == "Log" and _scalar_name(first) == "Exp":
        return lambda x: [x], first.owner.inputs
    if name == "Log1p" and _scalar_name(first) == "Neg":
        inner = first.owner.inputs[0]
        if _scalar_name(inner) == "Sigmoid":
            return lambda x: [-softplus(x)], inner.owner.inputs
    scalar, dtype = node.op.scalar_op, node.outputs[0].dtype
    function = _ELEMENTWISE.get(name)
    if function is None and (spec := getattr(scalar, "nfunc_spec", None)):
        function = getattr(special if spec[0].startswith("scipy") else np, spec[0].split(".")[-1])
    chosen = function or np.vectorize(scalar.impl, otypes=[dtype])
    if dtype.startswith("float") and not any(x.dtype == "float64" for x in node.inputs):
        # NumPy would take the log of a small integer in half precision.
        return lambda *x: [np.asarray(chosen(*(np.asarray(v, float) for v in x)))], node.inputs
    return lambda *x: [np.asarray(chosen(*x), dtype)], node.inputs


def _checked(value: Array, *conditions: Array) -> list[Array]:
    """A parameter out of range has no density, as in PyMC's samplers."""
    holds = np.asarray(reduce(np.logical_and, conditions))
    if holds.all():
        return [value]
    return [np.where(holds.reshape(holds.shape + (1,) * (value.ndim - holds.ndim)), value, -np.inf)]


def _same_length(arrays: Sequence[Array]) -> list[Array]:
    return [np.broadcast_to(x, (len(arrays[0]), *x.shape[1:])) for x in arrays]


def _product(a: Array, b: Array) -> Array:
    # One large product, where matmul would make a small one for each draw.
    if b.size == b.shape[-2] * b.shape[-1]:
        return (a.reshape(-1, a.shape[-1]) @ b.reshape(b.shape[-2:])).reshape(*a.shape[:-1], -1)
    if a.size == a.shape[-2] * a.shape[-1]:
        return _product(b.swapaxes(-1, -2), a.swapaxes(-1, -2)).swapaxes(-1, -2)
    return a @ b


def _cholesky(a: Array) -> Array:
    try:
        return np.linalg.cholesky(a)
    except np.linalg.LinAlgError:
        return np.full(a.shape, np.nan) if a.ndim == 2 else np.stack([_cholesky(x) for x in a])


def _solve_triangular(op: Any, a: Array, b: Array) -> Array:
    b = b[..., None] if op.b_ndim == 1 else b
    x = np.zeros(np.broadcast_shapes(a.shape[:-2], b.shape[:-2]) + b.shape[-2:])
    for i in range(a.shape[-1]) if op.lower else reversed(range(a.shape[-1])):
        rest = b[..., i, :] - (a[..., i, :, None] * x).sum(-2)
        x[..., i, :] = rest if op.unit_diagonal else rest / a[..., i, i, None]
    return x[..., 0] if op.b_ndim == 1 else x
