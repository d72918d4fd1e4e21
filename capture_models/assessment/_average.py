"""Estimates that carry the uncertainty about which model is right."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from itertools import product
from typing import Any

import numpy as np
import pandas as pd

from capture_models._registry import lookup
from capture_models._shared import Array, Reported, collect, interval_levels, warn, warn_all
from capture_models._shared.doubts import caveat
from capture_models._shared.labels import element_labels
from capture_models.assessment._compare import compare, named
from capture_models.assessment._diagnose import printed_warnings
from capture_models.components._size_prior import LARGEST
from capture_models.inference._posterior import Fitted, Posterior, posterior_of
from capture_models.inference._summary import COLUMNS, as_text

_AVERAGED = ("N_super", "N", "N_super_group", "N_group", "B", "phi")
# Below this weight a model's warnings are not repeated for the average.
MINOR = 0.01
# From this weight on it is diagnosed too.
MAJOR = 0.1


@dataclass(frozen=True)
class WeightedDraws:
    """One quantity's draws from all models, each with its weight."""

    draws: Array
    weights: Array
    tail: float = np.inf

    def row(self, level: float) -> list[float]:
        mean = np.average(self.draws, weights=self.weights)
        sd = np.sqrt(np.average((self.draws - mean) ** 2, weights=self.weights))
        levels = interval_levels(level)
        quantiles = np.quantile(self.draws, levels, weights=self.weights, method="inverted_cdf")
        return [mean if self.tail > 2 else np.inf, sd if self.tail > 3 else np.inf, *quantiles]


@dataclass(frozen=True, eq=False, repr=False)
class ModelSet(Reported):
    """Several models of one study, and their weighted average.

    Attributes
    ----------
    table
        The comparison, best first, with each model's median and interval of N where it has one.
    fits
        Each `Fit`, by name. Empty for `average_loglinear`, which makes none.
    """

    table: pd.DataFrame
    fits: dict[str, Any]
    criterion: str
    warnings: tuple[str, ...]
    _averaged: dict[str, WeightedDraws]

    def summary(self, *, level: float = 0.95) -> pd.DataFrame:
        """Abundance and survival, averaged over the models by their weights."""
        rows = {label: mixture.row(level) for label, mixture in self._averaged.items()}
        return pd.DataFrame.from_dict(rows, orient="index", columns=COLUMNS)

    def _sections(self) -> tuple[list[str], pd.DataFrame]:
        lines = [f"{len(self.table):,} models, weighted by {self.criterion}"]
        for label, row in as_text(self.summary()).head(1).iterrows():
            figures = f"median {row['median']}, 95% interval {row['lower']} to {row['upper']}"
            doubt = caveat(self.warnings)
            lines.append(f"averaged {label}: {figures}{f'; partly {doubt}' if doubt else ''}")
        if self.warnings:
            lines.append("Read the warnings before using these figures.")
        if len(self.table) > 16:
            lines.append("The best 16 follow; .table has them all.")
        return lines, self.table.head(16).map(_shown)


def _shown(value: Any) -> str:
    if isinstance(value, str | int):
        return str(value)
    return f"{value:.2f}" if abs(value) < 1e7 else f"{value:.2g}"


def average(fits: Mapping[str, Fitted] | Sequence[Fitted], criterion: str = "loo") -> ModelSet:
    """Average abundance and survival over models, with the weights that `compare` gives.

    Where one model's survival varies by time or group, another's constant stands in each cell.

    Examples
    --------
    >>> import capture_models as cm
    >>> data = cm.datasets.load("hare")
    >>> fits = {p: cm.fit("castledine", data, p=p, seed=1) for p in ("constant", "time")}
    >>> list(cm.average(fits, "evidence").summary().index)
    ['N']
    """
    given = named(fits)
    plain = {name: posterior_of(fit, "average") for name, fit in given.items()}
    headlines = [lookup(fit.name).headline for fit in plain.values()]
    with collect() as doubts:
        table = compare(given, criterion)
        for name in table.index[table["weight"] >= MINOR]:
            major = table.loc[name, "weight"] >= min(MAJOR, table["weight"].max())
            for doubt in printed_warnings(plain[name]) if major else plain[name].warnings:
                warn(f"{name}: {doubt}")
        averaged: dict[str, WeightedDraws] = {}
        for variable in dict.fromkeys([*_AVERAGED, *headlines]):
            if all(variable in fit.trace.reported for fit in plain.values()):
                averaged |= _mix(variable, plain, table["weight"])
    for size in [label for label in averaged if label in ("N", "N_super")]:
        rows = pd.DataFrame({name: fit.summary(size).iloc[0] for name, fit in plain.items()}).T
        figures = rows[["median", "lower", "upper"]]
        table[[size, "lower", "upper"]] = figures.clip(upper=LARGEST).astype(int)
    return ModelSet(table, given, criterion, warn_all(doubts), averaged)


def _mix(
    variable: str, fits: Mapping[str, Posterior], weights: pd.Series
) -> dict[str, WeightedDraws]:
    """Each element's draws from all the models. A constant rate stands in every cell."""
    is_count = all(fit.trace.draws[variable].dtype.kind == "i" for fit in fits.values())
    coords: dict[str, list[Any]] = {}
    traces = [fit.trace for fit in fits.values()]
    for trace in sorted(traces, key=lambda t: -len(t.dims.get(variable, ()))):
        for dim in trace.dims.get(variable, ()):
            differs = coords.setdefault(dim, trace.coords[dim]) != trace.coords[dim]
            if differs or (dim.endswith("_cell") and len(coords) > 1):
                warn(f"{variable} is not averaged, because the models label it differently.")
                return {}
    if is_count and any(f.trace.dims.get(variable, ()) != tuple(coords) for f in fits.values()):
        return {}  # counts of different groups
    used = {name: fit.trace for name, fit in fits.items() if weights[name] > 1e-6}
    sizes = [int(np.prod(trace.shape)) for trace in used.values()]
    share = np.repeat(weights[list(used)].to_numpy() / sizes, sizes)
    labels = element_labels(variable, list(coords.values()))
    tails = np.full(len(labels), np.inf)
    if is_count:
        tails = np.min([trace.tails(variable) for trace in used.values()], axis=0)
    cells = product(*(range(len(values)) for values in coords.values()))
    averaged = {}
    for label, cell, tail in zip(labels, cells, tails):
        at = dict(zip(coords, cell))
        draws = [
            np.moveaxis(t.flat[variable], 0, -1)[tuple(at[x] for x in t.dims.get(variable, ()))]
            for t in used.values()
        ]
        averaged[label] = WeightedDraws(np.concatenate(draws), share, tail)
    return averaged
