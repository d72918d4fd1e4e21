"""Tests within one session of a robust design.

They concern only animals already caught in the session, which are known to be present. So they
hold whatever the emigration, and are independent of the tests between sessions.
"""

from collections.abc import Iterator

import numpy as np

from capture_models._shared import Array
from capture_models.assessment._contingency.statistics import Result, independence_test
from capture_models.components._guards.contingency import pooled_test


def within_session_tests(
    codes: Array, freq: Array, start: int, at: int
) -> Iterator[tuple[str, Result]]:
    """Who was recaptured on occasion `at`, of the session that began on `start`."""
    times_caught = (codes[:, start:at] > 0).sum(1)
    is_old = (codes[:, :start] > 0).any(1)
    is_at_large = (freq > 0) | (codes[:, at:] > 0).any(1)
    animals = np.abs(freq) * (is_at_large & (codes[:, at] >= 0))
    table = np.zeros((2, 2, at - start + 1))
    places = is_old.astype(int), (codes[:, at] > 0).astype(int), times_caught
    np.add.at(table, places, animals)
    table = table[:, :, 1:]
    yield "W.new", independence_test(table.sum(2))
    for part in table:
        yield "W.often", pooled_test(part[:, part.any(0)])
