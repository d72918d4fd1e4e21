"""The covariate values at which one model, or each of several, is to predict."""

from collections.abc import Collection, Mapping, Sequence
from dataclasses import dataclass
from math import prod
from typing import Any

import numpy as np
import pandas as pd

from capture_models._formulas.design import Design
from capture_models._formulas.frames import distinct_rows, position
from capture_models._shared import Array, Kind, limits, unknown, warn
from capture_models.assessment._rows.layout import meanings_of, side_by_side, telling_apart
from capture_models.errors import ModelError


@dataclass(frozen=True)
class Settings:
    table: pd.DataFrame  # as it is shown
    axes: list[str]  # the columns that tell its rows apart
    grids: list[pd.DataFrame]  # for each model, its own variables in each of those rows

    def rows(self, rows: Array) -> "Settings":
        table, *grids = (x.iloc[rows].reset_index(drop=True) for x in (self.table, *self.grids))
        return Settings(table, self.axes, grids)


def settings(
    designs: Sequence[Design],
    values: Any,
    more: Mapping[str, Any],
    for_life: bool = False,
    along: Mapping[str, Array] | None = None,
) -> Settings:
    """`for_life` is for following animals as they age, so that labels that change are of no use.

    `along` has the values through which a variable then passes on the way to each prediction.
    """
    along = along or {}
    name = designs[0].formula.name
    if not (values is None or isinstance(values, Mapping | pd.DataFrame)):
        raise ModelError(f'Name the covariate, as in predict("{name}", weight=[10, 20]).')
    rows = values.to_dict("records") if isinstance(values, pd.DataFrame) else [values or {}]
    count = len(rows) * np.prod([float(np.size(x)) for x in {**rows[0], **more}.values()])
    limits.check("That makes", int(count), "predictions", limits.PREDICTIONS, "Ask for fewer")
    parts = [joint_settings(designs, {**row, **more, **along}, for_life) for row in rows]
    if not sum(len(part.table) for part in parts):
        raise ModelError(f"The data have no cell with these values, so {name} is unknown there.")
    table = pd.concat([part.table for part in parts], ignore_index=True)
    made = len(table) // prod(map(len, along.values()))
    limits.check("That makes", made, "predictions", limits.PREDICTIONS, "Ask for fewer")
    grids = [
        pd.concat(pieces, ignore_index=True) for pieces in zip(*(part.grids for part in parts))
    ]
    beyond = [
        variable
        for design, grid in zip(designs, grids)
        for variable in grid
        if variable not in along
        if (ends := design.range_of(variable)) and grid[variable].dtype.kind in "iuf"
        if not grid[variable].dropna().between(*ends).all()
    ]
    for variable in dict.fromkeys(beyond):
        warn(
            f"Some values of {variable} lie beyond those in the data: this is extrapolation.",
            Kind.EXTRAPOLATION,
        )
    return Settings(table, parts[0].axes, grids)


def joint_settings(
    designs: Sequence[Design], given: Mapping[str, Any], for_life: bool = False
) -> Settings:
    """A model without one of the variables gives the same at each of its values."""
    classes = _classes_given(designs, given)
    given = {name: values for name, values in given.items() if name not in classes}
    known = [{*x.formula.definitions.reached(x.formula.names), *x.grid()[1]} for x in designs]
    stray = set(given).difference(*known)  # for the model with most variables to refuse
    known[np.argmax([len(names) for names in known])] |= stray
    asked = [{name: given[name] for name in given if name in names} for names in known]
    alone = [x.grid(values, x.changing if for_life else ()) for x, values in zip(designs, asked)]
    if len(designs) == 1:
        grid, axes = alone[0]
        return Settings(grid[list(dict.fromkeys([*axes, *grid]))], axes, [grid])
    meanings = [meanings_of(design, axes) for design, (_, axes) in zip(designs, alone)]
    if not any(meanings) and not classes:
        table, grids = _matched(alone)
        return _with_columns(table, grids, grids)
    grids = _matched(_by_sources(designs, asked, meanings, for_life))[1]
    is_wanted = _in_classes(designs, grids, classes)
    grids = [grid[is_wanted] for grid in grids]
    table, defined = side_by_side([x[axes] for x, (_, axes) in zip(grids, alone)], meanings)
    table = table.drop_duplicates()
    spare = [name for name in defined if name.split(" (")[0] not in (*given, *classes)]
    table = table[telling_apart(table, spare)]
    rows = table.index[distinct_rows(table, list(table))[1].argsort()]
    table, grids = (
        table.loc[rows].reset_index(drop=True),
        [x.iloc[rows].reset_index(drop=True) for x in grids],
    )
    # A label is in the table or adds nothing, and what it was made from varies within a row.
    more = [grid[[x for x in whole if x not in axes]] for grid, (whole, axes) in zip(grids, alone)]
    return _with_columns(table, grids, more)


def _with_columns(
    labels: pd.DataFrame, grids: list[pd.DataFrame], more: list[pd.DataFrame]
) -> Settings:
    whole = pd.concat([labels, *more], axis=1)
    return Settings(whole.loc[:, ~whole.columns.duplicated()], list(labels), grids)


def defined_apart(designs: Sequence[Design]) -> list[str]:
    """The names that stand for different things in different models."""
    meanings = [meanings_of(design, design.formula.definitions.trees) for design in designs]
    names = dict.fromkeys(name for of_model in meanings for name in of_model)
    return [name for name in names if len({x[name] for x in meanings if name in x}) > 1]


def _classes_given(designs: Sequence[Design], given: Mapping[str, Any]) -> dict[str, list[str]]:
    """Of several models, the levels asked for of each defined factor, which some may lack."""
    classes = {}
    for name in given if len(designs) > 1 else ():
        defining = [design for design in designs if name in design.formula.definitions]
        if any(design.range_of(name) for design in defining):
            if name in defined_apart(designs):
                inputs = defining[0].formula.definitions.inputs([name])
                raise ModelError(
                    f"The models define {name} in different ways, so one value of it means "
                    f"different things. Give {' and '.join(f'{x}=' for x in inputs)} instead."
                )
        elif defining and all(name in design.formula.names for design in defining):
            classes[name] = [str(level) for level in np.atleast_1d(given[name])]
    return classes


def _in_classes(
    designs: Sequence[Design], grids: Sequence[pd.DataFrame], classes: Mapping[str, list[str]]
) -> Array:
    """For each setting, whether some model puts it in one of the levels that were asked for."""
    is_wanted = np.ones(len(grids[0]), bool)
    for name, levels in classes.items():
        found = np.column_stack([grid[name].astype(str) for grid in grids if name in grid])
        if absent := [level for level in levels if level not in found]:
            design = next(x for x in designs if name in x.formula.definitions)
            slopes = [
                x
                for x in design.formula.definitions.inputs([name])
                if any(x in other.ranges for other in designs)
            ]
            if slopes:
                raise ModelError(
                    f"Some of the models have a slope on {slopes[0]}, and so no one value for "
                    f"{name} {absent[0]}. Give {slopes[0]}= instead."
                )
            raise ModelError(unknown(f"value of {name}", absent[0], found.ravel()))
        is_wanted &= np.isin(found, levels).any(1)
    return is_wanted


def _by_sources(
    designs: Sequence[Design],
    asked: Sequence[Mapping[str, Any]],
    labels: Sequence[Collection[str]],
    for_life: bool,
) -> list[tuple[pd.DataFrame, list[str]]]:
    """Each model's settings by the data's own variables, which mean the same in all of them."""
    slopes = {name for design in designs for name in design.ranges}
    found = []
    for design, given, defined in zip(designs, asked, labels):
        definitions = design.formula.definitions
        classes = [name for name in defined if design.is_axis(name)]
        opened = [name for name in definitions.reached(classes) if name in definitions]
        as_levels = set(definitions.inputs(classes)) - slopes - set(given)
        found.append(
            design.grid(given, [*opened, *(design.changing if for_life else ())], as_levels)
        )
    return found


def _matched(
    by_model: Sequence[tuple[pd.DataFrame, list[str]]],
) -> tuple[pd.DataFrame, list[pd.DataFrame]]:
    """The settings that all the models have, and each model's own variables in those rows."""
    table = pd.DataFrame(index=[0])
    for grid, axes in by_model:
        if shared := [name for name in axes if name in table]:
            table = table.merge(grid[axes].drop_duplicates(), on=shared)
        elif axes:
            table = table.merge(grid[axes], how="cross")
    rows = [grid.iloc[position(grid[axes], table)] for grid, axes in by_model]
    return table, [grid.reset_index(drop=True) for grid in rows]
