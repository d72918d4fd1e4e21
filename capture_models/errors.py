"""The library's two errors and its one warning."""

import difflib
import inspect
import warnings
from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from contextvars import ContextVar
from numbers import Integral, Real
from pathlib import Path
from typing import Any

__all__ = ["DataError", "InferenceWarning", "ModelError"]


class DataError(ValueError):
    """The data are malformed, or cannot be read without guessing."""


class ModelError(ValueError):
    """The model, an option or a prior does not suit the data or does not exist."""


class _Improper(ModelError):
    """The posterior does not exist."""


class InferenceWarning(UserWarning):
    """A result was computed, but there is reason to doubt it."""


_collected: ContextVar[list[str] | None] = ContextVar("collected", default=None)


def _warn(message: str) -> None:
    """Warn at the user's own line, or hand the message to the innermost `_collect`."""
    collected = _collected.get()
    if collected is not None:
        if message not in collected:
            collected.append(message)
        return
    package = str(Path(__file__).parent)
    frame, level = inspect.currentframe(), 1
    while frame is not None and frame.f_code.co_filename.startswith(package):
        frame, level = frame.f_back, level + 1
    warnings.warn(message, InferenceWarning, stacklevel=level)


def _warn_all(messages: Iterable[str]) -> tuple[str, ...]:
    """Warn of each, and return them for a result to keep."""
    kept = tuple(messages)
    for message in kept:
        _warn(message)
    return kept


@contextmanager
def _collect() -> Iterator[list[str]]:
    """Gather doubts instead of raising them, so that a result can carry them."""
    messages: list[str] = []
    token = _collected.set(messages)
    try:
        yield messages
    finally:
        _collected.reset(token)


def _unknown(what: str, given: object, valid: Iterable[object]) -> str:
    names = [str(name) for name in valid]
    close = difflib.get_close_matches(str(given), names, n=1)
    guess = f" Did you mean {close[0]!r}?" if close else ""
    choices = f"Choose from: {', '.join(names)}." if names else "There are none; leave it out."
    shown = f"(a {type(given).__name__})" if "\n" in repr(given) else repr(given)
    return f"Unknown {what} {shown}.{guess} {choices}"


def _check_choice(what: str, given: object, valid: Iterable[object]) -> None:
    choices = list(valid)
    if not (given is None or isinstance(given, str)) or given not in choices:
        raise ModelError(_unknown(what, given, choices))


def _check_whole(what: str, value: Any, least: int, optional: bool = False) -> None:
    if not ((optional and value is None) or (isinstance(value, Integral) and int(value) >= least)):
        raise ModelError(f"{what} must be a whole number, at least {least}; got {value!r}.")


def _levels(level: float) -> list[float]:
    """The median's and the equal-tailed interval's probabilities, for a valid level."""
    if not (isinstance(level, Real) and 0 < level < 1):
        raise ModelError(f"level must be between 0 and 1, such as 0.95; got {level!r}.")
    return [0.5, round((1 - level) / 2, 12), round((1 + level) / 2, 12)]
