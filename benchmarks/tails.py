"""The 2.5% and 97.5% points of `cm.fit` beside a long run of NUTS.

python benchmarks/tails.py [FOLDER]

The long runs take most of the time. They are kept in the folder, if one is given.
"""

import sys
import warnings
from collections import Counter
from pathlib import Path
from typing import Any

import joblib
import numpy as np
from scipy import stats
from shared import markdown, publish
from tail_cases import CASES, LARGEST

from capture_models._building import build_compact
from capture_models._graph.compiled import compiled
from capture_models.inference._samplers import nuts as _nuts
from capture_models.inference._samplers.ladder import sample_posterior
from capture_models.inference._samplers.target import Target
from capture_models.inference._trace import Trace

SEEDS = 16
TAIL = 0.025


def quantities(trace: Trace) -> np.ndarray:
    return np.vstack([x.ravel() for name in trace.reported for x in trace.elements(name)])


def long_run(case: str) -> np.ndarray:
    warnings.simplefilter("ignore")
    name, data, options = CASES[case]
    target, rng = Target.of(build_compact(name, data(), None, options)), np.random.default_rng(0)
    draws, accept = (2500, 0.8) if case == LARGEST else (15_000, 0.97)
    offsets, _ = _nuts._run(compiled(target.density, target.start), draws, 4, accept, rng, False)
    return quantities(target.trace("nuts", target.start + offsets, rng, 4))


def kept_run(case: str, folder: str | None) -> np.ndarray:
    if folder is None:
        return long_run(case)
    path = Path(folder, f"{case}.npy")
    if not path.exists():
        np.save(path, long_run(case))
    return np.load(path)


def beyond(ours: np.ndarray, truth: np.ndarray) -> np.ndarray:
    """The true share beyond each of our limits. Ties in a count go to whichever side suits."""
    lower, upper = np.quantile(ours, [TAIL, 1 - TAIL], axis=1, method="inverted_cdf")[..., None]
    below = np.clip(TAIL, (truth < lower).mean(1), (truth <= lower).mean(1))
    above = np.clip(TAIL, (truth > upper).mean(1), (truth >= upper).mean(1))
    return np.append(below, above)


def spread(traces: list[Trace]) -> float:
    """How much the runs' means differ, over what their ESS promises. Both are on normal scores."""
    draws = np.stack([quantities(x) for x in traces], 1)
    ess = [np.concatenate([x.convergence(name)[0] for name in x.reported]) for x in traces]
    ranks = stats.rankdata(draws.reshape(len(draws), -1), axis=1).reshape(draws.shape)
    scores = stats.norm.ppf((ranks - 0.5) / draws[0].size)
    promised = scores.var((1, 2)) * np.mean(1 / np.array(ess), 0)
    varies = promised > 0
    return float(np.mean(scores.mean(2).var(1, ddof=1)[varies] / promised[varies]) ** 0.5)


def row(case: str, truth: np.ndarray) -> list[Any]:
    warnings.simplefilter("ignore")
    name, load, options = CASES[case]
    data = load()
    traces = [
        sample_posterior(name, data, draws=1000, seed=seed, progress=False, **options).trace
        for seed in range(SEEDS)
    ]
    shares = np.array([100 * beyond(quantities(x), truth) for x in traces])
    samplers = Counter(x.sampler for x in traces)
    cells = [
        case,
        2 * len(truth),
        " / ".join(str(samplers[x]) for x in ("independence", "hamiltonian", "nuts")),
        *(f"{x.min():.1f} to {x.max():.1f}" for x in (shares.mean(0), shares)),
        f"{spread(traces):.1f}",
    ]
    print(cells, file=sys.stderr, flush=True)
    return cells


if __name__ == "__main__":
    folder = sys.argv[1] if sys.argv[1:] else None
    truths = joblib.Parallel(-1)(joblib.delayed(kept_run)(case, folder) for case in CASES)
    rows = joblib.Parallel(-1)(joblib.delayed(row)(*pair) for pair in zip(CASES, truths))
    header = ["Posterior", "Limits", "Samplers", "Mean of runs, %", "Single runs, %", "Spread"]
    publish("calibration-tables.md", "tails", markdown(header, rows))
