"""What the logit and covariate models share: de Paula's hyperpriors, and the tail they leave."""

import numpy as np

from capture_models._types import Array
from capture_models.errors import ModelError
from capture_models.models import _size_prior
from capture_models.models._sparse import check_captures
from capture_models.observations import OccasionCounts
from capture_models.priors import Prior, _check_length

HYPERPRIORS = {
    "mu": ("real", Prior("Normal", mu=0, sigma=1000**0.5)),
    "sigma2": ("positive", Prior("InverseGamma", alpha=1, beta=1)),
}


def recapture_tail(prior: Prior, counts: OccasionCounts, one_p: bool = False) -> float:
    """The tail of N when the prior on logit p is too wide to add to what recaptures give."""
    drop = check_captures(counts, one_p)
    recaptures = counts.caught.sum() - counts.n_individuals
    # Under Jeffreys the posterior is a bounded likelihood times a proper prior.
    return _size_prior.tail(prior, recaptures, prior.name == "Jeffreys", drop)


def normal_moments(key: str, prior: Prior, size: int) -> tuple[Array, Array]:
    """The means and variances of a prior that must be normal, to be integrated out."""
    if prior.name != "Normal":
        raise ModelError(
            f"This model integrates {key} out, so it needs a Normal prior, not {prior}."
        )
    _check_length(key, prior, size)
    given = {name: np.asarray(value, float) for name, value in prior.parameters.items()}
    variance = 1 / given["tau"] if "tau" in given else given.get("sigma", 1.0) ** 2
    return given.get("mu", 0.0) + np.zeros(size), variance + np.zeros(size)


def is_light_tailed(prior: Prior) -> bool:
    """Whether a prior on coefficients keeps p far enough from 0 for N to have a mean and sd."""
    given = prior.parameters
    sigma = np.asarray(given["tau"]) ** -0.5 if "tau" in given else given.get("sigma", 1)
    return prior.name == "Uniform" or (
        prior.name in ("Normal", "TruncatedNormal") and float(np.max(sigma)) <= 5
    )
