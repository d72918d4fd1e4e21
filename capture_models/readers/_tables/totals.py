"""Tables of totals: counts by occasion, and m-arrays."""

import re
from typing import Any

import numpy as np
import pandas as pd

from capture_models.errors import DataError
from capture_models.observations import MArray, OccasionCounts
from capture_models.observations._located import error_at
from capture_models.readers._tables import wide as _wide
from capture_models.readers._tables import words as _words
from capture_models.readers._tables.sums import refuse_summary
from capture_models.readers._tables.table import TextTable
from capture_models.readers._times import order as _order

# The parts whose column a hint can name.
_HINTED = ("caught", "recaptured", "released")


def count_columns(table: TextTable) -> dict[str, str]:
    """The column that plays each part, among those that the table has."""
    names, hints = list(table.cells), table.hints
    flags = [x for x in names if _wide.is_binary(table, x)]
    if len(flags) > 2 or (len(flags) == 2 and not {"n", "m"} <= set(names)):
        names = [x for x in names if x not in flags or len(x) > 2]  # lists called A, B and C
    told = {part: table.column(x) for part in _HINTED if (x := getattr(hints, part))}
    for c, r in (("C", "R"), ("Ct", "Rt"), ("Ci", "Ri")):  # Krebs's letters
        if not told and {c, r} <= set(names) and "m" not in names:
            return {"caught": c, "recaptured": r}
    found: dict[str, str] = {}
    for part, words in _words.COUNTS.items():
        alike = [x for x in names if _words.plain(x) in words and x not in told.values()]
        # Jolly's r is not R, and the marks at large, M, are not m.
        alike = [x for x in alike if len(alike) == 1 or x[0] not in "rMN" or len(x) > 3]
        unsettled = len(alike) > 1 and part in _HINTED and part not in told
        if unsettled and not table.find(None, _words.HISTORY):
            raise DataError(
                f"Either of {' and '.join(alike[:2])} could be the animals {part}. Pass {part}=."
            )
        if alike:
            found[part] = alike[0]
    if isinstance(hints.dead, str):
        found["lost"] = table.column(hints.dead)
    if "recaptured" not in found | told and (marked := table.find(None, {"marked"})):
        if "new" in found:
            found["recaptured"] = marked
        elif "caught" in found | told:
            raise DataError(
                f"{marked} may be the marks at large or the recaptures. Pass recaptured= with the "
                "column of recaptures."
            )
    if not told and {"caught", "released"} == set(found) and len(found["released"]) < 3:
        raise DataError(
            f"{found['released']} may be the animals recaptured or released. Pass recaptured= or "
            "released=."
        )
    return found | told


def turn(table: TextTable) -> None:
    """Transpose a table whose rows are called caught and recaptured."""
    first = table.cells.iloc[:, 0]
    if len(first) >= 20 or not first.is_unique:
        return
    if all(first.map(_words.plain).isin(_words.COUNTS[x]).any() for x in ("caught", "recaptured")):
        turned = table.cells.iloc[:, 1:].T.set_axis(list(first), axis=1)
        if table.headed and "occasion" not in turned:
            turned.insert(0, "occasion", turned.index.astype(object))
        table.cells = turned.set_axis(range(2, len(turned) + 2))
        table.headed, table.line, table.original = True, "column", None


def _schedule(table: TextTable, names: list[str]) -> dict[str, Any]:
    all_differ = len(set(names)) == len(names)
    found = _order.arrange(names, table.hints.dayfirst, table.notes) if all_differ else None
    if found is None:
        return table.hints.schedule(None, names)
    return table.hints.schedule(*zip(*(found[name] for name in names)))


def _label_column(table: TextTable, used: list[str]) -> str | None:
    name = table.find(table.hints.occasion, (*_words.OCCASION, *_words.DATE), used)
    first = table.cells.columns[0]
    is_unnamed = first in ("column_1", "Unnamed: 0") and table.hints.occasion is not False
    return name or (first if is_unnamed and first not in used else None)


def _is_count(table: TextTable, name: str) -> bool:
    return not any(
        re.fullmatch(r"0[01]{2,}|(?=.*0)[0-9A-Z.]*[A-Z][0-9A-Z.]*", x) for x in table.distinct(name)
    )


def _numbering_column(table: TextTable) -> str | None:
    """The column that counts the occasions one by one, whatever it is called."""
    if table.hints.occasion is False:
        return None
    for name in table.unexplained:
        parts = [_order.numbered(x) for x in table.cells[name]]
        numbers = [part[1] for part in parts if part]
        if len(numbers) < len(parts) or len({part[0] for part in parts if part}) > 1:
            continue
        is_first = name == table.cells.columns[0]
        counts_up = len(set(numbers)) == max(numbers) - min(numbers) + 1 > 1
        if not counts_up or (min(numbers) > 1 and not is_first):
            continue
        if len(set(numbers)) < len(numbers):
            if any(not table.cells.duplicated([name, x]).any() for x in _groupings(table, name)):
                return name
        elif is_first or numbers == sorted(numbers):
            return name
        else:
            raise DataError(
                f"{name} may number the occasions, which would then be out of order. Pass "
                f"occasion={name!r}, or occasion=False to keep the order of the rows."
            )
    return None


def _groupings(table: TextTable, label: str) -> list[str]:
    """The other columns in which every value has several rows."""
    others = [name for name in table.unused if name != label]
    return [x for x in others if table.cells[x].value_counts().min() > 1]


def _several_series(table: TextTable, label: str) -> DataError:
    outer = [x for x in _groupings(table, label) if len(table.distinct(x)) > 1]
    if not outer:
        return DataError(
            f"Some values of {label} repeat, but counts have one row for each occasion. For a "
            "log, pass id= and occasion=."
        )
    return DataError(
        f"The values of {label} repeat, and start again in each {outer[0]}. Read one at a time, as "
        f"with where={ {outer[0]: table.distinct(outer[0])[0]} }; or, for removals at several "
        f"sites, use cm.read_removals with site={outer[0]!r}. If all the rows are one series, pass "
        "occasion=False."
    )


def read_counts(table: TextTable, parts: dict[str, str]) -> OccasionCounts:
    for part, name in parts.items():
        if not _is_count(table, name):
            raise DataError(
                f"{name} holds {table.cells[name].iloc[-1]!r}, which is more like a history than "
                f"a number {part}. Pass history={name!r}."
            )
        table.use(part, name)
    named = _label_column(table, list(parts.values()))
    label = named or _numbering_column(table)
    table.use("occasion", label)
    schedule = table.hints.schedule()
    if label:
        table.refuse(
            label, lambda x: not x, "Name the occasion, or remove the row if it is a total."
        )
        if not table.cells[label].is_unique:
            raise _several_series(table, label)
        schedule = _schedule(table, table.cells[label].tolist())
        if schedule["times"] is not None and table.hints.times is None:
            order = np.argsort(schedule["times"], kind="stable")
            table.cells = table.cells.iloc[order]
            schedule |= {key: [schedule[key][i] for i in order] for key in ("times", "labels")}
    values = {part: table.counts(name).to_numpy() for part, name in parts.items()}
    if "caught" not in values:
        again = values["recaptured"]
        values["caught"] = values["new"] + np.append(np.nan_to_num(again[0]), again[1:])
    elif "recaptured" not in values and "new" in values:
        values["recaptured"] = values["caught"] - values["new"]
    if "released" not in values and "lost" in values:
        values["released"] = values["caught"] - np.nan_to_num(values["lost"])
    may_end_in_total = not label and len(table.cells) > 3
    if may_end_in_total and all(x[-1] == np.nansum(x[:-1]) for x in values.values()):
        raise error_at(
            table.place(-1),
            "is the sum of the rows above. Remove it, or add an occasion column.",
            " ",
        )
    if label and schedule["times"] is None:
        totals = np.column_stack([table.counts(name) for name in parts.values()])
        refuse_summary(table, label, table.cells[label].tolist(), totals)
    if schedule["occasion_covariates"] is None:
        rest = [x for x in table.cells if x not in (named, *parts.values())]
        schedule["occasion_covariates"] = table.covariates(rest, "occasion covariate")
    columns = values["caught"], values.get("recaptured"), values.get("released")
    return OccasionCounts(*columns, **schedule)


def read_marray(table: TextTable, released: str | None) -> MArray:
    never = table.find(None, _words.NEVER)
    total = table.find(None, _words.TOTAL | {"recaptured", "totalrecaptured"})
    group = table.find(None, {"group", "sex", "site"})
    label = _label_column(table, [x for x in (released, never) if x])
    names = [x for x in table.cells if x not in (released, never, total, group, label)]
    if label is None and names and table.cells.columns[0] == names[0] and released:
        label = names.pop(0)
    cells = _recapture_cells(table, names)
    names = list(cells)
    sums = cells.sum(axis=1)
    sizes = table.counts(released) if released else sums + table.counts(str(never))
    for name, expected in ((never, sizes - sums), (total, sums)):
        if not name:
            continue
        if (mismatches := np.flatnonzero((table.counts(name) - expected).abs() > 0)).size:
            row = mismatches[0]
            raise error_at(
                table.place(row),
                f"{name} should be {expected.iloc[row]:g}, going by the rest "
                "of the row. Correct one of them.",
            )
    starts = table.cells[label].tolist() if label else []
    for role, name in {"occasion": label, "group": group, "released": released}.items():
        table.use(role, name)
    table.use("recaptures", *names)
    table.use("totals, checked", never, total)
    has_first_column = len(names) > 1 and (
        starts[:1] == names[:1] or _number(starts[:1]) == _number(names[:1]) != [None]
    )
    is_calendar = has_first_column and (_number(names[:1])[0] or 0) > 1900
    if is_calendar and cells.iloc[:, 0].any():
        raise DataError(
            f"Some are found again in {names[0]}, the year of their release, so this is no m-array "
            'of live recaptures. For recoveries of dead animals pass form="live_dead".'
        )
    has_first_column = has_first_column and not cells.iloc[:, 0].any()
    if has_first_column:  # for the first occasion, which has no recaptures
        cells, names = cells.iloc[:, 1:], names[1:]
    by_group: dict[str, tuple[Any, Any]] = {}
    member = table.cells[group] if group else np.zeros(len(cells))
    for key, rows in cells.groupby(member, sort=False):
        if len(rows) == len(names) + 1 and not rows.iloc[-1].any():
            rows = rows.iloc[:-1]  # the last occasion's releases
        by_group[key] = sizes[rows.index].to_numpy(), rows.to_numpy()
    schedule = table.hints.schedule()
    if label and names:
        ends = starts[1 : len(names)] + names[-1:]
        if None not in _number(starts[:1] + names):
            ends = [str(x) for x in _number(names)]
            starts = [str(x) for x in _number(starts[:1])]
        schedule = _schedule(table, starts[:1] + ends)
    releases, recaptures = zip(*by_group.values())
    if group is None:
        return MArray(releases[0], recaptures[0], **schedule)
    return MArray(releases, recaptures, groups={group: list(by_group)}, **schedule)


def _recapture_cells(table: TextTable, names: list[str]) -> pd.DataFrame:
    """The columns of recaptures in order of time, with 0 for a blank that can only mean 0."""
    numbers = dict(zip(names, _number(names)))
    if sum(x is not None for x in numbers.values()) > len(names) / 2:
        other = [x for x in names if numbers[x] is None and table.numbers(x) is None]
        table.notes += [f"{name} is not part of the m-array" for name in other]
        names = [x for x in names if x not in other]
        if None not in _number(names):
            names.sort(key=lambda name: numbers[name] or 0)
    cells = pd.DataFrame({name: table.counts(name) for name in names}, table.cells.index)
    # A row may start with blanks, unless the table writes zeros below its diagonal.
    padded = (cells.iloc[:, :1] == 0).to_numpy().sum() > len(cells) / 2
    started = cells.notna().cummax(axis=1)
    gaps = cells.isna().to_numpy() & started.to_numpy()[:, slice(-1 if padded else 0, None)]
    if (cells == 0).any(axis=None) and table.hints.blank is None:
        if (blanks := np.argwhere(gaps)).size:
            row, column = blanks[0]
            raise error_at(
                table.place(row), f"{names[column]} is blank. Fill it in, or pass blank=0."
            )
    return cells.fillna(0)


def _number(names: list[str]) -> list[float | None]:
    """The number in each name, such as 1998 in y1998."""
    return [part[1] if (part := _order.numbered(name)) else None for name in names]
