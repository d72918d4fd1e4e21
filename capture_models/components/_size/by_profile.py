"""A superpopulation whose animals are then followed by profile, to count them on each occasion."""

from collections.abc import Sequence

import numpy as np

from capture_models._shared import Array, Generator, Tensor, pt
from capture_models.components._compose import Composed
from capture_models.components._condition.animals import Animals
from capture_models.components._replicates import split
from capture_models.components._size.sum_out import SizeByClass


class SizeByProfile:
    """Sums the size out by visible kind. Its `abundance` has those kinds as its classes."""

    def __init__(self, name: str, built: Composed, animals: Animals) -> None:
        self.visible, self._members, self._animals = built.visible, built.members, animals
        seen = self.visible.total(self.totals(np.ones(len(animals.rows))))
        # Rounding must not make it certain that everyone is seen.
        log_q = pt.maximum(self.visible.log_q, np.log(1e-15))
        self._kinds = SizeByClass(name, built.priors[name], seen, log_q, built.visible_members)
        self.abundance = self._kinds.abundance
        self.parameters: list[Tensor] = [*self._kinds.parameters, self.visible.among_unseen]
        self.parameters.append(self._members.chance if self._members else log_q)

    def totals(self, by_row: Array) -> Array:
        """By profile, counting each animal once. Only their sums by visible kind mean anything."""
        counted = (by_row.T * self._animals.counted()).T
        return self._animals.profiles.total(counted).astype(np.int64)

    def draw(
        self, rng: Generator, by_row: Sequence[Array], values: Sequence[Array]
    ) -> tuple[list[Array], Array]:
        """Give each animal a profile. `values` are draws of `parameters`.

        Returns the totals of each table in `by_row` for the animals seen, and the number never
        seen. Both go by draw and profile, but totals that no draw can change go by profile alone.
        """
        log_q, share, among_unseen, chance = values
        seen = self.abundance.seen
        if self._members and len(self._animals.profiles) > 1:
            drawn = self._members.draw(rng, chance)
            totals = [self._members.total(drawn, table) for table in by_row]
            if self.abundance.members:
                seen = self.visible.total(self._members.total(drawn), axis=1)
        else:
            totals = [self.totals(table) for table in by_row]
        unseen = self._kinds.unseen(rng, seen, log_q, share)
        if self.visible.log_weight is not None:
            by_class = split(rng, unseen, among_unseen).reshape(len(unseen), -1)
            unseen = by_class[:, np.argsort(self.visible.profiles.ravel())]
        return totals, unseen
