"""Setting the user's priors over a model's defaults."""

from collections.abc import Iterable, Mapping
from typing import Any

import numpy as np

from capture_models._shared import Tensor, counted, unknown
from capture_models.errors import ModelError
from capture_models.priors import Prior, Priors
from capture_models.priors._borrowed import Borrowed, borrowed, is_tensor
from capture_models.priors._foreign import as_priors
from capture_models.priors._prior import FAMILIES, bounds

JEFFREYS = Prior("Jeffreys")
_RANGES = {"probability": (0.0, 1.0), "positive": (0.0, np.inf), "real": (-np.inf, np.inf)}
_USES = {
    "per": "recruitment or a chance per unit of time, such as survival, or their coefficients",
    "balanced": "the coefficients of a rate's formula",
    "stay": "the chances of moving between states",
}


class UnknownPrior(ModelError):
    """The model has no prior of this key."""

    def __init__(self, key: str, valid: Iterable[str]) -> None:
        super().__init__(unknown("prior key", key, valid))
        self.key, self._valid = key, list(valid)

    def __reduce__(self) -> tuple[Any, ...]:
        return UnknownPrior, (self.key, self._valid)


def resolve_priors(priors: Priors, /, **defaults: Prior) -> dict[str, Prior]:
    """The user's priors over a model's defaults. Each must lie in its default's range."""
    return set_over(priors, defaults, {})


def set_over(
    priors: Priors, defaults: Mapping[str, Prior], settings: Mapping[str, Iterable[str]]
) -> dict[str, Prior]:
    """The same, given by key the settings that the model heeds, such as ``per``."""
    if priors is not None and not isinstance(priors, Mapping):
        raise ModelError('priors must be a dict, such as {"p": cm.Prior("Beta", alpha=1, beta=1)}.')
    given, defaults = as_priors(priors or {}), as_priors(defaults)
    for key, prior in given.items():
        if key not in defaults:
            raise UnknownPrior(key, defaults)
        if is_tensor(prior):
            prior = given[key] = _borrow(key, prior, defaults[key])
        if not isinstance(prior, Prior):
            hint = (
                f' To hold it at a value, pass fixed={{"{key}": ...}}.'
                if np.isscalar(prior)
                else ""
            )
            raise ModelError(
                f"The prior on {key} must be a cm.Prior, such as cm.{defaults[key]}, or a "
                f"distribution from PyMC's .dist() or from PreliZ.{hint}"
            )
        if (needed := supports(defaults[key])[0]) not in supports(prior):
            suitable = [name for name, (kind, _) in FAMILIES.items() if kind == needed]
            raise ModelError(
                f"{prior} does not suit {key}, which needs a distribution on {needed} values. "
                f"Choose from: {', '.join(suitable)}."
            )
        if unheeded := [x for x in prior.settings if x not in settings.get(key, ())]:
            raise ModelError(
                f"The prior on {key} has {unheeded[0]}=, which is only for "
                f"{_USES[unheeded[0]]}. Leave it out."
            )
    return {**defaults, **given}


def _borrow(key: str, tensor: Tensor, default: Prior) -> Borrowed:
    if supports(default) == ["count"]:
        raise ModelError(
            f"{key} is summed out, so a PyMC variable cannot stand in for it. Give it a cm.Prior; "
            f'or add a term that uses model["{key}"]; or use "poisson_gamma", whose mean, lam, '
            "can be a variable."
        )
    return borrowed(tensor, default)


def supports(prior: Prior) -> list[str]:
    """The kinds of value whose range holds the whole prior, the narrowest first."""
    if isinstance(prior, Borrowed):
        return supports(prior.stand_in)
    kind = FAMILIES[prior.name][0]
    if kind in ("count", "shares"):
        return [kind]
    lower, upper = bounds(prior) if kind == "bounded" else _RANGES[kind]
    least, most = np.min(lower), np.max(upper)
    return [kind for kind, ends in _RANGES.items() if ends[0] <= least and most <= ends[1]]


def check_length(key: str, prior: Prior, length: int) -> None:
    for name, value in prior.parameters.items():
        if isinstance(value, tuple) and (len(value) != length or length == 1):
            raise ModelError(
                f"The prior on {key} has a list of {len(value)} for {name}, but {key} has "
                f"{counted(length, 'element')}. Give one number, or one for each element."
            )
