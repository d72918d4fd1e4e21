"""The pull of each prior, for a posterior that is known only by its draws.

The covariance of an estimate with a log prior is the rate at which that prior moves it (Kallioinen
et al. 2024). The rate understates a strong pull, so it only picks the suspects. For those, the
posterior's peak is found with the prior and without.
"""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
from scipy.special import expit, logit, ndtr, ndtri

from capture_models._graph.density import Density
from capture_models._numerics.convergence import normal_scores
from capture_models._registry import lookup
from capture_models._shared import Array, Tensor
from capture_models.components._built import (
    BuiltModel,
    built_of,
    expected_counts,
    latent_variables,
    scale_of,
)
from capture_models.inference._posterior import Posterior

# In posterior standard deviations.
_SUSPECT = 0.45
# What is left of a prior, so that a probability with no data still has a peak.
_TRACE = 1e-3
_STEP = 1e-4


# An estimate that grows this many times has no limit at all.
BOUNDLESS = 20


@dataclass(frozen=True)
class Pull:
    """How far the prior on `key` moves the estimate `label`."""

    label: str
    key: str
    median: float
    without: float  # the estimate without this prior
    size: float  # in posterior standard deviations


def count_pull(label: str, key: str, quantiles: tuple[float, ...], without: float) -> Pull:
    """From the 16%, 50% and 84% points. A move of one animal is no more than rounding."""
    low, median, high = np.maximum(quantiles, 1)
    spread = np.log((high + 0.5) / (low - 0.5)) / 2
    size = abs(np.log(max(without, 1) / median)) / spread * (abs(without - median) > 1.5)
    return Pull(label, key, median, np.inf if without > BOUNDLESS * median else without, size)


def pulls_on(fit: Posterior) -> list[Pull]:
    """For each prior under suspicion, its pull on the estimate that it moves most."""
    built, trace = fit.built, fit.trace
    sizes: list[str] = [name for name in ("N_super", "N") if name in trace.reported]
    names = sizes or [lookup(fit.name).headline]
    density, terms = Density(built.model), _log_priors(built, names)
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
        if built.caveats.multimodal or key in _scales(built):
            # A peak says little of these.
            without = np.quantile(draws[at], ndtr(rates[at]))
        else:
            peaks = _peaks(density, points[finite], lambda x, i=i: log_priors(x)[i])
            without = _moved(density, names, peaks, at, quantiles[1], key in names)
        pull = count_pull if sizes else _rate_pull
        pulls.append(pull(labels[at], key, tuple(quantiles), float(without)))
    return pulls


def _log_priors(built: BuiltModel, watched: list[str]) -> dict[str, Tensor]:
    """Only the top of a hierarchy is the user's choice."""
    terms, model, priors = {}, built.model, built.priors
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


def _scales(built: BuiltModel) -> list[str]:
    """The spreads of hierarchies, at whose zero a joint density has a false peak."""
    return ["sigma2", *(name for name in latent_variables(built) if name.endswith("_sigma"))]


def _peaks(density: Density, points: Array, log_prior: Callable[..., Array]) -> Array:
    """The posterior's peak with the prior, and without it."""
    from scipy.optimize import minimize

    centre, free = np.median(points, axis=0), np.ones(density.size, bool)
    for rv, part in zip(density.variables, density.slices):
        free[part] = rv.name not in _scales(built_of(density.model))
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
    built = built_of(density.model)
    known = {name: built.model[name] for name in names} | expected_counts(built)
    values = density.function([known[name] for name in names])(peaks)
    before, after = np.hstack([x.reshape(2, -1) for x in values])[:, at]
    if names[0] not in ("N_super", "N"):
        if scale_of(names[0], built) != "probability":
            return median + after - before
        return expit(logit(median) + logit(after) - logit(before))
    # A prior on N also acts on the draws of N, which the peak does not show.
    return after if own_prior else median * after / before


def _rate_pull(label: str, key: str, quantiles: tuple[float, ...], without: float) -> Pull:
    low, median, high = quantiles
    return Pull(label, key, median, without, abs(without - median) / ((high - low) / 2))
