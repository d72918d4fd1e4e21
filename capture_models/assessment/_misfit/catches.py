"""Tests for the catches of a removal study, and for the counts of one list."""

import numpy as np

from capture_models._formulas.parse import Formula, parse
from capture_models._shared import Array
from capture_models.assessment._misfit import formulas, groups, replicates, survival
from capture_models.assessment._misfit.battery import (
    Battery,
    Cause,
    Check,
    Outcome,
    Statistics,
    in_blocks,
    run,
)
from capture_models.components._model.checks import FrequencyChecks, RemovalChecks
from capture_models.inference._posterior import Posterior
from capture_models.observations._needs import covariate_table


def of_removals(fit: Posterior, allowed: RemovalChecks) -> list[Outcome]:
    likelihood, p = fit.likelihood(), parse("p", allowed.p)
    assert likelihood.tallies is not None
    observed, draw = likelihood.tallies.observed(), likelihood.tallies.replicate

    def statistics(catches: Array) -> Statistics:
        lateness = catches @ np.arange(len(observed))
        return {"lateness": lateness[:, None], "catches": in_blocks(catches)}

    def of_passes(taken: Array) -> Statistics:
        """From the pass, from 1, that took each animal."""
        return statistics(survival.count(taken - 1, len(observed)))

    of_animals = groups.of_units(fit)
    by_group = groups.with_groups(of_passes, of_animals)

    def replicate(rng: np.random.Generator, count: int) -> Statistics:
        if of_animals:
            return by_group(replicates.from_likelihood(fit, rng, count))
        drawn = fit.evaluate(likelihood.parameters, replicates.some_draws(fit, rng, count))
        return statistics(np.array([draw(rng, *values) for values in zip(*drawn)]))

    def cause(z: Array) -> Cause:
        if z[0] < 0.95 * np.abs(z).max() or "trend" in p.variables:
            text = "the passes differ in how well they catch, so the interval for N is too narrow"
            return _uneven_passes(fit, p, text)
        text = (
            "the first pass takes more than its share, as when the easiest animals go first or the "
            "rest grow wary, which makes N too low"
        )
        return Cause.mended_by(fit, text, p=formulas.extended(p, "I(trend > 0)"))

    design = fit.built.rates[0].design
    of_pass = [
        term
        for term in p.terms
        if all(name not in covariate_table(fit.data) for part in term for name in part.variables)
    ]
    checks = [Check("equal catchability", "catches", "together", cause)]
    if len(of_pass) > 1 and len(design.labels) >= len(observed) - 1 and not of_animals:
        return []  # the formula can reproduce any catches
    if of_animals:
        study = replicates.observed_units(fit)
        return run(
            Battery(checks, ["lateness"], by_group(study), replicate, study.size, of_animals)
        )
    work = design.index.size
    return run(Battery(checks, ["lateness"], statistics(observed[None]), replicate, work))


def _uneven_passes(fit: Posterior, p: Formula, text: str) -> Cause:
    """Offer only what the passes have, and the model does not yet use."""
    effort, by_pass = fit.options.get("effort"), fit.data.occasion_covariates
    unused = [x for x in by_pass if x not in (effort, *p.variables) and by_pass[x].nunique() > 1]
    if unused and effort is None:
        advice = f"Give effort=, or give p a covariate of the passes: {', '.join(unused)}."
    elif unused:
        advice = f"Give p another covariate of the passes: {', '.join(unused)}."
    elif effort is None:
        advice = "Give effort=, if you recorded that of each pass."
    else:
        advice = "Their effort does not explain it, and the data record nothing else of them."
    return Cause(text, advice=advice)


def of_frequencies(fit: Posterior, allowed: FrequencyChecks) -> list[Outcome]:
    def statistics(times: Array) -> Statistics:
        by_case = {"entries": times, "singletons": times == 1, "spread": times * np.log(times)}
        return {name: x.sum(1, keepdims=True) for name, x in by_case.items()}

    def family(text: str, name: str) -> Cause:
        return Cause.mended_by(fit, text, family=name)

    wider = "geometric" if allowed.family == "poisson" else "negative_binomial"
    varied = family(
        "cases differ in how often they are listed, more than this family allows, which makes N "
        "too low",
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
        advice="Check the linkage, and compare the families.",
    )
    checks = [Check("excess of singletons", "singletons", "high", lambda _: once)]
    fitted = ["entries"]
    if allowed.family == "negative_binomial":
        fitted.append("spread")
    else:
        checks.append(
            Check("heterogeneity", "spread", "worst", lambda z: varied if z[0] > 0 else alike)
        )
    return run(replicates.battery_of(fit, checks, fitted, statistics))
