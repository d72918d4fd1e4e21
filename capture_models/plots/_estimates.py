"""Estimates with their intervals, against time, a covariate, or the data."""

from itertools import product
from typing import Any

import numpy as np
import pandas as pd

from capture_models._registry import lookup
from capture_models._shared import Figure, check_choice, collect
from capture_models._shared.labels import split_prefix
from capture_models.assessment import PredictiveCheck, predictive_check
from capture_models.assessment._derived import Predicting, members_of, sloping_rate, survival_in
from capture_models.errors import ModelError
from capture_models.inference._maximum import Maximum, peak_of
from capture_models.inference._posterior import Fitted, Posterior, posterior_of
from capture_models.inference._trace import time_of
from capture_models.observations import CaptureHistories
from capture_models.observations._needs import clock_of
from capture_models.plots._canvas import categories, colour, legend, panels, points, text
from capture_models.plots._tables import intervals, label_rows

# Plots that need no draws, and that only some models have.
OF_ONE_MODEL = ("transitions", "depletion", "density", "detection", "traps")
_MEANING = {
    "phi": "survival, phi",
    "p": "capture probability, p",
    "N": "abundance, N",
    "B": "recruits, B",
    "S": "survival, S",
    "F": "fidelity, F",
    "r": "dead found and reported, r",
    "f": "recovery rate, f",
    "D": "animals per hectare, D",
    "rate": "mean entries of a case",
}


def labels_of(result: Posterior | Maximum) -> dict[str, dict[str, list[Any]]]:
    """Each reported variable's dimensions, with their labels."""
    if isinstance(result, Maximum):
        return peak_of(result).coords
    trace = result.trace
    return {x: {d: trace.coords[d] for d in trace.dims.get(x, ())} for x in trace.reported}


def _timeline(data: Any, kind: str) -> dict[Any, float]:
    """The time of each label on an axis of occasions, intervals or sessions."""
    if kind == "occasion" and isinstance(data, CaptureHistories):
        return dict(zip(data.labels, data.times))
    return dict(zip(*clock_of(data)))


def varying(result: Posterior | Maximum) -> dict[str, dict[str, list[Any]]]:
    """The variables that vary over time, with the labels of each dimension."""
    found = {}
    for name, own in labels_of(result).items():
        # A variable of the user's may have an axis of this name and other labels.
        kind = time_of(name, list(own))
        if kind and set([*own.values()][-1]) <= set(_timeline(result.data, kind)):
            found[name] = own
    return found


def main_plot(result: Posterior | Maximum) -> str:
    """The plot that suits the model, if that is not one of a single estimate."""
    first = next(iter(labels_of(result))).rpartition("::")[2]
    if isinstance(result, Posterior):
        if len(result.parts) > 1:
            return ""
        result = result.one_study("This plot")
    own = lookup(result.name).main_plot
    if own and (own != "transitions" or "psi" in labels_of(result)):
        return own
    return "by_occasion" * (first in varying(result))


def _central(table: pd.DataFrame) -> pd.DataFrame:
    """A posterior's summary or a maximum's, under the same headings."""
    return table.rename(columns={"estimate": "median"})


def by_occasion(
    fit: Fitted | Maximum, name: str | None = None, *, level: float = 0.95, ax: Any = None
) -> Figure:
    """Estimates and intervals over time, of one parameter or of each main one that varies.

    A hollow point is not identified by the data. A result of `mle` has no point there.
    """
    plain: Posterior | Maximum
    if isinstance(fit, Maximum):
        plain = fit
    else:
        plain, name = posterior_of(fit, "This plot").study_of(name, "This plot")
    coords = varying(plain)
    if not coords:
        raise ModelError("Nothing in this model varies by occasion. Call plot() with no argument.")
    check_choice("parameter that varies by occasion", name or next(iter(coords)), coords)
    names = (
        [name]
        if name
        else [x for x in coords if x in ("N", "growth", "phi", "S", "p", "r", "f", "g0")]
        or list(coords)[:1]
    )
    names = names[:1] if ax is not None else names
    figure, axes = panels(len(names), 1, (6.4, 1.2 + 2.2 * len(names)), ax)
    unidentified = plain.trace.unidentified if isinstance(plain, Posterior) else ()
    for ax, variable in zip(axes, names):
        *groups, labels = coords[variable].values()
        kind = time_of(variable, list(coords[variable]))
        times = _timeline(plain.data, kind)
        ticks = np.array(list(times.values()))
        rows = _central(plain.summary(variable, level=level))
        x = np.array([times[label] for label in labels])
        series = list(product(*groups))
        for i, group in enumerate(series):
            shift = 0.5 * np.diff(ticks).min() * (i - (len(series) - 1) / 2) / len(series)
            own = rows.iloc[i * len(x) : (i + 1) * len(x)]
            hollow = own.index.isin(unidentified)
            points(ax, x + shift, own, colour(i), ", ".join(map(str, group)), hollow)
        categories(ax, ticks, list(times))
        ax.set_xlabel("start of interval" if kind == "interval" else kind)
        ax.set_ylabel(_MEANING.get(variable, variable))
        # From 0, daily survival would be a flat line at the top.
        if rows["lower"].min() >= 0 and not (
            variable in ("phi", "S") and rows["lower"].min() > 0.9
        ):
            ax.set_ylim(bottom=0)
        if variable == "growth":
            ax.axhline(1, color="grey", lw=0.8)
        ax.ticklabel_format(axis="y", useOffset=False)
        # Inside the axes, a legend's points could pass for estimates.
        legend(ax, loc="lower left", bbox_to_anchor=(0, 1), ncols=4)
    return figure


def effect(
    fit: Predicting,
    parameter: str | None = None,
    covariate: str | None = None,
    *,
    level: float = 0.95,
    ax: Any = None,
    **fixed: Any,
) -> Figure:
    """A rate, such as ``phi``, over the range of a numeric covariate, with a band for each group.

    `fixed` sets other variables, as in ``fit.predict``. By default the rate is p, or else the
    first that has such a covariate.
    """
    parameter = parameter or sloping_rate(_predicting(fit))
    designs = members_of(_predicting(fit), parameter, None).designs
    ranges = {name: ends for design in designs for name, ends in design.ranges.items()}
    if not ranges:
        raise ModelError(f"The formula for {parameter} has no numeric covariate to plot against.")
    covariate = covariate or next(iter(ranges))
    check_choice("numeric covariate", covariate, ranges)
    low, high = ranges[covariate]
    # With this many points a maximum profiles only those that need it.
    values = fixed | {covariate: np.linspace(low, high, 61)}
    figure, (ax,) = panels(ax=ax)
    _bands(ax, fit.predict(parameter, values, level=level), covariate)
    meaning = _MEANING.get(split_prefix(parameter)[1], parameter)
    ax.set(xlabel=text(covariate), ylabel=meaning, xlim=(low, high))
    return figure


def survival(fit: Predicting, *, ax: Any = None, **options: Any) -> Figure:
    """The share still alive over time, with a band for each group; see ``fit.survival_curve``."""
    return survival_bands(fit, _predicting(fit).survival_curve(**options), ax)


def survival_bands(fit: Predicting, table: pd.DataFrame, ax: Any = None) -> Figure:
    figure, (ax,) = panels(ax=ax)
    _bands(ax, table.drop(columns="occasion"), "elapsed", "o-")
    since = text(f"time since occasion {table['occasion'].iloc[0]}")
    meaning = "share still alive" + " and present" * (survival_in(fit) == "phi")
    ax.set(xlabel=since, ylabel=meaning, ylim=(0, 1.02))
    return figure


def estimates(
    fit: Fitted | Maximum, name: str | None = None, *, level: float = 0.95, ax: Any = None
) -> Figure:
    """The estimate and interval in each row of one parameter; by default the main one."""
    plain = fit if isinstance(fit, Maximum) else posterior_of(fit, "This plot")
    name = name or plain.summary().index[0].partition("[")[0]
    rows = _central(plain.summary(name, level=level))
    figure, (ax,) = panels(size=(6.4, 1.2 + 0.3 * min(len(rows), 60)), ax=ax)
    # An interval with no end runs to the edge.
    finite = rows[["median", "lower", "upper"]].replace([np.inf, -np.inf], np.nan)
    low, high = finite.min(axis=None), finite.max(axis=None)
    room = (high - low) / 2 or 1.0
    ends = rows[["lower", "upper"]].clip(low - room, high + room)
    intervals(ax, finite["median"], ends["lower"], ends["upper"])
    notes = np.where(rows["median"].isna(), " (not identified)", "")
    notes = np.where(np.isinf(rows[["lower", "upper"]]).any(axis=1), " (no limit)", notes)
    label_rows(ax, pd.Index([label + note for label, note in zip(rows.index, notes)]))
    ax.set_xlabel(text(f"{_MEANING.get(name, name)}, with {100 * level:g}% interval"))
    return figure


def _predicting(fit: Any) -> Predicting:
    if not isinstance(fit, Predicting):
        posterior_of(fit, "This plot")  # which refuses it, with the remedy
    return fit


def _bands(ax: Any, table: pd.DataFrame, across: str, style: str = "-") -> None:
    """A line and its band for each group in a table of predictions."""
    settings = table.iloc[:, : -5 if "median" in table.columns[-3:] else -4].drop(columns=across)
    others = [name for name in settings if settings[name].nunique() > 1]
    table = _central(table)
    for i, (group, rows) in enumerate(
        table.groupby(others, observed=True) if others else [((), table)]
    ):
        label = text(", ".join(f"{name} {value}" for name, value in zip(others, group)))
        band = rows["lower"], rows["upper"]
        ax.fill_between(rows[across], *band, color=colour(i), alpha=0.2, lw=0)
        ax.plot(rows[across], rows["median"], style, color=colour(i), ms=4, label=label)
    legend(ax)


def predictive(fit: Fitted | PredictiveCheck, kind: str | None = None, *, ax: Any = None) -> Figure:
    """Observed counts against the intervals of their replicates; see `predictive_check`."""
    with collect():  # the title gives the p-value
        check = fit if isinstance(fit, PredictiveCheck) else predictive_check(fit, kind)
    table = check.table.rename(columns={"expected": "median"})
    figure, (ax,) = panels(ax=ax)
    if check.kind in ("marray", "recoveries"):
        table = table.sort_values("median", ascending=False)
        whole = "m-array" if check.kind == "marray" else "recovery matrix"
        ax.set(xlabel=f"cell of the {whole}, by expected count")
    else:
        categories(ax, np.arange(1, len(table) + 1), table.index)
        ax.set(xlabel=table.index.name)
    x = np.arange(1, len(table) + 1)
    spread, label = table["upper"] - table["lower"], "interval of replicates"
    ax.bar(x, spread, 0.7, table["lower"], color=colour(0), alpha=0.25, label=label)
    ax.hlines(table["median"], x - 0.35, x + 0.35, color=colour(0), label="expected")
    ax.plot(x, table["observed"], "o", color="black", ms=4, label="observed", clip_on=False)
    ax.set(ylabel="recaptures" if check.kind == "distances" else "animals", ylim=(0, None))
    title = f"Predictive check of {check.kind}: p = {check.p_value:.3f}"
    ax.set_title(title, loc="left", fontsize="medium")
    legend(ax)
    return figure
