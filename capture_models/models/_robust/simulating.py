"""Simulating a robust design. It goes animal by animal, with no likelihood."""

from typing import Any

import numpy as np
from scipy import special

from capture_models._shared import Array, Generator, check_whole
from capture_models.components import _simulating as sim
from capture_models.errors import ModelError
from capture_models.observations import CaptureHistories, StateHistories


def simulate_robust(
    rng: Generator,
    *,
    N: int,
    sessions: Any,
    phi: Any,
    p: Any,
    recruits: Any = None,
    recruitment: Any = None,
    growth: Any = None,
    leave: Any = 0.0,
    stay_away: Any = None,
    psi: Any = None,
    states: Any = None,
    initial: Any = None,
    b: float = 0.0,
    sigma: float = 0.0,
    times: Any = None,
    covariates: Any = None,
) -> sim.Simulated:
    """With `psi`, a list of phi or p goes by state, and a table by state and time."""
    if np.ndim(sessions) != 1 or len(sessions) < 2:
        raise ModelError("sessions must list the occasions of two or more, as in [3, 3, 3].")
    for size in sessions:
        check_whole("Each of sessions", size, 1)
    check_whole("N", N, 1)
    if sum(x is not None for x in (recruits, recruitment, growth)) > 1:
        raise ModelError("Give at most one of recruits, recruitment and growth.")
    count, times = len(sessions), sim.occasion_times(times, len(sessions))
    moves, names, shares = _states(psi, states, initial)
    is_per_capita = recruitment is not None or growth is not None
    truth: dict[str, Any] = {}

    if psi is None and not is_per_capita:
        start = _starts(N, recruits, phi, times)
        sim.study_shape("N", len(start), sum(sessions))
        path = np.where(sim.lives(rng, start, phi, times), 0, -1)
    else:
        survive = _by_state("phi", phi, psi, (len(moves), count - 1))
        grow = _growth(survive, recruitment, growth) if is_per_capita else None
        arrivals = np.bincount(_starts(N, recruits, shares @ survive, times), minlength=count)
        path = _paths(rng, arrivals, survive, grow, moves, shares, times)
        if grow is not None and psi is None:
            truth = _rates_of_change(grow[0], survive[0])
    shape = sim.study_shape("N", len(path), sum(sessions))
    here = (path >= 0) & ~_away(rng, path, leave, stay_away, is_per_capita)

    state = np.repeat(path, sessions, axis=1)
    base = special.logit(_capture(p, psi, sessions, state))
    base = base + sigma * rng.standard_normal((shape[0], 1))
    parts = np.split(base, np.cumsum(sessions)[:-1], axis=1)
    caught = np.hstack([_session(rng, x, b) & here[:, [t]] for t, x in enumerate(parts)])
    data: CaptureHistories | StateHistories
    data = sim.seen_histories(caught, covariates, sessions=sessions, session_times=times)
    labels = list(data.sessions or ())
    if psi is None:
        for name, value in {"phi": phi, "p": p}.items():
            truth |= _by_time(name, value, labels if name == "p" else labels[:-1])
    else:
        seen = np.unique(state[caught])
        cells = np.where(caught, np.array(names, object)[state], "0")[caught.any(1)]
        schedule: dict[str, Any] = {"sessions": sessions, "session_times": times}
        observable = [names[i] for i in seen]
        data = StateHistories(cells, None, data.covariates, states=observable, **schedule)
        here &= np.isin(path, seen)
        by_state = [(here & (path == i)).sum(0) for i in seen]
        truth |= {
            "N_state": np.array(by_state),
            **sim.rows("N_state", by_state, observable, labels),
        }
        truth |= sim.rows("psi", moves, names, names)
        for name, value in {"phi": phi, "p": p}.items():
            truth |= sim.rows(name, value, names) if np.ndim(value) == 1 else {}
    for name, value in {"leave": leave, "stay_away": stay_away}.items():
        truth |= _by_time(name, value, labels[:-1])
    return data, {"N": here.sum(0), **sim.rows("N", here.sum(0), labels), **truth}


def _by_time(name: str, value: Any, labels: list[Any]) -> dict[str, float]:
    return sim.rows(name, value, labels) if np.shape(value) == (len(labels),) else {}


def _states(psi: Any, states: Any, initial: Any) -> tuple[Array, list[str], Array]:
    """The chance of each move, the states' names, and their shares among those that enter."""
    if psi is None:
        if states is not None or initial is not None:
            raise ModelError("states and initial need psi=, the chance of each move.")
        return np.ones((1, 1)), [], np.ones(1)
    moves = sim.probabilities("psi", psi)
    if moves.ndim != 2 or len(moves) != moves.shape[1] or not np.allclose(moves.sum(1), 1):
        raise ModelError("psi must be a square table, [from, to], whose rows each sum to 1.")
    size = len(moves)
    names = [str(i + 1) for i in range(size)] if states is None else list(map(str, states))
    if len(names) != size:
        raise ModelError(f"states must name each of psi's {size} rows.")
    shares = np.full(size, 1 / size) if initial is None else sim.shares("initial", initial, size)
    return moves / moves.sum(1, keepdims=True), names, shares


def _by_state(name: str, value: Any, psi: Any, shape: tuple[int, int]) -> Array:
    if psi is not None and np.ndim(value) == 1:
        value = np.asarray(value)[:, None]
    return sim.probabilities(name, value, shape)


def _starts(size: int, recruits: Any, phi: Any, times: Array) -> Array:
    """Each animal's first session. By default as many arrive as keep the population steady."""
    count = len(times) - 1
    if recruits is None:
        survive = sim.probabilities("phi", phi, (count,)) ** np.diff(times)
        recruits = np.round(size * (1 - survive)).astype(int)
    sim.study_shape("N", size, len(times))
    return np.append(np.zeros(size, int), 1 + sim.marked_at(recruits, count, 0, "recruits"))


def _growth(survive: Array, recruitment: Any, growth: Any) -> Array:
    """By state and interval: what one animal becomes in a unit of time, with its recruits."""
    name, value = ("recruitment", recruitment) if growth is None else ("growth", growth)
    value, count = np.asarray(value), survive.shape[1]
    is_sound = value.dtype.kind in "iuf" and value.shape in ((), (count,))
    if not (is_sound and np.isfinite(value).all()):
        raise ModelError(f"{name} needs a number, or one for each of {count} intervals.")
    grow = value + (survive if growth is None else np.zeros_like(survive))
    if (grow < survive).any():
        raise ModelError("growth cannot be below phi, nor recruitment below 0.")
    return np.asarray(grow)


def _rates_of_change(grow: Array, survive: Array) -> dict[str, Any]:
    rates = {"growth": grow, "recruitment": grow - survive, "seniority": survive / grow}
    is_steady = not (np.ptp(grow) or np.ptp(survive))
    return {name: x[0] if is_steady else x for name, x in rates.items()}


def _paths(
    rng: Generator,
    arrivals: Array,
    survive: Array,
    grow: Array | None,
    moves: Array,
    shares: Array,
    times: Array,
) -> Array:
    """Each animal's state in each session, or -1. With `grow`, only the first `arrivals` count."""
    state = rng.choice(len(shares), arrivals[0], p=shares)
    by_session, spans = [state], np.diff(times)
    for t, span in enumerate(spans):
        new, alive = arrivals[t + 1], state[state >= 0]
        if grow is not None:
            expected = (grow[alive, t] ** span - survive[alive, t] ** span).sum()
            sim.study_shape("N", len(state) + int(min(expected, 1e15)), len(times))
            new = rng.poisson(expected)
        steps = max(round(span / spans.min()), 1)
        for _ in range(steps):
            lives = rng.random(len(state)) < survive[state, t] ** (span / steps)
            state = np.where(lives & (state >= 0), rng.multinomial(1, moves[state]).argmax(1), -1)
        state = np.append(state, rng.choice(len(shares), new, p=shares))
        by_session.append(state)
    padded = [np.pad(x, (0, len(state) - len(x)), constant_values=-1) for x in by_session]
    return np.column_stack(padded)


def _away(rng: Generator, path: Array, leave: Any, stay_away: Any, starts_settled: bool) -> Array:
    """Who is away in each session. An animal starts here, or as likely to be away as any other."""
    size, count = path.shape
    goes, stays = (
        sim.probabilities("leave and stay_away", x, (size, count - 1))
        for x in (leave, leave if stay_away is None else stay_away)
    )
    settled = goes / np.maximum(goes + 1 - stays, 1e-300) * starts_settled
    start, away = (path >= 0).argmax(1), np.zeros(path.shape, bool)
    if starts_settled:
        away[:, 0] = rng.random(size) < settled[:, 0]
    for t in range(1, count):
        chance = np.where(away[:, t - 1], stays[:, t - 1], goes[:, t - 1])
        away[:, t] = rng.random(size) < np.where(start < t, chance, settled[:, t - 1])
    return away


def _capture(p: Any, psi: Any, sessions: Any, state: Array) -> Array:
    """By animal and occasion, as is `state`."""
    by_session = np.shape(p)[-1:] == (len(sessions),) and np.ndim(p) == (1 if psi is None else 2)
    by_occasion = np.repeat(p, sessions, axis=-1) if by_session else p
    if psi is None:
        return sim.probabilities("p", by_occasion, state.shape)
    table = _by_state("p", by_occasion, psi, (len(psi), state.shape[1]))
    return table[state, np.arange(state.shape[1])]


def _session(rng: Generator, logit_p: Array, b: float) -> Array:
    caught = np.zeros(logit_p.shape, bool)
    for t, base in enumerate(logit_p.T):
        caught[:, t] = rng.random(len(caught)) < special.expit(base + b * caught.any(1))
    return caught
