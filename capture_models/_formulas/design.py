"""A formula's design matrix, on standardised covariates."""

from collections.abc import Collection, Mapping
from copy import copy
from dataclasses import replace
from functools import cached_property
from itertools import product
from math import prod
from typing import Any, TypeAlias

import numpy as np
import pandas as pd

from capture_models._formulas.balance import balance, too_far_from_zero
from capture_models._formulas.frames import distinct_rows
from capture_models._formulas.grid import grid_of, in_order
from capture_models._formulas.parse import Formula, Term
from capture_models._formulas.parts import Part
from capture_models._formulas.scope import PAIR, Scope
from capture_models._formulas.slopes import RandomColumn, Slopes
from capture_models._formulas.syntax import Node
from capture_models._formulas.values import Learnt
from capture_models._shared import Array, Kind, limits, warn
from capture_models.errors import ModelError

# A column is a product of parts: each a number, or the indicator of one of a factor's levels.
Column: TypeAlias = tuple[tuple[Part, int | None], ...]


class Design:
    """`rows` holds each distinct setting of the variables, and `index` each cell's row."""

    def __init__(self, formula: Formula, scope: Scope) -> None:
        self.formula, self._scope, frame = formula, scope, scope.frame
        self.node = formula.node if formula.node in frame else ""
        self._learnt: Learnt = {}
        terms = [single for term in formula.terms for single in self._by_column(term)]
        for part in formula.offsets:
            part.learn(scope.sample, self._learnt)
        parts = dict.fromkeys(part for term in terms for part in term)
        self._levels = {
            name: frame[name].drop_duplicates().sort_values().tolist()
            for name in frame
            if not scope.is_number(name)
        }
        self._indexes = {name: pd.Index(levels) for name, levels in self._levels.items()}
        names = formula.definitions.inputs(formula.names, scope.opened)
        self.variables = [name for name in names if name in frame]  # the columns of `rows`
        self.rows, row = distinct_rows(frame, in_order(self.variables))
        self.index = np.zeros(scope.used.shape, int)
        self.index[scope.used] = row
        rows = self.with_defined(self.rows)
        self.slopes = Slopes(scope, self._is_factor)
        self._check_size(len(self.slopes.columns), len(rows))
        numbers = {p.name: p.numbers(rows, self._learnt) for p in parts if not self._is_factor(p)}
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
            not (formula.random or formula.of_animals or formula.offsets)
            and set(self.variables) <= set(self._levels)
            and np.linalg.matrix_rank(uncentred) == len(self.rows)
        )

    @cached_property
    def balance(self) -> Array | None:
        """From balanced coefficients to those of `matrix`; None where they are the same."""
        rows = self.with_defined(self._own_rows)
        parts = {x: self._written_out(x) for term in self._terms for x in term}
        factors = {parts[x]: self.codes(x.variables[0], rows) for x in parts if self._is_factor(x)}
        numbers = {
            parts[x]: x.numbers(rows, self._learnt) / self._scale[x.name]
            for x in parts
            if not self._is_factor(x)
        }
        terms = [tuple(parts[x] for x in term) for term in self._terms]
        return balance(self.matrix(rows), terms, factors, numbers)

    def _written_out(self, part: Part) -> Part:
        """With its definition in place of its name, so that a defined square is known for one."""
        if not (part.is_plain and part.name in self._scope.opened):
            return part
        return replace(part, tree=Node("call", "I", (self.formula.definitions.trees[part.name],)))

    def with_defined(self, frame: pd.DataFrame) -> pd.DataFrame:
        """These settings, with the definitions that follow from `variables`."""
        definitions, scope = self.formula.definitions, self._scope
        lacking = [name for name in scope.opened if name not in frame]
        needed = definitions.reached(self.formula.names, lacking)
        return definitions.added(set(lacking) & set(needed), frame, scope.learnt)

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
        return self.split_by(self.grid()[1])

    def split_by(self, more: Collection[str]) -> "Design":
        """The same design, with a row for each value of these variables too."""
        split, names = copy(self), in_order([*self.variables, *more])
        if self.node:
            names.append(self.node)
        split.rows, row = distinct_rows(self._scope.frame, names)
        split.index = np.zeros_like(self.index)
        split.index[self._scope.used] = row
        return split

    @property
    def random_columns(self) -> list[RandomColumn]:
        return [x for x in self.slopes.columns if x.effect in self.formula.random]

    def typical(self, given: Collection[str] = ()) -> "Design":
        """The same design for an average level of each random effect, which then labels nothing.

        An effect stays if one of its variables is `given`.
        """
        formula, other = self.formula, copy(self)
        kept = tuple(x for x in formula.random if set(x.grouping) & set(given))
        sloping = [
            name for x in formula.random for part in x.slope_parts for name in part.variables
        ]
        other.formula = replace(formula, random=kept, labelled_by=(*formula.labelled_by, *sloping))
        other._scope = replace(self._scope, formula=other.formula)
        return other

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
        frame = self.with_defined(frame)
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
        rows = self.with_defined(self.rows)
        # Counted first, since the choice below takes long for a large formula.
        sizes = [[len(levels) for levels in self._choices(term)] for term in terms]
        contrasts = sum(prod(max(size - 1, 1) for size in of_term) for of_term in sizes)
        self._check_size(max(contrasts, *map(prod, sizes)), len(self.rows))
        for term in terms:
            choices = self._choices(term)
            candidates = list(product(*choices))
            chosen = set()
            for levels in sorted(candidates, key=lambda levels: 0 in levels):
                values = self._column(tuple(zip(term, levels)), rows, known)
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
        numbers = [name for name in in_order(self.variables) if name not in self._levels]
        return {name: (self.rows[name].min(), self.rows[name].max()) for name in numbers}

    def range_of(self, name: str) -> tuple[float, float] | None:
        """The same for any number that it depends on, even by way of a definition."""
        scope = self._scope
        if name not in self.formula.definitions.reached(self.formula.names):
            return None
        if name in scope.frame and scope.is_number(name):
            return scope.frame[name].min(), scope.frame[name].max()
        if name not in scope.frame and scope.lasting.is_number(name):
            return scope.lasting.table[name].min(), scope.lasting.table[name].max()
        return None

    def is_axis(self, name: str) -> bool:
        """Whether results are reported for each value: a factor, or an animal's yes or no."""
        return self._scope.is_axis(name)

    def is_held_at_mean(self, name: str) -> bool:
        return name in self._scope.means and not self.is_axis(name)

    def mean_of(self, name: str) -> float:
        """That of a number: over the animals if it is theirs, and else over the occasions."""
        scope = self._scope
        if name in scope.means:
            return scope.means[name]
        return float(
            distinct_rows(scope.frame, [name, *scope.labelled_by.get(name, [])])[0][name].mean()
        )

    @property
    def pair_values(self) -> pd.DataFrame:
        """For the formula of a move: each pair of states, with its covariates."""
        return distinct_rows(self._scope.frame, [*PAIR, *self.of_pairs])[0]

    @property
    def of_pairs(self) -> list[str]:
        """The covariates that it has for each pair of states."""
        return list(self._scope.of_pairs)

    @property
    def changing(self) -> list[str]:
        """The definitions that may change during an animal's life."""
        return [x for x in self.formula.definitions.trees if x not in self._scope.lasting.table]

    def matrix(self, frame: pd.DataFrame) -> Array:
        known: dict[str, Array] = {}
        frame = self.with_defined(frame)
        return np.column_stack([self._column(column, frame, known) for column in self._columns])

    @property
    def labels(self) -> list[str]:
        def label(part: Part, level: int | None) -> str:
            name = part.name if level is None else part.variables[0]
            return name if level is None else f"{name}={self._levels[name][level]}"

        return [":".join(label(*pair) for pair in c) or "Intercept" for c in self._columns]

    def grid(
        self,
        given: Mapping[str, Any] | None = None,
        opened: Collection[str] = (),
        as_levels: Collection[str] = (),
    ) -> tuple[pd.DataFrame, list[str]]:
        """Settings to report, and the columns that label them.

        A variable that is not `given` takes each of its levels, its value on each occasion, or
        its mean over the animals: over a group's own, if the other is outside their values.

        A defined variable gives way to those that it is made from, if one of those is given or if
        it is among the `opened`. A number among `as_levels` takes each of its values.
        """
        return grid_of(self._scope, given or {}, opened, as_levels)
