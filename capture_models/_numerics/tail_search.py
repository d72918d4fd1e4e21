"""Looking for parts of a posterior that a proposal hardly reaches, and patching them.

Independent proposals cannot report a place that they never visit, so on a funnel or a curved ridge
they give short tails and perfect diagnostics. Short chains start where the proposal is thinnest and
move by small steps, which follow the posterior wherever it leads.
"""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
from scipy.special import logsumexp, softmax

from capture_models._numerics.proposal import Mixture, Proposal, Weighted
from capture_models._shared import Array

# The chains keep to this share of the posterior, where the importance weights are largest.
_EDGE = 0.1
# The share of the posterior that may be left in doubt.
_UNEXPLORED = 0.002
_STEPS = 8
_PATCHES = 4


@dataclass(frozen=True)
class Gaps:
    """Where the chains ended. `gap` is the relative weight that only `_UNEXPLORED` tops."""

    gap: float
    points: Array
    weights: Array


def find_gaps(
    target: Callable[[Array], Array], proposal: Mixture, sample: Weighted, rng: np.random.Generator
) -> Gaps:
    """Send chains out from weighted draws of the proposal, until they find nothing worse."""
    points, log_weights = sample.points, sample.log_weights
    mass, log_mean = softmax(log_weights), logsumexp(log_weights) - np.log(len(points))
    order = np.argsort(-log_weights)
    edge = order[: max(np.searchsorted(np.cumsum(mass[order]), _EDGE), 20)]
    share, floor = mass[edge].sum(), log_weights[edge].min()
    count = min(100 + 15 * points.shape[1], 300)
    start = rng.choice(edge, count, p=mass[edge] / share)
    x, held = points[start], log_weights[start]
    height = held + proposal.log_density(x)
    root = proposal.spread
    # Small steps get anywhere more slowly in more dimensions.
    patience = 2 + x.shape[1] // 6
    gaps, visited = [np.quantile(held, 1 - _UNEXPLORED / share)], []
    for _ in range(4 * patience):
        for _ in range(_STEPS):
            y = x + _steps(x, root, rng)
            offered = target(y)
            weight = offered - proposal.log_density(y)
            moves = (weight >= floor) & (offered - height > -rng.standard_exponential(count))
            x = np.where(moves[:, None], y, x)
            height, held = np.where(moves, offered, height), np.where(moves, weight, held)
        visited.append((x, held))
        gaps.append(np.quantile(held, 1 - _UNEXPLORED / share))
        if len(gaps) > patience and gaps[-1] < gaps[-1 - patience] + 0.2:
            break
    x, held = (np.concatenate(found) for found in zip(*visited[-3:]))
    gap = np.exp(min(np.quantile(held, 1 - _UNEXPLORED / share) - log_mean, 50))
    return Gaps(float(gap), x, np.exp(np.minimum(held - log_mean, 50)))


def _steps(x: Array, root: Array, rng: np.random.Generator) -> Array:
    """Of many lengths, since a ridge may be thin. Half follow the line between two chains."""
    count, size = x.shape
    length = np.exp(rng.uniform(-1.2, 0.7, (count, 1))) * 1.5 / size**0.5
    between = (x[rng.permutation(count)] - x[rng.permutation(count)]) / 2**0.5
    return length * np.where(
        rng.random((count, 1)) < 0.5, between, rng.standard_normal(x.shape) @ root.T
    )


def patched(proposal: Mixture, found: Gaps, rng: np.random.Generator) -> Mixture:
    """The proposal, with new parts around the chains that it served worst."""
    weights = np.minimum(found.weights, found.gap) ** 0.5
    white = np.linalg.solve(proposal.spread, found.points.T).T
    centres = white[rng.choice(len(white), _PATCHES, replace=False, p=weights / weights.sum())]
    for _ in range(6):  # k-means
        nearest = ((white[:, None] - centres) ** 2).sum(2).argmin(1)
        members = [nearest == k for k in np.unique(nearest)]
        centres = np.array([np.average(white[x], 0, weights[x]) for x in members])
    parts = []
    for x in members:
        observed = np.atleast_2d(np.cov(found.points[x].T, aweights=weights[x], bias=True))
        lean = len(observed) / (len(observed) + x.sum() / 3)
        covariance = (1 - lean) * 1.3 * observed + lean * 0.5 * proposal.spread @ proposal.spread.T
        parts.append(Proposal.around(np.average(found.points[x], 0, weights[x]), covariance))
    shares = np.array([weights[x].sum() for x in members])
    return proposal.plus(parts, 0.25 * shares / shares.sum())
