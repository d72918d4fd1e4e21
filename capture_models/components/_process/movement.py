"""psi: where an animal goes, as a matrix for each setting of a formula's variables."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, replace
from functools import cached_property, partial
from typing import TypeAlias

import numpy as np
import pandas as pd

from capture_models._formulas.design import Design
from capture_models._formulas.frames import distinct_rows, position
from capture_models._formulas.scope import PAIR
from capture_models._shared import Array, Tensor, pt
from capture_models._shared.labels import element_labels
from capture_models.components._model.request import request
from capture_models.components._model.variables import as_data, axis, coords_of, record
from capture_models.components._parameters.declaration import Parameter, Quantity
from capture_models.components._parameters.rate import Rate, grid_dims, predictor, rate
from capture_models.components._parameters.shares import beside_fixed, implied, shares_beside
from capture_models.components._parameters.standard import PSI
from capture_models.components._process.transitions import at_rates
from capture_models.priors import Prior

# The log odds of a move, against staying, at which searches start.
_TYPICAL = -1.5

# From settings of a formula's variables to a tensor with a first axis for those.
_AtSettings: TypeAlias = Callable[[pd.DataFrame], Tensor]


def free_moves(parameter: Parameter, states: Sequence[str]) -> Array:
    """The moves that a formula decides: all but staying, and those that are fixed for good."""
    size, moves = len(states), ~np.eye(len(states), dtype=bool)
    if parameter.scale == "positive":  # a rate keeps its row of the summary, and so its place here
        return moves
    labels = element_labels(parameter.name, [states] * 2)
    fixed = np.array([request().fixed.value_of(label) for label in labels]).reshape(size, size)
    is_free = moves & np.isnan(implied(fixed))
    return is_free if is_free.any() else moves


def movement(
    parameter: Parameter,
    design: Design,
    priors: Mapping[str, Prior],
    states: Sequence[str],
    step: float,
    usual: float,
) -> Rate:
    """Add the chances of moving; or with the log link, the rates.

    `step` is the least interval, and `usual` the median.
    """
    moves = _Moves(design.by_reported_row(), states, free_moves(parameter, states))
    if parameter.scale == "positive":
        return replace(_as_rates(parameter, moves, priors, step), usual=usual)
    return replace(_as_chances(parameter, moves, priors), step=step)


@dataclass(frozen=True)
class _Moves:
    design: Design
    states: Sequence[str]
    is_free: Array  # the pairs of states that are in the design

    @property
    def of_move(self) -> list[str]:
        """The variables that differ within a matrix."""
        return [*PAIR, *self.design.of_pairs]

    @cached_property
    def grid(self) -> tuple[pd.DataFrame, list[str]]:
        """The settings that each have a matrix in the summary, and the columns that label them."""
        grid, axes = self.design.grid()
        axes = [name for name in axes if name not in self.of_move]
        grid = grid.iloc[np.unique(distinct_rows(grid, axes)[1], return_index=True)[1]]
        return grid.drop(columns=self.of_move).reset_index(drop=True), axes

    def dims(self, quantity: Quantity) -> tuple[list[str], tuple[int, ...]]:
        dims, shape = grid_dims(quantity, *self.grid, self.design)
        size = len(self.states)
        return [*dims, *(axis(name, self.states) for name in PAIR)], (*shape, size, size)

    def matrices(self, of_each_move: _AtSettings, settings: pd.DataFrame) -> Tensor:
        """A matrix for each setting, with 0 for what is not one of the free moves.

        A setting that names one move may give that move's own covariates other values.
        """
        size = len(self.states)
        pairs = pd.DataFrame(np.array(self.states, object)[np.argwhere(self.is_free)], columns=PAIR)
        cells = settings.drop(columns=self.of_move, errors="ignore").merge(pairs, how="cross")
        if self.design.of_pairs:
            cells = self._with_covariates(cells, settings.iloc[cells.index // len(pairs)])
        values = of_each_move(cells)
        spread = values.reshape((len(settings), len(pairs))) @ np.eye(size**2)[self.is_free.ravel()]
        return spread.reshape((len(settings), size, size))

    def _with_covariates(self, cells: pd.DataFrame, asked: pd.DataFrame) -> pd.DataFrame:
        known = self.design.pair_values
        by_cell = known.iloc[position(known[list(PAIR)], cells)]
        for name in self.design.of_pairs:
            cells[name] = by_cell[name].to_numpy()
            if name in asked:
                is_named = (asked[list(PAIR)].to_numpy() == cells[list(PAIR)].to_numpy()).all(1)
                cells[name] = np.where(is_named, asked[name], cells[name])
        return cells

    def by_cell(self, matrices: _AtSettings) -> Tensor:
        """The matrix of each profile and interval."""
        rows, size = self.design.rows, len(self.states)
        settings, setting = distinct_rows(rows, [name for name in rows if name not in self.of_move])
        by_pair = self.design.index.reshape(len(self.design.index), -1, size**2)
        index = setting[by_pair[..., self.is_free.argmax()]]
        chosen = matrices(settings)[as_data(index, "int64")]
        return pt.specify_shape(chosen, (*index.shape, size, size))

    def pick(self, matrices: _AtSettings, frame: pd.DataFrame) -> Tensor:
        """The entries for rows that each name a state and a destination."""
        state, to = (pd.Index(self.states).get_indexer(frame[name]) for name in PAIR)
        return matrices(frame)[np.arange(len(frame)), state, to]


def _as_rates(
    parameter: Parameter, moves: _Moves, priors: Mapping[str, Prior], step: float
) -> Rate:
    """psi, the chance of each move over one unit of time, is derived from them."""
    dims, shape = moves.dims(PSI)
    moving = rate(parameter, moves.design, priors, parameter.typical / step)
    rates = partial(moves.matrices, moving.at)

    def chances(settings: pd.DataFrame) -> Tensor:
        return at_rates(rates(settings), pt.zeros(()), np.ones(1), step)

    record(PSI.name, chances(moves.grid[0]).reshape(shape), dims)
    psi = Rate(PSI, moves.design.named(PSI.name), partial(moves.pick, chances), step=1.0)
    return replace(moving, matrices=moves.by_cell(rates), derived=(psi,))


def _as_chances(parameter: Parameter, moves: _Moves, priors: Mapping[str, Prior]) -> Rate:
    name, (grid, axes), (dims, shape) = parameter.name, moves.grid, moves.dims(parameter)
    labels = element_labels(name, coords_of(dims))
    pairs = element_labels(name, [moves.states] * 2) * len(grid)
    fixed = request().fixed.take(name, labels, "probability", pairs)
    fixed = implied(fixed.reshape(len(grid), *shape[-2:]))

    def in_grid(settings: pd.DataFrame) -> Array:
        if set(axes) <= set(settings):
            return position(grid[axes], settings)
        return np.zeros(len(settings), int)

    if name in priors:
        shares = shares_beside(name, priors[name], dims, fixed.reshape(shape))

        def chosen(settings: pd.DataFrame) -> Tensor:
            return shares.reshape(fixed.shape)[as_data(in_grid(settings), "int64")]

        at = partial(moves.pick, chosen)
        return Rate(parameter, moves.design, at, matrices=moves.by_cell(chosen))

    linear = predictor(moves.design, priors, _TYPICAL)

    def chances(settings: pd.DataFrame) -> Tensor:
        odds = pt.exp(pt.clip(moves.matrices(linear.at, settings), -300, 300))  # against staying
        return beside_fixed(name, odds / odds.sum(-1, keepdims=True), fixed[in_grid(settings)])

    record(name, chances(grid).reshape(shape), dims)
    return Rate(
        parameter,
        moves.design,
        partial(moves.pick, chances),
        start=linear.start,
        reported=linear.reported,
        latent=linear.latent,
        matrices=moves.by_cell(chances),
    )
