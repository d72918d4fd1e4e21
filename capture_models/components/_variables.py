"""Adding variables, dimensions and data to the PyMC model in context."""

from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from contextvars import ContextVar
from typing import Any

import numpy as np

from capture_models._graph.density import SPARE
from capture_models._shared import Array, Tensor, pm, pt, pytensor
from capture_models.priors import Prior
from capture_models.priors._resolve import check_length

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


def new_model(reserved: Sequence[str] = ()) -> Any:
    """An empty PyMC model, apart from any that encloses it.

    A dimension may be named after a user's column. It will not take a name in `reserved`.
    """
    model = pm.Model(model=None)
    model._reserved_names = tuple(reserved)
    return model


def as_data(values: Any, dtype: str = "float64", fixed_shape: bool = True) -> Tensor:
    """Data in a graph. Without `fixed_shape`, other data may differ in their first axis."""
    array = np.array(values, dtype, order="C")
    if not is_compact():
        return pt.constant(array, dtype=dtype)
    return pytensor.shared(array, shape=array.shape if fixed_shape else (None, *array.shape[1:]))


def axis(name: str, labels: Sequence[Any]) -> str:
    """Add a named dimension, under another name if this one is in use for something else."""
    model = pm.modelcontext(None)
    taken = {*model.named_vars, *model._reserved_names, "chain", "draw", SPARE}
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
    check_length(name, prior, int(np.prod(shape)))
    parameters = {
        key: np.asarray(value, float).reshape(shape if isinstance(value, tuple) else ())
        for key, value in prior.parameters.items()
    }
    return getattr(pm, prior.name)(name, **parameters, shape=shape, dims=tuple(dims) or None)


def record(name: str, value: Tensor, dims: Sequence[str] = ()) -> Tensor:
    """Keep a quantity among the draws, under this name."""
    return pm.Deterministic(name, value, dims=tuple(dims) or None)


def draw_exactly(
    name: str,
    function: Callable[..., Sequence[Array]],
    parameters: Sequence[Tensor],
    shapes: Sequence[tuple[int, ...]],
    dtype: str = "float64",
) -> list[Tensor]:
    """Quantities that were integrated out, drawn exactly given the sampled parameters."""
    from capture_models._graph.ops import Draw

    model = pm.modelcontext(None)
    spare = model[SPARE] if SPARE in model.named_vars else pm.Normal(SPARE)
    types = [pt.TensorType(dtype, shape) for shape in shapes]
    return Draw(name, function, types)(spare, *parameters, return_list=True)


def add_factor(log_value: Tensor) -> None:
    """Multiply the posterior by what summing N out leaves behind. Call it before `draw_exactly`."""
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
    """log p and log(1 - p), from logit p."""
    log_miss = -pt.softplus(eta)
    return eta + log_miss, log_miss


def log_sum_exp(x: Tensor, axis: int) -> Tensor:
    top = pytensor.gradient.disconnected_grad(x.max(axis, keepdims=True))
    return pt.log(pt.exp(x - top).sum(axis)) + top.squeeze(axis)
