"""Which tests suit a fit, and what their outcomes say."""

import json
from collections.abc import Callable, Mapping
from dataclasses import dataclass, field, replace
from typing import Any
from weakref import WeakKeyDictionary

import pandas as pd
from scipy.special import chdtrc

from capture_models._formulas.parse import parse
from capture_models._registry import builder_options, lookup, no_checks
from capture_models._shared import Doubt, Kind
from capture_models._shared.doubts import of_study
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
from capture_models.assessment._misfit.battery import ALARM, Cause, Outcome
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
from capture_models.inference._maximum.result import Maximum
from capture_models.inference._posterior import Posterior
from capture_models.observations import _has as has
from capture_models.observations._needs import closed_data

# Animals times occasions: the most that are tested unasked, and the most that can be.
_CHEAP, _LARGEST = 500_000, 20_000_000


@dataclass(frozen=True)
class Verdict:
    outcomes: tuple[Outcome, ...] = ()
    untested: str = ""  # why there are none
    studies: Mapping[str, "Verdict"] = field(default_factory=dict)  # by prefix, if they are joined
    model: str = ""  # the one that was tested

    @classmethod
    def joining(cls, studies: Mapping[str, "Verdict"]) -> "Verdict":
        outcomes = [
            replace(x, name=of_study(prefix, x.name))
            for prefix, study in studies.items()
            for x in study.outcomes
        ]
        return cls(tuple(outcomes), studies=studies)

    @property
    def failed(self) -> list[Outcome]:
        """The likeliest cause first."""
        return sorted((x for x in self.outcomes if x.failed), key=lambda x: -x.strength)

    @property
    def note(self) -> list[str]:
        """A line to print if nothing was tested."""
        if self.studies:
            return [
                of_study(prefix, x) for prefix, study in self.studies.items() for x in study.note
            ]
        if not self.untested:
            return []
        return [f"The model's assumptions were not tested: {self.untested}."]

    @property
    def notes(self) -> list[Doubt]:
        """Misfits that move no estimate."""
        return []

    @property
    def table(self) -> pd.DataFrame:
        rows = {x.name: (x.p_value, x.failed) for x in self.outcomes}
        return pd.DataFrame.from_dict(rows, orient="index", columns=["p_value", "failed"])

    @property
    def warnings(self) -> list[Doubt]:
        if self.studies:
            return [
                of_study(k, doubt) for k, study in self.studies.items() for doubt in study.warnings
            ]
        if not self.failed:
            return []
        worst, *rest = self.failed
        cause, p_value = worst.cause, worst.p_value
        p_stated = "p < 0.001" if p_value < 0.001 else f"p = {p_value:.3f}"
        parts = [
            f"The model does not fit the data ({p_stated}).",
            f"The likely cause: {cause.text}.",
            f"Try {_call(cause)}." if cause.model else "",
            cause.advice,
        ]
        if rest:
            names = ", ".join(x.name for x in rest)
            parts.append(f"Other tests fail too ({names}), perhaps for the same reason.")
        text = " ".join(filter(None, parts))
        other_model = "" if cause.model == self.model else cause.model
        return [Doubt(text, Kind.MISFIT, remedy=cause.options, model=other_model)]


def p_in_words(p_value: float) -> str:
    return "< 0.001" if p_value < 0.001 else f"{p_value:.3f}"


def _call(cause: Cause) -> str:
    """The remedy's call, as the user would type it."""

    def written(value: Any) -> str:
        return json.dumps(value, ensure_ascii=False) if isinstance(value, str) else repr(value)

    options = "".join(f", {k}={written(x)}" for k, x in cause.options.items() if x is not None)
    return f'cm.fit("{cause.model}", data{options})'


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
_KNOWN: WeakKeyDictionary[Posterior, Verdict] = WeakKeyDictionary()


def _size(fit: Posterior) -> int:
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


def verdict(fit: Posterior | Maximum) -> Verdict:
    if isinstance(fit, Maximum):
        fit = maxima.as_posterior(fit)
    if fit.studies:
        return Verdict.joining({prefix: verdict(x) for prefix, x in fit.studies.items()})
    if fit not in _KNOWN:
        _KNOWN[fit] = _test(fit, _checks_for(fit))
    return _KNOWN[fit]


def _checks_for(fit: Posterior) -> Checks:
    entry = lookup(fit.name)
    if entry.checks is no_checks and fit.built.checks:
        return fit.built.checks
    return entry.checks(**builder_options(fit.name, fit.options))


def quick_verdict(fit: Posterior) -> Verdict:
    """The same, unless it has yet to be worked out and that would take long."""
    if fit.studies:
        return Verdict.joining({prefix: quick_verdict(x) for prefix, x in fit.studies.items()})
    if _size(fit) <= _CHEAP or fit in _KNOWN:
        return verdict(fit)
    return Verdict(untested="the study is large, so call diagnose() for that")


def _test(fit: Posterior, allowed: Checks) -> Verdict:
    if _size(fit) > _LARGEST:
        return Verdict(
            untested=f"animals times occasions exceed {_LARGEST:,}. Fit a random sample of the "
            "animals, and diagnose that"
        )
    if isinstance(allowed, str):
        return Verdict(untested=allowed)
    if formulas.uses_past_captures(parse("p", getattr(allowed, "p", "~1")), fit.data):
        return Verdict(untested="p depends on a covariate that copies the histories")
    if outcomes := _TESTS[type(allowed)](fit, allowed):
        return Verdict(tuple(outcomes), model=fit.name)
    outside = "the priors"
    if fit.extension or "fixed" in fit.options:
        outside = "the priors, fixed values or other terms"
    return Verdict(untested=f"these data allow no test, or {outside} are too strong for one")
