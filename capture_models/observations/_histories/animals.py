"""What every kind of individual history shares: rows of animals, with their covariates."""

from collections.abc import Sequence
from copy import copy
from typing import Any, Self, TypeVar

import numpy as np
import pandas as pd

from capture_models._shared import Array, unknown
from capture_models.errors import DataError
from capture_models.observations._covariates import DANGER_OF_GAPS, sketch
from capture_models.observations._histories.encoding import encode
from capture_models.observations._histories.selection import chosen_rows
from capture_models.observations._histories.store import Store
from capture_models.observations._provenance import keeps_source
from capture_models.observations._schedule import Scheduled

_Kind = TypeVar("_Kind", bound="Histories")


class Histories(Scheduled):
    """A view of a `Store`. Each public class adds the methods that its design calls for."""

    _store: Store

    def _set_store(self, store: Store, occasion_covariates: Any) -> None:
        self._set(store=store)
        self._set_occasion_covariates(occasion_covariates, store.covariates)

    def _animal_arguments(self) -> dict[str, Any]:
        return {"freq": self.freq, "covariates": self.covariates, "ids": self.ids}

    def _written(self, rows: Any) -> list[str]:
        return encode(self._store.codes[rows])

    def _rows(self) -> dict[str, Any]:
        """Constructor arguments that carry the animals to another form."""
        ids = self._store.ids if self._store.ids.dtype.kind == "U" else None
        return {"freq": self._store.freq, "covariates": self._store.covariates, "ids": ids}

    def _sketches(self) -> list[str]:
        return [
            f"{name}: {sketch(x, self._store.freq)}" for name, x in self._store.covariates.items()
        ]

    @property
    def sampled(self) -> Array:
        """False where a history has a dot."""
        return self._store.codes >= 0

    @property
    def freq(self) -> Array:
        """Animals in each row; negative for those not released after their last capture."""
        return self._store.freq

    @property
    def covariates(self) -> pd.DataFrame:
        """A copy of the individual covariates."""
        return self._store.covariates.copy()

    @property
    def ids(self) -> Array:
        """Each row's name; its number, from 1, unless given."""
        return self._store.ids

    @property
    def n_individuals(self) -> int:
        """The number of different animals caught."""
        return int(np.abs(self._store.freq).sum())

    @property
    def caught(self) -> Array:
        """Animals caught on each occasion."""
        return np.einsum("i,ij->j", np.abs(self._store.freq), self._store.codes > 0)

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
        keep, reason = chosen_rows(self._store.covariates, rows, values)
        count = np.abs(self._store.freq[~keep]).sum()
        note = f"{count:,} of {self.n_individuals:,} left out, to keep those where {reason}"
        part = with_rows(self, keep)
        part._set(notes=(*self._notes, note))
        return part


def with_rows(data: _Kind, rows: Array, covariates: pd.DataFrame | None = None) -> _Kind:
    """These rows of the data, with new covariates if those are given."""
    part = copy(data)
    part._set(store=data._store.rows(rows, covariates), origin="")
    return part


def store_of(data: Histories) -> Store:
    return data._store


def codes_of(data: Histories) -> Array:
    """The histories, with -1 for a dot, and 1, 2, ... for any states."""
    return data._store.codes


def written(data: Histories) -> list[str]:
    """The histories as text."""
    return data._written(slice(None))


def first_capture(data: Histories) -> Array:
    return (data._store.codes > 0).argmax(1)


def last_capture(data: Histories) -> Array:
    return data.n_occasions - 1 - (data._store.codes > 0)[:, ::-1].argmax(1)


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
    unit = "case" if data._store.lists else "animal"
    who = f"{unit} {name}" if isinstance(name, str) else f"the {unit} in row {name}"
    return f'{who} (history "{data._written([row])[0]}")'


def complete_covariates(data: Histories, names: str | Sequence[str] | None) -> list[str]:
    """The names as a list, once each is known to exist and to have no blank."""
    chosen = [names] if isinstance(names, str) else list(names or [])
    for name in chosen:
        if name not in data._store.covariates:
            raise DataError(unknown("covariate", name, data._store.covariates))
        if (blanks := np.flatnonzero(data._store.covariates[name].isna())).size:
            row = blanks[0]
            raise DataError(
                f"{name} is missing for {animal_name(data, row)}. Give its true value if "
                f"that was recorded, or do without {name}. {DANGER_OF_GAPS}"
            )
    return chosen
