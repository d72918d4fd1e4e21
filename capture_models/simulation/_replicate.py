"""One replicate of a simulation study: the work that is sent to another core or machine."""

import inspect
from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np

from capture_models import classical
from capture_models._registry import ADDED, RegistryEntry, registered, registered_name
from capture_models._shared import check_choice, collect, unknown
from capture_models.assessment._diagnose import printed_warnings
from capture_models.classical._likelihoods import LIKELIHOODS
from capture_models.errors import DataError, ModelError
from capture_models.inference._posterior import Fitted, Posterior, posterior_of
from capture_models.inference._samplers.ladder import sample_posterior
from capture_models.observations import Data
from capture_models.observations import _has as has
from capture_models.simulation._simulate import run

_RATIOS = ("petersen", "chapman", "bailey", "schnabel", "schumacher_eschmeyer")
_CLASSICAL = (*_RATIOS, "chao", "jackknife", "carle_strub", "zippin", "leslie")


def check_estimator(estimator: Any) -> None:
    if isinstance(estimator, Mapping):
        check_choice(
            '"model" of an estimator', registered_name(estimator.get("model")), registered()
        )
    elif not callable(estimator):
        check_choice(
            "estimator", registered_name(estimator), (*registered(), *_CLASSICAL, *LIKELIHOODS)
        )


def replicates(
    name: str,
    truth: Mapping[str, Any],
    estimators: Mapping[str, Any],
    parameter: str,
    level: float,
    seeds: Sequence[tuple[int, int, int]],
    added: Mapping[str, RegistryEntry],
) -> list[dict[str, Any]]:
    """A row for each seed and estimator. A seed is (study, design, replicate)."""
    ADDED.update(added)  # another process does not know the user's own models
    rows: list[dict[str, Any]] = []
    for seed in seeds:
        rng = np.random.default_rng(seed)
        base = {"design": seed[1], "replicate": seed[2], "error": "", "warnings": ""}
        try:
            data, values = run(name, truth, rng)
        except DataError as error:  # nobody was caught
            rows += [base | {"estimator": label, "error": str(error)} for label in estimators]
            continue
        fit_seed, true = int(rng.integers(2**31)), _true_value(parameter, values, data)
        for label, estimator in estimators.items():
            row = base | {"estimator": label, "truth": true}
            try:
                with collect() as doubts:
                    result = _estimate(estimator, data, fit_seed, level)
                    row |= _figures(result, parameter, level)
                if isinstance(result, Fitted | Posterior):  # some doubts are printed, not raised
                    doubts += [x for x in printed_warnings(posterior_of(result)) if x not in doubts]
            except (DataError, ModelError, ArithmeticError, np.linalg.LinAlgError) as error:
                row["error"] = str(error)
            rows.append(row | {"warnings": " ".join(doubts)})
    return rows


def _true_value(parameter: str, values: Mapping[str, Any], data: Data) -> float:
    """The truth for one row of the summary, such as N or phi[3]."""
    variable, _, label = parameter.rstrip("]").partition("[")
    if parameter in values and label:
        return float(values[parameter])
    # Where a simulator names its rows, their labels may not be occasions.
    if rows := [x for x in values if x.startswith(f"{variable}[")]:
        raise ModelError(unknown("true value", parameter, rows))
    if variable not in values:
        raise ModelError(unknown("true value", variable, values))
    value = np.asarray(values[variable], float)
    if value.ndim == 0:
        return float(value)
    if not has.occasions(data) or has.places(data):
        raise ModelError(f"{variable} has several true values. Judge another parameter, such as N.")
    labels = [str(x) for x in data.labels]
    # Cormack's p starts on the second occasion.
    labels = labels[-len(value) :] if variable == "p" else labels[: len(value)]
    if value.ndim > 1 or label not in labels:
        raise ModelError(
            f'{variable} has several true values. Name one, as in "{variable}[{labels[0]}]".'
        )
    return float(value[labels.index(label)])


def _estimate(estimator: Any, data: Data, seed: int, level: float) -> Any:
    if callable(estimator):
        seeded = "seed" in inspect.signature(estimator).parameters
        return estimator(data, seed=seed) if seeded else estimator(data)
    if estimator in LIKELIHOODS:
        return classical.maximise(data, estimator, level=level)
    if estimator in _CLASSICAL:
        return getattr(classical, estimator)(data, level=level)
    options = dict(estimator) if isinstance(estimator, Mapping) else {"model": estimator}
    options = {"seed": seed, "progress": False, **options}
    return sample_posterior(options.pop("model"), data, **options)


def _figures(result: Any, parameter: str, level: float) -> dict[str, float]:
    if isinstance(result, classical.Estimate):
        if parameter != "N" or result.level != level:
            raise ModelError(
                f"{result.method} gave N at level {result.level}, not {parameter} at {level}."
            )
        return {"estimate": result.estimate, "lower": result.lower, "upper": result.upper}
    summary = result.summary(level=level).rename(columns={"median": "estimate"})
    check_choice("parameter", parameter, summary.index)
    return summary.loc[parameter, ["estimate", "lower", "upper"]].to_dict()
