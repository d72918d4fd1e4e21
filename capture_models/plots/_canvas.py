"""The look that all plots share."""

import io
import sys
from typing import Any

import numpy as np

# Okabe and Ito's palette, which readers with colour blindness can tell apart.
COLOURS = ["#0072B2", "#D55E00", "#009E73", "#CC79A7", "#E69F00", "#56B4E9", "#555555"]


def colour(index: int) -> str:
    return COLOURS[index % len(COLOURS)]


def text(value: object) -> str:
    """A user's label, which Matplotlib must not read as mathematics."""
    return str(value).replace("$", r"\$")


def panels(
    rows: int = 1, columns: int = 1, size: tuple[float, float] = (6.4, 3.8), ax: Any = None
) -> tuple[Any, list[Any]]:
    """A figure and its axes, row by row; or the user's own axes."""
    if ax is not None:
        return ax.figure, [ax]
    import matplotlib.pyplot as plt

    figure, axes = plt.subplots(rows, columns, figsize=size, layout="constrained", squeeze=False)
    if "ipykernel" in sys.modules and "inline" in plt.get_backend():
        # A notebook shows the returned figure, and would show an open one a second time.
        plt.close(figure)
    for each in axes.flat:
        each.spines[["top", "right"]].set_visible(False)
    return figure, list(axes.flat)


def categories(ax: Any, positions: Any, labels: Any) -> None:
    """Label the horizontal axis, skipping labels that would collide."""
    names = [text(label) for label in labels]
    room = np.ptp(positions) * (max(map(len, names)) + 1) / 70
    kept = [0]
    for i in range(1, len(names)):
        if positions[i] - positions[kept[-1]] >= room:
            kept.append(i)
    ax.set_xticks([positions[i] for i in kept], [names[i] for i in kept])


def log_axis(ax: Any) -> None:
    """A logarithmic horizontal axis, labelled with plain numbers."""
    from matplotlib import ticker

    ax.set_xscale("log")
    low, high = ax.get_xlim()
    if high < 300 * low:
        ax.xaxis.set_major_locator(ticker.LogLocator(subs=(1, 2, 5)))
        ax.xaxis.set_major_formatter("{x:,g}")
        ax.xaxis.set_minor_formatter(ticker.NullFormatter())


def points(ax: Any, x: Any, rows: Any, shade: str, label: str, hollow: Any) -> None:
    """Medians and intervals from rows of a summary."""
    ax.vlines(x, rows["lower"], rows["upper"], color=shade)
    ax.plot(x[~hollow], rows["median"][~hollow], "o", color=shade, ms=5, label=text(label))
    if hollow.any():
        is_in_legend = "not identified" in ax.get_legend_handles_labels()[1]
        named = "" if is_in_legend else "not identified"
        ax.plot(x[hollow], rows["median"][hollow], "o", color=shade, mfc="white", ms=5, label=named)


def legend(ax: Any, **where: Any) -> None:
    if 0 < len(ax.get_legend_handles_labels()[1]) <= 12:
        ax.legend(frameon=False, fontsize="small", **where)


def as_png(figure: Any, dpi: int) -> bytes:
    """The figure's picture. The figure is then closed."""
    import matplotlib.pyplot as plt

    buffer = io.BytesIO()
    figure.savefig(buffer, format="png", dpi=dpi)
    plt.close(figure)
    return buffer.getvalue()
