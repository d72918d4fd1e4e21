"""What a formula sees where there are no occasions: the columns of one table."""

from collections.abc import Callable

import numpy as np
import pandas as pd

from capture_models._formulas.parse import Formula
from capture_models._formulas.scope import Scope, typed
from capture_models._shared import Array, unknown
from capture_models.errors import DataError, ModelError


def check_complete(table: pd.DataFrame, place: Callable[[int], str]) -> None:
    for name, column in table.items():
        if (blanks := np.flatnonzero(column.isna() | column.isin([np.inf, -np.inf]))).size:
            row = blanks[0]
            raise DataError(f"{name} is missing for {place(row)}. Fill it in, or leave {name} out.")


def table_scope(
    formula: Formula, table: pd.DataFrame, weights: Array, place: Callable[[int], str]
) -> Scope:
    """One slot, and a profile for each row. `weights` is how much each row stands for."""
    for name in formula.variables:
        if name not in table:
            raise ModelError(f"{formula}: {unknown('variable', name, table)}")
    check_complete(table[formula.variables], place)
    frame = typed(formula, table[formula.variables])
    means = {
        k: float(np.average(x, weights=weights)) for k, x in frame.select_dtypes("number").items()
    }
    return Scope(frame, np.ones((len(frame), 1), bool), means, {}, lambda x: (frame[x], weights))
