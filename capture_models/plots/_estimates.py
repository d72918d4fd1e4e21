"""Estimates with their intervals, against time, a covariate, or the data."""

from itertools import product
from typing import Any

import numpy as np

from capture_models._shared import Figure, check_choice, collect
from capture_models.assessment import PredictiveCheck, predictive_check
from capture_models.components._built import rate_named
from capture_models.errors import ModelError
from capture_models.inference._posterior import Fitted, posterior_of
from capture_models.inference._predict import predict
from capture_models.plots._canvas import categories, colour, legend, panels, points, text

_MEANING = {
    "phi": "survival, phi",
    "p": "capture probability, p",
    "N": "abundance, N",
    "B": "recruits, B",
}


def by_occasion(
    fit: Fitted, name: str | None = None, *, level: float = 0.95, ax: Any = None
) -> Figure:
    """Medians and intervals over time, of one parameter or of each of N, phi and p that varies.

    A hollow point is not identified by the data.
    """
    plain, name = posterior_of(fit, "This plot").study_of(name, "This plot")
    # A variable of the user's may have an axis of this name and other labels.
    labelled = {x: plain.trace.coords[plain.trace.dims[x][-1]] for x in plain.trace.by_occasion}
    varying = [x for x, labels in labelled.items() if set(labels) <= set(plain.data.labels)]
    if not varying:
        raise ModelError('Nothing in this model varies by occasion. Use fit.plot("posterior").')
    check_choice("parameter that varies by occasion", name or varying[0], varying)
    names = [name] if name else [x for x in varying if x in ("N", "phi", "p")] or varying[:1]
    names = names[:1] if ax is not None else names
    figure, axes = panels(len(names), 1, (6.4, 1.2 + 2.2 * len(names)), ax)
    trace, times = plain.trace, dict(zip(plain.data.labels, plain.data.times))
    for ax, variable in zip(axes, names):
        *groups, labels = (trace.coords[dim] for dim in trace.dims[variable])
        rows, x = plain.summary(variable, level=level), np.array([times[label] for label in labels])
        series = list(product(*groups))
        for i, group in enumerate(series):
            shift = (
                0.5 * np.diff(plain.data.times).min() * (i - (len(series) - 1) / 2) / len(series)
            )
            own = rows.iloc[i * len(x) : (i + 1) * len(x)]
            hollow = own.index.isin(trace.unidentified)
            points(ax, x + shift, own, colour(i), ", ".join(map(str, group)), hollow)
        categories(ax, plain.data.times, plain.data.labels)
        start = trace.time_of(variable) == "interval"
        ax.set_xlabel("start of interval" if start else "occasion")
        ax.set_ylabel(_MEANING.get(variable, variable))
        if rows["lower"].min() >= 0:
            ax.set_ylim(bottom=0)
        # Inside the axes, a legend's points could pass for estimates.
        legend(ax, loc="lower left", bbox_to_anchor=(0, 1), ncols=4)
    return figure


def effect(
    fit: Fitted,
    parameter: str = "p",
    covariate: str | None = None,
    *,
    level: float = 0.95,
    ax: Any = None,
    **fixed: Any,
) -> Figure:
    """``phi`` or ``p`` over the range of a numeric covariate, with a band for each group.

    `fixed` sets other variables, as in ``fit.predict``.
    """
    plain, parameter = posterior_of(fit, "This plot").study_of(parameter, "This plot")
    if not plain.built.rates:
        raise ModelError(f'{plain.name} has no formula, so no effect to plot. Use "by_occasion".')
    ranges = rate_named(plain.built, parameter).design.ranges
    if not ranges:
        raise ModelError(f"The formula for {parameter} has no numeric covariate to plot against.")
    covariate = covariate or next(iter(ranges))
    check_choice("numeric covariate", covariate, ranges)
    low, high = ranges[covariate]
    table = predict(plain, parameter, fixed | {covariate: np.linspace(low, high, 60)}, {}, level)
    settings = table.iloc[:, :-5].drop(columns=covariate)
    others = [name for name in settings if settings[name].nunique() > 1]
    figure, (ax,) = panels(ax=ax)
    groups = table.groupby(others, observed=True) if others else [((), table)]
    for i, (group, rows) in enumerate(groups):
        label = text(", ".join(f"{name} {value}" for name, value in zip(others, group)))
        band = rows["lower"], rows["upper"]
        ax.fill_between(rows[covariate], *band, color=colour(i), alpha=0.2, lw=0)
        ax.plot(rows[covariate], rows["median"], color=colour(i), label=label)
    ax.set(xlabel=text(covariate), ylabel=_MEANING.get(parameter, parameter), xlim=(low, high))
    legend(ax)
    return figure


def predictive(fit: Fitted | PredictiveCheck, kind: str | None = None, *, ax: Any = None) -> Figure:
    """Observed counts against the intervals of their replicates; see `predictive_check`."""
    with collect():  # the title gives the p-value
        check = fit if isinstance(fit, PredictiveCheck) else predictive_check(fit, kind)
    table = check.table.rename(columns={"expected": "median"})
    figure, (ax,) = panels(ax=ax)
    if check.kind == "marray":
        table = table.sort_values("median", ascending=False)
        ax.set(xlabel="cell of the m-array, by expected count")
    else:
        categories(ax, np.arange(1, len(table) + 1), table.index)
        ax.set(xlabel=table.index.name)
    x = np.arange(1, len(table) + 1)
    spread, label = table["upper"] - table["lower"], "interval of replicates"
    ax.bar(x, spread, 0.7, table["lower"], color=colour(0), alpha=0.25, label=label)
    ax.hlines(table["median"], x - 0.35, x + 0.35, color=colour(0), label="expected")
    ax.plot(x, table["observed"], "o", color="black", ms=4, label="observed", clip_on=False)
    ax.set(ylabel="animals", ylim=(0, None))
    title = f"Predictive check of {check.kind}: p = {check.p_value:.3f}"
    ax.set_title(title, loc="left", fontsize="medium")
    legend(ax)
    return figure
