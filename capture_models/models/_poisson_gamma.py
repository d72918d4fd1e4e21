"""Castledine's model under a Poisson-Gamma hierarchy on N."""

from typing import Literal

import numpy as np
import pymc as pm

from capture_models._types import Array
from capture_models.models import _conjugate, _size_prior
from capture_models.models._equal_catchability import observe_captures
from capture_models.models._parts import (
    anatomy,
    axis,
    draw,
    factor,
    logs,
    new_model,
    record,
    variable,
)
from capture_models.models._size import poisson_factor
from capture_models.observations import Data
from capture_models.priors import Priors


def poisson_gamma(
    data: Data, priors: Priors = None, *, p: Literal["time", "constant"] = "time"
) -> pm.Model:
    """A closed population whose size is zero-truncated Poisson with an uncertain mean.

    Parameters
    ----------
    data
        Histories, or counts with recaptures.
    priors
        ``lam`` (Gamma(0.001, 0.001)) and ``p`` (Beta(1, 1)).
    p
        One capture probability for each occasion, or one for all.
    """
    study = _conjugate.poisson_gamma(data, priors, p=p)
    seen = study.least

    def total(rng: np.random.Generator, lam: Array, log_q: Array) -> list[Array]:
        return [_size_prior.as_counts(seen + _size_prior.poisson(rng, lam * np.exp(log_q)))]

    with new_model(["N", "lam", "p"], study.priors) as model:
        dims = [axis("occasion", study.data.labels)] if study.by_time else []
        lam = variable("lam", study.priors["lam"])
        capture = variable("p", study.priors["p"], dims)
        log_q = observe_captures(study.data, *logs(capture))
        factor(poisson_factor(lam, seen, log_q))
        record("N", draw("N", total, [lam, log_q], [()], "int64")[0])
        anatomy().abundance("N", np.array([seen]), log_q[None])
    return model
