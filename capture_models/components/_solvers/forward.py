"""A history's probability, summed over every path of hidden states, as in the forward algorithm.

That is a product of a matrix for each interval. `stretches.py` groups the factors so that histories
share them, and so that the graph has a few rounds of products however many occasions there are.
"""

from typing import NamedTuple

import numpy as np

from capture_models._shared import Array, Tensor, limits, pt, pytensor
from capture_models.components._condition.coded import Coded
from capture_models.components._model.request import is_compact
from capture_models.components._model.units import distinct
from capture_models.components._model.variables import as_data
from capture_models.components._process.transitions import matrix_product
from capture_models.components._solvers.stretches import Plan, Stretches, cut, plan

_TINY = 1e-300
# A product of 2**5 steps would underflow only if each had a chance below 1e-9.
_SAFE_DOUBLINGS = 5


class Chain(NamedTuple):
    """Each has a profile and a time as its first two axes, which may have a length of 1."""

    transition: Tensor  # by interval, from and to
    emission: Tensor  # by the occasion that ends an interval, state and code
    # By occasion, state and code: how a history starts. Without it, code c starts in state c - 1.
    opening: Tensor | None = None


class _Scaled(NamedTuple):
    """Matrices, each to be multiplied by its scale. Short products need none."""

    values: Tensor
    log_scale: Tensor | None

    def rows(self, places: Array) -> "_Scaled":
        log_scale = None if self.log_scale is None else _rows(self.log_scale, places)
        return _Scaled(_rows(self.values, places), log_scale)

    def times(self, later: "_Scaled", rescale: bool) -> "_Scaled":
        values = matrix_product(self.values, later.values)
        if self.log_scale is None:
            return _Scaled(values, None)
        log_scale = self.log_scale + later.log_scale
        if not rescale:
            return _Scaled(values, log_scale)
        # Any scale would give the same result, so no gradient need pass through it.
        scale = pytensor.gradient.disconnected_grad(pt.maximum(values.sum((1, 2)), _TINY))
        return _Scaled(values / scale[:, None, None], log_scale + pt.log(scale))


def check_occasions(count: int) -> None:
    remedy = "Read longer occasions with by=, or pool them"
    limits.check("The study has", count, "occasions", limits.OPEN_OCCASIONS, remedy)


def forward(histories: Coded, chain: Chain) -> tuple[Tensor, Tensor]:
    """The log probability of each history, and their weighted sum."""
    rows = np.arange(len(histories.start))
    state_of = np.full(chain.emission.type.shape[3] + 1, -1)  # the last is for a dot
    state_of[list(histories.reveals)] = list(histories.reveals.values())
    is_revealing = (state_of >= 0)[histories.codes]
    stretches = cut(histories, is_revealing)
    code = histories.codes[stretches.row, stretches.start]
    state = state_of[code]

    # Each is some different logs; and for each use of one, the history's row and the log's place.
    parts: list[tuple[Tensor, Array, Array]] = []
    if chain.opening is None:
        state = np.where(stretches.start == histories.start[stretches.row], code - 1, state)
    else:
        first = histories.codes[rows, histories.start]
        leaders, opens_as = distinct(histories.profile, histories.start, first)
        where = histories.profile[leaders], histories.start[leaders], first[leaders]
        opened = _by_code(chain.opening, *where)
        parts.append((_log(opened.sum(1)), rows, opens_as))

    if len(state):
        ending, (endings, log_scale) = _endings(histories, is_revealing, stretches, chain)
        size = chain.transition.type.shape[-1]
        if (is_sure := state >= 0).any():
            cells, cell = np.unique(ending[is_sure] * size + state[is_sure], return_inverse=True)
            logs = _log(_rows(endings.ravel(), cells), log_scale, cells // size)
            parts.append((logs, stretches.row[is_sure], cell))
        if not is_sure.all():  # these begin with a first capture that leaves the state in doubt
            row, ending = stretches.row[~is_sure], ending[~is_sure]
            leaders, cell = distinct(opens_as[row], ending)
            shares = opened / pt.maximum(opened.sum(1, keepdims=True), _TINY)
            joint = _rows(shares, opens_as[row[leaders]]) * _rows(endings[:, :, 0], ending[leaders])
            parts.append((_log(joint.sum(1), log_scale, ending[leaders]), row, cell))

    table, total = as_data(np.zeros(len(rows))), pt.zeros(())
    for logs, row, place in parts:
        table = pt.inc_subtensor(_rows(table, row), _rows(logs, place))
        total += (as_data(np.bincount(place, histories.weights[row])) * logs).sum()
    return table, total


def _endings(
    histories: Coded, is_revealing: Array, stretches: Stretches, chain: Chain
) -> tuple[Array, _Scaled]:
    """Each stretch's place among the endings; and those, as columns by state."""
    kinds, profile, time = _kinds_of_interval(chain, histories.codes.shape[1] - 1)
    planned = plan(histories, is_revealing, stretches, kinds)
    _check_work(planned, chain.transition.type.shape[-1])
    where = profile[planned.kind], time[planned.kind]
    shown = _by_code(chain.emission, *where, planned.code)
    steps = _at(chain.transition, *where) * shown[:, None, :]
    is_long = len(planned.runs) >= _SAFE_DOUBLINGS
    runs = [_Scaled(steps, as_data(np.zeros(len(planned.kind))) if is_long else None)]
    for doublings, (earlier, later) in enumerate(planned.runs, 1):
        runs.append(
            runs[-1].rows(earlier).times(runs[-1].rows(later), doublings >= _SAFE_DOUBLINGS)
        )
    every_run, last = _joined(runs), runs[0].rows(planned.last_steps)
    # An ending takes its shorter runs last, and together they are too few steps to underflow.
    short_runs = len(planned.kind) + sum(
        len(x.earlier) for x in planned.runs[: _SAFE_DOUBLINGS - 1]
    )
    endings = [_Scaled(last.values.sum(2, keepdims=True), last.log_scale)]
    for run, rest in planned.rounds:
        endings.append(every_run.rows(run).times(endings[-1].rows(rest), run.max() >= short_runs))
    return planned.ending, _joined(endings)


def _joined(parts: list[_Scaled]) -> _Scaled:
    values, log_scales = zip(*parts)
    is_scaled = log_scales[0] is not None
    return _Scaled(pt.concatenate(values), pt.concatenate(log_scales) if is_scaled else None)


def _kinds_of_interval(chain: Chain, intervals: int) -> tuple[Array, Array, Array]:
    """By profile and interval, its kind; and a profile and an interval of each kind.

    Those of one kind have the same matrices, as when rates are constant or go by the season.
    """
    from capture_models._graph.equal_elements import row_hashes  # which loads PyTensor

    hashes = np.broadcast_arrays(*row_hashes([chain.transition, chain.emission], 2, is_compact()))
    leaders, kind = distinct(*(x.ravel() for x in hashes))
    profiles, times = hashes[0].shape
    by_interval = np.broadcast_to(kind.reshape(profiles, times), (profiles, intervals))
    return by_interval, leaders // times, leaders % times


def _check_work(planned: Plan, size: int) -> None:
    of_matrices = sum(len(x.earlier) for x in planned.runs)
    of_vectors = len(planned.kind) + sum(len(x.earlier) for x in planned.rounds)
    work, what = (of_matrices * size + of_vectors) * size**2, "products in its sum over states"
    remedy = "Round a covariate, or merge states"
    limits.check("The model has", work, what, limits.HIDDEN_PRODUCTS, remedy)


def _log(chance: Tensor, log_scale: Tensor | None = None, ending: Array | None = None) -> Tensor:
    logs = pt.log(pt.maximum(chance, _TINY))
    return logs if log_scale is None or ending is None else logs + _rows(log_scale, ending)


def _rows(table: Tensor, places: Array) -> Tensor:
    return table[as_data(places, "int64")]


def _place(table: Tensor, profile: Array, time: Array) -> Array:
    profiles, times = table.type.shape[:2]
    return profile % profiles * times + time % times


def _at(table: Tensor, profile: Array, time: Array) -> Tensor:
    flat = table.reshape((int(np.prod(table.type.shape[:2])), *table.type.shape[2:]))
    return _rows(flat, _place(table, profile, time))


def _by_code(table: Tensor, profile: Array, time: Array, code: Array) -> Tensor:
    """The chance of each of these codes in every state. A dot is any code."""
    size, count = table.type.shape[2:]
    whole = pt.concatenate([table, table.sum(3, keepdims=True)], 3) if (code < 0).any() else table
    count += int((code < 0).any())
    cell = _place(table, profile, time)[:, None] * size + np.arange(size)
    return _rows(whole.ravel(), cell * count + code[:, None] % count)
