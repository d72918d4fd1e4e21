"""The samplers and maximum likelihood."""

from typing import Any

__all__ = ["MLE", "Fit", "fit", "mle"]

# Released from here, but defined above this layer and attached by `_released.py`.
MLE: Any
mle: Any
Fit: Any
fit: Any
