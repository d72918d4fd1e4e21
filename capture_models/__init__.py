"""Bayesian capture-recapture models on PyMC and ArviZ."""

from capture_models import datasets, models, plots
from capture_models._version import __version__
from capture_models.errors import DataError, InferenceWarning, ModelError
from capture_models.inference import Fit, fit
from capture_models.models import build_model
from capture_models.observations import CaptureHistories, MArray, OccasionCounts
from capture_models.priors import Prior
from capture_models.readers import read

__all__ = [
    "CaptureHistories",
    "DataError",
    "Fit",
    "InferenceWarning",
    "MArray",
    "ModelError",
    "OccasionCounts",
    "Prior",
    "__version__",
    "build_model",
    "datasets",
    "fit",
    "models",
    "plots",
    "read",
]
