"""The files that ``--out`` writes."""

import io
from pathlib import Path
from typing import Any

import pandas as pd

from capture_models import plots
from capture_models._fit import Fit
from capture_models._shared.files import write_whole
from capture_models._shared.report import full_text
from capture_models.assessment import ModelSet
from capture_models.inference._posterior import posterior_of


def folder(name: str | None) -> Path | None:
    """Made before fitting, so that a bad path costs no time."""
    if name is None:
        return None
    import matplotlib

    matplotlib.use("Agg")
    Path(name).mkdir(parents=True, exist_ok=True)
    return Path(name)


def write_fit(fit: Fit, report: str, into: Path) -> None:
    fit.save(into / "fit.nc")
    _table(fit.summary(), "parameter", into / "summary.csv")
    write_whole(into / "report.txt", f"{fit.data}\n\n{report}\n".encode())
    varies = bool(posterior_of(fit).trace.by_occasion)
    for kind in ("posterior", "trace", *["by_occasion"] * varies):
        _figure(fit.plot(kind), into / f"{kind}.png")
    print(f"\nWrote the summary, plots and fit to {into}")


def write_comparison(result: ModelSet, into: Path) -> None:
    _table(result.table, "model", into / "comparison.csv")
    _table(result.summary(), "parameter", into / "average.csv")
    write_whole(into / "report.txt", f"{full_text(result)}\n".encode())
    _figure(plots.comparison(result), into / "comparison.png")
    print(f"\nWrote the comparison to {into}")


def _table(table: pd.DataFrame, index: str, path: Path) -> None:
    # A spreadsheet would run a label that starts like a formula.
    safe = table.rename(lambda x: f"'{x}" if str(x).lstrip()[:1] in ("=", "+", "-", "@") else x)
    write_whole(path, safe.to_csv(index_label=index).encode())


def _figure(figure: Any, path: Path) -> None:
    import matplotlib.pyplot as plt

    buffer = io.BytesIO()
    figure.savefig(buffer, format="png", dpi=200)
    plt.close(figure)
    write_whole(path, buffer.getvalue())
