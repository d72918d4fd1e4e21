"""The posterior of the user's own PyMC model: sampling it, and judging any sampler's draws."""

from collections.abc import Callable
from contextlib import suppress
from dataclasses import replace
from typing import Any

import numpy as np

from capture_models._graph.evaluator import CannotBatch
from capture_models._numerics.newton import maximise
from capture_models._shared import Array, Generator, collect, pm, pytensor, warn, warn_all
from capture_models._shared.arguments import chosen_seed, wants_progress
from capture_models._shared.doubts import (
    NO_RECAPTURES,
    UNBOUNDED,
    UNCHECKED,
    UNIDENTIFIED,
    of_study,
)
from capture_models.components._identification import FROM_THE_PRIOR, warn_unidentified
from capture_models.errors import ModelError
from capture_models.inference._assembly import Assembly
from capture_models.inference._checks import check_approximations, check_convergence, check_sizes
from capture_models.inference._extension import Extension
from capture_models.inference._foreign import read_draws
from capture_models.inference._idata import MOST_POINTWISE
from capture_models.inference._joint_identification import still_unidentified
from capture_models.inference._ladder import check_sampling, sample_posterior, sample_target
from capture_models.inference._posterior import Posterior, joined
from capture_models.inference._target import Target
from capture_models.inference._trace import Trace

_ALONE = " This was judged from the study alone; the rest of your model may settle it."
_RIVAL_STARTS = 6
_MOST_CLIMBED = 30


def sample_model(
    model: Any,
    sampler: str,
    draws: int | None,
    chains: int,
    seed: int | None,
    progress: bool | None,
) -> Posterior:
    """`sample`, with a plain result."""
    assembly = Assembly(model, "cm.sample")
    check_sampling(sampler, draws, chains, also=["pymc"])
    seed = chosen_seed(seed)
    if assembly.is_untouched and sampler != "pymc":
        (study,) = assembly.studies.values()
        call, sampling = study.call, {"draws": draws, "chains": chains, "progress": progress}
        with collect() as doubts:
            options = {**call.options, **sampling, "sampler": sampler, "seed": seed}
            result = sample_posterior(call.name, call.data, priors=call.priors, **options)
        warn_all(doubt for doubt in doubts if doubt not in study.doubts)
        return result
    if sampler == "exact":
        raise ModelError(
            "The exact sampler knows only the zoo's models as they are built, and would ignore "
            'what you added. Use sampler="auto".'
        )
    rng = np.random.default_rng(seed)
    with collect() as doubts:
        trace = _sample(assembly, sampler, draws, chains, rng, wants_progress(progress))
    return _judged(assembly, trace, seed, doubts)


def from_idata(idata: Any, model: Any) -> Posterior:
    """`as_fit`, with a plain result."""
    assembly = Assembly(model, "cm.as_fit")
    with collect() as doubts:
        trace = read_draws(idata, assembly)
    return _judged(assembly, trace, None, doubts)


def _sample(
    assembly: Assembly, sampler: str, draws: int | None, chains: int, rng: Generator, progress: bool
) -> Trace:
    """By our samplers if they can, and otherwise by the steps that PyMC assigns."""
    obstacle = assembly.obstacle
    if obstacle and sampler not in ("auto", "pymc"):
        raise ModelError(f'The {sampler} sampler does not suit this model: {obstacle}. Use "auto".')

    def by_pymc() -> Trace:
        options = {"chains": chains, "progressbar": progress, "compute_convergence_checks": False}
        seed = int(rng.integers(2**31))
        idata = pm.sample(draws or 1000, model=assembly.model, random_seed=seed, **options)
        return replace(read_draws(idata, assembly), sampler="pymc")

    if obstacle or sampler == "pymc":
        return by_pymc()
    target = Target(
        assembly.density, assembly.start, _is_multimodal(assembly), assembly.trace, assembly.unnamed
    )
    otherwise: Callable[[], Trace] | None = None
    if sampler == "auto" and not _has_gradient(assembly):
        otherwise = by_pymc
    return sample_target(target, sampler, draws, chains, rng, progress, otherwise)


def _has_gradient(assembly: Assembly) -> bool:
    """Only an operation from outside PyTensor and PyMC is likely to lack one."""
    density = assembly.density
    nodes = [x.owner for x in pytensor.graph.ancestors([density.graph]) if x.owner]
    homes = {type(getattr(node.op, "core_op", node.op)).__module__ for node in nodes}
    if all(home.startswith(("pytensor.tensor", "pytensor.raise_op", "pymc")) for home in homes):
        return True
    try:
        pytensor.grad(density.graph, density.values, disconnected_inputs="ignore")
    except (NotImplementedError, pytensor.gradient.NullTypeGradError):
        return False
    return True


def _is_multimodal(assembly: Assembly) -> bool:
    """Whether a study is a mixture, or climbs from scattered starts end on different peaks."""
    if any(study.alone.caveats.multimodal for study in assembly.studies.values()):
        return True
    density, start = assembly.density, assembly.start
    if not (assembly.is_extended and 0 < density.size <= _MOST_CLIMBED):
        return False
    scatter = np.random.default_rng(0).normal(0, 2, (_RIVAL_STARTS // 2, density.size))

    def height(points: Array) -> Array:
        return density.logp(points, batches_only=True)

    try:
        climbs = [maximise(height, start + x, 1e-3, 25) for x in (*scatter, *-scatter)]
    except CannotBatch:
        return False
    peaks = sorted((climb for climb in climbs if climb[3]), key=lambda climb: -climb[1])
    for point, level, _, _ in peaks[1:]:
        between = height(np.linspace(point, peaks[0][0], 20))
        if level > peaks[0][1] - 7 and between.min() < level - 3:
            warn(
                "The posterior has more than one peak, and chains that stay near one give each the "
                "wrong weight. Rule the others out with a prior, or pass pm.sample_smc's draws to "
                "cm.as_fit."
            )
            return True
    return False


def _judged(assembly: Assembly, trace: Trace, seed: int | None, doubts: list[str]) -> Posterior:
    """The posterior with every check run. What the builders said is kept, and not raised again."""
    if assembly.is_extended and trace.unidentified:
        trace = replace(trace, unidentified=still_unidentified(assembly, trace.unidentified))
    calls = {prefix: study.call for prefix, study in assembly.studies.items()}
    extension = _extension(assembly, trace)
    unchecked = joined(calls, seed, (), trace, extension, assembly.is_extended)
    with collect() as found:
        check_convergence(trace)
    kept = []
    for prefix, part in unchecked.parts.items():
        study = assembly.studies[prefix]
        kept += [of_study(prefix, x) for x in _builders_doubts(assembly, prefix, part.trace)]
        with collect() as own:
            check_sizes(part.trace)
            if (likelihood := study.alone.likelihood) and likelihood.quadrature_error is not None:
                check_approximations(part.built, part.trace)
        found += [of_study(prefix, doubt) for doubt in own]
    warnings = (*kept, *warn_all([*doubts, *found]))
    return joined(calls, seed, warnings, trace, extension, assembly.is_extended)


def _builders_doubts(assembly: Assembly, prefix: str, own: Trace) -> list[str]:
    """They were raised before the rest of the model was there."""
    doubts = assembly.studies[prefix].doubts
    if not assembly.is_extended:
        return list(doubts)
    with collect() as kept:
        warn_unidentified(list(own.unidentified), FROM_THE_PRIOR)
    may_settle = (UNBOUNDED, NO_RECAPTURES, UNCHECKED, "The posterior of N", "No animal was")
    others = [doubt for doubt in doubts if not doubt.startswith(UNIDENTIFIED)]
    return kept + [doubt + _ALONE * doubt.startswith(may_settle) for doubt in others]


def _extension(assembly: Assembly, trace: Trace) -> Extension | None:
    """The added terms' log-likelihood is worked out now, while their data are those sampled."""
    if assembly.is_single and not assembly.is_extended:
        return None
    observed, pointwise = assembly.observed_values(assembly.observed), {}
    if sum(x.size for x in observed.values()) * np.prod(trace.shape) <= MOST_POINTWISE:
        by_draw = assembly.log_likelihood(trace.flat)
        pointwise = {name: x.reshape(*trace.shape, *x.shape[1:]) for name, x in by_draw.items()}
    with suppress(CannotBatch):  # which keeps today's data for the density, too
        assembly.density.logp(assembly.start[None], batches_only=True)
    terms = tuple(x.name for x in (*assembly.observed, *assembly.potentials))
    return Extension(assembly.lines, terms, observed, pointwise, assembly=assembly)
