"""Pollock's (1982) robust design, with temporary emigration (Kendall et al. 1997)."""

from dataclasses import replace
from functools import partial
from typing import Any, Literal

import numpy as np
from scipy import special

from capture_models._formulas.parse import Formula, parse
from capture_models._registry import RegistryEntry
from capture_models._shared import Array, Generator, check_choice, check_whole, pm
from capture_models.components import _simulating as sim
from capture_models.components._classes.heterogeneity import animal_effect, heterogeneity_parameters
from capture_models.components._compose import compose
from capture_models.components._detection.session import Session
from capture_models.components._model import description as words
from capture_models.components._model.built import finish
from capture_models.components._model.checks import SessionChecks
from capture_models.components._parameters import standard
from capture_models.components._parameters.declaration import Option, Parameter
from capture_models.components._parameters.priors import Modelled
from capture_models.components._process.process import Process
from capture_models.components._study import read_formulas, study_of
from capture_models.errors import ModelError
from capture_models.models._robust.session_sizes import check_sizes, session_sizes
from capture_models.models._robust.sessions import between_sessions, is_lost_early, within_sessions
from capture_models.observations import CaptureHistories, Data
from capture_models.observations._needs import require
from capture_models.priors import Priors

_AWAY = {None: [], "random": ["leave"], "markov": ["leave", "stay_away"]}

N = replace(standard.N, varies_over=("session",))
LOSSES = Option(
    "losses",
    "occasion or session: when a loss on capture takes effect",
    words="An animal lost on capture was removed at the end of that {}.",
)
EMIGRATION = Option(
    "emigration", "random or markov, in a robust design", words="Temporary emigration was {}."
)


def robust(
    data: Data,
    priors: Priors = None,
    *,
    phi: str = "~1",
    p: str = "~session",
    emigration: Literal["random", "markov"] | None = None,
    leave: str = "~1",
    stay_away: str = "~1",
    heterogeneity: Literal["normal", "mixture"] | None = None,
    nodes: int | None = None,
    losses: Literal["occasion", "session"] = "occasion",
) -> "pm.Model":
    """Abundance in each session, and survival and temporary emigration between sessions.

    Parameters
    ----------
    data
        Histories with ``sessions``.
    priors
        Those of `closed` for p and heterogeneity, and those of `cormack` for ``phi``, ``leave``
        and ``stay_away``. Each N has Jeffreys' prior.
    phi
        A formula for survival per unit of time, as in `cormack`. Its ``time`` is the session that
        starts the interval.
    p
        A formula for capture. It sees ``session``, ``visit`` (the occasion's place in its
        session), ``time``, ``trend``, ``b`` (caught before in this session) and the covariates.
    emigration
        Whether animals may be away for a session: at random, or depending on where they were.
    leave, stay_away
        Formulas, as for phi, for being away in the next session if here now (gamma''), and if away
        now (gamma'). Random emigration has only the first.
    heterogeneity, nodes
        As for `closed`. An animal's effect is drawn anew in each session.
    losses
        Whether an animal lost on capture leaves at once, which is exact; or counts as missed until
        its session ends, as in wiqid, which makes N too high. With one session it leaves at once.
    """
    data = require("robust", data, CaptureHistories, sessions=True)
    check_choice("value of losses", losses, ("occasion", "session"))
    lost_at_once = losses == "occasion" or not is_lost_early(data)
    within, visits = within_sessions(data, parse("p", p), lost_at_once)
    texts = {standard.PHI: phi, standard.LEAVE: leave, standard.STAY_AWAY: stay_away}
    formulas = _open_rates(data, texts, emigration, visits.n_sessions)
    animals, between = between_sessions(within, formulas, lost_at_once)
    capturing = Modelled(standard.CLOSED_P, visits.design, on_coefficients=bool(heterogeneity))
    of_effect = heterogeneity_parameters(heterogeneity)
    study = study_of(animals, priors, N, capturing, *of_effect, *between)

    with study.model(*(rate.name for rate in texts)):
        # Within a session, as in `closed`.
        capture = study.rate("p")
        effect = animal_effect(heterogeneity, study.priors, nodes, visits.occasion.shape[1])
        # Between sessions an animal is here, away or dead.
        rates = {x.parameter.name: study.rate(x.parameter.name) for x in between}
        process = Process(
            survive=rates.get("phi"), leave=rates.get("leave"), stay_away=rates.get("stay_away")
        )
        built = compose(study, process, Session(visits, capture, effect))
        abundance = session_sizes(built, animals, visits, process)

    names = list(rates)
    reported = dict.fromkeys([*names[:1], "p", *names[1:], *effect.reported, *built.reported])
    built = replace(built, reported=list(reported)).with_abundance(abundance)
    return finish(built.guarded_by(partial(check_sizes, visits)))


def _open_rates(
    data: CaptureHistories, texts: dict[Parameter, str], emigration: str | None, sessions: int
) -> dict[Parameter, Formula]:
    """The rates between sessions that this model has."""
    check_choice("emigration", emigration, _AWAY)
    if sessions == 1 and (emigration or texts[standard.PHI] != "~1"):
        raise ModelError("With one session there is no survival or emigration. Leave them out.")
    names = ["phi", *_AWAY[emigration]] if sessions > 1 else []
    for rate, text in texts.items():
        if text != "~1" and rate.name not in names:
            needs = '"markov"' if rate == standard.STAY_AWAY else '"random" or "markov"'
            raise ModelError(f"{rate.name}= needs emigration={needs}.")
    return read_formulas({rate: text for rate, text in texts.items() if rate.name in names}, data)


def _simulate(
    rng: Generator,
    *,
    N: int,
    sessions: Any,
    phi: Any,
    p: Any,
    recruits: Any = None,
    leave: Any = 0.0,
    stay_away: Any = None,
    b: float = 0.0,
    sigma: float = 0.0,
    times: Any = None,
) -> sim.Simulated:
    if np.ndim(sessions) != 1 or len(sessions) < 2:
        raise ModelError("sessions must list the occasions of two or more, as in [3, 3, 3].")
    for size in sessions:
        check_whole("Each of sessions", size, 1)
    check_whole("N", N, 1)
    count, times = len(sessions), sim.occasion_times(times, len(sessions))
    if recruits is None:  # as many as keep the population steady
        survive = sim.probabilities("phi", phi, (count - 1,)) ** np.diff(times)
        recruits = np.round(N * (1 - survive)).astype(int)
    start = np.append(np.zeros(N, int), 1 + sim.marked_at(recruits, count - 1, 0, "recruits"))
    shape = sim.study_shape("N", len(start), sum(sessions))
    goes, stays = (
        sim.probabilities("leave and stay_away", x, (len(start), count - 1))
        for x in (leave, leave if stay_away is None else stay_away)
    )
    here = sim.lives(rng, start, phi, times)
    away = np.zeros(len(start), bool)
    for t in range(1, count):
        away = (start < t) & (
            rng.random(len(start)) < np.where(away, stays[:, t - 1], goes[:, t - 1])
        )
        here[:, t] &= ~away
    by_occasion = np.repeat(p, sessions) if np.shape(p) == (count,) else p
    base = special.logit(sim.probabilities("p", by_occasion, shape))
    base = base + sigma * rng.standard_normal((len(start), 1))
    parts = np.split(base, np.cumsum(sessions)[:-1], axis=1)
    caught = np.hstack([_session(rng, x, b) & here[:, [t]] for t, x in enumerate(parts)])
    data = sim.seen_histories(caught, sessions=sessions, session_times=times)
    labels = list(data.sessions or ())
    truth: dict[str, Any] = {"N": here.sum(0), **sim.rows("N", here.sum(0), labels)}
    for name, value in {"phi": phi, "p": p, "leave": leave, "stay_away": stay_away}.items():
        axis = labels if name == "p" else labels[:-1]
        truth |= sim.rows(name, value, axis) if np.shape(value) == (len(axis),) else {}
    return data, truth


def _session(rng: Generator, logit_p: Array, b: float) -> Array:
    caught = np.zeros(logit_p.shape, bool)
    for t, base in enumerate(logit_p.T):
        caught[:, t] = rng.random(len(caught)) < special.expit(base + b * caught.any(1))
    return caught


def _checks(
    phi: str, p: str, emigration: str | None, heterogeneity: str | None, **_: Any
) -> SessionChecks:
    return SessionChecks(phi, p, emigration, heterogeneity)


def _in_force(data: CaptureHistories, options: dict[str, Any]) -> dict[str, Any]:
    idle = {"leave", "stay_away"} - set(_AWAY[options["emigration"]])
    idle |= {name for name in ("heterogeneity", "nodes") if options[name] is None}
    idle |= set() if (data.freq < 0).any() else {"losses"}
    return {name: x for name, x in options.items() if name not in idle}


def _notes(data: CaptureHistories, emigration: str | None, losses: str, **_: Any) -> list[str]:
    sizes = ", ".join(map(str, (data.sessions or {}).values()))
    meanings = ["leave is gamma''", "stay_away is gamma'"][: len(_AWAY[emigration])]
    lines = ["; ".join([f"sessions of {sizes} occasions", "N counts those present", *meanings])]
    if losses == "session" and is_lost_early(data):
        lines.append(
            "the lost count as missed until their session ends, which lowers p and raises N; "
            'losses="occasion" does not'
        )
    return lines


ROBUST = RegistryEntry(
    builder=robust,
    data=(CaptureHistories,),
    parameters=(
        N,
        standard.N_GROUP,
        standard.PHI,
        standard.CLOSED_P,
        standard.LEAVE,
        standard.STAY_AWAY,
        standard.SIGMA,
        standard.WEIGHT,
    ),
    options=(
        EMIGRATION,
        standard.HETEROGENEITY,
        standard.NODES,
        LOSSES,
    ),
    simulator=_simulate,
    checks=_checks,
    aliases=("robust design", "RD", "RDHuggins", "Pollock"),
    is_closed=False,
    sample_size=lambda data: int(data.caught.sum()),
    takes_sessions=True,
    notes=_notes,
    in_force=_in_force,
    description=words.Description(
        title="Pollock's robust design (Pollock 1982; Kendall et al. 1997)",
        assumptions=[
            "The population is closed within each session.",
            "An animal that is away for a session survives as well as one that is present.",
            words.LIKE_ANIMALS,
            words.APPARENT,
            words.MARKS,
        ],
    ),
)
