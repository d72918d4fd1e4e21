"""Compile a log-density for nutpie once a process, and reuse it whenever only the data differ."""

from collections import OrderedDict
from collections.abc import Hashable
from typing import Any

import numpy as np
import pymc as pm
import pytensor
from pytensor.graph import Constant, graph_replace
from pytensor.graph.traversal import toposort

from capture_models._graph.density import Density
from capture_models._shared import Array, Tensor, stack

_KEPT = 32
_cache: OrderedDict[Hashable, Any] = OrderedDict()


def compiled(density: Density, centre: Array) -> Any:
    """A nutpie model of one variable, `offset`: the distance of a point from `centre`."""
    structure, shared = _structure(density)
    if structure not in _cache:
        _cache[structure] = _compile(density, shared)
        if len(_cache) > _KEPT:
            _cache.popitem(last=False)
    _cache.move_to_end(structure)
    model = _cache[structure]
    data = {"centre": centre} | {f"data_{i}": x.get_value() for i, x in enumerate(shared)}
    # Rewriting may have removed some of the data from the graph.
    used = stack.data_names(model)
    return model.with_data(**{name: value for name, value in data.items() if name in used})


def _structure(density: Density) -> tuple[Hashable, list[Tensor]]:
    """All that defines the graph except the values of its shared variables; and those variables."""
    number = {value: i for i, value in enumerate(density.values)}
    parts: list[Hashable] = [tuple(density.shapes)]
    shared = []
    for node in toposort([density.graph]):
        for x in node.inputs:
            if x not in number:
                number[x] = len(number)
                if not isinstance(x, Constant):
                    shared.append(x)
                    parts.append(x.type)
                elif isinstance(x.data, np.ndarray):
                    parts.append((x.type, x.data.tobytes()))
                else:
                    parts.append((x.type, repr(x.data)))
        parts.append((node.op, *(number[x] for x in node.inputs)))
        for x in node.outputs:
            number[x] = len(number)
    return tuple(parts), shared


def _compile(density: Density, shared: list[Tensor]) -> Any:
    import nutpie

    with pm.Model(model=None) as wrapper:
        centre = pytensor.shared(np.zeros(density.size), name="centre", shape=(density.size,))
        point = pm.Flat("offset", shape=density.size) + centre
        replacements = {
            x: pytensor.shared(x.get_value(), name=f"data_{i}", shape=x.type.shape)
            for i, x in enumerate(shared)
        }
        for value, part, shape in zip(density.values, density.slices, density.shapes):
            replacements[value] = point[part].reshape(shape)
        pm.Potential("density", graph_replace(density.graph, replacements, strict=False))
    return nutpie.compile_pymc_model(wrapper, freeze_model=False)
