"""The age at which each nest was found."""

from typing import Any

import numpy as np
import pandas as pd

from capture_models._shared import Array, counted
from capture_models.errors import DataError
from capture_models.observations._histories.ages import AGE_FOUND, NEST_AGE
from capture_models.observations._located import error_at
from capture_models.readers._designs.check_fates import Checks
from capture_models.readers._tables.table import TextTable


def ages_in(table: TextTable, checks: Checks, age: Any, age_day1: Any) -> pd.DataFrame:
    """By row: the age on the day when it was written, and any column that it came from."""
    if age is not None and age_day1 is not None:
        raise DataError("Pass age= or age_day1=, not both.")
    is_named = age is not None or age_day1 is not None
    found = table.find(age, () if is_named else ["agefound"])
    on_day_1 = table.find(age_day1, () if is_named or checks.are_dates else ["ageday1"])
    _settle_namesakes(table, found or on_day_1)
    if not (found or on_day_1):
        return pd.DataFrame()
    if table.hints.by not in (None, "day"):
        raise DataError(
            f"A nest's age advances by the day, so it cannot go with by={table.hints.by!r}. Leave "
            "out by=, or pass age=False."
        )
    if on_day_1 and checks.are_dates:
        raise DataError("With dates there is no day 1. Pass age=, for the age when found.")
    ages = table.counts(found).to_numpy() if found else np.full(len(checks.start), np.nan)
    if on_day_1:
        counted_on = table.counts(on_day_1).to_numpy() + checks.written - 1
        if (differs := np.flatnonzero(np.abs(counted_on - ages) > 1e-6)).size:
            raise error_at(
                table.place(differs[0]),
                f"{found} is {ages[differs[0]]:g}, but {on_day_1} makes it "
                f"{counted_on[differs[0]]:g}. Correct one; or choose, with cm.read_fates and "
                f"age={found!r} or age_day1={on_day_1!r}.",
            )
        ages = np.where(np.isnan(counted_on), ages, counted_on)
    if AGE_FOUND in table.cells and found != AGE_FOUND:
        table.notes.append(f"{AGE_FOUND} is worked out from {found or on_day_1}, not read")
    table.use("age", found, on_day_1)
    if (negative := np.flatnonzero(ages < 0)).size:
        other = "If it is the age on day 1, pass age_day1= in place of age="
        table.doubt(
            f"{found or on_day_1} gives {counted(len(negative), 'nest')} an age below 0 when "
            f"found, as in {table.place(negative[0])}. {'Check it' if on_day_1 else other}"
        )
    table.notes.append(f"formulas may use {NEST_AGE}, which advances each day from {AGE_FOUND}")
    given = {name: table.counts(name).to_numpy() for name in (found, on_day_1) if name}
    return pd.DataFrame(given | {AGE_FOUND: ages}).drop(columns=NEST_AGE, errors="ignore")


def when_found(
    ages: pd.DataFrame, checks: Checks, animal: Array, is_exposed: Array
) -> pd.DataFrame:
    """By animal: the first age that was written, counted to the day from which it was followed."""
    began = pd.Series(checks.start[is_exposed]).groupby(animal[is_exposed]).min()
    at_day_0 = ages.assign(**{AGE_FOUND: ages[AGE_FOUND] - checks.written})
    order = np.argsort(checks.written, kind="stable")
    first = at_day_0.iloc[order].groupby(animal[order]).first()
    return first.assign(**{AGE_FOUND: first[AGE_FOUND] + began})


def _settle_namesakes(table: TextTable, used: str | None) -> None:
    """A column called nest_age would hide the age that advances, and pass for it."""
    if used == NEST_AGE and NEST_AGE in (table.hints.covariates or ()):
        table.hints.covariates.remove(NEST_AGE)
    if NEST_AGE in table.cells and used != NEST_AGE:
        raise DataError(
            f"{NEST_AGE} is the name of an age that advances each day, which a column would not. "
            f'If it is the age when found, pass age="{NEST_AGE}"; otherwise rename it.'
        )
