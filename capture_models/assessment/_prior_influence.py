"""Whether the main estimate would move under a vaguer prior.

Each prior is raised to the power 1/2 on the unconstrained scale, which turns Beta(1, 1) into
Beta(0.5, 0.5). An exact fit is simply refitted. Otherwise the shift follows from the covariance
of the estimate with the log prior (Kallioinen et al. 2024).
"""

import numpy as np
from scipy.special import ndtri

from capture_models._numerics.convergence import normal_scores
from capture_models.errors import ModelError, _collect
from capture_models.inference import Fit, _exact
from capture_models.priors import Prior, _beta_shapes

# In posterior standard deviations.
_LARGE_SHIFT = 0.3
_REMEDY = "Choose a prior that you can defend, and report a range of them with cm.sensitivity."


def prior_influence(fit: Fit) -> list[str]:
    return _by_refitting(fit) if fit.sampler == "exact" else _by_covariance(fit)


def _by_refitting(fit: Fit) -> list[str]:
    priors, lattice, others = fit._trace.priors, fit._lattice, {}
    assert lattice is not None
    if "p" in priors and (shapes := _beta_shapes(priors["p"])):
        others["p"] = Prior("Beta", alpha=shapes[0] / 2, beta=shapes[1] / 2)
    if "N" in priors:
        others["N"] = Prior("Flat" if priors["N"].name == "Jeffreys" else "Jeffreys")
    if "lam" in priors:
        others["lam"] = Prior("Gamma", alpha=1e-6, beta=1e-9)
    low, median, high = (lattice.quantile(level) for level in (0.16, 0.5, 0.84))
    found = []
    for key, other in others.items():
        try:
            with _collect():
                study = _exact.settings(fit.name, fit.data, priors | {key: other}, fit.options)
            moved = study.lattice().quantile(0.5) if study else median
        except ModelError:  # the posterior is improper
            moved = np.inf
        # One animal is the least that a median can move by.
        if abs(moved - median) > max(_LARGE_SHIFT * (high - low) / 2, 1):
            hint = ' The "logit" model learns it from the data.' * (
                key == "p" and fit._trace.dims.get("p", ()) != ()
            )
            found.append(
                f"N depends on the prior on {key}: its median moves from {median:.0f} to "
                f"{moved:.0f} under {other}. {_REMEDY}{hint}"
            )
    return found


def _by_covariance(fit: Fit) -> list[str]:
    from capture_models._graph.density import Density

    model, trace = fit._compact, fit._trace
    density = Density(model)
    # Only the top of a hierarchy is the user's choice.
    chosen = {
        rv.name: rv.name.removesuffix("_standardised").removesuffix("_unsorted")
        for rv in density.variables
    }
    terms = {key: model.logp([model[name]]) for name, key in chosen.items() if key in trace.priors}
    main = next(name for name in ("N_super", "N", "phi") if name in trace.reported)
    if main in trace.priors and "number_caught" in model.named_vars:
        terms[main] = model.logp([model["number_caught"]])
    points = density.points(trace.flat)
    finite = np.isfinite(points).all(1)
    scores = normal_scores(trace.elements(main)).reshape(-1, len(points))[:, finite]
    labels, found = trace.labels(main), []
    for key, logs in zip(terms, density.function_of_values(list(terms.values()))(points[finite])):
        shift = np.abs(scores @ (logs - logs.mean())) / len(logs) / 2
        # Noise alone must not raise the alarm, however many quantities are watched.
        noise = -ndtri(0.025 / len(shift)) * logs.std() / 2 / np.sqrt(trace.convergence(main)[0])
        shift[np.isin(labels, model._anatomy.unidentified) | (shift < noise)] = 0
        if shift.max() > _LARGE_SHIFT:
            found.append(
                f"{labels[shift.argmax()]} depends on the prior on {key}: one half as informative "
                f"would move it by about {shift.max():.1f} posterior sd. {_REMEDY}"
            )
    return found
