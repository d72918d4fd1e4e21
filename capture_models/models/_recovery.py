"""True survival from marked animals that are found dead (Seber 1970; Brownie et al. 1985)."""

from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np

from capture_models._formulas.parse import parse
from capture_models._registry import RegistryEntry
from capture_models._shared import Array, Generator, Tensor, pm, pt
from capture_models.components import _simulating as sim
from capture_models.components._deaths import Released, warn_if_nobody_died
from capture_models.components._guards.identification import check_identified
from capture_models.components._model import description as words
from capture_models.components._model.built import BuiltModel, Caveats, finish
from capture_models.components._model.checks import DeathChecks
from capture_models.components._model.units import MOST_POSSIBLE
from capture_models.components._model.variables import as_data, new_model
from capture_models.components._parameters import standard
from capture_models.components._parameters.rate import rate, rate_priors, used_priors
from capture_models.components._replicates import choose
from capture_models.components._solvers.single_state import Fates, sum_backwards, survival_rate
from capture_models.errors import DataError, ModelError
from capture_models.observations import Data, LiveDeadHistories
from capture_models.observations._histories.animals import animal_name
from capture_models.observations._needs import clock_of, require
from capture_models.priors import Priors
from capture_models.priors._resolve import resolve_priors

_LEAST = 1e-4
_MEANING = {
    "r": "r (Seber's) is the chance that a dead animal is found and reported: not a reporting rate",
    "f": "f (Brownie's) is the chance that a live animal dies in an interval, and is reported",
}

R = replace(standard.R, typical=0.2)
F = replace(standard.R, name="f", meaning="recovery rate", typical=0.05, label="")


def recovery(
    data: Data, priors: Priors = None, *, S: str = "~1", r: str | None = None, f: str | None = None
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
    """
    data = require("recovery", data, LiveDeadHistories)
    for row in np.flatnonzero(data.alive.sum(1) > 1)[:1]:
        raise DataError(
            f"recovery would ignore that {animal_name(data, row)} is seen alive after its marking. "
            'Use "live_dead"; or "known_fate", if the animals were followed.'
        )
    form, text = _chosen(r, f)
    study = Released(data, formulas := [parse("S", S), parse(form, text)])
    designs = [study.design(formula) for formula in formulas]
    defaults = rate_priors("S", 2.5) | rate_priors(form, 2.5)
    priors = used_priors(resolve_priors(priors, **defaults), priors, *designs)
    warn_if_nobody_died(data, "the data cannot tell high survival from low recovery")

    with new_model(reserved=["S", form]) as model:
        survival = survival_rate(designs[0], priors, "logit", clock_of(data)[1])
        finding = rate(designs[1], priors, typical=0.2 if form == "r" else 0.05)

        log_survive = survival.by_cell()[0] * as_data(data.intervals)
        die, log_found = -pt.expm1(log_survive), finding.by_cell()[0]
        if form == "r":
            log_found += pt.log(pt.maximum(die, 1e-300))  # f = (1 - S) r
        # never[t] = 1 - S[t] - f[t] + S[t] never[t + 1]
        never = sum_backwards(die - pt.exp(log_found), log_survive, 1.0, data.n_occasions)
        fates = Fates(missed=log_survive, caught=log_found, never_again=_log(never))
        likelihood = study.observe(
            "recovery",
            _events(study),
            fates,
            partial(_replicate, study),
            [pt.exp(log_survive), pt.exp(log_found)],
            partial(_possible, study, fates),
        )

    rates = [survival, finding]
    reported = ["S", form, *survival.reported, *finding.reported]
    caveats = Caveats(too_slow=study.too_slow)
    built = BuiltModel(model, priors, reported, likelihood, None, rates, caveats)
    return finish(check_identified(built))


def _chosen(r: Any, f: Any) -> tuple[str, Any]:
    if r is not None and f is not None:
        raise ModelError("Give either Seber's r or Brownie's f, not both.")
    return ("f", f) if f is not None else ("r", "~1" if r is None else r)


def _log(never: Tensor) -> Tensor:
    """Too high an f makes this negative. The log then goes on falling, and leads a search back."""
    below = 2 * np.log(_LEAST) - pt.log(2 * _LEAST - pt.minimum(never, _LEAST))
    return pt.switch(never > _LEAST, pt.log(pt.maximum(never, _LEAST)), below)


def _events(study: Released) -> Array:
    """Survived the interval; was found dead in it; was marked at its start, and never found."""
    is_found = study.dead.any(1, keepdims=True)
    survived = study.at_large & is_found & (study.dead.cumsum(1) == 0)
    return np.stack([survived, study.dead, study.alive & ~is_found], 1)


def _possible(study: Released, fates: Fates) -> Tensor:
    """Every cell of the recovery matrix, filled or not."""
    profile, release = np.nonzero(study.marked.profiles.total(study.alive)[:MOST_POSSIBLE])
    cell, found = np.nonzero(study.step >= release[:, None])
    before = fates.missed.cumsum(1) - fates.missed
    return (before + fates.caught)[profile[cell], found] - before[profile[cell], release[cell]]


def _replicate(study: Released, rng: Generator, survive: Array, found: Array) -> Array:
    survive = np.where(study.at_large, survive[study.profile], 1)
    chances = (
        survive.cumprod(1) / np.maximum(survive, 1e-300) * found[study.profile] * study.at_large
    )
    when = choose(rng, study.each(np.column_stack([chances, (1 - chances.sum(1)).clip(0)])))
    return study.each(study.alive) + 2 * (study.step == when[:, None])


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
        F,
    ),
    simulator=_simulate,
    checks=lambda S, r, f: DeathChecks(dict([("S", S), _chosen(r, f)])),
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
