"""The checked settings of the models with an exact posterior, free of PyMC.

The builders and the exact rung both start here, so they accept, refuse and warn alike.
"""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import numpy as np

from capture_models._numerics.lattice import Lattice
from capture_models._numerics.special import log_beta, log_choose, log_rising, log_scaled_zeta
from capture_models._types import Array
from capture_models.errors import ModelError, _check_choice, _warn
from capture_models.models import _size_prior
from capture_models.models._needs import closed_data
from capture_models.models._sparse import check_captures
from capture_models.observations import CaptureHistories, OccasionCounts
from capture_models.priors import (
    Prior,
    Priors,
    _beta_shapes,
    _check_length,
    _gamma_shapes,
    _power_at_zero,
    _resolve,
)

UNIFORM = ("probability", Prior("Beta", alpha=1, beta=1))


@dataclass(frozen=True)
class BetaBinomial:
    """Captures that are binomial given N, with one p for each occasion or for all."""

    data: CaptureHistories | OccasionCounts
    counts: OccasionCounts
    priors: dict[str, Prior]
    by_time: bool
    marks: bool
    tail: float

    @property
    def is_conjugate(self) -> bool:
        mixing = "lam" not in self.priors or _gamma_shapes(self.priors["lam"]) is not None
        return mixing and _beta_shapes(self.priors["p"]) is not None

    @property
    def least(self) -> int:
        counts = self.counts
        return counts.n_individuals if self.marks else int((counts.caught + counts.removed).max())

    def posterior_shapes(self) -> tuple[Array, Array, int]:
        """Given N, p is Beta(a, b + c N). Returns a, b and c."""
        shapes = _beta_shapes(self.priors["p"])
        assert shapes is not None
        caught, absent = self.counts.caught, self.counts.caught + self.counts.removed
        if self.by_time:
            return shapes[0] + caught, shapes[1] - absent, 1
        return shapes[0] + [caught.sum()], shapes[1] - [absent.sum()], len(caught)

    def lattice(self) -> Lattice:
        """The posterior of N, with p integrated out."""
        a, b, c = self.posterior_shapes()
        (a, b), repeats = np.unique([a, b], axis=1, return_counts=True)
        pairs = [self.counts.caught, self.counts.removed]
        (caught, removed), copies = np.unique(pairs, axis=1, return_counts=True)
        log_prior, limits = self._size_prior()

        def log_mass(n: Array) -> Array:
            if self.marks:
                ways = log_rising(n - self.least + 1, self.least)
            else:
                ways = log_choose(n[:, None] - removed, caught) @ copies
            return log_prior(n) + ways + log_beta(a, b + c * n[:, None]) @ repeats

        return Lattice(log_mass, *limits, self.tail)

    def _size_prior(self) -> tuple[Callable[[Array], Array], tuple[float, float]]:
        if "N" in self.priors:
            prior = self.priors["N"]
            return lambda n: _size_prior.log_mass(prior, n), _size_prior.limits(prior, self.least)
        shape, rate = _gamma_shapes(self.priors["lam"]) or (np.nan, np.nan)
        mixed = Prior("NegativeBinomial", mu=shape / rate, alpha=shape)

        def log_prior(n: Array) -> Array:
            # Truncating the Poisson at zero multiplies the negative binomial by a zeta function.
            return _size_prior.log_mass(mixed, n) + log_scaled_zeta(n + shape, 1 + rate)

        return log_prior, (self.least, np.inf)


def castledine(data: Any, priors: Priors = None, *, p: str = "time") -> BetaBinomial:
    return _marked("castledine", data, _resolve(priors, N=_size_prior.DEFAULT, p=UNIFORM), p)


def poisson_gamma(data: Any, priors: Priors = None, *, p: str = "time") -> BetaBinomial:
    vague = ("positive", Prior("Gamma", alpha=0.001, beta=0.001))
    resolved = _resolve(priors, lam=vague, p=UNIFORM)
    _check_length("lam", resolved["lam"], 1)
    return _marked("poisson_gamma", data, resolved, p)


def _marked(name: str, data: Any, priors: dict[str, Prior], p: str) -> BetaBinomial:
    _check_choice("value of p", p, ("time", "constant"))
    data = closed_data(name, data)
    counts = data.to_counts()
    size = data.n_occasions if p == "time" else 1
    _check_length("p", priors["p"], size)
    power = counts.caught.sum() - counts.n_individuals
    power += np.broadcast_to(_power_at_zero(priors["p"]), size).sum()
    drop = check_captures(counts, p == "constant")
    tail = _size_prior.tail(priors["N"], power, drop=drop) if "N" in priors else np.inf
    return BetaBinomial(data, counts, priors, p == "time", True, tail)


def binomial(data: Any, priors: Priors = None) -> BetaBinomial:
    resolved = _resolve(priors, N=_size_prior.DEFAULT, p=UNIFORM)
    if _beta_shapes(resolved["p"]) is None:
        raise ModelError(f"binomial needs a Beta prior on p, not {resolved['p']}.")
    _check_length("p", resolved["p"], 1)
    data = closed_data("binomial", data, marks=False)
    counts = data.to_counts()
    tail = _size_prior.tail(resolved["N"], float(_power_at_zero(resolved["p"])))
    if counts.recaptured is not None:
        _warn(
            'binomial ignores the marks in these data. "castledine" uses them and knows far more.'
        )
    return BetaBinomial(data, counts, resolved, False, False, tail)
