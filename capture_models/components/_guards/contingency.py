"""The tables of tests 2 and 3 (Burnham et al. 1987; Pradel 1993), and their statistics."""

from collections.abc import Iterator

import numpy as np
from scipy.special import chdtri

from capture_models._shared import Array
from capture_models.observations import CaptureHistories

LEAST_EXPECTED = 2
_MANY_COLUMNS = 100
_MOST_GROUPS = 20


def transients_test(data: CaptureHistories, group: Array) -> tuple[float, int]:
    """Test 3.SR and its degrees of freedom, summed over the groups unless they are many."""
    group = group * (group.max() < _MOST_GROUPS)
    results = [
        pooled_test(table)
        for member in (group == i for i in np.unique(group))
        for test, _, table in by_past(data.histories[member] == 1, data.freq[member])
        if test == "3.SR"
    ]
    return sum(x[0] for x in results), sum(x[1] for x in results)


def by_past(caught: Array, freq: Array) -> Iterator[tuple[str, int, Array]]:
    """New releases against old ones: whether and when they are next seen."""
    size, (row, when) = caught.shape[1], np.nonzero(caught)
    has_next = np.append(row[1:] == row[:-1], False)[: len(row)]
    is_old, wait = np.roll(has_next, 1).astype(int), np.roll(when, -1) - when - 1
    fate = np.where(has_next, wait, -1)
    released = np.abs(freq[row]) * (has_next | (freq[row] > 0))
    in_order = np.argsort(when, kind="stable")
    by_occasion = np.split(in_order, np.searchsorted(when[in_order], np.arange(1, size)))
    for at in range(1, size - 1):
        table, chosen = np.zeros((2, size - at)), by_occasion[at]
        np.add.at(table, (is_old[chosen], fate[chosen]), released[chosen])
        yield "3.SR", at, np.column_stack([table[:, :-1].sum(1), table[:, -1]])
        yield "3.Sm", at, table[:, :-1]


def by_capture(recaptures: Array) -> Iterator[tuple[str, int, Array]]:
    """Among animals known to be alive, the missed against the caught: when they are next seen."""
    so_far = np.cumsum(recaptures, axis=0)
    for at in range(1, len(recaptures) - 1):
        table = np.array([so_far[at - 1, at:], recaptures[at, at:]], float)
        yield "2.CT", at, np.column_stack([table[:, 0], table[:, 1:].sum(1)])
        if table.shape[1] > 2:
            yield "2.CL", at, table[:, 1:]


def expected_counts(table: Array) -> Array:
    return np.outer(table.sum(1), table.sum(0)) / max(table.sum(), 1)


def pooled_test(table: Array) -> tuple[float, int, str]:
    """The statistic, its degrees of freedom and the method, after pooling sparse columns."""
    from scipy.stats import fisher_exact

    if table.shape[1] > _MANY_COLUMNS and table.any():  # which would take long to pool one by one
        table = table[:, table.any(0)]
    while table.any() and table.shape[1] > 2 and expected_counts(table).min() < LEAST_EXPECTED:
        table = np.column_stack([table[:, :-2], table[:, -2:].sum(1)])
        # The next merge is at whichever end is thinner.
        table = table[:, ::-1] if table[:, 0].sum() < table[:, -1].sum() else table
    expected = expected_counts(table)
    if table.shape[1] < 2 or not expected.all():
        return 0.0, 0, "none"
    if expected.min() < LEAST_EXPECTED:
        return float(chdtri(1, fisher_exact(table.astype(int)).pvalue)), 1, "Fisher"
    return float(((table - expected) ** 2 / expected).sum()), table.shape[1] - 1, "chi-squared"
