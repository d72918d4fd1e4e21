"""Hamiltonian Monte Carlo with no compiler: many short, independent runs, scored in batches.

Each chain of the result is the runs of its own walkers, end to end.
"""

from dataclasses import replace
from functools import partial
from math import ceil

import numpy as np

from capture_models._graph.evaluator import CannotBatch
from capture_models._numerics.convergence import bulk_and_tail_ess
from capture_models._numerics.walkers import Travel, Tuning, Walkers
from capture_models._numerics.warm_up import scattered, warm_up
from capture_models._shared import Array, Generator
from capture_models._shared.arguments import progress_bar
from capture_models.inference._samplers.target import Attempt, Target
from capture_models.inference._trace import GOOD_R_HAT, KEPT, WANTED_ESS, Trace, draws_to_judge

MOST_PARAMETERS = 400
# Batches of gradients for the usual number of draws. NUTS is quicker than more would be.
_PATIENCE = 40_000
# The share of short-stepped trajectories that may diverge. Each marks a place out of reach.
_MOST_DIVERGENT = 0.002
_MOST_HALVINGS = 3
_MANY = 5_000_000  # values to keep, above which fewer spare ones are held


def sample(
    target: Target, draws: int | None, chains: int, rng: Generator, progress: bool
) -> Attempt:
    density = target.density
    logp = partial(density.logp, batches_only=True)
    kept = draws_to_judge(draws, chains)
    with progress_bar(progress, desc="hamiltonian", unit=" gradients") as bar:
        try:
            with np.errstate(all="ignore"):
                logp(target.start[None])
                count = chains * ceil(_walkers_for(density.work) / chains)
                points = scattered(logp, target.start, count, rng)
                swaps = [partial(density.changed, move) for move in target.relabellings]
                walkers = Walkers(logp, density.gradient, points, rng, bar.update, swaps)
                attempt = _run(target, walkers, warm_up(walkers), kept, chains)
        except CannotBatch as error:
            return Attempt(None, f"it cannot follow this model's slope in batches ({error})")
        except np.linalg.LinAlgError:
            return Attempt(None, "it found no slope to follow")
    return attempt.shortened(draws or kept)


def _walkers_for(work: int) -> int:
    """While a call's overhead outweighs its arithmetic, more walkers cost little."""
    return 128 if work < 10_000 else 64 if work < 50_000 else 32


class _Run:
    """The walkers' path under one tuning, thinned as it grows."""

    def __init__(self, walkers: Walkers, tuning: Tuning, steps: int) -> None:
        self.walkers, self.tuning, self._steps = walkers, tuning, steps
        self._states: list[tuple[Array, Array, Array, Array]] = []
        self._stride, self.iterations = 1, 0
        self._careful = self._diverged = 0

    def extend(self, iterations: int) -> None:
        for _ in range(iterations):
            points, heights = self.walkers.points, self.walkers.heights
            self._note(points, heights, self.walkers.advance(self.tuning))

    def _note(self, points: Array, heights: Array, travel: Travel) -> None:
        diverged = travel.diverged & travel.is_careful
        self._careful += int(travel.is_careful.sum())
        self._diverged += int(diverged.sum())
        if self.iterations % self._stride == 0:
            self._states.append((points, heights, travel.energy, diverged))
        self.iterations += 1
        if len(self._states) >= (8 if self._steps * points.size < _MANY else 3) * self._steps:
            self._states, self._stride = self._states[::2], 2 * self._stride

    @property
    def diverges(self) -> bool:
        """Whether it does so too often, by more than chance."""
        allowed = _MOST_DIVERGENT * self._careful
        return self._diverged > allowed + allowed**0.5

    def kept(self) -> list[Array]:
        """Points, heights, energies and divergences, by walker and step, after the first fifth."""
        last = len(self._states) - 1
        chosen = np.linspace(last // 5, last, self._steps).round().astype(int)
        return [np.stack(x, 1) for x in zip(*(self._states[i] for i in chosen))]


def _run(target: Target, walkers: Walkers, tuning: Tuning, kept: int, chains: int) -> Attempt:
    """Go on until the draws pass every check, or clearly will not in time."""
    steps = ceil(kept * chains / len(walkers.points))
    wanted = WANTED_ESS * kept * chains / KEPT
    patience = walkers.calls + _PATIENCE * steps / (KEPT / 128)
    run, halvings, more = _Run(walkers, tuning, steps), 0, ceil(1.25 * steps) + 1
    while True:
        before = walkers.calls
        run.extend(more)
        affordable = more * (patience - walkers.calls) / (walkers.calls - before)
        trace, by_walker = _trace(target, run, kept, chains)
        ess = min(float(x.min()) for x in bulk_and_tail_ess(by_walker))
        fault = _fault(run, trace, ess, wanted)
        if not fault:
            return Attempt(trace)
        if run.diverges:
            halvings += 1
            if halvings > _MOST_HALVINGS:
                return Attempt(trace, fault)
            run = _Run(walkers, replace(run.tuning, step=run.tuning.step / 2), steps)
            more = ceil(1.25 * steps) + 1
            continue
        needed = run.iterations * max(1.15 * wanted / ess - 1, 0.3)
        if needed > affordable:
            if _are_apart(by_walker):
                return Attempt(trace, "its walkers stay on separate peaks", saw_several_peaks=True)
            return Attempt(trace, fault)
        more = ceil(min(needed, 2 * run.iterations))


def _trace(target: Target, run: _Run, kept: int, chains: int) -> tuple[Trace, Array]:
    """The draws by chain, and the reported quantities as (quantity, walker, step)."""
    points, *columns = run.kept()
    stats = {k: x.reshape(chains, -1) for k, x in zip(("lp", "energy", "diverging"), columns)}
    rows = points.reshape(-1, points.shape[-1])
    whole = target.trace("hamiltonian", rows, run.walkers.rng, chains, **stats)
    reported = np.vstack([whole.elements(name) for name in whole.reported])
    return whole.at(np.arange(kept)), reported.reshape(-1, *points.shape[:2])


def _fault(run: _Run, trace: Trace, ess_by_walker: float, wanted: float) -> str:
    """Why these draws cannot be trusted, if there is a reason."""
    if run.diverges:
        return "even its shortest steps diverge, so part of the posterior is out of its reach"
    ess, r_hat = trace.worst()
    ess = min(ess, ess_by_walker)
    if not (ess >= wanted and r_hat <= GOOD_R_HAT):
        return f"its walkers mix poorly (ESS {ess:.0f}, R-hat {r_hat:.3f})"
    return ""


def _are_apart(by_walker: Array) -> bool:
    """Whether on some quantity several walkers keep to each side of a wide gap."""
    for x in by_walker:
        x = x[np.argsort(x.min(1))]
        gaps = x.min(1)[1:] - np.maximum.accumulate(x.max(1))[:-1]
        if gaps[2:-2].max() > np.median(x.std(1)) > 0:
            return True
    return False
