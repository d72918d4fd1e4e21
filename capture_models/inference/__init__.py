"""The samplers and maximum likelihood."""

from typing import Any

from capture_models.inference._mle import MLE, mle

__all__ = ["MLE", "Fit", "fit", "mle"]

# Released from here, but defined above this layer and attached by `_released.py`.
Fit: Any
fit: Any
