"""A variable of a formula, or a function of variables. Nothing in it is ever run as Python."""

import inspect
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass
from typing import Any, TypeAlias

import numpy as np
import pandas as pd

from capture_models._formulas.bases import BASES, Basis
from capture_models._formulas.syntax import Node
from capture_models._shared import Array, unknown
from capture_models.errors import ModelError

# For some variables: their values in the data, and how often each row occurs.
Sample: TypeAlias = Callable[[list[str]], tuple[pd.DataFrame, Array]]
Learnt: TypeAlias = dict[Node, Basis]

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
    column: int | None = None  # of a function that gives several, such as poly

    @property
    def name(self) -> str:
        return str(self.tree) + ("" if self.column is None else str(self.column + 1))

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
        if self.is_cast:
            _check_arguments(self.tree)
        _check(self.tree.operands[0] if self.is_cast else self.tree, is_whole=True)

    def learn(self, sample: Sample, learnt: Learnt) -> list["Part"]:
        """Fit to the data each function in it that needs that. Returns a part for each column."""
        with self._needing_numbers():
            _learn(self.tree, sample, learnt)
        if self.tree not in learnt or self.tree.symbol == "scale":
            return [self]
        width = learnt[self.tree](np.zeros(1)).shape[1]
        return [Part(self.tree, column) for column in range(width)]

    @contextmanager
    def _needing_numbers(self) -> Iterator[None]:
        try:
            with np.errstate(all="ignore"):
                yield
        except ModelError:
            raise
        except (TypeError, ValueError) as error:
            raise ModelError(
                f"{self.name} needs numbers, and its variables hold text. Compare text only with "
                "text in quotes."
            ) from error

    def numbers(self, frame: pd.DataFrame, learnt: Learnt) -> Array:
        with self._needing_numbers():
            values = _evaluate(self.tree, frame, learnt, self.column or 0)
            values = np.asarray(values, float) + np.zeros(len(frame))
        if (infinite := np.flatnonzero(~np.isfinite(values))).size:
            row = infinite[0]
            where = ", ".join(f"{name} = {frame[name].iloc[row]}" for name in self.variables)
            raise ModelError(f"{self.name} is not finite at {where}. Use another function.")
        return values


def _inputs(tree: Node) -> Sequence[Node]:
    """The operands that may hold variables. A function's later ones are its settings."""
    return tree.operands[:1] if tree.kind == "call" else tree.operands


def _check(tree: Node, is_whole: bool = False) -> None:
    """`is_whole` says that it is not within a function or a sum."""
    if tree.kind == "call" and tree.symbol == "offset":
        raise ModelError(f"{tree} must be added on its own, as in ~ sex + {tree}.")
    if tree.kind == "call" and tree.symbol not in (known := [*_FUNCTIONS, *BASES, "offset"]):
        raise ModelError(unknown("function in a formula", tree.symbol, known))
    if tree.kind == "call":
        _check_arguments(tree)
        if tree.symbol in BASES and tree.symbol != "scale" and not is_whole:
            raise ModelError(f"{tree} has several columns, so it cannot stand inside a function.")
    if tree.kind == "call" and tree.symbol == "C":
        raise ModelError(f"{tree} is a factor, so it cannot stand inside a function.")
    if tree.is_operator(":", "%in%"):
        raise ModelError(f"{tree}: {tree.symbol} has no meaning inside a function. Use * or ==.")
    for operand in _inputs(tree):
        _check(operand)


def _check_arguments(tree: Node) -> None:
    if tree.operands[0].kind == "keyword":
        raise ModelError(f"{tree}: the variable comes first, with no name. To test, use ==.")
    if tree.symbol not in BASES:
        if len(tree.operands) > 1:
            raise ModelError(f"{tree}: {tree.symbol} takes one argument.")
        return
    signature, (values, keywords) = inspect.signature(BASES[tree.symbol]), _settings(tree)
    try:
        signature.bind(None, None, *values, **keywords)
    except TypeError:
        names = ", ".join(f"{name}=" for name in list(signature.parameters)[2:])
        raise ModelError(f"{tree}: {tree.symbol} takes a variable, and then {names}.") from None


def _settings(call: Node) -> tuple[list[Any], dict[str, Any]]:
    """A function's arguments after the first: numbers, TRUE or FALSE, or lists such as c(1, 2)."""

    def value(tree: Node) -> Any:
        if (tree.kind, tree.symbol) == ("call", "c"):
            return np.hstack([value(x) for x in tree.operands])
        if tree.kind == "name" and tree.symbol in ("T", "F"):
            return float(tree.symbol == "T")
        if _variables(tree) or tree.kind == "text":
            raise ModelError(f"{call}: {tree} must be a number. It takes one variable.")
        _check(tree)
        return float(_evaluate(tree, pd.DataFrame(), {}))

    rest = call.operands[1:]
    keywords = {x.symbol: value(x.operands[0]) for x in rest if x.kind == "keyword"}
    return [value(x) for x in rest if x.kind != "keyword"], keywords


def _learn(tree: Node, sample: Sample, learnt: Learnt) -> None:
    for operand in _inputs(tree):
        _learn(operand, sample, learnt)
    if tree.kind != "call" or tree.symbol not in BASES or tree in learnt:
        return
    frame, counts = sample(list(dict.fromkeys(_variables(tree))))
    x = _evaluate(tree.operands[0], frame, learnt) + np.zeros(len(frame))
    x, counts, (values, keywords) = x[np.isfinite(x)], counts[np.isfinite(x)], _settings(tree)
    try:
        if len(np.unique(x)) < 2:
            raise ValueError("its variable never varies")
        learnt[tree] = BASES[tree.symbol](x, counts, *values, **keywords)
    except (ValueError, TypeError) as error:
        raise ModelError(f"{tree}: {error}.") from error


def _variables(tree: Node) -> list[str]:
    if tree.kind == "name":
        return [tree.symbol]
    return [name for operand in _inputs(tree) for name in _variables(operand)]


def _evaluate(tree: Node, frame: pd.DataFrame, learnt: Learnt, column: int = 0) -> Array:
    if tree in learnt:
        return learnt[tree](_evaluate(tree.operands[0], frame, learnt))[:, column]
    if tree.kind == "name":
        values = np.asarray(frame[tree.symbol])
        return values.astype(float) if values.dtype.kind in "biuf" else values.astype(str)
    if tree.kind == "text":
        return np.asarray(tree.symbol[1:-1])
    if tree.kind in ("number", "truth"):
        return np.asarray(tree.symbol[0] == "T" if tree.kind == "truth" else tree.symbol, float)
    operands = [_evaluate(operand, frame, learnt) for operand in tree.operands]
    if any(x.dtype.kind == "U" for x in operands):
        _check_text(tree, frame)
    function = (_FUNCTIONS if tree.kind == "call" else _TESTS | _ARITHMETIC)[tree.symbol]
    return np.asarray(function(*operands), float)


def _check_text(tree: Node, frame: pd.DataFrame) -> None:
    """Text can only be compared. NumPy would join it, or take any word for true."""
    if not tree.is_operator("==", "!=", "<", "<=", ">", ">="):
        raise TypeError
    if tree.symbol in ("==", "!="):
        return
    for side in tree.operands:
        if side.kind == "name" and _is_out_of_order(frame[side.symbol]):
            raise ModelError(
                f"{tree} would compare {side.symbol} in alphabetical order, which is not its own. "
                "Name its levels with ==, joined by |."
            )


def _is_out_of_order(column: pd.Series) -> bool:
    levels = [str(x) for x in getattr(column.dtype, "categories", ())]
    return levels != sorted(levels)
