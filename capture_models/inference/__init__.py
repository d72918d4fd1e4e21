"""Fitting a model, and the result."""

from capture_models.inference._fit import Fit
from capture_models.inference._ladder import fit

__all__ = ["Fit", "fit"]
