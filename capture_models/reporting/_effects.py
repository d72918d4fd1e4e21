"""What each covariate does to a rate: in words, and in the user's own units."""

from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, replace
from itertools import combinations
from typing import Any

import numpy as np
import pandas as pd
from scipy.special import logit

from capture_models._formulas.design import Design
from capture_models._formulas.frames import distinct_rows, position
from capture_models._shared import Array, Kind, collect
from capture_models._shared.doubts import of_kind
from capture_models.assessment._rows.distinct import described, series_of, with_names
from capture_models.assessment._rows.layout import TIME, kinds_of, layout_of
from capture_models.assessment._rows.settings import Settings, defined_apart, settings
from capture_models.assessment._weighing import WeightedRate, WeightedRates, estimates
from capture_models.components._classes.mixture import MIXTURE
from capture_models.inference._maximum.result import Maximum, built_for, peak_of
from capture_models.observations._needs import has_column
from capture_models.reporting._blocks import Finding, listed, sentence_case

_MOST_GROUPS = 4  # that are each given their own slope, or compared as wholes
_MOST_LEVELS = 6  # of a factor, to be compared with its first
# In an average, an effect with less of the weight is shrunk to a narrow interval about nothing.
_LEAST_SUPPORT = 0.25


def have_common_terms(designs: Sequence[Design]) -> bool:
    """Whether a covariate means the same in each, and can change while the others are held."""
    slopes = [(name, design) for design in designs for name in design.ranges]
    sources = {x for name, design in slopes for x in design.formula.definitions.reached([name])[1:]}
    is_tied = len(designs) > 1 and any(name in sources for name, _ in slopes)
    return not (is_tied or defined_apart(designs))


@dataclass(frozen=True)
class Effects:
    """Those on one rate, in one result or averaged over several."""

    members: WeightedRates
    subject: str  # the rate in words
    unit: str  # what follows a figure, with a space before it

    def findings(self) -> list[Finding]:
        """Slopes, then differences between groups, and last what the models do not support."""
        designs, slopes, slight = self.members.designs, [], []
        for name in self._covariates():
            support = self._support([name in design.ranges for design in designs])
            if support >= _LEAST_SUPPORT:
                slopes += [x.with_note(_supported_by(support)) for x in self._slopes(name)]
            else:
                claim = f"The models give little support to an effect of {name} on {self.subject}."
                slight.append(Finding(claim, _supported_by(support)))
        return [*slopes, *self._differences(), *slight]

    def _covariates(self) -> list[str]:
        """An animal's yes or no is a pair of groups, and no slope."""
        names = [
            name
            for design in self.members.designs
            for name in design.ranges
            if not design.is_axis(name) or design.rows[name].nunique() > 2
        ]
        return list(dict.fromkeys(names))

    def _slopes(self, name: str) -> Iterator[Finding]:
        """For each group in which the covariate has an effect of its own."""
        designs = [design.typical() for design in self.members.designs]
        owner = {x: design for design in designs for x in design.ranges}
        held = {x: owner[x].mean_of(x) for x in self._covariates() if not owner[x].is_axis(x)}
        held.pop(name, None)
        found = settings(designs, held | {name: np.linspace(*owner[name].ranges[name], 5)}, {})
        axes = [x for x in found.axes if x not in (*held, name)]
        groups, group = distinct_rows(found.table, axes)
        rows = np.lexsort([found.table[name], group]).reshape(len(groups), 5)
        is_usable = self._is_usable(found)[rows].all(1)
        groups, rows = with_names(groups[is_usable]), rows[is_usable]
        terms = _terms(designs, found)[rows]
        steps, pattern = np.unique(
            np.diff(terms, axis=1).round(9) + 0.0, axis=0, return_inverse=True
        )
        pattern = pattern.ravel()
        sloping = [i for i in dict.fromkeys(pattern) if steps[i].any()]
        if len(sloping) > _MOST_GROUPS:
            claim = f"The effect of {name} on {self.subject} has {len(sloping)} separate values."
            yield Finding(claim, "The table of estimates gives their coefficients.")
            return
        for i in sloping:
            is_member = pattern == i
            who = described(groups, is_member)
            finding = self._slope(name, found, rows[is_member], who, steps[i])
            is_average = np.ptp(terms[is_member, 0], axis=0).any()
            varied = [x for x in groups if is_average and groups[x][is_member].nunique() > 1]
            yield finding.with_note(self._conditions(list(held), varied))

    def _conditions(self, held: list[str], varied: list[str]) -> str:
        """What else a sentence's rates depend on."""
        notes = [f"at the mean {listed(held)}"] if held else []
        if varied:
            notes.append(f"averaged over {listed(varied)}")
        if any(design.formula.random for design in self.members.designs):
            notes.append("for a random effect of 0")
        elif any(design.formula.of_animals for design in self.members.designs):
            notes.append("for the median animal")
        return f"The rates are {listed(notes)}." if notes else ""

    def _support(self, has_effect: Sequence[bool]) -> float:
        """The share of the weight that these members have."""
        return float(np.average(has_effect, weights=[x.weight for x in self.members.each]))

    def _slope(self, name: str, found: Settings, rows: Array, who: str, steps: Array) -> Finding:
        """`rows` of the settings go by group, and then from the covariate's least value up.

        `steps` are the changes in the formula's terms from each of those values to the next.
        """
        is_straight, is_step = np.allclose(steps, steps[0], atol=1e-7), steps.any(1).sum() == 1
        places = found.table[name].to_numpy()[rows[0]]
        where = f" for {who}" if who else ""
        shown = [0, -1] if is_straight or is_step else [0, 2, -1]
        levels = self._figures(found, lambda x: x[:, rows[:, shown]].mean(1), self.members.scale)
        if levels is None:
            return Finding(f"The effect of {name} on {self.subject}{where} is not identified.")
        at = [
            f"{_rounded(x, levels[:, 0])} at {place:.4g}"
            for x, place in zip(levels[:, 0], places[shown])
        ]
        at[0] = at[0].replace(" at ", f"{self.unit} where {name} is ", 1)
        subject = sentence_case(self.subject)
        if not (is_straight or is_step):
            at = [
                f"{x} ({self._interval(row, i == 0)})" for i, (x, row) in enumerate(zip(at, levels))
            ]
            return Finding(f"{subject} follows a curve in {name}{where}.", f"It is {listed(at)}.")
        span = places[-1] - places[0]
        link = self._link()
        ends = rows[0, [0, -1]]
        change = self._figures(found, lambda x: np.diff(link(x[:, ends])), "real")
        course = f"It goes from {at[0]} to {at[1]}."
        if change is None:
            return Finding(
                f"The effect of {name} on {self.subject}{where} has no estimate.", course
            )
        trend = _clear_sign(change[0], "rises", "falls") or "shows no clear change"
        step = 1.0 if span == 1 else 10 ** np.floor(np.log10(span / 2))
        what = "it" if self.members.scale == "positive" else "its odds"
        ratio = np.exp(change[0] * step / span)
        per_step = f"Each extra {step:g} of {name} multiplies {what}"
        if is_step or self._is_probit():  # then no one ratio holds for each step
            ratio, per_step = np.exp(change[0]), f"That multiplies {what}"
        size = f"{per_step} by {_rounded(ratio[0], ratio)}"
        return Finding(
            f"{subject} {trend} with {'time' if name == 'trend' else name}{where}.",
            f"{course} {size} ({self._interval(ratio)}).",
        )

    def _differences(self) -> Iterator[Finding]:
        """Between groups, on the scale of the rate itself."""
        designs = self.members.designs
        found = settings(designs, None, {})
        # A summary may have a group at its own mean, which would add that covariate's effect.
        held = {
            x: design.mean_of(x)
            for design in designs
            for x in design.ranges
            if design.is_held_at_mean(x)
        }
        found = replace(found, grids=[grid.assign(**held) for grid in found.grids])
        is_usable, periods = self._is_usable(found), self._periods(found)
        for name in periods:
            yield from self._between_periods(found, is_usable, name)
        table = with_names(found.table[[x for x in found.axes if x not in periods]])[is_usable]
        by_model = [kinds_of(x, grid) for x, grid in zip(designs, found.grids)]
        kind = np.unique(np.column_stack(by_model), axis=0, return_inverse=True)[1].ravel()
        for groups in self._groupings(table, kind):
            for first, second in _pairs(list(groups)):
                # Only where both have a rate, so that like is set against like.
                if shared := [key for key in groups[first] if key in groups[second]]:
                    rows = np.array([[groups[x][key] for key in shared] for x in (first, second)])
                    yield from self._if_supported(found, rows, first, second, list(held))

    def _periods(self, found: Settings) -> list[str]:
        """Factors that the occasion decides, such as wet years, where rows also go by occasion."""
        if TIME not in found.axes:
            return []
        periods = []
        for design, grid in zip(self.members.designs, found.grids):
            for name in filter(design.is_axis, design.variables):
                by_time = grid[name].groupby(found.table[TIME], observed=True).nunique()
                if name != TIME and name not in self._covariates() and by_time.max() == 1:
                    periods.append(name)
        return list(dict.fromkeys(periods))

    def _between_periods(self, found: Settings, is_usable: Array, name: str) -> Iterator[Finding]:
        """No occasion has two levels, so every occasion is given each level in turn."""
        designs, count = self.members.designs, len(found.table)
        levels = next(x.rows[name].drop_duplicates() for x in designs if name in x.variables)
        for first, second in _pairs(levels.tolist()) if len(levels) <= _MOST_LEVELS else ():
            grids = [
                pd.concat([grid.assign(**{name: x}) for x in (first, second)], ignore_index=True)
                for grid in found.grids
            ]
            rows = np.arange(2 * count).reshape(2, count)[:, is_usable]
            for design, grid in zip(designs, grids):
                if design.is_saturated:  # which has no rate for a setting that never occurred
                    rows = rows[:, (position(design.rows, grid)[rows] >= 0).all(0)]
            both = Settings(
                pd.concat([found.table] * 2, ignore_index=True),
                [x for x in found.axes if x != name],
                grids,
            )
            if rows.size:
                yield from self._if_supported(both, rows, f"{name}={first}", f"{name}={second}", [])

    def _if_supported(
        self, found: Settings, rows: Array, first: str, second: str, held: list[str]
    ) -> Iterator[Finding]:
        kinds = [kinds_of(x, grid)[rows] for x, grid in zip(self.members.designs, found.grids)]
        support = self._support([bool(np.ptp(x, axis=0).any()) for x in kinds])
        if support >= _LEAST_SUPPORT:
            at_means = f"Both are at the mean {listed(held)}." if held else ""
            yield self._difference(found, rows, first, second).with_note(
                at_means, _supported_by(support)
            )

    def _groupings(
        self, table: pd.DataFrame, kind: Array
    ) -> Iterator[dict[str, dict[object, int]]]:
        """Each a set of groups to compare: by name, the rows of each under its other settings."""
        slopes = self._covariates()
        random = [x for design in self.members.designs for x in design.formula.grouping]
        # A mixture's classes differ by their very labelling, which is no finding.
        hidden = [] if has_column(self.members.data, MIXTURE) else [MIXTURE]
        factors = [x for x in table if x not in (TIME, "session", *slopes, *random, *hidden)]
        if not factors or table.empty:
            return
        series = series_of(table, kind)
        terms = [term for design in self.members.designs for term in design.formula.terms]
        crossed = ({x for part in term for x in part.variables} & set(factors) for term in terms)
        are_separable = len(factors) > 1 and all(len(names) < 2 for names in crossed)
        if len(series) <= _MOST_GROUPS and not (are_separable or set(table) - {TIME, *factors}):
            yield {each.name: each.rows for each in series}
            return
        for name in factors:
            # Its levels that are alike in every other setting are one group.
            others = distinct_rows(table, [x for x in table if x != name])[1]
            levels = series_of(table[[name]].assign(**{TIME: others}), kind)
            if len(levels) <= _MOST_LEVELS:
                yield {each.name: each.rows for each in levels}

    def _difference(self, found: Settings, rows: Array, first: str, second: str) -> Finding:
        subject = sentence_case(self.subject)
        levels = self._figures(found, lambda x: x[:, rows].mean(2), self.members.scale)
        # As a share of the larger, since a vast error is taken for no estimate.
        unit = 1.0 if levels is None else levels[:, 0].max() or 1.0
        gap = self._figures(found, lambda x: np.diff(x[:, rows].mean(2)) / unit, "real")
        if levels is None or gap is None:
            return Finding(f"{subject} for {second} cannot be compared with that for {first}.")
        gap = gap * unit
        claim = f"{subject} does not clearly differ between {second} and {first}."
        if sign := _clear_sign(gap[0], "higher", "lower"):
            claim = f"{subject} is {sign} for {second} than for {first}."
        before, after, size = (_rounded(x, gap[0]) for x in (*levels[:, 0], gap[0, 0]))
        varied = [x for x in found.axes if found.table[x].iloc[rows[0]].nunique() > 1]
        average = f"Averaged over {listed(varied)}, it" if varied else "It"
        return Finding(
            claim,
            f"{average} is {after}{self.unit} against {before}, a difference of {size} "
            f"({self._interval(gap[0])}).",
        )

    def _figures(
        self, found: Settings, combine: Callable[[Array], Array], scale: str
    ) -> Array | None:
        """The estimate and limits of each result of `combine`; or None if the data give none."""
        with collect() as doubts, np.errstate(all="ignore"):
            table = estimates(self.members, found, 0.95, combine, scale)
        figures = table[["estimate" if self.members.are_maxima else "median", "lower", "upper"]]
        if of_kind(doubts, Kind.UNIDENTIFIED) or not np.isfinite(figures.iloc[:, 0]).all():
            return None
        return figures.to_numpy(float)

    def _is_usable(self, found: Settings) -> Array:
        """For each setting, whether the data and the formula decide the rate there."""
        is_usable = np.ones(len(found.table), bool)
        for member, grid in zip(self.members.each, found.grids):
            reported, axes = member.rate.design.grid()
            labels = layout_of(member.result, member.rate.name).labels
            if member.weight >= 0.01 and set(axes) <= set(grid) and len(labels) == len(reported):
                is_lost = np.isin(labels, _not_estimated(member))
                is_usable &= ~np.append(is_lost, False)[position(reported[axes], grid)]
        return is_usable

    def _link(self) -> Callable[[Array], Array]:
        return np.log if self.members.scale == "positive" else logit

    def _is_probit(self) -> bool:
        return any(getattr(x.rate.parameter, "link", "") == "probit" for x in self.members.each)

    def _interval(self, figures: Array, is_named: bool = True) -> str:
        if np.isnan(figures[1:]).any():
            return "no interval could be found"
        ends = " to ".join(_rounded(x, figures) for x in figures[1:])
        kind = "confidence" if self.members.are_maxima else "credible"
        return f"95% {kind} interval {ends}" if is_named else ends


def _pairs(names: list[Any]) -> list[tuple[Any, Any]]:
    """Each two of three; or the first with each of more."""
    return list(combinations(names, 2)) if len(names) <= 3 else [(names[0], x) for x in names[1:]]


def _terms(designs: Sequence[Design], found: Settings) -> Array:
    """By setting, every column of every member's formula."""
    pairs = zip(designs, found.grids)
    return np.column_stack(
        [x for design, at in pairs for x in (design.matrix(at), design.offset(at))]
    )


def _supported_by(share: float) -> str:
    return f"Models with this effect have {share:.0%} of the weight." if share < 0.995 else ""


def _not_estimated(member: WeightedRate) -> list[str]:
    """The rows that are fixed, or not identified."""
    result, fixed = member.result, built_for(member.result).fixed
    if isinstance(result, Maximum):
        return [*fixed, *(row.label for row in peak_of(result).rows if np.isnan(row.estimate))]
    return [*fixed, *result.trace.unidentified]


def _clear_sign(figures: Array, above: str, below: str) -> str:
    """One of these words, if the interval leaves out 0."""
    if figures[1] > 0:
        return above
    return below if figures[2] < 0 else ""


def _rounded(value: float, beside: Array) -> str:
    """To two figures of the spread of those beside it, and to two decimals at least below 100."""
    finite = beside[np.isfinite(beside)]
    spread = np.ptp(finite) or abs(value) or 1.0
    decimals = int(np.clip(1 - np.floor(np.log10(spread)), 2 if abs(value) < 100 else 0, 10))
    return f"{round(value, decimals) + 0.0:.{decimals}f}" if abs(value) < 1e7 else f"{value:.2g}"
