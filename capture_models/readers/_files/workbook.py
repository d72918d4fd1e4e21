"""A sheet of an xlsx workbook, or a DataFrame, as rows of text."""

import datetime
import io
import re
import warnings
import zipfile
from functools import lru_cache
from typing import Any

import numpy as np
import pandas as pd

from capture_models._shared import unknown
from capture_models.errors import DataError
from capture_models.readers import _limits

_FEW_CELLS = 100_000
_AS_CSV = "Save the sheet as CSV"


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


def from_workbook(content: bytes, sheet: Any) -> pd.DataFrame:
    """The cells, indexed by row number."""
    import openpyxl

    try:
        archive = zipfile.ZipFile(io.BytesIO(content))
        unpacked = sum(part.file_size for part in archive.infolist())
        _limits.check("bytes when unpacked", unpacked, _limits.WORKBOOK_BYTES, _AS_CSV)
        sizes = [_size(archive.read(x)) for x in archive.namelist() if "worksheets/" in x]
        with warnings.catch_warnings():
            warnings.simplefilter("ignore")  # about styles
            largest = max(sizes, default=0)
            if largest > _FEW_CELLS and not _pads_with_zeros(archive):
                return _large(content, sheet)
            _limits.check("cells with number formats", largest, _limits.FORMATTED_CELLS, _AS_CSV)
            book = openpyxl.load_workbook(io.BytesIO(content), read_only=True, data_only=True)
            return _rows(_choose(book.worksheets, sheet))
    except DataError:
        raise
    except Exception as error:  # the zip, XML and workbook layers each have their own
        raise DataError(
            "This is not an xlsx workbook, or is damaged. Save it as xlsx or CSV."
        ) from error


def _size(xml: bytes) -> int:
    """A sheet's cells, counted before any is parsed. Refuses a sheet that is too large."""
    from openpyxl.utils import column_index_from_string

    prefix = found[1] if (found := re.search(rb"<(\w+:)sheetData", xml[:100_000])) else b""
    cells, rows = (
        sum(xml.count(b"<" + prefix + tag + end) for end in (b" ", b">")) for tag in (b"c", b"row")
    )
    _limits.check("rows", rows, _limits.WORKBOOK_ROWS, _AS_CSV)
    _limits.check("cells", cells, _limits.WORKBOOK_CELLS, _AS_CSV)
    if cells > _FEW_CELLS:
        # A stray cell far away would make the fast parser fill all the space up to it.
        columns = set(re.findall(rb' r="([A-Z]{1,3})\d', xml)) or {b"A"}
        width = column_index_from_string(max(columns, key=lambda x: (len(x), x)).decode())
        last = re.match(rb'[^>]* r="(\d+)"', xml[xml.rfind(b"<" + prefix + b"row") :][:500])
        area = width * (int(last[1]) if last else rows)
        _limits.check("cells, counting empty ones", area, 4 * _limits.WORKBOOK_CELLS, _AS_CSV)
    return cells


def _pads_with_zeros(archive: zipfile.ZipFile) -> bool:
    styles = b"".join(archive.read(x) for x in archive.namelist() if x.endswith("styles.xml"))
    return bool(re.search(rb'formatCode="00+"', styles))


def _large(content: bytes, wanted: Any) -> pd.DataFrame:
    """By a parser that is twenty times as fast, but knows nothing of number formats."""
    from python_calamine import CalamineWorkbook

    book = CalamineWorkbook.from_filelike(io.BytesIO(content))
    names, load = book.sheet_names, lru_cache(1)(book.get_sheet_by_name)
    sheet = load(_sheet_name([x for x in names if wanted is not None or load(x).height], wanted))
    cells, text = np.empty((sheet.height, sheet.width), object), lru_cache(10_000, True)(as_text)
    for i, row in enumerate(sheet.to_python()):
        cells[i] = list(map(text, row))
    return pd.DataFrame(cells, np.arange(len(cells)) + 1 + (sheet.start or (0, 0))[0], dtype=object)


def _sheet_name(names: list[str], wanted: Any) -> str:
    if wanted is not None and str(wanted) not in names:
        raise DataError(unknown("sheet", wanted, names))
    if wanted is None and len(names) > 1:
        raise DataError(
            f"The workbook has several sheets: {', '.join(map(repr, names))}. Pass "
            f"sheet={names[0]!r} or another."
        )
    return names[0] if wanted is None else str(wanted)


def _choose(sheets: list[Any], wanted: Any) -> Any:
    by_name = {sheet.title: sheet for sheet in sheets}
    for sheet in sheets:
        sheet.reset_dimensions()  # some programs declare them wrongly
    used = [name for name, sheet in by_name.items() if wanted is not None or _is_used(sheet)]
    return by_name[_sheet_name(used or list(by_name)[:1], wanted)]


def _is_used(sheet: Any) -> bool:
    rows = sheet.iter_rows(max_row=1000, values_only=True)
    return any(value is not None for row in rows for value in row)


def _rows(sheet: Any) -> pd.DataFrame:
    rows, cells, width = {}, 0, 0
    for number, row in enumerate(sheet.iter_rows(), 1):
        _limits.check("rows or more", number, _limits.WORKBOOK_ROWS, _AS_CSV)
        cells += len(row)
        values = [_cell(cell) for cell in row]
        while values and not values[-1]:
            values.pop()
        if values:
            rows[number], width = values, max(width, len(values))
        _limits.check("columns", width, _limits.COLUMNS)
        size = max(cells, width * len(rows))
        _limits.check("cells or more", size, _limits.WORKBOOK_CELLS, _AS_CSV)
    padded = [row + [""] * (width - len(row)) for row in rows.values()]
    return pd.DataFrame(padded, list(rows), dtype=object)


def _cell(cell: Any) -> str:
    value = cell.value
    if type(value) is not int:
        return as_text(value)
    # The format 000000 is how a spreadsheet shows a history's leading zeros.
    padding = len(cell.number_format) if set(cell.number_format) == {"0"} else 0
    return as_text(float(value)).zfill(padding)
