"""Adding variables, dimensions and data to the PyMC model in context."""

from collections.abc import Callable, Sequence
from itertools import product
from typing import Any

import numpy as np

from capture_models._graph.density import SPARE
from capture_models._shared import Array, Tensor, pm, pt, pytensor, stack
from capture_models._shared.labels import element_labels, time_of
from capture_models.components._model.borrow import borrowed_value, check_borrowed, in_our_order
from capture_models.components._model.notes import notes_on
from capture_models.components._model.request import is_compact, request
from capture_models.errors import ModelError
from capture_models.priors import Prior
from capture_models.priors._borrowed import Borrowed
from capture_models.priors._foreign import as_prior
from capture_models.priors._resolve import check_length, supports

NUMBER_CAUGHT = "number_caught"


def new_model(reserved: Sequence[str] = ()) -> Any:
    """An empty PyMC model, apart from any that encloses it unless the user gave a prefix.

    A dimension may be named after a user's column. It will not take a name in `reserved`.
    """
    prefix = request().prefix
    model = pm.Model(prefix) if prefix else pm.Model(model=None)
    notes_on(model).reserved_names = tuple(reserved)
    return model


def as_data(values: Any, dtype: str = "float64", fixed_shape: bool = True) -> Tensor:
    """Data in a graph. Without `fixed_shape`, other data may differ in their first axis."""
    array = np.array(values, dtype, order="C")
    if not is_compact():
        return pt.constant(array, dtype=dtype)
    return pytensor.shared(array, shape=array.shape if fixed_shape else (None, *array.shape[1:]))


def axis(name: str, labels: Sequence[Any], owner: str = "") -> str:
    """Add a named dimension, under another name if this one is in use for something else.

    That name begins with the `owner`, if one is given.
    """
    model = pm.modelcontext(None)
    reserved = notes_on(model).reserved_names
    taken = {*model.named_vars, *map(_prefixed, (*reserved, "chain", "draw", SPARE))}
    name = stack.as_dimension(name)
    dim = _prefixed(name)
    while dim in taken or tuple(model.coords.get(dim, labels)) != tuple(labels):
        dim = _prefixed(f"{owner}_{name}") if owner and dim == _prefixed(name) else dim + "_"
    if dim not in model.coords:
        model.add_coord(dim, list(labels))
    return dim


def _prefixed(name: str) -> str:
    """PyMC gives a prefix to variables, but not to dimensions."""
    prefix = pm.modelcontext(None).prefix
    return f"{prefix}::{name}" if prefix and not name.startswith(f"{prefix}::") else name


def coords_of(dims: Sequence[str]) -> list[Any]:
    return [pm.modelcontext(None).coords[_prefixed(dim)] for dim in dims]


def shape_of(dims: Sequence[str]) -> tuple[int, ...]:
    return tuple(map(len, coords_of(dims)))


def fixed_values(name: str, dims: Sequence[str], kind: str) -> Array:
    """What the user fixed each element at, and NaN where it is free."""
    labels = element_labels(name, coords_of(dims))
    is_by_time = bool(time_of(name, dims))
    return request().fixed.take(name, labels, kind, is_by_time=is_by_time).reshape(shape_of(dims))


def variable(name: str, prior: Prior, dims: Sequence[str] = (), kind: str = "") -> Tensor:
    """A parameter with the given prior. A list of parameters runs over its elements.

    Any elements that the user fixed are constants, and a PyMC variable may stand in for it all.
    """
    prior = as_prior(name, prior)
    kind = kind or supports(prior)[0]
    if kind == "positive" and request().quantity(name).range != "positive":
        kind = "spread"  # which may be 0
    values = fixed_values(name, dims, kind)
    if not np.isnan(values).all():
        refuse_if_borrowed(name, prior)
        return record(name, _with_fixed(name, prior, dims, values), dims)
    if isinstance(prior, Borrowed):
        theirs = borrow(name, prior, dims)
        return variable(name, prior.stand_in, dims, kind) if theirs is None else theirs
    return free_variable(name, prior, dims, name)


def free_variable(name: str, prior: Prior, dims: Sequence[str], key: str) -> Tensor:
    """A variable with the prior that has this `key`, and nothing fixed."""
    parameters = prior_parameters(key, prior, shape_of(dims))
    return _family(prior)(name, **parameters, shape=shape_of(dims), dims=_dims(dims))


def _family(prior: Prior) -> Any:
    from capture_models._graph.lognormal import LogNormal  # which loads PyMC

    return LogNormal if prior.name == "LogNormal" else getattr(pm, prior.name)


def _dims(dims: Sequence[str]) -> tuple[str, ...] | None:
    return tuple(map(_prefixed, dims)) or None


def prior_parameters(name: str, prior: Prior, shape: tuple[int, ...]) -> dict[str, Array]:
    check_length(name, prior, int(np.prod(shape)))
    return {
        key: np.asarray(value, float).reshape(shape if isinstance(value, tuple) else ())
        for key, value in prior.parameters.items()
    }


def _with_fixed(name: str, prior: Prior, dims: Sequence[str], values: Array) -> Tensor:
    is_free = np.isnan(values)
    if not is_free.any():
        return as_data(values)
    return spliced(free_elements(name, prior, dims, is_free), values)


def free_elements(name: str, prior: Prior, dims: Sequence[str], is_free: Array) -> Tensor:
    """Add `name_free`: those elements of a variable that are not fixed, as a vector."""
    cells = [", ".join(map(str, cell)) for cell in product(*coords_of(dims))]
    dim = axis(f"{name}_free_row", np.array(cells)[is_free.ravel()].tolist())
    whole = prior_parameters(name, prior, is_free.shape)
    parameters = {key: x[is_free] if x.ndim else x for key, x in whole.items()}
    return _family(prior)(f"{name}_free", **parameters, shape=int(is_free.sum()), dims=dim)


def spliced(free: Tensor, values: Array) -> Tensor:
    """`values`, with the elements of `free` in place of each NaN."""
    is_free = np.isnan(values).ravel()
    order = np.argsort(np.argsort(~is_free, kind="stable"))
    whole = pt.concatenate([free, as_data(values.ravel()[~is_free])])[order]
    return pt.specify_shape(whole.reshape(values.shape), values.shape)


def borrow(name: str, prior: Borrowed, dims: Sequence[str]) -> Tensor | None:
    """Record the user's variable under this name. None while the study is built on its own."""
    if prior.tensor is not None:
        theirs = request().borrowed_labels.get(name, [])
        prior = in_our_order(name, prior, theirs, coords_of(dims))
    if request().prefix:
        return record(name, borrowed_value(prior, shape_of(dims)), dims)
    check_borrowed(name, prior, shape_of(dims), element_labels(name, coords_of(dims)))
    return None


def refuse_if_borrowed(name: str, prior: Prior) -> None:
    if isinstance(prior, Borrowed):
        raise ModelError(
            f"{name} is {prior.label}, so it cannot also be fixed. Put the fixed values into "
            "that variable, for example with pt.set_subtensor."
        )


def record(name: str, value: Tensor, dims: Sequence[str] = ()) -> Tensor:
    """Keep a quantity among the draws, under this name."""
    return pm.Deterministic(name, value, dims=_dims(dims))


def keep_unnamed(name: str, value: Tensor, dims: Sequence[str]) -> None:
    """Keep a quantity for a `Fit`, but out of PyMC's own draws and printouts."""
    notes_on(pm.modelcontext(None)).unnamed[_prefixed(name)] = value, _dims(dims)


def unnamed(model: Any) -> dict[str, tuple[Tensor, tuple[str, ...]]]:
    """What `keep_unnamed` kept, with its dimensions."""
    return notes_on(model).unnamed


def spare_of(model: Any) -> Tensor | None:
    return model.named_vars.get(model.name_for(SPARE))


def draw_exactly(
    name: str,
    function: Callable[..., Sequence[Array]],
    parameters: Sequence[Tensor],
    shapes: Sequence[tuple[int, ...]],
    dtype: str = "float64",
    before_data: Callable[..., Sequence[Array]] | None = None,
) -> list[Tensor]:
    """Quantities that were integrated out, drawn exactly given the sampled parameters.

    `before_data` draws them for PyMC's prior predictive, if `function` is conditional on the data.
    """
    from capture_models._graph.ops import Draw

    spare = spare_of(pm.modelcontext(None))
    spare = pm.Normal(SPARE) if spare is None else spare
    types = [pt.TensorType(dtype, shape) for shape in shapes]
    return Draw(name, function, types, before_data)(spare, *parameters, return_list=True)


def add_factor(log_value: Tensor) -> None:
    """Multiply the posterior by what summing N out leaves behind."""
    pm.Potential(NUMBER_CAUGHT, log_value)


def logs(p: Tensor) -> tuple[Tensor, Tensor]:
    """log p and log(1 - p), finite even for a stored draw that has rounded to 0 or 1."""
    return pt.maximum(pt.log(p), -1e6), pt.maximum(pt.log1p(-p), -1e6)


def complement(log_chance: Tensor) -> Tensor:
    """log(1 - p), from log p."""
    return pt.log1mexp(pt.minimum(log_chance, -1e-300))


def overridden(value: Tensor, known: Array) -> Tensor:
    """The value, but with `known` wherever that is not NaN."""
    is_free = np.isnan(known)
    return value if is_free.all() else pt.where(is_free, value, as_data(np.nan_to_num(known)))


def overridden_logs(log_p: Tensor, log_miss: Tensor, known: Array) -> tuple[Tensor, Tensor]:
    """The same for log p and log(1 - p), given known values of p."""
    with np.errstate(divide="ignore", invalid="ignore"):
        log_known, log_rest = np.maximum([np.log(known), np.log1p(-known)], -1e6)
    return overridden(log_p, log_known), overridden(log_miss, log_rest)


def logistic_logs(eta: Tensor) -> tuple[Tensor, Tensor]:
    """log p and log(1 - p), from logit p."""
    log_miss = -pt.softplus(eta)
    return eta + log_miss, log_miss


def counted_sum(counts: Array, table: Tensor, fixed_shape: bool = True) -> Tensor:
    """counts @ table, but with no outer product in its gradient.

    PyTensor may give those to SciPy's BLAS and the rest to NumPy's, and their threads then compete.
    """
    if is_compact() or min(counts.shape) > 1:
        return as_data(counts, fixed_shape=fixed_shape) @ table
    return (as_data(counts[..., None]) * table[None]).sum(1)


def log_sum_exp(x: Tensor, axis: int) -> Tensor:
    top = pytensor.gradient.disconnected_grad(x.max(axis, keepdims=True))
    return pt.log(pt.exp(x - top).sum(axis)) + top.squeeze(axis)
