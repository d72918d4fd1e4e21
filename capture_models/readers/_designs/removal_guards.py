"""What could change the meaning of a table of removals."""

import re

import pandas as pd

from capture_models._shared import counted
from capture_models.errors import DataError
from capture_models.observations._located import error_at
from capture_models.readers._tables import words as _words
from capture_models.readers._tables.dates import date_columns
from capture_models.readers._tables.table import TextTable, each
from capture_models.readers._times import order as _order

_NOTHING = re.compile(r"no\W?(fish|catch|capture)\w*|none|nothing", re.IGNORECASE)


def check_one_series(table: TextTable, sites: list[str], when: list[str]) -> None:
    """A site's counts that start again are of another place, time or species."""
    chosen = [table.column(name) for name in table.hints.covariates or ()]
    keys = list(dict.fromkeys([*sites, *when, *chosen]))

    def repeats(more: list[str]) -> int:
        return (
            int(table.cells.duplicated(keys + more).sum()) if keys + more else len(table.cells) - 1
        )

    if not repeats([]):
        return
    # Names first, since a measurement also tells rows apart, by chance.
    others = [x for x in table.unused if x not in keys]
    others.sort(key=lambda x: (table.numbers(x) is not None, len(table.distinct(x))))
    needed: list[str] = []
    for name in others:
        if repeats([*needed, name]) < repeats(needed):
            needed.append(name)
    for name in needed[::-1]:  # a later one may have made it needless
        if repeats([x for x in needed if x != name]) == repeats(needed):
            needed.remove(name)
    if repeats(needed):
        row = int(table.cells.duplicated(keys + needed).argmax()) if keys + needed else 1
        raise error_at(
            table.place(row),
            "this row counts the same passes as an earlier one. Add a column that tells them "
            "apart, and name it in site=.",
        )
    raise DataError(
        f"The passes start again in each {' and '.join(needed)}. Pass site={[*sites, *needed]} to "
        f"hold those apart; covariates={needed} if they are kinds of animal in one place; or "
        f"where={ {needed[0]: table.distinct(needed[0])[0]} } to read one."
    )


def ask_if_counted(table: TextTable, when: str, sites: list[str]) -> None:
    """Before each row is taken as one animal."""
    others = table.unexplained
    whole = [
        x for x in others if (n := table.numbers(x)) is not None and (n.dropna() % 1 == 0).all()
    ]
    named = [x for x in whole if _words.plain(x) in _words.FREQUENCY | _words.COUNTS["caught"]]
    kinds = [x for x in others if 2 * len(table.distinct(x)) <= len(table.cells) and x not in whole]
    is_summary = not table.cells.duplicated([*sites, when, *kinds]).any()
    batches = [x for x in whole if are_mostly_single(table.counts(x))]
    for name in named or (whole if is_summary else batches):
        counts = table.counts(name).dropna()
        if (counts != 1 if named or is_summary else counts > 1).any():
            raise DataError(
                f"{name} may be the number caught in each row. Pass caught={name!r} or another "
                "column; or caught=False if a row is one animal."
            )


def check_one_visit(table: TextTable, when: str, sites: list[str]) -> None:
    """Pass 1 of two years is not one pass."""
    others = table.unexplained
    years = [x for x in others if _order.are_years(table.filled(x))]
    for name in [*years, *date_columns(table, others)]:
        days = each(table.cells[name], lambda x: x[:10])
        if days.groupby([table.cells[x] for x in (*sites, when)]).nunique().max() > 1:
            raise DataError(
                f"The passes start again in each {name}, so different visits would merge. Pass "
                f"site={[*sites, name]} to hold them apart, or where= to read one. If it is the "
                "animal's own, name it in covariates=."
            )


def are_mostly_single(counts: pd.Series) -> bool:
    """As where a row is one fish, but for a few batches."""
    return bool((counts.dropna() == 1).mean() > 0.5)


def check_pass_names(table: TextTable, when: str) -> None:
    """Among numbered passes, a word is a total or a remark."""
    names = table.distinct(when)
    words = [x for x in names if _order.numbered(x) is None]
    if words and len(words) < len(names) and not isinstance(table.hints.occasions, list):
        remedy = f"where={ {when: f'!={words[0]}'} }"
        table.refuse(
            when,
            words[0].__eq__,
            f"The other passes are numbered. Leave it out with {remedy}; or list the passes in "
            "occasions=[...].",
        )


def check_rows_left_out(table: TextTable, when: str | None, sites: list[str]) -> None:
    """The rows of another species show passes that were made, and sites that were fished."""
    if not table.chosen_by:
        return
    whole = table.whole
    is_kept = pd.Series(whole.index.isin(table.cells.index), whole.index)
    site = whole.groupby(sites).ngroup() if sites else pd.Series(0, whole.index)
    has_kept = is_kept.groupby(site).transform("any")
    if when and when not in table.chosen_by and table.hints.occasions is None:
        last = max((x[1] for x in map(_order.numbered, table.distinct(when)) if x), default=0)
        for name in sorted(set(whole[when][has_kept]) - set(table.distinct(when))):
            part = _order.numbered(name)
            if (part[1] > last) if part else (not last and not table.is_missing(name)):
                raise DataError(
                    f"{when} {name} has only rows that were left out. Say whether it was made for "
                    "these animals too, by giving the number of passes in occasions=."
                )
    goes_by_site = any(whole[x].groupby(site).nunique().max() == 1 for x in table.chosen_by)
    if not (has_kept.all() or goes_by_site):
        doubt_empty_sites(table, whole[sites][~has_kept].drop_duplicates(), "Nothing chosen")


def doubt_empty_sites(table: TextTable, sites: pd.DataFrame, what: str = "Nothing") -> None:
    shown = ", ".join(" / ".join(row) for row in sites.to_numpy()[:5])
    table.doubt(
        f"{what} was caught at {counted(len(sites), 'site')} ({shown}). Such a site gets no N, so "
        "a mean over the others is too high: count it as 0"
    )


def check_placeholders(table: TextTable, when: str, sites: list[str]) -> None:
    """Where a row is an animal, a pass that caught none may have a row that says so."""
    is_alone = ~table.cells.duplicated([*sites, when], keep=False)
    if not is_alone.any() or is_alone.all():
        return
    measured = [x for x in table.unused if table.numbers(x) is not None]
    by_pass = table.cells[measured].groupby([table.cells[x] for x in (*sites, when)])
    measures = {x: table.counts(x).fillna(0) for x in measured if by_pass[x].nunique().max() > 1}
    is_unmeasured = (pd.DataFrame(measures, table.cells.index) == 0).all(axis=1) & bool(measures)
    for name in (x for x in table.unused if x not in measured):
        column = table.cells[name]
        for value in sorted(set(column[is_alone]) - set(column[~is_alone]) - {""})[:100]:
            rows, rule = column == value, {name: f"!={value}"}
            if _NOTHING.fullmatch(value) or (rows.sum() > 1 and is_unmeasured[rows].all()):
                table.doubt(
                    f"{counted(rows.sum(), 'row')} whose {name} is {value!r} may stand for no "
                    f"catch, but each counts as an animal. If so, pass where={rule}"
                )
                return
