"""Castledine's model under a Poisson-Gamma hierarchy on N."""

from collections.abc import Callable
from typing import Any, Literal

import numpy as np

from capture_models._numerics.special import log_scaled_zeta
from capture_models._registry import RegistryEntry
from capture_models._shared import Array, Generator, pm
from capture_models.components import _simulating as sim
from capture_models.components._detection.alike import observe_captures
from capture_models.components._model import description as words
from capture_models.components._model.built import Abundance, BuiltModel, finish
from capture_models.components._model.checks import like_animals
from capture_models.components._model.variables import (
    add_factor,
    axis,
    draw_exactly,
    logs,
    new_model,
    record,
    variable,
)
from capture_models.components._parameters import standard
from capture_models.components._parameters.declaration import Parameter
from capture_models.components._parameters.priors import settle_priors
from capture_models.components._size import prior as size_prior
from capture_models.components._size.conjugate import BetaBinomial, Drawn
from capture_models.components._size.sum_out import poisson_factor
from capture_models.errors import ModelError
from capture_models.observations import Data
from capture_models.observations._needs import CLOSED_DATA
from capture_models.priors import Prior, Priors
from capture_models.priors._resolve import check_length
from capture_models.priors._shapes import gamma_shapes

LAM = Parameter(
    "lam",
    "the mean of the Poisson prior on N",
    "positive",
    about="model",
    sets_size=True,
    prior=Prior("Gamma", alpha=0.001, beta=0.001),
)


def poisson_gamma(
    data: Data, priors: Priors = None, *, p: Literal["time", "constant"] = "time"
) -> "pm.Model":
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
    study = _prepare(data, priors, p=p)
    seen = study.least

    def total(rng: Generator, lam: Array, log_q: Array) -> list[Array]:
        return [size_prior.as_counts(seen + size_prior.poisson(rng, lam * np.exp(log_q)))]

    def from_prior(rng: Generator, lam: Array, log_q: Array) -> list[Array]:
        return [size_prior.as_counts(_at_least_one(rng, lam))]

    with new_model() as model:
        dims = [axis("occasion", study.data.labels)] if study.by_time else []
        lam = variable("lam", study.priors["lam"])
        capture = variable("p", study.priors["p"], dims)
        likelihood, log_q = observe_captures(study.data, *logs(capture))
        add_factor(poisson_factor(lam, seen, log_q))
        record("N", draw_exactly("N", total, [lam, log_q], [()], "int64", from_prior)[0])
    abundance = Abundance("N", np.array([seen]), log_q[None])
    return finish(BuiltModel(model, study.priors, ["N", "lam", "p"], likelihood, abundance))


def _prepare(data: Data, priors: Priors, *, p: str) -> BetaBinomial:
    priors = settle_priors(priors, LAM, standard.PLAIN_P)
    check_length("lam", priors["lam"], 1)
    return _PoissonGamma.of_marked("poisson_gamma", data, priors, p)


class _PoissonGamma(BetaBinomial):
    """The exact posterior, with lam integrated out of the prior on N and drawn afterwards."""

    @property
    def is_conjugate(self) -> bool:
        return super().is_conjugate and gamma_shapes(self.priors["lam"]) is not None

    def size_prior(self) -> tuple[Callable[[Array], Array], tuple[float, float]]:
        shape, rate = gamma_shapes(self.priors["lam"]) or (np.nan, np.nan)
        mixed = Prior("NegativeBinomial", mu=shape / rate, alpha=shape)

        def log_prior(n: Array) -> Array:
            # Truncating the Poisson at zero multiplies the negative binomial by a zeta function.
            return size_prior.log_mass(mixed, n) + log_scaled_zeta(n + shape, 1 + rate)

        return log_prior, (self.least, np.inf)

    def given_size(self, n: Array, rng: Generator) -> dict[str, Drawn]:
        """lam is a Gamma times 1/(1 - exp(-lam)): by rejection from a Gamma times 1 + 1/lam."""
        shape, rate = gamma_shapes(self.priors["lam"]) or (np.nan, np.nan)
        lam, waiting = np.empty(len(n)), np.arange(len(n))
        while waiting.size:
            power = n[waiting] + shape
            lower = rng.random(waiting.size) < (1 + rate) / (power + rate)
            x = lam[waiting] = np.maximum(rng.gamma(power - lower, 1 / (1 + rate)), 1e-300)
            waiting = waiting[rng.random(waiting.size) * (1 + x) * -np.expm1(-x) > x]
        return {"lam": Drawn(lam), **super().given_size(n, rng)}


def _at_least_one(rng: Generator, lam: Array) -> Array:
    """Zero-truncated Poisson draws."""
    # The first animal arrives within the unit of time, and the others in what is left of it.
    left = lam + np.log1p(rng.random(lam.shape) * np.expm1(-lam))
    return 1 + size_prior.poisson(rng, np.maximum(left, 0))


def _simulate(rng: Generator, *, lam: float, p: Any, occasions: int | None = None) -> sim.Simulated:
    if not lam > 0:
        raise ModelError("lam must be above 0.")
    size = int(_at_least_one(rng, np.array(lam, float)))
    return sim.seen_histories(sim.captures(rng, size, p, occasions)), {"N": size}


POISSON_GAMMA = RegistryEntry(
    builder=poisson_gamma,
    data=CLOSED_DATA,
    parameters=(
        standard.N,
        LAM,
        standard.PLAIN_P,
    ),
    options=(standard.TIME_OR_CONSTANT,),
    simulator=_simulate,
    checks=like_animals("poisson_gamma"),
    exact=_prepare,
    size_prior="zero-truncated Poisson(lam)",
    description=words.Description(
        title=(
            "Castledine's model of a closed population with a Poisson-Gamma hierarchy on its "
            "size (Castledine 1981; TEMA 2009)"
        ),
        assumptions=words.OF_LIKE_ANIMALS,
    ),
)
