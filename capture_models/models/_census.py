"""Exact draws of how many animals were present, and how many arrived, in an open population."""

import numpy as np

from capture_models._formulas.scope import Profiles
from capture_models._types import Array
from capture_models.models._replicates import probability, split
from capture_models.models._survival import Spells


class Census:
    """Animals with the same first or last capture are alike, so binomial draws count them all."""

    def __init__(self, profiles: Profiles, spells: Spells) -> None:
        step = np.arange(spells.caught.shape[1])
        first, last = spells.first[:, None], spells.last[:, None]
        self._first, self._known, self._vanished = (
            profiles.total(x).astype(np.int64)
            for x in (
                step == first,
                (step >= first) & (step <= last),
                (step == last) & spells.released[:, None],
            )
        )
        self.seen = self._first.sum(1)

    def draw(
        self,
        rng: np.random.Generator,
        unseen: Array,
        enter: Array,
        waiting: Array,
        log_miss: Array,
        log_stay: Array,
        log_chi: Array,
    ) -> tuple[Array, Array]:
        """Abundance and recruits, by draw, profile and time."""
        size = enter.shape[-1]
        log_chi = np.pad(log_chi, ((0, 0), (0, 0), (0, 1)))
        arrived = split(rng, unseen, enter * np.exp(log_miss + log_chi))
        present = self._known + np.zeros(enter.shape, np.int64)
        lingers = np.exp(log_stay + np.diff(log_chi))
        hidden = 0 * unseen
        for t in range(size):  # forwards: animals never seen again
            hidden = hidden + arrived[..., t]
            present[..., t] += hidden
            if t < size - 1:
                hidden = rng.binomial(hidden + self._vanished[:, t], probability(lingers[..., t]))
        hidden = 0 * unseen
        for t in reversed(range(size)):  # backwards: animals that will be caught later
            present[..., t] += hidden
            hidden = hidden + self._first[:, t]
            new = rng.binomial(hidden, probability(enter[..., t] / waiting[..., t]))
            arrived[..., t] += new
            hidden = hidden - new
        return present, arrived[..., 1:]
