"""Using a variable of the user's own model in place of a prior."""

from collections.abc import Sequence
from typing import Any, TypeAlias

import numpy as np

from capture_models._shared import Array, Kind, Tensor, collect, pm, pt, pytensor, warn
from capture_models.errors import ModelError
from capture_models.observations._matching import places_of
from capture_models.priors._borrowed import Borrowed
from capture_models.priors._resolve import supports

Labels: TypeAlias = tuple[Any, ...] | None

_RANGES = {"probability": (0, 1), "shares": (0, 1), "positive": (0, np.inf)}


def labels_of(tensor: Tensor, model: Any) -> list[Labels]:
    """Along each axis: those of its own dimensions, or of a variable that it is made from."""
    found: list[Labels] = [None] * tensor.ndim
    if model is not None and model.root.named_vars.get(tensor.name) is tensor:
        for i, dim in enumerate(model.root.named_vars_to_dims.get(tensor.name, ())):
            found[i] = model.root.coords.get(dim)
    op = getattr(tensor.owner, "op", None)
    if isinstance(op, pt.elemwise.Elemwise):
        for source in (labels_of(x, model) for x in tensor.owner.inputs):
            found = [ours or theirs for ours, theirs in zip(found, source)]
    elif isinstance(op, pt.elemwise.DimShuffle) and not any(found):
        source = labels_of(tensor.owner.inputs[0], model)
        found = [None if axis == "x" else source[axis] for axis in op.new_order]
    return found


def in_our_order(
    key: str, prior: Borrowed, theirs: Sequence[Labels], ours: Sequence[Sequence[Any]]
) -> Borrowed:
    """With its axes and its elements matched by label, wherever the labels are the same."""
    if len(theirs) != len(ours):
        return prior
    tensor = prior.tensor
    axes = [
        [i for i, labels in enumerate(theirs) if labels and places_of(labels, x) is not None]
        for x in ours
    ]
    order = [found[0] for found in axes if len(found) == 1]
    if len(set(order)) == len(ours) and order != sorted(order):
        tensor, theirs = pt.transpose(tensor, order), [theirs[i] for i in order]
    for axis, (given, wanted) in enumerate(zip(theirs, ours)):
        if not given or len(given) != len(wanted):
            continue
        if (places := places_of(wanted, given)) is None:
            _warn_of_other_labels(key, prior, given, wanted)
        elif (np.diff(places) < 0).any():
            tensor = pt.take(tensor, places, axis)
    return Borrowed(prior.label, prior.stand_in, prior.bound, tensor)


def _warn_of_other_labels(
    key: str, prior: Borrowed, given: Sequence[Any], wanted: Sequence[Any]
) -> None:
    """Numbers that rise, such as years, are plainly in order."""
    if any(isinstance(x, str) for x in given) or list(given) != sorted(given):
        warn(
            f"The labels of {prior.label} are {', '.join(map(str, given[:4]))}, and "
            f"those of {key} are {', '.join(map(str, wanted[:4]))}, so they are matched in "
            "that order. Give it the same labels to be sure.",
            Kind.USAGE,
        )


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
