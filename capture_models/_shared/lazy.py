"""PyMC and PyTensor, imported on first use. They take seconds, and an exact fit needs neither."""

from importlib import import_module
from typing import Any


class _LazyModule:
    def __init__(self, name: str) -> None:
        self._name = name

    def __getattr__(self, attribute: str) -> Any:
        if attribute.startswith("_"):  # a tool's probe, as by doctest or pickle
            raise AttributeError(attribute)
        return getattr(import_module(self._name), attribute)


pm: Any = _LazyModule("pymc")
pt: Any = _LazyModule("pytensor.tensor")
pytensor: Any = _LazyModule("pytensor")
