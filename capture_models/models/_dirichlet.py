"""Capture histories with Dirichlet probabilities (Silva, Leite and Tanaka 2007)."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from functools import partial
from typing import Any

import numpy as np

from capture_models._numerics.lattice import Lattice
from capture_models._numerics.special import log_beta, log_rising
from capture_models._registry import RegistryEntry
from capture_models._shared import Array, Generator, Kind, Tensor, pm, pt, warn
from capture_models.components import _simulating as sim
from capture_models.components._guards.sparse import warn_if_no_recaptures
from capture_models.components._model import description as words
from capture_models.components._model.built import BuiltModel, finish
from capture_models.components._model.observe import observe
from capture_models.components._model.request import request
from capture_models.components._model.units import animals, distinct
from capture_models.components._model.variables import axis, logs, new_model, record, variable
from capture_models.components._parameters import standard
from capture_models.components._parameters.declaration import Parameter, Quantity
from capture_models.components._parameters.priors import settle_priors
from capture_models.components._size import prior as size_prior
from capture_models.components._size.conjugate import Drawn
from capture_models.components._size.sum_out import sum_out
from capture_models.components._size.tails import size_tail
from capture_models.errors import ModelError
from capture_models.models._loglinear.interactions import binary
from capture_models.observations import CaptureHistories, Data, OccasionCounts
from capture_models.observations import _has as has
from capture_models.observations._histories.animals import codes_of
from capture_models.observations._histories.encoding import encode
from capture_models.observations._needs import CLOSED_DATA, closed_data
from capture_models.priors import Prior, Priors

_PRIOR_DECIDES = (
    "Under dirichlet the posterior of N depends on the data only through the number seen: the "
    "overlaps play no part, and the prior (alpha) decides the answer. Use another model "
    "to learn N from the overlaps."
)

P_UNSEEN = Parameter("p_unseen", "the chance of never being seen", about="capture")
CELL = Quantity("cell", "the probability of each history", about="capture")


def dirichlet(
    data: Data, priors: Priors = None, *, alpha: float | Sequence[float] | Mapping[str, float] = 1
) -> "pm.Model":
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
    cells, likelihood = _prepare(data, priors, alpha=alpha), None
    with new_model() as model:
        unseen = Prior("Beta", alpha=cells.unseen_alpha, beta=cells.seen_alpha)
        log_q, log_found = logs(variable("p_unseen", unseen))
        if has.histories(cells.data) and cells.cell.size:
            log_share = _break_stick(cells)
            record("cell", pt.exp(log_found + log_share), [axis("pattern", cells.labels)])
            units, table = animals(cells.data, cells.cell), log_share[: len(cells.patterns)]
            likelihood = observe(units, table, partial(_replicate, cells), [pt.exp(log_share)])
        abundance = sum_out(cells.priors["N"], cells.data.n_individuals, log_q, cells.tail)
    reported = ["N", "p_unseen", "cell"] if likelihood else ["N", "p_unseen"]
    return finish(BuiltModel(model, cells.priors, reported, likelihood, abundance))


@dataclass(frozen=True)
class _Cells:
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
    is_conjugate = True

    @property
    def labels(self) -> list[str]:
        return [*encode(self.patterns), "other"][: len(self.cell_alpha)]

    def lattice(self) -> Lattice:
        prior, seen = self.priors["N"], self.data.n_individuals

        def log_mass(n: Array) -> Array:
            ways = log_rising(n - seen + 1, seen)
            split = log_beta(n - seen + self.unseen_alpha, seen + self.seen_alpha)
            return size_prior.log_mass(prior, n) + ways + split

        return Lattice(log_mass, *size_prior.limits(prior, seen), self.tail)

    def given_size(self, n: Array, rng: Generator) -> dict[str, Drawn]:
        seen = self.data.n_individuals
        unseen = rng.beta(n - seen + self.unseen_alpha, seen + self.seen_alpha)
        if not (has.histories(self.data) and self.cell.size):
            return {"p_unseen": Drawn(unseen)}
        alpha = self.cell_alpha
        alpha = alpha + np.bincount(self.cell, np.abs(self.data.freq), len(alpha))
        stick = rng.beta(alpha[:-1], np.cumsum(alpha[::-1])[::-1][1:], (len(n), len(alpha) - 1))
        cell = np.column_stack([1 - unseen, 1 - stick])
        np.cumprod(cell, axis=1, out=cell)
        cell[:, :-1] *= stick
        return {
            "p_unseen": Drawn(unseen),
            "cell": Drawn(cell, {"pattern": self.labels}),
            "stick": Drawn(stick, {"break": self.labels[:-1]}, is_reported=False),
        }


def _prepare(data: Any, priors: Priors, *, alpha: Any) -> _Cells:
    resolved = settle_priors(priors, standard.N)
    data = closed_data("dirichlet", data)
    size, counts = data.n_occasions, data.to_counts()
    alpha = _checked_alpha(alpha, size)
    unseen = float(alpha.flat[0])
    seen = float(alpha[1:].sum() if alpha.ndim else alpha * (2.0**size - 1))
    tail, fixed = np.inf, request().fixed
    if not (fixed.mentions("N") or fixed.mentions("p_unseen")):
        tail = size_tail(resolved["N"], seen)
        warn(_PRIOR_DECIDES, Kind.PRIOR)
        warn_if_no_recaptures(counts)
    patterns, cell, cell_alpha = np.zeros((0, size), np.int8), np.zeros(0, int), np.zeros(0)
    if not has.histories(data) or counts.removed.any():
        warn(
            "cell is not reported: it needs whole histories, with no losses on capture.",
            Kind.LEFT_OUT,
        )
    else:
        rows, cell = distinct(codes_of(data))
        patterns = codes_of(data)[rows]
        cell_alpha = alpha[binary(patterns)] if alpha.ndim else np.full(len(rows), alpha)
        if len(rows) < 2**size - 1:
            cell_alpha = np.append(cell_alpha, seen - cell_alpha.sum())
    return _Cells(data, resolved, tail, alpha, unseen, seen, patterns, cell, cell_alpha)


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


def _break_stick(cells: _Cells) -> Tensor:
    """The Dirichlet as independent Betas, which keep their digits when one weight is 2**50."""
    alpha = cells.cell_alpha
    later = np.cumsum(alpha[::-1])[::-1][1:]
    dim = axis("break", cells.labels[:-1])
    taken, left = logs(pm.Beta("stick", alpha[:-1], later, shape=len(later), dims=dim))
    return pt.concatenate([taken, [0.0]]) + pt.concatenate([[0.0], pt.cumsum(left)])


def _replicate(cells: _Cells, rng: Generator, share: Array) -> Array:
    """New histories. An animal in the last cell gets one that the study did not see."""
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


def _simulate(
    rng: Generator, *, N: int, cell: Any = None, alpha: Any = 1.0, occasions: int | None = None
) -> sim.Simulated:
    size = sim.count_occasions(occasions) if cell is None else max(int(np.log2(len(cell))), 2)
    sim.study_shape("occasions", 2**size, size)
    if cell is None:
        cell = rng.dirichlet(alpha + np.zeros(2**size))
    else:
        cell = sim.shares("cell", cell, 2**size)
    return sim.from_cells(rng, N, cell), {"p_unseen": cell[0]}


DIRICHLET = RegistryEntry(
    builder=dirichlet,
    data=CLOSED_DATA,
    parameters=(
        standard.N,
        P_UNSEEN,
        CELL,
    ),
    simulator=_simulate,
    checks=lambda alpha: "it fits any data",
    exact=_prepare,
    no_mle="given capture its likelihood does not depend on N. Use cm.classical.maximise",
    description=words.Description(
        title=(
            "a closed-population model with a Dirichlet prior on the capture histories (Silva "
            "et al. 2007)"
        ),
        assumptions=[
            words.CLOSED,
            words.MARKS,
            "The prior alone says how likely it is never to be seen.",
        ],
    ),
)
