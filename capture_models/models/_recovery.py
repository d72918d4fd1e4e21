"""True survival from marked animals that are found dead (Seber 1970; Brownie et al. 1985)."""

from dataclasses import replace
from typing import Any

import numpy as np

from capture_models._registry import RegistryEntry
from capture_models._shared import Generator, pm
from capture_models.components import _simulating as sim
from capture_models.components._classes.imputation import Impute
from capture_models.components._compose import compose
from capture_models.components._model import description as words
from capture_models.components._model.built import finish
from capture_models.components._model.checks import DeathChecks
from capture_models.components._parameters import standard
from capture_models.components._parameters.standard import RECOVERY_RATE
from capture_models.components._process.process import Process
from capture_models.components._study import given_release
from capture_models.errors import ModelError
from capture_models.observations import Data, LiveDeadHistories
from capture_models.observations._needs import require
from capture_models.priors import Priors

_MEANING = {
    "r": "r (Seber's) is the chance that a dead animal is found and reported: not a reporting rate",
    "f": "f (Brownie's) is the chance that a live animal dies in an interval, and is reported",
}

R = replace(standard.R, typical=0.2)


def recovery(
    data: Data,
    priors: Priors = None,
    *,
    S: str = "~1",
    r: str | None = None,
    f: str | None = None,
    impute: Impute = None,
    nodes: int | None = None,
) -> "pm.Model":
    """Survival from ring recoveries. Animals are found wherever they die, so it is true survival.

    Parameters
    ----------
    data
        `LiveDeadHistories`, in which each animal is seen alive only when it is marked.
    priors
        ``S``, and ``r`` or ``f``, with their coefficients and random effects, as in `cormack`.
    S
        A formula for survival per unit of time. It sees what those of `cormack` do.
    r, f
        A formula for one of these, by default ``r="~1"``. Seber's r is the chance that a dead
        animal is found and reported. Brownie's f is (1 - S) r, that of an animal alive at the
        start of the interval.
    impute, nodes
        As for `cormack`.
    """
    data = require("recovery", data, LiveDeadHistories)
    form, text = _chosen(r, f)
    formulas = {standard.S: S, {"r": R, "f": RECOVERY_RATE}[form]: text}
    study = given_release(
        data, formulas, priors, mixture="by capture", impute=impute, nodes=nodes, name="recovery"
    )
    with study.model():
        survival, finding = study.rates()
        if form == "r":
            process = Process(survive=survival, report=finding)
        else:
            process = Process(survive=survival, recover=finding)
        built = compose(study, process)
    return finish(built)


def _chosen(r: Any, f: Any) -> tuple[str, Any]:
    if r is not None and f is not None:
        raise ModelError("Give either Seber's r or Brownie's f, not both.")
    return ("f", f) if f is not None else ("r", "~1" if r is None else r)


def _simulate(
    rng: Generator,
    *,
    released: Any,
    S: Any,
    r: Any = None,
    f: Any = None,
    occasions: int | None = None,
    times: Any = None,
    covariates: Any = None,
    occasion_covariates: Any = None,
) -> sim.Simulated:
    if (r is None) == (f is None):
        raise ModelError("To simulate recovery, give either r= or f=.")
    start, times, alive = sim.to_the_end(rng, released, S, occasions, times, r, f)
    shape = len(start), len(times) - 1
    if f is not None:
        die = 1 - sim.probabilities("S", S, shape) ** np.diff(times)
        r = sim.probabilities("f", f, shape) / np.maximum(die, 1e-300)
        if (r > 1).any():
            raise ModelError("f cannot be above the chance of dying in the interval, 1 - S.")
    dead = alive[:, :-1] & ~alive[:, 1:] & (rng.random(shape) < sim.probabilities("r", r, shape))
    marked = np.arange(shape[1]) == start[:, None]
    return sim.live_dead_histories(marked, dead, covariates, times, occasion_covariates), {}


def _in_force(data: Data, options: dict[str, Any]) -> dict[str, Any]:
    given = {name: x for name, x in options.items() if x is not None}
    return given | dict([_chosen(options["r"], options["f"])])


RECOVERY = RegistryEntry(
    builder=recovery,
    data=(LiveDeadHistories,),
    parameters=(
        standard.S,
        R,
        RECOVERY_RATE,
        *standard.CLASS_SHARES,
    ),
    options=standard.CLASS_OPTIONS,
    simulator=_simulate,
    checks=lambda S, r, f, **_: DeathChecks(dict([("S", S), _chosen(r, f)])),
    aliases=("dead recovery", "ring recovery", "band recovery", "Seber"),
    headline="S",
    is_closed=False,
    sample_size=lambda data: int(data.freq.clip(0).sum()),
    notes=lambda data, r, f, **_: [_MEANING[_chosen(r, f)[0]]],
    in_force=_in_force,
    description=words.Description(
        title="a model of dead recoveries (Seber 1970; Brownie et al. 1985)",
        assumptions=[words.LIKE_ANIMALS, "Each death is put in the right interval.", words.MARKS],
    ),
)
