"""Replicates of a study from its fit, many at a time."""

from collections.abc import Callable, Sequence

import numpy as np

from capture_models._shared import Array
from capture_models.assessment._misfit import groups
from capture_models.assessment._misfit.battery import Battery, Check, Statistics
from capture_models.components._condition.losses import loss_by_row
from capture_models.components._model.units import loss_rate
from capture_models.components._replicates import choose, first_capture_weights, follow
from capture_models.inference._posterior import Posterior
from capture_models.observations import CaptureHistories, OccasionCounts
from capture_models.observations._histories.animals import last_capture


def some_draws(fit: Posterior, rng: np.random.Generator, count: int) -> Array:
    return rng.integers(np.prod(fit.trace.shape), size=count)


def from_likelihood(fit: Posterior, rng: np.random.Generator, count: int) -> Array:
    """The values of every unit, by replicate."""
    likelihood = fit.likelihood()
    parameters = fit.evaluate(likelihood.parameters, some_draws(fit, rng, count))
    return np.array([likelihood.replicate(rng, *values) for values in zip(*parameters)])


def battery_of(
    fit: Posterior,
    checks: Sequence[Check],
    fitted: Sequence[str],
    statistics: Callable[[Array], Statistics],
) -> Battery:
    """Tests by these statistics, of the study and of replicates from its likelihood."""

    of_animals = groups.of_units(fit)
    of_all = groups.with_groups(statistics, of_animals)

    def replicate(rng: np.random.Generator, count: int) -> Statistics:
        return of_all(_with_releases(fit, from_likelihood(fit, rng, count)))

    study = observed_units(fit)
    observed = of_all(_with_releases(fit, study))
    return Battery(checks, fitted, observed, replicate, study.size, of_animals)


def _with_releases(fit: Posterior, y: Array) -> Array:
    """Where a unit is one release, its occasion goes beside its value on a last axis."""
    units = fit.likelihood().units
    if units.when is None:
        return y
    return np.stack([y, np.broadcast_to(units.each(units.when), y.shape)], -1)


def first_and_last(caught: Array) -> tuple[Array, Array]:
    """The occasions of those captures, by replicate and animal."""
    return caught.argmax(2), caught.shape[2] - 1 - caught[..., ::-1].argmax(2)


def observed_units(fit: Posterior) -> Array:
    """The values of every unit in the study itself, as one replicate."""
    units = fit.likelihood().units
    return units.each(units.values)[None]


def rates_by_occasion(fit: Posterior, rng: np.random.Generator, count: int) -> list[Array]:
    """For a closed model of totals: p for unmarked animals, and for marked ones."""
    return fit.evaluate(fit.likelihood().parameters, some_draws(fit, rng, count))


def like_histories(rng: np.random.Generator, p: Array, data: CaptureHistories) -> Array:
    """Histories of animals that are all alike, for each row of p. This needs no PyMC."""
    is_last = np.arange(data.n_occasions) == last_capture(data)[:, None]
    is_lost = is_last & (data.freq < 0)[:, None]
    loss = loss_by_row(data, np.arange(len(data.freq)), data.histories == 1, is_lost)
    if loss.ndim == 2:
        loss = np.tile(np.repeat(loss, np.abs(data.freq), axis=0), (len(p), 1))
    each = np.repeat(np.maximum(p, 1e-300), data.n_individuals, axis=0)
    caught = follow(rng, choose(rng, first_capture_weights(each)), each, loss)
    return caught.reshape(len(p), data.n_individuals, -1)


def like_totals(
    rng: np.random.Generator, p: Array, p_again: Array, counts: OccasionCounts
) -> tuple[Array, Array, Array]:
    """The same as totals: first captures, recaptures and marks at large."""
    weights = first_capture_weights(np.maximum(p, 1e-300))
    new = rng.multinomial(counts.n_individuals, weights / weights.sum(1, keepdims=True))
    again, marked = 0 * new, np.zeros((len(p), counts.n_occasions + 1), np.int64)
    for t, loss in enumerate(loss_rate(counts)):
        again[:, t] = rng.binomial(marked[:, t], p_again[:, t].clip(0, 1))
        marked[:, t + 1] = marked[:, t] + new[:, t] - rng.binomial(new[:, t] + again[:, t], loss)
    return new, again, marked[:, :-1]
