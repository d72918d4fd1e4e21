"""The commands that MARK and RELEASE allow around the records of a file."""

import re
from typing import Any

import numpy as np
import pandas as pd

from capture_models.errors import DataError

_OPENING = re.compile(
    r"proc\s+(title|chmatrix)\b|glabel\s*\(|time\s+interval\b|icovariates\b|strata\s*=", re.I
)

# MARK's names for the types of data in which a 1 is a marked animal seen alive, and for others.
_LIVE = re.compile(
    r"live|cjs|recap|clos|hug|het|popan|jolly|prad|link|lambda|robust|rd|multistrat|ms", re.I
)
_NO_MODEL = {
    "occ": "detections of a species at sites, not captures of marked animals",
    "(?<!link)bark": "resightings between the occasions",
    "bto": "recoveries with no numbers marked",
    "^(rd|robust).*(dead|both|recov)": "deaths together with sessions",
    "poisson|logitnor|resight": "resightings with unmarked animals",
}
_FORMS = {
    "nest": "nest",
    "^(ms|multi).*(dead|both|recov)": "states_and_deaths",
    "known|dead|both|brownie|recov|burnham(ld|$)": "live_dead",
    "multistrat|multistate|^ms|^crdms": "states",
    "robust|^rd": "sessions",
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


def _form_of(kind: str) -> str:
    for pattern, meaning in _NO_MODEL.items():
        if re.search(pattern, kind, re.I):
            raise DataError(f"etype={kind} says that it holds {meaning}. No model here fits those.")
    for pattern, form in _FORMS.items():
        if re.search(pattern, kind, re.I):
            return form
    if not _LIVE.search(kind):
        raise DataError(
            f"etype={kind} is not a type of data that is known here. If a 1 is a marked animal "
            "seen alive, change it to etype=Live."
        )
    return "live"


def _declared(commands: str) -> dict[str, Any]:
    found: dict[str, Any] = {}
    if kind := re.search(r"chmatrix[^;]*\betype\s*=\s*([\w-]+)", commands, re.I):
        found |= {"form": _form_of(kind[1]), "etype": kind[1]}
    if size := re.search(r"chmatrix[^;]*\boccasions\s*=\s*(\d{1,9})", commands, re.I):
        found["occasions"] = int(size[1])
    if count := re.search(r"chmatrix[^;]*\bgroups\s*=\s*(\d{1,3})\b", commands, re.I):
        labels = dict(re.findall(r"glabel\s*\(\s*(\d+)\s*\)\s*=\s*([^;]+)", commands, re.I))
        names = [labels.get(str(i), str(i)) for i in range(1, int(count[1]) + 1)]
        found["groups"] = pd.DataFrame({"group": names} if len(names) > 1 else {})
    if names := re.findall(r"(?:^|;)icovariates\s*=?([^;]*)", commands, re.I):
        found["covariates"] = names[0].split()
    if names := re.findall(r"(?:^|;)strata\s*=([^;]*)", commands, re.I):
        found["strata"] = names[0].split()
    if intervals := re.search(r"(?:^|;)time\s+interval([^;]*)", commands, re.I):
        try:
            found["times"] = np.cumsum([1, *map(float, intervals[1].split())])
        except ValueError:
            raise DataError("The time intervals must be numbers. Correct them.") from None
    return found
