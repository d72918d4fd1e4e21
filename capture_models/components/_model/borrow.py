"""Using a variable of the user's own model in place of a prior."""

from typing import Any

import numpy as np

from capture_models._shared import Array, Tensor, collect, pm, pt, pytensor
from capture_models.errors import ModelError
from capture_models.priors._borrowed import Borrowed
from capture_models.priors._resolve import supports

_RANGES = {"probability": (0, 1), "shares": (0, 1), "positive": (0, np.inf)}


def check_borrowed(key: str, prior: Borrowed, shape: tuple[int, ...], rows: list[str]) -> None:
    """Refuse a variable of the wrong shape, or one whose prior leaves the parameter's range."""
    if prior.tensor is None:
        return
    draws, kind = prior_draws(prior.tensor, 100), supports(prior)[0]
    found = draws.shape[1:] if len(draws) else prior.tensor.shape.eval(mode="FAST_COMPILE")
    if tuple(found) != shape:
        listed = ", ".join(rows if len(rows) < 5 else [*rows[:2], "...", rows[-1]])
        raise ModelError(
            f"{key} has shape {shape} in this model ({listed}), but {prior.label} has shape "
            f"{tuple(map(int, found))}. Give one value for each row, or change the model's options."
        )
    lower, upper = _RANGES.get(kind, (-np.inf, np.inf))
    if (outside := draws[(draws < lower) | (draws > upper)]).size:
        remedy = "pm.math.sigmoid" if upper == 1 else "pm.math.exp"
        raise ModelError(
            f"{key} must lie between {lower} and {upper}, but {prior.label} can be "
            f"{outside[0]:.3g}. Give it a distribution on that range, or pass it through {remedy}."
        )
    if kind == "shares" and len(draws) and not np.allclose(draws.sum(-1), 1):
        raise ModelError(f"{key} must sum to 1 over the occasions, and {prior.label} does not.")


def check_in_model(key: str, tensor: Tensor, outer: Any) -> None:
    """Refuse anything random that is not a variable of the enclosing model."""
    known = set() if outer is None else set(outer.root.named_vars.values())
    sources = pytensor.graph.ancestors([tensor], blockers=known)
    nodes = [x.owner for x in sources if x.owner and x not in known]
    if any(isinstance(node.op, pm.logprob.abstract.MeasurableOp) for node in nodes):
        raise ModelError(
            f"The prior on {key} is random, but is not a variable of the model around this study. "
            'Create it there, with a name, as in pm.Beta("phi", 2, 2); or use cm.Prior.'
        )


def prior_draws(tensor: Tensor, count: int) -> Array:
    try:
        with collect(), np.errstate(all="ignore"):
            return np.asarray(pm.draw(tensor, count, random_seed=0, mode="FAST_COMPILE"))
    except (NotImplementedError, ValueError):  # an improper prior has no draws
        return np.zeros(0)


def borrowed_value(prior: Borrowed, shape: tuple[int, ...]) -> Tensor:
    """The user's tensor, which has no density wherever it leaves the parameter's range."""
    value = pt.specify_shape(pt.cast(prior.tensor, "float64"), shape)
    if (kind := supports(prior)[0]) not in _RANGES:
        return value
    lower, upper = _RANGES[kind]
    # Adding a constant NaN keeps the gradient, where a switch would hide the fault from it.
    return value + pt.switch((value >= lower) & (value <= upper), 0.0, np.nan)
