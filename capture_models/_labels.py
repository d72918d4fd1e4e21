"""The names of a summary's rows."""

from collections.abc import Sequence
from itertools import product
from typing import Any


def element_labels(name: str, coords: Sequence[Sequence[Any]]) -> list[str]:
    if not coords:
        return [name]
    return [f"{name}[{', '.join(map(str, labels))}]" for labels in product(*coords)]
