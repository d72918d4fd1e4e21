"""What a sampler is given: a density, where to start, and how to label the draws."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field, replace
from functools import partial
from math import prod
from typing import Any

import numpy as np

from capture_models._graph.density import Density
from capture_models._graph.evaluator import CannotBatch
from capture_models._numerics.newton import maximise
from capture_models._numerics.other_peaks import other_peaks
from capture_models._shared import Array, Generator, Tensor
from capture_models.components._model.built import BuiltModel, density_of, starting_point
from capture_models.inference._trace import Trace, from_model

_MOST_SEARCHED = 80
_VALLEY = 0.2


@dataclass(frozen=True)
class Target:
    density: Density
    start: Array
    multimodal: bool  # whether it may have several peaks
    labelled: Callable[..., Trace]  # (sampler, flat draws, chains, **statistics)
    also: Mapping[str, Tensor] = field(default_factory=dict)  # to record beside the named variables
    has_rival_peaks: bool = False  # whether a search found them
    relabellings: Sequence[Callable[..., Any]] = ()  # see `Caveats.relabel`
    too_slow: str = ""  # see `Caveats`

    @classmethod
    def of(cls, built: BuiltModel) -> "Target":
        density = density_of(built)
        start = starting_point(built, density)
        caveats, labelled = built.caveats, partial(from_model, built)
        moves = [caveats.relabel] if caveats.relabel else []
        slow = caveats.too_slow
        target = cls(
            density, start, caveats.multimodal, labelled, relabellings=moves, too_slow=slow
        )
        return target.searched() if caveats.may_have_rivals else target

    def searched(self) -> "Target":
        """After a search for other peaks. Walkers, which start apart, do that for larger models."""
        if self.multimodal or self.too_slow or not 0 < self.density.size <= _MOST_SEARCHED:
            return self
        logp = partial(self.density.logp, batches_only=True)
        try:
            peak, _, hessian, _ = maximise(logp, self.start, 0.01, 40)
            others = other_peaks(logp, self.start, peak, hessian, 8, _VALLEY)
        except CannotBatch:
            return self
        if others:
            return replace(self, multimodal=True, has_rival_peaks=True)
        return replace(self, start=peak)

    @property
    def values_in_a_draw(self) -> int:
        """Going by the dimensions that have names."""
        model = self.density.model
        dims = (model.named_vars_to_dims.get(x.name, ()) for x in model.deterministics)
        sizes = (prod(len(model.coords.get(dim) or [0]) for dim in axes) for axes in dims)
        return self.density.size + sum(sizes)

    def trace(
        self, sampler: str, points: Array, rng: Generator, chains: int, **stats: Array
    ) -> Trace:
        """Every variable at these points, which hold all the chains in a row."""
        return self.labelled(sampler, self.density.record(points, rng, self.also), chains, **stats)


@dataclass(frozen=True)
class Attempt:
    """What a sampler that may step aside hands back."""

    trace: Trace | None
    fault: str = ""  # why the draws, if any, cannot be trusted
    saw_several_peaks: bool = False

    def shortened(self, draws: int) -> "Attempt":
        """With this many draws of each chain, evenly spaced."""
        if self.trace is None or draws >= self.trace.shape[1]:
            return self
        return replace(self, trace=self.trace.at(np.arange(draws) * self.trace.shape[1] // draws))
