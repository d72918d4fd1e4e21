"""How far each prior pulls the main estimates from where the data alone would put them.

A prior is taken away by flattening it on the logit or log scale, which for N leaves Jeffreys'.
Where the posterior is an exact sum, it is summed again. Otherwise see `_prior_pull`.
"""

from dataclasses import dataclass
from typing import Any

import numpy as np

from capture_models.errors import ModelError, _collect
from capture_models.inference import Fit, _exact
from capture_models.models._needs import is_unbounded
from capture_models.priors import Prior

# In posterior standard deviations. A 95% interval that is this far out covers 88%.
LARGE_PULL = 0.75
# An estimate that grows this many times has no limit at all.
_BOUNDLESS = 20
_FLAT = {
    "p": Prior("Beta", alpha=1e-3, beta=1e-3),
    "N": Prior("Jeffreys"),
    "lam": Prior("Gamma", alpha=1e-6, beta=1e-9),
}


@dataclass(frozen=True)
class Pull:
    label: str
    key: str
    median: float
    without: float  # the estimate without this prior
    size: float  # in posterior standard deviations


def prior_influence(fit: Fit) -> list[str]:
    if is_unbounded(fit.warnings):
        return []  # that warning says that the prior decides
    if (exact := _as_exact(fit)) is not None:
        pulls = _by_summing(fit, *exact)
    else:
        from capture_models.assessment._prior_pull import pulls_on

        pulls = pulls_on(fit)
    return [_warning(fit, pull) for pull in pulls if pull.size > LARGE_PULL]


def _as_exact(fit: Fit) -> tuple[str, dict[str, Any]] | None:
    """The model and options by which this posterior is an exact sum, however it was fitted."""
    name, options, trace = fit.name, fit.options, fit._trace
    if name == "closed" and trace.reported == ("N", "p") and "p" in trace.priors:
        p = {(): "constant", ("occasion",): "time"}.get(trace.dims["p"])
        name, options = ("castledine", {"p": p}) if p else (name, options)
    with _collect():
        study = _exact.settings(name, fit.data, trace.priors, options)
    return None if study is None else (name, options)


def _by_summing(fit: Fit, name: str, options: dict[str, Any]) -> list[Pull]:
    def posterior(**changed: Prior) -> Any:
        with _collect():
            study = _exact.settings(name, fit.data, fit._trace.priors | changed, options)
        assert study is not None
        return study.lattice()

    lattice, pulls = fit._lattice or posterior(), []
    low, median, high = (lattice.quantile(level) for level in (0.16, 0.5, 0.84))
    for key in (key for key, prior in fit._trace.priors.items() if prior != _FLAT[key]):
        try:
            # Far enough out, the faintest tail would hold most of a nearly improper posterior.
            without = posterior(**{key: _FLAT[key]}).below(_BOUNDLESS**3 * median).quantile(0.5)
        except ModelError:  # it is improper
            without = np.inf
        pulls.append(count_pull("N", key, (low, median, high), without))
    return pulls


def count_pull(label: str, key: str, quantiles: tuple[float, ...], without: float) -> Pull:
    """From the 16%, 50% and 84% points. A move of one animal is no more than rounding."""
    low, median, high = np.maximum(quantiles, 1)
    spread = np.log((high + 0.5) / (low - 0.5)) / 2
    size = abs(np.log(max(without, 1) / median)) / spread * (abs(without - median) > 1.5)
    return Pull(label, key, median, np.inf if without > _BOUNDLESS * median else without, size)


def _warning(fit: Fit, pull: Pull) -> str:
    digits = 3 if pull.label.startswith("phi") else 0
    while digits and f"{pull.without:.{digits - 1}f}" == f"{pull.median:.{digits - 1}f}":
        digits += 1
    effect = (
        f"which pulls it from about {pull.without:.{digits}f} to {pull.median:.{digits}f}, by "
        f"{pull.size:.1f} posterior sd"
    )
    if np.isinf(pull.without):
        effect = f"which alone holds it at {pull.median:.0f}: without it there is no upper limit"
    return (
        f"{pull.label} depends on the prior on {pull.key}, {effect}. {_hint(fit, pull.key)}Choose "
        "a prior that you can defend, and report a range of them with cm.sensitivity."
    )


def _hint(fit: Fit, key: str) -> str:
    """A prior that is mild for one occasion adds up over many."""
    dims = fit._trace.dims.get(key, ())
    if key == "entry":
        return "Fitted with no prior on entry, the model learns it from the data. "
    if dims not in (("occasion",), ("occasion_",), ("interval",)):
        return ""
    if "phi" in fit._trace.reported:
        return f'{key}="~1 + (1|time)" learns it from the data. '
    return 'The "logit" model learns it from the data. '
