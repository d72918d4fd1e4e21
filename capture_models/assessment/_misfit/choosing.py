"""Which tests suit a fit, and why none could run if none did."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from weakref import WeakKeyDictionary

from scipy.special import chdtrc

from capture_models._formulas.parse import parse
from capture_models._registry import builder_options, lookup, no_checks, split_fixed
from capture_models.assessment._misfit import (
    catches,
    closed,
    deaths,
    formulas,
    lists,
    maxima,
    sessions,
    space,
    states,
    survival,
)
from capture_models.assessment._misfit.battery import ALARM, OVERALL, Cause, Outcome
from capture_models.components._model.checks import (
    Checks,
    ClosedChecks,
    CountChecks,
    DeathChecks,
    FrequencyChecks,
    GrowthChecks,
    ListChecks,
    RemovalChecks,
    SessionChecks,
    SpatialChecks,
    StateChecks,
    SurvivalChecks,
)
from capture_models.inference._posterior import Posterior
from capture_models.observations import _has as has
from capture_models.observations._needs import closed_data

# Animals times occasions: the most that are tested unasked, and the most that can be.
CHEAP, _LARGEST = 500_000, 20_000_000


@dataclass(frozen=True)
class Tested:
    outcomes: tuple[Outcome, ...] = ()
    untested: str = ""  # why there are none


def _dispersion(fit: Posterior, _: CountChecks) -> list[Outcome]:
    """Whatever N and p are, binomial counts vary less than Poisson ones."""
    counts = closed_data(fit.name, fit.data, marks=False).to_counts()
    if counts.removed.any():
        return []
    statistic = counts.n_occasions * counts.caught.var() / counts.caught.mean()
    p_value = float(chdtrc(counts.n_occasions - 1, statistic))
    cause = Cause(
        "the counts vary more than binomial ones can, so p varies over time or the population is "
        "not closed",
        advice='Counts alone cannot then give N. Mark the animals, and use "castledine".',
    )
    return [Outcome("variation over time", p_value, p_value < ALARM, statistic, cause)]


_TESTS: dict[type, Callable[..., list[Outcome]]] = {
    ClosedChecks: closed.outcomes,
    ListChecks: lists.outcomes,
    SurvivalChecks: survival.outcomes,
    StateChecks: states.outcomes,
    GrowthChecks: survival.with_growth,
    SessionChecks: sessions.outcomes,
    DeathChecks: deaths.outcomes,
    RemovalChecks: catches.of_removals,
    FrequencyChecks: catches.of_frequencies,
    SpatialChecks: space.outcomes,
    CountChecks: _dispersion,
}
_KNOWN: WeakKeyDictionary[Posterior, Tested] = WeakKeyDictionary()


def size_of(fit: Posterior) -> int:
    """The work of one replicate. Totals take next to none."""
    data = fit.data
    if has.places(data):
        return data.counts.size // 2
    if has.histories(data):
        return data.n_individuals * data.n_occasions
    if has.only_next_captures(data):
        return int(data.released.sum())
    if has.only_frequencies(data):
        return data.n_individuals
    return 0


def tested(fit: Posterior) -> Tested:
    """The tests of one study."""
    if fit not in _KNOWN:
        _KNOWN[fit] = _test(fit, _checks_for(fit))
    return _KNOWN[fit]


def _checks_for(fit: Posterior) -> Checks:
    entry = lookup(fit.name)
    if entry.checks is no_checks and fit.built.checks:
        return fit.built.checks
    return entry.checks(**builder_options(fit.name, fit.options))


def _test(fit: Posterior, allowed: Checks) -> Tested:
    if size_of(fit) > _LARGEST:
        return Tested(
            untested=f"animals times occasions exceed {_LARGEST:,}. Fit a random sample of the "
            "animals, and diagnose that"
        )
    if isinstance(allowed, str):
        return Tested(untested=allowed)
    if formulas.uses_past_captures(parse("p", getattr(allowed, "p", "~1")), fit.data):
        return Tested(untested="p depends on a covariate that copies the histories")
    outcomes = _TESTS[type(allowed)](fit, allowed)
    if not outcomes:
        return Tested(untested="these data cannot show any of the faults that it leaves open")
    if any(x.name == OVERALL for x in outcomes):
        return _far_from_study(fit, outcomes)
    return Tested(tuple(outcomes))


def _far_from_study(fit: Posterior, outcomes: list[Outcome]) -> Tested:
    """The replicates miss even the totals that they were fitted to. Is it the model or a prior?"""
    if not maxima.is_maximum(fit):
        if best := maxima.of_fit(fit):
            return tested(maxima.as_posterior(best))
        if fit.priors or fit.extension:
            return Tested(
                untested="your priors or added terms hold the fit too far from these data. "
                "Diagnose the study alone, with the default priors"
            )
    if split_fixed(fit.name, fit.options)[1]:
        cause = Cause.mended_by(fit, "the fixed values do not agree with the data", fixed=None)
        outcomes = [
            replace(x, cause=cause, strength=float("inf")) if x.name == OVERALL else x
            for x in outcomes
        ]
    return Tested(tuple(outcomes))
