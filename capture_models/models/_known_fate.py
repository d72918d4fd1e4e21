"""Survival of animals whose fates are all seen, as by radio (Pollock et al. 1989)."""

from dataclasses import replace
from typing import Any

import numpy as np

from capture_models._formulas.parse import Formula
from capture_models._formulas.paths import cohort_paths
from capture_models._registry import RegistryEntry
from capture_models._shared import Array, Generator, Kind, collect, pm, pt, warn
from capture_models.components import _simulating as sim
from capture_models.components._classes.categories import categories_of
from capture_models.components._classes.imputation import Impute
from capture_models.components._compose import compose
from capture_models.components._condition.release import released_animals, uses_age
from capture_models.components._detection.tracked import Tracked
from capture_models.components._model import description as words
from capture_models.components._model.built import finish
from capture_models.components._model.checks import DeathChecks
from capture_models.components._model.variables import as_data, axis, record
from capture_models.components._parameters import standard
from capture_models.components._parameters.rate import Rate, grid_dims
from capture_models.components._parameters.standard import SURVIVAL
from capture_models.components._process.process import Process
from capture_models.components._study import Study, read_formulas, study_of
from capture_models.errors import DataError
from capture_models.observations import Data, LiveDeadHistories
from capture_models.observations._histories.animals import animal_name, lost_on
from capture_models.observations._needs import clock_of, require
from capture_models.priors import Priors


def known_fate(
    data: Data,
    priors: Priors = None,
    *,
    S: str = "~1",
    impute: Impute = None,
    nodes: int | None = None,
) -> "pm.Model":
    """Survival by interval, and from the start to each occasion, with staggered entry and gaps.

    Parameters
    ----------
    data
        `LiveDeadHistories`, in which 10 lived, 11 died and 00 was not followed.
    priors
        ``S``, or its coefficients and random effect, as for phi in `cormack`.
    S
        A formula for survival per unit of time. It sees what those of `cormack` do.
    impute, nodes
        As for `cormack`.
    """
    data = require("known_fate", data, LiveDeadHistories)
    (formula,) = read_formulas({standard.S: S}, data).values()
    study, tracked = _prepare(data, formula, priors, impute, nodes)
    with study.model(SURVIVAL.name):
        (survival,) = study.rates()
        built = compose(study, Process(survive=survival), tracked)
        so_far = _record_survival(data, survival)
    return finish(replace(built, reported=list(dict.fromkeys(["S", *so_far, *built.reported]))))


def _prepare(
    data: LiveDeadHistories, formula: Formula, priors: Priors, impute: Impute, nodes: int | None
) -> tuple[Study, Tracked]:
    is_unfollowed = data.dead > data.alive
    if is_unfollowed.any():
        row, pair = np.argwhere(is_unfollowed)[0]
        raise DataError(
            f"Pair {pair + 1} of {animal_name(data, row)} is 01: a death while it was not "
            "followed. Counting such deaths, but not those that lived unseen, would bias survival. "
            'Write 00, or 11 if it was followed; or use "live_dead" or "recovery".'
        )
    categories = categories_of(data, [formula], priors, impute, nodes)
    animals = released_animals(data, [formula], categories=categories, name="fate")
    at_risk = _at_risk(animals.data)[animals.rows]
    # An interval with nobody at risk keeps its S, which is then named as not identified.
    needed = None if uses_age(data, [formula]) else np.ones_like(at_risk)
    if animals.profiles.changing:
        needed = at_risk
    survival = animals.with_design(standard.S, animals.design(standard.S, formula, needed))
    return study_of(animals, priors, survival), Tracked(
        at_risk, animals.data.dead[animals.rows] == 1
    )


def _at_risk(data: LiveDeadHistories) -> Array:
    """By row and interval: where an animal was followed."""
    return (data.alive == 1) & ~lost_on(data)


def _count_at_risk(data: LiveDeadHistories) -> Array:
    return np.abs(data.freq) @ _at_risk(data)


def _record_survival(data: LiveDeadHistories, survival: Rate) -> list[str]:
    """Add `survival`: of the animals there at the start, the share alive on each later occasion."""
    design = survival.design
    grid, axes = design.grid(opened=design.changing)
    with collect() as doubts:
        groups, path = cohort_paths(grid, axes, data, 0, refuse=False)
    if doubts:
        warn(
            "survival leaves out any group that lacks S for some interval from the first on. "
            "fit.survival_curve(start=...) follows animals from a later occasion.",
            Kind.LEFT_OUT,
        )
    if not len(path):
        return []
    dims, shape = grid_dims(SURVIVAL, groups, list(groups), design)
    logs = pt.log(pt.maximum(survival.at(grid), 1e-300))[as_data(path, "int64")]
    so_far = pt.exp((logs * as_data(data.intervals)).cumsum(1))
    dim = axis("occasion", clock_of(data)[0][1:], SURVIVAL.name)
    record(SURVIVAL.name, so_far.reshape((*shape, data.n_occasions)), [*dims, dim])
    return [SURVIVAL.name]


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
        *standard.CLASS_SHARES,
    ),
    options=standard.CLASS_OPTIONS,
    simulator=_simulate,
    checks=lambda S, **_: DeathChecks({"S": S}),
    aliases=("known",),
    headline="S",
    is_closed=False,
    sample_size=lambda data: int(_count_at_risk(data).sum()),
    main_plot="survival",
    notes=lambda data, **_: [
        f"at risk in each interval: {', '.join(map(str, _count_at_risk(data)))}",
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
