"""What every kind of individual history shares: rows of animals, with their covariates."""

from collections.abc import Callable, Sequence
from copy import copy
from typing import Any, ClassVar, Self, TypeVar

import numpy as np
import pandas as pd

from capture_models._shared import Array, unknown
from capture_models.errors import DataError
from capture_models.observations._checks import numbers, whole
from capture_models.observations._covariates import checked_covariates, sketch
from capture_models.observations._histories.encoding import encode
from capture_models.observations._histories.selection import chosen_rows
from capture_models.observations._provenance import keeps_source
from capture_models.observations._schedule import Scheduled

_Kind = TypeVar("_Kind", bound="Histories")


def row_names(histories: Any, ids: Any) -> Callable[[int], str]:
    """How a message names each row."""
    names = None if ids is None else np.asarray(ids).astype(str)
    if names is not None and names.shape != (len(histories),):
        raise DataError("ids must have one entry for each history.")
    return lambda row: f"Row {row + 1}" if names is None else f"Animal {names[row]}"


class Histories(Scheduled):
    """Rows of like animals. A code is above 0 for a capture, 0 for a miss and -1 for a dot."""

    _BY_ROW: ClassVar[tuple[str, ...]] = ("codes", "freq", "ids")
    _codes: Array
    _freq: Array
    _covariates: pd.DataFrame
    _ids: Array
    _lists = False

    def _set_rows(self, codes: Array, freq: Any, covariates: Any, ids: Any) -> Array:
        """Check and keep the rows that hold any animal. Returns which those are."""
        place = row_names(codes, ids)
        counts = np.ones(len(codes)) if freq is None else numbers(freq, "freq")
        frame = checked_covariates(covariates, len(codes), self._labels)
        for name, size in (("freq", len(counts)), ("covariates", len(frame))):
            if size != len(codes):
                raise DataError(
                    f"{name} has {size} rows for {len(codes)} histories. Give one for each."
                )
        counts = whole(counts, "freq", place, signed=True)
        keep = counts != 0
        if not (codes[keep] > 0).any():
            raise DataError("Nobody was caught on any occasion, so there is nothing to estimate.")
        for at in np.flatnonzero(keep & ~(codes > 0).any(1))[:1]:
            raise DataError(
                f"{place(at)}: the history is all zeros, but an animal never caught cannot be in "
                "the data. Remove the row; the models estimate how many such animals there are."
            )
        names = np.arange(1, len(codes) + 1) if ids is None else np.asarray(ids).astype(str)
        self._set(codes=codes[keep], freq=counts[keep], ids=names[keep])
        self._set(covariates=frame[keep].reset_index(drop=True))
        return keep

    def _written(self, rows: Any) -> list[str]:
        return encode(self._codes[rows])

    def _rows(self) -> dict[str, Any]:
        """Constructor arguments that carry the animals to another form."""
        ids = self._ids if self._ids.dtype.kind == "U" else None
        return {"freq": self._freq, "covariates": self._covariates, "ids": ids}

    def _sketches(self) -> list[str]:
        return [f"{name}: {sketch(x, self._freq)}" for name, x in self._covariates.items()]

    @property
    def sampled(self) -> Array:
        """False where a history has a dot."""
        return self._codes >= 0

    @property
    def freq(self) -> Array:
        """Animals in each row; negative for those not released after their last capture."""
        return self._freq

    @property
    def covariates(self) -> pd.DataFrame:
        """A copy of the individual covariates."""
        return self._covariates.copy()

    @property
    def ids(self) -> Array:
        """Each row's name; its number, from 1, unless given."""
        return self._ids

    @property
    def n_individuals(self) -> int:
        """The number of different animals caught."""
        return int(np.abs(self._freq).sum())

    @property
    def caught(self) -> Array:
        """Animals caught on each occasion."""
        return np.einsum("i,ij->j", np.abs(self._freq), self._codes > 0)

    @keeps_source
    def subset(self, rows: Any = None, /, **values: Any) -> Self:
        """The animals that have these covariate values, on all the same occasions.

        Parameters
        ----------
        rows
            True or False for each row; or a dict of values, for names that are no keywords.
        **values
            For each covariate a value, a list of them, ``None`` for missing, a comparison such as
            ``">=10"`` or ``"!=juvenile"``, or a function of one value.

        Examples
        --------
        >>> import capture_models as cm
        >>> data = cm.CaptureHistories(["110", "011", "100"], [4, 2, 9], {"sex": ["F", "M", "F"]})
        >>> data.subset(sex="F").n_individuals
        13
        """
        keep, reason = chosen_rows(self._covariates, rows, values)
        count = np.abs(self._freq[~keep]).sum()
        note = f"{count:,} of {self.n_individuals:,} left out, to keep those where {reason}"
        part = with_rows(self, keep, self._covariates[keep].reset_index(drop=True))
        part._set(notes=(*self._notes, f"note: {note}"))
        return part


def with_rows(data: _Kind, rows: Array, covariates: pd.DataFrame) -> _Kind:
    """These rows of the data, with new covariates."""
    part = copy(data)
    part._set(**{name: getattr(data, f"_{name}")[rows] for name in data._BY_ROW})
    part._set(covariates=covariates, origin="")
    return part


def codes_of(data: Histories) -> Array:
    """The histories, with -1 for a dot."""
    return data._codes


def written(data: Histories) -> list[str]:
    """The histories as text."""
    return data._written(slice(None))


def first_capture(data: Histories) -> Array:
    return (data._codes > 0).argmax(1)


def last_capture(data: Histories) -> Array:
    return data.n_occasions - 1 - (data._codes > 0)[:, ::-1].argmax(1)


def lost_on(data: Histories) -> Array:
    """By row and occasion: where an animal was caught and not released."""
    is_last = np.arange(data.n_occasions) == last_capture(data)[:, None]
    return is_last & (data.freq < 0)[:, None]


def not_yet_lost(data: Histories) -> Array:
    """Where an animal had not yet been lost on capture."""
    end = np.where(data.freq < 0, last_capture(data), data.n_occasions)
    return np.arange(data.n_occasions) <= end[:, None]


def recapturable(data: Histories) -> Array:
    """Where an animal could have been recaptured."""
    return (np.arange(data.n_occasions) > first_capture(data)[:, None]) & not_yet_lost(data)


def animal_name(data: Histories, row: int) -> str:
    name = data.ids[row]
    unit = "case" if data._lists else "animal"
    who = f"{unit} {name}" if isinstance(name, str) else f"the {unit} in row {name}"
    return f'{who} (history "{data._written([row])[0]}")'


def complete_covariates(data: Histories, names: str | Sequence[str] | None) -> list[str]:
    """The names as a list, once each is known to exist and to have no blank."""
    chosen = [names] if isinstance(names, str) else list(names or [])
    for name in chosen:
        if name not in data._covariates:
            raise DataError(unknown("covariate", name, data._covariates))
        for row in np.flatnonzero(data._covariates[name].isna())[:1]:
            raise DataError(
                f"{name} is missing for {animal_name(data, row)}. Fill it in, or leave such "
                "rows out with data.subset."
            )
    return chosen
