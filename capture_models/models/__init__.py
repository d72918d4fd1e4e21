"""The model zoo. Each builder takes data and returns an ordinary ``pm.Model``."""

from typing import Any

from capture_models._building import build_model, with_prefix_and_fixed
from capture_models._registry import ZOO, RegistryEntry, add_to_zoo, registered_name
from capture_models.models._binomial import BINOMIAL
from capture_models.models._castledine import CASTLEDINE
from capture_models.models._closed import CLOSED
from capture_models.models._cormack import CORMACK
from capture_models.models._covariate.model import COVARIATE
from capture_models.models._dirichlet import DIRICHLET
from capture_models.models._jolly_seber.model import JOLLY_SEBER
from capture_models.models._known_fate.model import KNOWN_FATE
from capture_models.models._latent_class.model import LATENT_CLASS
from capture_models.models._live_dead import LIVE_DEAD
from capture_models.models._logit import LOGIT
from capture_models.models._loglinear.model import LOGLINEAR
from capture_models.models._multistate.model import MULTISTATE
from capture_models.models._poisson_gamma import POISSON_GAMMA
from capture_models.models._pradel.model import PRADEL
from capture_models.models._recovery import RECOVERY
from capture_models.models._removal import REMOVAL
from capture_models.models._robust.model import ROBUST
from capture_models.models._single_list.model import SINGLE_LIST
from capture_models.models._spatial.model import SPATIAL

__all__ = [
    "binomial",
    "build_model",
    "castledine",
    "closed",
    "cormack",
    "covariate",
    "dirichlet",
    "jolly_seber",
    "known_fate",
    "latent_class",
    "live_dead",
    "logit",
    "loglinear",
    "multistate",
    "poisson_gamma",
    "pradel",
    "recovery",
    "removal",
    "robust",
    "single_list",
    "spatial",
]


def _listed(entry: RegistryEntry) -> Any:
    add_to_zoo(entry)
    return with_prefix_and_fixed(entry.builder)


castledine = _listed(CASTLEDINE)
poisson_gamma = _listed(POISSON_GAMMA)
logit = _listed(LOGIT)
covariate = _listed(COVARIATE)
dirichlet = _listed(DIRICHLET)
binomial = _listed(BINOMIAL)
cormack = _listed(CORMACK)
jolly_seber = _listed(JOLLY_SEBER)
closed = _listed(CLOSED)
loglinear = _listed(LOGLINEAR)
latent_class = _listed(LATENT_CLASS)
multistate = _listed(MULTISTATE)
robust = _listed(ROBUST)
pradel = _listed(PRADEL)
recovery = _listed(RECOVERY)
live_dead = _listed(LIVE_DEAD)
known_fate = _listed(KNOWN_FATE)
removal = _listed(REMOVAL)
single_list = _listed(SINGLE_LIST)
spatial = _listed(SPATIAL)


def __getattr__(name: str) -> Any:
    if registered_name(name) in ZOO:
        return globals()[registered_name(name)]
    raise AttributeError(f"There is no model {name!r}. Choose from: {', '.join(ZOO)}.")


def __dir__() -> list[str]:
    return __all__
