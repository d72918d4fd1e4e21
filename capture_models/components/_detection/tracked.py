"""Detection of animals that are tracked or checked, whose fates are all seen."""

from dataclasses import dataclass

import numpy as np

from capture_models._shared import Array, Generator
from capture_models.components._parameters.rate import Rate
from capture_models.components._replicates import follow

# A unit's value in an interval: lived through it; died in it, or in it or one of the next, which
# then have the last of these.
LIVED, DIED, OR_LATER = 1, 3, 2


@dataclass(frozen=True)
class Tracked:
    """While an animal is followed, as by radio, it is seen to live or to die.

    Arrays go by row and interval. If it is seen only at checks, a death lies between two of those.
    """

    lived: Array
    died: Array  # true in every interval that the death may lie in
    modelled: Array  # where the formula for survival was worked out
    # With checks: the steps of age, or since it was found, by which following an animal ends.
    age: Array | None = None

    @property
    def rates(self) -> list[Rate]:
        return []

    @property
    def is_checked(self) -> bool:
        return self.age is not None

    def replicate(self, rng: Generator, rows: Array, first: Array, survive: Array) -> Array:
        """New values for animals of these rows, from their survival by interval."""
        # Nothing is known of a gap, so an animal that is seen again is not put at risk in it.
        followed, certain = self._followed_again(rng, rows), np.ones(1)
        survive, no_loss = np.where(followed, survive, 1), np.zeros(survive.shape[1] + 1)
        codes = follow(rng, first, certain, no_loss, survive, True, certain)
        alive, died = (codes[:, :-1] == 1) & followed, codes[:, 1:] == 2
        if not self.is_checked:
            return np.where(died, DIED, alive).astype(np.int8)
        is_check = self._checks(rng, rows, followed)
        gap = is_check.cumsum(1)
        of_death = gap[np.arange(len(rows)), died.argmax(1), None]
        within = (gap == of_death) & followed & died.any(1, keepdims=True)
        return np.where(within, np.where(is_check, DIED, OR_LATER), alive).astype(np.int8)

    def _followed_again(self, rng: Generator, rows: Array) -> Array:
        """For a replicate of these rows. Past its real death, an animal drops out as others did."""
        lived, died = self.lived[rows], self.died[rows]
        at_risk = lived | died
        # One that is not yet found dead is still followed, but could not have dropped out.
        could_drop, did_drop = lived[:, :-1], lived[:, :-1] & ~at_risk[:, 1:]
        if self.age is None:
            dropping = np.append(0, did_drop.sum(0) / could_drop.sum(0).clip(1))
        else:
            age = self.age[rows]
            counts = [
                np.bincount(age[:, 1:][x], minlength=age.max() + 1) for x in (did_drop, could_drop)
            ]
            dropping = (counts[0] / counts[1].clip(1))[age]
        beyond = np.logical_or.accumulate(died, axis=1) & ~died
        dropped = beyond & (rng.random(beyond.shape) < dropping)
        return at_risk | (beyond & (dropped.cumsum(1) == 0))

    def _checks(self, rng: Generator, rows: Array, followed: Array) -> Array:
        """Whether each interval starts with a check.

        The data show the checks on either side of a death, and no others. So such an animal is
        checked at that spacing throughout, and a survivor at the spacing of one that died.
        """
        died = self.died[rows]
        spacing = died.sum(1)
        shown = spacing[spacing > 0] if died.any() else np.ones(1, int)
        anchor = np.where(spacing > 0, died.argmax(1), followed.argmax(1))
        spacing = np.where(spacing > 0, spacing, rng.choice(shown, len(rows)))
        is_check = (np.arange(died.shape[1]) - anchor[:, None]) % spacing[:, None] == 0
        # Each spell of following starts with one.
        is_check[:, 0] = True
        is_check[:, 1:] |= ~followed[:, :-1]
        return is_check


def deaths_by_interval(values: Array) -> Array:
    """From the units' values, with a death between checks shared among its intervals."""
    within = values >= OR_LATER
    return (within / within.sum(1, keepdims=True).clip(1)).sum(0)
