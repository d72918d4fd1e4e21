"""The animals of a robust design, as they are followed within sessions and between them."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from capture_models._formulas.parse import Formula
from capture_models._formulas.profiles import Levels
from capture_models._shared import limits
from capture_models.components._classes.categories import Categories, categories_of
from capture_models.components._classes.hidden import hidden_classes
from capture_models.components._classes.imputation import Impute
from capture_models.components._condition.animals import Animals, check_open_size, one_unit_each
from capture_models.components._condition.capture import seen_animals
from capture_models.components._condition.release import released_animals
from capture_models.components._detection.session import Visits
from capture_models.components._solvers.forward import check_occasions
from capture_models.errors import ModelError
from capture_models.observations._histories.animals import lost_on
from capture_models.observations._histories.captures import sessions_of
from capture_models.observations._histories.completions import complete
from capture_models.observations._needs import check_shared_dots
from capture_models.priors import Priors


@dataclass(frozen=True)
class Classified:
    """The data by visit and by session, each with any missing category and hidden classes."""

    data: Any
    pooled: Any  # None if there is only one session
    categories: Categories | None
    pooled_categories: Categories | None

    @classmethod
    def of(
        cls,
        data: Any,
        formulas: Sequence[Formula],
        priors: Priors,
        impute: Impute,
        nodes: int | None,
    ) -> "Classified":
        check_shared_dots("robust", data)
        if len(data.sessions) == 1:
            return cls(data, None, categories_of(data, formulas, priors, impute, nodes), None)
        check_occasions(len(data.sessions))
        pooled = data.pool_sessions()
        of_sessions = categories_of(pooled, formulas, priors, impute, nodes)
        if of_sessions is None:
            return cls(data, pooled, None, None)
        # A cohort is a session's; but it is the visits that set how fine a quadrature must be.
        hidden, imputed = hidden_classes(data, formulas, priors, nodes), of_sessions.imputed
        if imputed:
            imputed = replace(imputed, completions=complete(data, list(imputed.completions.levels)))
        return cls(
            data, pooled, Categories(data, imputed, hidden), replace(of_sessions, hidden=hidden)
        )


def is_lost_early(data: Any) -> bool:
    """Whether any animal was lost with some of its session to come, if there are several."""
    sessions, step = sessions_of(data), np.arange(data.n_occasions)
    last_visit = np.maximum.reduceat(step * data.sampled[0], sessions.starts)
    return len(sessions.sizes) > 1 and bool(lost_on(data)[:, step < last_visit[sessions.of]].any())


def follow_animals(
    study: Classified,
    capture: Formula,
    between: Sequence[Formula],
    *,
    has_entry: bool,
    lost_at_once: bool,
    unobservable: Sequence[str] | None,
) -> tuple[Animals, Visits]:
    """The animals, with an occasion for each of several sessions; and their visits.

    Unless `lost_at_once`, an animal that is lost on capture is missed until its session ends.
    """
    within = animals = _within_sessions(study, capture)
    if study.pooled is not None:
        animals = _between_sessions(study, within, between, has_entry, unobservable)
        # Misses that never happened are other data, and so are first captures that are not given.
        # Their scores must not be ranked with the rest.
        name = "history_in_sessions" if lost_at_once else "history_with_lost_as_missed"
        name = f"whole_{name}" if has_entry else name
        units = one_unit_each(within.data, within.rows, name, study.categories)
        animals = replace(animals, units=units, loss=within.loss, categories=study.categories)
    sessions, states = sessions_of(study.data), (animals.states, animals.observable)
    return animals, Visits.of(within.profiles, capture, sessions, lost_at_once, *states)


def _within_sessions(study: Classified, capture: Formula) -> Animals:
    cells, what, remedy = len(study.data.freq), "rows times occasions", "Merge like rows"
    if study.categories:
        cells, what = cells * study.categories.count, "rows times classes times occasions"
        if study.categories.hidden and study.categories.hidden.quadrature:
            remedy += ", lower nodes=, or use mixture in place of (1|animal)"
    limits.check("The study has", cells * study.data.n_occasions, what, limits.OPEN_CELLS, remedy)
    animals = seen_animals(study.data, [capture], study.categories)
    if animals.profiles.changing:
        name = animals.profiles.changing[0]
        raise ModelError(f"{capture}: {name} changes over time, so it is unknown for the uncaught.")
    return animals


def _between_sessions(
    study: Classified,
    within: Animals,
    formulas: Sequence[Formula],
    has_entry: bool,
    unobservable: Sequence[str] | None,
) -> Animals:
    categories, apart = study.pooled_categories, [within.profiles.index]
    if not has_entry:
        return released_animals(
            study.pooled,
            formulas,
            categories=categories,
            unobservable=unobservable,
            also=apart,
            keeps_all=True,
        )
    check_open_size(categories.whole if categories else study.pooled)
    return seen_animals(study.pooled, formulas, categories, apart)


def session_factor(animals: Animals, count: int) -> dict[str, Levels]:
    """The variable `session`, for a rate that has a time for each of the first `count`."""
    return {"session": Levels(np.arange(count), animals.data.labels)}
