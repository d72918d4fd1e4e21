"""The likelihood of a closed population whose animals are all alike (M_t and M_0)."""

from collections.abc import Sequence
from typing import Any

import numpy as np

from capture_models._shared import Array, Tensor, pt
from capture_models.components._model.built import Likelihood
from capture_models.components._model.observe import observe
from capture_models.components._model.units import counted_units, distinct_histories, loss_rate
from capture_models.components._model.variables import (
    as_data,
    axis,
    logistic_logs,
    overridden,
    overridden_logs,
    record,
    spliced,
)
from capture_models.components._replicates import first_capture_weights, follow
from capture_models.components._size.conjugate import fixed_p
from capture_models.errors import ModelError
from capture_models.observations import OccasionCounts
from capture_models.observations import _has as has


def observe_captures(data: Any, log_p: Tensor, log_miss: Tensor) -> tuple[Likelihood, Tensor]:
    """Add the likelihood of animals that are all alike, and return it with log q.

    log p and log(1 - p) are by occasion, or scalar.
    """
    log_p, log_miss = (x + np.zeros(data.n_occasions) for x in (log_p, log_miss))
    if has.only_totals(data):
        return observe_events(data, (log_p, log_miss), (log_p, log_miss))
    counts, log_q = data.to_counts(), log_miss.sum()
    seen, loss, log_found = counts.n_individuals, loss_rate(counts), pt.log1mexp(log_q)
    misses = seen - counts.removed - counts.caught
    total = as_data(counts.caught) * log_p + as_data(misses) * log_miss
    caught, missed, units = distinct_histories(data)
    table = as_data(caught) @ log_p + as_data(missed) @ log_miss - log_found

    def possible() -> Tensor:
        return _event_logs(counts, (log_p, log_miss), (log_p, log_miss))[1]

    def replicate(rng: np.random.Generator, p: Array) -> Array:
        return follow(rng, _first_captures(rng, p, seen), p, loss)

    total = total.sum() - as_data(seen) * log_found
    return observe(units, table, replicate, [pt.exp(log_p)], total, possible), log_q


def observe_events(
    data: OccasionCounts, first: Sequence[Tensor], again: Sequence[Tensor]
) -> tuple[Likelihood, Tensor]:
    """The same for counts, given log p and log(1 - p) for unmarked and for marked animals.

    The units are first captures, valued by their occasion from 1; then trials of marked animals.
    """
    size, seen, marked = data.n_occasions, data.n_individuals, data.marked
    new, recaptured = data.first_caught, data.caught - data.first_caught
    counts = np.append(new, np.column_stack([recaptured, marked - recaptured]))
    values = np.append(np.arange(1, size + 1), np.tile([1, 0], size))
    when = np.append(np.full(size, -1), np.repeat(np.arange(size), 2))
    units, used = counted_units("capture", "event", values, counts, when)
    log_q = first[1].sum()
    log_found = pt.log1mexp(log_q)
    table, possible = _event_logs(data, first, again)
    trials = new, seen - np.cumsum(new), recaptured, marked - recaptured
    total = pt.add(*(as_data(n) * log for n, log in zip(trials, (*first, *again)))).sum()

    def replicate(rng: np.random.Generator, p: Array, p_again: Array) -> Array:
        caught_again = rng.random(marked.sum()) < np.repeat(p_again, marked)
        return np.append(_first_captures(rng, p, seen) + 1, caught_again)

    rates = [pt.exp(first[0]), pt.exp(again[0])]
    total -= as_data(seen) * log_found
    return observe(units, table[used], replicate, rates, total, lambda: possible), log_q


def _event_logs(
    counts: OccasionCounts, first: Sequence[Tensor], again: Sequence[Tensor]
) -> tuple[Tensor, Tensor]:
    """The log probability of every kind of event, and of those that could have happened."""
    size = counts.n_occasions
    log_first = pt.cumsum(first[1]) - first[1] + first[0] - pt.log1mexp(first[1].sum())
    table = pt.concatenate([log_first, pt.stack(again, axis=1).reshape((2 * size,))])
    return table, table[np.flatnonzero(np.append(np.ones(size), np.repeat(counts.marked, 2)))]


def _first_captures(rng: np.random.Generator, p: Array, size: int) -> Array:
    weights = first_capture_weights(np.maximum(p, 1e-300))
    return rng.choice(len(p), size, p=weights / weights.sum())


def free_occasions(labels: Sequence[Any] | None) -> tuple[Array, tuple[str, ...]]:
    """Each p's fixed value, and the dimension of those left free. None is for a single p."""
    known = fixed_p(labels)
    if not np.isnan(known).any():
        raise ModelError('With every p fixed, this model has nothing to learn. Use "castledine".')
    if labels is None:
        return known[0], ()
    axis("occasion", labels)
    free = [label for label, value in zip(labels, known) if np.isnan(value)]
    return known, (axis("occasion", free, owner="free"),)


def logistic_p(eta: Tensor, known: Array) -> tuple[Tensor, Tensor]:
    """Record p, from logit p on the `free_occasions`. Returns log p and log(1 - p)."""
    if not np.isnan(known).all():
        eta = spliced(eta, known * 0)
    record("p", overridden(pt.sigmoid(eta), known), ["occasion"] if known.ndim else [])
    return overridden_logs(*logistic_logs(eta), known)
