"""The settings of a formula through which animals marked together pass, interval by interval."""

import numpy as np
import pandas as pd

from capture_models._formulas.design import distinct_rows, position
from capture_models._shared import Array, Kind, counted, warn
from capture_models.errors import ModelError
from capture_models.observations import Timed
from capture_models.observations._needs import clock_of, covariate_table


def cohort_paths(
    table: pd.DataFrame, axes: list[str], data: Timed, start: int, refuse: bool = True
) -> tuple[pd.DataFrame, Array]:
    """The groups, and for each its row of the table in every interval from `start` on."""
    labels = clock_of(data)[0]
    steps = np.arange(start, len(labels) - 1)
    clocks = {name: [labels[t] for t in steps] for name in ("time", "session")}
    clocks |= {"cohort": [labels[start]] * len(steps)}
    clocks |= dict.fromkeys(["age", "time_since_marking"], (steps - start).tolist())
    # A column of the data hides a built-in variable.
    hidden = set(covariate_table(data)) - {"time"}
    hidden |= set() if getattr(data, "sessions", None) else {"session"}
    moving = [name for name in axes if name in clocks and name not in hidden]
    groups = distinct_rows(table, [name for name in axes if name not in moving])[0]
    path = pd.DataFrame({name: clocks[name] for name in moving}, index=steps)
    cells = groups.merge(path, how="cross")
    known = table[axes].drop_duplicates()
    at = position(known, cells).reshape(len(groups), len(steps))
    if not (is_whole := (at >= 0).all(1)).all():
        problem = f"animals released on occasion {labels[start]} lack some interval's survival"
        if refuse and not is_whole.any():
            raise ModelError(f"The {problem}. Choose another start=, and give no time or age.")
        left_out = counted(int((~is_whole).sum()), "group")
        warn(f"{left_out} left out, whose {problem}. Try a later start=.", Kind.LEFT_OUT)
    return groups[is_whole].reset_index(drop=True), known.index.to_numpy()[at[is_whole]]
