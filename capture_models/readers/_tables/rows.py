"""What the user asks of any table's rows: values to replace, rows to keep, and deaths."""

import re
from typing import Any

import numpy as np
import pandas as pd

from capture_models._shared import Array, counted, unknown
from capture_models.errors import DataError
from capture_models.observations._histories.selection import as_list, in_words, matching
from capture_models.readers._files.workbook import as_text
from capture_models.readers._tables import wide as _wide
from capture_models.readers._tables import words as _words
from capture_models.readers._tables.table import MISSING, TextTable, each

_CASES = {"upper": str.upper, "lower": str.lower}
_SAYS_ALIVE = re.compile(r"(is|was|still|right)?(a?live|living|surviv|cens|releas|viv)\w*")


def recode(table: TextTable) -> None:
    for wanted, rule in (table.hints.recode or {}).items():
        name = table.column(wanted)
        old = table.cells[name]
        if isinstance(rule, dict):
            changes = {as_text(key): as_text(value) for key, value in rule.items()}
            if absent := set(changes) - set(table.distinct(name)):
                raise DataError(
                    unknown(f"value of {name}", absent.pop(), table.distinct(name)[:50])
                )
        else:
            function = _CASES.get(rule) if isinstance(rule, str) else rule
            if not callable(function):
                raise DataError(
                    f'recode takes new values, as in {{{name!r}: {{"f": "female"}}}}; or "upper", '
                    '"lower" or a function of the text.'
                )
            changes = {x: as_text(function(x)) for x in table.distinct(name) if x}
        table.replace(name, changes)
        table.notes.append(f"{(table.cells[name] != old).sum():,} values of {name} recoded")


def select(table: TextTable) -> None:
    """Keep the rows that `where` asks for."""
    conditions = [(table.column(x), wanted) for x, wanted in (table.hints.where or {}).items()]
    table.chosen_by = [name for name, _ in conditions]
    if conditions:
        keep = np.all([_has(table, *condition) for condition in conditions], axis=0)
        reason = " and ".join(in_words(*condition) for condition in conditions)
        if not keep.any():
            raise DataError(f"There is no row where {reason}. Check where=.")
        table.leave_out(~keep, f"to keep those where {reason}")


def _has(table: TextTable, name: str, wanted: Any) -> Array:
    """The rows with the wanted values, however those are spelt."""
    table.refuse_errors(name)
    spelt, named = table.respell(name), []
    if not callable(wanted):
        wanted = named = [_respelt(x, spelt) if isinstance(x, str) else x for x in as_list(wanted)]
    # NA is missing, unless it is asked for: it is also the code of a species.
    asked = {x for x in named if isinstance(x, str) and table.is_missing(x)}
    is_code = any(isinstance(x, str) for x in named) and table.has_codes(name)
    numbers = None if asked or is_code else table.numbers(name)
    if numbers is not None and numbers.abs().max() < 1e15:
        return matching(name, numbers, wanted)
    blank = {x for x in table.distinct(name) if table.is_missing(x, MISSING)} - asked
    return matching(name, each(table.cells[name], lambda x: None if x in blank else x), wanted)


def _respelt(value: str, spelt: dict[str, str]) -> str:
    sign = "!=" if value.startswith("!=") else ""
    bare = value.removeprefix(sign).strip()
    return sign + spelt.get(bare, bare)


def deaths(table: TextTable, called: str = "losses on capture", others: str = "") -> pd.Series:
    """By row, whether the animal died. Takes the column that says so.

    `others` says what the rest are taken as, where survival rests on their being alive.
    """
    given = table.hints.dead
    if given is None:
        ask_about_deaths(table, list(table.cells))
    if given is None or given is False:
        return pd.Series(False, table.cells.index)
    conditions = given if isinstance(given, dict) else dict.fromkeys(map(str, as_list(given)))
    names = [table.column(name) for name in conditions]
    for name in names:
        table.refuse_errors(name, ["#n/a"] if others else [])
    flags = [
        _has(table, name, wanted) if isinstance(given, dict) else _says_dead(table, name)
        for name, wanted in zip(names, conditions.values())
    ]
    dead = pd.Series(np.any(flags, axis=0), table.cells.index)
    table.notes.append(f"{dead.sum():,} {called}, going by {' and '.join(names)}")
    for name in names if others else ():
        rest = table.cells[name][~dead].value_counts()
        shown = ", ".join(f"{value or 'blank'} ({n:,})" for value, n in rest.head(8).items())
        if 0 < len(rest) < 50:
            table.notes.append(f"taken as {others}: {shown}")
    table.use("death", *names)
    # A column that has another role, as the occasion's may, stays.
    table.cells = table.cells.drop(columns=[x for x in names if table.roles[x] == "death"])
    return dead


def _says_dead(table: TextTable, name: str) -> Array:
    table.refuse_errors(name)
    if _wide.is_binary(table, name):
        if _SAYS_ALIVE.fullmatch(_words.plain(name)):
            noes = [x for x in table.distinct(name) if _wide.symbol(table, x) == "0"]
            raise DataError(
                f"In {name}, yes seems to mean that the animal lived. Say which values mean that "
                f"it died, as in dead={ {name: noes} }."
            )
        return each(table.cells[name], lambda x: _wide.symbol(table, x) == "1").to_numpy(bool)
    values = table.filled(name)
    dead = [x for x in values if _words.plain(x) in _words.DEAD]
    if unclear := [x for x in values if _words.plain(x) not in _words.DEAD | _words.ALIVE]:
        raise DataError(
            f"{name} holds {', '.join(map(repr, values[:12]))}. Say which of them mean that the "
            f"animal died, as in dead={ {name: dead or unclear[:1]} }."
        )
    return table.cells[name].isin(dead).to_numpy()


def ask_about_deaths(table: TextTable, names: list[str]) -> None:
    """Taken as released, the dead would lower survival and raise N."""
    for name in names:
        if _words.plain(name) in _words.DEAD and _wide.is_binary(table, name):
            argument, count = repr(name), _says_dead(table, name).sum()
        else:
            values = table.distinct(name) if _words.plain(name) in _words.FATE else []
            dead = [x for x in values[:1000] if _words.plain(x) in _words.DEAD]
            argument = str({name: dead})
            count = table.cells[name].isin(dead).sum() if dead else 0
        if count:
            table.doubt(
                f"{name} seems to record {counted(count, 'death')}, but every animal is taken as "
                f"released. If they died on capture pass dead={argument}; if not, dead=False"
            )
