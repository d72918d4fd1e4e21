"""The likelihood of a closed population whose animals are all alike (M_t and M_0)."""

import numpy as np
import pytensor.tensor as pt

from capture_models._types import Array, Tensor
from capture_models.models._observe import observe
from capture_models.models._parts import datum
from capture_models.models._replicates import first_capture_weights, follow
from capture_models.models._units import animals, distinct, loss_rate, tallies
from capture_models.observations import CaptureHistories, OccasionCounts


def observe_captures(data: CaptureHistories | OccasionCounts, log_p: Tensor, log_miss: Tensor) -> Tensor:
    """Add the likelihood given capture, and return log q. The logs are by occasion, or scalar."""
    counts = data.to_counts()
    log_p, log_miss = (x + np.zeros(data.n_occasions) for x in (log_p, log_miss))
    log_q = log_miss.sum()
    log_found = pt.log1mexp(log_q)
    seen = counts.n_individuals
    missed = seen - counts.removed - counts.caught
    total = (datum(counts.caught) * log_p + datum(missed) * log_miss).sum() - datum(seen) * log_found
    by_unit = _by_animal if isinstance(data, CaptureHistories) else _by_event
    by_unit(data, log_p, log_miss, log_found, total)  # type: ignore[operator]
    return log_q


def _by_animal(
    data: CaptureHistories, log_p: Tensor, log_miss: Tensor, log_found: Tensor, total: Tensor
) -> None:
    caught = data.histories == 1
    missed = data._present() & ~caught
    rows, cell = distinct(caught, missed)
    table = datum(caught[rows]) @ log_p + datum(missed[rows]) @ log_miss - log_found
    loss, seen = loss_rate(data.to_counts()), data.n_individuals

    def replicate(rng: np.random.Generator, p: Array) -> Array:
        return follow(rng, _first_captures(rng, p, seen), p, loss)

    observe(animals(data, cell), table, replicate, [pt.exp(log_p)], total)


def _by_event(
    data: OccasionCounts, log_p: Tensor, log_miss: Tensor, log_found: Tensor, total: Tensor
) -> None:
    """First captures, valued by their occasion from 1; then trials of marked animals, 1 or 0."""
    size, seen, marked = data.n_occasions, data.n_individuals, data.marked
    recaptured = data.caught - data.first_caught
    counts = np.append(data.first_caught, np.column_stack([recaptured, marked - recaptured]))
    values = np.append(np.arange(1, size + 1), np.tile([1, 0], size))
    units, used = tallies("capture", "event", values, counts)
    log_first = pt.cumsum(log_miss) - log_miss + log_p - log_found
    table = pt.concatenate([log_first, pt.stack([log_p, log_miss], axis=1).reshape((2 * size,))])

    def replicate(rng: np.random.Generator, p: Array) -> Array:
        trials = rng.random(marked.sum()) < np.repeat(p, marked)
        return np.append(_first_captures(rng, p, seen) + 1, trials)

    observe(units, table[used], replicate, [pt.exp(log_p)], total)


def _first_captures(rng: np.random.Generator, p: Array, size: int) -> Array:
    weights = first_capture_weights(np.maximum(p, 1e-300))
    return rng.choice(len(p), size, p=weights / weights.sum())
