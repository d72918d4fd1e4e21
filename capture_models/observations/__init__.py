"""The forms that a study's data take."""

from typing import TypeAlias

from capture_models.observations._counts import OccasionCounts
from capture_models.observations._frequencies import CaptureFrequencies
from capture_models.observations._histories.captures import CaptureHistories
from capture_models.observations._histories.live_dead import LiveDeadHistories
from capture_models.observations._histories.states import StateHistories
from capture_models.observations._marray import MArray
from capture_models.observations._space.captures import SpatialCaptures
from capture_models.observations._space.traps import trap_grid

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
