"""The names of a summary's rows."""

from collections.abc import Sequence
from itertools import product
from typing import Any


def element_labels(name: str, coords: Sequence[Sequence[Any]]) -> list[str]:
    if not coords:
        return [name]
    return [f"{name}[{', '.join(map(str, labels))}]" for labels in product(*coords)]


def model_labels(model: Any, name: str) -> list[str]:
    dims = model.named_vars_to_dims.get(name, ())
    return element_labels(name, [model.coords[dim] for dim in dims])
