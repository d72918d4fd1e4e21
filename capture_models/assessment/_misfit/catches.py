"""Tests for the catches of a removal study, and for the counts of one list."""

import numpy as np

from capture_models._formulas.parse import parse
from capture_models._shared import Array
from capture_models.assessment._misfit import formulas, replicates
from capture_models.assessment._misfit.battery import (
    Battery,
    Cause,
    Check,
    Outcome,
    Statistics,
    in_blocks,
    run,
)
from capture_models.components._checks import FrequencyChecks, RemovalChecks
from capture_models.inference._posterior import Posterior


def of_removals(fit: Posterior, allowed: RemovalChecks) -> list[Outcome]:
    size, p = fit.data.n_occasions, parse("p", allowed.p)

    def statistics(passes: Array) -> Statistics:
        catches = np.array([np.bincount(row - 1, minlength=size) for row in passes])
        return {"lateness": passes.sum(1, keepdims=True), "catches": in_blocks(catches)}

    def cause(z: Array) -> Cause:
        if z[0] < 0.95 * np.abs(z).max() or "trend" in p.variables:
            text = "the passes differ in how well they catch, so the interval for N is too narrow"
            return Cause(
                text, advice="Give effort=, or a covariate of the passes, if you have one."
            )
        text = (
            "the first pass takes more than its share, as when the easiest animals go first or the "
            "rest grow wary, which makes N too low"
        )
        # With three passes a p of its own for the first would leave nothing to test.
        return Cause(text, fit.name, {**fit.options, "p": formulas.extended(p, "I(trend > 0)")})

    observed = replicates.observed_units(fit)
    checks = [Check("equal catchability", "catches", "together", cause)]
    replicate = replicates.statistics_of(fit, statistics)
    if size - 1 <= len(fit.built.rates[0].design.rows) and set(p.variables) & {"trend", "time"}:
        checks = checks[: size - 1 > len(fit.built.rates[0].design.labels)]
    return run(Battery(checks, ["lateness"], statistics(observed), replicate, observed.size))


def of_frequencies(fit: Posterior, allowed: FrequencyChecks) -> list[Outcome]:
    def statistics(times: Array) -> Statistics:
        by_case = {"entries": times, "singletons": times == 1, "spread": times * np.log(times)}
        return {name: x.sum(1, keepdims=True) for name, x in by_case.items()}

    def family(text: str, name: str) -> Cause:
        return Cause(text, fit.name, {**fit.options, "family": name})

    wider = "geometric" if allowed.family == "poisson" else "negative_binomial"
    varied = family(
        "cases differ in how often they are listed, more than this family allows, which makes N too low",
        wider,
    )
    alike = family(
        "cases are more alike than this family says, which makes N too high", "negative_binomial"
    )
    if allowed.family == "poisson":
        text = "repeats are more regular than chance, as with scheduled visits, so N is too high"
        alike = Cause(text, advice="Count only entries that were free to happen or not.")
    once = Cause(
        "too many cases are listed exactly once. If a first entry makes a second less likely, or "
        "records failed to link, N is far too high; if cases just differ, it may be too low",
        advice="Check the linkage, add covariates, and compare the families.",
    )
    checks = [Check("excess of singletons", "singletons", "high", lambda _: once)]
    fitted = ["entries"]
    if allowed.family == "negative_binomial":
        fitted.append("spread")
    else:
        checks.append(
            Check("heterogeneity", "spread", "worst", lambda z: varied if z[0] > 0 else alike)
        )
    observed, replicate = replicates.observed_units(fit), replicates.statistics_of(fit, statistics)
    return run(Battery(checks, fitted, statistics(observed), replicate, observed.size))
