"""Recruitment in a robust design: how many arrive before each session, and in which state."""

from collections.abc import Sequence
from typing import Any

import numpy as np

from capture_models._formulas.parse import Formula
from capture_models._formulas.profiles import Profiles
from capture_models._shared import Tensor, pt
from capture_models.components._condition.animals import Animals
from capture_models.components._condition.release import uses_age
from capture_models.components._detection.session import Session
from capture_models.components._model.variables import as_data
from capture_models.components._parameters.rate import Rate
from capture_models.components._process.growth import other_rates, recruits, recruits_for_each
from capture_models.components._process.lost import share_removed
from capture_models.components._process.process import Entry, Process, presence, transition
from capture_models.components._solvers.entering import accumulated
from capture_models.models._robust.sessions import session_factor


def why_no_entry(pooled: Any, formulas: Sequence[Formula], unobservable: Any) -> str:
    """What keeps a model from following animals before their first capture, and the remedy."""
    if unobservable:
        return (
            "nothing shows how many enter an unobservable state. Use emigration= in place of "
            "unobservable="
        )
    rows = np.arange(len(pooled.freq))
    for formula in formulas:
        if uses_age(pooled, [formula]):
            return f"{formula} counts from marking, so it says nothing of the unmarked. Change it"
        if changing := Profiles(pooled, [formula], rows, np.abs(pooled.freq)).changing:
            return (
                f"{changing[0]} changes over time, so it is unknown before first capture. Leave "
                f"it out of {formula.name}"
            )
    return ""


def entry_of(
    animals: Animals, process: Process, session: Session, given: Rate, initial: Rate | None
) -> Entry:
    """Add the other rates of change. `initial` has the states' shares among those that enter."""
    assert process.survive is not None
    factors = session_factor(animals, len(animals.intervals))
    rates = [given, *other_rates(animals, process.survive, given, factors)]
    if initial is None and not process.has_away_state:
        return Entry(recruits(animals, process.survive, session, given), rates)

    # Each of these goes by profile, time and living state.
    shape = len(animals.profiles), animals.data.n_occasions
    shares = initial.matrices if initial else as_data(np.ones((*shape, 1)))
    new = recruits_for_each(animals, process.survive, given)
    kept = 1 - share_removed(animals, session, [process.survive, given])
    if process.has_away_state:
        away = _share_away(animals, process)[..., None]
        shares = pt.concatenate([shares * (1 - away), shares * away], 2)
        new, kept = pt.concatenate([new, new], 2), pt.concatenate([kept, pt.ones_like(kept)], 2)
    living = animals.n_states * (2 if process.has_away_state else 1)
    shares = pt.specify_shape(shares, (*shape, living))

    survive = transition(process, animals.clock, animals.n_states)[..., :living, :living]
    one_interval = kept[..., None] * (survive + new[..., None] * shares[:, 1:, None])
    is_first = as_data(np.arange(shape[1]) == 0)
    there = accumulated(shares * is_first[:, None], one_interval)
    entering = pt.concatenate([pt.ones((shape[0], 1)), (there[:, :-1] * kept * new).sum(2)], 1)
    by_state = pt.specify_shape(entering[..., None] * shares, (*shape, living))
    return Entry(by_state, [*rates, initial] if initial else rates)


def _share_away(animals: Animals, process: Process) -> Tensor:
    """By profile and session, of those that enter: the share to which the others would settle.

    If all began here, the return of those that were away at first would pass for growth.
    """
    moves = presence(process, animals.clock)
    leave, come_back = moves[..., 0, 1], moves[..., 1, 0]
    away = leave / pt.maximum(leave + come_back, 1e-300)
    return pt.concatenate([away[:, :1], away], 1)
