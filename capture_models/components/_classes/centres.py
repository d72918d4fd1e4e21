"""The likelihood of spatial captures, with each animal's centre summed over a mask."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy.special import gammaln

from capture_models._shared import Array, Tensor, limits, pt
from capture_models.components._detection.curves import Shape, distance_table, log_odds_ratio
from capture_models.components._detection.exposure import Exposure
from capture_models.components._model.built import Likelihood
from capture_models.components._model.observe import observe
from capture_models.components._model.units import Units, distinct, fingerprint
from capture_models.components._model.variables import as_data, is_compact, log_sum_exp
from capture_models.components._parameters.rate import Rate
from capture_models.components._spatial_replicates import Replicator


@dataclass(frozen=True)
class Terms:
    """The different histories, as counts of the terms whose sum is a log probability."""

    kinds: Array  # of detection: its setting and effort
    kind: Array  # for each place of detection
    trap: Array
    detections: Array  # by history and place
    lived: Array  # by history and round
    caught: Array
    group: Array  # each history's class
    constant: Array  # by history: what no parameter changes
    cell: Array  # each animal's history

    @classmethod
    def of(cls, exposure: Exposure) -> "Terms":
        data, (lived, caught) = exposure.data, exposure.rounds_of_animals()
        animal, setting, trap, effort, count = exposure.detections()
        constant = np.bincount(animal, count * np.log(effort) - gammaln(count + 1))
        # For other detectors the effort is all in that constant.
        effort = effort if data.detector == "proximity" else np.ones(len(effort))
        kinds, kind = np.unique(np.column_stack([setting, effort]), axis=0, return_inverse=True)
        places, place = distinct(kind.ravel(), trap)
        detections = np.zeros((data.n_individuals, len(places)))
        np.add.at(detections, (animal, place), count)
        by_animal = [detections, lived, caught, exposure.profiles.index, constant]
        rows, cell = distinct(*by_animal)
        detections, lived, caught, group, constant = (x[rows] for x in by_animal)
        where = kind.ravel()[places], trap[places]
        return cls(kinds, *where, detections, lived, caught, group, constant, cell)


@dataclass(frozen=True)
class Sums:
    """What some cells of a mask hold, each weighted by its density."""

    log_joint: Tensor  # by history and cell
    hazard: Tensor  # of all the traps, by round and cell
    found: Tensor  # by class and cell, the chance of being caught at all
    log_density: Tensor
    log_hazard: Tensor  # by setting and distance
    index: Array  # of the distance from each trap to each cell

    @cached_property
    def log_histories(self) -> Tensor:
        return log_sum_exp(self.log_joint, 1)

    @cached_property
    def catch(self) -> Tensor:
        """By class: the animals expected to be caught, if a cell were one hectare."""
        return pt.maximum((self.found * pt.exp(self.log_density)).sum(1), 1e-300)

    def moments(self) -> Tensor:
        """The logs of the detections expected in each round, and of the pairs of them."""
        powers = pt.concatenate([self.hazard, self.hazard**2])
        return pt.log((powers * pt.exp(self.log_density)).sum(1) + 1e-300)


def _product(counts: Array, table: Tensor) -> Tensor:
    """counts @ table, but with no outer product in its gradient.

    PyTensor may give those to SciPy's BLAS and the rest to NumPy's, and their threads then compete.
    """
    if is_compact() or min(counts.shape) > 1:
        return as_data(counts) @ table
    return (as_data(counts[..., None]) * table[None]).sum(1)


class Centres:
    """A study's detections, as a function of where the animals' centres may be."""

    def __init__(self, exposure: Exposure, shape: Shape, g0: Rate, sigma: Rate) -> None:
        self.exposure, self.shape, self.terms = exposure, shape, Terms.of(exposure)
        self.log_g0 = g0.log[as_data(exposure.settings[:, 0], "int64")]
        self.log_sigma = sigma.log[as_data(exposure.settings[:, 1], "int64")]
        self._efforts = exposure.efforts()

    def over(self, cells: Array, log_density: Tensor) -> Sums:
        """For a centre in each cell: log P(history), which is linear in a few tables of logs."""
        data, terms, (setting, trap, effort) = self.exposure.data, self.terms, self._efforts
        self._check_size(len(cells))
        distance, index = distance_table(data.locations, cells)
        log_h = self.shape.log_hazard(self.log_g0, self.log_sigma, as_data(distance))

        def by_cell(table: Tensor, row: Array, trap: Array) -> Tensor:
            return table.ravel()[as_data(row[:, None] * len(distance) + index[trap], "int32")]

        hazard = _product(effort, by_cell(pt.exp(log_h), setting, trap))  # by round
        log_detection = log_h[as_data(terms.kinds[:, 0], "int64")]
        if data.detector == "proximity":
            log_detection += log_odds_ratio(pt.exp(log_detection) * as_data(terms.kinds[:, 1:]))
        tables = [by_cell(log_detection, terms.kind, terms.trap), hazard, log_density[None]]
        counts = [terms.detections, -terms.lived, np.ones((len(terms.group), 1))]
        if data.detector == "multi":
            tables.append(log_odds_ratio(hazard))
            counts.append(terms.caught)
        log_joint = _product(np.hstack(counts), pt.concatenate(tables))
        found = -pt.expm1(-_product(self.exposure.never_caught(), hazard))
        return Sums(log_joint, hazard, found, log_density, log_h, index)

    def _check_size(self, cells: int) -> None:
        rows = max(*self.terms.detections.shape, len(self._efforts[0]))
        what = "cells times different histories, or times traps and their values of g0 and sigma"
        remedy = "Use larger cells, with spacing=; or simpler formulas; or fit the arrays apart"
        limits.check("The mask has", cells * rows, what, limits.MASK_WORK, remedy)

    def observe(self, sums: Sums) -> Likelihood:
        """Add the likelihood given capture."""
        terms, data = self.terms, self.exposure.data
        log_catch = pt.log(sums.catch)[as_data(terms.group, "int64")]
        table = sums.log_histories - log_catch + as_data(terms.constant)

        def identify() -> Array:
            animal, place = np.nonzero(data.counts.reshape(data.n_individuals, -1))
            where = np.column_stack([place, data.counts[data.counts > 0], data.freq[animal]])
            own = np.zeros(data.n_individuals, np.int64)
            np.bitwise_xor.at(own, animal, fingerprint("detection", where)[:, 0])
            return fingerprint("detections", own[:, None], data.covariates)

        values, each = data.counts.sum(2), np.ones(data.n_individuals, np.int64)
        units = Units("detections", "animal", values, each, terms.cell, identify, data.labels)
        replicator = Replicator(self.exposure, sums.index)
        parameters = [pt.exp(sums.log_hazard), sums.found * pt.exp(sums.log_density)]
        likelihood = observe(units, table, replicator.by_occasion, parameters, None, sums.moments)
        return likelihood.with_tallies(replicator.tallies())
