"""Individual capture histories."""

from collections.abc import Callable, Sequence
from copy import copy
from typing import Any, ClassVar

import numpy as np
import pandas as pd

from capture_models._shared import Array, limits, unknown
from capture_models.errors import DataError
from capture_models.observations._checks import frozen, numbers, whole
from capture_models.observations._counts import OccasionCounts
from capture_models.observations._covariates import checked_covariates, sketch
from capture_models.observations._encoding import decode, encode
from capture_models.observations._marray import MArray
from capture_models.observations._pooling import Pools, plan, pooled_covariates
from capture_models.observations._schedule import Scheduled
from capture_models.observations._selection import chosen_rows


class CaptureHistories(Scheduled):
    """On which occasions each animal was caught, or on which lists each case appears.

    Parameters
    ----------
    histories
        Strings such as ``"0110"``, or a 0/1 array. ``"."`` is an occasion not sampled.
    freq
        Animals with each row's history; 1 unless given. A negative number counts animals that
        were not released after their last capture. A row with 0 holds no animal and is not kept.
    covariates
        A table with a row for each history. One that changes over time is an array with a column
        for each occasion, or columns such as ``weight1``, ``weight2``, ...
    times
        The time of each occasion. Survival is per unit of this time.
    occasion_covariates
        A table with a row for each occasion; or, to vary by group too,
        ``{"effort": {"north": [...], "south": [...]}}`` or a table with the group's column.
    labels
        The name of each occasion in results; its time unless given.
    ids
        A name for each row, used in messages.
    lists
        Whether the occasions are lists of cases. This changes only the words of the printout.

    Examples
    --------
    >>> CaptureHistories(["110", "011", "100"], freq=[4, 2, 9]).caught.tolist()
    [13, 6, 2]
    """

    _codes: Array
    _freq: Array
    _covariates: pd.DataFrame
    _ids: Array
    _lists = False
    # A reader, so it is attached from above, by `_released.py`.
    from_frame: ClassVar[Callable[..., "CaptureHistories"]]

    def __init__(
        self,
        histories: Any,
        freq: Any = None,
        covariates: Any = None,
        times: Any = None,
        occasion_covariates: Any = None,
        *,
        labels: Any = None,
        ids: Any = None,
        lists: bool = False,
    ) -> None:
        names = None if ids is None else np.asarray(ids).astype(str)

        def place(row: int) -> str:
            return f"Animal {names[row]}" if names is not None else f"Row {row + 1}"

        if names is not None and names.shape != (len(histories),):
            raise DataError("ids must have one entry for each history.")
        codes = decode(histories, place)
        self._set_schedule(codes.shape[1], times, labels)
        counts = np.ones(len(codes)) if freq is None else numbers(freq, "freq")
        frame = checked_covariates(covariates, len(codes), self._labels)
        for name, size in (("freq", len(counts)), ("covariates", len(frame))):
            if size != len(codes):
                raise DataError(
                    f"{name} has {size} rows for {len(codes)} histories. Give one for each."
                )
        counts = whole(counts, "freq", place, signed=True)
        keep = counts != 0
        if not (codes[keep] == 1).any():
            raise DataError("Nobody was caught on any occasion, so there is nothing to estimate.")
        for at in np.flatnonzero(keep & ~(codes == 1).any(1))[:1]:
            raise DataError(
                f"{place(at)}: the history is all zeros, but an animal never caught cannot be in "
                "the data. Remove the row; the models estimate how many such animals there are."
            )
        self._set(codes=codes[keep], freq=counts[keep], lists=bool(lists))
        self._set(covariates=frame[keep].reset_index(drop=True))
        self._set(ids=np.flatnonzero(keep) + 1 if names is None else names[keep])
        self._set_occasion_covariates(occasion_covariates, self._covariates)

    @property
    def histories(self) -> Array:
        """The 0/1 matrix, a row for each history and a column for each occasion."""
        return frozen((self._codes == 1).astype(np.int8))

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
        return np.einsum("i,ij->j", np.abs(self._freq), self._codes == 1)

    def _count_by_occasion(self, occasion: Array, weights: Array) -> Array:
        return np.bincount(occasion, weights, self.n_occasions).astype(np.int64)

    def to_counts(self) -> OccasionCounts:
        """Totals by occasion."""
        caught = self.caught
        recaptured = caught - self._count_by_occasion(first_capture(self), np.abs(self._freq))
        released = caught - self._count_by_occasion(last_capture(self), (-self._freq).clip(0))
        return OccasionCounts(caught, recaptured, released, **self._schedule())

    def to_marray(self, by: str | Sequence[str] | None = None) -> MArray:
        """The m-array: one for all animals, or one for each group of the covariates `by`."""
        names, size = complete_covariates(self, by), self.n_occasions
        group = np.zeros(len(self._freq), int)
        if names:
            group = self._covariates.groupby(names, observed=True).ngroup().to_numpy()
        leaders = np.unique(group, return_index=True)[1]
        count, what = len(leaders) * size**2, "groups times occasions squared"
        limits.check("The m-array has", count, what, limits.MARRAY_CELLS, "Use fewer groups")
        for row in np.flatnonzero(self._dots_differ(group))[:1]:
            raise DataError(
                f"An m-array cannot hold a dot that only some of a group's animals have, as for "
                f"{animal_name(self, row)}. Use the histories, or by= to separate the groups."
            )
        row, when = np.nonzero(self._codes == 1)
        again = np.append(row[1:] == row[:-1], False)
        cells = np.zeros((len(leaders), size, size + 1), np.int64)
        weights = np.where(again, np.abs(self._freq[row]), self._freq[row].clip(0))
        np.add.at(cells, (group[row], when, np.where(again, np.roll(when, -1), size)), weights)
        released, recaptures = cells.sum(2)[:, :-1], cells[:, :-1, 1:-1]
        sampled = ~self._dotted(group)
        if not names:
            return MArray(released[0], recaptures[0], sampled=sampled, **self._schedule())
        groups = self._covariates[names].iloc[leaders]
        return MArray(released, recaptures, groups=groups, sampled=sampled, **self._schedule(names))

    def _dotted(self, group: Array) -> Array:
        """By group and occasion, whether any animal at large has a dot."""
        dotted = np.zeros((group.max() + 1, self.n_occasions), bool)
        np.logical_or.at(dotted, group, ~self.sampled & recapturable(self))
        return dotted

    def _dots_differ(self, group: Array) -> Array:
        """The rows that lack a dot which others of their group have."""
        return np.asarray((self._dotted(group)[group] & self.sampled & recapturable(self)).any(1))

    def pool(self, pools: Pools, covariates: str | None = None) -> "CaptureHistories":
        """Merge neighbouring occasions: an animal caught on any of them was caught.

        Parameters
        ----------
        pools
            ``{1982: 1981}`` pools 1982 into 1981, which keeps its time; so does ``[[1981, 1982]]``.
        covariates
            How occasion covariates combine: ``"sum"``, ``"mean"`` or ``"first"``.
        """
        position, schedule = plan(self, pools, covariates)
        starts = np.unique(position, return_index=True)[1]
        frame = pooled_covariates(self.covariates, self._labels, position, schedule["labels"])
        codes = np.maximum.reduceat(self._codes, starts, axis=1)
        ids = self._ids if self._ids.dtype.kind == "U" else None
        data = encode(codes), self._freq, frame
        return CaptureHistories(*data, ids=ids, lists=self._lists, **schedule)

    def subset(self, rows: Any = None, /, **values: Any) -> "CaptureHistories":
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
        >>> data = CaptureHistories(["110", "011", "100"], [4, 2, 9], {"sex": ["F", "M", "F"]})
        >>> data.subset(sex="F").n_individuals
        13
        """
        keep, reason = chosen_rows(self._covariates, rows, values)
        count = np.abs(self._freq[~keep]).sum()
        note = f"{count:,} of {self.n_individuals:,} left out, to keep those where {reason}"
        part = with_rows(self, keep, self._covariates[keep].reset_index(drop=True))
        part._set(notes=(*self._notes, f"note: {note}"))
        return part

    def __repr__(self) -> str:
        counts = self.to_counts()
        names = ("cases", "on an earlier list") if self._lists else ("caught", "recaptured")
        rows = dict(zip(names, (counts.caught, counts.recaptured)))
        if (self._freq < 0).any():
            rows["released"] = counts.released
        if not self.sampled.all():
            rows["not sampled"] = np.abs(self._freq) @ ~self.sampled
        more = [
            f"{name}: {sketch(column, self._freq)}" for name, column in self._covariates.items()
        ]
        who, axis = ("cases", "list") if self._lists else ("animals", "occasion")
        title = f"{self.n_individuals:,} {who}, {self.n_occasions} {axis}s"
        return self._describe(title, rows, more, axis)


def with_rows(data: CaptureHistories, rows: Array, covariates: pd.DataFrame) -> CaptureHistories:
    """These rows of the data, with new covariates."""
    part = copy(data)
    part._set(codes=data._codes[rows], freq=data._freq[rows], ids=data._ids[rows])
    part._set(covariates=covariates)
    return part


def codes_of(data: CaptureHistories) -> Array:
    """The histories, with -1 for a dot."""
    return data._codes


def first_capture(data: CaptureHistories) -> Array:
    return (data._codes == 1).argmax(1)


def last_capture(data: CaptureHistories) -> Array:
    return data.n_occasions - 1 - (data._codes == 1)[:, ::-1].argmax(1)


def not_yet_lost(data: CaptureHistories) -> Array:
    """Where an animal had not yet been lost on capture."""
    end = np.where(data.freq < 0, last_capture(data), data.n_occasions)
    return np.arange(data.n_occasions) <= end[:, None]


def recapturable(data: CaptureHistories) -> Array:
    """Where an animal could have been recaptured."""
    return (np.arange(data.n_occasions) > first_capture(data)[:, None]) & not_yet_lost(data)


def animal_name(data: CaptureHistories, row: int) -> str:
    name = data.ids[row]
    unit = "case" if data._lists else "animal"
    who = f"{unit} {name}" if isinstance(name, str) else f"the {unit} in row {name}"
    return f'{who} (history "{encode(data._codes[[row]])[0]}")'


def complete_covariates(data: CaptureHistories, names: str | Sequence[str] | None) -> list[str]:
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
