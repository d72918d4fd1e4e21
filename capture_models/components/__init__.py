"""What builders are made of. ``docs/development.md`` shows how to write a model with them."""

from capture_models.components._detection.alike import observe_captures
from capture_models.components._hidden_states import hidden_states
from capture_models.components._model.built import BuiltModel, finish
from capture_models.components._model.checks import ClosedChecks
from capture_models.components._model.description import Description
from capture_models.components._model.observe import observe
from capture_models.components._model.units import animals
from capture_models.components._model.variables import axis, logs, new_model, record, variable
from capture_models.components._simulating import seen_histories
from capture_models.components._size.sum_out import sum_out
from capture_models.components._size.tails import size_tail
from capture_models.observations._needs import closed_data
from capture_models.priors._resolve import resolve_priors

__all__ = [
    "BuiltModel",
    "ClosedChecks",
    "Description",
    "animals",
    "axis",
    "closed_data",
    "finish",
    "hidden_states",
    "logs",
    "new_model",
    "observe",
    "observe_captures",
    "record",
    "resolve_priors",
    "seen_histories",
    "size_tail",
    "sum_out",
    "variable",
]
