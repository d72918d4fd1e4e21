"""A log of captures at traps whose places are known, as secr or a spreadsheet saves it."""

import numpy as np
import pandas as pd

from capture_models._shared import Array, counted, unknown
from capture_models.errors import DataError
from capture_models.observations import SpatialCaptures
from capture_models.observations._histories.selection import matching
from capture_models.observations._located import error_at
from capture_models.observations._space.traps import nearest_gap
from capture_models.readers._logs import log as _log
from capture_models.readers._logs.encounters import encounters_in
from capture_models.readers._logs.occasions import Schedule
from capture_models.readers._space import trap_files as _trap_files
from capture_models.readers._space.effort import schedule_in_space
from capture_models.readers._space.traps import Traps, some_of
from capture_models.readers._tables import words as _words
from capture_models.readers._tables.dates import date_columns
from capture_models.readers._tables.table import TextTable

_COUNT = ("count", "counts", "detections", "ndetections")
_ONE_OCCASION = "one occasion"


def name_columns(table: TextTable, traps: Traps) -> None:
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
        at_traps = _nearest(table, columns[3:5], traps.table)[1]
        names[3:] = ["x", "y"] if at_traps.mean() > 0.5 else ["trap"]
    table.cells = table.cells.rename(columns=dict(zip(columns, names)))
    table.original = None
    table.notes.append(f"with no header, the columns are taken to be: {', '.join(names)}")


def read_spatial(table: TextTable, traps: Traps) -> SpatialCaptures:
    hints = table.hints
    who = table.find(hints.id, _words.ID)
    named = table.find(hints.trap, _words.TRAP, [who])
    where = [named] if named else _trap_files.coordinates(table)
    if who is None or not where:
        raise DataError(
            "Name the columns of the captures: pass id=, occasion= and trap=. It has "
            f"{', '.join(table.cells.columns[:12])}."
        )
    traps = _chosen_traps(table, where, traps)
    when = _when(table, who, where, traps)
    count = table.find(hints.freq, _COUNT)
    table.use("animal", *([] if who in table.parts else [who]))
    table.use("trap", *where)
    table.use("detections", count)
    table.use("not used", *_trap_files.coordinates(table))

    def scheduler(table: TextTable, when: str, _: pd.Series) -> Schedule:
        if count and (none := (table.counts(count) == 0).to_numpy()).any():
            table.leave_out(none, f"whose {count} is 0")
        return schedule_in_space(table, when, traps, _trap_of_rows(table, where, traps.table))

    found = encounters_in(table, who, when, scheduler)
    table.roles.pop(_ONE_OCCASION, None)
    table.cells = table.cells.drop(columns=_ONE_OCCASION, errors="ignore")
    log = {
        "id": found.ids[found.animal],
        "occasion": np.where(found.died, -1, 1) * (found.position + 1),
        "trap": traps.table["id"].to_numpy()[_trap_of_rows(table, where, traps.table)],
    }
    if count:
        log["count"] = table.counts(count).to_numpy()
    detector = hints.detector or traps._detector
    if traps._detector == "single" and hints.detector is None:
        detector = "multi"
        table.doubt(
            "These traps hold one animal, and as in secr are taken to hold any number. D and sigma "
            "are then close unless most traps fill, but g0 is too low. To accept that, pass "
            'detector="multi"'
        )
    if detector is None:
        table.notes.append("the traps are taken to hold animals; detector= says otherwise")
    return SpatialCaptures(
        log,
        traps.table,
        detector or "multi",
        occasions=len(found.schedule.times),
        covariates=found.covariates,
        units=hints.units,
        **hints.schedule(found.schedule.times, found.schedule.labels),
        **found.schedule.arguments,
    )


def _chosen_traps(table: TextTable, where: list[str], traps: Traps) -> Traps:
    """Traps whose captures are left out go too. They would count as a search that found nobody."""
    shared = {x.casefold(): x for x in traps.table.columns[3:]}
    shared |= dict(zip(map(str.casefold, where), ["id"] if len(where) == 1 else ["x", "y"]))
    for name, wanted in zip(table.chosen_by, (table.hints.where or {}).values()):
        if name.casefold() not in shared:
            _check_chosen_places(table, name, where)
            continue
        values = traps.table[shared[name.casefold()]]
        if callable(wanted) and table.numbers(name) is not None:
            values = pd.to_numeric(values, errors="coerce")
        try:
            kept = matching(name, values, wanted)
        except DataError:
            kept = np.zeros(len(values), bool)
        if not kept[_trap_of_rows(table, where, traps.table)].all():
            _check_chosen_places(table, name, where)  # the traps' column means something else
        elif not kept.all():
            table.notes.append(f"{counted((~kept).sum(), 'trap')} left out too, going by {name}")
            traps = some_of(traps, kept)
    return traps


def _check_chosen_places(table: TextTable, name: str, where: list[str]) -> None:
    """A column that the traps lack cannot say which of those that caught nothing are meant."""
    by_trap = table.whole.groupby(where)[name]
    is_of_traps = by_trap.nunique().max() == 1 and len(table.whole) - by_trap.ngroups >= 10
    if is_of_traps and by_trap.first().nunique() > len(table.distinct(name)):
        table.doubt(
            f"{name} goes by trap, and the traps whose captures were left out still count, which "
            f"makes density too low. Give the traps a column {name} too, or leave those traps out"
        )


def _when(table: TextTable, who: str, where: list[str], traps: Traps) -> str:
    """The column of occasions or dates, once the file is seen to hold one session."""
    hints, session = table.hints, table.find(None, {"session"})
    if hints.date is not None or hints.by is not None:
        if hints.by is None:
            raise DataError('Say how the dates form occasions: pass by="day", "week" or "month".')
        when = table.column(hints.occasion) if hints.occasion and not hints.date else None
        when = when or _log.date_column(table, who)
    else:
        when = table.find(hints.occasion, _words.OCCASION, [session])
        others = [x for x in table.unused if x not in (who, session, *where)]
        if when is None and hints.occasion is None and not _could_be_occasions(table, who, others):
            when = session
        if when and traps.dates and date_columns(table, [when]):
            hints.by = "day"
    if when is None and hints.occasion is not False:
        others = [x for x in table.unused if x not in (who, session, *where)]
        likely = [*map(repr, _could_be_occasions(table, who, others)), ""][0]
        raise DataError(
            f"No column of occasions was recognised. Pass occasion={likely}; or date= and by=; or "
            "occasion=False if the study is one occasion. It has "
            f"{', '.join(table.cells.columns[:12])}."
        )
    if session and session != when and session not in table.parts.get(str(when), ()):
        table.use("session", session)
        if len(sessions := table.distinct(session)) > 1 and hints.session is not False:
            raise DataError(
                f"It holds {len(sessions)} sessions. Read one at a time, as with where="
                f"{ {session: sessions[0]} }; cm.build_model with prefix= can join them."
            )
    if when is None:
        table.cells = table.cells.assign(**{_ONE_OCCASION: "1"})
    return when or _ONE_OCCASION


def _could_be_occasions(table: TextTable, who: str, names: list[str]) -> list[str]:
    """Those that are dates or whole numbers that change between an animal's captures."""
    timed = [*date_columns(table, names), *filter(table.is_whole, names)]
    return [name for name in timed if table.cells.groupby(who)[name].nunique().max() > 1]


def _nearest(table: TextTable, columns: list[str], traps: pd.DataFrame) -> tuple[Array, Array]:
    """The trap nearest to each row's x and y, and whether it is there, but for rounding."""
    from scipy.spatial import KDTree

    places = traps[["x", "y"]].to_numpy()
    points = np.column_stack([table.counts(name) for name in columns])
    distance, trap = KDTree(places).query(np.nan_to_num(points, nan=1e100).clip(-1e100, 1e100))
    return trap, distance <= 0.05 * nearest_gap(places)


def _trap_of_rows(table: TextTable, columns: list[str], traps: pd.DataFrame) -> pd.Series:
    """Each row's position among the traps, by its name or by its x and y."""
    if len(columns) == 1:
        known = traps["id"].tolist()
        names = _trap_files.as_known(table.cells[columns[0]].tolist(), known)
        trap = pd.Index(known, dtype=object).get_indexer(pd.Index(names, dtype=object))
        if (strays := np.flatnonzero(trap < 0)).size:
            raise error_at(table.place(strays[0]), unknown("trap", names[strays[0]], known[:12]))
        return pd.Series(trap, table.cells.index)
    trap, is_there = _nearest(table, columns, traps)
    if (astray := np.flatnonzero(~is_there)).size:
        row = astray[0]
        place = ", ".join(table.cells[columns].iloc[row])
        raise error_at(table.place(row), f"there is no trap at {place}. Correct it, or add one.")
    shared = traps.duplicated(["x", "y"], keep=False).to_numpy()[trap]
    if (ambiguous := np.flatnonzero(shared)).size:
        row = ambiguous[0]
        raise error_at(table.place(row), "two traps stand there. Name the trap in a column.")
    return pd.Series(trap, table.cells.index)
