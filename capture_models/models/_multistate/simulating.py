"""Simulating animals that move between states. It goes animal by animal, with no likelihood."""

from typing import Any

import numpy as np

from capture_models._shared import Array, Generator
from capture_models.components import _simulating as sim
from capture_models.components._simulating_moves import by_state, checked_moves, move
from capture_models.errors import ModelError
from capture_models.observations import LiveDeadHistories, StateHistories


def simulate_multistate(
    rng: Generator,
    *,
    released: Any,
    phi: Any,
    p: Any,
    psi: Any = None,
    psi_rate: Any = None,
    r: Any = None,
    recognised: Any = None,
    initial: Any = None,
    occasions: int | None = None,
    times: Any = None,
    states: Any = None,
    covariates: Any = None,
    occasion_covariates: Any = None,
) -> sim.Simulated:
    """A list goes by state. A table has a row for each state and a column for each time.

    One more axis before those goes by animal, in the order of marking and then of state. With `r`
    the last occasion also has releases, and an interval after it.
    """
    if r is not None and recognised is not None:
        raise ModelError("Histories with deaths have no unknown state. Leave out r or recognised.")
    moves, has_deaths = checked_moves(psi, psi_rate), r is not None
    size = moves.shape[-1]
    by_interval = [np.shape(x)[-1] for x in (released, phi, r) if np.ndim(x) > 1]
    lengths = [n + (not has_deaths) for n in (*by_interval, moves.shape[1]) if n > 1]
    if np.ndim(p) > 1 and np.shape(p)[-1] > 1:
        lengths.append(np.shape(p)[-1] + 1)
    listed = None if times is None else range(len(times) - has_deaths)
    # A table with one column is for every time, unless nothing else gives the study's length.
    shortest = [2] if by_interval or np.ndim(p) > 1 else []
    count = sim.count_occasions(occasions, listed, *map(range, [*lengths, *shortest]))
    intervals = count - 1 + has_deaths
    names = [str(i + 1) for i in range(size)] if states is None else list(map(str, states))
    if len(names) != size or moves.shape[1] not in (1, intervals):
        raise ModelError(f"psi needs a row for each state, and may have {intervals} intervals.")
    start, state = _released(rng, released, initial, size, intervals)
    if len(moves) not in (1, len(start)):
        raise ModelError(f"psi has {len(moves)} animals, and {len(start)} are released.")

    times = sim.occasion_times(times, intervals + 1)
    survive = by_state("phi", phi, (len(start), size, intervals))
    catch = by_state("p", p, (len(start), size, count - 1))
    report = by_state("r", r if has_deaths else 0, survive.shape)
    each_move = np.broadcast_to(moves, (len(start), intervals, size, size))
    path = np.full((len(start), intervals + 1), -1)
    step = None if psi is None else np.diff(times[:count]).min()
    caught, found = np.arange(count) == start[:, None], np.zeros((len(start), intervals), bool)
    path[:, :count][caught] = state
    for t, span in enumerate(np.diff(times)):
        who = np.flatnonzero(path[:, t] >= 0)
        last, lives = move(rng, path[who, t], survive[:, :, t], each_move[:, t], who, span, step)
        if has_deaths:
            found[who, t] = ~lives & (rng.random(len(who)) < report[who, last, t])
        who, last = who[lives], last[lives]
        path[who, t + 1] = last
        if t + 1 < count:
            caught[who, t + 1] = rng.random(len(who)) < catch[who, last, t]

    cells = np.where(caught, np.array(names, object)[path[:, :count]], "0")
    if recognised is not None:
        shown = sim.probabilities("recognised", recognised, (size,))[path]
        cells[caught & (rng.random(path.shape) >= shown)] = "?"
    seen = [x for i, x in enumerate(names) if catch[:, i].any() or i in state]
    about = dict(covariates=covariates, times=times, occasion_covariates=occasion_covariates)
    data: StateHistories | LiveDeadHistories
    if has_deaths:
        pairs = np.stack([cells, np.where(found, "1", "0")], -1).reshape(len(cells), -1)
        data = LiveDeadHistories(pairs, states=seen, **about)
    else:
        unknown = "?" if (cells == "?").any() else None
        data = StateHistories(cells, states=seen, unknown=unknown, **about)

    axes = {"phi": (phi, data.labels[:intervals]), "p": (p, data.labels[1:]), "r": (r, data.labels)}
    axes |= {"recognised": (recognised, ()), "initial": (initial, ())}
    truth = {}
    if moves.shape[:2] == (1, 1):
        truth = sim.rows("psi" if psi_rate is None else "psi_rate", moves[0, 0], names, names)
    for name, (value, labels) in axes.items():
        if np.ndim(value) in (1, 2):
            truth |= sim.rows(name, value, *[names, labels][: np.ndim(value)])
    return data, truth


def _released(
    rng: Generator, released: Any, initial: Any, size: int, count: int
) -> tuple[Array, Array]:
    """The occasion and the state in which each animal is marked, among the first `count`."""
    if initial is not None:
        start = sim.marked_at(released, count)
        return start, rng.choice(size, len(start), p=sim.shares("initial", initial, size))
    if np.ndim(released) and len(released) != size:
        raise ModelError(
            f"released needs one number, or a number or a row for each of {size} states."
        )
    starts = [
        sim.marked_at(x, count, 0) for x in (released if np.ndim(released) else [released] * size)
    ]
    start, state = np.concatenate(starts), np.repeat(np.arange(size), list(map(len, starts)))
    order = np.argsort(start, kind="stable")
    return start[order], state[order]
