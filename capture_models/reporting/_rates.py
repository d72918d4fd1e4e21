"""One quantity's estimates in a sentence, and a line for each group if they change over time."""

from dataclasses import dataclass
from functools import cached_property
from typing import cast

import numpy as np
import pandas as pd

from capture_models._shared.labels import rows_of
from capture_models.assessment._average import Average, layout_in, without_repeats
from capture_models.assessment._rows.distinct import series_of, values_of
from capture_models.assessment._rows.layout import TIME, Layout
from capture_models.inference._maximum.result import Maximum
from capture_models.inference._posterior import Posterior
from capture_models.inference._summary import as_text
from capture_models.observations import Timed
from capture_models.observations import _has as has
from capture_models.observations._needs import clock_of, individuals
from capture_models.observations._provenance import time_unit
from capture_models.plots._choosing import varying
from capture_models.reporting._blocks import listed
from capture_models.reporting._subject import FittedStudy

_MOST_LISTED = 4
_MOST_SERIES = 8
_CALENDAR_YEARS = range(1900, 2100)
_TIMES = {"interval": "the interval after occasion", "occasion": "occasion", "session": "session"}


def subject_of(study: FittedStudy, name: str) -> str:
    if study.entry.quantity(name).is_size and study.entry.is_closed:
        return f"the number of {individuals(study.plain.data)}"
    return study.meaning(name) or name


def unit_of(study: FittedStudy, name: str) -> str:
    """The words that follow a figure, with a space before them."""
    quantity = study.entry.quantity(name)
    unit = f" {quantity.unit}" if quantity.unit else ""
    if quantity.per_time and has.occasions(study.plain.data):
        unit += _per_time(study, name)
    return unit


def _per_time(study: FittedStudy, name: str) -> str:
    if unit := time_unit(study.plain.data):
        return f" per {unit}"
    times = clock_of(cast(Timed, study.plain.data))[1]
    if np.isin(times, _CALENDAR_YEARS).all():
        return " per year"
    if (np.diff(times) != 1).any():
        return " per unit of time"
    return "" if name in varying(study.plain) else " per interval"


@dataclass(frozen=True)
class Estimates:
    """Those of one variable."""

    source: Posterior | Maximum | Average
    variable: str  # as `source` names it
    rows: pd.DataFrame  # of the summary, with NaN for what is not identified
    unit: str

    @classmethod
    def of(
        cls, source: Posterior | Maximum | Average, summary: pd.DataFrame, variable: str, unit: str
    ) -> "Estimates":
        rows = rows_of(summary, variable).copy()
        if isinstance(source, Posterior):
            rows[rows.index.isin(source.trace.unidentified)] = np.nan
        return cls(source, variable, rows, unit)

    @property
    def centre(self) -> str:
        return "median" if "median" in self.rows else "estimate"

    @cached_property
    def distinct(self) -> pd.DataFrame:
        return without_repeats(self.source, self.rows).table

    @property
    def known(self) -> pd.DataFrame:
        return self.distinct[self.distinct[self.centre].notna()]

    @cached_property
    def _layout(self) -> Layout:
        return layout_in(self.source, self.variable)

    def in_words(self) -> str:
        """What follows the subject, as in "is estimated at 326 (95% credible interval ...)"."""
        known = self.known
        places = {label: self._place(label) for label in known.index}
        if len(known) <= _MOST_LISTED:
            figures = [self._figure(known, x, places[x], i == 0) for i, x in enumerate(known.index)]
            return f"is estimated at {listed(figures)}"
        return f"is estimated to range {self._range(known, places, True)}"

    def row_in_words(self, label: str) -> str:
        """The same for one row, which the subject names."""
        if label not in self.known.index:
            return "is not identified"
        return f"is estimated at {self._figure(self.rows, label, '', True)}"

    def by_group(self) -> list[str]:
        """The range of each over time, where the sentence gives only that of them all."""
        if len(self.known) <= _MOST_LISTED or TIME not in self._layout.settings:
            return []
        series = series_of(self._layout.settings, values_of(self._layout, self.rows))
        lines = []
        for each in series if 1 < len(series) <= _MOST_SERIES else ():
            rows = self.rows.iloc[list(each.rows.values())]
            places = dict(zip(rows.index, map(self._time, each.rows)))
            rows = rows[rows[self.centre].notna()]
            if rows[self.centre].round(9).nunique() > 1:
                lines.append(f"{each.name}: {self._range(rows, places, False)}")
            elif len(rows):
                lines.append(f"{each.name}: {self._figure(rows, rows.index[0], '', False)}")
        return lines

    def _range(self, rows: pd.DataFrame, places: dict[str, str], is_first: bool) -> str:
        lowest, highest = rows[self.centre].idxmin(), rows[self.centre].idxmax()
        start = self._figure(rows, lowest, places[lowest], is_first)
        return f"from {start} to {self._figure(rows, highest, places[highest], False)}"

    def _time(self, label: object) -> str:
        is_year = self.unit.endswith("per year") and label in _CALENDAR_YEARS
        return f"the year from {label}" if is_year else f"{_TIMES[self._layout.clock]} {label}"

    def _place(self, label: str) -> str:
        """A row's label in words, such as "sex=F, session 2019"."""
        if "[" not in label:
            return ""
        if len(self.distinct) < len(self.rows):
            # Bare times, or "otherwise", would say nothing without the variable's name.
            return label if TIME in self._layout.settings else label.partition("[")[2][:-1]
        setting = self._layout.settings.iloc[self.rows.index.get_loc(label)]
        words = []
        for name, x in setting.items():
            if name == TIME:
                words.append(self._time(x))
            else:
                words.append(str(x) if str(x).startswith(f"{name}=") else f"{name}={x}")
        return ", ".join(words)

    def _figure(self, rows: pd.DataFrame, label: str, place: str, is_first: bool) -> str:
        """The unit and the kind of interval are said once."""
        value, lower, upper = as_text(rows.loc[[label]]).iloc[0][[self.centre, "lower", "upper"]]
        where = f" for {place}" if place else ""
        if is_first:
            value += self.unit
        if rows.loc[label, "lower"] == rows.loc[label, "upper"]:
            return f"{value}{where} (fixed, or certain under this model)"
        ends = f"{lower} to {'no upper limit' if upper == 'inf' else upper}"
        if "nan" in (lower, upper):
            ends = "none could be found"
        if is_first:
            ends = f"95% {'credible' if self.centre == 'median' else 'confidence'} interval {ends}"
        return f"{value}{where} ({ends})"
