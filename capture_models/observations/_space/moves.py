"""How far animals moved between their detections, and the mask that this calls for."""

from dataclasses import dataclass

import numpy as np

from capture_models._shared import Array
from capture_models.observations._space.mask import Mask
from capture_models.observations._space.traps import length, nearest_gap


@dataclass(frozen=True)
class Moves:
    """Every pair of one animal's detections, weighted so that each recapture counts once."""

    traps: Array
    animals: int
    movers: int  # those caught in more than one place
    lengths: Array
    weights: Array

    @classmethod
    def of(cls, counts: Array, traps: Array) -> "Moves":
        visits = counts.sum(1)
        animal, trap = np.nonzero(visits)
        times, size = visits[animal, trap], np.bincount(animal)[animal]
        # Each place of an animal is paired with all its places, which lie side by side.
        first = np.repeat(np.arange(len(animal)), size)
        offset = np.arange(len(first)) - np.repeat(size.cumsum() - size, size)
        second = np.searchsorted(animal, animal[first]) + offset
        lengths = np.hypot(*(traps[trap[first]] - traps[trap[second]]).T)
        weights = times[first] * (times[second] - (first == second)) / visits.sum(1)[animal[first]]
        return cls(traps, len(counts), len(np.unique(animal[first][lengths > 0])), lengths, weights)

    @property
    def recaptures(self) -> int:
        return round(self.weights.sum())

    @property
    def scale(self) -> float:
        """A rough sigma: the root pooled spatial variance (Calhoun and Casby 1958)."""
        pooled = np.sqrt(self.weights @ self.lengths**2 / (4 * max(self.recaptures, 1)))
        # Moves much shorter than the gap between traps cannot be seen.
        return max(float(pooled), 0.3 * nearest_gap(self.traps))

    @property
    def buffer(self) -> float:
        """Few recaptures leave sigma uncertain, and so call for more room."""
        return rounded(self.scale * (4.5 + 6 / max(self.recaptures, 1) ** 0.5))

    def mask(self, buffer: float | None, spacing: float | None) -> Mask:
        """Its defaults rest on the data alone, so that the models of one study share them."""
        buffer = self.buffer if buffer is None else length("buffer", buffer)
        if spacing is None:
            # Many detections pin an animal's centre down, and so call for smaller cells.
            each = min(1 + self.recaptures / self.animals, 30)
            spacing = rounded(min(self.scale * min(0.9, 1.7 / each**0.5), buffer / 4))
        return Mask.around(self.traps, buffer, length("spacing", spacing))


def rounded(distance: float) -> float:
    return float(f"{distance:.2g}")
