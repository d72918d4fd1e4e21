"""The tables that flags ask for beside the estimates."""

from argparse import Namespace
from collections.abc import Callable, Mapping, Sequence
from functools import partial
from typing import Any, NamedTuple

import pandas as pd

from capture_models._building import build_compact
from capture_models._fit import Fit
from capture_models._registry import lookup
from capture_models._shared import collect
from capture_models.assessment._derived import has_life_expectancy
from capture_models.assessment._rows.settings import settings
from capture_models.cli import _values
from capture_models.cli._options import with_general
from capture_models.components._model.built import rate_named
from capture_models.errors import DataError, ModelError
from capture_models.inference._widening import checked_c_hat
from capture_models.observations import Data


class ExtraTable(NamedTuple):
    title: str
    table: pd.DataFrame
    doubts: list[str]


def file_names(arguments: Namespace) -> list[str]:
    names = [f"prediction_{i + 1}.csv" for i in range(len(arguments.predict))]
    if arguments.c_hat is not None:
        names.append("widened.csv")
    if arguments.survival is not None:
        names += ["survival.csv", "survival_curve.csv", "life_expectancy.csv", "survival.png"]
    return names


def check_flags(
    data: Data, models: Sequence[tuple[str, Mapping[str, Any]]], arguments: Namespace
) -> None:
    """Before any fit, that the tables can be had from these models, by name and options."""
    checked_c_hat(arguments.c_hat)
    span, predictions = arguments.survival, list(map(_values.prediction, arguments.predict))
    if span is not None and not 0 < span < float("inf"):
        raise ModelError(f"--survival takes a length of time, such as 365; got {span:g}.")
    if span is None and not predictions:
        return
    built = []
    for name, options in models:
        try:
            with collect():
                built.append(
                    (name, build_compact(name, data, None, with_general(options, arguments)))
                )
        except (DataError, ModelError):
            continue  # which its fit reports
    for name, model in built:
        if not model.rates:
            raise ModelError(f"The {name} model has no formula for --predict or --survival to use.")
        has_survival = any(lookup(name).quantity(x.name).is_survival for x in model.rates)
        if span is not None and not has_survival:
            raise ModelError(f"The {name} model has no survival. Leave --survival out.")
    for parameter, values in predictions if built else ():
        settings([rate_named(model, parameter).design for _, model in built], values, {})


def wanted(result: Any, arguments: Namespace) -> dict[str, Callable[[], ExtraTable]]:
    """What works out each table, by the name of its file."""
    c_hat, span = arguments.c_hat, arguments.survival
    tables: dict[str, tuple[str, Any]] = {}
    if c_hat is not None and isinstance(result, Fit):
        tables["widened"] = f"Widened by c-hat {c_hat:g}", result.summary
    for i, (name, values) in enumerate(map(_values.prediction, arguments.predict), 1):
        title = f"Predicted {name} ({i})" if len(arguments.predict) > 1 else f"Predicted {name}"
        tables[f"prediction_{i}"] = title, partial(result.predict, name, values)
    if span is not None:
        expectancy = partial(result.life_expectancy, per=span)
        tables["survival"] = f"Survival over a span of {span:g}", partial(result.survival, span)
        tables["survival_curve"] = "Survival to each occasion", result.survival_curve
        if has_life_expectancy(result):
            tables["life_expectancy"] = f"Life expectancy, in spans of {span:g}", expectancy
    return {name: partial(_worked_out, *table, c_hat) for name, table in tables.items()}


def _worked_out(title: str, method: Callable[..., pd.DataFrame], c_hat: Any) -> ExtraTable:
    with collect() as doubts:
        return ExtraTable(title, method(c_hat=c_hat), doubts)


def as_printout(tables: Mapping[str, ExtraTable]) -> str:
    return "".join(
        f"\n\n{title}\n{table.to_string(index='r_hat' in table, float_format='{:.5g}'.format)}"
        + "".join(f"\nWarning: {doubt}" for doubt in doubts)
        for title, table, doubts in tables.values()
    )
