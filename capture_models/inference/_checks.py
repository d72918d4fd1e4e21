"""Doubts that only the draws can raise."""

from capture_models._shared import Array, warn
from capture_models.components._size_prior import LARGEST
from capture_models.inference._trace import GOOD_ESS, GOOD_R_HAT, Trace


def check_trace(trace: Trace) -> None:
    if trace.sampler != "exact":
        _check_convergence(trace)
    for name in ("N", "N_super"):
        if name in trace.draws and trace.draws[name].max() >= LARGEST:
            warn(
                f"Some draws of {name} exceed {LARGEST:.0e} and are stored as that number. The "
                "data hardly limit it: give it a proper prior."
            )
        if name in trace.priors and trace.priors[name].name == "DiscreteUniform":
            _check_bound(trace, name)


def _check_convergence(trace: Trace) -> None:
    labels = [label for name in trace.judged for label in trace.labels(name)]
    ess, r_hat = trace.judged_convergence()
    if not r_hat.max() <= GOOD_R_HAT:
        warn(
            f"The chains disagree: R-hat is {r_hat.max():.3f} for {labels[r_hat.argmax()]}, above "
            f"{GOOD_R_HAT}. Do not use these figures; raise draws= or simplify the model."
        )
    if ess.min() < GOOD_ESS:
        warn(
            f"The effective sample size (ESS) of {labels[ess.argmin()]} is {ess.min():.0f}, below "
            f"{GOOD_ESS}, so its interval is imprecise. Raise draws=."
        )
    if trace.divergences:
        warn(
            f"NUTS had {trace.divergences} divergences, so part of the posterior may be missed. "
            "Simplify the model, or give its scale parameters tighter priors."
        )


def _check_bound(trace: Trace, name: str) -> None:
    draws, upper = trace.draws[name], trace.priors[name].parameters["upper"]
    if (draws >= upper - 0.05 * (upper - draws.min())).mean() > 0.002:
        warn(
            f"The posterior of {name} presses on the prior's upper bound, {upper:g}, which "
            "therefore shapes the answer. Raise upper, unless you know the bound to be real."
        )


def check_quadrature(errors: Array) -> None:
    if not errors.max() < 0.02:
        warn(
            f"The quadrature over animals is too coarse: a finer one moves the log-likelihood by "
            f"up to {errors.max():.2g}. Raise nodes=, for example to 200."
        )
