"""The samplers from fastest to most general: the first that suits a model and passes its checks."""

from typing import Any

import numpy as np

from capture_models._graph.density import Density, at_draws
from capture_models._registry import build_compact, lookup, registered
from capture_models._shared import check_choice, check_whole, collect, warn, warn_all
from capture_models._shared.arguments import chosen_seed, wants_progress
from capture_models.components._built import BuiltModel
from capture_models.errors import ModelError
from capture_models.inference import _exact, _independence, _nuts
from capture_models.inference._checks import check_quadrature, check_trace
from capture_models.inference._exact import exact_posterior
from capture_models.inference._posterior import Posterior
from capture_models.inference._trace import Trace
from capture_models.observations import Data
from capture_models.priors import Priors


def sample_posterior(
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
) -> Posterior:
    """`fit`, with a plain result."""
    lookup(name)
    check_choice("sampler", sampler, ("auto", "exact", "independence", "nuts"))
    check_whole("draws", draws, 10, optional=True)
    check_whole("chains", chains, 1)
    seed = chosen_seed(seed)
    rng = np.random.default_rng(seed)
    known: dict[str, Any] = {}  # what the result need not work out again
    with collect() as doubts:
        study = None
        if sampler in ("auto", "exact"):
            study = exact_posterior(name, data, priors, options)
        if study is not None:
            known["lattice"] = study.lattice()
            trace = _exact.sample(study, known["lattice"], draws or 1000, chains, rng)
        elif sampler == "exact":
            covered = ", ".join(key for key, entry in registered().items() if entry.exact)
            raise ModelError(
                f"The exact sampler covers {covered}, with Beta priors on p and a Gamma prior on "
                'lam. Use sampler="auto".'
            )
        else:
            built = known["built"] = build_compact(name, data, priors, options)
            trace = _sample_model(built, sampler, draws, chains, rng, wants_progress(progress))
            _check_approximations(built, trace)
        check_trace(trace)
    result = Posterior(name, data, dict(priors or {}), options, seed, warn_all(doubts), trace)
    vars(result).update(known)
    return result


def _sample_model(
    built: BuiltModel,
    sampler: str,
    draws: int | None,
    chains: int,
    rng: np.random.Generator,
    progress: bool,
) -> Trace:
    """By the independence sampler if its draws can be trusted, and otherwise by NUTS."""
    density = Density(built.model)
    outcome = _independence.Outcome(None, "it cannot see a mixture's other modes")
    worth_trying = sampler == "auto" and density.size <= _independence.MOST_PARAMETERS
    if not built.caveats.multimodal and (worth_trying or sampler == "independence"):
        outcome = _independence.sample(density, draws, chains, rng, progress, not worth_trying)
    if sampler == "independence" and outcome.fault:
        message = f'The independence sampler does not suit this model: {outcome.fault}. Use "auto".'
        if outcome.trace is None:
            raise ModelError(message)
        warn(message)
    if outcome.trace is not None and (sampler == "independence" or not outcome.fault):
        return outcome.trace
    return _nuts.sample(density, draws, chains, rng, progress)


def _check_approximations(built: BuiltModel, trace: Trace) -> None:
    if built.likelihood and (error := built.likelihood.quadrature_error) is not None:
        order = np.argsort(trace.flat["sigma"])
        # The error grows with sigma, so the largest values are the test.
        rows = order[np.linspace(0.9 * len(order), 0.995 * len(order), 10).astype(int)]
        draws = {name: x[rows] for name, x in trace.flat.items()}
        check_quadrature(at_draws(built.model, [error], draws)[0])
