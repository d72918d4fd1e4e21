"""Expressions to run in place of a node: logs that keep their digits, and inner graphs."""

from collections.abc import Sequence
from typing import Any

import numpy as np
import pytensor.tensor as pt
from pytensor.compile.builders import OpFromGraph
from pytensor.graph import Constant
from pytensor.graph.traversal import toposort
from pytensor.tensor.blockwise import Blockwise
from pytensor.tensor.elemwise import DimShuffle, Elemwise
from scipy import special

from capture_models._shared import Tensor, stack

# Inner graphs that are safe only after PyTensor's rewriting, and what runs instead.
ALONG_AXES = {
    "LogSumExp": special.logsumexp,
    "Softmax": special.softmax,
    "LogSoftmax": special.log_softmax,
}


def replacement(node: Any) -> list[Tensor] | None:
    op = node.op
    if isinstance(op, Blockwise) and not op.batch_ndim(node):
        op = op.core_op
    if isinstance(op, OpFromGraph) and type(op).__name__ not in ALONG_AXES:
        return stack.inner_graph(op, node.inputs)
    name = scalar_name(node.outputs[0])
    if name == "Log":
        stable = _stable_log(node.inputs[0])
    elif name == "Log1p" and scalar_name(node.inputs[0]) == "Neg":
        stable = _log_complement(node.inputs[0].owner.inputs[0])
    else:
        return None
    return None if stable is None else [stable]


def rewritten(output: Tensor) -> Tensor:
    """With every stable log in place, so that its gradient is stable too."""
    new: dict[Tensor, Tensor] = {}
    for node in toposort([output]):
        copy = node
        if any(x in new for x in node.inputs):
            copy = node.clone_with_new_inputs([new.get(x, x) for x in node.inputs], strict=False)
        results: Sequence[Tensor] = copy.outputs
        if isinstance(node.op, Elemwise):
            results = replacement(copy) or results
        new.update((old, x) for old, x in zip(node.outputs, results) if x is not old)
    return new.get(output, output)


def scalar_name(variable: Tensor) -> str:
    """The elementwise operation that made this variable, if one did."""
    op = getattr(variable.owner, "op", None)
    return type(op.scalar_op).__name__ if isinstance(op, Elemwise) else ""


def _stable_log(x: Tensor) -> Tensor | None:
    """The log of a probability that may have rounded to 0 or 1, as PyTensor would rewrite it."""
    name, op = scalar_name(x), getattr(x.owner, "op", None)
    if name == "Sigmoid":
        return -pt.softplus(-x.owner.inputs[0])
    if name == "Exp":
        return x.owner.inputs[0].astype(x.dtype)
    if name == "Sub" and _is_one(x.owner.inputs[0]) and x.owner.inputs[1].type == x.type:
        return _log_complement(x.owner.inputs[1])
    if type(op).__name__ == "Softmax":
        return pt.special.log_softmax(x.owner.inputs[0], axis=x.owner.op.axis)
    return None


def _log_complement(p: Tensor) -> Tensor | None:
    return -pt.softplus(p.owner.inputs[0]) if scalar_name(p) == "Sigmoid" else None


def _is_one(x: Tensor) -> bool:
    while isinstance(getattr(x.owner, "op", None), DimShuffle):
        x = x.owner.inputs[0]
    return isinstance(x, Constant) and bool(np.all(x.data == 1))
