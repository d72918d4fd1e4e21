"""Tests for recoveries and known fates: time, and the first interval after marking."""

import numpy as np

from capture_models._formulas.parse import Formula, parse
from capture_models._registry import (
    lookup,
)
from capture_models._shared import Array
from capture_models.assessment._misfit import between_checks, formulas, replicates, states, survival
from capture_models.assessment._misfit.battery import Cause, Check, Outcome, in_blocks, run
from capture_models.assessment._records import found_dead, live_records
from capture_models.components._model.checks import DeathChecks
from capture_models.inference._posterior import Posterior
from capture_models.observations import _has as has


def outcomes(fit: Posterior, allowed: DeathChecks) -> list[Outcome]:
    given = {name: parse(name, text) for name, text in allowed.formulas.items()}
    if has.death_spans(fit.data):
        return between_checks.outcomes(fit, *given.values())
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
