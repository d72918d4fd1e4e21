"""What each level of a random effect multiplies: 1, or a standardised covariate."""

from collections import Counter
from collections.abc import Callable
from dataclasses import dataclass
from itertools import combinations, product

import numpy as np
import pandas as pd

from capture_models._formulas import values
from capture_models._formulas.factors import plain
from capture_models._formulas.parse import Formula, RandomEffect, Term
from capture_models._formulas.parts import Part
from capture_models._formulas.scope import Scope
from capture_models._shared import Array, limits
from capture_models.errors import ModelError

_MOST_CORRELATED = 8  # the work on their correlations grows as the cube


@dataclass(frozen=True)
class RandomColumn:
    """One normal effect for each level of a grouping: an intercept, or a slope."""

    effect: RandomEffect
    term: Term

    @property
    def slope(self) -> str:
        return ":".join(part.name for part in self.term) or "1"

    @property
    def label(self) -> str:
        return f"{self.slope}|{self.effect.label}" if self.term else self.effect.label


class Slopes:
    """The columns of a formula's random effects.

    A number is in standard deviations from its mean, so that neither its origin nor its unit
    matters. Two levels are at -1/2 and 1/2, so that their order does not.
    """

    def __init__(self, scope: Scope, is_factor: Callable[[Part], bool]) -> None:
        self._scope, self._is_factor = scope, is_factor
        self._learnt: values.Learnt = {}
        self.columns = [
            RandomColumn(effect, single)
            for effect in scope.formula.random
            for term in effect.terms
            for single in product(*(part.learn(scope.sample, self._learnt) for part in term))
        ]
        for effect, count in Counter(column.effect for column in self.columns).items():
            what, remedy = f"correlated effects by {effect.label}", "Use fewer slopes, or || for |"
            limits.check(f"{scope.formula} has", count, what, _MOST_CORRELATED, remedy)
        self._refuse_powers()
        self._standard = {
            part: self._standardiser(part, column)
            for column in self.columns
            for part in column.term
        }

    def values(self, column: RandomColumn, frame: pd.DataFrame) -> Array:
        """At settings that hold any defined variables too."""
        found = np.ones(len(frame))
        for part in column.term:
            found = found * self._standard[part](frame)
        return found

    def is_number(self, part: Part) -> bool:
        return not (self._is_factor(part) or part.is_test)

    def _standardiser(self, part: Part, column: RandomColumn) -> Callable[[pd.DataFrame], Array]:
        formula, learnt = self._scope.formula, self._learnt
        if self._is_factor(part):
            levels = self._scope.frame[part.variables[0]].drop_duplicates().sort_values()
            _check_two_levels(formula, column, part, len(levels))
            return lambda frame: (np.asarray(frame[part.variables[0]]) == levels.iloc[1]) - 0.5
        if np.ptp(in_cells := part.numbers(self._scope.frame, learnt)) == 0:
            raise ModelError(
                f"{formula}: {part.name} never varies, so it has no slope. Leave it out."
            )
        if part.is_test:
            _check_two_levels(formula, column, part, len(np.unique(in_cells)))
            return lambda frame: part.numbers(frame, learnt) - 0.5
        table, counts = self._scope.sample(list(dict.fromkeys(part.variables)))
        with values.needing_numbers(part.name):
            x = plain(values.evaluate(part.tree, table, learnt, part.column or 0)) + 0.0
        x, counts = x[np.isfinite(x)], counts[np.isfinite(x)]
        mean = np.average(x, weights=counts)
        sd = np.sqrt(np.average((x - mean) ** 2, weights=counts))
        return lambda frame: (part.numbers(frame, learnt) - mean) / sd

    def _refuse_powers(self) -> None:
        """Far from its origin a covariate is all but its own square, so the origin would matter."""
        singles = [x for x in self.columns if len(x.term) == 1 and self.is_number(x.term[0])]
        for first, second in combinations(singles, 2):
            (a,), (b,) = first.term, second.term
            is_same_grouping = set(first.effect.by) == set(second.effect.by)
            if is_same_grouping and a.tree != b.tree and {*a.variables} == {*b.variables}:
                raise ModelError(
                    f"{self._scope.formula}: random slopes on both {a.name} and {b.name} would "
                    f"depend on where the zero of {a.variables[0]} lies. For a curve, write "
                    f"(poly({a.variables[0]}, 2)|{first.effect.label})."
                )


def _check_two_levels(formula: Formula, column: RandomColumn, part: Part, count: int) -> None:
    by = column.effect
    has_intercept = any(() in x.terms and set(x.by) == set(by.by) for x in formula.random)
    if count != 2 or not has_intercept:
        name = part.variables[0]
        raise ModelError(
            f"{formula}: a random slope is on a number; or, beside a random intercept, on a factor "
            f"with two levels. For an effect of each {name} in each {by.label}, write "
            f"(1|{by.label}) + (1|{by.label}:{name}), with define= to name any test."
        )
