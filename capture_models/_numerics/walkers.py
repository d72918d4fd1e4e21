"""Hamiltonian Monte Carlo on many walkers in step, so that one call gives all their gradients."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from math import ceil
from typing import NamedTuple

import numpy as np

from capture_models._numerics.proposal import Mixture
from capture_models._shared import Array, Generator

MOST_LEAPS = 128
# Half of all steps are shortened, down to this factor, so that some fit into narrow places.
_SHORTEST = 0.25
# An error in energy that shows a trajectory to have met curvature which its step cannot follow.
_DIVERGENT = 20
_SWAPS = 8


@dataclass(frozen=True)
class Tuning:
    root: Array  # of the metric: it turns a standard normal into a velocity
    step: Array | float  # one for all the walkers, or one for each
    duration: float  # of the longest trajectory
    proposal: Mixture | None = None  # for jumps, if they are worth their cost

    @property
    def leaps(self) -> int:
        """In the longest trajectory."""
        return min(ceil(self.duration / np.median(self.step)), MOST_LEAPS)


class Travel(NamedTuple):
    """What became of each walker's trajectory."""

    chance: Array  # of being accepted
    diverged: Array
    turned: Array  # whether it was heading back to its start
    is_careful: Array  # whether its step was in the shortest quarter
    energy: Array  # at its start


class Walkers:
    """Points that move independently of each other, by moves that leave the density as it is."""

    def __init__(
        self,
        logp: Callable[[Array], Array],
        gradient: Callable[[Array], Array],
        points: Array,
        rng: Generator,
        on_progress: Callable[[int], object] = int,
        swaps: Sequence[Callable[[Array, Generator], tuple[Array, Array]]] = (),
    ) -> None:
        self._logp, self._gradient, self.rng = logp, gradient, rng
        self.points, self.heights, self.slopes = points, logp(points), self._slopes(points)
        self._swaps = swaps
        self.calls, self._on_progress = 0, on_progress

    def _count(self, calls: int) -> None:
        self.calls += calls
        self._on_progress(calls * len(self.points))

    def _slopes(self, points: Array) -> Array:
        # Any function of position keeps the move exact, so an overflow may count as level ground.
        slopes = self._gradient(points)
        slopes[~np.isfinite(slopes)] = 0
        return slopes

    def advance(self, tuning: Tuning) -> Travel:
        """One iteration."""
        if tuning.proposal is not None:
            self.jump(tuning.proposal)
        for swap in self._swaps:
            self._swap(swap)
        return self.travel(tuning)

    def _swap(self, swap: Callable[[Array, Generator], tuple[Array, Array]]) -> None:
        """A move that is its own inverse, and gives the log of its Jacobian."""
        for _ in range(_SWAPS):
            points, log_jacobian = swap(self.points, self.rng)
            heights = self._logp(points)
            loss = self.heights - heights - log_jacobian
            self.move(loss < self.rng.standard_exponential(len(loss)), points, heights, self.slopes)
        self.slopes = self._slopes(self.points)
        self._count(_SWAPS + 1)

    def travel(self, tuning: Tuning) -> Travel:
        """One trajectory each, of a random length."""
        rng, root, count = self.rng, tuning.root, len(self.points)
        leaps = int(rng.integers(tuning.leaps // 4, tuning.leaps)) + 1
        lot = rng.random(count)
        factor = np.minimum(_SHORTEST ** (1 - 2 * lot), 1) * rng.uniform(0.8, 1.2, count)
        step = (tuning.step * factor)[:, None]
        momentum = rng.standard_normal((count, len(root)))
        energy = (momentum**2).sum(1) / 2 - self.heights
        points, moved = self.points, np.zeros_like(momentum)
        momentum += step / 2 * (self.slopes @ root)
        for leap in range(1, leaps + 1):
            moved += momentum
            points = self.points + step * (moved @ root.T)
            slopes = self._slopes(points)
            momentum += (step if leap < leaps else step / 2) * (slopes @ root)
        heights = self._logp(points)
        error = np.nan_to_num(
            (momentum**2).sum(1) / 2 - heights - energy, nan=np.inf, posinf=np.inf
        )
        self.move(error < rng.standard_exponential(count), points, heights, slopes)
        self._count(leaps + 1)
        turned = (moved * momentum).sum(1) < 0
        return Travel(np.exp(-error.clip(0)), error > _DIVERGENT, turned, lot < 0.25, energy)

    def jump(self, proposal: Mixture) -> float:
        """Offer each walker a fresh point, perhaps on another peak. Returns the share moved."""
        points = proposal.draw(self.rng, len(self.points))
        heights = self._logp(points)
        theirs, ours = np.split(proposal.log_density(np.vstack([points, self.points])), 2)
        loss = (self.heights - ours) - (heights - theirs)
        accepted = loss < self.rng.standard_exponential(len(points))
        self.move(accepted, points, heights, self._slopes(points))
        self._count(2)
        return float(accepted.mean())

    def move(self, chosen: Array, points: Array, heights: Array, slopes: Array) -> None:
        self.points = np.where(chosen[:, None], points, self.points)
        self.slopes = np.where(chosen[:, None], slopes, self.slopes)
        self.heights = np.where(chosen, heights, self.heights)
