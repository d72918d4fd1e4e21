"""Functions of the estimates at a likelihood's maximum, with their errors by the delta method."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from capture_models._shared import Array, Kind, Tensor, counted, pt, warn
from capture_models._shared.labels import variable_of
from capture_models.components._guards.identification import (
    LikelihoodSurface,
    moves_along,
    point_near,
    slopes_near,
)
from capture_models.components._model.built import Abundance
from capture_models.inference._maximum.peak import (
    Peak,
    ReportedValues,
    can_profile,
    errors_of,
    estimated,
    linearised,
    needs_profile,
    settled,
    stranded,
)
from capture_models.inference._maximum.profile import Profile
from capture_models.inference._maximum.wald import Wald


@dataclass(frozen=True)
class Derived:
    """Values that the parameters determine, such as survival at a chosen weight."""

    surface: LikelihoodSurface
    values: Tensor
    combine: Callable[[Array], Array]  # from rows of those values to rows of the results
    span: float | None = None  # the usual interval, if the results compound with time
    may_be_zero: bool = False  # whether they are rates of events

    @cached_property
    def _function(self) -> Callable[[Array], tuple[Array, Array, Array]]:
        evaluate = self.surface.function([self.surface.total, self.values])

        def at(points: Array) -> tuple[Array, Array, Array]:
            total, values = evaluate(points)
            results = self.combine(values)
            return total, results, np.zeros(results.shape)

        return at

    def unidentified(self) -> Array:
        """For each result, whether it moves along a direction that the data cannot see."""
        function, flat = self._function, self.surface.unseen_directions
        if not flat.size:
            return np.zeros(function(self.surface.start[None])[1].shape[1], bool)
        (slopes,) = slopes_near(
            lambda points: [function(points)[1] ** (self.span or 1)], self.surface.start
        )
        return moves_along(flat, slopes)

    def rows(self, peak: Peak, scale: str) -> list[Wald]:
        function = self._function
        values, slopes, _ = linearised(function, peak.point)
        errors = errors_of(peak.root, slopes)
        elsewhere = function(self.surface.start[None] + 0.1)[1][0]
        rows = []
        for x, se, typical in zip(values, errors, elsewhere):
            row = Wald("", x, se, scale, span=self.span, may_be_zero=self.may_be_zero)
            if x == typical and se == 0:
                row = replace(row, is_fixed=True)
            elif scale == "positive" and self.span is None and 0 < typical < np.inf:
                row = replace(row, unit=typical)  # so that hours are judged as years are
            rows.append(_endless(row))
        is_lost = self.unidentified() | stranded(function, peak.point, peak.root, slopes, rows)
        return list(map(settled, rows, is_lost))

    def limits(self, peak: Peak, rows: list[Wald], level: float, c_hat: float) -> Array:
        """Wald's limits; or the profile's, where the summary has those or Wald's would fail."""
        ends = np.array([row.widened(c_hat).interval(level) for row in rows])
        wanted = estimated(rows)
        if peak.profiled != estimated(peak.rows) or not peak.profiled:
            wanted = [i for i in wanted if needs_profile(rows[i])]
        if not wanted:
            return ends
        if can_profile(1, len(peak.point)):
            ends[wanted] = self._profiled(peak, rows, wanted, level, c_hat)
        else:
            ends[wanted] = np.nan
        if missing := int(np.isnan(ends[wanted]).any(1).sum()):
            warn(
                f"A confidence limit could not be found for {counted(missing, 'figure')} on or "
                "near a boundary, and is NaN. Use a simpler model, or cm.fit.",
                Kind.NO_INTERVAL,
            )
        return ends

    def _profiled(
        self, peak: Peak, rows: list[Wald], wanted: list[int], level: float, c_hat: float
    ) -> Array:
        """Rows that agree at an arbitrary point are one function, and share their searches."""
        values = self._function(point_near(self.surface.start)[None])[1][0, wanted]
        _, firsts, places = np.unique(values, return_index=True, return_inverse=True)
        profile = Profile(self.surface, peak, level, c_hat, self._function)
        return np.array([profile.limits(rows[wanted[i]], wanted[i]) for i in firsts])[places]


def _endless(row: Wald) -> Wald:
    """Infinity for what grows without limit as a rate goes to its boundary, as a lifetime does."""
    if row.scale == "positive" and row.se > 100 * row.estimate > 100 * row.unit:
        return replace(row, estimate=np.inf, se=np.inf, ceiling=np.inf)
    return row


def covariance(surface: LikelihoodSurface, peak: Peak) -> Array:
    """Of the summary's rows. Counts also vary together with who was caught."""
    reporter = ReportedValues(surface)
    loadings = peak.root.T @ linearised(reporter, peak.point)[1]
    matrix = loadings.T @ loadings
    if (abundance := surface.built.abundance) is not None:
        names = np.array([variable_of(row.label) for row in peak.rows])
        counts = [name for name in reporter.names if name in abundance.counts]
        rows = np.flatnonzero(np.isin(names, counts))
        matrix[np.ix_(rows, rows)] += _by_chance(surface, abundance, counts, peak.point)
    errors = np.array([row.se for row in peak.rows])
    factor = np.where(np.isfinite(errors), errors > 0, np.nan)
    return matrix * np.outer(factor, factor)


def _by_chance(
    surface: LikelihoodSurface, abundance: Abundance, names: list[str], point: Array
) -> Array:
    """The covariance of these counts, given the parameters."""
    members, shares = abundance.members, [pt.as_tensor(abundance.counts[x].share) for x in names]
    tensors = [abundance.class_variances, abundance.log_q, members.chance if members else shares[0]]
    variances, log_q, chance, *rest = (
        x[0] for x in surface.function(tensors + shares)(point[None])
    )
    share = np.hstack([x.reshape(len(x), -1) for x in rest])
    matrix = share.T * variances @ share
    if members:
        each = (share / -np.expm1(log_q)[:, None])[members.classes]
        each -= (chance[..., None] * each).sum(1, keepdims=True)
        matrix += np.einsum("k,kg,kgi,kgj->ij", members.counts, chance, each, each, optimize=True)
    return matrix
