"""Bytes to text, and text to rows of fields."""

import io
import re

import pandas as pd

from capture_models.errors import DataError
from capture_models.observations._located import Line, error_at
from capture_models.readers import _limits

# A few accents suit many code pages equally, so only the Western one is tried.
_NARROW = ["utf_8", "cp1252"]
# Any even number of bytes passes for UTF-16, but a table in it has zeros.
_WIDE = ["utf_16", "utf_16_le", "utf_16_be", "utf_32"]
_SEPARATORS = ["\t", ";", "|", ",", " "]
_SAMPLE_LINES, _SAMPLE = 100, 50_000


def decode(content: bytes, encoding: str | None, notes: list[str]) -> str:
    """The text, with every line ended by a line feed."""
    from charset_normalizer import from_bytes

    if is_guessed := encoding is None:
        # With no bar on what looks like noise to it, as a table of codes does.
        tried = _WIDE + _NARROW if b"\0" in content[:1000] else _NARROW
        found = from_bytes(content, cp_isolation=tried, threshold=100).best()
        encoding = found.encoding if found else "utf-8"
    try:
        text = content.decode(str(encoding))
    except (UnicodeError, LookupError) as error:
        raise DataError(f"The text cannot be decoded ({error}). Pass encoding=.") from error
    text = text.replace("\ufeff", "").rstrip("\x1a\0").replace("\r\r\n", "\n")
    if "\0" in text:
        raise DataError("This is not text or an Excel workbook. Save it as CSV, or pass encoding=.")
    if is_guessed and encoding == "cp1252" and (accent := re.search(r"[^\0-\x7f]", text)):
        before, after = (
            text[max(accent.start() - 15, 0) : accent.start()],
            text[accent.start() :][:15],
        )
        word = re.split(r'[\s,;"|]', before)[-1] + re.split(r'[ \t\r\n,;"|]', after)[0]
        notes.append(f"read as cp1252, giving {word!r}; if that is wrong, pass encoding=")
    return text.replace("\r\n", "\n").replace("\r", "\n")


def split(text: str, separator: str | None) -> tuple[pd.DataFrame, str, bool]:
    """The fields as text, indexed by line number; the separator; and whether rows differ in length.

    A spreadsheet writes as many fields in each row, whatever stands beside the table.
    """
    if declared := re.match(r'"?sep=(.)"?\n', text):
        text, separator = text[declared.end() - 1 :], separator or declared[1]
    separator = separator or _separator(text)
    if not isinstance(separator, str) or len(separator.encode()) != 1 or separator in '"\n':
        raise DataError('separator must be one character, such as ";".')
    if separator == " ":
        text = re.sub(r"[ \t\xa0]+", " ", text).replace("\n ", "\n").lstrip(" ")
    lines = text.count("\n") + 1
    _limits.check("lines", lines, _limits.CELLS)
    content = text.encode(errors="replace")
    mark = separator.encode()
    widths = {line.count(mark) for line in io.BytesIO(content) if line != b"\n"}
    width = 1 + max(widths, default=0)
    _limits.check("columns", width, _limits.COLUMNS)
    _limits.check("cells", width * lines, _limits.CELLS)
    try:
        grid = pd.read_csv(
            io.BytesIO(content),
            sep=separator,
            names=range(width),
            dtype=object,
            na_filter=False,
            skip_blank_lines=False,
            skipinitialspace=separator != "\t",
            low_memory=False,
        )
        if not isinstance(grid.index, pd.RangeIndex):  # where pandas puts surplus fields
            raise ValueError("the first row runs over several lines")
    except ValueError as error:
        raise DataError(
            f"The fields cannot be told apart ({error}). Look for a stray quote."
        ) from error
    grid.index += 1
    if len(grid) < lines - 1:
        _check_quotes(grid, separator)
    if len(widths) > 1:  # perhaps only by separators within quotes
        bare = re.sub(rb'"[^"]*"', b"q", content)
        widths = {line.count(mark) for line in io.BytesIO(bare) if line != b"\n"}
    return grid, separator, len(widths) > 1


def _check_quotes(grid: pd.DataFrame, separator: str) -> None:
    """A note may run over lines, but two stray quotes would swallow the rows between them."""
    for _, column in grid.items():
        for line, value in column[column.str.contains("\n", regex=False)].items():
            if separator != " " and value.count(separator) >= max(grid.shape[1] - 1, 0):
                raise error_at(
                    Line(f"line {line}"), "a quote opens and takes in the next rows. Remove it."
                )


def _separator(text: str) -> str:
    import clevercsv

    lines = [x.strip(" ") for x in text[:_SAMPLE].split("\n") if x.strip() and x[0] != "#"]
    dialect = clevercsv.Detector().detect("\n".join(lines[:_SAMPLE_LINES]), _SEPARATORS)
    found = dialect.delimiter if dialect and dialect.delimiter else ","
    is_one_column = len(lines) > 1 and all(len(x.split()) == 1 for x in lines[1:])
    return "," if found == " " and is_one_column else found  # its heading may be two words
