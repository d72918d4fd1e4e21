"""A PyMC model's own log-density, as a NumPy function of many points."""

from collections.abc import Callable, Mapping, Sequence
from functools import cached_property
from math import prod
from typing import Any

import numpy as np

from capture_models._shared import Array, Tensor, pm

# The standard normal that seeds exact conditional draws. No likelihood touches it.
SPARE = "spare"


class Density:
    """The model on the unconstrained scale. A point is a row of `size` numbers.

    `variables` restricts it to some free variables; all but the spare one by default.
    """

    def __init__(self, model: Any, variables: Sequence[Tensor] | None = None) -> None:
        self.model = model
        every = [rv for rv in model.free_RVs if rv.name != SPARE]
        self.variables = every if variables is None else list(variables)
        self.values = [model.rvs_to_values[rv] for rv in self.variables]
        self._transforms = [model.rvs_to_transforms[rv] for rv in self.variables]
        simplex = pm.distributions.transforms.SimplexTransform
        self.shapes = [
            (rv.type.shape[0] - 1,) if isinstance(transform, simplex) else rv.type.shape
            for rv, transform in zip(self.variables, self._transforms)
        ]
        ends = np.cumsum([0, *(prod(shape) for shape in self.shapes)]).tolist()
        self.slices = [slice(start, end) for start, end in zip(ends, ends[1:])]  # noqa: RUF007
        self.size: int = ends[-1]

    @cached_property
    def graph(self) -> Tensor:
        """The log posterior density, in terms of `values`."""
        terms = [*self.variables, *self.model.potentials, *self.model.observed_RVs]
        return self.model.logp(terms)

    @cached_property
    def _logp(self) -> Any:
        return _batched(self.values, [self.graph])

    @property
    def work(self) -> int:
        """The cost of one point, in array elements. Unlike a timing, it is the same every run."""
        return self._logp.work + 30 * self.size

    def _unpack(self, points: Array) -> list[Array]:
        return [points[:, s].reshape(-1, *shape) for s, shape in zip(self.slices, self.shapes)]

    def logp(self, points: Array) -> Array:
        values = self._logp(*self._unpack(points))[0]
        return np.where(np.isfinite(values), values, -np.inf)

    def function(self, outputs: Sequence[Tensor]) -> Callable[[Array], list[Array]]:
        """Any of the model's tensors, as a function of points."""
        return self.function_of_values(self.model.replace_rvs_by_values(list(outputs)))

    def function_of_values(self, outputs: Sequence[Tensor]) -> Callable[[Array], list[Array]]:
        """The same for tensors that are already in terms of `values`, as log-densities are."""
        batched = _batched(self.values, outputs)
        return lambda points: batched(*self._unpack(points))

    def record(self, points: Array, rng: np.random.Generator) -> dict[str, Array]:
        """Every named variable at these points, as a sampler's trace would hold them."""
        named = [*self.model.free_RVs, *self.model.deterministics]
        inputs, arrays = list(self.values), self._unpack(points)
        if SPARE in self.model.named_vars:
            inputs.append(self.model.rvs_to_values[self.model[SPARE]])
            arrays.append(rng.standard_normal(len(points)))
        drawn = _batched(inputs, self.model.replace_rvs_by_values(named))(*arrays)
        return {variable.name: values for variable, values in zip(named, drawn)}

    def points(self, draws: Mapping[str, Array]) -> Array:
        """The inverse of `record`."""
        outputs = [
            rv if transform is None else transform.forward(rv, *rv.owner.inputs)
            for rv, transform in zip(self.variables, self._transforms)
        ]
        parts = _batched(self.variables, outputs)(*(draws[rv.name] for rv in self.variables))
        return np.hstack([part.reshape(len(part), -1) for part in parts])


def at_draws(model: Any, outputs: Sequence[Tensor], draws: Mapping[str, Array]) -> list[Array]:
    """Any of a model's tensors, at recorded draws of its free variables."""
    return _batched(model.free_RVs, outputs)(*(draws[rv.name] for rv in model.free_RVs))


def _batched(inputs: Sequence[Tensor], outputs: Sequence[Tensor]) -> Any:
    from capture_models._graph.batch import Batched  # which loads PyTensor

    return Batched(inputs, outputs)
