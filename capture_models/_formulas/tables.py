"""What a formula sees where there are no occasions: the columns of one table."""

from collections.abc import Callable

import numpy as np
import pandas as pd

from capture_models._formulas.parse import Formula
from capture_models._formulas.scope import FILL_IN, Scope, is_unusable, typed
from capture_models._shared import Array, unknown
from capture_models.errors import DataError, ModelError
from capture_models.observations._covariates import DANGER_OF_GAPS


def check_complete(
    table: pd.DataFrame, place: Callable[[int], str], of_animals: bool = True
) -> None:
    for name, column in table.items():
        if (blanks := np.flatnonzero(is_unusable(column))).size:
            advice = FILL_IN.format(name)
            if of_animals:
                advice = f"Give its true value if that was recorded, or leave {name} out. "
                advice += DANGER_OF_GAPS
            raise DataError(f"{name} is missing for {place(blanks[0])}. {advice}")


def table_scope(
    formula: Formula,
    table: pd.DataFrame,
    weights: Array,
    place: Callable[[int], str],
    of_animals: bool = True,
) -> Scope:
    """One slot, and a profile for each row. `weights` is how much each row stands for."""
    for name in formula.variables:
        if name not in table:
            raise ModelError(f"{formula}: {unknown('variable', name, table)}")
    check_complete(table[formula.variables], place, of_animals)
    frame = typed(formula, table[formula.variables])
    means = {
        k: float(np.average(x, weights=weights)) for k, x in frame.select_dtypes("number").items()
    }
    return Scope(frame, np.ones((len(frame), 1), bool), means, {}, lambda x: (frame[x], weights))
