"""Posteriors that are a sum over N, with everything else conjugate.

A builder and the exact sampler both start from such a value, so they refuse and warn alike.
"""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from functools import partial
from typing import Any, NamedTuple, Protocol, Self

import numpy as np

from capture_models._numerics.lattice import Lattice
from capture_models._numerics.special import log_beta, log_choose, log_rising
from capture_models._shared import Array, check_choice
from capture_models._shared.labels import element_labels
from capture_models.components._guards.sparse import check_captures
from capture_models.components._model.request import request
from capture_models.components._size import prior as size_prior
from capture_models.components._size.tails import size_tail
from capture_models.errors import ModelError
from capture_models.observations import CaptureHistories, Data, OccasionCounts
from capture_models.observations._needs import closed_data
from capture_models.priors import Prior
from capture_models.priors._prior import beta_shapes
from capture_models.priors._resolve import check_length
from capture_models.priors._shapes import power_at_zero


class NoPyMCForm(ModelError):
    """Only the exact sampler can fit the model under these priors."""


class ExactPosterior(Protocol):
    """What the exact sampler needs. It is called only if `is_conjugate`."""

    @property
    def is_conjugate(self) -> bool: ...
    @property
    def priors(self) -> dict[str, Prior]: ...
    @property
    def tail(self) -> float: ...
    def lattice(self) -> Lattice: ...
    def given_size(self, n: Array, rng: np.random.Generator) -> dict[str, "Drawn"]: ...


class Drawn(NamedTuple):
    """Draws of one variable, with its dimension if it has one."""

    values: Array
    coords: Mapping[str, Sequence[Any]] = {}
    is_reported: bool = True


def fixed_p(labels: Sequence[Any] | None) -> Array:
    """The fixed value of p on each occasion, or of the one p; NaN where it is free."""
    rows = element_labels("p", [] if labels is None else [labels])
    return request().fixed.take("p", rows, "probability")


@dataclass(frozen=True)
class BetaBinomial:
    """Captures that are binomial given N, with one p for each occasion or for all."""

    data: CaptureHistories | OccasionCounts
    counts: OccasionCounts
    priors: dict[str, Prior]
    by_time: bool
    marks: bool
    tail: float
    known: Array  # each p's fixed value; NaN where it is free

    @classmethod
    def of_marked(cls, name: str, data: Data, priors: dict[str, Prior], p: str) -> Self:
        check_choice("value of p", p, ("time", "constant"))
        data = closed_data(name, data)
        counts, size = data.to_counts(), data.n_occasions if p == "time" else 1
        check_length("p", priors["p"], size)
        known = fixed_p(data.labels if p == "time" else None)
        power = np.inf if (known > 0).any() else counts.caught.sum() - counts.n_individuals
        power += (power_at_zero(priors["p"]) * np.isnan(known)).sum()
        drop = check_captures(counts, p == "constant")
        tail = size_tail(priors["N"], power, drop=drop) if "N" in priors else np.inf
        return cls(data, counts, priors, p == "time", True, tail, known)

    @property
    def is_conjugate(self) -> bool:
        # A p of 0 or 1 may rule the data out, which the PyMC form checks.
        return beta_shapes(self.priors["p"]) is not None and not np.isin(self.known, (0, 1)).any()

    @property
    def least(self) -> int:
        """The smallest N that the data allow."""
        counts = self.counts
        return counts.n_individuals if self.marks else int((counts.caught + counts.removed).max())

    def _p_given_size(self) -> tuple[Array, Array, int]:
        """Given N, p is Beta(a, b + c N). Returns a, b and c."""
        shapes = beta_shapes(self.priors["p"])
        assert shapes is not None
        caught, absent = self.counts.caught, self.counts.caught + self.counts.removed
        if self.by_time:
            return shapes[0] + caught, shapes[1] - absent, 1
        return shapes[0] + [caught.sum()], shapes[1] - [absent.sum()], len(caught)

    def lattice(self) -> Lattice:
        """The posterior of N, with p integrated out."""
        a, b, c = self._p_given_size()
        is_free = np.isnan(self.known)
        (a, b), repeats = np.unique([a[is_free], b[is_free]], axis=1, return_counts=True)
        log_missed = c * np.log1p(-self.known[~is_free]).sum()  # by each animal, where p is fixed
        pairs = [self.counts.caught, self.counts.removed]
        (caught, removed), copies = np.unique(pairs, axis=1, return_counts=True)
        log_prior, limits = self.size_prior()

        def log_mass(n: Array) -> Array:
            if self.marks:
                ways = log_rising(n - self.least + 1, self.least)
            else:
                ways = log_choose(n[:, None] - removed, caught) @ copies
            free = log_beta(a, b + c * n[:, None]) @ repeats if is_free.any() else 0
            return log_prior(n) + ways + free + n * log_missed

        return Lattice(log_mass, *limits, self.tail)

    def size_prior(self) -> tuple[Callable[[Array], Array], tuple[float, float]]:
        """The log prior mass of N, and its range."""
        prior = self.priors["N"]
        return partial(size_prior.log_mass, prior), size_prior.limits(prior, self.least)

    def given_size(self, n: Array, rng: np.random.Generator) -> dict[str, Drawn]:
        a, b, c = self._p_given_size()
        is_free = np.isnan(self.known)
        p = np.where(is_free, rng.beta(a, b + c * n[:, None]), self.known)
        drawn = {"p": Drawn(p, {"occasion": self.data.labels}) if self.by_time else Drawn(p[:, 0])}
        if is_free.any() and not is_free.all():
            rows = [str(label) for label, free in zip(self.data.labels, is_free) if free]
            drawn["p_free"] = Drawn(p[:, is_free], {"p_free_row": rows}, is_reported=False)
        return drawn
