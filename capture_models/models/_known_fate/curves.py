"""What known_fate derives from S: survival to each occasion, and over one period."""

import numpy as np

from capture_models._formulas.paths import cohort_paths
from capture_models._formulas.periods import Period
from capture_models._shared import Kind, collect, pt, warn
from capture_models.components._model.variables import as_data, axis, record
from capture_models.components._parameters.period import PERIOD_SURVIVAL
from capture_models.components._parameters.rate import Rate, grid_dims
from capture_models.components._parameters.standard import SURVIVAL
from capture_models.observations import LiveDeadHistories
from capture_models.observations._needs import clock_of


def record_curve(data: LiveDeadHistories, survival: Rate) -> list[str]:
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


def record_period(data: LiveDeadHistories, survival: Rate, length: float) -> list[str]:
    """Add `period_survival`: the share that live through a period of this length."""
    design = survival.design
    period = Period.of(data, design.formula.variables, length)
    period.warn_of_unseen_ages(design)
    grid, axes = design.grid(period.along, opened=design.changing)
    groups, path = period.paths(grid, axes)
    rows, places = np.unique(path, return_inverse=True)
    logs = pt.log(pt.maximum(survival.at(grid.iloc[rows].reset_index(drop=True)), 1e-300))
    by_step = logs[as_data(places.reshape(path.shape), "int64")] * as_data(period.lengths)
    dims, shape = grid_dims(PERIOD_SURVIVAL, groups, list(groups), design)
    record(PERIOD_SURVIVAL.name, pt.exp(by_step.sum(1)).reshape(shape), dims)
    return [PERIOD_SURVIVAL.name]
