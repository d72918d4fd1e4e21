"""Planning the sum over hidden states, so that no product is worked out twice.

A history is cut into stretches at the captures that reveal the state. A step is one interval with
the code that ends it, and is a matrix. A run is the product of 1, 2, 4, ... steps. A stretch is
worked back from its end, through one run for each binary digit of its length. What has been
multiplied so far is an ending: by state, the chance of the rest of the stretch.
"""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
import pandas as pd

from capture_models._shared import Array
from capture_models.components._condition.coded import Coded
from capture_models.components._model.units import distinct

# One scale serves a whole run, whose living states dwindle beside the dead. In 64 steps they would
# underflow only if the chance of living unseen were below 2e-5 in each.
_DOUBLINGS = 6


class Stretches(NamedTuple):
    row: Array
    start: Array  # occasions
    end: Array


class Pairs(NamedTuple):
    """The factors of some products, by their places."""

    earlier: Array
    later: Array


@dataclass(frozen=True)
class Plan:
    kind: Array  # of each different step's interval
    code: Array  # and the code that ends it
    runs: list[Pairs]  # for 2, 4, ... steps: the halves, among the runs of the length before
    last_steps: Array  # each is one of the first round's endings
    rounds: list[Pairs]  # a run among those of all lengths, and an ending of the round before
    ending: Array  # of each whole stretch, among those of all the rounds


def cut(histories: Coded, is_revealing: Array) -> Stretches:
    """Every history's stretches, in order. `is_revealing` is by row and occasion."""
    occasion = np.arange(histories.codes.shape[1])
    start, end = histories.start[:, None], histories.end[:, None]
    is_cut = (is_revealing | (occasion == start) | (occasion == end)) & (occasion >= start)
    row, at = np.nonzero(is_cut & (occasion <= end))
    goes_on = row[:-1] == row[1:]
    return Stretches(row[:-1][goes_on], at[:-1][goes_on], at[1:][goes_on])


def plan(histories: Coded, is_revealing: Array, stretches: Stretches, kinds: Array) -> Plan:
    """`kinds` is by profile and interval, and is equal where the chain's matrices are."""
    row, start, end = stretches
    profile, count = histories.profile % len(kinds), int(histories.codes.max()) + 2
    # Rows that differ only in their revealing captures have the same runs.
    within = np.where(is_revealing, 0, histories.codes)[:, 1:]
    leaders, pattern = distinct(profile, within)
    steps = kinds[profile[leaders]] * count + within[leaders] + 1
    last_step = kinds[profile[row], end - 1] * count + histories.codes[row, end] + 1

    stretch, turn, doublings, first = _factors(start, end - 1)
    run, halves = _runs(steps, pattern[row[stretch]], first, doublings)
    # From the longest down, keep the runs that a stretch or a longer run needs.
    runs: list[Pairs] = []
    needed, place = np.zeros(0, int), np.zeros(len(run), int)
    for level in reversed(range(len(halves) + 1)):
        is_here = doublings == level
        used = [needed, run[is_here], *([] if level else [last_step])]
        kept = np.unique(np.concatenate(used))
        place[is_here] = np.searchsorted(kept, run[is_here])
        if runs:
            runs[0] = Pairs(*(np.searchsorted(kept, x) for x in runs[0]))
        if level:
            runs.insert(0, Pairs(*(x[kept] for x in halves[level - 1])))
            needed = np.concatenate(runs[0])
    place += np.cumsum([0, len(kept), *(len(x.earlier) for x in runs)])[doublings]

    last_steps, ending = np.unique(np.searchsorted(kept, last_step), return_inverse=True)
    rounds, before, so_far = [], 0, len(last_steps)
    for now in range(turn.max(initial=-1) + 1):
        is_now = turn == now
        whose = stretch[is_now]
        product, pairs = _different(place[is_now], ending[whose] - before)
        ending[whose] = so_far + product
        before, so_far = so_far, so_far + len(pairs.earlier)
        rounds.append(pairs)
    return Plan(kept // count, kept % count - 1, runs, last_steps, rounds, ending)


def _factors(start: Array, end: Array) -> tuple[Array, Array, Array, Array]:
    """The runs that cover these intervals, the longest last in time and first in turn.

    For each: its stretch, its turn, the doublings in its length, and its first interval.
    """
    stretch, found = np.arange(len(start)), [np.zeros((4, 0), int)]
    while (is_left := end > start).any():
        stretch, start, end = stretch[is_left], start[is_left], end[is_left]
        doublings = np.minimum(np.frexp(end - start)[1] - 1, _DOUBLINGS)
        end = end - 2**doublings
        found.append(np.stack([stretch, np.full(len(end), len(found) - 1), doublings, end]))
    stretch, turn, doublings, first = np.hstack(found)
    return stretch, turn, doublings, first


def _runs(
    steps: Array, pattern: Array, first: Array, doublings: Array
) -> tuple[Array, list[Pairs]]:
    """A number for each run asked for, the same for equal ones; and the halves of every number."""
    run, halves, numbers = steps[pattern, first], [], steps
    for level in range(1, doublings.max(initial=0) + 1):
        half = 2 ** (level - 1)
        numbers, pairs = _different(numbers[:, :-half], numbers[:, half:])
        halves.append(pairs)
        is_here = doublings == level
        run[is_here] = numbers[pattern[is_here], first[is_here]]
    return run, halves


def _different(earlier: Array, later: Array) -> tuple[Array, Pairs]:
    """Each pair's place among the different ones, and those."""
    base = int(later.max()) + 1
    place, keys = pd.factorize((earlier * base + later).ravel())
    return place.reshape(earlier.shape), Pairs(*np.divmod(keys, base))
