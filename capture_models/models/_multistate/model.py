"""Survival and movement between states (Arnason 1973; Brownie et al. 1993; Pradel 2005)."""

from collections.abc import Sequence
from dataclasses import replace
from typing import Any, Literal

import numpy as np

from capture_models._formulas.parse import parse
from capture_models._registry import RegistryEntry
from capture_models._shared import check_choice, pm
from capture_models.components._classes.imputation import Impute
from capture_models.components._compose import compose
from capture_models.components._condition.release import count_releases
from capture_models.components._detection.visit import Visit
from capture_models.components._model import description as words
from capture_models.components._model.built import finish
from capture_models.components._model.checks import Checks, DeathChecks, StateChecks
from capture_models.components._parameters import standard
from capture_models.components._parameters.declaration import Option
from capture_models.components._parameters.standard import PSI_RATE
from capture_models.components._process.pairs import PAIRS, with_pairs_named, with_pairs_read
from capture_models.components._process.process import Process
from capture_models.components._process.transitions import is_in_steps
from capture_models.components._study import given_release
from capture_models.errors import DataError, ModelError
from capture_models.models._multistate.simulating import simulate_multistate
from capture_models.observations import Data, LiveDeadHistories, StateHistories
from capture_models.observations import _has as has
from capture_models.observations._needs import require
from capture_models.priors import Priors

UNOBSERVABLE = Option(
    "unobservable",
    "states in which no animal can be seen",
    "list",
    words="No animal could be seen in the state {}.",
)
TRANSITIONS = Option(
    "transitions", "steps or rates", words="Moves between states were modelled as {}."
)


def multistate(
    data: Data,
    priors: Priors = None,
    *,
    phi: str = "~1",
    p: str = "~1",
    psi: str = "~state:to",
    r: str = "~1",
    recognised: str = "~state",
    initial: str = "~state",
    unobservable: Sequence[str] | None = None,
    transitions: Literal["steps", "rates"] = "steps",
    pairs: Any = None,
    impute: Impute = None,
    nodes: int | None = None,
) -> "pm.Model":
    """Survival, capture and movement between sites or other states, with any dead recoveries.

    Parameters
    ----------
    data
        `StateHistories`, or `LiveDeadHistories` with states.
    priors
        Those of `cormack`, and the like for ``r`` and ``recognised``. ``psi`` (Dirichlet(1), for
        each row) where the formula gives every move its own probability, and otherwise
        ``psi_coef``. With rates, ``psi_rate`` (a mean of one move in the usual interval, shared
        among the routes) or ``psi_rate_coef``. With unknown states, ``initial`` (Dirichlet(1)) or
        ``initial_coef``.
    phi, p
        Formulas for survival per unit of time, in the state left; and for capture, in the state
        reached. They see ``state``, and all that those of `cormack` do. Survival is apparent;
        but with deaths it is true survival, if every living animal is in one of the states.
    psi
        A formula for the log odds of moving from ``state`` to ``to``, against staying.
    r
        With deaths, a formula for the chance that an animal that dies is found and reported. Its
        ``state`` is that in which the animal died.
    recognised
        With unknown states, a formula for the chance that a capture shows the state.
    initial
        With unknown states, a formula for the states' shares among animals newly caught. Each
        state has its own coefficient for every term, so ``"~sex"`` is ``"~state:sex"``.
    unobservable
        The names of further states, in which no animal can be seen.
    transitions
        With ``"steps"`` an animal moves once in the shortest interval. With ``"rates"`` it moves
        at any time, and `psi` is a formula for the log rate.
    pairs
        Covariates of pairs of states, for `psi`: ``{"distance": table}``. A table has a row for
        each state left and a column for each state reached, or has columns ``from`` and ``to``.
        It may be a DataFrame, a dict of dicts or a file, which are matched by label; or a bare
        array, in the order of the states.
    impute, nodes
        As for `cormack`.
    """
    data = require("multistate", data, StateHistories, LiveDeadHistories, states=True)
    if not has.states(data):
        raise DataError(
            'multistate needs each capture\'s state. Read the file with states="keep"; or use '
            '"live_dead", if it has none.'
        )
    if not has.deaths(data) and r != "~1":
        raise ModelError('r= needs deaths. Read the data with form="live_dead" and states="keep".')
    check_choice("value of transitions", transitions, ("steps", "rates"))
    if data.unknown is None and recognised != "~state":
        raise ModelError('recognised= needs unknown states. Read the data with unknown="a code".')
    moving = standard.PSI
    if transitions == "rates":
        parse("psi", psi)  # so that a message names the option that was given
        moving = PSI_RATE
    formulas = {standard.PHI: phi, standard.P: p, moving: psi, standard.RECOGNISED: recognised}
    if has.deaths(data):
        formulas[standard.R] = r
    study = given_release(
        data,
        formulas,
        priors,
        mixture="by capture",
        impute=impute,
        nodes=nodes,
        unobservable=unobservable,
        initial=initial,
        pairs=pairs,
    )
    with study.model("psi", "initial"):
        survival, capture, move, shown, *found = study.rates()
        process = Process(survive=survival, move=move, report=found[0] if found else None)
        built = compose(study, process, Visit(capture, shown))
    return finish(replace(built, checks=_checks(data, phi, p, psi, r, initial)))


def _checks(data: Data, phi: str, p: str, psi: str, r: str, initial: str) -> Checks:
    """By the options' names, since with rates the parts know psi as psi_rate."""
    of_states = StateChecks(phi, p, psi=psi, initial=initial)
    return DeathChecks({"phi": phi, "p": p, "r": r}, of_states) if has.deaths(data) else of_states


def _in_force(data: StateHistories, options: dict[str, Any]) -> dict[str, Any]:
    idle = ["recognised", "initial"] if data.unknown is None else []
    if not has.deaths(data):
        idle.append("r")
    return with_pairs_named({k: x for k, x in options.items() if x is not None and k not in idle})


def _notes(data: StateHistories, transitions: str, **_: Any) -> list[str]:
    intervals = np.diff(data.times)
    span = "over one unit of time" if transitions == "rates" else "over one interval"
    if (
        transitions == "steps"
        and is_in_steps(intervals)
        and np.ptp(intervals) > intervals.min() / 2
    ):
        span = f"over a step of {intervals.min():g}, of which a longer interval has several"
    notes = [f"psi's last two labels are from and to; it is for survivors, {span}"]
    if has.deaths(data):
        notes.append("phi is true survival, provided that no animal leaves all the states for good")
    return notes


MULTISTATE = RegistryEntry(
    builder=multistate,
    data=(StateHistories, LiveDeadHistories),
    takes_states=True,
    parameters=(
        standard.PHI,
        standard.P,
        standard.PSI,
        PSI_RATE,
        standard.R,
        standard.RECOGNISED,
        standard.INITIAL,
        *standard.CLASS_SHARES,
    ),
    options=(
        UNOBSERVABLE,
        TRANSITIONS,
        PAIRS,
        *standard.CLASS_OPTIONS,
    ),
    simulator=simulate_multistate,
    aliases=("Arnason-Schwarz", "multistrata", "multievent"),
    headline="phi",
    is_closed=False,
    sample_size=count_releases,
    main_plot="transitions",
    notes=_notes,
    in_force=_in_force,
    settled=with_pairs_read,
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
