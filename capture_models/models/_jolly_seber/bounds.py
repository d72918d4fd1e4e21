"""Whether the data bound the size of an open population, and how heavy its tail is."""

from dataclasses import replace

import numpy as np

from capture_models.components._classes.visible import Visible
from capture_models.components._condition.animals import Animals
from capture_models.components._guards.identification import check_bounded
from capture_models.components._model.built import BuiltModel, rate_named
from capture_models.components._size.tails import profile_tails


def check_size(animals: Animals, visible: Visible, built: BuiltModel) -> BuiltModel:
    """Warn if hidden classes or few recaptures leave the counts unbounded, and add their tails.

    The tail is that in which p falls in every state at once. For one state to grow alone, the
    shares that enter the others and the moves out of it must vanish too, which is less likely.
    """
    capture, states = rate_named(built, "p"), animals.n_states
    is_sure, sampled = animals.counted(only_sure=True), np.repeat(animals.sampled[0], states)
    # A capture in an unknown state counts in the last, since only a profile's total matters.
    in_state = animals.histories.codes.clip(max=states)[..., None] == np.arange(1, states + 1)
    caught = animals.profiles.total(in_state.reshape(len(is_sure), -1) & is_sure[:, None])
    rows, caught = capture.design.index[:, sampled], caught[:, sampled]
    seen = visible.total(animals.profiles.total(is_sure))
    has_no_recapture = (visible.total(caught.sum(1)) == seen).any()
    if visible.log_weight is not None or states > 1 or has_no_recapture:
        check_bounded(built)
    by_row = np.bincount(rows.ravel(), caught.ravel(), len(capture.design.rows))
    first = rows[visible.profiles[:, 0]]
    tails = profile_tails("N_super", built.priors, first, by_row, seen, 0.0, capture.known)
    assert built.abundance is not None
    by_group = {name: tails.tolist() for name in built.abundance.parts if name.endswith("_group")}
    abundance = replace(built.abundance, tail=float(tails.min()), group_tails=by_group)
    return replace(built, abundance=abundance)
