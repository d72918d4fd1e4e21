"""Tables of posterior draws."""

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
import pandas as pd

from capture_models._numerics.lattice import Lattice
from capture_models._registry import lookup
from capture_models._shared import Array, interval_levels
from capture_models.inference._trace import Trace

COLUMNS = ["mean", "sd", "median", "lower", "upper"]


def describe(draws: Array, level: float) -> Array:
    """`COLUMNS` for each row of draws."""
    method: Any = "inverted_cdf" if draws.dtype.kind in "ib" else "linear"
    draws = draws.astype(int) if draws.dtype == bool else draws
    quantiles = np.quantile(draws, interval_levels(level), axis=1, method=method)
    varies = np.ptp(draws, axis=1) != 0  # a fixed value is shown without rounding error
    mean, sd = np.where(varies, draws.mean(1), draws[:, 0]), draws.std(1, ddof=1) * varies
    return np.column_stack([mean, sd, *quantiles])


def summarise(
    trace: Trace, names: Sequence[str], level: float, lattice: Lattice | None
) -> pd.DataFrame:
    blocks = []
    for name in names:
        elements = trace.elements(name)
        block = describe(np.ascontiguousarray(elements).reshape(len(elements), -1), level)
        if name == "N" and lattice is not None:
            block[0] = [lattice.mean, lattice.sd, *map(lattice.quantile, interval_levels(level))]
        elif elements.dtype.kind == "i":
            block[:, :2] = np.where(trace.tails(name)[:, None] <= [2, 3], np.inf, block[:, :2])
        blocks.append(np.column_stack([block, *trace.convergence(name)]))
    index = [label for name in names for label in trace.labels(name)]
    return pd.DataFrame(np.vstack(blocks), index, [*COLUMNS, "ess", "r_hat"])


def as_text(summary: pd.DataFrame) -> pd.DataFrame:
    """Each row at a precision that suits its size."""
    centre = "median" if "median" in summary else "estimate"
    rows = []
    for _, row in summary.iterrows():
        size = max(abs(row[centre]), np.nan_to_num(row.get("sd", row.get("se", 0)), posinf=0))
        counted = centre == "median" and all(row[c].is_integer() for c in COLUMNS[2:])
        counted = counted and abs(row["upper"]) > 1  # a share, or a probability fixed at 0 or 1
        decimals = _decimals(row["upper"] - row["lower"])
        rows.append([_cell(x, column, size, counted, decimals) for column, x in row.items()])
    return pd.DataFrame(rows, summary.index, summary.columns)


def _decimals(width: float) -> int:
    """Enough for two figures of an interval's width, as daily survival needs."""
    return min(int(np.ceil(-np.log10(width))) + 1, 10) if 1e-12 < width < 0.01 else 3


def _cell(value: float, column: str, size: float, counted: bool, decimals: int) -> str:
    """One figure, to the precision of its row's `size`."""
    if column in ("ess", "r_hat"):
        return f"{value:.0f}" if column == "ess" else f"{value:.3f}"
    if (counted or size >= 20) and abs(value) < 1e12:
        return f"{value:.0f}" if counted and column in COLUMNS[2:] else f"{value:.1f}"
    if 0.001 <= size < 20 and abs(value) < 1e6:
        return f"{value:.{max(decimals, 3 if size >= 0.01 else 4)}f}"
    return f"{value:.3g}"


def call(name: str, options: Mapping[str, Any]) -> str:
    """The model as a user would call it."""
    extras = [option.name for option in lookup(name).options if option.is_extra]
    stated = {key: x for key, x in options.items() if x is not None or key not in extras}
    listed = ", ".join(f"{key}={value!r}" for key, value in stated.items())
    return f"{name}({listed})" if stated else name
