"""What a sampler is given: a density, where to start, and how to label the draws."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass, field
from functools import partial

from capture_models._graph.density import Density
from capture_models._shared import Array, Generator, Tensor
from capture_models.components._built import BuiltModel, starting_point
from capture_models.inference._trace import Trace, from_model


@dataclass(frozen=True)
class Target:
    density: Density
    start: Array
    multimodal: bool
    labelled: Callable[..., Trace]  # (sampler, flat draws, chains, **statistics)
    also: Mapping[str, Tensor] = field(default_factory=dict)  # to record beside the named variables

    @classmethod
    def of(cls, built: BuiltModel) -> "Target":
        density = Density(built.model)
        start = starting_point(built, density)
        return cls(density, start, built.caveats.multimodal, partial(from_model, built))

    def trace(
        self, sampler: str, points: Array, rng: Generator, chains: int, **stats: Array
    ) -> Trace:
        """Every variable at these points, which hold all the chains in a row."""
        return self.labelled(sampler, self.density.record(points, rng, self.also), chains, **stats)
