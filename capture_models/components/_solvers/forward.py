"""The forward algorithm: a history's probability, summed over every path of hidden states.

A belief is the chance of each state, given the history so far. Histories that agree so far share
one. So do all those just seen in the same state, which reduces them to the cells of an m-array.
"""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from capture_models._shared import Array, Tensor, limits, pt
from capture_models.components._condition.coded import Coded
from capture_models.components._model.units import distinct
from capture_models.components._model.variables import as_data

_TINY = 1e-300


class Chain(NamedTuple):
    """Each has a profile and a time as its first two axes, which may have a length of 1."""

    transition: Tensor  # by interval, from and to
    emission: Tensor  # by the occasion that ends an interval, state and code
    # By occasion, state and code: how a history starts. Without it, code c starts in state c - 1.
    opening: Tensor | None = None


@dataclass
class _Step:
    """One interval: the beliefs at its start, and what was seen at its end."""

    profile: Array  # of each belief
    carried: Array  # those from the step before, by their place among its uncertain results
    fresh: Array  # the others, by their place among the opening and the certain beliefs
    uncertain: Array  # rows of belief and code that leave the state in doubt
    certain: Array  # and those that reveal it


def check_occasions(count: int) -> None:
    remedy = "Read longer occasions with by=, or pool them"
    limits.check("The study has", count, "occasions", limits.HIDDEN_OCCASIONS, remedy)


def forward(histories: Coded, chain: Chain) -> tuple[Tensor, Tensor]:
    """The log probability of each history, and their weighted sum."""
    size, count = chain.emission.type.shape[2:]
    first = histories.codes[np.arange(len(histories.start)), histories.start]
    state_of = np.full(count + 1, -1)  # the last is for a dot
    state_of[list(histories.reveals)] = list(histories.reveals.values())
    certain, chances = as_data(np.eye(size)), []
    if chain.opening is None:
        beliefs, opens_as, term = certain, first - 1, np.full(len(first), -1)
    else:
        kinds, term = distinct(histories.profile, histories.start, first)
        where = histories.profile[kinds], histories.start[kinds], first[kinds]
        joint = _by_code(chain.opening, *where)
        chances.append(joint.sum(1))
        beliefs = pt.concatenate([certain, joint / pt.maximum(chances[0], _TINY)[:, None]])
        opens_as = np.where(state_of[first] < 0, size + term, state_of[first])
    steps, terms = _plan(histories, opens_as, state_of, term)
    if steps:
        chances += _chances(steps, chain, beliefs, state_of)
    logs = pt.log(pt.maximum(pt.concatenate([*chances, pt.ones(1)]), _TINY))
    last = terms.max() + 1
    terms = np.where(terms < 0, last, terms)
    counts = np.bincount(terms.ravel(), np.repeat(histories.weights, terms.shape[1]), last + 1)
    return logs[as_data(terms, "int64")].sum(1), (logs * as_data(counts)).sum()


def _plan(
    histories: Coded, opens_as: Array, state_of: Array, opening_term: Array
) -> tuple[dict[int, _Step], Array]:
    """The steps by interval; and by history and occasion, its place among all the chances."""
    codes, steps = histories.codes, {}
    uncertain, certain = np.full((2, *codes.shape), -1)
    uncertain[:, 0], used = opening_term, [opening_term.max() + 1, 0]
    carried, fresh = np.full(len(codes), -1), opens_as.copy()
    for t in range(codes.shape[1] - 1):
        rows = np.flatnonzero((histories.start <= t) & (t < histories.end))
        if not rows.size:
            continue
        keys = np.column_stack([fresh[rows], carried[rows], histories.profile[rows]])
        beliefs, belief = np.unique(keys, axis=0, return_inverse=True)
        seen = np.column_stack([belief.ravel(), codes[rows, t + 1]])
        fresh[rows], carried[rows], results = state_of[seen[:, 1]], -1, []
        is_certain = fresh[rows] >= 0
        for i, (terms, chosen) in enumerate([(uncertain, ~is_certain), (certain, is_certain)]):
            pairs, pair = np.unique(seen[chosen], axis=0, return_inverse=True)
            terms[rows[chosen], t + 1] = used[i] + pair.ravel()
            if not i:
                carried[rows[chosen]] = pair.ravel()
            used[i] += len(pairs)
            results.append(pairs)
        is_fresh = beliefs[:, 0] >= 0
        steps[t] = _Step(beliefs[:, 2], beliefs[~is_fresh, 1], beliefs[is_fresh, 0], *results)
    return steps, np.where(certain < 0, uncertain, used[0] + certain)


def _chances(steps: dict[int, _Step], chain: Chain, fresh: Tensor, state_of: Array) -> list[Tensor]:
    """The chance of each code given its belief: step by step for the uncertain, then the rest."""
    sizes = [len(step.profile) for step in steps.values()]
    work, what = (
        sum(sizes) * fresh.type.shape[1] ** 2,
        "steps of its histories times states squared",
    )
    limits.check("The model has", work, what, limits.HIDDEN_CELLS, "Round a covariate")
    profile = np.concatenate([step.profile for step in steps.values()])
    time, starts = np.repeat(list(steps), sizes), np.cumsum(sizes) - sizes

    def every(kind: str) -> Array:
        """The pairs of all the steps, with beliefs counted through them all."""
        return np.vstack([getattr(x, kind) + [at, 0] for x, at in zip(steps.values(), starts)])

    # Gathered once and then split, so that a gradient passes through the whole arrays only once.
    moves = _split(_at(chain.transition, profile, time), sizes)
    belief, code = every("uncertain").T
    shown = _by_code(chain.emission, profile[belief], time[belief], code)
    emissions = _split(shown, [len(step.uncertain) for step in steps.values()])
    chances, predictions, results = [], [], fresh
    for step, move, emission in zip(steps.values(), moves, emissions):
        sources = (results, step.carried), (fresh, step.fresh)
        beliefs = pt.concatenate([x[as_data(at, "int64")] for x, at in sources if at.size])
        predictions.append((beliefs[:, :, None] * move).sum(1))
        if emission is not None:
            joint = predictions[-1][as_data(step.uncertain[:, 0], "int64")] * emission
            chances.append(joint.sum(1))
            results = joint / pt.maximum(chances[-1], _TINY)[:, None]
    belief, code = every("certain").T
    if belief.size:
        state, (size, count) = state_of[code], chain.emission.type.shape[2:]
        there = pt.concatenate(predictions).ravel()[as_data(belief * size + state, "int64")]
        cell = _place(chain.emission, profile[belief], time[belief]) * size + state
        chances.append(there * chain.emission.ravel()[as_data(cell * count + code, "int64")])
    return chances


def _place(table: Tensor, profile: Array, time: Array) -> Array:
    profiles, times = table.type.shape[:2]
    return profile % profiles * times + time % times


def _at(table: Tensor, profile: Array, time: Array) -> Tensor:
    flat = table.reshape((int(np.prod(table.type.shape[:2])), *table.type.shape[2:]))
    return flat[as_data(_place(table, profile, time), "int64")]


def _by_code(table: Tensor, profile: Array, time: Array, code: Array) -> Tensor:
    """The chance of each of these codes in every state. A dot is any code."""
    size, count = table.type.shape[2:]
    whole = pt.concatenate([table, table.sum(3, keepdims=True)], 3) if (code < 0).any() else table
    count += int((code < 0).any())
    cell = _place(table, profile, time)[:, None] * size + np.arange(size)
    return whole.ravel()[as_data(cell * count + code[:, None] % count, "int64")]


def _split(whole: Tensor, sizes: list[int]) -> list[Tensor | None]:
    """In runs of these lengths, with None for an empty one."""
    filled = [size for size in sizes if size]
    parts = pt.split(whole, filled, n_splits=len(filled)) if len(filled) > 1 else [whole]
    pieces = iter(parts)
    return [next(pieces) if size else None for size in sizes]
