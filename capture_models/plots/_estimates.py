"""Estimates with their intervals, against time or a covariate."""

import textwrap
from collections.abc import Collection, Mapping
from typing import Any

import numpy as np
import pandas as pd

from capture_models._formulas.scope import PAIR
from capture_models._shared import Array, Figure, check_choice
from capture_models._shared.labels import rows_of, variable_of
from capture_models.assessment._average import Average, without_repeats
from capture_models.assessment._derived import Predicting, members_of, sloping_rate
from capture_models.assessment._rows.distinct import Series, series_of, values_of, with_names
from capture_models.assessment._rows.layout import TIME, Layout
from capture_models.assessment._rows.settings import settings
from capture_models.assessment._weighing import estimates as predictions
from capture_models.components._parameters.declaration import Parameter, Quantity
from capture_models.errors import ModelError
from capture_models.inference._declared import quantity_of
from capture_models.inference._maximum.result import Maximum
from capture_models.inference._posterior import Fitted, Posterior, posterior_of
from capture_models.observations import _has as has
from capture_models.plots._canvas import (
    MOST_SERIES,
    categories,
    colour,
    dashes,
    key_above,
    panels,
    points,
    series_name,
    text,
)
from capture_models.plots._choosing import main_variable, overdispersed, timeline, varying
from capture_models.plots._declared import in_words, intervals_of, named_model, vertical_label
from capture_models.plots._tables import intervals, label_rows

_MOST_NAMED_MOVES = 30


def _central(table: pd.DataFrame) -> pd.DataFrame:
    """A posterior's summary or a maximum's, under the same headings."""
    return table.rename(columns={"estimate": "median"})


def by_occasion(
    fit: Fitted | Maximum | Average,
    name: str | None = None,
    *,
    level: float = 0.95,
    c_hat: float | None = None,
    ax: Any = None,
) -> Figure:
    """Estimates and intervals over time, of one parameter or of each main one that varies.

    Groups with the same values are drawn once. A hollow point is not identified by the data. A
    result of `mle` has no point there. `c_hat` widens the intervals, here and in the other plots
    of estimates.
    """
    plain: Posterior | Maximum | Average
    if isinstance(fit, Maximum | Average):
        plain = fit
    else:
        plain, name = posterior_of(fit, "This plot").study_of(name, "This plot")
    layouts, model = varying(plain), named_model(plain)
    if not layouts or model is None:
        raise ModelError("Nothing in this model varies by occasion. Call plot() with no argument.")
    check_choice("parameter that varies by occasion", name or next(iter(layouts)), layouts)
    names = [name] if name else [x for x in layouts if _is_plotted(quantity_of(model, x))]
    names = names or list(layouts)[:1]
    if ax is not None:
        names = names[:1]
    figure, axes = panels(len(names), 1, (6.4, 0.8 + 2.4 * len(names)), ax)
    unidentified = plain.trace.unidentified if isinstance(plain, Posterior) else ()
    for ax, variable in zip(axes, names):
        layout, rows = layouts[variable], _central(_rows(plain, variable, level, c_hat))
        _over_time(ax, layout, rows, timeline(model.data, layout.clock), unidentified)
        ax.set_xlabel("start of interval" if layout.clock == "interval" else layout.clock)
        ax.set_ylabel(vertical_label(plain, variable))
        quantity, lowest = quantity_of(model, variable), rows["lower"].min()
        # From 0, daily survival would be a flat line at the top.
        if lowest >= 0 and not (quantity.is_survival and lowest > 0.9):
            ax.set_ylim(bottom=0)
        if _is_growth(quantity):
            ax.axhline(1, color="grey", lw=0.8)
        ax.ticklabel_format(axis="y", useOffset=False)
        key_above(ax, "bar", intervals_of(plain, level))
    return figure


def _rows(
    plain: Posterior | Maximum | Average, name: str, level: float, c_hat: float | None
) -> pd.DataFrame:
    """One variable's rows of the summary."""
    if not isinstance(plain, Average):
        return overdispersed(plain, c_hat).summary(name, level=level)
    if c_hat not in (None, plain.c_hat):
        raise ModelError("Give c_hat= to cm.average, since it changes the weights too.")
    summary = plain.summary(level=level)
    check_choice("averaged parameter", name, dict.fromkeys(map(variable_of, summary.index)))
    return rows_of(summary, name)


def _over_time(
    ax: Any,
    layout: Layout,
    rows: pd.DataFrame,
    times: Mapping[Any, float],
    unidentified: Collection[str],
) -> None:
    from matplotlib.collections import LineCollection

    ticks = np.array(list(times.values()))
    series = _at_most(ax, series_of(layout.timed, values_of(layout, rows)))
    for i, each in enumerate(series):
        labels = sorted(each.rows, key=times.__getitem__)
        shift = 0.5 * np.diff(ticks).min() * (i - (len(series) - 1) / 2) / len(series)
        x = np.array([times[label] for label in labels]) + shift
        shown = rows.iloc[[each.rows[label] for label in labels]]
        points(ax, x, shown, i, each.name, shown.index.isin(unidentified))
        if len(series) > 1:  # so that the eye can follow one
            course = [np.column_stack([x, shown["median"]])]
            ax.add_collection(LineCollection(course, colors=colour(i), lw=0.8, alpha=0.4))
    categories(ax, ticks, list(times))


def _at_most(ax: Any, series: list[Series]) -> list[Series]:
    if len(series) > MOST_SERIES:
        note = f"the first {MOST_SERIES} of {len(series)} groups"
        ax.annotate(note, (1, 0), xycoords="axes fraction", ha="right", va="bottom")
    return series[:MOST_SERIES]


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
    first that has such a covariate. A random effect is at 0, unless its level is set.
    Against a covariate of pairs each move is a point, unless ``state`` and ``to`` are set.
    """
    parameter = parameter or sloping_rate(_predicting(fit))
    members = members_of(_predicting(fit), parameter, c_hat)
    ranges = {name: ends for design in members.designs for name, ends in design.ranges.items()}
    for design in members.designs:  # one behind a definition is drawn only if it is asked for
        if covariate and (ends := design.range_of(covariate)):
            ranges[covariate] = ends
    if not ranges:
        raise ModelError(f"The formula for {parameter} has no numeric covariate to plot against.")
    covariate = covariate or next(iter(ranges))
    check_choice("numeric covariate", covariate, ranges)
    low, high = ranges[covariate]
    designs = [design.typical(fixed) for design in members.designs]
    is_yes_or_no = all(x.rows[covariate].nunique() == 2 for x in designs if covariate in x.rows)
    is_yes_or_no &= (low, high) == (0, 1) and any(covariate in x.rows for x in designs)
    is_by_move = any(covariate in x.of_pairs for x in designs) and not set(PAIR) <= set(fixed)
    places = [0, 1] if is_yes_or_no else np.linspace(low, high, 61)
    found = settings(designs, fixed if is_by_move else fixed | {covariate: places}, {})
    watched = members.quantity, found.table[found.axes]
    table = predictions(members, found, level, scale=members.scale, watched=watched)
    figure, (ax,) = panels(ax=ax)
    if is_by_move:
        _moves(ax, found.table[found.axes], found.table[covariate].to_numpy(float), table)
    elif is_yes_or_no:  # no animal is between the two
        _pairs(ax, _curves(ax, found.table[found.axes], table, covariate))
    else:
        _bands(ax, _curves(ax, found.table[found.axes], table, covariate))
        ax.set_xlim(low, high)
    ax.set(xlabel=text(covariate), ylabel=vertical_label(fit, parameter))
    key_above(ax, "bar" if is_yes_or_no or is_by_move else "band", intervals_of(fit, level))
    return figure


def survival(fit: Predicting, *, ax: Any = None, **options: Any) -> Figure:
    """The share still alive over time, with a band for each group; see ``fit.survival_curve``."""
    return survival_bands(
        fit, _predicting(fit).survival_curve(**options), ax, options.get("level", 0.95)
    )


def survival_bands(
    fit: Predicting, table: pd.DataFrame, ax: Any = None, level: float = 0.95
) -> Figure:
    figure, (ax,) = panels(ax=ax)
    # By position, since a covariate may be called lower or median too.
    figures = 5 if "median" in table.columns[-3:] else 4
    groups = table.iloc[:, :-figures].drop(columns="occasion")
    _bands(ax, _curves(ax, groups, table.iloc[:, -figures:], "elapsed"), "o")
    since = text(f"time since occasion {table['occasion'].iloc[0]}")
    # Unless deaths are seen, leaving for good cannot be told from dying.
    plain = named_model(fit)
    assert plain is not None
    data = plain.data
    data = next(iter(data.values())) if isinstance(data, dict) else data
    meaning = "share still alive" if has.deaths(data) else "share still alive and present"
    ax.set(xlabel=since, ylabel=meaning, ylim=(0, 1.02))
    key_above(ax, "band", intervals_of(fit, level))
    return figure


def estimates(
    fit: Fitted | Maximum | Average,
    name: str | None = None,
    *,
    level: float = 0.95,
    c_hat: float | None = None,
    ax: Any = None,
) -> Figure:
    """Each different value of one parameter, with its interval; by default the main one."""
    plain = fit if isinstance(fit, Maximum | Average) else posterior_of(fit, "This plot")
    if isinstance(plain, Average):
        name = name or next(map(variable_of, plain.summary().index), "")
    else:
        name = name or main_variable(plain)
    rows = _central(without_repeats(plain, _rows(plain, name, level, c_hat)).table)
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
    ax.set_xlabel(text(textwrap.fill(in_words(plain, name), 60, break_long_words=False)))
    key_above(ax, "level bar", intervals_of(plain, level))
    return figure


def _predicting(fit: Any) -> Predicting:
    if not isinstance(fit, Predicting):
        posterior_of(fit, "This plot")  # which refuses it, with the remedy
    return fit


def _curves(
    ax: Any, settings: pd.DataFrame, table: pd.DataFrame, across: str
) -> list[tuple[str, pd.DataFrame]]:
    """Each different curve in a table of predictions: its name, and its figures by place."""
    table, places = _central(table), settings[across]
    others = [name for name in settings if name != across and settings[name].nunique() > 1]
    groups = with_names(settings[others].rename(columns={TIME: "occasion"}))
    value = pd.factorize(table["median"].map("{:.9g}".format))[0]
    series = _at_most(ax, series_of(groups.assign(**{TIME: places}), value))
    return [
        (x.name, table.iloc[list(x.rows.values())].set_axis(list(x.rows)).sort_index())
        for x in series
    ]


def _bands(ax: Any, curves: list[tuple[str, pd.DataFrame]], marker: str = "") -> None:
    faint = 0.2 if len(curves) <= 4 else 0.08
    for i, (name, rows) in enumerate(curves):
        x = rows.index.to_numpy()
        ax.fill_between(x, rows["lower"], rows["upper"], color=colour(i), alpha=faint, lw=0)
        style = {"color": colour(i), "ls": dashes(i), "marker": marker, "ms": 4}
        ax.plot(x, rows["median"], label=series_name(name), **style)


def _moves(ax: Any, settings: pd.DataFrame, places: Array, table: pd.DataFrame) -> None:
    """Each move at its own value of a covariate, with a colour for each group and state left."""
    table, start, end = _central(table), *(settings[name].astype(str) for name in PAIR)
    for name in (x for x in settings if x not in PAIR and settings[x].nunique() > 1):
        start = start + f", {name}=" + settings[name].astype(str)
    series, names = pd.factorize(start)
    # A move and its reverse are often as far, and would hide each other.
    x = places + 0.03 * (np.ptp(places) or 1) * (series - series.mean()) / len(names)
    for i, name in enumerate(names):
        rows, label = table[series == i], f"from {name}" if len(names) <= MOST_SERIES else ""
        points(ax, x[series == i], rows, i, label, np.zeros(len(rows), bool))
    if len(table) <= _MOST_NAMED_MOVES:
        for name, *point in zip(end, x, table["upper"]):
            ax.annotate(text(name), point, ha="center", va="bottom", fontsize="x-small")


def _pairs(ax: Any, curves: list[tuple[str, pd.DataFrame]]) -> None:
    for i, (name, rows) in enumerate(curves):
        shift = 0.4 * (i - (len(curves) - 1) / 2) / len(curves)
        points(ax, rows.index.to_numpy() + shift, rows, i, name, np.zeros(len(rows), bool))
    ax.set(xticks=[0, 1], xlim=(-0.5, 1.5))
