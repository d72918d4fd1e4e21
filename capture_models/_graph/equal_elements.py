"""Which elements of a tensor are equal whatever the parameters, going by how each is worked out.

Each element gets a hash of the operations and elements that it comes from. Any operation that is
not followed here makes its elements all differ, which may cost time but never gives a wrong answer.
"""

from collections.abc import Sequence
from dataclasses import dataclass
from math import prod
from typing import Any

import numpy as np
from pytensor.compile import SharedVariable
from pytensor.graph import Constant
from pytensor.graph.traversal import toposort
from pytensor.tensor.elemwise import CAReduce, Elemwise

from capture_models._graph.moves import MOVES, performed
from capture_models._graph.program import Program
from capture_models._graph.steps import record
from capture_models._shared import Array, Tensor


@dataclass(frozen=True)
class _Varying:
    hashes: Array | None  # or nothing, if not even its shape is known


def row_hashes(tensors: Sequence[Tensor], axes: int, is_data_fixed: bool) -> list[Array]:
    """For each, by its first `axes` axes: numbers that are the same only where all the rest is.

    `is_data_fixed` says that shared variables with no name will keep their values.
    """
    found: dict[Tensor, Any] = {}

    def known(x: Tensor) -> Any:
        if x not in found:
            if isinstance(x, Constant):
                found[x] = x.data
            elif is_data_fixed and isinstance(x, SharedVariable) and _is_plain(x):
                found[x] = x.get_value(borrow=True)
            else:
                found[x] = _all_different(x, len(found))
        return found[x]

    for node in toposort(tensors):
        inputs = [known(x) for x in node.inputs]
        for output, result in zip(node.outputs, _followed(node, inputs, len(found))):
            # A user may put another tensor in the place of one that has a name.
            if _is_plain(output):
                found[output] = result
    return [_by_row(_hashes(known(x)), axes) for x in tensors]


def _is_plain(x: Tensor) -> bool:
    return x.name is None and hasattr(x.type, "dtype")


def _followed(node: Any, inputs: list[Any], salt: int) -> list[Any]:
    """The node's outputs, or none if it cannot be followed."""
    op, name = node.op, type(node.op).__name__
    varies = [isinstance(x, _Varying) for x in inputs]
    if any(is_varying and x.hashes is None for is_varying, x in zip(varies, inputs)):
        return []
    if not any(varies):
        try:
            return record(Program([]), node, inputs)
        except NotImplementedError:
            return []
    if name in ("Shape", "Shape_i"):
        return performed(node, [inputs[0].hashes])
    if name in MOVES and not any(varies[1:]):
        # Positions are moved, since PyTensor's code may cast what it is given.
        hashes = inputs[0].hashes
        places = performed(node, [np.arange(hashes.size).reshape(hashes.shape), *inputs[1:]])
        return [_Varying(hashes.ravel()[np.asarray(x, np.intp)]) for x in places]
    if name == "Join":
        has_axis = node.inputs[0].ndim == 0
        if has_axis and varies[0]:
            return []
        axis = int(inputs[0]) if has_axis else op.axis
        return [_Varying(np.concatenate([_hashes(x) for x in inputs[has_axis:]], axis))]
    if isinstance(op, Elemwise) and len(node.outputs) == 1:
        hashes = _mixed(np.uint64(salt))
        for x in inputs:
            hashes = _mixed(hashes ^ _hashes(x))
        return [_Varying(hashes)]
    if isinstance(op, CAReduce):
        return [_Varying(np.sum(_mixed(inputs[0].hashes ^ _mixed(np.uint64(salt))), op.axis))]
    return []


def _all_different(x: Tensor, salt: int) -> _Varying:
    shape: Any = getattr(x.type, "shape", (None,))
    if None in shape:
        return _Varying(None)
    places = np.arange(prod(shape), dtype=np.uint64).reshape(shape)
    return _Varying(_mixed(places ^ _mixed(~np.uint64(salt))))


def _hashes(value: Any) -> Array:
    if isinstance(value, _Varying):
        assert value.hashes is not None
        return value.hashes
    return _mixed(np.array(value, np.float64).view(np.uint64))


def _by_row(hashes: Array, axes: int) -> Array:
    rows = hashes.reshape(*hashes.shape[:axes], -1)
    return _mixed(rows ^ _mixed(np.arange(rows.shape[-1], dtype=np.uint64))).sum(-1)


def _mixed(x: Any) -> Array:
    """SplitMix64's step, by which each bit given bears on every bit returned."""
    with np.errstate(over="ignore"):
        x = x + np.uint64(0x9E3779B97F4A7C15)
        x = (x ^ (x >> np.uint64(30))) * np.uint64(0xBF58476D1CE4E5B9)
        x = (x ^ (x >> np.uint64(27))) * np.uint64(0x94D049BB133111EB)
        return np.asarray(x ^ (x >> np.uint64(31)))
