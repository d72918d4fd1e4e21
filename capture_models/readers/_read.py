"""`read`: deciding what form a file has."""

import os
import re
from pathlib import Path
from typing import IO, Any, TypeAlias

import pandas as pd

from capture_models.errors import DataError
from capture_models.observations import CaptureFrequencies, CaptureHistories, Data
from capture_models.observations._animals import Histories
from capture_models.observations._schedule import notes_of, with_source
from capture_models.readers import (
    _forms,
    _frequencies,
    _inp,
    _joining,
    _layout,
    _limits,
    _log,
    _packed,
    _r_data,
    _rows,
    _text,
    _totals,
    _words,
    _workbook,
)
from capture_models.readers._animals import read_histories
from capture_models.readers._hints import Hints
from capture_models.readers._table import Table

_Study: TypeAlias = Data | Histories | CaptureFrequencies

_OTHER_FORMATS = {
    b"\xd0\xcf\x11\xe0": "This is an old or password-protected Excel file. Save it as xlsx or CSV.",
    b"\x89HDF": "This is a NetCDF file. Open a saved fit with cm.load_fit.",
}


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
        histories of those designs. An error names any other that is needed;
        ``docs/reading.md`` lists them all.

    Examples
    --------
    >>> log = pd.DataFrame({"tag": ["a", "b", "a"], "year": [2019, 2019, 2021]})
    >>> read(log, id="tag", occasion="year").labels
    (2019, 2021)
    """
    given, notes = Hints.of(hints), list[str]()
    name = os.fspath(source) if isinstance(source, str | os.PathLike) else ""
    try:
        if isinstance(source, pd.DataFrame):
            data = _from_table(_layout.from_frame(source, given, notes))
        else:
            data = _from_content(_content(source), name, given, notes)
        _forms.check_used(given, data)
    except DataError as error:
        placed = re.match(r"(line|row|column) \d", str(error))
        raise DataError(
            f"{name}{', ' if placed else ': '}{error}" if name else str(error)
        ) from None
    return with_source(data, Path(name).name, [f"note: {note}" for note in dict.fromkeys(notes)])


def from_frame(cls: type[CaptureHistories], frame: pd.DataFrame, **hints: Any) -> CaptureHistories:
    """Histories from a ``ch`` column or one 0/1 column an occasion. Hints are `read`'s."""
    data = read(frame, **hints)
    if not isinstance(data, cls):
        raise DataError(f"The table holds {type(data).__name__}, not histories. Use cm.read.")
    return data


def _content(source: Any) -> bytes | str:
    if isinstance(source, str | os.PathLike):
        try:
            path = Path(source).expanduser()
            _limits.check("bytes", path.stat().st_size, _limits.BYTES)
            with path.open("rb") as file:
                return _content(file)
        except OSError as error:
            raise DataError(f"{error.strerror}. Check the path.") from error
    if not hasattr(source, "read"):
        raise DataError(
            f"read takes a path or a DataFrame, not {type(source).__name__}. For a list or an "
            "array, use cm.CaptureHistories."
        )
    content = source.read(_limits.BYTES + 1)
    _limits.check("bytes or more", len(content), _limits.BYTES)
    return content


def _from_content(content: bytes | str, name: str, hints: Hints, notes: list[str]) -> _Study:
    if isinstance(content, str):
        content, hints.encoding = content.encode(errors="replace"), "utf-8"
    content = _packed.unpacked(content)
    if _r_data.is_r_data(content):
        return _from_table(_layout.from_frame(_r_data.table(content, hints, notes), hints, notes))
    for start, message in _OTHER_FORMATS.items():
        if content.startswith(start):
            raise DataError(message)
    if content.startswith(b"PK\x03\x04"):
        grid = _workbook.from_workbook(content, hints.sheet)
        return _from_table(_layout.from_grid(grid, "\t", "row", hints, notes))
    text = _text.decode(content, hints.encoding, notes)
    if _inp.looks_like_inp(text, name):
        data = _inp.read_inp(text, hints, notes)
        if hints.where:
            data = data.subset(hints.where)
            notes += notes_of(data)
        return data
    grid, separator, is_ragged = _text.split(text, hints.separator)
    del content, text  # a large log needs the room
    return _from_table(_layout.from_grid(grid, separator, "line", hints, notes, is_ragged))


def _from_table(table: Table) -> _Study:
    _rows.recode(table)
    _joining.join_columns(table)
    _rows.select(table)
    try:
        return _by_form(table)
    except DataError as error:
        raise table.placed(error) from None


def _by_form(table: Table) -> _Study:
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
