"""The condition that an animal's first release is given. Nothing is then said of N."""

from collections.abc import Callable, Sequence
from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np

from capture_models._formulas.parse import Formula
from capture_models._formulas.profiles import Profiles
from capture_models._shared import Array, limits
from capture_models.components._classes.categories import Categories
from capture_models.components._condition.animals import (
    Animals,
    check_open_size,
    one_unit_each,
    profiles_of,
)
from capture_models.components._condition.coded import Coded
from capture_models.components._condition.losses import loss_by_row
from capture_models.components._model.units import Units, counted_units, death_code
from capture_models.errors import DataError, ModelError
from capture_models.observations import _has as has
from capture_models.observations._histories.animals import (
    codes_of,
    first_capture,
    last_capture,
    recapturable,
)
from capture_models.observations._marray import group_arrays
from capture_models.observations._needs import covariate_table


def released_animals(
    data: Any,
    formulas: Sequence[Formula],
    *,
    categories: Categories | None = None,
    unobservable: str | Sequence[str] | None = None,
    name: str = "",
    also: Sequence[Array] = (),
    keeps_all: bool = False,
) -> Animals:
    """The animals that could be seen again, since others have probability 1 in every model.

    `name` is that of the observed variable. `also` is anything more, by row, that sets profiles
    apart. `keeps_all` is for a model in which even a first capture says something.
    """
    if has.only_next_captures(data):
        return _from_marray(data, formulas)
    if categories:
        data = categories.whole
    states, observable = _states(data, unobservable)
    has_unknown = has.unknown_states(data)
    codes, end = _codes(data)
    rows = np.arange(len(codes))
    if not keeps_all:
        is_at_large = check_releases(_chances(data, end))
        rows = rows if has_unknown else rows[is_at_large]
    check_size_with_states(data, len(rows), len(observable))

    codes, sampled = codes[rows], data.sampled[rows]
    first, weights = first_capture(data)[rows], np.abs(data.freq[rows])
    apart = [x[rows] for x in also]
    if uses_age(data, formulas):
        apart.insert(0, first)
    # The forward algorithm can pass over a dot, but not if a death may still be seen there.
    if (len(observable) == 1 or has.deaths(data)) and not sampled.all():
        codes = codes.clip(0)
        apart.append(sampled)
    profiles = profiles_of(data, formulas, rows, apart, categories)
    histories = Coded(codes, first, end[rows], profiles.index, weights)

    is_capture = codes > 0
    recorded: Callable[[Array], Array] = np.asarray
    default_name = "history_and_first_state" if has_unknown else "history_after_release"
    if has.deaths(data):
        is_capture &= codes != death_code(data)
        recorded, default_name = partial(_in_pairs, death_code(data)), "live_and_dead"
    again, ending = histories.recaptures(is_capture)
    return Animals(
        data=data,
        rows=rows,
        histories=histories,
        profiles=profiles,
        is_given_release=True,
        sampled=sampled,
        loss=loss_by_row(data, rows, again, ending & (data.freq[rows, None] < 0)),
        units=one_unit_each(data, rows, name or default_name, categories),
        recorded=recorded,
        categories=categories,
        states=states,
        observable=observable,
    )


def check_releases(chances: Array) -> Array:
    """The rows with any chance of being seen again."""
    if not chances.any():
        raise DataError("Nobody was released before the last occasion. Survival needs releases.")
    return np.asarray(chances.any(1))


def count_releases(data: Any) -> int:
    """An open study's sample size."""
    if has.only_next_captures(data):
        return int(data.released.sum())
    end = _codes(data)[1]
    is_released = (codes_of(data) > 0) & (np.arange(data.n_occasions) < end[:, None])
    return int(np.abs(data.freq) @ is_released.sum(1))


def _codes(data: Any) -> tuple[Array, Array]:
    """The histories with any deaths, and the occasion to which each is followed."""
    codes = codes_of(data)
    if has.deaths(data):
        codes = np.pad(codes, ((0, 0), (0, 1)))
        codes[:, 1:][data.dead == 1] = death_code(data)
    # One that was found goes on, unseen for certain, so that its end is not taken for a loss.
    return codes, np.where(data.freq < 0, last_capture(data), codes.shape[1] - 1)


def _chances(data: Any, end: Array) -> Array:
    """By row: where something could have been recorded after its release."""
    if has.deaths(data):
        return (end > first_capture(data))[:, None]
    return recapturable(data) & data.sampled


def _in_pairs(death: int, codes: Array) -> Array:
    """A value for each occasion: its live code, plus that of death if it was found after it."""
    alive = np.where(codes[:, :-1] == death, 0, codes[:, :-1])
    return alive + death * (codes[:, 1:] == death)


def uses_age(data: Any, formulas: Sequence[Formula]) -> bool:
    """Whether a formula counts from marking. A column of the data hides a built-in variable."""
    used = {name for formula in formulas for name in formula.variables}
    return bool({"age", "time_since_marking", "cohort"} & (used - set(covariate_table(data))))


def check_size_with_states(data: Any, rows: int, states: int) -> None:
    check_open_size(data)
    cells, what = rows * data.n_occasions * states**2, "rows times occasions times states squared"
    remedy = "Merge like rows, or merge states"
    limits.check("The study has", cells, what, limits.HIDDEN_CELLS, remedy)


def _states(data: Any, unobservable: str | Sequence[str] | None) -> tuple[list[str], Array]:
    """Every state, and whether it can be seen. Data with none have one, which has no name."""
    if not has.states(data):
        if unobservable:
            raise ModelError('unobservable= needs states. Read the data with states="keep".')
        return [], np.ones(1, bool)
    if not isinstance(unobservable, list | tuple):
        unobservable = [] if unobservable is None else [str(unobservable)]
    hidden = list(dict.fromkeys(map(str, unobservable)))
    codes = np.unique(codes_of(data))
    seen = {state for code, state in enumerate(data.states, 1) if code in codes}
    for name in hidden:
        if name in seen or name == data.unknown:
            raise ModelError(
                f"Animals were seen with the code {name}, so it is not unobservable. Give the "
                'state that cannot be seen a new name, as in unobservable=["away"].'
            )
    states = list(dict.fromkeys([*data.states, *hidden]))
    limits.check("There are", len(states), "states", limits.STATES, "Merge some")
    return states, ~np.isin(states, hidden)


def _from_marray(data: Any, formulas: Sequence[Formula]) -> Animals:
    """Each filled cell as a history, which ends at its recapture."""
    check_open_size(data)
    if uses_age(data, formulas):
        raise ModelError("An m-array does not hold the time since marking. Give CaptureHistories.")
    size, (released, recaptures, sampled) = data.n_occasions, group_arrays(data)
    never = released - recaptures.sum(2)
    can_be_seen = np.logical_or.accumulate(sampled[:, :0:-1], axis=1)[:, ::-1]
    # Column 0 is for never; column j is for the occasion at position j.
    counts = np.concatenate([(never * can_be_seen)[..., None], recaptures], axis=2)
    group, release, again = np.nonzero(counts)
    if not group.size:
        raise DataError("No occasion after a release was sampled, so there is nothing to estimate.")
    cells, what = len(group) * size, "filled cells times occasions"
    limits.check(
        "The m-array has", cells, what, limits.OPEN_CELLS, "Use data.pool, or fewer groups"
    )

    only = np.eye(size, dtype=bool)
    codes = (only[release] | only[again] & (again > 0)[:, None]).astype(np.int8)
    weights, sampled = counts[counts > 0], sampled[group]
    profiles = Profiles(data, formulas, group, weights, [] if sampled.all() else [sampled])
    values = np.resize(np.append(0, np.arange(2, size + 1)), counts.size)
    when = np.indices(counts.shape)[1].ravel()

    def units(cell: Array) -> Units:
        releases, _ = counted_units("next_capture", "release", values, counts.ravel(), when, cell)
        return replace(releases, rows=group)

    def next_capture(codes: Array) -> Array:
        return np.where(codes.sum(1) > 1, size - codes[:, ::-1].argmax(1), 0)

    return Animals(
        data=data,
        rows=group,
        histories=Coded(codes, release, np.where(again, again, size - 1), profiles.index, weights),
        profiles=profiles,
        is_given_release=True,
        sampled=sampled,
        loss=np.ones(size),
        units=units,
        recorded=next_capture,
    )
