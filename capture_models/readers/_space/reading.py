"""`read_traps` and `read_mask`, and the traps that `read` is given."""

import os
from collections.abc import Callable, Sequence
from contextlib import suppress
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from capture_models._shared import collect, warn_all
from capture_models._shared.doubts import as_doubt
from capture_models.errors import DataError
from capture_models.observations._histories.selection import as_list
from capture_models.observations._space.traps import checked_usage
from capture_models.readers._files.source import Source, name_of, naming, table_in
from capture_models.readers._files.workbook import SeveralTables
from capture_models.readers._hints import Hints
from capture_models.readers._path import call_that_reads, through_table
from capture_models.readers._space import trap_files as _trap_files
from capture_models.readers._space.spells import SpellColumns
from capture_models.readers._space.traps import Calendar, Traps
from capture_models.readers._tables.table import TextTable
from capture_models.readers._times import dates as _dates


def read_traps(
    source: Source,
    *,
    opened: str | bool | None = None,
    closed: str | None = None,
    failed: Sequence[Any] | bool | None = None,
    between: tuple[Any, Any] | None = None,
    trap: str | None = None,
    x: str | None = None,
    y: str | None = None,
    usage: Any = None,
    **hints: Any,
) -> Traps:
    """Read where traps or cameras stood and when they worked, for ``traps=`` in `read`.

    Parameters
    ----------
    source
        A table with a row for each trap, or for each camera or spell of work at it.
    opened, closed
        The columns of the first and the last day that it was set. Both days count.
    failed
        Columns in pairs, of the first and the last day of a failure; False for none. Pairs such as
        ``Problem1_from`` and ``Problem1_to`` are found without it.
    between
        The first and the last date of the study, if that is only a part of those in the file.
    trap, x, y
        The columns of the name and the coordinates, if their headings are not plain.
    usage
        In place of `opened` and `closed`: columns, a file or a table of effort, by occasion or
        under dates.
    **hints
        ``where=``, ``covariates=``, ``dayfirst=``, and how the file was saved, as for `read`.

    Examples
    --------
    >>> cameras = pd.DataFrame({"station": ["A", "B"], "x": [0, 900], "y": [0, 0]})
    >>> cameras["set"], cameras["taken"] = ["2022-03-01", "2022-03-03"], "2022-03-10"
    >>> read_traps(cameras, opened="set", closed="taken").usage.sum(1).tolist()
    [10.0, 8.0]
    """
    if (x is None) != (y is None):
        raise DataError("Pass both x= and y=, or neither.")
    columns = {"opened": opened, "closed": closed, "failed": failed, "trap": trap, "x": x, "y": y}
    given = Hints.for_design("read_traps", hints, opened, closed, trap, x, y)
    spells, xy, notes = SpellColumns(opened, closed, failed), x and [x, y], list[str]()

    def in_table(table: TextTable) -> Traps:
        return _trap_files.traps_in(table, trap, xy, _as_columns(usage), spells)

    with collect() as doubts:
        traps = _with_usage(_read(source, given, notes, in_table), usage, given, notes)
        traps = traps if between is None else _between(traps, between)
    arguments = columns | {"between": between, "usage": usage} | hints
    return replace(
        traps,
        _notes=tuple(dict.fromkeys(notes)),
        _doubts=tuple(map(as_doubt, warn_all(doubts))),
        _origin=call_that_reads("cm.read_traps", source, arguments),
    )


def read_mask(source: Source, **hints: Any) -> pd.DataFrame:
    """A habitat mask's table: the x and y of each cell's centre, and any covariates.

    As in secr, a column ``HABITAT`` keeps only the cells where it is above 0. The hints are
    ``where=`` and how the file was saved, as for `read`.
    """
    given = Hints.for_design("read_mask", hints)
    with naming(name_of(source)):
        return through_table(table_in(source, given, []), _trap_files.mask_cells)


def traps_for(captures: Source, hints: Hints, notes: list[str]) -> Traps:
    """Those in `hints`. Their files share only the hints on how numbers and dates are written."""
    shared = Hints(decimal=hints.decimal, missing=hints.missing, dayfirst=hints.dayfirst)
    source, usage, own_notes = hints.traps, hints.usage, list[str]()
    if isinstance(source, Traps):
        if _as_columns(usage):
            raise DataError("These traps are read already. Pass usage= to cm.read_traps.")
        warn_all(source._doubts)
        traps, own_notes = source, [x for x in source._notes if f"{x}." not in source._doubts]
    else:
        source = pd.DataFrame(source) if isinstance(source, dict | np.ndarray) else source
        taken = hints.sheet if name_of(source) == name_of(captures) else None

        def in_table(table: TextTable) -> Traps:
            # Usage that is given apart takes the place of any in the file.
            columns = False if usage is not None and _as_columns(usage) is None else usage
            return _trap_files.traps_in(table, usage=columns)

        traps = _read(source, shared, own_notes, in_table, taken)
    traps = _with_usage(traps, usage, shared, own_notes)
    notes += [
        note if note[:1].isupper() else f"traps' {note}" if note.startswith("columns") else note
        for note in own_notes
    ]
    return traps


def _read(
    source: Source,
    hints: Hints,
    notes: list[str],
    in_table: Callable[[TextTable], Traps],
    taken: str | None = None,
) -> Traps:
    """Of several sheets, the only one that is traps. `taken` is that of the captures."""
    hints.traps = source
    with naming(name_of(source) or "traps"):
        try:
            table = table_in(source, replace(hints), notes)
        except SeveralTables as several:
            names = [x for x in several.names if x != taken and _has_places(source, hints, x)]
            if len(names) != 1:
                raise DataError(
                    f"It holds several tables: {', '.join(several.names)}. Name that of the traps, "
                    f"as in cm.read_traps(..., sheet={(names or several.names)[0]!r})."
                ) from None
            notes.append(f"the traps are in {names[0]!r}")
            table = table_in(source, replace(hints, sheet=names[0]), notes)
        detector = getattr(table.original, "attrs", {}).get("detector")
        return replace(through_table(table, in_table), _detector=detector or None)


def _has_places(source: Source, hints: Hints, sheet: str) -> bool:
    with suppress(DataError), collect():
        return bool(_trap_files.coordinates(table_in(source, replace(hints, sheet=sheet), [])))
    return False


def _is_file(usage: Any) -> bool:
    if isinstance(usage, str):  # a column's name may have a stop in it too
        return os.path.isfile(usage) or Path(usage).suffix.lower() in (".csv", ".txt", ".xlsx")
    return isinstance(usage, os.PathLike) or hasattr(usage, "read")


def _as_columns(usage: Any) -> Any:
    """`usage`, if it names columns of the traps' table or says that there are none."""
    if usage is None or _is_file(usage) or isinstance(usage, pd.DataFrame | dict):
        return None
    return usage if usage is False or all(isinstance(x, str) for x in as_list(usage)) else None


def _with_usage(traps: Traps, usage: Any, hints: Hints, notes: list[str]) -> Traps:
    """With the usage that is given apart from the traps, if any is."""
    if usage is False:
        return replace(traps, usage=None, _calendar=None, _unexplained=())
    if usage is None or _as_columns(usage) is not None:
        return traps
    by_date = isinstance(usage, pd.DataFrame) and any(_dates.is_date(str(x)) for x in usage)
    if not (by_date or _is_file(usage)):
        effort = checked_usage(usage, traps.table["id"].tolist())
        return replace(traps, usage=effort, _calendar=None, _unexplained=())
    if by_date and not usage.index.equals(pd.RangeIndex(len(usage))):
        usage = usage.rename_axis(usage.index.name or "trap")
    of_usage = Hints(
        traps=usage, decimal=hints.decimal, missing=hints.missing, dayfirst=hints.dayfirst
    )
    with naming(name_of(usage) or "usage"):
        try:
            table = table_in(usage, of_usage, notes)
        except SeveralTables:
            raise DataError(
                "It holds several tables. Give that of the usage as a DataFrame, or put its "
                "columns beside the traps'."
            ) from None
        traps = _trap_files.with_usage_table(traps, table)
    notes.append(f"usage goes by {'date' if traps.dates else 'occasion'}, from its own table")
    return traps


def _between(traps: Traps, dates: Any) -> Traps:
    if traps._calendar is None or traps.usage is None:
        raise DataError("between= needs the traps' dates. Pass opened= and closed= too.")
    if len(as_list(dates)) != 2:
        raise DataError('between is two dates, as in ("2022-03-01", "2022-05-31").')
    first, last = (_dates.day_given("between", date) for date in dates)
    kept = (first <= traps._calendar.days) & (traps._calendar.days <= last)
    if not traps.usage[:, kept].any():
        raise DataError(f"No trap worked from {dates[0]} to {dates[1]}. Check between=.")
    calendar = Calendar(traps._calendar.days[kept], traps._calendar.doubtful[:, kept])
    return replace(traps, usage=traps.usage[:, kept], _calendar=calendar)
