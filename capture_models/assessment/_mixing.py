"""One quantity from several models, each with its weight."""

from collections.abc import Mapping
from dataclasses import dataclass, replace
from itertools import product
from typing import Any, ClassVar, TypeAlias

import numpy as np
import pandas as pd

from capture_models._shared import Array, Kind, interval_levels, warn
from capture_models._shared.labels import element_labels, split_prefix, variable_of
from capture_models.components._parameters.declaration import Quantity
from capture_models.inference._maximum.result import Maximum, peak_of
from capture_models.inference._maximum.wald import Wald
from capture_models.inference._summary import COLUMNS
from capture_models.inference._trace import Trace

# By model: a variable's dimensions, with their labels.
Layouts: TypeAlias = Mapping[str, Mapping[str, list[Any]]]

NEGLIGIBLE = 1e-6
# A model of less weight than this is left out of a row for which it has no finite estimate.
_SLIGHT = 0.01


@dataclass(frozen=True)
class WeightedDraws:
    """One quantity's draws from all models, each with its weight."""

    draws: Array
    weights: Array
    tail: float = np.inf
    columns: ClassVar[list[str]] = COLUMNS

    def row(self, level: float) -> list[float]:
        mean = np.average(self.draws, weights=self.weights)
        sd = np.sqrt(np.average((self.draws - mean) ** 2, weights=self.weights))
        levels = interval_levels(level)
        quantiles = np.quantile(self.draws, levels, weights=self.weights, method="inverted_cdf")
        return [mean if self.tail > 2 else np.inf, sd if self.tail > 3 else np.inf, *quantiles]


@dataclass(frozen=True)
class WeightedEstimate:
    """A weighted mean of estimates, whose standard error includes their disagreement."""

    wald: Wald
    columns: ClassVar[list[str]] = ["estimate", "se", "lower", "upper"]

    def row(self, level: float) -> list[float]:
        return [self.wald.estimate, self.wald.se, *self.wald.interval(level)]


Averaged: TypeAlias = WeightedDraws | WeightedEstimate


def _cells(
    variable: str, quantity: Quantity, layouts: Layouts, is_count: bool
) -> dict[str, dict[str, int]]:
    """For each averaged row, each model's element. A constant rate stands in every cell."""
    coords: dict[str, list[Any]] = {}
    for layout in sorted(layouts.values(), key=lambda dims: -len(dims)):
        for dim, labels in layout.items():
            differs = coords.setdefault(dim, labels) != labels
            if differs or (dim.endswith("_cell") and len(coords) > 1):
                warn(
                    f"{variable} is not averaged, because the models label it differently.",
                    Kind.LEFT_OUT,
                )
                return {}
    if "to" in quantity.varies_over:  # the two axes of a move stay last
        last = quantity.varies_over[-2:]
        coords = dict(sorted(coords.items(), key=lambda pair: split_prefix(pair[0])[1] in last))
    if is_count and any(list(layout) != list(coords) for layout in layouts.values()):
        return {}  # counts of different groups

    def element(layout: Mapping[str, list[Any]], at: Mapping[str, int]) -> int:
        index = 0
        for dim, labels in layout.items():
            index = index * len(labels) + at[dim]
        return index

    cells = product(*(range(len(labels)) for labels in coords.values()))
    return {
        label: {name: element(dims, dict(zip(coords, cell))) for name, dims in layouts.items()}
        for label, cell in zip(element_labels(variable, list(coords.values())), cells)
    }


def mix_draws(
    variable: str, quantity: Quantity, traces: Mapping[str, Trace], weights: pd.Series
) -> dict[str, Averaged]:
    is_count = all(trace.draws[variable].dtype.kind == "i" for trace in traces.values())
    layouts = {k: {d: x.coords[d] for d in x.dims.get(variable, ())} for k, x in traces.items()}
    used = {name: trace for name, trace in traces.items() if weights[name] > NEGLIGIBLE}
    sizes = [int(np.prod(trace.shape)) for trace in used.values()]
    share = np.repeat(weights[list(used)].to_numpy() / sizes, sizes)
    elements = {name: trace.elements(variable) for name, trace in used.items()}
    tails = {name: trace.tails(variable) for name, trace in used.items() if is_count}
    averaged: dict[str, Averaged] = {}
    for label, at in _cells(variable, quantity, layouts, is_count).items():
        draws = np.concatenate([x[at[name]].ravel() for name, x in elements.items()])
        tail = min((x[at[name]] for name, x in tails.items()), default=np.inf)
        averaged[label] = WeightedDraws(draws, share, tail)
    return averaged


def mix_estimates(
    variable: str, quantity: Quantity, results: Mapping[str, Maximum], weights: pd.Series
) -> dict[str, Averaged]:
    layouts = {name: peak_of(result).coords[variable] for name, result in results.items()}
    used = [name for name in results if weights[name] > NEGLIGIBLE]
    rows = {name: _rows(results[name], variable) for name in used}
    is_count = all(its_rows[0].is_count for its_rows in rows.values())
    averaged: dict[str, Averaged] = {}
    for label, at in _cells(variable, quantity, layouts, is_count).items():
        by_model = [rows[name][at[name]] for name in used]
        averaged[label] = WeightedEstimate(pooled(variable, by_model, weights[used].to_numpy()))
    return averaged


def _rows(result: Maximum, variable: str) -> list[Wald]:
    """A variable's rows, with errors from the profile for those on a boundary."""
    rows = [row for row in peak_of(result).rows if variable_of(row.label) == variable]
    for i, row in enumerate(rows):
        if row.is_on_boundary:
            lower, upper = result.summary(c_hat=1).loc[row.label, ["lower", "upper"]]
            rows[i] = row.with_error_from(upper - lower)
    return [row.widened(result.c_hat) for row in rows]


def pooled(name: str, rows: list[Wald], weights: Array) -> Wald:
    """One quantity's estimates from several models, as one."""
    lacking = ~np.isfinite([row.estimate + row.se for row in rows])
    if lacking.any() and weights @ lacking < _SLIGHT:
        warn(
            f"Some rows of {name} are averaged without models that have no estimate of them, and "
            f"under {_SLIGHT:.0%} of the weight.",
            Kind.LEFT_OUT,
            [rows[0].label] if rows[0].label else [],
        )
        rows, weights = [row for row, x in zip(rows, lacking) if not x], weights[~lacking]
    estimates, errors = np.array([(row.estimate, row.se) for row in rows]).T
    mean = np.average(estimates, weights=weights)
    with np.errstate(invalid="ignore"):
        variance = np.average(errors**2 + (estimates - mean) ** 2, weights=weights)
    ceiling = np.inf if weights @ np.isinf([row.ceiling for row in rows]) >= 0.025 else np.nan
    return replace(
        rows[0],
        estimate=float(mean),
        se=np.inf if np.isinf(mean) else float(np.sqrt(variance)),
        floor=min(row.floor for row in rows),
        ceiling=ceiling,
        is_fixed=bool(variance < 1e-20),
    )
