"""Histories written as one string, and what spreadsheets do to them."""

import re
import string

import numpy as np
import pandas as pd

from capture_models._shared import Array
from capture_models.errors import DataError
from capture_models.observations._located import error_at
from capture_models.readers import _limits
from capture_models.readers._tables import words as _words
from capture_models.readers._tables.table import TextTable, each

_STATE_SYMBOLS = set(string.ascii_letters + string.digits)
_EXPONENT = re.compile(r"\d([.,]\d+)?[eE]\+\d+")
SEVERAL_STATES = (
    'The histories have several states or sites ({}). Pass states="keep" for a multistate model, '
    'or states="pool" to count them all as caught.'
)


def unnamed_column(table: TextTable) -> str | None:
    """A column that looks like histories, whatever it is called."""
    reserved = _words.ID | _words.FREQUENCY
    for i, name in enumerate(table.cells if table.headed else table.cells.columns[:2]):
        values = table.distinct(name)[:1000]
        like = [x for x in values if re.fullmatch(r"[01.]*1[01.]*|1[.,][01]+[eE]\+\d+", x)]
        long = any(len(x.removesuffix(".0")) > 2 or x == "01" for x in like)
        binary = long and len(like) > 0.7 * len(values) and (len(like) > 1 or i == 0)
        if _words.plain(name) not in reserved and (binary or (i == 0 and _are_states(values))):
            return name
    return None


def _are_states(values: list[str]) -> bool:
    """Whether these are histories in a few symbols, such as 0A0B."""
    lengths, symbols = set(map(len, values)), set("".join(values))
    starts = {x[:1] for x in values}
    varied = len(values) > 3 and len(starts) > 1 and "0" in starts
    return varied and len(lengths) == 1 and min(lengths) > 2 and len(symbols) < 6


def _joined(text: str) -> str:
    """Without spaces, or the commas that R's marked package puts between occasions."""
    text = text.replace(" ", "")
    return text[::2] if re.fullmatch(r"[\w.](,[\w.]){2,}", text) else text


def histories(table: TextTable, name: str) -> pd.Series:
    """The column as strings of one length, in 0, 1 and dots; or in states, if those are kept."""
    size = table.hints.occasions if isinstance(table.hints.occasions, int) else None
    table.refuse(
        name,
        lambda x: bool(_EXPONENT.fullmatch(x)),
        "A spreadsheet has turned the history into a number and lost digits. Export it again, with "
        "the column as text.",
    )
    table.refuse(name, lambda x: not x, "Every row needs a history.")
    column = each(table.cells[name], _joined)
    if all(re.fullmatch(r"[1-9]\d*\.0", x) and len(x) != size for x in column.unique()):
        column = each(column, lambda x: x[:-2])
    lengths = each(column, len).astype(int)
    if table.hints.form and size and lengths.max() > size:
        size *= 2  # as in MARK, it counted the pairs
    cells = len(column) * max(lengths.max(), size or 0)
    _limits.check("animals times occasions", cells, _limits.HISTORY_CELLS)
    stripped = not any(x.startswith("0") and len(x) > 1 for x in column.unique())
    if size is not None:
        table.refuse(
            name,
            lambda x: len(_joined(x).removesuffix(".0")) > size,
            f"That is more than {size} occasions. Check occasions=.",
        )
        as_numbers = stripped and lengths.min() < size and lengths.max() > 15
        if as_numbers and all(set(x[15:]) <= {"0"} for x in column.unique()):
            raise DataError(
                "A spreadsheet keeps only 15 digits, so these histories have lost their ends. "
                "Export them again, as text."
            )
        column = each(column, lambda x: x.zfill(size))
    elif lengths.nunique() > 1:
        usual = lengths.max() if stripped else lengths.mode().max()
        row = int((lengths != usual).argmax())
        remedy = (
            f"A spreadsheet may have dropped leading zeros; pass occasions={usual} to restore them."
            if stripped
            else "Correct it."
        )
        raise error_at(
            table.place(row),
            f'history "{column.iloc[row][:60]}" has {lengths.iloc[row]} '
            f"occasions, others have {usual}. {remedy}",
        )
    if table.hints.keeps_states:
        table.refuse(
            name,
            lambda x: not set(_joined(x)) - {".", table.hints.unknown} <= _STATE_SYMBOLS,
            "A state is one letter or digit. Correct it, or name it in unknown=.",
        )
        return column
    symbols = sorted({x for value in column.unique() for x in value if x.isalnum()} - {"0"})
    if set(symbols) - {"1"} and table.hints.states != "pool":
        table.refuse(
            name,
            lambda x: any(c.isalnum() and c not in "01" for c in x),
            SEVERAL_STATES.format(", ".join(symbols[:9])),
        )
    if set(symbols) - {"1"}:
        table.notes.append(f"states {', '.join(symbols[:9])} pooled")
    return each(column, lambda x: re.sub(r"[^\W0_]", "1", x))


def _is_unseen(strings: pd.Series) -> Array:
    return each(strings, lambda x: not x.strip("0.")).to_numpy(bool)


def without_unseen(table: TextTable, strings: pd.Series, freq: Array) -> Array:
    """The frequencies, with none for a history of zeros if the user asks."""
    if table.hints.unseen != "drop":
        return freq
    unseen = _is_unseen(strings)
    table.notes.append(f"{np.abs(freq[unseen]).sum():,.0f} left out, as they were never caught")
    return np.where(unseen, 0, freq.T).T


def refuse_unseen(table: TextTable, strings: pd.Series, freq: Array) -> None:
    all_zeros = _is_unseen(strings)
    unseen = all_zeros & np.nan_to_num(freq).reshape(len(freq), -1).any(1)
    if unseen.any() and not all_zeros.all():
        raise error_at(
            table.place(int(unseen.argmax())),
            f"the history is all zeros ({unseen.sum():,} such "
            'rows), but the models estimate how many were never caught. Pass unseen="drop" to '
            "leave them out. If a row is one capture, pass id= and occasion= or date=.",
        )
