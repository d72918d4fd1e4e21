"""Attaching a likelihood to a model, as one observed variable with one term a unit."""

from collections.abc import Callable, Sequence
from typing import Any

import numpy as np
import pymc as pm
import pytensor
import pytensor.tensor as pt
from pymc.logprob.abstract import _logprob
from pytensor.graph import Constant
from pytensor.tensor.random.op import RandomVariable

from capture_models._graph.ops import Spread
from capture_models._types import Array, Tensor
from capture_models.errors import ModelError, _warn
from capture_models.models._parts import Likelihood, anatomy, axis, datum, is_compact
from capture_models.models._units import Units

MOST_UNITS = 5_000_000


def observe(
    units: Units,
    table: Tensor,
    replicate: Callable[..., Array],
    parameters: Sequence[Tensor],
    total: Tensor | None = None,
) -> None:
    """Add the likelihood. `total` is for a builder with a cheaper sum than the table's."""
    if total is None:
        total = (datum(units.weights, fixed_shape=False) * table).sum()
    likelihood = anatomy().likelihood = Likelihood(units, table, total, replicate, parameters)
    if not is_compact() and units.count > MOST_UNITS:
        _warn(
            f"With {units.count:,} units the model has no observed variable, so pointwise "
            "log-likelihoods and predictive draws are unavailable. Use cm.fit and cm.compare."
        )
    if is_compact() or units.count > MOST_UNITS:
        pm.Potential("likelihood", total)
    else:
        _register(likelihood)


class _Study(RandomVariable):
    """All of a study's units, as a single draw."""

    name = "capture_models.study"
    dtype = "int64"
    _print_name = ("Study", "\\operatorname{Study}")
    observed: Array
    index: Array
    replicate: Callable[..., Array]

    def _supp_shape_from_params(self, dist_params: Any, param_shapes: Any = None) -> Any:
        return self.observed.shape

    def rng_fn(self, rng: np.random.Generator, table: Array, total: Array, *rest: Any) -> Array:
        return np.array(type(self).replicate(rng, *rest[:-1]), np.int64, order="C")


@_logprob.register(_Study)
def _study_logp(op: Any, values: Any, rng: Any, size: Any, *parameters: Tensor, **_: Any) -> Tensor:
    if not (isinstance(values[0], Constant) and np.array_equal(values[0].data, op.observed)):
        raise ModelError("This model holds the likelihood of its own data only. Build a new one.")
    return Spread(op.index)(*parameters[:2])


def _register(likelihood: Likelihood) -> None:
    units = likelihood.units
    observed = np.repeat(units.values, units.repeats, axis=0).astype(np.int64)
    dims = [axis(units.dim, range(1, units.count + 1))]
    if observed.ndim == 2:
        dims.append(axis("occasion", units.occasions))
    inputs = [pt.as_tensor(x) for x in (likelihood.table, likelihood.total, *likelihood.parameters)]
    cores = [
        ",".join(f"d{i}_{j}" for j in range(x.ndim)) for i, x in enumerate([*inputs, observed])
    ]
    attributes = {
        "signature": ",".join(f"({core})" for core in cores[:-1]) + f"->({cores[-1]})",
        "observed": observed,
        "index": np.repeat(units.cell, units.repeats),
        "replicate": staticmethod(likelihood.replicate),
    }
    # PyTensor rebuilds an operation from its class, so each study needs a class of its own.
    operation = type("Study", (_Study,), attributes)()
    study = operation.make_node(
        pytensor.shared(np.random.default_rng()), None, *inputs
    ).default_output()
    pm.modelcontext(None).register_rv(study, units.name, observed=observed, dims=tuple(dims))
    keys = np.repeat(units.identify(), units.repeats, axis=0).astype(float)
    pm.Data("unit_key", keys, dims=(dims[0], axis("key", ["observation", "covariates"])))
