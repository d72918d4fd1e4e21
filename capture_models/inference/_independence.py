"""The middle rung: Metropolis-Hastings with proposals that do not depend on the chain.

That lets them all be scored in batches, by the PyMC model's own log-density, with no compiler.
"""

from dataclasses import dataclass, replace
from math import ceil

import numpy as np
from tqdm import tqdm

from capture_models import _stack
from capture_models._graph.density import Density
from capture_models._numerics.newton import maximise
from capture_models._numerics.proposal import Proposal
from capture_models._types import Array
from capture_models.inference._trace import GOOD_R_HAT, WANTED_ESS, Trace, from_model
from capture_models.models._parts import starting_point

GOOD_PARETO_K = 0.7
MOST_PARAMETERS = 80
_ROUNDS = 9
_MOST_THINNING = 100
# Array elements that take about as long as compiling NUTS would.
_PATIENCE = 8e8
_BURN_IN = 50
_BLOCK = 5000


@dataclass(frozen=True)
class Outcome:
    trace: Trace | None
    fault: str = ""  # why the draws, if any, cannot be trusted


def sample(
    density: Density,
    draws: int | None,
    chains: int,
    rng: np.random.Generator,
    progress: bool,
    insist: bool,
) -> Outcome:
    """Unless told to `insist`, give up as soon as NUTS would be quicker."""
    with tqdm(
        desc="independence", unit=" proposals", delay=2, disable=not progress, leave=False
    ) as bar:
        target = _Target(density, bar)
        try:
            proposal, efficiency = _adapt(target, rng)
        except np.linalg.LinAlgError:
            return Outcome(None, "it found no peak to centre its proposals on")
        # The checks need long chains, however few draws are wanted.
        kept = max(draws or 0, ceil(4000 / chains), 1000)
        thinning = ceil(1.5 * WANTED_ESS * (2.5 / efficiency - 1.5) / 4000)
        outcome = Outcome(None, f"only {efficiency:.1%} of its proposals were effective")
        allowed = 2 * _MOST_THINNING if insist else max(_PATIENCE / (4000 * density.work), 6)
        for _ in range(4):
            if thinning > min(allowed, _MOST_THINNING):
                break
            allowed -= thinning
            runs = [
                _chain(target, proposal, kept, thinning, stream) for stream in rng.spawn(chains)
            ]
            points, log_weights = (np.concatenate(x) for x in zip(*runs))
            trace = from_model("independence", density.model, density.record(points, rng), chains)
            pareto_k = _stack.smooth_weights(log_weights[None, np.isfinite(log_weights)])[1][0]
            outcome = Outcome(trace, _fault(pareto_k, *trace.worst()))
            if not outcome.fault:
                break
            thinning *= (
                2
                if pareto_k >= GOOD_PARETO_K
                else int(np.clip(2 * WANTED_ESS / trace.worst()[0], 2, 4))
            )
            proposal = _widened(Proposal.fitted(points, np.ones(len(points)), proposal))
    if outcome.trace is not None and draws is not None and draws < kept:
        shortened = {name: x[:, :draws] for name, x in outcome.trace.draws.items()}
        return replace(outcome, trace=replace(outcome.trace, draws=shortened))
    return outcome


def _fault(pareto_k: float, ess: float, r_hat: float) -> str:
    if not pareto_k < GOOD_PARETO_K:
        return f"its proposals miss part of the posterior (Pareto k is {pareto_k:.2f})"
    if not (ess >= WANTED_ESS and r_hat <= GOOD_R_HAT):
        return f"its chains mix poorly (ESS {ess:.0f}, R-hat {r_hat:.3f})"
    return ""


@dataclass(frozen=True)
class _Target:
    density: Density
    bar: tqdm

    def __call__(self, points: Array) -> Array:
        values = []
        for start in range(0, len(points), 1000):
            values.append(self.density.logp(points[start : start + 1000]))
            self.bar.update(len(values[-1]))
        return np.concatenate(values)


def _widened(proposal: Proposal) -> Proposal:
    return replace(
        proposal, root=1.03 * proposal.root, shares=np.add(proposal.shares, [0, 0.3, 0.2]) / 1.5
    )


def _adapt(target: _Target, rng: np.random.Generator) -> tuple[Proposal, float]:
    """Start at the mode, then match moments. Returns the share of useful draws."""
    mode, _, hessian, _ = maximise(target, starting_point(target.density), 0.01, 40)
    if not np.isfinite(hessian).all():
        raise np.linalg.LinAlgError
    curvature, axes = np.linalg.eigh(-hessian)
    proposal = Proposal.around(mode, (axes / np.maximum(np.abs(curvature), 0.02)) @ axes.T)
    count, history = 600 + 60 * len(mode), [0.0]
    for step in range(_ROUNDS):
        points = proposal.draw(rng, count)
        log_weights = target(points) - proposal.log_density(points)
        if not np.isfinite(log_weights.max()):
            raise np.linalg.LinAlgError
        weights = np.exp(log_weights - log_weights.max())
        history.append(weights.sum() ** 2 / (weights @ weights) / count)
        if history[-1] > 0.6:
            break
        # The few largest weights would pull the fit onto their own points.
        ceiling = np.sort(weights)[-1 - int(count**0.5 / (2 if history[-1] < 0.1 else 8))]
        proposal = Proposal.fitted(points, np.minimum(weights, ceiling) + 1e-300, proposal)
        if step >= 2 and history[-1] > 0.15 and history[-1] < 1.15 * history[-2]:
            break
        if history[-1] < 0.15:
            count = min(int(1.5 * count), 20_000)
    return proposal, max(history[-2:])


def _chain(
    target: _Target, proposal: Proposal, kept: int, thinning: int, rng: np.random.Generator
) -> tuple[Array, Array]:
    """One chain's kept points, and the log weights of all its proposals."""
    total = _BURN_IN + kept * thinning
    state, held = _dispersed(proposal).draw(rng, 1), -np.inf
    points, weights = [], []
    for start in range(0, total, _BLOCK):
        offers = proposal.draw(rng, min(_BLOCK, total - start))
        if not start:
            offers[0] = state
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
    return np.concatenate(points), np.concatenate(weights)[1:]


def _dispersed(proposal: Proposal) -> Proposal:
    return replace(proposal, root=2 * proposal.root)
