"""Reading a formula. `formulae` parses it; nothing in it is ever run as Python."""

import re
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import formulae
import numpy as np
import pandas as pd
from formulae.terms import Call, Intercept
from formulae.terms.call_resolver import LazyCall, LazyOperator, LazyValue, LazyVariable

from capture_models._types import Array
from capture_models.errors import ModelError, _unknown

_FUNCTIONS: dict[str, Callable[[Any], Any]] = {
    "log": np.log,
    "exp": np.exp,
    "sqrt": np.sqrt,
    "abs": np.abs,
    "I": lambda x: x,
    "C": lambda x: x,
}
# R's sign for a power, outside quoted names and values.
_POWER = re.compile(r"""(`[^`]*`|'[^']*'|"[^"]*")|\^""")


@dataclass(frozen=True)
class Part:
    """A variable, or a function of variables."""

    name: str
    tree: Any

    @property
    def variables(self) -> list[str]:
        return _variables(self.tree)

    @property
    def is_plain(self) -> bool:
        return isinstance(self.tree, LazyVariable)

    @property
    def is_cast(self) -> bool:
        """Whether it is C(x), which makes a factor of numbers."""
        return isinstance(self.tree, LazyCall) and self.tree.callee == "C"

    def numbers(self, frame: pd.DataFrame) -> Array:
        try:
            with np.errstate(all="ignore"):
                values = np.asarray(_evaluate(self.tree, frame), float) + np.zeros(len(frame))
        except (TypeError, ValueError) as error:
            raise ModelError(f"{self.name} needs numbers, and its variables hold text.") from error
        for row in np.flatnonzero(~np.isfinite(values))[:1]:
            where = ", ".join(f"{name} = {frame[name].iloc[row]}" for name in self.variables)
            raise ModelError(f"{self.name} is not finite at {where}. Use another function.")
        return values


@dataclass(frozen=True)
class Formula:
    """A parsed formula for the parameter `name`."""

    name: str
    text: str
    terms: tuple[tuple[Part, ...], ...]  # the intercept is the empty term
    random: tuple[Part, ...]  # the grouping of a random intercept, if any

    @property
    def variables(self) -> list[str]:
        parts = [part for term in (*self.terms, self.random) for part in term]
        return list(dict.fromkeys(name for part in parts for name in part.variables))

    def __str__(self) -> str:
        return f'{self.name}="{self.text}"'


def parse(name: str, text: Any) -> Formula:
    example = f'Write a formula such as {name}="~1" or {name}="~ sex + time".'
    if not isinstance(text, str):
        raise ModelError(f"{name} must be a formula, not {text!r}. {example}")
    right = _POWER.sub(lambda found: found[1] or "**", text.strip().removeprefix("~"))
    try:
        parsed = formulae.model_description("1" if right == "constant" else right)
        if parsed.response is not None:
            raise ValueError("nothing goes before the ~")
        terms = [_parts(term) for term in parsed.common_terms]
        random = [(_parts(term.expr), _parts(term.factor)) for term in parsed.group_terms]
    except ModelError:
        raise
    except Exception as error:  # the parser's errors share no other base
        raise ModelError(f'Cannot read {name}="{text}" ({error}). {example}') from error
    if len(random) > 1 or any(slope or not all(p.is_plain for p in by) for slope, by in random):
        raise ModelError(f'{name}="{text}": one random intercept is possible, such as (1|time).')
    if not terms:
        raise ModelError(f'{name}="{text}" has no fixed term. {example}')
    return Formula(name, text, tuple(sorted(terms, key=len)), random[0][1] if random else ())


def _parts(term: Any) -> tuple[Part, ...]:
    if isinstance(term, Intercept):
        return ()
    parts = []
    for piece in term.components:
        if getattr(piece, "reference", None) is not None:
            raise ValueError("a variable takes no [level]")
        parts.append(
            Part(piece.name, piece.call if isinstance(piece, Call) else LazyVariable(piece.name))
        )
        _variables(parts[-1].tree)
    return tuple(parts)


def _variables(tree: Any) -> list[str]:
    """The variables in an expression, which may call only the known functions."""
    if isinstance(tree, LazyVariable):
        return [tree.name]
    if isinstance(tree, LazyValue):
        return []
    if isinstance(tree, LazyCall):
        if tree.callee not in _FUNCTIONS:
            raise ModelError(_unknown("function in a formula", tree.callee, _FUNCTIONS))
        if len(tree.args) != 1 or tree.kwargs:
            raise ModelError(f"{tree}: {tree.callee} takes one argument.")
        if tree.callee == "C" and not isinstance(tree.args[0], LazyVariable):
            raise ModelError(f"{tree}: C takes the name of a variable. For a test use I(x > 0).")
    return [name for argument in tree.args for name in _variables(argument)]


def _evaluate(tree: Any, frame: pd.DataFrame) -> Any:
    if isinstance(tree, LazyVariable):
        values = np.asarray(frame[tree.name])
        return values.astype(float) if values.dtype.kind in "biuf" else values.astype(str)
    if isinstance(tree, LazyValue):
        return np.asarray(tree.value, str if isinstance(tree.value, str) else float)
    function = tree.op if isinstance(tree, LazyOperator) else _FUNCTIONS[tree.callee]
    result = np.asarray(function(*(_evaluate(argument, frame) for argument in tree.args)))
    return result.astype(float) if result.dtype == bool else result
