"""The commands that MARK and RELEASE allow around the records of a file."""

import re
from typing import Any

import numpy as np
import pandas as pd

from capture_models.errors import DataError

_OPENING = re.compile(
    r"proc\s+(title|chmatrix)\b|glabel\s*\(|time\s+interval\b|icovariates\b", re.I
)

# MARK's names for the types of data in which a 1 is a marked animal seen alive, and for others.
_LIVE = re.compile(
    r"live|cjs|recap|clos|hug|het|popan|jolly|prad|link|lambda|robust|rd|multistrat|ms", re.I
)
_NOT_LIVE = {
    "occ": "detections of a species at sites, not captures of marked animals",
    "known": "known fates",
    "nest": "visits to nests",
    "dead|both|barker|brownie|bto|recov|burnham$": "dead recoveries",
    "poisson|logitnor|resight": "resightings with unmarked animals",
}


def take(text: str) -> tuple[str, dict[str, Any]]:
    """The records, on their own lines; and the occasions, groups and times that are declared."""
    if not re.search(r"proc\s+chmatrix\b", text[:20_000], re.I):
        return text, {}
    kept, commands = [], []
    for statement in text.split(";"):
        if _OPENING.match(words := statement.strip()):
            commands.append(words)
            kept.append("\n" * statement.count("\n"))
        elif words.lower().startswith("proc"):
            break  # the models follow
        else:
            kept.append(statement)
    return ";".join([*kept, ""]), _declared(";".join(commands))


def _check_type(kind: str) -> None:
    for pattern, meaning in _NOT_LIVE.items():
        if re.search(pattern, kind, re.I):
            raise DataError(f"etype={kind} says that it holds {meaning}. No model here fits those.")
    if not _LIVE.search(kind):
        raise DataError(
            f"etype={kind} is not a type of data that is known here. If a 1 is a marked animal "
            "seen alive, change it to etype=Live."
        )


def _declared(commands: str) -> dict[str, Any]:
    if kind := re.search(r"chmatrix[^;]*\betype\s*=\s*([\w-]+)", commands, re.I):
        _check_type(kind[1])
    found: dict[str, Any] = {}
    if size := re.search(r"chmatrix[^;]*\boccasions\s*=\s*(\d{1,9})", commands, re.I):
        found["occasions"] = int(size[1])
    if count := re.search(r"chmatrix[^;]*\bgroups\s*=\s*(\d{1,3})\b", commands, re.I):
        labels = dict(re.findall(r"glabel\s*\(\s*(\d+)\s*\)\s*=\s*([^;]+)", commands, re.I))
        names = [labels.get(str(i), str(i)) for i in range(1, int(count[1]) + 1)]
        found["groups"] = pd.DataFrame({"group": names} if len(names) > 1 else {})
    if names := re.findall(r"(?:^|;)icovariates\s*=?([^;]*)", commands, re.I):
        found["covariates"] = names[0].split()
    if intervals := re.search(r"(?:^|;)time\s+interval([^;]*)", commands, re.I):
        try:
            found["times"] = np.cumsum([1, *map(float, intervals[1].split())])
        except ValueError:
            raise DataError("The time intervals must be numbers. Correct them.") from None
    return found
