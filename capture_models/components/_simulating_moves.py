"""What the simulators of states share: one interval's survival and moves, animal by animal."""

from typing import Any

import numpy as np

from capture_models._shared import Array, Generator
from capture_models.components import _simulating as sim
from capture_models.errors import ModelError


def checked_moves(psi: Any, psi_rate: Any) -> Array:
    """By animal, interval, from and to. Either of the first two may have one entry for all."""
    moves = np.asarray(psi_rate if psi is None else psi)
    is_square = moves.ndim in (2, 3, 4) and moves.shape[-1] == moves.shape[-2]
    if (psi is None) == (psi_rate is None) or not is_square or moves.dtype.kind not in "iuf":
        raise ModelError("Give either psi or psi_rate, as a square table: [from, to].")
    moves = np.array(moves, ndmin=4)
    if psi is None:
        moves = moves * ~np.eye(moves.shape[-1], dtype=bool)
    if not (moves >= 0).all() or (psi is not None and not np.allclose(moves.sum(-1), 1)):
        raise ModelError("Each row of psi must sum to 1, staying included; none may be negative.")
    return moves


def by_state(name: str, value: Any, shape: tuple[int, ...]) -> Array:
    return sim.probabilities(
        name, np.asarray(value)[:, None] if np.ndim(value) == 1 else value, shape
    )


def pick(rng: Generator, weights: Array) -> Array:
    bounds = weights.cumsum(1)
    return (rng.random((len(weights), 1)) * bounds[:, -1:] > bounds).sum(1)


def move(
    rng: Generator,
    state: Array,
    phi: Array,
    moves: Array,
    who: Array,
    span: float,
    step: float | None,
) -> tuple[Array, Array]:
    """For these animals, the last state that each was in, and whether it lives at the end.

    The moves are chances over a `step` of time; or rates, if that is None.
    """
    if step is None:
        return _move_at_any_time(rng, state, phi, moves, who, span)
    return _move_in_steps(rng, state, phi, moves, who, span, max(round(span / step), 1))


def _move_in_steps(
    rng: Generator, state: Array, phi: Array, psi: Array, who: Array, span: float, steps: int
) -> tuple[Array, Array]:
    """Each survives and then moves, in each step."""
    lives = np.ones(len(state), bool)
    for _ in range(steps):
        lives &= rng.random(len(state)) < phi[who, state] ** (span / steps)
        state = np.where(lives, pick(rng, psi[who, state]), state)
    return state, lives


def _move_at_any_time(
    rng: Generator, state: Array, phi: Array, rates: Array, who: Array, span: float
) -> tuple[Array, Array]:
    """Each waits for a move or its death, in turn."""
    state, lives, left = state.copy(), np.ones(len(state), bool), np.full(len(state), float(span))
    going = np.arange(len(state))
    while going.size:
        dying = -np.log(np.maximum(phi[who[going], state[going]], 1e-300))
        events = np.column_stack([dying, rates[who[going], state[going]]])
        left[going] -= rng.standard_exponential(len(going)) / np.maximum(events.sum(1), 1e-300)
        going, events = going[left[going] > 0], events[left[going] > 0]
        event = pick(rng, events)
        lives[going[event == 0]] = False
        going = going[event > 0]
        state[going] = event[event > 0] - 1
    return state, lives
