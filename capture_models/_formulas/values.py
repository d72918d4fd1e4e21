"""Checking an expression of variables, and working it out. Nothing in it is ever run as Python."""

import inspect
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from functools import reduce
from typing import Any, TypeAlias

import numpy as np
import pandas as pd

from capture_models._formulas import factors
from capture_models._formulas.bases import BASES
from capture_models._formulas.factors import FACTORS, Values, is_missing, is_text, plain
from capture_models._formulas.syntax import Node
from capture_models._shared import Array, unknown
from capture_models.errors import ModelError

# For some variables: their values in the data, and how often each row occurs.
Sample: TypeAlias = Callable[[list[str]], tuple[pd.DataFrame, Array]]
# For each call that learns from the data, the function that it became.
Learnt: TypeAlias = dict[Node, Callable[[Array], Any]]

# A variable of the same name hides one.
CONSTANTS = {"pi": np.pi, "Inf": np.inf}

_OF_ONE: dict[str, Callable[..., Any]] = {
    "log": np.log,
    "log10": np.log10,
    "exp": np.exp,
    "sqrt": np.sqrt,
    "abs": np.abs,
    "sin": np.sin,
    "cos": np.cos,
    "I": lambda x: x,
}
_OF_SEVERAL: dict[str, Callable[..., Any]] = {
    "pmin": lambda *x: reduce(np.minimum, x),
    "pmax": lambda *x: reduce(np.maximum, x),
}
_WITH_SETTINGS = BASES | FACTORS
_COMPARISONS: dict[str, Callable[..., Any]] = {
    "==": np.equal,
    "!=": np.not_equal,
    "<": np.less,
    "<=": np.less_equal,
    ">": np.greater,
    ">=": np.greater_equal,
}
# As in R, a missing value leaves the answer open only if it could change it.
_LOGIC: dict[str, Callable[..., Any]] = {
    "&": lambda a, b: np.where((a == 0) | (b == 0), 0.0, np.sign(np.abs(a * b))),
    "|": lambda a, b: np.where((np.abs(a) > 0) | (np.abs(b) > 0), 1.0, a + b),
    "!": lambda a: 1 - np.sign(np.abs(a)),
}
_ARITHMETIC: dict[str, Callable[..., Any]] = {
    "+": lambda *x: np.add(*x) if len(x) == 2 else np.positive(*x),
    "-": lambda *x: np.subtract(*x) if len(x) == 2 else np.negative(*x),
    "*": np.multiply,
    "/": np.divide,
    "**": np.power,
}
_MOST_IN_RANGE = 10_000


def is_test(tree: Node) -> bool:
    """Whether it is true or false, as I(x > 0) is."""
    while tree.is_call("I"):
        tree = tree.operands[0]
    return tree.is_operator(*_COMPARISONS, *_LOGIC, "%in%")


def _inputs(tree: Node) -> Sequence[Node]:
    """The operands that may hold variables. The others are settings."""
    has_settings = tree.is_call(*_WITH_SETTINGS) or tree.is_operator("%in%")
    return tree.operands[:1] if has_settings else tree.operands


def variables_in(tree: Node) -> list[str]:
    if tree.kind == "name":
        return [tree.symbol]
    return [name for operand in _inputs(tree) for name in variables_in(operand)]


def texts_compared(tree: Node) -> Iterator[tuple[str, str]]:
    """Each variable and text that it holds against one another, as in sex == 'F'."""
    if tree.is_operator("==", "!="):
        for name, text in (tree.operands, tree.operands[::-1]):
            if (name.kind, text.kind) == ("name", "text"):
                yield name.symbol, text.symbol[1:-1]
    elif tree.is_operator("%in%") and tree.operands[0].kind == "name":
        for value in _wanted(tree):
            if isinstance(value, str):
                yield tree.operands[0].symbol, value
    for operand in _inputs(tree):
        yield from texts_compared(operand)


def check(tree: Node, is_whole: bool = False) -> None:
    """Refuse what has no meaning. `is_whole` says that it is a term of a formula by itself."""
    if tree.kind == "call":
        _check_call(tree)
        if tree.is_call(*BASES) and tree.symbol != "scale" and not is_whole:
            raise ModelError(
                f"{tree} has several columns, so it cannot stand inside a function or a definition."
            )
    elif tree.is_operator(":"):
        raise ModelError(f"{tree}: : has no meaning inside a function. Use * or ==.")
    elif tree.is_operator("||"):
        raise ModelError(f"{tree}: || is only for random effects. To join two tests, use |.")
    elif tree.is_operator("%in%"):
        _wanted(tree)
    needs_numbers = tree.symbol in {*_OF_ONE, *_OF_SEVERAL, *BASES, *_ARITHMETIC} - {"I"}
    for operand in _inputs(tree):
        if needs_numbers and operand.is_call(*FACTORS):
            raise ModelError(f"{operand} is a factor, so {tree} cannot take it for a number.")
        check(operand)


def _check_call(tree: Node) -> None:
    name, known = tree.symbol, [*_OF_ONE, *_OF_SEVERAL, "ifelse", *_WITH_SETTINGS, "offset"]
    if name == "offset":
        raise ModelError(f"{tree} must be added on its own, as in ~ sex + {tree}.")
    if name == "c":
        raise ModelError(f"{tree} is a list of values. Test with it, as in I(site %in% {tree}).")
    if name not in known:
        raise ModelError(unknown("function in a formula", name, known))
    if any(operand.kind == "keyword" for operand in _inputs(tree)):
        raise ModelError(f"{tree}: the variable comes first, with no name. To test, use ==.")
    if name in (*_OF_ONE, "C") and len(tree.operands) > 1:
        raise ModelError(f"{tree}: {name} takes one argument.")
    if name in _OF_SEVERAL and len(tree.operands) < 2:
        raise ModelError(f"{tree}: {name} takes two arguments or more, as in {name}(age, 2).")
    if name == "ifelse" and len(tree.operands) != 3:
        raise ModelError(f"{tree}: ifelse takes a test, a value if true and a value if false.")
    if name in _WITH_SETTINGS:
        signature, (values, keywords) = inspect.signature(_WITH_SETTINGS[name]), _settings(tree)
        first = [None, None] if name in BASES else [None]
        try:
            signature.bind(*first, *values, **keywords)
        except TypeError:
            later = list(signature.parameters)[len(first) :]
            names = ", ".join(f"{x.replace('_', '.')}=" for x in later)
            raise ModelError(f"{tree}: {name} takes a variable, and then {names}.") from None


def _settings(call: Node) -> tuple[list[Any], dict[str, Any]]:
    """A function's arguments after the first."""
    values, keywords = [], {}
    for x in call.operands[1:]:
        if x.kind == "keyword":
            keywords[x.symbol.replace(".", "_")] = _constant(x.operands[0], call)
        else:
            values.append(_constant(x, call))
    return values, keywords


def _wanted(test: Node) -> list[Any]:
    """What follows %in%."""
    return np.atleast_1d(_constant(test.operands[1], test)).tolist()


def _constant(tree: Node, within: Node) -> Any:
    """A number, TRUE or FALSE, text, or a list such as c(1, 2) or 2001:2005."""
    if tree.is_call("c"):
        items = [np.atleast_1d(_constant(x, within)).tolist() for x in tree.operands]
        flat = [x for item in items for x in item]
        return np.array(flat, object if any(isinstance(x, str) for x in flat) else float)
    if tree.is_operator(":"):
        low, high = (_constant(x, within) for x in tree.operands)
        if (
            not all(isinstance(x, float) for x in (low, high))
            or not 0 <= high - low < _MOST_IN_RANGE
        ):
            raise ModelError(
                f"{within}: {tree} must rise through at most {_MOST_IN_RANGE:,} numbers."
            )
        return np.arange(low, high + 1e-9)
    if tree.kind == "name" and tree.symbol in ("T", "F"):
        return float(tree.symbol == "T")
    if tree.kind == "text" and not within.is_call(*BASES):
        return tree.symbol[1:-1]
    if set(variables_in(tree)) - set(CONSTANTS) or tree.kind in ("text", "keyword"):
        allowed = "a number" if within.is_call(*BASES) else "a number, or text in quotes"
        raise ModelError(f"{within}: {tree} must be {allowed}. It takes one variable.")
    check(tree)
    with needing_numbers(str(within)):
        return float(plain(evaluate(tree, pd.DataFrame(index=[0]), {}))[0])


@contextmanager
def needing_numbers(name: str) -> Iterator[None]:
    try:
        with np.errstate(all="ignore"):
            yield
    except ModelError:
        raise
    except (TypeError, ValueError) as error:
        raise ModelError(
            f"{name} needs numbers, and its variables hold text. Compare text only with text in "
            "quotes."
        ) from error


def learn(tree: Node, sample: Sample, learnt: Learnt) -> None:
    """Fit to the data each function in it that needs that."""
    for operand in _inputs(tree):
        learn(operand, sample, learnt)
    if not tree.is_call(*BASES, "cut") or tree in learnt:
        return
    values, keywords = _settings(tree)
    if tree.symbol == "cut" and np.ndim(values[0] if values else keywords["breaks"]):
        return
    frame, counts = sample(list(dict.fromkeys(variables_in(tree))))
    x = plain(evaluate(tree.operands[0], frame, learnt)) + 0.0
    x, counts = x[np.isfinite(x)], counts[np.isfinite(x)]
    try:
        if len(np.unique(x)) < 2:
            raise ValueError("its variable never varies")
        if tree.symbol == "cut":
            breaks = factors.even_breaks(x, values.pop(0) if values else keywords.pop("breaks"))
            learnt[tree] = lambda new: factors.cut(new, breaks, *values, **keywords)
        else:
            learnt[tree] = BASES[tree.symbol](x, counts, *values, **keywords)
    except (ValueError, TypeError) as error:
        raise ModelError(f"{tree}: {error}.") from error


def evaluate(tree: Node, frame: pd.DataFrame, learnt: Learnt, column: int = 0) -> Values:
    """Its value in each row. `column` chooses among those of a function that gives several."""
    if tree.kind == "name" and tree.symbol in frame:
        return _column(frame[tree.symbol])
    if tree.kind == "text":
        return pd.Categorical.from_codes(np.zeros(len(frame), int), [tree.symbol[1:-1]])
    if not tree.operands:
        return np.full(len(frame), _number(tree))
    operands = [evaluate(operand, frame, learnt) for operand in _inputs(tree)]
    if tree.is_call(*BASES):
        return learnt[tree](plain(operands[0]))[:, column]
    if tree.is_call("I"):
        return operands[0]
    if tree.is_call(*FACTORS, "ifelse"):
        try:
            return _chooser(tree, learnt)(*operands)
        except ValueError as error:
            raise ModelError(f"{tree}: {error}.") from error
    if tree.is_operator("%in%"):
        return factors.is_among(operands[0], _wanted(tree))
    if tree.is_operator(*_COMPARISONS):
        return _compared(tree, operands)
    numbers = [plain(x) for x in operands]
    if any(map(is_text, numbers)):
        raise TypeError  # NumPy would join it, or take any word for true
    return np.asarray((_OF_ONE | _OF_SEVERAL | _LOGIC | _ARITHMETIC)[tree.symbol](*numbers), float)


def _chooser(tree: Node, learnt: Learnt) -> Callable[..., Values]:
    if tree.symbol == "ifelse":
        return factors.ifelse
    values, keywords = _settings(tree)
    return learnt.get(tree) or (lambda x: FACTORS[tree.symbol](x, *values, **keywords))


def _number(tree: Node) -> float:
    if tree.kind == "name":
        return CONSTANTS[tree.symbol]
    return float(tree.symbol[0] == "T" if tree.kind == "truth" else tree.symbol)


def _column(column: pd.Series) -> Values:
    if isinstance(column.dtype, pd.CategoricalDtype):
        return column.array
    if pd.api.types.is_numeric_dtype(column):
        return column.to_numpy(float, na_value=np.nan)
    return pd.Categorical(column.astype(str).where(column.notna()))


def _compared(tree: Node, operands: Sequence[Values]) -> Array:
    left, right = map(plain, operands)
    if tree.is_operator("==", "!=") and tree.operands[1].kind == "number" and is_text(left):
        label = factors.label_of(_number(tree.operands[1]))
        if label in getattr(operands[0], "categories", ()):  # as in R, the level "1" is equal to 1
            right = np.full(len(right), label)
    if is_text(left) and not tree.is_operator("==", "!="):
        for side, values in zip(tree.operands, operands):
            levels = [str(x) for x in getattr(values, "categories", ())]
            if levels != sorted(levels):
                raise ModelError(
                    f"{tree} would compare {side} in alphabetical order, which is not its own. "
                    "Name its levels with ==, joined by |."
                )
    result = _COMPARISONS[tree.symbol](left, right)
    return np.where(is_missing(left) | is_missing(right), np.nan, result)
