"""A hidden-Markov likelihood from arrays that the user gives."""

from dataclasses import replace
from typing import Any, Literal

import numpy as np

from capture_models._shared import Array, Generator, check_choice, limits, pm
from capture_models.components._condition.coded import Coded
from capture_models.components._model.built import Likelihood
from capture_models.components._model.notes import notes_on
from capture_models.components._model.observe import observe
from capture_models.components._model.units import Units, fingerprint
from capture_models.components._own_process import checked_arrays
from capture_models.components._replicator import follow_chain
from capture_models.components._solvers.forward import Chain, check_occasions
from capture_models.components._solvers.many_states import solve_chain
from capture_models.errors import DataError, ModelError
from capture_models.observations import _has as has
from capture_models.observations._histories.animals import codes_of, last_capture

_AFTER_RELEASE = "history_after_release"  # which `cormack` and `multistate` predict too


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
    Either may have a length of 1. ``cm.sample`` and ``pm.sample`` both sample the model.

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
    check_choice("start", start, ("first_capture", "first_occasion"))
    from_capture = start == "first_capture"
    coded, labels = _read(histories, from_capture)
    given = {
        "initial": initial,
        "transition": transition,
        "emission": emission,
        "first_emission": first_emission,
    }
    given = {key: array for key, array in given.items() if array is not None}
    arrays = checked_arrays(given, coded.codes, from_capture)
    if any(array.type.shape[0] > 1 for array in arrays.values()):
        coded = replace(coded, profile=np.arange(len(coded.codes)))
    opening = None
    if "initial" in arrays:
        opening = arrays["initial"][..., None] * arrays["first_emission"]
    solution = solve_chain(coded, Chain(arrays["transition"], arrays["emission"], opening))

    def replicate(rng: Generator, *values: Array) -> Array:
        each = coded.rows(np.repeat(np.arange(len(coded.codes)), coded.weights))
        chain = dict(zip(solution.drawn_from, values))
        return follow_chain(rng, each, chain, coded.share_lost(coded.codes > 0))

    keys, values = _keys(name, coded), coded.codes.clip(0)
    units = Units(name, "animal", values, coded.weights, solution.cell, keys.copy, labels)
    parameters = list(solution.drawn_from.values())
    likelihood = observe(
        units, solution.log_joint, replicate, parameters, solution.total, solution.possible
    )
    unit = f"history_from_{start}"
    is_only_seen = first_emission is None and arrays["emission"].type.shape[-1] == 2
    if from_capture and (initial is None or is_only_seen):  # the first capture adds no term
        unit = _AFTER_RELEASE
    model = pm.modelcontext(None)
    kept = histories if has.histories(histories) else coded.codes
    notes_on(model.root).own_histories[model.name_for(name)] = kept, unit
    return likelihood


def keys_of_animals(histories: Any, unit: str) -> tuple[Array, Array]:
    """Each animal's key, as the zoo's models have it; and whether they would score that animal."""
    coded = _read(histories, unit != "history_from_first_occasion")[0]
    is_scored = (coded.end > coded.start) | (unit != _AFTER_RELEASE)
    return np.repeat(_keys(unit, coded), coded.weights, axis=0), np.repeat(is_scored, coded.weights)


def _keys(name: str, coded: Coded) -> Array:
    is_lost = coded.end < coded.codes.shape[1] - 1
    return fingerprint(name, np.column_stack([coded.codes, is_lost]))


def _read(histories: Any, from_capture: bool) -> tuple[Coded, tuple[Any, ...]]:
    """The user's histories, all of one profile; and the occasions' labels."""
    if has.histories(histories) and not (has.deaths(histories) or has.places(histories)):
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
    remedy = "Pool occasions, or merge like rows"
    limits.check("The study has", codes.size, "rows times occasions", limits.OPEN_CELLS, remedy)
    is_empty = ~(codes > 0).any(1)
    if from_capture and is_empty.any():
        raise DataError(
            f"Row {is_empty.argmax() + 1} has no capture. Remove it, or pass "
            'start="first_occasion".'
        )
    zeros = np.zeros(len(codes), int)
    start = (codes > 0).argmax(1) if from_capture else zeros
    return Coded(codes, start, end, zeros, np.abs(freq)), labels
