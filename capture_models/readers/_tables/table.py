"""A table of text with named columns, and its cells as numbers or covariates."""

import math
import re
import unicodedata
from collections.abc import Callable, Collection, Iterable
from dataclasses import dataclass, field
from itertools import groupby
from typing import Any

import numpy as np
import pandas as pd

from capture_models._shared import Array, Kind, unknown, warn
from capture_models.errors import DataError
from capture_models.observations._located import Line, Row, error_at, place_of
from capture_models.readers._hints import Hints
from capture_models.readers._tables import spelling as _spelling
from capture_models.readers._tables.words import plain

MISSING = frozenset(["", "na", "n/a", "nan", "null", "#n/a", "<na>", "n.a."])
# These could be a category, so they are missing only among numbers.
NO_NUMBER = MISSING | {".", "-", "--", "\u2013", "\u2014", "?", "none", "missing", "unknown", "nd"}
NO_NUMBER |= {"nil"}
# In place of a tag or an occasion.
ABSENT = MISSING | {"-", "?", "."}
# What a spreadsheet shows for a formula that failed, in any language, or in too narrow a column.
_ERROR = re.compile(r"#[¡¿]?[^\W\d_][\w/]*[!?]|#{3,}|Err:\d{3}")
# Full-width characters become ordinary ones, and the zero-width space goes.
_PLAIN = {code: code - 0xFEE0 for code in range(0xFF01, 0xFF5F)} | {0x200B: None}
_CODES = (-99, -999, -9999)
_NUMBER = {
    mark: re.compile(
        rf"[+-]?(?:(?:\d+|[1-9]\d{{0,2}}(?:[{other} '\u2019]\d{{3}})+)"
        rf"(?:[{mark}]\d*)?|[{mark}]\d+)(?:[eE][+-]?\d+)?",
        re.ASCII,
    )
    for mark, other in (".,", ",.")
}


def each(column: pd.Series, function: Callable[[Any], Any]) -> pd.Series:
    """Apply a function to every value, and only once to one that repeats often."""
    values, codes = column.to_numpy(object), slice(None)
    # Where nearly all values differ, finding the repeats costs more than it saves.
    if len(pd.unique(values[:20_000])) < 19_900:
        codes, values = pd.factorize(values, use_na_sentinel=False)
    results = np.fromiter(map(function, values.tolist()), object, len(values))
    return pd.Series(results[codes], column.index, dtype=object)


def clean(text: str) -> str:
    """A cell without odd spaces, full-width characters or protective quotes."""
    if not text.isascii():
        text = unicodedata.normalize("NFC", text).translate(_PLAIN)
    text = " ".join(text.split())
    if text[:1] in ("=", "'", "\u201c", "\u2018"):
        # How people keep a spreadsheet from reading a history as a number.
        found = re.fullmatch(r"=\"(.*)\"|['\u201c\u2018](.*)['\u201d\u2019]|'([\d.]+)", text)
        return next(x for x in found.groups() if x is not None) if found else text
    return text


def cleaned(column: pd.Series) -> pd.Series:
    """`clean` for each cell. Most columns need nothing, which one look at all their text shows."""
    text = "\0".join(["", *column.to_numpy(object).tolist(), ""])
    odd = ("\0 ", " \0", "  ", "\0=", "\0'", *"\t\n\r\x0b\x0c\x1c\x1d\x1e\x1f")
    return column if text.isascii() and not any(x in text for x in odd) else each(column, clean)


def number(text: str, mark: str) -> float | None:
    """The text as a number with this decimal mark, if it is one.

    pandas drops a mark for thousands wherever it stands, so it would read 1,5 as 15.
    """
    text = text.replace("\u2212", "-")
    if not _NUMBER[mark].fullmatch(text):
        return None
    value = float(re.sub(rf"[^\deE+\-{mark}]", "", text).replace(",", "."))
    return value if math.isfinite(value) else None  # a tag such as 1E400 is text


def _in_brief(names: list[str]) -> str:
    """A long series of numbered columns is shown by its ends."""
    stems = [re.sub(r"\d+", "", name) for name in names]
    runs = [list(run) for _, run in groupby(zip(stems, names), key=lambda pair: pair[0])]
    return ", ".join(
        f"{run[0][1]} to {run[-1][1]}" if len(run) > 5 else ", ".join(name for _, name in run)
        for run in runs
    )


@dataclass
class TextTable:
    """`cells` is indexed by line number. Without a header, columns are column_1, column_2, ..."""

    cells: pd.DataFrame
    headed: bool
    hints: Hints
    notes: list[str]
    separator: str = ","
    line: str = "line"
    # A DataFrame's own columns, whose types need no guessing.
    original: pd.DataFrame | None = None
    # For each column that shares its heading with another, that heading.
    twins: dict[str, str] = field(default_factory=dict)
    # For each column that was joined from several, their names.
    parts: dict[str, list[str]] = field(default_factory=dict)
    # What each column was taken to be, so far.
    roles: dict[str, str] = field(default_factory=dict)
    # The columns that `where` goes by.
    chosen_by: list[str] = field(default_factory=list)
    _before: pd.DataFrame | None = None
    _respelt: dict[str, dict[str, str]] = field(default_factory=dict)

    @property
    def whole(self) -> pd.DataFrame:
        """The cells, with any rows that were left out."""
        return self.cells if self._before is None else self._before

    @property
    def unused(self) -> list[str]:
        """The columns that have no role yet."""
        return [name for name in self.cells if name not in self.roles and name not in self.parts]

    @property
    def unexplained(self) -> list[str]:
        """Those of them that the user did not name as covariates."""
        return [name for name in self.unused if name not in (self.hints.covariates or ())]

    def use(self, role: str, *names: str | None) -> None:
        """Record what these columns are, unless they are something else already."""
        for name in filter(None, names):
            for part in self.parts.get(name, [name]):
                self.roles.setdefault(part, role)

    def note_roles(self, order: list[str]) -> None:
        """Say what each column was taken to be, in the `order` that the file has them."""
        self.use("chooses rows", *filter(self.unused.__contains__, self.chosen_by))
        self.use("not used", *self.unused)
        by_role: dict[str, list[str]] = {}
        for name in dict.fromkeys([*filter(self.roles.__contains__, order), *self.roles]):
            by_role.setdefault(self.roles[name], []).append(name)
        shown = "; ".join(f"{_in_brief(names)} ({role})" for role, names in by_role.items())
        self.notes.append(f"columns: {shown}")

    def doubt(self, text: str, kind: Kind = Kind.READING) -> None:
        """Warn now, and keep the same words among the notes."""
        self.notes.append(text)
        warn(f"{text}.", kind)

    def leave_out(self, rows: Array, why: str) -> None:
        if rows.all():
            raise DataError(f"Every row would be left out, {why}. Check the columns named.")
        self.notes.append(f"{rows.sum():,} of {len(rows):,} {self.line}s left out, {why}")
        self._before, self.cells = self.whole, self.cells[~rows]

    def replace(self, name: str, changes: dict[str, str]) -> None:
        if changes:
            changed = each(self.cells[name], lambda x: changes.get(x, x))
            self.cells = self.cells.assign(**{name: changed})
            if self.original is not None:
                self.original = self.original.drop(columns=name, errors="ignore")

    def respell(self, name: str) -> dict[str, str]:
        """Give each of a column's categories one spelling. Returns the changes."""
        if name not in self._respelt and self.hints.spelling != "keep":
            known = self.cells[name]
            if known.iloc[:1000].nunique() <= _spelling.MOST_LEVELS:
                counts = known.value_counts(sort=False)
                counts = counts[[not self.is_missing(x, MISSING) for x in counts.index]]
                self._respelt[name] = _spelling.merges(name, counts, self.notes)
                self.replace(name, self._respelt[name])
        return self._respelt.get(name, {})

    def place(self, row: int) -> Line:
        return Line(f"{self.line} {int(self.cells.index[row])}")

    def placed(self, error: DataError, rows: Any = None, more: str = "") -> DataError:
        """A data type's error, which counts its `rows` from 1, with the file's line instead.

        `more` is added to its message.
        """
        place, rest = place_of(error)
        if isinstance(place, Row):
            place = self.place(place.position if rows is None else rows[place.position])
        return error_at(place, rest + more, joiner="")

    def distinct(self, name: str) -> list[str]:
        return self.cells[name].unique().tolist()

    def filled(self, name: str) -> list[str]:
        """The distinct values, without the missing."""
        return [x for x in self.distinct(name) if not self.is_missing(x)]

    def column(self, wanted: Any) -> str:
        """The column with this name, in any letter case, or at this position from 1."""
        names, text = list(self.cells), clean(str(wanted))
        alike = [name for name in names if name.casefold() == text.casefold()]
        if text in names or len(alike) == 1:
            return self._unless_twin(text if text in names else alike[0])
        if str(wanted).isdecimal() and 1 <= int(wanted) <= len(names):
            return names[int(wanted) - 1]
        raise DataError(unknown("column", wanted, names[:50]))

    def _unless_twin(self, name: str) -> str:
        if name in self.twins:
            raise DataError(
                f"Two columns are named {self.twins[name]!r}. Rename one, or pass names=; or "
                "header=False if the first row is data."
            )
        return name

    def find(
        self, hint: Any, words: Collection[str], skip: Collection[str | None] = ()
    ) -> str | None:
        """The column that the hint names, or else the first one called by any of the words."""
        if hint is not None:
            return None if hint is False else self.column(hint)
        found = [name for name in self.cells if plain(name) in words and name not in skip]
        if isinstance(words, tuple):
            found.sort(key=lambda name: words.index(plain(name)))
        return self._unless_twin(found[0]) if found else None

    def refuse(self, name: str, wrong: Callable[[str], bool], problem: str) -> None:
        """Stop at the first cell of the column that is wrong."""
        if (faulty := np.flatnonzero(each(self.cells[name], wrong).astype(bool))).size:
            row = faulty[0]
            raise error_at(
                self.place(row), f"{name} holds {self.cells[name].iloc[row][:40]!r}. {problem}"
            )

    def is_missing(self, text: str, spellings: Collection[str] = NO_NUMBER) -> bool:
        if text.lower() in spellings or text in (self.hints.missing or ()):
            return True
        return text[:1] in "#E" and bool(_ERROR.fullmatch(text))

    def refuse_errors(self, name: str, also: Collection[str] = ()) -> None:
        """For a column in which a blank means something, as a failed formula does not."""
        values = [x for x in self.distinct(name) if x not in (self.hints.missing or ())]
        if errors := [x for x in values if x.lower() in also or _ERROR.fullmatch(x)]:
            self.refuse(
                name,
                errors[0].__eq__,
                "That is a spreadsheet's error. Correct the cell, or pass "
                f"missing={errors[:3]} to take it as blank.",
            )

    def _readings(self, name: str) -> dict[str, list[float | None]]:
        """The column's distinct values under each decimal mark that suits them all."""
        values = self.filled(name)
        possible = self.hints.decimal or ".,"
        marks = [mark for mark in possible if all(number(x, mark) is not None for x in values)]
        return {mark: [number(x, mark) for x in values] for mark in marks}

    def _mark(self, name: str) -> str | None:
        """The column's decimal mark, or None if it holds text."""
        readings = self._readings(name)
        if len(readings) < 2 or readings["."] == readings[","]:
            return next(iter(readings), None)
        others = {next(iter(x)) for x in map(self._readings, self.cells) if len(x) == 1}
        commas = any("," in value for value in self.distinct(name))
        if len(others) == 1:
            return others.pop()
        if self.separator == "," or (self.separator != ";" and not commas):
            return "."
        self.refuse(
            name,
            lambda x: number(x, ".") != number(x, ","),
            'That mark may be for decimals or thousands. Pass decimal="." or decimal=",".',
        )
        return None

    def numbers(self, name: str) -> pd.Series | None:
        """The column as numbers, with NaN for missing; or None if it holds text."""
        if (mark := self._mark(name)) is None:
            return None
        values = each(self.cells[name], lambda x: np.nan if self.is_missing(x) else number(x, mark))
        return values.astype(float)

    def counts(self, name: str) -> pd.Series:
        """The column as numbers, refusing any text."""
        self.refuse_errors(name)
        if (values := self.numbers(name)) is None:
            mark = self.hints.decimal or "."
            self.refuse(
                name, lambda x: not self.is_missing(x) and number(x, mark) is None, "Give a number."
            )
            raise AssertionError("a column of text has a cell that is no number")
        if self.hints.decimal is None and values.max() < 1000 and self.original is None:
            # 1.000 among whole numbers written without decimals is a thousand.
            if any(x.isdecimal() for x in self.distinct(name)):
                self.refuse(
                    name,
                    lambda x: bool(re.fullmatch(r"[1-9]\d{0,2}[.,]\d{3}", x)),
                    "Give a whole number; if that mark is for thousands, pass decimal= with the "
                    "other one.",
                )
        return values

    def has_codes(self, name: str) -> bool:
        """Whether values that differ would be one as numbers, as 1.1 and 1.10, or 01 and 1 are."""
        texts = {re.sub(r"[.,]0+$", "", x) for x in self.distinct(name)[:5000]}
        numbers = [value for x in texts if (value := number(x, ".")) is not None]
        return len(set(numbers)) < len(numbers)

    def is_whole(self, name: str) -> bool:
        values = self.numbers(name)
        return values is not None and bool((values % 1 == 0).all())

    def covariates(self, names: Iterable[str], role: str = "covariate") -> pd.DataFrame:
        """These columns, or those that the hint chooses, as numbers where they can be."""
        chosen = names if self.hints.covariates is None else map(self.column, self.hints.covariates)
        columns = {name: self.typed(name) for name in chosen}
        self.use(role, *columns)
        return pd.DataFrame(columns, self.cells.index)

    def typed(self, name: str) -> pd.Series:
        """A covariate, as whole numbers, decimals or text."""
        self.respell(name)
        if error := next(filter(_ERROR.fullmatch, self.distinct(name)), None):
            self.notes.append(f"in {name}, {error!r} is a spreadsheet's error, taken as missing")
        original = pd.DataFrame() if self.original is None else self.original
        if name in original and not pd.api.types.is_string_dtype(original[name].dtype):
            return original[name].loc[self.cells.index]
        if (values := self.numbers(name)) is not None:
            looks_coded = values.min() in _CODES and (values[values > values.min()] >= 0).all()
            if looks_coded and self.hints.missing is None:
                code = f"{values.min():g}"
                raise DataError(
                    f"{name} holds {code}, often a code for missing. Pass missing=[{code}], or "
                    "missing=[] if it is real."
                )
            whole = ((values % 1 == 0) & (values.abs() < 1e15)).all()
            return values.astype(np.int64) if whole else values
        distinct = [x for x in self.distinct(name)[:1000] if not self.is_missing(x)]
        words = [x for x in distinct if number(x, ".") is None and number(x, ",") is None]
        if len(words) < len(distinct) / 2:
            self.notes.append(
                f"{name} is read as text, because it holds {(words or distinct)[0][:40]!r}"
            )
        texts = each(self.cells[name], lambda x: None if self.is_missing(x, MISSING) else x)
        return texts.infer_objects()
