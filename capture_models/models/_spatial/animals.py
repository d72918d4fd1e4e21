"""The animals of a spatial study, and the counts by which a fit to them is checked."""

from collections.abc import Callable, Sequence
from dataclasses import replace
from functools import partial

import numpy as np

from capture_models._formulas.parse import Formula
from capture_models._shared import Array
from capture_models.components._condition.animals import Animals
from capture_models.components._condition.capture import seen_animals
from capture_models.components._model.tallies import Tallies, Tally
from capture_models.components._model.units import Units, fingerprint
from capture_models.observations import SpatialCaptures
from capture_models.observations._space.captures import moves_in
from capture_models.observations._space.moves import Moves, rounded
from capture_models.observations._space.traps import nearest_gap

_MOST_BINS = 12


def trapped_animals(data: SpatialCaptures, formulas: Sequence[Formula]) -> Animals:
    """A unit's values are its detections on each occasion."""
    return replace(
        seen_animals(data, formulas),
        units=partial(_units, data),
        recorded=lambda counts: counts.sum(2),
        tallies=partial(_tallies, data),
    )


def _units(data: SpatialCaptures, cell: Array) -> Units:
    def identify() -> Array:
        animal, place = np.nonzero(data.counts.reshape(data.n_individuals, -1))
        where = np.column_stack([place, data.counts[data.counts > 0], data.freq[animal]])
        keys = np.zeros(data.n_individuals, np.int64)
        np.bitwise_xor.at(keys, animal, fingerprint("detection", where)[:, 0])
        return fingerprint("detections", keys[:, None], data.covariates)

    values, each = data.counts.sum(2), np.ones(data.n_individuals, np.int64)
    rows = np.arange(data.n_individuals)
    return Units("detections", "animal", values, each, cell, identify, data.labels, rows=rows)


def _tallies(data: SpatialCaptures, replicate: Callable[..., Array]) -> Tallies:
    gap, scale = nearest_gap(data.locations), moves_in(data).scale
    # Whole gaps wide and centred on them, so that a grid's distances fall inside the bins.
    width = rounded(gap * np.ceil(scale / gap / 2))
    edges = width * (np.arange(min(int(5 * scale / width) + 2, _MOST_BINS)) + 0.5)
    labels = [*(f"{x - width / 2:g}" for x in edges), "more"]

    def distances(counts: Array) -> Array:
        moves = Moves.of(counts, data.locations)
        return np.bincount(np.digitize(moves.lengths, edges), moves.weights, len(labels))

    most = int(data.counts.sum((1, 2)).max())
    kinds = {
        "distances": Tally(f"distance between detections ({data.units})", labels.copy, distances),
        "frequencies": Tally.up_to("times caught", most, lambda counts: counts.sum((1, 2))),
        "occasions": Tally("occasion", lambda: data.labels, lambda counts: counts.any(2).sum(0)),
    }
    return Tallies(kinds, lambda: data.counts, replicate)
