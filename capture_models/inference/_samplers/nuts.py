"""nutpie's NUTS, for what the other samplers cannot do."""

from typing import Any

import numpy as np

from capture_models._shared import Array, limits
from capture_models.inference._samplers.target import Target
from capture_models.inference._trace import GOOD_R_HAT, WANTED_ESS, Trace

_ATTEMPTS = 3


def sample(
    target: Target, draws: int | None, chains: int, rng: np.random.Generator, progress: bool
) -> Trace:
    """Sample, and again with smaller steps after divergences or more draws if none were asked."""
    from capture_models._graph.compiled import compiled  # which loads PyMC

    model = compiled(target.density, target.start)
    count, accept = draws or 1000, 0.98 if target.multimodal else 0.9
    for _ in range(_ATTEMPTS):
        offsets, stats = _run(model, count, chains, accept, rng, progress)
        trace = target.trace("nuts", target.start + offsets, rng, chains, **stats)
        ess, r_hat = trace.worst()
        short = draws is None and (ess < WANTED_ESS or r_hat > GOOD_R_HAT)
        if not (short or trace.divergences):
            break
        if trace.divergences:
            accept = 1 - (1 - accept) / 5
        if short:
            count *= int(np.clip(np.ceil(1.3 * WANTED_ESS / ess), 2, 3))
            count = min(count, limits.VALUES // (chains * target.values_in_a_draw))
    return trace


def _run(
    target: Any, draws: int, chains: int, accept: float, rng: np.random.Generator, progress: bool
) -> tuple[Array, dict[str, Array]]:
    import nutpie

    result = nutpie.sample(
        target,
        draws=draws,
        tune=500 if accept <= 0.9 else 1000,
        chains=chains,
        seed=int(rng.integers(2**31)),
        target_accept=accept,
        save_warmup=False,
        progress_bar=progress,
    )
    offsets = result["posterior"]["offset"].values
    names = {"diverging": "diverging", "energy": "energy", "lp": "logp", "tree_depth": "depth"}
    stats = {name: result["sample_stats"][theirs].values for name, theirs in names.items()}
    return offsets.reshape(-1, offsets.shape[-1]), stats
