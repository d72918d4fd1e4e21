"""What each command does."""

import re
import shlex
from argparse import Namespace
from collections.abc import Mapping
from contextlib import nullcontext
from pathlib import Path
from typing import Any

import pandas as pd

import capture_models as cm
from capture_models._registry import lookup
from capture_models._shared import unknown
from capture_models._shared.arguments import chosen_seed
from capture_models._shared.printing import full_text
from capture_models.assessment._misfit.verdict import quick_verdict
from capture_models.cli import _output, _values
from capture_models.inference._posterior import posterior_of
from capture_models.observations import Data
from capture_models.observations._histories.animals import Histories
from capture_models.observations._needs import any_data

OPTIONS = {
    "p": 'a formula for capture, such as "~time"; or time or constant',
    "phi": "a formula for survival",
    "entry": "a formula for entry",
    "link": "logit or probit",
    "heterogeneity": "normal or mixture",
    "interactions": "such as 1:2,2:3; or pairs or equal",
    "impute": "categories that some animals lack, such as sex",
    "psi": 'a formula for moves between states, such as "~state:to"',
    "recognised": "a formula for a capture showing the state",
    "unobservable": "states in which no animal can be seen",
    "transitions": "steps or rates",
    "emigration": "random or markov, in a robust design",
    "growth": "a formula for the population's growth",
    "recruitment": "a formula for recruitment",
    "seniority": "a formula for seniority",
    "S": "a formula for true survival",
    "r": "a formula for a dead animal being found and reported",
    "f": "a formula for Brownie's recovery rate",
    "F": "a formula for fidelity",
    "effort": "the column of each pass's effort, in a removal study",
    "rate": "a formula for how often one list records a case",
    "family": "poisson, geometric or negative_binomial, for one list",
    "D": "a formula for density",
    "g0": "a formula for detection at an animal's centre",
    "sigma": "a formula for the distance over which detection falls",
    "detection": "halfnormal, exponential or hazard_halfnormal",
    "buffer": "how far the mask reaches beyond the traps",
    "mask": "a file of the mask's cells, with x, y and any covariates",
    "spacing": "the side of the mask's cells",
}


def fit(arguments: Namespace) -> None:
    data, folder = _data(arguments.data, arguments), _output.prepare(arguments)
    given = [f"{name}={text}" for name in OPTIONS if (text := getattr(arguments, name)) is not None]
    options = _values.options(given + arguments.option)
    name, own = _values.model(arguments.model or _simplest(data, options))
    result = _fit(name, data, own | options, arguments)
    report, tables = full_text(result), _output.derived(result, arguments)
    for outcome in [] if arguments.mle else quick_verdict(posterior_of(result)).failed[:1]:
        if outcome.cause.model:
            report += f"\n\nTo try that here: {_flags(outcome.cause.model, outcome.cause.options)}"
    if arguments.model is None and lookup(name).is_closed:
        report += "\n\nThis model assumes a closed population. --model chooses another."
    report += _output.as_report(tables)
    print(_with_data(report, data, arguments.data, arguments))
    if folder:
        _output.write_fit(result, report, tables, folder)
    _output.write_html(result, tables, arguments)


def _with_data(report: str, data: Data, name: str, arguments: Namespace) -> str:
    """A file's printout says what was left out, so it comes first."""
    is_shown = Path(name).name == data.source or arguments.subset
    return f"{data}\n\n{report}" if is_shown else report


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
    folder, data = _output.prepare(arguments), None
    listed = {x: texts for x in OPTIONS if (texts := getattr(arguments, x))}
    if len(arguments.data) > 1 and not (arguments.model or listed):
        result = _average({path: cm.load_fit(path) for path in arguments.data}, arguments)
    elif len(arguments.data) == 1 and (len(set(arguments.model)) > 1 or listed):
        data = _data(arguments.data[0], arguments)
        result = _fit_several(data, listed, arguments)
    else:
        raise cm.ModelError(
            "Give one data set, and --model or a formula two or more times; or two or more saved "
            "fits."
        )
    tables = _output.derived(result, arguments)
    report = full_text(result) + _output.as_report(tables)
    report = report if data is None else _with_data(report, data, arguments.data[0], arguments)
    print(report)
    if folder:
        _output.write_comparison(result, report, tables, folder)
        is_new = data is not None and not arguments.mle
        for i, (text, each) in enumerate(result.fits.items() if is_new else (), 1):
            each.save(folder / f"{i}_{re.sub(r'[^A-Za-z0-9]+', '_', text)[:60]}.nc")
    _output.write_html(result, tables, arguments)


def _average(fits: dict[str, Any], arguments: Namespace) -> cm.ModelSet:
    return cm.average(fits, arguments.criterion, c_hat=arguments.c_hat)


def _fit_several(data: Data, listed: dict[str, list[str]], arguments: Namespace) -> cm.ModelSet:
    """The models that are named, or every combination of one model's formulas."""
    values = {key: [_values.value(key, x) for x in texts] for key, texts in listed.items()}
    options = {key: x[0] for key, x in values.items()} | _values.options(arguments.option)
    varied = {key: x for key, x in values.items() if len(x) > 1}
    if len(set(arguments.model)) > 1 and not varied:
        models = {text: _values.model(text) for text in arguments.model}
        fits = {k: _fit(name, data, options | own, arguments) for k, (name, own) in models.items()}
        return _average(fits, arguments)
    if len(set(arguments.model)) > 1 or {"impute", "interactions", "unobservable"} & set(varied):
        raise cm.ModelError("Repeat --model, or repeat the formulas of one model, but not both.")
    name, own = _values.model(next(iter(arguments.model), _simplest(data, options)))
    settings = _settings(own | options | varied, arguments)
    settings |= {key: getattr(arguments, key) for key in ("criterion", "c_hat", "workers")}
    with _cluster(arguments.scheduler) as client:
        method = "mle" if arguments.mle else "fit"
        return cm.fit_all(name, data, method=method, client=client, **settings)


def _cluster(address: str | None) -> Any:
    if address is None:
        return nullcontext()
    try:
        from distributed import Client
    except ImportError:
        raise cm.ModelError('--scheduler needs Dask: pip install "capture-models[dask]".') from None
    return Client(address)


def describe(arguments: Namespace) -> None:
    if arguments.data.lower().endswith(".nc"):
        _output.prepare(arguments)
        saved = cm.load_fit(arguments.data)
        studies = saved.studies.values() or [saved]
        print(*(study.data for study in studies), full_text(saved), sep="\n\n")
        _output.write_html(saved, {}, arguments)
    elif arguments.report is not None:
        raise cm.ModelError("A report needs a fit. Use the fit command, or give a saved fit.")
    else:
        print(_data(arguments.data, arguments))


def datasets(_: Namespace) -> None:
    for name, source in cm.datasets.catalogue()["source"].items():
        print(f"{name:26}{source}")


def _data(name: str, arguments: Namespace) -> Data:
    data = _whole_data(name, arguments)
    if not arguments.subset:
        return data
    if not isinstance(data, Histories | cm.MArray | cm.CaptureFrequencies):
        raise cm.DataError("--subset needs histories or an m-array. For other rows use --where.")
    return data.subset(_values.conditions(arguments.subset))


def _whole_data(name: str, arguments: Namespace) -> Data:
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
    hints = {key: _values.hint(key, text) for key, text in texts.items()}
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
    if isinstance(data, cm.SpatialCaptures):
        return "spatial"
    if isinstance(data, cm.CaptureFrequencies):
        return "single_list"
    if isinstance(data, cm.StateHistories):
        return "multistate"
    if isinstance(data, cm.LiveDeadHistories):
        return _for_deaths(data, options)
    if isinstance(data, cm.CaptureHistories) and data.sessions:
        return "robust"
    data = any_data(data)
    if {"growth", "recruitment", "seniority"} & set(options):
        return "pradel"
    if "effort" in options:
        return "removal"
    if "entry" in options:
        return "jolly_seber"
    if isinstance(data, cm.MArray) or {"phi", "link"} & set(options):
        return "cormack"
    if "interactions" in options:
        return "loglinear"
    if {"heterogeneity", "impute"} & set(options) or "~" in options.get("p", ""):
        return "closed"
    return "binomial" if data.to_counts().recaptured is None else "castledine"


def _for_deaths(data: cm.LiveDeadHistories, options: dict[str, Any]) -> str:
    if data.alive.sum(1).max() == 1 and (data.dead > data.alive).any():
        return "recovery"
    if {"p", "F"} & set(options) or (data.dead > data.alive).any():
        return "live_dead"
    raise cm.ModelError(
        "Say how the deaths were found: --model known_fate if the animals were followed, and "
        "otherwise --model recovery or --model live_dead."
    )


def _fit(name: str, data: Data, options: dict[str, Any], arguments: Namespace) -> Any:
    settings = _settings(options, arguments)
    if arguments.mle:
        c_hat = 1.0 if arguments.c_hat is None else arguments.c_hat
        return cm.mle(name, data, c_hat=c_hat, **settings)
    return cm.fit(name, data, **settings)


def _settings(options: dict[str, Any], arguments: Namespace) -> dict[str, Any]:
    """A model's options, with the priors, the fixed values and the sampling that suit it."""
    for key in set(options) & {"name", "data", "priors", "c_hat", "method", "client"}:
        raise cm.ModelError(f"{key} is not an option of a model. See --help.")
    if arguments.fixed:
        own = options.get("fixed")
        fixed = dict(map(_values.fixed, arguments.fixed))
        options = options | {"fixed": fixed | own if isinstance(own, dict) else own or fixed}
    priors = {key: _values.prior(text) for key, text in map(_values.pair, arguments.prior)}
    if arguments.mle:
        return options | ({"priors": priors} if priors else {})  # which are refused
    if arguments.seed is None:  # chosen here, so that a report's command can give it
        arguments.seed = chosen_seed(None)
        arguments.words += ["--seed", str(arguments.seed)]
    sampling = {key: getattr(arguments, key) for key in ("sampler", "draws", "chains", "seed")}
    return {"priors": priors} | sampling | options
