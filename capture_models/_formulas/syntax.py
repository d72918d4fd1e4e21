"""The text of a formula as a tree, by R's grammar. Every character is used, or is an error.

Python's parsers of formulas rank the operators otherwise, or stop early without a word.
"""

import re
from dataclasses import dataclass

# R's ranks: a higher one binds first.
_BINARY = {
    **{"|": 1, "||": 1, "&": 2},
    **dict.fromkeys(["==", "!=", "<", "<=", ">", ">="], 4),
    **{"+": 5, "-": 5, "*": 6, "/": 6, "%in%": 7, ":": 8, "**": 10},
}
_UNARY = {"!": 3, "+": 9, "-": 9}
_COMPARISON, _ATOM = 4, 11
_TRUTH = ("TRUE", "FALSE", "True", "False")
_MOST_TOKENS = 600
_TOKEN = re.compile(
    r"""\s*(?:
    (?P<number>(?:[0-9]+\.?[0-9]*|\.[0-9]+)(?:[eE][+-]?[0-9]+)?)
    |(?P<name>(?:splines::)?[^\W\d][\w.]*|`[^`]+`)
    |(?P<text>'[^']*'|"[^"]*")
    |(?P<sign>\*\*|\|\||[=!<>]=|%in%|\S))""",
    re.VERBOSE,
)


@dataclass(frozen=True)
class Node:
    """`kind` is name, number, truth, text, call, keyword or operator.

    `symbol` is how it is written.
    """

    kind: str
    symbol: str
    operands: tuple["Node", ...] = ()

    @property
    def rank(self) -> int:
        if self.kind != "operator":
            return _ATOM
        return (_UNARY if len(self.operands) == 1 else _BINARY)[self.symbol]

    def is_operator(self, *symbols: str) -> bool:
        return self.kind == "operator" and self.symbol in symbols

    def is_call(self, *functions: str) -> bool:
        return self.kind == "call" and self.symbol in functions

    def __str__(self) -> str:
        """With just the brackets that its meaning needs, so that different trees read apart."""
        if self.kind == "call":
            return f"{self.symbol}({', '.join(map(str, self.operands))})"
        if self.kind == "keyword":
            return f"{self.symbol}={self.operands[0]}"
        if self.kind != "operator":
            return self.symbol
        if len(self.operands) == 1:
            return self.symbol + _bracketed(self.operands[0], self.rank)
        left, right = self.operands
        from_right = self.symbol == "**"
        chained = from_right or self.rank == _COMPARISON
        least_right = _UNARY["-"] if from_right else self.rank + 1
        return (
            f"{_bracketed(left, self.rank + chained)} {self.symbol} "
            f"{_bracketed(right, least_right)}"
        )


def _bracketed(node: Node, least_rank: int) -> str:
    return str(node) if node.rank >= least_rank else f"({node})"


def read(text: str) -> Node:
    """The tree, or a ValueError that says where the text stops making sense."""
    reader = _Reader(text)
    tree = reader.expression(0)
    reader.expect("")
    return tree


class _Reader:
    """Precedence climbing."""

    def __init__(self, text: str) -> None:
        found = [(str(m.lastgroup), m[0].strip()) for m in _TOKEN.finditer(text)]
        if len(found) > _MOST_TOKENS:
            raise ValueError(f"it has over {_MOST_TOKENS} names and signs")
        self._tokens = [(kind, "**" if x == "^" else x) for kind, x in found] + [("sign", "")]

    @property
    def _next(self) -> str:
        return self._tokens[0][1]

    def expect(self, sign: str) -> None:
        if self._next != sign:
            raise self._unexpected()
        self._tokens.pop(0)

    def _unexpected(self) -> ValueError:
        if self._next == "~":
            return ValueError("nothing goes before the ~")
        if not self._next:
            return ValueError("it ends too soon")
        advice = {"=": "; test with ==", ",": "; join terms with +"}.get(self._next, "")
        missing = self._tokens[0][0] != "sign"
        return ValueError(f"{self._next!r} is unexpected{'; is a + missing?' * missing}{advice}")

    def expression(self, least_rank: int) -> Node:
        left = self._operand()
        while (rank := _BINARY.get(self._next, -1)) >= least_rank:
            symbol = self._tokens.pop(0)[1]
            right = self.expression(rank if symbol == "**" else rank + 1)
            if rank == _COMPARISON == _BINARY.get(self._next):
                raise ValueError("comparisons cannot be chained; join two with &")
            left = Node("operator", symbol, (left, right))
        return left

    def _operand(self) -> Node:
        kind, symbol = self._tokens[0]
        if kind == "sign" and symbol not in (*_UNARY, "(", "{"):
            raise self._unexpected()
        self._tokens.pop(0)
        if symbol in _UNARY:
            return Node("operator", symbol, (self.expression(_UNARY[symbol]),))
        if symbol == "(":
            return self._until(")")
        if symbol == "{":
            return Node("call", "I", (self._until("}"),))
        if kind == "number":
            return Node(kind, str(int(symbol) if symbol.isdecimal() else float(symbol)))
        if kind == "text" or symbol in _TRUTH:
            return Node("text" if kind == "text" else "truth", symbol)
        if self._next != "(":
            return Node("name", symbol.strip("`"))
        self.expect("(")
        arguments = [self._argument()]
        while self._next == ",":
            self.expect(",")
            arguments.append(self._argument())
        self.expect(")")
        return Node("call", symbol.removeprefix("splines::"), tuple(arguments))

    def _argument(self) -> Node:
        if self._tokens[0][0] != "name" or self._tokens[1][1] != "=":
            return self.expression(0)
        name = self._tokens.pop(0)[1]
        self.expect("=")
        return Node("keyword", name, (self.expression(0),))

    def _until(self, closing: str) -> Node:
        inner = self.expression(0)
        self.expect(closing)
        return inner
