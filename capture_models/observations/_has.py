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
from capture_models.observations._provenance import Immutable


def _holds(data: Any, field: str) -> bool:
    """Anything may be asked about, and a DataFrame would answer with its columns."""
    return isinstance(data, Immutable) and hasattr(data, field)


def histories(data: Any) -> TypeGuard[Histories]:
    """A row for each animal, with a record on each occasion."""
    return _holds(data, "_store")


def states(data: Any) -> TypeGuard[StateHistories]:
    """A state for each capture. Live-dead histories may have them too."""
    return histories(data) and data._store.states is not None


def unknown_states(data: Any) -> bool:
    """Captures whose state was not seen."""
    return states(data) and data.unknown is not None


def deaths(data: Any) -> TypeGuard[LiveDeadHistories]:
    """The interval in which an animal was found dead."""
    return histories(data) and data._store.deaths is not None


def death_spans(data: Any) -> TypeGuard[LiveDeadHistories]:
    """Fates that were seen only at checks, as of nests, so that a death lies between two."""
    return deaths(data) and data.death_spans is not None


def places(data: Any) -> TypeGuard[SpatialCaptures]:
    """A trap for each capture."""
    return histories(data) and data._store.places is not None


def sessions(data: Any) -> TypeGuard[CaptureHistories]:
    """Occasions that are grouped into sessions."""
    return histories(data) and data._store.sessions is not None


def several_sessions(data: Any) -> TypeGuard[CaptureHistories]:
    """More than one session: a robust design."""
    return sessions(data) and len(data.sessions or ()) > 1


def lists(data: Any) -> TypeGuard[CaptureHistories]:
    """Lists of cases for their occasions."""
    return histories(data) and data._store.lists


def plain_histories(data: Any) -> TypeGuard[CaptureHistories]:
    """Histories that say only whether each animal was caught, with or without sessions."""
    return histories(data) and not (states(data) or deaths(data) or places(data))


def occasions(data: Any) -> TypeGuard[Timed]:
    """When the captures were, and not only how many each animal had."""
    return not only_frequencies(data)


def only_frequencies(data: Any) -> TypeGuard[CaptureFrequencies]:
    """How many captures each animal had, and nothing of when."""
    return _holds(data, "_times_caught")


def only_totals(data: Any) -> TypeGuard[OccasionCounts]:
    """The catch of each occasion, and nothing of single animals."""
    return _holds(data, "_caught")


def only_next_captures(data: Any) -> TypeGuard[MArray]:
    """When each release was next caught, and nothing of its past."""
    return _holds(data, "_recaptures")
