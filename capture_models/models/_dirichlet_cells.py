"""The checked settings of the Dirichlet model, free of PyMC: its cells and their prior weights."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np

from capture_models._numerics.lattice import Lattice
from capture_models._numerics.special import log_beta, log_rising
from capture_models._types import Array
from capture_models.errors import ModelError, _warn
from capture_models.models import _size_prior
from capture_models.models._needs import closed_data
from capture_models.models._sparse import warn_if_no_recaptures
from capture_models.models._units import distinct
from capture_models.observations import CaptureHistories, OccasionCounts
from capture_models.observations._encoding import encode
from capture_models.priors import Prior, Priors, _resolve

PRIOR_DECIDES = (
    "Under dirichlet the posterior of N depends on the data only through the number of animals "
    "seen: the overlaps play no part, and the prior (alpha) decides the answer. Use another "
    "model to learn N from the overlaps."
)


@dataclass(frozen=True)
class Cells:
    """A cell for each history seen and, if there are any others, a last one for them all."""

    data: CaptureHistories | OccasionCounts
    priors: dict[str, Prior]
    tail: float
    alpha: Array  # one number, or one for each history in binary order
    unseen_alpha: float
    seen_alpha: float
    patterns: Array  # empty where the histories are not wholly known
    cell: Array
    cell_alpha: Array

    @property
    def labels(self) -> list[str]:
        return [*encode(self.patterns), "other"][: len(self.cell_alpha)]

    def lattice(self) -> Lattice:
        prior, seen = self.priors["N"], self.data.n_individuals

        def log_mass(n: Array) -> Array:
            ways = log_rising(n - seen + 1, seen)
            split = log_beta(n - seen + self.unseen_alpha, seen + self.seen_alpha)
            return _size_prior.log_mass(prior, n) + ways + split

        return Lattice(log_mass, *_size_prior.limits(prior, seen), self.tail)


def dirichlet(data: Any, priors: Priors = None, *, alpha: Any = 1) -> Cells:
    resolved = _resolve(priors, N=_size_prior.DEFAULT)
    data = closed_data("dirichlet", data)
    size, counts = data.n_occasions, data.to_counts()
    alpha = _checked_alpha(alpha, size)
    unseen = float(alpha.flat[0])
    seen = float(alpha[1:].sum() if alpha.ndim else alpha * (2.0**size - 1))
    tail = _size_prior.tail(resolved["N"], seen)
    _warn(PRIOR_DECIDES)
    warn_if_no_recaptures(counts)
    patterns, cell, cell_alpha = np.zeros((0, size), np.int8), np.zeros(0, int), np.zeros(0)
    if isinstance(data, OccasionCounts) or counts.removed.any():
        _warn("cell is not reported: it needs whole histories, with no losses on capture.")
    else:
        rows, cell = distinct(data.histories)
        patterns = data.histories[rows]
        cell_alpha = alpha[binary(patterns)] if alpha.ndim else np.full(len(rows), alpha)
        if len(rows) < 2**size - 1:
            cell_alpha = np.append(cell_alpha, seen - cell_alpha.sum())
    return Cells(data, resolved, tail, alpha, unseen, seen, patterns, cell, cell_alpha)


def binary(patterns: Array) -> Array:
    return patterns @ 2 ** np.arange(patterns.shape[1])[::-1]


def _checked_alpha(alpha: Any, size: int) -> Array:
    if size > 400:
        raise ModelError(f"dirichlet takes up to 400 occasions, not {size}. Pool some of them.")
    if isinstance(alpha, Mapping):
        complete = len(alpha) == 2**size
        alpha = [alpha.get(f"{i:0{size}b}") for i in range(2**size)] if complete else []
    values = np.asarray(alpha)
    if values.dtype.kind not in "iuf" or values.shape not in ((), (2**size,)):
        raise ModelError(
            f"alpha must be one number, or one for each of the {2**size} histories: a dict by "
            f'history, or a list in binary order from "{"0" * size}" to "{"1" * size}".'
        )
    if not (np.isfinite(values) & (values > 0)).all():
        raise ModelError("alpha must be finite and above 0.")
    return values.astype(float)
