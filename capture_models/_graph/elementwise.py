"""Elementwise operations as NumPy calls, less the arithmetic that constants make needless."""

from collections.abc import Callable
from functools import reduce
from math import prod
from typing import Any

import numpy as np
from scipy import special

from capture_models._graph.moves import (
    LARGE,
    at_positions,
    broadcast,
    gather,
    is_few,
    positions_in,
    taken_from,
)
from capture_models._graph.program import Program, Slot, is_varying, shape_of, with_draws
from capture_models._numerics.special import log1mexp, softplus
from capture_models._shared import Array

_FUNCTIONS: dict[str, Callable[..., Any]] = {
    "Add": lambda *x: reduce(np.add, x),
    "Mul": lambda *x: reduce(np.multiply, x),
    "Cast": lambda x: x,
    "Identity": lambda x: x,
    "Second": lambda x, y: np.broadcast_arrays(x, y)[1],
    "Switch": np.where,
    "Clip": lambda x, low, high: np.minimum(np.maximum(x, low), high),
    "Sigmoid": lambda x: 1 / (1 + np.exp(-x)),
    "Softplus": softplus,
    "Log1mexp": log1mexp,
    "GammaLn": special.gammaln,
    "BetaInc": special.betainc,
}
_OF_TWO = {"Add": np.add, "Mul": np.multiply}
# The value of an operand that changes nothing, and the positions in which it may stand.
_NEUTRAL = {
    "Add": (0, (0, 1)),
    "Mul": (1, (0, 1)),
    "Sub": (0, (1,)),
    "TrueDiv": (1, (1,)),
    "Pow": (1, (1,)),
}


def elementwise(program: Program, node: Any, operands: list[Any]) -> Any:
    if len(node.outputs) > 1:
        raise NotImplementedError(f"{node.op} has several results")
    scalar, dtype = node.op.scalar_op, node.outputs[0].dtype
    name, function = type(scalar).__name__, _function(scalar, dtype)
    if dtype.startswith("float") and not any(x.dtype == "float64" for x in node.inputs):
        # NumPy would take the log of a small integer in half precision.
        operands, dtype = [_as_type(program, x, "float64") for x in operands], "float64"
    if not is_varying(*operands):
        return np.asarray(function(*operands), dtype)
    shape = np.broadcast_shapes(*map(shape_of, operands))
    operands = [_scalar_if_uniform(x) for x in operands]
    if name in _OF_TWO:
        operands = [_as_type(program, x, dtype) for x in operands]
        result = reduce(lambda *pair: _simplest(program, name, _OF_TWO[name], pair), operands)
    else:
        result = _simplest(program, name, function, operands)
    return broadcast(program, _as_type(program, result, dtype), shape)


def _function(scalar: Any, dtype: str) -> Callable[..., Any]:
    function = _FUNCTIONS.get(type(scalar).__name__)
    if function is None and (spec := getattr(scalar, "nfunc_spec", None)):
        function = getattr(special if spec[0].startswith("scipy") else np, spec[0].split(".")[-1])
    return function or np.vectorize(scalar.impl, otypes=[dtype])


def _simplest(program: Program, name: str, function: Callable[..., Any], operands: Any) -> Any:
    """The result, which may still need broadcasting."""
    if not is_varying(*operands):
        return function(*operands)
    if name in ("Cast", "Identity", "Second"):
        return operands[-1]
    if name == "Switch" and _is_scalar(operands[0]):
        return operands[1 if operands[0] else 2]
    if name == "Switch" and _is_scalar(operands[1]) and _is(operands[2], operands[1]):
        return operands[1]
    # As in PyTensor, a constant 0 wins even over an infinity.
    if name in ("Mul", "TrueDiv") and _is(operands[0], 0):
        return operands[0]
    if name == "Mul" and _is(operands[1], 0):
        return operands[1]
    neutral, positions = _NEUTRAL.get(name, (0, ()))
    for position in positions:
        if _is(operands[position], neutral):
            return operands[1 - position]
    if name == "Pow" and _is(operands[1], 2):
        return program.call(np.square, operands[0])
    if (compact := _on_distinct(program, function, operands)) is not None:
        return compact
    return program.call(function, *(x if _is_scalar(x) else with_draws(x) for x in operands))


def _on_distinct(program: Program, function: Callable[..., Any], operands: Any) -> Slot | None:
    """Calculate first and copy after, where the operands are copies of a few values."""
    shape = np.broadcast_shapes(*map(shape_of, operands))
    if prod(shape) <= LARGE:
        return None
    labels = []  # equal labels mean equal values
    for x in operands:
        if not isinstance(x, Slot):
            labels.append(np.unique(x, return_inverse=True)[1].reshape(np.shape(x)))
        elif (earlier := taken_from(program, x)) is not None:
            labels.append(earlier[1])
        elif is_few(x.size, prod(shape)):
            labels.append(positions_in(x.shape))
        else:
            return None
    kind = np.zeros(shape, np.intp)
    for label in labels:
        pairs = kind * (label.max() + 1) + label
        _, first, kind = np.unique(pairs, return_index=True, return_inverse=True)
        if not is_few(len(first), prod(shape)):
            return None
    chosen = [
        at_positions(program, x if _is_scalar(x) else with_draws(x), shape, first) for x in operands
    ]
    return gather(program, program.call(function, *chosen), kind.reshape(shape))


def _is_scalar(value: Any) -> bool:
    return not isinstance(value, Slot) and np.ndim(value) == 0


def _is(value: Any, number: float) -> bool:
    return _is_scalar(value) and bool(value == number)


def _scalar_if_uniform(value: Any) -> Any:
    if isinstance(value, Slot) or not np.size(value):
        return value
    first = np.asarray(np.asarray(value).flat[0])
    return first if np.size(value) == 1 or (value == first).all() else value


def _as_type(program: Program, value: Any, dtype: str) -> Any:
    if not isinstance(value, Slot):
        return np.asarray(value, dtype)
    return value if value.example.dtype == dtype else program.call(_converted, value, dtype)


def _converted(x: Array, dtype: str) -> Array:
    return x.astype(dtype)
