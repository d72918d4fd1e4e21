"""A table with a row for each animal or history: the columns beside the history."""

import re
from typing import Any

import numpy as np
import pandas as pd

from capture_models.errors import DataError
from capture_models.observations._histories.animals import Histories
from capture_models.readers import _forms
from capture_models.readers._tables import columns as _columns
from capture_models.readers._tables import rows as _rows
from capture_models.readers._tables import strings as _strings
from capture_models.readers._tables import tags as _tags
from capture_models.readers._tables import wide as _wide
from capture_models.readers._tables import words as _words
from capture_models.readers._tables.table import TextTable, each


def read_histories(table: TextTable) -> Histories | None:
    """The histories, or None if the table holds none."""
    if for_logs := [x for x in ("state", "session") if getattr(table.hints, x) is not None]:
        name = for_logs[0]
        raise DataError(
            f"{name}= is for a log, which also needs id= and occasion=. For histories use {name}s=."
        )
    if table.hints.untagged is not None and (named := table.find(table.hints.id, _words.ID)):
        _tags.settle_untagged(table, named, None)
    censored = _rename_headed(table)
    if table.hints.dead is not None:
        censored |= _rows.deaths(table).to_numpy()
    times = labels = None
    if column := _history_column(table):
        used, strings = [column], _strings.histories(table, column)
        table.use("history", column)
    elif len(used := _columns.find(table)) > 1:
        if not table.hints.form:
            used, times, labels = _wide.schedule(table, used)
        strings = _wide.histories(table, used)
        table.use("lists" if _are_lists(table, used) else "occasions", *used)
    else:
        return None
    who = _id_column(table, used)
    tag = who and _tags.tag_column(table, who)
    rest = [name for name in table.cells if name not in (*used, who, tag)]
    rest = [x for x in rest if not (table.headed and re.fullmatch(r"column_1|Unnamed: 0", x))]
    rest = _without_totals(table, rest, strings)
    count = _frequency_column(table, rest, strings, used[-1], who)
    freq = table.counts(count).to_numpy() if count else np.ones(len(strings))
    table.use("animal", who)
    table.use("frequency", count)
    if (unknown := np.isnan(freq) & (strings.str.strip("0.") == "").to_numpy(bool)).any():
        table.notes.append(
            "the row of those never seen has no count, and is what the models estimate"
        )
        freq = np.where(unknown, 0, freq)
    freq = _strings.without_unseen(table, strings, freq)
    animals = np.abs(np.nan_to_num(freq, posinf=0, neginf=0)).clip(max=1e15)
    if table.hints.occasions is None and column:
        _forms.check_live_only(table, strings, animals)
    elif table.hints.occasions is None:
        caught = strings.to_numpy("S").view("S1").reshape(len(strings), -1) == b"1"
        if not table.hints.form:
            _columns.check(table, used, caught, animals)
        _forms.check_live_only(table, strings, animals, refuse=False)
    _strings.refuse_unseen(table, strings, freq)
    are_lists = _are_lists(table, used)
    if table.hints.dead is None and not are_lists:
        _rows.ask_about_deaths(table, rest)
    rows: Any = strings
    if table.hints.keeps_states:
        rows = strings if column else _wide.states(table, used, strings)
        _forms.check_states(table, rows, animals)
    return _forms.histories(
        table.hints,
        rows,
        np.where(censored, -np.abs(freq), freq),
        table.covariates(name for name in rest if name != count),
        ids=table.cells[who].to_numpy() if who else None,
        lists=are_lists,
        **table.hints.schedule(times, labels),
    )


def _are_lists(table: TextTable, used: list[str]) -> bool:
    if table.hints.lists is not None:
        return bool(table.hints.lists)
    return len(used) > 1 and _columns.are_lists(table, used)


def _history_column(table: TextTable) -> str | None:
    if isinstance(table.hints.occasions, list):
        return None
    if named := table.find(table.hints.history, _words.HISTORY):
        return named
    # Beside a column for each occasion, values such as 10 and 11 are a covariate's.
    guess = _strings.unnamed_column(table)
    if guess and table.headed and not any(re.match("0[01]", x) for x in table.distinct(guess)):
        return guess if len(_columns.find(table)) < 2 else None
    return guess


def _rename_headed(table: TextTable) -> np.ndarray:
    """Give the columns of an E-SURGE file plain names. Returns the rows that it marks as lost."""
    kinds = {name: name.upper().partition(":")[0] if ":" in name else "" for name in table.cells}
    history, sizes, lost = ([x for x in kinds if kinds[x] == kind] for kind in ("H", "S", "RC"))
    censored = np.zeros(len(table.cells), bool)
    if not history:
        return censored
    if len(sizes) > 1:
        raise DataError(
            "An E-SURGE file may have one S: column here. Give groups as a $COV: column."
        )
    for name in lost:
        censored |= table.counts(name).to_numpy() != 0
        table.use("death", name)
    kept = [name for name in kinds if kinds[name] in ("H", "COV", "$COV")]
    names = {name: name.partition(":")[2] or name for name in kept}
    names |= dict.fromkeys(sizes, "freq") | ({history[0]: "ch"} if len(history) == 1 else {})
    table.cells, table.original = table.cells.drop(columns=lost).rename(columns=names), None
    if table.cells.columns.has_duplicates:
        raise DataError("Two columns of this E-SURGE file have the same name. Rename one.")
    if len(history) > 1:
        table.hints.occasions = [names[name] for name in history]
    return censored


def _id_column(table: TextTable, used: list[str]) -> str | None:
    who, first = table.find(table.hints.id, _words.ID, used), table.cells.columns[0]
    if who is None and not table.headed and first not in used and table.cells[first].is_unique:
        return first
    if who and not table.cells[who].is_unique:
        table.notes.append(
            f"some values of {who} repeat, and each row counts as another animal; a log needs id= "
            "and occasion="
        )
    return who


def _without_totals(table: TextTable, names: list[str], strings: pd.Series) -> list[str]:
    """Leave out a column that only adds up each row's captures."""
    captures = each(strings, lambda x: len(x) - x.count("0") - x.count(".")).astype(float)
    hints, kept = table.hints, []
    for name in names:
        word = _words.plain(name)
        told = hints.freq not in (None, False) and table.column(hints.freq) == name
        if told or not (word in _words.TOTAL | _words.FREQUENCY or not table.headed):
            kept.append(name)
            continue
        values = table.numbers(name)
        matches = values is not None and values.equals(captures)
        is_sum = matches and (word in _words.TOTAL or captures.nunique() > 1)
        if is_sum and word.startswith("freq"):
            is_sum = not strings.is_unique
        doubtful = word.startswith("freq") if is_sum else word in _words.TOTAL
        if doubtful and hints.freq is None:
            raise DataError(
                f"{name} may count the animals with each history, or each animal's captures. Pass "
                f"freq={name!r} for the first, or freq=False."
            )
        if is_sum:
            table.notes.append(f"{name} left out, as it adds up each row's captures")
        else:
            kept.append(name)
    return kept


def _frequency_column(
    table: TextTable, names: list[str], strings: pd.Series, last: str, who: str | None
) -> str | None:
    if table.hints.freq is not None:
        return table.find(table.hints.freq, ())
    names = [x for x in names if x not in (table.hints.covariates or ())]
    if not table.headed:
        return _unnamed_frequencies(table, names, last)
    named = [x for x in names if _words.plain(x) in _words.FREQUENCY]
    for name in named:
        if name.lower().startswith("freq") or (len(named) == 1 and who is None):
            return name
    # A table of every history is nearly always a table of counts.
    complete = strings.is_unique and len(strings) > max(2 ** min(len(strings.iloc[0]) - 1, 30), 2)
    unexplained = [x for x in names if complete and not who and _words.plain(x) not in _words.TRAIT]
    for name in named or unexplained:
        if table.is_whole(name) and (named or table.counts(name).max() > 1):
            raise _frequency_or_covariate(name)
    return None


def _unnamed_frequencies(table: TextTable, names: list[str], last: str) -> str | None:
    """Without a header, frequencies can only come straight after the history."""
    columns = list(table.cells)
    following = columns[columns.index(last) + 1 :]
    if not following or following[0] not in names or not table.is_whole(name := following[0]):
        return None
    values = table.counts(name).abs()
    summarised = values.max() > 1 and not table.cells.drop(columns=name).duplicated().any()
    if summarised or ((values == 1).mean() > 0.5 and values.all()):
        return name
    if len(following) == 1 and _wide.is_binary(table, name):
        return None
    raise _frequency_or_covariate(name)


def _frequency_or_covariate(name: str) -> DataError:
    return DataError(
        f"{name} may count the animals with each history, or be a covariate. Pass "
        f"freq={name!r} or freq=False."
    )
