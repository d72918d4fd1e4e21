"""What each row of a variable stands for, and which rows the model cannot tell apart."""

from collections.abc import Collection, Mapping, Sequence
from dataclasses import dataclass, field, replace
from itertools import product
from typing import Any

import numpy as np
import pandas as pd

from capture_models._formulas.design import Design
from capture_models._formulas.frames import distinct_rows, position
from capture_models._formulas.grid import in_order, labelled
from capture_models._shared import Array
from capture_models._shared.labels import element_labels, split_prefix, time_of
from capture_models.components._parameters.rate import joined
from capture_models.components._process.movement import PAIR
from capture_models.inference._declared import quantity_of
from capture_models.inference._maximum.result import Maximum, built_for, peak_of
from capture_models.inference._posterior import Posterior
from capture_models.inference._trace import Trace

TIME = "time"


@dataclass(frozen=True)
class Layout:
    """A variable's rows, in the order of the summary."""

    labels: list[str]
    settings: pd.DataFrame  # each row's label on each axis. That of time is called `TIME`
    kind: Array  # the same number for rows that are equal whatever the parameters
    clock: str = ""  # whether time goes by "occasion", "interval" or "session"
    carried: pd.DataFrame | None = None  # each row's covariates of the occasion
    # Where the labels follow time but do not show it: settings with a time, indexed by their row.
    by_time: pd.DataFrame | None = None
    meanings: Mapping[str, Any] = field(default_factory=dict)  # of the axes that are defined

    @property
    def timed(self) -> pd.DataFrame | None:
        """The settings, if the variable changes over time."""
        return self.settings if TIME in self.settings else self.by_time


def dims_of(result: Posterior | Maximum | Trace, variable: str) -> dict[str, list[Any]]:
    """A variable's dimensions, with their labels."""
    if isinstance(result, Maximum):
        return peak_of(result).coords[variable]
    trace = result.trace if isinstance(result, Posterior) else result
    return {dim: trace.coords[dim] for dim in trace.dims.get(variable, ())}


def design_of(result: Posterior | Maximum | Trace, variable: str) -> Design | None:
    """That of its formula, if it has one."""
    prefix, name = split_prefix(variable)
    study = result.parts.get(prefix) if isinstance(result, Posterior) else result
    if study is None or isinstance(study, Trace):
        return None
    if isinstance(study, Posterior) and study.trace.sampler == "exact":
        return None  # which has no formulas, and need not import PyMC
    return next((rate.design for rate in built_for(study).rates if rate.name == name), None)


def layout_of(result: Posterior | Maximum | Trace, variable: str) -> Layout:
    dims = dims_of(result, variable)
    labels = element_labels(variable, list(dims.values()))
    clock = time_of(variable, list(dims))
    if dims and (design := design_of(result, variable)):
        is_by_occasion = "occasion" in quantity_of(result, variable).varies_over
        for layout in (_of_rate, _of_moves):
            if (found := layout(variable, design, dims)) and found.labels == labels:
                return replace(found, clock=clock or ("occasion" if is_by_occasion else "interval"))
    names = [split_prefix(dim)[1].removeprefix(f"{split_prefix(variable)[1]}_") for dim in dims]
    if clock:
        names[-1] = TIME
    if len(set(names)) < len(names):
        names, clock = list(dims), ""
    settings = pd.DataFrame(list(product(*dims.values())), columns=names, dtype=object)
    return Layout(labels, settings, np.arange(len(labels)), clock)


def row_labels(variable: str, settings: pd.DataFrame) -> list[str]:
    if settings.columns.empty:
        return [variable] * len(settings)
    return [f"{variable}[{label}]" for label in joined(settings)]


def meanings_of(design: Design, names: Collection[str]) -> dict[str, Any]:
    """What each of these names stands for, if it is defined."""
    definitions = design.formula.definitions
    return {name: definitions.meaning(name) for name in names if name in definitions}


def kinds_of(design: Design, grid: pd.DataFrame) -> Array:
    """The same number for settings that the formula gives the same value."""
    whole = design.with_defined(grid)
    # Two moves that happen to be as far are still shown apart.
    apart = dict.fromkeys([*design.formula.grouping, *(PAIR if design.of_pairs else ())])
    levels = distinct_rows(whole, [x for x in apart if x in whole])[1]
    slopes = [design.slopes.values(column, whole) for column in design.random_columns]
    terms = np.column_stack([design.matrix(whole), design.offset(whole), levels, *slopes])
    return np.unique(terms.round(10) + 0.0, axis=0, return_inverse=True)[1].ravel()


def _of_rate(variable: str, design: Design, dims: Mapping[str, Any]) -> Layout:
    grid, axes = design.grid()
    settings = labelled(grid[axes], design.formula).astype(object)
    labels = row_labels(variable, settings)
    if time_of(variable, list(dims)) == "session" and TIME not in axes:
        settings = settings.rename(columns={axes[-1]: TIME})
    carried = grid[[x for x in design.variables if x not in axes and grid[x].nunique() > 1]]
    meanings = meanings_of(design, axes)
    by_time = _by_time(design, grid[axes], settings, meanings) if TIME not in settings else None
    return Layout(labels, settings, kinds_of(design, grid), "", carried, by_time, meanings)


def _by_time(
    design: Design, grid: pd.DataFrame, settings: pd.DataFrame, defined: Collection[str]
) -> pd.DataFrame | None:
    """For a rate by wet and dry years, say: the row that holds in each year."""
    if not defined or TIME not in design.grid(opened=design.changing)[1]:
        return None
    cells = distinct_rows(design.cells([*grid, TIME]), [*grid, TIME])[0]
    table = settings.iloc[position(grid, cells)].assign(**{TIME: cells[TIME].tolist()})
    return table[telling_apart(table, defined)]


def _of_moves(variable: str, design: Design, dims: Mapping[str, Any]) -> Layout | None:
    """A whole matrix for each setting, with staying, which has no row in the design."""
    grid, axes = design.grid()
    if not set(PAIR) <= set(axes):
        return None
    states, others = list(dims.values())[-1], [name for name in axes if name not in PAIR]
    matrices, matrix = distinct_rows(grid, others)
    moves = kinds_of(design, grid)
    kind = pd.factorize(pd.Series([tuple(moves[matrix == i]) for i in range(len(matrices))]))[0]
    pairs = pd.DataFrame(list(product(states, states)), columns=PAIR)
    settings = labelled(matrices, design.formula).astype(object).merge(pairs, how="cross")
    kinds = (kind[:, None] * len(pairs) + np.arange(len(pairs))).ravel()
    meanings = meanings_of(design, others)
    labels = row_labels(variable, settings)
    return Layout(labels, settings, kinds, meanings=meanings)


def telling_apart(table: pd.DataFrame, spare: Collection[str]) -> list[str]:
    """The columns, without those of the `spare` ones that add nothing; the coarsest go first."""
    kept = list(table)
    for name in sorted(spare, key=lambda name: table[name].nunique()):
        others = [x for x in kept if x != name]
        if len(distinct_rows(table.astype(str), others)[0]) == len(table):
            kept = others
    return kept


def side_by_side(
    tables: Sequence[pd.DataFrame], meanings: Sequence[Mapping[str, Any]]
) -> tuple[pd.DataFrame, list[str]]:
    """Several models' settings as one table, and its columns that are defined.

    A name that models define differently has a column for each meaning.
    """
    columns: dict[str, Any] = {}
    known: dict[str, list[Any]] = {}
    defined = []
    for table, of_model in zip(tables, meanings):
        for name, column in table.items():
            senses = known.setdefault(name, [])
            if (sense := of_model.get(name)) not in senses:
                senses.append(sense)
                title = name if len(senses) == 1 else f"{name} ({len(senses)})"
                if title != name and column.astype(str).str.startswith(f"{name}=").all():
                    column = title + column.str.removeprefix(name)
                columns[title] = column.reset_index(drop=True)
                if sense:
                    defined.append(title)
    last = [name for name in PAIR if set(PAIR) <= set(columns)]
    order = [name for name in in_order(columns) if name not in last] + last
    return pd.DataFrame(columns, pd.RangeIndex(len(tables[0])))[order], defined


def in_common(layouts: Sequence[Layout], elements: Array, labels: list[str]) -> Layout:
    """That of an average. `elements` has each model's own row, by averaged row and model."""
    tables = [layout.settings.iloc[rows] for layout, rows in zip(layouts, elements.T)]
    settings, defined = side_by_side(tables, [layout.meanings for layout in layouts])
    settings = settings[telling_apart(settings, defined)]
    kinds = np.column_stack([layout.kind[rows] for layout, rows in zip(layouts, elements.T)])
    kind = np.unique(kinds, axis=0, return_inverse=True)[1].ravel()
    clock = next((layout.clock for layout in layouts if layout.clock), "")
    return Layout(labels, settings, kind, clock)
