"""Simulating an open population, with or without states. It goes animal by animal."""

from typing import Any

import numpy as np

from capture_models._shared import Array, Generator
from capture_models.components import _simulating as sim
from capture_models.components._simulating_moves import by_state, checked_moves, move, pick
from capture_models.errors import DataError, ModelError
from capture_models.observations import StateHistories


def simulate_jolly_seber(
    rng: Generator,
    *,
    N_super: int,
    entry: Any,
    phi: Any,
    p: Any,
    psi: Any = None,
    psi_rate: Any = None,
    recognised: Any = None,
    states: Any = None,
    times: Any = None,
    covariates: Any = None,
    occasion_covariates: Any = None,
) -> sim.Simulated:
    """With psi or psi_rate, `entry` has a row for each state, and the rest are as in multistate.

    Any rate may have one more axis, before the others, with a place for each of N_super animals.
    """
    if psi is None and psi_rate is None:
        if states is not None or recognised is not None:
            raise ModelError("To simulate states, give psi= or psi_rate=.")
        return _one_state(rng, N_super, entry, phi, p, times, covariates, occasion_covariates)

    moves = checked_moves(psi, psi_rate)
    size = moves.shape[-1]
    if np.ndim(entry) not in (2, 3) or np.shape(entry)[-2] != size:
        raise ModelError(f"entry needs a row for each of {size} states, and a column an occasion.")
    count = np.shape(entry)[-1]
    names = [str(i + 1) for i in range(size)] if states is None else list(map(str, states))
    sim.study_shape("N_super", N_super, count)
    if (
        len(names) != size
        or moves.shape[0] not in (1, N_super)
        or moves.shape[1] not in (1, count - 1)
    ):
        raise ModelError(
            f"psi needs a row for each state, and may have {count - 1} intervals and {N_super} "
            "animals."
        )
    times = sim.occasion_times(times, count)
    cells = _arrivals(rng, N_super, np.reshape(entry, (*np.shape(entry)[:-2], -1)))
    state, start = np.divmod(cells, count)
    survive = by_state("phi", phi, (N_super, size, count - 1))
    path = _paths(rng, start, state, survive, moves, psi is None, times)

    catch = np.take_along_axis(by_state("p", p, (N_super, size, count)), path[:, None], 1)[:, 0]
    caught = (path >= 0) & (rng.random(path.shape) < catch)
    records = np.where(caught, np.array(names, object)[path], "0")
    if recognised is not None:
        shown = sim.probabilities("recognised", recognised, (size,))[path]
        records[caught & (rng.random(path.shape) >= shown)] = "?"
    seen = np.asarray(caught.any(1))
    if not seen.any():
        raise DataError("Nobody was caught in this simulated study. Raise p or N_super.")
    data = StateHistories(
        records[seen],
        covariates=None if covariates is None else sim.of_those_seen(covariates, seen),
        times=times,
        occasion_covariates=occasion_covariates,
        states=names,
        unknown="?" if (records == "?").any() else None,
    )

    present = (path == np.arange(size)[:, None, None]).sum(1)
    arrived = np.bincount(cells, minlength=size * count).reshape(size, count)[:, 1:]
    truth: dict[str, Any] = {"N": present.sum(0), "B": arrived.sum(0)}
    truth |= {"N_state": present, "B_state": arrived}
    truth |= sim.rows("N_state", present, names, data.labels)
    truth |= sim.rows("B_state", arrived, names, data.labels[:-1])
    if moves.shape[:2] == (1, 1):
        truth |= sim.rows("psi" if psi_rate is None else "psi_rate", moves[0, 0], names, names)
    axes = {"phi": (phi, data.labels[:-1]), "p": (p, data.labels), "entry": (entry, data.labels)}
    for name, (value, labels) in (axes | {"recognised": (recognised, ())}).items():
        if np.ndim(value) in (1, 2):
            truth |= sim.rows(name, value, *[names, labels][: np.ndim(value)])
    return data, truth


def _one_state(
    rng: Generator,
    size: int,
    entry: Any,
    phi: Any,
    p: Any,
    times: Any,
    covariates: Any,
    occasion_covariates: Any,
) -> sim.Simulated:
    if np.ndim(entry) not in (1, 2):
        raise ModelError("entry must be a list of some shares that sum to 1.")
    shape = sim.study_shape("N_super", size, np.shape(entry)[-1])
    times, start = sim.occasion_times(times, shape[1]), _arrivals(rng, size, entry)
    alive = sim.lives(rng, start, phi, times)
    caught = alive & (rng.random(shape) < sim.probabilities("p", p, shape))
    data = sim.seen_histories(
        caught, covariates, times=times, occasion_covariates=occasion_covariates
    )
    return data, {"N": alive.sum(0), "B": np.bincount(start, minlength=shape[1])[1:]}


def _arrivals(rng: Generator, size: int, entry: Any) -> Array:
    """Each animal's place among the shares, which may have a row for each."""
    if np.ndim(entry) == 1:
        return rng.choice(len(entry), size, p=sim.shares("entry", entry))
    shares = sim.probabilities("entry", entry)
    if len(shares) != size or not np.allclose(shares.sum(1), 1):
        raise ModelError(
            f"By animal, entry needs shares that sum to 1 for each of {size}. By state, it needs "
            "psi= or psi_rate= too."
        )
    return pick(rng, shares)


def _paths(
    rng: Generator,
    start: Array,
    state: Array,
    survive: Array,
    moves: Array,
    are_rates: bool,
    times: Array,
) -> Array:
    """Each animal's state on each occasion, with -1 before it arrives and after it dies."""
    path, intervals = np.full((len(start), len(times)), -1), np.diff(times)
    path[np.arange(len(start)), start] = state
    moves = np.broadcast_to(moves, (len(start), len(intervals), *moves.shape[2:]))
    step = None if are_rates else intervals.min()
    for t, span in enumerate(intervals):
        who = np.flatnonzero(path[:, t] >= 0)
        last, lives = move(rng, path[who, t], survive[:, :, t], moves[:, t], who, span, step)
        path[who[lives], t + 1] = last[lives]
    return path
