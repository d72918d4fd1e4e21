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
class RandomEffect:
    """(terms|by): each level of `by` has an effect for each term, and those are correlated."""

    by: Term
    terms: tuple[Term, ...] = ((),)

    @property
    def grouping(self) -> list[str]:
        return [part.name for part in self.by]

    @property
    def label(self) -> str:
        return ":".join(self.grouping)

    @property
    def slope_parts(self) -> list[Part]:
        return [part for term in self.terms for part in term]


@dataclass(frozen=True)
class Formula:
    """A parsed formula for the parameter `name`."""

    name: str
    text: str
    terms: tuple[Term, ...]
    random: tuple[RandomEffect, ...]  # those that are sampled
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

    def joined_with(self, other: "Formula") -> "Formula":
        """With the other's terms too: what a rate that is derived from the two depends on."""
        return replace(
            self,
            terms=tuple(dict.fromkeys([*other.terms, *self.terms])),
            random=tuple(dict.fromkeys([*other.random, *self.random])),
            offsets=_merged([other.offsets, self.offsets]),
            labelled_by=tuple(other.names),
            definitions=other.definitions | self.definitions,
            of_animals=other.of_animals or self.of_animals,
        )

    @property
    def parts(self) -> list[Part]:
        random = [term for effect in self.random for term in (*effect.terms, effect.by)]
        return [part for term in (*self.terms, *random, self.offsets) for part in term]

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
        """The variables that give the levels of its random effects."""
        return list(dict.fromkeys(name for effect in self.random for name in effect.grouping))

    @property
    def levelled(self) -> list[str]:
        """The variables whose every value is a level, even if they hold numbers."""
        return [*self.grouping, *(x.variables[0] for x in self.parts if x.is_cast)]

    def __str__(self) -> str:
        return f'{self.name}="{self.text}"'


class SavedFormula(str):
    """The text of a formula from an old saved fit, with the terms that it then stood for."""

    terms: tuple[Term, ...]
    random: tuple[RandomEffect, ...]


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

    def each_named(terms: Iterable[Term]) -> tuple[Term, ...]:
        return tuple(tuple(map(named, term)) for term in terms)

    random = tuple(replace(x, terms=each_named(x.terms)) for x in formula.random)
    formula = replace(formula, terms=each_named(formula.terms), random=random)
    return replace(formula, definitions=(given | Definitions(in_place)).used_by(formula.names))


def _whole(tree: Node) -> tuple[list[Term], tuple[RandomEffect, ...], Term]:
    """The fixed terms, the random effects and the offsets. Only here can the intercept go."""
    terms: list[Term] = []
    intercept, random, offsets = True, [], []
    for added, piece in _pieces(tree):
        if piece.kind == "number" and float(piece.symbol) in (0, 1):
            intercept = added == bool(float(piece.symbol))
        elif added and piece.is_operator("|", "||"):
            random += _random_effects(piece)
        elif added and (piece.kind, piece.symbol, len(piece.operands)) == ("call", "offset", 1):
            offsets.append(Part(Node("call", "I", piece.operands)))
            offsets[-1].check()
        else:
            terms = _unique(terms + _terms(piece)) if added else _without(terms, piece)
    _refuse_repeats(random)
    if intercept:
        terms = [(), *terms]
    return terms, tuple(random), _merged([tuple(offsets)])


def _pieces(tree: Node) -> list[tuple[bool, Node]]:
    """What is added or taken away, from left to right."""
    if not tree.is_operator("+", "-"):
        return [(True, tree)]
    *left, right = tree.operands
    return [*(_pieces(left[0]) if left else ()), (tree.symbol == "+", right)]


def _random_effects(tree: Node) -> list[RandomEffect]:
    """As in lme4: (1|a/b) is (1|a) + (1|a:b), and (x||a) is (1|a) + (0 + x|a)."""
    slopes, by = tree.operands
    if any(piece.is_operator("|", "||") for _, piece in _pieces(by)):
        raise ValueError("each random effect goes in brackets, as in (1|site) + (1|time)")
    terms, within, offsets = _whole(slopes)
    if within or offsets or not terms:
        raise ValueError("a random effect is written as (1|site), or with a slope as (x|site)")
    groupings = _terms(by)
    if by.is_operator("+") or not all(part.is_plain for term in groupings for part in term):
        raise ValueError(
            f"what follows the | in ({tree}) must be a variable, a:b or a/b. Give each random "
            "effect its own brackets, and name anything else with define="
        )
    terms = sorted(terms, key=len)
    blocks = [tuple(terms)] if tree.symbol == "|" else [(term,) for term in terms]
    return [RandomEffect(grouping, block) for grouping in groupings for block in blocks]


def _refuse_repeats(random: list[RandomEffect]) -> None:
    """No data could tell two such effects apart."""
    seen = set()
    for effect in random:
        for term in effect.terms:
            if (key := (frozenset(effect.by), frozenset(term))) in seen:
                what = f"slope on {':'.join(x.name for x in term)}" if term else "intercept"
                raise ValueError(
                    f"{effect.label} has its random {what} twice. (x|{effect.label}) includes an "
                    f"intercept, and (0 + x|{effect.label}) does not"
                )
            seen.add(key)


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
