"""Estimates that carry the uncertainty about which model is right."""

from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, field, replace
from functools import partial
from typing import Any

import numpy as np
import pandas as pd

from capture_models._registry import quantity_in_any_model
from capture_models._shared import Kind, Reported, collect, warn, warn_all
from capture_models._shared.doubts import caveat, of_model
from capture_models._shared.labels import rows_of, split_prefix, variable_of
from capture_models.assessment._averaged_variables import (
    averaged_variables,
    check_same_periods,
    check_same_steps,
    labelled_differently,
)
from capture_models.assessment._compare import (
    checked_criterion,
    compare,
    count_in_different_areas,
    named,
    own_c_hat,
)
from capture_models.assessment._derived import Predicting
from capture_models.assessment._diagnose import printed_warnings
from capture_models.assessment._mixing import Averaged, mix_draws, mix_estimates
from capture_models.assessment._rows.alignment import Elements, aligned, check_fixed_alike
from capture_models.assessment._rows.distinct import EachOnce
from capture_models.assessment._rows.layout import Layout, in_common, layout_of
from capture_models.components._size.prior import LARGEST
from capture_models.errors import ModelError
from capture_models.inference._checks import check_convergence, check_heavy_tail
from capture_models.inference._declared import is_density, quantity_of
from capture_models.inference._maximum.result import Maximum, with_c_hat
from capture_models.inference._own_model.foreign import bare_trace
from capture_models.inference._posterior import Fitted, Posterior, posterior_of
from capture_models.inference._summary import COLUMNS, as_text, summarise
from capture_models.inference._trace import Trace
from capture_models.inference._widening import widened

# Below this weight a model's warnings are not repeated for the average.
MINOR = 0.01
# From this weight on it is diagnosed too.
MAJOR = 0.1
_MOST_LINES = 4


@dataclass(frozen=True)
class ListSearch:
    """What `average_loglinear` keeps in place of fits."""

    arguments: dict[str, Any]
    best: Posterior


@dataclass(frozen=True, eq=False, repr=False)
class Average(Predicting, Reported):
    """The plain result of averaging. `ModelSet` adds plots and the report."""

    table: pd.DataFrame
    fits: dict[str, Any]
    criterion: str
    warnings: tuple[str, ...]
    _averaged: Mapping[str, Averaged]
    c_hat: float = 1.0
    failed: dict[str, str] = field(default_factory=dict)
    _search: ListSearch | None = None
    _elements: Elements = field(default_factory=dict)

    def _members(self) -> list[tuple[Any, float]]:
        if not self.fits:
            raise ModelError("These models have no formulas to predict from. Use summary().")
        return [(result, self.table.loc[name, "weight"]) for name, result in self.fits.items()]

    def summary(self, *, level: float = 0.95) -> pd.DataFrame:
        """What describes the population, averaged over the models by their weights."""
        rows = {label: mixture.row(level) for label, mixture in self._averaged.items()}
        columns = next((x.columns for x in self._averaged.values()), COLUMNS)
        return pd.DataFrame.from_dict(rows, orient="index", columns=columns)

    def _sections(self) -> tuple[list[str], pd.DataFrame]:
        lines = [f"{len(self.table):,} models, weighted by {self.criterion}"]
        if self.c_hat != 1:
            lines[0] += f", with intervals widened by c-hat {self.c_hat:g}"
        if self.failed:
            lines[0] += f"; {len(self.failed)} more failed"
        summary = without_repeats(self, self.summary()).table
        main = rows_of(summary, variable_of(summary.index[0])) if len(summary) else summary
        for label, row in as_text(main.head(_MOST_LINES)).iterrows():
            centre = "median" if "median" in row else "estimate"
            figures = f"{centre} {row[centre]}, 95% interval {row['lower']} to {row['upper']}"
            if doubt := caveat(self.warnings):
                figures += f"; partly {doubt}"
            lines.append(f"averaged {label}: {figures}")
        if len(main) > _MOST_LINES:
            lines.append(f"and {len(main) - _MOST_LINES:,} more, in summary()")
        if self.warnings:
            lines.append("Read the warnings before using these figures.")
        if len(self.table) > 16:
            lines.append("The best 16 follow; .table has them all.")
        return lines, table_as_text(self.table.head(16))


def search_of(result: Average) -> ListSearch | None:
    return result._search


def elements_of(result: Average) -> Elements:
    """For each row of its summary, the row of each model that stands for it."""
    return result._elements


def layout_in(result: Average | Posterior | Maximum, variable: str) -> Layout:
    """`layout_of`, for a set of models too."""
    if not isinstance(result, Average):
        return layout_of(result, variable)
    labels = [label for label in result._averaged if variable_of(label) == variable]
    if not result.fits:  # a search of lists, whose rows are counts
        return Layout(labels, pd.DataFrame({"row": labels}), np.arange(len(labels)))
    layouts = [layout_of(plain_result(member), variable) for member in result.fits.values()]
    elements = [[result._elements[label][name] for name in result.fits] for label in labels]
    return in_common(layouts, np.array(elements), labels)


def without_repeats(result: Average | Posterior | Maximum, summary: pd.DataFrame) -> EachOnce:
    """Its summary, or some whole variables of that, with each different value once."""
    return EachOnce.of(summary, partial(layout_in, result))


def table_as_text(table: pd.DataFrame) -> pd.DataFrame:
    shown = table.map(_shown)
    for column in table:
        if is_density(quantity_in_any_model(str(column))):  # which may be far below 0.01
            figures = [column, "lower", "upper"]
            shown[figures] = table[figures].map("{:.4g}".format)
    return shown


def _shown(value: Any) -> str:
    if isinstance(value, str | int):
        return str(value)
    return f"{value:.2f}" if abs(value) < 1e7 else f"{value:.2g}"


def averaged(fits: Any, criterion: str | None, c_hat: float | None) -> Average:
    """`average`, with a plain result."""
    given = named(fits)
    is_maximised = [isinstance(result, Maximum) for result in given.values()]
    if any(is_maximised) and not all(is_maximised):
        raise ModelError("Average results of cm.mle, or posteriors, but not the two together.")
    with collect() as doubts:
        c_hat = own_c_hat(given) if c_hat is None else c_hat
        criterion, c_hat = checked_criterion(criterion, c_hat, all(is_maximised))
        table = compare(given, criterion, c_hat=c_hat)
        weights = table["weight"]
        results = {name: plain_result(result) for name, result in given.items()}
        check_same_steps(results.values())
        check_same_periods(results.values())
        check_fixed_alike(results)
        for name in table.index[weights >= MINOR]:
            for doubt in doubts_of_member(
                results[name], weights[name] >= min(MAJOR, weights.max())
            ):
                warn(of_model(name, doubt))
        results = {name: _widened(result, c_hat) for name, result in results.items()}
        mixed: dict[str, Averaged] = {}
        elements: Elements = {}
        mix = mix_estimates if all(is_maximised) else mix_draws
        sources: dict[str, Any] = {
            name: x.trace if isinstance(x, Posterior) else x for name, x in results.items()
        }
        first = next(iter(results.values()))
        unaligned = labelled_differently(results.values())
        for variable in averaged_variables(results.values()):
            if variable in unaligned:
                warn(
                    f"{variable} is not averaged, because the models order their hidden classes by "
                    "different rates. Read it in each model's own summary.",
                    Kind.LEFT_OUT,
                )
                continue
            quantity = quantity_of(first, variable)
            if quantity.range == "count" and count_in_different_areas(results):
                warn(
                    "N is not averaged, because the models count it over different masks.",
                    Kind.LEFT_OUT,
                )
                continue
            elements |= (cells := aligned(variable, quantity, results))
            mixed |= mix(variable, cells, sources, weights)
    for size in _main_rows(first, mixed):
        rows = [_estimate(results[name], size) for name in table.index]
        table[[size, "lower", "upper"]] = rows
    return Average(table, given, criterion, warn_all(doubts), mixed, c_hat, _elements=elements)


def _widened(result: Posterior | Maximum | Trace, c_hat: float) -> Posterior | Maximum | Trace:
    if isinstance(result, Maximum):
        return with_c_hat(result, c_hat)
    return widened(result, c_hat) if isinstance(result, Posterior) else result


def plain_result(result: Any) -> Posterior | Maximum | Trace:
    if isinstance(result, Fitted):
        return posterior_of(result)
    return result if isinstance(result, Posterior | Maximum) else bare_trace(result)


def doubts_of_member(result: Posterior | Maximum | Trace, is_major: bool) -> Sequence[str]:
    if isinstance(result, Trace):
        judged = tuple(averaged_variables([result])) or result.reported
        with collect() as doubts:
            check_convergence(replace(result, reported=judged))
            check_heavy_tail(result)
        return doubts
    if isinstance(result, Posterior) and is_major:
        return printed_warnings(result)
    return result.warnings


def _main_rows(result: Posterior | Maximum | Trace, labels: Iterable[str]) -> list[str]:
    """What the table gives for each model: its one density, or else its size."""
    single = {x: quantity_of(result, x) for x in labels if x == split_prefix(variable_of(x))[1]}
    densities = [label for label, quantity in single.items() if is_density(quantity)]
    return densities or [label for label, quantity in single.items() if quantity.is_size]


def _estimate(result: Posterior | Maximum | Trace, size: str) -> list[float]:
    """One model's own estimate and interval of a size or a density."""
    if isinstance(result, Maximum):
        return result.summary().loc[size, ["estimate", "lower", "upper"]].tolist()
    if isinstance(result, Posterior):
        summary = result.summary(size)
    else:
        summary = summarise(result, [size], 0.95, None)
    row = summary.iloc[0][["median", "lower", "upper"]]
    if quantity_of(result, size).is_size:
        row = row.clip(upper=LARGEST).astype(int)
    return row.tolist()
