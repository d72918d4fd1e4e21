"""A sheet of an Excel workbook, or a DataFrame's cell, as text."""

import datetime
import io
import re
import zipfile
from collections.abc import Iterator
from functools import lru_cache, partial
from typing import Any
from xml.etree import ElementTree

import numpy as np
import pandas as pd

from capture_models._shared import Array, unknown
from capture_models.errors import DataError
from capture_models.readers import _limits

XLSX, XLS = b"PK\x03\x04", b"\xd0\xcf\x11\xe0"
_AS_CSV = "Save the sheet as CSV"


class SeveralTables(DataError):
    """A workbook or an R workspace holds these, and none was chosen."""

    def __init__(self, text: str, names: list[str]) -> None:
        super().__init__(text)
        self.names = names


def as_text(value: Any) -> str:
    if isinstance(value, str):
        return value
    if isinstance(value, bool | np.bool_):
        return "TRUE" if value else "FALSE"
    if pd.isna(value) is True:
        return ""
    if isinstance(value, float | np.floating) and value.is_integer():
        # From 16 digits on, a float has lost some.
        return str(int(value)) if abs(float(value)) < 1e15 else f"{value:.14E}"
    return str(value).removesuffix(" 00:00:00") if isinstance(value, datetime.date) else str(value)


def from_workbook(content: bytes, wanted: Any, notes: list[str]) -> pd.DataFrame:
    """The cells as they are shown, indexed by row number."""
    from python_calamine import CalamineWorkbook

    try:
        archive = zipfile.ZipFile(io.BytesIO(content)) if content.startswith(XLSX) else None
        if archive:
            _check_size(archive)
        book = CalamineWorkbook.from_filelike(io.BytesIO(content))
        sheet = _chosen(book, wanted)
        cells, (top, left) = _texts(sheet), sheet.start or (0, 0)
        if archive:
            _add_what_the_parser_omits(cells, top, left, archive, sheet.name)
        _fill_merged(cells, np.reshape(sheet.merged_cell_ranges, (-1, 2, 2)) - [top, left], notes)
    except DataError:
        raise
    except Exception as error:  # the zip, XML and workbook layers each have their own
        raise DataError(
            "This is not an Excel workbook, or it is damaged or has a password. Save it as xlsx "
            "or CSV."
        ) from error
    return pd.DataFrame(cells, np.arange(len(cells)) + 1 + top, dtype=object)


def _chosen(book: Any, wanted: Any) -> Any:
    names, load = (
        book.sheet_names,
        lru_cache(1)(partial(book.get_sheet_by_name, load_merged_cells=True)),
    )
    if wanted is not None:
        if str(wanted) not in names:
            raise DataError(unknown("sheet", wanted, names))
        return load(str(wanted))
    used = [name for name in names if load(name).height] or names[:1]
    if len(used) > 1:
        shown = ", ".join(map(repr, used))
        raise SeveralTables(
            f"The workbook has several sheets: {shown}. Pass sheet={used[0]!r} or another.", used
        )
    return load(used[0])


def _texts(sheet: Any) -> Array:
    from python_calamine import CellError

    cells, text = np.empty((sheet.height, sheet.width), object), lru_cache(10_000, True)(as_text)
    for i, row in enumerate(sheet.to_python(preserve_errors=True)):
        cells[i] = [cell.value if isinstance(cell, CellError) else text(cell) for cell in row]
    return cells


def _fill_merged(cells: Array, ranges: Array, notes: list[str]) -> None:
    """A cell that is merged over several rows is stored in the first, and meant for all."""
    # A row with nothing of its own only makes the one above it taller.
    is_used = np.asarray(cells.astype(bool).any(1)) if len(ranges) else np.zeros(0, bool)
    for (top, left), (bottom, _) in ranges:
        is_inside = 0 <= top < cells.shape[0] and 0 <= left < cells.shape[1]
        if is_inside and (below := np.flatnonzero(is_used[top + 1 : bottom + 1])).size:
            cells[top + 1 + below, left] = cells[top, left]
            notes.append("a cell that is merged over several rows counts for each of them")


def _check_size(archive: zipfile.ZipFile) -> None:
    """Before any cell is parsed, since the parser fills all the space up to the farthest one."""
    unpacked = sum(part.file_size for part in archive.infolist())
    _limits.check("bytes when unpacked", unpacked, _limits.WORKBOOK_BYTES, _AS_CSV)
    sheets = [name for name in archive.namelist() if "worksheets/" in name]
    if not sheets or any(name.endswith(".bin") for name in sheets):
        raise ValueError("only the sheets of an xlsx workbook can be measured")
    for xml in map(archive.read, sheets):
        prefix = found[1] if (found := re.search(rb"<(\w+:)sheetData", xml[:100_000])) else b""
        cells, rows = (xml.count(b"</%b%b>" % (prefix, tag)) for tag in (b"c", b"row"))
        _limits.check("rows", rows, _limits.WORKBOOK_ROWS, _AS_CSV)
        _limits.check("cells", cells, _limits.WORKBOOK_CELLS, _AS_CSV)
        filled = xml[: xml.rfind(b"</%bc>" % prefix) + 1]
        letters = set(re.findall(rb' r="([A-Z]{1,3})\d[^>/]*>', xml))
        width = 1 + max(map(_column_number, letters), default=0)
        last = re.match(rb' r="[A-Z]*(\d+)', filled[filled.rfind(b' r="') :][:30])
        area = width * (int(last[1]) if last else rows)
        _limits.check("cells, counting empty ones", area, 4 * _limits.WORKBOOK_CELLS, _AS_CSV)


def _column_number(letters: bytes) -> int:
    """0 for A, and 26 for AA."""
    return sum(26**i * (letter - 64) for i, letter in enumerate(letters[::-1])) - 1


def _add_what_the_parser_omits(
    cells: Array, top: int, left: int, archive: zipfile.ZipFile, sheet: str
) -> None:
    """It reports neither formats, nor formulas that were saved without their values."""

    def find(part: str, path: str) -> list[Any]:
        has_part = part in archive.namelist()
        return ElementTree.fromstring(archive.read(part)).findall(path) if has_part else []

    def places(pattern: bytes) -> Iterator[tuple[tuple[int, int], bytes]]:
        for letters, number, rest in re.findall(rb' r="([A-Z]+)(\d+)"' + pattern, xml):
            row, column = int(number) - 1 - top, _column_number(letters) - left
            if 0 <= row < cells.shape[0] and 0 <= column < cells.shape[1]:
                yield (row, column), rest

    entry = next(x for x in find("xl/workbook.xml", "{*}sheets/*") if x.get("name") == sheet)
    link = next(value for key, value in entry.items() if key.endswith("}id"))
    part = next(x for x in find("xl/_rels/workbook.xml.rels", "*") if x.get("Id") == link)
    xml = archive.read("xl/" + part.get("Target").removeprefix("/xl/"))
    # A format such as 0000 is how people keep a history's leading zeros.
    codes = {x.get("numFmtId"): x.get("formatCode") for x in find("xl/styles.xml", "*/{*}numFmt")}
    styles = [codes.get(x.get("numFmtId"), "") for x in find("xl/styles.xml", "{*}cellXfs/*")]
    if digits := {b"%d" % i: len(code) for i, code in enumerate(styles) if set(code) == {"0"}}:
        for place, style in places(rb'[^>/]*? s="(%b)"[^>/]*>' % b"|".join(digits)):
            if cells[place].isdecimal():
                cells[place] = cells[place].zfill(digits[style])
    if b"</f>" in xml:
        for place, attributes in places(rb"([^>/]*)><f[^>]*>[^<]*</f>"):
            if not cells[place] and b't="str"' not in attributes:  # which may be empty text
                cells[place] = "#UNCALCULATED!"
