"""Castledine's (1981) closed population, M_t and M_0."""

from typing import Any, Literal

from capture_models._registry import RegistryEntry
from capture_models._shared import Generator, pm
from capture_models.components import _simulating as sim
from capture_models.components._detection.alike import observe_captures
from capture_models.components._model import description as words
from capture_models.components._model.built import BuiltModel, finish
from capture_models.components._model.checks import like_animals
from capture_models.components._model.variables import axis, logs, new_model, variable
from capture_models.components._parameters import standard
from capture_models.components._parameters.priors import settle_priors
from capture_models.components._size.conjugate import BetaBinomial
from capture_models.components._size.sum_out import sum_out
from capture_models.observations import Data
from capture_models.observations._needs import CLOSED_DATA
from capture_models.priors import Priors


def castledine(
    data: Data, priors: Priors = None, *, p: Literal["time", "constant"] = "time"
) -> "pm.Model":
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
    study = _prepare(data, priors, p=p)
    with new_model() as model:
        dims = [axis("occasion", study.data.labels)] if study.by_time else []
        capture = variable("p", study.priors["p"], dims)
        likelihood, log_q = observe_captures(study.data, *logs(capture))
        abundance = sum_out(study.priors["N"], study.least, log_q, study.tail)
    return finish(BuiltModel(model, study.priors, ["N", "p"], likelihood, abundance))


def _prepare(data: Data, priors: Priors, *, p: str) -> BetaBinomial:
    priors = settle_priors(priors, standard.N, standard.PLAIN_P)
    return BetaBinomial.of_marked("castledine", data, priors, p)


def _simulate(rng: Generator, *, N: int, p: Any, occasions: int | None = None) -> sim.Simulated:
    return sim.seen_histories(sim.captures(rng, N, p, occasions)), {}


CASTLEDINE = RegistryEntry(
    builder=castledine,
    data=CLOSED_DATA,
    parameters=(
        standard.N,
        standard.PLAIN_P,
    ),
    options=(standard.TIME_OR_CONSTANT,),
    simulator=_simulate,
    checks=like_animals("castledine"),
    exact=_prepare,
    description=words.Description(
        title="Castledine's Bayesian model of a closed population (Castledine 1981; de Paula 2006)",
        assumptions=words.OF_LIKE_ANIMALS,
    ),
)
