"""Burnham's (1993) model of live recaptures and dead recoveries together."""

from functools import partial
from typing import Any

import numpy as np

from capture_models._formulas.parse import parse
from capture_models._registry import RegistryEntry
from capture_models._shared import Array, Generator, pm, pt
from capture_models.components import _simulating as sim
from capture_models.components._deaths import Released, warn_if_nobody_died
from capture_models.components._guards.identification import check_identified
from capture_models.components._guards.sparse import warn_if_never_again
from capture_models.components._hidden_states import Followed, check_occasions, hidden_states
from capture_models.components._model import description as words
from capture_models.components._model.built import BuiltModel, Caveats, finish
from capture_models.components._model.checks import DeathChecks
from capture_models.components._model.units import animals
from capture_models.components._model.variables import as_data, new_model
from capture_models.components._parameters import standard
from capture_models.components._parameters.rate import rate, rate_priors, used_priors
from capture_models.components._process.transitions import matrix
from capture_models.components._releases import check_releases
from capture_models.components._solvers.forward import Coded
from capture_models.components._solvers.single_state import survival_rate
from capture_models.observations import Data, LiveDeadHistories
from capture_models.observations._needs import clock_of, require
from capture_models.priors import Priors
from capture_models.priors._resolve import resolve_priors


def live_dead(
    data: Data, priors: Priors = None, *, S: str = "~1", p: str = "~1", r: str = "~1", F: str = "~1"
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
    """
    data = require("live_dead", data, LiveDeadHistories)
    check_occasions(data.n_occasions)
    formulas = {name: parse(name, text) for name, text in {"S": S, "p": p, "r": r, "F": F}.items()}
    study = Released(data, list(formulas.values()), by_dots=True)
    # No capture follows the last interval, so that has no p or F.
    earlier, looked = study.at_large[:, :-1], study.sampled[:, 1:]
    check_releases(earlier & looked)
    designs = [
        study.design(formulas["S"]),
        study.marked.design(formulas["p"], study.step[1:], earlier & looked),
        study.design(formulas["r"]),
        study.marked.design(formulas["F"], study.step[:-1], earlier),
    ]
    defaults = {key: x for name in formulas for key, x in rate_priors(name, 2.5).items()}
    priors = used_priors(resolve_priors(priors, **defaults), priors, *designs)
    warn_if_nobody_died(data, 'the data cannot tell death from leaving. Use "cormack"')
    warn_if_never_again(data.alive, 'the data cannot tell p from F. Use "recovery"')
    times, shape = clock_of(data)[1], designs[0].index.shape

    with new_model(reserved=list(formulas)) as model:
        survival = survival_rate(designs[0], priors, "logit", times)
        capture, finding = rate(designs[1], priors), rate(designs[2], priors, typical=0.3)
        fidelity = survival_rate(designs[3], priors, "logit", times)

        log_survive = survival.by_cell()[0] * as_data(data.intervals)
        survive, die = pt.exp(log_survive), -pt.expm1(log_survive)
        found = die * pt.exp(finding.by_cell()[0])
        stay = pt.exp(fidelity.by_cell()[0] * as_data(data.intervals[:-1]))
        seen = pt.exp(capture.by_cell()[0]) * as_data(looked[study.marked.profiles.leaders])
        stay, seen = (pt.concatenate([x, pt.zeros((shape[0], 1))], axis=1) for x in (stay, seen))
        transition = [
            [survive * stay, survive * (1 - stay), found, die - found],  # here
            [0, survive, found, die - found],  # away
            [0, 0, 0, 1],  # just found dead
            [0, 0, 0, 1],  # gone
        ]
        # The codes are nothing, seen alive, and found dead.
        emission = [[1 - seen, seen, 0], [1, 0, 0], [0, 0, 1], [1, 0, 0]]
        likelihood = hidden_states(
            _followed(study), None, matrix(transition, shape), matrix(emission, shape)
        )

    rates = [survival, capture, finding, fidelity]
    reported = [*formulas, *(name for own in rates for name in own.reported)]
    caveats = Caveats(too_slow=study.too_slow)
    built = BuiltModel(model, priors, reported, likelihood, None, rates, caveats)
    return finish(check_identified(built))


def _followed(study: Released) -> Followed:
    """A death is seen on the occasion that ends its interval, so there is one occasion more."""
    codes = np.pad(study.alive, ((0, 0), (0, 1))) + 2 * np.pad(study.dead, ((0, 0), (1, 0)))
    # One that was found goes on, unseen for certain, so that its end is not taken for a loss.
    coded = Coded(codes, study.first, study.end, study.profile, study.weights, {1: 0, 2: 2})
    units = partial(animals, study.data, name="live_and_dead", rows=study.rows)
    return Followed(coded, units, _in_pairs)


def _in_pairs(codes: Array) -> Array:
    return (codes[:, :-1] == 1) + 2 * (codes[:, 1:] == 2)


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
    ),
    simulator=_simulate,
    checks=lambda **formulas: DeathChecks(formulas),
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
