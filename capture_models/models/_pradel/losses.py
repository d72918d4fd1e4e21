"""Losses on capture, which are part of the data of Pradel's model."""

from dataclasses import replace

import numpy as np
from scipy.special import xlogy

from capture_models._shared import Array
from capture_models.components._condition.animals import Animals, one_unit_each
from capture_models.components._condition.losses import loss_by_row
from capture_models.components._model.units import Units, fingerprint
from capture_models.observations._histories.animals import lost_on


def with_losses_as_data(animals: Animals) -> Animals:
    """Add the binomial term of who was released.

    It goes by the data's groups and not by a formula's, so that it is the same in every model of
    these data and favours none.
    """
    categories = animals.categories
    data, copies = (categories.data, categories.count) if categories else (animals.data, 1)
    is_lost = lost_on(data)
    loss = loss_by_row(data, np.arange(len(data.freq)), data.histories == 1, is_lost)
    terms = xlogy(is_lost, loss) + xlogy(data.histories - is_lost, 1 - loss)
    constant = terms[:, :-1].sum(1)  # what follows the last occasion is no part of the study
    if not is_lost[:, :-1].any():
        return animals
    total = np.full(len(constant), round(1e3 * constant @ np.abs(data.freq)))

    def units(cell: Array) -> Units:
        plain = one_unit_each(animals.data, animals.rows, "history_and_losses", categories)(cell)

        def identify() -> Array:
            # The same histories in other groups have another term, and so are other data.
            keys = plain.identify()
            seen = fingerprint(plain.name, np.column_stack([keys[:, 0], total]))[:, 0]
            return np.column_stack([seen, keys[:, 1]])

        return replace(plain, identify=identify)

    return replace(animals, constant=np.repeat(constant, copies), units=units)
