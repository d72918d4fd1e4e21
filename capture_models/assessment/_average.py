"""Estimates that carry the uncertainty about which model is right."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from typing import Any

import pandas as pd

from capture_models._registry import lookup
from capture_models._shared import Reported, collect, warn, warn_all
from capture_models._shared.doubts import caveat
from capture_models._shared.labels import split_prefix
from capture_models.assessment._compare import compare, named
from capture_models.assessment._diagnose import printed_warnings
from capture_models.assessment._mixing import Averaged, mix_draws, mix_estimates
from capture_models.components._request import SIZES
from capture_models.components._size_prior import LARGEST
from capture_models.errors import ModelError
from capture_models.inference._checks import check_convergence, check_heavy_tail
from capture_models.inference._foreign import bare_trace
from capture_models.inference._mle import MLE, peak_of
from capture_models.inference._posterior import Fitted, Posterior, posterior_of
from capture_models.inference._summary import COLUMNS, as_text, summarise
from capture_models.inference._trace import Trace

_AVERAGED = ("N_super", "N", "N_super_group", "N_group", "B", "phi")
# Below this weight a model's warnings are not repeated for the average.
MINOR = 0.01
# From this weight on it is diagnosed too.
MAJOR = 0.1


@dataclass(frozen=True, eq=False, repr=False)
class ModelSet(Reported):
    """Several models of one study, and their weighted average.

    Attributes
    ----------
    table
        The comparison, best first, with each model's estimate and interval of N where it has one.
    fits
        What was averaged, by name. Empty for `average_loglinear`, which makes none.
    """

    table: pd.DataFrame
    fits: dict[str, Any]
    criterion: str
    warnings: tuple[str, ...]
    _averaged: Mapping[str, Averaged]

    def summary(self, *, level: float = 0.95) -> pd.DataFrame:
        """Abundance and survival, averaged over the models by their weights."""
        rows = {label: mixture.row(level) for label, mixture in self._averaged.items()}
        columns = next((x.columns for x in self._averaged.values()), COLUMNS)
        return pd.DataFrame.from_dict(rows, orient="index", columns=columns)

    def _sections(self) -> tuple[list[str], pd.DataFrame]:
        lines = [f"{len(self.table):,} models, weighted by {self.criterion}"]
        for label, row in as_text(self.summary()).head(1).iterrows():
            centre = "median" if "median" in row else "estimate"
            figures = f"{centre} {row[centre]}, 95% interval {row['lower']} to {row['upper']}"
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


def average(fits: Mapping[str, Any] | Sequence[Any], criterion: str | None = None) -> ModelSet:
    """Average abundance and survival over models, with the weights that `compare` gives.

    Where one model's survival varies by time or group, another's constant stands in each cell.

    Parameters
    ----------
    fits
        Anything that `compare` takes: fits, results of ``pm.sample``, or results of `mle`. The
        last get Burnham and Anderson's (2002) unconditional standard errors.
    criterion
        As for `compare`. By default ``"loo"``, or ``"aicc"`` for results of `mle`.

    Examples
    --------
    >>> import capture_models as cm
    >>> data = cm.datasets.load("hare")
    >>> fits = {p: cm.fit("castledine", data, p=p, seed=1) for p in ("constant", "time")}
    >>> list(cm.average(fits, "evidence").summary().index)
    ['N']
    """
    given = named(fits)
    is_maximised = [isinstance(result, MLE) for result in given.values()]
    if any(is_maximised) and not all(is_maximised):
        raise ModelError("Average results of cm.mle, or posteriors, but not the two together.")
    criterion = criterion or ("aicc" if all(is_maximised) else "loo")
    with collect() as doubts:
        table = compare(given, criterion)
        weights = table["weight"]
        results = {name: _plain(result) for name, result in given.items()}
        for name in table.index[weights >= MINOR]:
            for doubt in _doubts(results[name], weights[name] >= min(MAJOR, weights.max())):
                warn(f"{name}: {doubt}")
        averaged: dict[str, Averaged] = {}
        mix = mix_estimates if all(is_maximised) else mix_draws
        sources: dict[str, Any] = {
            name: x.trace if isinstance(x, Posterior) else x for name, x in results.items()
        }
        for variable in _shared_variables(results):
            averaged |= mix(variable, sources, weights)
    for size in [label for label in averaged if label in SIZES]:
        rows = [_estimate(results[name], size) for name in table.index]
        table[[size, "lower", "upper"]] = rows
    return ModelSet(table, given, criterion, warn_all(doubts), averaged)


def _plain(result: Any) -> Posterior | MLE | Trace:
    if isinstance(result, Fitted):
        return posterior_of(result)
    return result if isinstance(result, Posterior | MLE) else bare_trace(result)


def _doubts(result: Posterior | MLE | Trace, is_major: bool) -> Sequence[str]:
    if isinstance(result, Trace):
        judged = tuple(_shared_variables({"": result})) or result.reported
        with collect() as doubts:
            check_convergence(replace(result, reported=judged))
            check_heavy_tail(result)
        return doubts
    if isinstance(result, Posterior) and is_major:
        return printed_warnings(result)
    return result.warnings


def _shared_variables(results: Mapping[str, Posterior | MLE | Trace]) -> list[str]:
    """Abundance, survival and each headline, where every model reports them."""
    wanted, reported = list(_AVERAGED), []
    for result in results.values():
        if isinstance(result, MLE):
            wanted.append(lookup(result.name).headline)
            reported.append(list(peak_of(result).coords))
        elif isinstance(result, Posterior):
            wanted += [lookup(part.name).headline for part in result.parts.values()]
            reported.append(list(result.trace.reported))
        else:
            reported.append(list(result.reported))
    common = [name for name in reported[0] if all(name in own for own in reported)]
    return [x for own in dict.fromkeys(wanted) for x in common if split_prefix(x)[1] == own]


def _estimate(result: Posterior | MLE | Trace, size: str) -> list[float]:
    """One model's own estimate and interval of a size."""
    if isinstance(result, MLE):
        return result.summary().loc[size, ["estimate", "lower", "upper"]].tolist()
    if isinstance(result, Posterior):
        summary = result.summary(size)
    else:
        summary = summarise(result, [size], 0.95, None)
    return summary.iloc[0][["median", "lower", "upper"]].clip(upper=LARGEST).astype(int).tolist()
