"""A formula's probability at covariate values of the user's choice."""

from collections.abc import Mapping
from typing import Any

import numpy as np
import pandas as pd

from capture_models._graph.density import at_draws
from capture_models.errors import ModelError, _check_choice, _warn
from capture_models.inference._summary import COLUMNS, describe
from capture_models.inference._trace import Trace


def predict(
    model: Any, trace: Trace, name: str, values: Any, more: Mapping[str, Any], level: float
) -> pd.DataFrame:
    rates = model._anatomy.rates
    if not rates:
        raise ModelError("This model has no formula to predict from. Its p is in fit.summary().")
    _check_choice("parameter with a formula", name, rates)
    if not (values is None or isinstance(values, Mapping | pd.DataFrame)):
        raise ModelError(f'Name the covariate, as in predict("{name}", weight=[10, 20]).')
    design, value_at = rates[name]
    settings = values.to_dict("records") if isinstance(values, pd.DataFrame) else [values or {}]
    grids = [design.grid({**setting, **more}) for setting in settings]
    if not sum(len(grid) for grid, _ in grids):
        raise ModelError(f"The data have no cell with these values, so {name} is unknown there.")
    grid, axes = pd.concat([grid for grid, _ in grids], ignore_index=True), grids[0][1]
    for variable in (n for n, ends in design.ranges.items() if not grid[n].between(*ends).all()):
        _warn(f"Some values of {variable} lie beyond those in the data: this is extrapolation.")
    with model:
        draws = at_draws(model, [value_at(grid)], trace.flat)[0]
    table = pd.DataFrame(describe(np.ascontiguousarray(draws.T), level), columns=COLUMNS)
    return pd.concat([grid[[*axes, *(c for c in grid if c not in axes)]], table], axis=1)
