"""What each command does."""

import re
import shlex
from argparse import Namespace
from collections.abc import Mapping
from pathlib import Path
from typing import Any

import pandas as pd

import capture_models as cm
from capture_models._registry import lookup
from capture_models._shared import collect, unknown
from capture_models._shared.report import full_text
from capture_models.assessment._misfit.verdict import quick_verdict
from capture_models.cli import _output, _values
from capture_models.inference._posterior import posterior_of
from capture_models.observations import Data
from capture_models.observations._needs import any_data

OPTIONS = {
    "p": 'a formula for capture, such as "~time"; or time or constant',
    "phi": "a formula for survival",
    "entry": "a formula for entry",
    "link": "logit or probit",
    "heterogeneity": "normal or mixture",
    "interactions": "such as 1:2,2:3; or pairs or equal",
}


def fit(arguments: Namespace) -> None:
    data, folder = _data(arguments.data, arguments), _output.folder(arguments.out)
    given = [f"{name}={text}" for name in OPTIONS if (text := getattr(arguments, name)) is not None]
    options = _values.options(given + arguments.option)
    name, own = _values.model(arguments.model or _simplest(any_data(data), options))
    result = _fit(name, data, own | options, arguments)
    report = full_text(result)
    for outcome in quick_verdict(posterior_of(result)).failed[:1]:
        if outcome.cause.model:
            report += f"\n\nTo try that here: {_flags(outcome.cause.model, outcome.cause.options)}"
    if arguments.model is None and lookup(name).is_closed:
        report += "\n\nThis model assumes a closed population. --model chooses another."
    print(report if Path(arguments.data).name != data.source else f"{data}\n\n{report}")
    if folder:
        _output.write_fit(result, report, folder)


def _flags(name: str, options: Mapping[str, Any]) -> str:
    """A model and its options as they are typed on the command line."""
    words = ["--model", name]
    for key, value in ((k, x) for k, x in options.items() if x is not None):
        if key == "fixed":
            words += [word for row, x in value.items() for word in ("--fixed", f"{row}={x}")]
        else:
            words += [f"--{key}", str(value)] if key in OPTIONS else ["--option", f"{key}={value}"]
    return shlex.join(words)


def compare(arguments: Namespace) -> None:
    folder = _output.folder(arguments.out)
    if len(arguments.data) > 1 and not arguments.model:
        fits = {path: cm.load_fit(path) for path in arguments.data}
    elif len(arguments.data) == 1 and len(set(arguments.model)) > 1:
        data = _data(arguments.data[0], arguments)
        models = {text: _values.model(text) for text in arguments.model}
        fits = {text: _fit(name, data, own, arguments) for text, (name, own) in models.items()}
    else:
        raise cm.ModelError(
            "Give one data set and --model two or more times, or two or more saved fits."
        )
    with collect():
        result = cm.average(fits, arguments.criterion)
    print(full_text(result))
    if folder:
        _output.write_comparison(result, folder)
        for i, (text, each) in enumerate(fits.items() if arguments.model else (), 1):
            each.save(folder / f"{i}_{re.sub(r'[^A-Za-z0-9]+', '_', text)[:60]}.nc")


def describe(arguments: Namespace) -> None:
    if arguments.data.lower().endswith(".nc"):
        saved = cm.load_fit(arguments.data)
        studies = saved.studies.values() or [saved]
        print(*(study.data for study in studies), full_text(saved), sep="\n\n")
    else:
        print(_data(arguments.data, arguments))


def datasets(_: Namespace) -> None:
    for name, source in cm.datasets.catalogue()["source"].items():
        print(f"{name:26}{source}")


def _data(name: str, arguments: Namespace) -> Data:
    given = {key: text for key, text in vars(arguments).items() if text is not None}
    texts = {k.removeprefix("hint_"): text for k, text in given.items() if k.startswith("hint_")}
    if not Path(name).is_file() and name in cm.datasets.names():
        for hint in texts:
            raise cm.DataError(
                f"--{hint} is for reading a file, and {name} is bundled. For a model's option use "
                f"--option {hint}=...."
            )
        return cm.datasets.load(name)
    if name.isidentifier() and not Path(name).exists():
        raise cm.DataError(
            f"There is no file {name}. {unknown('data set', name, cm.datasets.names()[:5])}"
        )
    hints = {key: _values.value(key, text) for key, text in texts.items()}
    if isinstance(table := hints.get("occasion_covariates"), str):
        try:
            hints["occasion_covariates"] = pd.read_csv(Path(table))
        except ValueError as error:
            raise cm.DataError(
                f"{table} must be a plain CSV file with a row for each occasion."
            ) from error
    return cm.read(name, **hints)


def _simplest(data: Data, options: dict[str, Any]) -> str:
    """The model to fit when none is named."""
    if "entry" in options:
        return "jolly_seber"
    if isinstance(data, cm.MArray) or {"phi", "link"} & set(options):
        return "cormack"
    if "interactions" in options:
        return "loglinear"
    if "heterogeneity" in options or "~" in options.get("p", ""):
        return "closed"
    return "binomial" if data.to_counts().recaptured is None else "castledine"


def _fit(name: str, data: Data, options: dict[str, Any], arguments: Namespace) -> cm.Fit:
    priors = {key: _values.prior(text) for key, text in map(_values.pair, arguments.prior)}
    sampling = {key: getattr(arguments, key) for key in ("sampler", "draws", "chains", "seed")}
    for key in set(options) & {"name", "data", "priors"}:
        raise cm.ModelError(f"{key} is not an option of a model. See --help.")
    if arguments.fixed:
        own = options.get("fixed")
        fixed = dict(map(_values.fixed, arguments.fixed))
        options = options | {"fixed": fixed | own if isinstance(own, dict) else own or fixed}
    return cm.fit(name, data, priors=priors, **(sampling | options))
