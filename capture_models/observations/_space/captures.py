"""Captures that say where each was made."""

from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd

from capture_models._shared import Array, Kind, counted, limits, unknown, warn
from capture_models.errors import DataError
from capture_models.observations._checks import frozen, numbers, table, whole
from capture_models.observations._histories.animals import Histories, last_capture
from capture_models.observations._histories.captures import CaptureHistories
from capture_models.observations._histories.store import Places, checked_store
from capture_models.observations._located import error_at, row_at
from capture_models.observations._provenance import Outline, keeps_source
from capture_models.observations._space.mask import inside
from capture_models.observations._space.moves import Moves
from capture_models.observations._space.traps import (
    as_names,
    checked_traps,
    checked_units,
    checked_usage,
    nearest_gap,
)

DETECTORS = ("multi", "proximity", "count")
_NEEDED_COLUMNS = ["id", "occasion", "trap"]


class SpatialCaptures(Histories):
    """At which trap, camera or hair snag each animal was detected, and when.

    Parameters
    ----------
    captures
        A table with a row for each capture: ``id``, ``occasion`` (from 1; negative if the animal
        was not released), ``trap`` and, for several at once, ``count``. Other columns are the
        animal's covariates.
    traps
        A table of ``id``, ``x`` and ``y``. Other columns are the trap's covariates.
    detector
        ``"multi"``: a trap holds any number of animals, each until the occasion ends.
        ``"proximity"``: an animal may be recorded at several, once at each. ``"count"``: any
        number of times at each.
    usage
        A row for each trap and a column for each occasion: 0 for closed, 1 for open, or the effort.
    occasions
        How many there were; by default as `usage` or `labels` show, or else the last with a
        capture.
    covariates
        A table with a row for each animal, in the order in which they first appear.
    times, occasion_covariates, labels
        As for `CaptureHistories`.
    units
        Of the coordinates, ``"m"`` unless ``"km"`` is given. Distances in results are in these.

    Examples
    --------
    >>> import capture_models as cm
    >>> captures = {"id": ["a", "a", "b"], "occasion": [1, 2, 2], "trap": [1, 2, 2]}
    >>> SpatialCaptures(captures, cm.trap_grid(2, 2, spacing=30)).caught.tolist()
    [1, 2]
    """

    _ONE_OCCASION_WILL_DO = True

    def __init__(
        self,
        captures: Any,
        traps: Any,
        detector: str = "multi",
        *,
        usage: Any = None,
        occasions: int | None = None,
        covariates: Any = None,
        times: Any = None,
        occasion_covariates: Any = None,
        labels: Any = None,
        units: str | None = None,
    ) -> None:
        check_detector(detector)
        traps = checked_traps(traps)
        units = checked_units(traps[["x", "y"]].to_numpy(), units)
        log, names = table(captures, "captures"), traps["id"].tolist()
        if not set(_NEEDED_COLUMNS) <= set(log):
            raise DataError("captures needs the columns id, occasion and trap. Or use cm.read.")
        if log.empty:
            raise DataError("Nobody was caught, so there is nothing to estimate.")
        if (blanks := np.argwhere(log[_NEEDED_COLUMNS].isna().to_numpy())).size:
            row, column = blanks[0]
            raise error_at(row_at(row), f"has no {_NEEDED_COLUMNS[column]}. Fill it in.", " ")
        animal, ids = pd.factorize(np.array(as_names(log["id"]), object))
        signed = whole(numbers(log["occasion"].to_numpy(), "occasion"), "occasion", row_at, True)
        effort = None if usage is None else checked_usage(usage, names)
        size = _count_occasions(occasions, effort, labels, signed)
        cells, what = len(ids) * size * len(names), "animals times occasions times traps"
        limits.check("The study has", cells, what, limits.SPATIAL_CELLS, "Use longer occasions")

        self._set_schedule(size, times, labels)
        effort = frozen(np.ones((len(names), size)) if effort is None else effort)
        counts = self._tallied(log, animal, ids, np.abs(signed) - 1, traps["id"], effort)
        counts = self._as_detected(counts, detector, ids, animal, np.abs(signed) - 1)
        if covariates is None:
            covariates = _traits(
                log.drop(columns=[*_NEEDED_COLUMNS, "count"], errors="ignore"), animal
            )
        released = np.where(np.bincount(animal, signed < 0) > 0, -1, 1)
        codes = np.asarray(counts.any(2), np.int8)
        store = checked_store(codes, released, covariates, ids, self._labels)
        places = Places(frozen(counts), traps, effort, detector, units)
        self._set_store(replace(store, places=places), occasion_covariates)
        early_deaths = np.flatnonzero((signed < 0) & (-signed <= last_capture(self)[animal]))
        if early_deaths.size:
            row = early_deaths[0]
            raise error_at(
                row_at(row),
                f"the minus marks the death of {ids[animal[row]]!r}, which is caught "
                "again later. Correct one of them.",
            )

    def _tallied(
        self,
        log: pd.DataFrame,
        animal: Array,
        ids: Array,
        when: Array,
        names: pd.Series,
        usage: Array,
    ) -> Array:
        """The detections by animal, occasion and trap."""
        given = as_names(log["trap"])
        trap = pd.Index(names).get_indexer(pd.Index(given))
        if (strays := np.flatnonzero(trap < 0)).size:
            row = strays[0]
            raise error_at(row_at(row), f"{unknown('trap', given[row], names[:12].tolist())}")
        if (closed := np.flatnonzero(usage[trap, when] == 0)).size:
            row = closed[0]
            raise error_at(
                row_at(row),
                f"{ids[animal[row]]!r} is caught at trap {given[row]} on occasion "
                f"{self._labels[when[row]]}, when its usage is 0. Correct the capture or the "
                "usage.",
            )
        times = np.ones(len(log), np.int64)
        if "count" in log:
            times = whole(numbers(log["count"].to_numpy(), "count"), "count", row_at)
        if (invalid := np.flatnonzero((times == 0) | (times > 1_000_000))).size:
            row = invalid[0]
            raise error_at(row_at(row), f"count is {times[row]}. Give 1 to a million, or no row.")
        counts = np.zeros((len(ids), self.n_occasions, len(names)), np.int32)
        np.add.at(counts, (animal, when, trap), times)
        return counts

    def _as_detected(
        self, counts: Array, detector: str, ids: Array, animal: Array, when: Array
    ) -> Array:
        """The counts that this detector can record. It refuses those that it cannot have made."""
        if detector == "multi":
            if (doubles := np.flatnonzero(counts.sum(2)[animal, when] > 1)).size:
                row = doubles[0]
                raise error_at(
                    row_at(row),
                    f"{ids[animal[row]]!r} is caught more than once on occasion "
                    f"{self._labels[when[row]]}, which a trap that holds animals cannot do. For "
                    'cameras or hair snags pass detector="proximity" or "count".',
                )
        if detector == "proximity" and (repeats := (counts - 1).clip(0).sum()):
            warn(
                "Repeats of an animal at one trap and occasion count once, which leaves out "
                f"{counted(repeats, 'detection')}. "
                'To use them all, pass detector="count".',
                Kind.READING,
            )
            return counts.clip(0, 1)
        return counts

    def _arguments(self) -> dict[str, Any]:
        names = "captures", "traps", "detector", "usage", "covariates", "units"
        return {name: getattr(self, name) for name in names} | self._occasion_arguments()

    @property
    def _places(self) -> Places:
        assert self._store.places is not None
        return self._store.places

    @property
    def detector(self) -> str:
        """``"multi"``, ``"proximity"`` or ``"count"``."""
        return self._places.detector

    @property
    def units(self) -> str:
        """Those of the coordinates: ``"m"`` or ``"km"``."""
        return self._places.units

    @property
    def traps(self) -> pd.DataFrame:
        """A copy of the table of traps."""
        return self._places.traps.copy()

    @property
    def locations(self) -> Array:
        """Each trap's x and y."""
        return self._places.traps[["x", "y"]].to_numpy(copy=True)

    @property
    def usage(self) -> Array:
        """The effort of each trap (row) on each occasion."""
        return self._places.usage

    @property
    def counts(self) -> Array:
        """The detections by animal, occasion and trap."""
        return self._places.counts

    @property
    def captures(self) -> pd.DataFrame:
        """The table of id, occasion, trap and count."""
        animal, when, trap = np.nonzero(self._places.counts)
        died = (self._store.freq[animal] < 0) & (when == last_capture(self)[animal])
        columns = (
            self._store.ids[animal],
            np.where(died, -1, 1) * (when + 1),
            self._places.traps["id"].array[trap],
        )
        frame = pd.DataFrame(dict(zip(_NEEDED_COLUMNS, columns)))
        return frame.assign(count=self._places.counts[animal, when, trap].astype(np.int64))

    def mask(
        self, buffer: float | None = None, spacing: float | None = None, *, within: Any = None
    ) -> pd.DataFrame:
        """The centres of the cells within `buffer` of a trap, as a table that can take covariates.

        `buffer` and `spacing` default to those of ``spatial``. `within` keeps only the cells inside
        the habitat's outline, given as the x and y of its corners, in order. The check of the mask
        then looks no further than that.
        """
        mask = moves_in(self).mask(buffer, spacing)
        return mask.cells if within is None else inside(mask, within)

    @keeps_source
    def to_histories(self) -> CaptureHistories:
        """On which occasions each animal was caught, wherever that was."""
        codes = np.where(self._places.usage.any(0), self._store.codes.astype(str), ".")
        schedule = self._schedule(self._keys)
        return CaptureHistories(["".join(row) for row in codes], **self._rows(), **schedule)

    def _outline(self) -> Outline:
        rows: dict[str, Any] = {
            "animals": self.caught,
            "detections": self._places.counts.sum((0, 2)),
        }
        if not self._places.usage.all():
            rows["traps open"] = (self._places.usage > 0).sum(0)
        title = f"{self.n_individuals:,} animals, {counted(self.n_occasions, 'occasion')}, "
        title += f"{len(self._places.traps):,} {self._places.detector} detectors"
        moved = moves_in(self).movers
        width, height = np.ptp(self.locations, axis=0)
        more = [
            f"traps {nearest_gap(self.locations):.4g} {self.units} apart, over {width:.6g} by "
            f"{height:.6g} {self.units}; {counted(moved, 'animal')} caught in more than one place"
        ]
        if ((self._places.usage != 0) & (self._places.usage != 1)).any():
            more.append(f"usage: {self._places.usage.min():g} to {self._places.usage.max():g}")
        if len(self._places.traps.columns) > 3:
            more.append(f"trap covariates: {', '.join(self._places.traps.columns[3:])}")
        if lost := (self._store.freq < 0).sum():
            more.append(f"{lost:,} not released")
        return self._by_time(title, rows, [*more, *self._sketches()])


def check_detector(detector: Any) -> None:
    if detector == "single":
        raise DataError(
            'There is no likelihood for traps that hold one animal. Pass detector="multi": D and '
            "sigma are then close unless most traps fill, but g0 is too low."
        )
    if detector not in DETECTORS:
        raise DataError(unknown("detector", detector, DETECTORS))


def _count_occasions(given: int | None, usage: Array | None, labels: Any, signed: Array) -> int:
    if given is not None and not (isinstance(given, int | np.integer) and given > 0):
        raise DataError(f"occasions must be their number, not {given!r}.")
    if usage is not None and given not in (None, usage.shape[1]):
        raise DataError(f"usage has {usage.shape[1]} columns for {given} occasions. Give one each.")
    size = given if usage is None else usage.shape[1]
    size = int(size or (np.abs(signed).max() if labels is None else len(labels)))
    if (outside := np.flatnonzero((signed == 0) | (np.abs(signed) > size))).size:
        row = outside[0]
        raise error_at(row_at(row), f"occasion is {signed[row]}. They run from 1 to {size}.")
    return size


def _traits(columns: pd.DataFrame, animal: Array) -> pd.DataFrame:
    by_animal = columns.groupby(animal)
    for name in columns:
        if by_animal[name].nunique().max() > 1:
            raise DataError(f"{name} changes between an animal's captures. Leave that column out.")
    return by_animal.first()


def moves_in(data: SpatialCaptures) -> Moves:
    return Moves.of(data.counts, data.locations)
