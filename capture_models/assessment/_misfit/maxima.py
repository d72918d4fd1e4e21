"""The likelihood's maximum, as the tests of fit use it."""

from weakref import WeakKeyDictionary

import numpy as np

from capture_models._graph.density import SPARE
from capture_models._shared.doubts import as_doubt
from capture_models.inference._maximum.result import Maximum, peak_of, surface_of
from capture_models.inference._posterior import Posterior
from capture_models.inference._trace import from_model

_SAMPLER = "maximum"
_AS_POSTERIOR: WeakKeyDictionary[Maximum, Posterior] = WeakKeyDictionary()


def as_posterior(result: Maximum) -> Posterior:
    """A posterior whose one draw is the maximum, so that every replicate is drawn there."""
    if result not in _AS_POSTERIOR:
        surface = surface_of(result)
        variables = [x for x in surface.built.model.free_RVs if x.name != SPARE]
        values = surface.function(variables)(peak_of(result).point[None])
        # The spare variable only seeds exact draws, such as of N, and no replicate needs those.
        draw = {x.name: value for x, value in zip(variables, values)} | {SPARE: np.zeros(1)}
        trace = from_model(surface.built, _SAMPLER, draw, 1)
        given = result.name, result.data, {}, result.options
        doubts = tuple(map(as_doubt, result.warnings))
        _AS_POSTERIOR[result] = Posterior(*given, None, doubts, trace, prebuilt=surface.built)
    return _AS_POSTERIOR[result]


def is_maximum(fit: Posterior) -> bool:
    return fit.trace.sampler == _SAMPLER
