"""Estimates and their standard errors at the likelihood's maximum, by the delta method."""

from dataclasses import dataclass, replace

import numpy as np
import pytensor.tensor as pt

from capture_models._labels import model_labels
from capture_models._types import Array, Tensor
from capture_models.errors import _warn
from capture_models.inference._checks import check_quadrature
from capture_models.inference._wald import Wald
from capture_models.models._information import (
    Surface,
    listed,
    warn_unbounded,
    warn_unidentified,
)
from capture_models.models._parts import Anatomy, horvitz_thompson
from capture_models.models._sparse import DROP

_STEP = 1e-5
_SCALES = dict.fromkeys(["p", "phi", "entry", "weight"], "probability") | {"sigma": "positive"}
# With more rows than this, only those on a boundary are profiled.
_MOST_PROFILED = 60


@dataclass(frozen=True)
class Peak:
    height: float
    rank: int  # the number of identified parameters
    rows: list[Wald]
    profiled: list[int]  # the rows whose intervals must come from the profile likelihood


class Reporter:
    """The log-likelihood, every reported value, and its variance from who was caught."""

    def __init__(self, surface: Surface) -> None:
        known = surface.model._anatomy
        found = {name: (x, 0 * x) for name, x in surface.reported.items()} | _abundances(known)
        self.names = [name for name in known.reported if name in found]
        outputs = [x for name in self.names for x in found[name]]
        self._outputs = surface.function([surface.likelihood.total, *outputs])

    def __call__(self, points: Array) -> tuple[Array, Array, Array]:
        total, *outputs = self._outputs(points)
        values = [x.reshape(len(x), -1) for x in outputs]
        return total, np.hstack(values[::2]), np.hstack(values[1::2])


def _abundances(known: Anatomy) -> dict[str, tuple[Tensor, Tensor]]:
    found = {}
    for seen, log_q in known.abundances.values():
        size = horvitz_thompson(seen, log_q)
        chance = size * pt.exp(log_q) / -pt.expm1(log_q)
        for name, tally in known.tallies.items():
            found[name] = tally.of(size), tally.variance(chance)
    return found


def estimates(surface: Surface) -> Peak:
    known: Anatomy = surface.model._anatomy
    point, height, hessian, converged = surface.peak(1e-11)
    if not converged:
        _warn("The search for the maximum did not settle. Do not use these figures; try cm.fit.")
    if known.quadrature_error is not None:
        check_quadrature(surface.function([known.quadrature_error])(point[None])[0])
    rank, unidentified = surface.identify()
    curvature, axes = np.linalg.eigh(-np.nan_to_num(hessian))
    root = axes[:, len(point) - rank :] / np.sqrt(np.maximum(curvature[len(point) - rank :], 1e-9))
    rows = _rows(surface, point, root)
    if known.abundances and next(iter(known.abundances)) not in unidentified:
        drop, growing = surface.far_out(point, height)
        rows = [_unbounded(row, drop) if row.label in growing else row for row in rows]
        if drop < DROP:
            warn_unbounded(growing, "so there is no upper limit. Use a simpler model")
    # A likelihood can be level at its top for want of data, whatever the model's structure.
    unidentified += [r.label for r in rows if _is_level(r) and r.label not in unidentified]
    warn_unidentified(unidentified, "have no separate estimates")
    rows = [
        replace(row, estimate=np.nan, se=np.nan) if row.label in unidentified else _snapped(row)
        for row in rows
    ]
    return Peak(height, rank, rows, _to_profile(rows, known))


def _rows(surface: Surface, point: Array, root: Array) -> list[Wald]:
    known, reporter, steps = surface.model._anatomy, Reporter(surface), _STEP * np.eye(len(point))
    _, values, chance = reporter(point + np.vstack([0 * point, steps, -steps]))
    slopes = np.subtract(*np.split(values[1:], 2)) / (2 * _STEP)
    errors = np.sqrt(((root.T @ slopes) ** 2).sum(0) + chance[0])
    seen = sum(seen.sum() for seen, _ in known.abundances.values())
    rows: list[Wald] = []
    for name in reporter.names:
        labels, tally = model_labels(surface.model, name), known.tallies.get(name)
        scale = "positive" if tally else _SCALES.get(name, "real")
        floors = np.broadcast_to(np.ravel(tally.floor if tally else 0.0), len(labels))
        for i, (label, floor) in enumerate(zip(labels, floors), len(rows)):
            unit = seen if tally else np.linalg.norm(slopes[:, i]) if scale == "real" else 1.0
            rows.append(Wald(label, values[0, i], errors[i], scale, floor, unit=float(unit)))
    return rows


def _unbounded(row: Wald, drop: float) -> Wald:
    # If a far larger N fits no worse, the search stopped only because it had nothing to gain.
    if drop < 1e-3:
        return replace(row, estimate=np.inf, se=np.inf, ceiling=np.inf)
    return replace(row, ceiling=np.inf) if drop < DROP else row


def _is_level(row: Wald) -> bool:
    """Whether it could be moved far at no cost, and is not on its way to a boundary."""
    if row.scale == "real":
        return row.se > 100 * row.unit and abs(row.estimate) <= 4 * row.unit
    return row.scale == "probability" and row.se > 30


def _snapped(row: Wald) -> Wald:
    """An estimate that the search left just short of its boundary, put on it."""
    if row.scale == "probability" and abs(row.estimate - 0.5) > 0.49999:
        return replace(row, estimate=float(round(row.estimate)), se=np.nan)
    if row.scale == "real" and row.se > 100 * row.unit:
        return replace(row, estimate=np.sign(row.estimate) * np.inf, se=np.nan)
    if row.scale == "positive" and row.estimate < 1e-3:
        return replace(row, estimate=0.0, se=np.nan)
    return row


def _to_profile(rows: list[Wald], known: Anatomy) -> list[int]:
    estimated = [i for i, row in enumerate(rows) if not np.isnan(row.estimate)]
    edge = [i for i in estimated if np.isnan(rows[i].se)]
    everything = len(estimated) <= _MOST_PROFILED
    if edge:
        which = "All intervals are" if everything else "Their intervals, but no others, are"
        _warn(
            f"On the boundary, where standard errors mean nothing: "
            f"{listed([_at_edge(rows[i], known) for i in edge])}. {which} by profile likelihood. "
            "cm.fit keeps every estimate inside its range."
        )
    edge += [i for i in estimated if np.isinf(rows[i].ceiling) or _is_near_edge(rows[i])]
    return estimated if edge and everything else edge


def _is_near_edge(row: Wald) -> bool:
    """Whether Wald's interval would span 8 on its logit or log scale, and so say nothing."""
    if row.scale == "probability":
        return row.se > 2 * row.estimate * (1 - row.estimate)
    return row.label == "sigma" and row.se > 2 * row.estimate


def _at_edge(row: Wald, known: Anatomy) -> str:
    words = {np.inf: "infinity", -np.inf: "minus infinity"}.get(row.estimate, f"{row.estimate:g}")
    reason = known.empty_terms.get(row.label)
    return f"{row.label} is {words}" + (f" ({reason})" if reason else "")
