"""How slowly the posterior of each group's abundance falls, when p follows a formula."""

import numpy as np

from capture_models._types import Array
from capture_models.models import _size_prior
from capture_models.models._hierarchy import is_light_tailed
from capture_models.models._parts import anatomy
from capture_models.priors import _power_at_zero


def profile_tails(name: str, rows: Array, caught: Array, seen: Array, drop: float) -> Array:
    """The d in N**-d for each profile, which grows as its chances of first capture all go to 0.

    `rows` holds each profile's rows of the design for first captures, and `caught` the captures
    in every row. Recaptures resist that growth. `drop` is as for `_size_prior.tail`.
    """
    priors = anatomy().priors
    prior, direct = priors[name], "p" in priors
    if not direct and is_light_tailed(priors["p_coef"]):
        return np.full(len(seen), np.inf)
    if direct:
        caught = caught + _power_at_zero(priors["p"])
        sets, kind = np.unique(rows, axis=0, return_inverse=True)
        powers = np.array(
            [caught[np.unique(own)].sum() - seen[np.isin(rows, own).all(1)].sum() for own in sets]
        )[kind.ravel()]
    else:
        powers = np.full(len(seen), caught[np.unique(rows)].sum() - seen.sum())
    least = _size_prior.tail(prior, powers.min(), not direct and prior.name == "Jeffreys", drop)
    # Under any prior but Jeffreys' the groups share one factor for their total.
    return least + (powers - powers.min()) * (prior.name == "Jeffreys")
