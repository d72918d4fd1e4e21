"""What a lack of captures or recaptures means for a model."""

from typing import Any

import numpy as np

from capture_models._numerics.special import log1mexp, softplus
from capture_models._shared import Array, Kind, warn
from capture_models.components._model.request import request
from capture_models.observations import OccasionCounts
from capture_models.observations import _has as has
from capture_models.observations._histories.animals import last_capture
from capture_models.observations._marray import group_arrays

# Half the 95% point of chi-squared on one degree of freedom.
DROP = 1.92
# A count with this mean is 0 about once in a thousand.
_SURELY_SOME = 7


def depletion(counts: OccasionCounts) -> float:
    """Without recaptures and with one p: how far the log-likelihood falls as N grows for ever."""
    if counts.recaptured is None or counts.recaptured.any():
        return 0.0
    seen, size = counts.n_individuals, counts.n_occasions
    eta = np.linspace(-10, 10, 401)
    log_miss = -softplus(eta)
    given_capture = seen * eta + (seen - counts.removed).sum() * log_miss
    given_capture -= seen * log1mexp(size * log_miss)
    return max(float(given_capture.max() + seen * np.log(size)), 0.0)


def warn_if_no_recaptures(counts: OccasionCounts, drop: float = 0.0) -> None:
    """`drop` is how firmly the model bounds N in some other way, as falling catches can."""
    if counts.recaptured is None or counts.recaptured.any() or drop >= DROP:
        return
    if request().anchors_size:
        return
    if counts.marked.any():
        warn(
            "There are no recaptures, so the data set no upper limit on N and the prior decides "
            "the answer. Sample again until marks are found, or give a prior that you can defend.",
            Kind.NO_RECAPTURES,
        )
    elif depletion(counts) >= DROP:
        warn(
            "The data do not bound N under this model. No animal was released, so only the fall "
            'in catches shows N, and that needs the same p throughout. Use "castledine" with '
            'p="constant".',
            Kind.UNBOUNDED,
        )
    else:
        warn(
            "The data do not bound N: no animal was released, and the catches do not fall "
            "clearly enough. Make more passes, or give a prior that you can defend.",
            Kind.UNBOUNDED,
        )


def check_captures(counts: OccasionCounts, one_p: bool) -> float:
    """Both warnings, for a closed population of like animals. Returns the `depletion` in use."""
    drop = depletion(counts) if one_p else 0.0
    warn_if_no_recaptures(counts, drop)
    if one_p:
        warn_if_unsampled(counts)
    return drop


def warn_if_never_again(caught: Array, capture: str, consequence: str) -> None:
    """For an open population whose animals were all caught just once."""
    if caught.sum(1).max() == 1 and not request().fixed.mentions(capture):
        warn(f"Nobody was caught a second time, so {consequence}.", Kind.NEVER_AGAIN)


def warn_if_unsampled(data: Any, start: int = 0, asked: Array | bool = True) -> None:
    """For a model whose p cannot fall to 0 on one occasion: ask about empty ones from `start`.

    Of those, only the occasions that are `asked` count.
    """
    if has.only_next_captures(data):
        # Releases show that an occasion was sampled, even if none of them was a recapture.
        released, recaptures, sampled_by_group = group_arrays(data)
        again = np.append(0, recaptures.sum((0, 1)))
        caught = np.where(again, again, np.append(released.sum(0), 0))
        sampled = sampled_by_group.any(0)
    elif has.histories(data):
        caught, is_lost = data.caught, data.freq < 0
        # The last catches of a removal study may well be empty.
        end = last_capture(data).max() + 1 if is_lost.all() else data.n_occasions
        sampled = data.sampled.any(0) & (np.arange(data.n_occasions) < end)
    else:
        caught, sampled = data.caught, data.removed < data.n_individuals
    sampled = sampled & asked & (np.arange(len(caught)) >= start)
    busy = sampled & (caught > 0)
    if not busy.any():
        return
    for at in np.flatnonzero(sampled & (caught == 0)):
        # Catches may drift, so the nearest occasions say what to expect.
        nearest = np.flatnonzero(busy)[np.argsort(np.abs(np.flatnonzero(busy) - at))[:2]]
        if caught[nearest].mean() >= _SURELY_SOME:
            warn(
                f"Nobody was caught on occasion {data.labels[at]}, though the model takes it as "
                "sampled like the others, which biases every estimate. Was it sampled? If not, "
                'write "." for it in each history, or pass sampled= to an m-array, or leave it out '
                "of counts. If it was, let p vary by time.",
                Kind.EMPTY_OCCASION,
            )
