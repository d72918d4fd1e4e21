"""Live-dead histories from a log of markings, live recaptures and deaths."""

from dataclasses import replace

import numpy as np
import pandas as pd

from capture_models._shared import counted
from capture_models.errors import DataError
from capture_models.observations._histories.animals import Histories
from capture_models.observations._located import error_at
from capture_models.readers import _forms, _limits
from capture_models.readers._logs import dated as _dated
from capture_models.readers._logs import occasions as _occasions
from capture_models.readers._logs.encounters import Encounters, encounters_in
from capture_models.readers._logs.occasions import Schedule
from capture_models.readers._logs.states import state_cells
from capture_models.readers._tables.dates import date_columns, days_in
from capture_models.readers._tables.table import TextTable, each
from capture_models.readers._times import dates as _dates

_EVENT = "found dead"


def read_recoveries(table: TextTable, who: str, when: str) -> Histories:
    hints = table.hints
    if hints.session is not None:
        raise DataError("No model here combines sessions with deaths. Leave session= out.")
    if not hints.dead:
        raise DataError(
            'Say which rows of the log are deaths, as in dead={"event": "found dead"}; or, with a '
            "row for each animal, name the column of when it was found, in dead=."
        )
    _deaths_as_rows(table, when)
    found = encounters_in(table, who, when, _schedule)
    _check_marked(table, found)
    alive = found.by_occasion(~found.died)
    if hints.keeps_states:
        live = replace(table, cells=table.cells[~found.died])
        seen = state_cells(
            live, found.animal[~found.died], found.position[~found.died], alive.shape
        )
    else:
        seen = np.where(alive, "1", "0")
    if (alive.sum(1) > 1).any():  # as in any log, an occasion with no live capture had no search
        seen[:, ~alive.any(0)] = "."
    pairs = np.stack([seen, np.where(found.by_occasion(found.died), "1", "0")], -1)
    pairs = pairs.reshape(len(alive), -1)
    times = found.schedule.times
    last = np.median(np.diff(times)) if len(times) > 1 else 1
    return _forms.histories(
        hints,
        pairs if hints.keeps_states else pairs.view(f"U{pairs.shape[1]}").ravel(),
        None,
        found.covariates,
        ids=found.ids,
        **hints.schedule([*times, times[-1] + last], found.schedule.labels),
    )


def _deaths_as_rows(table: TextTable, when: str) -> None:
    """Where `dead` names a column of dates or years, give each death a row of its own."""
    hints = table.hints
    if not isinstance(hints.dead, str):
        return
    name = table.column(hints.dead)
    years = table.numbers(name)
    if not (date_columns(table, [name]) or (years is not None and years.max() > 1)):
        return
    table.refuse_errors(name)
    _dated.refuse_unknown(table, name)
    if hints.by is None and years is None and not date_columns(table, [when]):
        raise DataError(
            f"{name} holds dates and {when} does not, so a death's interval cannot be told. Pass "
            f"date= and by= for the markings; or give in {name} the {when} that each death follows."
        )
    table.use("when found dead", name)
    is_found = ~each(table.cells[name], table.is_missing).to_numpy(bool)
    deaths = table.cells[is_found].assign(**{when: table.cells[name][is_found], name: _EVENT})
    # A death keeps the number of its line, so it needs an index that tells the two apart.
    deaths.index = deaths.index + 0.5
    table.cells = pd.concat([table.cells.assign(**{name: "alive"}), deaths]).sort_index()
    table.original, hints.dead = None, {name: _EVENT}


def _schedule(table: TextTable, when: str, dead: pd.Series) -> Schedule:
    """A death is in the interval after the last occasion that had begun."""
    hints = table.hints
    if hints.by is not None and (seasons := _dates.seasons(hints.by)):
        days = days_in(table, [when])[when][dead].dropna()
        starts = {day: seasons.latest_start(_dates.end_of(day)) for day in days.unique()}
        moved = days.map({day: str(start) for day, start in starts.items() if start}).dropna()
        table.cells = table.cells.copy()
        table.cells.loc[moved.index, when] = moved
    elif hints.by == "year":
        _check_calendar_years(table, when, dead)
    return _with_every_interval(_occasions.schedule(table, when), table)


def _with_every_interval(found: Schedule, table: TextTable) -> Schedule:
    """The dead could be found in a year that has no row, too."""
    times = np.array(found.times, float)
    if table.hints.occasions is not None or table.hints.times is not None or (times % 1).any():
        return found
    step = np.gcd.reduce(np.diff(times).astype(int)) if table.hints.by is None else 1
    steps = ((times - times[0]) // max(step, 1)).astype(int)
    _limits.check("occasions", steps[-1] + 1, _limits.COLUMNS, "Choose longer ones with by=")
    every = [int(times[0] + step * i) for i in range(steps[-1] + 1)]
    are_times, named = list(found.labels) == list(found.times), dict(zip(found.times, found.labels))
    labels = [named.get(time, time if are_times else f"time {time}") for time in every]
    return Schedule(np.where(found.position < 0, -1, steps[found.position]), list(every), labels)


def _check_calendar_years(table: TextTable, when: str, dead: pd.Series) -> None:
    """A bird ringed in June and found in March died in its first year, not in its second."""
    try:
        days = days_in(table, [when])[when].dropna()
    except DataError:
        return  # the years are plain, though day and month are not
    in_year = days.map({day: _dates.written(day)[5:] for day in days.unique()})
    animal = [name for name, role in table.roles.items() if role == "animal"]
    alive = table.cells.loc[days[~dead[days.index]].sort_values().index]
    marking = in_year[alive.drop_duplicates(animal).index].sort_values()
    if marking.empty:
        return
    month = int(marking.iloc[len(marking) // 100][:2])
    start, end = f"{month:02d}-01", f"{pd.Timestamp(2004, month, 1) - pd.Timedelta(days=1):%m-%d}"
    if (early := in_year[dead[days.index]] < start).mean() > 0.1:
        table.doubt(
            f"Intervals are calendar years, so {early.sum():,} deaths before the marking season "
            f"count a year late. For years that start with it, pass by={[(start, end)]}"
        )


def _check_marked(table: TextTable, found: Encounters) -> None:
    is_marked = np.bincount(found.animal, ~found.died) > 0
    if (unmarked := np.flatnonzero(~is_marked[found.animal])).size:
        raise error_at(
            table.place(unmarked[0]),
            f"{found.ids[found.animal[unmarked[0]]]!r} is found dead but was never marked "
            f"({counted(int((~is_marked).sum()), 'such animal')}). Add its marking; or leave it "
            "out, with where=.",
        )
    if len(found.ids) > 5 and (np.bincount(found.animal, found.died) > 0).all():
        table.doubt(
            "Every animal was found dead, so those marked and never found seem to be missing, and "
            "survival will be wrong. Add a row for each of them, or read a table of recoveries"
        )
