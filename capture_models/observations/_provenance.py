"""What every type of data has: fixed content, a printout, and a record of where it came from."""

from collections.abc import Callable, Mapping, Sequence
from functools import wraps
from typing import Any, NamedTuple, TypeVar, cast

import numpy as np
import pandas as pd

from capture_models._shared.as_code import call_if_writable
from capture_models._shared.doubts import Doubt
from capture_models.observations._checks import frozen

_Method = TypeVar("_Method", bound=Callable[..., Any])


class Outline(NamedTuple):
    """The data in brief, as they are printed and reported."""

    title: str
    tables: Sequence[Mapping[str, Any]]  # each is rows by name, and the first row labels the rest
    lines: Sequence[str]


class Immutable:
    """Data that cannot change, with their source and the reader's notes."""

    _source: str = ""
    _notes: tuple[str, ...] = ()
    _doubts: tuple[Doubt, ...] = ()  # the warnings raised while they were read
    _time_unit: str | None = None
    _origin: str = ""  # the Python that makes them again, if that is known

    def __setattr__(self, name: str, value: Any) -> None:
        raise AttributeError(f"{type(self).__name__} is immutable. Make a new one.")

    def __delattr__(self, name: str) -> None:
        self.__setattr__(name, None)

    def _set(self, **fields: Any) -> None:
        for name, value in fields.items():
            kept = frozen(value) if isinstance(value, np.ndarray) else value
            object.__setattr__(self, f"_{name}", kept)

    @property
    def source(self) -> str:
        """Where the data came from, if they were read from a file, simulated or are bundled."""
        return self._source

    def _arguments(self) -> dict[str, Any]:
        """Those with which the constructor makes these data again."""
        raise NotImplementedError

    def _outline(self) -> Outline:
        raise NotImplementedError

    def __repr__(self) -> str:
        title, tables, lines = self._outline()
        shown = "\n\n".join(map(_across, tables))
        notes = [f"note: {note}" for note in self._notes]
        parts = [f"{type(self).__name__}: {title}", shown, *lines, *notes]
        if self._source:
            parts.append(f"source: {self._source}")
        return "\n".join(parts)


def _across(rows: Mapping[str, Any]) -> str:
    frame = pd.DataFrame({name: list(map(str, row)) for name, row in rows.items()}).T
    return str(frame.to_string(header=False, max_cols=20))


def keeps_source(method: _Method) -> _Method:
    """For a method that makes other data of these, so that simulated data are still called so."""

    @wraps(method)
    def derive(data: Immutable, /, *arguments: Any, **keywords: Any) -> Any:
        made = method(data, *arguments, **keywords)
        step = call_if_writable(method.__name__, arguments, keywords) if data._origin else ""
        notes = data._notes + tuple(x for x in made._notes if x not in data._notes)
        origin = f"{data._origin}.{step}" if step else ""
        return with_source(made, data._source, origin, notes, data._doubts, data._time_unit)

    return cast(_Method, derive)


def with_source(
    data: Any,
    source: str,
    origin: str,
    notes: Sequence[str] = (),
    doubts: Sequence[Doubt] = (),
    time_unit: str | None = None,
) -> Any:
    """Data just made, with where they came from."""
    data._set(source=source, origin=origin, notes=tuple(notes), doubts=tuple(doubts))
    data._set(time_unit=time_unit)
    return data


def outline_of(data: Immutable) -> Outline:
    return data._outline()


def origin_of(data: Immutable) -> str:
    return data._origin


def doubts_of(data: Immutable) -> tuple[Doubt, ...]:
    return data._doubts


def notes_of(data: Immutable) -> list[str]:
    return list(data._notes)


def time_unit(data: Immutable) -> str | None:
    """Day, week, month, quarter or year, where the reader found that out."""
    return data._time_unit
