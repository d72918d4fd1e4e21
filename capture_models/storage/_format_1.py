"""What a fit saved in format 1 needs, to stand for the model that it was drawn from."""

import re
from dataclasses import dataclass, replace
from typing import Any

from capture_models._formulas.parse import Formula, RandomEffect, SavedFormula, Term, parse
from capture_models._formulas.parts import Part
from capture_models._formulas.syntax import Node
from capture_models._registry import in_full
from capture_models.errors import Doubt, Kind, ModelError
from capture_models.inference._posterior import Posterior

# R's sign for a power, outside quoted names and values.
_POWER = re.compile(r"""(`[^`]*`|'[^']*'|"[^"]*")|\^""")


@dataclass(frozen=True)
class _OldPart(Part):
    @property
    def is_test(self) -> bool:
        return False  # a test was a number, and brought no margin with it


def upgraded(fit: Posterior) -> Posterior:
    """The same fit, with any formula that is read otherwise today tied to its old terms."""
    options, doubts = dict(fit.options), []
    formulas = [name for name, default in in_full(fit.name, {}).items() if str(default)[:1] == "~"]
    for name in formulas:
        if name not in options:
            continue
        saved = saved_formula(options[name])
        if (same := _reads_the_same(name, saved)) is not True:
            options[name] = saved
        if same is False:
            text = (
                f'When this fit was made, {name}="{saved}" was misread as "{_written(saved)}". '
                "The draws are of that model. Fit it again."
            )
            doubts.append(Doubt(text, Kind.OUTDATED))
    random = any(name.endswith("_offset") for name in fit.trace.draws)
    if random and fit.trace.sampler == "independence":
        text = (
            "When this fit was made, the independence sampler could cut short the upper limit of "
            "a random effect's sigma. Fit it again."
        )
        doubts.append(Doubt(text, Kind.OUTDATED))
    return replace(fit, options=options, warnings=(*fit.warnings, *doubts))


def saved_formula(text: str) -> SavedFormula:
    """As format 1 read it, by the `formulae` package."""
    import formulae

    right = _POWER.sub(lambda found: found[1] or "**", text.strip().removeprefix("~"))
    parsed = formulae.model_description("1" if right == "constant" else right)
    saved = SavedFormula(text)
    saved.terms = tuple(sorted(map(_term, parsed.common_terms), key=len))
    saved.random = tuple(RandomEffect(_term(x.factor)) for x in parsed.group_terms[:1])
    return saved


def _term(term: Any) -> Term:
    return tuple(
        _OldPart(_node(piece.call) if hasattr(piece, "call") else Node("name", piece.name))
        for piece in getattr(term, "components", ())
    )


def _node(lazy: Any) -> Node:
    if hasattr(lazy, "args"):
        kind, symbol = (
            ("call", lazy.callee) if hasattr(lazy, "callee") else ("operator", lazy.symbol)
        )
        return Node(kind, symbol, tuple(map(_node, lazy.args)))
    if not hasattr(lazy, "value"):
        return Node("name", lazy.name)
    return Node({str: "text", bool: "truth"}.get(type(lazy.value), "number"), str(lazy))


def _reads_the_same(name: str, saved: SavedFormula) -> bool | None:
    """None where the terms agree, but a test might now bring its margin."""
    try:
        today = parse(name, str(saved))
    except ModelError:
        return False
    if _trees(saved) != _trees(today):
        return False
    tests = [term for term in today.terms if any(part.is_test for part in term)]
    return None if tests and (today.terms[0] or len(tests[-1]) > 1) else True


def _trees(formula: Formula | SavedFormula) -> list[list[list[Node]]]:
    """Those of the fixed terms, and those of the random effects' groupings."""
    groupings = [effect.by for effect in formula.random]
    return [[[x.tree for x in term] for term in terms] for terms in (formula.terms, groupings)]


def _written(saved: SavedFormula) -> str:
    terms = [":".join(part.name for part in term) or "1" for term in saved.terms]
    terms += [f"(1|{effect.label})" for effect in saved.random]
    return "~" + " + ".join(terms)
