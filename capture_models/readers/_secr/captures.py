"""A log of captures at traps whose places are known, as secr or a spreadsheet saves it."""

import re
from typing import Any

import numpy as np
import pandas as pd

from capture_models._shared import Array
from capture_models.errors import DataError
from capture_models.observations import SpatialCaptures
from capture_models.observations._located import error_at
from capture_models.observations._space.traps import as_names, checked_traps, nearest_gap
from capture_models.readers._logs import log as _log
from capture_models.readers._logs.occasions import schedule
from capture_models.readers._logs.traits import traits
from capture_models.readers._secr import trap_files as _trap_files
from capture_models.readers._tables import rows as _rows
from capture_models.readers._tables import tags as _tags
from capture_models.readers._tables import words as _words
from capture_models.readers._tables.table import TextTable

_COUNT = ("count", "counts", "detections", "ndetections")
# Numbers that start later than this are years or days of the year.
_LATEST_START = 20


def name_columns(table: TextTable, traps: pd.DataFrame) -> None:
    """With no header, the order is secr's: session, id, occasion, and the trap or its x and y."""
    columns = list(table.cells)
    if table.headed or table.hints.id is not None:
        return
    if len(columns) < 3:
        raise DataError("Captures need a column each for the animal, the occasion and the trap.")
    names = (
        ["id", "occasion", "trap"] if len(columns) == 3 else ["session", "id", "occasion", "trap"]
    )
    if len(columns) > 4 and all(table.numbers(name) is not None for name in columns[3:5]):
        at_traps = _nearest(table, columns[3:5], checked_traps(traps))[1]
        names[3:] = ["x", "y"] if at_traps.mean() > 0.5 else ["trap"]
    table.cells = table.cells.rename(columns=dict(zip(columns, names)))
    table.original = None
    table.notes.append(f"with no header, the columns are taken to be: {', '.join(names)}")


def read_spatial(table: TextTable, traps: pd.DataFrame, usage: Any) -> SpatialCaptures:
    hints, traps = table.hints, checked_traps(traps)
    who, session = table.find(hints.id, _words.ID), table.find(None, {"session"})
    when = _when(table, session)
    trap = table.find(hints.trap, _words.TRAP, [who])
    where = [trap] if trap else _trap_files.coordinates(table)
    if who is None or not where:
        raise DataError(
            "Name the columns of the captures: pass id=, occasion= and trap=. It has "
            f"{', '.join(table.cells.columns[:12])}."
        )
    if session not in (None, when) and len(sessions := table.distinct(str(session))) > 1:
        raise DataError(
            f"It holds {len(sessions)} sessions. Read one at a time, as with where="
            f"{ {session: sessions[0]} }; cm.build_model with prefix= can join them."
        )
    _tags.settle_untagged(table, who, when)
    _tags.refuse_rounded(table, _tags.tag_column(table, who))
    dead = _rows.deaths(table) | _log.take_losses(table, who, when)
    position, size, labels = _occasions(table, when, usage)
    position = _log.captures(table, who, when, position, size or 1)
    count = table.find(hints.freq, _COUNT)
    if count:
        table.notes.append(f"each row's detections are in {count}")
    if count and (none := (table.counts(count) == 0).to_numpy()).any():
        table.leave_out(none, f"whose {count} is 0")
        position = position[~none]

    sign = np.where(dead[table.cells.index], -1, 1)
    log = {"id": table.cells[who].to_numpy(), "occasion": sign * (position + 1)}
    log["trap"] = _trap_names(table, where, traps)
    if count:
        log["count"] = table.counts(count).to_numpy()
    animal, ids = pd.factorize(log["id"])
    _tags.note_lookalikes(table, who, ids)
    used = [who, _tags.tag_column(table, who), when, *table.parts.get(when, ()), *where]
    used += [x for x in (session, count, *_trap_files.coordinates(table)) if x]
    if np.ndim(usage) == 2 and np.shape(usage)[1] == 1 and not isinstance(usage, pd.DataFrame):
        usage = np.tile(usage, size or position.max() + 1)  # the same on every occasion
    if hints.detector is None:
        table.notes.append("the traps are taken to hold animals; detector= says otherwise")
    return SpatialCaptures(
        log,
        traps,
        hints.detector or "multi",
        usage=usage,
        occasions=size,
        covariates=traits(table, who, animal, position, used),
        units=hints.units,
        **hints.schedule(None, labels),
    )


def _when(table: TextTable, session: str | None) -> str:
    hints = table.hints
    if hints.date is not None or hints.by is not None:
        if hints.by is None:
            raise DataError('Say how the dates form occasions: pass by="day", "week" or "month".')
        when = table.find(hints.date or hints.occasion, _words.DATE)
    else:
        when = table.find(hints.occasion, _words.OCCASION, [session])
        when = when or (session if hints.occasion is None else None)
    if when is None and hints.occasion is not False:
        raise DataError(
            "No column of occasions was recognised. Pass occasion=; or date= and by=; or "
            "occasion=False if the study is one occasion."
        )
    if when is None:
        when = "one occasion"
        table.cells = table.cells.assign(**{when: "1"})
    return when


def _occasions(table: TextTable, when: str, usage: Any) -> tuple[Array, int | None, Any]:
    """Each row's position, the number of occasions if it is known, and any labels.

    An occasion on which nobody was caught still counts.
    """
    hints, given = table.hints, table.hints.occasions
    are_numbers = all(re.fullmatch(r"\d{1,9}(\.0)?", x) for x in table.distinct(when))
    if are_numbers and hints.by is None and not isinstance(given, list):
        number = table.counts(when).to_numpy(int)
        if number.min() == 0 or (number.min() > _LATEST_START and given is None and usage is None):
            table.notes.append(f"the first occasion is taken to be {when} {number.min()}")
            number = number - number.min() + 1
        if given is None and usage is None:
            table.notes.append("if later occasions caught nobody, pass occasions=")
        return number - 1, given, None
    position, times, labels = schedule(table, when)
    if hints.by in ("day", "week", "month") and (np.diff(times) > 1).any():
        step = (np.array(times) - times[0]).round().astype(int)
        table.notes.append(
            f"occasion 1 is {labels[0]}; a {hints.by} with no capture counts as sampled, unless "
            "usage= says otherwise"
        )
        return step[position], int(step[-1]) + 1, None
    return position, len(times), labels


def _nearest(table: TextTable, columns: list[str], traps: pd.DataFrame) -> tuple[Array, Array]:
    """The trap nearest to each row's x and y, and whether it is there, but for rounding."""
    from scipy.spatial import KDTree

    places = traps[["x", "y"]].to_numpy()
    points = np.nan_to_num(np.column_stack([table.counts(name) for name in columns]), nan=1e100)
    distance, trap = KDTree(places).query(points)
    return trap, distance <= 0.05 * nearest_gap(places)


def _trap_names(table: TextTable, columns: list[str], traps: pd.DataFrame) -> list[str]:
    if len(columns) == 1:
        # A spreadsheet may have made 7 of 07 in one file and not the other.
        known = {_loosely(name): name for name in traps["id"]}
        known = known if len(known) == len(traps) else {}
        return [known.get(_loosely(name), name) for name in table.cells[columns[0]]]
    trap, is_there = _nearest(table, columns, traps)
    if (astray := np.flatnonzero(~is_there)).size:
        row = astray[0]
        place = ", ".join(table.cells[columns].iloc[row])
        raise error_at(table.place(row), f"there is no trap at {place}. Correct it, or add one.")
    shared = traps.duplicated(["x", "y"], keep=False).to_numpy()[trap]
    if (ambiguous := np.flatnonzero(shared)).size:
        row = ambiguous[0]
        raise error_at(table.place(row), "two traps stand there. Name the trap in a column.")
    return as_names(traps["id"].to_numpy()[trap])


def _loosely(name: str) -> str:
    return re.sub(r"^0+(?=\d)|\.0$", "", name).casefold()
