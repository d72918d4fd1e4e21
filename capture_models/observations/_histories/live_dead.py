"""Histories that record deaths as well as live captures."""

from collections.abc import Callable
from typing import Any

import numpy as np

from capture_models._shared import Array
from capture_models.errors import DataError
from capture_models.observations._checks import frozen, numbers, whole
from capture_models.observations._histories.animals import Histories, lost_on, row_names
from capture_models.observations._histories.captures import CaptureHistories
from capture_models.observations._histories.encoding import decode, encode
from capture_models.observations._provenance import Outline, keeps_source
from capture_models.observations._schedule import named_by


class LiveDeadHistories(Histories):
    """When each animal was seen alive, and when it was found dead: MARK's LDLD.

    Parameters
    ----------
    histories
        Strings or a 0/1 array, with a pair for each occasion: seen alive on it, and found dead in
        the interval after it. For known fates ``10`` lived, ``11`` died and ``00`` was not
        followed. A pair may start with ``"."``, if nobody looked for live animals.
    times
        The time of each occasion, and then the end of the last interval.
    freq, covariates, occasion_covariates, labels, ids
        As for `CaptureHistories`.

    Examples
    --------
    >>> LiveDeadHistories(["100001", "101100", "001000"]).found_dead.tolist()
    [0, 1, 1]
    """

    _BY_ROW = (*Histories._BY_ROW, "dead")
    _dead: Array
    _end: float
    _end_label: Any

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
    ) -> None:
        place = row_names(histories, ids)
        alive, dead = _pairs(decode(histories, place), place)
        size = alive.shape[1]
        moments = np.arange(1.0, size + 2) if times is None else numbers(times, "times")
        if len(moments) != size + 1 or not moments[-1] > moments[-2] or np.isinf(moments[-1]):
            raise DataError(
                f"{size} pairs have {size} intervals, as the last occasion has one after it. So "
                f"times needs {size + 1} increasing entries, the last for the end of the study; "
                f"it has {len(moments)}."
            )
        self._set_schedule(size, moments[:-1], labels)
        end = named_by(moments)[-1] if list(self._labels) == named_by(moments[:-1]) else "end"
        keep = self._set_rows(alive, freq, covariates, ids)
        # An animal that was found dead was released, whatever the sign of its frequency.
        counts = np.where(dead[keep].any(1), np.abs(self._freq), self._freq)
        self._set(dead=dead[keep], freq=counts, end=float(moments[-1]), end_label=end)
        self._set_occasion_covariates(occasion_covariates, self._covariates)

    @classmethod
    def from_recoveries(cls, released: Any, recoveries: Any, **more: Any) -> "LiveDeadHistories":
        """From the animals marked on each occasion, and a row of recoveries for each of those.

        A row has an entry for each interval, or for each from its release on. `more` are the
        constructor's `times`, `labels` and `occasion_covariates`.

        Examples
        --------
        >>> LiveDeadHistories.from_recoveries([100, 80], [[9, 4, 2], [7, 3]]).n_individuals
        180
        """
        return cls(*recovery_histories(released, recoveries), **more)

    @property
    def alive(self) -> Array:
        """A 0/1 matrix of the occasions on which each history has the animal alive."""
        return frozen((self._codes == 1).astype(np.int8))

    @property
    def dead(self) -> Array:
        """The same for the interval in which it was found dead."""
        return frozen(self._dead.astype(np.int8))

    @property
    def found_dead(self) -> Array:
        """Animals found dead in each interval."""
        return self._freq @ self._dead

    @property
    def intervals(self) -> Array:
        """The length of the interval after each occasion."""
        return np.diff([*self._times, self._end])

    @keeps_source
    def live_captures(self) -> CaptureHistories:
        """Ordinary histories, without the deaths."""
        return CaptureHistories(encode(self._codes), **self._rows(), **self._schedule(self._keys))

    def _written(self, rows: Any) -> list[str]:
        pairs = np.stack([self._codes[rows], self._dead[rows]], -1)
        return encode(pairs.reshape(len(pairs), -1))

    def _outline(self) -> Outline:
        rows: dict[str, Any] = {"seen alive": self.caught, "found dead after": self.found_dead}
        if (self._freq < 0).any():
            rows["not released"] = np.abs(self._freq) @ lost_on(self)
        if (self.intervals != 1).any():
            rows["interval"] = [f"{gap:.3g}" for gap in self.intervals]
        title = f"{self.n_individuals:,} animals, {self.n_occasions} occasions"
        return self._by_time(title, rows, self._sketches())


def _pairs(codes: Array, place: Callable[[int], str]) -> tuple[Array, Array]:
    """The live captures and the deaths, once they are seen to make sense."""
    if codes.shape[1] % 2:
        raise DataError(
            f"The histories have {codes.shape[1]} symbols, but live-dead histories have a pair for "
            "each occasion. Add the last interval's, or check the form."
        )
    alive, dead = codes[:, ::2], codes[:, 1::2]
    gone = np.cumsum(dead == 1, axis=1) > (dead == 1)
    faults = [
        (dead < 0, "has a dot for its deaths. Write 0, and fix r at 0 if nobody looked"),
        (gone & ((alive == 1) | (dead == 1)), "has a record after the animal's death. Correct one"),
        (
            (dead == 1) & (np.cumsum(alive == 1, axis=1) == 0),
            "is 01, a death before the animal was marked. Write 11 if it was marked on that "
            "occasion",
        ),
    ]
    for wrong, problem in faults:
        for row, pair in np.argwhere(wrong)[:1]:
            raise DataError(f"{place(row)}: pair {pair + 1} {problem}.")
    return alive, dead == 1


def recovery_histories(released: Any, recoveries: Any) -> tuple[list[str], list[int]]:
    """A recovery matrix as LDLD histories and their frequencies."""

    def place(row: int) -> str:
        return f"Releases of occasion {row + 1}"

    marked = whole(numbers(released, "released"), "released", place)
    rows = [numbers(row, "recoveries") for row in getattr(recoveries, "values", recoveries)]
    if not 0 < len(rows) == len(marked) <= (size := len(rows[0]) if rows else 0):
        raise DataError(
            f"There are {len(marked)} numbers released and {len(rows)} rows of recoveries. Give a "
            "row for each, and no more rows than intervals."
        )
    histories, freq = [], []
    for i, row in enumerate(rows):
        if len(row) not in (size, size - i) or np.nan_to_num(row[: len(row) - size + i]).any():
            raise DataError(f"{place(i)}: give the recoveries of the {size - i} intervals left.")
        where = [place(i)] * size
        found = whole(row[i - size :], "a count of recoveries", where.__getitem__)
        if found.sum() > marked[i]:
            raise DataError(
                f"{place(i)}: {found.sum()} recovered, but only {marked[i]} released. Correct one."
            )
        start = "00" * i + "1"
        ends = ["00" * later + "1" for later in range(size - i)]
        histories += [(start + end).ljust(2 * size, "0") for end in [*ends, ""]]
        freq += [*found.tolist(), int(marked[i] - found.sum())]
    return histories, freq
