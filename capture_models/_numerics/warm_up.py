"""Bringing walkers from scattered starts to the posterior, and tuning their moves on the way."""

from collections.abc import Callable
from dataclasses import replace

import numpy as np

from capture_models._numerics.proposal import Mixture, Proposal
from capture_models._numerics.walkers import MOST_LEAPS, Tuning, Walkers
from capture_models._shared import Array, Generator

_FARTHEST = 50
_ACCEPTANCE = 0.85
# The share of trajectories that may have turned back by their end.
_TURNED = 0.1
_FEWEST_WINDOWS, _MOST_WINDOWS = 4, 20
_CLUSTERS = 5
_USEFUL_JUMPS = 0.03


def scattered(logp: Callable[[Array], Array], start: Array, count: int, rng: Generator) -> Array:
    """Most near `start`. A third lie up to `_FARTHEST` times as far, in search of other peaks."""
    scale = _FARTHEST ** rng.uniform(-2, 1, (count, 1)).clip(0)
    offsets = scale * rng.standard_normal((count, len(start)))
    for _ in range(30):
        is_impossible = np.isneginf(logp(start + offsets))
        if not is_impossible.any():
            return start + offsets
        shorter = scale / 2
        scale = np.where(is_impossible[:, None], shorter, scale)
        offsets[is_impossible] = (shorter * rng.standard_normal(offsets.shape))[is_impossible]
    raise np.linalg.LinAlgError


class _Window:
    """Where the walkers have been for some iterations. Arrays are (iteration, walker, ...)."""

    def __init__(self) -> None:
        self._states: list[tuple[Array, Array, Array]] = []

    def add(self, walkers: Walkers) -> None:
        self._states.append((walkers.points, walkers.slopes, walkers.heights))

    def stranded(self, root: Array) -> Array:
        """Walkers on ground that holds next to none of the posterior.

        A low peak may be wide, so its height must be too little even after adding its volume,
        which gentle slopes show.
        """
        _, slopes, heights = map(np.array, zip(*self._states))
        height = heights.mean(0)
        log_mass = height - np.log(((slopes @ root) ** 2).mean(0) + 1e-12).sum(1) / 2
        margin, best = 12 + 3 * len(root) ** 0.5, height.argmax()
        return (height < height[best] - margin) & ~(log_mass > log_mass[best] - margin)

    def of(self, chosen: Array) -> tuple[Array, Array]:
        """These walkers' points and slopes, as rows."""
        points, slopes, _ = zip(*self._states)
        return np.vstack([x[chosen] for x in points]), np.vstack([x[chosen] for x in slopes])


def warm_up(walkers: Walkers) -> Tuning:
    tuning = _descend(walkers)
    calm = 0
    for count in range(1, _MOST_WINDOWS + 1):
        window = _Window()
        tuning = _adapt(walkers, tuning, window)
        stranded = window.stranded(tuning.root)
        _rescue(walkers, stranded)
        points, slopes = window.of(~stranded)
        root = _metric(points, slopes)
        change = np.abs(np.log(np.linalg.svd(np.linalg.solve(root, tuning.root), compute_uv=False)))
        calm = 0 if stranded.any() or change.max() > 1 else calm + 1
        tuning = replace(tuning, root=root, proposal=_jumps(walkers, points, root))
        if count >= _FEWEST_WINDOWS - 1 and calm:
            break
    return _adapt(walkers, tuning, _Window())


def _descend(walkers: Walkers) -> Tuning:
    """The first iterations. The walkers are on very different ground, so each has its own step."""
    count, size = walkers.points.shape
    root, step = np.eye(size), np.full(count, 0.03)
    for _ in range(6):
        window = _Window()
        for _ in range(5):
            travel = walkers.travel(Tuning(root, step, 10 * float(np.median(step))))
            step = step * np.exp(2 * (travel.chance - 0.7))
            window.add(walkers)
        root = _metric(*window.of(walkers.heights >= np.median(walkers.heights)))
    _rescue(walkers, window.stranded(root))
    usual = float(np.median(step))
    return Tuning(root, usual, min(3.0, 20 * usual))


def _adapt(walkers: Walkers, tuning: Tuning, window: _Window) -> Tuning:
    """Ten iterations that adjust the step and the duration."""
    for _ in range(10):
        travel = walkers.advance(tuning)
        window.add(walkers)
        step = float(tuning.step * np.exp(travel.chance.mean() - _ACCEPTANCE))
        turned = (travel.turned & ~travel.diverged).mean()
        duration = np.clip(tuning.duration * np.exp(_TURNED - turned), 2 * step, MOST_LEAPS * step)
        tuning = replace(tuning, step=step, duration=float(duration))
    return tuning


def _rescue(walkers: Walkers, stranded: Array) -> None:
    """Each starts again from another walker's place."""
    others = walkers.rng.choice(np.flatnonzero(~stranded), len(stranded))
    walkers.move(stranded, walkers.points[others], walkers.heights[others], walkers.slopes[others])


def _metric(points: Array, slopes: Array) -> Array:
    """A root of the geometric mean of the points' covariance and the inverse of the slopes'.

    For a normal density that is its covariance, wherever the points may be.
    """
    unit = np.sqrt(points.std(0) / slopes.std(0))
    if not (np.isfinite(unit).all() and unit.all()):
        raise np.linalg.LinAlgError
    lean = len(unit) / (len(unit) + len(points))
    covariances = (np.atleast_2d(np.cov(x.T)) for x in (points / unit, slopes * unit))
    spread, steepness = ((1 - lean) * x + lean * np.diag(np.diag(x)) for x in covariances)
    half, inverse_half = _power(steepness, 0.5), _power(steepness, -0.5)
    mean = inverse_half @ _power(half @ spread @ half, 0.5) @ inverse_half
    return unit[:, None] * _power(mean, 0.5)


def _power(matrix: Array, exponent: float) -> Array:
    values, axes = np.linalg.eigh(matrix)
    return (axes * values.clip(1e-14 * values.max()) ** exponent) @ axes.T


def _jumps(walkers: Walkers, points: Array, root: Array) -> Mixture | None:
    """A proposal with a part for each cluster of the points, if walkers accept its offers."""
    nearest = _clusters(np.linalg.solve(root, points.T).T, walkers.rng)
    parts, sizes = [], []
    for cluster in np.unique(nearest):
        members = points[nearest == cluster]
        # Few points say little of a shape, so lean on the metric's.
        lean = len(root) / (len(root) + len(members) / 2)
        covariance = (1 - lean) * np.cov(members.T, bias=True) + lean * root @ root.T
        parts.append(Proposal.around(members.mean(0), covariance))
        sizes.append(len(members) ** 0.5)
    proposal = Mixture(tuple(parts), np.array(sizes) / sum(sizes))
    return proposal if np.mean([walkers.jump(proposal) for _ in range(2)]) > _USEFUL_JUMPS else None


def _clusters(points: Array, rng: Generator) -> Array:
    """k-means. Each first centre is far from the others, so that a small peak gets one."""
    centres = points[rng.integers(len(points), size=1)]

    def distances() -> Array:
        return (points**2).sum(1)[:, None] - 2 * points @ centres.T + (centres**2).sum(1)

    for _ in range(_CLUSTERS - 1):
        weights = distances().min(1).clip(1e-12) ** 2
        centres = np.vstack([centres, rng.choice(points, p=weights / weights.sum())])
    for _ in range(5):
        nearest = distances().argmin(1)
        centres = np.array([points[nearest == k].mean(0) for k in np.unique(nearest)])
    return nearest
