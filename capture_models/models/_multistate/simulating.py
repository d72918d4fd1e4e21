"""Simulating animals that move between states. It goes animal by animal, with no likelihood."""

from typing import Any

import numpy as np

from capture_models._shared import Array, Generator
from capture_models.components import _simulating as sim
from capture_models.errors import ModelError
from capture_models.observations import StateHistories


def simulate_multistate(
    rng: Generator,
    *,
    released: Any,
    phi: Any,
    p: Any,
    psi: Any = None,
    psi_rate: Any = None,
    recognised: Any = None,
    initial: Any = None,
    occasions: int | None = None,
    times: Any = None,
    states: Any = None,
    covariates: Any = None,
    occasion_covariates: Any = None,
) -> sim.Simulated:
    """A list goes by state. A table has a row for each state and a column for each time."""
    moves = _moves(psi, psi_rate)
    size, tables = moves.shape[-1], [x for x in (released, phi, p) if np.ndim(x) > 1]
    lengths = [np.shape(x)[-1] + 1 for x in tables]
    if len(moves) > 1:
        lengths.append(len(moves) + 1)
    count = sim.count_occasions(occasions, times, *map(range, lengths))
    names = [str(i + 1) for i in range(size)] if states is None else list(map(str, states))
    if len(names) != size or len(moves) not in (1, count - 1):
        raise ModelError(f"psi needs a row for each state, and may have {count - 1} intervals.")
    start, state = _released(rng, released, initial, size, count)
    times, path = sim.occasion_times(times, count), np.full((len(start), count), -1)
    survive, catch = (
        _by_state(*x, (len(start), size, count - 1)) for x in (("phi", phi), ("p", p))
    )
    caught = np.arange(count) == start[:, None]
    path[caught] = state
    for t, span in enumerate(np.diff(times)):
        who = np.flatnonzero(path[:, t] >= 0)
        now = path[who, t], survive[who, :, t], moves[t % len(moves)]
        if psi is None:
            path[who, t + 1] = _move_at_any_time(rng, *now, span)
        else:
            path[who, t + 1] = _move_in_steps(
                rng, *now, span, max(round(span / np.diff(times).min()), 1)
            )
        who = who[path[who, t + 1] >= 0]
        caught[who, t + 1] = rng.random(len(who)) < catch[who, path[who, t + 1], t]
    cells = np.where(caught, np.array(names, object)[path], "0")
    if recognised is not None:
        shown = sim.probabilities("recognised", recognised, (size,))[path]
        cells[caught & (rng.random(path.shape) >= shown)] = "?"
    data = StateHistories(
        cells,
        covariates=covariates,
        times=times,
        occasion_covariates=occasion_covariates,
        states=[x for i, x in enumerate(names) if catch[:, i].any() or i in state],
        unknown="?" if (cells == "?").any() else None,
    )
    axes = {"phi": (phi, data.labels[:-1]), "p": (p, data.labels[1:])}
    axes |= {"recognised": (recognised, ()), "initial": (initial, ())}
    truth = {}
    if len(moves) == 1:
        truth = sim.rows("psi" if psi_rate is None else "psi_rate", moves[0], names, names)
    for name, (value, labels) in axes.items():
        if np.ndim(value) in (1, 2):
            truth |= sim.rows(name, value, *[names, labels][: np.ndim(value)])
    return data, truth


def _moves(psi: Any, psi_rate: Any) -> Array:
    """A matrix for each interval, or one for all."""
    moves = np.asarray(psi_rate if psi is None else psi)
    is_square = moves.ndim in (2, 3) and moves.shape[-1] == moves.shape[-2]
    if (psi is None) == (psi_rate is None) or not is_square or moves.dtype.kind not in "iuf":
        raise ModelError("Give either psi or psi_rate, as a square table: [from, to].")
    moves = moves.reshape(-1, *moves.shape[-2:])
    if psi is None:
        moves = moves * ~np.eye(moves.shape[1], dtype=bool)
    if not (moves >= 0).all() or (psi is not None and not np.allclose(moves.sum(2), 1)):
        raise ModelError("Each row of psi must sum to 1, staying included; none may be negative.")
    return moves


def _by_state(name: str, value: Any, shape: tuple[int, ...]) -> Array:
    return sim.probabilities(
        name, np.asarray(value)[:, None] if np.ndim(value) == 1 else value, shape
    )


def _released(
    rng: Generator, released: Any, initial: Any, size: int, count: int
) -> tuple[Array, Array]:
    """The occasion and the state in which each animal is marked."""
    if initial is not None:
        start = sim.marked_at(released, count - 1)
        return start, rng.choice(size, len(start), p=sim.shares("initial", initial, size))
    if np.ndim(released) and len(released) != size:
        raise ModelError(
            f"released needs one number, or a number or a row for each of {size} states."
        )
    starts = [
        sim.marked_at(x, count - 1, 0)
        for x in (released if np.ndim(released) else [released] * size)
    ]
    start, state = np.concatenate(starts), np.repeat(np.arange(size), list(map(len, starts)))
    order = np.argsort(start, kind="stable")
    return start[order], state[order]


def _pick(rng: Generator, weights: Array) -> Array:
    bounds = weights.cumsum(1)
    return (rng.random((len(weights), 1)) * bounds[:, -1:] > bounds).sum(1)


def _move_in_steps(
    rng: Generator, state: Array, phi: Array, psi: Array, span: float, steps: int
) -> Array:
    """The state after an interval, or -1 for dead: survive and then move, in each step."""
    for _ in range(steps):
        lives = rng.random(len(state)) < phi[np.arange(len(state)), state] ** (span / steps)
        state = np.where(lives & (state >= 0), _pick(rng, psi[state]), -1)
    return state


def _move_at_any_time(rng: Generator, state: Array, phi: Array, rates: Array, span: float) -> Array:
    """The same, by waiting for each move or death in turn."""
    state, left, who = state.copy(), np.full(len(state), float(span)), np.arange(len(state))
    while who.size:
        dying = -np.log(np.maximum(phi[who, state[who]], 1e-300))
        events = np.column_stack([dying, rates[state[who]]])
        left[who] -= rng.standard_exponential(len(who)) / np.maximum(events.sum(1), 1e-300)
        who, events = who[left[who] > 0], events[left[who] > 0]
        state[who] = _pick(rng, events) - 1
        who = who[state[who] >= 0]
    return state
