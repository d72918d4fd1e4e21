"""What builders are made of. ``docs/development.md`` shows how to write a model with them."""

from capture_models.components._compose import compose
from capture_models.components._condition.release import count_releases
from capture_models.components._detection.alike import observe_captures
from capture_models.components._detection.visit import Visit
from capture_models.components._hidden_states import hidden_states
from capture_models.components._model.built import BuiltModel, finish
from capture_models.components._model.checks import ClosedChecks
from capture_models.components._model.description import Description
from capture_models.components._model.observe import observe
from capture_models.components._model.units import animals
from capture_models.components._model.variables import axis, logs, new_model, record, variable
from capture_models.components._parameters.declaration import Option, Parameter, Quantity
from capture_models.components._parameters.standard import (
    FIDELITY,
    LEAVE,
    MIXTURE_SHARE,
    PHI,
    PSI,
    PSI_RATE,
    RECOGNISED,
    STAY_AWAY,
    P,
    R,
    S,
)
from capture_models.components._process.process import Process
from capture_models.components._simulating import seen_histories
from capture_models.components._size.sum_out import sum_out
from capture_models.components._size.tails import size_tail
from capture_models.components._study import Study, given_release
from capture_models.observations._needs import closed_data
from capture_models.priors._resolve import resolve_priors

__all__ = [
    "FIDELITY",
    "LEAVE",
    "MIXTURE_SHARE",
    "PHI",
    "PSI",
    "PSI_RATE",
    "RECOGNISED",
    "STAY_AWAY",
    "BuiltModel",
    "ClosedChecks",
    "Description",
    "Option",
    "P",
    "Parameter",
    "Process",
    "Quantity",
    "R",
    "S",
    "Study",
    "Visit",
    "animals",
    "axis",
    "closed_data",
    "compose",
    "count_releases",
    "finish",
    "given_release",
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
