"""The condition that an animal was seen at all. The chance of that is what gives N."""

from collections.abc import Sequence
from typing import Any

import numpy as np

from capture_models._formulas.parse import Formula
from capture_models._shared import Array
from capture_models.components._classes.categories import Categories
from capture_models.components._condition.animals import Animals, one_unit_each, profiles_of
from capture_models.components._condition.coded import Coded
from capture_models.components._condition.losses import loss_by_row
from capture_models.components._condition.release import check_size_with_states
from capture_models.observations import _has as has
from capture_models.observations._histories.animals import (
    codes_of,
    first_capture,
    last_capture,
    lost_on,
)


def seen_animals(
    data: Any,
    formulas: Sequence[Formula],
    categories: Categories | None = None,
    also: Sequence[Array] = (),
) -> Animals:
    """Every animal in the data. `also` is anything more, by row, that sets profiles apart."""
    if categories:
        data = categories.whole
    states = list(data.states) if has.states(data) else []
    if states:
        check_size_with_states(data, len(data.freq), len(states))
    rows, weights = np.arange(len(data.freq)), np.abs(data.freq)
    profiles = profiles_of(data, formulas, rows, also, categories)
    codes = codes_of(data).clip(0)
    end = np.where(data.freq < 0, last_capture(data), data.n_occasions - 1)
    return Animals(
        data=data,
        rows=rows,
        histories=Coded(codes, first_capture(data), end, profiles.index, weights),
        profiles=profiles,
        is_given_release=False,
        sampled=data.sampled,
        loss=loss_by_row(data, rows, codes > 0, lost_on(data)),
        units=one_unit_each(data, rows, "history", categories),
        categories=categories,
        states=states,
        observable=np.ones(len(states) or 1, bool),
    )
