"""Exact draws of how many animals were present, and how many arrived, in an open population."""

from dataclasses import replace

import numpy as np
import pandas as pd

from capture_models._shared import Array, Tensor, pt
from capture_models.components._compose import Composed
from capture_models.components._condition.animals import Animals
from capture_models.components._model.built import Abundance, ExpectedCount, Members
from capture_models.components._model.variables import draw_exactly, record
from capture_models.components._parameters.rate import group_axis
from capture_models.components._replicates import probability, split
from capture_models.components._size.prior import with_warning
from capture_models.components._size.sum_out import SizeByClass
from capture_models.components._solvers.single_state import SingleState
from capture_models.observations._histories.animals import lost_on

_DIMS: dict[str, list[str]] = {"N_super": [], "N": ["occasion"], "B": ["interval"]}


def take_census(built: Composed, model: SingleState) -> Abundance:
    """Sum N_super out, and record draws of it, of N on each occasion and of the recruits, B."""
    animals, profiles, by_row = model.animals, model.animals.profiles, _by_row(model.animals)
    is_counted = animals.counted()[:, None]
    census = _Census(*(profiles.total(x * is_counted).astype(np.int64) for x in by_row))
    # Rounding must not make it certain that everyone is seen.
    log_q = pt.maximum(built.log_q, np.log(1e-15))
    classes = SizeByClass("N_super", built.priors["N_super"], census.seen, log_q, built.members)
    members = classes.members
    count, size = len(profiles), animals.data.n_occasions

    def realise(rng: np.random.Generator, log_q: Array, share: Array, *parts: Array) -> list[Array]:
        known = census
        if members:
            drawn = members.draw(rng, share)
            known = _Census(*(members.total(drawn, x) for x in by_row))
        unseen = classes.unseen(rng, known.seen, log_q, share)
        return [known.seen + unseen, *known.draw(rng, unseen, *parts)]

    assert model.process.enter is not None and model.chances is not None
    enter, fates = model.process.enter.shares, model.fates
    parameters = [*classes.parameters, enter, model.unmarked, model.chances.log_miss]
    parameters += [fates["missed"], fates["never_again"]]
    shapes = [(count,), (count, size), (count, size - 1)]
    warned = with_warning(realise, "each occasion's count builds on the animals known to be alive")
    drawn = draw_exactly("N_super", realise, parameters, shapes, "int64", warned)
    for (name, dims), values in zip(_DIMS.items(), drawn):
        record(name, values.sum(0), dims)
        if count > 1:
            group = group_axis(pd.concat(profiles.covariates.values(), axis=1))
            record(f"{name}_group", values, [group, *dims])
    seen = members.sure if members else census.seen
    parts = _expected(animals, seen, members, enter, model.log_survive)
    return replace(classes.abundance, parts=parts)


def _expected(
    animals: Animals, seen: Array, members: Members | None, enter: Tensor, log_survive: Tensor
) -> dict[str, ExpectedCount]:
    """Expected abundance and recruits, which maximum likelihood reports in place of draws."""
    count, size = len(animals.profiles), animals.data.n_occasions
    so_far = log_survive @ np.triu(np.ones((size - 1, size)), 1)
    # The chance of surviving from the occasion of the second axis to that of the third.
    reach = pt.exp(pt.minimum(so_far[:, None] - so_far[..., None], 0))
    reach *= np.triu(np.ones((size, size)))
    by_row = lost_on(animals.data).astype(float)
    lost = animals.profiles.total(by_row * animals.counted()[:, None])
    if members and by_row.any():
        by_kind = by_row[members.rows] * members.counts[:, None, None]
        weights = np.eye(count)[members.classes][..., None] * by_kind[:, :, None]
        lost = members.chance.ravel() @ weights.reshape(members.rows.size, -1)
        lost = lost.reshape((count, size))
    gone = -(lost[..., None] * reach * (1 - np.eye(size))).sum(1)
    present, in_group = (enter[..., None] * reach).sum(1), np.eye(count)[..., None]
    counts = {"N": ExpectedCount(present, offset=gone.sum(0)), "B": ExpectedCount(enter[:, 1:])}
    if count > 1:
        counts["N_super_group"] = ExpectedCount(in_group[..., 0], seen)
        counts["N_group"] = ExpectedCount(in_group * present, offset=gone)
        counts["B_group"] = ExpectedCount(in_group * enter[:, 1:])
    return counts


def _by_row(animals: Animals) -> tuple[Array, Array, Array]:
    """Where each animal was first caught, was known to be alive, and was last released."""
    step = np.arange(animals.data.n_occasions)
    first, last = animals.histories.start[:, None], animals.histories.last[:, None]
    alive = (step >= first) & (step <= last)
    return step == first, alive, (step == last) & (animals.data.freq > 0)[:, None]


class _Census:
    """Animals with the same first or last capture are alike, so binomial draws count them all."""

    def __init__(self, first: Array, known: Array, vanished: Array) -> None:
        """The totals of `_by_row` for each profile; or for each draw and profile."""
        self._first, self._known, self._vanished = first, known, vanished
        self.seen = first.sum(-1)

    def draw(
        self,
        rng: np.random.Generator,
        unseen: Array,
        enter: Array,
        unmarked: Array,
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
                hidden = rng.binomial(hidden + self._vanished[..., t], probability(lingers[..., t]))
        hidden = 0 * unseen
        for t in reversed(range(size)):  # backwards: animals that will be caught later
            present[..., t] += hidden
            hidden = hidden + self._first[..., t]
            new = rng.binomial(hidden, probability(enter[..., t] / unmarked[..., t]))
            arrived[..., t] += new
            hidden = hidden - new
        return present, arrived[..., 1:]
