"""How far each prior pulls the main estimates from where the data alone would put them.

A prior is taken away by flattening it on the logit or log scale, which for N leaves Jeffreys'.
Where the posterior is an exact sum, it is summed again. Otherwise see `_prior_pull`.
"""

from dataclasses import dataclass, field
from typing import Any

import numpy as np

from capture_models._registry import lookup
from capture_models._shared import Doubt, Kind, collect
from capture_models._shared.doubts import is_unbounded
from capture_models._shared.labels import split_prefix, variable_of
from capture_models.assessment._prior_pull import (
    BOUNDLESS,
    Pull,
    count_pull,
    pulls_in_own_model,
    pulls_on,
)
from capture_models.errors import ModelError
from capture_models.inference._declared import quantity_of
from capture_models.inference._posterior import Posterior
from capture_models.inference._samplers.exact import exact_posterior
from capture_models.priors import Prior
from capture_models.priors._prior import known_size
from capture_models.priors._resolve import JEFFREYS

# In posterior standard deviations. A 95% interval that is this far out covers 88%.
LARGE_PULL = 0.75
# By a parameter's range, the conjugate prior that is flat on its logit or log scale.
_FLAT = {
    "probability": Prior("Beta", alpha=1e-3, beta=1e-3),
    "count": JEFFREYS,
    "positive": Prior("Gamma", alpha=1e-6, beta=1e-9),
}


def prior_influence(fit: Posterior) -> list[Doubt]:
    """A warning for each prior that moves a main estimate far."""
    if fit.extension and fit.extension.assembly is None:
        return list(fit.extension.pulls)
    if is_unbounded(fit.warnings):
        return []  # that warning says that the prior decides
    if fit.extension:
        return [_warning(fit, pull) for pull in pulls_in_own_model(fit) if pull.size > LARGE_PULL]
    if any(known_size(prior) is not None for prior in fit.trace.priors.values()):
        return []  # N is not estimated
    exact = _as_exact(fit)
    pulls = _by_summing(fit, *exact) if exact else pulls_on(fit)
    return [_warning(fit, pull) for pull in pulls if pull.size > LARGE_PULL]


def _as_exact(fit: Posterior) -> tuple[str, dict[str, Any]] | None:
    """The model and options by which this posterior is an exact sum, however it was fitted."""
    trace = fit.trace
    dims = {name: trace.dims.get(name, ()) for name in trace.reported}
    name, options = fit.name, fit.options
    if simpler := lookup(name).reduces_to(trace.priors, dims):
        name, options = simpler[0], {**simpler[1], "fixed": options.get("fixed")}
    with collect():
        study = exact_posterior(name, fit.data, trace.priors, options)
    return None if study is None else (name, options)


def _by_summing(fit: Posterior, name: str, options: dict[str, Any]) -> list[Pull]:
    def posterior(**changed: Prior) -> Any:
        with collect():
            study = exact_posterior(name, fit.data, fit.trace.priors | changed, options)
        assert study is not None
        return study.lattice()

    lattice, pulls = fit.lattice or posterior(), []
    low, median, high = (lattice.quantile(level) for level in (0.16, 0.5, 0.84))
    entry = lookup(name)
    for key, prior in fit.trace.priors.items():
        if prior == (flat := _FLAT[entry.quantity(key).range]):
            continue
        try:
            # Far enough out, the faintest tail would hold most of a nearly improper posterior.
            without = posterior(**{key: flat}).below(BOUNDLESS**3 * median).quantile(0.5)
        except ModelError:  # it is improper
            without = np.inf
        pulls.append(count_pull(entry.headline, key, (low, median, high), without))
    return pulls


def _warning(fit: Posterior, pull: Pull) -> Doubt:
    digits = 0 if quantity_of(fit, variable_of(pull.label)).range == "count" else 3
    while digits and f"{pull.without:.{digits - 1}f}" == f"{pull.median:.{digits - 1}f}":
        digits += 1
    effect = (
        f"which pulls it from about {pull.without:.{digits}f} to {pull.median:.{digits}f}, by "
        f"{pull.size:.1f} posterior sd"
    )
    if np.isinf(pull.without):
        effect = f"which alone holds it at {pull.median:.0f}: without it there is no upper limit"
    how = "" if fit.extension else " with cm.sensitivity"
    hint = _hint(fit, pull.key)
    text = (
        f"{pull.label} depends on the prior on {pull.key}, {effect}. {hint.text}Choose a prior "
        f"that you can defend, and report a range of them{how}."
    )
    study, row = split_prefix(pull.label)
    if split_prefix(pull.key)[0] != study:  # no option of this study reaches that prior
        return Doubt(text, Kind.PRIOR, [row], study=study)
    return Doubt(text, Kind.PRIOR, [row], hint.remedy, hint.model, study)


@dataclass(frozen=True)
class _Hint:
    """How to do without a prior: in words, and as options or another model."""

    text: str = ""
    remedy: dict[str, Any] = field(default_factory=dict)
    model: str = ""


def _hint(fit: Posterior, key: str) -> _Hint:
    """A prior that is mild for one occasion adds up over many."""
    if fit.studies:
        prefix, name = split_prefix(key)
        return _hint(fit.studies[prefix], name) if prefix in fit.studies else _Hint()
    if key not in fit.trace.priors:
        return _Hint()
    quantity = quantity_of(fit, key)
    if quantity.range == "shares" and quantity.varies_over == ("occasion",):
        return _Hint(f"Fitted with no prior on {key}, the model learns it from the data. ")
    if len(fit.trace.dims.get(key, ())) != 1 or not fit.trace.time_of(key):
        return _Hint()
    if not lookup(fit.name).is_closed:
        return _Hint(f'{key}="~1 + (1|time)" learns it from the data. ', {key: "~1 + (1|time)"})
    return _Hint('The "logit" model learns it from the data. ', model="logit")
