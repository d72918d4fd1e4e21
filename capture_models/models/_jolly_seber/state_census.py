"""Exact draws of how many animals were present in each state, and how many arrived in each."""

from dataclasses import dataclass, replace

import numpy as np

from capture_models._shared import Array, Tensor
from capture_models.components._compose import Composed
from capture_models.components._condition.animals import Animals
from capture_models.components._detection.visit import Chances
from capture_models.components._model.built import Abundance, ExpectedCount
from capture_models.components._model.variables import axis, draw_exactly, record
from capture_models.components._parameters.rate import group_axis
from capture_models.components._process.process import Process
from capture_models.components._size.by_profile import SizeByProfile
from capture_models.components._size.census import Census
from capture_models.components._size.expected import expected_census
from capture_models.components._size.prior import with_warning
from capture_models.components._solvers.many_states import arrivals_of, chain_of


@dataclass(frozen=True)
class _Count:
    """One that is reported. `pick` takes it from counts by kind, occasion and state."""

    name: str
    is_of_recruits: bool
    is_by_state: bool

    def pick(self, counts: Tensor) -> Tensor:
        counts = counts[:, 1:] if self.is_of_recruits else counts
        return counts.transpose(0, 2, 1) if self.is_by_state else counts.sum(2)


_COUNTS = (
    _Count("N", is_of_recruits=False, is_by_state=False),
    _Count("B", is_of_recruits=True, is_by_state=False),
    _Count("N_state", is_of_recruits=False, is_by_state=True),
    _Count("B_state", is_of_recruits=True, is_by_state=True),
)


def take_state_census(
    built: Composed, animals: Animals, process: Process, chances: Chances
) -> Abundance:
    """Sum N_super out, and record draws of it, and of N and B in all and by state."""
    assert process.enter is not None
    whole, visible = SizeByProfile("N_super", built, animals), built.visible
    chain = chain_of(animals, process, chances)
    arrivals = arrivals_of(animals, process.enter, chances, chain)
    kind = np.argsort(visible.profiles.ravel()) // visible.profiles.shape[1]
    census, given = Census(animals, whole.roll, chain, arrivals, kind), len(whole.parameters)

    def realise(rng: np.random.Generator, *values: Array) -> list[Array]:
        weights, unseen = whole.draw(rng, values[:given])
        return list(census.draw(rng, values[given:], weights, unseen))

    warned = with_warning(realise, "each occasion's count builds on the animals known to be alive")
    parameters, shapes = [*whole.parameters, *census.parameters], [census.shape] * 2
    present, arrived = draw_exactly("N_super", realise, parameters, shapes, "int64", warned)
    expected = expected_census(built, animals, whole.roll, chain, arrivals)

    group = [group_axis(visible.covariates(animals.profiles))] if len(visible) > 1 else []
    state = axis("state", animals.states)
    _record("N_super", arrived.sum((1, 2)), [], group)
    totals, by_group = {}, {}
    if group:
        seen = whole.abundance.members.sure if whole.abundance.members else whole.abundance.seen
        by_group["N_super_group"] = ExpectedCount(np.eye(len(visible)), seen)
    for count in _COUNTS:
        dims = [state] if count.is_by_state else []
        dims.append("interval" if count.is_of_recruits else "occasion")
        _record(count.name, count.pick(arrived if count.is_of_recruits else present), dims, group)
        mean = expected[count.is_of_recruits]
        totals[count.name] = mean.count(count.pick)
        if group:
            by_group[f"{count.name}_group"] = mean.count(count.pick, by_kind=True)
    return replace(whole.abundance, parts=totals | by_group)


def _record(name: str, by_kind: Tensor, dims: list[str], group: list[str]) -> None:
    record(name, by_kind.sum(0), dims)
    if group:
        record(f"{name}_group", by_kind, [*group, *dims])
