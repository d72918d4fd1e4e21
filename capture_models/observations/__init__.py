"""The forms that a study's data take."""

from typing import TypeAlias

from capture_models.observations._counts import OccasionCounts
from capture_models.observations._frequencies import CaptureFrequencies
from capture_models.observations._histories import CaptureHistories
from capture_models.observations._live_dead import LiveDeadHistories
from capture_models.observations._marray import MArray
from capture_models.observations._spatial import SpatialCaptures
from capture_models.observations._states import StateHistories
from capture_models.observations._traps import trap_grid

__all__ = [
    "CaptureFrequencies",
    "CaptureHistories",
    "Data",
    "LiveDeadHistories",
    "MArray",
    "OccasionCounts",
    "SpatialCaptures",
    "StateHistories",
    "trap_grid",
]

# Captures of live animals, with no states.
Captures: TypeAlias = CaptureHistories | OccasionCounts | MArray
# Data that have occasions.
Timed: TypeAlias = Captures | StateHistories | LiveDeadHistories | SpatialCaptures
# What the models take.
Data: TypeAlias = Timed | CaptureFrequencies
