"""The catches of removal passes: a column for each pass, a row for each, or a row for each fish."""

from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from capture_models._shared import Array
from capture_models.errors import DataError
from capture_models.observations import CaptureHistories
from capture_models.observations._histories.selection import as_list
from capture_models.observations._located import error_at
from capture_models.readers import _limits
from capture_models.readers._designs import removal_guards as _guards
from capture_models.readers._logs import dated as _dated
from capture_models.readers._logs import occasions as _occasions
from capture_models.readers._tables.sums import refuse_summary
from capture_models.readers._tables.table import ABSENT, TextTable, each


@dataclass(frozen=True)
class _Catches:
    """A list of catches, each with its row of the table. NaN is a count that was left blank."""

    row: Array
    position: Array
    count: Array
    labels: list[Any]
    are_fish: bool = False


def removals_in(table: TextTable, passes: Any, site: Any, efforts: Any) -> CaptureHistories:
    hints = table.hints
    sites = [] if site is None else [table.column(name) for name in as_list(site)]
    for name in sites:
        table.respell(name)
        table.refuse(name, lambda x: not x, "Name the site in every row.")
    table.use("site", *sites)
    effort = [] if efforts is None else [table.column(name) for name in as_list(efforts)]
    table.use("effort", *effort)
    names = [table.column(name) for name in as_list(passes)]
    if len(names) == 1:
        catches = _by_row(table, names[0], sites)
    elif hints.caught is not None:
        raise DataError("The columns in passes= hold the catches, so leave caught= out.")
    else:
        catches = _by_column(table, names, sites)
    size = len(catches.labels)
    _limits.check("animals times occasions", len(catches.row) * size, _limits.HISTORY_CELLS)
    _guards.check_rows_left_out(table, names[0] if len(names) == 1 else None, sites)
    site_of = _site_of_rows(table, sites)
    is_fished = _fished(table, catches, site_of)
    by_pass = _by_pass(table, catches, sites, site_of, effort, len(names) > 1)
    covariates = pd.DataFrame({name: _site_names(table, name) for name in sites}, table.cells.index)
    others = table.covariates(table.unused)
    covariates = covariates.join(others.drop(columns=sites, errors="ignore"))
    _report_sites(table, catches, sites, site_of)
    taken = np.flatnonzero(catches.count > 0)
    row = catches.row[taken]
    cells = np.where(is_fished[site_of[row]], "0", ".")
    cells[np.arange(len(row)), catches.position[taken]] = "1"
    if not len(row):
        raise DataError("Nothing was caught in any pass, so there is nothing to estimate.")
    return CaptureHistories(
        cells.view(f"U{size}").ravel(),
        -catches.count[taken],
        covariates.iloc[row].reset_index(drop=True),
        occasion_covariates=by_pass,
        labels=catches.labels,
    )


def _counts(table: TextTable, name: str) -> Array:
    counts = table.counts(name).to_numpy()
    if (
        invalid := np.flatnonzero((counts < 0) | (counts > np.floor(counts)) | (counts > 1e12))
    ).size:
        problem = f"{name} is {counts[invalid[0]]:g}. Give the number caught, a whole number."
        raise error_at(table.place(invalid[0]), problem)
    return counts


def _by_column(table: TextTable, names: list[str], sites: list[str]) -> _Catches:
    if len(set(names)) < len(names) or not names:
        raise DataError("passes names each pass's column once, in their order.")
    table.use("passes", *names)
    _guards.check_one_series(table, sites, [])
    counts = np.column_stack([_counts(table, name) for name in names])
    row, position = np.indices(counts.shape).reshape(2, -1)
    return _Catches(row, position, counts.ravel(), list(range(1, len(names) + 1)))


def _by_row(table: TextTable, when: str, sites: list[str]) -> _Catches:
    hints = table.hints
    table.use("pass", when)
    blank = each(table.cells[when], lambda x: table.is_missing(x, ABSENT)).to_numpy(bool)
    _dated.settle_undated(table, when, blank, "Every catch needs its pass.")
    _guards.check_pass_names(table, when)
    size = hints.occasions if isinstance(hints.occasions, int) else None
    found = _occasions.counted_from_one(table, when, size) or _occasions.of_rows(table, when)
    if (outside := np.flatnonzero(found.position < 0)).size:
        raise error_at(table.place(outside[0]), f"{when} is none of the passes in occasions=.")
    rows = np.arange(len(table.cells))
    if caught := table.find(hints.caught, ()):
        table.use("caught", caught)
        counts = _counts(table, caught)
        is_repeated = table.cells.duplicated([*sites, when]).mean() > 0.5
        if not (is_repeated and _guards.are_mostly_single(pd.Series(counts).fillna(1))):
            _guards.check_one_series(table, sites, [when])
            return _Catches(rows, found.position, counts, found.labels)
        remedy = f"If it is one animal, pass recode={ {caught: {'': 1}} }."
        table.refuse(caught, table.is_missing, f"Give the number. {remedy}")
    else:
        counts = np.ones(len(rows))
        if hints.caught is None:
            _guards.ask_if_counted(table, when, sites)
        _guards.check_placeholders(table, when, sites)
    _guards.check_one_visit(table, when, sites)
    table.notes.append(f"each row is one animal{' or a batch' if caught else ''}")
    if hints.occasions is None:
        table.notes.append(
            f"every site is taken to have had {len(found.labels)} passes; if later ones caught "
            "nothing, pass occasions="
        )
    return _Catches(rows, found.position, counts, found.labels, are_fish=True)


def _site_names(table: TextTable, name: str) -> pd.Series:
    """As numbers, unless that would lose a site called NA, or merge 1.1 with 1.10."""
    values, texts = table.typed(name), table.cells[name]
    return values if values.nunique() == texts.nunique() else texts.infer_objects()


def _site_of_rows(table: TextTable, sites: list[str]) -> Array:
    if not sites:
        return np.zeros(len(table.cells), int)
    return table.cells.groupby(sites, sort=False).ngroup().to_numpy()


def _fished(table: TextTable, catches: _Catches, site_of: Array) -> Array:
    """By site and pass. With no count, a pass may have caught nothing or not have been made."""
    is_fished = np.full((site_of.max() + 1, len(catches.labels)), catches.are_fish)
    known = ~np.isnan(catches.count)
    is_fished[site_of[catches.row[known]], catches.position[known]] = True
    is_unclear = ~is_fished[site_of[catches.row]].all(1) | ~known
    if is_unclear.any() and table.hints.blank is None:
        raise error_at(
            table.place(catches.row[is_unclear.argmax()]),
            "a pass of this site has no count. Pass blank=0 if it caught nothing, or "
            'blank="." if it was not made.',
        )
    return is_fished if table.hints.blank == "." else np.ones_like(is_fished)


def _by_pass(
    table: TextTable,
    catches: _Catches,
    sites: list[str],
    site_of: Array,
    effort: list[str],
    is_wide: bool,
) -> Any:
    """The occasion covariates: the effort, and in a table of counts whatever goes by pass."""
    size = len(catches.labels)
    if effort and len(effort) != (size if is_wide else 1):
        raise DataError("efforts names a column for each column in passes=.")
    if effort:
        table.notes.append('fit with effort="effort" to use the efforts')
    if is_wide:
        values = pd.DataFrame(
            {"effort": np.column_stack([table.counts(x) for x in effort]).ravel()} if effort else {}
        )
    else:
        names = (
            effort if catches.are_fish else [*effort, *_varying_by_pass(table, catches, site_of)]
        )
        table.use("by pass", *names)
        values = pd.DataFrame({name: table.typed(name).to_numpy() for name in names})
        if effort and "effort" not in values:
            values = values.rename(columns={effort[0]: "effort"})
    if values.columns.empty:
        return table.hints.occasion_covariates
    by_cell = values.groupby([site_of[catches.row], catches.position])
    if (changing := by_cell.nunique().max() > 1).any():
        raise DataError(f"{changing.idxmax()} has two values for one pass. Correct one of them.")
    every = pd.MultiIndex.from_product([range(site_of.max() + 1), range(size)])
    frame = by_cell.first().reindex(every)
    if (frame.groupby(level=1).nunique() <= 1).all(axis=None):
        return frame.groupby(level=1).first().reset_index(drop=True)
    leaders = np.unique(site_of, return_index=True)[1].repeat(size)
    keys = {name: _site_names(table, name).to_numpy()[leaders] for name in sites}
    return frame.reset_index(drop=True).assign(
        **keys, occasion=catches.labels * (site_of.max() + 1)
    )


def _varying_by_pass(table: TextTable, catches: _Catches, site_of: Array) -> list[str]:
    rest = table.cells[table.unexplained]
    within_pass = rest.groupby([site_of, catches.position]).nunique().max()
    within_site = rest.groupby(site_of).nunique().max()
    return [name for name in rest if within_pass[name] <= 1 < within_site[name]]


def _report_sites(table: TextTable, catches: _Catches, sites: list[str], site_of: Array) -> None:
    if not site_of.any():
        return
    by = sites[0] if len(sites) == 1 else sites
    table.notes.append(f"{site_of.max() + 1:,} sites; fit with by={by!r} to give each its own N")
    totals = np.zeros((site_of.max() + 1, len(catches.labels)))
    np.add.at(totals, (site_of[catches.row], catches.position), np.nan_to_num(catches.count))
    names = table.cells[sites].drop_duplicates()
    if not catches.are_fish:
        name = max(sites, key=lambda x: names[x].iloc[-1] not in set(names[x].iloc[:-1]))
        refuse_summary(table, name, names[name].tolist(), totals)
    if (is_empty := ~totals.any(1)).any() and totals.any():
        _guards.doubt_empty_sites(table, names[is_empty])
