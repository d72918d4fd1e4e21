"""Each animal's covariates, from what a log records at its captures."""

import numpy as np
import pandas as pd

from capture_models._shared import Array, counted
from capture_models.observations._covariates import says_unknown
from capture_models.readers._tables import tags as _tags
from capture_models.readers._tables.table import MISSING, TextTable, number


def traits(table: TextTable, who: str, animal: Array, position: Array) -> pd.DataFrame:
    """What is fixed for each animal; or the earliest value of covariates asked for by name."""
    chosen = table.hints.covariates
    others = table.unused
    names = others if chosen is None else [table.column(name) for name in chosen]
    checked = [x for x in others if x not in names and _tags.is_species(x)]
    changes = {name: _changes(table, name, animal) for name in [*names, *checked]}
    changing = {name: count for name, count in changes.items() if count}
    _tags.check_one_species(table, who, changing)
    if shown := ", ".join(f"{name} ({changing[name]:,})" for name in names if name in changing):
        table.notes.append(
            f"left out, because they change between the captures of some animals: {shown}; "
            "covariates=[...] keeps first values"
            if chosen is None
            else f"first values kept of what changes between the captures of some animals: {shown}"
        )
    order = np.argsort(position, kind="stable")
    frame = table.covariates(name for name in names if name not in changing)
    return frame.iloc[order].groupby(animal[order]).first()


def _changes(table: TextTable, name: str, animal: Array) -> int:
    """How many animals have two values. A word such as "nd" that gives way to one is none."""
    table.respell(name)
    codes, values = pd.factorize(table.cells[name].to_numpy())
    if len(values) > animal.max() + 100:  # more values than animals, as in a column of remarks
        is_known, is_unknown = values.astype(bool), np.zeros(len(values), bool)
        kinds = np.arange(len(values))
    else:
        is_known = np.array([not table.is_missing(x) for x in values])
        is_unknown = np.array([says_unknown(x, name) for x in values])
        is_unknown &= np.array([not table.is_missing(x, MISSING) for x in values])
        is_known &= ~is_unknown
        # Among numbers such a word is missing anyway.
        is_unknown &= table.numbers(name) is None if is_unknown.any() else False
        same = np.array([x if (n := number(x, ".")) is None else n for x in values], object)
        kinds = pd.factorize(same)[0]  # 10 and 10.0 are one value
    rows, values_by_row = is_known[codes], kinds[codes]
    last = np.full(animal.max() + 1, -1)
    last[animal[rows]] = values_by_row[rows]
    if late := _how_many(animal[is_unknown[codes] & (last[animal] >= 0)]):
        words = values[is_unknown].tolist()
        table.replace(name, dict.fromkeys(words, ""))
        table.notes.append(
            f"in {name}, {', '.join(map(repr, words))} taken as missing; another capture gave a "
            f"value for {counted(late, 'such animal')}"
        )
    return _how_many(animal[rows & (last[animal] != values_by_row)])


def _how_many(animals: Array) -> int:
    return int(np.count_nonzero(np.bincount(animals)))
