"""Pradel's (1996) model: how fast an open population grows, with no estimate of its size."""

from typing import Any

import numpy as np

from capture_models._formulas.parse import parse
from capture_models._registry import RegistryEntry
from capture_models._shared import Generator, check_whole, pm, pt
from capture_models.components import _simulating as sim
from capture_models.components._guards.identification import check_identified
from capture_models.components._model import description as words
from capture_models.components._model.built import BuiltModel, finish
from capture_models.components._model.checks import GrowthChecks
from capture_models.components._model.units import loss_rate
from capture_models.components._model.variables import as_data, new_model
from capture_models.components._parameters import standard
from capture_models.components._parameters.declaration import Parameter
from capture_models.components._parameters.rate import rate, rate_priors, used_priors
from capture_models.components._solvers.single_state import (
    Fates,
    log_chi,
    open_priors,
    survival_rate,
    where_sampled,
)
from capture_models.components._superpopulation import observe_superpopulation, present_unmarked
from capture_models.errors import ModelError
from capture_models.models._pradel.growth import (
    FORMS,
    growth_rate,
    log_growth,
    loss_terms,
    other_rates,
    prepare_growth,
)
from capture_models.observations import CaptureHistories, Data
from capture_models.observations._needs import histories
from capture_models.priors import Prior, Priors
from capture_models.priors._resolve import resolve_priors

GROWTH = Parameter(
    "growth",
    "population growth",
    "rate",
    link="log",
    varies_over=("interval",),
    per_time=True,
    coefficient_sd=1.0,
    typical=1.0,
)
RECRUITMENT = Parameter(
    "recruitment",
    "recruitment for each animal present",
    "rate",
    link="log",
    varies_over=("interval",),
    per_time=True,
    is_plotted=False,
    if_negative="As in MARK, nothing holds growth above survival. Give recruitment= the formula in "
    "its place, or use cm.fit.",
)
SENIORITY = Parameter(
    "seniority",
    "the share of those present that were there before",
    link="logit",
    varies_over=("interval",),
    per_time=True,
    typical=0.6,
    is_plotted=False,
)


def pradel(
    data: Data,
    priors: Priors = None,
    *,
    phi: str = "~1",
    p: str = "~1",
    growth: str | None = None,
    recruitment: str | None = None,
    seniority: str | None = None,
) -> "pm.Model":
    """Survival, recruitment and the growth of an open population.

    Parameters
    ----------
    data
        Histories, in which marked and unmarked animals were equally catchable.
    priors
        Those of `cormack`, and the like for ``seniority``. ``growth`` is LogNormal(0, 0.5) and
        ``recruitment`` is Exponential with a mean of 1, each over the average interval. Their
        coefficients are on the log scale: Normal(0, 1) over that interval, and Normal(0, 2.5).
    phi, p
        Formulas for survival per unit of time, and for capture. They see ``time``, ``trend`` and
        covariates that are fixed for an animal or an occasion.
    growth, recruitment, seniority
        A formula for one of these, by default ``growth="~1"``; the other two follow. Per unit of
        time, they are the factor by which the population changes, the new animals for each one
        present, and the share of those present that were there before.
    """
    data = histories("pradel", data)
    form, text = _chosen(growth=growth, recruitment=recruitment, seniority=seniority)
    study = prepare_growth(data, parse("phi", phi), parse("p", p), parse(form, text))
    population, intervals = study.population, np.diff(data.times)
    defaults = open_priors("logit") | _priors(form, intervals.mean())
    priors = used_priors(
        resolve_priors(priors, **defaults), priors, population.phi, population.p, population.entry
    )

    with new_model(reserved=["phi", "p", *FORMS]) as model:
        survival = survival_rate(population.phi, priors, "logit", data.times)
        capture = rate(population.p, priors)
        kept = max(0.6 ** (1 / intervals.mean()), 0.01)  # where searches start
        if form == "growth":
            given = growth_rate(population.entry, priors, survival, intervals)
        elif form == "recruitment":
            given = rate(population.entry, priors, "log", 1 - kept)
        else:
            given = rate(population.entry, priors, "logit", kept)
        rates = [survival, capture, given, *other_rates(study, survival, given)]

        log_phi = survival.by_cell()[0]
        log_survive = log_phi * as_data(intervals)
        log_grow = log_growth(form, log_phi, given.by_cell()[0]) * as_data(intervals)
        log_p, log_miss = where_sampled(capture, data.sampled[population.profiles.leaders])
        # The population on each occasion, to scale, after the losses on capture.
        removed = pt.exp(log_p[:, :-1]) * loss_rate(data.to_counts())[:-1]
        log_change = pt.log(pt.maximum(1 - removed, 1e-300)) + log_grow
        size = pt.exp(pt.clip(log_change.cumsum(1), -300, 300))
        recruits = size * -pt.expm1(log_survive - log_grow)
        enter = pt.concatenate([pt.ones_like(size[:, :1]), recruits], axis=1)
        # Up to an animal's first capture, given that it has one.
        unmarked = present_unmarked(enter, log_miss[:, :-1] + log_survive, len(intervals))
        log_first = pt.log(unmarked) + log_p
        log_first -= pt.log(pt.maximum(pt.exp(log_first).sum(1, keepdims=True), 1e-300))
        # After it, as in `cormack`.
        fates = Fates(
            missed=log_survive + log_miss[:, 1:],
            caught=log_survive + log_p[:, 1:],
            never_again=log_chi(log_survive, log_miss[:, 1:], len(intervals)),
        )
        likelihood, _ = observe_superpopulation(
            population, priors, log_first, fates, log_survive, log_p, loss_terms(data)
        )

    reported = [*FORMS, "phi", "p", *(name for own in rates for name in own.reported)]
    return finish(check_identified(BuiltModel(model, priors, reported, likelihood, None, rates)))


def _chosen(default: Any = "~1", **forms: Any) -> tuple[str, Any]:
    """The one rate of change that was given."""
    given = [(name, value) for name, value in forms.items() if value is not None]
    if len(given) > 1:
        raise ModelError(
            "Give one of growth, recruitment and seniority. With phi, it settles the other two."
        )
    return given[0] if given else ("growth", default)


def _priors(form: str, interval: float) -> dict[str, Prior]:
    if form == "growth":
        own = Prior("LogNormal", mu=0, sigma=0.5 / interval)
        return rate_priors(form, 1.0) | {form: own}
    own = Prior("Exponential", lam=interval)
    return rate_priors(form, 2.5) | ({form: own} if form == "recruitment" else {})


def _simulate(
    rng: Generator,
    *,
    N: int,
    phi: Any,
    p: Any,
    growth: Any = None,
    recruitment: Any = None,
    seniority: Any = None,
    occasions: int | None = None,
    times: Any = None,
) -> sim.Simulated:
    form, value = _chosen(1.0, growth=growth, recruitment=recruitment, seniority=seniority)
    by_interval = [range(len(x) + 1) for x in (phi, value) if np.ndim(x)]
    count = sim.count_occasions(occasions, times, p, *by_interval)
    times, survive = sim.occasion_times(times, count), sim.probabilities("phi", phi, (count - 1,))
    if np.shape(value) not in ((), survive.shape) or not np.all(np.greater_equal(value, 0)):
        raise ModelError(f"{form} needs a number from 0, or one for each of {count - 1} intervals.")
    grow = survive + value if form == "recruitment" else value + 0 * survive
    grow = survive / np.maximum(value, 1e-9) if form == "seniority" else grow
    if (grow < survive).any():
        raise ModelError("growth cannot be below phi, nor seniority above 1.")
    check_whole("N", N, 1)
    alive = np.zeros((sim.study_shape("N", N, count)[0], count), bool)
    alive[:, 0] = True
    for t, span in enumerate(np.diff(times)):
        alive[:, t + 1] = alive[:, t] & (rng.random(len(alive)) < survive[t] ** span)
        expected = alive[:, t].sum() * (grow[t] ** span - survive[t] ** span)
        sim.study_shape("N", len(alive) + int(expected), count)
        alive = np.vstack([alive, np.tile(np.arange(count) == t + 1, (rng.poisson(expected), 1))])
    caught = alive & (rng.random(alive.shape) < sim.probabilities("p", p, (count,)))
    truth = {"growth": grow, "recruitment": grow - survive, "seniority": survive / grow}
    is_steady = not np.ndim(phi) and not np.ndim(value)
    truth = {name: x[0] if is_steady else x for name, x in truth.items()} | {form: value}
    return sim.seen_histories(caught, times=times), truth


def _checks(phi: str, p: str, **forms: str | None) -> GrowthChecks:
    form, text = _chosen(**forms)
    return GrowthChecks(phi, p, text, form)


def _in_force(data: Data, options: dict[str, Any]) -> dict[str, Any]:
    given = {name: x for name, x in options.items() if x is not None}
    return given | dict([_chosen(**{name: options[name] for name in FORMS})])


PRADEL = RegistryEntry(
    builder=pradel,
    data=(CaptureHistories,),
    parameters=(
        GROWTH,
        RECRUITMENT,
        SENIORITY,
        standard.PHI,
        standard.P,
    ),
    simulator=_simulate,
    checks=_checks,
    aliases=("Pradlambda",),
    headline="growth",
    is_closed=False,
    sample_size=lambda data: int(data.caught.sum()),
    notes=lambda data, **_: [
        "growth is of the animals within reach: it assumes the same area and methods throughout"
    ],
    in_force=_in_force,
    description=words.Description(
        title="Pradel's model of survival and population growth (Pradel 1996)",
        assumptions=[
            "The study area and methods stay the same throughout.",
            words.MARKED_AS_UNMARKED,
            *words.OF_SURVIVAL,
        ],
    ),
)
