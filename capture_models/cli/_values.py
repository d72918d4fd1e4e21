"""Text from the command line as Python values. Nothing in it is run."""

import ast
import re
from typing import Any

from capture_models.errors import ModelError
from capture_models.priors import Prior

# Arguments of `read`, by how they are typed.
_LISTS = ("occasions", "groups", "covariates", "names", "times", "missing")
_AS_TYPED = ("separator", "decimal", "sheet", "unknown", "traps", "traps_sheet")
# Headings and dates, with commas between them.
_WORDS = ("passes", "site", "efforts", "end", "failed", "between", "traps_columns")
BY_COLUMN = ("where", "dead", "recode", "traps_where")
_NOT_A_LITERAL = (ValueError, SyntaxError, TypeError, RecursionError)


def literal(text: str) -> Any:
    """A Python literal, or else the text itself."""
    try:
        return _parsed(text)
    except _NOT_A_LITERAL:
        return text


def literal_or_list(text: str) -> Any:
    """A Python literal, or else a list with commas."""
    try:
        return _parsed(text)
    except _NOT_A_LITERAL:
        return [x.strip() for x in text.split(",")]


def _parsed(text: str) -> Any:
    return ast.literal_eval(text.title() if text.lower() in ("true", "false") else text)


def hint(name: str, text: str | list[str]) -> Any:
    """An argument of `read`. Those that go by column may be given several times."""
    if isinstance(text, str):
        if name == "states" and "," in text and not text.startswith("["):
            return text.split(",")
        if name == "usage" and text.lower() != "false" and not text.startswith("["):
            return text.split(",") if "," in text else text
        if name == "untagged" and text not in ("drop", "keep") and not text.startswith("["):
            return text.split(",")
        if name in _WORDS and text.lower() != "false" and not text.startswith("["):
            return [x.strip() for x in text.split(",")]
        if name in _AS_TYPED:
            return "\t" if text in ("tab", r"\t") else text
        return literal_or_list(text) if name in _LISTS else literal(text)
    found: dict[str, Any] = {}
    for item in text:
        if item.startswith("{") or (name == "dead" and "=" not in item):
            if not isinstance(parsed := literal(item), dict):
                return parsed
            found |= parsed
        elif name == "recode":
            column, rule = pair(item)
            changes = {x.partition(":")[0]: x.partition(":")[2] for x in rule.split(",")}
            found[column] = changes if ":" in rule else rule
        else:
            for column, values in conditions([item]).items():
                found[column] = found.get(column, []) + values
    return found


def conditions(texts: list[str]) -> dict[str, list[str]]:
    """From text such as species=DM,PP or year>=2001."""
    found: dict[str, list[str]] = {}
    for text in texts:
        if not (parts := re.fullmatch(r"(.+?)\s*(?:=(?=[<>!])|(<=|>=|!=|<|>)|=)\s*(.*)", text)):
            raise ModelError(f"{text!r} should be COLUMN=VALUE, such as sex=F; or as in year>2000.")
        values = [(parts[2] or "") + x.strip() for x in parts[3].split(",")]
        found[parts[1]] = found.get(parts[1], []) + values
    return found


def prediction(text: str) -> tuple[str, dict[str, Any]]:
    """A rate and its settings, from text such as "phi sex=F,M weight=10,20"."""
    name, *rest = re.split(r"\s+(?=[\w.]+=)", text.strip())
    lists = {key: values.split(",") for key, values in map(pair, rest)}
    return name, {key: [literal(x.strip()) for x in values] for key, values in lists.items()}


def pair(text: str) -> tuple[str, str]:
    name, equals, rest = text.partition("=")
    if not equals:
        raise ModelError(f"{text!r} should be NAME=VALUE, such as link=probit.")
    return name.strip(), rest.strip()


def fixed(text: str) -> tuple[str, Any]:
    """A row and its value. The row's own label may hold an equals sign."""
    row, equals, rest = text.rpartition("=")
    if not equals:
        raise ModelError(f'{text!r} should be ROW=VALUE, such as "p[7]=1".')
    return row.strip(), literal(rest.strip())


def model(text: str) -> tuple[str, dict[str, str]]:
    """A model's name and its options as typed, from text such as "cormack phi=~sex + time p=~1"."""
    name, *rest = re.split(r"\s+(?=\w+=(?!=))", text.strip())
    return name, dict(map(pair, rest))


def prior(text: str) -> Prior:
    try:
        call = ast.parse(text if "(" in text else f"{text}()", mode="eval").body
        if not (isinstance(call, ast.Call) and isinstance(call.func, ast.Name)) or call.args:
            raise ValueError
        name = call.func.id
        parameters = {str(x.arg): ast.literal_eval(x.value) for x in call.keywords}
    except _NOT_A_LITERAL as error:
        raise ModelError(
            f'Cannot read the prior {text!r}. Name its parameters, as in "Beta(alpha=1, beta=1)".'
        ) from error
    return Prior(name, **parameters)
