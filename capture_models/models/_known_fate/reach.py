"""The nests and days for which survival is worked out, which are few among all of a season's."""

import numpy as np

from capture_models._formulas.lasting import Lasting
from capture_models._formulas.parse import Formula
from capture_models._formulas.periods import is_dated
from capture_models._shared import Array
from capture_models.components._condition.release import uses_age
from capture_models.errors import DataError
from capture_models.observations import LiveDeadHistories
from capture_models.observations._covariates import time_varying
from capture_models.observations._histories import ages
from capture_models.observations._histories.live_dead import death_within


def age_in_steps(data: LiveDeadHistories) -> Array:
    """By row and interval, from 0: the nest's age if all are known, else the time since found."""
    known = ages.nest_ages(data)
    age = ages.time_since_found(data) if known is None else known - known[data.alive == 1].min()
    # Ranks keep a wild age from making a vast table.
    steps = np.rint(age / np.median(data.intervals)).clip(0)
    return np.unique(steps, return_inverse=True)[1].reshape(steps.shape).astype(np.int32)


def within_reach(data: LiveDeadHistories, formula: Formula) -> Array:
    """Where an animal was followed; or might have been, had it lived as long as any other.

    One of each group has every day, so that every group's S is reported for the whole season.
    """
    died = death_within(data)
    followed, age = (data.alive == 1) | died, age_in_steps(data)
    if set(formula.variables) & set(time_varying(data.covariates, data.labels)):
        return followed  # the user's own daily values may be known for no other day
    reach = followed | (np.logical_or.accumulate(died, axis=1) & (age <= age[followed].max()))
    if is_dated(data, formula.variables) and not uses_age(data, [formula]):
        reach[_one_of_each_group(data, formula)] = True
    return reach


def _one_of_each_group(data: LiveDeadHistories, formula: Formula) -> Array:
    lasting = Lasting.of(data.covariates, np.abs(data.freq), [formula])
    table = lasting.table
    groups = [
        name
        for name in formula.definitions.reached(formula.names)
        if name in table
        if name in formula.levelled or not lasting.is_number(name) or table[name].nunique() <= 2
    ]
    return np.flatnonzero(~table.duplicated(groups)) if groups else np.zeros(1, int)


def aged(data: LiveDeadHistories, formula: Formula, reach: Array) -> LiveDeadHistories:
    """The data with each nest's age as a covariate, on the days within reach."""
    if (found := ages.ages_found(data)) is None:
        raise DataError(
            f"{formula}: nest_age needs each nest's age. Name its column to read_fates, with age= "
            "for the age when found or age_day1= for that on day 1; or give the data a numeric "
            f"covariate {ages.AGE_FOUND}. Among a MARK file's covariates=, call it AgeDay1."
        )
    if (missing := np.flatnonzero(np.isnan(found))).size:
        raise DataError(
            f"{formula}: the age is missing in {len(missing):,} of the rows, as for nest "
            f"{data.ids[missing[0]]}. Estimate those ages, or leave nest_age out. Nests that fail "
            "early are the hardest to age, so leaving them out makes survival too high."
        )
    by_day = found[:, None] + ages.time_since_found(data)
    seen = by_day[(data.alive == 1) | death_within(data)]
    return ages.with_nest_age(data, np.where(reach, by_day.clip(seen.min(), seen.max()), np.nan))
