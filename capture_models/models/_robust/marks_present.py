"""Drawing the marked animals that were present in a session, but were not caught in it."""

from dataclasses import dataclass

import numpy as np

from capture_models._shared import Array, Generator
from capture_models.components._condition.coded import Coded
from capture_models.components._model.units import distinct
from capture_models.components._replicates import split


@dataclass(frozen=True)
class Absences:
    """Runs of sessions without a capture, each from a release. Like ones are counted together."""

    profile: Array
    release: Array
    again: Array  # the session of the next capture; for none, the number of sessions
    counts: Array

    @classmethod
    def of(cls, histories: Coded) -> "Absences":
        row, release = np.nonzero(histories.codes > 0)
        is_followed = np.append(row[1:] == row[:-1], False)
        again = np.where(is_followed, np.roll(release, -1), histories.end[row] + 1)
        gaps = np.flatnonzero(again > release + 1)
        parts = histories.profile[row[gaps]], release[gaps], again[gaps]
        kinds, kind = distinct(*parts) if gaps.size else (gaps, gaps)
        counts = np.bincount(kind, histories.weights[row[gaps]]).astype(np.int64)
        return cls(parts[0][kinds], parts[1][kinds], parts[2][kinds], counts)

    def present(self, rng: Generator, transition: Array, emission: Array, group: Array) -> Array:
        """By draw, group and session. `group` has a 1 for each profile's; "here" is state 0.

        The chance of the rest of each run is worked backwards, and its states are drawn forwards.
        """
        draws, sessions, living = len(transition), transition.shape[2] + 1, transition.shape[3] - 1
        ahead = np.ones((draws, len(self.counts), living + 1))
        ahead[:, self.again < sessions, 1:] = 0
        steps = {}
        for t in reversed(range(1, sessions)):
            runs = np.flatnonzero((self.release < t) & (t <= self.again))
            is_missed = (t < self.again[runs])[:, None]
            unseen = np.where(is_missed, emission[..., 0][:, self.profile[runs], t - 1], 1)
            weights = (
                transition[:, self.profile[runs], t - 1] * (unseen * ahead[:, runs])[:, :, None]
            )
            ahead[:, runs] = weights.sum(3) / np.maximum(weights.max((2, 3)), 1e-300)[..., None]
            steps[t] = runs[is_missed[:, 0]], weights[:, is_missed[:, 0], :living]
        # The dead stay dead, so only the others are followed.
        alive = np.tile(np.outer(self.counts, np.eye(living, dtype=int)[0]), (draws, 1, 1))
        found = np.zeros((draws, group.shape[1], sessions))
        for t, (runs, weights) in reversed(steps.items()):
            alive[:, runs] = split(rng, alive[:, runs], weights).sum(2)[..., :living]
            found[..., t] = alive[:, runs, 0] @ group[self.profile[runs]]
        return found
