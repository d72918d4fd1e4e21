"""Predictions, and survival over time, from a fit, a maximum or an average of them."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from capture_models._formulas.design import Design
from capture_models._formulas.paths import (
    clocks_among,
    cohort_paths,
    later_ages,
    recent_rows,
    refuse_ages,
)
from capture_models._formulas.periods import Period, check_length, usual_first_age
from capture_models._registry import (
    lookup,
    quantity_in_any_model,
)
from capture_models._shared import Array, Kind, check_choice, limits, warn
from capture_models._shared.labels import rows_of, variable_of
from capture_models.assessment._averaged_variables import labelled_differently
from capture_models.assessment._rows.settings import Settings, settings
from capture_models.assessment._weighing import (
    WeightedRate,
    WeightedRates,
    central_values,
    estimates,
)
from capture_models.components._parameters.declaration import Quantity
from capture_models.components._parameters.period import PERIOD_SURVIVAL
from capture_models.components._parameters.standard import PHI, SURVIVAL, P
from capture_models.errors import ModelError
from capture_models.inference._maximum.result import Maximum, built_for
from capture_models.inference._posterior import posterior_of
from capture_models.inference._summary import as_text
from capture_models.inference._widening import checked_c_hat
from capture_models.observations import Data
from capture_models.observations import _has as has
from capture_models.observations._histories.ages import NEST_AGE, counts_nest_age
from capture_models.observations._needs import clock_of, covariate_table
from capture_models.observations._provenance import time_unit

_IN_A_YEAR = {"day": 365, "week": 52, "month": 12, "quarter": 4}
_MOST_LINES = 4
_LIFE_EXPECTANCY = Quantity("life_expectancy", "the mean time left to live", "positive")
# The share by which life expectancy may hang on which intervals stand for the future.
_MATTERS = 0.1


class Predicting:
    """What `Fit`, `MLE` and `ModelSet` can each work out from their formulas."""

    def _members(self) -> list[tuple[Any, float]]:
        """Each result, with its weight."""
        return [(self, 1.0)]

    def predict(
        self,
        parameter: str,
        values: Any = None,
        /,
        *,
        level: float = 0.95,
        c_hat: float | None = None,
        **covariates: Any,
    ) -> pd.DataFrame:
        """A rate, such as ``phi`` or ``p``, at chosen covariate values, with intervals.

        Lists given by keyword or in a dict are crossed; a DataFrame gives one setting a row.
        A joined fit takes a name such as ``"north::phi"``. A variable left out takes each of
        its levels, its value on each occasion, or its mean. `c_hat` widens the intervals.

        Examples
        --------
        >>> import capture_models as cm
        >>> fit = cm.fit("cormack", cm.datasets.load("simulated_bowhead"), p="~effort", seed=1)
        >>> list(fit.predict("p", effort=[10, 40]))
        ['effort', 'mean', 'sd', 'median', 'lower', 'upper']
        """
        members = members_of(self, parameter, c_hat)
        found = settings(members.designs, values, covariates)
        watched = members.quantity, found.table[found.axes]
        table = estimates(members, found, level, scale=members.scale, watched=watched)
        return pd.concat([found.table, table], axis=1)

    def survival(
        self,
        span: float,
        values: Any = None,
        /,
        *,
        level: float = 0.95,
        c_hat: float | None = None,
        **covariates: Any,
    ) -> pd.DataFrame:
        """Survival over `span` units of time: 365 makes daily rates yearly. Else as `predict`.

        For nests it is `period_survival`, unless an age or a time is given to be held.

        Examples
        --------
        >>> import capture_models as cm
        >>> result = cm.mle("cormack", cm.MArray([100, 100], [[40, 10], [0, 40]], [0, 365, 730]))
        >>> result.survival(365)["estimate"].round(2).tolist()
        [0.65]
        """
        check_length("span", span)
        members = _survival_of(self, c_hat)
        is_of_nests = has.death_spans(members.data) or _is_aged(members)
        if is_of_nests and not _held_clocks(members, values, covariates):
            return _over_period(members, span, values, covariates, level)
        return _as_power(members, span, settings(members.designs, values, covariates), level)

    def period_survival(
        self,
        period: float,
        values: Any = None,
        /,
        *,
        start: Any = None,
        first_age: float | None = None,
        level: float = 0.95,
        c_hat: float | None = None,
        **covariates: Any,
    ) -> pd.DataFrame:
        """Survival through a `period`, such as 35 days of nesting, as age and date advance.

        `start` is the occasion on which it begins, or a list of them. For nests it is by default
        when the median one began. `first_age` is ``nest_age`` then: by default 1, or 0 if any nest
        was that young. The table shows each where it matters. Else as `predict`.

        Examples
        --------
        >>> import capture_models as cm
        >>> nests = cm.simulate("nest", released=5, occasions=60, S=0.97, checks=4, seed=1)
        >>> list(cm.mle("nest", nests, S="~trend").period_survival(30, start=[1, 20]))
        ['start', 'estimate', 'se', 'lower', 'upper']
        """
        members = _survival_of(self, c_hat)
        if held := _held_clocks(members, values, covariates):
            raise ModelError(
                f"{held[0]} moves on through the period, so it cannot be held. Say when the "
                "period begins with start=, and at what age with first_age=."
            )
        starts = list(start) if np.ndim(start) else [start]
        limits.check("That makes", len(starts), "starts", limits.OPEN_OCCASIONS, "Ask for fewer")
        tables = [
            _over_period(members, period, values, covariates, level, x, first_age)
            for x in starts or [None]
        ]
        return pd.concat(tables, ignore_index=True)

    def survival_curve(
        self,
        values: Any = None,
        /,
        *,
        start: Any = None,
        level: float = 0.95,
        c_hat: float | None = None,
        **covariates: Any,
    ) -> pd.DataFrame:
        """The share still alive on each occasion, of animals newly marked on occasion `start`.

        That is the first unless given. Age and time run on together. A curve by ``nest_age`` runs
        from a nest's first day to the oldest age that was seen. Else as `predict`.
        """
        cohort = _Cohort.of(_survival_of(self, c_hat), values, covariates, start)
        when = pd.DataFrame({"occasion": cohort.labels, "elapsed": cohort.elapsed})
        rows = cohort.groups.merge(
            when, how="cross", suffixes=("_", "")
        )  # for a covariate so named
        watched = SURVIVAL, rows.drop(columns="elapsed")
        table = cohort.estimates(level, lambda x: np.exp(cohort.so_far(x)), watched=watched)
        return pd.concat([rows, table], axis=1)

    def life_expectancy(
        self,
        values: Any = None,
        /,
        *,
        start: Any = None,
        per: float = 1.0,
        level: float = 0.95,
        c_hat: float | None = None,
        **covariates: Any,
    ) -> pd.DataFrame:
        """The area under `survival_curve`, with the last interval's survival holding for ever.

        That is -1 / log(phi) if phi is constant. Beyond the study an animal still ages, up to the
        oldest age that was seen. It is counted in spans of `per` units of time. A posterior gives
        no mean, which is infinite wherever phi may be 1.
        """
        check_length("per", per)
        members = _survival_of(self, c_hat)
        if _is_aged(members):
            raise ModelError(
                "Survival by nest_age is unknown beyond the end of nesting, so there is no life "
                "expectancy. Use period_survival or survival_curve."
            )
        cohort = _Cohort.of(members, values, covariates, start)
        life = _Life.of(cohort)
        life.check_extrapolation(per)
        watched = _LIFE_EXPECTANCY, cohort.groups
        table = cohort.estimates(level, lambda x: life.area(x) / per, "positive", watched)
        return pd.concat(
            [cohort.groups, table.drop(columns=["mean", "sd"], errors="ignore")], axis=1
        )


def members_of(result: Predicting, parameter: str, c_hat: float | None) -> WeightedRates:
    each = [WeightedRate.of(x, parameter, weight) for x, weight in result._members()]
    if each[0].rate.name in labelled_differently([member.result for member in each]):
        raise ModelError(
            f"These models order their hidden classes by different rates, so {parameter} cannot be "
            "averaged by class. Predict it from each model."
        )
    return WeightedRates(each, checked_c_hat(c_hat, getattr(result, "c_hat", 1.0)))


def _rates(result: Predicting) -> list[tuple[Quantity, Design]]:
    """What follows a formula in the first model, or in its first study."""
    first = result._members()[0][0]
    if not isinstance(first, Maximum):
        plain = posterior_of(first, "A prediction")
        first = next(iter(plain.studies.values()), None) or plain.one_study("A prediction")
    entry, designs = lookup(first.name), [rate.design for rate in built_for(first).rates]
    return [(entry.quantity(design.formula.name), design) for design in designs]


def sloping_rate(result: Predicting) -> str:
    """The rate to plot against a covariate: that of capture, unless only another has a slope."""
    rates = _rates(result)
    sloping = [quantity.name for quantity, design in rates if design.ranges]
    of_capture = [quantity.name for quantity, _ in rates if quantity.about == "capture"]
    # In a set of models, one other than the first may have the slope.
    if len(of_capture) == 1 and (of_capture[0] in sloping or len(result._members()) > 1):
        return of_capture[0]
    if sloping:
        return sloping[0]
    return rates[0][0].name if rates else P.name


def _survival_of(result: Predicting, c_hat: float | None) -> WeightedRates:
    return members_of(result, survival_in(result), c_hat)


def survival_in(result: Predicting) -> str:
    """The name of its survival; or the usual name, for an error to say that it has none."""
    return next((quantity.name for quantity, _ in _rates(result) if quantity.is_survival), PHI.name)


def has_life_expectancy(result: Predicting) -> bool:
    return not _is_aged(_survival_of(result, None))


def _variables(members: WeightedRates) -> list[str]:
    return [name for design in members.designs for name in design.formula.variables]


def _is_aged(members: WeightedRates) -> bool:
    return counts_nest_age(members.data, _variables(members))


def _names_given(values: Any, more: Mapping[str, Any]) -> list[str]:
    return [*more, *(values if isinstance(values, Mapping | pd.DataFrame) else ())]


def _held_clocks(members: WeightedRates, values: Any, more: Mapping[str, Any]) -> list[str]:
    """Those of the variables given that are an age or a date, or are defined by one."""

    def is_clock(name: str) -> bool:
        inputs = [
            x for design in members.designs for x in design.formula.definitions.inputs([name])
        ]
        return "trend" in inputs or bool(clocks_among(inputs, members.data))

    return list(filter(is_clock, _names_given(values, more)))


def _as_power(members: WeightedRates, span: float, found: Settings, level: float) -> pd.DataFrame:
    """Survival over a span through which it stays the same."""
    if not members.are_maxima:
        watched = members.quantity, found.table[found.axes].assign(span=span)
        table = estimates(members, found, level, lambda phi: phi**span, watched=watched)
    else:  # so that the limits are those of phi itself
        per_unit = estimates(members, found, level)
        table = per_unit**span
        table["se"] = span * per_unit["estimate"] ** (span - 1) * per_unit["se"]
    return pd.concat([found.table, table], axis=1)


def _over_period(
    members: WeightedRates,
    length: float,
    values: Any,
    more: dict[str, Any],
    level: float,
    start: Any = None,
    first_age: float | None = None,
) -> pd.DataFrame:
    period = Period.of(members.data, _variables(members), length, start, first_age)
    cohort = _Cohort.through(members, period, values, more)
    # With the values at which other covariates are held.
    table = cohort.found.table
    held = [x for x in table if x not in cohort.groups and x in covariate_table(members.data)]
    rows = cohort.groups.join(table[held].iloc[cohort.path[:, 0]].reset_index(drop=True))
    watched = SURVIVAL, cohort.groups.assign(period=length)
    figures = cohort.estimates(level, lambda x: np.exp(cohort.so_far(x)[..., -1]), watched=watched)
    return pd.concat([rows, pd.DataFrame(period.beginning, rows.index), figures], axis=1)


@dataclass(frozen=True)
class _Cohort:
    """Animals marked together, and followed to the end of the study."""

    members: WeightedRates
    found: Settings
    groups: pd.DataFrame
    path: Array  # the row of the settings, by group and interval
    labels: list[Any]
    elapsed: Array

    @classmethod
    def of(cls, members: WeightedRates, values: Any, more: dict[str, Any], start: Any) -> "_Cohort":
        data = members.data
        for design in members.designs:
            refuse_ages(design, _names_given(values, more), data)
        if _is_aged(members) and NEST_AGE not in _names_given(values, more):
            return cls.through(members, _whole_nesting(members, start), values, more)
        found = settings(members.designs, values, more, for_life=True)
        labels, times = clock_of(data)
        names = [str(label) for label in labels[:-1]]
        if "state" in found.axes and has.states(data):
            warn(
                "This is for an animal that stays in its state. One that moves fares otherwise.",
                Kind.APPROXIMATION,
            )
        check_choice("occasion of release", names[0] if start is None else str(start), names)
        if start is None and "time" in found.axes:  # nobody may have been released at first
            start = min(found.table["time"].astype(str), key=names.index)
        at = 0 if start is None else names.index(str(start))
        groups, path = cohort_paths(found.table, found.axes, data, at)
        return cls(members, found, groups, path, list(labels[at:]), times[at:] - times[at])

    @classmethod
    def through(
        cls, members: WeightedRates, period: Period, values: Any, more: dict[str, Any]
    ) -> "_Cohort":
        """The same for one period."""
        found = settings(members.designs, values, more, for_life=True, along=period.along)
        period.warn_of_unseen_ages(max(members.designs, key=lambda x: NEST_AGE in x.variables))
        groups, path = period.paths(found.table, found.axes)
        rows, places = np.unique(path, return_inverse=True)
        elapsed = np.append(0, period.lengths.cumsum())
        labels = list(clock_of(members.data)[0][period.start :][: len(elapsed)])
        labels += [None] * (len(elapsed) - len(labels))  # beyond the study
        return cls(members, found.rows(rows), groups, places.reshape(path.shape), labels, elapsed)

    def estimates(
        self,
        level: float,
        of_logs: Callable[[Array], Array],
        scale: str = "probability",
        watched: tuple[Quantity, pd.DataFrame] | None = None,
    ) -> pd.DataFrame:
        """`of_logs` takes log phi, by draw and row of the settings."""

        def combine(phi: Array) -> Array:
            return of_logs(np.log(phi.clip(1e-300, 1 - 1e-16))).reshape(len(phi), -1)

        return estimates(self.members, self.found, level, combine, scale, watched)

    def per_unit(self, log_phi: Array, rows: Array, lengths: Array) -> Array:
        """Log phi per unit of time in these rows, which stand for intervals of these lengths."""
        return log_phi[:, rows] / (1.0 if self.members.quantity.per_time else lengths)

    def so_far(self, log_phi: Array) -> Array:
        """The log of survival to each occasion, by draw and group."""
        lengths = np.diff(self.elapsed)
        return _cumulative(self.per_unit(log_phi, self.path, lengths) * lengths)


def _whole_nesting(members: WeightedRates, start: Any) -> Period:
    """From a nest's first day to the oldest age that was seen, or as much as the study holds."""
    data, ends = members.data, [design.range_of(NEST_AGE) for design in members.designs]
    times = clock_of(data)[1]
    oldest = max((x[1] for x in ends if x), default=np.ptp(times))
    length = min(oldest + np.median(np.diff(times)) - usual_first_age(data), np.ptp(times))
    return Period.of(data, _variables(members), float(length), start)


def _cumulative(steps: Array) -> Array:
    return np.concatenate([0 * steps[..., :1], steps.cumsum(-1)], axis=-1)


@dataclass(frozen=True)
class _Life:
    """A cohort that is followed on after the study, for as long as it still grows up."""

    cohort: _Cohort
    path: Array  # the row of the settings, by group and interval
    lengths: Array
    is_grown: Array  # by group, whether it has then reached the oldest age

    @classmethod
    def of(cls, cohort: _Cohort) -> "_Life":
        found, data = cohort.found, cohort.members.data
        later, is_grown = later_ages(found.table, found.axes, data, cohort.path[:, -1])
        usual = np.median(np.diff(clock_of(data)[1]))
        lengths = np.r_[np.diff(cohort.elapsed), np.full(later.shape[1], usual)]
        return cls(cohort, np.hstack([cohort.path, later]), lengths, is_grown)

    def _pieces(self, log_phi: Array, for_ever: Array | None = None) -> Array:
        """The time lived in each interval, and then after the last; by draw and group."""
        rates = self.cohort.per_unit(log_phi, self.path, self.lengths)
        alive = np.exp(_cumulative(rates * self.lengths))
        within = alive[..., :-1] * np.expm1(rates * self.lengths) / rates
        after = -alive[..., -1] / (rates[..., -1] if for_ever is None else for_ever)
        return np.concatenate([within, after[..., None]], axis=-1)

    def area(self, log_phi: Array) -> Array:
        return self._pieces(log_phi).sum(-1)

    def _compared(self, log_phi: Array) -> Array:
        """The area; its part within the study; and the area if recent intervals were to recur."""
        cohort, pieces = self.cohort, self._pieces(log_phi)
        found, data = cohort.found, cohort.members.data
        rows = recent_rows(found.table, found.axes, data, self.path[:, -1])
        lengths = np.diff(clock_of(data)[1])[-rows.shape[1] :]
        usual = np.average(cohort.per_unit(log_phi, rows, lengths), axis=-1, weights=lengths)
        within = pieces[..., : cohort.path.shape[1]].sum(-1)
        return np.stack([pieces.sum(-1), within, self._pieces(log_phi, usual).sum(-1)], axis=1)

    def check_extrapolation(self, per: float) -> None:
        cohort = self.cohort
        typical = central_values(cohort.members, cohort.found)
        whole, within, recurring = self._compared(np.log(typical.clip(1e-300, 1 - 1e-16)))[0] / per
        problems = []
        if (share := np.max(1 - within / whole)) > 0.5:
            problems.append(
                f"About {share:.0%} of life expectancy lies beyond the end of the study, where "
                "survival is taken to stay as it was in the last interval."
            )
        if (change := np.abs(np.log(recurring / whole))).max() > _MATTERS:
            at = change.argmax()
            problems.append(
                "Survival changes over time, so life expectancy depends on which interval came "
                f"last. With the average survival in its place it would be about "
                f"{recurring[at]:.3g}, and not {_in_words(whole[at])}."
            )
        if not self.is_grown.all():
            problems.append(
                "The model has no survival for these animals at the ages that they reach after "
                "the study, so life expectancy takes them to grow no older. Try an earlier start=."
            )
        if problems:
            warn(" ".join([*problems, "Report the survival curve too."]), Kind.EXTRAPOLATION)


def _in_words(lifetime: float) -> str:
    return f"{lifetime:.3g}" if lifetime < 1e6 else "endless"


def survival_line(data: Data, summary: pd.DataFrame) -> list[str]:
    """Where phi is per day, or another small part of an interval: the same over a useful span."""
    if lines := _period_lines(summary):
        return lines
    declared = map(quantity_in_any_model, dict.fromkeys(map(variable_of, summary.index)))
    name = next((x.name for x in declared if x.is_survival and x.per_time), None)
    if name is None or not has.occasions(data):
        return []
    rows = rows_of(summary, name)
    times = clock_of(data)[1]
    usual, unit = float(np.median(np.diff(times))), time_unit(data)
    if unit in _IN_A_YEAR and np.ptp(times) >= _IN_A_YEAR[unit]:
        span, words = float(_IN_A_YEAR[unit]), "per year"
    elif usual >= 5:
        span, words = usual, f"over the usual interval of {usual:g} {unit or 'time unit'}s"
        if unit is None and 360 <= usual <= 370:
            words += " (per year, if those are days)"
    else:
        return []
    if len(rows) > _MOST_LINES:
        return [f"{name} is per {unit or 'unit of time'}; survival({span:g}) gives it {words}"]
    return _in_lines(rows, span, lambda label: f"survival{label[len(name) :]} {words}")


def _period_lines(summary: pd.DataFrame) -> list[str]:
    """What a study of nests is after, which a long table of daily rates would hide."""
    if PERIOD_SURVIVAL.name not in map(variable_of, summary.index):
        return []
    rows = rows_of(summary, PERIOD_SURVIVAL.name)
    return _in_lines(rows, 1, str) if len(rows) <= 2 * _MOST_LINES else []


def _in_lines(rows: pd.DataFrame, power: float, named: Callable[[str], str]) -> list[str]:
    centre = "median" if "median" in rows else "estimate"
    text = as_text((rows[[centre, "lower", "upper"]] ** power).rename(columns={centre: "estimate"}))
    return [
        f"{named(label)}: {centre} {x}, 95% interval {lower} to {upper}"
        for label, (x, lower, upper) in text.iterrows()
    ]
