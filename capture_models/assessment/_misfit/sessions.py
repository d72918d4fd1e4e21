"""Tests for a robust design: of each session as a closed study, and of what happens between."""

from collections.abc import Callable
from typing import Any

import numpy as np

from capture_models._formulas.parse import parse
from capture_models._shared import Array
from capture_models.assessment._misfit import formulas, replicates, survival
from capture_models.assessment._misfit.battery import (
    Battery,
    Cause,
    Check,
    Outcome,
    in_blocks,
    run,
    together,
)
from capture_models.components._model.checks import SessionChecks
from capture_models.inference._posterior import Posterior
from capture_models.observations._histories.captures import sessions_of

_CLOSURE = Cause(
    "animals arrive or leave within the sessions, so N counts all that were there at some time",
    advice="Use shorter sessions, or pool each one's occasions into two.",
)


def outcomes(fit: Posterior, allowed: SessionChecks) -> list[Outcome]:
    batteries = [_within, _between] if len(fit.data.sessions) > 1 else [_within]
    return together([x for battery in batteries for x in run(battery(fit, allowed))])


def _stays_easy(fit: Posterior) -> Cause:
    return Cause(
        "the same animals stay easy to catch from session to session. This model draws their "
        "effects anew in each, so N is too low",
        advice='Take N from "closed" with heterogeneity, fitted to each data.session(...) alone. '
        + formulas.covariate_advice(fit, ["p"]),
    )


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

    def statistics(y: Array) -> dict[str, Array]:
        seen, *counts, span, uneven = sums(y)
        # Less what as many animals had in the study, so that their number plays no part.
        captures, chances, squares = counts - seen * means
        found = {"captures": captures, "chances": chances, "squares": squares, "span": span}
        found = {name: x.sum(1, keepdims=True) for name, x in (found | {"uneven": uneven}).items()}
        return found | {"by session": in_blocks(captures)}

    p = parse("p", allowed.p)
    by_time = formulas.is_free_by_time(p)
    fitted = ["by session" if by_time or "session" in p.variables else "captures"]
    if "b" in p.variables:
        fitted.append("chances")
    if allowed.heterogeneity:
        fitted.append("squares")
    wider = {term: formulas.extended(p, term) for term in ("session", "b")}
    causes = {
        "by session": _try(fit, "capture differs between sessions", p=wider["session"]),
        "uneven": _try(fit, "capture varies within sessions", p=formulas.with_time(p, fit.data)),
        "chances": _try(fit, "a response to capture, which biases N", p=wider["b"]),
        "squares": _try(fit, "heterogeneity, which makes N too low", heterogeneity="normal"),
    }
    checks = [Check("capture by session", "by session", "together", causes["by session"])]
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


def _between(fit: Posterior, allowed: SessionChecks) -> Battery:
    rates = survival.Rates.of(fit)
    starts = sessions_of(fit.data).starts

    def times_caught(y: Array) -> Array:
        return np.add.reduceat((y > 0).astype(int), starts, axis=2)

    study = times_caught(replicates.observed_units(fit))
    usual = study[study > 0].mean()

    def statistics(y: Array) -> dict[str, Array]:
        times = times_caught(y)
        found = survival.of_histories(times > 0, rates)
        # p is fitted within sessions and between them at once: the sum of the two slopes.
        within = (times - usual * (times > 0)).sum((1, 2))[:, None]
        return found | {"capture": within + usual * found["p"], "lasting": _lasting(times)}

    phi = parse("phi", allowed.phi)
    fitted = [
        "phi by time" if formulas.is_free_by_time(phi) or "session" in phi.variables else "phi"
    ]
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
        Check(
            "transients",
            "new",
            "worst",
            lambda z: survival.transients(fit, phi, z[0] < 0, fit.name),
        ),
        Check("temporary emigration", "p", "low", _try(fit, away, emigration="random")),
    ]
    if allowed.heterogeneity:
        checks.append(Check("lasting heterogeneity", "lasting", "high", lambda _: _stays_easy(fit)))
    if allowed.emigration:
        checks.append(
            Check(
                "lasting absence", "after capture", "worst", _try(fit, stays, emigration="markov")
            )
        )
    return _battery(fit, checks, fitted, statistics)
