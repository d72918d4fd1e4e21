"""A formula's probability at covariate values of the user's choice."""

from collections.abc import Mapping
from typing import Any

import numpy as np
import pandas as pd

from capture_models._shared import warn
from capture_models.components._built import rate_named
from capture_models.errors import ModelError
from capture_models.inference._posterior import Posterior
from capture_models.inference._summary import COLUMNS, describe


def predict(
    fit: Posterior, name: str, values: Any, more: Mapping[str, Any], level: float
) -> pd.DataFrame:
    fit, name = fit.study_of(name, "A prediction")
    if not fit.built.rates:
        raise ModelError("This model has no formula to predict from. Its p is in fit.summary().")
    rate = rate_named(fit.built, name)
    if not (values is None or isinstance(values, Mapping | pd.DataFrame)):
        raise ModelError(f'Name the covariate, as in predict("{name}", weight=[10, 20]).')
    settings = values.to_dict("records") if isinstance(values, pd.DataFrame) else [values or {}]
    grids = [rate.design.grid({**setting, **more}) for setting in settings]
    if not sum(len(grid) for grid, _ in grids):
        raise ModelError(f"The data have no cell with these values, so {name} is unknown there.")
    grid, axes = pd.concat([grid for grid, _ in grids], ignore_index=True), grids[0][1]
    ranges = rate.design.ranges
    for variable in (n for n, ends in ranges.items() if not grid[n].between(*ends).all()):
        warn(f"Some values of {variable} lie beyond those in the data: this is extrapolation.")
    draws = fit.evaluate([rate.at(grid)])[0]
    table = pd.DataFrame(describe(np.ascontiguousarray(draws.T), level), columns=COLUMNS)
    return pd.concat([grid[[*axes, *(c for c in grid if c not in axes)]], table], axis=1)
