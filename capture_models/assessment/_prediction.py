"""How well a model predicts each unit: LOO, WAIC and the pseudo-Bayes factor."""

from collections.abc import Mapping

import numpy as np
import pandas as pd
from scipy.special import logsumexp

from capture_models._shared import Array, Kind, stack, warn
from capture_models.assessment._pointwise import Pointwise, paired
from capture_models.errors import ModelError

_GOOD_K = 0.7
_GOOD_VARIANCE = 0.4


def table(models: Mapping[str, Pointwise], criterion: str) -> pd.DataFrame:
    scores, rows = {}, {}
    for name, model in models.items():
        scores[name], fitted, trouble = np.hstack([_score(x, criterion) for x in model.blocks()])
        weights = model.weights
        rows[name] = {"elpd": weights @ scores[name], "p": weights @ (fitted - scores[name])}
        _check(name, criterion, trouble, weights)
    result = pd.DataFrame.from_dict(rows, orient="index").sort_values("elpd", ascending=False)
    by_unit, count = paired(models, scores)
    values = by_unit[result.index].to_numpy()
    result["se"] = _error_of_sum(values, count)
    result["elpd_diff"] = result["elpd"].iloc[0] - result["elpd"]
    result["dse"] = _error_of_sum(values[:, :1] - values, count)
    return result.assign(weight=_stack_predictions(values, count))


def _score(loglik: Array, criterion: str) -> Array:
    """For each cell: its score out of sample, its score in sample, and a sign of trouble."""
    if loglik.shape[1] < 100:
        raise ModelError(f"{loglik.shape[1]} draws are too few to compare models. Raise draws=.")
    fitted = logsumexp(loglik, axis=1) - np.log(loglik.shape[1])
    if criterion == "waic":
        variance = loglik.var(1)
        return np.array([fitted - variance, fitted, variance])
    score, k = fitted.copy(), np.zeros(len(loglik))
    if (varies := np.ptp(loglik, axis=1) > 1e-8).any():
        log_weights, k[varies] = stack.smooth_weights(-loglik[varies])
        score[varies] = logsumexp(loglik[varies] + log_weights, axis=1)
    return np.array([score, fitted, k])


def _check(name: str, criterion: str, trouble: Array, weights: Array) -> None:
    limit = _GOOD_VARIANCE if criterion == "waic" else _GOOD_K
    if not (bad := ~(trouble <= limit)).any():
        return
    sign, advice = "Pareto k", 'Treat a close ranking as a tie, or use criterion="evidence"'
    better = "evidence"
    if criterion == "waic":
        sign, advice, better = "the log-likelihood's variance", 'Use criterion="loo"', "loo"
    warn(
        f"{name}: {sign} is above {limit} for {weights[bad].sum():.0f} of {weights.sum():.0f} "
        f"units (at most {trouble.max():.2f}), so its score is unreliable. {advice}.",
        Kind.IMPRECISE,
        remedy={"criterion": better},
    )


def _error_of_sum(values: Array, count: Array) -> Array:
    """The standard error of each column's sum over units."""
    return np.sqrt(count @ (values - count @ values / count.sum()) ** 2)


def _stack_predictions(scores: Array, count: Array) -> Array:
    """Stacking weights (Yao et al. 2018). ArviZ's own cannot take a count for each row."""
    from scipy.optimize import minimize

    density, size = np.exp(scores - scores.max(1, keepdims=True)), scores.shape[1]

    def loss(weights: Array) -> tuple[float, Array]:
        # The last term is least when the weights sum to 1, so only their sign is constrained.
        mixed = density @ weights + 1e-300
        slope = count.sum() - (count / mixed) @ density
        return count.sum() * weights.sum() - count @ np.log(mixed), slope

    options = {"ftol": 1e-15, "gtol": 1e-8}
    start, bounds = np.full(size, 1 / size), [(1e-12, None)] * size
    found = minimize(loss, start, jac=True, bounds=bounds, options=options)
    return (found.x / found.x.sum()).round(9)
