"""The model zoo. Each builder takes data and returns an ordinary ``pm.Model``."""

from typing import Any

from capture_models._registry import ZOO, add_to_zoo, build_model
from capture_models.models._binomial import BINOMIAL, binomial
from capture_models.models._castledine import CASTLEDINE, castledine
from capture_models.models._closed import CLOSED, closed
from capture_models.models._cormack import CORMACK, cormack
from capture_models.models._covariate import COVARIATE, covariate
from capture_models.models._dirichlet import DIRICHLET, dirichlet
from capture_models.models._jolly_seber import JOLLY_SEBER, jolly_seber
from capture_models.models._latent_class import LATENT_CLASS, latent_class
from capture_models.models._logit import LOGIT, logit
from capture_models.models._loglinear import LOGLINEAR, loglinear
from capture_models.models._poisson_gamma import POISSON_GAMMA, poisson_gamma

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

add_to_zoo(CASTLEDINE, POISSON_GAMMA, LOGIT, COVARIATE, DIRICHLET, BINOMIAL)
add_to_zoo(CORMACK, JOLLY_SEBER, CLOSED, LOGLINEAR, LATENT_CLASS)


def __getattr__(name: str) -> Any:
    raise AttributeError(f"There is no model {name!r}. Choose from: {', '.join(ZOO)}.")


def __dir__() -> list[str]:
    return __all__
