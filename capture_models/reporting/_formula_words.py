"""A formula, and the variables that it defines, as a methods paragraph puts them."""

from collections.abc import Collection

from capture_models._formulas.design import Design
from capture_models._formulas.parse import RandomEffect, Term
from capture_models._formulas.parts import Part
from capture_models._formulas.slopes import RandomColumn
from capture_models._formulas.syntax import Node
from capture_models._formulas.values import is_test
from capture_models.reporting._blocks import listed

# A column of the data may hide any of these.
_BUILT_IN = {
    "trend": "time",
    "age": "time since marking",
    "time_since_marking": "time since marking",
    "cohort": "occasion of marking",
    "b": "earlier capture",
    "to": "destination",
    "mixture": "hidden class",
}
_CURVES = {"poly": "a polynomial", "ns": "a natural spline", "bs": "a B-spline"}
_SIGNS = {
    "==": "was",
    "!=": "was not",
    "<": "was below",
    "<=": "was at most",
    ">": "was above",
    ">=": "was at least",
    "%in%": "was among",
    "&": "and",
    "|": "or",
}


class FormulaWords:
    def __init__(self, design: Design, own_columns: Collection[str]) -> None:
        self._design, self._formula = design, design.formula
        hidden = {*own_columns, *design.formula.definitions.trees}
        self._built_in = {name: x for name, x in _BUILT_IN.items() if name not in hidden}

    def rate(self, link: str) -> str:
        """What follows the rate's name, as in "was allowed to differ by sex"."""
        formula = self._formula
        single = [term[0] for term in formula.terms if len(term) == 1]
        crossed = [term for term in formula.terms if len(term) > 1]
        factors = [part for part in single if self._is_factor(part) and not part.is_test]
        clauses = []
        if self._design.is_saturated and len(formula.terms) > 1 and not self._has_test():
            names = [self._name(x) for x in self._design.variables]
            if len(names) == 1:
                return f"was allowed to differ by {names[0]}"
            return f"was allowed its own value for each combination of {listed(names)}"
        if factors:
            clauses.append(f"to differ by {listed([self._part(part) for part in factors])}")
        clauses += [self._single(part) for part in single if part not in factors]
        clauses += [f"to have {self._random_effect(effect)}" for effect in formula.random]
        if formula.of_animals:
            clauses.append("to have a normal random effect of each animal")
        clauses += [f"to have the offset {part.tree.operands[0]}" for part in formula.offsets]
        if not clauses and not crossed:
            return "was constant"
        text = listed(clauses or ["to vary"])
        if crossed:
            text += f", with {listed([self._interaction(term) for term in crossed])},"
        return f"was allowed {text} on the {link} scale"

    def definitions(self) -> dict[str, str]:
        """What each name that the user defined stands for."""
        trees = self._formula.definitions.trees
        return {
            name: f"{'whether ' if is_test(tree) else ''}{self.expression(tree)}"
            for name, tree in trees.items()
            if name != str(tree)
        }

    def spread(self, column: RandomColumn) -> str:
        """What follows "the sd of its"."""
        by = self._grouping(column.effect)
        if not column.term:
            return f"random effect of {by}"
        is_scaled = any(map(self._design.slopes.is_number, column.term))
        return f"random slope on {'standardised ' if is_scaled else ''}{column.slope} by {by}"

    def correlated(self, first: RandomColumn, second: RandomColumn) -> str:
        a, b = (f"the slope on {x.slope}" if x.term else "the level" for x in (first, second))
        return f"{a} with {b}, by {self._grouping(first.effect)},"

    def _grouping(self, effect: RandomEffect) -> str:
        names = [self._name(name) for name in effect.grouping]
        return names[0] if len(names) == 1 else f"each combination of {listed(names)}"

    def _random_effect(self, effect: RandomEffect) -> str:
        by = self._grouping(effect)
        slopes = listed([" times ".join(map(self._part, term)) for term in effect.terms if term])
        if effect.terms == ((),):
            return f"a normal random effect of {by}"
        if () in effect.terms:
            return f"a normal random effect of {by} with a correlated random slope on {slopes}"
        return f"a normal random slope on {slopes} by {by}"

    def _has_test(self) -> bool:
        return any(part.is_test for part in self._formula.parts)

    def _is_factor(self, part: Part) -> bool:
        if not (part.is_plain and self._design.is_axis(part.name)):
            return part.is_test or part.is_cast
        return part.name not in self._design.ranges or self._design.rows[part.name].nunique() == 2

    def _name(self, name: str) -> str:
        return "occasion" if name == "time" else self._built_in.get(name, name)

    def _part(self, part: Part) -> str:
        if part.is_test:
            return f"whether {self.expression(part.tree)}"
        if part.is_plain or part.is_cast:
            return self._name(part.variables[0])
        return self.expression(part.tree)

    def _single(self, part: Part) -> str:
        if part.is_test:
            return f"to depend on {self._part(part)}"
        if curve := part.tree.is_call(*_CURVES) and _CURVES[part.tree.symbol]:
            return f"to follow {curve} in {self.expression(part.tree.operands[0])}"
        return f"to change linearly with {self._part(part)}"

    def _interaction(self, term: Term) -> str:
        slopes = [self._part(part) for part in term if not self._is_factor(part)]
        factors = [self._part(part) for part in term if self._is_factor(part)]
        if len(slopes) == 1:
            return f"a separate effect of {slopes[0]} by {listed(factors)}"
        return f"an interaction of {listed([*factors, *slopes])}"

    def expression(self, tree: Node) -> str:
        """Tests and choices in words. Arithmetic is clearer as it was written."""
        if tree.is_call("I"):
            return self.expression(tree.operands[0])
        if tree.is_call("ifelse"):
            test, yes, no = map(self.expression, tree.operands)
            return f"{yes} where {test}, and otherwise {no}"
        if tree.is_call("c"):
            return listed([self.expression(operand) for operand in tree.operands])
        if tree.is_operator(":"):
            return " to ".join(map(str, tree.operands))
        if tree.is_operator("!"):
            return f"it was false that ({self.expression(tree.operands[0])})"
        if tree.is_operator(*_SIGNS):
            left, right = (
                f"({self.expression(x)})" if _needs_brackets(x, tree) else self.expression(x)
                for x in tree.operands
            )
            return f"{left} {_SIGNS[tree.symbol]} {right}"
        if tree.kind == "text":
            return f'"{tree.symbol[1:-1]}"'
        return self._name(tree.symbol) if tree.kind == "name" else str(tree)


def _needs_brackets(operand: Node, within: Node) -> bool:
    is_other_join = operand.is_operator("&", "|") and operand.symbol != within.symbol
    return is_other_join or operand.is_call("ifelse")
