"""The covariate values at which one model, or each of several, is to predict."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from capture_models._formulas.design import Design, position
from capture_models._shared import Kind, limits, warn
from capture_models.errors import ModelError


@dataclass(frozen=True)
class Settings:
    table: pd.DataFrame  # as it is shown
    axes: list[str]  # the columns that tell its rows apart
    grids: list[pd.DataFrame]  # for each model, its own variables in each of those rows


def settings(designs: Sequence[Design], values: Any, more: Mapping[str, Any]) -> Settings:
    name = designs[0].formula.name
    if not (values is None or isinstance(values, Mapping | pd.DataFrame)):
        raise ModelError(f'Name the covariate, as in predict("{name}", weight=[10, 20]).')
    rows = values.to_dict("records") if isinstance(values, pd.DataFrame) else [values or {}]
    count = len(rows) * np.prod([float(np.size(x)) for x in {**rows[0], **more}.values()])
    limits.check("That makes", int(count), "predictions", limits.PREDICTIONS, "Ask for fewer")
    parts = [_joined(designs, {**row, **more}) for row in rows]
    if not sum(len(part.table) for part in parts):
        raise ModelError(f"The data have no cell with these values, so {name} is unknown there.")
    table = pd.concat([part.table for part in parts], ignore_index=True)
    limits.check("That makes", len(table), "predictions", limits.PREDICTIONS, "Ask for fewer")
    grids = [
        pd.concat(pieces, ignore_index=True) for pieces in zip(*(part.grids for part in parts))
    ]
    beyond = [
        variable
        for design, grid in zip(designs, grids)
        for variable, ends in design.ranges.items()
        if not grid[variable].between(*ends).all()
    ]
    for variable in dict.fromkeys(beyond):
        warn(
            f"Some values of {variable} lie beyond those in the data: this is extrapolation.",
            Kind.EXTRAPOLATION,
        )
    return Settings(table, parts[0].axes, grids)


def _joined(designs: Sequence[Design], given: Mapping[str, Any]) -> Settings:
    """A model without one of the variables gives the same at each of its values."""
    known = [{*design.formula.variables, *design.grid()[1]} for design in designs]
    stray = set(given).difference(*known)  # for the model with most variables to refuse
    known[np.argmax([len(names) for names in known])] |= stray
    by_model = [
        x.grid({k: given[k] for k in given if k in names}) for x, names in zip(designs, known)
    ]
    table = pd.DataFrame(index=[0])
    for grid, axes in by_model:
        if shared := [name for name in axes if name in table]:
            table = table.merge(grid[axes].drop_duplicates(), on=shared)
        elif axes:
            table = table.merge(grid[axes], how="cross")
    axes = list(table)
    if len(by_model) == 1:
        grid = by_model[0][0]
        return Settings(grid[list(dict.fromkeys([*axes, *grid]))], axes, [grid])
    grids = [grid.iloc[position(grid[x], table)].reset_index(drop=True) for grid, x in by_model]
    whole = pd.concat([table, *grids], axis=1)
    return Settings(whole.loc[:, ~whole.columns.duplicated()], axes, grids)
