"""Simulated populations that break a model's assumptions, or are unlike its priors."""

from typing import Any, TypeAlias

import numpy as np
from scipy.special import expit, logit

import capture_models as cm

# The data, and the true values by the names of a summary's variables.
Study: TypeAlias = tuple[Any, dict[str, Any]]


def _recorded(caught: np.ndarray) -> cm.CaptureHistories:
    return cm.CaptureHistories(caught[caught.any(1)])


def open_population(
    rng: np.random.Generator,
    N: int,
    occasions: int,
    phi: float,
    p: Any,
    growth: float = 1.0,
    sigma: float = 0.0,
) -> Study:
    """Recruits keep the number alive at N times growth**t, where deaths leave room for them."""
    arrivals, departures = [0] * N, np.zeros(0, int)
    for t in range(occasions):
        lives = rng.geometric(1 - phi, len(arrivals) - len(departures)) if phi < 1 else occasions
        departures = np.append(departures, np.array(arrivals[len(departures) :], int) + lives)
        if t + 1 < occasions:
            arrivals += [t + 1] * (round(N * growth ** (t + 1)) - int((departures > t + 1).sum()))
    step = np.arange(occasions)
    alive = (np.array(arrivals)[:, None] <= step) & (step < departures[:, None])
    chance = expit(logit(p) + sigma * rng.standard_normal((len(alive), 1)))
    entered = np.bincount(arrivals, minlength=occasions)
    truth = {"N_super": len(alive), "N": alive.sum(0), "B": entered[1:], "phi": phi, "p": p}
    return _recorded(alive & (rng.random(alive.shape) < chance)), truth


def releases(
    rng: np.random.Generator,
    released: int,
    occasions: int,
    phi: float,
    p: float,
    transient: float = 0.0,
    p_after_capture: float | None = None,
) -> Study:
    """Some new animals leave at once, or a capture changes the chance of the next."""
    start = np.repeat(np.arange(occasions - 1), released)
    lives = np.where(rng.random(len(start)) < transient, 1, rng.geometric(1 - phi, len(start)))
    caught = start[:, None] == np.arange(occasions)
    for t in range(1, occasions):
        chance = np.where(caught[:, t - 1], p_after_capture or p, p)
        caught[:, t] |= (start < t) & (t < start + lives) & (rng.random(len(start)) < chance)
    return _recorded(caught), {"phi": phi, "p": p}


def with_losses(
    rng: np.random.Generator,
    N: int,
    sessions: int,
    phi: float,
    recruitment: float,
    p: float,
    lost: float,
    visits: int = 1,
    p_again: float | None = None,
) -> Study:
    """Each capture may kill. Recruits are born of the animals that a session leaves."""
    caught = np.zeros((N, sessions, visits), bool)
    is_alive, is_lost, sizes = np.ones(N, bool), np.zeros(N, bool), []
    for session in range(sessions):
        sizes.append(is_alive.sum())
        for visit in range(visits):
            chance = np.where(caught[:, session].any(1), p_again or p, p)
            caught[:, session, visit] = is_alive & (rng.random(len(caught)) < chance)
            is_lost |= caught[:, session, visit] & (rng.random(len(caught)) < lost)
            is_alive &= ~is_lost
        if session + 1 < sessions:
            born = rng.poisson(recruitment * is_alive.sum())
            is_alive = np.append(is_alive & (rng.random(len(caught)) < phi), np.ones(born, bool))
            is_lost = np.append(is_lost, np.zeros(born, bool))
            caught = np.concatenate([caught, np.zeros((born, sessions, visits), bool)])
    histories = caught.reshape(len(caught), -1)
    is_seen, design = histories.any(1), {"sessions": [visits] * sessions} if visits > 1 else {}
    data = cm.CaptureHistories(histories[is_seen], np.where(is_lost, -1, 1)[is_seen], **design)
    truth = {"N_super": len(caught), "N": sizes, "phi": phi, "p": p, "growth": phi + recruitment}
    return data, truth
