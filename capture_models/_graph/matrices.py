"""Linear algebra on arrays whose last axis is the draws."""

from collections.abc import Callable
from functools import partial
from typing import Any

import numpy as np
from scipy.sparse import csr_array

from capture_models._graph.program import Program, Slot, with_draws
from capture_models._shared import Array

# Multiplications from which it pays to skip the zeros of a matrix.
_LARGE = 1_000_000


def product(program: Program, a: Any, b: Any) -> Slot:
    """With a constant matrix on either side, one large product does all the draws."""
    if not isinstance(a, Slot) and a.ndim == len(b.shape) == 2:
        is_sparse = a.size * b.shape[1] > _LARGE and np.count_nonzero(a) < a.size / 8
        return program.call(
            _left_product, csr_array(a) if is_sparse else np.ascontiguousarray(a), b
        )
    if not isinstance(b, Slot) and b.ndim == 2:
        return program.call(_right_product, a, np.ascontiguousarray(b))
    return by_draw(program, np.matmul, a, b)


def _left_product(a: Any, b: Array) -> Array:
    return (a @ b.reshape(len(b), b.shape[1] * b.shape[2])).reshape(a.shape[0], *b.shape[1:])


def _right_product(a: Array, b: Array) -> Array:
    return (a[..., 0] @ b)[..., None] if a.shape[-1] == 1 else b.T @ a


def by_draw(program: Program, function: Callable[..., Array], *arguments: Any) -> Slot:
    """For a function that wants the draws on its first axis."""

    def call(*arrays: Array) -> Array:
        return np.moveaxis(function(*(np.moveaxis(x, -1, 0) for x in arrays)), 0, -1)

    return program.call(call, *map(with_draws, arguments))


def cholesky(program: Program, op: Any, a: Slot) -> Slot:
    return by_draw(program, lambda x: _cholesky(x) if op.lower else _cholesky(x).mT, a)


def _cholesky(a: Array) -> Array:
    try:
        return np.linalg.cholesky(a)
    except np.linalg.LinAlgError:
        return np.full(a.shape, np.nan) if a.ndim == 2 else np.stack([_cholesky(x) for x in a])


def solve_triangular(program: Program, op: Any, a: Any, b: Any) -> Slot:
    if isinstance(a, Slot):
        return by_draw(program, partial(_substituted, op, op.b_ndim), a, b)
    inverse = _substituted(op, 2, a, np.eye(a.shape[-1]))
    if op.b_ndim == 1:
        return program.call(np.matmul, inverse, b)
    return by_draw(program, np.matmul, inverse, b)


def _substituted(op: Any, b_ndim: int, a: Array, b: Array) -> Array:
    b = b[..., None] if b_ndim == 1 else b
    x = np.zeros(np.broadcast_shapes(a.shape[:-2], b.shape[:-2]) + b.shape[-2:])
    for i in range(a.shape[-1]) if op.lower else reversed(range(a.shape[-1])):
        rest = b[..., i, :] - (a[..., i, :, None] * x).sum(-2)
        x[..., i, :] = rest if op.unit_diagonal else rest / a[..., i, i, None]
    return x[..., 0] if b_ndim == 1 else x
