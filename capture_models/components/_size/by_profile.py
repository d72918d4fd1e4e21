"""Handing a population's animals back to their profiles, to count them on each occasion."""

from collections.abc import Sequence

import numpy as np

from capture_models._shared import Array, Generator, Tensor, pt
from capture_models.components._compose import Composed
from capture_models.components._condition.animals import Animals
from capture_models.components._model.variables import as_data
from capture_models.components._replicates import split
from capture_models.components._size.hidden_paths import Tally
from capture_models.components._size.sum_out import SizeByClass


class Roll:
    """The rows of the histories that hold the animals seen, and how many each of them holds.

    With a missing category or hidden classes, that differs from draw to draw.
    """

    def __init__(self, built: Composed, animals: Animals) -> None:
        self._members = built.members if len(animals.profiles) > 1 else None
        if self._members:
            self.rows = np.searchsorted(animals.rows, self._members.rows.ravel())
            self.chance = self._members.chance  # from which the numbers are drawn
            self.expected = (self.chance * as_data(self._members.counts[:, None])).ravel()
        else:
            self.rows = np.flatnonzero(animals.counted())
            self._weights = animals.histories.weights[self.rows].astype(np.int64)
            self.chance, self.expected = pt.ones(1), as_data(self._weights)
        self._profile, self._profiles = animals.profiles.index[self.rows], len(animals.profiles)

    def draw(self, rng: Generator, chance: Array) -> Array:
        """By draw and row. If no draw can change them, there is just one."""
        return self._members.draw(rng, chance) if self._members else self._weights[None]

    def total(self, weights: Array, by_row: Array | None = None) -> Array:
        """By draw and profile: those animals, or their sum of a table by row of the histories."""
        values = np.ones((len(self.rows), 1)) if by_row is None else by_row[self.rows]
        (row, column), width = np.nonzero(values), values.shape[1]
        cell, shape = self._profile[row] * width + column, (self._profiles, width)
        totals = Tally(row, cell, len(self.rows), shape, values[row, column])(weights)
        return totals[..., 0] if by_row is None else totals


class SizeByProfile:
    """Sums the size out by visible kind. Its `abundance` has those kinds as its classes."""

    def __init__(self, name: str, built: Composed, animals: Animals) -> None:
        self.visible, self.roll = built.visible, Roll(built, animals)
        seen = self.visible.total(animals.profiles.total(animals.counted()).astype(np.int64))
        # Rounding must not make it certain that everyone is seen.
        log_q = pt.maximum(self.visible.log_q, np.log(1e-15))
        self._kinds = SizeByClass(name, built.priors[name], seen, log_q, built.visible_members)
        self.abundance = self._kinds.abundance
        self.parameters: list[Tensor] = [*self._kinds.parameters, self.visible.among_unseen]
        self.parameters.append(self.roll.chance)

    def draw(self, rng: Generator, values: Sequence[Array]) -> tuple[Array, Array]:
        """Give each animal a profile. `values` are draws of `parameters`.

        Returns what `Roll.draw` does, and the number never seen by draw and profile.
        """
        log_q, share, among_unseen, chance = values
        seen, weights = self.abundance.seen, self.roll.draw(rng, chance)
        if self.abundance.members:
            seen = self.visible.total(self.roll.total(weights), axis=1)
        unseen = self._kinds.unseen(rng, seen, log_q, share)
        if self.visible.log_weight is not None:
            by_class = split(rng, unseen, among_unseen).reshape(len(unseen), -1)
            unseen = by_class[:, np.argsort(self.visible.profiles.ravel())]
        return weights, unseen
