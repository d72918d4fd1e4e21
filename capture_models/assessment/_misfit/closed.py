"""Tests for a closed population: time, response to capture, heterogeneity and closure."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from itertools import combinations
from typing import Any

import numpy as np

from capture_models._formulas.parse import Formula, parse
from capture_models._shared import Array
from capture_models.assessment._misfit import formulas, groups, lists, replicates, totals
from capture_models.assessment._misfit.battery import (
    BETWEEN,
    Battery,
    Cause,
    Check,
    Group,
    Outcome,
    Statistics,
    in_blocks,
    run,
)
from capture_models.components._classes.hidden import is_hidden_in
from capture_models.components._model.checks import ClosedChecks
from capture_models.inference._posterior import Posterior
from capture_models.observations import CaptureHistories, OccasionCounts
from capture_models.observations import _has as has
from capture_models.observations._needs import are_lists, closed_data

_MOST_PAIRED = 10
_RESPONSE, _TIME = "response to capture", "variation over time"
_DEPENDENCE = "dependence between lists"
_LISTS = "If these are lists and not occasions in time, use cm.average_loglinear(data)."
# The causes, in the words of lists, of the tests that need no order in time.
_OF_LISTS = {
    _TIME: "the lists differ in size, more than this model allows",
    "heterogeneity": lists.HETEROGENEITY,
    "form of heterogeneity": "cases differ in another way than this model of heterogeneity allows",
}


@dataclass(frozen=True)
class _ClosedFit:
    """A fit of any closed model, seen as one of `closed`."""

    fit: Posterior
    data: CaptureHistories | OccasionCounts
    p: Formula
    allowed: ClosedChecks

    @property
    def by_time(self) -> bool:
        return formulas.is_free_by_time(self.p)

    @property
    def alike(self) -> bool:
        """Whether it is M_0 or M_t."""
        free = set(self.p.variables) == ({"time"} if self.by_time else set())
        return free and not self.allowed.heterogeneity and not self.allowed.is_regression

    @property
    def has_hidden_classes(self) -> bool:
        return self.allowed.takes_formula and is_hidden_in(self.p, self.data)

    def closed(self, text: str, **changes: Any) -> Cause:
        """A cause whose remedy is `closed`, with these changes to what this model allows."""
        nearest = {"p": self.allowed.p, "heterogeneity": self.allowed.heterogeneity}
        options = self.fit.options if self.allowed.takes_formula else nearest
        return Cause(text, "closed", {**options, **changes})


def outcomes(fit: Posterior, allowed: ClosedChecks) -> list[Outcome]:
    study = _ClosedFit(fit, closed_data(fit.name, fit.data), parse("p", allowed.p), allowed)
    found = run(_battery(study))
    if study.by_time and study.alike:
        found = _with_hidden_response(study, found)
    if are_lists(study.data):
        return [replace(x, cause=_cause_in_lists(x)) for x in found]
    named = all(isinstance(x, str) and not any(map(str.isdigit, x)) for x in study.data.labels)
    if has.histories(study.data) and (named or study.data.n_occasions < 5):
        return [replace(x, cause=replace(x.cause, advice=x.cause.advice or _LISTS)) for x in found]
    return found


def _cause_in_lists(outcome: Outcome) -> Cause:
    """Lists have no order, so what looks like trap response or turnover is their dependence."""
    advice = "cm.average_loglinear(data) weighs the ways in which lists may depend on each other."
    if outcome.name == BETWEEN:
        return outcome.cause
    if outcome.name == _DEPENDENCE:
        return replace(outcome.cause, advice=advice)
    if outcome.name in _OF_LISTS:
        return replace(outcome.cause, text=_OF_LISTS[outcome.name], advice=advice)
    text = "dependence between lists, or cases that are likelier on every list. Either biases N"
    return Cause(text, advice="Try cm.average_loglinear(data).")


def _battery(study: _ClosedFit) -> Battery:
    fit, data, counts = study.fit, study.data, study.data.to_counts()
    # A mark at large counts for as much as its chance of being caught.
    weights = counts.caught if study.by_time else np.ones(counts.n_occasions)
    # Like animals are replicated at the likelihood's peak, so that no prior or sampler matters.
    best = totals.best_p(counts, study.by_time)
    of_animals = _groups(study)
    statistics = groups.with_groups(lambda y: of_histories(y, weights), of_animals)

    def replicate(rng: np.random.Generator, count: int) -> Statistics:
        if study.alike:
            both = [np.tile(best, (count, 1))] * 2
        elif has.only_totals(data):
            both = replicates.rates_by_occasion(fit, rng, count)
        if has.only_totals(data):
            return _of_totals(replicates.like_totals(rng, both[0], both[1], counts), weights)
        if study.alike:
            assert has.plain_histories(data)
            return statistics(replicates.like_histories(rng, both[0], data))
        return statistics(replicates.from_likelihood(fit, rng, count))

    observed: Statistics
    if has.only_totals(data):
        columns = data.first_caught, data.caught - data.first_caught, data.marked
        observed, cells = _of_totals([x[None] for x in columns], weights), data.n_occasions
    else:
        assert has.plain_histories(data)
        histories = np.repeat(data.histories == 1, np.abs(data.freq), axis=0)
        observed, cells = statistics(histories[None]), histories.size
    fitted = ["catches" if study.by_time else "captures"]
    if "b" in study.p.variables:
        fitted.append("exposure")
    if study.allowed.heterogeneity or study.has_hidden_classes:
        fitted.append("pairs")
    checks = [x for x in _checks(study) if x.statistic in observed and x.statistic not in fitted]
    return Battery(checks, fitted, observed, replicate, cells, of_animals)


def _groups(study: _ClosedFit) -> list[Group]:
    if not has.histories(study.data):
        return []
    freq = np.abs(study.data.freq)
    found = groups.of_rows(study.fit, np.repeat(np.arange(len(freq)), freq))
    if study.allowed.takes_formula:
        return found

    def by_group(group: Group) -> Callable[[], Cause]:
        wider = formulas.with_group(study.p, group.covariate)
        return lambda: study.closed(group.difference().text, p=wider)

    return [replace(group, difference=by_group(group)) for group in found]


def _of_totals(columns: Sequence[Array], weights: Array) -> dict[str, Array]:
    new, again, marked = columns
    return {
        "captures": again.sum(1, keepdims=True),
        "catches": in_blocks(new + again),
        "exposure": (marked @ weights)[:, None],
        "recaptures": in_blocks(again),
    }


def of_histories(y: Array, weights: Array) -> dict[str, Array]:
    """The axes of y are replicate, animal and occasion."""
    size, times = y.shape[2], y.sum(2)
    first, last = replicates.first_and_last(y)
    # Otis et al. (1978): k captures at random span (k - 1) / (k + 1) of T + 1 occasions.
    span = last - first - (times - 1) / (times + 1) * (size + 1)
    by_animal = {
        "captures": times,
        "exposure": (weights.sum() - np.cumsum(weights))[first],
        "pairs": times * (times - 1),
        "singletons": times == 1,
    }
    found = {name: x.sum(1, keepdims=True) for name, x in by_animal.items()}
    # Deaths alone hardly shorten the span, but they bring the last captures forward.
    ends = np.cumsum(weights)[last].sum(1)
    found["span"] = np.column_stack([span.sum(1), ends])
    if 2 < size <= _MOST_PAIRED:
        i, j = np.triu_indices(size, 1)
        found["overlaps"] = (y.swapaxes(1, 2).astype(float) @ y)[:, i, j]
    return found | {"catches": in_blocks(y.sum(1))}


def _checks(study: _ClosedFit) -> list[Check]:
    checks = [
        Check(_TIME, "catches", "together", lambda _: _time(study)),
        Check(_RESPONSE, "exposure", "worst", lambda z: _response(study, z[0] > 0)),
        Check("recaptures by occasion", "recaptures", "together", lambda _: _UNEVEN),
        Check("closure", "span", "low", lambda _: _OPEN),
        Check("heterogeneity", "pairs", "high", lambda _: _heterogeneity(study)),
        Check(_DEPENDENCE, "overlaps", "worst", lambda z: _dependence(study, z)),
    ]
    if study.allowed.heterogeneity or study.has_hidden_classes:
        checks.append(Check("form of heterogeneity", "singletons", "worst", lambda _: _form(study)))
    return checks


def _form(study: _ClosedFit) -> Cause:
    text = "animals differ in another way than this model of heterogeneity allows"
    if study.has_hidden_classes:
        return formulas.unequal_animals(study.fit, study.p, text)
    other = "mixture" if study.allowed.heterogeneity == "normal" else "normal"
    return study.closed(text, heterogeneity=other, nodes=None)


_OPEN = Cause(
    "the population is not closed. Each animal's captures lie too close together in time, as "
    "they do when animals arrive, die or leave. N is then too high for any one occasion",
    "jolly_seber",
)
_UNEVEN = Cause(
    "the marked share of the catch varies more than chance allows, as it does when marked animals "
    "do not mix, or the population is not closed. The interval for N is too narrow",
    advice="Totals cannot show which: fit each animal's history if you have it.",
)


def _time(study: _ClosedFit) -> Cause:
    text = "capture varies over time, more than this model allows"
    if study.allowed.by_time:
        return Cause(text, study.allowed.by_time, {"p": "time"})
    return study.closed(text, p=formulas.with_time(study.p, study.data))


def _response(study: _ClosedFit, shy: bool) -> Cause:
    text = (
        "a response to capture. Marked animals are caught less often than unmarked ones "
        "(trap-shy), which makes N too high"
        if shy
        else "a response to capture. Marked animals are caught more often than unmarked ones "
        "(trap-happy), which makes N too low. New arrivals would look the same"
    )
    if has.only_totals(study.data):
        text += ". Totals cannot tell this from heterogeneity, or from a population not closed"
    return study.closed(text, p=formulas.extended(study.p, "b"))


def _heterogeneity(study: _ClosedFit) -> Cause:
    return study.closed(
        "heterogeneity. Some animals are caught far more often than others, which makes N too low",
        heterogeneity="normal",
    )


def _dependence(study: _ClosedFit, z: Array) -> Cause:
    at = int(np.abs(z).argmax())
    pair = list(combinations(study.data.labels, 2))[at]
    text = (
        f"dependence between lists or occasions. {pair[0]} and {pair[1]} share "
        f"{'more' if z[at] > 0 else 'fewer'} individuals than they would if independent"
    )
    return Cause(text, "loglinear", {"interactions": [pair]})


def _with_hidden_response(study: _ClosedFit, found: list[Outcome]) -> list[Outcome]:
    """A p for each occasion soaks up a response to capture, so the test above may not see one."""
    if (response := totals.response(study.data.to_counts())) is None:
        return found
    shy, p_value = response
    cause = _response(study, shy)
    text = f"{cause.text}. That explains the catches better than a p for each occasion does"
    cause = Cause(text, "closed", {"p": "~b"})
    if any(x.name == _RESPONSE and x.failed for x in found):
        return [replace(x, cause=cause) if x.name == _RESPONSE else x for x in found]
    return [*(x for x in found if x.name != _RESPONSE), Outcome(_RESPONSE, p_value, True, 0, cause)]
