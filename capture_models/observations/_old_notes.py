"""Saved data from before the time unit and the warnings' kinds were kept as values.

Only here is the wording of a note read. It is that of old files, so it must never change.
"""

import re
from collections.abc import Sequence
from typing import Any

from capture_models._shared import Kind

_OTHER_FORM = "These may not be ordinary histories"


def as_values(notes: Sequence[str] = (), doubts: Sequence[str] = ()) -> dict[str, Any]:
    """What is saved today, from the text alone."""
    notes = [note.removeprefix("note: ") for note in notes]
    units = [found[1] for note in notes if (found := re.fullmatch(r"time is in (\w+)s", note))]
    # The oldest files have this warning only among their notes.
    noted = [f"{note}." for note in notes if note.startswith(_OTHER_FORM)]
    doubts = list(dict.fromkeys([*doubts, *noted]))
    kinds = [Kind.OTHER_FORM if x.startswith(_OTHER_FORM) else Kind.READING for x in doubts]
    unit = units[0] if units else None
    return {"notes": notes, "doubts": doubts, "doubt_kinds": kinds, "time_unit": unit}
