"""The look that all plots share."""

import sys
from typing import Any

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
