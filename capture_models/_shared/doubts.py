"""Raising or gathering warnings, and the openings by which some are recognised."""

import inspect
import warnings
from collections.abc import Iterable, Iterator, Mapping, Sequence
from contextlib import contextmanager
from contextvars import ContextVar
from enum import StrEnum, auto
from pathlib import Path
from typing import Any, Self, TypeVar, cast

from capture_models.errors import InferenceWarning

# The openings of the warnings after which a fit prints no headline estimate.
UNBOUNDED = "The data do not bound N"
NO_RECAPTURES = "There are no recaptures"
UNCHECKED = "N rests on an assumption that the data cannot check"
# Those of warnings about the data, which hold for any way of fitting them.
EMPTY_OCCASION = "Nobody was caught"
NO_DEATHS = "Nobody was found dead"
OTHER_FORM = "These may not be ordinary histories"
TRANSIENTS = "Test 3.SR fails"
RAGGED = "The intervals are unequal"
IMPUTED = "The shares"
MASK = "The mask is"
NO_MOVES = f"{UNBOUNDED} or D"
OF_THE_DATA = (
    UNCHECKED,
    EMPTY_OCCASION,
    NO_DEATHS,
    OTHER_FORM,
    TRANSIENTS,
    RAGGED,
    IMPUTED,
    MASK,
    NO_MOVES,
)
# Others.
HEAVY_TAIL = "The posterior of N falls only"
UNIDENTIFIED = "Not identified"
DISAGREEING = "The chains disagree"
MISFIT = "The model does not fit the data"


class Kind(StrEnum):
    """What a warning is about. Code goes by this, and never by the wording."""

    # The data.
    READING = auto()
    OTHER_FORM = auto()
    EMPTY_OCCASION = auto()
    NEVER_AGAIN = auto()
    NO_DEATHS = auto()
    NO_RECAPTURES = auto()
    NO_MOVES = auto()
    UNEQUAL_INTERVALS = auto()
    UNUSED_DATA = auto()
    # The model.
    UNBOUNDED = auto()
    UNCHECKABLE = auto()
    UNIDENTIFIED = auto()
    HEAVY_TAIL = auto()
    PRIOR = auto()
    MISFIT = auto()
    TRANSIENTS = auto()
    IMPUTED_SHARES = auto()
    MASK = auto()
    BOUNDARY = auto()
    OUT_OF_RANGE = auto()
    EXTRAPOLATION = auto()
    DISAGREEING_MODELS = auto()
    # The computation.
    NOT_CONVERGED = auto()
    IMPRECISE = auto()
    DIVERGENCES = auto()
    RIVAL_PEAK = auto()
    APPROXIMATION = auto()
    # The call.
    LEFT_OUT = auto()
    USAGE = auto()
    OTHER = auto()

    @property
    def is_of_the_data(self) -> bool:
        """Whether it holds however the data are fitted, and whatever the priors."""
        return self in (
            Kind.UNCHECKABLE,
            Kind.EMPTY_OCCASION,
            Kind.NEVER_AGAIN,
            Kind.NO_DEATHS,
            Kind.OTHER_FORM,
            Kind.TRANSIENTS,
            Kind.UNEQUAL_INTERVALS,
            Kind.IMPUTED_SHARES,
            Kind.MASK,
            Kind.NO_MOVES,
        )

    @property
    def leaves_unbounded(self) -> bool:
        """Whether it means that the data set no upper limit on N."""
        return self in (Kind.UNBOUNDED, Kind.NO_RECAPTURES, Kind.NO_MOVES)


class Doubt(str):
    """A warning's text, which also says what it is about.

    Attributes
    ----------
    kind
        One of a fixed set of words, such as ``"unidentified"``.
    rows
        The rows of the summary that it concerns, if it concerns only some.
    remedy
        Options of the model that would mend it, if there are any.
    model
        The model that the remedy is for, if that is not simply the one that was fitted.
    study
        In a joined fit, the prefix of the study that it concerns.
    """

    kind: Kind
    rows: tuple[str, ...]
    remedy: dict[str, Any]
    model: str
    study: str

    def __new__(
        cls,
        text: str,
        kind: Kind = Kind.OTHER,
        rows: Iterable[str] = (),
        remedy: Mapping[str, Any] | None = None,
        model: str = "",
        study: str = "",
    ) -> Self:
        doubt = super().__new__(cls, text)
        doubt.kind, doubt.rows, doubt.remedy = kind, tuple(rows), dict(remedy or {})
        doubt.model, doubt.study = model, study
        return doubt

    def changed(self, text: str, study: str | None = None) -> Self:
        """The same doubt in other words, and perhaps of another study."""
        study = self.study if study is None else study
        return type(self)(text, self.kind, self.rows, self.remedy, self.model, study)

    def __add__(self, text: str) -> Self:
        return self.changed(super().__add__(text))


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


def warn_all(messages: Iterable[str]) -> tuple[str, ...]:
    """Warn of each, and return them for a result to keep."""
    kept = tuple(messages)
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


def of_model(name: object, doubt: str) -> Doubt:
    """A doubt about one of several models."""
    return as_doubt(doubt).changed(f"{name}: {doubt}")


def as_doubt(text: str) -> Doubt:
    return text if isinstance(text, Doubt) else Doubt(text)
