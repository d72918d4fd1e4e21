"""The estimates that are watched for a prior's pull, and how a move of one is measured."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property, partial

import numpy as np
from scipy.special import expit, logit

from capture_models._graph.density import Density, is_drawn
from capture_models._numerics.convergence import normal_scores
from capture_models._registry import lookup
from capture_models._shared import Array, Tensor
from capture_models.components._model.built import BuiltModel, expected_counts
from capture_models.components._parameters.declaration import Quantity
from capture_models.inference._posterior import Posterior
from capture_models.inference._trace import Trace

# In posterior standard deviations. A 95% interval that is this far out covers 88%.
LARGE_PULL = 0.75
# For all but the main estimates. It is above the 0.84 by which the median of one probability falls
# short of 1 when every trial succeeds, since some cell of a large table will do that.
LARGE_PULL_ELSEWHERE = 1.0
# An estimate that grows this many times has no limit at all.
BOUNDLESS = 20


@dataclass(frozen=True)
class Pull:
    """How far the prior on `key` moves the estimate `label`."""

    label: str
    key: str
    median: float
    without: float  # the estimate without this prior
    size: float  # in posterior standard deviations
    is_main: bool = True
    is_against_default: bool = False  # whether `without` is under the default prior

    @property
    def is_large(self) -> bool:
        return self.size > (LARGE_PULL if self.is_main else LARGE_PULL_ELSEWHERE)


def count_pull(label: str, key: str, quantiles: tuple[float, ...], without: float) -> Pull:
    """From the 16%, 50% and 84% points. A move of one animal is no more than rounding."""
    low, median, high = np.maximum(quantiles, 1)
    spread = np.log((high + 0.5) / (low - 0.5)) / 2
    size = abs(np.log(max(without, 1) / median)) / spread if abs(without - median) > 1.5 else 0.0
    return Pull(label, key, median, np.inf if without > BOUNDLESS * median else without, size)


@dataclass(frozen=True)
class Watched:
    """The rows of one reported or derived quantity."""

    name: str  # with any prefix
    quantity: Quantity
    labels: list[str]
    draws: Array  # by row
    ess: Array
    at: Callable[[Array], Array] | None  # its rows at points; None if no peak can give them
    is_main: bool = False
    is_unidentified: Array | bool = False  # by row, since those have a warning of their own

    @cached_property
    def scores(self) -> Array:
        """The draws as standard normals; but 0 in a row that is fixed, or is not to be judged."""
        varies = np.ptp(self.draws, axis=1) > 1e-12 * np.abs(self.draws).max(1)
        return normal_scores(self.draws) * (varies & ~np.asarray(self.is_unidentified))[:, None]

    def moved(self, peaks: Array, key: str) -> Array:
        """Each row's median, shifted as it is from the first of two peaks to the second."""
        assert self.at is not None
        median = np.quantile(self.draws, 0.5, axis=1, method="inverted_cdf")
        before, after = self.at(peaks).reshape(2, -1)
        if self.quantity.range == "count" and key == self.name:
            return after  # a prior on N also acts on the draws of N, which the peak does not show
        if self.quantity.scale == "real":
            return median + after - before
        if self.quantity.scale == "positive":
            return median * after / np.maximum(before, 1e-300)
        logits = logit(np.clip([median, after, before], 1e-300, 1 - 1e-15))
        return expit(logits[0] + logits[1] - logits[2])

    def pull(self, row: int, key: str, without: float) -> Pull:
        low, median, high = np.quantile(self.draws[row], [0.16, 0.5, 0.84], method="inverted_cdf")
        if self.quantity.range == "count":
            return count_pull(self.labels[row], key, (low, median, high), without)
        size = abs(without - median) / ((high - low) / 2) if high > low else 0.0
        if self.quantity.scale == "positive" and without > BOUNDLESS * high:
            without = np.inf
        return Pull(self.labels[row], key, median, without, size)


def main_estimates(study: Posterior) -> list[str]:
    """Those that the model names, with its size first; or else its headline, or that one's mean."""
    entry, names = lookup(study.name), study.trace.reported
    reported = [entry.quantity(name) for name in names]
    if named := [quantity for quantity in reported if quantity.is_watched]:
        return [quantity.name for quantity in sorted(named, key=lambda x: not x.is_size)]
    headline = entry.headline if entry.headline in names else names[0]
    return [x.name for x in reported if x.mean_of == headline] or [headline]


def reported_in(
    study: Posterior, built: BuiltModel, trace: Trace, density: Density
) -> list[Watched]:
    """A study's summary. The other arguments are those of the whole model that was sampled."""
    entry, main, counts = lookup(study.name), main_estimates(study), expected_counts(built)
    watched = []
    for name in study.trace.reported:
        full = built.model.name_for(name)
        if full in trace.label_switching:
            continue
        tensor, labels = counts.get(name, built.model[name]), trace.labels(full)
        watched.append(
            Watched(
                full,
                entry.quantity(name),
                labels,
                draws=trace.elements(full).reshape(len(labels), -1),
                ess=trace.convergence(full)[0],
                at=None if is_drawn(tensor) else partial(values_at, density, tensor),
                is_main=name in main,
                is_unidentified=np.isin(labels, trace.unidentified),
            )
        )
    return watched


def values_at(density: Density, tensor: Tensor, points: Array) -> Array:
    return density.function([tensor])(points)[0]
