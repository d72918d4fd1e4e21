"""Allowing for overdispersion, c-hat, in a posterior.

The draws are stretched about their median by the root of c-hat, on a scale with no bounds. With
ample data that is the posterior from a likelihood raised to the power 1 / c-hat.
"""

from dataclasses import replace
from numbers import Real
from typing import Any

import numpy as np
from scipy.special import expit, logit

from capture_models._shared import Array, Kind, warn
from capture_models.components._model.built import scale_of
from capture_models.components._size.prior import LARGEST
from capture_models.errors import ModelError
from capture_models.inference._posterior import Posterior


def checked_c_hat(c_hat: Any, default: float = 1.0) -> float:
    if c_hat is None:
        return default
    if not (isinstance(c_hat, Real) and 0 < float(c_hat) < np.inf):
        raise ModelError(
            f"c_hat must be positive, such as cm.goodness_of_fit(data).c_hat; got {c_hat!r}."
        )
    if float(c_hat) < 1:
        warn(
            f"c_hat is {c_hat:.3g}. Below 1 it would narrow the intervals, so it is taken as 1.",
            Kind.USAGE,
        )
    return max(float(c_hat), 1.0)


def stretched(
    draws: Array, scale: str, c_hat: float, floor: Any = 0.0, smooth: bool = False
) -> Array:
    """Draws along the first axis. A count never falls below its `floor`.

    Stretched counts skip some whole numbers. With `smooth` each is first spread over its own unit.
    """
    if c_hat == 1:
        return draws
    is_count = draws.dtype.kind == "i"
    if is_count:
        within = np.random.default_rng(0).uniform(1e-3, 1, draws.shape) if smooth else 0.5
        linked = np.log(np.maximum(draws - floor, 0) + within)
    elif scale == "probability":
        linked = logit(draws.clip(1e-300, 1 - 1e-16))
    else:
        linked = np.log(np.maximum(draws, 1e-300)) if scale == "positive" else draws
    centre = np.median(linked, axis=0)
    linked = centre + np.sqrt(c_hat) * (linked - centre)
    if is_count:
        wider = np.round(floor + np.exp(np.minimum(linked, np.log(LARGEST))) - 0.5).clip(floor)
    else:
        wider = {"probability": expit, "positive": np.exp}.get(scale, np.asarray)(linked)
    return np.where(np.ptp(draws, axis=0) > 0, wider, draws).astype(draws.dtype)


def widened(fit: Posterior, c_hat: float, smooth: bool = False) -> Posterior:
    """The fit with each reported variable stretched. It serves only for summaries."""
    if c_hat == 1:
        return fit
    check_alone(fit)
    counts, draws = fit.built.abundance.counts if fit.built.abundance else {}, {}
    for name in fit.trace.reported:
        floor = counts[name].floor if name in counts else 0
        flat = stretched(fit.trace.flat[name], scale_of(name, fit.built), c_hat, floor, smooth)
        draws[name] = flat.reshape(fit.trace.draws[name].shape)
    return replace(fit, trace=replace(fit.trace, draws=draws), is_widened=True)


def check_alone(fit: Posterior) -> None:
    if fit.studies or fit.extension:
        raise ModelError(
            "c_hat is for one study on its own, and would here widen what you added or joined too. "
            "Model the extra variation, as with a random effect."
        )
