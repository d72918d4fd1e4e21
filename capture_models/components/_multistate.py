"""Histories with states, prepared for their likelihood."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from functools import partial

import numpy as np

from capture_models._formulas.design import Design
from capture_models._formulas.parse import Formula
from capture_models._formulas.scope import Levels
from capture_models._shared import Array, Tensor, limits, pt
from capture_models.components._guards.sparse import warn_if_never_again, warn_if_unsampled
from capture_models.components._hidden_states import Followed, check_occasions
from capture_models.components._marked import Marked
from capture_models.components._model.units import animals
from capture_models.components._model.variables import as_data, axis, fixed_values
from capture_models.components._parameters.rate import Rate
from capture_models.components._parameters.shares import dirichlet
from capture_models.components._process.movement import PAIR, free_moves
from capture_models.components._releases import check_releases
from capture_models.components._solvers.forward import Coded
from capture_models.errors import ModelError
from capture_models.observations import StateHistories
from capture_models.observations._histories.animals import (
    codes_of,
    first_capture,
    last_capture,
    recapturable,
)
from capture_models.priors import Prior


@dataclass(frozen=True)
class Multistate:
    """The designs' slots go by occasion, then by state, and for psi then by destination."""

    data: StateHistories
    states: list[str]  # those of the data, and then any more that cannot be seen
    observable: Array
    histories: Followed
    phi: Design
    p: Design
    psi: Design | None  # with two states or more
    moves: Array  # the pairs of states in it
    recognised: Design | None  # with unknown states

    @property
    def designs(self) -> list[Design]:
        return [x for x in (self.phi, self.p, self.psi, self.recognised) if x]

    @property
    def too_slow(self) -> str:
        cells, what = self.phi.index.size * len(self.states), "kinds of animal times occasions"
        remedy = "Round a covariate, or merge states"
        what += " times states squared"
        return limits.message("multistate has", cells, what, limits.RATE_CELLS, remedy)

    def by_state(self, values: Tensor, design: Design) -> Tensor:
        """A value for each row of a design, by profile, occasion and state."""
        index = design.index.reshape(len(design.index), -1, len(self.states))
        return values[as_data(index, "int64")]

    def emission(self, p: Tensor, recognised: Tensor | None) -> Tensor:
        """By state, with the dead last, and by code: not seen, each state, and then unknown."""
        size, seen = len(self.states), len(self.data.states)
        known = p if recognised is None else p * recognised
        columns = [(1 - p)[..., None], known[..., None] * np.eye(size, seen)]
        columns += [] if recognised is None else [(p - known)[..., None]]
        alive = pt.concatenate(columns, -1)
        *leading, _, count = alive.type.shape
        dead = np.broadcast_to(np.eye(count)[0], (*leading, 1, count))
        return pt.concatenate([alive, as_data(dead)], -2)

    def initial(self, priors: Mapping[str, Prior]) -> Tensor:
        """Add `initial`, the states' shares among animals newly caught."""
        names = np.array(self.states, object)[self.observable].tolist()
        every = np.eye(len(self.states), len(self.states) + 1)[self.observable]
        if len(names) == 1:
            return as_data(every[None])
        dims = [axis("state", names, "initial")]
        shares = dirichlet(
            "initial", priors["initial"], dims, fixed_values("initial", dims, "probability")
        )
        return (shares[:, None] * every).sum(0)[None, None]

    def with_typical(self, survival: Rate, p: Tensor) -> Followed:
        phi = pt.exp(self.by_state(survival.log, self.phi).mean(2) * np.diff(self.data.times))
        return replace(self.histories, typical=(phi, p.mean(2)))


def prepare_multistate(
    data: StateHistories,
    phi: Formula,
    p: Formula,
    psi: Formula,
    recognised: Formula,
    unobservable: str | Sequence[str] | None,
) -> Multistate:
    check_occasions(data.n_occasions)
    states, observable = _states(data, unobservable)
    size, count, is_unknown = len(states), data.n_occasions, data.unknown is not None
    has_chances = check_releases(recapturable(data) & data.sampled)
    # Where states may be unknown, even a lone capture says something of them.
    rows = np.flatnonzero(has_chances | is_unknown)
    cells, what = len(rows) * count * size**2, "rows times occasions times states squared"
    remedy = "Merge like rows, or merge states"
    limits.check("The study has", cells, what, limits.HIDDEN_CELLS, remedy)
    first, weights, codes = first_capture(data)[rows], np.abs(data.freq[rows]), codes_of(data)[rows]
    warn_if_never_again(codes > 0, "the data say nothing of movement, and little of survival")
    psi = replace(psi, labelled_by=PAIR)
    formulas = [phi, p, *[psi] * (size > 1), *[recognised] * is_unknown]
    marked, step = Marked(data, formulas, rows, weights, first), np.arange(count)

    if not marked.profiles.follows_occasions(p):
        warn_if_unsampled(data.pool_states(), start=first.min() + 1)

    def design(formula: Formula, occasion: Array, needed: Array, used: Array) -> Design:
        """`needed` is by row and occasion, and `used` by state, or by state and destination."""
        slots = np.tile(np.indices(used.shape).reshape(used.ndim, -1), len(occasion))
        named = {name: Levels(at, states) for name, at in zip(PAIR, slots)}
        wanted = (needed[..., None] & used.ravel()).reshape(len(rows), -1)
        return marked.design(formula, np.repeat(occasion, used.size), wanted, **named)

    at_large, looked = step >= first[:, None], codes >= 0
    leaving, moves = (step[:-1], at_large[:, :-1]), free_moves(psi.name, states)
    end = np.where(data.freq[rows] < 0, last_capture(data)[rows], count - 1)
    reveals = {i + 1: i for i in range(len(data.states))}
    coded = Coded(codes, first, end, marked.profiles.index, weights, reveals)
    name = "history_and_first_state" if is_unknown else "history_after_release"
    return Multistate(
        data,
        states,
        observable,
        Followed(coded, partial(animals, data, name=name, rows=rows)),
        design(phi, *leaving, np.ones(size, bool)),
        design(p, step[1:], at_large[:, :-1] & looked[:, 1:], observable),
        design(psi, *leaving, moves) if size > 1 else None,
        moves,
        design(recognised, step, at_large & looked, observable) if is_unknown else None,
    )


def _states(data: StateHistories, hidden: str | Sequence[str] | None) -> tuple[list[str], Array]:
    """Every state, and whether it can be seen."""
    listed = [] if hidden is None else hidden if isinstance(hidden, list | tuple) else [hidden]
    names = list(dict.fromkeys(map(str, listed)))
    seen = {
        data.states[code - 1] for code in np.unique(codes_of(data)) if 0 < code <= len(data.states)
    }
    for name in (x for x in names if x in seen or x == data.unknown):
        raise ModelError(
            f"Animals were seen with the code {name}, so it is not unobservable. Give the state "
            'that cannot be seen a new name, as in unobservable=["away"].'
        )
    states = list(dict.fromkeys([*data.states, *names]))
    limits.check("There are", len(states), "states", limits.STATES, "Merge some")
    return states, ~np.isin(states, names)
