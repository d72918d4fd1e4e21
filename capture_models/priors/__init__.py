"""Prior distributions as plain values, under PyMC's names and parameters."""

from capture_models.priors._prior import Prior
from capture_models.priors._prior import Priors as Priors

__all__ = ["Prior"]
