"""What jolly_seber needs of data with states, and the options that only those have."""

from typing import Any

import numpy as np

from capture_models._formulas.parse import parse
from capture_models._shared import check_choice
from capture_models.components._parameters import standard
from capture_models.components._parameters.declaration import Parameter
from capture_models.errors import DataError, ModelError
from capture_models.observations import _has as has
from capture_models.observations._histories.animals import codes_of

NO_UNOBSERVABLE = (
    "jolly_seber takes no unobservable state. Any number of animals could live there and never "
    "come out, so the data cannot give N there, nor the totals. For survival and movement use "
    '"multistate" with unobservable=; for N with animals that are away at times, use "robust" '
    "with emigration=."
)


def state_formulas(data: Any, psi: str, recognised: str, transitions: str) -> dict[Parameter, str]:
    """Those that these data have a use for."""
    check_choice("value of transitions", transitions, ("steps", "rates"))
    if not has.unknown_states(data) and recognised != "~state":
        raise ModelError('recognised= needs unknown states. Read the data with unknown="a code".')
    if not has.states(data):
        if psi != "~state:to" or transitions != "steps":
            raise ModelError('psi= and transitions= need states. Read the file with states="keep".')
        return {}
    _check_all_are_seen(data)
    texts = {}
    if len(data.states) > 1:
        parse("psi", psi)  # so that a message names the option that was given
        texts[standard.PSI_RATE if transitions == "rates" else standard.PSI] = psi
    if has.unknown_states(data):
        texts[standard.RECOGNISED] = recognised
    return texts


def idle_options(data: Any) -> list[str]:
    idle = [] if has.unknown_states(data) else ["recognised"]
    return idle if has.states(data) else [*idle, "psi", "transitions"]


def _check_all_are_seen(data: Any) -> None:
    codes = np.unique(codes_of(data))
    if unseen := [state for code, state in enumerate(data.states, 1) if code not in codes]:
        raise DataError(
            f"Nobody was caught in the state {unseen[0]}, so the data cannot tell whether it is "
            "empty or holds any number of animals that cannot be seen. Leave it out of states=; "
            'or for survival and movement alone, use "multistate".'
        )
