"""Individual capture histories."""

from collections.abc import Callable, Sequence
from typing import Any, ClassVar

import numpy as np

from capture_models._shared import Array, limits
from capture_models.errors import DataError
from capture_models.observations._checks import frozen
from capture_models.observations._counts import OccasionCounts
from capture_models.observations._histories.animals import (
    Histories,
    animal_name,
    complete_covariates,
    first_capture,
    last_capture,
    recapturable,
    written,
)
from capture_models.observations._histories.encoding import decode, encode
from capture_models.observations._histories.sessions import Sessions, in_sessions
from capture_models.observations._histories.store import checked_store, row_names
from capture_models.observations._marray import MArray
from capture_models.observations._pooling import Pools, plan, pooled_covariates
from capture_models.observations._provenance import Outline, keeps_source


class LiveHistories(Histories):
    """Histories of live captures, whose occasions may be grouped into sessions."""

    @property
    def sessions(self) -> dict[Any, int] | None:
        """In a robust design, the number of occasions in each session, by its label."""
        sessions = self._store.sessions
        return None if sessions is None else dict(zip(sessions.labels, sessions.sizes))

    @property
    def session_times(self) -> Array | None:
        """In a robust design, the time of each session."""
        return None if self._store.sessions is None else np.array(self._store.sessions.times)

    def _one_occasion_a_session(self) -> dict[str, Any]:
        """Constructor arguments, other than the histories, for `pool_sessions`."""
        sessions = sessions_of(self)
        frame = pooled_covariates(self.covariates, self._labels, sessions.of, sessions.labels)
        table = self._by_occasion.groupby([*self._keys, sessions.of[self._by_occasion.index]])
        return self._rows() | {
            "covariates": frame,
            "times": sessions.times,
            "labels": sessions.labels,
            "occasion_covariates": table.first().reset_index(list(self._keys)),
        }

    def _outline_of(self, title: str, rows: dict[str, Any], axis: str = "occasion") -> Outline:
        """With any sessions: a row for them among those by occasion, and a table of their own."""
        sessions = self._store.sessions
        if sessions is None:
            return self._by_time(title, rows, self._sketches(), axis)
        rows = {"session": [sessions.labels[i] for i in sessions.of], **rows}
        seen = np.maximum.reduceat(self._store.codes, sessions.starts, axis=1) > 0
        by_session = sessions.table(np.abs(self._store.freq) @ seen)
        outline = self._by_time(title, rows, self._sketches(), axis)
        return Outline(title, [*outline.tables, by_session], outline.lines)


class CaptureHistories(LiveHistories):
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
    sessions
        For a robust design, the number of occasions in each session: ``[2, 2, 4]``, or with their
        labels, ``{2019: 2, 2020: 2, 2022: 4}``. `times` and `occasion_covariates` may then go by
        session.
    session_times
        The time of each session. By default its label, if that is a number; or else the mean of
        its `times`; or else 1, 2, 3, ...

    Examples
    --------
    >>> CaptureHistories(["110", "011", "100"], freq=[4, 2, 9]).caught.tolist()
    [13, 6, 2]
    """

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
        sessions: Any = None,
        session_times: Any = None,
    ) -> None:
        codes = decode(histories, row_names(histories, ids))
        grouped, times, occasion_covariates = in_sessions(
            codes.shape[1], sessions, session_times, times, occasion_covariates
        )
        self._set_schedule(codes.shape[1], times, labels)
        store = checked_store(
            codes, freq, covariates, ids, self._labels, lists=bool(lists), sessions=grouped
        )
        self._set_store(store, occasion_covariates)

    def _arguments(self) -> dict[str, Any]:
        arguments = {
            "histories": written(self),
            **self._animal_arguments(),
            "lists": self._store.lists,
        }
        if self._store.sessions:
            arguments |= self._store.sessions.arguments
        return arguments | self._occasion_arguments()

    @property
    def histories(self) -> Array:
        """The 0/1 matrix, a row for each history and a column for each occasion."""
        return frozen((self._store.codes == 1).astype(np.int8))

    def _count_by_occasion(self, occasion: Array, weights: Array) -> Array:
        return np.bincount(occasion, weights, self.n_occasions).astype(np.int64)

    @keeps_source
    def to_counts(self) -> OccasionCounts:
        """Totals by occasion."""
        caught = self.caught
        recaptured = caught - self._count_by_occasion(first_capture(self), np.abs(self._store.freq))
        released = caught - self._count_by_occasion(last_capture(self), (-self._store.freq).clip(0))
        return OccasionCounts(caught, recaptured, released, **self._schedule())

    @keeps_source
    def to_marray(self, by: str | Sequence[str] | None = None) -> MArray:
        """The m-array: one for all animals, or one for each group of the covariates `by`."""
        names, size = complete_covariates(self, by), self.n_occasions
        group = np.zeros(len(self._store.freq), int)
        if names:
            group = self._store.covariates.groupby(names, observed=True).ngroup().to_numpy()
        leaders = np.unique(group, return_index=True)[1]
        count, what = len(leaders) * size**2, "groups times occasions squared"
        limits.check("The m-array has", count, what, limits.MARRAY_CELLS, "Use fewer groups")
        if (undotted := np.flatnonzero(self._dots_differ(group))).size:
            row = undotted[0]
            raise DataError(
                f"An m-array cannot hold a dot that only some of a group's animals have, as for "
                f"{animal_name(self, row)}, and nor can the tests that are made from one. Use by= "
                "to separate the groups; or fit the histories themselves, and diagnose that."
            )
        row, when = np.nonzero(self._store.codes == 1)
        again = np.append(row[1:] == row[:-1], False)
        cells = np.zeros((len(leaders), size, size + 1), np.int64)
        weights = np.where(again, np.abs(self._store.freq[row]), self._store.freq[row].clip(0))
        np.add.at(cells, (group[row], when, np.where(again, np.roll(when, -1), size)), weights)
        released, recaptures = cells.sum(2)[:, :-1], cells[:, :-1, 1:-1]
        sampled = ~self._dotted(group)
        if not names:
            return MArray(released[0], recaptures[0], sampled=sampled, **self._schedule())
        groups = self._store.covariates[names].iloc[leaders]
        return MArray(released, recaptures, groups=groups, sampled=sampled, **self._schedule(names))

    def _dotted(self, group: Array) -> Array:
        """By group and occasion, whether any animal at large has a dot."""
        dotted = np.zeros((group.max() + 1, self.n_occasions), bool)
        np.logical_or.at(dotted, group, ~self.sampled & recapturable(self))
        return dotted

    def _dots_differ(self, group: Array) -> Array:
        """The rows that lack a dot which others of their group have."""
        return np.asarray((self._dotted(group)[group] & self.sampled & recapturable(self)).any(1))

    @keeps_source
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
        codes = np.maximum.reduceat(self._store.codes, starts, axis=1)
        if self._store.sessions:
            schedule |= self._store.sessions.pooled(position)
        rows: dict[str, Any] = self._rows() | {"covariates": frame}
        return CaptureHistories(encode(codes), **rows, lists=self._store.lists, **schedule)

    @keeps_source
    def pool_sessions(self) -> "CaptureHistories":
        """One occasion for each session. An occasion covariate keeps its first value there."""
        codes = np.maximum.reduceat(self._store.codes, sessions_of(self).starts, axis=1)
        return CaptureHistories(encode(codes), **self._one_occasion_a_session())

    @keeps_source
    def session(self, label: Any) -> "CaptureHistories":
        """The occasions of one session and the animals caught in it, for a closed model."""
        sessions = sessions_of(self)
        at = np.flatnonzero(sessions.of == sessions.position(label))
        freq = np.where(last_capture(self) > at[-1], np.abs(self._store.freq), self._store.freq)
        # Named by label, so that a covariate that changes stays with its occasion.
        every = np.arange(self.n_occasions)
        frame = pooled_covariates(self.covariates, self._labels, every, self._labels)
        rows = self._rows()
        rows.update(freq=freq * (self._store.codes[:, at] > 0).any(1), covariates=frame)
        return CaptureHistories(
            encode(self._store.codes[:, at]),
            **rows,
            times=self._times[at],
            labels=[self._labels[i] for i in at],
            occasion_covariates=self.occasion_covariates[self._by_occasion.index.isin(at)],
        )

    def _outline(self) -> Outline:
        counts = self.to_counts()
        names = ("cases", "on an earlier list") if self._store.lists else ("caught", "recaptured")
        rows: dict[str, Any] = dict(zip(names, (counts.caught, counts.recaptured)))
        if (self._store.freq < 0).any():
            rows["released"] = counts.released
        if not self.sampled.all():
            rows["not sampled"] = np.abs(self._store.freq) @ ~self.sampled
        who, axis = ("cases", "list") if self._store.lists else ("animals", "occasion")
        title = f"{self.n_individuals:,} {who}, {self.n_occasions} {axis}s"
        if self.sessions:
            title += f" in {len(self.sessions)} sessions"
        return self._outline_of(title, rows, axis)


def sessions_of(data: Histories) -> Sessions:
    """Refuses histories that have none."""
    if data._store.sessions is None:
        raise DataError(
            "These histories have no sessions. Say how many occasions each has, as in "
            'cm.read(path, sessions=[2, 2, 4]); or name a log\'s column, as in session="year".'
        )
    return data._store.sessions
