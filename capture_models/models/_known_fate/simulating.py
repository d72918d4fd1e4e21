"""Animals that are tracked, and nests that are checked now and then."""

from typing import Any

import numpy as np
import pandas as pd
from scipy.special import expit, logit

from capture_models._shared import Array, Generator, check_whole
from capture_models.components import _simulating as sim
from capture_models.errors import ModelError
from capture_models.observations import LiveDeadHistories
from capture_models.observations._histories.ages import AGE_FOUND
from capture_models.observations._needs import clock_of


def simulate_known_fate(
    rng: Generator,
    *,
    released: Any,
    S: Any,
    censoring: Any = 0.0,
    checks: Any = None,
    period: int | None = None,
    age_found: Any = 1,
    age_slope: float = 0.0,
    occasions: int | None = None,
    times: Any = None,
    covariates: Any = None,
    occasion_covariates: Any = None,
) -> sim.Simulated:
    if period is None and (age_slope or np.any(np.asarray(age_found) != 1)):
        raise ModelError("age_found and age_slope are for nests. Give period= too.")
    if checks is None and period is None:
        return _tracked(
            rng, released, S, censoring, occasions, times, covariates, occasion_covariates
        )

    listed = None if times is None else range(len(times) - 1)
    count = sim.count_occasions(occasions, listed, released, S)
    start, times = sim.marked_at(released, count), sim.occasion_times(times, count + 1)
    survival, end = sim.probabilities("S", S, (len(start), count)), np.full(len(start), count)
    table = pd.DataFrame(index=range(len(start)))
    if covariates is not None:
        table = sim.of_those_seen(covariates, np.ones(len(start), bool))
    truth = {}
    if period is not None:
        found = _ages_found(rng, len(start), times, period, age_found)
        table, end = table.assign(**{AGE_FOUND: found}), np.minimum(start + period + 1 - found, end)
        survival = _by_age(survival, (found - start)[:, None] + np.arange(count), age_slope)
        if np.ndim(S) == 0:
            truth["period_survival"] = float(_by_age(S, 1 + np.arange(period), age_slope).prod())
    alive = sim.lives(rng, start, survival, times, "S")
    working = sim.lives(rng, start, 1 - sim.probabilities("censoring", censoring), times)
    is_check = _checks(rng, start, end, 1 if checks is None else checks, count) & working
    return _as_checked(start, alive, is_check, table, times, occasion_covariates), truth


def _tracked(
    rng: Generator,
    released: Any,
    S: Any,
    censoring: Any,
    occasions: int | None,
    times: Any,
    covariates: Any,
    occasion_covariates: Any,
) -> sim.Simulated:
    """Every fate is seen at the end of its interval."""
    start, times, alive = sim.to_the_end(rng, released, S, occasions, times)
    working = 1 - sim.probabilities("censoring", censoring)
    followed = alive[:, :-1] & sim.lives(rng, start, working, times[:-1], "censoring")
    dead = followed & ~alive[:, 1:]
    data = sim.live_dead_histories(followed, dead, covariates, times, occasion_covariates)
    if np.ndim(S) > 1:
        return data, {}
    survival = np.cumprod(np.power(S, np.diff(times)))
    return data, {"survival": survival, **sim.rows("survival", survival, clock_of(data)[0][1:])}


def _ages_found(rng: Generator, size: int, times: Array, period: int, possible: Any) -> Array:
    """A nest is aged 1 on its first day, and is done once it has lived through `period` days."""
    check_whole("period", period, 1)
    if (np.diff(times) != 1).any():
        raise ModelError("With period=, the occasions are days. Leave times= out.")
    choices = _whole_numbers("age_found", possible)
    if choices.max() > period:
        raise ModelError(f"A nest is found within its period, so age_found is at most {period}.")
    return rng.choice(choices, size)


def _whole_numbers(name: str, value: Any) -> Array:
    values = np.atleast_1d(value)
    if values.ndim != 1 or not values.size or values.dtype.kind not in "iu" or values.min() < 1:
        raise ModelError(f"{name} must be a whole number from 1, or a list of them to draw from.")
    return values


def _by_age(survival: Any, age: Array, slope: float) -> Array:
    """`survival` is that at age 1, and the slope is on the logit scale."""
    return expit(logit(survival) + slope * (age - 1))


def _checks(rng: Generator, start: Array, end: Array, gaps: Any, count: int) -> Array:
    """By animal and occasion: when it is found, after each gap, and at its end."""
    choices, animal = _whole_numbers("checks", gaps), np.arange(len(start))
    is_check, at = np.zeros((len(start), count + 1), bool), start
    is_check[animal, start] = True
    while (at < end).any():
        at = np.minimum(at + rng.choice(choices, len(start)), end)
        is_check[animal, at] = True
    return is_check


def _as_checked(
    start: Array, alive: Array, is_check: Array, covariates: pd.DataFrame, *schedule: Any
) -> LiveDeadHistories:
    """What the checks show. An animal that is lost before its second has no record."""
    step = np.arange(alive.shape[1])
    last_alive = np.where(is_check & alive, step, 0).max(1)
    found_dead = is_check & ~alive
    died = np.asarray(found_dead.any(1))
    lived = (start[:, None] <= step[:-1]) & (step[:-1] < last_alive[:, None])
    dead = died[:, None] & (step[:-1] == last_alive[:, None])
    pairs = np.stack([lived | dead, dead], -1).reshape(len(start), -1)
    spans, has_record = found_dead.argmax(1) - last_alive, pairs.any(1)
    return LiveDeadHistories(pairs, 1 * has_record, covariates, *schedule, death_spans=spans)
