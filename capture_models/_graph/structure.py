"""Telling when two graphs differ only in their data, so that work on one serves the other."""

from collections.abc import Callable, Hashable, Sequence
from typing import Any

import numpy as np
from cachetools import LRUCache
from pytensor.graph import Constant
from pytensor.graph.traversal import toposort

from capture_models._shared import Tensor


def structure(outputs: Sequence[Tensor], inputs: Sequence[Tensor]) -> tuple[Hashable, list[Tensor]]:
    """All that defines a graph except the values of its shared variables; and those variables."""
    number = {value: i for i, value in enumerate(inputs)}
    parts: list[Hashable] = []
    shared = []

    def numbered(x: Tensor) -> int:
        if x not in number:
            number[x] = len(number)
            if not isinstance(x, Constant):
                shared.append(x)
                parts.append(x.type)
            elif isinstance(x.data, np.ndarray):
                parts.append((x.type, x.data.shape, x.data.tobytes()))
            else:
                parts.append((x.type, repr(x.data)))
        return number[x]

    for node in toposort(outputs):
        parts.append((node.op, *map(numbered, node.inputs), *(x.type for x in node.outputs)))
        for x in node.outputs:
            number[x] = len(number)
    ends = tuple(map(numbered, outputs))
    return (tuple(parts), ends), shared


_derived: LRUCache[Hashable, Any] = LRUCache(32)


def derived(
    what: Hashable, sources: Sequence[Tensor], derive: Callable[[], Any]
) -> tuple[Any, dict[Tensor, Tensor]]:
    """What `derive` gave for the first graph like this, and our data in place of that graph's."""
    shape, ours = structure(sources, [])
    key = what, shape
    result, theirs = _derived.get(key) or _derived.setdefault(key, (derive(), ours))
    return result, dict(zip(theirs, ours))
