"""Fitting a model, and the result."""

from capture_models.inference._fit import Fit
from capture_models.inference._ladder import fit
from capture_models.inference._mle import MLE, mle

__all__ = ["MLE", "Fit", "fit", "mle"]
