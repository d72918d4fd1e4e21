"""The Jolly-Seber model in Schwarz and Arnason's (1996) superpopulation form."""

from dataclasses import replace
from functools import partial
from typing import Any, Literal

import numpy as np

from capture_models._formulas.design import Design
from capture_models._formulas.parse import Formula, parse
from capture_models._registry import RegistryEntry
from capture_models._shared import Generator, limits, pm
from capture_models.components import _simulating as sim
from capture_models.components._classes.categories import categories_of
from capture_models.components._classes.imputation import Impute
from capture_models.components._classes.mixture import uses_mixture
from capture_models.components._classes.visible import Visible
from capture_models.components._compose import compose
from capture_models.components._condition.animals import Animals, check_open_size
from capture_models.components._condition.capture import seen_animals
from capture_models.components._detection.visit import Visit, visit_chances
from capture_models.components._guards.identification import check_bounded
from capture_models.components._guards.sparse import warn_if_no_recaptures
from capture_models.components._model import description as words
from capture_models.components._model.built import (
    BuiltModel,
    finish,
    rate_named,
)
from capture_models.components._model.checks import SurvivalChecks
from capture_models.components._model.variables import axis
from capture_models.components._parameters import standard
from capture_models.components._parameters.declaration import Parameter, Quantity
from capture_models.components._parameters.rate import with_link
from capture_models.components._process.process import Entry, Process
from capture_models.components._size.tails import profile_tails
from capture_models.components._solvers.single_state import SingleState
from capture_models.components._study import Study, read_formulas, study_of
from capture_models.errors import ModelError
from capture_models.models._jolly_seber.census import take_census
from capture_models.models._jolly_seber.entry import (
    ENTRY,
    ENTRY_INITIAL,
    ENTRY_SIGMA2,
    entry_parameters,
    entry_shares,
    too_many_entries,
    without_idle_coefficients,
)
from capture_models.observations import CaptureHistories, Data
from capture_models.observations._needs import check_shared_dots, histories
from capture_models.priors import Priors

N = Quantity("N", "abundance", "count", varies_over=("occasion",), is_watched=True)
_MAIN = ("N_super", "N", "B", "phi", "p", "entry")
_MOST_GROUPS = 50


def jolly_seber(
    data: Data,
    priors: Priors = None,
    *,
    phi: str = "~1",
    p: str = "~1",
    entry: str = "~time",
    link: Literal["logit", "probit"] = "logit",
    impute: Impute = None,
    nodes: int | None = None,
) -> "pm.Model":
    """Abundance, recruitment and survival in an open population.

    Parameters
    ----------
    data
        Histories, in which marked and unmarked animals were equally catchable.
    priors
        Those of `cormack`; ``N_super`` (Jeffreys); ``entry_initial`` (Beta(1, 1)), the share
        present at the start; and ``entry_sigma2`` (InverseGamma(2, 0.4)), the variance of the
        log rates of entry by time, or else ``entry_coef`` (Normal(0, 1.5)). A Dirichlet ``entry``
        over all the occasions replaces these.
    phi, p, entry
        Formulas for survival per unit of time, capture, and the rate of entry per unit of time.
        They see ``time``, ``trend``, groups, occasion covariates and ``mixture``; and phi and
        p may have ``(1|animal)``. ``mixture_share`` is then of all the animals ever present.
    link
        The scale on which the coefficients of phi and p add.
    impute, nodes
        As for `cormack`.
    """
    data = histories("jolly_seber", data)
    rates = {with_link(standard.PHI, link): phi, with_link(standard.P, link): p}
    study, animals, by_entry = _prepare(
        data, read_formulas(rates, data), entry, priors, impute, nodes
    )
    with study.model(*_MAIN):
        axis("occasion", data.labels)
        axis("interval", data.labels[:-1])
        survival, capture = study.rates()
        enter = Entry(entry_shares(by_entry, study.priors, data))
        process, visit = Process(survive=survival, enter=enter), Visit(capture)
        built = compose(study, process, visit)
        abundance = take_census(built, SingleState(animals, process, visit_chances(visit, animals)))

    reported = [*_MAIN, *survival.reported, *capture.reported]
    if "entry_coef" in study.priors:
        reported.append("entry_coef")
    reported += [name for name in (*abundance.parts, *built.reported) if name not in reported]
    caveats = replace(built.caveats, too_slow=too_many_entries(by_entry, data))
    built = replace(built, reported=reported, abundance=abundance, caveats=caveats)
    return finish(built.guarded_by(partial(_check_size, animals, built.visible)))


def _prepare(
    data: CaptureHistories,
    rates: dict[Parameter, Formula],
    entry: str,
    priors: Priors,
    impute: Impute,
    nodes: int | None,
) -> tuple[Study, Animals, Design]:
    """With the design of entry, by profile and the end of each interval."""
    arrival = parse(ENTRY.name, entry)
    formulas = [*rates.values(), arrival]
    check_shared_dots("jolly_seber", data)
    categories = categories_of(data, formulas, priors, impute, nodes)
    if uses_mixture(arrival, data) and not any(uses_mixture(x, data) for x in rates.values()):
        raise ModelError(f"{arrival}: classes that differ in nothing else cannot be told apart.")
    check_open_size(categories.whole if categories else data)
    animals = seen_animals(data, formulas, categories)
    profiles, later = animals.profiles, np.arange(1, data.n_occasions)
    kinds = len(profiles) // (categories.n_hidden if categories else 1)
    for name in profiles.covariates:
        if name in profiles.changing or kinds > _MOST_GROUPS:
            raise ModelError(
                f"jolly_seber takes up to {_MOST_GROUPS} fixed groups, and {name} is not one: it "
                'is unknown for animals never caught. Cut it into classes, or use "cormack".'
            )
    cells, what = len(profiles) * data.n_occasions**2, "groups times occasions squared"
    remedy = 'Read longer occasions with by=, or use "cormack"'
    limits.check("jolly_seber has", cells, what, limits.CENSUS_CELLS, remedy)

    modelled = animals.modelled(rates)
    always = np.ones((len(animals.rows), len(later)), bool)
    design = Design(arrival, profiles.scope(arrival, later, always, {}))
    of_entry = entry_parameters(design, priors)
    study = study_of(animals, priors, standard.N_SUPER, *modelled, *of_entry)
    warn_if_no_recaptures(data.to_counts())
    return replace(study, priors=without_idle_coefficients(study.priors, design)), animals, design


def _check_size(animals: Animals, visible: Visible, built: BuiltModel) -> BuiltModel:
    """Warn if hidden classes or no recaptures leave the counts unbounded, and add their tails."""
    capture, sampled = rate_named(built, "p"), animals.sampled[0]
    is_sure = animals.counted(only_sure=True)
    rows, seen = capture.design.index[:, sampled], animals.profiles.total(is_sure)
    caught = animals.profiles.total(animals.histories.codes * is_sure[:, None])[:, sampled]
    seen = visible.total(seen)
    if visible.log_weight is not None or (visible.total(caught.sum(1)) == seen).any():
        check_bounded(built)
    by_row = np.bincount(rows.ravel(), caught.ravel(), len(capture.design.rows))
    first = rows[visible.profiles[:, 0]]
    tails = profile_tails("N_super", built.priors, first, by_row, seen, 0.0, capture.known)
    assert built.abundance is not None
    by_group = {name: tails.tolist() for name in built.abundance.parts if name not in _MAIN}
    abundance = replace(built.abundance, tail=float(tails.min()), group_tails=by_group)
    return replace(built, abundance=abundance)


def _simulate(
    rng: Generator,
    *,
    N_super: int,
    entry: Any,
    phi: Any,
    p: Any,
    times: Any = None,
    covariates: Any = None,
    occasion_covariates: Any = None,
) -> sim.Simulated:
    entry = sim.shares("entry", entry)
    shape = sim.study_shape("N_super", N_super, len(entry))
    times = sim.occasion_times(times, len(entry))
    start = rng.choice(len(entry), N_super, p=entry)
    alive = sim.lives(rng, start, phi, times)
    caught = alive & (rng.random(shape) < sim.probabilities("p", p, shape))
    schedule = {"times": times, "occasion_covariates": occasion_covariates}
    data = sim.seen_histories(caught, covariates, **schedule)
    return data, {"N": alive.sum(0), "B": np.bincount(start, minlength=len(entry))[1:]}


JOLLY_SEBER = RegistryEntry(
    builder=jolly_seber,
    data=(CaptureHistories,),
    parameters=(
        standard.N_SUPER,
        N,
        standard.N_SUPER_GROUP,
        standard.N_GROUP,
        standard.RECRUITS,
        standard.RECRUITS_GROUP,
        standard.PHI,
        standard.P,
        ENTRY,
        ENTRY_INITIAL,
        ENTRY_SIGMA2,
        *standard.CLASS_SHARES,
    ),
    options=(
        standard.LINK,
        *standard.CLASS_OPTIONS,
    ),
    simulator=_simulate,
    checks=lambda phi, p, entry, **_: SurvivalChecks(phi, p, entry),
    aliases=("POPAN", "JS", "Jolly-Seber"),
    headline="N_super",
    is_closed=False,
    sample_size=lambda data: int(data.caught.sum()),
    description=words.Description(
        title=(
            "the Jolly-Seber model in its superpopulation form (Jolly 1965; Seber 1965; "
            "Schwarz and Arnason 1996)"
        ),
        assumptions=[words.MARKED_AS_UNMARKED, *words.OF_SURVIVAL],
    ),
)
