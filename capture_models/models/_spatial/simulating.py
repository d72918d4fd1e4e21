"""A spatial study, animal by animal. It shares no arithmetic with the likelihood."""

from typing import Any

import numpy as np
import pandas as pd

from capture_models._shared import Array, Generator, check_whole, limits
from capture_models.components import _simulating as sim
from capture_models.components._detection.curves import shape_named
from capture_models.errors import DataError, ModelError
from capture_models.observations import SpatialCaptures
from capture_models.observations._space.captures import check_detector
from capture_models.observations._space.mask import Mask
from capture_models.observations._space.traps import HECTARES, checked_traps, checked_usage, length


def simulate_spatial(
    rng: Generator,
    *,
    D: Any,
    g0: Any,
    sigma: Any,
    traps: Any,
    occasions: int | None = None,
    detector: str = "multi",
    detection: str = "halfnormal",
    usage: Any = None,
    b: float = 0.0,
    buffer: float | None = None,
    mask: Any = None,
    groups: Any = None,
) -> sim.Simulated:
    from scipy.spatial.distance import cdist

    check_detector(detector)
    shape, traps = shape_named(detection), checked_traps(traps)
    effort = _effort(usage, occasions, traps)
    names, share = _groups(groups)
    sigma = sim.positive("sigma", sigma, len(names))
    g0 = (
        sim.positive("g0", g0, len(names))
        if shape.is_hazard
        else sim.probabilities("g0", g0, share.shape)
    )
    places = traps[["x", "y"]].to_numpy()
    if mask is None:
        reach = shape.reach * sigma.max() if buffer is None else length("buffer", buffer)
        centres = _near_traps(rng, sim.positive("D", D, 1)[0], places, reach, effort.size)
    else:
        centres = _in_mask(rng, D, Mask.of(mask), effort.size)
    group = rng.choice(len(names), len(centres), p=share)

    scaled = cdist(centres, places) / sigma[group, None]
    curve = np.exp(-scaled) if detection == "exponential" else np.exp(-(scaled**2) / 2)
    rows, marked = [], np.zeros(len(centres), bool)
    for t, open_for in enumerate(effort.T, 1):
        peak, change = g0[group], np.exp(b * marked)
        if shape.is_hazard:
            hazard = (peak * change)[:, None] * curve
        else:
            hazard = -np.log1p(-(peak * change / (1 - peak + peak * change))[:, None] * curve)
        counts = _detected(rng, hazard * open_for, detector)
        marked |= counts.any(1)
        animal, trap = np.nonzero(counts)
        columns = {"id": animal + 1, "occasion": t, "trap": traps["id"].to_numpy()[trap]}
        rows.append(pd.DataFrame(columns | {"count": counts[animal, trap]}))
    if not marked.any():
        raise DataError("Nobody was caught in this simulated study. Raise D or g0.")

    captures = pd.concat(rows).sort_values(["id", "occasion"])
    if groups is not None:
        captures["group"] = np.array(names)[group[captures["id"] - 1]]
    data = SpatialCaptures(captures, traps, detector, usage=effort, units="m")
    truth: dict[str, Any] = {} if buffer is None and mask is None else {"N": len(centres)}
    if np.ndim(D):
        truth["D_mean"] = np.mean(D)
    for name, values in {"g0": g0, "sigma": sigma, "share": share}.items():
        truth |= sim.rows(name, values, names) if np.ptp(values) else {}
    return data, truth


def _effort(usage: Any, occasions: int | None, traps: pd.DataFrame) -> Array:
    if usage is not None:
        return checked_usage(usage, traps["id"].tolist())
    if occasions is None:
        raise ModelError("Say how long the study is: give occasions= or usage=.")
    check_whole("occasions", occasions, 1, most=limits.SPATIAL_CELLS // len(traps))
    return np.ones((len(traps), occasions))


def _groups(groups: Any) -> tuple[list[str], Array]:
    if groups is None:
        return [""], np.ones(1)
    if not isinstance(groups, dict):
        raise ModelError('groups must give each one\'s share, as in {"F": 0.6, "M": 0.4}.')
    return list(map(str, groups)), sim.shares("groups", list(groups.values()))


def _check_size(animals: float, chances: int) -> None:
    cells, what = int(min(animals * chances, 1e18)), "animals times occasions times traps"
    limits.check("That makes", cells, what, limits.SIMULATED_CELLS, "Lower D or the buffer")


def _near_traps(rng: Generator, D: float, traps: Array, reach: float, chances: int) -> Array:
    """A Poisson scatter of centres, anywhere within reach of a trap."""
    from scipy.spatial import KDTree

    low, high = traps.min(0) - reach, traps.max(0) + reach
    expected = D * np.prod(high - low) * HECTARES["m"]
    _check_size(expected, chances)
    points = rng.uniform(low, high, (rng.poisson(expected), 2))
    return points[KDTree(traps).query(points)[0] <= reach]


def _in_mask(rng: Generator, D: Any, mask: Mask, chances: int) -> Array:
    """The same, anywhere within the cells."""
    expected = sim.positive("D", D, len(mask.cells)) * mask.spacing**2 * HECTARES["m"]
    _check_size(expected.sum(), chances)
    points = np.repeat(mask.points, rng.poisson(expected), axis=0)
    return points + mask.spacing * rng.uniform(-0.5, 0.5, points.shape)


def _detected(rng: Generator, hazard: Array, detector: str) -> Array:
    """One occasion's record, by animal and trap."""
    if detector == "count":
        return rng.poisson(hazard)
    with np.errstate(divide="ignore", over="ignore"):
        arrival = rng.standard_exponential(hazard.shape) / hazard
    if detector == "multi":  # the first trap that it enters holds it
        return ((arrival < 1) & (arrival == arrival.min(1, keepdims=True))).astype(int)
    return (arrival < 1).astype(int)
