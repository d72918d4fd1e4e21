"""Data as plain values from which they can be made again."""

from typing import Any

import numpy as np

from capture_models.observations import CaptureHistories, Data, MArray, OccasionCounts
from capture_models.observations._encoding import encode

_DATA = {kind.__name__: kind for kind in (CaptureHistories, OccasionCounts, MArray)}


def taken_apart(data: Data) -> dict[str, Any]:
    return {"source": data.source, "notes": data._notes, "arguments": _arguments(data)}


def put_together(kind: str, arguments: dict[str, Any], source: str, notes: tuple[str, ...]) -> Data:
    data = _DATA[kind](**arguments)
    data._set(source=source, notes=notes)
    if "ids" in arguments:
        data._set(ids=np.array(arguments["ids"]))  # row numbers stay numbers
    return data


def _attributes(data: Data, *names: str) -> dict[str, Any]:
    return {name: getattr(data, name) for name in names}


def _arguments(data: Data) -> dict[str, Any]:
    shared = _attributes(data, "times", "labels", "occasion_covariates")
    if isinstance(data, CaptureHistories):
        own = {"histories": encode(data._codes), **_attributes(data, "freq", "covariates", "ids")}
        own["lists"] = data._lists
    elif isinstance(data, OccasionCounts):
        own = _attributes(data, "caught", "recaptured", "released")
    else:
        groups = None if data._groups.columns.empty else data._groups
        own = _attributes(data, "released", "recaptures")
        own |= {"groups": groups, "sampled": data._sampled}
    return own | shared
