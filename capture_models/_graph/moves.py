"""Operations that only move elements about: indexing, reshaping, joining and their reverses.

PyTensor runs each once on the elements' positions, which shows where they all go. So nothing here
needs to know how an operation spells its indices.
"""

from collections.abc import Sequence
from math import prod
from typing import Any

import numpy as np
from pytensor.tensor import subtensor
from scipy import sparse

from capture_models._graph.program import Program, Slot, is_varying, shape_of, with_draws
from capture_models._shared import Array

# Each has its elements in its first input.
MOVES = {
    *("Subtensor", "AdvancedSubtensor", "AdvancedSubtensor1", "ExtractDiag", "Repeat", "Split"),
    *("DimShuffle", "Reshape", "JoinDims", "SplitDims", "SpecifyShape", "Alloc"),
}
UPDATES = {"IncSubtensor", "AdvancedIncSubtensor", "AdvancedIncSubtensor1"}
# The size of array from which it is worth looking for elements that are repeated or unused.
LARGE = 5000


def performed(node: Any, inputs: Sequence[Any], op: Any = None) -> list[Any]:
    """A node's outputs for one draw, by PyTensor's own Python code."""
    storage: list[list[Any]] = [[None] for _ in node.outputs]
    (op or node.op).perform(node, list(inputs), storage)
    return [cell[0] for cell in storage]


def moved(program: Program, node: Any, inputs: list[Any]) -> list[Slot]:
    source = inputs[0]
    results = performed(node, [positions_in(source.shape), *inputs[1:]])
    return [gather(program, source, np.asarray(index, np.intp)) for index in results]


def joined(program: Program, node: Any, inputs: list[Any]) -> Slot:
    """`Join` and `MakeVector`. Any input that is not a part is the axis."""
    dtype, ndim = node.outputs[0].dtype, node.inputs[-1].ndim
    axis, parts = (inputs[:1], inputs[1:]) if node.inputs[0].ndim < ndim else ([], inputs)
    starts = np.cumsum([0, *(prod(shape_of(x)) for x in parts)])
    positions = [start + positions_in(shape_of(x)) for start, x in zip(starts, parts)]
    index = performed(node, [*axis, *positions])[0] if ndim else np.arange(len(parts))
    return gather(program, _end_to_end(program, parts, dtype), np.asarray(index, np.intp))


def updated(program: Program, node: Any, inputs: list[Any]) -> Slot:
    """`x[index] = y` and `x[index] += y`."""
    (x, y, *indices), op = inputs, node.op
    positions = positions_in(shape_of(x))
    places = np.asarray(performed(node, [positions, *indices], _reader(op))[0])
    sources = np.broadcast_to(positions_in(shape_of(y)), places.shape).ravel()
    places, dtype = places.ravel(), node.outputs[0].dtype
    is_blank = not is_varying(x) and not np.any(x)
    is_once = len(np.unique(places)) == len(places)
    if op.set_instead_of_inc or (is_blank and is_once):
        index = positions.copy()
        index.flat[places] = positions.size + sources
        return gather(program, _end_to_end(program, [x, y], dtype), index)
    if getattr(op, "ignore_duplicates", False) and not is_once:
        raise NotImplementedError(f"{op} drops repeated indices")
    if is_varying(y) and y.size > LARGE and (earlier := taken_from(program, y)) is not None:
        y, sources = earlier[0], earlier[1].ravel()[sources]  # so the copies need not be made
    ones, shape = np.ones(len(places), dtype), (positions.size, prod(shape_of(y)))
    matrix = sparse.csr_array((ones, (places, sources)), shape)
    if not is_varying(y):
        return program.call(np.add, x, (matrix @ np.ravel(y)).reshape(*positions.shape, 1))
    added = program.call(_scattered, matrix, y, positions.shape)
    return added if is_blank else program.call(np.add, with_draws(x), added)


def broadcast(program: Program, value: Any, shape: tuple[int, ...]) -> Any:
    if shape_of(value) == shape:
        return value
    if not isinstance(value, Slot):
        return np.broadcast_to(value, shape)
    return gather(program, value, np.broadcast_to(positions_in(value.shape), shape))


def gather(program: Program, source: Slot, index: Array) -> Slot:
    """The elements at these flat positions; as a view, if they are in a row."""
    function, operands = program.origin(source)
    if function is np.ndarray.reshape:
        return gather(program, operands[0], index)
    if function is _taken and (source.size > LARGE or index.size < source.size):
        return gather(program, operands[0], np.asarray(operands[1].ravel()[index]))
    if (
        isinstance(function, np.ufunc)
        and function.signature is None
        and is_few(index.size, source.size)
    ):
        # Choose first and calculate after, as with the log of a table that is seldom read.
        chosen = [at_positions(program, x, source.shape, index) for x in operands]
        return program.call(function, *chosen)
    flat = index.ravel()
    if function is _scattered and is_few(index.size, source.size):
        return program.call(_scattered, operands[0][flat], operands[1], index.shape)
    if not (flat.size and flat[-1] - flat[0] == flat.size - 1 and (np.diff(flat) == 1).all()):
        return program.call(_taken, source, index.copy())
    if flat.size < source.size:
        return program.call(_run_of, source, slice(flat[0], flat[-1] + 1), (*index.shape, -1))
    if index.shape == source.shape:
        return source
    return program.call(np.ndarray.reshape, source, (*index.shape, -1))


def taken_from(program: Program, slot: Slot) -> tuple[Slot, Array] | None:
    """The source and the flat positions, if `gather` copied this slot from another."""
    function, arguments = program.origin(slot)
    return (arguments[0], arguments[1]) if function is _taken else None


def is_few(part: int, whole: int) -> bool:
    """Whether it pays to work on part of an array."""
    return whole > LARGE and 0 < part < whole / 3


def at_positions(program: Program, operand: Any, shape: tuple[int, ...], index: Array) -> Any:
    """An elementwise call's operand, at these flat positions of its result."""
    if isinstance(operand, Slot):
        places = np.broadcast_to(positions_in(operand.shape), shape).ravel()[index]
        return gather(program, operand, np.asarray(places))
    return (
        np.broadcast_to(operand, (*shape, 1)).ravel()[index][..., None]
        if np.ndim(operand)
        else operand
    )


def _reader(op: Any) -> Any:
    """The operation that reads the places which this one writes."""
    kind = getattr(subtensor, type(op).__name__.replace("Inc", ""))
    return kind(op.idx_list) if "idx_list" in op.__props__ else kind()


def positions_in(shape: tuple[int, ...]) -> Array:
    return np.arange(prod(shape)).reshape(shape)


def _end_to_end(program: Program, parts: list[Any], dtype: str) -> Slot:
    ends = np.cumsum([prod(shape_of(x)) for x in parts]).tolist()
    spans = [slice(start, end) for start, end in zip([0, *ends], ends)]

    def concatenate(*arrays: Array) -> Array:
        whole = np.empty((ends[-1], max(x.shape[-1] for x in arrays)), dtype)
        for span, x in zip(spans, arrays):
            whole[span] = x.reshape(-1, x.shape[-1])
        return whole

    return program.call(concatenate, *map(with_draws, parts))


def _taken(x: Array, index: Array) -> Array:
    return x.reshape(-1, x.shape[-1]).take(index, 0)


def _run_of(x: Array, span: slice, shape: tuple[int, ...]) -> Array:
    return x.reshape(-1, x.shape[-1])[span].reshape(shape)


def _scattered(matrix: Any, y: Array, shape: tuple[int, ...]) -> Array:
    return (matrix @ y.reshape(-1, y.shape[-1])).reshape(*shape, y.shape[-1])
