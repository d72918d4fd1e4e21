"""A multivariate t that can be fitted to weighted points, sampled and evaluated.

Two things widen its reach beyond the plain t: each coordinate is bent to absorb its skewness,
and the degrees of freedom are a mixture that always keeps a heavy-tailed part.
"""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
from scipy.special import gammaln, softmax

from capture_models._shared import Array

_FREEDOM = np.array([200.0, 12.0, 3.0])
_LEAST_SHARE = np.array([0.0, 0.1, 0.12])
_MOST_BEND = 0.85


@dataclass(frozen=True)
class Proposal:
    """x = origin + unit * (y + bend * (sqrt(1 + y**2) - 1)), where y is a mixture of t's."""

    origin: Array
    unit: Array
    bend: Array
    centre: Array
    root: Array  # the Cholesky factor of y's scale matrix
    shares: Array

    @classmethod
    def around(cls, mode: Array, covariance: Array) -> "Proposal":
        unit, zero = np.sqrt(np.diag(covariance)), 0 * mode
        root = np.linalg.cholesky(covariance / np.outer(unit, unit))
        return cls(mode, unit, zero, zero, root, np.array([0.2, 0.6, 0.2]))

    @classmethod
    def fitted(cls, x: Array, weights: Array, earlier: "Proposal | None" = None) -> "Proposal":
        """Match the moments of weighted points, leaning on `earlier` where they are few."""
        w = weights / weights.sum()
        count, size = 1 / (w @ w), x.shape[1]
        origin = w @ x
        unit = np.sqrt(w @ (x - origin) ** 2)
        trust = count / (count + size)
        if earlier is not None:
            unit = np.sqrt(trust * unit**2 + (1 - trust) * earlier.unit**2)
        z, bend = (x - origin) / unit, np.zeros(size)
        for _ in range(3):
            y = _straighten(z, bend)
            y -= w @ y
            squares = y * y
            skewness = (w @ (squares * y)) / (w @ squares + 1e-12) ** 1.5
            bend = np.clip(bend + 0.4 * count / (count + 100) * skewness, -_MOST_BEND, _MOST_BEND)
        y = _straighten(z, bend)
        centre = w @ y
        covariance = ((y - centre).T * w) @ (y - centre)
        guess = np.eye(size) if earlier is None else earlier.root @ earlier.root.T
        lean = 1e-9 if earlier is None else 1 - trust
        root = np.linalg.cholesky((1 - lean) * covariance + lean * guess + 1e-12 * np.eye(size))
        fit = cls(origin, unit, bend, centre, root, np.full(3, 1 / 3))
        parts = fit._log_parts(y)
        parts = np.exp(parts - parts.max(0))
        shares = fit.shares
        for _ in range(8):  # expectation-maximisation
            shares = shares * (parts @ (w / (shares @ parts)))
        return replace(fit, shares=_LEAST_SHARE + (1 - _LEAST_SHARE.sum()) * shares / shares.sum())

    @cached_property
    def _width(self) -> Array:
        # In few dimensions the heavy part can afford to reach far, which bounds the weights.
        return np.array([1.0, 1.0, 1 + 2 / len(self.centre) ** 0.7])

    @cached_property
    def _whitener(self) -> Array:
        return np.linalg.inv(self.root).T

    def draw(self, rng: np.random.Generator, count: int) -> Array:
        part = rng.choice(3, count, p=self.shares)
        stretch = self._width[part] * np.sqrt(_FREEDOM[part] / rng.chisquare(_FREEDOM[part]))
        normal = rng.standard_normal((count, len(self.centre)))
        y = self.centre + stretch[:, None] * (normal @ self.root.T)
        return self.origin + self.unit * (y + self.bend * (np.sqrt(1 + y * y) - 1))

    @cached_property
    def _t_terms(self) -> tuple[Array, Array, Array]:
        """Each t's log constant, exponent and squared scale, as columns."""
        size, nu, width = len(self.centre), _FREEDOM[:, None], self._width[:, None]
        exponent, scale = (nu + size) / 2, nu * width**2
        constant = gammaln(exponent) - gammaln(nu / 2) - size / 2 * np.log(np.pi * scale)
        return constant, exponent, scale

    @cached_property
    def _log_volume(self) -> float:
        return np.log(self.unit).sum() + np.log(np.diag(self.root)).sum()

    def _log_parts(self, y: Array) -> Array:
        """The log density of y under each t of the mixture."""
        whitened = (y - self.centre) @ self._whitener
        distance = np.einsum("ij,ij->i", whitened, whitened)
        constant, exponent, scale = self._t_terms
        return constant - exponent * np.log1p(distance / scale)

    def log_density(self, x: Array) -> Array:
        y = _straighten((x - self.origin) / self.unit, self.bend)
        parts = self._log_parts(y)
        top = parts.max(0)
        slope = np.einsum("ij->i", np.log(1 + self.bend * y / np.sqrt(1 + y * y)))
        return top + np.log(self.shares @ np.exp(parts - top)) - slope - self._log_volume


@dataclass(frozen=True)
class Mixture:
    """Several proposals as one. The first is fitted to the whole posterior."""

    parts: tuple[Proposal, ...]
    shares: Array

    @classmethod
    def of(cls, proposal: Proposal) -> "Mixture":
        return cls((proposal,), np.ones(1))

    def plus(self, parts: Sequence[Proposal], shares: Array) -> "Mixture":
        return Mixture((*self.parts, *parts), np.append(self.shares * (1 - shares.sum()), shares))

    @property
    def spread(self) -> Array:
        """Roughly the Cholesky factor of the covariance."""
        return self.parts[0].unit[:, None] * self.parts[0].root

    def draw(self, rng: np.random.Generator, count: int) -> Array:
        if len(self.parts) == 1:
            return self.parts[0].draw(rng, count)
        counts = rng.multinomial(count, self.shares)
        return rng.permutation(np.vstack([x.draw(rng, n) for x, n in zip(self.parts, counts)]))

    def log_density(self, x: Array) -> Array:
        if len(self.parts) == 1:
            return self.parts[0].log_density(x)
        logs = np.array([part.log_density(x) for part in self.parts])
        top = logs.max(0)
        return top + np.log(self.shares @ np.exp(logs - top))


@dataclass(frozen=True)
class Weighted:
    """Draws of a proposal, with the logs of their importance weights."""

    points: Array
    log_weights: Array

    @property
    def efficiency(self) -> float:
        """The share of them that is effective."""
        return float(1 / (softmax(self.log_weights) ** 2).sum() / len(self.points))


def _straighten(z: Array, bend: Array) -> Array:
    """Undo the bend of a `Proposal`."""
    shifted = z + bend
    return (shifted - bend * np.sqrt(shifted * shifted + 1 - bend**2)) / (1 - bend**2)
