"""A mixture's weights by stick-breaking, and a move between the orders of its classes."""

from collections.abc import Callable, Mapping
from typing import Any

import numpy as np

from capture_models._numerics.special import log1mexp, softplus
from capture_models._shared import Array, Generator, Tensor, pm, pt
from capture_models.components._model.variables import axis


def break_stick(concentration: Tensor, classes: int) -> Tensor:
    """Log weights. A Beta(1, a) break leaves exp(-E / a), which frees E from a's funnel."""
    dim = axis("break", range(1, classes))
    left = -pm.Exponential("stick", 1, shape=classes - 1, dims=dim) / concentration
    left = pt.clip(left, -1e4, -1e-300)
    return pt.concatenate([pt.log1mexp(left), [0.0]]) + pt.concatenate([[0.0], pt.cumsum(left)])


def class_swap(model: Any, concentration: Tensor, by_class: Tensor) -> Callable[..., Any] | None:
    """For `Caveats.relabel`: two classes change places, with their rows of `by_class`.

    The prior favours some orders over others, and small steps seldom cross between them. There is
    no move unless both variables are sampled, and the concentration as its log.
    """
    transform = model.rvs_to_transforms.get(concentration)
    if getattr(transform, "name", "") != "log" or by_class not in model.free_RVs:
        return None
    stick = model["stick"].name

    def swap(rng: Generator, values: Mapping[str, Array]) -> tuple[dict[str, Array], Array]:
        log_a, rows = values[concentration.name], values[by_class.name]
        cuts = np.exp(values[stick] - log_a[:, None])  # each is -log of the share that it leaves
        order = _exchange(rng, *rows.shape[:2])
        new_cuts = _cuts(np.take_along_axis(_log_weights(cuts), order, 1))
        # The concentration follows the last class's weight, which all but settles it.
        log_a = log_a + np.log(cuts.sum(1) / new_cuts.sum(1))
        new = {
            concentration.name: log_a,
            stick: np.log(new_cuts) + log_a[:, None],
            by_class.name: rows[np.arange(len(rows))[:, None], order],
        }
        return new, _log_slope(new_cuts) - _log_slope(cuts)

    return swap


def _exchange(rng: Generator, count: int, classes: int) -> Array:
    """Orders in which two classes have changed places. Half of the pairs are neighbours."""
    first = rng.integers(classes, size=count)
    apart = np.where(rng.random(count) < 0.5, 1, rng.integers(1, classes, size=count))
    second, row = (first + apart) % classes, np.arange(count)
    order = np.tile(np.arange(classes), (count, 1))
    order[row, first], order[row, second] = second, first
    return order


def _log_weights(cuts: Array) -> Array:
    zero = np.zeros((len(cuts), 1))
    return np.hstack([log1mexp(-cuts), zero]) - np.hstack([zero, cuts.cumsum(1)])


def _cuts(log_weights: Array) -> Array:
    log_rest = np.logaddexp.accumulate(log_weights[:, :0:-1], axis=1)[:, ::-1]
    return softplus(log_weights[:, :-1] - log_rest)


def _log_slope(cuts: Array) -> Array:
    """The log Jacobian of the sampled logs in the weights, which a swap only permutes."""
    return (cuts.cumsum(1) - np.log(cuts)).sum(1)
