"""A formula as its terms, by the rules of R's `terms`. What R would ignore is refused."""

from collections.abc import Iterable
from dataclasses import dataclass, field, replace
from typing import Any, TypeAlias

from capture_models._formulas.definitions import Definitions, WithDefinitions
from capture_models._formulas.factors import FACTORS
from capture_models._formulas.parts import Part
from capture_models._formulas.syntax import Node, read
from capture_models._shared import limits
from capture_models.errors import ModelError

# A product of parts. The intercept is the empty term.
Term: TypeAlias = tuple[Part, ...]
ANIMAL = "animal"


@dataclass(frozen=True)
class Formula:
    """A parsed formula for the parameter `name`."""

    name: str
    text: str
    terms: tuple[Term, ...]
    random: Term  # the grouping of a random intercept, if any
    offsets: Term = ()  # what is added with no coefficient
    labelled_by: tuple[str, ...] = ()  # variables that label the results, used or not
    definitions: Definitions = field(default_factory=Definitions, compare=False)  # those it uses
    of_animals: bool = False  # whether it has (1|animal), which is then not in `random`

    @property
    def node(self) -> str:
        """The column that holds each hidden class's point of the quadrature over its animals."""
        return f"({ANIMAL}) {self.name}"

    def named(self, name: str) -> "Formula":
        return replace(self, name=name)

    @property
    def parts(self) -> list[Part]:
        return [part for term in (*self.terms, self.random, self.offsets) for part in term]

    @property
    def names(self) -> list[str]:
        """Its variables as they are written, defined ones among them."""
        used = (name for part in self.parts for name in part.variables)
        return list(dict.fromkeys([*self.labelled_by, *used]))

    @property
    def variables(self) -> list[str]:
        """Those of the data and the model on which it depends, directly or by a definition."""
        return self.definitions.inputs(self.names)

    @property
    def grouping(self) -> list[str]:
        """The variables of its random effect."""
        return [part.name for part in self.random]

    @property
    def levelled(self) -> list[str]:
        """The variables whose every value is a level, even if they hold numbers."""
        cast = [part for term in self.terms for part in term if part.is_cast]
        return [name for part in (*self.random, *cast) for name in part.variables]

    def __str__(self) -> str:
        return f'{self.name}="{self.text}"'


class SavedFormula(str):
    """The text of a formula from an old saved fit, with the terms that it then stood for."""

    terms: tuple[Term, ...]
    random: Term


def parse(name: str, text: Any) -> Formula:
    example = f'Write a formula such as {name}="~1" or {name}="~ sex + time".'
    if not isinstance(text, str):
        raise ModelError(f"{name} must be a formula, not {text!r}. {example}")
    if isinstance(text, SavedFormula):
        return Formula(name, text, text.terms, text.random)
    right = text.strip().removeprefix("~")
    try:
        terms, random, offsets = _whole(read("1" if right == "constant" else right))
    except ModelError:
        raise
    except (ValueError, RecursionError) as error:
        raise ModelError(f'Cannot read {name}="{text}": {error}. {example}') from error
    if not terms:
        raise ModelError(f'{name}="{text}" has no fixed term. {example}')
    given = text.definitions if isinstance(text, WithDefinitions) else Definitions()
    return _defining(Formula(name, text, tuple(sorted(terms, key=len)), random, offsets), given)


def _defining(formula: Formula, given: Definitions) -> Formula:
    """With its definitions. A term such as cut(weight, 3) is one too, named by its own text."""
    in_place = {}

    def named(part: Part) -> Part:
        tree = part.tree
        if tree.is_call("I") and tree.operands[0].is_call(*FACTORS, "ifelse"):
            tree = tree.operands[0]
        if part.is_cast or not tree.is_call(*FACTORS, "ifelse"):
            return part
        in_place[str(tree)] = tree
        return Part(Node("name", str(tree)))

    formula = replace(formula, terms=tuple(tuple(map(named, term)) for term in formula.terms))
    return replace(formula, definitions=(given | Definitions(in_place)).used_by(formula.names))


def _whole(tree: Node) -> tuple[list[Term], Term, Term]:
    """The fixed terms, the random grouping and the offsets. Only here can the intercept go."""
    terms: list[Term] = []
    intercept, groupings, offsets = True, [], []
    for added, piece in _pieces(tree):
        if piece.kind == "number" and float(piece.symbol) in (0, 1):
            intercept = added == bool(float(piece.symbol))
        elif added and piece.is_operator("|"):
            groupings.append(_grouping(piece))
        elif added and (piece.kind, piece.symbol, len(piece.operands)) == ("call", "offset", 1):
            offsets.append(Part(Node("call", "I", piece.operands)))
            offsets[-1].check()
        else:
            terms = _unique(terms + _terms(piece)) if added else _without(terms, piece)
    if len(groupings) > 1:
        raise ValueError("one random intercept is possible, such as (1|time)")
    if intercept:
        terms = [(), *terms]
    return terms, groupings[0] if groupings else (), _merged([tuple(offsets)])


def _pieces(tree: Node) -> list[tuple[bool, Node]]:
    """What is added or taken away, from left to right."""
    if not tree.is_operator("+", "-"):
        return [(True, tree)]
    *left, right = tree.operands
    return [*(_pieces(left[0]) if left else ()), (tree.symbol == "+", right)]


def _grouping(tree: Node) -> Term:
    """The g of (1|g)."""
    slope, by = tree.operands
    if (slope.kind, slope.symbol) == ("number", "1"):
        terms = _terms(by)
        if len(terms) == 1 and all(part.is_plain for part in terms[0]):
            return terms[0]
    raise ValueError("one random intercept is possible, such as (1|time)")


def _terms(tree: Node) -> list[Term]:
    if tree.kind in ("name", "call"):
        Part(tree).check()
        return [(Part(tree),)]
    if len(tree.operands) != 2 or not tree.is_operator("+", "-", "*", ":", "/", "%in%", "**"):
        raise ValueError(f"{tree} is not a term here; arithmetic and tests go inside I()")
    first, second = tree.operands
    left = _terms(first)
    if tree.symbol == "-":
        return _without(left, second)
    if tree.symbol == "**":
        return _power(tree, left)
    right = _terms(second)
    if tree.symbol == "+":
        return _unique(left + right)
    if first == second and len(left) == 1:
        raise ValueError(f"{tree} is just {first}; for its square write I({first}^2)")
    if tree.symbol == "/":
        return _unique(left + _crossed([_merged(left)], right))
    if tree.symbol == "%in%":
        return _crossed(left, [_merged(right)])
    if tree.symbol == "*":
        return _unique(left + right + _crossed(left, right))
    return _unique(_crossed(left, right))


def _power(tree: Node, base: list[Term]) -> list[Term]:
    """(a + b + c)^2 is every interaction of up to two."""
    order = tree.operands[1]
    if len(base) == 1 or not (order.kind == "number" and order.symbol.isdecimal()):
        raise ValueError(f"outside I(), a power only crosses terms; write I({tree})")
    if int(order.symbol) < 1:
        raise ValueError(f"{tree} has no terms")
    terms = base
    for _ in range(min(int(order.symbol), len(base)) - 1):
        terms = _unique(terms + _crossed(terms, base))
    return terms


def _without(terms: list[Term], tree: Node) -> list[Term]:
    unwanted = {frozenset(term) for term in _terms(tree)}
    kept = [term for term in terms if frozenset(term) not in unwanted]
    if len(kept) == len(terms):
        raise ValueError(f"there is no {tree} to take away; a difference goes inside I()")
    return kept


def _merged(terms: Iterable[Term]) -> Term:
    """One term with all their parts."""
    return tuple(dict.fromkeys(part for term in terms for part in term))


def _crossed(left: list[Term], right: list[Term]) -> list[Term]:
    return _unique(_merged([a, b]) for a in left for b in right)


def _unique(terms: Iterable[Term]) -> list[Term]:
    """a:b and b:a are one term."""
    found: dict[frozenset[Part], Term] = {}
    for term in terms:
        found.setdefault(frozenset(term), term)
        if len(found) > limits.COEFFICIENTS:
            raise ModelError(
                f"The formula has more terms than the limit of {limits.COEFFICIENTS:,}. Cross "
                "fewer variables: (a + b + c)^2 has only their pairs."
            )
    return list(found.values())
