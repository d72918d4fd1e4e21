"""From a path, an open file or a DataFrame to a table of text."""

import io
import os
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import IO, Any, TypeAlias

import pandas as pd

from capture_models.errors import DataError
from capture_models.observations._located import Line, place_of
from capture_models.readers import _limits
from capture_models.readers._files import layout as _layout
from capture_models.readers._files import r_data as _r_data
from capture_models.readers._files import text as _text
from capture_models.readers._files import workbook as _workbook
from capture_models.readers._hints import Hints
from capture_models.readers._mark import inp as _inp
from capture_models.readers._space import capthist as _capthist
from capture_models.readers._tables.table import TextTable

Source: TypeAlias = str | Path | IO[Any] | pd.DataFrame


def name_of(source: Any) -> str:
    return os.fspath(source) if isinstance(source, str | os.PathLike) else ""


@contextmanager
def naming(name: str) -> Iterator[None]:
    """Say in each error which file it is about."""
    try:
        yield
    except DataError as error:
        if not name:
            raise error from None
        joiner = ", " if isinstance(place_of(error)[0], Line) else ": "
        raise DataError(f"{name}{joiner}{error}") from None


def opened(source: Any, hints: Hints, notes: list[str]) -> TextTable | str:
    """The table; or the text, if it is a MARK file."""
    if isinstance(source, pd.DataFrame):
        return _layout.from_frame(source, hints, notes)
    content = _content(source)
    if isinstance(content, str):
        content, hints.encoding = content.encode(errors="replace"), "utf-8"
    content = _unpacked(content)
    if _r_data.is_r_data(content):
        found = _r_data.chosen_object(content, hints, notes)
        if isinstance(found, _r_data.Capthist):
            return _capthist.as_table(found, hints, notes)
        return _layout.from_frame(found, hints, notes)
    if content.startswith(b"\x89HDF"):
        raise DataError("This is a NetCDF file. Open a saved fit with cm.load_fit.")
    if content.startswith((_workbook.XLSX, _workbook.XLS)):
        grid = _workbook.from_workbook(content, hints.sheet, notes)
        return _layout.from_grid(grid, "\t", "row", hints, notes)
    text = _text.decode(content, hints.encoding, notes)
    if _inp.looks_like_inp(text, name_of(source)):
        return text
    grid, separator, is_ragged = _text.split(text, hints.separator)
    spaced = text if separator == " " and is_ragged else ""
    del content, text  # a large log needs the room
    return _layout.from_grid(grid, separator, "line", hints, notes, is_ragged, spaced)


def table_in(source: Any, hints: Hints, notes: list[str]) -> TextTable:
    if isinstance(found := opened(source, hints, notes), str):
        raise DataError("This is a MARK file of histories. Read it with cm.read, and no traps=.")
    return found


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


def _unpacked(content: bytes) -> bytes:
    """Going by the content, since R compresses its files whatever their names."""
    from xopen import xopen

    try:
        with xopen(io.BytesIO(content), "rb", threads=0) as file:
            content = file.read(_limits.BYTES + 1)
    except Exception as error:  # each format has its own
        raise DataError("This compressed file is damaged. Save it again.") from error
    _limits.check("bytes or more when unpacked", len(content), _limits.BYTES)
    return content
