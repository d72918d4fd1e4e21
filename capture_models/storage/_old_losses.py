"""How fits saved before format 9 treated losses on capture."""

from collections.abc import Mapping
from dataclasses import replace

import numpy as np

from capture_models._building import Call
from capture_models._formulas.parse import parse
from capture_models._registry import formula_parameters, lookup
from capture_models._shared.doubts import of_study
from capture_models.errors import Doubt, Kind
from capture_models.observations._needs import covariate_table

_OLD_DEFAULTS = {"robust": {"losses": "session"}}
_POOLED_LOSSES = ("pradel",)


def with_old_defaults(call: Call) -> Call:
    """The call that stands for the same model today."""
    if call.name in _OLD_DEFAULTS and _has_losses(call):
        return replace(call, options={**_OLD_DEFAULTS[call.name], **call.options})
    return call


def outdated(calls: Mapping[str, Call]) -> list[str]:
    """A warning for each study whose groups shared one rate of loss."""
    doubt = Doubt(
        "When this fit was made, all groups shared one rate of loss on capture, which biases "
        "growth where they differ. Fit it again.",
        Kind.OUTDATED,
    )
    return [
        of_study(prefix, doubt)
        for prefix, call in calls.items()
        if call.name in _POOLED_LOSSES and _has_losses(call) and _has_groups(call)
    ]


def _has_losses(call: Call) -> bool:
    return bool(np.any(np.asarray(getattr(call.data, "freq", 0)) < 0))


def _has_groups(call: Call) -> bool:
    names = [x.name for x in formula_parameters(lookup(call.name)) if call.options.get(x.name)]
    used = {variable for x in names for variable in parse(x, call.options[x]).variables}
    return bool(used & set(covariate_table(call.data)))
