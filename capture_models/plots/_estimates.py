"""Estimates with their intervals, against time or a covariate."""

import textwrap
from itertools import product
from typing import Any

import numpy as np
import pandas as pd

from capture_models._shared import Figure, check_choice
from capture_models._shared.labels import rows_of, variable_of
from capture_models.assessment._average import Average
from capture_models.assessment._derived import Predicting, members_of, sloping_rate
from capture_models.components._parameters.declaration import Parameter, Quantity
from capture_models.errors import ModelError
from capture_models.inference._declared import quantity_of
from capture_models.inference._maximum.result import Maximum
from capture_models.inference._posterior import Fitted, Posterior, posterior_of
from capture_models.inference._trace import time_of
from capture_models.observations import _has as has
from capture_models.plots._canvas import categories, colour, legend, panels, points, text
from capture_models.plots._choosing import main_variable, overdispersed, timeline, varying
from capture_models.plots._declared import in_words, named_model, vertical_label
from capture_models.plots._tables import intervals, label_rows


def _central(table: pd.DataFrame) -> pd.DataFrame:
    """A posterior's summary or a maximum's, under the same headings."""
    return table.rename(columns={"estimate": "median"})


def by_occasion(
    fit: Fitted | Maximum,
    name: str | None = None,
    *,
    level: float = 0.95,
    c_hat: float | None = None,
    ax: Any = None,
) -> Figure:
    """Estimates and intervals over time, of one parameter or of each main one that varies.

    A hollow point is not identified by the data. A result of `mle` has no point there. `c_hat`
    widens the intervals, here and in the other plots of estimates.
    """
    plain: Posterior | Maximum
    if isinstance(fit, Maximum):
        plain = fit
    else:
        plain, name = posterior_of(fit, "This plot").study_of(name, "This plot")
    plain = overdispersed(plain, c_hat)
    coords = varying(plain)
    if not coords:
        raise ModelError("Nothing in this model varies by occasion. Call plot() with no argument.")
    check_choice("parameter that varies by occasion", name or next(iter(coords)), coords)
    names = [name] if name else [x for x in coords if _is_plotted(quantity_of(plain, x))]
    names = names or list(coords)[:1]
    if ax is not None:
        names = names[:1]
    figure, axes = panels(len(names), 1, (6.4, 1.2 + 2.2 * len(names)), ax)
    unidentified = plain.trace.unidentified if isinstance(plain, Posterior) else ()
    for ax, variable in zip(axes, names):
        *groups, labels = coords[variable].values()
        kind = time_of(variable, list(coords[variable]))
        times = timeline(plain.data, kind)
        ticks = np.array(list(times.values()))
        rows = _central(plain.summary(variable, level=level))
        x = np.array([times[label] for label in labels])
        series = list(product(*groups))
        for i, group in enumerate(series):
            shift = 0.5 * np.diff(ticks).min() * (i - (len(series) - 1) / 2) / len(series)
            of_group = rows.iloc[i * len(x) : (i + 1) * len(x)]
            hollow = of_group.index.isin(unidentified)
            points(ax, x + shift, of_group, colour(i), ", ".join(map(str, group)), hollow)
        categories(ax, ticks, list(times))
        ax.set_xlabel("start of interval" if kind == "interval" else kind)
        ax.set_ylabel(vertical_label(plain, variable))
        quantity, lowest = quantity_of(plain, variable), rows["lower"].min()
        # From 0, daily survival would be a flat line at the top.
        if lowest >= 0 and not (quantity.is_survival and lowest > 0.9):
            ax.set_ylim(bottom=0)
        if _is_growth(quantity):
            ax.axhline(1, color="grey", lw=0.8)
        ax.ticklabel_format(axis="y", useOffset=False)
        # Inside the axes, a legend's points could pass for estimates.
        legend(ax, loc="lower left", bbox_to_anchor=(0, 1), ncols=4)
    return figure


def _is_plotted(quantity: Quantity) -> bool:
    """What only serves the model, or was never declared, is shown if it is asked for."""
    return quantity.is_plotted and quantity.about != "model"


def _is_growth(quantity: Quantity) -> bool:
    """Whether it is a factor per unit of time, for which 1 is no change."""
    is_factor = quantity.per_time and quantity.scale == "positive"
    return is_factor and isinstance(quantity, Parameter) and quantity.typical == 1


def effect(
    fit: Predicting,
    parameter: str | None = None,
    covariate: str | None = None,
    *,
    level: float = 0.95,
    c_hat: float | None = None,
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
    values = fixed | {covariate: np.linspace(low, high, 61)}
    figure, (ax,) = panels(ax=ax)
    _bands(ax, fit.predict(parameter, values, level=level, c_hat=c_hat), covariate)
    ax.set(xlabel=text(covariate), ylabel=vertical_label(fit, parameter), xlim=(low, high))
    return figure


def survival(fit: Predicting, *, ax: Any = None, **options: Any) -> Figure:
    """The share still alive over time, with a band for each group; see ``fit.survival_curve``."""
    return survival_bands(fit, _predicting(fit).survival_curve(**options), ax)


def survival_bands(fit: Predicting, table: pd.DataFrame, ax: Any = None) -> Figure:
    figure, (ax,) = panels(ax=ax)
    _bands(ax, table.drop(columns="occasion"), "elapsed", "o-")
    since = text(f"time since occasion {table['occasion'].iloc[0]}")
    # Unless deaths are seen, leaving for good cannot be told from dying.
    plain = named_model(fit)
    assert plain is not None
    data = plain.data
    data = next(iter(data.values())) if isinstance(data, dict) else data
    meaning = "share still alive" if has.deaths(data) else "share still alive and present"
    ax.set(xlabel=since, ylabel=meaning, ylim=(0, 1.02))
    return figure


def estimates(
    fit: Fitted | Maximum | Average,
    name: str | None = None,
    *,
    level: float = 0.95,
    c_hat: float | None = None,
    ax: Any = None,
) -> Figure:
    """The estimate and interval in each row of one parameter; by default the main one."""
    plain = fit if isinstance(fit, Maximum | Average) else posterior_of(fit, "This plot")
    if isinstance(plain, Average):
        if c_hat not in (None, plain.c_hat):
            raise ModelError("Give c_hat= to cm.average, since it changes the weights too.")
        rows = plain.summary(level=level)
        names = [variable_of(label) for label in rows.index]
        name = name or next(iter(names), "")
        check_choice("averaged parameter", name, dict.fromkeys(names))
        rows = _central(rows_of(rows, name))
    else:
        name = name or main_variable(plain)
        rows = _central(overdispersed(plain, c_hat).summary(name, level=level))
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
    label = f"{in_words(plain, name)}, with {100 * level:g}% interval"
    ax.set_xlabel(text(textwrap.fill(label, 60, break_long_words=False)))
    return figure


def _predicting(fit: Any) -> Predicting:
    if not isinstance(fit, Predicting):
        posterior_of(fit, "This plot")  # which refuses it, with the remedy
    return fit


def _bands(ax: Any, table: pd.DataFrame, across: str, style: str = "-") -> None:
    """A line and its band for each group in a table of predictions."""
    # By position, since a covariate may be called lower or median too.
    figures = 5 if "median" in table.columns[-3:] else 4
    settings = table.iloc[:, :-figures]
    others = [name for name in settings if name != across and settings[name].nunique() > 1]
    keys, table = [settings[name] for name in others], _central(table.iloc[:, -figures:])
    for i, (group, rows) in enumerate(
        table.groupby(keys, observed=True) if keys else [((), table)]
    ):
        places = settings[across][rows.index]
        label = text(", ".join(f"{name} {value}" for name, value in zip(others, group)))
        band = rows["lower"], rows["upper"]
        ax.fill_between(places, *band, color=colour(i), alpha=0.2, lw=0)
        ax.plot(places, rows["median"], style, color=colour(i), ms=4, label=label)
    legend(ax, loc="lower left", bbox_to_anchor=(0, 1), ncols=4)  # the bands may fill the axes
