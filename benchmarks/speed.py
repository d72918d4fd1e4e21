"""Time cm.fit beside JAGS and a bare pm.sample, and write the table in docs/performance.md.

python benchmarks/speed.py
"""

import importlib
import os
import statistics
import subprocess
import sys
import tempfile
import time
import warnings
from typing import Any

import jags_models
from shared import hardware, markdown, outside, publish

import capture_models as cm

_BY_TIME = [("cormack", {"phi": "~time"})]
_TWELVE = [
    ("cormack", {"phi": phi, "p": p})
    for p in ("~effort", "~group*effort", "~group+effort")
    for phi in ("~1", "~group", "~time", "~group*time")
]
# Data, our models, and the same in JAGS.
WORKLOADS: dict[str, tuple[str, list[tuple[str, dict[str, Any]]], Any]] = {
    "sunfish M_t": ("sunfish", [("castledine", {})], jags_models.mt),
    "sunfish hierarchical logit": ("sunfish", [("logit", {})], jags_models.logit),
    "dipper phi(t) p(.), JAGS by latent states": ("dipper", _BY_TIME, jags_models.latent_states),
    "dipper phi(t) p(.), JAGS by m-array": ("dipper", _BY_TIME, jags_models.marray),
    "the same, as a second data set": ("dipper", _BY_TIME, jags_models.marray),
    "hoopoe phi(t) p(.), JAGS by m-array": ("hoopoe", _BY_TIME, jags_models.marray),
    "hare M_h, JAGS by quadrature": (
        "hare",
        [("closed", {"heterogeneity": "normal"})],
        jags_models.quadrature,
    ),
    "twelve bowhead models in turn": ("simulated_bowhead", _TWELVE, None),
}
_REPEATS = 5


def load(name: str) -> Any:
    return cm.datasets.load(name) if name in cm.datasets.names() else outside(name)


def work(workload: str, way: str, seed: int) -> None:
    """In a process of its own: print the seconds from data to draws, and the smallest ESS."""
    warnings.simplefilter("ignore")
    source, models, _ = WORKLOADS[workload]
    data, least = load(source), []
    if way == "bare" or models[0][0] != "castledine":
        for module in ("pymc", "arviz"):
            importlib.import_module(module)
    if "second" in workload:
        cm.fit(
            "cormack",
            cm.simulate("cormack", released=40, phi=0.6, p=0.9, occasions=7, seed=0),
            phi="~time",
        )
    seconds = 0.0
    for name, options in models:
        watched = ["phi", "p"] if name == "cormack" else ["N"]
        started = time.perf_counter()
        if way == "fit":
            fit = cm.fit(name, data, seed=seed, **options)
            seconds += time.perf_counter() - started
            least.append(fit.summary(watched)["ess"].min())
        else:
            import arviz as az
            import pymc as pm

            with cm.build_model(name, data, **options):
                idata = pm.sample(random_seed=seed, progressbar=False)
            seconds += time.perf_counter() - started
            least.append(min(float(az.ess(idata, var_names=[x])[x].min()) for x in watched))
    print(seconds, min(least))


def cold(workload: str, way: str, seed: int) -> tuple[float, float, float]:
    with tempfile.TemporaryDirectory() as folder:
        caches = {"PYTENSOR_FLAGS": f"base_compiledir={folder}", "NUMBA_CACHE_DIR": folder}
        started = time.perf_counter()
        command = [sys.executable, __file__, workload, way, str(seed)]
        output = subprocess.run(command, env=os.environ | caches, capture_output=True, check=True)
    seconds, ess = map(float, output.stdout.split()[-2:])
    return seconds, ess, time.perf_counter() - started


def ratio(theirs: float, ours: float) -> str:
    return f"{theirs / ours:.1f}x faster" if theirs > ours else f"**{ours / theirs:.1f}x slower**"


def main() -> None:
    rows, bare = [], {}
    for workload, (source, models, peer) in WORKLOADS.items():
        runs = [cold(workload, "fit", seed) for seed in range(_REPEATS)]
        ours, ess, whole = (statistics.median(x) for x in zip(*runs))
        jags = ["", "", ""]
        if peer:
            runs = [jags_models.run(peer(load(source))) for _ in range(_REPEATS)]
            theirs = statistics.median(1000 * seconds / size for seconds, size, _ in runs)
            jags = [
                f"{theirs:.2f}",
                ratio(theirs, ours),
                f"{statistics.median(x[2] for x in runs):.1f}",
            ]
        key = source, str(models)
        if key not in bare:
            bare[key] = cold(workload, "bare", 0)[0]
        against_bare = (
            ["", ""] if "second" in workload else [f"{bare[key]:.0f}", ratio(bare[key], ours)]
        )
        rows.append(
            [
                workload,
                f"{ours:.3f}",
                f"{ess:.0f}",
                *jags[:2],
                *against_bare,
                f"{whole:.1f}",
                jags[2],
            ]
        )
        print(rows[-1], file=sys.stderr)
    header = [
        "Workload",
        "`cm.fit`, s",
        "its ESS",
        "JAGS, s",
        "against JAGS",
        "`pm.sample`, s",
        "against it",
        "our process, s",
        "R process, s",
    ]
    publish("performance.md", "speed", f"{markdown(header, rows)}\n\n{hardware()}.")


if __name__ == "__main__":
    work(sys.argv[1], sys.argv[2], int(sys.argv[3])) if sys.argv[1:] else main()
