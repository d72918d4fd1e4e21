"""Estimators that need no sampler. Each returns ``.estimate``, ``.lower`` and ``.upper``."""

from capture_models.classical._estimate import Estimate
from capture_models.classical._frequencies import chao, jackknife
from capture_models.classical._jolly_seber import JollySeber, jolly_seber
from capture_models.classical._likelihoods import curve, maximise
from capture_models.classical._ratios import (
    bailey,
    chapman,
    petersen,
    schnabel,
    schumacher_eschmeyer,
)

__all__ = [
    "Estimate",
    "JollySeber",
    "bailey",
    "chao",
    "chapman",
    "curve",
    "jackknife",
    "jolly_seber",
    "maximise",
    "petersen",
    "schnabel",
    "schumacher_eschmeyer",
]
