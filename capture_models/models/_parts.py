"""The pieces from which every builder assembles its model."""

from collections.abc import Callable, Iterator, Mapping, Sequence
from contextlib import contextmanager
from contextvars import ContextVar
from dataclasses import dataclass, field
from typing import Any

import numpy as np
import pymc as pm
import pytensor
import pytensor.tensor as pt

from capture_models._graph.density import SPARE, Density
from capture_models._graph.ops import Draw
from capture_models._types import Array, Tensor
from capture_models.models._units import Units
from capture_models.priors import Prior, _check_length


@dataclass(frozen=True)
class Likelihood:
    """The data's probability given capture or release. All inference derives from this."""

    units: Units
    table: Tensor  # the log probability of one unit in each cell
    total: Tensor  # its sum over all units
    replicate: Callable[..., Array]  # (rng, *parameters) -> new values for every unit
    parameters: Sequence[Tensor]


@dataclass(frozen=True)
class Tally:
    """A count's expected value, which is linear in the size of each class of animal."""

    share: Tensor  # with the class as its first axis
    floor: Array | float = 0.0  # the animals known to be among them
    offset: Tensor = 0.0

    def of(self, size: Tensor) -> Tensor:
        return (pt.as_tensor(self.share).T * size).T.sum(0) + self.offset

    def variance(self, variances: Tensor) -> Tensor:
        return (pt.as_tensor(self.share).T ** 2 * variances).T.sum(0)


@dataclass
class Anatomy:
    """What a builder knows of its model and a `pm.Model` does not say."""

    reported: list[str]
    priors: dict[str, Prior]
    tail: float = np.inf
    # The same for each group of a count by group, where they differ.
    group_tails: dict[str, list[float]] = field(default_factory=dict)
    likelihood: Likelihood | None = None
    # Log probabilities of what the study could have seen, beside what it did.
    possible: Callable[[], Tensor] | None = None
    # For a coefficient that no observation bears out, the reason in words.
    empty_terms: dict[str, str] = field(default_factory=dict)
    # For each abundance, the animals seen and the log q of each class of animal that it sums.
    abundances: dict[str, tuple[Array, Tensor]] = field(default_factory=dict)
    # For each parameter with a formula, its design and its value at any settings.
    rates: dict[str, tuple[Any, Callable[[Any], Tensor]]] = field(default_factory=dict)
    start: dict[str, Any] = field(default_factory=dict)  # on the unconstrained scale
    latent: list[str] = field(default_factory=list)  # variables that only their prior can pin down
    tallies: dict[str, Tally] = field(default_factory=dict)
    quadrature_error: Tensor | None = None
    unjudged: list[str] = field(default_factory=list)  # left out of the checks on convergence
    cornered: bool = False  # whether the data put every probability at 1
    unidentified: list[str] = field(default_factory=list)
    multimodal: bool = False

    def abundance(self, name: str, seen: Array, log_q: Tensor) -> None:
        self.abundances[name] = (seen, log_q)
        self.tallies[name] = Tally(np.ones(len(seen)), seen.sum())


def horvitz_thompson(seen: Array, log_q: Tensor) -> Tensor:
    """The estimated size of each class of animal."""
    return seen.astype(float) / -pt.expm1(log_q)


def expected_counts(known: Anatomy) -> dict[str, Tensor]:
    """The expected value of each count, given the parameters."""
    return {
        name: tally.of(horvitz_thompson(seen, log_q))
        for seen, log_q in known.abundances.values()
        for name, tally in known.tallies.items()
    }


_compact: ContextVar[bool] = ContextVar("compact", default=False)


@contextmanager
def compact() -> Iterator[None]:
    """Build models for `fit`: no array by animal, and data that a compiled model can swap."""
    token = _compact.set(True)
    try:
        yield
    finally:
        _compact.reset(token)


def is_compact() -> bool:
    return _compact.get()


def new_model(reported: Sequence[str], priors: Mapping[str, Prior], tail: float = np.inf) -> Any:
    model = pm.Model(model=None)
    model._anatomy = Anatomy(list(reported), dict(priors), tail)
    return model


def anatomy(model: Any = None) -> Anatomy:
    return pm.modelcontext(model)._anatomy


def starting_point(density: Density) -> Array:
    start, point = anatomy(density.model).start, np.zeros(density.size)
    for rv, part in zip(density.variables, density.slices):
        point[part] = start.get(rv.name, 0.0)
    return point


def datum(values: Any, dtype: str = "float64", fixed_shape: bool = True) -> Tensor:
    """Data in a graph. Without `fixed_shape`, other data may differ in their first axis."""
    array = np.array(values, dtype, order="C")
    if not is_compact():
        return pt.constant(array, dtype=dtype)
    return pytensor.shared(array, shape=array.shape if fixed_shape else (None, *array.shape[1:]))


def axis(name: str, labels: Sequence[Any]) -> str:
    """Add a named dimension, under another name if this one is in use for something else."""
    model = pm.modelcontext(None)
    taken = {*model.named_vars, *anatomy().reported, "chain", "draw", SPARE}
    while name in taken or tuple(model.coords.get(name, labels)) != tuple(labels):
        name += "_"
    if name not in model.coords:
        model.add_coord(name, list(labels))
    return name


def shape_of(dims: Sequence[str]) -> tuple[int, ...]:
    return tuple(len(pm.modelcontext(None).coords[dim]) for dim in dims)


def variable(name: str, prior: Prior, dims: Sequence[str] = ()) -> Tensor:
    """A free variable with the given prior. A list of parameters runs over its elements."""
    shape = shape_of(dims)
    _check_length(name, prior, int(np.prod(shape)))
    parameters = {
        key: np.asarray(value, float).reshape(shape if isinstance(value, tuple) else ())
        for key, value in prior.parameters.items()
    }
    return getattr(pm, prior.name)(name, **parameters, shape=shape, dims=tuple(dims) or None)


def record(name: str, value: Tensor, dims: Sequence[str] = ()) -> Tensor:
    return pm.Deterministic(name, value, dims=tuple(dims) or None)


def draw(
    name: str,
    function: Callable[..., Sequence[Array]],
    parameters: Sequence[Tensor],
    shapes: Sequence[tuple[int, ...]],
    dtype: str = "float64",
) -> list[Tensor]:
    """Quantities that were integrated out, drawn exactly given the sampled parameters."""
    model = pm.modelcontext(None)
    spare = model[SPARE] if SPARE in model.named_vars else pm.Normal(SPARE)
    types = [pt.TensorType(dtype, shape) for shape in shapes]
    return Draw(name, function, types)(spare, *parameters, return_list=True)


def factor(log_value: Tensor) -> None:
    """Multiply the posterior by what summing N out leaves behind. Call this before `draw`."""
    if is_compact():
        pm.Potential("number_caught", log_value)
        return
    # Beside a Potential PyMC warns that predictive draws are wrong, and these are not.
    pm.CustomDist(
        SPARE,
        log_value,
        dist=lambda _, size: pm.Normal.dist(size=size),
        logp=lambda z, log_value: pm.logp(pm.Normal.dist(), z) + log_value,
        support_point=lambda *_: pt.zeros((), "float64"),
    )


def logs(p: Tensor) -> tuple[Tensor, Tensor]:
    """log p and log(1 - p), finite even for a stored draw that has rounded to 0 or 1."""
    return pt.maximum(pt.log(p), -1e6), pt.maximum(pt.log1p(-p), -1e6)


def logistic_logs(eta: Tensor) -> tuple[Tensor, Tensor]:
    log_miss = -pt.softplus(eta)
    return eta + log_miss, log_miss


def log_sum_exp(x: Tensor, axis: int) -> Tensor:
    top = pytensor.gradient.disconnected_grad(x.max(axis, keepdims=True))
    return pt.log(pt.exp(x - top).sum(axis)) + top.squeeze(axis)
