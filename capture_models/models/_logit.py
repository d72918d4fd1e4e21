"""Castledine's model with capture probabilities that are exchangeable on the logit scale."""

from typing import Literal

import numpy as np
import pymc as pm
import pytensor.tensor as pt

from capture_models._types import Array, Tensor
from capture_models.errors import _check_choice
from capture_models.models import _size_prior
from capture_models.models._equal_catchability import observe_captures
from capture_models.models._hierarchy import HYPERPRIORS, normal_moments, recapture_tail
from capture_models.models._needs import closed_data
from capture_models.models._parts import (
    axis,
    draw,
    logistic_logs,
    new_model,
    record,
    shape_of,
    variable,
)
from capture_models.models._size import sum_out
from capture_models.observations import Data
from capture_models.priors import Prior, Priors, _resolve


def logit(
    data: Data, priors: Priors = None, *, p: Literal["time", "constant"] = "time"
) -> pm.Model:
    """A closed population with logit p = eta ~ Normal(mu, sigma2).

    Parameters
    ----------
    data
        Histories, or counts with recaptures.
    priors
        ``N`` (Jeffreys), ``mu`` (Normal, variance 1000) and ``sigma2`` (InverseGamma(1, 1)).
    p
        One eta for each occasion, or one for all.
    """
    _check_choice("value of p", p, ("time", "constant"))
    priors = _resolve(priors, N=_size_prior.DEFAULT, **HYPERPRIORS)
    data = closed_data("logit", data)
    tail = recapture_tail(priors["N"], data.to_counts(), p == "constant")
    with new_model(["N", "eta", "p", "mu", "sigma2"], priors, tail) as model:
        dims = (axis("occasion", data.labels),) if p == "time" else ()
        sigma2 = variable("sigma2", priors["sigma2"])
        if priors["mu"].name == "Normal":
            eta = _eta_then_mu(priors["mu"], sigma2, dims)
        else:
            mu = variable("mu", priors["mu"])
            eta = pm.Normal("eta", mu, pt.sqrt(sigma2), shape=shape_of(dims), dims=dims or None)
        record("p", pt.sigmoid(eta), dims)
        log_q = observe_captures(data, *logistic_logs(eta))
        sum_out(priors["N"], data.n_individuals, log_q)
    return model


def _eta_then_mu(prior: Prior, sigma2: Tensor, dims: tuple[str, ...]) -> Tensor:
    """Integrate out mu, which forms a funnel with sigma2 when occasions are few, and draw it."""
    (centre,), (spread,) = normal_moments("mu", prior, 1)
    shape = shape_of(dims)
    size = int(np.prod(shape))

    def logp(eta: Tensor, sigma2: Tensor) -> Tensor:
        mean, variance = eta.mean(), spread + sigma2 / size
        squares = ((eta - mean) ** 2).sum() / sigma2 + (mean - centre) ** 2 / variance
        logs = (size - 1) * pt.log(sigma2) + pt.log(size * variance) + size * np.log(2 * np.pi)
        return -(squares + logs) / 2

    def dist(sigma2: Tensor, _: Tensor) -> Tensor:
        return pm.Normal.dist(pm.Normal.dist(centre, spread**0.5), pt.sqrt(sigma2), shape=shape)

    def given_eta(rng: np.random.Generator, mean: Array, sigma2: Array) -> list[Array]:
        precision = 1 / spread + size / sigma2
        return [rng.normal((centre / spread + size * mean / sigma2) / precision, precision**-0.5)]

    eta = pm.CustomDist(
        "eta",
        sigma2,
        dist=dist,
        logp=logp,
        support_point=lambda *_: pt.zeros(shape),
        signature="()->(n)" if dims else "()->()",
        shape=shape,
        dims=dims or None,
    )
    record("mu", draw("mu", given_eta, [eta.mean(), sigma2], [()])[0])
    return eta
