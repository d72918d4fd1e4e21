"""Handing over a result: its printout, and the files of ``--out`` and ``--report``."""

import os
import re
import shlex
import sys
import tempfile
from argparse import Namespace
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any

import pandas as pd

from capture_models import plots
from capture_models._fit import Fit
from capture_models._mle import MLE
from capture_models._model_set import ModelSet
from capture_models._registry import lookup
from capture_models._shared.files import write_whole
from capture_models.cli import _tables
from capture_models.cli._folder import Folder
from capture_models.cli._tables import ExtraTable
from capture_models.errors import ModelError
from capture_models.inference._posterior import posterior_of
from capture_models.observations import Data
from capture_models.observations import _has as has
from capture_models.plots._canvas import as_png
from capture_models.plots._choosing import usual_plots
from capture_models.plots._estimates import survival_bands
from capture_models.reporting import checked_path, write_report


def files_of_fit(name: str, data: Data, arguments: Namespace) -> str:
    """A pattern for the files that this model's fit may write."""
    entry = lookup(name)
    kinds = ["estimates"] if arguments.mle else ["posterior", "trace"]
    kinds += filter(None, ["by_occasion", entry.main_plot, *entry.more_plots])
    names = ["summary.csv", "covariance.csv" if arguments.mle else "fit.nc"]
    if has.places(data):
        names.append("density.csv")
    return "|".join(map(re.escape, [*names, *(f"{kind}.png" for kind in kinds)]))


def prepare(arguments: Namespace, file_names: str = "") -> Folder | None:
    """Check where results will go, before a bad name costs a fit. `file_names` is a pattern."""
    folder = None
    if getattr(arguments, "out", None) is not None:
        path, report = Path(arguments.out).expanduser(), Path(arguments.report or "").expanduser()
        is_within = arguments.report and report.resolve().parent == path.resolve()
        folder = Folder(path, _inputs(arguments), report.resolve().name if is_within else None)
        folder.prepare("|".join([file_names, *map(re.escape, _tables.file_names(arguments))]))
    if arguments.report is not None:
        checked_path(arguments.report)
    if folder is not None or arguments.report is not None:
        import matplotlib

        matplotlib.use("Agg")
    return folder


def _inputs(arguments: Namespace) -> list[Path]:
    """Any file that the command names, whether by itself or as in mask=cells.csv."""
    pieces = {x for word in arguments.words for x in (word, *re.split(r"(?:^|\s)[\w-]+=", word))}
    paths = [os.path.expanduser(x) for x in pieces - {arguments.report}]
    return [Path(x) for x in paths if os.path.isfile(x)]


def deliver(
    result: Any, printout: str, folder: Folder | None, arguments: Namespace, is_new: bool = True
) -> None:
    """A step that fails stops no other, and a fit that `is_new` is then saved all the same.

    The files come before the printout, since its reader may close the pipe.
    """
    failures: list[Exception] = []
    tables, written = {}, list[str]()
    fits = unsaved = _fits_in(result) if is_new else {}
    try:
        for name, work_out in _tables.wanted(result, arguments).items():
            with _noting(failures):
                tables[name] = work_out()
        printout += _tables.as_printout(tables)
        if folder:
            with _noting(failures):
                written = _write_folder(result, printout, tables, fits, folder, arguments, failures)
                unsaved = {}
        if not (folder and folder.report):
            with _noting(failures):
                written += write_html(result, tables, arguments)
    except KeyboardInterrupt:
        if unsaved:
            print(f"capture-models: {_rescue(unsaved)}", file=sys.stderr)
        raise
    rescued = _rescue(unsaved) if failures and unsaved else ""
    with _noting(failures):
        print(printout, *written, sep="\n\n", flush=True)
    if failures and rescued:
        raise ModelError(f"{str(failures[0]).rstrip('.')}. {rescued}") from failures[0]
    if failures:
        raise failures[0]


@contextmanager
def _noting(failures: list[Exception]) -> Iterator[None]:
    try:
        yield
    except Exception as error:
        failures.append(error)


def _fits_in(result: Any) -> dict[str, Fit]:
    """Those that can be saved, by the name of their file."""
    if not isinstance(result, ModelSet):
        return {"fit.nc": result} if isinstance(result, Fit) else {}
    return {
        f"{i}_{re.sub(r'[^A-Za-z0-9]+', '_', label)[:60]}.nc": fit
        for i, (label, fit) in enumerate(result.fits.items(), 1)
        if isinstance(fit, Fit)
    }


def _rescue(fits: dict[str, Fit]) -> str:
    try:
        spare = Path(tempfile.mkdtemp(prefix="capture-models-"))
        for name, fit in fits.items():
            fit.save(spare / name)
    except OSError:
        return "The fit could not be saved elsewhere either."
    return f"What was fitted is kept in {spare}"


def write_html(
    result: Any, tables: dict[str, ExtraTable], arguments: Namespace, draft: Path | None = None
) -> list[str]:
    """The report, if one was asked for; and a line that says so. A `draft` is moved later."""
    if arguments.report is None:
        return []
    shown = [x for name, x in tables.items() if name != "widened"]  # which the report has anyway
    write_report(
        result,
        draft or arguments.report,
        title=arguments.title,
        tables={x.title: x.table for x in shown},
        c_hat=getattr(arguments, "c_hat", None),
        command=shlex.join(["capture-models", *arguments.words]),
        more_doubts=[doubt for x in shown for doubt in x.doubts],
    )
    return [f"Wrote the report to {Path(arguments.report).expanduser()}"]


def _write_folder(
    result: Any,
    printout: str,
    tables: dict[str, ExtraTable],
    fits: dict[str, Fit],
    folder: Folder,
    arguments: Namespace,
    failures: list[Exception],
) -> list[str]:
    """Returns lines that say what was written. A report that fails does not hold back the rest."""
    if not isinstance(result, ModelSet) and not printout.startswith(str(result.data)):
        printout = f"{result.data}\n\n{printout}"
    with folder.new_result(printout) as into:
        lines = [f"Wrote {_write_parts(result, tables, fits, into)} to {folder.path}"]
        if folder.report:
            with _noting(failures):
                lines += write_html(result, tables, arguments, into / folder.report)
    return lines


def _write_parts(
    result: Any, tables: dict[str, ExtraTable], fits: dict[str, Fit], into: Path
) -> str:
    """Returns what was written, in words."""
    for name, fit in fits.items():
        fit.save(into / name)
    _write_tables(result, tables, into)
    if isinstance(result, ModelSet):
        _write_comparison(result, into)
        return "the comparison"
    _write_fit(result, into)
    return f"the summary, plots and {'fit' if fits else 'covariance'}"


def _write_fit(result: Fit | MLE, into: Path) -> None:
    _table(result.summary(), "parameter", into / "summary.csv")
    if isinstance(result, Fit):
        kinds = [*usual_plots(posterior_of(result)), "trace"]
    else:
        _table(result.covariance(), "parameter", into / "covariance.csv")
        kinds = usual_plots(result)
    if has.places(result.data):
        _table(result.density_map(), None, into / "density.csv")
    for kind in kinds:
        _figure(result.plot(kind), into / f"{kind}.png")


def _write_comparison(result: ModelSet, into: Path) -> None:
    _table(result.table, "model", into / "comparison.csv")
    _table(result.summary(), "parameter", into / "average.csv")
    _figure(plots.comparison(result), into / "comparison.png")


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
