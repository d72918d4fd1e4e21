"""A capture log: a row for each capture."""

import re
from typing import Any

import numpy as np
import pandas as pd

from capture_models.errors import DataError
from capture_models.observations import CaptureHistories
from capture_models.readers import _columns, _dated, _dates, _limits, _order, _wide, _words
from capture_models.readers._seasons import Occasion
from capture_models.readers._table import MISSING, Table, each


def is_log(table: Table) -> bool:
    hints = table.hints
    dated = any(x is not None for x in (hints.date, hints.by, hints.day_starts))
    if dated or (hints.id is not None and hints.occasion is not None):
        return True
    who = table.find(hints.id, _words.ID)
    when = table.find(hints.occasion, _words.OCCASION) or table.find(None, _words.DATE)
    repeats = who and when and not table.cells[who].is_unique
    if not repeats or table.find(hints.history, _words.HISTORY):
        return False
    # Tables of the other forms may have such columns too.
    counts = (table.find(None, _words.COUNTS[part]) for part in ("caught", "recaptured"))
    if all(counts):
        return False
    if isinstance(table.hints.occasions, list):
        return not set(table.hints.occasions) <= set(table.cells)
    return len(_columns.find(table)) < 2


def read_log(table: Table) -> CaptureHistories:
    who, when = _who_and_when(table)
    if table.hints.day_starts is not None and table.hints.by is None:
        raise DataError('day_starts is for a log with dates. Pass date= and by="day" too.')
    absent = MISSING | {"-", "?", "."}
    # A missing date is refused with the other texts that are no dates.
    for name in (who, when) if table.hints.by is None else (who,):
        table.refuse(
            name,
            lambda x: table.is_missing(x, absent),
            "Every capture needs one: fill it in or remove the row.",
        )
    table.refuse(
        who,
        lambda x: "+" in x and bool(re.fullmatch(r"\d[.,]\d+[eE]\+\d+", x)),
        "A spreadsheet has rounded the tag. Export it again, with the column as text.",
    )
    lost = _take_losses(table, who, when)
    position, times, labels = _occasions(table, when)
    if flag := _detection_column(table, who, when, len(times)):
        detected = _wide.histories(table, [flag]).to_numpy() == "1"
        table.notes.append(f"{(~detected).sum():,} rows are not captures, going by {flag}")
        table.cells, position = table.cells[detected].drop(columns=flag), position[detected]
    if not (inside := position >= 0).all():
        if table.hints.outside != "drop" or not inside.any():
            row = int(inside.argmin())
            raise DataError(
                f"{table.place(row)}: {table.cells[when].iloc[row]!r} is in none of the occasions "
                f'given ({(~inside).sum():,} such rows). Widen them, or pass outside="drop".'
            )
        table.notes.append(f"{(~inside).sum():,} captures outside the occasions left out")
        table.cells, position = table.cells[inside], position[inside]
    animal, ids = pd.factorize(table.cells[who].to_numpy())
    cells, remedy = len(ids) * len(times), "Choose longer occasions with by="
    _limits.check("animals times occasions", cells, _limits.HISTORY_CELLS, remedy)
    caught = np.zeros((len(ids), len(times)), bool)
    caught[animal, position] = True
    merged = len(animal) - int(caught.sum())
    table.notes.append(
        f"a log of {len(animal):,} captures, by {who} and {when}; {merged:,} repeat captures "
        "within an occasion merged"
    )
    if len({x.casefold().lstrip("0") for x in ids}) < len(ids):
        table.notes.append(
            f"some values of {who} differ only in letter case or leading zeros; they count as "
            "different animals"
        )
    covariates = _traits(table, animal, [name for name in table.cells if name not in (who, when)])
    return CaptureHistories(
        caught,
        np.where(pd.Index(ids).isin(lost), -1, 1),
        covariates,
        ids=np.asarray(ids),
        **table.hints.schedule(times, labels),
    )


def _who_and_when(table: Table) -> tuple[str, str]:
    """The columns of the animal and of the occasion or date."""
    hints = table.hints
    if hints.date is not None and hints.occasion is not None:
        raise DataError("Pass either occasion= or date=, not both.")
    who, date = table.find(hints.id, _words.ID), table.find(hints.date, _words.DATE)
    if hints.by is not None or hints.date is not None:
        when = date if hints.occasion is None else table.column(hints.occasion)
    else:
        when = table.find(hints.occasion, _words.OCCASION) or date
    if who is None or when is None:
        raise DataError(
            "Name the log's columns: pass id=, and occasion= or date=. It has "
            f"{', '.join(table.cells)}."
        )
    if when == date and hints.by is None and hints.occasion is None:
        raise DataError(
            f'Say how the dates in {date} form occasions: pass by="year", "month", "week" or "day".'
        )
    alike = [x for x in table.cells if _words.plain(x) in _words.OCCASION]
    rivals = [x for x in alike if len(table.distinct(x)) > 1]
    if hints.occasion is None and hints.by is None and len(rivals) > 1:
        raise DataError(
            f"Any of {', '.join(rivals)} could be the occasion. Pass id={who!r} and occasion=."
        )
    return who, when


def _take_losses(table: Table, who: str, when: str) -> list[str]:
    """The animals not released. The secr package marks them by a minus on their last occasion."""
    values = table.distinct(when) if table.hints.by is None else []
    all_whole = all(re.fullmatch(r"-?[1-9]\d{0,8}", x) for x in values)
    if not (all_whole and any(x[0] == "-" for x in values)):
        return []
    if isinstance(listed := table.hints.occasions, list) and any(x[:1] == "-" for x in listed):
        return []
    signed, animal = table.cells[when].astype(int), table.cells[who]
    last = signed.abs().groupby(animal).transform("max")
    for row in np.flatnonzero((signed < 0) & (signed.abs() < last))[:1]:
        raise DataError(
            f"{table.place(row)}: the minus in {signed.iloc[row]} marks the death of "
            f"{animal.iloc[row]!r}, which is seen again on occasion {last.iloc[row]}. Correct one "
            "of them; or, if occasions can be negative, list them all in occasions=[...]."
        )
    table.notes.append(
        "a negative occasion is taken as a loss on capture; if it is not, pass occasions=[...]"
    )
    table.cells[when] = each(signed.abs(), str)
    return animal[signed < 0].tolist()


def _detection_column(table: Table, who: str, when: str, occasions: int) -> str | None:
    """In a long table, the 0/1 column that says whether the row is a capture."""
    if table.hints.caught is not None:
        return table.find(table.hints.caught, ())
    flags = [x for x in table.cells if x not in (who, when) and _wide.is_binary(table, x)]
    flags = [x for x in flags if len(table.distinct(x)) > 1]
    if named := [x for x in flags if _words.plain(x) in _words.DETECTED]:
        return named[0]
    if flags and len(table.cells) == len(table.distinct(who)) * occasions:
        raise DataError(
            f"Every animal has a row for every occasion, so {flags[0]} may say which are captures. "
            f"Pass caught={flags[0]!r}, or caught=False if they all are."
        )
    return None


def _occasions(table: Table, when: str) -> tuple[np.ndarray, list[float], list[Any]]:
    """Each row's position among the occasions, or -1; and their times and labels."""
    hints, column = table.hints, table.cells[when]
    found: dict[str, Any]
    every: list[Occasion] = []
    if hints.by is not None:
        column, found = _dated.occasions(table, when)
        every = seasons.fixed if (seasons := _dates.seasons(hints.by)) else []
    else:
        names = hints.occasions
        if isinstance(names, int):
            names = list(map(str, range(1, names + 1)))
        found = _named(table, when, names)
    every = sorted({*every, *filter(None, found.values())}, key=lambda x: x[0])
    remedy = "Choose longer occasions with date= and by="
    _limits.check("occasions", len(every), _limits.COLUMNS, remedy)
    place: dict[Occasion | None, int] = {occasion: i for i, occasion in enumerate(every)}
    position = each(column, lambda x: place.get(found.get(x), -1)).to_numpy(int)
    return position, [time for time, _ in every], [label for _, label in every]


def _named(table: Table, when: str, given: list[str] | None) -> dict[str, Occasion]:
    """Each name's occasion: by what the names say, or else in the order given or met."""
    names = given or table.distinct(when)
    _limits.check(f"different values of {when}", len(names), _limits.COLUMNS, "Pass date= and by=")
    found = _order.arrange(names, table.hints.dayfirst, table.notes)
    if found and not (given and [found[x][0] for x in names] != sorted(found[x][0] for x in names)):
        return found
    if not given:
        table.notes.append(
            "occasions are in the order first met; if that is wrong, pass occasions=[...]"
        )
    known: dict[str, Occasion] = {}
    return {x: known.setdefault(x.casefold(), (len(known) + 1, x)) for x in names}


def _traits(table: Table, animal: np.ndarray, names: list[str]) -> pd.DataFrame:
    """What is fixed for each animal; or the first value of covariates asked for by name."""
    if table.hints.covariates is None:
        changing = []
        for name in names:
            known = ~each(table.cells[name], table.is_missing).to_numpy(bool)
            codes = pd.Series(pd.factorize(table.cells[name])[0][known]).groupby(animal[known])
            changing += [name] * bool((codes.min() != codes.max()).any())
        if changing:
            table.notes.append(
                f"left out, because they change between captures: {', '.join(changing)}; "
                "covariates=[...] keeps first values"
            )
        names = [name for name in names if name not in changing]
    return table.covariates(names).groupby(animal).first()
