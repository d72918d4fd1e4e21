"""Pollock's (1982) robust design, with temporary emigration, recruitment and states."""

from collections.abc import Sequence
from dataclasses import replace
from functools import partial
from typing import Any, Literal

import numpy as np

from capture_models._formulas.parse import Formula, parse
from capture_models._registry import RegistryEntry
from capture_models._shared import check_choice, pm
from capture_models.components._classes.heterogeneity import animal_effect, heterogeneity_parameters
from capture_models.components._classes.hidden import is_hidden_in
from capture_models.components._classes.imputation import Impute
from capture_models.components._compose import compose
from capture_models.components._condition.animals import scaling_up
from capture_models.components._detection.first_state import first_state
from capture_models.components._detection.session import Session
from capture_models.components._model import description as words
from capture_models.components._model.built import finish
from capture_models.components._model.checks import SessionChecks
from capture_models.components._parameters import standard
from capture_models.components._parameters.declaration import Option, Quantity
from capture_models.components._parameters.priors import Modelled
from capture_models.components._process.growth import FORMS, given_form, rate_of_change
from capture_models.components._process.pairs import PAIRS, with_pairs_named, with_pairs_read
from capture_models.components._process.process import Process
from capture_models.components._study import read_formulas, study_of
from capture_models.errors import DataError, ModelError
from capture_models.models._multistate.model import TRANSITIONS, UNOBSERVABLE
from capture_models.models._robust.arrivals import entry_of, why_no_entry
from capture_models.models._robust.catches import Catches
from capture_models.models._robust.rates import (
    AWAY,
    DEFAULT_INITIAL,
    DEFAULT_PSI,
    OpenRates,
    change_of,
    has_moves,
    shares_by_cohort,
)
from capture_models.models._robust.session_sizes import check_sizes, session_sizes
from capture_models.models._robust.sessions import Classified, follow_animals, is_lost_early
from capture_models.models._robust.simulating import simulate_robust
from capture_models.observations import CaptureHistories, Data, StateHistories
from capture_models.observations import _has as has
from capture_models.observations._histories.animals import lost_on
from capture_models.observations._histories.captures import sessions_of
from capture_models.observations._needs import require
from capture_models.priors import Priors

N = replace(standard.N, varies_over=("session",))
N_STATE = Quantity("N_state", "abundance by state", "count", varies_over=("session", "state"))
INITIAL = replace(standard.INITIAL, meaning="the states' shares among the animals that enter")
LOSSES = Option(
    "losses",
    "occasion or session: when a loss on capture takes effect",
    words="An animal lost on capture was removed at the end of that {}.",
)
EMIGRATION = Option(
    "emigration", "random or markov, in a robust design", words="Temporary emigration was {}."
)
_MAIN = ("phi", "psi", "p", "leave", "stay_away", "initial", *FORMS)


def robust(
    data: Data,
    priors: Priors = None,
    *,
    phi: str = "~1",
    p: str = "~session",
    psi: str = DEFAULT_PSI,
    emigration: Literal["random", "markov"] | None = None,
    leave: str = "~1",
    stay_away: str = "~1",
    growth: str | None = None,
    recruitment: str | None = None,
    seniority: str | None = None,
    initial: str = DEFAULT_INITIAL,
    unobservable: Sequence[str] | None = None,
    transitions: Literal["steps", "rates"] = "steps",
    pairs: Any = None,
    heterogeneity: Literal["normal", "mixture"] | None = None,
    impute: Impute = None,
    nodes: int | None = None,
    losses: Literal["occasion", "session"] = "occasion",
) -> "pm.Model":
    """Abundance in each session; and survival, movement and recruitment between sessions.

    Parameters
    ----------
    data
        Histories with ``sessions``, and with or without states.
    priors
        Those of `closed` for p and heterogeneity; those of `cormack` for ``phi``, ``leave`` and
        ``stay_away``; and those of `multistate` and `pradel` for their rates. N has Jeffreys'.
    phi
        A formula for survival per unit of time, as in `cormack`. Its ``time`` is the session that
        starts the interval.
    p
        A formula for capture. It sees ``session``, ``visit`` (the occasion's place in its
        session), ``time``, ``trend``, ``b`` (caught before in this session), any ``state`` and the
        covariates. With ``mixture`` or ``(1|animal)``, which last for life, the default of
        `recruitment` is ``"~time"``.
    psi, unobservable, transitions, pairs
        With states, as for `multistate`. An animal keeps its state throughout a session.
    emigration
        Whether animals may be away for a session: at random, or depending on where they were.
    leave, stay_away
        Formulas, as for phi, for being away in the next session if here now (gamma''), and if away
        now (gamma'). Random emigration has only the first.
    growth, recruitment, seniority
        A formula for one of these, as in `pradel`. The session in which an animal was first caught
        is then modelled too.
    initial
        With one of those and states, a formula for the states' shares among the animals that are
        first present in a session.
    heterogeneity, nodes
        As for `closed`. With `heterogeneity`, an animal's effect is drawn anew in each session.
    impute
        As for `cormack`. If p uses the category, its shares by default go by ``cohort``.
    losses
        Whether an animal lost on capture leaves at once, which is exact; or counts as missed until
        its session ends, as in wiqid, which makes N too high. With one session it leaves at once.
    """
    data = _checked(data)
    check_choice("value of losses", losses, ("occasion", "session"))
    options: dict[str, Any] = dict(phi=phi, p=p, leave=leave, stay_away=stay_away)
    options |= dict(emigration=emigration, psi=psi, unobservable=unobservable, pairs=pairs)
    options |= dict(growth=growth, recruitment=recruitment, seniority=seniority)
    rates = OpenRates.of(data, options | dict(transitions=transitions, initial=initial))
    (of_capture,) = read_formulas({standard.CLOSED_P: p}, data).values()
    if heterogeneity and is_hidden_in(of_capture, data):
        raise ModelError(f"{of_capture} already lets animals differ. Leave heterogeneity= out.")
    formulas = [of_capture, *rates.every_formula]
    impute = shares_by_cohort(data, options | {"impute": impute})
    of_formulas, nodes = (nodes, None) if any(x.of_animals for x in formulas) else (None, nodes)
    classified = Classified.of(data, formulas, priors, impute, of_formulas)
    if rates.change:
        _check_entry(classified, rates, of_capture, options)
    animals, visits = follow_animals(
        classified,
        of_capture,
        rates.every_formula,
        has_entry=rates.change is not None,
        lost_at_once=losses == "occasion" or not is_lost_early(data),
        unobservable=unobservable,
    )
    animals = animals.with_pairs(pairs)
    between = rates.modelled(animals)
    capturing = Modelled(standard.CLOSED_P, visits.design, on_coefficients=bool(heterogeneity))
    capturing = scaling_up(capturing, animals.categories)
    of_effect = heterogeneity_parameters(heterogeneity)
    study = study_of(animals, priors, N, capturing, *of_effect, *between.values())

    with study.model(*_MAIN):
        # Within a session, as in `closed`.
        capture = study.rate("p")
        effect = animal_effect(heterogeneity, study.priors, nodes, visits.occasion.shape[1])
        session = Session(visits, capture, effect)
        # Between sessions an animal may die, move, or be away; and others may arrive.
        rate = {x: study.rate(x) for x in between if x not in (rates.change, INITIAL.name)}
        process = Process(
            survive=rate.get("phi"),
            move=rate.get("psi", rate.get("psi_rate")),
            leave=rate.get("leave"),
            stay_away=rate.get("stay_away"),
        )
        if rates.change:
            change = rate_of_change(between[rates.change], study.priors, rate["phi"], animals)
            shares = None
            if rates.initial:
                shares = first_state(animals, between[INITIAL.name].design, study.priors)
            process = replace(process, enter=entry_of(animals, process, session, change, shares))
        built = compose(study, process, session)
        catches = Catches.of(built, animals, visits)
        abundance = session_sizes(built, catches, process, session)

    first = [x for x in (*FORMS, "phi", "p", "psi", "psi_rate", *rate) if x in built.reported]
    reported = dict.fromkeys([*first, *effect.reported, *built.reported])
    built = replace(built, reported=list(reported)).with_abundance(abundance)
    if growth is not None:
        as_recruits = {"growth": None, "recruitment": growth}
        built = replace(built, caveats=replace(built.caveats, within_range=as_recruits))
    return finish(built.guarded_by(partial(check_sizes, catches)))


def _checked(data: Any) -> Any:
    data = require("robust", data, CaptureHistories, StateHistories, sessions=True)
    sessions_of(data)
    if has.unknown_states(data):
        raise DataError(
            'robust needs every state to be known. Use "multistate" with data.pool_sessions(), '
            "which gives no N; or data.pool_states(), to count every state as caught."
        )
    return data


def _check_entry(
    study: Classified, rates: OpenRates, capture: Formula, options: dict[str, Any]
) -> None:
    pooled = study.pooled_categories.whole if study.pooled_categories else study.pooled
    problem = why_no_entry(pooled, rates.every_formula, options["unobservable"])
    if problem and given_form(options):
        raise ModelError(f"With {rates.change}=, {problem}; or leave {rates.change}= out.")
    if problem:
        raise ModelError(
            f"{capture} needs a model of recruitment, since shy animals are the last to be marked. "
            f'But {problem}; or give p no lasting classes, and use heterogeneity="normal".'
        )


def _checks(**options: Any) -> SessionChecks:
    given = {name: options[name] for name in ("phi", "p", "emigration", "heterogeneity", "psi")}
    return SessionChecks(**given, change=given_form(options))


def _in_force(data: Any, options: dict[str, Any]) -> dict[str, Any]:
    change, moves = change_of(data, options), has_moves(data, options["unobservable"])
    options = options | {"impute": shares_by_cohort(data, options)}
    options = options | dict([change] if change else [])
    idle = {"leave", "stay_away"} - set(AWAY[options["emigration"]])
    idle |= {name for name, x in options.items() if x is None and name != "emigration"}
    if not (data.freq < 0).any():
        idle.add("losses")
    if not moves:
        idle |= {"psi", "transitions"}
    if not (moves and change):
        idle.add("initial")
    return with_pairs_named({name: x for name, x in options.items() if name not in idle})


def _notes(data: Any, **options: Any) -> list[str]:
    sizes = list(map(str, data.sessions.values()))
    if len(sizes) > 20:
        sizes[19:-1] = ["..."]
    meanings = ["leave is gamma''", "stay_away is gamma'"][: len(AWAY[options["emigration"]])]
    counted = "N counts those present"
    if options["unobservable"]:
        counted += " in the states that can be seen"
    lines = ["; ".join([f"sessions of {', '.join(sizes)} occasions", counted, *meanings])]
    if has_moves(data, options["unobservable"]):
        lines.append("psi's last two labels are from and to; it is for survivors, between sessions")
    if change_of(data, options):
        lines += _notes_on_entry(data, options)
    if options["losses"] == "session" and is_lost_early(data):
        lines.append(
            "the lost count as missed until their session ends, which lowers p and raises N; "
            'losses="occasion" does not'
        )
    return lines


def _notes_on_entry(data: Any, options: dict[str, Any]) -> list[str]:
    lines = []
    if given_form(options) is None:
        lines.append(
            "p has lasting classes, so recruitment= was added: shy animals are marked last, "
            "and N must allow for that"
        )
    if options["emigration"]:
        lines.append("growth is of all the animals, here or away")
    if has.states(data) and "state" in parse("phi", options["phi"]).variables:
        lines.append(
            "a rate of change by state is for an animal that starts there, wherever it ends"
        )
    if lost := int(np.abs(data.freq) @ lost_on(data.pool_sessions())[:, :-1].any(1)):
        lines.append(f"growth and phi leave out the {lost:,} lost on capture")
    return lines


ROBUST = RegistryEntry(
    builder=robust,
    data=(CaptureHistories, StateHistories),
    parameters=(
        N,
        standard.N_GROUP,
        N_STATE,
        standard.PHI,
        standard.CLOSED_P,
        standard.PSI,
        standard.PSI_RATE,
        standard.LEAVE,
        standard.STAY_AWAY,
        *FORMS.values(),
        INITIAL,
        standard.SIGMA,
        standard.WEIGHT,
        *standard.CLASS_SHARES,
    ),
    options=(
        EMIGRATION,
        UNOBSERVABLE,
        TRANSITIONS,
        PAIRS,
        standard.HETEROGENEITY,
        *standard.CLASS_OPTIONS,
        LOSSES,
    ),
    simulator=simulate_robust,
    checks=_checks,
    aliases=("robust design", "RD", "RDHuggins", "Pollock", "CRDMS"),
    settled=with_pairs_read,
    is_closed=False,
    sample_size=lambda data: int(data.caught.sum()),
    takes_sessions=True,
    notes=_notes,
    in_force=_in_force,
    description=words.Description(
        title="Pollock's robust design (Pollock 1982; Kendall et al. 1997)",
        assumptions=[
            "The population is closed within each session, and an animal keeps any state in it.",
            words.MARKED_AS_UNMARKED,
            "An animal that is away for a session survives as well as one that is present.",
            words.LIKE_ANIMALS,
            words.APPARENT,
            words.MARKS,
        ],
    ),
)
