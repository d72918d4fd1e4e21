"""Repeated counts of unmarked animals (Festucci 2010)."""

from typing import Any

import numpy as np
import pymc as pm
from scipy import stats

from capture_models._numerics.special import log_choose
from capture_models._types import Array
from capture_models.errors import ModelError
from capture_models.models import _conjugate, _size_prior
from capture_models.models._observe import observe
from capture_models.models._parts import datum, draw, log_sum_exp, logs, new_model, record, variable
from capture_models.models._replicates import choose
from capture_models.models._units import Units, fingerprint
from capture_models.observations import Data
from capture_models.priors import Priors

_MOST_TERMS = 5_000_000
_IMPOSSIBLE = -1e30


def binomial(data: Data, priors: Priors = None) -> pm.Model:
    """Counts that are Binomial(N, p) on every occasion.

    Parameters
    ----------
    data
        Counts, with no marks needed.
    priors
        ``N``, which must be Poisson, NegativeBinomial or DiscreteUniform here (``cm.fit`` also
        takes Jeffreys and Flat), and a Beta ``p`` (Beta(1, 1)).
    """
    study = _conjugate.binomial(data, priors)
    counts, prior = study.counts, study.priors["N"]
    n = _support(study)
    at_risk = n - counts.removed[:, None]
    possible = at_risk >= counts.caught[:, None]
    missed = np.where(possible, at_risk - counts.caught[:, None], 0)
    ways = np.where(
        possible, log_choose(missed + counts.caught[:, None], counts.caught[:, None]), 0
    )
    log_prior = _size_prior.log_mass(prior, n)
    log_prior -= _log_prior_total(study)
    barred = (~possible).sum(0)

    with new_model(["N", "p"], study.priors) as model:
        p = variable("p", study.priors["p"])
        log_p, log_miss = logs(p)
        base = log_prior + ways.sum(0)
        by_size = datum(base + _IMPOSSIBLE * barred) + datum(missed.sum(0)) * log_miss
        total = log_sum_exp(by_size, 0) + datum(counts.caught.sum()) * log_p
        # The counts are dependent through N, so each one's term is its probability given the rest.
        rest = datum(base - ways + _IMPOSSIBLE * (barred - ~possible))
        rest += datum(missed.sum(0) - missed) * log_miss
        table = total - log_sum_exp(rest, 1) - datum(counts.caught.sum() - counts.caught) * log_p

        def size(rng: np.random.Generator, by_size: Array) -> list[Array]:
            return [n[choose(rng, np.exp(by_size - by_size.max(-1, keepdims=True)))]]

        def replicate(rng: np.random.Generator, size: Array, p: Array) -> Array:
            return rng.binomial(size - counts.removed, p)

        drawn = record("N", draw("N", size, [by_size], [()], "int64")[0])
        order = np.arange(counts.n_occasions)
        keys = fingerprint("count", np.column_stack([order, counts.caught]))
        units = Units("count", "survey", counts.caught, np.ones_like(order), order, lambda: keys)
        observe(units, table, replicate, [drawn, p], total)
    return model


def _log_prior_total(study: _conjugate.BetaBinomial) -> float:
    """What `log_mass` sums to, so that the evidence is that of a proper prior."""
    prior = study.priors["N"]
    if prior.name == "DiscreteUniform":
        return np.log(prior.parameters["upper"] - prior.parameters.get("lower", 0) + 1)
    return _size_prior.log_mass(prior, np.array([1.0]))[0] - _light_tailed(study).logpmf(1)


def _light_tailed(study: _conjugate.BetaBinomial) -> Any:
    prior = study.priors["N"]
    if prior.name == "Poisson":
        return stats.poisson(prior.parameters["mu"])
    shape, rate = _size_prior.shape_and_rate(prior)
    return stats.nbinom(shape, rate / (1 + rate))


def _support(study: _conjugate.BetaBinomial) -> Array:
    """The values of N to sum: all but a share of 1e-11 of the prior's and the posterior's mass."""
    prior, counts = study.priors["N"], study.counts
    if prior.name in ("Jeffreys", "Flat"):
        raise ModelError(
            f"The PyMC form of binomial sums over N, which under a {prior.name} prior has no end. "
            'Give priors={"N": cm.Prior("DiscreteUniform", upper=...)} or a Poisson or '
            "NegativeBinomial prior; or use cm.fit, whose exact sum needs no bound."
        )
    upper = _size_prior.limits(prior, study.least)[1]
    if np.isinf(upper):
        upper = max(study.lattice().quantile(1 - 1e-11), _light_tailed(study).isf(1e-11))
    # With the largest count left out, N may be as low as the second largest.
    lower = max(np.sort(counts.caught + counts.removed)[-2], prior.parameters.get("lower", 1), 1)
    if (upper - lower) * counts.n_occasions > _MOST_TERMS:
        raise ModelError(
            f"The PyMC form of binomial would sum N from {lower:,} to {upper:,.0f} at every step. "
            "Use cm.fit, whose exact sum has no such limit, or a narrower prior."
        )
    return np.arange(lower, upper + 1, dtype=float)
