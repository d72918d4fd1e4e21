"""Cormack's (1964) open population: survival and capture, given first release."""

from typing import Any, Literal

import numpy as np

from capture_models._formulas.parse import parse
from capture_models._registry import RegistryEntry
from capture_models._shared import Generator, pm
from capture_models.components import _simulating as sim
from capture_models.components._classes.imputation import Impute, share_priors
from capture_models.components._guards.identification import check_identified
from capture_models.components._model import description as words
from capture_models.components._model.built import BuiltModel, Caveats, finish
from capture_models.components._model.checks import SurvivalChecks
from capture_models.components._model.variables import as_data, new_model
from capture_models.components._parameters import standard
from capture_models.components._parameters.rate import rate, used_priors
from capture_models.components._releases import count_releases, observe_releases, prepare_releases
from capture_models.components._solvers.single_state import (
    Fates,
    log_chi,
    open_priors,
    survival_rate,
    where_sampled,
)
from capture_models.observations import Timed
from capture_models.observations._needs import OPEN_DATA
from capture_models.priors import Priors
from capture_models.priors._resolve import resolve_priors


def cormack(
    data: Timed,
    priors: Priors = None,
    *,
    phi: str = "~1",
    p: str = "~1",
    link: Literal["logit", "probit"] = "logit",
    impute: Impute = None,
) -> "pm.Model":
    """Apparent survival and capture in an open population (Cormack-Jolly-Seber).

    Parameters
    ----------
    data
        Histories or an m-array.
    priors
        ``phi`` and ``p`` (Beta(1, 1)) where a formula gives every cell its own probability;
        otherwise ``phi_coef`` and ``p_coef`` (Normal(0, 2.5), or Normal(0, 1.5) for probit), on
        standardised covariates. ``phi_sigma`` and ``p_sigma`` (HalfNormal(1)) for random effects.
    phi, p
        Formulas for survival per unit of time and for capture. They see ``time``, ``trend``,
        ``age``, ``cohort`` and the data's covariates.
    link
        The scale on which coefficients add.
    impute
        Categories that some animals lack, such as ``["sex"]``, to sum over. Their ``share`` has a
        Dirichlet(1) prior; ``{"sex": "~weight"}`` gives it a formula and ``share_coef``.
    """
    formulas = parse("phi", phi), parse("p", p)
    resolved = resolve_priors(priors, **open_priors(link), **share_priors(impute))
    study = prepare_releases(data, *formulas, impute)
    priors = used_priors(study.missing.used_priors(resolved, priors), priors, study.phi, study.p)
    intervals = np.diff(data.times)

    with new_model(reserved=["phi", "p"]) as model:
        survival = survival_rate(study.phi, priors, link, data.times)
        capture = rate(study.p, priors, link)

        log_survive = survival.by_cell()[0] * as_data(intervals)  # S = phi ** D
        log_p, log_miss = where_sampled(capture, study.sampled)
        fates = Fates(
            missed=log_survive + log_miss,  # S (1 - p)
            caught=log_survive + log_p,  # S p
            never_again=log_chi(log_survive, log_miss, len(intervals)),
        )
        likelihood = observe_releases(study, priors, fates, log_survive, log_p)

    reported = ["phi", "p", *survival.reported, *capture.reported, *study.missing.reported]
    caveats = Caveats(all_certain=study.all_certain, too_slow=study.too_slow)
    built = BuiltModel(model, priors, reported, likelihood, None, [survival, capture], caveats)
    return finish(check_identified(built))


def _simulate(
    rng: Generator,
    *,
    released: Any,
    phi: Any,
    p: Any,
    occasions: int | None = None,
    times: Any = None,
    covariates: Any = None,
    occasion_covariates: Any = None,
) -> sim.Simulated:
    lists = [x for x in (released, phi, p) if np.ndim(x) and np.shape(x)[-1] > 1]
    by_interval = [np.shape(x)[-1] + 1 for x in lists]
    size = sim.count_occasions(occasions, times, *map(range, by_interval))
    start, times = sim.marked_at(released, size - 1), sim.occasion_times(times, size)
    shape = len(start), size - 1
    caught = sim.lives(rng, start, phi, times)
    caught[:, 1:] &= rng.random(shape) < sim.probabilities("p", p, shape)
    caught[np.arange(len(start)), start] = True
    schedule = {"times": times, "occasion_covariates": occasion_covariates}
    return sim.seen_histories(caught, covariates, **schedule), {}


CORMACK = RegistryEntry(
    builder=cormack,
    data=OPEN_DATA,
    parameters=(
        standard.PHI,
        standard.P,
        standard.SHARE,
        standard.SHARE_COEF,
    ),
    options=(
        standard.LINK,
        standard.IMPUTE,
    ),
    simulator=_simulate,
    checks=lambda phi, p, **_: SurvivalChecks(phi, p),
    aliases=("CJS", "Cormack-Jolly-Seber"),
    headline="phi",
    is_closed=False,
    sample_size=count_releases,
    description=words.Description(
        title="the Cormack-Jolly-Seber model of survival (Cormack 1964; Jolly 1965; Seber 1965)",
        assumptions=words.OF_SURVIVAL,
    ),
)
