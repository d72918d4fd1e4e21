"""Castledine's (1981) closed population, M_t and M_0."""

from typing import Literal

import pymc as pm

from capture_models.models import _conjugate
from capture_models.models._equal_catchability import observe_captures
from capture_models.models._parts import axis, logs, new_model, variable
from capture_models.models._size import sum_out
from capture_models.observations import Data
from capture_models.priors import Priors


def castledine(
    data: Data, priors: Priors = None, *, p: Literal["time", "constant"] = "time"
) -> pm.Model:
    """A closed population whose animals are equally catchable.

    Parameters
    ----------
    data
        Histories, or counts with recaptures.
    priors
        ``N`` (Jeffreys) and ``p`` (Beta(1, 1)).
    p
        One capture probability for each occasion (M_t), or one for all (M_0).
    """
    study = _conjugate.castledine(data, priors, p=p)
    with new_model(["N", "p"], study.priors, study.tail) as model:
        dims = [axis("occasion", study.data.labels)] if study.by_time else []
        capture = variable("p", study.priors["p"], dims)
        log_q = observe_captures(study.data, *logs(capture))
        sum_out(study.priors["N"], study.least, log_q)
    return model
