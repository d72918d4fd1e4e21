"""`fit`: the fastest sampler that is right for the model, and checks on what it gives."""

import sys
from typing import Any

import numpy as np

from capture_models.errors import (
    ModelError,
    _check_choice,
    _check_whole,
    _collect,
    _warn,
    _warn_all,
)
from capture_models.inference import _exact
from capture_models.inference._checks import check_quadrature, check_trace
from capture_models.inference._fit import Fit, compact_model
from capture_models.inference._trace import Trace
from capture_models.models._registry import NAMES
from capture_models.observations import Data
from capture_models.priors import Priors


def fit(
    name: str,
    data: Data,
    *,
    priors: Priors = None,
    sampler: str = "auto",
    draws: int | None = None,
    chains: int = 4,
    seed: int | None = None,
    progress: bool | None = None,
    **options: Any,
) -> Fit:
    """Fit one of the zoo's models.

    Parameters
    ----------
    name, data, priors, **options
        As for `build_model`.
    sampler
        ``"auto"`` takes the first of ``"exact"``, ``"independence"`` and ``"nuts"`` that suits
        the model and passes its checks.
    draws
        Draws kept from each chain. By default 1,000, and more if the effective sample is small.
    chains
        The number of chains.
    seed
        The same seed gives the same draws. Without one, ``fit.seed`` records the one chosen.
    progress
        Whether long runs show a progress bar. By default they do in a terminal or a notebook.

    Examples
    --------
    >>> import capture_models as cm
    >>> fit = cm.fit("castledine", cm.datasets.load("sunfish"), seed=1)
    >>> fit.summary().loc["N", ["median", "lower", "upper"]].tolist()
    [326.0, 256.0, 434.0]
    """
    _check_choice("model", name, NAMES)
    _check_choice("sampler", sampler, ("auto", "exact", "independence", "nuts"))
    for what, value, least in (("draws", draws, 10), ("chains", chains, 1), ("seed", seed, 0)):
        _check_whole(what, value, least, optional=what != "chains")
    seed = int(np.random.default_rng().integers(2**31) if seed is None else seed)
    rng = np.random.default_rng(seed)
    cached: dict[str, Any] = {}
    with _collect() as doubts:
        study = (
            _exact.settings(name, data, priors, options) if sampler in ("auto", "exact") else None
        )
        if study is not None:
            cached["_lattice"] = study.lattice()
            trace = _exact.sample(study, cached["_lattice"], draws or 1000, chains, rng)
        elif sampler == "exact":
            raise ModelError(
                f"The exact sampler covers {', '.join(_exact.SETTINGS)}, with Beta priors on p and "
                'a Gamma prior on lam. Use sampler="auto".'
            )
        else:
            model = cached["_compact"] = compact_model(name, data, priors, options)
            trace = _climb(model, sampler, draws, chains, rng, wants_progress(progress))
            _check_approximations(model, trace)
        check_trace(trace)
    result = Fit(name, data, dict(priors or {}), options, seed, _warn_all(doubts), trace)
    result.__dict__.update(cached)
    return result


def _climb(
    model: Any,
    sampler: str,
    draws: int | None,
    chains: int,
    rng: np.random.Generator,
    progress: bool,
) -> Trace:
    from capture_models._graph.density import Density
    from capture_models.inference import _independence, _nuts

    density = Density(model)
    outcome = _independence.Outcome(None, "it cannot see a mixture's other modes")
    worth_trying = sampler == "auto" and density.size <= _independence.MOST_PARAMETERS
    if not model._anatomy.multimodal and (worth_trying or sampler == "independence"):
        outcome = _independence.sample(density, draws, chains, rng, progress, not worth_trying)
    if sampler == "independence" and outcome.fault:
        message = f'The independence sampler does not suit this model: {outcome.fault}. Use "auto".'
        if outcome.trace is None:
            raise ModelError(message)
        _warn(message)
    if outcome.trace is not None and (sampler == "independence" or not outcome.fault):
        return outcome.trace
    return _nuts.sample(density, draws, chains, rng, progress)


def _check_approximations(model: Any, trace: Trace) -> None:
    from capture_models._graph.density import at_draws

    if (error := model._anatomy.quadrature_error) is not None:
        order = np.argsort(trace.flat["sigma"])
        # The error grows with sigma, so the largest values are the test.
        rows = order[np.linspace(0.9 * len(order), 0.995 * len(order), 10).astype(int)]
        check_quadrature(at_draws(model, [error], {k: x[rows] for k, x in trace.flat.items()})[0])


def wants_progress(progress: bool | None) -> bool:
    if progress is None:
        return "ipykernel" in sys.modules or (sys.stderr is not None and sys.stderr.isatty())
    return progress
