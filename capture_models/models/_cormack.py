"""Cormack's (1964) open population: survival and capture, given first release."""

from typing import Any, Literal

import numpy as np

from capture_models._registry import RegistryEntry
from capture_models._shared import Generator, pm
from capture_models.components import _simulating as sim
from capture_models.components._classes.imputation import Impute
from capture_models.components._compose import compose
from capture_models.components._condition.release import count_releases
from capture_models.components._detection.visit import Visit
from capture_models.components._model import description as words
from capture_models.components._model.built import finish
from capture_models.components._model.checks import SurvivalChecks
from capture_models.components._parameters import standard
from capture_models.components._parameters.rate import with_link
from capture_models.components._process.process import Process
from capture_models.components._study import given_release
from capture_models.observations import Timed
from capture_models.observations._needs import OPEN_DATA, require
from capture_models.priors import Priors


def cormack(
    data: Timed,
    priors: Priors = None,
    *,
    phi: str = "~1",
    p: str = "~1",
    link: Literal["logit", "probit"] = "logit",
    impute: Impute = None,
    nodes: int | None = None,
) -> "pm.Model":
    """Apparent survival and capture in an open population (Cormack-Jolly-Seber).

    Parameters
    ----------
    data
        Histories or an m-array.
    priors
        ``phi`` and ``p`` (Beta(1, 1)) where a formula gives every cell its own probability;
        otherwise ``phi_coef`` and ``p_coef`` (Normal(0, 2.5), or Normal(0, 1.5) for probit), on
        standardised covariates. ``phi_sigma`` and ``p_sigma`` (HalfNormal(1)) for random effects,
        and ``phi_cor`` and ``p_cor`` (Uniform(-1, 1)) for their correlations.
        ``mixture_share`` (Beta(1, 1)), the share of a mixture's second class when it is marked.
    phi, p
        Formulas for survival per unit of time and for capture. They see ``time``, ``trend``,
        ``age``, ``cohort`` and the data's covariates. For animals that differ unseen, ``mixture``
        is two classes for life, and ``(1|animal)`` a normal effect.
    link
        The scale on which coefficients add.
    impute
        Categories that some animals lack, such as ``["sex"]``, to sum over. Their ``share`` has a
        Dirichlet(1) prior; ``{"sex": "~weight"}`` gives it a formula and ``share_coef``.
    nodes
        Quadrature points for each ``(1|animal)``; by default enough for an sd of about 2.
    """
    data = require("cormack", data, *OPEN_DATA)
    formulas = {with_link(standard.PHI, link): phi, with_link(standard.P, link): p}
    study = given_release(data, formulas, priors, mixture="by capture", impute=impute, nodes=nodes)
    with study.model():
        survival, capture = study.rates()
        built = compose(study, Process(survive=survival), Visit(capture))
    return finish(built)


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
        *standard.CLASS_SHARES,
    ),
    options=(
        standard.LINK,
        *standard.CLASS_OPTIONS,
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
