"""The steps that every reader takes, whatever the design."""

from collections.abc import Callable, Mapping
from io import IOBase
from pathlib import Path
from typing import Any, TypeVar

from capture_models._shared import collect, warn_all
from capture_models._shared.as_code import Code, call_if_writable
from capture_models._shared.doubts import as_doubt
from capture_models.errors import DataError
from capture_models.observations._provenance import notes_of, with_source
from capture_models.readers._files.source import Source, name_of
from capture_models.readers._hints import Hints
from capture_models.readers._space.traps import Traps
from capture_models.readers._tables import joining as _joining
from capture_models.readers._tables import rows as _rows
from capture_models.readers._tables.table import TextTable
from capture_models.readers._times.unit import noted_unit, without_unit

_Read = TypeVar("_Read")


def through_table(table: TextTable, read_form: Callable[[TextTable], _Read]) -> _Read:
    """Mend and choose the rows, read them as their form has them, and say what each column was."""
    columns = list(table.cells)
    _rows.recode(table)
    _joining.join_columns(table)
    _rows.select(table)
    try:
        found = read_form(table)
    except DataError as error:
        raise table.placed(error) from None
    table.note_roles(columns)
    return found


def with_record(
    function: str,
    source: Source,
    arguments: Mapping[str, Any],
    hints: Hints,
    read_study: Callable[[Source, Hints, list[str]], Any],
) -> Any:
    """The data, with their notes, their warnings and the call that would read them again."""
    origin, notes = call_that_reads(function, source, arguments), list[str]()
    with collect() as doubts:
        data = read_study(source, hints, notes)
    warn_all(doubts)
    notes += notes_of(data)
    notes += [doubt.removesuffix(".") for doubt in doubts]
    if hints.times is not None or isinstance(arguments.get("sessions"), dict):
        # Time is then in the user's own unit, whatever the dates say.
        notes = without_unit(notes)
    shown, kept = list(dict.fromkeys(map(str, notes))), list(map(as_doubt, doubts))
    opened_as = source.name if isinstance(source, IOBase) and hasattr(source, "name") else source
    return with_source(data, Path(name_of(opened_as)).name, origin, shown, kept, noted_unit(notes))


def call_that_reads(function: str, source: Source, arguments: Mapping[str, Any]) -> str:
    """As Python, if it can be written."""
    given = {name: value for name, value in arguments.items() if value is not None}
    if isinstance(traps := given.get("traps"), Traps) and traps._origin:
        given["traps"] = Code(traps._origin)
    return call_if_writable(function, [name_of(source)], given) if name_of(source) else ""
