"""Doubts that only the draws can raise."""

from math import ceil

import numpy as np

from capture_models._registry import (
    RegistryEntry,
    quantity_in_any_model,
)
from capture_models._shared import Array, Kind, limits, warn
from capture_models.components._classes.mixture import MIXTURE
from capture_models.components._guards.identification import listed
from capture_models.components._model.built import BuiltModel, evaluated
from capture_models.components._parameters.declaration import Parameter, spread_of
from capture_models.components._size.prior import LARGEST
from capture_models.inference._trace import GOOD_ESS, GOOD_R_HAT, WANTED_ESS, Trace
from capture_models.priors._prior import known_size


def check_sizes(trace: Trace, entry: RegistryEntry) -> None:
    for name in trace.draws:
        if not entry.quantity(name).is_size:
            continue
        if trace.draws[name].max() >= LARGEST:
            warn(
                f"Some draws of {name} exceed {LARGEST:.0e} and are stored as that number. The "
                "data hardly limit it: give it a proper prior.",
                Kind.OUT_OF_RANGE,
                trace.labels(name),
            )
        prior = trace.priors.get(name)
        if prior and prior.name == "DiscreteUniform" and known_size(prior) is None:
            _check_bound(trace, name)


def check_convergence(trace: Trace) -> None:
    if trace.sampler == "exact":
        return
    labels = [label for name in trace.judged for label in trace.labels(name)]
    ess, r_hat = trace.judged_convergence()
    if not r_hat.max() <= GOOD_R_HAT:
        warn(
            f"The chains disagree: R-hat is {r_hat.max():.3f} for {labels[r_hat.argmax()]}, above "
            f"{GOOD_R_HAT}. Do not use these figures; raise draws= or simplify the model.",
            Kind.NOT_CONVERGED,
            [label for label, x in zip(labels, r_hat) if not x <= GOOD_R_HAT],
        )
    if ess.min() < GOOD_ESS:
        chains, draws = trace.shape
        enough = min(ceil(draws * WANTED_ESS / max(ess.min(), 1)), limits.DRAWS // chains)
        warn(
            f"The effective sample size (ESS) of {labels[ess.argmin()]} is {ess.min():.0f}, below "
            f"{GOOD_ESS}, so its interval is imprecise. Raise draws=.",
            Kind.IMPRECISE,
            [label for label, x in zip(labels, ess) if x < GOOD_ESS],
            {"draws": enough},
        )
    if trace.divergences and trace.sampler != "hamiltonian":  # which judges its own
        warn(
            f"NUTS had {trace.divergences} divergences, so part of the posterior may be missed. "
            "Simplify the model, or give its scale parameters tighter priors.",
            Kind.DIVERGENCES,
        )


def _check_bound(trace: Trace, name: str) -> None:
    draws, upper = trace.draws[name], trace.priors[name].parameters["upper"]
    if (draws >= upper - 0.05 * (upper - draws.min())).mean() > 0.002:
        warn(
            f"The posterior of {name} presses on the prior's upper bound, {upper:g}, which "
            "therefore shapes the answer. Raise upper, unless you know the bound to be real.",
            Kind.PRIOR,
            trace.labels(name),
        )


def check_approximations(built: BuiltModel, trace: Trace, entry: RegistryEntry) -> None:
    _check_labels(built, trace)
    size = next((name for name in trace.draws if entry.quantity(name).is_size), None)
    if size and trace.draws[size].max() >= (end := built.caveats.summed_to):
        warn(
            f"The model sums N up to {end:.0f}, and your terms push N that far, so its posterior "
            'is cut short. Give N a wider prior, such as cm.Prior("DiscreteUniform", upper=...).',
            Kind.APPROXIMATION,
            trace.labels(size),
        )
    if built.likelihood and (error := built.likelihood.quadrature_error) is not None:
        # The error grows with the spread between animals, so its largest values are the test.
        order = np.argsort(_spread_between_animals(built, trace, entry))
        rows = order[np.linspace(0.9 * len(order), 0.995 * len(order), 10).astype(int)]
        draws = {name: x[rows] for name, x in trace.flat.items()}
        check_quadrature(evaluated(built, [error], draws)[0], built.likelihood.finer_nodes)


def _check_labels(built: BuiltModel, trace: Trace) -> None:
    """Warn if a mixture's classes change places between draws, which R-hat does not show."""
    if built.caveats.classes_ordered_by is None:
        return
    names = [rate.name for rate in built.rates if MIXTURE in rate.design.formula.variables]
    blended = [
        label
        for name in names
        for label, draws in zip(trace.labels(name), trace.elements(name))
        if _has_two_clusters(draws.ravel())
    ]
    if blended:
        advice = "Write mixture itself in the formulas, or fix a row of one class"
        if ordered_by := built.caveats.classes_ordered_by:
            advice = f"They are labelled by {ordered_by}, in which they hardly differ: leave "
            advice += f"mixture out of {ordered_by}"
        warn(
            f"The classes change places between draws, so each of {listed(blended)} blends both, "
            f"as does mixture_share. Rows that do not go by class are right. {advice}.",
            Kind.RIVAL_PEAK,
            blended,
        )


def _has_two_clusters(draws: Array) -> bool:
    """Whether one cut explains 88% of their variance. It does 64% of a normal's."""
    centred, below = np.sort(draws) - draws.mean(), np.arange(1, len(draws))
    explained = centred.cumsum()[:-1] ** 2 * len(draws) / (below * below[::-1])
    is_sizeable = np.minimum(below, below[::-1]) >= 0.03 * len(draws)
    return bool(np.ptp(draws) > 1e-9 and explained[is_sizeable].max() > 0.88 * centred @ centred)


def _spread_between_animals(built: BuiltModel, trace: Trace, entry: RegistryEntry) -> Array:
    """By draw. If there are several spreads, the sum of their variances."""
    total = np.zeros(np.prod(trace.shape))
    of_animals = [spread_of(x.parameter).name for x in built.rates if x.design.formula.of_animals]
    for name, draws in trace.flat.items():
        quantity = entry.quantity(name)
        is_sampled = isinstance(quantity, Parameter) and quantity.spreads_effects
        if name in of_animals:  # whose row is the last
            total += draws.reshape(len(total), -1)[:, -1] ** 2
        elif quantity.range == "spread" and not is_sampled:
            total += (draws.reshape(len(total), -1) ** 2).sum(1)
    return total


def check_quadrature(errors: Array, nodes: int) -> None:
    if not errors.max() < 0.02:
        warn(
            f"The quadrature over animals is too coarse: a finer one moves the log-likelihood by "
            f"up to {errors.max():.2g}. Raise nodes=, for example to {nodes}.",
            Kind.APPROXIMATION,
            remedy={"nodes": nodes},
        )


def check_heavy_tail(trace: Trace) -> None:
    """For draws with no model to say whether N has a mean: Hill's estimate of its tail."""
    for name in trace.draws:
        if not quantity_in_any_model(name).is_size:
            continue
        ordered = np.sort(trace.draws[name].ravel())
        top = ordered[-1 - 3 * int(len(ordered) ** 0.5) :]
        if np.log(top[1:] / top[0]).mean() > 1 / 3:
            warn(
                f"The draws of {name} have so long a tail that its mean or sd may not exist. "
                "Report the median and interval; or pass cm.as_fit(idata, model), which knows.",
                Kind.HEAVY_TAIL,
                trace.labels(name),
            )
