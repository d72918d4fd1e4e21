"""Files of traps, of their usage, and of a mask's cells, as secr or a spreadsheet saves them."""

import re
from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd

from capture_models._shared import Array, counted
from capture_models.errors import DataError
from capture_models.observations._histories.selection import as_list
from capture_models.observations._space.mask import on_habitat
from capture_models.observations._space.traps import checked_traps, checked_usage, nearest_gap
from capture_models.readers import _limits
from capture_models.readers._space.spells import SpellColumns, worked_days
from capture_models.readers._space.traps import Calendar, Traps
from capture_models.readers._tables import wide as _wide
from capture_models.readers._tables import words as _words
from capture_models.readers._tables.table import TextTable
from capture_models.readers._times import dates as _dates
from capture_models.readers._times import order as _order

_DEGREES = ("lon", "long", "lng", "longitude", "lat", "latitude")
_NAME = (*_words.TRAP, "id", "name")
_EFFORT = re.compile(r"usage|effort|used$|nights|days", re.IGNORECASE)
_SERIES = re.compile(r"usage|effort|used|occ|occasion|day|night|week|[xvu]?")
# Rows of one trap may stand this far apart, as a share of the distance between traps.
_SAME_PLACE = 0.1
# Times as far from the middle as most traps are.
_FAR = 20


def coordinates(table: TextTable) -> list[str]:
    """The columns that are named as x and y, if both are."""
    found = [table.find(None, words) for words in (_words.EASTING, _words.NORTHING)]
    return [name for name in found if name] if all(found) else []


def _placed(table: TextTable, what: str, named_first: bool, given: Any = None) -> pd.DataFrame:
    """x and y as numbers."""
    columns = list(table.cells)
    names = [table.column(name) for name in given] if given else coordinates(table)
    if not names and table.find(None, _DEGREES):
        raise DataError("It has longitude and latitude. Project them to metres, as in UTM.")
    if not names and not table.headed:
        names = columns[1:3] if named_first and len(columns) > 2 else columns[:2]
    if len(names) < 2:
        remedy = " Name them with cm.read_traps(..., x=, y=)." if what == "traps" else ""
        raise DataError(
            f"A table of {what} needs columns x and y. It has {', '.join(columns[:12])}.{remedy}"
        )
    for axis, name in zip("xy", names):
        table.refuse(name, table.is_missing, "Give the coordinate.")
        table.use(axis, name)
    return pd.DataFrame({axis: table.counts(name) for axis, name in zip("xy", names)})


def mask_cells(table: TextTable) -> pd.DataFrame:
    first = table.cells.iloc[:, 0]
    is_numbered = first.is_unique and bool(first.str.fullmatch(r"\d+").all())
    frame = _placed(table, "cells", is_numbered)
    if is_numbered and str(first.name).startswith("column_"):
        table.use("cell", str(first.name))
    return on_habitat(frame.join(table.covariates(table.unused)).reset_index(drop=True))


def traps_in(
    table: TextTable,
    trap: Any = None,
    xy: Any = None,
    usage: Any = None,
    spells: SpellColumns | None = None,
) -> Traps:
    """The other arguments name columns, if the user did. Else the file may show them."""
    frame = _placed(table, "traps", True, xy)
    first = table.cells.columns[0]
    who = table.find(trap, _NAME, table.roles) or (first if first not in table.roles else None)
    if who:
        table.refuse(who, lambda x: not x, "Name the trap.")
        table.use("trap", who)
        frame.insert(0, "id", table.cells[who])
    effort, calendar, are_declared = _effort_in(table, usage, spells or SpellColumns(), who)
    _check_outliers(table, frame[["x", "y"]].to_numpy())
    covariates = table.covariates(table.unused)
    # In the table of traps these names mean the trap and its place.
    covariates = covariates.rename(columns=lambda x: f"{x}_" if x in ("id", "x", "y") else x)
    frame = frame.join(covariates).reset_index(drop=True)
    if who and calendar is not None and effort is not None and not frame["id"].is_unique:
        frame, effort, calendar = _one_row_a_trap(table, frame, effort, calendar)
    are_declared = are_declared or table.hints.covariates is not None or effort is not None
    unexplained = () if are_declared else tuple(covariates)
    return Traps(checked_traps(frame), effort, calendar, unexplained)


def _effort_in(
    table: TextTable, usage: Any, spells: SpellColumns, who: str | None
) -> tuple[Array | None, Calendar | None, bool]:
    """By row and occasion or day; the days; and whether the other columns are surely covariates."""
    before_slash = _take_slash(table)
    if usage is False:
        return None, None, True
    if usage is not None:
        names = [table.column(name) for name in as_list(usage)]
    elif spells.opened:
        names = []
    elif before_slash is not None:
        names = before_slash
    else:
        names = _usage_columns(table) if table.headed else table.unused
    if names:
        return *_efforts(table, names), True
    if before_slash is not None:
        return None, None, True
    trap = pd.factorize(table.cells[who])[0] if who else np.arange(len(table.cells))
    worked = worked_days(table, spells, trap)
    for name in table.unexplained:
        if _EFFORT.search(name) and (values := table.numbers(name)) is not None:
            _check_unused_effort(table, name, values, worked and worked[0].sum(1))
    return (*worked, True) if worked else (None, None, False)


def _check_unused_effort(
    table: TextTable, name: str, values: pd.Series, days: Array | None
) -> None:
    if days is None and values.nunique() > 1:
        table.doubt(
            f"Every trap is taken to have had the same effort, though {name} differs. To use "
            f"it, pass usage={name!r}; if not, usage=False"
        )
    # Nights are one fewer than days.
    if days is not None and ((values - days).abs() - 1).clip(lower=0).sum() > 0.02 * days.sum():
        table.doubt(
            f"Effort goes by the dates, which give {days.sum():,.0f} days, but {name} adds up to "
            f"{values.sum():,.6g}. Give the failures in failed=, or pass usage={name!r} in place "
            f"of the dates; or, if it is no effort, name it in covariates="
        )


def _check_outliers(table: TextTable, places: Array) -> None:
    """A slip, or 0 for a place not known, would be a trap in a land of its own."""
    distance = np.hypot(*(places - np.median(places, axis=0)).T)
    row, usual = int(distance.argmax()), np.quantile(distance, 0.8, method="lower")
    if len(places) > 4 and distance[row] > _FAR * usual > 0:
        table.doubt(
            f"The trap in {table.place(row)} is {distance[row]:,.0f} from the middle, where most "
            f"are within {usual:,.0f}. Check its coordinates"
        )


def with_usage_table(traps: Traps, table: TextTable) -> Traps:
    """The table has a row for each trap, named in the first column or else in the traps' order."""
    columns, ids = list(table.cells), traps.table["id"].tolist()
    who, first = table.find(None, _NAME), table.cells[columns[0]]
    if who is None and len(columns) > 1 and first.is_unique:
        who = columns[0] if len(ids) > 2 or set(first) == set(ids) else None
    table.use("trap", who)
    names = [name for name in table.unused if name not in coordinates(table)]
    effort, calendar = _efforts(table, _dated_headings(names) or names)
    if who:
        named = as_known(table.cells[who], ids)
        effort = checked_usage(pd.DataFrame(effort).assign(id=named), ids)
    return replace(traps, usage=checked_usage(effort, ids), _calendar=calendar, _unexplained=())


def as_known(names: Any, known: list[str]) -> list[str]:
    """A spreadsheet may have made 7 of 07 in one file and not the other."""

    def loosely(name: str) -> str:
        return re.sub(r"^0+(?=\d)|\.0$", "", name).casefold()

    by_key = {loosely(name): name for name in known}
    by_key = by_key if len(by_key) == len(known) else {}
    spelt = {name: by_key.get(loosely(name), name) for name in set(names)}
    return [spelt[name] for name in names]


def _take_slash(table: TextTable) -> list[str] | None:
    """In secr's files any covariates follow a slash. Returns the columns between y and that."""
    rest, pattern = table.unused, r"([01]+ )?/.*" if table.headed else r"[\d. ]*/[^/]*"
    name = next((x for x in rest if table.cells[x].str.fullmatch(pattern).all()), None)
    if name is None:
        return None
    halves = table.cells[name].str.partition("/")
    parts = {f"{name}_usage": halves[0].str.strip(), name.lstrip("/ "): halves[2].str.strip()}
    columns, at = list(table.cells), list(table.cells).index(name)
    kept = {key: part for key, part in parts.items() if part.any()}
    order = [*columns[:at], *kept, *(x for x in columns[at + 1 :] if x not in kept)]
    table.cells, table.original = table.cells.assign(**kept)[order], None
    return rest[: rest.index(name)] + [key for key in kept if key == f"{name}_usage"]


def _usage_columns(table: TextTable) -> list[str]:
    """Those headed by dates; a run such as effort1, effort2; or one of strings such as 1101."""
    names = table.unexplained
    if dated := _dated_headings(names):
        return dated
    series: dict[str, dict[float, str]] = {}
    for name in names:
        if part := _order.numbered(name):
            series.setdefault(part[0], {})[part[1]] = name
    for stem, run in series.items():
        is_whole_run = len(run) > 1 and sorted(run) == list(range(1, len(run) + 1))
        if is_whole_run and _SERIES.fullmatch(stem):
            return [run[number] for number in sorted(run)]
    for name in names:
        values = table.distinct(name)
        are_digits = all(re.fullmatch("[01]+", x) for x in values)
        are_strings = len(set(map(len, values))) == 1 and len(values[0]) > 2
        if are_digits and (
            _words.plain(name) in ("usage", "effort", "used")
            or (are_strings and not _are_powers_of_ten(values))
        ):
            return [name]
    return []


def _are_powers_of_ten(values: list[str]) -> bool:
    return all(re.fullmatch("10+", x) for x in values)


def _as_date(heading: str) -> str:
    return re.sub(r"^X(?=\d)", "", heading)  # which R puts before a digit


def _dated_headings(names: list[str]) -> list[str]:
    dated = [name for name in names if _dates.is_date(_as_date(name))]
    return dated if len(dated) > 1 else []


def _efforts(table: TextTable, names: list[str]) -> tuple[Array, Calendar | None]:
    """By row and occasion; or by day, if the headings are dates."""
    if not names:
        raise DataError("usage needs a column for each occasion.")
    table.use("usage", *names)
    first = table.cells[names[0]]
    are_strings = first.str.fullmatch(r"[01]+|[\d.]+( [\d.]+)+").all()
    if re.search("night|day", names[0], re.IGNORECASE) and first.str.fullmatch("0|1.?").all():
        are_strings = False  # but 10 or 11 nights
    if len(names) == 1 and are_strings:
        return _from_strings(table, names[0]), None
    if _dated_headings(names) != names:
        for name in names:
            table.refuse(name, table.is_missing, "Give 0 for closed, 1 for open, or the effort.")
        return np.column_stack([table.counts(name) for name in names]), None
    found = _dates.days([_as_date(name) for name in names], table.hints.dayfirst)
    days = np.array([found.get(_as_date(name), np.nan) for name in names], float)
    if np.isnan(days).any() or len(set(days)) < len(days):
        raise DataError("Each column of usage needs a date of its own, written like the others.")
    effort = np.column_stack([_daily_effort(table, name) for name in names])[:, np.argsort(days)]
    return effort, Calendar(np.sort(days), np.zeros(effort.shape, bool))


def _daily_effort(table: TextTable, name: str) -> Array:
    """A blank is a day on which the trap was not set, and a tick one on which it was."""
    if table.numbers(name) is None and _wide.is_binary(table, name):
        return np.array([_wide.symbol(table, x) == "1" for x in table.cells[name]], float)
    return table.counts(name).fillna(0).to_numpy()


def _from_strings(table: TextTable, name: str) -> Array:
    """A digit for each occasion, or a number for each with spaces between them."""
    is_spaced = any(" " in x for x in table.distinct(name))
    split = str.split if is_spaced else list
    longest = max(len(split(x)) for x in table.distinct(name))
    _limits.check("cells", longest * len(table.cells), _limits.USAGE_CELLS)
    table.refuse(
        name,
        lambda x: len(split(x)) < longest,
        f"The usage of other traps has {longest} entries. A spreadsheet may have dropped "
        "leading zeros: save the column as text, or give a column for each occasion.",
    )
    table.refuse(name, lambda x: bool(re.search(r"\.\d*\.|(^| )\.( |$)", x)), "Give numbers.")
    return np.array([split(x) for x in table.cells[name]], float)


def _one_row_a_trap(
    table: TextTable, frame: pd.DataFrame, effort: Array, calendar: Calendar
) -> tuple[pd.DataFrame, Array, Calendar]:
    """Two cameras at a station, or two spells of one. It works on any day that either does."""
    by_trap = frame.groupby("id", sort=False)
    places = by_trap[["x", "y"]].transform("mean")
    apart = np.hypot(*(frame[["x", "y"]] - places).to_numpy().T)
    if (moved := np.flatnonzero(apart > _SAME_PLACE * nearest_gap(places.to_numpy()) + 1e-6)).size:
        raise DataError(
            f"The rows of trap {frame['id'][moved[0]]!r} stand in different places. Give each "
            "place its own name, here and in the captures; or keep one season, with where=."
        )
    changing = [x for x in frame.columns[3:] if by_trap[x].nunique().max() > 1]
    table.roles |= dict.fromkeys(changing, "not used")
    merged = frame.assign(**places).drop(columns=changing).groupby("id", sort=False).first()
    table.notes.append(f"{len(frame):,} rows make {counted(len(merged), 'trap')}")
    effort, doubtful = (
        pd.DataFrame(x).groupby(frame["id"], sort=False).max().to_numpy()
        for x in (effort, calendar.doubtful)
    )
    return merged.reset_index(), effort, Calendar(calendar.days, doubtful & (effort == 0))
