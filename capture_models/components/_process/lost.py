"""Losses on capture, which are taken out of a population before it grows."""

from collections.abc import Sequence

import numpy as np

from capture_models._formulas.design import Design
from capture_models._formulas.frames import distinct_rows
from capture_models._shared import Array, Tensor, pt
from capture_models.components._condition.animals import Animals
from capture_models.components._condition.losses import share_lost
from capture_models.components._detection.session import Session, session_chances
from capture_models.components._detection.visit import Visit, visit_chances
from capture_models.components._model.units import distinct
from capture_models.components._model.variables import as_data
from capture_models.components._parameters.rate import Rate
from capture_models.observations._histories.animals import lost_on


def share_removed(animals: Animals, detection: Visit | Session, rates: Sequence[Rate]) -> Tensor:
    """By profile, the occasion that starts each interval, and state: caught, and not released.

    `rates` are the others by which groups of animals may differ.
    """
    shape = len(animals.profiles), animals.data.n_occasions, animals.n_states
    if not (animals.data.freq < 0).any():
        return as_data(np.zeros(shape)[:, :-1])
    of_capture = _grouping(detection.capture.design)
    if isinstance(detection, Session):
        chances = session_chances(animals, detection.visits, detection.log_seen())
        of_capture = of_capture[detection.visits.profiles.index[animals.profiles.leaders]]
    else:
        chances = visit_chances(detection, animals)
    group = distinct(of_capture, *(_grouping(rate.design) for rate in rates))[1]
    removed = pt.exp(chances.log_p).reshape(shape) * as_data(_loss(animals, group)[..., None])
    return pt.specify_shape(removed, shape)[:, :-1]


def _loss(animals: Animals, group: Array) -> Array:
    """By profile: the share of each occasion's catch that was lost, in that profile's group."""
    is_capture, weights = animals.histories.codes > 0, animals.histories.weights
    if animals.categories:  # an animal counts in each group that it may be in
        weights = weights * animals.categories.is_possible(animals.rows)
    of_rows = group[animals.profiles.index]
    return share_lost(is_capture, lost_on(animals.data), weights, of_rows)[group]


def _grouping(design: Design) -> Array:
    """By profile and slot, a number that only factors and tests set apart.

    Animals that differ only in a measurement share their losses, since few have any one value.
    """
    factors = [name for name in design.rows if design.is_axis(name)]
    tests = [x for x in design.matrix(design.rows).T if len(np.unique(x)) == 2]
    return distinct(distinct_rows(design.rows, factors)[1], *tests)[1][design.index]
