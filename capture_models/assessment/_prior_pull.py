"""The pull of each prior, for a posterior that is known only by its draws.

The covariance of an estimate with a log prior is the rate at which that prior moves it (Kallioinen
et al. 2024). The rate understates a strong pull, so it only picks the suspects. For those, the
posterior's peak is found with the prior and without.
"""

from collections.abc import Callable
from typing import Any

import numpy as np
from scipy.optimize import minimize
from scipy.special import expit, logit, ndtr, ndtri

from capture_models._graph.density import Density
from capture_models._numerics.convergence import normal_scores
from capture_models._types import Array, Tensor
from capture_models.assessment._prior_influence import Pull, count_pull
from capture_models.inference import Fit
from capture_models.models._parts import expected_counts

# In posterior standard deviations.
_SUSPECT = 0.45
# What is left of a prior, so that a probability with no data still has a peak.
_TRACE = 1e-3
_STEP = 1e-4


def pulls_on(fit: Fit) -> list[Pull]:
    """For each prior under suspicion, its pull on the estimate that it moves most."""
    model, trace = fit._compact, fit._trace
    names: list[str] = [name for name in ("N_super", "N") if name in trace.reported] or ["phi"]
    density, terms = Density(model), _log_priors(model, names)
    points = density.points(trace.flat)
    finite = np.isfinite(points).all(1)
    draws = np.concatenate([trace.elements(name) for name in names])
    scores = normal_scores(draws).reshape(len(draws), -1)[:, finite]
    labels = [label for name in names for label in trace.labels(name)]
    ess = np.concatenate([trace.convergence(name)[0] for name in names])
    log_priors = density.function_of_values(list(terms.values()))
    pulls = []
    for i, (key, logs) in enumerate(zip(terms, log_priors(points[finite]))):
        rates = -scores @ (logs - logs.mean()) / len(logs)
        # Noise alone must not raise the alarm, however many quantities are watched.
        noise = -ndtri(0.025 / len(rates)) * logs.std() / np.sqrt(ess)
        rates[np.isin(labels, trace.unidentified) | (np.abs(rates) < noise)] = 0
        at = int(np.abs(rates).argmax())
        if abs(rates[at]) < _SUSPECT:
            continue
        quantiles = np.quantile(draws[at], [0.16, 0.5, 0.84], method="inverted_cdf")
        if model._anatomy.multimodal or key in _scales(model):
            # A peak says little of these.
            without = np.quantile(draws[at], ndtr(rates[at]))
        else:
            peaks = _peaks(density, points[finite], lambda x, i=i: log_priors(x)[i])
            without = _moved(density, names, peaks, at, quantiles[1], key in names)
        pulls.append(_pull(labels[at], key, quantiles, float(without)))
    return pulls


def _log_priors(model: Any, watched: list[str]) -> dict[str, Tensor]:
    """Only the top of a hierarchy is the user's choice."""
    terms, priors = {}, model._anatomy.priors
    for rv in model.free_RVs:
        key = rv.name.removesuffix("_standardised").removesuffix("_unsorted")
        if key in priors:
            # A flat prior on an estimate itself, or on a single share, leaves the likelihood as it
            # is. Flat on the logit scale, it would have no peak where the data allow 0 or 1.
            natural = key in watched or (key in ("phi", "entry_initial", "weight") and not rv.ndim)
            terms[key] = model.logp([rv], jacobian=not natural)
    if "number_caught" in model.named_vars and watched[0] in priors:
        terms[watched[0]] = model.logp([model["number_caught"]])
    return terms


def _scales(model: Any) -> list[str]:
    """The spreads of hierarchies, at whose zero a joint density has a false peak."""
    return ["sigma2", *(name for name in model._anatomy.latent if name.endswith("_sigma"))]


def _peaks(density: Density, points: Array, log_prior: Callable[..., Array]) -> Array:
    """The posterior's peak with the prior, and without it."""
    centre, free = np.median(points, axis=0), np.ones(density.size, bool)
    for rv, part in zip(density.variables, density.slices):
        free[part] = rv.name not in _scales(density.model)
    variance, axes = np.linalg.eigh(np.atleast_2d(np.cov(points[:, free].T)))
    root = np.zeros((density.size, free.sum()))
    root[free] = axes * np.sqrt(np.maximum(variance, 1e-12))
    steps = _STEP * np.eye(free.sum())

    def loss(z: Array, removed: float) -> tuple[float, Array]:
        x = np.clip(centre + (z + np.vstack([0 * z, steps, -steps])) @ root.T, -30, 30)
        values = np.nan_to_num(removed * log_prior(x) - density.logp(x), nan=1e30, posinf=1e30)
        return values[0], np.subtract(*np.split(values[1:], 2)) / (2 * _STEP)

    found = [np.zeros(free.sum())]
    for removed in (0, 1 - _TRACE):
        options = {"maxiter": 300, "gtol": 1e-3, "ftol": 1e-12}
        found.append(minimize(loss, found[-1], (removed,), "L-BFGS-B", True, options=options).x)
    return np.clip(centre + np.array(found[1:]) @ root.T, -30, 30)


def _moved(
    density: Density, names: list[str], peaks: Array, at: int, median: float, own_prior: bool
) -> float:
    """The median, shifted as the peak is."""
    known = {name: density.model[name] for name in names} | expected_counts(density.model._anatomy)
    values = density.function([known[name] for name in names])(peaks)
    before, after = np.hstack([x.reshape(2, -1) for x in values])[:, at]
    if names == ["phi"]:
        return expit(logit(median) + logit(after) - logit(before))
    # A prior on N also acts on the draws of N, which the peak does not show.
    return after if own_prior else median * after / before


def _pull(label: str, key: str, quantiles: Array, without: float) -> Pull:
    if not label.startswith("phi"):
        return count_pull(label, key, tuple(quantiles), without)
    low, median, high = quantiles
    return Pull(label, key, median, without, abs(without - median) / ((high - low) / 2))
