"""Raising and gathering warnings, and finding them by their kind."""

import inspect
import warnings
from collections.abc import Iterable, Iterator, Mapping, Sequence
from contextlib import contextmanager
from contextvars import ContextVar
from pathlib import Path
from typing import Any, TypeVar, cast

from capture_models.errors import Doubt, InferenceWarning, Kind

Text = TypeVar("Text", bound=str)
_collected: ContextVar[list[str] | None] = ContextVar("collected", default=None)


def warn(
    message: str,
    kind: Kind = Kind.OTHER,
    rows: Iterable[str] = (),
    remedy: Mapping[str, Any] | None = None,
) -> None:
    """Warn at the user's own line, or hand the message to the innermost `collect`."""
    if not isinstance(message, Doubt):
        message = Doubt(message, kind, rows, remedy)
    collected = _collected.get()
    if collected is not None:
        if message not in collected:
            collected.append(message)
        return
    package = str(Path(__file__).parents[1])
    frame, level = inspect.currentframe(), 1
    while frame is not None and frame.f_code.co_filename.startswith(package):
        frame, level = frame.f_back, level + 1
    warnings.warn(message, InferenceWarning, stacklevel=level)


def warn_all(messages: Iterable[str]) -> tuple[Doubt, ...]:
    """Warn of each, and return them for a result to keep."""
    kept = tuple(map(as_doubt, messages))
    for message in kept:
        warn(message)
    return kept


@contextmanager
def collect() -> Iterator[list[str]]:
    """Gather doubts instead of raising them, so that a result can carry them."""
    messages: list[str] = []
    token = _collected.set(messages)
    try:
        yield messages
    finally:
        _collected.reset(token)


def of_kind(doubts: Iterable[str], *kinds: Kind) -> list[Doubt]:
    """Those doubts that are of any of these kinds."""
    return [doubt for doubt in doubts if isinstance(doubt, Doubt) and doubt.kind in kinds]


def is_unbounded(doubts: Sequence[str]) -> bool:
    return any(isinstance(doubt, Doubt) and doubt.kind.leaves_unbounded for doubt in doubts)


def caveat(doubts: Sequence[str]) -> str:
    """What to say of N in place of an estimate, if anything."""
    if is_unbounded(doubts):
        return "not bounded by the data"
    if of_kind(doubts, Kind.UNCHECKABLE):
        return "resting on an assumption that the data cannot check"
    return ""


def of_study(prefix: str, doubt: Text) -> Text:
    """A doubt, or any other text, about one of several studies."""
    if not prefix:
        return doubt
    if isinstance(doubt, Doubt):
        return cast(Text, doubt.changed(f"{prefix}: {doubt}", study=prefix))
    return cast(Text, f"{prefix}: {doubt}")


def within_study(prefix: str, doubts: Iterable[Doubt]) -> tuple[Doubt, ...]:
    """The doubts about one study, without its prefix, and those about the whole model."""
    return tuple(
        doubt.changed(doubt.removeprefix(f"{prefix}: "), study="")
        for doubt in doubts
        if doubt.study in (prefix, "")
    )


def of_model(name: object, doubt: str) -> Doubt:
    """A doubt about one of several models."""
    return as_doubt(doubt).changed(f"{name}: {doubt}")


def as_doubt(text: str) -> Doubt:
    return text if isinstance(text, Doubt) else Doubt(text)
