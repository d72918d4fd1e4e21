"""A variable of a formula, or a function of variables. Nothing in it is ever run as Python."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from capture_models._formulas.syntax import Node
from capture_models._shared import Array, unknown
from capture_models.errors import ModelError

_FUNCTIONS: dict[str, Callable[..., Any]] = {
    "log": np.log,
    "exp": np.exp,
    "sqrt": np.sqrt,
    "abs": np.abs,
    "I": lambda x: x,
    "C": lambda x: x,
}
_TESTS: dict[str, Callable[..., Any]] = {
    "==": np.equal,
    "!=": np.not_equal,
    "<": np.less,
    "<=": np.less_equal,
    ">": np.greater,
    ">=": np.greater_equal,
    "&": np.logical_and,
    "|": np.logical_or,
    "!": np.logical_not,
}
_ARITHMETIC: dict[str, Callable[..., Any]] = {
    "+": lambda *x: np.add(*x) if len(x) == 2 else np.positive(*x),
    "-": lambda *x: np.subtract(*x) if len(x) == 2 else np.negative(*x),
    "*": np.multiply,
    "/": np.divide,
    "**": np.power,
}


@dataclass(frozen=True)
class Part:
    tree: Node

    @property
    def name(self) -> str:
        return str(self.tree)

    @property
    def variables(self) -> list[str]:
        return _variables(self.tree)

    @property
    def is_plain(self) -> bool:
        return self.tree.kind == "name"

    @property
    def is_cast(self) -> bool:
        """Whether it is C(x), which makes a factor of numbers."""
        return (self.tree.kind, self.tree.symbol) == ("call", "C")

    @property
    def is_test(self) -> bool:
        """Whether it is true or false, as I(x > 0) is."""
        tree = self.tree
        while (tree.kind, tree.symbol) == ("call", "I"):
            tree = tree.operands[0]
        return tree.is_operator(*_TESTS)

    def check(self) -> None:
        """Refuse any function or sign that has no meaning here."""
        if self.is_cast and self.tree.operands[0].kind != "name":
            raise ModelError(
                f"{self.name}: C takes the name of a variable. For a test use I(x > 0)."
            )
        _check(self.tree.operands[0] if self.is_cast else self.tree)

    def numbers(self, frame: pd.DataFrame) -> Array:
        try:
            with np.errstate(all="ignore"):
                values = np.asarray(_evaluate(self.tree, frame), float) + np.zeros(len(frame))
        except (TypeError, ValueError) as error:
            raise ModelError(
                f"{self.name} needs numbers, and its variables hold text. Compare text only with "
                "text in quotes."
            ) from error
        for row in np.flatnonzero(~np.isfinite(values))[:1]:
            where = ", ".join(f"{name} = {frame[name].iloc[row]}" for name in self.variables)
            raise ModelError(f"{self.name} is not finite at {where}. Use another function.")
        return values


def _check(tree: Node) -> None:
    if tree.kind == "call" and tree.symbol not in _FUNCTIONS:
        raise ModelError(unknown("function in a formula", tree.symbol, _FUNCTIONS))
    if tree.kind == "call" and tree.symbol == "C":
        raise ModelError(f"{tree} is a factor, so it cannot stand inside a function.")
    if tree.is_operator(":", "%in%"):
        raise ModelError(f"{tree}: {tree.symbol} has no meaning inside a function. Use * or ==.")
    for operand in tree.operands:
        _check(operand)


def _variables(tree: Node) -> list[str]:
    if tree.kind == "name":
        return [tree.symbol]
    return [name for operand in tree.operands for name in _variables(operand)]


def _evaluate(tree: Node, frame: pd.DataFrame) -> Array:
    if tree.kind == "name":
        values = np.asarray(frame[tree.symbol])
        return values.astype(float) if values.dtype.kind in "biuf" else values.astype(str)
    if tree.kind == "text":
        return np.asarray(tree.symbol[1:-1])
    if tree.kind in ("number", "truth"):
        return np.asarray(tree.symbol[0] == "T" if tree.kind == "truth" else tree.symbol, float)
    operands = [_evaluate(operand, frame) for operand in tree.operands]
    if any(x.dtype.kind == "U" for x in operands):
        _check_text(tree, frame)
    function = (_FUNCTIONS if tree.kind == "call" else _TESTS | _ARITHMETIC)[tree.symbol]
    return np.asarray(function(*operands), float)


def _check_text(tree: Node, frame: pd.DataFrame) -> None:
    """Text can only be compared. NumPy would join it, or take any word for true."""
    if not tree.is_operator("==", "!=", "<", "<=", ">", ">="):
        raise TypeError
    for side in tree.operands if tree.symbol not in ("==", "!=") else ():
        if side.kind == "name" and _is_out_of_order(frame[side.symbol]):
            raise ModelError(
                f"{tree} would compare {side.symbol} in alphabetical order, which is not its own. "
                "Name its levels with ==, joined by |."
            )


def _is_out_of_order(column: pd.Series) -> bool:
    levels = [str(x) for x in getattr(column.dtype, "categories", ())]
    return levels != sorted(levels)
