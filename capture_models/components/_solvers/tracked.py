"""Animals that are followed, as by radio or at a nest, so that each is seen to live or to die.

A history is the log survival of the intervals that it lived through, and for a death the
complement of survival over those that it may lie in. Only the intervals of exposure are worked on.
"""

import numpy as np

from capture_models._shared import Array, Tensor, pt
from capture_models.components._condition.animals import Animals
from capture_models.components._detection.tracked import Tracked
from capture_models.components._model.units import distinct
from capture_models.components._model.variables import as_data
from capture_models.components._parameters.rate import Rate
from capture_models.components._solvers.single_state import SingleState
from capture_models.components._solvers.solution import Solution


def solve_tracked(model: SingleState, tracked: Tracked) -> Solution:
    animals, survival = model.animals, model.process.survive
    assert survival is not None
    profile = animals.profiles.index
    leaders, cell = distinct(profile, tracked.lived, tracked.died)
    setting = survival.design.index[profile[leaders]]
    counts = np.bincount(cell, animals.histories.weights)
    history, row, time = _exposure(tracked.lived[leaders], setting, animals)
    log_joint = _log_survival(survival, history, row, time, len(leaders))
    time_lived = np.bincount(row, counts[history] * time, len(survival.design.rows))
    total, determined = (as_data(time_lived) * survival.log).sum(), [log_joint]
    if (dead := np.flatnonzero(tracked.died[leaders].any(1))).size:
        # Deaths over the same settings share their term, whatever went before.
        kinds, kind = distinct(np.where(tracked.died[leaders[dead]], setting[dead], -1))
        of_kinds = _exposure(tracked.died[leaders[dead[kinds]]], setting[dead[kinds]], animals)
        log_span = _log_survival(survival, *of_kinds, len(kinds))
        log_die = pt.log(pt.maximum(-pt.expm1(log_span), 1e-300))
        place = np.full(len(leaders), len(kinds))
        place[dead] = kind
        log_joint += pt.concatenate([log_die, pt.zeros(1)])[as_data(place, "int64")]
        total += (as_data(np.bincount(kind, counts[dead])) * log_die).sum()
        determined.append(log_span)

    def possible() -> Tensor:
        if tracked.is_checked:  # intervals that always go together cannot be told apart
            return pt.concatenate(determined)
        return model.log_survive[np.nonzero(animals.profiles.total(tracked.lived | tracked.died))]

    return Solution(
        cell=cell,
        kind=profile[leaders],
        log_joint=log_joint,
        total=total,
        possible=possible,
        drawn_from={"survive": _for_replicates(animals, survival, tracked)},
    )


def _exposure(cells: Array, setting: Array, animals: Animals) -> tuple[Array, Array, Array]:
    """Pairs of a history and a row of the design, with the time that the one spent in the other."""
    history, interval = np.nonzero(cells)
    size = setting.max() + 1
    pairs, pair = np.unique(history * size + setting[history, interval], return_inverse=True)
    return pairs // size, pairs % size, np.bincount(pair, animals.intervals[interval])


def _log_survival(survival: Rate, history: Array, row: Array, time: Array, size: int) -> Tensor:
    """By history, over all of its exposure."""
    if not len(history):
        return as_data(np.zeros(size))
    terms = survival.log[as_data(row, "int64")] * as_data(time)
    return pt.inc_subtensor(pt.zeros(size)[as_data(history, "int64")], terms)


def _for_replicates(animals: Animals, survival: Rate, tracked: Tracked) -> Tensor:
    """By profile and interval. Where a replicate outlives its covariates, the last hold."""
    is_modelled = animals.profiles.total(tracked.modelled) > 0
    latest = np.maximum.accumulate(is_modelled * np.arange(is_modelled.shape[1]), axis=1)
    row = np.take_along_axis(survival.design.index, latest, axis=1)
    return pt.exp(survival.log[as_data(row, "int64")] * as_data(animals.intervals))
