"""The model zoo. Each builder takes data and returns an ordinary ``pm.Model``."""

from typing import TYPE_CHECKING, Any

from capture_models.models._registry import NAMES as _NAMES
from capture_models.models._registry import build_model
from capture_models.models._registry import builder as _builder

if TYPE_CHECKING:
    from capture_models.models._binomial import binomial
    from capture_models.models._castledine import castledine
    from capture_models.models._closed import closed
    from capture_models.models._cormack import cormack
    from capture_models.models._covariate import covariate
    from capture_models.models._dirichlet import dirichlet
    from capture_models.models._jolly_seber import jolly_seber
    from capture_models.models._latent_class import latent_class
    from capture_models.models._logit import logit
    from capture_models.models._loglinear import loglinear
    from capture_models.models._poisson_gamma import poisson_gamma

__all__ = [
    "binomial",
    "build_model",
    "castledine",
    "closed",
    "cormack",
    "covariate",
    "dirichlet",
    "jolly_seber",
    "latent_class",
    "logit",
    "loglinear",
    "poisson_gamma",
]


def __getattr__(name: str) -> Any:
    # Builders load on first use, because they import PyMC.
    if name in _NAMES:
        return _builder(name)
    raise AttributeError(f"There is no model {name!r}. Choose from: {', '.join(_NAMES)}.")


def __dir__() -> list[str]:
    return __all__
