"""Pradel's (1996) model: how fast an open population grows, with no estimate of its size."""

from dataclasses import replace
from typing import Any

import numpy as np
from scipy.special import chdtrc

from capture_models._formulas.parse import Formula
from capture_models._registry import RegistryEntry
from capture_models._shared import Array, Generator, Kind, check_whole, pm, warn
from capture_models.components import _simulating as sim
from capture_models.components._classes.categories import Categories, categories_of
from capture_models.components._classes.imputation import Impute
from capture_models.components._compose import compose
from capture_models.components._condition.animals import Animals, check_open_size
from capture_models.components._condition.capture import seen_animals
from capture_models.components._detection.visit import Visit
from capture_models.components._guards.contingency import transients_test
from capture_models.components._guards.sparse import warn_if_never_again
from capture_models.components._model import description as words
from capture_models.components._model.built import finish
from capture_models.components._model.checks import GrowthChecks
from capture_models.components._parameters import standard
from capture_models.components._parameters.standard import GROWTH, RECRUITMENT, SENIORITY
from capture_models.components._process.growth import (
    FORMS,
    given_form,
    other_rates,
    rate_of_change,
    recruits,
    with_default_prior,
)
from capture_models.components._process.process import Entry, Process
from capture_models.components._study import read_formulas, study_of
from capture_models.errors import ModelError
from capture_models.models._pradel.losses import with_losses_as_data
from capture_models.observations import CaptureHistories, Data
from capture_models.observations._histories.animals import lost_on
from capture_models.observations._needs import check_shared_dots, histories
from capture_models.priors import Priors

_ALARM = 0.01


def pradel(
    data: Data,
    priors: Priors = None,
    *,
    phi: str = "~1",
    p: str = "~1",
    growth: str | None = None,
    recruitment: str | None = None,
    seniority: str | None = None,
    impute: Impute = None,
    nodes: int | None = None,
) -> "pm.Model":
    """Survival, recruitment and the growth of an open population.

    Parameters
    ----------
    data
        Histories, in which marked and unmarked animals were equally catchable.
    priors
        Those of `cormack`, and the like for ``seniority``. ``growth`` is LogNormal(0, 0.5) over
        the average interval, and ``recruitment`` is Exponential with a mean of 1 over the usual
        one. Their coefficients are on the log scale, over the same: Normal(0, 1) and
        Normal(0, 2.5).
    phi, p
        Formulas for survival per unit of time, and for capture. They see ``time``, ``trend`` and
        covariates that are fixed for an animal or an occasion.
    growth, recruitment, seniority
        A formula for one of these, by default ``growth="~1"``; the other two follow. Per unit of
        time, they are the factor by which the population changes, the new animals for each one
        present, and the share of those present that were there before.
    impute, nodes
        As for `cormack`. ``mixture_share`` is of the animals present on the first occasion.
    """
    data = histories("pradel", data)
    form, text = _chosen(growth=growth, recruitment=recruitment, seniority=seniority)
    chosen = with_default_prior(FORMS[form], np.diff(data.times).mean())
    formulas = read_formulas({standard.PHI: phi, standard.P: p, chosen: text}, data)
    categories = categories_of(data, list(formulas.values()), priors, impute, nodes)
    animals = _animals(data, list(formulas.values()), categories)
    *others, change = animals.modelled(formulas)
    change = replace(change, converts=form == RECRUITMENT.name)
    study = study_of(animals, priors, *others, change)
    with study.model(*FORMS):
        survival, capture = study.rate("phi"), study.rate("p")
        given = rate_of_change(change, study.priors, survival, animals)
        implied = other_rates(animals, survival, given)
        enter = Entry(recruits(animals, survival, Visit(capture), given), [given, *implied])
        built = compose(study, Process(survive=survival, enter=enter), Visit(capture))
    if form == GROWTH.name:
        as_recruits = {GROWTH.name: None, RECRUITMENT.name: text}
        built = replace(built, caveats=replace(built.caveats, within_range=as_recruits))
    return finish(replace(built, reported=list(dict.fromkeys([*FORMS, *built.reported]))))


def _animals(
    data: CaptureHistories, formulas: list[Formula], categories: Categories | None
) -> Animals:
    """Whose releases and losses on capture are data too."""
    check_shared_dots("pradel", data)
    check_open_size(categories.whole if categories else data)
    animals = seen_animals(data, formulas, categories)
    if animals.profiles.changing:
        raise ModelError(
            f"{animals.profiles.changing[0]} changes over time, so it is unknown before first "
            'capture. Use "cormack".'
        )
    warn_if_never_again(data.histories, "p", "the data cannot tell low survival from low capture")
    if not (categories and categories.hidden):  # which would look like transients to the test
        _warn_of_transients(data, animals.profiles.index[animals.counted()])
    return with_losses_as_data(animals)


def _warn_of_transients(data: CaptureHistories, group: Array) -> None:
    statistic, freedom = transients_test(data, group)
    if freedom and (p_value := chdtrc(freedom, statistic)) < _ALARM:
        warn(
            f"Test 3.SR fails (p = {p_value:.2g}): new animals are seen again at another rate than "
            "marked ones, as when some only pass through. That biases survival, recruitment and "
            'seniority, and growth too if their share changed. Use "cormack" with '
            'phi="~I(age == 0)" for survival.',
            Kind.TRANSIENTS,
        )


def _chosen(default: Any = "~1", **forms: Any) -> tuple[str, Any]:
    """The one rate of change that was given."""
    return given_form(forms) or ("growth", default)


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


def _checks(phi: str, p: str, **options: Any) -> GrowthChecks:
    form, text = _chosen(**{name: options[name] for name in FORMS})
    return GrowthChecks(phi, p, text, form)


def _notes(data: CaptureHistories, **_: Any) -> list[str]:
    lines = [
        "growth is of the animals within reach: it assumes the same area and methods throughout"
    ]
    if lost := int(np.abs(data.freq) @ lost_on(data)[:, :-1].any(1)):
        lines.append(
            f"growth and phi leave out the {lost:,} lost on capture, so the population itself grew "
            "less, and may have shrunk"
        )
    return lines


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
        *standard.CLASS_SHARES,
    ),
    options=standard.CLASS_OPTIONS,
    simulator=_simulate,
    checks=_checks,
    aliases=("Pradlambda",),
    headline="growth",
    is_closed=False,
    sample_size=lambda data: int(data.caught.sum()),
    notes=_notes,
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
