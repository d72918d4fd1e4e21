"""Survival of animals or nests whose fates are all seen (Pollock et al. 1989)."""

from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np

from capture_models._formulas.parse import Formula, parse
from capture_models._formulas.periods import Period
from capture_models._registry import RegistryEntry
from capture_models._shared import Array, pm
from capture_models.components._classes.animal_effects import with_animal_effect
from capture_models.components._classes.categories import categories_of
from capture_models.components._classes.imputation import Impute
from capture_models.components._compose import compose
from capture_models.components._condition.animals import Animals
from capture_models.components._condition.release import released_animals, uses_age
from capture_models.components._detection.tracked import Tracked, deaths_by_interval
from capture_models.components._model import description as words
from capture_models.components._model.built import finish
from capture_models.components._model.checks import DeathChecks
from capture_models.components._model.request import request
from capture_models.components._model.tallies import Tallies, Tally
from capture_models.components._parameters import standard
from capture_models.components._parameters.period import PERIOD, PERIOD_SURVIVAL
from capture_models.components._parameters.standard import SURVIVAL
from capture_models.components._process.process import Process
from capture_models.components._study import Study, read_formulas, study_of
from capture_models.errors import DataError
from capture_models.models._known_fate.curves import record_curve, record_period
from capture_models.models._known_fate.reach import age_in_steps, aged, within_reach
from capture_models.models._known_fate.simulating import simulate_known_fate
from capture_models.observations import Data, LiveDeadHistories
from capture_models.observations import _has as has
from capture_models.observations._histories import ages
from capture_models.observations._histories.animals import animal_name, lost_on
from capture_models.observations._histories.live_dead import death_within, exposure_in_words
from capture_models.observations._needs import require
from capture_models.observations._provenance import time_unit
from capture_models.priors import Priors


def known_fate(
    data: Data,
    priors: Priors = None,
    *,
    S: str = "~1",
    period: float | None = None,
    impute: Impute = None,
    nodes: int | None = None,
) -> "pm.Model":
    """Survival of tracked animals or of nests, with staggered entry, gaps and irregular checks.

    Parameters
    ----------
    data
        `LiveDeadHistories`, in which 10 lived, 11 died and 00 was not followed. A death may lie
        between two checks; see `read_fates`.
    priors
        ``S``, or its coefficients and random effect, as for phi in `cormack`.
    S
        A formula for survival per unit of time. It sees what those of `cormack` do, and
        ``nest_age`` if the data have the age at which each nest was found.
    period
        A length of time, such as the 35 days of nesting. Survival over it is then reported as
        ``period_survival``, with age and date advancing.
    impute, nodes
        As for `cormack`.
    """
    data = require("known_fate", data, LiveDeadHistories)
    (formula,) = read_formulas({standard.S: S}, data).values()
    study, tracked = _prepare(data, formula, priors, impute, nodes)
    with study.model(SURVIVAL.name, PERIOD_SURVIVAL.name):
        (survival,) = study.rates()
        built = compose(study, Process(survive=survival), tracked)
        derived = [] if period is None else record_period(data, survival, period)
        # No nest lasts from the first day of a season to the last.
        if not (tracked.is_checked or ages.counts_nest_age(data, formula.variables)):
            derived += record_curve(data, survival)
    return finish(replace(built, reported=list(dict.fromkeys(["S", *derived, *built.reported]))))


def _prepare(
    data: LiveDeadHistories, formula: Formula, priors: Priors, impute: Impute, nodes: int | None
) -> tuple[Study, Tracked]:
    _check_followed(data)
    is_aged, reach = ages.counts_nest_age(data, formula.variables), None
    if is_aged or has.death_spans(data):
        reach = within_reach(data, formula)
        data = aged(data, formula, reach) if is_aged else data
    categories = categories_of(data, [formula], priors, impute, nodes)
    animals = released_animals(data, [formula], categories=categories, name="fate")
    animals = replace(animals, recorded=np.asarray)
    died = death_within(animals.data)[animals.rows]
    lived = _at_risk(animals.data)[animals.rows] & ~died
    needed = _needed(animals, formula, lived | died, reach)
    survival = animals.with_design(standard.S, animals.design(standard.S, formula, needed))
    if not has.death_spans(data):
        return study_of(animals, priors, survival), Tracked(lived, died, needed)

    if not request().to_maximise:
        # A prior that is flat for one day would be sure that no nest lasts a month.
        longest = ((lived | died) @ data.intervals).max()
        survival = replace(survival, usual=float(longest))
    age = age_in_steps(animals.data)[animals.rows]
    animals = replace(animals, tallies=partial(_tallies, data))
    return study_of(animals, priors, survival), Tracked(lived, died, needed, age)


def _check_followed(data: LiveDeadHistories) -> None:
    is_unfollowed = data.dead > data.alive
    if is_unfollowed.any():
        row, pair = np.argwhere(is_unfollowed)[0]
        raise DataError(
            f"Pair {pair + 1} of {animal_name(data, row)} is 01: a death while it was not "
            "followed. Counting such deaths, but not those that lived unseen, would bias survival. "
            'Write 00, or 11 if it was followed; or use "live_dead" or "recovery".'
        )


def _needed(animals: Animals, formula: Formula, at_risk: Array, reach: Array | None) -> Array:
    """Where S is worked out: for the likelihood, for replicates, and to be reported."""
    if reach is not None:
        copies = animals.categories.count if animals.categories else 1
        return reach[animals.rows // copies]
    if animals.profiles.changing:
        return at_risk
    if uses_age(animals.data, [formula]):
        return np.arange(at_risk.shape[1]) >= animals.histories.start[:, None]
    # An interval with nobody at risk keeps its S, which is then named as not identified.
    return np.ones_like(at_risk)


def _at_risk(data: LiveDeadHistories) -> Array:
    """By row and interval: where an animal was followed. A death counts once, whatever its span."""
    return (data.alive == 1) & ~lost_on(data)


def _count_at_risk(data: LiveDeadHistories) -> Array:
    return np.abs(data.freq) @ _at_risk(data)


def _tallies(data: LiveDeadHistories, replicate: Any) -> Tallies:
    """The check of deaths by interval, for deaths that may each lie in several."""

    def observed() -> Array:
        return np.repeat(2 * death_within(data), np.abs(data.freq), axis=0)

    deaths = Tally("start of interval", lambda: data.labels, deaths_by_interval)
    return Tallies({"deaths": deaths}, observed, replicate)


def _notes(data: LiveDeadHistories, *, S: str, period: float | None, **_: Any) -> list[str]:
    unit = time_unit(data) or "time unit"
    if has.death_spans(data):
        lines = [exposure_in_words(data)]
    else:
        lines = [
            f"at risk in each interval: {', '.join(map(str, _count_at_risk(data)))}",
            f"deaths: {', '.join(map(str, data.found_dead))}",
        ]
    formula = with_animal_effect(parse("S", S), data)
    variables = formula.variables
    if ages.counts_nest_age(data, set(formula.names) - set(formula.levelled)):
        lines.append("S is shown at the mean nest_age; predict('S', nest_age=[...]) gives others")
    if period is not None:
        beginning = Period.of(data, variables, period).beginning
        line = f"period_survival is over {period:g} {unit}s"
        if "first_age" in beginning:
            line += f", from age {beginning['first_age']:g}"
        if "start" in beginning:
            line += f", starting on occasion {beginning['start']}"
        lines.append(f"{line}, for the median animal" if formula.of_animals else line)
    elif has.death_spans(data):
        lines.append(
            f"S is for one {unit}. For survival over the nesting period, or any other, give its "
            "length: fit with period=35, say, or call period_survival(35)"
        )
    return lines


KNOWN_FATE = RegistryEntry(
    builder=known_fate,
    data=(LiveDeadHistories,),
    parameters=(
        standard.S,
        PERIOD_SURVIVAL,
        SURVIVAL,
        *standard.CLASS_SHARES,
    ),
    options=(PERIOD, *standard.CLASS_OPTIONS),
    simulator=simulate_known_fate,
    checks=lambda S, **_: DeathChecks({"S": S}),
    aliases=("known", "nest", "nest survival"),
    headline="S",
    is_closed=False,
    sample_size=lambda data: int(_count_at_risk(data).sum()),
    main_plot="survival",
    notes=_notes,
    description=words.Description(
        title="a known-fate model of survival (Pollock et al. 1989)",
        assumptions=[
            words.LIKE_ANIMALS,
            "Losing track of an animal has nothing to do with its fate.",
            "Each fate is judged rightly, and does not decide when it is checked.",
            "Neither a tag nor a visit changes survival, and fates are independent.",
        ],
    ),
)
