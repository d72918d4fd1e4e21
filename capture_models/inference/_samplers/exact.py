"""The exact sampler: the posterior of N as a sum, and independent draws of the rest given N."""

from collections.abc import Mapping
from typing import Any

import numpy as np

from capture_models._building import refuse_variables, with_fixed_size
from capture_models._graph.density import SPARE
from capture_models._numerics.lattice import Lattice
from capture_models._registry import check_options, in_full, lookup, split_fixed
from capture_models._shared import Generator
from capture_models.components._model.request import Fixed, Request, requesting
from capture_models.components._size.conjugate import Drawn, ExactPosterior
from capture_models.components._size.prior import as_counts
from capture_models.inference._trace import Trace
from capture_models.observations import Data
from capture_models.priors import Priors


def exact_posterior(
    name: str, data: Data, priors: Priors, options: Mapping[str, Any]
) -> ExactPosterior | None:
    """The model's posterior, if it is a one-dimensional sum."""
    entry = lookup(name)
    if entry.exact is None:
        return None
    builder_options, values = split_fixed(name, options)
    check_options(name, entry.builder, builder_options)
    refuse_variables(priors)
    if (fixed := Fixed(values)).mentions("N") and entry.size_prior:
        return None
    with requesting(Request(name, fixed)):
        study = entry.exact(
            data, with_fixed_size(name, priors, fixed), **in_full(name, builder_options)
        )
    # A fixed value that the sum did not take up is left to the PyMC model.
    return study if study.is_conjugate and not fixed.unused else None


def values_in_a_draw(study: ExactPosterior, lattice: Lattice) -> int:
    rng = np.random.default_rng(0)
    drawn = study.given_size(np.minimum(lattice.draw(rng, 1), 1e250), rng)
    return 2 + sum(x.values.size for x in drawn.values())


def sample(
    study: ExactPosterior, lattice: Lattice, draws: int, chains: int, rng: Generator
) -> Trace:
    n = np.minimum(lattice.draw(rng, draws * chains), 1e250)
    drawn = {"N": Drawn(as_counts(n)), **study.given_size(n, rng)}
    # The PyMC model has this variable, so PyMC's tools look for it among the draws.
    drawn[SPARE] = Drawn(rng.standard_normal(len(n)), is_reported=False)
    shaped = {k: x.values.reshape(chains, draws, *x.values.shape[1:]) for k, x in drawn.items()}
    dims = {name: tuple(x.coords) for name, x in drawn.items() if x.coords}
    coords = {dim: list(labels) for x in drawn.values() for dim, labels in x.coords.items()}
    reported = tuple(name for name, x in drawn.items() if x.is_reported)
    # A prior has no part in a variable that is wholly fixed.
    idle = {k for k, x in drawn.items() if k != "N" and not np.ptp(x.values, axis=0).any()}
    priors = {key: prior for key, prior in study.priors.items() if key not in idle}
    return Trace("exact", shaped, dims, coords, reported, priors, study.tail)
