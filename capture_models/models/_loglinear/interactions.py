"""The terms of a log-linear model for lists."""

from collections.abc import Iterator, Sequence
from itertools import combinations
from typing import Any, TypeAlias

import numpy as np

from capture_models._shared import Array, unknown
from capture_models.errors import ModelError

# The positions of the lists that interact, in order.
Term: TypeAlias = tuple[int, ...]


def every_history(size: int) -> Array:
    """All histories but the unseen one, in binary order."""
    return (np.arange(1, 2**size)[:, None] >> np.arange(size)[::-1]) & 1


def binary(patterns: Array) -> Array:
    """Each history's place in binary order."""
    return patterns @ 2 ** np.arange(patterns.shape[1])[::-1]


def up_to(order: int, size: int) -> list[Term]:
    """Every interaction of up to `order` among `size` lists."""
    return [term for n in range(2, order + 1) for term in combinations(range(size), n)]


def read_terms(interactions: Any, labels: Sequence[Any]) -> list[Term]:
    """The interactions named, and every lower one within them."""
    if isinstance(interactions, str) and interactions in ("pairs", "equal"):
        return up_to(2, len(labels))
    given = [] if interactions is None else interactions
    if isinstance(given, str) or not np.iterable(given):
        given = [given]
    found: set[Term] = set()
    for term in given:
        members = term if isinstance(term, list | tuple) else ()
        lists = {list_position(x, labels) for x in members}
        if len(lists) < 2:
            raise ModelError(
                f"{term!r} is not an interaction of two or more lists. Give "
                f'interactions=[{tuple(labels[:2])}], or "pairs" or "equal".'
            )
        found |= {x for n in range(2, len(lists) + 1) for x in combinations(sorted(lists), n)}
    return sorted(found, key=lambda term: (len(term), term))


def list_position(name: Any, labels: Sequence[Any]) -> int:
    if name in labels:
        return labels.index(name)
    if isinstance(name, int | np.integer) and 1 <= name <= len(labels):
        return int(name) - 1
    raise ModelError(f"{unknown('list', name, labels)} Or give its position, from 1.")


def term_label(term: Term, labels: Sequence[Any]) -> str:
    return ":".join(str(labels[i]) for i in term)


def hierarchical_sets(
    terms: Sequence[Term], chosen: tuple[Term, ...] = ()
) -> Iterator[tuple[Term, ...]]:
    """Every subset of the terms that holds all the lower terms within each of its own."""
    yield chosen
    for i, term in enumerate(terms):
        if len(term) == 2 or set(combinations(term, len(term) - 1)) <= set(chosen):
            yield from hierarchical_sets(terms[i + 1 :], (*chosen, term))


def is_equal(interactions: Any) -> bool:
    """Whether all pairs share one coefficient."""
    return isinstance(interactions, str) and interactions == "equal"
