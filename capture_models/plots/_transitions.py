"""Where animals go."""

from itertools import product
from typing import Any

import numpy as np
import pandas as pd

from capture_models._shared import Figure
from capture_models.errors import ModelError
from capture_models.inference._maximum.result import Maximum
from capture_models.inference._posterior import Fitted, Posterior, posterior_of
from capture_models.plots._canvas import categories, colour, legend, panels, points, text
from capture_models.plots._choosing import labels_of

_MOST_WITH_INTERVALS = 7


def transitions(fit: Fitted | Maximum, *, level: float = 0.95, ax: Any = None) -> Figure:
    """The matrix psi, staying included. If it varies by time or group, a panel for each state."""
    plain = (
        fit if isinstance(fit, Maximum) else posterior_of(fit, "This plot").one_study("This plot")
    )
    if "psi" not in (coords := labels_of(plain)):
        raise ModelError("This model has no moves between states. Call plot() with no argument.")
    *others, states, _ = coords["psi"].values()
    rows = plain.summary("psi", level=level).rename(columns={"estimate": "median"})
    if not others:
        return _matrix(rows, states, level, ax)
    if ax is not None:
        raise ModelError("psi varies here, so it takes a panel for each state. Leave ax= out.")
    unidentified = plain.trace.unidentified if isinstance(plain, Posterior) else ()
    settings, size = [", ".join(map(str, x)) for x in product(*others)], len(states)
    figure, axes = panels(size, 1, (6.4, 1.0 + 1.7 * size))
    x = np.arange(len(settings))
    for i, own in enumerate(axes):
        for j, name in enumerate(states):
            part = rows.iloc[i * size + j :: size * size]
            shift = 0.5 * (j - (size - 1) / 2) / size
            points(own, x + shift, part, colour(j), f"to {name}", part.index.isin(unidentified))
        categories(own, x, settings)
        own.set(ylabel=text(f"psi from {states[i]}"), ylim=(-0.03, 1.03), xlim=(-0.5, len(x) - 0.5))
    names = [name.removeprefix("psi_") for name in list(coords["psi"])[:-2]]
    axes[-1].set_xlabel(
        text(", ".join("start of interval" if x == "interval" else x for x in names))
    )
    legend(axes[0], loc="lower left", bbox_to_anchor=(0, 1), ncols=4)
    return figure


def _matrix(rows: pd.DataFrame, states: list[Any], level: float, ax: Any) -> Figure:
    size, names = len(states), [text(name) for name in states]
    side = min(1.6 + 1.05 * size, 12)
    figure, (ax,) = panels(size=(side + 0.6, side), ax=ax)
    ax.imshow(rows["median"].to_numpy().reshape(size, size), cmap="Blues", vmin=0, vmax=1)
    for (i, j), row in zip(np.ndindex(size, size), rows.itertuples()):
        digits = 3 if 0 < row.upper < 0.05 else 2
        words = "not\nidentified" if np.isnan(row.median) else f"{row.median:.{digits}f}"
        if row.lower < row.upper and size <= _MOST_WITH_INTERVALS:
            words += f"\n{row.lower:.{digits}f}\u2013{row.upper:.{digits}f}"
        shade = "white" if row.median > 0.6 else "black"
        ax.text(j, i, words, ha="center", va="center", color=shade, fontsize="small")
    ax.set_xticks(range(size), names)
    ax.set_yticks(range(size), names)
    ax.set(xlabel="to", ylabel="from")
    ax.spines[:].set_visible(False)
    intervals = f", with {100 * level:g}% intervals" * (size <= _MOST_WITH_INTERVALS)
    ax.set_title(f"psi{intervals}", loc="left", fontsize="medium")
    return figure
