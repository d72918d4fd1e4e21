"""What each kind of model needs of the data, and what to say when it is not there."""

from collections.abc import Sequence
from typing import Any

import numpy as np

from capture_models.errors import DataError, _warn
from capture_models.observations import (
    CaptureFrequencies,
    CaptureHistories,
    Data,
    MArray,
    OccasionCounts,
)

# The openings of the warnings after which a fit prints no headline estimate.
UNBOUNDED = "The data do not bound N"
NO_RECAPTURES = "There are no recaptures"
UNCHECKED = "N rests on an assumption that the data cannot check"
# That of a warning about the data, which holds for any way of fitting them.
EMPTY_OCCASION = "Nobody was caught"
MISFIT = "The model does not fit the data"


def is_unbounded(doubts: Sequence[str]) -> bool:
    return any(UNBOUNDED in doubt or NO_RECAPTURES in doubt for doubt in doubts)


def caveat(doubts: Sequence[str]) -> str:
    """What to say of N in place of an estimate, if anything."""
    if is_unbounded(doubts):
        return "not bounded by the data"
    return "resting on an assumption that the data cannot check" * (UNCHECKED in " ".join(doubts))


def any_data(data: Any) -> Data:
    if isinstance(data, CaptureFrequencies):
        raise DataError(
            "These data say how often each animal was caught, but not when, and this needs the "
            "occasions. Use cm.classical.chao(data), or give each animal's history."
        )
    if not isinstance(data, Data):
        raise DataError(
            f"data must be CaptureHistories, OccasionCounts or an MArray, not "
            f"{type(data).__name__}. Use cm.read(...) for a file or a DataFrame, or "
            "cm.datasets.load(...) for a bundled data set."
        )
    return data


def closed_data(name: str, data: Any, marks: bool = True) -> CaptureHistories | OccasionCounts:
    """Histories or counts of a closed population, without the occasions that were not sampled."""
    if isinstance(any_data(data), MArray):
        raise DataError(
            f"{name} needs the number of unmarked animals caught on every occasion, which an "
            "m-array does not hold. Give CaptureHistories or OccasionCounts."
        )
    if isinstance(data, OccasionCounts):
        if marks and data.recaptured is None:
            raise DataError(
                f"{name} needs recaptures, and these counts have none recorded. Give recaptured=, "
                'or use the "binomial" model if animals were not marked.'
            )
        return data
    return _without_unsampled(name, data)


def histories(name: str, data: Any) -> CaptureHistories:
    if not isinstance(any_data(data), CaptureHistories):
        raise DataError(
            f"{name} needs each animal's history, which {type(data).__name__} does not hold. "
            "Give CaptureHistories."
        )
    return data


def lists(name: str, data: Any) -> CaptureHistories:
    """Histories over lists, with a warning for any list that shares no case with the others."""
    data = histories(name, closed_data(name, histories(name, data)))
    if not (data.histories.sum(1) > 1).any():
        _warn(
            f"{NO_RECAPTURES}: no case is on two lists, so the data set no upper limit on N and "
            "the prior decides the answer. Check the record linkage, or add a list."
        )
    shared = data.histories[data.histories.sum(1) > 1].any(0)
    if shared.any() and not shared.all():
        alone = ", ".join(str(label) for label, linked in zip(data.labels, shared) if not linked)
        _warn(
            f"{UNCHECKED}. List {alone} overlaps no other list, so nothing shows whether it draws "
            "on the same population, nor how many of its kind it missed. Check the record "
            "linkage, or fit again without that list."
        )
    return data


def check_shared_dots(name: str, data: CaptureHistories) -> None:
    for row, at in np.argwhere(~data.sampled & data.sampled.any(0))[:1]:
        raise DataError(
            f"{data._place(at)} has a dot for {data._animal(row)} but not for every animal. {name} "
            "cannot tell how many unseen animals were looked for: analyse the groups separately."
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
