"""Survival of animals whose fates are all seen, as by radio (Pollock et al. 1989)."""

from functools import partial
from typing import Any

import numpy as np

from capture_models._formulas.parse import parse
from capture_models._registry import RegistryEntry
from capture_models._shared import Array, Generator, pm, pt
from capture_models.components import _simulating as sim
from capture_models.components._deaths import Released, count_at_risk, record_survival
from capture_models.components._guards.identification import check_identified
from capture_models.components._model import description as words
from capture_models.components._model.built import BuiltModel, Caveats, finish
from capture_models.components._model.checks import DeathChecks
from capture_models.components._model.variables import as_data, new_model
from capture_models.components._parameters import standard
from capture_models.components._parameters.declaration import Quantity
from capture_models.components._parameters.rate import rate_priors, used_priors
from capture_models.components._solvers.single_state import Fates, survival_rate
from capture_models.errors import DataError
from capture_models.observations import Data, LiveDeadHistories
from capture_models.observations._histories.animals import animal_name
from capture_models.observations._needs import clock_of, require
from capture_models.priors import Priors
from capture_models.priors._resolve import resolve_priors

# A prior that is mild for each interval adds up in their product, so that is watched.
SURVIVAL = Quantity(
    "survival",
    "the share still alive",
    varies_over=("occasion",),
    is_watched=True,
    is_plotted=False,
)


def known_fate(data: Data, priors: Priors = None, *, S: str = "~1") -> "pm.Model":
    """Survival by interval, and from the start to each occasion, with staggered entry and gaps.

    Parameters
    ----------
    data
        `LiveDeadHistories`, in which 10 lived, 11 died and 00 was not followed.
    priors
        ``S``, or its coefficients and random effect, as for phi in `cormack`.
    S
        A formula for survival per unit of time. It sees what those of `cormack` do.
    """
    data = require("known_fate", data, LiveDeadHistories)
    for row, pair in np.argwhere(data.dead > data.alive)[:1]:
        raise DataError(
            f"Pair {pair + 1} of {animal_name(data, row)} is 01: a death while it was not "
            "followed. Counting such deaths, but not those that lived unseen, would bias survival. "
            'Write 00, or 11 if it was followed; or use "live_dead" or "recovery".'
        )
    study = Released(data, [formula := parse("S", S)])
    at_risk = study.alive & (study.step < study.end[:, None])
    # An interval with nobody at risk keeps its S, which is then named as not identified.
    needed = study.at_large if study.marked.ages else np.ones_like(at_risk)
    design = study.design(formula, at_risk if study.changes_by_animal(formula) else needed)
    priors = used_priors(resolve_priors(priors, **rate_priors("S", 2.5)), priors, design)

    with new_model(reserved=["S", "survival"]) as model:
        survival = survival_rate(design, priors, "logit", clock_of(data)[1])

        log_survive = survival.by_cell()[0] * as_data(data.intervals)
        log_die = pt.log(pt.maximum(-pt.expm1(log_survive), 1e-300))
        events = np.stack([at_risk & ~study.dead, study.dead, 0 * at_risk], 1)
        fates = Fates(missed=log_survive, caught=log_die, never_again=pt.zeros_like(log_die))
        likelihood = study.observe(
            "fate",
            events,
            fates,
            partial(_replicate, study, at_risk),
            [pt.exp(log_survive)],
            lambda: log_survive[np.nonzero(study.marked.profiles.total(at_risk))],
        )
        reported = ["S", *record_survival(data, survival), *survival.reported]

    caveats = Caveats(too_slow=study.too_slow)
    built = BuiltModel(model, priors, reported, likelihood, None, [survival], caveats)
    return finish(check_identified(built))


def _replicate(study: Released, at_risk: Array, rng: Generator, survive: Array) -> Array:
    """Each animal is followed as it was. Past its real death, it drops out as the others did."""
    lived = at_risk[:, :-1] & ~study.dead[:, :-1]
    dropping = study.weights @ (lived & ~at_risk[:, 1:]) / (study.weights @ lived).clip(1)
    beyond = study.each(study.dead.cumsum(1) > study.dead)
    dropped = beyond & (rng.random(beyond.shape) < np.append(0, dropping))
    followed = study.each(at_risk) | beyond & (dropped.cumsum(1) == 0)
    dies = followed & (rng.random(followed.shape) >= study.each(survive[study.profile]))
    return (followed + 2 * dies) * (dies.cumsum(1) <= dies)


def _simulate(
    rng: Generator,
    *,
    released: Any,
    S: Any,
    censoring: Any = 0.0,
    occasions: int | None = None,
    times: Any = None,
    covariates: Any = None,
    occasion_covariates: Any = None,
) -> sim.Simulated:
    start, times, alive = sim.to_the_end(rng, released, S, occasions, times)
    working = 1 - sim.probabilities("censoring", censoring)
    followed = alive[:, :-1] & sim.lives(rng, start, working, times[:-1], "censoring")
    dead = followed & ~alive[:, 1:]
    data = sim.live_dead_histories(followed, dead, covariates, times, occasion_covariates)
    if np.ndim(S) > 1:
        return data, {}
    survival = np.cumprod(np.power(S, np.diff(times)))
    return data, {"survival": survival, **sim.rows("survival", survival, clock_of(data)[0][1:])}


KNOWN_FATE = RegistryEntry(
    builder=known_fate,
    data=(LiveDeadHistories,),
    parameters=(
        standard.S,
        SURVIVAL,
    ),
    simulator=_simulate,
    checks=lambda **formulas: DeathChecks(formulas),
    aliases=("known",),
    headline="S",
    is_closed=False,
    sample_size=lambda data: int(count_at_risk(data).sum()),
    main_plot="survival",
    notes=lambda data, **_: [
        f"at risk in each interval: {', '.join(map(str, count_at_risk(data)))}",
        f"deaths: {', '.join(map(str, data.found_dead))}",
    ],
    description=words.Description(
        title="a known-fate model of survival (Pollock et al. 1989)",
        assumptions=[
            words.LIKE_ANIMALS,
            "Losing track of an animal has nothing to do with its fate.",
            "The tag does not change survival, and fates are independent.",
        ],
    ),
)
