"""The pull of each prior, for a posterior that is known only by its draws.

The covariance of an estimate with a log prior is the rate at which that prior moves it (Kallioinen
et al. 2024). The rate understates a strong pull, so it only picks the suspects. For those, the
posterior's peak is found with the prior and without.
"""

import re
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import numpy as np
from scipy.special import expit, logit, ndtr, ndtri

from capture_models._graph.density import Density
from capture_models._graph.evaluator import logp_graph
from capture_models._numerics.convergence import normal_scores
from capture_models._registry import (
    RegistryEntry,
    lookup,
)
from capture_models._shared import Array, Tensor, pytensor
from capture_models._shared.labels import split_prefix
from capture_models.components._model.built import (
    BuiltModel,
    expected_counts,
    latent_variables,
    scale_of,
)
from capture_models.components._model.variables import NUMBER_CAUGHT
from capture_models.components._parameters.declaration import Parameter, Quantity
from capture_models.inference._declared import is_density
from capture_models.inference._posterior import Posterior
from capture_models.inference._trace import Trace
from capture_models.priors._prior import known_size

# In posterior standard deviations.
_SUSPECT = 0.45
# The sd of a log prior over the posterior, which is 0.71 if a normal prior alone shapes it.
_TIGHT = 0.5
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
    size = abs(np.log(max(without, 1) / median)) / spread if abs(without - median) > 1.5 else 0.0
    return Pull(label, key, median, np.inf if without > BOUNDLESS * median else without, size)


@dataclass(frozen=True)
class _Case:
    """One study's main estimates, within the model that was sampled."""

    entry: RegistryEntry
    built: BuiltModel
    trace: Trace  # of the whole model
    density: Density
    names: list[str]  # the estimates, without any prefix
    terms: dict[str, Tensor]  # the log of each prior, by its key in the whole model
    scales: list[str]  # the spreads of hierarchies, at whose zero a joint density has a false peak
    chosen: set[str]  # the keys of the priors that are the user's

    @property
    def main(self) -> Quantity:
        return self.entry.quantity(self.names[0])

    def full(self, name: str) -> str:
        return self.built.model.name_for(name)


def pulls_on(fit: Posterior) -> list[Pull]:
    """For each prior under suspicion, its pull on the estimate that it moves most."""
    entry, built, names = lookup(fit.name), fit.built, _watched(fit)
    terms, scales = _log_priors(entry, built, built.model, names), _scales(entry, built)
    density = Density(built.model)
    return _pulls(_Case(entry, built, fit.trace, density, names, terms, scales, set(fit.priors)))


def pulls_in_own_model(fit: Posterior) -> list[Pull]:
    """The same in the user's model, whose own top-level variables have priors too."""
    assert fit.extension is not None
    assembly = fit.extension.needing_model("This check")
    model, density, studies = assembly.model, assembly.density, assembly.studies
    if assembly.obstacle:
        return []  # the density has no slopes
    parents = {rv: _parents(rv, density.variables) for rv in assembly.free}
    # A positive variable at the top of a hierarchy may be a spread, centred or not.
    positive = [
        rv.name for rv in parents if getattr(model.rvs_to_transforms[rv], "name", "") == "log"
    ]
    scales = list(positive)
    for study in studies.values():
        scales += _scales(lookup(study.call.name), study.built)
    strongest: dict[str, Pull] = {}
    for prefix, study in studies.items():
        entry, built, names = lookup(study.call.name), study.built, _watched(fit.parts[prefix])
        terms = _log_priors(entry, built, model, names)
        chosen = {built.model.name_for(key) for key in fit.parts[prefix].priors}
        keys = {getattr(prior, "tensor", None): key for key, prior in built.priors.items()}
        # A vector that is not used directly is taken for a hierarchy's offsets.
        for rv in assembly.free:
            if parents[rv] or (rv.ndim and rv not in keys):
                continue
            is_natural = rv in keys and _is_natural(entry.quantity(keys[rv]), rv, names)
            terms[rv.name] = logp_graph(model, [rv], jacobian=not is_natural)
            chosen.add(rv.name)
        for pull in _pulls(_Case(entry, built, fit.trace, density, names, terms, scales, chosen)):
            strongest[pull.key] = max(pull, strongest.get(pull.key, pull), key=lambda x: x.size)
    return list(strongest.values())


def _parents(rv: Tensor, variables: list[Tensor]) -> set[Tensor]:
    return set(pytensor.graph.ancestors(rv.owner.inputs, blockers=variables)) & set(variables)


def _watched(fit: Posterior) -> list[str]:
    """Those that the model names, with its size first; or else its headline, or that one's mean."""
    entry = lookup(fit.name)
    reported = [entry.quantity(name) for name in fit.trace.reported]
    if watched := [quantity for quantity in reported if quantity.is_watched]:
        return [quantity.name for quantity in sorted(watched, key=lambda x: not x.is_size)]
    headline = entry.headline if entry.headline in fit.trace.reported else fit.trace.reported[0]
    return [x.name for x in reported if x.mean_of == headline] or [headline]


def _pulls(case: _Case) -> list[Pull]:
    trace, density, names = case.trace, case.density, [case.full(name) for name in case.names]
    if not case.terms:
        return []
    points = density.points(trace.flat)
    finite = np.isfinite(points).all(1)
    draws = np.concatenate([trace.elements(name) for name in names])
    scores = normal_scores(draws).reshape(len(draws), -1)[:, finite]
    labels = [label for name in names for label in trace.labels(name)]
    ess = np.concatenate([trace.convergence(name)[0] for name in names])
    log_priors = density.function_of_values(list(case.terms.values()))
    pulls = []
    for i, (key, logs) in enumerate(zip(case.terms, log_priors(points[finite]))):
        rates = -scores @ (logs - logs.mean()) / len(logs)
        # Noise alone must not raise the alarm, however many quantities are watched.
        noise = -ndtri(0.025 / len(rates)) * logs.std() / np.sqrt(ess)
        rates[np.isin(labels, trace.unidentified)] = 0
        clear = np.where(np.abs(rates) < noise, 0, rates)
        # A tight prior gives so little that its rate is small, however far the data disagree.
        is_tight = key in case.chosen and logs.std() > _TIGHT and rates.any()
        if np.abs(clear).max() < _SUSPECT and not is_tight:
            continue
        at = int(np.abs(clear if clear.any() else rates).argmax())
        quantiles = np.quantile(draws[at], [0.16, 0.5, 0.84], method="inverted_cdf")
        if case.built.caveats.multimodal or key in case.scales:
            # A peak says little of these.
            without = np.quantile(draws[at], ndtr(clear[at]))
        else:
            peaks = _peaks(case, points[finite], lambda x, i=i: log_priors(x)[i])
            without = _moved(case, peaks, at, quantiles[1], key in names)
        pull = count_pull if case.main.range == "count" else _rate_pull
        pulls.append(pull(labels[at], key, tuple(quantiles), float(without)))
    return pulls


def _log_priors(
    entry: RegistryEntry, built: BuiltModel, whole: Any, watched: list[str]
) -> dict[str, Tensor]:
    """A study's own priors. Only the top of a hierarchy is the user's choice."""
    terms, model, priors = {}, built.model, built.priors
    for rv in model.free_RVs:
        prefix, name = split_prefix(rv.name)
        key = re.sub("_(standardised|unsorted|free)$", "", name)
        if prefix == model.prefix and key in priors:
            natural = _is_natural(entry.quantity(key), rv, watched)
            terms[model.name_for(key)] = logp_graph(whole, [rv], jacobian=not natural)
    factor = model.named_vars.get(model.name_for(NUMBER_CAUGHT))
    is_size = entry.quantity(watched[0]).is_size and watched[0] in priors
    if factor is not None and is_size and known_size(priors[watched[0]]) is None:
        terms[model.name_for(watched[0])] = logp_graph(whole, [factor])
    return terms


def _is_natural(quantity: Quantity, rv: Tensor, watched: list[str]) -> bool:
    """Whether a prior is taken away by flattening it on the parameter's own scale.

    A flat prior on an estimate itself, or on a single share, leaves the likelihood as it is. Flat
    on the logit scale, it would have no peak where the data allow 0 or 1. A density, like N, is
    left with Jeffreys' prior.
    """
    if quantity.name in watched and not is_density(quantity):
        return True
    return quantity.range == "probability" and quantity.about != "capture" and not rv.ndim


def _scales(entry: RegistryEntry, built: BuiltModel) -> list[str]:
    declared = map(entry.quantity, [*built.priors, *latent_variables(built)])
    spreads = [x for x in declared if isinstance(x, Parameter) and x.spreads_effects]
    return [built.model.name_for(spread.name) for spread in spreads]


def _peaks(case: _Case, points: Array, log_prior: Callable[..., Array]) -> Array:
    """The posterior's peak with the prior, and without it."""
    from scipy.optimize import minimize

    density = case.density
    centre, free = np.median(points, axis=0), np.ones(density.size, bool)
    for rv, part in zip(density.variables, density.slices):
        free[part] = rv.name not in case.scales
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


def _moved(case: _Case, peaks: Array, at: int, median: float, own_prior: bool) -> float:
    """The median, shifted as the peak is."""
    built, names = case.built, case.names
    known = {name: built.model[name] for name in names} | expected_counts(built)
    values = case.density.function([known[name] for name in names])(peaks)
    before, after = np.hstack([x.reshape(2, -1) for x in values])[:, at]
    if is_density(case.entry.quantity(case.main.mean_of or case.main.name)):
        return median * after / before
    if case.main.range != "count":
        if scale_of(names[0], built) != "probability":
            return median + after - before
        return expit(logit(median) + logit(after) - logit(before))
    # A prior on N also acts on the draws of N, which the peak does not show.
    return after if own_prior else median * after / before


def _rate_pull(label: str, key: str, quantiles: tuple[float, ...], without: float) -> Pull:
    low, median, high = quantiles
    return Pull(label, key, median, without, abs(without - median) / ((high - low) / 2))
