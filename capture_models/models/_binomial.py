"""Repeated counts of unmarked animals (Festucci 2010)."""

from dataclasses import replace
from typing import Any

import numpy as np

from capture_models._numerics.special import log_choose
from capture_models._registry import RegistryEntry
from capture_models._shared import Array, Generator, Kind, pm, warn
from capture_models.components import _simulating as sim
from capture_models.components._model import description as words
from capture_models.components._model.built import BuiltModel, Caveats, finish
from capture_models.components._model.checks import CountChecks
from capture_models.components._model.observe import observe
from capture_models.components._model.units import Units, fingerprint
from capture_models.components._model.variables import (
    as_data,
    draw_exactly,
    log_sum_exp,
    logs,
    new_model,
    record,
    variable,
)
from capture_models.components._parameters import standard
from capture_models.components._parameters.priors import settle_priors
from capture_models.components._replicates import choose
from capture_models.components._size import prior as size_prior
from capture_models.components._size.conjugate import BetaBinomial, NoPyMCForm, fixed_p
from capture_models.components._size.tails import size_tail
from capture_models.errors import ModelError
from capture_models.observations import Data, OccasionCounts
from capture_models.observations._needs import CLOSED_DATA, closed_data
from capture_models.priors import Priors
from capture_models.priors._borrowed import Borrowed
from capture_models.priors._prior import beta_shapes
from capture_models.priors._resolve import check_length
from capture_models.priors._shapes import power_at_zero

_MOST_TERMS = 5_000_000
_IMPOSSIBLE = -1e30

P = replace(standard.PLAIN_P, meaning="the chance of being counted")


def binomial(data: Data, priors: Priors = None) -> "pm.Model":
    """Counts that are Binomial(N, p) on every occasion.

    Parameters
    ----------
    data
        Counts, with no marks needed.
    priors
        ``N``, which must be Poisson, NegativeBinomial or DiscreteUniform here (``cm.fit`` also
        takes Jeffreys and Flat), and a Beta ``p`` (Beta(1, 1)).
    """
    study = _prepare(data, priors)
    counts, n = study.counts, _support(study)
    log_base, missed, rest_base = _terms(study, n)

    def size(rng: Generator, by_size: Array) -> list[Array]:
        return [n[choose(rng, np.exp(by_size - by_size.max(-1, keepdims=True)))]]

    def replicate(rng: Generator, size: Array, p: Array) -> Array:
        return rng.binomial(np.maximum(size - counts.removed, 0), p)

    with new_model() as model:
        p = variable("p", study.priors["p"])
        log_p, log_miss = logs(p)
        by_size = as_data(log_base) + as_data(missed.sum(0)) * log_miss
        total = log_sum_exp(by_size, 0) + as_data(counts.caught.sum()) * log_p
        # The counts are dependent through N, so each one's term is its probability given the rest.
        rest = as_data(rest_base) + as_data(missed.sum(0) - missed) * log_miss
        table = total - log_sum_exp(rest, 1) - as_data(counts.caught.sum() - counts.caught) * log_p
        from_prior = size_prior.before_data(study.priors["N"], size)
        drawn = record("N", draw_exactly("N", size, [by_size], [()], "int64", from_prior)[0])
        likelihood = observe(_surveys(counts), table, replicate, [drawn, p], total)
    caveats = Caveats(summed_to=np.inf if study.priors["N"].name == "DiscreteUniform" else n[-1])
    return finish(BuiltModel(model, study.priors, ["N", "p"], likelihood, caveats=caveats))


def _prepare(data: Data, priors: Priors) -> BetaBinomial:
    priors = settle_priors(priors, standard.N, P)
    if isinstance(priors["p"], Borrowed):
        if priors["N"].name != "DiscreteUniform":
            raise ModelError(
                "With a variable for p, binomial cannot tell how far to sum N. Give "
                'priors={"N": cm.Prior("DiscreteUniform", upper=...)}.'
            )
    elif beta_shapes(priors["p"]) is None:
        raise ModelError(f"binomial needs a Beta prior on p, not {priors['p']}.")
    check_length("p", priors["p"], 1)
    data = closed_data("binomial", data, marks=False)
    counts = data.to_counts()
    if (known := fixed_p(None))[0] in (0, 1):
        raise ModelError("binomial needs p between 0 and 1: at either the counts could not vary.")
    tail = size_tail(priors["N"], np.inf if known[0] > 0 else float(power_at_zero(priors["p"])))
    if counts.recaptured is not None:
        warn(
            'binomial ignores the marks in these data. "castledine" uses them and knows far more.',
            Kind.UNUSED_DATA,
        )
    return BetaBinomial(data, counts, priors, by_time=False, marks=False, tail=tail, known=known)


def _terms(study: BetaBinomial, n: Array) -> tuple[Array, Array, Array]:
    """By N: the log of all that is free of p, each count's misses, and the first without each."""
    caught = study.counts.caught[:, None]
    missed = n - study.counts.removed[:, None] - caught
    barred, missed = missed < 0, missed.clip(0)
    ways = np.where(barred, 0, log_choose(missed + caught, caught))
    base = size_prior.log_mass(study.priors["N"], n) - _log_prior_total(study) + ways.sum(0)
    without = base - ways + _IMPOSSIBLE * (barred.sum(0) - barred)
    return base + _IMPOSSIBLE * barred.sum(0), missed, without


def _surveys(counts: OccasionCounts) -> Units:
    order = np.arange(counts.n_occasions)
    keys = fingerprint("count", np.column_stack([order, counts.caught]))
    return Units("count", "survey", counts.caught, np.ones_like(order), order, keys.copy)


def _log_prior_total(study: BetaBinomial) -> float:
    """What `log_mass` sums to, so that the evidence is that of a proper prior."""
    prior = study.priors["N"]
    if prior.name == "DiscreteUniform":
        return np.log(prior.parameters["upper"] - prior.parameters.get("lower", 0) + 1)
    return size_prior.log_mass(prior, np.array([1.0]))[0] - _light_tailed(study).logpmf(1)


def _light_tailed(study: BetaBinomial) -> Any:
    """The Poisson or negative binomial prior on N, as SciPy has it."""
    from scipy import stats

    prior = study.priors["N"]
    if prior.name == "Poisson":
        return stats.poisson(prior.parameters["mu"])
    shape, rate = size_prior.shape_and_rate(prior)
    return stats.nbinom(shape, rate / (1 + rate))


def _support(study: BetaBinomial) -> Array:
    """The values of N to sum: all but a share of 1e-11 of the prior's and the posterior's mass."""
    prior, counts = study.priors["N"], study.counts
    if prior.name in ("Jeffreys", "Flat"):
        raise NoPyMCForm(
            f"The PyMC form of binomial sums over N, which under a {prior.name} prior has no end. "
            'Give priors={"N": cm.Prior("DiscreteUniform", upper=...)} or a Poisson or '
            "NegativeBinomial prior; or use cm.fit, whose exact sum needs no bound."
        )
    upper = size_prior.limits(prior, study.least)[1]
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


def _simulate(rng: Generator, *, N: int, p: Any, occasions: int | None = None) -> sim.Simulated:
    return OccasionCounts(sim.captures(rng, N, p, occasions).sum(0)), {}


BINOMIAL = RegistryEntry(
    builder=binomial,
    data=CLOSED_DATA,
    parameters=(
        standard.N,
        P,
    ),
    simulator=_simulate,
    checks=CountChecks,
    exact=_prepare,
    no_mle="its N is an integer, and may have no peak. Use cm.classical.maximise",
    description=words.Description(
        title="a binomial model of repeated counts of unmarked animals (Festucci 2010)",
        assumptions=[
            words.CLOSED,
            "Every animal has the same chance of being counted, on every occasion.",
            "No animal is counted twice on one occasion.",
        ],
    ),
)
