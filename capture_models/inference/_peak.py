"""Estimates and their standard errors at the likelihood's maximum, by the delta method."""

from dataclasses import replace
from typing import Any

import numpy as np
import pytensor.tensor as pt

from capture_models._labels import model_labels
from capture_models._types import Array, Tensor
from capture_models.errors import _warn
from capture_models.inference._checks import check_quadrature
from capture_models.inference._wald import Wald
from capture_models.models._information import DROP, Surface, warn_unidentified
from capture_models.models._parts import Anatomy, horvitz_thompson

_STEP = 1e-5
_SCALES = dict.fromkeys(["p", "phi", "entry", "weight"], "probability") | {"sigma": "positive"}


def estimates(surface: Surface) -> tuple[float, int, list[Wald]]:
    """The maximum, the number of identified parameters, and a row for each reported value."""
    known: Anatomy = surface.model._anatomy
    point, height, hessian, converged = surface.peak(1e-11)
    if not converged:
        _warn("The search for the maximum did not settle. Do not use these figures; try cm.fit.")
    rank, unidentified = surface.identify(point)
    warn_unidentified(unidentified, "have no separate estimates")
    curvature, axes = np.linalg.eigh(-np.nan_to_num(hessian))
    root = axes[:, len(point) - rank :] / np.sqrt(np.maximum(curvature[len(point) - rank :], 1e-9))
    if known.quadrature_error is not None:
        check_quadrature(surface.function([known.quadrature_error])(point[None])[0])

    quantities = {name: (x, 0 * x) for name, x in surface.reported.items()} | _abundances(known)
    names = [name for name in known.reported if name in quantities]
    steps = _STEP * np.eye(len(point))
    outputs = surface.function([x for name in names for x in quantities[name]])
    values = [x.reshape(len(x), -1) for x in outputs(point + np.vstack([0 * point, steps, -steps]))]
    rows: list[Wald] = []
    for name, value, chance in zip(names, values[::2], values[1::2]):
        slope = np.subtract(*np.split(value[1:], 2)) / (2 * _STEP)
        se = np.sqrt(((root.T @ slope) ** 2).sum(0) + chance[0])
        scale = "positive" if name in known.tallies else _SCALES.get(name, "real")
        floors = np.broadcast_to(_floor(known, name), se.shape)
        rows += map(
            Wald, model_labels(surface.model, name), value[0], se, [scale] * len(se), floors
        )
    if edge := [
        r.label for r in rows if r.scale == "probability" and abs(r.estimate - 0.5) > 0.49999
    ]:
        _warn(
            f"On the boundary, where standard errors mean nothing: {', '.join(edge)}. Use cm.fit."
        )
    if "N" in known.abundances and "N" not in unidentified:
        rows = _unbounded(rows, known, surface.drop_far_out(point, height))
    return (
        height,
        rank,
        [replace(r, estimate=np.nan, se=np.nan) if r.label in unidentified else r for r in rows],
    )


def _abundances(known: Anatomy) -> dict[str, tuple[Tensor, Tensor]]:
    """Each count's Horvitz-Thompson estimate, and the variance that comes of who was caught."""
    found = {}
    for seen, log_q in known.abundances.values():
        size = horvitz_thompson(seen, log_q)
        chance = size * pt.exp(log_q) / -pt.expm1(log_q)
        for name, tally in known.tallies.items():
            found[name] = tally.of(size), tally.variance(chance)
    return found


def _floor(known: Anatomy, name: str) -> Array:
    return np.ravel(known.tallies[name].floor if name in known.tallies else 0.0)


def _unbounded(rows: list[Wald], known: Anatomy, drop: float) -> list[Wald]:
    changes: dict[str, Any] = {"ceiling": np.inf} if drop < DROP else {}
    # If a far larger N fits no worse, the search stopped only because it had nothing to gain.
    changes |= {"estimate": np.inf, "se": np.inf} if drop < 1e-3 else {}
    return [replace(r, **changes) if r.label.split("[")[0] in known.tallies else r for r in rows]
