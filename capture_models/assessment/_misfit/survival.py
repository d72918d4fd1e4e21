"""Tests for an open population: time, transients, response to capture and heterogeneity."""

from collections.abc import Callable
from dataclasses import dataclass, replace

import numpy as np
from scipy.special import chdtrc

from capture_models._formulas.parse import Formula, parse
from capture_models._formulas.profiles import Profiles
from capture_models._shared import Array
from capture_models.assessment._misfit import formulas, groups, replicates
from capture_models.assessment._misfit.battery import (
    Battery,
    Cause,
    Check,
    Outcome,
    in_blocks,
    run,
    together,
)
from capture_models.assessment._records import live_records
from capture_models.components._classes.hidden import is_hidden_in
from capture_models.components._guards.contingency import transients_test
from capture_models.components._model.checks import GrowthChecks, StateChecks, SurvivalChecks
from capture_models.inference._posterior import Posterior
from capture_models.observations import _has as has
from capture_models.observations._needs import covariate_table

_STEP = 1e-3


@dataclass(frozen=True)
class Rates:
    """Typical rates by interval. They only weigh the statistics, so they need not be exact."""

    phi: Array
    p: Array  # at the interval's end

    @classmethod
    def of(cls, fit: Posterior) -> "Rates":
        rows = replicates.some_draws(fit, np.random.default_rng(0), 50)
        typical = fit.likelihood().typical
        assert typical is not None
        phi, p = (x.mean((0, 1)) for x in fit.evaluate(typical, rows))
        return cls(phi.clip(1e-6, 1 - 1e-6), p.clip(0, 1 - 1e-6))

    @property
    def never(self) -> Array:
        """The chance of not being seen after each occasion."""
        chi = np.ones(len(self.phi) + 1)
        for t in reversed(range(len(self.phi))):
            chi[t] = 1 - self.phi[t] + self.phi[t] * (1 - self.p[t]) * chi[t + 1]
        return chi


def outcomes(fit: Posterior, allowed: SurvivalChecks) -> list[Outcome]:
    return run(battery(fit, allowed))


def with_growth(fit: Posterior, allowed: GrowthChecks) -> list[Outcome]:
    """For Pradel's model, whose users know the test for transients as 3.SR."""
    whole = battery(fit, allowed)
    texts = {"phi": allowed.phi, "p": allowed.p, allowed.form: allowed.entry}
    rows, given = np.arange(len(fit.data.freq)), [parse(*pair) for pair in texts.items()]
    if any(is_hidden_in(formula, fit.data) for formula in given):
        return run(whole)  # 3.SR takes the animals to be alike
    found = run(replace(whole, checks=[x for x in whole.checks if x.statistic != "new"]))
    statistic, freedom = transients_test(
        fit.data, Profiles(fit.data, given, rows, 1 + 0 * rows).index
    )
    if freedom and found:
        cause = Cause("transients, which bias survival, recruitment and seniority")
        p_value = float(chdtrc(freedom, statistic))
        found.append(Outcome("transients (3.SR)", p_value, False, statistic - freedom, cause))
    return together(found)


def battery(
    fit: Posterior,
    allowed: SurvivalChecks,
    more: Callable[[Array], dict[str, Array]] = lambda _: {},
) -> Battery:
    """`more` gives further statistics of the replicates."""
    rates = Rates.of(fit)

    def statistics(y: Array) -> dict[str, Array]:
        if has.only_next_captures(fit.data):
            return _of_marray(y[..., 0], y[..., 1], rates)
        seen = live_records(fit.data, y)
        return of_histories(seen > 0, rates) | more(seen)

    given = {name: allowed.formula(name) for name in ("phi", "p", "entry")}
    fitted = [f"{x} by time" if formulas.is_free_by_time(given[x]) else x for x in ("phi", "p")]
    has_free_entry = formulas.is_free_by_time(given["entry"])
    # Entry that is free by time may still be shared by groups that arrive at different times.
    if not has_free_entry or (fit.built.abundance and groups.of_units(fit)):
        fitted.append("entry")
    if follows_age(fit, given["phi"]):
        fitted.append("new")
    if is_hidden_in(given["p"], fit.data):
        fitted.append("uneven")
    untested = replicates.battery_of(fit, [], fitted, statistics)
    testable = set(untested.observed) - set(fitted)
    if has_free_entry:
        testable.discard("entry by time")
    checks = [x for x in _checks(fit, given, allowed) if x.statistic in testable]
    return replace(untested, checks=checks)


def ages(fit: Posterior) -> list[str]:
    """The names for time since marking. A column of the data may hide the first."""
    if "age" in covariate_table(fit.data):
        return ["time_since_marking"]
    return ["age", "time_since_marking"]


def follows_age(fit: Posterior, formula: Formula) -> bool:
    """Whether it already allows for newly marked animals that fare otherwise."""
    return any(formulas.frees_first_interval(fit, formula, name) for name in ages(fit))


def _scores(
    again: Array, gone: Array, back: Array, next_time: Array, rates: Rates
) -> dict[str, Array]:
    """Slopes of the log-likelihood, for a change in one interval's phi or p or after a capture.

    By replicate and interval: releases at its start that were seen `again`, were `gone` for good,
    or were caught the `next_time`; and marked animals caught `back` at its end.
    """
    phi, p, never = rates.phi, rates.p, rates.never
    lingers = phi * (1 - p) * never[1:] / never[:-1]
    known = np.cumsum(again - back, axis=1) + back
    hidden = np.zeros((len(again), len(phi) + 1))  # alive but never seen again, on average
    for t in range(len(phi)):
        hidden[:, t + 1] = (hidden[:, t] + gone[:, t]) * lingers[t]
    alive = known + hidden[:, 1:]
    scores = {"phi": alive - phi * (known + hidden[:, :-1] + gone), "p": back - p * alive}
    found = {f"{name} by time": in_blocks(x) for name, x in scores.items()}
    scores["after capture"] = next_time - p * (again + gone * lingers)
    return found | {name: x.sum(1, keepdims=True) for name, x in scores.items()}


def count(occasion: Array, size: int, weights: Array | bool = True) -> Array:
    """The animals on each occasion, by replicate."""
    index = occasion + size * np.arange(len(occasion))[:, None]
    counts = np.bincount(index[np.broadcast_to(weights, index.shape)], minlength=size * len(index))
    return counts.reshape(-1, size)


def _of_marray(y: Array, release: Array, rates: Rates) -> dict[str, Array]:
    """y is the occasion of next capture, from 1, or 0 for never."""
    size = len(rates.phi)
    again, gone, next_time = (count(release, size, x) for x in (y > 0, y == 0, y == release + 2))
    return _scores(again, gone, count(y - 2, size, y > 0), next_time, rates)


def of_histories(y: Array, rates: Rates) -> dict[str, Array]:
    size, caught, times = y.shape[2], y.sum(1), y.sum(2)
    first, last = replicates.first_and_last(y)
    new, gone = count(first, size), count(last, size)
    next_time = (y[..., :-1] & y[..., 1:]).sum(1)
    found = _scores((caught - gone)[:, :-1], gone[:, :-1], (caught - new)[:, 1:], next_time, rates)
    by_animal = {
        "new": 1 - (times == 1) / rates.never[first],
        "uneven": _unevenness(first, last, times, rates),
    }
    found |= {name: x.sum(1, keepdims=True) for name, x in by_animal.items()}
    return found | {"entry": new[:, :1], "entry by time": in_blocks(new)}


def _unevenness(first: Array, last: Array, times: Array, rates: Rates) -> Array:
    """By animal, the slope of its log-likelihood in the variance of logit p between animals.

    That is its squared slope in logit p, plus its curvature. It was surely there until its last
    capture, and what followed counts through the chance of never being seen again.
    """
    odds = rates.p / (1 - rates.p)
    shifted = (odds * np.exp(step) for step in (-_STEP, 0, _STEP))
    below, at, above = (np.log(replace(rates, p=x / (1 + x)).never) for x in shifted)
    slope_after, curve_after = (above - below) / (2 * _STEP), (above - 2 * at + below) / _STEP**2
    p = np.append(0, rates.p)
    mean, variance = (np.cumsum(x)[last] - np.cumsum(x)[first] for x in (p, p * (1 - p)))
    return (times - 1 - mean + slope_after[last]) ** 2 - variance + curve_after[last]


def _checks(fit: Posterior, given: dict[str, Formula], allowed: SurvivalChecks) -> list[Check]:
    entry = allowed.form if isinstance(allowed, GrowthChecks) else "entry"
    has_states = isinstance(allowed, StateChecks)
    option = {"p": given["p"].name, "phi": given["phi"].name, "entry": entry}
    marked = fit.name if has_states or allowed.options else "cormack"
    if has_states and fit.built.abundance:
        marked = "multistate"

    def by_time(name: str, words: str) -> Check:
        def cause(_: Array) -> Cause:
            wider = "~time" if name == "entry" else formulas.with_time(given[name], fit.data)
            text = f"{words} varies over time, more than this model allows"
            return Cause.mended_by(fit, text, **{option[name]: wider})

        return Check(f"{words} over time", f"{name} by time", "together", cause)

    return [
        by_time("p", "capture"),
        by_time("phi", "survival"),
        by_time("entry", entry),
        Check(
            "transients", "new", "worst", lambda z: transients(fit, given["phi"], z[0] < 0, marked)
        ),
        Check(
            "response to capture",
            "after capture",
            "worst",
            lambda z: _response(fit, bool(z[0] > 0), marked, given["p"]),
        ),
        Check("heterogeneity", "uneven", "high", lambda _: _heterogeneity(fit, given["p"])),
    ]


def transients(fit: Posterior, survival: Formula, fewer: bool, model: str) -> Cause:
    text = (
        "transients. Newly marked animals are seen again less often than others, as when some are "
        "passing through or the young die more. Survival is then too low for residents"
        if fewer
        else "an effect of age. Newly marked animals are seen again more often than others"
    )
    options = {name: x for name, x in fit.options.items() if name != "entry"}
    phi = formulas.extended(survival, f"I({ages(fit)[0]} == 0)")
    return Cause(text, model, options | {survival.name: phi})


def _response(fit: Posterior, happy: bool, model: str, capture: Formula) -> Cause:
    caught = "data.pool_states().histories" if has.states(fit.data) else "data.histories"
    text = "a response to capture. An animal just caught is "
    if happy:
        text += (
            "more likely (trap-happy) to be caught the next time. Animals that differ, or are "
            "away for a while, look the same"
        )
    else:
        text += "less likely (trap-shy) to be caught the next time"
    if has.only_next_captures(fit.data):
        return Cause(text, advice="To model that, fit each animal's history if you have it.")
    wider = formulas.extended(capture, "just_caught")
    return Cause(
        text,
        advice=f"Give the histories covariates={{'just_caught': np.roll({caught}, 1, axis=1)}}, "
        f'and try cm.fit("{model}", data, {capture.name}="{wider}").',
    )


def _heterogeneity(fit: Posterior, capture: Formula) -> Cause:
    text = (
        "heterogeneity. Some animals are caught far more often than others that were as surely "
        "there, which makes survival too low and abundance much too low"
    )
    return formulas.unequal_animals(fit, capture, text)
