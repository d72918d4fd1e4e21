"""Burnham's (1993) model of live recaptures and dead recoveries together."""

from typing import Any

import numpy as np

from capture_models._registry import RegistryEntry
from capture_models._shared import Generator, pm
from capture_models.components import _simulating as sim
from capture_models.components._classes.imputation import Impute
from capture_models.components._compose import compose
from capture_models.components._detection.visit import Visit
from capture_models.components._model import description as words
from capture_models.components._model.built import finish
from capture_models.components._model.checks import DeathChecks
from capture_models.components._parameters import standard
from capture_models.components._process.process import Process
from capture_models.components._solvers.forward import check_occasions
from capture_models.components._study import given_release
from capture_models.observations import Data, LiveDeadHistories
from capture_models.observations._needs import require
from capture_models.priors import Priors


def live_dead(
    data: Data,
    priors: Priors = None,
    *,
    S: str = "~1",
    p: str = "~1",
    r: str = "~1",
    F: str = "~1",
    impute: Impute = None,
    nodes: int | None = None,
) -> "pm.Model":
    """True survival, told apart from leaving the study area for good.

    Parameters
    ----------
    data
        `LiveDeadHistories`.
    priors
        For each rate, as for phi in `cormack`.
    S, F
        Formulas for survival, and for fidelity: staying within reach of the live captures, if
        alive. Both are per unit of time, and see what those of `cormack` do.
    p, r
        Formulas for the capture of an animal that has stayed, and for a dead one being found and
        reported, wherever it is.
    impute, nodes
        As for `cormack`.
    """
    data = require("live_dead", data, LiveDeadHistories)
    check_occasions(data.n_occasions)
    formulas = {standard.S: S, standard.P: p, standard.R: r, standard.FIDELITY: F}
    study = given_release(data, formulas, priors, mixture="by capture", impute=impute, nodes=nodes)
    with study.model():
        survival, capture, report, fidelity = study.rates()
        process = Process(survive=survival, fidelity=fidelity, report=report)
        built = compose(study, process, Visit(capture))
    return finish(built)


def _simulate(
    rng: Generator,
    *,
    released: Any,
    S: Any,
    p: Any,
    r: Any,
    F: Any = 1.0,
    occasions: int | None = None,
    times: Any = None,
    covariates: Any = None,
    occasion_covariates: Any = None,
) -> sim.Simulated:
    shorter = [range(np.shape(x)[-1] + 1) for x in (p, F) if np.ndim(x) and np.shape(x)[-1] > 1]
    start, times, alive = sim.to_the_end(rng, released, S, occasions, times, r, *shorter)
    shape, inner = (len(start), len(times) - 1), (len(start), len(times) - 2)
    dead = alive[:, :-1] & ~alive[:, 1:] & (rng.random(shape) < sim.probabilities("r", r, shape))
    seen = alive[:, :-1] & sim.lives(rng, start, F, times[:-1], "F")
    seen[:, 1:] &= rng.random(inner) < sim.probabilities("p", p, inner)
    seen[np.arange(len(start)), start] = True
    return sim.live_dead_histories(seen, dead, covariates, times, occasion_covariates), {}


LIVE_DEAD = RegistryEntry(
    builder=live_dead,
    data=(LiveDeadHistories,),
    parameters=(
        standard.S,
        standard.P,
        standard.R,
        standard.FIDELITY,
        *standard.CLASS_SHARES,
    ),
    options=standard.CLASS_OPTIONS,
    simulator=_simulate,
    checks=lambda S, p, r, F, **_: DeathChecks({"S": S, "p": p, "r": r, "F": F}),
    aliases=("Burnham", "joint live dead"),
    headline="S",
    is_closed=False,
    sample_size=lambda data: int(data.caught.sum() + data.freq.clip(max=0).sum()),
    notes=lambda data, **_: [
        "r is the chance that a dead animal is found and reported; F is that of staying, if alive"
    ],
    description=words.Description(
        title="Burnham's joint model of live recaptures and dead recoveries (Burnham 1993)",
        assumptions=[
            words.LIKE_ANIMALS,
            "An animal that leaves the study area never comes back.",
            "It survives, and is found dead, at the same rates as one that stays.",
            words.BRIEF,
            words.MARKS,
        ],
    ),
)
