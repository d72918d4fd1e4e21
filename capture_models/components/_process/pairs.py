"""Covariates of pairs of states, such as the distance between sites, for the formula of a move."""

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np

from capture_models._shared import Array
from capture_models.components._parameters.declaration import Option
from capture_models.errors import DataError, ModelError
from capture_models.readers._designs.pairs import PairTable, read_pairs

PAIRS = Option(
    "pairs",
    "covariates of pairs of states, for psi: NAME=FILE, or one file with columns from and to",
    "named",
    is_extra=True,
    words="Each pair of states had its own {}.",
)
_BUILT_IN = ("state", "to", "time", "trend", "age", "time_since_marking", "cohort", "mixture")


def with_pairs_read(options: Mapping[str, Any]) -> dict[str, Any]:
    """A model's options with the tables themselves, which outlast the user's files."""
    if options.get("pairs") is None:
        return dict(options)
    return {**options, "pairs": read_pairs(options["pairs"])}


def with_pairs_named(options: Mapping[str, Any]) -> dict[str, Any]:
    """The same with only their names, for a printout."""
    if options.get("pairs") is None:
        return dict(options)
    return {**options, "pairs": list(options["pairs"])}


def checked_pairs(pairs: Any, states: Sequence[str]) -> dict[str, PairTable]:
    tables = read_pairs(pairs)
    if tables and not states:
        raise ModelError('pairs= needs states. Read the data with states="keep".')
    for name in tables:
        if name in _BUILT_IN:
            raise ModelError(f"Formulas have their own {name}. Give that table another name.")
    return tables


def pair_values(name: str, table: PairTable, states: Sequence[str], needed: Array) -> Array:
    """A matrix in the order of the states, with a value for every move that is `needed`."""
    if isinstance(table, list):
        if len(table) != len(states):
            raise DataError(
                f"{name} has {len(table)} rows and no labels, and there are {len(states)} states: "
                f"{', '.join(states)}. Give a row for each in that order, or label the table."
            )
        values = np.array(table)
    else:
        values = np.array([[table.get(a, {}).get(b, np.nan) for b in states] for a in states])
    if (gaps := np.argwhere(needed & ~np.isfinite(values))).size:
        start, end = gaps[0]
        raise DataError(
            f"{name} has no finite value from {states[start]} to {states[end]}. "
            + _remedy(table, states, np.isfinite(values[end, start]))
        )
    return values


def _remedy(table: PairTable, states: Sequence[str], has_way_back: bool) -> str:
    if has_way_back:
        return "It has one the other way, but the two need not be equal. Give both."
    if isinstance(table, dict):
        reached = dict.fromkeys(end for row in table.values() for end in row)
        for labels in (list(table), list(reached)):
            if not set(states) <= set(labels):
                return (
                    f"The states are {', '.join(states)}, and its table has "
                    f"{', '.join(labels[:30]) or 'no values'}. Give each state a row and a "
                    "column, under its own name."
                )
    return "Give one for every move."
