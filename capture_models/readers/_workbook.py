"""A sheet of an xlsx workbook, or a DataFrame, as rows of text."""

import datetime
import io
import warnings
import zipfile
from typing import Any

import numpy as np
import pandas as pd

from capture_models._shared import unknown
from capture_models.errors import DataError
from capture_models.readers import _limits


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
        unpacked = sum(part.file_size for part in zipfile.ZipFile(io.BytesIO(content)).infolist())
        _limits.check(
            "bytes when unpacked", unpacked, _limits.WORKBOOK_BYTES, "Save the sheet as CSV"
        )
        with warnings.catch_warnings():
            warnings.simplefilter("ignore")  # about styles
            book = openpyxl.load_workbook(io.BytesIO(content), read_only=True, data_only=True)
            return _rows(_choose(book.worksheets, sheet))
    except DataError:
        raise
    except Exception as error:  # the zip, XML and workbook layers each have their own
        raise DataError(
            "This is not an xlsx workbook, or is damaged. Save it as xlsx or CSV."
        ) from error


def _choose(sheets: list[Any], wanted: Any) -> Any:
    by_name = {sheet.title: sheet for sheet in sheets}
    for sheet in sheets:
        sheet.reset_dimensions()  # some programs declare them wrongly
    if wanted is not None:
        if str(wanted) not in by_name:
            raise DataError(unknown("sheet", wanted, by_name))
        return by_name[str(wanted)]
    used = [
        x
        for x in sheets
        if any(v is not None for row in x.iter_rows(max_row=1000, values_only=True) for v in row)
    ]
    if len(used) > 1:
        names = ", ".join(repr(sheet.title) for sheet in used)
        raise DataError(
            f"The workbook has several sheets: {names}. Pass sheet={used[0].title!r} or another."
        )
    return (used or sheets)[0]


def _rows(sheet: Any) -> pd.DataFrame:
    rows, cells, width = {}, 0, 0
    for number, row in enumerate(sheet.iter_rows(), 1):
        _limits.check("rows or more", number, _limits.WORKBOOK_ROWS, "Save the sheet as CSV")
        cells += len(row)
        values = [_cell(cell) for cell in row]
        while values and not values[-1]:
            values.pop()
        if values:
            rows[number], width = values, max(width, len(values))
        _limits.check("columns", width, _limits.COLUMNS)
        size = max(cells, width * len(rows))
        _limits.check("cells or more", size, _limits.WORKBOOK_CELLS, "Save the sheet as CSV")
    padded = [row + [""] * (width - len(row)) for row in rows.values()]
    return pd.DataFrame(padded, list(rows), dtype=object)


def _cell(cell: Any) -> str:
    value = cell.value
    if type(value) is not int:
        return as_text(value)
    # The format 000000 is how a spreadsheet shows a history's leading zeros.
    padding = len(cell.number_format) if set(cell.number_format) == {"0"} else 0
    return as_text(float(value)).zfill(padding)
