"""Whether D would move with a wider mask, or with smaller cells."""

import itertools
from dataclasses import dataclass

import numpy as np
from scipy.special import logsumexp

from capture_models._shared import Array, Kind, Tensor, pt, warn
from capture_models.components._classes.classes import Classes, sum_over_classes
from capture_models.components._detection.traps import Traps
from capture_models.components._guards.identification import LikelihoodSurface
from capture_models.components._parameters.rate import Rate
from capture_models.components._solvers import product
from capture_models.errors import ModelError
from capture_models.models._spatial.density import Habitat
from capture_models.observations._space.captures import moves_in
from capture_models.observations._space.mask import lattice
from capture_models.observations._space.moves import rounded

_MATTERS = 0.01
_STEP = 1e-4
# The most cells to add, as a multiple of the mask's own.
_MOST_ADDED = 4
# A cell this small, beside the spread of an animal's centre, sums it to eight digits.
_FINE = 1.0


@dataclass(frozen=True)
class _Piece:
    """Some cells, each with the density of one of the mask's and a share of a cell's area."""

    points: Array
    like: Array
    weight: float = 1.0


@dataclass(frozen=True)
class MaskCheck:
    """The likelihood is climbed again on other masks, from its peak on this one."""

    traps: Traps
    habitat: Habitat
    D: Rate
    share: Tensor
    is_users: bool  # whether the mask is

    def __call__(self, surface: LikelihoodSurface, peak: Array, hessian: Array) -> None:
        (log_sigma,) = surface.function([self.traps.log_sigma])(peak[None])
        sigmas, mask, units = np.exp(log_sigma), self.habitat.mask, self.traps.exposure.data.units
        reach = self.traps.shape.reach * sigmas.max()
        if abs(change := self._change(surface, self._wider(reach), peak, hessian)) >= _MATTERS:
            enough = f"{rounded(0.8 * reach):g}"
            remedy = f"Pass buffer={enough}"
            if sigmas.max() > np.ptp(self.traps.exposure.data.locations, axis=0).max():
                remedy = (
                    "Their ranges exceed the array, so D rests on the mask. Spread the traps out"
                )
            elif self.is_users:
                remedy = (
                    f"Reach {enough} {units} beyond the traps. If the habitat ends there, say so "
                    "with data.mask(within=outline), or with a column fenced=1 in the mask"
                )
            warn(
                "The mask is too small. Animals from beyond it could have been caught, and with "
                f"them D would be about {_in_words(change)}. {remedy}.",
                Kind.MASK,
            )
        counts = self.traps.exposure.data.counts.sum((1, 2))
        spread = sigmas.min() / counts.max() ** 0.5
        if mask.spacing < _FINE * spread:
            return
        if abs(change := self._change(surface, self._finer(), peak, hessian)) >= _MATTERS:
            side = f"{rounded(min(sigmas.min(), mask.spacing) / 2):g}"
            remedy = (
                f"Give cells of side {side} {units}" if self.is_users else f"Pass spacing={side}"
            )
            warn(
                f"The mask is too coarse. With cells half as wide, D would be about "
                f"{_in_words(change)}. {remedy}.",
                Kind.MASK,
            )

    def _wider(self, reach: float) -> list[_Piece]:
        """The mask and the cells beyond its buffer, which take the density of the nearest."""
        from scipy.spatial import KDTree

        data, mask = self.traps.exposure.data, self.habitat.mask
        points, traps, is_open = mask.points, data.locations, ~mask.is_fenced
        # Nearer than its widest margin, a cell that is left out is taken to be no habitat.
        margins = [*(traps.min(0) - points.min(0)), *(points.max(0) - traps.max(0))]
        buffer = min(max(margins), KDTree(traps).query(points)[0].max()) - mask.spacing
        reach = min(reach, 2 * max(buffer, 0) + 4 * moves_in(data).scale)
        while reach > buffer + 2 * mask.spacing:
            try:
                around = lattice(traps, reach, points[0], mask.spacing)
            except ModelError:  # too many cells, and the nearest tell most
                reach = (reach + buffer) / 2
                continue
            (gap, like), away = KDTree(points).query(around), KDTree(traps).query(around)[0]
            new = np.flatnonzero((gap > 0.7 * mask.spacing) & (away > buffer) & is_open[like])
            new = new[np.argsort(away[new])][: _MOST_ADDED * len(points)]
            parts = np.array_split(new, 1 + len(new) // len(points))
            added = [_Piece(around[x], like[x]) for x in parts if len(x)]
            return [_Piece(points, np.arange(len(points))), *added] if added else []
        return []

    def _finer(self) -> list[_Piece]:
        """Each cell in quarters."""
        points, step = self.habitat.mask.points, self.habitat.mask.spacing / 4
        every = np.arange(len(points))
        return [
            _Piece(points + shift, every, 0.25)
            for shift in itertools.product([-step, step], repeat=2)
        ]

    def _change(
        self, surface: LikelihoodSurface, pieces: list[_Piece], peak: Array, hessian: Array
    ) -> float:
        """The share by which the mean density moves, by Newton's steps with the old curvature."""
        if not pieces:
            return 0.0
        log_mean = pt.log(pt.exp(self.habitat.log_density(self.D)).sum())
        size = surface.function([log_mean])
        # Along a level direction a step would be huge, and would crowd out the others.
        curvature, axes = np.linalg.eigh(-np.nan_to_num(hessian))
        inverse, point, change = axes / np.maximum(curvature, 1) @ axes.T, peak, 0.0
        for _ in range(6):
            steps = _STEP * np.eye(len(peak))
            heights = self._heights(surface, pieces, point + np.vstack([steps, -steps]))
            move = inverse @ np.subtract(*np.split(heights, 2)) / (2 * _STEP)
            point = point + move / max(np.abs(move).max() / 0.3, 1)
            before, change = change, float(np.expm1(np.diff(size(np.array([peak, point]))[0])[0]))
            if abs(change - before) < max(_MATTERS / 3, abs(change) / 10):
                break
        return change

    def _heights(self, surface: LikelihoodSurface, pieces: list[_Piece], points: Array) -> Array:
        """The log-likelihood, up to a constant. Piece by piece, so that memory stays as it was."""
        logs, catch = [], np.zeros(1)
        for piece in pieces:
            log_density = self.habitat.log_density(self.D, piece.like) + np.log(piece.weight)
            centres = Classes(log_density, centres=piece.points)
            solution = product.solve(self.traps, centres)
            sums = [sum_over_classes(x) for x in (solution.log_joint, solution.log_seen)]
            log_histories, log_caught, share = surface.function([*sums, self.share])(points)
            logs.append(log_histories)
            catch = catch + np.exp(log_caught)
        histories = logsumexp(logs, axis=0) @ np.bincount(solution.cell)
        classes = np.log(share) @ self.traps.exposure.seen
        return histories + classes - self.habitat.hectares * (share * catch).sum(1)


def _in_words(change: float) -> str:
    return f"{abs(change):.0%} {'higher' if change > 0 else 'lower'}"
