"""`read`: deciding what form a file has."""

from typing import Any, TypeAlias

import pandas as pd

from capture_models.errors import DataError
from capture_models.observations import CaptureHistories, Data
from capture_models.observations._histories.animals import Histories
from capture_models.observations._provenance import notes_of
from capture_models.readers import _forms
from capture_models.readers._designs import checks as _checks
from capture_models.readers._files.source import Source, name_of, naming, opened
from capture_models.readers._hints import Hints
from capture_models.readers._logs import log as _log
from capture_models.readers._mark import inp as _inp
from capture_models.readers._path import through_table, with_record
from capture_models.readers._space import captures as _captures
from capture_models.readers._space.reading import traps_for
from capture_models.readers._tables import frequencies as _frequencies
from capture_models.readers._tables import recoveries as _recoveries
from capture_models.readers._tables import totals as _totals
from capture_models.readers._tables import words as _words
from capture_models.readers._tables.animals import read_histories
from capture_models.readers._tables.table import TextTable

_AnyData: TypeAlias = Data | Histories


def read(source: Source, **hints: Any) -> Any:
    """Read a study as it was saved. Print the result to see what was understood.

    Parameters
    ----------
    source
        A MARK, RMark or E-SURGE file; or a CSV, TSV, Excel or R file or a DataFrame that holds
        histories, counts by occasion, an m-array, a capture log, capture frequencies, a table of
        recoveries, RMark's table of nests, or a ``capthist`` of secr or openCR.
    **hints
        What the file leaves open. A log takes ``id=`` with ``occasion=``, or with ``date=`` and
        ``by=``. ``states="keep"``, ``sessions=[2, 2, 4]`` and ``form="live_dead"`` give the
        histories of those designs, and ``traps=`` with ``detector=`` gives `SpatialCaptures`. An
        error names any other that is needed; ``docs/reading/arguments.md`` lists them all.

    Examples
    --------
    >>> log = pd.DataFrame({"tag": ["a", "b", "a"], "year": [2019, 2019, 2021]})
    >>> read(log, id="tag", occasion="year").labels
    (2019, 2021)
    """
    return with_record("cm.read", source, hints, Hints.of(dict(hints)), _study_in)


def _study_in(source: Source, hints: Hints, notes: list[str]) -> _AnyData:
    with naming(name_of(source)):
        found = opened(source, hints, notes)
    hints.check_design()
    traps = None if hints.traps is None else traps_for(source, hints, notes)
    with naming(name_of(source)):
        if isinstance(found, str):
            data = _from_inp(found, hints, notes)
        elif traps is None:
            data = through_table(found, _by_form)
        else:
            _captures.name_columns(found, traps)
            data = through_table(found, lambda table: _captures.read_spatial(table, traps))
        _forms.check_used(hints, data)
    return data


def from_frame(cls: type[CaptureHistories], frame: pd.DataFrame, **hints: Any) -> CaptureHistories:
    """Histories from a ``ch`` column or one 0/1 column an occasion. Hints are `read`'s."""
    data = read(frame, **hints)
    if not isinstance(data, cls):
        raise DataError(f"The table holds {type(data).__name__}, not histories. Use cm.read.")
    return data


def _from_inp(text: str, hints: Hints, notes: list[str]) -> _AnyData:
    if hints.traps is not None:
        raise DataError("This is a MARK file, which holds no places.")
    data = _inp.read_inp(text, hints, notes)
    if hints.where:
        data = data.subset(hints.where)
        notes += notes_of(data)
    return data


def _by_form(table: TextTable) -> _AnyData:
    if _checks.is_of_rmark(table):
        return _checks.as_in_rmark(table)
    if times := _frequencies.times_column(table):
        return _frequencies.read_frequencies(table, times)
    if _log.is_log(table):
        return _log.read_log(table)
    if intervals := _recoveries.interval_columns(table):
        return _recoveries.read_recovery_table(table, intervals)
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
        "or occasions=[...]; for counts caught= and recaptured=; and for how often each animal "
        'was caught, times_caught=. Recoveries take form="live_dead". For passes use '
        "cm.read_removals, and for animals that were followed cm.read_fates."
    )
