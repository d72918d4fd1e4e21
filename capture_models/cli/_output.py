"""The files that ``--out`` and ``--report`` write."""

import shlex
from argparse import Namespace
from functools import partial
from pathlib import Path
from typing import Any, NamedTuple

import pandas as pd

from capture_models import plots
from capture_models._fit import Fit
from capture_models._mle import MLE
from capture_models._model_set import ModelSet
from capture_models._shared import collect
from capture_models._shared.files import write_whole
from capture_models.cli import _values
from capture_models.inference._posterior import posterior_of
from capture_models.observations import _has as has
from capture_models.plots._canvas import as_png
from capture_models.plots._choosing import usual_plots
from capture_models.plots._estimates import survival_bands
from capture_models.reporting import checked_path, write_report


class ExtraTable(NamedTuple):
    title: str
    table: pd.DataFrame
    doubts: list[str]


def prepare(arguments: Namespace) -> Path | None:
    """Make the folder of ``--out``, and check the report's name, before a bad one costs time."""
    folder = None if getattr(arguments, "out", None) is None else Path(arguments.out)
    if folder is not None:
        folder.mkdir(parents=True, exist_ok=True)
    if arguments.report is not None:
        checked_path(arguments.report)
    if folder is not None or arguments.report is not None:
        import matplotlib

        matplotlib.use("Agg")
    return folder


def extra_tables(result: Any, arguments: Namespace) -> dict[str, ExtraTable]:
    """The tables that flags ask for, by the name of their file."""
    c_hat, span = arguments.c_hat, arguments.survival
    wanted: dict[str, tuple[str, Any]] = {}
    if c_hat is not None and isinstance(result, Fit):
        wanted["widened"] = f"Widened by c-hat {c_hat:g}", result.summary
    for i, (name, values) in enumerate(map(_values.prediction, arguments.predict), 1):
        title = f"Predicted {name} ({i})" if len(arguments.predict) > 1 else f"Predicted {name}"
        wanted[f"prediction_{i}"] = title, partial(result.predict, name, values)
    if span is not None:
        expectancy = partial(result.life_expectancy, per=span)
        wanted["survival"] = f"Survival over a span of {span:g}", partial(result.survival, span)
        wanted["survival_curve"] = "Survival to each occasion", result.survival_curve
        wanted["life_expectancy"] = f"Life expectancy, in spans of {span:g}", expectancy
    tables = {}
    for name, (title, work_out) in wanted.items():
        with collect() as doubts:
            tables[name] = ExtraTable(title, work_out(c_hat=c_hat), doubts)
    return tables


def as_printout(tables: dict[str, ExtraTable]) -> str:
    return "".join(
        f"\n\n{title}\n{table.to_string(index='r_hat' in table, float_format='{:.5g}'.format)}"
        + "".join(f"\nWarning: {doubt}" for doubt in doubts)
        for title, table, doubts in tables.values()
    )


def write_html(result: Any, tables: dict[str, ExtraTable], arguments: Namespace) -> None:
    """The report, if one was asked for."""
    if arguments.report is None:
        return
    shown = [x for name, x in tables.items() if name != "widened"]  # which the report has anyway
    path = write_report(
        result,
        arguments.report,
        title=arguments.title,
        tables={x.title: x.table for x in shown},
        c_hat=getattr(arguments, "c_hat", None),
        command=shlex.join(["capture-models", *arguments.words]),
        more_doubts=[doubt for x in shown for doubt in x.doubts],
    )
    print(f"\nWrote the report to {path}")


def write_fit(result: Fit | MLE, report: str, tables: dict[str, ExtraTable], into: Path) -> None:
    _write_tables(result, tables, into)
    _table(result.summary(), "parameter", into / "summary.csv")
    write_whole(into / "report.txt", f"{result.data}\n\n{report}\n".encode())
    if isinstance(result, Fit):
        result.save(into / "fit.nc")
        kinds = [*usual_plots(posterior_of(result)), "trace"]
    else:
        _table(result.covariance(), "parameter", into / "covariance.csv")
        kinds = usual_plots(result)
    if has.places(result.data):
        _table(result.density_map(), None, into / "density.csv")
    for kind in kinds:
        _figure(result.plot(kind), into / f"{kind}.png")
    print(f"\nWrote the summary, plots and {'fit' if 'trace' in kinds else 'covariance'} to {into}")


def write_comparison(
    result: ModelSet, report: str, tables: dict[str, ExtraTable], into: Path
) -> None:
    _write_tables(result, tables, into)
    _table(result.table, "model", into / "comparison.csv")
    _table(result.summary(), "parameter", into / "average.csv")
    write_whole(into / "report.txt", f"{report}\n".encode())
    _figure(plots.comparison(result), into / "comparison.png")
    print(f"\nWrote the comparison to {into}")


def _write_tables(result: Any, tables: dict[str, ExtraTable], into: Path) -> None:
    for name, (_, table, _) in tables.items():
        _table(table, "parameter" if name == "widened" else None, into / f"{name}.csv")
    if "survival_curve" in tables:
        _figure(survival_bands(result, tables["survival_curve"].table), into / "survival.png")


def _table(table: pd.DataFrame, index: str | None, path: Path) -> None:
    safe = table.astype(object).map(_as_text).rename(index=_as_text, columns=_as_text)
    write_whole(path, safe.to_csv(index=bool(index), index_label=index).encode())


def _as_text(value: Any) -> Any:
    """A spreadsheet would run a label that starts like a formula."""
    is_risky = isinstance(value, str) and value.lstrip().startswith(("=", "+", "-", "@"))
    return f"'{value}" if is_risky else value


def _figure(figure: Any, path: Path) -> None:
    write_whole(path, as_png(figure, 200))
