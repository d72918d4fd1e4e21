"""Posterior predictive checks: the study beside replicates of it from the fitted model."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import partial
from typing import TypeAlias

import numpy as np
import pandas as pd

from capture_models._registry import lookup
from capture_models._shared import (
    Array,
    Doubt,
    Kind,
    Reported,
    check_choice,
    check_whole,
    interval_levels,
    limits,
    warn_all,
)
from capture_models.assessment._pair_cells import PairCells
from capture_models.assessment._records import found_dead, live_records
from capture_models.components._model.built import Likelihood
from capture_models.components._model.tallies import Tallies, Tally
from capture_models.components._model.units import Units
from capture_models.errors import ModelError
from capture_models.inference._posterior import Fitted, Posterior, posterior_of
from capture_models.observations import Data
from capture_models.observations import _has as has
from capture_models.observations._needs import are_lists, individuals

_KINDS = {
    "frequencies": "times caught",
    "occasions": "occasion",
    "recaptures": "occasion of recapture",
    "marray": "released, next caught",
    "moves": "from, to",
    "recoveries": "marked, found dead",
    "deaths": "start of interval",
}
_OF_LISTS = {"frequencies": "number of lists", "occasions": "list", "recaptures": "later list"}
_SURPRISING = 0.05
# For each check, its counts from the values of all units.
_Counters: TypeAlias = dict[str, Callable[[Array], Array]]


@dataclass(frozen=True, eq=False, repr=False)
class PredictiveCheck(Reported):
    """What `predictive_check` found.

    Attributes
    ----------
    table
        Each observed count, with the mean and interval of its replicates.
    p_value
        The share of replicates that lie further from their mean than the data do, by the
        Freeman-Tukey distance. It is conservative: a small value is clear evidence of misfit.
    counted
        What the table counts, such as animals or cases.
    """

    kind: str
    table: pd.DataFrame
    p_value: float
    warnings: tuple[Doubt, ...]
    counted: str = "animals"

    def _sections(self) -> tuple[list[str], pd.DataFrame]:
        heading = f"Posterior predictive check of {self.kind}: p = {self.p_value:.3f}"
        return [heading], self.table.round(1)


def predictive_check(
    fit: Fitted, kind: str | None = None, *, draws: int = 1000, level: float = 0.95
) -> PredictiveCheck:
    """Replicate the study from the posterior, given the animals seen or first released.

    Parameters
    ----------
    fit
        A result of `fit`.
    kind
        ``"frequencies"`` (animals caught once, twice, ...), ``"occasions"`` (captures on each),
        ``"recaptures"`` (on each) or ``"marray"``; with states, ``"moves"``; with deaths,
        ``"recoveries"`` or ``"deaths"``; with places, ``"distances"`` (between an animal's
        detections). By default the one that best tests the model. Beyond 100 occasions, the
        m-array and the recoveries are pooled into blocks of occasions and of the time between.
    draws
        The number of replicates.
    level
        The probability of the intervals.

    Examples
    --------
    >>> import capture_models as cm
    >>> fit = cm.fit("castledine", cm.datasets.load("hare"), seed=1)
    >>> cm.predictive_check(fit, "occasions").table["observed"].tolist()
    [16, 28, 20, 26, 23, 32]
    """
    plain = posterior_of(fit, "predictive_check").one_study("A predictive check")
    check_whole("draws", draws, 20, most=limits.REPLICATES)
    likelihood, rng = plain.likelihood(), np.random.default_rng(plain.seed or 0)
    tallies = likelihood.tallies or _of_histories(plain, likelihood)
    counters = {name: tally.count for name, tally in tallies.kinds.items()}
    is_first = lookup(plain.name).is_closed or has.sessions(plain.data)
    kind = kind or (next(iter(counters)) if is_first or "deaths" in counters else "marray")
    check_choice("check", kind, [*_KINDS, "distances"])
    if kind not in counters:
        raise ModelError(
            f"This form of the data has no {kind}. Choose from: {', '.join(counters)}."
        )
    chosen, replicates = rng.permutation(int(np.prod(plain.trace.shape)))[:draws], []
    for batch in np.array_split(chosen, len(chosen) // 100 + 1):
        for values in zip(*plain.evaluate(likelihood.parameters, batch)):
            replicates.append(counters[kind](tallies.replicate(rng, *values)))
    counts = np.array([counters[kind](tallies.observed()), *replicates])
    expected = counts.mean(0)
    distance = ((np.sqrt(counts) - np.sqrt(expected)) ** 2).sum(1)
    p_value = float((distance >= distance[0]).mean())
    tails = interval_levels(level)[1:]
    lower, upper = np.quantile(counts[1:], tails, axis=0, method="inverted_cdf")
    columns = {"observed": counts[0], "expected": expected, "lower": lower, "upper": upper}
    tally = tallies.kinds[kind]
    axis = _OF_LISTS.get(kind, tally.axis) if are_lists(plain.data) else tally.axis
    table = pd.DataFrame(columns, pd.Index(tally.labels(), name=axis))
    doubts = []
    if p_value < _SURPRISING:
        worst = table.index[(np.abs(counts[0] - expected) / (counts.std(0) + 1)).argmax()]
        counts_of = "m-array" if kind == "marray" else kind
        text = (
            f"The model does not reproduce the {counts_of} (p = {p_value:.3f}), least of all at "
            f"{axis} = {worst}. The tests of fit.diagnose() look for the cause."
        )
        doubts.append(Doubt(text, Kind.NOT_REPRODUCED))
    counted = "recaptures" if kind == "distances" else individuals(plain.data)
    table.attrs["level"] = level
    return PredictiveCheck(kind, table, p_value, warn_all(doubts), counted)


def _of_histories(fit: Posterior, likelihood: Likelihood) -> Tallies:
    """The checks of a model that brings none of its own."""
    data, units = fit.data, likelihood.units
    counters = _counters(units, data.n_occasions)
    if has.states(data):
        counters = _of_states(counters, len(data.states))
    if has.deaths(data):
        counters = _of_deaths(counters, data)
    kinds = {}
    for kind, count in counters.items():
        labels = data.states if kind == "moves" else units.occasions or data.labels
        kinds[kind] = Tally(_KINDS[kind], partial(_labels, kind, labels), count)
    return Tallies(kinds, partial(units.each, units.values), likelihood.replicate)


def _labels(kind: str, labels: tuple[object, ...]) -> list[object]:
    values: list[object] = list(labels)
    if kind == "recaptures":
        values = values[1:]
    if kind == "frequencies":
        values = list(range(1, len(labels) + 1))
    if kind in ("marray", "recoveries"):
        values = PairCells(len(labels), int(kind == "marray")).labels(labels)
    if kind == "moves":
        values = [f"{state}, {to}" for state in labels for to in labels]
    return values


def _of_states(counters: _Counters, size: int) -> _Counters:
    def moves(y: Array) -> Array:
        """From one capture to the next, where both states are known."""
        row, when = np.nonzero(y)
        state, same = y[row, when].astype(int) - 1, row[1:] == row[:-1]
        cells = np.bincount((state[:-1] * (size + 1) + state[1:])[same], minlength=(size + 1) ** 2)
        return cells.reshape(size + 1, -1)[:size, :size].ravel()

    return _after(lambda y: y > 0, counters) | {"moves": moves}


def _of_deaths(counters: _Counters, data: Data) -> _Counters:
    def recoveries(y: Array) -> Array:
        row, when = np.nonzero(found_dead(data, y))
        return PairCells(y.shape[1], 0).count((y[row] > 0).argmax(1), when)

    of_dead: _Counters = {"recoveries": recoveries, "deaths": lambda y: found_dead(data, y).sum(0)}
    return of_dead | _after(partial(live_records, data), counters)


def _after(change: Callable[[Array], Array], counters: _Counters) -> _Counters:
    def counter(count: Callable[[Array], Array]) -> Callable[[Array], Array]:
        return lambda y: count(change(y))

    return {kind: counter(count) for kind, count in counters.items()}


def _counters(units: Units, size: int) -> _Counters:
    """The checks that these units allow."""
    size = len(units.occasions) or size

    def by_position(positions: Array) -> Array:
        return np.bincount(positions, minlength=size)

    marray = PairCells(size, 1).count

    def from_histories(y: Array) -> Array:
        row, when = np.nonzero(y)
        same = row[1:] == row[:-1]
        return marray(when[:-1][same], when[1:][same])

    if units.values.ndim == 2:
        return {
            "frequencies": lambda y: by_position(y.sum(1) - 1),
            "occasions": lambda y: y.sum(0),
            "recaptures": lambda y: (y.sum(0) - by_position(y.argmax(1)))[1:],
            "marray": from_histories,
        }
    if units.when is None:
        return {"occasions": lambda y: y}
    when = units.each(units.when)
    if units.name == "next_capture":
        return {
            "marray": lambda y: marray(when[y > 0], y[y > 0] - 1),
            "recaptures": lambda y: by_position(y[y > 0] - 1)[1:],
        }
    trial = when >= 0
    return {
        "recaptures": lambda y: by_position(when[trial & (y == 1)])[1:],
        "occasions": lambda y: by_position(when[trial & (y == 1)]) + by_position(y[~trial] - 1),
    }
