"""Data as plain values from which they can be made again."""

from typing import Any, get_args

import numpy as np

from capture_models.observations import (
    CaptureFrequencies,
    CaptureHistories,
    Data,
    LiveDeadHistories,
    OccasionCounts,
    SpatialCaptures,
    StateHistories,
)
from capture_models.observations._histories.animals import written
from capture_models.observations._needs import clock_of
from capture_models.observations._provenance import with_source

_DATA = {kind.__name__: kind for kind in get_args(Data)}


def taken_apart(data: Data) -> dict[str, Any]:
    about = {"source": data.source, "notes": data._notes}
    return about | {"origin": data._origin, "doubts": data._doubts, "arguments": arguments_of(data)}


def put_together(kind: str, arguments: dict[str, Any], **about: Any) -> Data:
    if "sessions" in arguments:
        arguments = arguments | {"sessions": dict(arguments["sessions"])}
    data = _DATA[kind](**arguments)
    with_source(data, **{"origin": ""} | about)  # formats before 7 have no origin
    if "ids" in arguments:
        data._set(ids=np.array(arguments["ids"]))  # row numbers stay numbers
    return data


def _attributes(data: Data, *names: str) -> dict[str, Any]:
    return {name: getattr(data, name) for name in names}


def arguments_of(data: Data) -> dict[str, Any]:
    """Those of its constructor."""
    if isinstance(data, CaptureFrequencies):
        return _attributes(data, "times_caught", "freq", "covariates")
    shared = _attributes(data, "times", "labels", "occasion_covariates")
    by_animal = "freq", "covariates", "ids"
    if isinstance(data, CaptureHistories):
        own = {"histories": written(data), **_attributes(data, *by_animal), "lists": data._lists}
        if data._sessions:
            own |= data._sessions.arguments
    elif isinstance(data, StateHistories):
        own = _attributes(data, "histories", "states", "unknown", *by_animal)
    elif isinstance(data, LiveDeadHistories):
        own = {"histories": written(data), **_attributes(data, *by_animal)}
        shared["times"] = clock_of(data)[1]
    elif isinstance(data, SpatialCaptures):
        own = _attributes(data, "captures", "traps", "detector", "usage", "covariates", "units")
    elif isinstance(data, OccasionCounts):
        own = _attributes(data, "caught", "recaptured", "released")
    else:
        groups = None if data._groups.columns.empty else data._groups
        own = _attributes(data, "released", "recaptures")
        own |= {"groups": groups, "sampled": data._sampled}
    return own | shared
