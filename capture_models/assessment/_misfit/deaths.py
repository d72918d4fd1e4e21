"""Tests for recoveries and known fates: by time, and by age or time since marking."""

import numpy as np

from capture_models._formulas.parse import Formula, parse
from capture_models._registry import (
    lookup,
)
from capture_models._shared import Array
from capture_models.assessment._misfit import formulas, groups, replicates, states, survival
from capture_models.assessment._misfit.battery import (
    Battery,
    Cause,
    Check,
    Outcome,
    Statistics,
    in_blocks,
    run,
)
from capture_models.assessment._records import found_dead, live_records
from capture_models.components._detection.tracked import LIVED, OR_LATER
from capture_models.components._model.checks import DeathChecks
from capture_models.inference._posterior import Posterior
from capture_models.observations import _has as has
from capture_models.observations._histories import ages
from capture_models.observations._needs import has_column

_RANGES = 6  # of dates, in which the deaths between checks are counted


def outcomes(fit: Posterior, allowed: DeathChecks) -> list[Outcome]:
    given = {name: parse(name, text) for name, text in allowed.formulas.items()}
    if has.death_spans(fit.data):
        return _between_checks(fit, *given.values())
    study, is_known = replicates.observed_units(fit), len(given) == 1
    hazard = found_dead(fit.data, study).sum() / (study > 0).sum()

    checks: list[Check] = []
    of_moves = None
    if allowed.of_states:
        checks, of_moves = states.of_states(fit, allowed.of_states)

    def statistics(y: Array) -> dict[str, Array]:
        seen, dead = live_records(fit.data, y), found_dead(fit.data, y)
        if is_known:
            return _of_fates(seen > 0, dead, hazard)
        return _of_recoveries(seen > 0, dead) | (of_moves(seen) if of_moves else {})

    rates = [lookup(fit.name).quantity(name) for name in given]
    steady = [x for x in rates if not formulas.is_free_by_time(given[x.name])]
    ageless = [x for x in rates if not survival.follows_age(fit, given[x.name])]
    of_death = [x.name for x in rates if x.is_survival or x.about not in ("population", "capture")]
    fitted = ["deaths"] if is_known else ["deaths", "lag", "recaptures", "span"]
    if wider := [x.name for x in steady if x.name in of_death]:
        words = "survival" if is_known else "survival or recovery"
        checks.append(_by_time(fit, given, wider, "deaths", words))
    if wider != of_death:
        fitted.append("deaths by time")
    if of_capture := [x.name for x in steady if x.about == "capture"]:
        checks.append(_by_time(fit, given, of_capture, "recaptures", "capture"))
    if any(x.is_survival for x in ageless):
        staying = [x.name for x in ageless if x.about == "population" and x.range == "probability"]
        checks.append(_by_age(fit, given, staying))
    return run(replicates.battery_of(fit, checks, fitted, statistics))


def _of_fates(alive: Array, dead: Array, hazard: float) -> dict[str, Array]:
    surplus = dead - hazard * alive
    by_time, first = surplus.sum(1), np.take_along_axis(surplus, alive.argmax(2)[..., None], 2)
    found = dict.fromkeys(["deaths by time", "deaths over time"], in_blocks(by_time))
    return found | {"deaths": by_time.sum(1, keepdims=True), "first": first.sum(1)}


def _of_recoveries(alive: Array, dead: Array) -> dict[str, Array]:
    size, is_found = alive.shape[2], dead.sum(2) > 0
    first, last = replicates.first_and_last(alive)
    lag, span = (dead.argmax(2) - first) * is_found, last - first
    by_time, by_cohort = in_blocks(dead.sum(1)), in_blocks(survival.count(first, size, is_found))
    recaptures = alive.sum(1) - survival.count(first, size)
    totals = {"deaths": is_found, "lag": lag, "recaptures": recaptures, "span": span}
    totals = {name: x.sum(1, keepdims=True) for name, x in totals.items()}
    firsts = [is_found & (lag == 0), span > 0]
    return totals | {
        "deaths by time": by_time,
        "deaths over time": np.hstack([by_time, by_cohort]),
        "recaptures over time": in_blocks(recaptures),
        "first": np.column_stack([x.sum(1) for x in firsts]),
    }


def _by_time(
    fit: Posterior, given: dict[str, Formula], names: list[str], counts: str, words: str
) -> Check:
    wider = {name: formulas.with_time(given[name], fit.data) for name in names}
    text = f"{words} varies over time, more than this model allows"
    cause = Cause.mended_by(fit, text, **wider)
    return Check(f"{words} over time", f"{counts} over time", "together", lambda _: cause)


def _by_age(fit: Posterior, given: dict[str, Formula], names: list[str]) -> Check:
    wider = {
        name: formulas.extended(given[name], f"I({survival.ages(fit)[0]} == 0)") for name in names
    }
    text = "newly marked animals fare otherwise, as when the young die more or marking does harm"
    cause = Cause.mended_by(fit, text, **wider)
    return Check("time since marking", "first", "together", lambda _: cause)


def _between_checks(fit: Posterior, formula: Formula) -> list[Outcome]:
    """Tests by date and by age, for nests and other fates that were seen at checks.

    Each statistic is a sum of scores for the risk of death, which take a death between two checks
    as the likelihood does. So they hardly depend on the checks that the data do not show.
    """
    data, units, study = fit.data, fit.likelihood().units, replicates.observed_units(fit)
    assert units.rows is not None
    known = None if has_column(data, ages.NEST_AGE) else ages.nest_ages(data)
    age = (ages.time_since_found(data) if known is None else known)[units.each(units.rows)]
    is_exposed, deaths = study[0] > 0, (study[0] >= OR_LATER).any(1).sum()
    if not deaths:
        return []
    lengths = data.intervals
    hazard = deaths / ((study[0] == LIVED) + (study[0] >= OR_LATER) / 2).sum(0).dot(lengths)
    day = np.broadcast_to(data.times, age.shape)
    contrasts = {
        "deaths": np.ones((*age.shape, 1)),
        "trend": _standardised(day, is_exposed)[..., None],
        "dates": _in_ranges(day, is_exposed),
        "age": _standardised(age, is_exposed)[..., None],
        "age squared": _standardised(age, is_exposed)[..., None] ** 2,
    }
    starts = np.cumsum([x.shape[2] for x in contrasts.values()])[:-1]
    stacked = np.concatenate(list(contrasts.values()), axis=2)
    of_animals = groups.of_units(fit)
    summed = groups.with_groups(
        lambda by_animal: dict(zip(contrasts, np.split(by_animal.sum(1), starts, axis=1))),
        of_animals,
    )

    def statistics(y: Array) -> Statistics:
        scores = _scores(y, hazard * lengths).transpose(1, 0, 2)
        return summed((scores @ stacked).transpose(1, 0, 2))

    def replicate(rng: np.random.Generator, count: int) -> Statistics:
        return statistics(replicates.from_likelihood(fit, rng, count))

    checks, fitted = _by_date(fit, formula)
    by_age = (
        _by_nest_age(fit, formula) if known is not None else _since_found(fit, formula, age, study)
    )
    checks, fitted = checks + by_age[0], ["deaths", *fitted, *by_age[1]]
    return run(Battery(checks, fitted, statistics(study), replicate, study.size, of_animals))


def _scores(y: Array, risk: Array) -> Array:
    """By replicate, animal and interval: the deaths that it shows, less those expected."""
    within = y >= OR_LATER
    over_span = np.maximum(within @ risk, 1e-9)[..., None]
    return (within / np.expm1(np.minimum(over_span, 50)) - (y == LIVED)) * risk


def _standardised(values: Array, is_exposed: Array) -> Array:
    return (values - values[is_exposed].mean()) / (values[is_exposed].std() or 1)


def _in_ranges(values: Array, is_exposed: Array) -> Array:
    """Whether each is in each of a few ranges, which have equal exposure."""
    edges = np.quantile(values[is_exposed], np.arange(1, _RANGES) / _RANGES)
    return np.searchsorted(edges, values)[..., None] == np.arange(_RANGES)


def _check(
    fit: Posterior, formula: Formula, name: str, statistic: str, text: str, term: str
) -> Check:
    cause = Cause.mended_by(fit, text, **{formula.name: formulas.extended(formula, term)})
    return Check(name, statistic, "together", lambda _: cause)


def _by_date(fit: Posterior, formula: Formula) -> tuple[list[Check], list[str]]:
    """The checks, and the statistics that the formula already reproduces."""
    if formulas.is_free_by_time(formula):
        return [], []
    text = "survival varies over time, more than this model allows"
    checks = [_check(fit, formula, "survival over time", "dates", text, "(1|time)")]
    if "trend" in formula.variables:
        return checks, ["trend"]
    text = "survival rises or falls through the season"
    return [_check(fit, formula, "trend in survival", "trend", text, "trend"), *checks], []


def _by_nest_age(fit: Posterior, formula: Formula) -> tuple[list[Check], list[str]]:
    name = ages.NEST_AGE
    if name not in formula.variables:
        text = "survival changes with the nest's age, or the frailest nests fail first"
        return [_check(fit, formula, "survival by age", "age", text, name)], []
    parts = [x for x in formula.parts if name in formula.definitions.inputs(x.variables)]
    if any(not (x.is_plain and x.name == name) for x in parts):
        return [], []  # it has a shape of the user's own
    text = "survival does not change with age along a straight line"
    return [_check(fit, formula, "curve by age", "age squared", text, f"I({name}^2)")], ["age"]


def _since_found(
    fit: Posterior, formula: Formula, since: Array, study: Array
) -> tuple[list[Check], list[str]]:
    """Without ages, the time since an animal was first found stands in for them."""
    names = survival.ages(fit)
    if set(names) & set(formula.variables) or ages.NEST_AGE in formula.variables:
        return [], []
    steps = max(round(np.median(since[study[0] > 0]) / np.median(fit.data.intervals)), 1)
    text = (
        "survival changes with the time since finding, as with age or when the frailest die first"
    )
    term = f"I({names[0]} < {steps})"
    return [_check(fit, formula, "time since marking", "age", text, term)], []
