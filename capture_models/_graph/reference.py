"""PyTensor's own value of a graph at one point, against which the batches are checked."""

from collections.abc import Sequence
from typing import Any

import numpy as np
from pymc.logprob.utils import ParameterValueError
from pytensor.graph.traversal import toposort

from capture_models._graph.batch import value_in
from capture_models._graph.rewrites import ALONG_AXES, replacement
from capture_models._graph.steps import one_draw
from capture_models._shared import Array, Tensor


def agrees(outputs: Sequence[Tensor], given: dict[Tensor, Any], found: Sequence[Array]) -> bool:
    """Whether these are the outputs' values, wherever PyTensor's own are finite.

    It has none out of a parameter's range, and may overflow where the batches do not.
    """
    try:
        with np.errstate(all="ignore"):
            expected = _performed(outputs, dict(given))
    except ParameterValueError:
        return True
    for ours, theirs in zip(found, map(np.asarray, expected)):
        if ours.shape != theirs.shape:
            return False
        is_close = np.isclose(ours.astype(float), theirs.astype(float), rtol=1e-4, atol=1e-6)
        if not (is_close | ~np.isfinite(theirs)).all():
            return False
    return True


def _performed(outputs: Sequence[Tensor], values: dict[Tensor, Any]) -> list[Any]:
    """Each node by its own Python code, so that nothing is compiled."""
    for node in toposort(outputs, blockers=list(values)):
        inputs = [value_in(values, x) for x in node.inputs]
        if (simpler := replacement(node)) is not None:
            results = _performed(simpler, values)
        elif (name := type(node.op).__name__) in ALONG_AXES:
            results = [ALONG_AXES[name](inputs[0], axis=node.op.axis)]
        elif name == "IfElse":
            results = inputs[1 if inputs[0] else 1 + len(node.outputs) :][: len(node.outputs)]
        else:
            results = one_draw(node)(*inputs)
        values.update(zip(node.outputs, results))
    return [value_in(values, x) for x in outputs]
