"""Metropolis-Hastings with proposals that do not depend on the chain.

That lets them all be scored in batches, by the PyMC model's own log-density, with no compiler.
"""

from dataclasses import dataclass, replace

import numpy as np
from tqdm import tqdm

from capture_models._graph.density import Density
from capture_models._graph.evaluator import CannotBatch
from capture_models._numerics import tail_search
from capture_models._numerics.proposal import Mixture, Weighted
from capture_models._shared import Array, stack
from capture_models._shared.arguments import progress_bar
from capture_models.inference._samplers import proposals as _proposals
from capture_models.inference._samplers.proposals import LONGEST_STAY
from capture_models.inference._samplers.target import Attempt, Target
from capture_models.inference._trace import GOOD_R_HAT, WANTED_ESS, draws_to_judge

GOOD_PARETO_K = 0.7
MOST_PARAMETERS = 80
_MOST_THINNING = 100
# Tails that need more than this are seldom right at the second look.
_MOST_FOR_TAILS = 25
# Thinning that takes about as long as the Hamiltonian sampler would.
_PATIENCE = 16
# Array elements a point. On cheaper densities that sampler is quicker than patching.
_WORTH_PATCHING = 5000
_BURN_IN = 50
_BLOCK = 5000
_OUT_OF_REACH = "its proposals do not reach the posterior's tails"


@dataclass(frozen=True)
class _Counted:
    """The log-density, counting its points on a progress bar."""

    density: Density
    bar: tqdm

    def __call__(self, points: Array) -> Array:
        values = []
        for start in range(0, len(points), 1000):
            values.append(self.density.logp(points[start : start + 1000], batches_only=True))
            self.bar.update(len(values[-1]))
        return np.concatenate(values)


def sample(
    target: Target,
    draws: int | None,
    chains: int,
    rng: np.random.Generator,
    progress: bool,
    insist: bool,
) -> Attempt:
    """Unless told to `insist`, give up as soon as the Hamiltonian sampler would be quicker."""
    if target.multimodal:
        return Attempt(None, "it cannot see a mixture's other modes")
    kept = draws_to_judge(draws, chains)
    with progress_bar(progress, desc="independence", unit=" proposals") as bar:
        try:
            attempt = _run(target, _Counted(target.density, bar), kept, chains, rng, insist)
        except CannotBatch as error:
            return Attempt(None, f"it cannot score this model in batches ({error})")
        except np.linalg.LinAlgError:
            return Attempt(None, "it found no peak to centre its proposals on")
    return attempt.shortened(draws or kept)


def _run(
    target: Target, logp: _Counted, kept: int, chains: int, rng: np.random.Generator, insist: bool
) -> Attempt:
    """Fit a proposal, then run the chains, again with more thinning if they fail a check."""
    first, pilot = _proposals.for_bulk(logp, target.start, rng, insist)
    most = _MOST_THINNING if insist else _PATIENCE
    allowed = 2 * most
    if not insist and _proposals.bulk_thinning(pilot) > most:
        return Attempt(None, _OUT_OF_REACH)
    patch = insist or target.density.work > _WORTH_PATCHING
    proposal, bulk, tails = _proposals.for_tails(logp, Mixture.of(first), pilot, rng, patch)
    if bulk > most or (tails > (most if patch else _proposals.UNPATCHED) and not insist):
        return Attempt(None, _OUT_OF_REACH)
    thinning = min(max(bulk, tails), most)
    for _ in range(3):
        runs = [_chain(logp, proposal, kept, thinning, stream) for stream in rng.spawn(chains)]
        points, offers, log_weights = (np.concatenate(x) for x in zip(*runs))
        trace = target.trace("independence", points, rng, chains)
        fault = _fault(points, log_weights, *trace.worst())
        if len(proposal.parts) > 1 and not fault:
            # A patch may cover only the start of a ridge, so look again from where it leads.
            first_block = Weighted(offers, log_weights.reshape(chains, -1)[:, :_BLOCK].ravel())
            tails = _proposals.thinning_for(tail_search.find_gaps(logp, proposal, first_block, rng))
        if not fault and tails > 3 * thinning:
            fault = _OUT_OF_REACH
        allowed -= thinning
        thinning = max(thinning * int(np.clip(2 * WANTED_ESS / trace.worst()[0], 2, 4)), tails)
        if not fault or thinning > min(allowed, most) or tails > 2 * _MOST_FOR_TAILS:
            break
    return Attempt(trace, fault)


def _fault(points: Array, log_weights: Array, ess: float, r_hat: float) -> str:
    """Why these draws cannot be trusted, if there is a reason."""
    moves = np.flatnonzero(np.diff(points[:, 0], prepend=np.inf, append=np.inf))
    stay = np.diff(moves).max() / len(points)
    if stay > 2 * LONGEST_STAY:
        return f"its proposals miss part of the posterior (one point is {stay:.1%} of its draws)"
    # Where no point held a chain for long, the shape of the weights' tail does no harm.
    if stay > LONGEST_STAY and not (pareto_k := _pareto_k(log_weights)) < GOOD_PARETO_K:
        return f"its proposals miss part of the posterior (Pareto k is {pareto_k:.2f})"
    if not (ess >= WANTED_ESS and r_hat <= GOOD_R_HAT):
        return f"its chains mix poorly (ESS {ess:.0f}, R-hat {r_hat:.3f})"
    return ""


def _pareto_k(log_weights: Array) -> float:
    return stack.smooth_weights(log_weights[None, np.isfinite(log_weights)])[1][0]


def _chain(
    target: _Counted, proposal: Mixture, kept: int, thinning: int, rng: np.random.Generator
) -> tuple[Array, Array, Array]:
    """One chain's kept points, its first block of proposals, and the log weights of them all."""
    total = _BURN_IN + kept * thinning
    whole = proposal.parts[0]
    state = replace(whole, root=2 * whole.root).draw(rng, 1)
    held = (target(state) - proposal.log_density(state))[0]
    points, weights = [], []
    for start in range(0, total, _BLOCK):
        offers = proposal.draw(rng, min(_BLOCK, total - start))
        if not start:
            first_block = offers
        log_weights = target(offers) - proposal.log_density(offers)
        scores = log_weights + rng.standard_exponential(len(offers))
        at, path = 0, []
        for i, (weight, score) in enumerate(zip(log_weights.tolist(), scores.tolist()), 1):
            if score > held:
                at, held = i, weight
            path.append(at)
        visited = np.vstack([state, offers])[path]
        step = np.arange(start, start + len(offers)) - _BURN_IN
        points.append(visited[(step >= 0) & (step % thinning == 0)])
        weights.append(log_weights)
        state = visited[-1:]
    return np.concatenate(points), first_block, np.concatenate(weights)
