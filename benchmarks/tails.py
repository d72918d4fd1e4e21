"""The independence sampler's 2.5% and 97.5% points beside a long run of NUTS.

python benchmarks/tails.py [FOLDER]

The long runs take most of the time. They are kept in the folder, if one is given.
"""

import sys
import warnings
from typing import Any

import joblib
import numpy as np
from shared import markdown, publish
from tail_cases import CASES

from capture_models._building import build_compact
from capture_models._graph.compiled import compiled
from capture_models.inference import _independence, _nuts
from capture_models.inference._target import Target
from capture_models.inference._trace import Trace

SEEDS = 16
TAIL = 0.025


def target_of(case: str) -> Target:
    warnings.simplefilter("ignore")
    name, data, options = CASES[case]
    return Target.of(build_compact(name, data(), None, options))


def quantities(trace: Trace) -> np.ndarray:
    return np.vstack([x.ravel() for name in trace.judged for x in trace.elements(name)])


def long_run(case: str) -> np.ndarray:
    target, rng = target_of(case), np.random.default_rng(0)
    offsets, _ = _nuts._run(compiled(target.density, target.start), 15_000, 4, 0.97, rng, False)
    return quantities(target.trace("nuts", target.start + offsets, rng, 4))


def beyond(ours: np.ndarray, truth: np.ndarray) -> np.ndarray:
    """The true share beyond each of our limits. Ties in a count go to whichever side suits."""
    lower, upper = np.quantile(ours, [TAIL, 1 - TAIL], axis=1, method="inverted_cdf")[..., None]
    below = np.clip(TAIL, (truth < lower).mean(1), (truth <= lower).mean(1))
    above = np.clip(TAIL, (truth > upper).mean(1), (truth >= upper).mean(1))
    return np.append(below, above)


def row(case: str, truth: np.ndarray) -> list[Any]:
    target, shares = target_of(case), []
    for seed in range(SEEDS):
        outcome = _independence.sample(target, None, 4, np.random.default_rng(seed), False, False)
        if outcome.trace is not None and not outcome.fault:
            shares.append(100 * beyond(quantities(outcome.trace), truth))
    cells = [case, 2 * len(truth), len(shares), "", ""]
    if shares:
        cells[3:] = [
            f"{x.min():.1f} to {x.max():.1f}" for x in (np.mean(shares, 0), np.array(shares))
        ]
    print(cells, file=sys.stderr, flush=True)
    return cells


if __name__ == "__main__":
    kept = joblib.Memory(sys.argv[1] if sys.argv[1:] else None, verbose=0).cache(long_run)
    rows = joblib.Parallel(-1)([joblib.delayed(row)(case, kept(case)) for case in CASES])
    header = ["Posterior", "Limits", f"Kept, of {SEEDS}", "Mean of runs, %", "Single runs, %"]
    publish("calibration.md", "tails", markdown(header, rows))
