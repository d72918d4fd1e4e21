"""The value of each variable for each kind of animal on each occasion."""

from collections.abc import Mapping, Sequence
from dataclasses import replace
from functools import partial
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from capture_models._formulas.lasting import Lasting
from capture_models._formulas.parse import Formula
from capture_models._formulas.scope import FILL_IN, PAIR, Scope, is_unusable
from capture_models._formulas.values import CONSTANTS
from capture_models._shared import Array, limits, unknown
from capture_models.errors import DataError, ModelError
from capture_models.observations import Timed
from capture_models.observations import _has as has
from capture_models.observations._covariates import DANGER_OF_GAPS, time_varying
from capture_models.observations._histories.animals import animal_name, not_yet_lost
from capture_models.observations._needs import covariate_table
from capture_models.observations._schedule import covariates_by_occasion

_MOST_COPIED = 2_000_000
# Variables of other models or programs, for which the nearest spelling would be bad advice.
_ELSEWHERE = {
    "Time": "RMark's Time, a straight line, is called trend here. time is a factor.",
    "b": 'b, for caught before, belongs to "closed". In "cormack" every animal has been.',
    "cohort": 'cohort belongs to "cormack" and its kin. This rate includes animals never marked.',
    "mixture": "This rate takes no hidden classes, and the data have no column mixture.",
    "animal": "The data have no column animal, and this rate takes no (1|animal) in this form.",
    "age": 'The data have no column age. Only rates of marked animals, as in "cormack", count it.',
}
_DANGER_OF_CARRYING = (
    "Beware of carrying the last value forward, or of filling in a mean: an animal is measured "
    "only when it is caught, so either biases the slope, most often towards 0. Leaving such "
    "animals out is worse, since it keeps only those that were always caught. Use the value at "
    'first capture; or cut it into classes, and fit those as the states of "multistate".'
)


class Levels(NamedTuple):
    """A built-in factor whose levels have an order, and which no column may hide."""

    codes: Array
    names: Sequence[Any]


class BySlot(NamedTuple):
    """A covariate of the slots, such as a trap's: its values, and each slot's row among them."""

    values: pd.Series
    row: Array


class ByPair(NamedTuple):
    """A covariate of a move, by slot. It follows from the factors `state` and `to`."""

    values: Array


class Profiles:
    """Rows of the data that no formula can tell apart share a profile.

    `rows` selects the rows of `covariates` that the model uses, and `also` holds anything else
    that must be the same within a profile. `copies` is how many rows stand for each animal.
    """

    def __init__(
        self,
        data: Timed,
        formulas: Sequence[Formula],
        rows: Array,
        weights: Array,
        also: Sequence[Array] = (),
        copies: int = 1,
    ) -> None:
        self.data, self._weights, self._copies = data, weights, copies
        given = covariate_table(data)
        self._counts = np.abs(getattr(data, "freq", np.ones(len(given)))) / copies
        self._lasting = Lasting.of(given, self._counts, formulas)
        self._all = self._lasting.table
        self._series = time_varying(given, data.labels) if has.histories(data) else {}
        self._occasions, self._group_keys = covariates_by_occasion(data)
        self._values: dict[str, pd.DataFrame] = {}
        for name in (name for formula in formulas for name in self._lasting.needed(formula)):
            for column in self._sources(name):
                if column != "time" and (column in self._all or column in self._series):
                    self._values[column] = self._individual(column).iloc[rows]
        nodes = [self._all[[x.node]].iloc[rows] for x in formulas if x.of_animals]
        blocks = [*self._values.values(), *nodes, *(pd.DataFrame(x) for x in also)]
        self.index = np.zeros(len(rows), int)
        if blocks:
            table = pd.concat([b.reset_index(drop=True) for b in blocks], axis=1, ignore_index=True)
            self.index = table.groupby(list(table), dropna=False, observed=True).ngroup().to_numpy()
        self.leaders = np.unique(self.index, return_index=True)[1]
        self._rows = rows

    def __len__(self) -> int:
        return len(self.leaders)

    @property
    def table(self) -> pd.DataFrame:
        """The data's covariates, with the defined variables that an animal has for life."""
        return self._all

    @property
    def covariates(self) -> dict[str, pd.DataFrame]:
        """The individual covariates in use, by profile: one column, or one for each occasion."""
        return {name: values.iloc[self.leaders] for name, values in self._values.items()}

    @property
    def changing(self) -> list[str]:
        """Those of the covariates that change over time."""
        return [name for name, values in self._values.items() if values.shape[1] > 1]

    def total(self, values: Array) -> Array:
        """The sum of each profile's rows, each counted as often as it occurs."""
        from scipy.sparse import csc_array

        cells = self._weights.astype(float), (self.index, np.arange(len(values)))
        member, flat = csc_array(cells, (len(self), len(values))), values.reshape(len(values), -1)
        # A few columns at a time, since the product copies them as floats.
        parts = np.array_split(flat, flat.size // _MOST_COPIED + 1, axis=1)
        return np.hstack([member @ part for part in parts]).reshape(len(self), *values.shape[1:])

    def follows_occasions(self, formula: Formula) -> bool:
        """Whether the formula lets one occasion differ sharply from its neighbours."""
        return any(
            name == "time" or self._is_by_occasion(name) or name in self._series
            for name in formula.variables
        )

    def _who(self, row: int) -> str:
        if has.histories(self.data):
            return animal_name(self.data, row)
        return f"group {row + 1}"

    def _is_by_occasion(self, name: str) -> bool:
        return name in self._occasions and name not in self._group_keys

    def _keys(self, name: str) -> list[str]:
        """The individual covariates by which an occasion covariate differs."""
        varies = self._occasions[name].groupby(level=0).nunique(dropna=False).max() > 1
        return list(self._group_keys) if varies else []

    def _individual(self, name: str) -> pd.DataFrame:
        """A covariate by animal: one column, or one for each occasion."""
        if name in self._all:
            return self._all[[name]]
        assert has.histories(self.data)
        values = self._all.reindex(columns=[column or "" for column in self._series[name]])
        values.columns = range(self.data.n_occasions)
        # Only predictive draws ask what would have followed a loss on capture.
        return values.where(not_yet_lost(self.data), values.ffill(axis=1))

    def scope(
        self, formula: Formula, occasion: Array, needed: Array, built_in: Mapping[str, Any]
    ) -> Scope:
        """`occasion` is each slot's, `needed` is by row and slot, and `built_in` adds factors."""
        cells, what = len(self) * len(occasion), "kinds of animal times occasions"
        limits.check(f"{formula} has", cells, what, limits.SCOPE_CELLS, "Round a covariate")
        animals = self.total(needed)
        used = animals > 0
        profile, slot = np.nonzero(used)
        at = occasion[slot]
        columns = {"time": pd.Categorical.from_codes(at, list(self.data.labels))}
        formula.definitions.check_new(["time", "trend", *built_in, *self._series, *self._occasions])
        names = self._lasting.needed(formula)
        for name, values in self._values.items():
            if wanted := [x for x in names if name in self._sources(x)]:
                column = occasion if values.shape[1] > 1 else 0 * occasion
                if wanted != [name] or name in formula.names:  # a definition may not need them all
                    self._check_complete(formula, name, occasion, needed)
                columns[name] = _pick(values, self.leaders[profile], column[slot])
        frame, labelled_by = pd.DataFrame(columns), {}
        for name in names:
            supplied = built_in.get(name)
            if isinstance(supplied, Levels | BySlot | ByPair) and (
                name in frame or name in self._occasions
            ):
                raise ModelError(
                    f"{formula}: this model has its own {name}, and so do the data's "
                    "covariates. Rename that covariate, or leave it out."
                )
            if isinstance(supplied, Levels):
                codes = np.broadcast_to(supplied.codes, used.shape)[used]
                frame[name] = pd.Categorical.from_codes(codes, list(supplied.names))
            elif isinstance(supplied, BySlot):
                frame[name] = supplied.values.iloc[supplied.row[slot]].reset_index(drop=True)
            elif isinstance(supplied, ByPair):
                frame[name], labelled_by[name] = supplied.values[slot], list(PAIR)
            if name in frame:
                continue
            if self._is_by_occasion(name):
                frame[name] = self._by_occasion(name, frame, at)
                labelled_by[name] = [*self._keys(name), "time"]
            elif name == "trend":
                frame[name], labelled_by[name] = self.data.times[at] - self.data.times[0], ["time"]
            elif name in built_in:
                frame[name] = pd.Categorical(np.broadcast_to(built_in[name], used.shape)[used])
            elif name not in CONSTANTS:
                known = ["time", "trend", *built_in, *self._all, *self._series, *self._occasions]
                known += getattr(formula.text, "definitions", formula.definitions).trees
                problem = _ELSEWHERE.get(name) or unknown("variable", name, dict.fromkeys(known))
                raise ModelError(f"{formula}: {problem}")

        def refuse_gap(name: str, cell: int) -> None:
            is_cell = (self.index == profile[cell])[:, None] & (
                np.arange(len(occasion)) == slot[cell]
            )
            self._check_complete(formula, name, occasion, needed & is_cell)

        reached = formula.definitions.reached(formula.names)
        means = self._means([*frame, *reached], built_in)
        sample = partial(self._sample, frame, animals[used])
        for_life = tuple(x for x in self._all if x in self._values or x in reached)
        scope = Scope(formula, frame, used, self._lasting, means, sample, labelled_by, for_life)
        of_pairs = tuple(x for x in frame if isinstance(built_in.get(x), ByPair))
        scope = replace(scope, of_pairs=of_pairs).completed(refuse_gap)
        if formula.of_animals and formula.node in self._all:
            points = self._all[formula.node].to_numpy()[self._rows[self.leaders[profile]]]
            scope = replace(scope, frame=scope.frame.assign(**{formula.node: points}))
        return scope

    def _means(self, names: list[str], built_in: Mapping[str, Any]) -> dict[str, float]:
        """Of those that are numbers, and belong to an animal or a slot."""
        means = {}
        for name in set(names) - {"time"}:
            if isinstance(supplied := built_in.get(name), BySlot):
                if supplied.values.dtype.kind in "iuf":
                    means[name] = float(supplied.values.mean())
            elif name in self._all or name in self._series:
                values = self._individual(name).iloc[self._rows].infer_objects()
                if all(x.dtype.kind in "iuf" or x.isna().all() for _, x in values.items()):
                    means[name] = self._mean(values)
        return means

    def _sample(self, cells: pd.DataFrame, counts: Array, names: list[str]) -> tuple[Any, Array]:
        """The table that holds these variables, so that phi and p learn the same from it."""
        if all(name in self._all and name != "time" for name in names):
            return self._all[names], self._counts
        times = self.data.times
        table = self._occasions
        if "trend" not in table:
            table = table.assign(trend=(times - times[0])[table.index])
        if all(name in table and name not in self._values for name in names):
            if not any(self._keys(name) for name in names if name in self._occasions):
                table = table.groupby(level=0).first()
            return table[names], np.ones(len(table))
        return cells[names], counts / self._copies

    def _sources(self, name: str) -> list[str]:
        """The individual covariates that decide this variable."""
        return self._keys(name) if self._is_by_occasion(name) else [name]

    def _mean(self, table: pd.DataFrame) -> float:
        values = table.to_numpy(float, na_value=np.nan)
        if not (known := np.isfinite(values)).any():
            return np.nan
        return float(np.average(np.where(known, values, 0), weights=known * self._weights[:, None]))

    def _check_complete(self, formula: Formula, name: str, occasion: Array, needed: Array) -> None:
        values = self._values[name]
        column = occasion if values.shape[1] > 1 else 0 * occasion
        missing = values.apply(is_unusable).to_numpy(bool)[:, column] & needed
        if (blanks := np.argwhere(missing)).size:
            row, slot = blanks[0]
            name = self._lasting.missing_behind(formula, name, self._rows[row])
            when = f" on occasion {self.data.labels[occasion[slot]]}" if column.any() else ""
            is_category = name in self._all and not pd.api.types.is_numeric_dtype(self._all[name])
            is_category |= name in self._all and self._all[name].nunique() == 2
            remedy = "Give its true value if that was recorded"
            if is_category:
                remedy = f"Pass impute={[name]} to sum over its values"
            raise DataError(
                f"{name} is missing for {self._who(self._rows[row])}{when}. {remedy}, or leave "
                f"{name} out of the formula. {_DANGER_OF_CARRYING if when else DANGER_OF_GAPS}"
            )

    def _by_occasion(self, name: str, frame: pd.DataFrame, at: Array) -> pd.Series:
        table, keys = self._occasions, self._keys(name)
        if keys:
            index = pd.MultiIndex.from_arrays([table.index, *(table[key] for key in keys)])
            wanted = pd.MultiIndex.from_arrays([at, *(frame[key] for key in keys)])
            values = table[name].set_axis(index).reindex(wanted)
        else:
            values = table[name].groupby(level=0).first().reindex(at)
        if (blanks := np.flatnonzero(is_unusable(values))).size:
            row = blanks[0]
            group = "".join(f" for {key} {frame[key].iloc[row]}" for key in keys)
            label = self.data.labels[at[row]]
            raise DataError(f"Occasion {label}: {name} is missing{group}. {FILL_IN.format(name)}")
        return values.reset_index(drop=True)


def _pick(values: pd.DataFrame, row: Array, column: Array) -> pd.Series:
    """One value for each pair of row and column."""
    if values.shape[1] == 1:
        return values.iloc[row, 0].reset_index(drop=True)
    return pd.Series(values.to_numpy()[row, column]).infer_objects()
