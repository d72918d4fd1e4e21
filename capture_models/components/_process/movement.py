"""psi: where an animal goes, as a matrix for each setting of a formula's variables."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, replace
from functools import partial

import numpy as np
import pandas as pd

from capture_models._formulas.design import Design, distinct_rows, position
from capture_models._shared import Array, Tensor, pt
from capture_models._shared.labels import element_labels
from capture_models.components._model.request import request
from capture_models.components._model.variables import as_data, axis, coords_of, record
from capture_models.components._parameters.rate import Rate, grid_dims, predictor, rate
from capture_models.components._parameters.shares import beside_fixed, implied, shares_beside
from capture_models.components._process.transitions import at_rates
from capture_models.priors import Prior

PAIR = ("state", "to")


@dataclass(frozen=True)
class Movement:
    by_cell: Tensor  # a matrix for each profile and interval: chances, or else rates
    rates: Sequence[Rate] = ()


def free_moves(name: str, states: Sequence[str]) -> Array:
    """The moves that a formula decides: all but staying, and those that are fixed for good."""
    size, fixed = len(states), request().fixed
    values = np.array([fixed.value_of(x) for x in element_labels(name, [states] * 2)])
    values = values.reshape(size, size)
    # A rate keeps its row of the summary, and so its place in the design.
    is_free = np.isnan(implied(values)) if name == "psi" else np.ones((size, size), bool)
    moves = ~np.eye(size, dtype=bool)
    return is_free & moves if (is_free & moves).any() else moves


def movement(
    design: Design, priors: Mapping[str, Prior], states: Sequence[str], moves: Array, step: float
) -> Movement:
    """Add psi. `moves` are those in the design, and `step` is the shortest interval."""
    design, size = design.by_reported_row(), len(states)
    grid, axes = design.grid()
    axes = [name for name in axes if name not in PAIR]
    grid = grid.iloc[np.unique(distinct_rows(grid, axes)[1], return_index=True)[1]]
    grid = grid.drop(columns=list(PAIR)).reset_index(drop=True)
    dims, shape = grid_dims("psi", grid, axes)
    dims += [axis(name, states) for name in PAIR]

    def each_move(of: Callable[[pd.DataFrame], Tensor], settings: pd.DataFrame) -> Tensor:
        """A matrix for each setting, with 0 for what is not one of the moves."""
        pairs = pd.DataFrame(np.array(states, object)[np.argwhere(moves)], columns=PAIR)
        values = of(settings.merge(pairs, how="cross")).reshape((len(settings), len(pairs)))
        return (values @ np.eye(size * size)[moves.ravel()]).reshape((len(settings), size, size))

    used: Callable[[pd.DataFrame], Tensor]
    if design.formula.name == "psi_rate":
        moving = rate(design, priors, "log", 0.2 / step)
        used, others = partial(each_move, moving.at), [moving]

        def matrices(settings: pd.DataFrame) -> Tensor:
            return at_rates(used(settings), pt.zeros(()), np.ones(1), step)

        own = Rate(design.named("psi"), None, None, _picking(matrices, states), {})
    else:
        pairs = element_labels("psi", [states] * 2) * len(grid)
        fixed = request().fixed.take(
            "psi", element_labels("psi", coords_of(dims)), "probability", pairs
        )
        fixed = implied(fixed.reshape(len(grid), size, size))
        linear = None if "psi" in priors else predictor(design, priors, -1.5)
        if linear is None:
            whole = shares_beside("psi", priors["psi"], dims, fixed.reshape(*shape, size, size))

        def matrices(settings: pd.DataFrame) -> Tensor:
            at = (
                position(grid[axes], settings)
                if set(axes) <= set(settings)
                else [0] * len(settings)
            )
            if linear is None:
                return whole.reshape(fixed.shape)[as_data(at, "int64")]
            odds = pt.exp(pt.clip(each_move(linear.at, settings), -300, 300))  # against staying
            return beside_fixed("psi", odds / odds.sum(-1, keepdims=True), fixed[at])

        used, others = matrices, []
        own = Rate(design, None, None, _picking(matrices, states), {})
        if linear:
            own = replace(own, start=linear.start, reported=linear.reported, latent=linear.latent)
    if "psi" not in priors:
        record("psi", matrices(grid).reshape((*shape, size, size)), dims)
    settings, setting = distinct_rows(design.rows, [x for x in design.rows if x not in PAIR])
    index = setting[design.index.reshape(len(design.index), -1, size * size)[..., moves.argmax()]]
    by_cell = pt.specify_shape(used(settings)[as_data(index, "int64")], (*index.shape, size, size))
    return Movement(by_cell, [own, *others])


def _picking(
    matrices: Callable[[pd.DataFrame], Tensor], states: Sequence[str]
) -> Callable[[pd.DataFrame], Tensor]:
    """psi for rows that each name a state and a destination."""

    def at(frame: pd.DataFrame) -> Tensor:
        state, to = (pd.Index(states).get_indexer(frame[name]) for name in PAIR)
        return matrices(frame.drop(columns=list(PAIR)))[np.arange(len(frame)), state, to]

    return at
