"""The likelihood's maximum, as the tests of fit and their remedies use it."""

from collections.abc import Mapping
from typing import Any
from weakref import WeakKeyDictionary

import numpy as np

from capture_models._building import build_compact
from capture_models._graph.density import SPARE
from capture_models._shared import collect
from capture_models._shared.doubts import Kind, as_doubt, of_kind
from capture_models.errors import DataError, ModelError
from capture_models.inference._maximum.result import Maximum, maximum, peak_of, surface_of
from capture_models.inference._posterior import Posterior
from capture_models.inference._trace import from_model
from capture_models.observations import Data

_SAMPLER = "maximum"
# A maximum is sought unasked up to so many coefficients, and so much work: their square, which is
# what a step of the search takes, times the distinct histories.
_MOST_COEFFICIENTS, _MOST_WORK = 60, 1_000_000
_AS_POSTERIOR: WeakKeyDictionary[Maximum, Posterior] = WeakKeyDictionary()
_OF_FIT: WeakKeyDictionary[Posterior, Maximum | None] = WeakKeyDictionary()


def as_posterior(result: Maximum) -> Posterior:
    """A posterior whose one draw is the maximum, so that every replicate is drawn there."""
    if result not in _AS_POSTERIOR:
        surface = surface_of(result)
        variables = [x for x in surface.built.model.free_RVs if x.name != SPARE]
        values = surface.function(variables)(peak_of(result).point[None]) if variables else []
        # The spare variable only seeds exact draws, such as of N, and no replicate needs those.
        draw = {x.name: value for x, value in zip(variables, values)} | {SPARE: np.zeros(1)}
        trace = from_model(surface.built, _SAMPLER, draw, 1)
        doubts = tuple(map(as_doubt, result.warnings))
        _AS_POSTERIOR[result] = Posterior(
            result.name,
            result.data,
            {},
            result.options,
            None,
            doubts,
            trace,
            prebuilt=surface.built,
        )
    return _AS_POSTERIOR[result]


def is_maximum(fit: Posterior) -> bool:
    """Whether `as_posterior` made it."""
    return fit.trace.sampler == _SAMPLER


def of_fit(fit: Posterior) -> Maximum | None:
    """The maximum of the same model, if it is cheap."""
    if fit not in _OF_FIT:
        _OF_FIT[fit] = if_cheap(fit.name, fit.data, fit.options)
    return _OF_FIT[fit]


def if_cheap(name: str, data: Data, options: Mapping[str, Any]) -> Maximum | None:
    """The model's maximum, unless it has none, or the search is long or does not settle."""
    try:
        with collect():
            built = build_compact(name, data, None, options, to_maximise=True)
            count = sum(len(rate.design.labels) for rate in built.rates)
            cells = len(built.likelihood.units.weights) if built.likelihood else 0
            if count > _MOST_COEFFICIENTS or count**2 * cells > _MOST_WORK:
                return None
            result = maximum(name, data, dict(options))
    except (DataError, ModelError):
        return None
    return None if of_kind(result.warnings, Kind.UNSETTLED) else result
