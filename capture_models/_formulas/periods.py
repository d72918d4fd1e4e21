"""A period through which animals are followed, such as that of nesting, as age and date advance."""

from collections.abc import Collection
from dataclasses import dataclass
from numbers import Real
from typing import Any

import numpy as np
import pandas as pd

from capture_models._formulas.design import Design
from capture_models._formulas.paths import clocks_among, cohort_paths
from capture_models._shared import Array, Kind, check_choice, limits, warn
from capture_models.errors import ModelError
from capture_models.observations import _has as has
from capture_models.observations._histories.ages import NEST_AGE, ages_found, counts_nest_age
from capture_models.observations._histories.animals import first_capture
from capture_models.observations._needs import clock_of, covariate_table

_ROUNDING = 1e-9
_NEAR = 0.1  # of the range of ages


@dataclass(frozen=True)
class Period:
    """Its steps are the study's intervals, of which the last may be cut short."""

    data: Any
    start: int  # the occasion
    lengths: Array
    nest_ages: Array | None  # at the start of each step, if survival depends on them
    is_dated: bool  # whether survival depends on when it starts

    @classmethod
    def of(
        cls,
        data: Any,
        variables: Collection[str],
        length: float,
        start: Any = None,
        first_age: float | None = None,
    ) -> "Period":
        """For a rate that depends on these variables. `start` is an occasion's label."""
        check_length("period", length)
        times, by_date = clock_of(data)[1], is_dated(data, variables)
        is_aged = counts_nest_age(data, variables)
        if first_age is None:
            first_age = usual_first_age(data)
        elif not (isinstance(first_age, Real) and np.isfinite(first_age)):
            raise ModelError(f"first_age must be a number, such as 1; got {first_age!r}.")
        at = 0 if start is None else _occasion_named(data, start)
        if by_date:
            at = _usual_start(data, length, first_age) if start is None else at
            elapsed = times[at:] - times[at]
            _check_within(data, at, length)
        elif is_aged or clocks_among(list(variables), data):
            step = float(np.median(np.diff(times)))
            count = int(np.ceil(length / step))
            limits.check("The period has", count, "steps", limits.OPEN_OCCASIONS, "Shorten it")
            elapsed = step * np.arange(count + 1)
        else:
            elapsed = np.array([0, length])
        elapsed = elapsed[elapsed < length * (1 - _ROUNDING)]
        ages = first_age + elapsed if is_aged else None
        return cls(data, at, np.diff([*elapsed, length]), ages, by_date)

    @property
    def along(self) -> dict[str, Array]:
        """The values at which a table of settings must have the nest's age."""
        return {} if self.nest_ages is None else {NEST_AGE: self.nest_ages}

    @property
    def beginning(self) -> dict[str, Any]:
        """When it starts and at what age, as far as those matter."""
        found = {"start": clock_of(self.data)[0][self.start]} if self.is_dated else {}
        if self.nest_ages is not None:
            found["first_age"] = float(self.nest_ages[0])
        return found

    def warn_of_unseen_ages(self, design: Design) -> None:
        """A day or two beyond the ages seen, as at laying, is usual and does no harm."""
        if self.nest_ages is None or not (seen := design.range_of(NEST_AGE)):
            return
        margin, (first, last) = _NEAR * np.ptp(seen), self.nest_ages[[0, -1]]
        if first < seen[0] - margin or last > seen[1] + margin:
            warn(
                f"The period runs over ages {first:g} to {last:g}, and nests were seen only at "
                f"{seen[0]:g} to {seen[1]:g}: this is extrapolation. To keep within those, shorten "
                "it, or call period_survival with first_age=.",
                Kind.EXTRAPOLATION,
            )

    def paths(self, table: pd.DataFrame, axes: list[str]) -> tuple[pd.DataFrame, Array]:
        """The groups, and for each its row of the table in every step."""
        steps = len(self.lengths)
        return cohort_paths(table, axes, self.data, self.start, True, steps, self.nest_ages)


def check_length(name: str, value: Any) -> None:
    if isinstance(value, bool) or not (isinstance(value, Real) and 0 < float(value) < np.inf):
        example = 35 if name == "period" else 365
        raise ModelError(f"{name} must be a length of time, such as {example}; got {value!r}.")


def usual_first_age(data: Any) -> float:
    """People count a nest's first day as 1, or as 0 if any nest is that young."""
    found = ages_found(data) if has.histories(data) else None
    return 0.0 if found is not None and (found < 1).any() else 1.0


def is_dated(data: Any, variables: Collection[str]) -> bool:
    """Whether any is a variable of the occasions."""
    of_animals = set(covariate_table(data)) - {"time"}
    by_date = ["time", "trend", "cohort", "session", *data.occasion_covariates]
    return any(name in by_date and name not in of_animals for name in variables)


def _occasion_named(data: Any, start: Any) -> int:
    names = [str(label) for label in clock_of(data)[0][:-1]]
    check_choice("occasion to start from", str(start), names)
    return names.index(str(start))


def _usual_start(data: Any, length: float, first_age: float) -> int:
    """When the median nest was begun, or else found; or earlier, so as to end within the study."""
    if not has.death_spans(data):
        return 0
    times, begun = clock_of(data)[1], data.times[first_capture(data)]
    if (found := ages_found(data)) is not None:
        begun = begun - np.nan_to_num(found - first_age)
    order = np.argsort(begun)
    so_far = np.abs(data.freq)[order].cumsum()
    median = begun[order[np.searchsorted(so_far, so_far[-1] / 2)]]
    return max(int(np.searchsorted(times, min(median, times[-1] - length), "right")) - 1, 0)


def _check_within(data: Any, start: int, length: float) -> None:
    labels, times = clock_of(data)
    if (left := times[-1] - times[start]) < length * (1 - _ROUNDING):
        raise ModelError(
            f"A period of {length:g} from occasion {labels[start]} runs past the end of the "
            f"study, which is {left:g} later, and survival changes with time. Choose a shorter "
            "period or an earlier start."
        )
