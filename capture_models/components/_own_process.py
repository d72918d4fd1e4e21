"""Checking the arrays that a user gives to `hidden_states`."""

from typing import Any

import numpy as np

from capture_models._shared import Array, Tensor, pt
from capture_models.components._model.borrow import prior_draws
from capture_models.errors import ModelError

_AXES = {"initial": "state", "transition": "from, to"}
_AXES |= dict.fromkeys(["emission", "first_emission"], "state, code")


def checked_arrays(given: dict[str, Any], codes: Array, from_capture: bool) -> dict[str, Tensor]:
    """The user's arrays with every axis, once one draw shows that they are probabilities."""
    (rows, occasions), size = codes.shape, 0
    arrays: dict[str, Tensor] = {}
    for key in (x for x in ("transition", "emission", "initial", "first_emission") if x in given):
        tensor, core = pt.cast(_stacked(given[key]), "float64"), 1 if key == "initial" else 2
        draws = prior_draws(tensor, 2)
        shape = draws.shape[1:] if len(draws) else tuple(tensor.shape.eval(mode="FAST_COMPILE"))
        whole = (1,) * (core + 2 - len(shape)) + tuple(map(int, shape))
        size = size or whole[-1]
        times = {"transition": [occasions - 1], "emission": [occasions, occasions - 1]}
        allowed = times.get(key, [occasions])
        is_sound = core <= len(shape) <= core + 2 and whole[2] == size
        if not (is_sound and whole[0] in (1, rows) and whole[1] in (1, *allowed)):
            raise ModelError(
                f"{key} has shape {tuple(map(int, shape))}. Its axes are [{_AXES[key]}], for "
                f"{size} states. Before those may come {allowed[0]} times, and before that {rows} "
                "rows."
            )
        if not (np.allclose(draws.sum(-1), 1) and (draws >= -1e-12).all()) and len(draws):
            raise ModelError(
                f"{key} must hold probabilities that sum to 1 along its last axis, as "
                f"[{_AXES[key]}]. Is it transposed, or is a state or code missing?"
            )
        if key.endswith("emission") and whole[3] <= codes.max():
            raise ModelError(f"{key} needs a column for each code from 0 to {codes.max()}.")
        arrays[key] = pt.specify_shape(tensor.reshape(whole), whole)
    return _completed(arrays, codes, from_capture)


def _completed(arrays: dict[str, Tensor], codes: Array, from_capture: bool) -> dict[str, Tensor]:
    """With the first emission, and the others from the second occasion on."""
    emission, occasions = arrays["emission"], codes.shape[1]
    if "initial" not in arrays:
        first = codes[np.arange(len(codes)), (codes > 0).argmax(1)]
        if not from_capture or first.max() > emission.type.shape[2]:
            raise ModelError("initial is needed, unless each history's first code shows its state.")
    elif "first_emission" not in arrays:
        if emission.type.shape[1] not in (1, occasions):
            raise ModelError(
                f"Give emission for all {occasions} occasions, or give first_emission."
            )
        seen = emission * (np.arange(emission.type.shape[3]) > 0)
        given_seen = seen / pt.maximum(seen.sum(3, keepdims=True), 1e-300)
        arrays["first_emission"] = given_seen if from_capture else emission
    if emission.type.shape[1] == occasions > 1:
        arrays["emission"] = emission[:, 1:]
    return arrays


def _stacked(value: Any) -> Tensor:
    """A tensor from nested lists of numbers and variables."""
    if isinstance(value, list | tuple):
        return pt.stack([pt.cast(_stacked(x), "float64") for x in value])
    return pt.as_tensor(value if hasattr(value, "owner") else np.asarray(value, float))
