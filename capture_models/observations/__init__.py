"""The forms that a study's data take."""

from typing import TypeAlias

from capture_models.observations._counts import OccasionCounts
from capture_models.observations._frequencies import CaptureFrequencies
from capture_models.observations._histories import CaptureHistories
from capture_models.observations._marray import MArray

__all__ = ["CaptureFrequencies", "CaptureHistories", "Data", "MArray", "OccasionCounts"]

# What the models take.
Data: TypeAlias = CaptureHistories | OccasionCounts | MArray
