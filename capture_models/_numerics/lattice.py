"""A distribution on the integers, summed to infinity from its unnormalised log mass.

The integers are cut into blocks whose widths are powers of two. A block is summed by the
8-point Gauss rule for a uniform measure on its integers, and halved while the mass varies much
across it. The work therefore grows with the logarithm of the range. Past 2**100 the mass is
its limiting power law, summed in closed form.
"""

from collections.abc import Callable
from functools import cache

import numpy as np

from capture_models._shared import Array

_POINTS = 8
_LAST = 100
_MOST_VARIATION = 4.0
_NEGLIGIBLE = 60.0


@cache
def _rules() -> tuple[Array, Array]:
    """Offsets and weights for each width 2**e, with the block's two ends added at no weight."""
    width = 2.0 ** np.arange(_LAST + 1)[:, None]
    k = np.arange(1, _POINTS)
    jacobi = np.zeros((_LAST + 1, _POINTS, _POINTS))
    jacobi[:, k, k - 1] = np.sqrt(np.maximum(1 - (k / width) ** 2, 0) * k**2 / (16 * k**2 - 4))
    roots, vectors = np.linalg.eigh(jacobi)
    index = np.arange(_POINTS)
    narrow = width <= _POINTS
    offsets = np.where(narrow, np.minimum(index, width - 1), (width - 1) / 2 + width * roots)
    weights = np.where(narrow, index < width, width * vectors[:, 0] ** 2)
    return np.hstack([offsets, 0 * width, width - 1]), np.hstack([weights, 0 * width, 0 * width])


def _first_blocks(lower: float, upper: float) -> tuple[Array, Array]:
    """The starts and log2 widths of blocks that double in size."""
    left = 2**_LAST if np.isinf(upper) else int(upper - lower) + 1
    offset, blocks = 0, []
    while left:
        exponent = min(max(offset.bit_length() - 1, 3), left.bit_length() - 1)
        blocks.append((lower + offset, exponent))
        offset, left = offset + 2**exponent, left - 2**exponent
    start, exponents = zip(*blocks)
    return np.array(start, float), np.array(exponents)


class Lattice:
    """The distribution with mass proportional to exp(log_mass) on lower, ..., upper.

    `log_mass` must be smooth between the integers. `tail` is the power d of its decay, n**-d.
    """

    def __init__(
        self, log_mass: Callable[[Array], Array], lower: float, upper: float, tail: float
    ) -> None:
        self._log_mass, self.lower, self.upper = log_mass, lower, upper
        self.tail = tail if np.isinf(upper) else np.inf
        self._start, self._exponent, values = self._refine(*_first_blocks(lower, upper))
        offsets, weights = _rules()
        self._nodes = self._start[:, None] + offsets[self._exponent]
        self._ceiling = values.max(1) + 0.05
        top = values.max()
        mass = weights[self._exponent] * np.exp(values - top)
        self._end, self._log_end = self._nodes[-1, -1], values[-1, -1] - top
        total = mass.sum() + self._beyond(0)
        self.log_total = top + np.log(total)
        self._mass, self._log_end = mass / total, self._log_end - np.log(total)
        self._cumulative = np.cumsum(self._mass.sum(1))

    def _values(self, start: Array, exponent: Array) -> Array:
        nodes = start[:, None] + _rules()[0][exponent]
        return self._log_mass(nodes.ravel()).reshape(nodes.shape)

    def _refine(self, start: Array, exponent: Array) -> tuple[Array, Array, Array]:
        """Halve the blocks until the mass is smooth across each one that matters."""
        values = self._values(start, exponent)
        while True:
            top, variation = values.max(1), np.ptp(values, axis=1)
            # A peak may hide between the nodes, and the variance weighs a block by n**2.
            reach = top + variation / 4 + exponent * np.log(2)
            reach += 2 * np.log((start + 1) / (start[top.argmax()] + 1)).clip(0)
            split = (variation > _MOST_VARIATION) & (reach > top.max() - _NEGLIGIBLE)
            split &= (exponent > 3) & (2.0**exponent > start * 1e-14)
            if not split.any():
                order = np.argsort(start)
                return start[order], exponent[order], values[order]
            halves = np.tile(exponent[split] - 1, 2)
            starts = np.concatenate([start[split], start[split] + 2.0 ** (exponent[split] - 1)])
            values = np.vstack([values[~split], self._values(starts, halves)])
            start, exponent = np.append(start[~split], starts), np.append(exponent[~split], halves)

    def _beyond(self, power: int) -> float:
        """The sum of n**power times the mass, past the last block."""
        if np.isinf(self.tail):
            return 0.0
        return np.exp(self._log_end + (power + 1) * np.log(self._end)) / (self.tail - power - 1)

    @property
    def mean(self) -> float:
        if self.tail <= 2:
            return np.inf
        return float((self._mass * self._nodes).sum() + self._beyond(1))

    @property
    def sd(self) -> float:
        if self.tail <= 3:
            return np.inf
        return float(np.sqrt((self._mass * (self._nodes - self.mean) ** 2).sum() + self._beyond(2)))

    def below(self, upper: float) -> "Lattice":
        """The same distribution, cut off there."""
        return Lattice(self._log_mass, self.lower, min(self.upper, upper, 2.0**_LAST), self.tail)

    def pmf(self, n: Array) -> Array:
        inside = np.clip(np.asarray(n, float), self.lower, self.upper)
        return np.where(inside == n, np.exp(self._log_mass(inside) - self.log_total), 0.0)

    def _tail_quantile(self, level: Array) -> Array:
        with np.errstate(over="ignore", divide="ignore"):
            ratio = np.maximum(self._beyond(0) / (1 - level), 1)
            return self._end * ratio ** (1 / (self.tail - 1))

    def quantile(self, level: float) -> float:
        """The smallest n whose cumulative probability reaches the level."""
        level -= 1e-12  # so that rounding cannot break an exact tie
        block = int(np.searchsorted(self._cumulative, level))
        if block == len(self._start):
            return float(self._tail_quantile(np.array(level)))
        start = self._start[block]
        below = self._cumulative[block - 1] if block else 0.0
        offsets, weights = _rules()
        for exponent in range(self._exponent[block] - 1, -1, -1):
            half = weights[exponent] @ self.pmf(start + offsets[exponent])
            if below + half < level:
                start, below = start + 2.0**exponent, below + half
        return float(start)

    def draw(self, rng: np.random.Generator, size: int) -> Array:
        """Independent draws: a block by its mass, then a point in it by rejection."""
        level = rng.random(size)
        block = np.searchsorted(self._cumulative, level)
        draws = np.empty(size)
        beyond = block == len(self._start)
        draws[beyond] = self._tail_quantile(level[beyond])
        # The narrowest blocks are never halved, so they may be too steep for rejection.
        narrow = ~beyond & (self._exponent[np.where(beyond, 0, block)] <= 3)
        nodes = np.searchsorted(np.cumsum(self._mass), level[narrow])
        draws[narrow] = self._nodes.ravel()[np.minimum(nodes, self._nodes.size - 1)]
        waiting = np.flatnonzero(~beyond & ~narrow)
        while waiting.size:
            chosen = block[waiting]
            tries = (max(1, min(16, 1000 // waiting.size)), waiting.size)
            within = np.floor(rng.random(tries) * 2.0 ** self._exponent[chosen])
            points = self._start[chosen] + within
            distinct, index = np.unique(points, return_inverse=True)
            ratio = self._log_mass(distinct)[index].reshape(tries) - self._ceiling[chosen]
            accepted = rng.standard_exponential(tries) > -ratio
            draws[waiting] = points[accepted.argmax(0), np.arange(waiting.size)]
            waiting = waiting[~accepted.any(0)]
        return draws
