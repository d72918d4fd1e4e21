"""A posterior as the groups of datasets that ArviZ takes."""

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np

from capture_models._shared import Array
from capture_models.components._conjugate import NoPyMCForm
from capture_models.inference._posterior import Posterior
from capture_models.inference._trace import Trace

# Draws times units: the most for which `idata` carries the pointwise log-likelihood.
_MOST_POINTWISE = 10_000_000


def sampler_groups(trace: Trace) -> dict[str, Any]:
    groups = {"posterior": _dataset(trace.draws, trace.dims, trace.coords)}
    return groups | ({"sample_stats": _dataset(trace.stats, {}, {})} if trace.stats else {})


def pointwise_groups(fit: Posterior) -> dict[str, Any]:
    """The log-likelihood of each unit, and the units; nothing if there are none or too many."""
    import xarray

    try:
        likelihood = fit.built.likelihood
    except NoPyMCForm:
        return {}
    if not likelihood or likelihood.units.count * np.prod(fit.trace.shape) > _MOST_POINTWISE:
        return {}
    units = likelihood.units
    table = fit.evaluate([likelihood.table])[0][:, units.each(units.cell)]
    values = {units.name: table.reshape(*fit.trace.shape, -1)}
    coords = {units.dim: range(1, units.count + 1)}
    observed, keys = units.each(units.values), units.each(units.identify())
    seen = {units.name: ((units.dim, "occasion")[: observed.ndim], observed)}
    return {
        "log_likelihood": _dataset(values, {units.name: (units.dim,)}, coords),
        "observed_data": xarray.Dataset(seen, coords),
        "constant_data": xarray.Dataset({"unit_key": ((units.dim, "key"), keys)}, coords),
    }


def _dataset(
    arrays: Mapping[str, Array], dims: Mapping[str, Sequence[str]], coords: Mapping[str, Any]
) -> Any:
    import xarray

    chains, draws = next(iter(arrays.values())).shape[:2]
    variables = {name: (("chain", "draw", *dims.get(name, ())), x) for name, x in arrays.items()}
    return xarray.Dataset(variables, {"chain": range(chains), "draw": range(draws), **coords})
