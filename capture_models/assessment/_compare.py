"""`compare`: models of the same data, ranked."""

from collections.abc import Mapping, Sequence
from typing import Any
from weakref import WeakKeyDictionary

import numpy as np
import pandas as pd
from scipy.special import softmax

from capture_models._registry import (
    builder_options,
    lookup,
    quantity_in_any_model,
)
from capture_models._shared import Kind, check_choice, collect, warn
from capture_models._shared.doubts import of_kind, of_model
from capture_models.assessment import _evidence, _prediction
from capture_models.assessment._pointwise import all_pointwise, check_same_data, pointwise
from capture_models.errors import ModelError
from capture_models.inference._declared import quantity_of
from capture_models.inference._maximum.result import (
    Maximum,
    maximum,
    peak_of,
    wald_summary,
    with_c_hat,
)
from capture_models.inference._posterior import Fitted, Posterior, posterior_of
from capture_models.inference._summary import call
from capture_models.inference._widening import checked_c_hat

_BY_PREDICTION = ("loo", "waic", "pseudo_bayes_factor")
_BY_EVIDENCE = ("evidence", "posterior_bayes_factor", "harmonic_mean")
BY_MAXIMUM = ("aic", "aicc", "qaicc", "bic")
CRITERIA = (*_BY_PREDICTION, *_BY_EVIDENCE, *BY_MAXIMUM)
_KNOWN: WeakKeyDictionary[Posterior, Maximum] = WeakKeyDictionary()


def compare(
    fits: Mapping[str, Any] | Sequence[Any], criterion: str = "loo", *, c_hat: float | None = None
) -> pd.DataFrame:
    """Rank models of the same data, best first.

    Every criterion scores the animals that were seen. Models that fit those alike may still
    disagree on N, and a warning says when they do.

    Parameters
    ----------
    fits
        Results of `fit`, `sample` or `as_fit` by name. For the first three criteria, also results
        of ``pm.sample`` with their log-likelihood; for the last four, also results of `mle`.
    criterion
        ``"loo"``, ``"waic"``, ``"pseudo_bayes_factor"``; ``"evidence"``,
        ``"posterior_bayes_factor"``, ``"harmonic_mean"``; ``"aic"``, ``"aicc"``, ``"qaicc"``,
        ``"bic"``.
    c_hat
        The overdispersion for ``"qaicc"``; by default that which the results of `mle` share.

    Returns
    -------
    DataFrame
        ``elpd_diff``, ``delta`` and ``bayes_factor`` measure the best model's lead over each row.
        For LOO and WAIC, ``weight`` is by stacking.

    Examples
    --------
    >>> import capture_models as cm
    >>> data = cm.datasets.load("sunfish")
    >>> fits = {p: cm.fit("castledine", data, p=p, seed=1) for p in ("constant", "time")}
    >>> list(cm.compare(fits).index)
    ['time', 'constant']
    """
    fits = {k: posterior_of(x) if isinstance(x, Fitted) else x for k, x in named(fits).items()}
    criterion, c_hat = checked_criterion(criterion, own_c_hat(fits) if c_hat is None else c_hat)
    if criterion in BY_MAXIMUM:
        fits = {name: with_c_hat(maximised(name, x), c_hat) for name, x in fits.items()}
        if len({peak_of(result).is_size_fixed for result in fits.values()}) > 1:
            raise ModelError(
                "With N fixed the likelihood includes the number caught, and otherwise it does "
                'not. Fix N in all of these models or in none; or use cm.fit and "loo".'
            )
    for name, result in fits.items():
        if isinstance(result, Maximum) and criterion not in BY_MAXIMUM:
            raise ModelError(f'{name} has no posterior. Use criterion="aic", or cm.fit.')
        if criterion in _BY_EVIDENCE and not isinstance(result, Posterior):
            raise ModelError(
                f'{criterion} needs a fit, and {name} is not one. Use cm.as_fit, or "loo".'
            )
    if criterion in _BY_PREDICTION:
        models = all_pointwise(fits)
    else:
        models = {name: pointwise(name, result) for name, result in fits.items()}
    check_same_data(models)
    if criterion in BY_MAXIMUM:
        table = _information(fits, criterion)
    elif criterion in _BY_EVIDENCE:
        table = _evidence.table(fits, criterion)
    else:
        table = _prediction.table(models, criterion)
        if criterion == "pseudo_bayes_factor":
            table = _evidence.ranked(table[["elpd", "se"]])
    _check_agreement(table, fits)
    table.attrs |= {"criterion": criterion, "c_hat": c_hat}
    return table


def own_c_hat(results: Mapping[str, Any]) -> float | None:
    """The one that results of `mle` were given, if any."""
    values = {x.c_hat for x in results.values() if isinstance(x, Maximum)}
    if len(values) > 1:
        raise ModelError("These results differ in c_hat. Pass one c_hat= for them all.")
    return next(iter(values - {1.0}), None)


def checked_criterion(
    criterion: str | None, c_hat: float | None, are_maxima: bool = False
) -> tuple[str, float]:
    """The criterion, or the default for these results; and c-hat, which goes with QAICc alone."""
    criterion = criterion or ("qaicc" if c_hat is not None else "aicc" if are_maxima else "loo")
    check_choice("criterion", criterion, CRITERIA)
    if criterion == "qaicc" and c_hat is None:
        raise ModelError("qaicc needs c_hat=, such as cm.goodness_of_fit(data).c_hat.")
    inflation = checked_c_hat(c_hat)
    if criterion != "qaicc" and inflation != 1:
        raise ModelError(f'{criterion} takes no account of c_hat. Use "qaicc", or pass c_hat=1.')
    if are_maxima and criterion not in BY_MAXIMUM:
        raise ModelError(f'{criterion} needs posteriors. Use criterion="aic", or cm.fit.')
    return criterion, inflation


def named(fits: Any) -> dict[str, Any]:
    """The results by name. Those in a list are named by their calls."""
    if isinstance(fits, list | tuple) and all(isinstance(x, Fitted | Maximum) for x in fits):
        names = [call(x.name, x.options) for x in fits]
        fits = dict(zip(names, fits)) if len(set(names)) == len(names) else None
    if not isinstance(fits, Mapping) or not fits:
        raise ModelError('Give the models by name, as in {"M0": first, "Mt": second}.')
    return dict(fits)


def maximised(name: str, result: Any) -> Maximum:
    if isinstance(result, Maximum):
        return result
    if not isinstance(result, Posterior):
        raise ModelError(f'{name} is not a result of cm.fit or cm.mle. Use criterion="loo".')
    if result.extension:
        raise ModelError(
            f"{name} is a model of your own making, and maximum likelihood would leave out what "
            'you added or joined. Use criterion="loo".'
        )
    if result not in _KNOWN:
        with collect():
            _KNOWN[result] = maximum(result.name, result.data, result.options)
    found = _KNOWN[result]
    for doubt in of_kind(found.warnings, Kind.UNSETTLED):
        warn(of_model(name, doubt))
    return found


def _information(results: Mapping[str, Maximum], criterion: str) -> pd.DataFrame:
    columns = [criterion, "minus2loglik", "n_parameters"]
    rows = {name: [getattr(result, c) for c in columns] for name, result in results.items()}
    table = pd.DataFrame.from_dict(rows, orient="index", columns=columns).sort_values(criterion)
    delta = table[criterion] - table[criterion].iloc[0]
    return table.assign(delta=delta, weight=softmax(-delta.to_numpy() / 2))


def count_in_different_areas(results: Mapping[str, Any]) -> bool:
    """Whether N means something else in each, as it does on different masks."""
    areas = []
    for result in results.values():
        if isinstance(result, Maximum | Posterior):
            parts = result.parts.values() if isinstance(result, Posterior) else [result]
            areas.append(sum(_area(part) for part in parts))
    return bool(areas) and max(areas) > 1.005 * min(areas)


def _area(result: Maximum | Posterior) -> float:
    area = lookup(result.name).area
    return area(result.data, **builder_options(result.name, result.options)) if area else 0.0


def _check_agreement(table: pd.DataFrame, fits: Mapping[str, Any]) -> None:
    """Warn where models that the criterion cannot separate exclude each other's N."""
    if "dse" in table:
        close = table["elpd_diff"] <= np.maximum(4, 2 * table["dse"])
    else:
        close = table["weight"] >= table["weight"].iloc[0] / 10
    sizes = {name: found for name in table.index[close] if (found := _size(fits[name]))}
    if len(sizes) < 2 or count_in_different_areas(fits):
        return
    low, high = (f(sizes, key=lambda name: sizes[name][0]) for f in (min, max))
    if sizes[high][0] > sizes[low][2] or sizes[low][0] < sizes[high][1]:
        warn(
            f"{low} and {high} fit those seen about equally well, yet disagree on N "
            f"({sizes[low][0]:.0f} against {sizes[high][0]:.0f}). No criterion sees those who "
            "were missed: choose by what you know of the study, or report cm.average.",
            Kind.DISAGREEING_MODELS,
        )


def _size(result: Any) -> list[float] | None:
    """The estimate and interval of N, if the model has one."""
    if isinstance(result, Posterior | Maximum):
        if isinstance(result, Posterior):
            summary, centre = result.summary(), "median"
        else:
            summary, centre = wald_summary(result), "estimate"
        # A row with labels or a prefix is not the whole population.
        sizes = [x for x in summary.index if x.isidentifier() and quantity_of(result, x).is_size]
        return summary.loc[sizes[0], [centre, "lower", "upper"]].tolist() if sizes else None
    single = [name for name, x in result.posterior.data_vars.items() if x.ndim == 2]
    name = next((name for name in single if quantity_in_any_model(name).is_size), None)
    levels = [0.5, 0.025, 0.975]
    return np.quantile(result.posterior[name].values, levels).tolist() if name else None
