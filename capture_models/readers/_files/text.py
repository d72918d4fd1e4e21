"""Bytes to text, and text to rows of fields."""

import codecs
import csv
import io
import re
from collections import Counter

import pandas as pd

from capture_models.errors import DataError
from capture_models.observations._located import Line, error_at
from capture_models.readers import _limits
from capture_models.readers._files import code_pages as _code_pages

_MARKS = {
    codecs.BOM_UTF32_LE: "utf-32",
    codecs.BOM_UTF32_BE: "utf-32",
    codecs.BOM_UTF16_LE: "utf-16",
    codecs.BOM_UTF16_BE: "utf-16",
}
_SEPARATORS = ("\t", ";", "|", ",", " ")
_SAMPLE = 100_000


def decode(content: bytes, encoding: str | None, notes: list[str]) -> str:
    """The text, with every line ended by a line feed."""
    try:
        text = content.decode(encoding or _encoding(content, notes))
    except (UnicodeError, LookupError, TypeError) as error:
        raise DataError(f"The text cannot be decoded ({error}). Pass encoding=.") from error
    text = text.replace("\ufeff", "").rstrip("\x1a\0").replace("\r\r\n", "\n")
    if "\0" in text:
        raise DataError("This is not text or an xlsx workbook. Save it as CSV, or pass encoding=.")
    return text.replace("\r\n", "\n").replace("\r", "\n")


def _encoding(content: bytes, notes: list[str]) -> str:
    for mark, marked in _MARKS.items():
        if content.startswith(mark):
            return marked
    start = content[:2000]
    if start.count(0) > len(start) / 4:
        return "utf-16-le" if start[1::2].count(0) > start[::2].count(0) else "utf-16-be"
    try:
        content.decode()
    except UnicodeDecodeError as error:
        from charset_normalizer import from_bytes

        loose = content.decode(errors="replace")
        if len(loose) - len(loose.encode("ascii", "ignore")) > 3 * loose.count("\ufffd"):
            line = content.count(b"\n", 0, error.start) + 1
            raise error_at(
                Line(f"line {line}"), "a character is not UTF-8, as the others are. Retype it."
            ) from None
        unusual = b"\n".join(x for x in content.splitlines() if not x.isascii())[:_SAMPLE]
        # Scattered accents suit many code pages equally, and the Western one is the most common.
        western = not re.search(rb"[\x80-\xff]{3}|[\x81-\x90\x9d]", unusual)
        name = _code_pages.by_language(unusual)
        if not name and western:
            name = "cp1252"
        elif not name:
            name = best.encoding if (best := from_bytes(unusual).best()) else "latin-1"
        words = re.findall(r"[^\s,;\"|]+", unusual.decode(name, "replace"))
        example = next((word for word in words if not word.isascii()), "")[:30]
        notes.append(f"read as {name}, giving {example!r}; if that is wrong, pass encoding=")
        return name
    return "utf-8"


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
    """The one that gives most lines the same number of fields.

    `csv.Sniffer` is misled by titles and by decimal commas, so each dialect is tried in turn.
    """
    lines = [x.strip(" ") for x in text[:_SAMPLE].split("\n")[:300] if x.strip()]
    lines = [x for x in lines if x[0] != "#"] or lines
    scores = {}
    for separator in _SEPARATORS:
        sample = [" ".join(x.split()) for x in lines] if separator == " " else lines
        try:
            rows = csv.reader(sample, delimiter=separator, skipinitialspace=True)
            counts = Counter(map(len, rows))
        except csv.Error:
            continue
        several = sum(n for width, n in counts.items() if width > 1)
        if several > sum(counts.values()) / 2:
            # Rows may lack their empty last fields, so being present counts for more than agreeing.
            scores[separator] = (4 * several + max(counts.values())) / (5 * sum(counts.values()))
    best = max(scores.values(), default=0)
    perfect = [x for x, score in scores.items() if score == 1 and x != " "]
    return [*perfect, *(x for x, score in scores.items() if score >= best - 0.25), ","][0]
