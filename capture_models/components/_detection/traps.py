"""Detection by an array of traps, given where an animal's activity centre is."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy.special import gammaln

from capture_models._shared import Array, Generator, Tensor, limits, pt
from capture_models.components._classes.classes import Classes
from capture_models.components._detection.curves import Shape, distance_table, log_odds_ratio
from capture_models.components._detection.exposure import Exposure
from capture_models.components._detection.records import Records
from capture_models.components._model.units import distinct
from capture_models.components._model.variables import as_data, counted_sum
from capture_models.components._parameters.rate import Rate


@dataclass(frozen=True)
class _Detections:
    """The different histories, as counts of the terms whose sum is a log probability."""

    sorts: Array  # of detection: its setting and effort
    sort: Array  # for each place of detection
    trap: Array
    by_place: Array  # by history and place
    lived: Array  # by history and round
    caught: Array
    profile: Array  # each history's
    constant: Array  # by history: what no parameter changes
    cell: Array  # each animal's history

    @classmethod
    def of(cls, exposure: Exposure) -> "_Detections":
        data, (lived, caught) = exposure.data, exposure.rounds_of_animals()
        animal, setting, trap, effort, count = exposure.detections()
        constant = np.bincount(animal, count * np.log(effort) - gammaln(count + 1))
        # For other detectors the effort is all in that constant.
        effort = effort if data.detector == "proximity" else np.ones(len(effort))
        sorts, sort = np.unique(np.column_stack([setting, effort]), axis=0, return_inverse=True)
        places, place = distinct(sort.ravel(), trap)
        by_place = np.zeros((data.n_individuals, len(places)))
        np.add.at(by_place, (animal, place), count)
        by_animal = [by_place, lived, caught, exposure.profiles.index, constant]
        rows, cell = distinct(*by_animal)
        by_place, lived, caught, profile, constant = (x[rows] for x in by_animal)
        where = sort.ravel()[places], trap[places]
        return cls(sorts, *where, by_place, lived, caught, profile, constant, cell)


@dataclass(frozen=True)
class Traps:
    """Each trap's hazard falls with its distance from the centre, which is an animal's class."""

    exposure: Exposure
    shape: Shape
    g0: Rate
    sigma: Rate
    centres: Array  # for replicates: those of the classes that the model sums over

    @property
    def rates(self) -> list[Rate]:
        return [self.g0, self.sigma]

    @cached_property
    def log_sigma(self) -> Tensor:
        """By setting."""
        return self.sigma.log[as_data(self.exposure.settings[:, 1], "int64")]

    @cached_property
    def _detections(self) -> _Detections:
        return _Detections.of(self.exposure)

    @cached_property
    def _efforts(self) -> tuple[Array, Array, Array]:
        return self.exposure.efforts()

    @cached_property
    def _distances(self) -> tuple[Array, Array]:
        return distance_table(self.exposure.data.locations, self.centres)

    def check_size(self, classes: Classes) -> None:
        assert classes.centres is not None
        rows = max(*self._detections.by_place.shape, len(self._efforts[0]))
        what = "cells times different histories, or times traps and their values of g0 and sigma"
        remedy = "Use larger cells, with spacing=; or simpler formulas; or fit the arrays apart"
        limits.check("The mask has", len(classes.centres) * rows, what, limits.MASK_WORK, remedy)

    def records(self, classes: Classes) -> Records:
        """Given a centre, a history's log probability is linear in a few tables of logs."""
        data, found, (setting, trap, effort) = self.exposure.data, self._detections, self._efforts
        distance, index = self._distances
        if classes.centres is not self.centres:
            assert classes.centres is not None
            distance, index = distance_table(data.locations, classes.centres)
        log_g0 = self.g0.log[as_data(self.exposure.settings[:, 0], "int64")]
        log_hazard = self.shape.log_hazard(log_g0, self.log_sigma, as_data(distance))

        def by_centre(table: Tensor, row: Array, trap: Array) -> Tensor:
            return table.ravel()[as_data(row[:, None] * len(distance) + index[trap], "int32")]

        # That of all the traps together, by round.
        hazard = counted_sum(effort, by_centre(pt.exp(log_hazard), setting, trap))
        log_detection = log_hazard[as_data(found.sorts[:, 0], "int64")]
        if data.detector == "proximity":
            log_detection += log_odds_ratio(pt.exp(log_detection) * as_data(found.sorts[:, 1:]))
        terms = [
            (found.by_place, by_centre(log_detection, found.sort, found.trap)),
            (-found.lived, hazard),
        ]
        if data.detector == "multi":
            terms.append((found.caught, log_odds_ratio(hazard)))
        seen = -pt.expm1(-counted_sum(self.exposure.never_caught(), hazard))

        def moments() -> Tensor:
            """The logs of the detections expected in each round, and of the pairs of them."""
            powers = pt.concatenate([hazard, hazard**2])
            return pt.log((powers * pt.exp(classes.log_weight)).sum(1) + 1e-300)

        return Records(
            cell=found.cell,
            kind=found.profile,
            terms=terms,
            log_seen=pt.log(pt.maximum(seen, 1e-300)),
            detection=pt.exp(log_hazard),
            possible=moments,
            constant=found.constant,
        )

    def chances(self, hazard: Array, kind: Array, centre: Array) -> tuple[Array, Array]:
        """For a replicate: each animal's p on each occasion, before its first capture and after."""
        exposure = self.exposure
        never = np.zeros(exposure.data.n_occasions, int)
        before = after = -np.expm1(-self._by_trap(hazard, kind, centre, never).sum(2))
        if (exposure.round[:, 0] != exposure.round[:, 1]).any():
            after = -np.expm1(-self._by_trap(hazard, kind, centre, never + 1).sum(2))
        return before, after

    def recorded(
        self, rng: Generator, hazard: Array, kind: Array, centre: Array, caught: Array
    ) -> Array:
        """Detections by animal, occasion and trap, given the occasions that have any.

        Every detector sees the same Poisson visits, and keeps some.
        """
        exposure, (animal, when) = self.exposure, np.nonzero(caught)
        data, is_marked = exposure.data, when > caught.argmax(1)[animal]
        setting = exposure.setting[kind[animal], is_marked.astype(int), when]
        by_trap = hazard[setting, self._distances[1][:, centre[animal]].T] * data.usage.T[when]
        total = by_trap.sum(1)
        visits = np.ones(len(total), np.int64)
        if data.detector != "multi":
            # The first visit is certain, and leaves only the rest of its occasion for others.
            rest = total + np.log1p(rng.random(len(total)) * np.expm1(-total))
            visits += rng.poisson(rest.clip(0, 1e6))
        shares = by_trap + 1e-300
        counts = np.zeros((*caught.shape, len(data.usage)), np.int64)
        counts[animal, when] = rng.multinomial(visits, shares / shares.sum(1, keepdims=True))
        return counts.clip(0, 1) if data.detector == "proximity" else counts

    def _by_trap(self, hazard: Array, kind: Array, centre: Array, marked: Array) -> Array:
        """The hazard by animal, occasion and trap."""
        data = self.exposure.data
        setting = self.exposure.setting[kind[:, None], marked, np.arange(data.n_occasions)]
        return hazard[setting, self._distances[1][:, centre].T[:, None]] * data.usage.T
