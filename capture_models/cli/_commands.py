"""What each command does."""

import re
import shlex
from argparse import Namespace
from collections.abc import Collection, Mapping
from contextlib import nullcontext
from pathlib import Path
from typing import Any

import pandas as pd

import capture_models as cm
from capture_models._fit_all import takes_list
from capture_models._registry import lookup
from capture_models._shared import unknown
from capture_models._shared.arguments import chosen_seed
from capture_models._shared.printing import full_text
from capture_models.assessment._misfit.verdict import quick_verdict
from capture_models.cli import _output, _values
from capture_models.cli._default_model import simplest_model
from capture_models.cli._options import flag_for, read_option, read_options
from capture_models.inference._posterior import posterior_of
from capture_models.observations import Data
from capture_models.readers._hints import Hints

_NOT_OPTIONS = ("name", "data", "priors", "c_hat", "method", "client")


def fit(arguments: Namespace) -> None:
    data, folder = _data(arguments.data, arguments), _output.prepare(arguments)
    texts = _flagged(arguments) | dict(map(_values.pair, arguments.option))
    name, within_model = _values.model(arguments.model or simplest_model(data, texts))
    result = _fit(name, data, read_options(name, within_model | texts), arguments)
    report, tables = full_text(result), _output.extra_tables(result, arguments)
    failed = [] if arguments.mle else quick_verdict(posterior_of(result)).failed
    if failed and (cause := failed[0].cause).model:
        flags = _as_flags(cause.model, cause.options, arguments.flagged_options)
        report += f"\n\nTo try that here: {flags}"
    if arguments.model is None and lookup(name).is_closed:
        report += "\n\nThis model assumes a closed population. --model chooses another."
    report += _output.as_printout(tables)
    print(_with_data(report, data, arguments.data, arguments))
    if folder:
        _output.write_fit(result, report, tables, folder)
    _output.write_html(result, tables, arguments)


def _flagged(arguments: Namespace) -> dict[str, Any]:
    """What was typed after each flag of a model's option."""
    typed = {name: getattr(arguments, f"model_{name}") for name in arguments.flagged_options}
    return {name: text for name, text in typed.items() if text is not None}


def _with_data(report: str, data: Data, name: str, arguments: Namespace) -> str:
    """A file's printout says what was left out, so it comes first."""
    is_shown = Path(name).name == data.source or arguments.subset
    return f"{data}\n\n{report}" if is_shown else report


def _as_flags(name: str, options: Mapping[str, Any], flagged: Collection[str]) -> str:
    """A model and its options as they are typed on the command line."""
    words = ["--model", name]
    for key, value in options.items():
        if value is None:
            continue
        if key == "fixed":
            words += [word for row, x in value.items() for word in ("--fixed", f"{row}={x}")]
        elif key in flagged:
            words += [flag_for(key), str(value)]
        else:
            words += ["--option", f"{key}={value}"]
    return shlex.join(words)


def compare(arguments: Namespace) -> None:
    folder, data = _output.prepare(arguments), None
    listed = _flagged(arguments)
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
    tables = _output.extra_tables(result, arguments)
    report = full_text(result) + _output.as_printout(tables)
    if data is not None:
        report = _with_data(report, data, arguments.data[0], arguments)
    print(report)
    if folder:
        _output.write_comparison(result, report, tables, folder)
        if data is not None and not arguments.mle:  # the fits are new, and can be saved
            for i, (label, each) in enumerate(result.fits.items(), 1):
                each.save(folder / f"{i}_{re.sub(r'[^A-Za-z0-9]+', '_', label)[:60]}.nc")
    _output.write_html(result, tables, arguments)


def _average(fits: dict[str, Any], arguments: Namespace) -> cm.ModelSet:
    return cm.average(fits, arguments.criterion, c_hat=arguments.c_hat)


def _fit_several(data: Data, listed: dict[str, list[str]], arguments: Namespace) -> cm.ModelSet:
    """The models that are named, or every combination of one model's formulas."""
    texts = {key: x[0] for key, x in listed.items()} | dict(map(_values.pair, arguments.option))
    repeated = {key: x for key, x in listed.items() if len(x) > 1}
    has_several_models = len(set(arguments.model)) > 1
    if has_several_models and not repeated:
        models = {}
        for label in arguments.model:
            name, within_model = _values.model(label)
            models[label] = name, read_options(name, texts | within_model)
        fits = {k: _fit(name, data, options, arguments) for k, (name, options) in models.items()}
        return _average(fits, arguments)
    label = arguments.model[0] if arguments.model else simplest_model(data, texts)
    name, within_model = _values.model(label)
    if has_several_models or any(takes_list(lookup(name), key) for key in repeated):
        raise cm.ModelError("Repeat --model, or repeat the formulas of one model, but not both.")
    varied = {key: [read_option(name, key, text) for text in x] for key, x in repeated.items()}
    settings = _settings(read_options(name, within_model | texts) | varied, arguments)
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
    if not hasattr(data, "subset"):
        raise cm.DataError("--subset needs histories or an m-array. For other rows use --where.")
    return data.subset(_values.conditions(arguments.subset))


def _whole_data(name: str, arguments: Namespace) -> Data:
    typed = {name: getattr(arguments, f"hint_{name}") for name in Hints.arguments()}
    texts = {key: text for key, text in typed.items() if text is not None}
    if not Path(name).is_file() and name in cm.datasets.names():
        if texts:
            hint = next(iter(texts))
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


def _fit(name: str, data: Data, options: dict[str, Any], arguments: Namespace) -> Any:
    settings = _settings(options, arguments)
    if arguments.mle:
        c_hat = 1.0 if arguments.c_hat is None else arguments.c_hat
        return cm.mle(name, data, c_hat=c_hat, **settings)
    return cm.fit(name, data, **settings)


def _settings(options: dict[str, Any], arguments: Namespace) -> dict[str, Any]:
    """A model's options, with the priors, the fixed values and the sampling that suit it."""
    reserved = [key for key in options if key in _NOT_OPTIONS]
    if reserved:
        raise cm.ModelError(f"{reserved[0]} is not an option of a model. See --help.")
    if arguments.fixed:
        by_flag, by_option = dict(map(_values.fixed, arguments.fixed)), options.get("fixed")
        if isinstance(by_option, dict):
            options = options | {"fixed": by_flag | by_option}
        elif not by_option:
            options = options | {"fixed": by_flag}
    priors = {key: _values.prior(text) for key, text in map(_values.pair, arguments.prior)}
    if arguments.mle:
        return options | ({"priors": priors} if priors else {})  # which are refused
    if arguments.seed is None:  # chosen here, so that a report's command can give it
        arguments.seed = chosen_seed(None)
        arguments.words += ["--seed", str(arguments.seed)]
    sampling = {key: getattr(arguments, key) for key in ("sampler", "draws", "chains", "seed")}
    return {"priors": priors} | sampling | options
