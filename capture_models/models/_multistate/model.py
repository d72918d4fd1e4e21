"""Survival and movement between states (Arnason 1973; Brownie et al. 1993; Pradel 2005)."""

from collections.abc import Sequence
from dataclasses import replace
from typing import Any, Literal

import numpy as np

from capture_models._formulas.parse import parse
from capture_models._registry import RegistryEntry
from capture_models._shared import check_choice, pm, pt
from capture_models.components._guards.identification import check_identified
from capture_models.components._hidden_states import hidden_states
from capture_models.components._model import description as words
from capture_models.components._model.built import BuiltModel, Caveats, finish
from capture_models.components._model.checks import StateChecks
from capture_models.components._model.variables import new_model
from capture_models.components._multistate import prepare_multistate
from capture_models.components._parameters import standard
from capture_models.components._parameters.declaration import Option
from capture_models.components._parameters.rate import rate, rate_priors, used_priors
from capture_models.components._process.movement import Movement, movement
from capture_models.components._process.transitions import (
    at_rates,
    in_steps,
    is_in_steps,
    whole_steps,
    with_death,
)
from capture_models.components._releases import count_releases
from capture_models.components._solvers.single_state import open_priors, survival_rate
from capture_models.errors import ModelError
from capture_models.models._multistate.simulating import wandering
from capture_models.observations import Data, StateHistories
from capture_models.observations._needs import require
from capture_models.priors import Prior, Priors
from capture_models.priors._resolve import resolve_priors

SHARES = Prior("Dirichlet", a=1)

PSI_RATE = replace(
    standard.PSI,
    name="psi_rate",
    meaning="moves per unit of time",
    range="rate",
    link="log",
    per_time=True,
    typical=0.2,
)
UNOBSERVABLE = Option("unobservable", "states in which no animal can be seen", "list")
TRANSITIONS = Option("transitions", "steps or rates")


def multistate(
    data: Data,
    priors: Priors = None,
    *,
    phi: str = "~1",
    p: str = "~1",
    psi: str = "~state:to",
    recognised: str = "~state",
    unobservable: Sequence[str] | None = None,
    transitions: Literal["steps", "rates"] = "steps",
) -> "pm.Model":
    """Apparent survival, capture and movement between sites or other states.

    Parameters
    ----------
    data
        `StateHistories`.
    priors
        Those of `cormack`, and the like for ``recognised``. ``psi`` (Dirichlet(1), for each row)
        where the formula gives every move its own probability, and otherwise ``psi_coef``. With
        rates, ``psi_rate`` (Exponential, with a mean of one move in the shortest interval) or
        ``psi_rate_coef``. With unknown states, ``initial`` (Dirichlet(1)).
    phi, p
        Formulas for survival per unit of time, in the state left; and for capture, in the state
        reached. They see ``state``, and all that those of `cormack` do.
    psi
        A formula for the log odds of moving from ``state`` to ``to``, against staying.
    recognised
        With unknown states, a formula for the chance that a capture shows the state.
    unobservable
        The names of further states, in which no animal can be seen.
    transitions
        With ``"steps"`` an animal moves once in the shortest interval. With ``"rates"`` it moves
        at any time, and `psi` is a formula for the log rate.
    """
    data = require("multistate", data, StateHistories)
    check_choice("value of transitions", transitions, ("steps", "rates"))
    if data.unknown is None and recognised != "~state":
        raise ModelError('recognised= needs unknown states. Read the data with unknown="a code".')
    intervals, in_rates = np.diff(data.times), transitions == "rates"
    moves = parse("psi", psi).named("psi_rate" if in_rates else "psi")
    formulas = parse("phi", phi), parse("p", p), moves, parse("recognised", recognised)
    study = prepare_multistate(data, *formulas, unobservable)
    defaults, size = open_priors("logit"), len(study.states)
    if study.psi:
        direct = Prior("Exponential", lam=intervals.min()) if in_rates else SHARES
        defaults |= rate_priors(moves.name, 2.5) | {moves.name: direct}
    if study.recognised:
        defaults |= rate_priors("recognised", 2.5)
        defaults |= {"initial": SHARES} if study.observable.sum() > 1 else {}
    priors = used_priors(resolve_priors(priors, **defaults), priors, *study.designs)

    with new_model(reserved=["phi", "p", "psi", "recognised", "initial"]) as model:
        survival = survival_rate(study.phi, priors, "logit", data.times)
        capture = rate(study.p, priors)
        move = Movement(pt.ones((1, 1, 1, 1)))
        if study.psi:
            move = movement(study.psi, priors, study.states, study.moves, intervals.min())

        # Survive and move.
        log_phi = study.by_state(survival.log, study.phi)
        if in_rates and study.psi:
            alive = at_rates(move.by_cell, log_phi, intervals, intervals.min())
        else:
            steps = whole_steps(intervals, 'Pass transitions="rates"') if size > 1 else 1
            alive = in_steps(log_phi, move.by_cell, intervals, steps * np.ones(len(intervals), int))
        # Then be seen, perhaps without the state.
        seen = study.by_state(pt.exp(capture.log), study.p) * study.observable
        rates, initial, first, shown = [survival, capture, *move.rates], None, None, None
        if study.recognised:
            rates.append(rate(study.recognised, priors))
            shown = study.by_state(pt.exp(rates[-1].log), study.recognised)
            initial, first = study.initial(priors), study.emission(pt.ones_like(shown), shown)
        emission = study.emission(seen, None if shown is None else shown[:, 1:])
        histories = study.with_typical(survival, seen)
        likelihood = hidden_states(
            histories, initial, with_death(alive), emission, first_emission=first
        )

    reported = [own.design.formula.name for own in rates] + ["initial"] * ("initial" in priors)
    reported += [name for own in rates for name in own.reported]
    caveats = Caveats(may_have_rivals=size > 1, too_slow=study.too_slow)
    built = BuiltModel(model, priors, reported, likelihood, None, rates, caveats)
    return finish(check_identified(built))


def _checks(phi: str, p: str, psi: str, **_: Any) -> StateChecks:
    return StateChecks(phi, p, psi=psi)


def _in_force(data: StateHistories, options: dict[str, Any]) -> dict[str, Any]:
    idle = ["recognised"] * (data.unknown is None)
    return {name: x for name, x in options.items() if x is not None and name not in idle}


def _notes(data: StateHistories, transitions: str, **_: Any) -> list[str]:
    intervals = np.diff(data.times)
    span = "over one unit of time" if transitions == "rates" else "over one interval"
    if (
        transitions == "steps"
        and is_in_steps(intervals)
        and np.ptp(intervals) > intervals.min() / 2
    ):
        span = f"over a step of {intervals.min():g}, of which a longer interval has several"
    return [f"psi's last two labels are from and to; it is for survivors, {span}"]


MULTISTATE = RegistryEntry(
    builder=multistate,
    data=(StateHistories,),
    parameters=(
        standard.PHI,
        standard.P,
        standard.PSI,
        PSI_RATE,
        standard.RECOGNISED,
        standard.INITIAL,
    ),
    options=(
        UNOBSERVABLE,
        TRANSITIONS,
    ),
    simulator=wandering,
    checks=_checks,
    aliases=("Arnason-Schwarz", "multistrata", "multievent"),
    headline="phi",
    is_closed=False,
    sample_size=lambda data: count_releases(data.pool_states()),
    main_plot="transitions",
    notes=_notes,
    in_force=_in_force,
    description=words.Description(
        title="a multistate model of survival and movement (Arnason 1973; Pradel 2005)",
        assumptions=[
            "Survival depends on the state left, and not on the state reached.",
            "Where an animal goes depends only on where it is, and not on where it was before.",
            "A state that is recorded is right.",
            *words.OF_SURVIVAL,
        ],
    ),
)
