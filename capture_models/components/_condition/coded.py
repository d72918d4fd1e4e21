"""Histories in the one form that the solvers take."""

from collections.abc import Mapping
from dataclasses import dataclass, field, replace

import numpy as np

from capture_models._shared import Array
from capture_models.components._model.units import MOST_POSSIBLE, distinct


@dataclass(frozen=True)
class Coded:
    """Histories as codes from 0, with -1 where nobody looked. Each is followed to its `end`."""

    codes: Array
    start: Array
    end: Array
    profile: Array
    weights: Array
    reveals: Mapping[int, int] = field(default_factory=dict)  # the only state that gives a code

    def rows(self, rows: Array) -> "Coded":
        names = "codes", "start", "end", "profile", "weights"
        return replace(self, **{name: getattr(self, name)[rows] for name in names})

    @property
    def last(self) -> Array:
        """The occasion of each history's last record."""
        return self.codes.shape[1] - 1 - (self.codes[:, ::-1] > 0).argmax(1)

    def recaptures(self, is_capture: Array) -> tuple[Array, Array]:
        """By row and occasion: the recaptures, and those with which a history ends."""
        step = np.arange(self.codes.shape[1])
        again = is_capture & (step > self.start[:, None])
        return again, again & (step == self.end[:, None])

    def share_lost(self, is_capture: Array) -> Array:
        """The share of each occasion's recaptures with which a history ends."""
        again, ending = self.recaptures(is_capture)
        return (self.weights @ ending) / (self.weights @ again).clip(1)

    def merged(self) -> tuple["Coded", Array]:
        """The distinct histories, and each row's place among them."""
        kinds, cell = distinct(self.profile, self.codes, self.start, self.end)
        return replace(self.rows(kinds), weights=np.bincount(cell, self.weights)), cell

    def possible(self, codes: list[int]) -> "Coded":
        """Histories cut at one of their releases, and ended by any of these codes at any time."""
        rng, step = np.random.default_rng(0), np.arange(self.codes.shape[1])
        row, release = np.nonzero((self.codes > 0) & (step < self.end[:, None]))
        if not row.size:
            return self
        # A rare kind of release is drawn as often as a common one.
        kinds = distinct(self.profile[row], release, self.codes[row, release])[0]
        chosen = rng.choice(kinds, MOST_POSSIBLE)
        part, release = self.rows(row[chosen]), release[chosen]
        again = rng.integers(release + 1, len(step))
        new = np.where(step > release[:, None], np.minimum(part.codes, 0), part.codes)
        at = np.arange(len(new)), again
        new[at] = np.where(new[at] < 0, -1, rng.choice(codes, len(new)))
        return replace(part, codes=new, end=again).merged()[0]
