"""The occasion of each row of a capture log."""

import re
from contextlib import suppress
from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from capture_models._shared import Array, counted
from capture_models.errors import DataError
from capture_models.readers import _limits
from capture_models.readers._logs import dated as _dated
from capture_models.readers._tables import joining as _joining
from capture_models.readers._tables import words as _words
from capture_models.readers._tables.table import ABSENT, TextTable, each
from capture_models.readers._times import dates as _dates
from capture_models.readers._times import order as _order
from capture_models.readers._times.seasons import Occasion
from capture_models.readers._times.unit import without_unit

_CALENDAR = ("year", "season", "month", "week", "day")


class Schedule(NamedTuple):
    position: Array  # by row; -1 for one in no occasion
    times: list[float]
    labels: list[Any]


def schedule(table: TextTable, when: str) -> Schedule:
    """The occasions of the rows kept, and if asked those of the rows left out too."""
    kept = _schedule(table, when)
    if table.hints.by is None and table.hints.occasions is None:
        _check_nesting(table, when, kept.position)
    if len(table.whole) == len(table.cells) or table.hints.occasions is not None:
        return kept
    if table.hints.empty == "keep":
        every = _with_left_out(table, when, table.cells)
        table.notes.append(f"{counted(len(every.times) - len(kept.times), 'empty occasion')} kept")
        return Schedule(every.position[: len(table.cells)], every.times, every.labels)
    with suppress(DataError):  # the rows left out need not make sense
        one_each = table.cells.iloc[np.unique(kept.position, return_index=True)[1]]
        if extra := len(_with_left_out(table, when, one_each).times) - len(kept.times):
            table.notes.append(
                f"{counted(extra, 'occasion')} had only rows that were left out; if these "
                'animals were looked for then, pass empty="keep"'
            )
    return kept


def schedule_in_sessions(table: TextTable, when: str) -> tuple[Schedule, dict[str, Any]]:
    """Each session's own occasions, end to end; and the sessions' times, as an argument."""
    hints, name = table.hints, table.column(table.hints.session)
    if name == when:
        raise DataError(f"{name} is the session. Name the occasion within it in occasion=.")
    blank = each(table.cells[name], lambda x: table.is_missing(x, ABSENT)).to_numpy(bool)
    _dated.settle_undated(table, name, blank, "Every capture needs a session.")
    found = _named(table, name, None)
    sessions = sorted(set(found.values()), key=lambda x: x[0])
    positions, labels, sizes, gaps = [], list[str](), {}, []
    for session in sessions:
        rows = table.cells[name].isin([x for x in found if found[x] == session])
        part = replace(table, cells=table.cells[rows], notes=[])
        within = _schedule(part, when)
        table.notes += without_unit(part.notes)
        shifted = np.where(within.position < 0, -1, within.position + len(labels))
        positions.append(pd.Series(shifted, part.cells.index))
        labels += [f"{session[1]} / {label}" for label in within.labels]
        sizes[session[1]] = len(within.labels)
        if hints.by is None and (np.diff(within.times) > 1).any():
            gaps.append(session[1])
    if gaps:
        table.notes.append(
            f"{when} skips a number in session {gaps[0]}; if nobody was caught then, list every "
            "occasion in occasions="
        )
    position = pd.concat(positions).sort_index()
    table.cells, hints.sessions = table.cells.loc[position.index], sizes
    times = {"session_times": [time for time, _ in sessions]} if hints.times is None else {}
    steps = [float(i) for i in range(1, len(labels) + 1)]
    return Schedule(position.to_numpy(), steps, labels), times


def _with_left_out(table: TextTable, when: str, rows: pd.DataFrame) -> Schedule:
    """The schedule of these rows, followed by those that were left out."""
    left_out = table.whole.drop(table.cells.index).drop_duplicates(when)
    cells = pd.concat([rows, left_out[rows.columns]])
    hints = replace(table.hints, undated="drop")
    return _schedule(replace(table, cells=cells, hints=hints, notes=[]), when)


def _schedule(table: TextTable, when: str) -> Schedule:
    hints = table.hints
    found: dict[str, Any]
    every: list[Occasion] = []
    if hints.by is not None:
        column, found = _dated.occasions(table, when)
        every = seasons.fixed if (seasons := _dates.seasons(hints.by)) else []
    else:
        blank = each(table.cells[when], lambda x: table.is_missing(x, ABSENT)).to_numpy(bool)
        _dated.settle_undated(table, when, blank, "Every capture needs an occasion.")
        if hints.occasions is None:
            problem = "The others are numbers: correct it, or list them all in occasions=[...]."
            _dated.settle_undated(table, when, _strays(table.cells[when]), problem)
        column, names = table.cells[when], hints.occasions
        if isinstance(names, int):
            names = list(map(str, range(1, names + 1)))
        _dated.ask_about_nights(table, when)
        found = _named(table, when, names)
    every = sorted({*every, *filter(None, found.values())}, key=lambda x: x[0])
    remedy = "Choose longer occasions with date= and by="
    _limits.check("occasions", len(every), _limits.COLUMNS, remedy)
    place: dict[Occasion | None, int] = {occasion: i for i, occasion in enumerate(every)}
    position = each(column, lambda x: place.get(found.get(x), -1)).to_numpy(int)
    return Schedule(position, [time for time, _ in every], [label for _, label in every])


def _strays(column: pd.Series) -> Array:
    """A few words among numbered occasions, which would cost them all their order and times."""
    is_word = each(column, lambda x: not re.match(r"[-+]?\d", x)).to_numpy(bool)
    are_numbers = all(re.fullmatch(r"[-+\d.,]+", x) for x in column[~is_word].unique())
    return is_word & bool(are_numbers and is_word.mean() <= 0.2)


def _named(table: TextTable, when: str, given: list[str] | None) -> dict[str, Occasion]:
    """Each name's occasion: by what the names say, or else in the order given or met."""
    names = given or table.distinct(when)
    _limits.check(f"different values of {when}", len(names), _limits.COLUMNS, "Pass date= and by=")
    is_nested = when in table.parts and " / " in names[0]
    if is_nested:
        found = _order.by_words(names, table.notes)
    else:
        found = _order.arrange(names, table.hints.dayfirst, table.notes)
    if found and not (given and [found[x][0] for x in names] != sorted(found[x][0] for x in names)):
        return found
    if is_nested and not given:
        names = _joining.nested_order(table, when)
        table.notes.append("the occasions are taken as one unit apart; otherwise pass times=")
    elif not given:
        table.notes.append(
            "occasions are in the order first met; if that is wrong, pass occasions=[...]"
        )
    known: dict[str, Occasion] = {}
    return {x: known.setdefault(x.casefold(), (len(known) + 1, x)) for x in names}


def _check_nesting(table: TextTable, when: str, position: Array) -> None:
    """Months start again each year, and so may visits. Alone, they would merge and reorder time."""
    unit = _words.date_part(when)
    if _words.plain(when) in _words.LIST or when in table.parts:
        return
    names = table.distinct(when)
    if any(re.search(r"(19|20)\d\d|\d\W\d", x) for x in names) or unit == "year":
        return  # the names have their year, or are dates
    if _order.arrange(names, True, []) is None:
        return  # registers, under any heading, have no order to upset
    longer = _CALENDAR[: _CALENDAR.index(unit)] if unit in _CALENDAR else ("year",)
    outer = [x for x in table.cells if _words.date_part(x) in longer and x != when]
    outer += [x for x in table.cells if _words.plain(x) == "session" and x != when and not unit]
    is_calendar = unit in ("month", "week", "day")
    parts = [*sorted(outer, key=lambda x: _words.date_part(x) != "year"), when]
    clocks = {name: (table.cells[name], f"occasion={parts}") for name in outer}
    if not outer and (date := table.find(None, _words.DATE, [when, *table.twins])):
        years = each(table.cells[date], lambda x: "".join(re.findall(r"\b[12]\d{3}\b", x)[:1]))
        clocks["year"] = years, f"date={date!r} and by="
    for name, (column, remedy) in clocks.items():
        if _is_nested(
            table, column, position, unit == "month" and _words.date_part(name) == "year"
        ):
            doubt = (
                f"The values of {when} start again in each {name}, so different times would merge. "
                f"Pass {remedy}; or, to merge them, list them in occasions=[...]"
            )
            if is_calendar:
                raise DataError(f"{doubt}.")
            table.doubt(doubt)
            return


def _is_nested(table: TextTable, outer: pd.Series, position: Array, cannot_span: bool) -> bool:
    """Whether the outer time runs backwards as the occasions go on.

    A visit may run over New Year, but a month `cannot_span` it.
    """
    values = [x for x in outer.unique() if not table.is_missing(x)]
    try:
        order = _order.arrange(values, True, []) if 1 < len(values) < 1000 else None
    except DataError:
        return False
    if order is None:
        return False
    times = each(outer, lambda x: order.get(x, (np.nan,))[0]).to_numpy(float)
    spans = pd.Series(times).groupby(position).agg(["min", "max"]).dropna().to_numpy()
    is_split = cannot_span and np.ptp(spans, axis=1).any()
    return bool(is_split or (spans[:-1, 1] > spans[1:, 0]).any())
