"""Capture histories with Dirichlet probabilities (Silva, Leite and Tanaka 2007)."""

from collections.abc import Mapping, Sequence

import numpy as np
import pymc as pm
import pytensor.tensor as pt

from capture_models._types import Array, Tensor
from capture_models.models import _dirichlet_cells
from capture_models.models._dirichlet_cells import Cells, binary
from capture_models.models._observe import observe
from capture_models.models._parts import axis, logs, new_model, record
from capture_models.models._size import sum_out
from capture_models.models._units import animals
from capture_models.observations import CaptureHistories, Data
from capture_models.priors import Priors


def dirichlet(
    data: Data, priors: Priors = None, *, alpha: float | Sequence[float] | Mapping[str, float] = 1
) -> pm.Model:
    """A closed population in which every history has its own probability.

    Parameters
    ----------
    data
        Histories. Counts with recaptures are enough for ``N`` and ``p_unseen``.
    priors
        ``N`` (Jeffreys).
    alpha
        The Dirichlet weight of every history; or one for each, as a dict by history or a list in
        binary order, the unseen history first.
    """
    cells = _dirichlet_cells.dirichlet(data, priors, alpha=alpha)
    reported = ["N", "p_unseen", "cell"] if cells.cell.size else ["N", "p_unseen"]
    with new_model(reported, cells.priors, cells.tail) as model:
        log_q, log_found = logs(pm.Beta("p_unseen", cells.unseen_alpha, cells.seen_alpha))
        if isinstance(cells.data, CaptureHistories) and cells.cell.size:
            log_share = _break_stick(cells)
            record("cell", pt.exp(log_found + log_share), [axis("pattern", cells.labels)])
            observe(
                animals(cells.data, cells.cell),
                log_share[: len(cells.patterns)],
                lambda rng, share: _replicate(rng, share, cells),
                [pt.exp(log_share)],
            )
        sum_out(cells.priors["N"], cells.data.n_individuals, log_q)
    return model


def _break_stick(cells: Cells) -> Tensor:
    """The Dirichlet as independent Betas, which keep their digits when one weight is 2**50."""
    alpha = cells.cell_alpha
    later = np.cumsum(alpha[::-1])[::-1][1:]
    dim = axis("break", cells.labels[:-1])
    taken, left = logs(pm.Beta("stick", alpha[:-1], later, shape=len(later), dims=dim))
    return pt.concatenate([taken, [0.0]]) + pt.concatenate([[0.0], pt.cumsum(left)])


def _replicate(rng: np.random.Generator, share: Array, cells: Cells) -> Array:
    known, size = cells.patterns.shape
    chosen = rng.choice(len(share), cells.data.n_individuals, p=share / share.sum())
    histories = cells.patterns[np.minimum(chosen, known - 1)]
    others = np.flatnonzero(chosen == known)
    if others.size and (size <= 16 or cells.alpha.ndim):
        alpha = cells.alpha + np.zeros(2**size)
        alpha[[0, *binary(cells.patterns)]] = 0
        free = np.flatnonzero(alpha)
        codes = rng.choice(free, others.size, p=rng.dirichlet(alpha[free]))
        histories[others] = (codes[:, None] >> np.arange(size)[::-1]) & 1
        return histories
    taken = {row.tobytes() for row in cells.patterns} | {bytes(size)}
    while others.size:
        histories[others] = rng.integers(2, size=(others.size, size))
        others = others[[histories[i].tobytes() in taken for i in others]]
    return histories
