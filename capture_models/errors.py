"""The library's two errors and its one warning, with what a warning says of itself."""

from collections.abc import Iterable, Mapping
from enum import StrEnum, auto
from typing import Any, Self

__all__ = ["DataError", "Doubt", "InferenceWarning", "Kind", "ModelError"]


class DataError(ValueError):
    """The data are malformed, or cannot be read without guessing."""


class ModelError(ValueError):
    """The model, an option or a prior does not suit the data or does not exist."""


class Kind(StrEnum):
    """What a warning is about. Each equals its name in lower case, such as ``"misfit"``."""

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
    UNTESTED = auto()
    NOT_REPRODUCED = auto()
    RELEASE_TEST = auto()
    TRANSIENTS = auto()
    IMPUTED_SHARES = auto()
    MASK = auto()
    BOUNDARY = auto()
    OUT_OF_RANGE = auto()
    EXTRAPOLATION = auto()
    DISAGREEING_MODELS = auto()
    # The computation.
    NOT_CONVERGED = auto()
    UNSETTLED = auto()
    NO_INTERVAL = auto()
    IMPRECISE = auto()
    DIVERGENCES = auto()
    RIVAL_PEAK = auto()
    APPROXIMATION = auto()
    # The call.
    LEFT_OUT = auto()
    USAGE = auto()
    OUTDATED = auto()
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
            Kind.EXTRAPOLATION,
        )

    @property
    def leaves_unbounded(self) -> bool:
        """Whether it means that the data set no upper limit on N."""
        return self in (Kind.UNBOUNDED, Kind.NO_RECAPTURES, Kind.NO_MOVES)


class Doubt(str):
    """A warning's text, which also says what it is about. Go by that, and not by the wording.

    Attributes
    ----------
    kind
        A `Kind`, such as ``"unidentified"``.
    rows
        The rows of the summary that it concerns, if it concerns only some.
    remedy
        Options that would mend it, if there are any. They go on top of those that were given,
        or in their place if there is a `model`.
    model
        The model that would mend it, if that is not the one that was fitted.
    study
        In a joined fit, the prefix of the study that it concerns. The rows and the remedy are
        then that study's own.

    Examples
    --------
    >>> import capture_models as cm
    >>> fit = cm.fit("castledine", cm.datasets.load("hare"), seed=1)
    >>> (doubt,) = [x for x in fit.diagnose().warnings if x.kind == "misfit"]
    >>> doubt.model, doubt.remedy["heterogeneity"]
    ('closed', 'normal')
    """

    kind: Kind
    rows: tuple[str, ...]
    remedy: dict[str, Any]
    model: str
    study: str

    def __new__(
        cls,
        text: str,
        kind: Kind | str = Kind.OTHER,
        rows: Iterable[str] = (),
        remedy: Mapping[str, Any] | None = None,
        model: str = "",
        study: str = "",
    ) -> Self:
        doubt = super().__new__(cls, text)
        doubt.kind, doubt.rows, doubt.remedy = Kind(kind), tuple(rows), dict(remedy or {})
        doubt.model, doubt.study = model, study
        return doubt

    def changed(self, text: str, study: str | None = None) -> Self:
        """The same doubt in other words, and perhaps of another study."""
        study = self.study if study is None else study
        return type(self)(text, self.kind, self.rows, self.remedy, self.model, study)

    def __add__(self, text: str) -> Self:
        return self.changed(f"{self}{text}") if isinstance(text, str) else NotImplemented

    def __radd__(self, text: str) -> Self:
        return self.changed(f"{text}{self}") if isinstance(text, str) else NotImplemented


class InferenceWarning(UserWarning):
    """A result was computed, but there is reason to doubt it."""

    @property
    def kind(self) -> Kind:
        """What it is about. ``args[0]`` is the whole `Doubt`."""
        message = self.args[0] if self.args else None
        return message.kind if isinstance(message, Doubt) else Kind.OTHER
