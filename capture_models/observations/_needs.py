"""What each kind of model needs of the data, and what to say when it is not there."""

from typing import Any

import numpy as np
import pandas as pd

from capture_models._shared import Array, Kind, warn, warn_all
from capture_models._shared.doubts import of_kind
from capture_models.errors import DataError
from capture_models.observations import (
    CaptureFrequencies,
    CaptureHistories,
    Captures,
    Data,
    LiveDeadHistories,
    MArray,
    OccasionCounts,
    SpatialCaptures,
    StateHistories,
    Timed,
)
from capture_models.observations import _has as has
from capture_models.observations._covariates import time_varying
from capture_models.observations._histories.animals import animal_name, store_of
from capture_models.observations._provenance import doubts_of

CLOSED_DATA = (CaptureHistories, OccasionCounts)
OPEN_DATA = (CaptureHistories, MArray)

_HOW_TO_READ: dict[type, str] = {
    StateHistories: 'each capture\'s state. Read the file with states="keep", or a log with state=',
    LiveDeadHistories: 'live-dead (LDLD) histories. Read the file with form="live_dead"',
    SpatialCaptures: "where each capture was. Read the file with traps= and detector=",
    CaptureFrequencies: "how often each case was listed. Read the file with times_caught=",
}


def _refuse_states_in_sessions(data: Any) -> None:
    if has.states(data) and has.several_sessions(data):
        raise DataError(
            'These histories are a robust design with states. Use "robust"; or '
            'data.pool_sessions(), for one occasion a session, with "multistate"; or '
            "data.session(label), for a closed model of one session."
        )


def _refuse_other_designs(data: Any) -> None:
    """Refuse histories that hold more than captures, and name the models that take them."""
    if has.states(data) and has.deaths(data):
        raise DataError(
            "These live-dead (LDLD) histories record states, and this has no place for both. Use "
            '"multistate", which has; or data.pool_states(), to count every state as seen alive, '
            'with "recovery", "live_dead" or "known_fate"; or data.live_captures(), to leave the '
            "deaths out."
        )
    _refuse_states_in_sessions(data)
    if has.states(data):
        raise DataError(
            'These histories record states. Use "multistate"; or data.pool_states(), to count '
            "every state as caught."
        )
    if has.deaths(data):
        raise DataError(
            'These are live-dead (LDLD) histories. Use "recovery", "live_dead" or "known_fate"; '
            "or data.live_captures(), to leave the deaths out."
        )
    if has.places(data):
        raise DataError(
            'These captures have places. Use "spatial"; or data.to_histories(), to leave the '
            "places out."
        )


def any_data(data: Any) -> Captures:
    """The data, if they are plain captures, as the classical methods and most models need."""
    _refuse_other_designs(data)
    if has.several_sessions(data):
        raise DataError(
            'These histories are a robust design. Use "robust"; or data.pool_sessions(), for one '
            "occasion a session; or data.session(label), for a closed model of one session."
        )
    if has.only_frequencies(data):
        raise DataError(
            "These data say how often each animal was caught, but not when, and this needs the "
            'occasions. Use "single_list" or cm.classical.chao(data), or give the histories.'
        )
    if not isinstance(data, Captures):
        raise DataError(
            f"data must be CaptureHistories, OccasionCounts or an MArray, not "
            f"{type(data).__name__}. Use cm.read(...) for a file or a DataFrame, or "
            "cm.datasets.load(...) for a bundled data set."
        )
    warn_all(of_kind(doubts_of(data), Kind.OTHER_FORM))
    return data


def require(
    name: str, data: Any, *kinds: type, sessions: bool = False, states: bool = False
) -> Any:
    """The data, if they are of a kind that `name` takes.

    Few models take `sessions`, or `states` in live-dead histories.
    """
    if has.states(data) and has.deaths(data) and not (states and isinstance(data, kinds)):
        _refuse_other_designs(data)
    if not sessions:
        _refuse_states_in_sessions(data)
    if isinstance(data, kinds):
        return any_data(data) if has.plain_histories(data) and not sessions else data
    if kinds[0] in _HOW_TO_READ and isinstance(data, Data):
        raise DataError(f"{name} needs {_HOW_TO_READ[kinds[0]]}.")
    given = type(any_data(data)).__name__
    if kinds in ((CaptureHistories,), (CaptureHistories, StateHistories)):
        need = f"each animal's history, which {given} does not hold"
    elif kinds == CLOSED_DATA:
        need = "the number of unmarked animals caught on every occasion, "
        need += "which an m-array does not hold"
    elif kinds == OPEN_DATA:
        need = "to know when each release was next caught, which totals by occasion do not hold"
    else:
        need = f"other data than {given}"
    wanted = " or ".join("an MArray" if kind is MArray else kind.__name__ for kind in kinds)
    raise DataError(f"{name} needs {need}. Give {wanted}.")


def histories(name: str, data: Any) -> CaptureHistories:
    return require(name, data, CaptureHistories)


def closed_data(name: str, data: Any, marks: bool = True) -> CaptureHistories | OccasionCounts:
    """Histories or counts for the closed model `name`, without the occasions not sampled."""
    if has.histories(require(name, data, *CLOSED_DATA)):
        return _without_unsampled(name, data)
    if marks and data.recaptured is None:
        raise DataError(
            f"{name} needs recaptures, and these counts have none recorded. Give recaptured=, "
            'or use the "binomial" model if animals were not marked.'
        )
    return data


def lists(name: str, data: Any) -> CaptureHistories:
    """Histories over lists, with a warning for any list that shares no case with the others."""
    data = histories(name, closed_data(name, histories(name, data)))
    if not (data.histories.sum(1) > 1).any():
        warn(
            "There are no recaptures: no case is on two lists, so the data set no upper limit on "
            "N and the prior decides the answer. Check the record linkage, or add a list.",
            Kind.NO_RECAPTURES,
        )
    shared = data.histories[data.histories.sum(1) > 1].any(0)
    if shared.any() and not shared.all():
        alone = ", ".join(str(label) for label, linked in zip(data.labels, shared) if not linked)
        warn(
            f"N rests on an assumption that the data cannot check. List {alone} overlaps no other "
            "list, so nothing shows whether it draws on the same population, nor how many of its "
            "kind it missed. Check the record linkage, or fit again without that list.",
            Kind.UNCHECKABLE,
        )
    return data


def check_shared_dots(name: str, data: CaptureHistories) -> None:
    """Refuse an occasion that was sampled for only some of the animals."""
    if (unshared := np.argwhere(~data.sampled & data.sampled.any(0))).size:
        row, at = unshared[0]
        raise DataError(
            f"{data._place(at)} has a dot for {animal_name(data, row)} but not for every animal. "
            f"{name} cannot tell how many unseen animals were looked for: analyse the groups "
            "separately."
        )


def _without_unsampled(name: str, data: CaptureHistories) -> CaptureHistories:
    if data.sampled.all():
        return data
    check_shared_dots(name, data)
    kept = np.flatnonzero(data.sampled[0])
    labels = [data.labels[i] for i in kept]
    return CaptureHistories(
        data.histories[:, kept],
        data.freq,
        data.covariates,
        data.times[kept],
        data.occasion_covariates[data._by_occasion.index.isin(kept)],
        labels=labels,
    )


def clock_of(data: Timed) -> tuple[tuple[Any, ...], Array]:
    """The labels and times of the moments between which animals survive."""
    if has.histories(data):
        store = store_of(data)
        if deaths := store.deaths:
            return (*data.labels, deaths.end_label), np.append(data.times, deaths.end_time)
        if store.sessions and len(store.sessions.sizes) > 1:
            return store.sessions.labels, np.array(store.sessions.times)
    return data.labels, data.times


def covariate_table(data: Data) -> pd.DataFrame:
    """The covariates of each history, or of each group of an m-array. Counts have none."""
    if has.histories(data):
        return store_of(data).covariates
    return data._groups if has.only_next_captures(data) else pd.DataFrame(index=[0])


def has_column(data: Data, name: str) -> bool:
    """Whether a covariate of the animals or the occasions has this name."""
    if not has.occasions(data):
        return name in getattr(data, "covariates", ())
    table = covariate_table(data)
    changing = time_varying(table, data.labels) if has.histories(data) else {}
    return name in (*table, *changing, *data.occasion_covariates)


def are_lists(data: Any) -> bool:
    """Whether the occasions are lists of cases."""
    return has.lists(data)


def individuals(data: Any) -> str:
    """What to call those in the data. One list may be of either animals or cases."""
    if has.only_frequencies(data):
        return "individuals"
    return "cases" if are_lists(data) else "animals"
