"""Castledine's model with capture probabilities that are exchangeable on the logit scale."""

from dataclasses import replace
from typing import Literal

import numpy as np
from scipy import special

from capture_models._registry import RegistryEntry
from capture_models._shared import Array, Generator, Tensor, check_choice, pm, pt
from capture_models.components import _simulating as sim
from capture_models.components._detection.alike import (
    free_occasions,
    logistic_p,
    observe_captures,
)
from capture_models.components._model import description as words
from capture_models.components._model.built import BuiltModel, finish
from capture_models.components._model.checks import like_animals
from capture_models.components._model.variables import (
    draw_exactly,
    fixed_values,
    new_model,
    record,
    shape_of,
    variable,
)
from capture_models.components._parameters import standard
from capture_models.components._parameters.priors import settle_priors
from capture_models.components._size.sum_out import sum_out
from capture_models.components._size.tails import recapture_tail
from capture_models.observations import Data
from capture_models.observations._needs import CLOSED_DATA, closed_data
from capture_models.priors import Prior, Priors
from capture_models.priors._shapes import normal_moments

MU = replace(standard.MU, meaning="the mean of logit p")
SIGMA2 = replace(standard.SIGMA2, meaning="the variance of logit p")


def logit(
    data: Data, priors: Priors = None, *, p: Literal["time", "constant"] = "time"
) -> "pm.Model":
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
    check_choice("value of p", p, ("time", "constant"))
    priors = settle_priors(priors, standard.N, MU, SIGMA2)
    data = closed_data("logit", data)
    tail = recapture_tail(priors["N"], data.to_counts(), p == "constant")
    with new_model() as model:
        known, dims = free_occasions(data.labels if p == "time" else None)
        sigma2 = variable("sigma2", priors["sigma2"])
        if priors["mu"].name == "Normal" and np.isnan(fixed_values("mu", (), "real")):
            eta = _eta_then_mu(priors["mu"], sigma2, dims)
        else:
            mu = variable("mu", priors["mu"])
            eta = pm.Normal("eta", mu, pt.sqrt(sigma2), shape=shape_of(dims), dims=dims or None)
        likelihood, log_q = observe_captures(data, *logistic_p(eta, known))
        abundance = sum_out(priors["N"], data.n_individuals, log_q, tail)
    reported = ["N", "eta", "p", "mu", "sigma2"]
    return finish(BuiltModel(model, priors, reported, likelihood, abundance))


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

    def given_eta(rng: Generator, mean: Array, sigma2: Array) -> list[Array]:
        precision = 1 / spread + size / sigma2
        return [rng.normal((centre / spread + size * mean / sigma2) / precision, precision**-0.5)]

    eta = pm.CustomDist(
        "eta",
        sigma2,
        dist=dist,
        logp=logp,
        support_point=lambda *_: pt.zeros(shape),
        class_name="NormalAboutMu",
        signature="()->(n)" if dims else "()->()",
        shape=shape,
        dims=dims or None,
    )
    record("mu", draw_exactly("mu", given_eta, [eta.mean(), sigma2], [()])[0])
    return eta


def _simulate(rng: Generator, *, N: int, mu: float, sigma2: float, occasions: int) -> sim.Simulated:
    eta = rng.normal(mu, np.sqrt(sigma2), sim.count_occasions(occasions))
    p = special.expit(eta)
    return sim.seen_histories(sim.captures(rng, N, p, None)), {"eta": eta, "p": p}


LOGIT = RegistryEntry(
    builder=logit,
    data=CLOSED_DATA,
    parameters=(
        standard.N,
        standard.ETA,
        standard.PLAIN_P,
        MU,
        SIGMA2,
    ),
    options=(standard.TIME_OR_CONSTANT,),
    simulator=_simulate,
    checks=like_animals("logit"),
    description=words.Description(
        title="a hierarchical logit model of a closed population (Castledine 1981; de Paula 2006)",
        assumptions=[
            *words.OF_LIKE_ANIMALS,
            "The logits of the capture probabilities are normal about a common mean.",
        ],
    ),
)
