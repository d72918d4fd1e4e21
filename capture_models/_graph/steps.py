"""Recording a PyTensor node as NumPy calls. Each input is a constant or a `Slot`."""

from collections.abc import Callable
from functools import reduce
from math import prod
from operator import itemgetter
from typing import Any

import numpy as np
import pytensor.tensor as pt
from pymc.logprob.utils import CheckParameterValue
from pytensor.compile.ops import ViewOp
from pytensor.graph.op import HasInnerGraph
from pytensor.raise_op import CheckAndRaise
from pytensor.tensor.blockwise import Blockwise
from pytensor.tensor.elemwise import CAReduce, Elemwise
from pytensor.tensor.random.op import RandomVariable

from capture_models._graph import matrices, moves
from capture_models._graph.elementwise import elementwise
from capture_models._graph.ops import Draw
from capture_models._graph.program import Program, Slot, is_varying, shape_of, with_draws
from capture_models._graph.rewrites import ALONG_AXES
from capture_models._shared import Array

_REDUCTIONS: dict[str, np.ufunc] = {
    "Sum": np.add,
    "Prod": np.multiply,
    "Max": np.maximum,
    "Min": np.minimum,
    "All": np.logical_and,
    "Any": np.logical_or,
}


def record(program: Program, node: Any, inputs: list[Any]) -> list[Any]:
    """The node's outputs: constants if its inputs all are, and otherwise slots."""
    op = node.op
    core = op.core_op if isinstance(op, Blockwise) else op
    name = type(core).__name__
    if isinstance(op, Elemwise):
        return [elementwise(program, node, inputs)]
    if isinstance(core, ViewOp) or name in ("ScalarFromTensor", "TensorFromScalar"):
        return inputs
    if isinstance(core, CheckAndRaise):
        check = _checked if isinstance(core, CheckParameterValue) else _asserted
        return [_call(program, check, inputs)]
    if name == "IfElse":
        half = len(node.outputs)
        return [_call(program, _chosen, [inputs[0], *inputs[1 + i :: half]]) for i in range(half)]
    if name in ALONG_AXES:
        axes = _axes(core.axis, len(shape_of(inputs[0])))
        return [_call(program, lambda x: ALONG_AXES[name](x, axes), inputs)]
    if isinstance(core, HasInnerGraph | RandomVariable):
        raise NotImplementedError(f"{core} would run one draw at a time")
    if not is_varying(*inputs):
        return one_draw(node)(*inputs)
    is_plain = core is op or not op.batch_ndim(node)
    found = _rearranged(program, node, name, inputs) if core is op else None
    found = found or _reduced(program, node, core, inputs, is_plain)
    return found or _looped(program, node, inputs)


def _rearranged(program: Program, node: Any, name: str, inputs: list[Any]) -> list[Any] | None:
    if name in ("Shape", "Shape_i"):
        return moves.performed(node, [inputs[0].example[..., 0]])
    if name in moves.MOVES and not is_varying(*inputs[1:]):
        return moves.moved(program, node, inputs)
    if name in moves.UPDATES and not is_varying(*inputs[2:]):
        return [moves.updated(program, node, inputs)]
    if name in ("Join", "MakeVector"):
        return [moves.joined(program, node, inputs)]
    if isinstance(node.op, Draw):
        return _drawn(program, node.op, inputs)
    return None


def _reduced(
    program: Program, node: Any, op: Any, inputs: list[Any], is_plain: bool
) -> list[Slot] | None:
    name, x, dtype = type(op).__name__, inputs[0], node.outputs[0].dtype
    if name == "Dot":
        return [matrices.product(program, *inputs)]
    if name == "Cholesky":
        return [matrices.cholesky(program, op, x)]
    if name == "SolveTriangular":
        return [matrices.solve_triangular(program, op, *inputs)]
    if is_plain and isinstance(op, CAReduce) and name in _REDUCTIONS:
        axes = _axes(op.axis, len(x.shape))
        if prod(x.shape[axis] for axis in axes) == 1 and x.example.dtype == dtype:
            shape = [size for axis, size in enumerate(x.shape) if axis not in axes]
            return [moves.gather(program, x, np.arange(x.size).reshape(shape))]
        return [program.call(_REDUCTIONS[name].reduce, x, axes, dtype)]
    # PyTensor's running sum of booleans or small integers does not keep to its declared type.
    is_float = dtype.startswith("float")
    if is_plain and is_float and name == "CumOp" and (op.axis is not None or len(x.shape) == 1):
        function = np.add if op.mode == "add" else np.multiply
        return [program.call(function.accumulate, x, _axes(op.axis, len(x.shape))[0], dtype)]
    return None


def _axes(axis: Any, ndim: int) -> tuple[int, ...]:
    """Counted from the front, which the axis of draws does not disturb."""
    return tuple(range(ndim)) if axis is None else tuple(int(x) % ndim for x in np.ravel(axis))


def _call(program: Program, function: Callable[..., Array], inputs: list[Any]) -> Any:
    arguments = [with_draws(x) for x in inputs]
    if is_varying(*inputs):
        return program.call(function, *arguments)
    return function(*arguments)[..., 0]


def _checked(value: Array, *conditions: Array) -> Array:
    """A parameter out of range has no density, as in PyMC's samplers."""
    return np.where(reduce(np.logical_and, conditions), value, -np.inf)


def _asserted(value: Array, *conditions: Array) -> Array:
    if not all(map(np.all, conditions)):
        raise AssertionError("an assertion in the model failed")
    return np.broadcast_arrays(value, *conditions)[0]


def _chosen(condition: Array, if_true: Array, if_false: Array) -> Array:
    """`ifelse`, with both branches computed."""
    return np.where(condition, if_true, if_false)


def _several(program: Program, function: Callable[..., Any], inputs: list[Any]) -> list[Slot]:
    """A call that returns a list, as a slot for each of its arrays."""
    results = program.call(function, *inputs)
    return [program.call(itemgetter(i), results) for i in range(len(results.example))]


def _drawn(program: Program, op: Draw, inputs: list[Any]) -> list[Slot]:
    def draw(*arrays: Array) -> list[Array]:
        count = max(x.shape[-1] for x in arrays)
        whole = [np.broadcast_to(np.moveaxis(x, -1, 0), (count, *x.shape[:-1])) for x in arrays]
        return [np.moveaxis(x, 0, -1) for x in op.batch(*whole)]

    program.has_exact_draws = True
    return _several(program, draw, [with_draws(x) for x in inputs])


def _looped(program: Program, node: Any, inputs: list[Any]) -> list[Slot]:
    """An operation with no batched form, draw by draw."""
    perform, varies = one_draw(node), [isinstance(x, Slot) for x in inputs]
    shapes: list[list[tuple[int, ...]]] = []
    program.has_loops = True

    def loop(*arrays: Array) -> list[Array]:
        rows = [
            perform(*(x[..., i].copy() if by_draw else x for x, by_draw in zip(arrays, varies)))
            for i in range(arrays[varies.index(True)].shape[-1])
        ]
        results = [np.stack(column, -1) for column in zip(*rows)]
        shapes[1:] = [[x.shape[:-1] for x in results]]
        if shapes[0] != shapes[-1]:  # the later steps were planned for the first
            raise NotImplementedError(f"the shape of {node.op} differs between draws")
        return results

    results = _several(program, loop, inputs)
    # Even if only its shape is used, it must run to show that the shape is always the same.
    program.always_run(results[0])
    return results


def one_draw(node: Any) -> Callable[..., list[Any]]:
    """The node's own Python code. That of a `Blockwise` would compile, so we do its loop."""
    op = node.op
    if not isinstance(op, Blockwise):
        return lambda *inputs: moves.performed(node, inputs)
    leading = op.batch_ndim(node)
    cores = [pt.tensor(dtype=x.dtype, shape=x.type.shape[leading:]) for x in node.inputs]
    core = op.core_op.make_node(*cores)

    def loop(*inputs: Array) -> list[Array]:
        shape = np.broadcast_shapes(*(np.shape(x)[:leading] for x in inputs))
        whole = [np.broadcast_to(x, shape + np.shape(x)[leading:]) for x in inputs]
        rows = [moves.performed(core, [x[at].copy() for x in whole]) for at in np.ndindex(shape)]
        return [np.reshape(column, shape + np.shape(column[0])) for column in zip(*rows)]

    return loop
