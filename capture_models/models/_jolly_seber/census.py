"""Exact draws of how many animals were present, and how many arrived, in an open population."""

from dataclasses import replace

import numpy as np

from capture_models._shared import Array, pt
from capture_models.components._compose import Composed
from capture_models.components._condition.animals import Animals
from capture_models.components._model.built import Abundance, ExpectedCount, Members
from capture_models.components._model.variables import as_data, draw_exactly, record
from capture_models.components._parameters.rate import group_axis
from capture_models.components._replicates import probability, split
from capture_models.components._size.by_profile import SizeByProfile
from capture_models.components._size.prior import with_warning
from capture_models.components._solvers.single_state import SingleState, carried_forward
from capture_models.observations._histories.animals import lost_on

_DIMS: dict[str, list[str]] = {"N_super": [], "N": ["occasion"], "B": ["interval"]}


def take_census(built: Composed, model: SingleState) -> Abundance:
    """Sum N_super out, and record draws of it, of N on each occasion and of the recruits, B."""
    animals, by_row = model.animals, _by_row(model.animals)
    whole = SizeByProfile("N_super", built, animals)
    visible, given = whole.visible, len(whole.parameters)
    count, size = len(visible), animals.data.n_occasions

    def realise(rng: np.random.Generator, *values: Array) -> list[Array]:
        weights, unseen = whole.draw(rng, values[:given])
        known = _Census(*(whole.roll.total(weights, table) for table in by_row))
        counts = known.seen + unseen, *known.draw(rng, unseen, *values[given:])
        return [visible.total(x, axis=1) for x in counts]

    assert model.process.enter is not None and model.chances is not None
    enter, fates = model.process.enter.shares, model.fates
    parameters = [*whole.parameters, enter, model.unmarked, model.chances.log_miss]
    parameters += [fates["missed"], fates["never_again"]]
    shapes = [(count,), (count, size), (count, size - 1)]
    warned = with_warning(realise, "each occasion's count builds on the animals known to be alive")
    drawn = draw_exactly("N_super", realise, parameters, shapes, "int64", warned)
    for (name, dims), values in zip(_DIMS.items(), drawn):
        record(name, values.sum(0), dims)
        if count > 1:
            group = group_axis(visible.covariates(animals.profiles))
            record(f"{name}_group", values, [group, *dims])
    return replace(whole.abundance, parts=_expected(whole, built.members, model))


def _expected(
    whole: SizeByProfile, members: Members | None, model: SingleState
) -> dict[str, ExpectedCount]:
    """Expected abundance and recruits, which maximum likelihood reports in place of draws."""
    animals, visible, abundance = model.animals, whole.visible, whole.abundance
    assert model.process.enter is not None
    enter, size = model.process.enter.shares, animals.data.n_occasions
    present = visible.mean(carried_forward(enter, model.log_survive, size))
    recruits, gone = visible.mean(enter[:, 1:]), pt.zeros((len(visible), size))
    if (by_row := lost_on(animals.data)).any():
        lost = (
            members.expected_total(by_row) if members else as_data(animals.profiles.total(by_row))
        )
        by_profile = lost - carried_forward(lost, model.log_survive, size)
        gone = by_profile[visible.profiles].sum(1)
    counts = {"N": ExpectedCount(present, offset=gone.sum(0)), "B": ExpectedCount(recruits)}
    if len(visible) > 1:
        seen = abundance.members.sure if abundance.members else abundance.seen
        in_group = np.eye(len(visible))[..., None]
        counts["N_super_group"] = ExpectedCount(in_group[..., 0], seen)
        counts["N_group"] = ExpectedCount(in_group * present, offset=gone)
        counts["B_group"] = ExpectedCount(in_group * recruits)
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
