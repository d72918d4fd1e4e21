"""What data have. Code asks this, and not what class they are."""

from typing import Any, TypeGuard

from capture_models.observations import (
    CaptureFrequencies,
    CaptureHistories,
    LiveDeadHistories,
    MArray,
    OccasionCounts,
    SpatialCaptures,
    StateHistories,
    Timed,
)
from capture_models.observations._histories.animals import Histories


def histories(data: Any) -> TypeGuard[Histories]:
    """A row for each animal, with a record on each occasion."""
    return isinstance(data, Histories)


def states(data: Any) -> TypeGuard[StateHistories]:
    """A state for each capture."""
    return isinstance(data, StateHistories)


def deaths(data: Any) -> TypeGuard[LiveDeadHistories]:
    """The interval in which an animal was found dead."""
    return isinstance(data, LiveDeadHistories)


def places(data: Any) -> TypeGuard[SpatialCaptures]:
    """A trap for each capture."""
    return isinstance(data, SpatialCaptures)


def sessions(data: Any) -> TypeGuard[CaptureHistories]:
    """Occasions that are grouped into sessions."""
    return isinstance(data, CaptureHistories) and data.sessions is not None


def occasions(data: Any) -> TypeGuard[Timed]:
    """When the captures were, and not only how many each animal had."""
    return not isinstance(data, CaptureFrequencies)


def only_totals(data: Any) -> TypeGuard[OccasionCounts]:
    """The catch of each occasion, and nothing of single animals."""
    return isinstance(data, OccasionCounts)


def only_next_captures(data: Any) -> TypeGuard[MArray]:
    """When each release was next caught, and nothing of its past."""
    return isinstance(data, MArray)
