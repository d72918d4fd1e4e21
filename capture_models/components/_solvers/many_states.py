"""Several living states: the process and the detection as a chain, for the forward algorithm."""

from dataclasses import replace

import numpy as np

from capture_models._shared import pt
from capture_models.components._condition.animals import Animals
from capture_models.components._condition.coded import Coded
from capture_models.components._detection.visit import Chances, capture_by_state, emission
from capture_models.components._model.units import death_code
from capture_models.components._model.variables import as_data
from capture_models.components._parameters.rate import Rate
from capture_models.components._process.process import Process, transition
from capture_models.components._solvers.forward import Chain, check_occasions, forward
from capture_models.components._solvers.solution import Solution
from capture_models.observations import _has as has


def chain_of(
    animals: Animals, process: Process, chances: Chances, initial: Rate | None = None
) -> Chain:
    """`initial` holds the states' shares at first capture, if that may not show the state."""
    moves = transition(process, animals.clock, animals.n_states)
    size, p, shown = moves.type.shape[-1], capture_by_state(chances, animals), chances.recognised
    if shown is None:
        return Chain(moves, emission(p, None, animals, size))
    shown = shown * np.ones(animals.n_states)
    # With no such shares, only one state can be seen.
    shares = initial.matrices if initial else as_data(animals.observable.astype(float))
    in_chain = (shares[..., None] * np.eye(animals.n_states, size)).sum(-2)
    opening = in_chain[..., None] * emission(pt.ones_like(shown), shown, animals, size)
    return Chain(moves, emission(p, shown[:, 1:], animals, size), opening)


def solve(animals: Animals, chain: Chain) -> Solution:
    check_occasions(animals.data.n_occasions)
    named = len(animals.data.states) if animals.states else 1
    reveals = {state + 1: state for state in range(named)}
    if has.deaths(animals.data):
        reveals[death_code(animals.data)] = chain.transition.type.shape[-1] - 2
    return solve_chain(replace(animals.histories, reveals=reveals), chain)


def solve_chain(histories: Coded, chain: Chain) -> Solution:
    merged, cell = histories.merged()
    table, total = forward(merged, chain)
    codes = list(range(1, chain.emission.type.shape[3]))
    return Solution(
        cell=cell,
        kind=merged.profile,
        log_joint=table,
        total=total,
        possible=lambda: forward(merged.possible(codes), chain)[0],
        drawn_from={
            name: x
            for name, x in zip(("transition", "emission", "opening"), chain)
            if x is not None
        },
    )
