"""Replicates of a spatial study, given the number of animals that were caught."""

from dataclasses import dataclass

import numpy as np

from capture_models._shared import Array, Generator
from capture_models.components._detection.exposure import Exposure
from capture_models.components._model.tallies import Tallies, Tally
from capture_models.components._replicates import choose, first_capture_weights
from capture_models.observations._histories.animals import lost_on
from capture_models.observations._space.captures import moves_in
from capture_models.observations._space.moves import Moves, rounded
from capture_models.observations._space.traps import nearest_gap

_MOST_BINS = 12


@dataclass(frozen=True)
class Replicator:
    exposure: Exposure
    index: Array  # of the distance from each trap to each cell

    def counts(self, rng: Generator, hazard: Array, weights: Array) -> Array:
        """Detections by animal, occasion and trap.

        `hazard` goes by setting and distance, and `weights` is where those caught have their
        centres, by class and cell. Every detector sees the same Poisson visits, and keeps some.
        """
        exposure, data = self.exposure, self.exposure.data
        group, step = exposure.profiles.index, np.arange(data.n_occasions)
        centre = np.zeros(len(group), int)
        for own, row in enumerate(np.nan_to_num(weights) + 1e-300):
            centre[group == own] = rng.choice(len(row), (group == own).sum(), p=row / row.sum())
        distance = self.index[:, centre].T[:, None]

        def rates(marked: Array) -> Array:
            return hazard[exposure.setting[group[:, None], marked, step], distance] * data.usage.T

        by_trap = rates(np.zeros_like(step))
        first = choose(rng, first_capture_weights(-np.expm1(-by_trap.sum(2))) + 1e-300)
        if (exposure.round[:, 0] != exposure.round[:, 1]).any():
            by_trap = rates((step > first[:, None]).astype(int))
        total, is_first = by_trap.sum(2), step == first[:, None]
        # The first visit is certain, and leaves only the rest of its occasion for others.
        rest = total + is_first * np.log1p(rng.random(total.shape) * np.expm1(-total))
        visits = rng.poisson(rest.clip(0, 1e6) * (step >= first[:, None])) + is_first
        is_lost = (visits > 0) & (rng.random(visits.shape) < self._loss())
        visits *= is_lost.cumsum(1) <= is_lost
        visits = visits.clip(0, 1) if data.detector == "multi" else visits

        counts, shares = np.zeros(by_trap.shape, np.int64), by_trap[visits > 0] + 1e-300
        counts[visits > 0] = rng.multinomial(visits[visits > 0], shares / shares.sum(1)[:, None])
        return counts.clip(0, 1) if data.detector == "proximity" else counts

    def by_occasion(self, rng: Generator, hazard: Array, weights: Array) -> Array:
        return self.counts(rng, hazard, weights).sum(2)

    def _loss(self) -> Array:
        """The share of each occasion's catch that was not released."""
        data = self.exposure.data
        return lost_on(data).sum(0) / np.maximum(data.caught, 1)

    def tallies(self) -> Tallies:
        data = self.exposure.data
        gap, scale = nearest_gap(data.locations), moves_in(data).scale
        # Whole gaps wide and centred on them, so that a grid's distances fall inside the bins.
        width = rounded(gap * np.ceil(scale / gap / 2))
        edges = width * (np.arange(min(int(5 * scale / width) + 2, _MOST_BINS)) + 0.5)
        labels = [*(f"{x - width / 2:g}" for x in edges), "more"]

        def distances(counts: Array) -> Array:
            moves = Moves.of(counts, data.locations)
            return np.bincount(np.digitize(moves.lengths, edges), moves.weights, len(labels))

        most = int(data.counts.sum((1, 2)).max())
        kinds = {
            "distances": Tally(
                f"distance between detections ({data.units})", labels.copy, distances
            ),
            "frequencies": Tally.up_to("times caught", most, lambda counts: counts.sum((1, 2))),
            "occasions": Tally(
                "occasion", lambda: data.labels, lambda counts: counts.any(2).sum(0)
            ),
        }
        return Tallies(kinds, lambda: data.counts, self.counts)
