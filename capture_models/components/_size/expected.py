"""How many animals a chain with arrivals is expected to hold, which `mle` reports."""

from collections.abc import Callable
from dataclasses import dataclass, replace

import numpy as np

from capture_models._shared import Array, Tensor, pt
from capture_models.components._classes.classes import chance_of_class
from capture_models.components._compose import Composed
from capture_models.components._condition.animals import Animals
from capture_models.components._condition.coded import Coded
from capture_models.components._model.built import ExpectedCount
from capture_models.components._model.variables import as_data
from capture_models.components._size.by_profile import Roll
from capture_models.components._solvers.entering import Arrivals, accumulated
from capture_models.components._solvers.forward import Chain, forward
from capture_models.components._solvers.many_states import revealing


@dataclass(frozen=True)
class Expected:
    """Each goes by visible kind, occasion and living state."""

    share: Tensor  # of all that kind's animals
    offset: Tensor  # less those that would be there, had they not been lost on capture

    def count(self, pick: Callable[[Tensor], Tensor], by_kind: bool = False) -> ExpectedCount:
        """`pick` selects and sums over the occasions and states, and keeps the first axis."""
        share, offset = pick(self.share), pick(self.offset)
        if not by_kind:
            return ExpectedCount(share, offset=offset.sum(0))
        size = self.offset.type.shape[0]
        in_kind = np.eye(size).reshape(size, size, *[1] * (share.ndim - 1))
        return ExpectedCount(in_kind * share, offset=offset)


def expected_census(
    built: Composed, animals: Animals, roll: Roll, chain: Chain, arrivals: Arrivals
) -> tuple[Expected, Expected]:
    """Those present, and those first present, on each occasion."""
    visible, (profiles, occasions, size) = built.visible, arrivals.shares.type.shape
    shape = len(visible), occasions, size - 1
    none = gone = as_data(np.zeros(shape))
    if (animals.data.freq < 0).any():
        lost = _lost(animals, roll, chain).reshape((profiles, occasions, size))
        lost = pt.specify_shape(lost, (profiles, occasions, size))
        by_profile = lost - accumulated(lost, chain.transition)
        gone = pt.specify_shape(by_profile[visible.profiles].sum(1)[..., :-1], shape)
    present = accumulated(arrivals.shares, chain.transition)
    return (
        Expected(visible.mean(present[..., :-1]), gone),
        Expected(visible.mean(arrivals.shares[..., :-1]), none),
    )


def _lost(animals: Animals, roll: Roll, chain: Chain) -> Tensor:
    """The animals lost on capture, flat over profile, occasion and state."""
    size, occasions = chain.transition.type.shape[-1], animals.histories.codes.shape[1]
    places = np.flatnonzero(animals.data.freq[animals.rows[roll.rows]] < 0)
    lost = revealing(animals, chain).rows(roll.rows[places])
    code = lost.codes[np.arange(len(places)), lost.end]
    if np.isin(code, list(lost.reveals)).all():
        state = as_data(np.eye(size)[code - 1])
    else:
        state = _last_state(lost, code, chain)
    cells = (lost.profile * occasions + lost.end)[:, None] * size + np.arange(size)
    each = roll.expected[as_data(places, "int64")][:, None] * state
    total = pt.zeros(len(animals.profiles) * occasions * size)
    return pt.inc_subtensor(total[cells.ravel()], each.ravel())


def _last_state(histories: Coded, code: Array, chain: Chain) -> Tensor:
    """The chance of each state at these histories' ends, where the last `code` may not show it.

    Each is followed once for every state, with a new code for "unknown, but in truth this".
    """
    assert chain.opening is not None
    size, count = chain.emission.type.shape[2:]
    named = len(histories.reveals)

    def with_new_codes(table: Tensor) -> Tensor:
        return pt.concatenate([table, table[..., -1:] * np.eye(size, named)], 3)

    copies = histories.rows(np.repeat(np.arange(len(code)), named))
    codes, state = copies.codes.astype(int), np.tile(np.arange(named), len(code))
    codes[np.arange(len(codes)), copies.end] = count + state
    reveals = {**histories.reveals, **{count + state: state for state in range(named)}}
    finer = Chain(chain.transition, with_new_codes(chain.emission), with_new_codes(chain.opening))
    logs = forward(replace(copies, codes=codes, reveals=reveals), finer)[0]
    chance = chance_of_class(logs.reshape((len(code), named))) @ np.eye(named, size)
    return pt.where((code > named)[:, None], chance, np.eye(size)[code - 1])
