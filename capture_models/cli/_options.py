"""The models' options on the command line: their flags, and how what is typed is read."""

import re
from argparse import Namespace
from collections.abc import Mapping
from typing import Any

from capture_models._fit_all import takes_list
from capture_models._registry import RegistryEntry, formula_parameters, lookup, registered
from capture_models.cli import _values

_MOST_NAMED = 3


def formula_names(entry: RegistryEntry) -> list[str]:
    return [parameter.name for parameter in formula_parameters(entry)]


def declared_flags() -> dict[str, str]:
    """A line of help for each formula and declared option of any model, with formulas first."""
    formulas: dict[str, str] = {}
    others: dict[str, str] = {}
    models: dict[str, list[str]] = {}
    for model, entry in registered().items():
        for parameter in formula_parameters(entry):
            meaning = parameter.meaning or parameter.name
            formulas.setdefault(parameter.name, f"a formula for {meaning}")
            models.setdefault(parameter.name, []).append(model)
        for option in entry.options:
            others.setdefault(option.name, option.help)
            models.setdefault(option.name, []).append(model)
    flags = {}
    for name in sorted(models, key=lambda name: name not in formulas):
        flags[name] = "; or ".join(lines[name] for lines in (formulas, others) if name in lines)
        if len(models[name]) <= _MOST_NAMED:
            flags[name] += f" ({', '.join(models[name])})"
    return flags


def flag_for(name: str) -> str:
    return f"--{name.replace('_', '-')}"


def read_options(model: str, texts: Mapping[str, str]) -> dict[str, Any]:
    return {name: read_option(model, name, text) for name, text in texts.items()}


def read_option(model: str, name: str, text: str) -> Any:
    """What was typed for an option, read as the model declares it."""
    entry = lookup(model)
    form = next((option.form for option in entry.options if option.name == name), None)
    if name in formula_names(entry):
        # "1" is a formula, and no number. None leaves a formula out, and a list gives several.
        literal = _values.literal(text)
        return literal if isinstance(literal, str | list | None) else text
    if form == "text":
        return text
    if form == "terms":
        return _terms(text)
    if form == "named":
        return _named(text)
    return _values.literal_or_list(text) if takes_list(entry, name) else _values.literal(text)


def with_general(given: Mapping[str, Any], arguments: Namespace) -> dict[str, Any]:
    """With what --fixed and --define hold, beside anything that --option gave them."""
    options = dict(given)
    for name, read in {"fixed": _values.fixed, "define": _values.pair}.items():
        by_flag, by_option = dict(map(read, getattr(arguments, name))), options.get(name) or {}
        if by_flag and isinstance(by_option, dict):
            options = options | {name: by_flag | by_option}
    return options


def _named(text: str) -> Any:
    """From text such as a=one.csv,b=two.csv."""
    if text.startswith("{") or not re.match(r"[\w. ]+=", text):
        return _values.literal(text)
    return dict(map(_values.pair, re.split(r",(?=[\w. ]+=)", text)))


def _terms(text: str) -> Any:
    """From text such as 1:2,2:3."""
    if ":" not in text or text.startswith("["):
        return _values.literal(text)
    terms = [term.split(":") for term in re.split("[,+]", text)]
    return [tuple(_values.literal(factor.strip()) for factor in term) for term in terms]
