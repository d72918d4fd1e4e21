"""Several living states: the process and the detection as a chain, for the forward algorithm."""

from dataclasses import replace

import numpy as np

from capture_models._shared import Tensor, pt
from capture_models.components._condition.animals import Animals
from capture_models.components._condition.coded import Coded
from capture_models.components._detection.visit import (
    Chances,
    capture_by_state,
    capture_on_occasions,
    emission,
)
from capture_models.components._model.units import death_code
from capture_models.components._model.variables import as_data
from capture_models.components._parameters.rate import Rate
from capture_models.components._process.process import Entry, Process, transition
from capture_models.components._solvers.entering import Arrivals, accumulated
from capture_models.components._solvers.forward import Chain, check_occasions, forward
from capture_models.components._solvers.solution import Solution
from capture_models.observations import _has as has


def chain_of(
    animals: Animals, process: Process, chances: Chances, initial: Rate | None = None
) -> Chain:
    """`initial` holds the states' shares at first capture, if that may not show the state."""
    moves = transition(process, animals.clock, animals.n_states)
    size, p, shown = moves.type.shape[-1], capture_by_state(chances, animals), chances.recognised
    if process.enter is not None:
        return _with_entry(animals, process.enter, chances, moves)
    if shown is None:
        return Chain(moves, emission(p, None, animals, size))
    shown = shown * np.ones(animals.n_states)
    # With no such shares, only one state can be seen.
    shares = initial.matrices if initial else as_data(animals.observable.astype(float))
    in_chain = (shares[..., None] * np.eye(animals.n_states, size)).sum(-2)
    opening = in_chain[..., None] * emission(pt.ones_like(shown), shown, animals, size)
    return Chain(moves, emission(p, shown[:, 1:], animals, size), opening)


def _with_entry(animals: Animals, enter: Entry, chances: Chances, moves: Tensor) -> Chain:
    """The opening is then the chance of being first caught on each occasion, in each state."""
    records = _on_every_occasion(animals, chances, moves)
    unmarked = accumulated(_in_chain(enter, records), records[:, :-1, :, :1] * moves)
    unmarked = pt.maximum(unmarked, 0)  # a maximum's growth may be below survival
    is_capture = np.arange(records.type.shape[3]) > 0
    return Chain(moves, records[:, 1:], unmarked[..., None] * records * is_capture)


def arrivals_of(animals: Animals, enter: Entry, chances: Chances, chain: Chain) -> Arrivals:
    """What a census needs beside the chain, to count the animals that are not yet marked."""
    records = _on_every_occasion(animals, chances, chain.transition)
    return Arrivals(_in_chain(enter, records), records[..., 0])


def _on_every_occasion(animals: Animals, chances: Chances, moves: Tensor) -> Tensor:
    shown = None if chances.recognised is None else chances.recognised * np.ones(animals.n_states)
    return emission(capture_on_occasions(chances, animals), shown, animals, moves.type.shape[-1])


def _in_chain(enter: Entry, records: Tensor) -> Tensor:
    """The shares with every state of the chain. Those that they lack have no arrivals."""
    shape = records.type.shape[:3]
    by_state = enter.shares if enter.shares.ndim == 3 else enter.shares[..., None]
    given = by_state.type.shape[2]
    return pt.specify_shape((by_state[..., None] * np.eye(given, shape[2])).sum(2), shape)


def revealing(animals: Animals, chain: Chain) -> Coded:
    """The histories, with the codes that only one state of the chain can give."""
    named = len(animals.data.states) if animals.states else 1
    reveals = {state + 1: state for state in range(named)}
    if has.deaths(animals.data):
        reveals[death_code(animals.data)] = chain.transition.type.shape[-1] - 2
    return replace(animals.histories, reveals=reveals)


def solve(animals: Animals, chain: Chain) -> Solution:
    check_occasions(animals.data.n_occasions)
    histories = revealing(animals, chain)
    if animals.is_given_release:
        return solve_chain(histories, chain)
    assert chain.opening is not None
    first = chain.opening.sum((2, 3))
    log_seen = pt.log(pt.maximum(first.sum(1), 1e-300))
    solution = solve_chain(histories, chain, log_seen)
    return replace(solution, drawn_from={**solution.drawn_from, "first": first})


def solve_chain(histories: Coded, chain: Chain, log_seen: Tensor | None = None) -> Solution:
    """`log_seen` is by profile, if the condition is only that an animal was seen."""
    merged, cell = histories.merged()
    table, total = forward(merged, chain)
    codes = list(range(1, chain.emission.type.shape[3]))

    def possible() -> Tensor:
        others = merged.possible(codes)
        logs = forward(others, chain)[0]
        return logs if log_seen is None else logs - log_seen[others.profile]

    return Solution(
        cell=cell,
        kind=merged.profile,
        log_joint=table,
        total=total,
        log_seen=log_seen,
        possible=possible,
        drawn_from={
            name: x
            for name, x in zip(("transition", "emission", "opening"), chain)
            if x is not None
        },
    )
