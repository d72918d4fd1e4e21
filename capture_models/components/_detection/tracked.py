"""Detection of animals that are tracked, whose fates are all seen."""

from dataclasses import dataclass

import numpy as np

from capture_models._shared import Array, Generator
from capture_models.components._parameters.rate import Rate
from capture_models.components._replicates import follow


@dataclass(frozen=True)
class Tracked:
    """While an animal is followed, as by radio, it is seen to live or to die."""

    at_risk: Array  # by row and interval
    died: Array

    @property
    def rates(self) -> list[Rate]:
        return []

    def replicate(self, rng: Generator, rows: Array, first: Array, survive: Array) -> Array:
        """New codes for animals of these rows, from their survival by interval."""
        # Nothing is known of a gap, so an animal that is seen again is not put at risk in it.
        followed, certain = self._followed_again(rng, rows), np.ones(1)
        survive, no_loss = np.where(followed, survive, 1), np.zeros(survive.shape[1] + 1)
        codes = follow(rng, first, certain, no_loss, survive, True, certain)
        codes[:, :-1][(codes[:, :-1] == 1) & ~followed] = 0
        return codes

    def _followed_again(self, rng: Generator, rows: Array) -> Array:
        """For a replicate of these rows. Past its real death, an animal drops out as others did."""
        at_risk, died = self.at_risk[rows], self.died[rows]
        lived = at_risk[:, :-1] & ~died[:, :-1]
        dropping = (lived & ~at_risk[:, 1:]).sum(0) / lived.sum(0).clip(1)
        beyond = died.cumsum(1) > died
        dropped = beyond & (rng.random(beyond.shape) < np.append(0, dropping))
        return at_risk | (beyond & (dropped.cumsum(1) == 0))
