"""Where the animals are, from a spatial model."""

from typing import Any
from weakref import WeakKeyDictionary

import numpy as np
import pandas as pd

from capture_models._shared import Array, Tensor
from capture_models.assessment._prior_influence import DerivedDraws, watch_derived
from capture_models.components._model.built import BuiltModel, Surface
from capture_models.components._parameters.standard import DENSITY
from capture_models.errors import ModelError
from capture_models.inference._maximum.result import Maximum, built_for, peak_of, surface_of
from capture_models.inference._posterior import Posterior, posterior_of

# Enough for a mean in each cell, which is all that a map shows.
_DRAWS = 200
_WATCHED_CELLS = 20
# A table, a plot and a report may each ask for the same map.
_KNOWN: WeakKeyDictionary[Posterior | Maximum, dict[str, Array]] = WeakKeyDictionary()


class Mapped:
    """What `Fit` and `MLE` can each work out from a spatial model."""

    def density_map(self) -> pd.DataFrame:
        """Activity centres per hectare in each cell of a spatial model's mask.

        ``expected`` is D by its formula. ``realised`` is where the animals of this study are: each
        one caught is spread over the cells that could be its centre, and the unseen are added.
        Far from the traps the two agree. A posterior gives their means.
        """
        return density_map(self)


def spatial_study(result: Any, who: str) -> tuple[Any, BuiltModel]:
    plain = result if isinstance(result, Maximum) else posterior_of(result, who).one_study(who)
    built = built_for(plain)
    if built.surface is None:
        raise ModelError(f'{who} is for the "spatial" model, and this is {plain.name}.')
    return plain, built


def at_estimates(plain: Posterior | Maximum, outputs: list[Tensor], draws: int) -> list[Array]:
    """The tensors at the maximum, or at some draws."""
    if isinstance(plain, Maximum):
        return surface_of(plain).function(outputs)(peak_of(plain).point[None])
    count = int(np.prod(plain.trace.shape))
    return plain.evaluate(outputs, np.linspace(0, count - 1, min(draws, count)).astype(int))


def density_map(result: Any) -> pd.DataFrame:
    plain, built = spatial_study(result, "A density map")
    assert built.surface is not None
    if plain not in _KNOWN:
        surfaces = [built.surface.expected, built.surface.realised]
        expected, realised = at_estimates(plain, surfaces, _DRAWS)
        _KNOWN[plain] = {"expected": expected.mean(0), "realised": realised.mean(0)}
    if isinstance(plain, Posterior):
        _watch_map(plain, built.surface, _KNOWN[plain]["expected"])
    return built.surface.mask.cells[["x", "y"]].assign(**_KNOWN[plain]).copy()


def _watch_map(fit: Posterior, surface: Surface, expected: Array) -> None:
    """Warn of a prior's pull on cells from the emptiest to the fullest, if they differ."""
    if not np.ptp(expected) > 1e-9 * expected.max():
        return
    cells = np.argsort(expected)[np.linspace(0, len(expected) - 1, _WATCHED_CELLS).astype(int)]
    values = surface.expected[cells]
    (draws,) = fit.evaluate([values])
    derived = DerivedDraws(fit, 1.0, values, np.asarray, draws, np.zeros(len(cells), bool))
    places = [f"{DENSITY.name}[x={x:.7g}, y={y:.7g}]" for x, y in surface.mask.points[cells]]
    watch_derived([derived], DENSITY, places.__getitem__)
