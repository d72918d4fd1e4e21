"""`read`: deciding what form a file has."""

import os
from pathlib import Path
from typing import IO, Any, TypeAlias

import numpy as np
import pandas as pd

from capture_models._shared import collect, warn_all
from capture_models._shared.as_code import call_if_writable
from capture_models._shared.doubts import as_doubt
from capture_models.errors import DataError
from capture_models.observations import CaptureHistories, Data
from capture_models.observations._histories.animals import Histories
from capture_models.observations._histories.selection import as_list
from capture_models.observations._provenance import notes_of, with_source
from capture_models.readers import _forms
from capture_models.readers._files.source import name_of, naming, opened, table_in
from capture_models.readers._hints import Hints
from capture_models.readers._logs import log as _log
from capture_models.readers._mark import inp as _inp
from capture_models.readers._secr import captures as _captures
from capture_models.readers._secr import trap_files as _trap_files
from capture_models.readers._tables import frequencies as _frequencies
from capture_models.readers._tables import joining as _joining
from capture_models.readers._tables import rows as _rows
from capture_models.readers._tables import totals as _totals
from capture_models.readers._tables import words as _words
from capture_models.readers._tables.animals import read_histories
from capture_models.readers._tables.table import TextTable
from capture_models.readers._times.unit import noted_unit, without_unit

_AnyData: TypeAlias = Data | Histories


def read(source: str | Path | IO[Any] | pd.DataFrame, **hints: Any) -> Any:
    """Read a study as it was saved. Print the result to see what was understood.

    Parameters
    ----------
    source
        A MARK, RMark or E-SURGE file; or a CSV, TSV, xlsx or rds file or a DataFrame that holds
        histories, counts by occasion, an m-array, a capture log or capture frequencies.
    **hints
        What the file leaves open. A log takes ``id=`` with ``occasion=``, or with ``date=`` and
        ``by=``. ``states="keep"``, ``sessions=[2, 2, 4]`` and ``form="live_dead"`` give the
        histories of those designs, and ``traps=`` with ``detector=`` gives `SpatialCaptures`. An
        error names any other that is needed;
        ``docs/reading.md`` lists them all.

    Examples
    --------
    >>> log = pd.DataFrame({"tag": ["a", "b", "a"], "year": [2019, 2019, 2021]})
    >>> read(log, id="tag", occasion="year").labels
    (2019, 2021)
    """
    name = name_of(source)
    origin = call_if_writable("cm.read", [name], hints) if name else ""
    given, notes = Hints.of(hints), list[str]()
    with collect() as doubts:
        data = _study_in(source, given, notes)
    warn_all(doubts)
    notes += [doubt.removesuffix(".") for doubt in doubts]
    if given.times is not None or isinstance(given.sessions, dict):
        # Time is then in the user's own unit, whatever the dates say.
        notes = without_unit(notes)
    shown, kept = list(dict.fromkeys(map(str, notes))), list(map(as_doubt, doubts))
    return with_source(data, Path(name).name, origin, shown, kept, noted_unit(notes))


def _study_in(source: Any, hints: Hints, notes: list[str]) -> _AnyData:
    traps = None if hints.traps is None else _traps_and_usage(hints, notes)
    with naming(name_of(source)):
        found = (table_in if traps else opened)(source, hints, notes)
        data = (
            _from_inp(found, hints, notes) if isinstance(found, str) else _from_table(found, traps)
        )
        _forms.check_used(hints, data)
    return data


def from_frame(cls: type[CaptureHistories], frame: pd.DataFrame, **hints: Any) -> CaptureHistories:
    """Histories from a ``ch`` column or one 0/1 column an occasion. Hints are `read`'s."""
    data = read(frame, **hints)
    if not isinstance(data, cls):
        raise DataError(f"The table holds {type(data).__name__}, not histories. Use cm.read.")
    return data


def read_mask(source: str | Path | IO[Any]) -> pd.DataFrame:
    """A habitat mask's table: the x and y of each cell's centre, and any covariates."""
    with naming(name_of(source)):
        return _trap_files.mask_cells(table_in(source, Hints(), []))


def _traps_and_usage(hints: Hints, notes: list[str]) -> tuple[pd.DataFrame, Any]:
    """From their own files, which share only the hints on how numbers are written."""
    shared = Hints(traps=hints.traps, decimal=hints.decimal, missing=hints.missing)
    usage = hints.usage
    is_file = isinstance(usage, os.PathLike) or (isinstance(usage, str) and Path(usage).suffix)
    names_columns = not is_file and all(isinstance(x, str) for x in as_list(usage))
    names_columns &= not isinstance(usage, pd.DataFrame | dict)
    source = (
        pd.DataFrame(hints.traps) if isinstance(hints.traps, dict | np.ndarray) else hints.traps
    )
    with naming(name_of(source) or "traps"):
        table = table_in(source, shared, notes)
        traps, found = _trap_files.traps_and_usage(table, usage if names_columns else None)
    if is_file:
        with naming(name_of(usage)):
            return traps, _trap_files.usage_table(table_in(usage, shared, notes), len(traps))
    return traps, found if usage is None or names_columns else usage


def _from_inp(text: str, hints: Hints, notes: list[str]) -> _AnyData:
    data = _inp.read_inp(text, hints, notes)
    if hints.where:
        data = data.subset(hints.where)
        notes += notes_of(data)
    return data


def _from_table(table: TextTable, traps: tuple[pd.DataFrame, Any] | None = None) -> _AnyData:
    if traps:
        _captures.name_columns(table, traps[0])
    _rows.recode(table)
    _joining.join_columns(table)
    _rows.select(table)
    try:
        return _captures.read_spatial(table, *traps) if traps else _by_form(table)
    except DataError as error:
        raise table.placed(error) from None


def _by_form(table: TextTable) -> _AnyData:
    if times := _frequencies.times_column(table):
        return _frequencies.read_frequencies(table, times)
    if _log.is_log(table):
        return _log.read_log(table)
    _totals.turn(table)
    hints = table.hints
    by_animal = table.find(hints.history, _words.HISTORY) or hints.id or hints.occasions
    parts = {} if by_animal and not hints.caught else _totals.count_columns(table)
    if ("recaptured" in parts and {"caught", "new"} & set(parts)) or hints.caught:
        return _totals.read_counts(table, parts)
    releases = "caught" not in parts and ("released" in parts or table.find(None, _words.NEVER))
    if releases and table.cells.shape[1] > 2:
        return _totals.read_marray(table, parts.get("released"))
    if (histories := read_histories(table)) is not None:
        return histories
    if "caught" in parts and not table.find(None, _words.ID):
        return _totals.read_counts(table, parts)
    raise DataError(
        "No histories or counts were recognised in the columns "
        f"{', '.join(table.cells.columns[:12])}. "
        "For a capture log pass id=, and occasion= or date= and by=. For histories pass history= "
        "or occasions=[...], and for counts caught= and recaptured=."
    )
