"""Every way of filling in the categories that some animals lack."""

from dataclasses import dataclass
from itertools import product

import numpy as np
import pandas as pd

from capture_models._shared import Array, limits, unknown
from capture_models.errors import ModelError
from capture_models.observations import CaptureHistories
from capture_models.observations._covariates import DANGER_OF_GAPS, says_unknown
from capture_models.observations._histories.animals import with_rows


@dataclass(frozen=True)
class Completions:
    """`whole` has each row of the data once for each row of `levels`, in turn."""

    whole: CaptureHistories
    levels: pd.DataFrame
    allowed: Array  # by row of the data and level: whether that agrees with what was recorded


def complete(data: CaptureHistories, names: list[str]) -> Completions:
    frame = data.covariates
    columns = [_recorded(frame, name) for name in names]
    values = [column.dropna().drop_duplicates().sort_values().tolist() for column in columns]
    count, remedy = int(np.prod([float(len(x)) for x in values])), "Cut a measurement into classes"
    limits.check(f"impute={names} has", count, "categories", limits.IMPUTED, remedy)
    levels = pd.DataFrame(product(*values), columns=names)
    allowed = np.ones((len(frame), count), bool)
    for name, column in zip(names, columns):
        same = column.to_numpy(object, na_value=None)[:, None] == levels[name].to_numpy(object)
        allowed &= same | column.isna().to_numpy()[:, None]
    rows = np.repeat(np.arange(len(frame)), count)
    filled = frame.iloc[rows].reset_index(drop=True)
    for name, column in zip(names, columns):
        filled[name] = pd.Series(np.tile(levels[name], len(frame)), dtype=column.dtype)
    return Completions(with_rows(data, rows, filled), levels, allowed)


def _recorded(frame: pd.DataFrame, name: str) -> pd.Series:
    """The covariate, with words such as "unknown" as missing."""
    if name not in frame:
        raise ModelError(f"impute: {unknown('covariate', name, frame)}")
    words = [x for x in frame[name].dropna().unique() if says_unknown(x, name)]
    column = frame[name].mask(frame[name].isin(words)) if words else frame[name]
    if column.nunique() < 2:
        raise ModelError(
            f"impute needs animals known to have each value of {name}, and fewer than two values "
            "were recorded. Leave it out."
        )
    if column.dtype.kind == "f" and column.nunique() > 2:
        raise ModelError(
            f"impute sums over categories, and {name} holds numbers. If they are codes, store them "
            f"as text. Cut a measurement into classes. {DANGER_OF_GAPS}"
        )
    return column
