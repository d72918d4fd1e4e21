"""The Jolly-Seber model in Schwarz and Arnason's (1996) superpopulation form."""

from dataclasses import replace
from functools import partial
from typing import Any, Literal

from capture_models._formulas.design import Design
from capture_models._formulas.parse import Formula
from capture_models._registry import RegistryEntry
from capture_models._shared import pm
from capture_models.components._classes.categories import categories_of
from capture_models.components._classes.imputation import Impute
from capture_models.components._classes.mixture import uses_mixture
from capture_models.components._compose import compose
from capture_models.components._condition.animals import Animals, check_open_size
from capture_models.components._condition.capture import seen_animals
from capture_models.components._detection.visit import Visit, visit_chances
from capture_models.components._guards.sparse import warn_if_no_recaptures
from capture_models.components._model import description as words
from capture_models.components._model.built import finish
from capture_models.components._model.checks import StateChecks, SurvivalChecks
from capture_models.components._model.variables import axis
from capture_models.components._parameters import standard
from capture_models.components._parameters.declaration import Parameter, Quantity, by_group
from capture_models.components._parameters.rate import with_link
from capture_models.components._process.pairs import PAIRS, with_pairs_named, with_pairs_read
from capture_models.components._process.process import Entry, Process
from capture_models.components._solvers.single_state import SingleState
from capture_models.components._study import Study, read_formulas, study_of
from capture_models.errors import ModelError
from capture_models.models._jolly_seber.bounds import check_size
from capture_models.models._jolly_seber.census import take_census
from capture_models.models._jolly_seber.entry import (
    ENTRY,
    ENTRY_INITIAL,
    ENTRY_SIGMA2,
    ENTRY_STATE,
    entry_design,
    entry_parameters,
    entry_shares,
    read_entry,
    too_many_entries,
    without_idle_coefficients,
)
from capture_models.models._jolly_seber.simulating import simulate_jolly_seber
from capture_models.models._jolly_seber.state_census import take_state_census
from capture_models.models._jolly_seber.states import NO_UNOBSERVABLE, idle_options, state_formulas
from capture_models.models._multistate.model import MULTISTATE, TRANSITIONS
from capture_models.observations import CaptureHistories, Data, StateHistories
from capture_models.observations import _has as has
from capture_models.observations._needs import check_shared_dots, require
from capture_models.priors import Priors

N = Quantity("N", "abundance", "count", varies_over=("occasion",), is_watched=True)
N_STATE = replace(
    N, name="N_state", meaning="abundance by state", varies_over=("occasion", "state")
)
B_STATE = replace(
    standard.RECRUITS,
    name="B_state",
    meaning="recruits by state",
    varies_over=("interval", "state"),
)
_MAIN = ("N_super", "N", "B", "phi", "p", "entry")
_WITH_STATES = ("N_super", "N", "N_state", "B", "B_state", "phi", "p", "psi", "entry")
_MOST_GROUPS = 50


def jolly_seber(
    data: Data,
    priors: Priors = None,
    *,
    phi: str = "~1",
    p: str = "~1",
    entry: str = "~time",
    psi: str = "~state:to",
    recognised: str = "~state",
    transitions: Literal["steps", "rates"] = "steps",
    pairs: Any = None,
    link: Literal["logit", "probit"] = "logit",
    impute: Impute = None,
    nodes: int | None = None,
) -> "pm.Model":
    """Abundance, recruitment and survival in an open population, and in each of its states.

    Parameters
    ----------
    data
        Histories, in which marked and unmarked animals were equally catchable. With
        `StateHistories` it also gives ``N_state`` and ``B_state``.
    priors
        Those of `cormack`; ``N_super`` (Jeffreys); ``entry_initial`` (Beta(1, 1)), the share
        present at the start; and ``entry_sigma2`` (InverseGamma(2, 0.4)), the variance of the
        log rates of entry by time, or else ``entry_coef`` (Normal(0, 1.5)). A Dirichlet ``entry``
        over all the occasions replaces these, if there are no states. With states, those of
        `multistate` too; and ``entry_state`` (Dirichlet(1)), their shares at the start and among
        the recruits.
    phi, p, entry
        Formulas for survival per unit of time, capture, and the rate of entry per unit of time.
        They see ``time``, ``trend``, groups, occasion covariates and ``mixture``; and phi and
        p may have ``(1|animal)``. ``mixture_share`` is then of all the animals ever present.
        With states all three see ``state``. Each state has its own share of the arrivals whatever
        the formula, so ``entry="~state*time"`` adds only that each has its own timing.
    psi, recognised, transitions, pairs
        With states, as for `multistate`.
    link
        The scale on which the coefficients of phi and p add.
    impute, nodes
        As for `cormack`.
    """
    data = require("jolly_seber", data, CaptureHistories, StateHistories)
    rates = {with_link(standard.PHI, link): phi, with_link(standard.P, link): p}
    rates |= state_formulas(data, psi, recognised, transitions)
    formulas, arrival = read_formulas(rates, data), read_entry(entry, data)
    study, animals, by_entry = _prepare(data, formulas, arrival, priors, impute, nodes, pairs)
    main = _WITH_STATES if animals.states else _MAIN
    with study.model(*main):
        axis("occasion", data.labels)
        axis("interval", data.labels[:-1])
        survival, capture, *others = study.rates()
        move = others[0] if animals.n_states > 1 else None
        enter = Entry(entry_shares(by_entry, study.priors, animals))
        process = Process(survive=survival, move=move, enter=enter)
        visit = Visit(capture, others[-1] if has.unknown_states(data) else None)
        built, chances = compose(study, process, visit), visit_chances(visit, animals)
        if animals.states:
            abundance = take_state_census(built, animals, process, chances)
        else:
            abundance = take_census(built, SingleState(animals, process, chances))

    reported = [name for name in main if move or name != "psi"]
    reported += [*survival.reported, *capture.reported]
    if "entry_coef" in study.priors:
        reported.append("entry_coef")
    reported += [name for name in (*abundance.parts, *built.reported) if name not in reported]
    caveats = replace(built.caveats, too_slow=too_many_entries(by_entry, data))
    checks = StateChecks(phi, p, entry, psi) if animals.states else SurvivalChecks(phi, p, entry)
    built = replace(built, reported=reported, abundance=abundance, caveats=caveats, checks=checks)
    return finish(built.guarded_by(partial(check_size, animals, built.visible)))


def _prepare(
    data: Any,
    rates: dict[Parameter, Formula],
    arrival: Formula,
    priors: Priors,
    impute: Impute,
    nodes: int | None,
    pairs: Any,
) -> tuple[Study, Animals, Design]:
    """With the design of entry."""
    formulas = [*rates.values(), arrival]
    check_shared_dots("jolly_seber", data)
    categories = categories_of(data, formulas, priors, impute, nodes)
    if uses_mixture(arrival, data) and not any(uses_mixture(x, data) for x in rates.values()):
        raise ModelError(f"{arrival}: classes that differ in nothing else cannot be told apart.")
    check_open_size(categories.whole if categories else data)
    animals = seen_animals(data, formulas, categories).with_pairs(pairs)
    profiles = animals.profiles
    kinds = len(profiles) // (categories.n_hidden if categories else 1)
    for name in profiles.covariates:
        if name in profiles.changing or kinds > _MOST_GROUPS:
            raise ModelError(
                f"jolly_seber takes up to {_MOST_GROUPS} fixed groups, and {name} is not one: it "
                'is unknown for animals never caught. Cut it into classes, or use "cormack".'
            )

    modelled, design = animals.modelled(rates), entry_design(arrival, animals)
    of_entry = entry_parameters(design, priors, animals)
    study = study_of(animals, priors, standard.N_SUPER, *modelled, *of_entry)
    warn_if_no_recaptures((data.pool_states() if animals.states else data).to_counts())
    needed = without_idle_coefficients(study.priors, design, data)
    return replace(study, priors=needed), animals, design


def _in_force(data: Data, options: dict[str, Any]) -> dict[str, Any]:
    idle = idle_options(data)
    return with_pairs_named({name: x for name, x in options.items() if name not in idle})


def _notes(data: Data, **options: Any) -> list[str]:
    return MULTISTATE.notes(data, **options) if has.states(data) else []


JOLLY_SEBER = RegistryEntry(
    builder=jolly_seber,
    data=(CaptureHistories, StateHistories),
    parameters=(
        standard.N_SUPER,
        N,
        standard.N_SUPER_GROUP,
        standard.N_GROUP,
        standard.RECRUITS,
        standard.RECRUITS_GROUP,
        N_STATE,
        by_group(N_STATE, "abundance by group and state"),
        B_STATE,
        by_group(B_STATE, "recruits by group and state"),
        standard.PHI,
        standard.P,
        standard.PSI,
        standard.PSI_RATE,
        standard.RECOGNISED,
        ENTRY,
        ENTRY_INITIAL,
        ENTRY_SIGMA2,
        ENTRY_STATE,
        *standard.CLASS_SHARES,
    ),
    options=(
        TRANSITIONS,
        PAIRS,
        standard.LINK,
        *standard.CLASS_OPTIONS,
    ),
    refused={"unobservable": NO_UNOBSERVABLE},
    simulator=simulate_jolly_seber,
    notes=_notes,
    in_force=_in_force,
    settled=with_pairs_read,
    aliases=("POPAN", "JS", "Jolly-Seber", "MSJollySeber"),
    headline="N_super",
    is_closed=False,
    sample_size=lambda data: int(data.caught.sum()),
    description=words.Description(
        title=(
            "the Jolly-Seber model in its superpopulation form (Jolly 1965; Seber 1965; "
            "Schwarz and Arnason 1996)"
        ),
        assumptions=[
            words.MARKED_AS_UNMARKED,
            *words.OF_SURVIVAL,
            "If there are states, animals can be caught in each, a state that is recorded is "
            "right, and where an animal goes depends only on where it is.",
        ],
    ),
)
