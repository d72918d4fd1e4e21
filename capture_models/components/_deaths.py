"""What the models of live-dead histories share: their animals, and a likelihood by interval."""

from collections.abc import Callable, Sequence

import numpy as np

from capture_models._formulas.design import Design
from capture_models._formulas.parse import Formula
from capture_models._formulas.paths import cohort_paths
from capture_models._shared import Array, Kind, Tensor, collect, pt, warn
from capture_models.components._marked import Marked
from capture_models.components._model.built import Likelihood
from capture_models.components._model.observe import observe
from capture_models.components._model.request import request
from capture_models.components._model.units import animals, distinct
from capture_models.components._model.variables import as_data, axis, record
from capture_models.components._parameters.rate import Rate, grid_dims
from capture_models.components._releases import check_releases, too_many_kinds
from capture_models.components._solvers.single_state import (
    Fates,
    check_open_size,
    log_probability,
    total_log_probability,
)
from capture_models.observations import LiveDeadHistories
from capture_models.observations._covariates import time_varying
from capture_models.observations._histories.animals import first_capture, last_capture, lost_on
from capture_models.observations._needs import clock_of


class Released:
    """The animals that were released. Arrays go by these rows, and by interval."""

    def __init__(
        self, data: LiveDeadHistories, formulas: Sequence[Formula], by_dots: bool = False
    ) -> None:
        check_open_size(data)
        self.data, self.step = data, np.arange(data.n_occasions)
        end = np.where(data.freq < 0, last_capture(data), data.n_occasions)
        is_out = (self.step >= first_capture(data)[:, None]) & (self.step < end[:, None])
        self.rows = rows = np.flatnonzero(check_releases(is_out))
        self.first, self.end, self.weights = (
            first_capture(data)[rows],
            end[rows],
            np.abs(data.freq[rows]),
        )
        self.alive, self.dead, self.sampled = (
            data.alive[rows] == 1,
            data.dead[rows] == 1,
            data.sampled[rows],
        )
        self.at_large = self.step >= self.first[:, None]
        also = [self.sampled] * (by_dots and not self.sampled.all())
        self.marked = Marked(data, formulas, rows, self.weights, self.first, also)
        self.profile = self.marked.profiles.index

    @property
    def too_slow(self) -> str:
        return too_many_kinds("The model", len(self.marked.profiles) * len(self.step))

    def design(self, formula: Formula, needed: Array | None = None) -> Design:
        """For a rate of each interval, from an animal's marking on."""
        return self.marked.design(formula, self.step, self.at_large if needed is None else needed)

    def changes_by_animal(self, formula: Formula) -> bool:
        return bool(
            set(formula.variables) & set(time_varying(self.data.covariates, self.data.labels))
        )

    def observe(
        self,
        name: str,
        events: Array,
        fates: Fates,
        replicate: Callable[..., Array],
        parameters: list[Tensor],
        possible: Callable[[], Tensor] | None = None,
    ) -> Likelihood:
        """Add the product of each animal's `events`: whether it had each fate in each interval."""
        kinds, cell = distinct(self.profile, events)
        table = log_probability(events[kinds], fates, self.profile[kinds])
        total = total_log_probability(self.marked.profiles.total(events), fates)
        return observe(
            animals(self.data, cell, name, self.rows), table, replicate, parameters, total, possible
        )

    def each(self, by_row: Array) -> Array:
        return np.repeat(by_row, self.weights, axis=0)


def warn_if_nobody_died(data: LiveDeadHistories, consequence: str) -> None:
    if not (data.dead.any() or request().fixed.mentions("r")):
        warn(f"Nobody was found dead, so {consequence}.", Kind.NO_DEATHS)


def count_at_risk(data: LiveDeadHistories) -> Array:
    """For known fates, the animals that were followed through each interval."""
    return np.abs(data.freq) @ (data.alive * ~lost_on(data))


def record_survival(data: LiveDeadHistories, survival: Rate) -> list[str]:
    """Add `survival`: of the animals there at the start, the share alive on each later occasion."""
    grid, axes = survival.design.grid()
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
    dims, shape = grid_dims("survival", groups, list(groups))
    logs = pt.log(pt.maximum(survival.at(grid), 1e-300))[as_data(path, "int64")]
    so_far = pt.exp((logs * as_data(data.intervals)).cumsum(1))
    dim = axis("occasion", clock_of(data)[0][1:], "survival")
    record("survival", so_far.reshape((*shape, data.n_occasions)), [*dims, dim])
    return ["survival"]
