"""The sessions of a log, and the occasions within each."""

from contextlib import suppress
from dataclasses import replace

import numpy as np
import pandas as pd

from capture_models.errors import DataError
from capture_models.readers._logs import dated as _dated
from capture_models.readers._logs import occasions as _occasions
from capture_models.readers._logs.occasions import Schedule
from capture_models.readers._tables.dates import days_in
from capture_models.readers._tables.table import ABSENT, TextTable, each
from capture_models.readers._times.seasons import Occasion
from capture_models.readers._times.unit import unit_note, without_unit

_DAYS_IN = {"year": 365.25, "month": 365.25 / 12, "week": 7, "day": 1}
# Sessions are evenly spaced if their longest interval is within this factor of their shortest.
_EVEN = 1.5


def schedule_in_sessions(table: TextTable, when: str) -> Schedule:
    """Each session's own occasions, end to end."""
    hints, name = table.hints, table.column(table.hints.session)
    if name == when:
        raise DataError(f"{name} is the session. Name the occasion within it in occasion=.")
    blank = each(table.cells[name], lambda x: table.is_missing(x, ABSENT)).to_numpy(bool)
    _dated.settle_undated(table, name, blank, "Every capture needs a session.")
    found = _by_dates(table, name, when, _occasions.named(table, name, None))
    sessions = sorted(set(found.values()), key=lambda x: x[0])
    positions, labels, sizes, gaps = [], list[str](), {}, []
    for session in sessions:
        rows = table.cells[name].isin([x for x in found if found[x] == session])
        part = replace(table, cells=table.cells[rows], notes=[])
        within = _occasions.of_rows(part, when)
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
    return Schedule(position.to_numpy(), steps, labels, times)


def _by_dates(
    table: TextTable, name: str, when: str, found: dict[str, Occasion]
) -> dict[str, Occasion]:
    """The sessions as their names have them, unless the dates show another order or spacing."""
    date = when if table.hints.by is not None else _occasions.date_of_capture(table)
    days = None
    with suppress(DataError):  # which the occasions raise too, if they go by these dates
        days = days_in(table, [date])[date] if date else None
    sessions = list(dict.fromkeys(found.values()))
    if days is None or len(sessions) < 2:
        return found
    session = each(table.cells[name], lambda x: sessions.index(found[x])).to_numpy(int)
    spans = days.groupby(session).quantile([0.1, 0.5, 0.9]).unstack().sort_values(0.5)
    if spans.isna().any(axis=None):
        return found
    start, middle, end = spans.to_numpy().T
    in_order = [sessions[i] for i in spans.index]
    if (overlaps := np.flatnonzero((end[:-1] > middle[1:]) | (start[1:] < middle[:-1]))).size:
        one, other = (in_order[overlaps[0] + i][1] for i in (0, 1))
        raise DataError(
            f"By {date}, the sessions {one} and {other} overlap. If {name} starts again each year, "
            f"name both columns, as in session={['year', name]}; or read one area, with where=."
        )
    gaps, steps = np.diff(middle), np.diff([time for time, _ in in_order])
    are_years = all(1900 < time < 2100 for time, _ in in_order)
    if (steps > 0).all() and (are_years or _occasions.are_proportional(gaps, steps, _EVEN)):
        return found
    unit = next((x for x, size in _DAYS_IN.items() if np.median(gaps) > 0.8 * size), "day")
    times = 1 + (middle - middle[0]) / _DAYS_IN[unit]
    table.notes[:] = without_unit(table.notes)
    table.notes += [
        f"the sessions' order and times are from their dates in {date}",
        unit_note(unit),
    ]
    dated = {old: (round(float(time), 3), old[1]) for old, time in zip(in_order, times)}
    return {text: dated[old] for text, old in found.items()}
