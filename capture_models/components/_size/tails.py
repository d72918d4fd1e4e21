"""How slowly the posterior of N falls, which decides whether it has a mean and sd."""

from collections.abc import Mapping

import numpy as np

from capture_models._shared import Array, Kind, warn
from capture_models.components._guards.sparse import check_captures
from capture_models.components._model.request import request
from capture_models.components._size.prior import ImproperPosterior
from capture_models.observations import OccasionCounts
from capture_models.priors import Prior
from capture_models.priors._shapes import is_light_tailed, power_at_zero

# A tail that starts this far down is all but never drawn, and can mislead nobody.
_FAINT = 7.0
_PROPER = 'Give N a proper prior, such as cm.Prior("DiscreteUniform", upper=...).'


def size_tail(
    prior: Prior, power: float, proper: bool = False, drop: float = 0.0, remedy: str = _PROPER
) -> float:
    """The d in a posterior tail N**-d, when the integrated likelihood falls as N**-power.

    Refuses a posterior that does not exist, unless it is known to be `proper`. `drop` is how far
    the log-likelihood has fallen before the tail begins.
    """
    if prior.name not in ("Jeffreys", "Flat"):
        return np.inf
    d = float(power) + (prior.name == "Jeffreys")
    if d <= 1 and not proper:
        raise ImproperPosterior(
            f"The posterior of N is improper: with a {prior.name} prior and these data it falls "
            f"only as N**-{d:g}, which has no finite sum. {remedy}"
        )
    if d <= 3 and not drop >= _FAINT:
        missing = "mean and sd do" if d <= 2 else "sd does"
        warn(
            f"The posterior of N falls only as N**-{d:g}, so its {missing} not exist (shown as "
            f"inf; an average of draws would mislead). Report the median and interval. {remedy}",
            Kind.HEAVY_TAIL,
        )
    return d


def recapture_tail(prior: Prior, counts: OccasionCounts, one_p: bool = False) -> float:
    """The tail of N when the prior on logit p is too wide to add to what recaptures give."""
    if request().anchors_size:
        return np.inf
    drop = check_captures(counts, one_p)
    recaptures = counts.caught.sum() - counts.n_individuals
    # Under Jeffreys the posterior is a bounded likelihood times a proper prior.
    return size_tail(prior, recaptures, prior.name == "Jeffreys", drop)


def profile_tails(
    name: str,
    priors: Mapping[str, Prior],
    rows: Array,
    caught: Array,
    seen: Array,
    drop: float,
    known: Array | float,
    remedy: str = _PROPER,
) -> Array:
    """The d in N**-d for each profile, which grows as its chances of first capture all go to 0.

    `rows` holds each profile's rows of the design for first captures, and `caught` the captures
    in every row. Recaptures resist that growth. `drop` is as for `size_tail`, and `known` is each
    row's fixed value of p: one above 0 cannot fall, and so leaves no tail.
    """
    prior, direct = priors[name], "p" in priors
    if not direct and is_light_tailed(priors["p_coef"]):
        return np.full(len(seen), np.inf)
    known = np.broadcast_to(known, caught.shape)
    if direct:
        caught = caught + power_at_zero(priors["p"]) * np.isnan(known)
        sets, kind = np.unique(rows, axis=0, return_inverse=True)
        by_set = [caught[np.unique(x)].sum() - seen[np.isin(rows, x).all(1)].sum() for x in sets]
        powers = np.array(by_set)[kind.ravel()]
    else:
        powers = np.full(len(seen), caught[np.unique(rows)].sum() - seen.sum())
    powers = np.where((known[rows] > 0).any(1), np.inf, powers)
    if np.isinf(powers).all():
        return powers
    least = size_tail(prior, powers.min(), not direct and prior.name == "Jeffreys", drop, remedy)
    # Under any prior but Jeffreys' the groups share one factor for their total.
    return least + np.where(prior.name == "Jeffreys", powers - powers.min(), 0)
