"""Data as plain values from which they can be made again."""

from dataclasses import replace
from typing import Any, get_args

from capture_models.observations import Data
from capture_models.observations import _has as has
from capture_models.observations._checks import frozen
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
    if has.histories(data) and "ids" in arguments:
        # The constructor makes text of them, but row numbers stay numbers.
        data._set(store=replace(data._store, ids=frozen(arguments["ids"])))
    return data


def arguments_of(data: Data) -> dict[str, Any]:
    """Those of its constructor."""
    return data._arguments()
