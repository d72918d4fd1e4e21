"""Estimates and their standard errors at the likelihood's maximum, by the delta method."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import Any, TypeAlias

import numpy as np
from scipy.special import logit

from capture_models._registry import (
    RegistryEntry,
)
from capture_models._shared import Array, Kind, warn
from capture_models._shared.labels import model_labels, variable_of
from capture_models.components._guards.identification import (
    LikelihoodSurface,
    listed,
    warn_unbounded,
    warn_unidentified,
)
from capture_models.components._guards.sparse import DROP
from capture_models.components._model.built import Caveats, scale_of, spans_of
from capture_models.components._parameters.standard import standard_quantity
from capture_models.inference._checks import check_quadrature
from capture_models.inference._maximum.wald import Wald

_STEP = 1e-5
# With more rows than this, only those on a boundary are profiled.
_MOST_PROFILED = 60
# Rows times parameters squared. More would take minutes.
_PROFILING = 60**3
# A curvature below this is next to none, as on the way to a boundary.
_FLAT = 1e-3
# A rival maximum within this of the best log-likelihood is reported.
_NEAR = 7


# For rows of parameters: the log-likelihood, some values, and their variances from who was caught.
Reporter: TypeAlias = Callable[[Array], tuple[Array, Array, Array]]


@dataclass(frozen=True)
class Peak:
    """The maximum of the log-likelihood, and the estimates there."""

    height: float
    rank: int  # the number of identified parameters
    rows: list[Wald]
    profiled: list[int]  # the rows whose intervals must come from the profile likelihood
    coords: dict[str, dict[str, list[Any]]]  # each variable's dimensions, with their labels
    is_size_fixed: bool
    point: Array  # the parameters, unconstrained
    root: Array  # a square root of their covariance


class ReportedValues:
    """The log-likelihood, every reported value, and its variance from who was caught."""

    def __init__(self, surface: LikelihoodSurface) -> None:
        found = {name: (x, 0 * x) for name, x in surface.reported.items()}
        if abundance := surface.built.abundance:
            size = abundance.class_sizes()
            for name, count in abundance.counts.items():
                found[name] = count.of(size), abundance.variance(count)
        self.names = [name for name in surface.built.reported if name in found]
        outputs = [x for name in self.names for x in found[name]]
        self._outputs = surface.function([surface.total, *outputs])

    def __call__(self, points: Array) -> tuple[Array, Array, Array]:
        total, *outputs = self._outputs(points)
        values = [x.reshape(len(x), -1) for x in outputs]
        return total, np.hstack(values[::2]), np.hstack(values[1::2])


def estimates(surface: LikelihoodSurface, entry: RegistryEntry) -> Peak:
    abundance, error = surface.built.abundance, surface.likelihood.quadrature_error
    point, height, hessian, converged = _highest(surface)
    if not converged:
        warn(
            "The search for the maximum did not settle. Do not use these figures; try cm.fit.",
            Kind.UNSETTLED,
        )
    if error is not None:
        check_quadrature(surface.function([error])(point[None])[0], surface.likelihood.finer_nodes)
    rank, unidentified = surface.identify()
    root = _root(hessian, rank)
    reporter = ReportedValues(surface)
    linear = linearised(reporter, point)
    rows = _rows(surface, reporter, linear, root)
    is_size_fixed = abundance is not None and abundance.known is not None
    if abundance and abundance.name not in unidentified and len(point) and not is_size_fixed:
        drop, growing = surface.drop_at_large_size(point, height)
        rows = [_unbounded(row, drop) if row.label in growing else row for row in rows]
        if drop < DROP:
            warn_unbounded(growing, "so there is no upper limit. Use a simpler model")
    # A likelihood can be level at its top for want of data, whatever the model's structure.
    is_stranded = stranded(reporter, point, root, linear[1], rows)
    level = [row.label for row, x in zip(rows, is_stranded) if x or _is_level(row)]
    unidentified += [label for label in level if label not in unidentified]
    warn_unidentified(surface.built, unidentified, "have no separate estimates")
    rows = [settled(row, row.label in unidentified) for row in rows]
    _warn_of_negatives(rows, entry)
    profiled = _to_profile(rows, len(point))
    _warn_of_boundaries(rows, profiled, surface.built.caveats)
    model, names = surface.built.model, surface.built.reported
    coords = {
        x: {d: list(model.coords[d]) for d in model.named_vars_to_dims.get(x, ())} for x in names
    }
    return Peak(height, rank, rows, profiled, coords, is_size_fixed, point, root)


def _root(hessian: Array, rank: int) -> Array:
    """A square root of the covariance, without the directions that are not identified.

    The way to a boundary is as flat as those are. Where there is one they all stay, since dropping
    the wrong one would leave an estimate with no error.
    """
    curvature, axes = np.linalg.eigh(-np.nan_to_num(hessian))
    dropped = len(curvature) - rank
    if rank and curvature[dropped] < _FLAT:
        dropped = 0
    return axes[:, dropped:] / np.sqrt(np.maximum(curvature[dropped:], 1e-9))


def errors_of(root: Array, slopes: Array) -> Array:
    """By the delta method. A daily chance raised to a year would underflow if it were squared."""
    return np.hypot.reduce(root.T @ slopes, axis=0, initial=0.0)


def _warn_of_negatives(rows: list[Wald], entry: RegistryEntry) -> None:
    negative = [row.label for row in rows if row.estimate < 0]
    for name in dict.fromkeys(map(variable_of, negative)):
        if advice := entry.quantity(name).if_negative:
            labels = [label for label in negative if variable_of(label) == name]
            warn(f"Below 0, which cannot be: {listed(labels)}. {advice}", Kind.OUT_OF_RANGE, labels)


def _highest(surface: LikelihoodSurface) -> tuple[Array, float, Array, bool]:
    """The best maximum that is found, with a warning of any other that comes near it."""
    first = surface.peak(1e-11)
    best, *others = sorted([first, *surface.rivals(first[0], first[2])], key=lambda x: -x[1])
    for point, height, *_ in others:
        floor = surface.height(np.linspace(point, best[0], 20)).min()
        # Along a ridge that is not identified, peaks of one height are all the same one.
        is_same = best[1] - height < 1e-3 and surface.unseen_directions.size
        if height > best[1] - _NEAR and floor < height - 1e-3 and not is_same:
            warn(
                f"The likelihood has a rival maximum, where -2lnL is {2 * (best[1] - height):.2f} "
                f"higher and {_greatest_change(surface, best[0], point)}. The intervals here leave "
                "it out. Use cm.fit, which weighs both, or a simpler model.",
                Kind.RIVAL_PEAK,
            )
            break
    return best


def _greatest_change(surface: LikelihoodSurface, best: Array, rival: Array) -> str:
    built, reporter = surface.built, ReportedValues(surface)
    rows = [
        (x, scale_of(name, built))
        for name in reporter.names
        for x in model_labels(built.model, name)
    ]
    here, there = reporter(np.array([best, rival]))[1]
    at = int((np.abs(here - there) * [scale == "probability" for _, scale in rows]).argmax())
    return f"{rows[at][0]} is {there[at]:.3f}, not {here[at]:.3f}"


def linearised(reporter: Reporter, point: Array) -> tuple[Array, Array, Array]:
    """The values at a point, their slopes by parameter, and their variances from chance."""
    axes = np.vstack([np.eye(len(point)), -np.eye(len(point))])
    _, values, chance = reporter(point + np.vstack([0 * point, _STEP * axes]))
    slopes = np.subtract(*np.split(values[1:], 2)) / (2 * _STEP)
    if (slopes == 0).any():
        # Next to 1, a short step is lost in rounding, and the estimate would seem to have no error.
        with np.errstate(invalid="ignore"):
            coarse = np.subtract(*np.split(reporter(point + axes)[1], 2)) / 2
        is_lost = (slopes == 0) & (np.abs(coarse) < np.inf)
        slopes = np.where(is_lost, coarse, slopes)
    return values[0], slopes, chance[0]


def _rows(
    surface: LikelihoodSurface,
    reporter: ReportedValues,
    linear: tuple[Array, Array, Array],
    root: Array,
) -> list[Wald]:
    """Each reported value with its standard error. `root` is a square root of the covariance."""
    built, (values, slopes, chance) = surface.built, linear
    errors = np.hypot(errors_of(root, slopes), np.sqrt(np.maximum(chance, 0)))
    # What the fixed values settle, such as recruits where entry is 0, is the same at any point.
    elsewhere = reporter(surface.start[None] + 0.1)[1]
    is_constant = (elsewhere[0] == values) & (errors == 0)
    counts = built.abundance.counts if built.abundance else {}
    seen = built.abundance.seen.sum() if built.abundance else 0
    spans, usual = spans_of(built), {rate.name: rate.usual for rate in built.rates}
    of_events = [rate.name for rate in built.rates if rate.counts_events]
    rows: list[Wald] = []
    for name in reporter.names:
        labels, count = model_labels(built.model, name), counts.get(name)
        scale = "positive" if count else scale_of(name, built)
        # A spread or a scale can, but the data hold a rate of the population itself.
        about = built.declared.get(name, standard_quantity(name)).about
        may_run_off = scale == "positive" and not count and about != "population"
        floors = np.broadcast_to(np.ravel(count.floor if count else 0.0), len(labels))
        for i, (label, floor) in enumerate(zip(labels, floors), len(rows)):
            if label in built.fixed or (built.fixed and is_constant[i]):
                value = built.fixed.get(label, values[i])
                rows.append(Wald(label, value, 0.0, scale, is_fixed=True, is_count=bool(count)))
                continue
            unit = 1.0 if name in spans else 1 / usual.get(name, 1.0)
            if count or scale == "real":
                unit = float(seen if count else np.linalg.norm(slopes[:, i]))
            figures = label, values[i], errors[i], scale, floor
            row = Wald(*figures, unit=unit, is_count=bool(count), may_run_off=may_run_off)
            rows.append(replace(row, span=spans.get(name), may_be_zero=name in of_events))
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
    if row.scale != "probability":
        return False
    # Left near 0 or 1, it has a smaller error. That is still vast on the logit scale.
    whole = row.over_span()
    x, se = whole.estimate, whole.se
    return se > 30 or (se > 1 and 0 < 1000 * x * (1 - x) < se)


def stranded(
    reporter: Reporter, point: Array, root: Array, slopes: Array, rows: list[Wald]
) -> Array:
    """For each row, whether it is a chance near 0 or 1 that would fit as well at a half.

    The search may leave one anywhere, and out there no curvature tells it from a boundary.
    """
    values, found = np.array([row.estimate for row in rows]), np.zeros(len(rows), bool)
    suspects = {
        row.estimate: i
        for i, row in enumerate(rows)
        if row.scale == "probability" and 0 < 1000 * row.estimate * (1 - row.estimate) < row.se
    }
    # A long grid of predictions would be slow. Those not tried keep their profile's limits.
    for x, i in list(suspects.items())[: _MOST_PROFILED + len(point)]:
        loadings, span = root.T @ slopes[:, i] / (x * (1 - x)), rows[i].span or 1
        with np.errstate(all="ignore"):
            step = (logit(0.5 ** (1 / span)) - logit(x)) * root @ loadings / (loadings @ loadings)
            heights, moved, _ = reporter(np.array([point, point + step]))
            if abs(heights[0] - heights[1]) < 1e-4 and 0.25 < moved[1, i] ** span < 0.75:
                found |= values == x
    return found


def settled(row: Wald, is_unidentified: bool) -> Wald:
    """NaN if it is not identified; on its boundary, if the search stopped just short of that."""
    if is_unidentified or _is_level(row):
        return replace(row, estimate=np.nan, se=np.nan)
    if row.is_fixed:
        return row
    if row.estimate < -1e-6 or (row.scale == "probability" and row.estimate > 1 + 1e-6):
        row = replace(row, scale="real")  # it is derived, and nothing kept it within its range
    chance = row.over_span().estimate
    if row.scale == "probability" and abs(chance - 0.5) > 0.49999 and _is_near_edge(row):
        return replace(row, estimate=float(round(chance)), se=np.nan)
    if row.scale == "real" and row.se > 100 * row.unit:
        return replace(row, estimate=np.sign(row.estimate) * np.inf, se=np.nan)
    if row.may_run_off and row.se > 30 * row.estimate > 30:
        return replace(row, estimate=np.inf, se=np.nan)
    is_slight = row.estimate < 1e-3 * (1 if row.is_count else row.unit) and row.span is None
    if row.scale == "positive" and is_slight and not row.se < 30 * row.estimate:
        return replace(row, estimate=0.0, se=np.nan)
    return row


def estimated(rows: list[Wald]) -> list[int]:
    return [i for i, row in enumerate(rows) if not (np.isnan(row.estimate) or row.is_fixed)]


def needs_profile(row: Wald) -> bool:
    """Whether Wald's interval fails for it."""
    return bool(np.isnan(row.se) or np.isinf(row.ceiling) or _is_near_edge(row))


def can_profile(rows: int, parameters: int) -> bool:
    return rows * parameters**2 <= _PROFILING


def _to_profile(rows: list[Wald], parameters: int) -> list[int]:
    """The rows that get profile intervals: all of them, if any needs one and they are few."""
    wanted = [i for i in estimated(rows) if needs_profile(rows[i])]
    if wanted and len(estimated(rows)) <= _MOST_PROFILED:
        wanted = estimated(rows)
    return wanted if can_profile(len(wanted), parameters) else []


def _warn_of_boundaries(rows: list[Wald], profiled: list[int], caveats: Caveats) -> None:
    if edge := [rows[i] for i in estimated(rows) if np.isnan(rows[i].se)]:
        where = listed([_at_edge(row, caveats) for row in edge])
        which = (
            "All intervals" if profiled == estimated(rows) else "Their intervals, but no others,"
        )
        how = f"{which} are by profile likelihood"
        how = how if profiled else "The model is too large to profile, so they have no intervals"
        warn(
            f"On the boundary, where standard errors mean nothing: {where}. {how}. "
            "cm.fit keeps every estimate inside its range.",
            Kind.BOUNDARY,
            [row.label for row in edge],
        )


def _is_near_edge(row: Wald) -> bool:
    """Whether Wald's interval would span 8 on its logit or log scale, or would miss a 0."""
    row = row.over_span()
    if row.scale == "probability":
        return not 0 < row.se < 2 * row.estimate * (1 - row.estimate)
    if row.may_be_zero and row.scale == "positive":  # a log-normal interval can never reach 0
        return row.se > row.estimate / 2
    return _is_positive_parameter(row) and row.se > 2 * row.estimate


def _is_positive_parameter(row: Wald) -> bool:
    """A count has its own checks, and a prediction has no label and follows its parameters."""
    return row.scale == "positive" and bool(row.label) and not row.is_count


def _at_edge(row: Wald, caveats: Caveats) -> str:
    words = {np.inf: "infinity", -np.inf: "minus infinity"}.get(row.estimate, f"{row.estimate:g}")
    reason = caveats.empty_terms.get(row.label)
    return f"{row.label} is {words}" + (f" ({reason})" if reason else "")
