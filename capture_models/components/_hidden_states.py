"""Attaching a hidden-Markov likelihood to a model, and drawing histories from it."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any, Literal

import numpy as np

from capture_models._shared import Array, Generator, Tensor, check_choice, limits, pm
from capture_models.components._model.built import Likelihood
from capture_models.components._model.observe import observe
from capture_models.components._model.units import Units, fingerprint
from capture_models.components._own_process import checked_arrays
from capture_models.components._solvers.forward import Coded, Process, forward
from capture_models.errors import DataError, ModelError
from capture_models.observations import CaptureHistories, StateHistories
from capture_models.observations._histories.animals import codes_of, last_capture


@dataclass(frozen=True)
class Followed:
    """Histories that a builder has prepared. Its tensors then all have a `Process`'s four axes."""

    coded: Coded
    units: Callable[[Array], Units]  # from each row's cell
    recorded: Callable[[Array], Array] = np.asarray  # from codes to the units' values
    typical: tuple[Tensor, ...] = ()  # survival and capture, by which `diagnose` weighs its tests


def hidden_states(
    histories: Any,
    initial: Any,
    transition: Any,
    emission: Any,
    *,
    first_emission: Any = None,
    start: Literal["first_capture", "first_occasion"] = "first_capture",
    name: str = "history",
) -> Likelihood:
    """Add to the model in context the probability of each history, summed over hidden states.

    Each array may have a leading axis for time, and before that one for the row of the histories.
    Either may have a length of 1.

    Parameters
    ----------
    histories
        `CaptureHistories` or `StateHistories`, whose states have the codes 1, 2, ... and then the
        unknown one. Or a matrix of codes, with 0 for not seen and -1 for not sampled.
    initial
        The chance of each state when a history starts, by occasion if it varies. With ``None``,
        an animal first seen with code c is in state c - 1, and that adds no term.
    transition
        ``[from, to]``, by interval if it varies. Include the dead as a state.
    emission
        ``[state, code]``, by occasion if it varies. The first occasion's may be left out where no
        history needs it.
    first_emission
        The same for an animal's first capture. By default `emission`, given that it was seen.
    start
        Whether histories are followed from their first capture, or all from the first occasion.
    name
        The name of the observed variable, which has a term for each animal.

    Examples
    --------
    >>> import pymc as pm
    >>> import capture_models as cm
    >>> with pm.Model() as model:
    ...     phi, p = pm.Beta("phi", 1, 1), pm.Beta("p", 1, 1)
    ...     transition, emission = [[phi, 1 - phi], [0, 1]], [[1 - p, p], [1, 0]]
    ...     _ = cm.components.hidden_states(cm.datasets.load("hare"), [1, 0], transition, emission)
    >>> model.observed_RVs
    [history]
    """
    if pm.Model.get_context(error_if_none=False) is None:
        raise ModelError('hidden_states needs a model. Call it inside "with pm.Model():".')
    given = {"initial": initial, "transition": transition, "emission": emission}
    given = {k: x for k, x in (given | {"first_emission": first_emission}).items() if x is not None}
    if not isinstance(histories, Followed):
        check_choice("start", start, ("first_capture", "first_occasion"))
        codes, make = _read(histories, start == "first_capture", name)
        given = checked_arrays(given, codes, start == "first_capture")
        histories = make(any(x.type.shape[0] > 1 for x in given.values()))
    opening = None
    if "initial" in given:
        opening = given["initial"][..., None] * given["first_emission"]
    process = Process(given["transition"], given["emission"], opening)
    merged, cell = histories.coded.merged()
    table, total = forward(merged, process)
    tensors = [x for x in process if x is not None]

    def replicate(rng: Generator, *values: Array) -> Array:
        return histories.recorded(draw(rng, histories.coded, Process(*values[: len(tensors)])))

    def possible() -> Tensor:
        return forward(merged.possible(list(range(1, process.emission.type.shape[3]))), process)[0]

    parameters = [*tensors, *histories.typical]
    return observe(histories.units(cell), table, replicate, parameters, total, possible)


def draw(rng: Generator, histories: Coded, process: Process) -> Array:
    """New codes for every animal. A recapture ends in loss at the occasion's observed rate."""
    step, weights = np.arange(histories.codes.shape[1]), histories.weights.astype(int)
    again = (histories.codes > 0) & (step > histories.start[:, None])
    loss = weights @ (again & (step == histories.end[:, None])) / (weights @ again).clip(1)
    old = histories.rows(np.repeat(np.arange(len(weights)), weights))
    codes, first = np.zeros_like(old.codes), (np.arange(len(old.start)), old.start)

    def choose(table: Array, rows: Any, time: Any, state: Any) -> Array:
        bounds = table[old.profile[rows] % len(table), time % table.shape[1], state]
        return (rng.random((len(bounds), 1)) * bounds[:, -1:] > bounds[:, :-1]).sum(1)

    if process.opening is None:
        state, codes[first] = old.codes[first].astype(int) - 1, old.codes[first]
    else:
        joint = process.opening.reshape(*process.opening.shape[:2], 1, -1).cumsum(3)
        state, codes[first] = np.divmod(choose(joint, *first, 0), process.opening.shape[3])
    transition, emission = process.transition.cumsum(3), process.emission.cumsum(3)
    is_free = old.end > old.start
    for t in step[:-1]:
        rows = np.flatnonzero(is_free & (old.start <= t))
        state[rows] = choose(transition, rows, t, state[rows])
        codes[rows, t + 1] = choose(emission, rows, t, state[rows]) * (old.codes[rows, t + 1] >= 0)
        if loss[t + 1]:
            is_free[rows] = (codes[rows, t + 1] == 0) | (rng.random(len(rows)) >= loss[t + 1])
    return codes


def check_occasions(count: int) -> None:
    remedy = "Read longer occasions with by=, or pool them"
    limits.check("The study has", count, "occasions", limits.HIDDEN_OCCASIONS, remedy)


def _read(
    histories: Any, from_capture: bool, name: str
) -> tuple[Array, Callable[[bool], Followed]]:
    """The user's codes, and a function of whether each row has rates of its own."""
    if isinstance(histories, CaptureHistories | StateHistories):
        codes, freq, labels = codes_of(histories), histories.freq, histories.labels
        end = np.where(freq < 0, last_capture(histories), codes.shape[1] - 1)
    else:
        codes = np.asarray(histories)
        is_matrix = codes.ndim == 2 and codes.size and codes.dtype.kind in "biuf"
        if not is_matrix or not ((codes % 1 == 0) & (codes >= -1)).all():
            raise DataError(
                "histories must be CaptureHistories, StateHistories, or a matrix of whole numbers "
                "with a row for each animal: 0 for not seen and -1 for not sampled."
            )
        codes, freq = codes.astype(np.int64), np.ones(len(codes), int)
        labels, end = tuple(range(1, codes.shape[1] + 1)), freq * codes.shape[1] - 1
    check_occasions(codes.shape[1])
    for row in np.flatnonzero(~(codes > 0).any(1) & from_capture)[:1]:
        raise DataError(f'Row {row + 1} has no capture. Remove it, or pass start="first_occasion".')
    start = (codes > 0).argmax(1) * from_capture

    def units(cell: Array) -> Units:
        keys = fingerprint(name, np.column_stack([codes, end < codes.shape[1] - 1]))
        return Units(name, "animal", codes.clip(0), np.abs(freq), cell, keys.copy, labels)

    def followed(by_row: bool) -> Followed:
        return Followed(
            Coded(codes, start, end, np.arange(len(codes)) * by_row, np.abs(freq)), units
        )

    return codes, followed
