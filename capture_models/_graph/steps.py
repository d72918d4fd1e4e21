"""Each PyTensor operation as a NumPy function of arrays that have a leading axis of draws."""

from collections.abc import Callable, Sequence
from functools import reduce
from typing import Any, TypeAlias

import numpy as np
import pytensor.tensor as pt
from pymc.logprob.utils import CheckParameterValue
from pytensor.compile.ops import ViewOp
from pytensor.graph import Constant
from pytensor.graph.op import HasInnerGraph
from pytensor.raise_op import CheckAndRaise
from pytensor.tensor.blockwise import Blockwise
from pytensor.tensor.elemwise import DimShuffle, Elemwise
from pytensor.tensor.random.op import RandomVariable
from scipy import special

from capture_models._graph.ops import Draw
from capture_models._numerics.special import log1mexp, softplus
from capture_models._shared import Array, Tensor

Step: TypeAlias = Callable[..., Sequence[Any]]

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
ALONG_AXES: dict[str, Callable[..., Any]] = {
    "LogSumExp": special.logsumexp,
    "Softmax": special.softmax,
    "LogSoftmax": special.log_softmax,
}
_MATRIX: dict[str, Callable[..., Any]] = {
    "Dot": lambda op, a, b: _product(a, b),
    "Cholesky": lambda op, a: _cholesky(a) if op.lower else _cholesky(a).swapaxes(-1, -2),
    "SolveTriangular": lambda op, a, b: _solve_triangular(op, a, b),
}


def _scalar_name(variable: Tensor) -> str:
    """The elementwise operation that made this variable, if one did."""
    op = getattr(variable.owner, "op", None)
    return type(op.scalar_op).__name__ if isinstance(op, Elemwise) else ""


def step_for(node: Any) -> tuple[Step, list[Any]]:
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
    if along_axes := ALONG_AXES.get(type(core).__name__):
        axes = _axes(node)
        return lambda x: [along_axes(x, axes)], node.inputs
    if isinstance(core, CheckAndRaise):
        return _checked if isinstance(core, CheckParameterValue) else _asserted, node.inputs
    if type(core).__name__ == "IfElse":
        return _chosen, node.inputs
    if isinstance(core, HasInnerGraph | RandomVariable):
        raise NotImplementedError(f"{core} would run one draw at a time")
    if isinstance(op, Blockwise) and isinstance(core, Draw):
        return lambda *x: core.batch(*_same_length(x)), node.inputs
    if isinstance(op, Blockwise) and type(core).__name__ in _MATRIX:
        return lambda *x: [_MATRIX[type(core).__name__](core, *x)], node.inputs
    return _looped(node) if isinstance(op, Blockwise) else _performed(node), node.inputs


def _axes(node: Any) -> tuple[int, ...]:
    """Those that one of `ALONG_AXES` works on, counting any axis of draws."""
    op, ndim = node.op, node.inputs[0].ndim
    leading, axis = (
        (op.batch_ndim(node), op.core_op.axis) if isinstance(op, Blockwise) else (0, op.axis)
    )
    own = range(ndim - leading) if axis is None else np.atleast_1d(axis).tolist()
    return tuple(x if x < 0 else leading + x for x in own)


def _performed(node: Any) -> Step:
    def perform(*inputs: Any) -> list[Any]:
        storage: list[list[Any]] = [[None] for _ in node.outputs]
        node.op.perform(node, list(inputs), storage)
        return [cell[0] for cell in storage]

    return perform


def _looped(node: Any) -> Step:
    """An operation with no batched form, draw by draw. PyTensor's own loop would compile it."""
    op, leading = node.op, node.op.batch_ndim(node)
    cores = [pt.tensor(dtype=x.dtype, shape=x.type.shape[leading:]) for x in node.inputs]
    perform = _performed(op.core_op.make_node(*cores))

    def loop(*inputs: Array) -> list[Array]:
        shape = np.broadcast_shapes(*(np.shape(x)[:leading] for x in inputs))
        whole = [np.broadcast_to(x, shape + np.shape(x)[leading:]) for x in inputs]
        rows = [perform(*(x[at].copy() for x in whole)) for at in np.ndindex(shape)]
        return [np.reshape(column, shape + np.shape(column[0])) for column in zip(*rows)]

    return loop


def _elementwise(node: Any) -> tuple[Step, list[Any]]:
    name, first = _scalar_name(node.outputs[0]), node.inputs[0]
    if len(node.outputs) > 1:
        raise NotImplementedError(f"{node.op} has several results")
    if name == "Log" and (stable := _stable_log(first)):
        return stable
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


def _stable_log(x: Tensor) -> tuple[Step, list[Any]] | None:
    """The log of a probability that may have rounded to 0 or 1, as PyTensor would rewrite it."""
    name, op = _scalar_name(x), getattr(x.owner, "op", None)
    if name == "Sigmoid":
        return lambda eta: [-softplus(-eta)], x.owner.inputs
    if name == "Exp":
        return lambda log: [log], x.owner.inputs
    if name == "Sub" and _is_one(x.owner.inputs[0]):
        p = x.owner.inputs[1]
        if _scalar_name(p) == "Sigmoid" and p.type == x.type:
            return lambda eta: [-softplus(eta)], p.owner.inputs
    if type(getattr(op, "core_op", op)).__name__ == "Softmax":
        axes = _axes(x.owner)
        return lambda eta: [special.log_softmax(eta, axes)], x.owner.inputs
    return None


def _is_one(x: Tensor) -> bool:
    while isinstance(getattr(x.owner, "op", None), DimShuffle):
        x = x.owner.inputs[0]
    return isinstance(x, Constant) and bool(np.all(x.data == 1))


def _asserted(value: Array, *conditions: Array) -> list[Array]:
    if not all(map(np.all, conditions)):
        raise AssertionError("an assertion in the model failed")
    return [value]


def _chosen(condition: Array, *branches: Array) -> list[Array]:
    """`ifelse`, with both branches computed."""
    half, condition = len(branches) // 2, np.asarray(condition)
    return [
        np.where(condition.reshape(condition.shape + (1,) * (a.ndim - condition.ndim)), a, b)
        for a, b in zip(map(np.asarray, branches[:half]), branches[half:])
    ]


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
