"""Draws from another sampler as a trace, once they are seen to belong to the model."""

from collections.abc import Mapping
from typing import Any

import numpy as np

from capture_models._graph.density import SPARE, is_drawn
from capture_models._graph.evaluator import CannotBatch
from capture_models._registry import (
    quantity_in_any_model,
)
from capture_models._shared import Array, Kind, warn
from capture_models._shared.labels import split_prefix
from capture_models.errors import ModelError
from capture_models.inference._own_model.assembly import Assembly
from capture_models.inference._trace import Trace

_STATISTICS = {"diverging": "diverging", "energy": "energy", "lp": "lp", "logp": "lp"}
_STATISTICS |= {"tree_depth": "tree_depth", "depth": "tree_depth"}
_REMEDY = "Pass the model that was sampled, or sample this one."


def read_draws(idata: Any, assembly: Assembly) -> Trace:
    """Variables that the sampler did not keep are worked out again."""
    model, given = assembly.model, _arrays(idata)
    chains, draws = next(iter(given.values())).shape[:2]
    _check_data(idata, assembly)
    flat, rng = {}, np.random.default_rng(0)
    for variable in (*model.free_RVs, *model.deterministics):
        if (values := given.get(variable.name)) is not None:
            _check_shape(variable, values)
            flat[variable.name] = values.reshape(-1, *values.shape[2:]).astype(variable.dtype)
        elif variable in assembly.density.spares and not assembly.density.uses_spares:
            flat[variable.name] = rng.standard_normal(chains * draws)
        elif variable in model.free_RVs:
            raise ModelError(f"The draws lack the model's variable {variable.name}. {_REMEDY}")
    _check_deterministics(assembly, flat)
    missing = {x.name: x for x in model.deterministics if x.name not in flat} | assembly.unnamed
    if missing:
        flat |= dict(zip(missing, assembly.at(list(missing.values()), flat)))
    stats = _statistics(idata, (chains, draws))
    _check_density(idata, assembly, flat, stats)
    return assembly.trace(_sampler(idata), flat, chains, **stats)


def bare_trace(idata: Any) -> Trace:
    """The draws with no model, which therefore have no priors and no known tails."""
    draws, posterior = _arrays(idata), idata.posterior
    for name in draws:
        if quantity_in_any_model(split_prefix(name)[1]).range == "count":
            draws[name] = draws[name].astype(np.int64)  # nutpie stores them as floats
    dims = {
        name: tuple(d for d in posterior[name].dims if d not in ("chain", "draw")) for name in draws
    }
    coords = {dim: posterior[dim].values.tolist() for axes in dims.values() for dim in axes}
    reported = tuple(x for x in draws if split_prefix(x)[1] != SPARE and not x.endswith("__"))
    stats = _statistics(idata, next(iter(draws.values())).shape[:2])
    return Trace(_sampler(idata), draws, dims, coords, reported, {}, np.inf, stats)


def _arrays(idata: Any) -> dict[str, Array]:
    if not hasattr(idata, "posterior"):
        raise ModelError(
            f"This {type(idata).__name__} has no posterior. Give what pm.sample returns."
        )
    variables = idata.posterior.data_vars
    found = {
        name: x.transpose("chain", "draw", ...).values
        for name, x in variables.items()
        if {"chain", "draw"} <= set(x.dims)
    }
    if not found or next(iter(found.values())).shape[1] < 10:
        raise ModelError("The posterior needs the dimensions chain and draw, and 10 draws or more.")
    return found


def _sampler(idata: Any) -> str:
    if "log_marginal_likelihood" in getattr(idata, "sample_stats", ()):
        return "smc"
    attributes = {**idata.attrs, **idata.posterior.attrs}
    return str(attributes.get("inference_library", "external"))


def _statistics(idata: Any, shape: tuple[int, ...]) -> dict[str, Array]:
    stats: Any = getattr(idata, "sample_stats", ())
    found = {ours: stats[name].values for name, ours in _STATISTICS.items() if name in stats}
    if "diverging" in found and found["diverging"].shape[:2] == shape:  # of each step method
        found["diverging"] = found["diverging"].reshape(*shape, -1).any(2)
    return {name: x for name, x in found.items() if x.shape == shape}


def _check_shape(variable: Any, values: Array) -> None:
    wanted, found = variable.type.shape, values.shape[2:]
    if len(wanted) != len(found) or any(a not in (None, b) for a, b in zip(wanted, found)):
        raise ModelError(
            f"{variable.name} has shape {found} in the draws and {wanted} in the model. {_REMEDY}"
        )


def _check_data(idata: Any, assembly: Assembly) -> None:
    if not (theirs := dict(getattr(getattr(idata, "observed_data", None), "data_vars", {}))):
        return
    ours = assembly.observed_values(assembly.model.observed_RVs)
    if unmatched := set(ours) ^ set(theirs):
        name = min(unmatched)
        has, lacks = ("model", "draws") if name in ours else ("draws", "model")
        raise ModelError(f"The term {name} is in the {has}, but not in the {lacks}. {_REMEDY}")
    for name, values in ours.items():
        if not np.array_equal(values.ravel(), theirs[name].values.ravel()):
            raise ModelError(f"The draws were made for other data in {name}. {_REMEDY}")


def _check_deterministics(assembly: Assembly, flat: Mapping[str, Array]) -> None:
    """Another formula, link or fixed value shows in what the model derives from the draws."""
    recorded = [x for x in assembly.model.deterministics if x.name in flat and not is_drawn(x)]
    ours = [x for x in recorded if x not in assembly.deterministics]
    some = {name: values[:5] for name, values in flat.items()}
    for variable, values in zip(ours, assembly.at(ours, some) if ours else ()):
        if not np.allclose(values, some[variable.name], rtol=1e-3, atol=1e-5):
            raise ModelError(f"This model gives other values of {variable.name}. {_REMEDY}")


def _check_density(
    idata: Any, assembly: Assembly, flat: Mapping[str, Array], stats: Mapping[str, Array]
) -> None:
    """Another prior or potential shows only in the log-density, which NUTS records."""
    density = assembly.density
    # With several step methods, the recorded value is from before the last of them.
    is_nuts_alone = not {"accept", "accepted", "nstep_in"} & set(getattr(idata, "sample_stats", ()))
    if "lp" not in stats or not is_nuts_alone or assembly.obstacle or not density.size:
        return
    some = {name: values[:200] for name, values in flat.items()}
    try:
        ours = density.logp(density.points(some), batches_only=True)
    except CannotBatch:
        return
    theirs, spares = stats["lp"].ravel()[:200], sum(some[x.name] ** 2 for x in density.spares) / 2
    # Samplers differ in its sign, and ours leave the spares out.
    gaps = [x - sign * theirs for x in (ours, ours - spares) for sign in (1, -1)]
    with np.errstate(invalid="ignore"):
        if min(np.median(np.abs(gap - np.median(gap))) for gap in gaps) > 1e-3:
            warn(
                "The log-density recorded with these draws is not this model's, so a prior or a "
                f"term has changed, and the fit would misstate it. {_REMEDY}",
                Kind.USAGE,
            )
