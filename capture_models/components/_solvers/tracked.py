"""Animals that are followed, as by radio, so that each is seen to live or to die."""

from dataclasses import replace

import numpy as np

from capture_models._shared import pt
from capture_models.components._detection.tracked import Tracked
from capture_models.components._solvers.single_state import SingleState, counted
from capture_models.components._solvers.solution import Solution


def solve_tracked(model: SingleState, tracked: Tracked) -> Solution:
    """Every interval in which an animal is followed shows its fate."""
    events = {"lived": tracked.at_risk & ~tracked.died, "died": tracked.died}
    solution = counted(model.animals, events, {"lived": model.log_survive, "died": model.log_die})
    followed = np.nonzero(model.animals.profiles.total(tracked.at_risk))
    return replace(
        solution,
        possible=lambda: model.log_survive[followed],
        drawn_from={"survive": pt.exp(model.log_survive)},
    )
