"""Data as plain values from which they can be made again."""

from dataclasses import replace
from typing import Any, get_args

from capture_models._shared import Kind
from capture_models._shared.doubts import Doubt
from capture_models.observations import Data
from capture_models.observations import _has as has
from capture_models.observations._checks import frozen
from capture_models.observations._old_notes import as_values
from capture_models.observations._provenance import with_source

_DATA = {kind.__name__: kind for kind in get_args(Data)}


def taken_apart(data: Data) -> dict[str, Any]:
    return {
        "source": data.source,
        "notes": data._notes,
        "origin": data._origin,
        "doubts": [str(doubt) for doubt in data._doubts],
        "doubt_kinds": [doubt.kind.value for doubt in data._doubts],
        "time_unit": data._time_unit,
        "arguments": arguments_of(data),
    }


def put_together(kind: str, arguments: dict[str, Any], **about: Any) -> Data:
    if "sessions" in arguments:
        arguments = arguments | {"sessions": dict(arguments["sessions"])}
    table = arguments.get("occasion_covariates")
    if table is not None and len(table.columns) and "occasion" not in table:
        # Its rows are in order, whatever a column of years in it may say.
        in_order = table.assign(occasion=list(arguments["labels"]))
        arguments = arguments | {"occasion_covariates": in_order}
    data = _DATA[kind](**arguments)
    if "doubt_kinds" not in about:
        about |= as_values(about.get("notes", ()), about.get("doubts", ()))
    doubts = [Doubt(text, Kind(x)) for text, x in zip(about["doubts"], about["doubt_kinds"])]
    origin = about.get("origin", "")  # formats before 7 have none
    with_source(data, about["source"], origin, about["notes"], doubts, about["time_unit"])
    if has.histories(data) and "ids" in arguments:
        # The constructor makes text of them, but row numbers stay numbers.
        data._set(store=replace(data._store, ids=frozen(arguments["ids"])))
    return data


def arguments_of(data: Data) -> dict[str, Any]:
    """Those of its constructor."""
    return data._arguments()
