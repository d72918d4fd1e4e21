"""Finding a builder by its name."""

import inspect
from collections.abc import Callable, Mapping
from importlib import import_module
from typing import TYPE_CHECKING, Any

from capture_models.errors import ModelError, _check_choice, _unknown
from capture_models.observations import Data
from capture_models.priors import Priors

if TYPE_CHECKING:
    import pymc as pm

# The builder `name` lives in the module `_name`.
NAMES = (
    "castledine",
    "poisson_gamma",
    "logit",
    "covariate",
    "dirichlet",
    "binomial",
    "cormack",
    "jolly_seber",
    "closed",
    "loglinear",
    "latent_class",
)


def builder(name: str) -> Callable[..., Any]:
    _check_choice("model", name, NAMES)
    return getattr(import_module(f"capture_models.models._{name}"), name)


def check_options(name: str, function: Callable[..., Any], options: Mapping[str, Any]) -> None:
    parameters = inspect.signature(function).parameters.values()
    valid = [p.name for p in parameters if p.kind is p.KEYWORD_ONLY]
    for option in options:
        if meant := {"prior": "priors", "random_seed": "seed"}.get(option):
            raise ModelError(f"Unknown option {option!r}. Did you mean {meant!r}?")
        if option not in valid:
            raise ModelError(_unknown(f"{name} option", option, valid))


def in_full(
    name: str, options: Mapping[str, Any], function: Callable[..., Any] | None = None
) -> dict[str, Any]:
    """The options, with the defaults of those left out. `function` can stand in for the builder."""
    parameters = inspect.signature(function or builder(name)).parameters.values()
    return {p.name: options.get(p.name, p.default) for p in parameters if p.kind is p.KEYWORD_ONLY}


def build_model(name: str, data: Data, priors: Priors = None, **options: Any) -> "pm.Model":
    """Build one of the zoo's models as an ordinary PyMC model.

    Parameters
    ----------
    name
        The name of a builder in ``cm.models``.
    data
        `CaptureHistories`, `OccasionCounts` or an `MArray`.
    priors
        A `Prior` for each parameter whose default is not wanted.
    **options
        The builder's own options.

    Examples
    --------
    >>> import capture_models as cm
    >>> model = cm.build_model("castledine", cm.datasets.load("sunfish"), p="constant")
    >>> [variable.name for variable in model.deterministics]
    ['N']
    """
    function = builder(name)
    check_options(name, function, options)
    return function(data, priors, **options)
