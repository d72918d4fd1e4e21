"""Tables of posterior draws."""

from collections.abc import Sequence

import numpy as np
import pandas as pd

from capture_models._numerics.lattice import Lattice
from capture_models._types import Array
from capture_models.errors import ModelError
from capture_models.inference._trace import Trace

COLUMNS = ["mean", "sd", "median", "lower", "upper"]


def levels(level: float) -> list[float]:
    """The median's and the equal-tailed interval's probabilities."""
    if not (isinstance(level, float) and 0 < level < 1):
        raise ModelError(f"level must be between 0 and 1, such as 0.95; got {level!r}.")
    return [0.5, round((1 - level) / 2, 12), round((1 + level) / 2, 12)]


def describe(draws: Array, level: float) -> Array:
    """`COLUMNS` for each row of draws."""
    method = "inverted_cdf" if draws.dtype.kind == "i" else "linear"
    quantiles = np.quantile(draws, levels(level), axis=1, method=method)  # type: ignore[call-overload]
    return np.column_stack([draws.mean(1), draws.std(1, ddof=1), *quantiles])


def summarise(
    trace: Trace, names: Sequence[str], level: float, lattice: Lattice | None
) -> pd.DataFrame:
    blocks = []
    for name in names:
        elements = trace.elements(name)
        block = describe(elements.reshape(len(elements), -1), level)
        if name == "N" and lattice is not None:
            block[0] = [lattice.mean, lattice.sd, *map(lattice.quantile, levels(level))]
        elif elements.dtype.kind == "i":
            block[:, :2] = np.where([trace.tail <= 2, trace.tail <= 3], np.inf, block[:, :2])
        blocks.append(np.column_stack([block, *trace.convergence(name)]))
    index = [label for name in names for label in trace.labels(name)]
    return pd.DataFrame(np.vstack(blocks), index, [*COLUMNS, "ess", "r_hat"])


def as_text(summary: pd.DataFrame) -> pd.DataFrame:
    """Each row at a precision that suits its size."""

    def cell(value: float, column: str, size: float) -> str:
        if column in ("ess", "r_hat"):
            return f"{value:.0f}" if column == "ess" else f"{value:.3f}"
        if size >= 20 and abs(value) < 1e12:
            return f"{value:.0f}" if value % 1 == 0 and column not in ("mean", "sd") else f"{value:.1f}"
        return f"{value:.3f}" if 0.01 <= size < 20 and abs(value) < 1e6 else f"{value:.3g}"

    centre = summary["median" if "median" in summary else "estimate"].abs()
    rows = [
        [cell(value, column, max(size, np.nan_to_num(row.iloc[1], posinf=0))) for column, value in row.items()]
        for size, (_, row) in zip(centre, summary.iterrows())
    ]
    return pd.DataFrame(rows, summary.index, summary.columns)
