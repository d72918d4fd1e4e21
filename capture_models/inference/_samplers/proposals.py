"""Fitting the independence sampler's proposal to a posterior: its bulk first, then its tails."""

from collections.abc import Callable
from math import ceil
from typing import TypeAlias

import numpy as np

from capture_models._numerics import tail_search
from capture_models._numerics.newton import maximise
from capture_models._numerics.proposal import Mixture, Proposal, Weighted
from capture_models._shared import Array
from capture_models.inference._trace import KEPT, WANTED_ESS

LogDensity: TypeAlias = Callable[[Array], Array]

# The share of all draws for which one point may hold a chain. Tails are no more exact than this.
LONGEST_STAY = 0.003
# The most thinning for its tails with which a proposal is trusted unpatched.
UNPATCHED = 4
_ROUNDS = 9
# For each patching of the proposal, the thinning beyond which more are not worth trying.
_HOPELESS = (np.inf, np.inf, 1000, 200, 0)


def weighted(
    target: LogDensity, proposal: Proposal | Mixture, count: int, rng: np.random.Generator
) -> Weighted:
    """Draws from the proposal, with their importance weights."""
    points = proposal.draw(rng, count)
    log_weights = target(points) - proposal.log_density(points)
    if not np.isfinite(log_weights.max()):
        raise np.linalg.LinAlgError
    return Weighted(points, log_weights)


def for_bulk(
    target: LogDensity, start: Array, rng: np.random.Generator, insist: bool
) -> tuple[Proposal, Weighted]:
    """Start at the mode, then match moments. Returns the proposal and some of its draws."""
    mode, _, hessian, _ = maximise(target, start, 0.01, 40)
    if not np.isfinite(hessian).all():
        raise np.linalg.LinAlgError
    curvature, axes = np.linalg.eigh(-hessian)
    proposal = Proposal.around(mode, (axes / np.maximum(np.abs(curvature), 0.02)) @ axes.T)
    count, before = 600 + 60 * len(mode), 0.0
    for step in range(_ROUNDS):
        sample = weighted(target, proposal, count, rng)
        efficiency = sample.efficiency
        if efficiency > 0.6 or (step >= 2 and efficiency < 0.04 and not insist):
            return proposal, sample
        weights = np.exp(sample.log_weights - sample.log_weights.max())
        # The few largest weights would pull the fit onto their own points.
        ceiling = np.sort(weights)[-1 - int(count**0.5 / (2 if efficiency < 0.1 else 8))]
        proposal = Proposal.fitted(sample.points, np.minimum(weights, ceiling) + 1e-300, proposal)
        if step >= 2 and 0.15 < efficiency < 1.15 * before:
            break
        if efficiency < 0.15:
            count = min(int(1.5 * count), 20_000)
        before = efficiency
    return proposal, weighted(target, proposal, count, rng)


def for_tails(
    target: LogDensity, proposal: Mixture, sample: Weighted, rng: np.random.Generator, patch: bool
) -> tuple[Mixture, int, int]:
    """The proposal, patched where it is found thin; and the thinning for its bulk and tails."""
    for patchings, hopeless in enumerate(_HOPELESS):
        found = tail_search.find_gaps(target, proposal, sample, rng)
        bulk, tails = bulk_thinning(sample), thinning_for(found)
        if not patch or tails <= UNPATCHED + 2 * patchings or tails > hopeless:
            break
        proposal = tail_search.patched(proposal, found, rng)
        sample = weighted(target, proposal, 1500 + 100 * sample.points.shape[1], rng)
    return proposal, bulk, tails


def bulk_thinning(sample: Weighted) -> int:
    return ceil(1.5 * WANTED_ESS * (2.5 / sample.efficiency - 1.5) / KEPT)


def thinning_for(found: tail_search.Gaps) -> int:
    """A point holds a chain for about as many proposals as its weight is times the mean."""
    return ceil(found.gap / (LONGEST_STAY * KEPT))
