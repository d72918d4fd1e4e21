"""The animals of a robust design, as they are followed within sessions and between them."""

from dataclasses import replace

import numpy as np

from capture_models._formulas.parse import Formula
from capture_models._formulas.scope import Levels
from capture_models._shared import limits
from capture_models.components._condition.animals import Animals, one_unit_each
from capture_models.components._condition.capture import seen_animals
from capture_models.components._condition.release import released_animals
from capture_models.components._detection.session import Visits
from capture_models.components._parameters.declaration import Parameter
from capture_models.components._parameters.priors import Modelled
from capture_models.components._solvers.forward import check_occasions
from capture_models.errors import ModelError
from capture_models.observations import CaptureHistories
from capture_models.observations._histories.captures import sessions_of
from capture_models.observations._needs import check_shared_dots


def within_sessions(
    data: CaptureHistories, capture: Formula, lost_at_once: bool
) -> tuple[Animals, Visits]:
    """With one session, an animal that is lost on capture always leaves at once."""
    sessions = sessions_of(data)
    check_shared_dots("robust", data)
    cells, remedy = len(data.freq) * data.n_occasions, "Merge like rows"
    limits.check("The study has", cells, "rows times occasions", limits.OPEN_CELLS, remedy)
    animals = seen_animals(data, [capture])
    if animals.profiles.changing:
        name = animals.profiles.changing[0]
        raise ModelError(f"{capture}: {name} changes over time, so it is unknown for the uncaught.")
    return animals, Visits.of(
        animals.profiles, capture, sessions, lost_at_once or len(sessions.sizes) == 1
    )


def between_sessions(
    within: Animals, formulas: dict[Parameter, Formula]
) -> tuple[Animals, list[Modelled]]:
    """The same animals with an occasion for each session, if there are rates between those."""
    if not formulas:
        return within, []
    pooled = within.data.pool_sessions()
    check_occasions(pooled.n_occasions)
    apart = [within.profiles.index]
    animals = released_animals(pooled, list(formulas.values()), also=apart, keeps_all=True)
    factors = {"session": Levels(np.arange(pooled.n_occasions - 1), pooled.labels)}
    modelled = [
        animals.with_design(rate, animals.design(rate, formula, factors=factors))
        for rate, formula in formulas.items()
    ]
    units = one_unit_each(within.data, within.rows, "history_in_sessions", None)
    return replace(animals, units=units), modelled
