"""The commands that MARK and RELEASE allow around the records of a file."""

import re
from typing import Any

import numpy as np
import pandas as pd

from capture_models.errors import DataError

_OPENING = re.compile(
    r"proc\s+(title|chmatrix)\b|glabel\s*\(|time\s+interval\b|icovariates\b", re.I
)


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


def _declared(commands: str) -> dict[str, Any]:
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
