"""What a prior amounts to, whichever way its parameters were given."""

import numpy as np

from capture_models._shared import Array
from capture_models.errors import ModelError
from capture_models.priors import Prior
from capture_models.priors._borrowed import Borrowed
from capture_models.priors._prior import FAMILIES, beta_shapes, bounds
from capture_models.priors._resolve import check_length


def gamma_shapes(prior: Prior) -> tuple[float, float] | None:
    """Shape and rate, if the prior is a Gamma distribution under any name."""
    given = prior.parameters
    if prior.name == "Exponential":
        return 1.0, given["lam"] if "lam" in given else 1 / given["scale"]
    if prior.name != "Gamma":
        return None
    if "alpha" in given:
        return given["alpha"], given["beta"]
    return (given["mu"] / given["sigma"]) ** 2, given["mu"] / given["sigma"] ** 2


def power_at_zero(prior: Prior) -> Array:
    """The power a in P(p < x) ~ x**a as x goes to 0, which sets the tail of N."""
    if isinstance(prior, Borrowed):
        # If it is unknown, take the heaviest tail that a proper prior can give.
        return power_at_zero(prior.bound) if prior.bound else np.array(1e-9)
    if shapes := beta_shapes(prior):
        return shapes[0]
    if prior.name == "Kumaraswamy":
        return np.asarray(prior.parameters["a"], float)
    if FAMILIES[prior.name][0] == "bounded":
        return np.where(np.asarray(bounds(prior)[0]) == 0, 1.0, np.inf)
    return np.array(np.inf)


def normal_moments(key: str, prior: Prior, size: int) -> tuple[Array, Array]:
    """The means and variances of a prior that must be normal, to be integrated out."""
    if prior.name != "Normal":
        raise ModelError(
            f"This model integrates {key} out, so it needs a Normal prior, not {prior}."
        )
    check_length(key, prior, size)
    given = {name: np.asarray(value, float) for name, value in prior.parameters.items()}
    variance = 1 / given["tau"] if "tau" in given else given.get("sigma", 1.0) ** 2
    return given.get("mu", 0.0) + np.zeros(size), variance + np.zeros(size)


def is_light_tailed(prior: Prior) -> bool:
    """Whether a prior on coefficients keeps p far enough from 0 for N to have a mean and sd."""
    if isinstance(prior, Borrowed):
        return prior.bound is not None and is_light_tailed(prior.bound)
    given = prior.parameters
    sigma = np.asarray(given["tau"]) ** -0.5 if "tau" in given else given.get("sigma", 1)
    is_normal = prior.name in ("Normal", "TruncatedNormal")
    return prior.name == "Uniform" or (is_normal and float(np.max(sigma)) <= 5)
