"""Nests, and animals that were checked now and then, so that a death lies between two checks."""

from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd

from capture_models._shared import Array, counted, unknown
from capture_models.errors import DataError
from capture_models.observations import LiveDeadHistories
from capture_models.observations._histories.selection import as_list
from capture_models.observations._located import error_at
from capture_models.readers import _limits
from capture_models.readers._designs import check_ages, check_times, fates
from capture_models.readers._designs.check_fates import Checks, checks_of
from capture_models.readers._designs.check_weather import by_date
from capture_models.readers._logs.traits import traits
from capture_models.readers._tables import tags as _tags
from capture_models.readers._tables import words as _words
from capture_models.readers._tables.table import TextTable
from capture_models.readers._times.unit import unit_note

RMARK = ("FirstFound", "LastPresent", "LastChecked", "Fate")
_NEST = ("nest", "nestid", "nestno", "nestnumber", "nestcode")


def is_of_rmark(table: TextTable) -> bool:
    return {name.lower() for name in RMARK} <= set(map(_words.plain, table.cells))


def as_in_rmark(table: TextTable) -> LiveDeadHistories:
    """A table with RMark's names for its columns, in which a Fate of 1 is a failure."""
    start, last_alive, end, fate = (table.find(None, [name.lower()]) for name in RMARK)
    assert fate is not None
    if table.hints.dead is None:
        problem = f'RMark has 0 for a success and 1 for a failure. Pass dead={{"{fate}": [...]}}.'
        codes = table.numbers(fate)
        known = set() if codes is None else set(table.cells[fate][codes.isin([0, 1])])
        table.refuse(fate, lambda x: x not in known and not table.is_missing(x), problem)
        table.hints.dead = {fate: 1}
    table.hints.by = table.hints.by or "day"
    return checks_in(table, start=start, last_alive=last_alive, end=end)


def checks_in(
    table: TextTable,
    *,
    start: Any,
    last_alive: Any,
    end: Any,
    until: Any = None,
    age: Any = None,
    age_day1: Any = None,
    survivors_until: Any = None,
    align_years: bool | None = None,
) -> LiveDeadHistories:
    hints = table.hints
    if hints.by is not None and hints.by not in list(fates.LONGEST):
        raise DataError(unknown("value of by", hints.by, fates.LONGEST))
    if len(as_list(end)) != 1:
        raise DataError("With last_alive=, end= is one column: that of the last check.")
    names = [table.column(x) for x in (start, last_alive, *as_list(end))]
    who = table.find(hints.id, (*_NEST, *sorted(_words.ID)))
    if who:
        table.use("animal", _tags.tag_column(table, who))
        if hints.id is not None or hints.untagged is not None:
            _tags.settle_untagged(table, who, None)
        if hints.id is None and any(map(table.is_missing, table.distinct(who))):
            who = None
    checks = checks_of(table, names, who, until, survivors_until)
    ages = check_ages.ages_in(table, checks, age, age_day1)
    season = check_times.seasons(table, checks) if align_years is not False else None
    animal, ids = _animals(table, who, checks, season)
    _refuse_overlaps(table, who, checks, animal)
    freq = _frequencies(table, animal)
    covariates = traits(table, who or "id", animal, checks.start)
    is_exposed, are_days = _note_unexposed(table, checks, freq[animal]), hints.by == "day"
    if len(ages.columns):
        covariates = covariates.assign(**check_ages.when_found(ages, checks, animal, is_exposed))
    dated = checks.rows(is_exposed)
    if season:
        checks, covariates = season.aligned(checks), season.with_years(covariates, animal)
    cells, spans, times, labels = _histories(
        table, checks.rows(is_exposed), animal[is_exposed], len(ids)
    )
    labels = season.labels(times) if season else labels
    schedule = hints.schedule(times, labels)
    if dated.are_dates and are_days:
        days = {None: dated.start.min() + np.arange(len(labels))}
        if season:
            days = season.days(times, covariates["year"].to_numpy()[animal])
        schedule["occasion_covariates"] = by_date(hints.occasion_covariates, labels, days)
    return LiveDeadHistories(
        cells.reshape(len(ids), -1),
        freq * cells.any((1, 2)),
        covariates,
        ids=ids if who else None,
        death_spans=spans,
        **schedule,
    )


def _animals(
    table: TextTable, who: str | None, checks: Checks, season: check_times.Seasons | None
) -> tuple[Array, Array]:
    """Rows with one name are spells of one animal; but a name may start anew in each year."""
    if who is None:
        return np.arange(len(checks.start)), np.arange(len(checks.start)) + 1
    _tags.refuse_rounded(table, _tags.tag_column(table, who))
    tags = table.cells[who].to_numpy(object)
    if season and (pd.Series(season.year).groupby(tags).nunique() > 1).any():
        tags = np.array([f"{tag} ({year})" for tag, year in zip(tags, season.year)], object)
        table.notes.append(f"a name in {who} stands for another animal or nest in each year")
    animal, ids = pd.factorize(tags)
    _tags.note_lookalikes(table, who, ids)
    if len(ids) < len(tags):
        table.notes.append(f"{len(tags):,} rows are of {len(ids):,} animals or nests, by {who}")
    return animal, np.asarray(ids)


def _refuse_overlaps(table: TextTable, who: str | None, checks: Checks, animal: Array) -> None:
    order = np.lexsort([checks.died, checks.end, checks.start, animal])
    before, after = order[:-1], order[1:]
    clashes = checks.died[before] | (checks.start[after] < checks.end[before])
    if (wrong := np.flatnonzero(clashes & (animal[before] == animal[after]))).size:
        row, again = before[wrong[0]], after[wrong[0]]
        what = "died, and is followed again" if checks.died[row] else "is followed at the same time"
        raise error_at(
            table.place(row),
            f"{table.cells[who].iloc[row]!r} {what} in {table.place(again)}. Remove a repeated "
            f'row. If a name is used again, add what tells them apart, as in id=["{who}", "year"]; '
            "or pass id=False if each row is one nest.",
        )


def _frequencies(table: TextTable, animal: Array) -> Array:
    """By animal. A column called count or number may well be of eggs, so it must be named."""
    name = table.find(table.hints.freq, ("freq", "frequency"))
    if name is None:
        return np.ones(animal.max() + 1, int)
    table.use("number of animals", name)
    counts = table.counts(name).to_numpy()
    if (wrong := np.flatnonzero(~(counts >= 0) | (counts % 1 != 0))).size:
        raise error_at(
            table.place(wrong[0]),
            f"{name} holds {table.cells[name].iloc[wrong[0]]!r}. Give the number of nests that "
            "are like this, or pass freq=False if the column is something else.",
        )
    freq = np.zeros(animal.max() + 1)
    freq[animal] = counts
    if (wrong := np.flatnonzero(freq[animal] != counts)).size:
        raise error_at(
            table.place(wrong[0]), f"{name} differs between this one's rows. Correct it."
        )
    if (counts == 0).any():
        table.notes.append(f"{counted((counts == 0).sum(), 'row')} with a {name} of 0 left out")
    return freq


def _note_unexposed(table: TextTable, checks: Checks, counts: Array) -> Array:
    """The rows that were followed for any time."""
    is_exposed = checks.died | (checks.alive > checks.start)
    if not (is_exposed & (counts > 0)).any():
        raise DataError(
            "Nothing was followed from one check to another, so there is nothing to estimate. "
            "Check start= and last_alive=."
        )
    if (idle := np.flatnonzero(~is_exposed & ~checks.is_opening)).size:
        table.notes.append(
            f"{counted(len(idle), 'row')} left out, as in {table.place(idle[0])}: never known to "
            "be alive or dead after the first check, which says nothing of survival"
        )
    return is_exposed & (counts > 0)


def _histories(
    table: TextTable, checks: Checks, animal: Array, size: int
) -> tuple[Array, Array, Array, list[Any]]:
    """The pairs and each death's span, by animal; and the occasions' times and labels."""
    by = table.hints.by
    # The step of a day runs from that day to the next, so a check closes the day before it.
    spells = fates.Spells(checks.start, checks.end - 1, checks.died)
    calendar = replace(table.hints, by=by if checks.are_dates else None)
    edges, labels = fates.intervals_of(replace(table, hints=calendar), spells)
    _limits.check("animals times occasions", size * len(labels), _limits.HISTORY_CELLS)
    first, seen, last = (
        np.searchsorted(edges, x, "right") - 1 for x in (checks.start, checks.alive, spells.end)
    )
    # Only the last of an animal's rows can end within an interval.
    is_final = checks.end == pd.Series(checks.end).groupby(animal).transform("max").to_numpy()
    lost_early = fates.is_lost_early(spells, edges, first, last) & is_final
    through, died = np.where(checks.died, seen, last - lost_early), checks.died
    # Each spell adds 1 from its first interval on, and takes that away after its last.
    changes = np.zeros((size, len(edges)), np.int16)
    np.add.at(changes, (animal, first), 1)
    np.add.at(changes, (animal, through + 1), -1)
    cells, spans = np.zeros((size, len(labels), 2), np.int8), np.zeros(size, int)
    cells[:, :, 0] = changes.cumsum(1, np.int16)[:, :-1] > 0
    cells[animal[died], seen[died], 1], spans[animal[died]] = 1, (last - seen + 1)[died]
    if by is not None:
        table.notes.append(unit_note(by))
    if by not in (None, "day"):
        known = replace(spells, end=np.where(died, checks.alive, spells.end))
        fates.check_exposure(table, known, edges, through, cells[:, :, 0])
    if by == "year":
        return cells, spans, np.array([*labels, labels[-1] + 1]), labels
    return cells, spans, np.arange(1, len(edges) + 1) if checks.are_dates else edges, labels
