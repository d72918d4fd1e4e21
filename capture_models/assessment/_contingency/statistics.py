"""Tests of one table of counts. Each gives a statistic, its degrees of freedom and the method."""

from typing import TypeAlias

import numpy as np

from capture_models._shared import Array
from capture_models.components._guards.contingency import (
    LEAST_EXPECTED,
    expected_counts,
    pooled_test,
)

Result: TypeAlias = tuple[float, int, str]

_NO_TEST = 0.0, 0, "none"
_MOST_STEPS = 5000
_SETTLED = 1e-5  # the change in any expected count, in one step


def independence_test(table: Array) -> Result:
    """Whether the rows are alike. Thin rows and columns are pooled, at most down to 2 x 2."""
    table = table[table.any(1)][:, table.any(0)]
    if min(table.shape) < 2:
        return _NO_TEST
    while table.shape != (2, 2) and expected_counts(table).min() < LEAST_EXPECTED:
        rows, columns = table.shape
        column_is_thinner = table.mean(0).min() < table.mean(1).min()
        if rows == 2 or (columns > 2 and column_is_thinner):
            table = _pool_thinnest(table.T).T
        else:
            table = _pool_thinnest(table)
    if len(table) == 2:
        return pooled_test(table)
    return _pearson(table, expected_counts(table)), table[1:, 1:].size, "chi-squared"


def mixture_test(mixed: Array, bases: Array) -> Result:
    """Whether each row of `mixed` is drawn from some mixture of the rows of `bases`."""
    if len(bases) == 1:
        return independence_test(np.vstack([mixed, bases]))
    is_used = mixed.any(0) | bases.any(0)
    mixed, bases = mixed[mixed.any(1)][:, is_used], bases[:, is_used]
    if not (len(mixed) and bases.any(1).all() and bases.shape[1] > len(bases)):
        return _NO_TEST
    mixed, bases = _pooled_for_mixture(mixed, bases)
    table = np.vstack([mixed, bases])
    freedom = len(mixed) * (bases.shape[1] - len(bases))
    return _pearson(table, _fitted_mixture(mixed, bases)), freedom, "mixture"


def _pooled_for_mixture(mixed: Array, bases: Array) -> tuple[Array, Array]:
    """Bases are never pooled, and a test needs more columns than there are bases."""
    while True:
        table = np.vstack([mixed, bases])
        expected = expected_counts(table)
        is_thin = expected[: len(mixed)].min() < LEAST_EXPECTED
        can_pool_rows = len(mixed) > 1 and is_thin
        can_pool_columns = table.shape[1] > len(bases) + 1 and expected.min() < LEAST_EXPECTED
        row_is_thinnest = mixed.mean(1).min() <= min(table.mean(0).min(), bases.mean(1).min())
        if can_pool_rows and (row_is_thinnest or not can_pool_columns):
            mixed = _pool_thinnest(mixed)
        elif can_pool_columns:
            mixed, bases = np.split(_pool_thinnest(table.T).T, [len(mixed)])
        else:
            return mixed, bases


def _fitted_mixture(mixed: Array, bases: Array) -> Array:
    """The expected counts of both at the likelihood's maximum, by expectation-maximisation."""
    totals = np.concatenate([mixed.sum(1), bases.sum(1)])[:, None]
    weights = np.full((len(mixed), len(bases)), 1 / len(bases))
    # A share that started at 0 would stay there.
    shares = _row_shares(bases + 0.5)
    expected = np.zeros((len(totals), bases.shape[1]))
    for _ in range(_MOST_STEPS):
        blends = weights @ shares
        previous, expected = expected, totals * np.vstack([blends, shares])
        if np.abs(expected - previous).max() < _SETTLED:
            break
        ratio = mixed / np.maximum(blends, 1e-300)
        assigned = shares * (weights.T @ ratio)  # by base and column
        weights = _row_shares(weights * (ratio @ shares.T))
        shares = _row_shares(bases + assigned)
    return expected


def _row_shares(table: Array) -> Array:
    return table / table.sum(1, keepdims=True)


def _pool_thinnest(table: Array) -> Array:
    """The table with its two smallest rows added together."""
    thinnest, second = np.argsort(table.sum(1), kind="stable")[:2]
    pooled = table.copy()
    pooled[thinnest] += table[second]
    return np.delete(pooled, second, axis=0)


def _pearson(table: Array, expected: Array) -> float:
    return float(((table - expected) ** 2 / np.maximum(expected, 1e-300)).sum())
