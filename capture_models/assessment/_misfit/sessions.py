"""Tests for a robust design: of each session as a closed study, and of what happens between."""

from collections.abc import Callable
from dataclasses import replace
from typing import Any

import numpy as np

from capture_models._formulas.parse import Formula, parse
from capture_models._shared import Array
from capture_models.assessment._misfit import formulas, groups, replicates, states, survival
from capture_models.assessment._misfit.battery import (
    Battery,
    Cause,
    Check,
    Outcome,
    in_blocks,
    run,
    together,
)
from capture_models.components._classes.hidden import is_hidden_in
from capture_models.components._condition.release import uses_age
from capture_models.components._model.checks import SessionChecks, StateChecks
from capture_models.components._parameters.standard import RECRUITMENT
from capture_models.inference._posterior import Posterior
from capture_models.observations import _has as has
from capture_models.observations._covariates import time_varying
from capture_models.observations._histories.captures import sessions_of

_CLOSURE = Cause(
    "animals arrive or leave within the sessions, so N counts all that were there at some time",
    advice="Use shorter sessions, or pool each one's occasions into two.",
)
_STAYS_EASY = (
    "the same animals stay easy to catch from session to session. This model draws their effects "
    "anew in each, so N is too low"
)


def outcomes(fit: Posterior, allowed: SessionChecks) -> list[Outcome]:
    if allowed.change is None and any(x.name == RECRUITMENT.name for x in fit.built.rates):
        allowed = replace(allowed, change=(RECRUITMENT.name, "~time"))  # as lasting classes add
    batteries = [_within, _between] if len(fit.data.sessions) > 1 else [_within]
    return together([x for battery in batteries for x in run(battery(fit, allowed))])


def _unequal(fit: Posterior, allowed: SessionChecks, text: str) -> Cause:
    """Offer an effect that lasts for life, if the model can follow the unmarked as that needs."""
    if not _can_follow_unmarked(fit):
        if not allowed.heterogeneity:
            return Cause.mended_by(fit, text, heterogeneity="normal")
        alone = 'Take N from "closed" with heterogeneity, fitted to each data.session(...) alone. '
        return Cause(text, advice=alone + formulas.covariate_advice(fit, ["p"]))
    cause = formulas.unequal_animals(fit, parse("p", allowed.p), text)
    if cause.options and allowed.heterogeneity:
        cause = replace(cause, options={**cause.options, "heterogeneity": None})
    return cause


def _can_follow_unmarked(fit: Posterior) -> bool:
    pooled = fit.data.pool_sessions() if has.several_sessions(fit.data) else fit.data
    changing = set(time_varying(pooled.covariates, pooled.labels))
    used = [rate.design.formula for rate in fit.built.rates]
    is_unknown = uses_age(pooled, used) or any(changing & set(x.variables) for x in used)
    return not (is_unknown or fit.options.get("unobservable"))


def _transients(fit: Posterior, allowed: SessionChecks, phi: Formula, fewer: bool) -> Cause:
    """Age is counted from marking, so its remedy has no place for recruitment."""
    cause = survival.transients(fit, phi, fewer, fit.name)
    if allowed.change is None:
        return cause
    if is_hidden_in(parse("p", allowed.p), fit.data):
        return Cause(cause.text, advice=formulas.covariate_advice(fit, ["phi"]))
    without_entry: dict[str, Any] = {allowed.change[0]: None}
    if "initial" in cause.options:
        without_entry["initial"] = "~time"
    return replace(cause, options={**cause.options, **without_entry})


def _has_several_states(fit: Posterior) -> bool:
    return has.states(fit.data) and len(fit.data.states) > 1


def _try(fit: Posterior, text: str, **options: Any) -> Callable[[Array], Cause]:
    return lambda _: Cause.mended_by(fit, text, **options)


def _battery(fit: Posterior, checks: list[Check], fitted: list[str], statistics: Any) -> Battery:
    checks = [x for x in checks if x.statistic not in fitted]
    return replicates.battery_of(fit, checks, fitted, statistics)


def _within(fit: Posterior, allowed: SessionChecks) -> Battery:
    session, sampled = sessions_of(fit.data).of, fit.data.sampled[0]
    visits = [np.flatnonzero((session == i) & sampled) for i in np.unique(session[sampled])]

    def sums(y: Array) -> Array:
        return np.stack([_of_session(y[..., at] > 0) for at in visits], -1)

    study = sums(replicates.observed_units(fit))
    means = study[1:4] / np.maximum(study[0], 1)
    codes = range(1, len(fit.data.states) + 1) if _has_several_states(fit) else range(0)

    def statistics(y: Array) -> dict[str, Array]:
        seen, *counts, span, uneven = sums(y)
        # Less what as many animals had in the study, so that their number plays no part.
        captures, chances, squares = counts - seen * means
        found = {"captures": captures, "chances": chances, "squares": squares, "span": span}
        found = {name: x.sum(1, keepdims=True) for name, x in (found | {"uneven": uneven}).items()}
        found["by session"] = in_blocks(captures)
        if codes:
            in_state = [sums(y == code) for code in codes]
            found["by state"] = np.stack([(x[1] - x[0] * means[0]).sum(1) for x in in_state], 1)
        return found

    p = parse("p", allowed.p)
    by_time = formulas.is_free_by_time(p)
    fitted = ["by session" if by_time or "session" in p.variables else "captures"]
    if "b" in p.variables:
        fitted.append("chances")
    if allowed.heterogeneity or is_hidden_in(p, fit.data):
        fitted.append("squares")
    if codes and "state" in p.variables:
        fitted.append("by state")
    wider = {term: formulas.extended(p, term) for term in ("session", "b", "state")}
    causes = {
        "by session": _try(fit, "capture differs between sessions", p=wider["session"]),
        "uneven": _try(fit, "capture varies within sessions", p=formulas.with_time(p, fit.data)),
        "chances": _try(fit, "a response to capture, which biases N", p=wider["b"]),
        "squares": lambda _: _unequal(fit, allowed, "heterogeneity, which makes N too low"),
        "by state": _try(fit, "capture differs between the states", p=wider["state"]),
    }
    checks = [Check("capture by session", "by session", "together", causes["by session"])]
    if codes:
        checks.append(Check("capture by state", "by state", "together", causes["by state"]))
    if not by_time:
        checks.append(Check("capture over time", "uneven", "high", causes["uneven"]))
    checks += [
        Check("response to capture", "chances", "worst", causes["chances"]),
        Check("heterogeneity", "squares", "high", causes["squares"]),
        Check("closure", "span", "low", lambda _: _CLOSURE),
    ]
    return _battery(fit, checks, fitted, statistics)


def _lasting(times: Array) -> Array:
    """By replicate: how far being caught often in one session goes with captures in later ones."""
    seen = times > 0
    usual = times.sum(1, keepdims=True) / np.maximum(seen.sum(1, keepdims=True), 1)
    later = times.sum(2, keepdims=True) - times.cumsum(2)
    return (seen * (times - usual) * later).sum((1, 2))[:, None]


def _of_session(y: Array) -> Array:
    """By replicate: animals, captures, chances after the first, squares, span and unevenness."""
    size, times, by_visit = y.shape[2], y.sum(2), y.sum(1)
    (first, last), is_seen = replicates.first_and_last(y), times > 0
    # If its captures fall at random among the visits, this is the mean from first to last.
    span = last - first - (times - 1) * (size + 1) / (times + 1)
    by_animal = [is_seen, times, size - 1 - first, times**2, span]
    uneven = size * by_visit.var(1) / np.maximum(by_visit.mean(1), 1)
    return np.array([*((x * is_seen).sum(1) for x in by_animal), np.sqrt(uneven)])


def _is_by_session(formula: Formula) -> bool:
    return formulas.is_free_by_time(formula) or "session" in formula.variables


def _of_states(
    fit: Posterior, allowed: SessionChecks
) -> tuple[list[Check], Callable[[Array], dict[str, Array]]]:
    """The tests of a multistate model, for which each session is one occasion."""
    if not _has_several_states(fit):
        return [], lambda _: {}

    def pooled(y: Array) -> Array:
        return np.maximum.reduceat(y, sessions_of(fit.data).starts, axis=2)

    given = StateChecks(allowed.phi, allowed.p, psi=allowed.psi)
    checks, statistics = states.of_states(fit, given, pooled(replicates.observed_units(fit)))
    if _is_by_session(parse("psi", allowed.psi)):
        checks = [x for x in checks if x.statistic != "moves by time"]
    return checks, lambda y: statistics(pooled(y))


def _between(fit: Posterior, allowed: SessionChecks) -> Battery:
    rates = survival.Rates.of(fit)
    starts = sessions_of(fit.data).starts

    def times_caught(y: Array) -> Array:
        return np.add.reduceat((y > 0).astype(int), starts, axis=2)

    study = times_caught(replicates.observed_units(fit))
    usual = study[study > 0].mean()
    of_states, state_statistics = _of_states(fit, allowed)

    def statistics(y: Array) -> dict[str, Array]:
        times = times_caught(y)
        found = survival.of_histories(times > 0, rates) | state_statistics(y)
        # p is fitted within sessions and between them at once: the sum of the two slopes.
        within = (times - usual * (times > 0)).sum((1, 2))[:, None]
        return found | {"capture": within + usual * found["p"], "lasting": _lasting(times)}

    phi = parse("phi", allowed.phi)
    fitted = ["phi by time" if _is_by_session(phi) else "phi"]
    if survival.follows_age(fit, phi):
        fitted.append("new")
    fitted.append("p" if allowed.emigration else "capture")
    if allowed.emigration == "markov":
        fitted.append("after capture")
    varies = _try(fit, "survival varies over time", phi=formulas.with_time(phi, fit.data))
    away = "temporary emigration. Marked animals miss whole sessions more often than p explains"
    stays = "animals that are away tend to stay away"
    checks = [
        Check("survival over time", "phi by time", "together", varies),
        Check("transients", "new", "worst", lambda z: _transients(fit, allowed, phi, z[0] < 0)),
        Check("temporary emigration", "p", "low", _try(fit, away, emigration="random")),
    ]
    checks += of_states
    if allowed.change:
        form, change = allowed.change[0], parse(*allowed.change)
        # Entry that is free by session may still be shared by groups that arrive at other times.
        if not _is_by_session(change) or groups.of_units(fit):
            fitted.append("entry")
        if not _is_by_session(change):
            text = f"{form} varies over time, more than this model allows"
            varies = _try(fit, text, **{form: formulas.with_time(change, fit.data)})
            checks.append(Check(f"{form} over time", "entry by time", "together", varies))
    if allowed.heterogeneity:
        easy = _unequal(fit, allowed, _STAYS_EASY)
        checks.append(Check("lasting heterogeneity", "lasting", "high", lambda _: easy))
    if allowed.emigration:
        checks.append(
            Check(
                "lasting absence", "after capture", "worst", _try(fit, stays, emigration="markov")
            )
        )
    return _battery(fit, checks, fitted, statistics)
