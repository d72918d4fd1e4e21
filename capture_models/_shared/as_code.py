"""Values and calls written as Python, for a reader to run. Nothing here runs them."""

import keyword
import os
from collections.abc import Mapping, Sequence
from math import isfinite
from typing import Any

import numpy as np
import pandas as pd

# About a page and a half in print.
_MOST_CHARACTERS = 6000
_LINE = 88


class Code(str):
    """Text that is Python already, such as a variable's name."""


class NotWritable(Exception):
    """The value has no short form in Python, as a function or a large table has not."""


def call_as_code(function: str, arguments: Sequence[Any], keywords: Mapping[str, Any]) -> Code:
    """A call, over several lines if it is long."""
    plain = {k: x for k, x in keywords.items() if k.isidentifier() and not keyword.iskeyword(k)}
    others = {k: x for k, x in keywords.items() if k not in plain}
    parts = [as_code(x) for x in arguments] + [f"{k}={as_code(x)}" for k, x in plain.items()]
    if others:
        parts.append(f"**{as_code(others)}")
    text = f"{function}({', '.join(parts)})"
    if len(text) > _LINE and parts:
        lines = [parts[0]]
        for part in parts[1:]:
            if len(lines[-1]) + len(part) < _LINE - 6:
                lines[-1] += f", {part}"
            else:
                lines.append(part)
        body = "".join(f"\n{line}," for line in lines).replace("\n", "\n    ")
        text = f"{function}({body}\n)"
    return _short(text)


def call_if_writable(function: str, arguments: Sequence[Any], keywords: Mapping[str, Any]) -> str:
    """The same, or nothing."""
    try:
        return str(call_as_code(function, arguments, keywords))
    except NotWritable:
        return ""


def as_code(value: Any) -> Code:
    """An expression that equals the value, given `pd`. Users' text is always a string in it."""
    if isinstance(value, Code):
        return value
    if getattr(value, "size", 0) > _MOST_CHARACTERS:
        raise NotWritable
    if isinstance(value, pd.DataFrame):
        return _short(f"pd.DataFrame({as_code({name: _column(x) for name, x in value.items()})})")
    if isinstance(value, np.ndarray | np.generic | pd.Series | pd.Index):
        return as_code(value.tolist())
    if isinstance(value, str | os.PathLike):
        return _short(_quoted(str(os.fspath(value))))
    if isinstance(value, float) and not isfinite(value):
        return Code(f'float("{value}")')
    if value is None or isinstance(value, int | float | range):
        return Code(repr(value))
    if isinstance(value, Mapping):
        return _short(
            "{" + ", ".join(f"{as_code(k)}: {as_code(x)}" for k, x in value.items()) + "}"
        )
    if isinstance(value, list | tuple) and len(value) <= _MOST_CHARACTERS:
        items = ", ".join(map(as_code, value))
        if isinstance(value, list):
            return _short(f"[{items}]")
        return _short(f"({items},)" if len(value) == 1 else f"({items})")
    raise NotWritable


def _quoted(text: str) -> str:
    """In double quotes, as the manual has them, where that needs no more escapes."""
    written = repr(text)
    return written if '"' in text or "'" in text else f'"{written[1:-1]}"'


def _column(column: pd.Series) -> Any:
    values = column.astype(object).where(column.notna(), None).tolist()
    if not isinstance(column.dtype, pd.CategoricalDtype):
        return values
    # The order of the levels decides which is a formula's baseline.
    return call_as_code("pd.Categorical", [values, column.cat.categories, column.cat.ordered], {})


def _short(text: str) -> Code:
    if len(text) > _MOST_CHARACTERS:
        raise NotWritable
    return Code(text)
