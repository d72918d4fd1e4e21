"""A formula's design matrix, on standardised covariates, and the grid on which to report it."""

from collections.abc import Mapping
from copy import copy
from functools import cached_property
from itertools import product
from math import prod
from typing import Any, TypeAlias

import numpy as np
import pandas as pd

from capture_models._formulas.balance import balance, too_far_from_zero
from capture_models._formulas.means import as_labels, own_means
from capture_models._formulas.parse import Formula, Term
from capture_models._formulas.parts import Learnt, Part
from capture_models._formulas.scope import Scope
from capture_models._shared import Array, Kind, limits, unknown, warn
from capture_models.errors import ModelError

# A column is a product of parts: each a number, or the indicator of one of a factor's levels.
Column: TypeAlias = tuple[tuple[Part, int | None], ...]

_LAST_AXES = ["b", "age", "time_since_marking", "time"]


class Design:
    """`rows` holds each distinct setting of the variables, and `index` each cell's row."""

    def __init__(self, formula: Formula, scope: Scope) -> None:
        self.formula, self._scope, frame = formula, scope, scope.frame
        self._learnt: Learnt = {}
        terms = [single for term in formula.terms for single in self._by_column(term)]
        for part in formula.offsets:
            part.learn(scope.sample, self._learnt)
        parts = dict.fromkeys(part for term in terms for part in term)
        self._levels = {
            name: frame[name].drop_duplicates().sort_values().tolist()
            for name in frame
            if name in formula.levelled or isinstance(frame[name].dtype, pd.CategoricalDtype)
        }
        self._indexes = {name: pd.Index(levels) for name, levels in self._levels.items()}
        self.rows, row = distinct_rows(frame, _in_order(formula.variables))
        self.index = np.zeros(scope.used.shape, int)
        self.index[scope.used] = row
        numbers = {
            p.name: p.numbers(self.rows, self._learnt) for p in parts if not self._is_factor(p)
        }
        if constant := [name for name, values in numbers.items() if np.ptp(values) == 0]:
            name = constant[0]
            raise ModelError(f"{formula}: {name} never varies, so it has no slope. Leave it out.")
        self._scale = {name: values.std() for name, values in numbers.items()}
        self._centre = {name: 0.0 for name in numbers}
        self._terms, self._own_rows = self._with_margins(terms), self.rows
        self._columns = self._choose_columns(self._terms)
        self._warn_of_lost_digits()
        uncentred = self.matrix(self.rows)
        self._centre = {name: values.mean() for name, values in numbers.items()}
        change = np.linalg.lstsq(uncentred, self.matrix(self.rows))[0] if numbers else None
        if change is None or not np.allclose(uncentred @ change, self.matrix(self.rows), atol=1e-6):
            # Without the terms of lower order, centring would change the model.
            self._centre, change = dict.fromkeys(numbers, 0.0), np.eye(len(self._columns))
        scales = [np.prod([self._scale.get(p.name, 1) for p, _ in c]) for c in self._columns]
        # From the coefficients of `matrix` to those in the user's units.
        self.to_user = change / np.array(scales)[:, None]
        self.is_saturated = (
            not (formula.random or formula.offsets)
            and set(formula.variables) <= set(self._levels)
            and np.linalg.matrix_rank(uncentred) == len(self.rows)
        )

    @cached_property
    def balance(self) -> Array | None:
        """From balanced coefficients to those of `matrix`; None where they are the same."""
        rows, parts = self._own_rows, dict.fromkeys(x for term in self._terms for x in term)
        factors = {x: self.codes(x.variables[0], rows) for x in parts if self._is_factor(x)}
        numbers = {
            x: x.numbers(rows, self._learnt) / self._scale[x.name]
            for x in parts
            if x not in factors
        }
        return balance(self.matrix(rows), self._terms, factors, numbers)

    def _warn_of_lost_digits(self) -> None:
        numeric = {x: self.rows[x] for x in self.ranges if self.rows[x].nunique() > 1}
        distances = {name: abs(x.mean()) / x.std() for name, x in numeric.items()}
        if names := too_far_from_zero(self._terms, distances):
            warn(
                f"{self.formula}: the values of {' and '.join(names)} are so far from 0, for their "
                "spread, that rounding spoils their powers and products, and so the estimates. "
                "Subtract a round number from them, or use poly().",
                Kind.APPROXIMATION,
            )

    def by_reported_row(self) -> "Design":
        """The same design, with rows split by whatever else labels the reported values."""
        split, names = copy(self), _in_order([*self.formula.variables, *self.grid()[1]])
        split.rows, row = distinct_rows(self._scope.frame, names)
        split.index = np.zeros_like(self.index)
        split.index[self._scope.used] = row
        return split

    def named(self, name: str) -> "Design":
        """The same design, for a parameter that is derived from this one."""
        other = copy(self)
        other.formula = self.formula.named(name)
        return other

    def _by_column(self, term: Term) -> list[Term]:
        """A term for each column of a polynomial or spline, or each product of such columns."""
        columns = [part.learn(self._scope.sample, self._learnt) for part in term]
        self._check_size(prod(map(len, columns)), 0)
        return list(product(*columns))

    def _check_size(self, columns: int, rows: int) -> None:
        remedy = (
            "Is a number stored as text? Otherwise cross fewer terms, merge levels, or use a "
            "random effect, (1|name)"
        )
        limits.check(f"{self.formula} has", columns, "coefficients", limits.COEFFICIENTS, remedy)
        cells, what = columns * rows, "coefficients times different settings of its variables"
        limits.check(f"{self.formula} has", cells, what, limits.DESIGN_CELLS, "Round a covariate")

    def offset(self, frame: pd.DataFrame) -> Array:
        """What the formula adds with no coefficient."""
        parts = (part.numbers(frame, self._learnt) for part in self.formula.offsets)
        return sum(parts, np.zeros(len(frame)))

    def _is_factor(self, part: Part) -> bool:
        if part.is_plain:
            return isinstance(self._scope.frame[part.name].dtype, pd.CategoricalDtype)
        return part.is_cast

    def _with_margins(self, terms: list[Term]) -> list[Term]:
        """A test is a factor in R, so I(x > 0):z has a slope for false too, unless z is there."""
        for i, term in enumerate(terms):
            for test in (part for part in term if part.is_test):
                margin = tuple(part for part in term if part != test)
                # A factor stands in for a missing intercept.
                factors = [other for other in terms if all(map(self._is_factor, other))]
                if not any(set(margin) <= set(x) for x in (terms[:i] if margin else factors)):
                    return self._with_margins(sorted([*terms, margin], key=len))
        return terms

    def _choices(self, term: Term) -> list[Any]:
        """The levels of each of the term's factors; None for a number."""
        return [
            range(len(self._levels[p.variables[0]])) if self._is_factor(p) else [None] for p in term
        ]

    def _choose_columns(self, terms: list[Term]) -> list[Column]:
        """Treatment contrasts, and a first level's column too where no earlier term covers it."""
        kept: list[Column] = []
        basis = np.zeros((0, len(self.rows)))
        known: dict[str, Array] = {}
        # Counted first, since the choice below takes long for a large formula.
        sizes = [[len(levels) for levels in self._choices(term)] for term in terms]
        contrasts = sum(prod(max(size - 1, 1) for size in of_term) for of_term in sizes)
        self._check_size(max(contrasts, *map(prod, sizes)), len(self.rows))
        for term in terms:
            choices = self._choices(term)
            candidates = list(product(*choices))
            chosen = set()
            for levels in sorted(candidates, key=lambda levels: 0 in levels):
                values = self._column(tuple(zip(term, levels)), self.rows, known)
                rest = values - (basis @ values) @ basis
                rest -= (basis @ rest) @ basis
                is_new = rest @ rest > 1e-16 * (values @ values)
                if is_new:
                    basis = np.vstack([basis, rest / np.linalg.norm(rest)])
                if is_new or (0 not in levels and values.any()):
                    chosen.add(levels)
            kept += [tuple(zip(term, levels)) for levels in candidates if levels in chosen]
        return kept

    def _column(self, column: Column, frame: pd.DataFrame, known: dict[str, Array]) -> Array:
        """One column's values. `known` keeps each part's for the next."""
        values = np.ones(len(frame))
        for part, level in column:
            if part.name not in known:
                known[part.name] = (
                    (part.numbers(frame, self._learnt) - self._centre[part.name])
                    / self._scale[part.name]
                    if level is None
                    else self.codes(part.variables[0], frame)
                )
            values = values * (known[part.name] if level is None else known[part.name] == level)
        return values

    def codes(self, name: str, frame: pd.DataFrame) -> Array:
        return self._indexes[name].get_indexer(np.asarray(frame[name]))

    def cells(self, names: list[str]) -> pd.DataFrame:
        """These variables in each used cell."""
        return self._scope.frame[names]

    @property
    def ranges(self) -> dict[str, tuple[float, float]]:
        """The least and greatest value of each variable that is a number."""
        return {n: (x.min(), x.max()) for n, x in self.rows.items() if self._is_number(n)}

    def _is_number(self, name: str) -> bool:
        return name in self.formula.variables and name not in self._levels

    def is_axis(self, name: str) -> bool:
        """Whether results are reported for each value: a factor, or an animal's yes or no."""
        scope = self._scope
        return name in self._levels or (name in scope.means and scope.frame[name].nunique() == 2)

    def matrix(self, frame: pd.DataFrame) -> Array:
        known: dict[str, Array] = {}
        return np.column_stack([self._column(column, frame, known) for column in self._columns])

    @property
    def labels(self) -> list[str]:
        def label(part: Part, level: int | None) -> str:
            name = part.name if level is None else part.variables[0]
            return name if level is None else f"{name}={self._levels[name][level]}"

        return [":".join(label(*pair) for pair in c) or "Intercept" for c in self._columns]

    def grid(self, given: Mapping[str, Any] | None = None) -> tuple[pd.DataFrame, list[str]]:
        """Settings to report, and the columns that label them.

        A variable that is not `given` takes each of its levels, its value on each occasion, or
        its mean over the animals: over a group's own, if the other is outside their values.
        """
        frame, scope = self._scope.frame, self._scope
        values = {name: list(np.atleast_1d(x)) for name, x in (given or {}).items()}
        free = {name: x for name, x in values.items() if self._is_number(name)}
        axes, carried, fixed = [], [], {}
        for name in (name for name in self.formula.variables if name not in free):
            if self.is_axis(name):
                axes.append(name)
            elif name in scope.labelled_by:
                axes += [key for key in scope.labelled_by[name] if key not in free]
                carried.append(name)
            else:
                fixed[name] = scope.means[name]
        axes = _in_order(axes)
        grid = distinct_rows(frame, [*axes, *carried])[0].assign(**fixed)
        groups = [name for name in axes if name in scope.of_animals]
        for name in (name for name in fixed if groups and name in scope.of_animals):
            means = own_means(*scope.sample([*groups, name]), name, groups)
            if len(means):
                row = position(means[groups], pd.DataFrame({x: as_labels(grid[x]) for x in groups}))
                grid[name] = np.append(means[name], fixed[name])[row]
        for name, wanted in values.items():
            if name in free:
                if np.asarray(wanted).dtype.kind not in "iuf":
                    raise ModelError(f"{name} is a number in {self.formula}; got {wanted[0]!r}.")
                grid = grid.merge(pd.DataFrame({name: wanted}), how="cross")
                continue
            if name not in axes:
                raise ModelError(
                    f"{self.formula}: {unknown('variable', name, [*axes, *self.rows])}"
                )
            levels = {str(x): x for x in grid[name].unique()}  # so that 1 finds the level "1"
            wanted = [levels.get(str(x), x) for x in wanted]
            if absent := [x for x in wanted if x not in grid[name].tolist()]:
                raise ModelError(
                    unknown(f"value of {name}", np.asarray(absent[0]).item(), grid[name].unique())
                )
            grid = grid[grid[name].isin(wanted)].reset_index(drop=True)
        return grid, [*axes, *free]


def _in_order(names: list[str]) -> list[str]:
    """Each name once, with the built-in variables last."""
    once = dict.fromkeys(names)
    return sorted(once, key=lambda n: _LAST_AXES.index(n) if n in _LAST_AXES else -1)


def distinct_rows(frame: pd.DataFrame, names: list[str]) -> tuple[pd.DataFrame, Array]:
    """The sorted distinct rows of these columns, and the position of each row among them."""
    row = np.zeros(len(frame), int)
    for name in names:
        codes = pd.factorize(frame[name], sort=True)[0]
        row = np.unique(row * (codes.max() + 1) + codes, return_inverse=True)[1]
    return frame[names].iloc[np.unique(row, return_index=True)[1]].reset_index(drop=True), row


def position(known: pd.DataFrame, wanted: pd.DataFrame) -> Array:
    """Where each wanted row stands among the known ones."""
    if known.columns.empty:
        return np.zeros(len(wanted), int)
    rows = pd.MultiIndex.from_frame(wanted[list(known)])
    return pd.MultiIndex.from_frame(known).get_indexer(rows)
