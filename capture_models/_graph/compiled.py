"""Compile a log-density for nutpie once a process, and reuse it whenever only the data differ."""

from typing import Any

import numpy as np
import pymc as pm
import pytensor
from cachetools import LRUCache
from pytensor.graph import graph_replace

from capture_models._graph.density import Density
from capture_models._graph.structure import structure
from capture_models._shared import Array, Tensor, stack

_models: LRUCache[Any, Any] = LRUCache(32)


def compiled(density: Density, centre: Array) -> Any:
    """A nutpie model of one variable, `offset`: the distance of a point from `centre`."""
    shape, shared = structure([density.graph], density.values)
    key = tuple(density.shapes), shape
    model = _models.get(key) or _models.setdefault(key, _compile(density, shared))
    data = {"centre": centre} | {f"data_{i}": x.get_value() for i, x in enumerate(shared)}
    # Rewriting may have removed some of the data from the graph.
    used = stack.data_names(model)
    return model.with_data(**{name: value for name, value in data.items() if name in used})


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
