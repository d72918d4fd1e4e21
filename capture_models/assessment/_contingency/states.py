"""Tests 3G, WBWA and M of histories with states (Pradel et al. 2003), or with deaths.

A capture in an unknown state, and a death, are records of their own kind. Either may follow a
release, and the first may precede one, but neither is a release in a state.
"""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from capture_models._shared import Array
from capture_models.assessment._contingency.statistics import (
    Result,
    independence_test,
    mixture_test,
)


@dataclass(frozen=True)
class Releases:
    """An entry for each record of each history. A code of 0 means that there is no such record."""

    occasion: Array
    code: Array
    previous_code: Array
    next_occasion: Array
    next_code: Array
    animals: Array  # 0 for those lost on capture

    @classmethod
    def of(cls, codes: Array, freq: Array) -> "Releases":
        row, occasion = np.nonzero(codes > 0)
        code = codes[row, occasion].astype(int)
        has_next = np.append(row[1:] == row[:-1], False)
        return cls(
            occasion,
            code,
            np.roll(code * has_next, 1),
            np.roll(occasion, -1) * has_next,
            np.roll(code, -1) * has_next,
            np.where(has_next, np.abs(freq[row]), freq[row].clip(0)),
        )

    def counts(self, chosen: Array, row_code: Array, after: int) -> Array:
        """The chosen by `row_code`, and by the occasion and code of their next record, if any."""
        chosen = chosen & (self.next_occasion > after)
        codes = self.code.max() + 1
        table = np.zeros((codes, max(self.occasion.max() - after, 1), codes))
        places = row_code[chosen], self.next_occasion[chosen] - after - 1, self.next_code[chosen]
        np.add.at(table, places, self.animals[chosen])
        return table


def past_tests(releases: Releases, at: int, state: int) -> Iterator[tuple[str, Result]]:
    """Animals released together in one state should have the same future, whatever their past."""
    chosen = (releases.occasion == at) & (releases.code == state)
    again = releases.counts(chosen, releases.previous_code, at)
    gone = chosen & (releases.next_code == 0)
    never = np.bincount(releases.previous_code[gone], releases.animals[gone], len(again))
    fates = np.column_stack([again.sum((1, 2)), never])
    yield "3G.SR", independence_test(np.array([fates[0], fates[1:].sum(0)]))
    yield "WBWA", independence_test(again[1:].sum(1))
    # The rest: new against old in when and where, then the old by their last state.
    yield "3G.Sm", independence_test(np.array([again[0].ravel(), again[1:].sum(0).ravel()]))
    yield "3G.Sm", independence_test(fates[1:])
    for next_code in np.flatnonzero(again[1:].any((0, 1))):
        yield "3G.Sm", independence_test(again[1:, :, next_code])


def capture_tests(releases: Releases, at: int, states: Array) -> Iterator[tuple[str, Result]]:
    """An animal that was missed was in one of `states`, so its future is a mixture of theirs."""
    missed = releases.counts(releases.occasion < at, releases.code, at)
    caught = releases.counts(releases.occasion == at, releases.code, at)[states]

    def next_or_later(table: Array) -> Array:
        return np.hstack([table[:, 0], table[:, 1:].sum(1)])

    def later(table: Array) -> Array:
        return table[:, 1:].reshape(len(table), -1)

    if missed.shape[1] > 1:
        yield "M.ITEC", mixture_test(next_or_later(missed), next_or_later(caught))
    if missed.shape[1] > 2:
        yield "M.LTEC", mixture_test(later(missed), later(caught))


def numbers_by_captures(codes: Array, freq: Array, states: int) -> Array:
    """A new number for each code, so that ties in pooling do not go by the states' names."""
    row, occasion = np.nonzero((codes > 0) & (codes <= states))
    caught = np.zeros((states, codes.shape[1]))
    np.add.at(caught, (codes[row, occasion] - 1, occasion), np.abs(freq[row]))
    number = np.arange(max(codes.max(), states) + 1)
    number[1 + np.lexsort([*-caught.T, -caught.sum(1)])] = np.arange(1, states + 1)
    return number
