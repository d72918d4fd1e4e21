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
from capture_models.classical._removal import RemovalEstimate, carle_strub, leslie, zippin

__all__ = [
    "Estimate",
    "JollySeber",
    "RemovalEstimate",
    "bailey",
    "carle_strub",
    "chao",
    "chapman",
    "curve",
    "jackknife",
    "jolly_seber",
    "leslie",
    "maximise",
    "petersen",
    "schnabel",
    "schumacher_eschmeyer",
    "zippin",
]
