"""Pradel's rates of change, which are among the shared parts."""

from capture_models.components._parameters.standard import GROWTH, RECRUITMENT, SENIORITY
from capture_models.components._process.growth import (
    FORMS,
    other_rates,
    rate_of_change,
    recruits,
    with_default_prior,
)

__all__ = [
    "FORMS",
    "GROWTH",
    "RECRUITMENT",
    "SENIORITY",
    "other_rates",
    "rate_of_change",
    "recruits",
    "with_default_prior",
]
