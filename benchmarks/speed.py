"""Time cm.fit beside JAGS, Stan and a bare pm.sample, and write the tables in docs/performance.md.

python benchmarks/speed.py [easy | hard]
"""

import importlib
import os
import subprocess
import sys
import tempfile
import time
import warnings
from typing import Any

import numpy as np
import peers
from shared import hardware, markdown, outside, publish
from tail_cases import BY_TIME, YEARS

import capture_models as cm
from capture_models.inference._posterior import posterior_of

_BY_TIME = [("cormack", {"phi": "~time"})]
_TWELVE = [
    ("cormack", {"phi": phi, "p": p})
    for p in ("~effort", "~group*effort", "~group+effort")
    for phi in ("~1", "~group", "~time", "~group*time")
]
# Data, our models, and the same in JAGS.
Workload = tuple[str, list[tuple[str, dict[str, Any]]], Any]
EASY: dict[str, Workload] = {
    "sunfish M_t": ("sunfish", [("castledine", {})], peers.mt),
    "sunfish hierarchical logit": ("sunfish", [("logit", {})], peers.logit),
    "dipper phi(t) p(.), JAGS by latent states": ("dipper", _BY_TIME, peers.latent_states),
    "dipper phi(t) p(.), JAGS by m-array": ("dipper", _BY_TIME, peers.marray),
    "hoopoe phi(t) p(.), JAGS by m-array": ("hoopoe", _BY_TIME, peers.marray),
    "hare M_h, JAGS by quadrature": (
        "hare",
        [("closed", {"heterogeneity": "normal"})],
        peers.quadrature,
    ),
    "twelve bowhead models in turn": ("simulated_bowhead", _TWELVE, None),
}
_YEARS = "hoopoe, random years on phi and p"
HARD: dict[str, Workload] = {
    _YEARS: ("hoopoe", [("cormack", {"phi": YEARS, "p": YEARS})], peers.random_years),
    "cutthroat, Jolly-Seber by time": (
        "cutthroat",
        [("jolly_seber", BY_TIME)],
        peers.jolly_seber,
    ),
    "cottontail, two-point mixture": (
        "cottontail",
        [("closed", {"heterogeneity": "mixture"})],
        peers.mixture,
    ),
    "Kosovo, latent classes": ("kosovo", [("latent_class", {})], peers.latent_classes),
    "dipper m-array, as a second data set": ("dipper", _BY_TIME, peers.marray),
}
_REPEATS = 5


def load(name: str) -> Any:
    return cm.datasets.load(name) if name in cm.datasets.names() else outside(name)


def work(workload: str, way: str, seed: int) -> None:
    """In a process of its own: print the seconds from data to draws, and the smallest ESS."""
    warnings.simplefilter("ignore")
    source, models, _ = (EASY | HARD)[workload]
    data, least = load(source), []
    if way == "bare" or models[0][0] != "castledine":
        for module in ("pymc", "arviz"):
            importlib.import_module(module)
    if "second" in workload:
        cm.fit(
            "cormack",
            cm.simulate("cormack", released=40, phi=0.6, p=0.9, occasions=7, seed=0),
            phi="~time",
            seed=0,
        )
    seconds = 0.0
    for name, options in models:
        started = time.perf_counter()
        if way == "fit":
            fit = cm.fit(name, data, seed=seed, **options)
            seconds += time.perf_counter() - started
            least.append(posterior_of(fit).trace.worst()[0])
        else:
            import arviz as az
            import pymc as pm

            with cm.build_model(name, data, **options):
                idata = pm.sample(random_seed=seed, progressbar=False)
            seconds += time.perf_counter() - started
            watched = ["phi", "p"] if name == "cormack" else ["N"]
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


class Race:
    """Medians of our runs and JAGS's, which take turns in case the machine's speed drifts."""

    def __init__(self, workload: str, iterations: int) -> None:
        source, _, peer = (EASY | HARD)[workload]
        ours, theirs = [], []
        for seed in range(_REPEATS):
            ours.append(cold(workload, "fit", seed))
            if peer:
                seconds, ess, process = peers.run(peer(load(source)), iterations)
                theirs.append((1000 * seconds / ess, process))
        self.seconds, self.ess, self.process = np.median(ours, 0)
        self.fastest, self.slowest = min(ours)[0], max(ours)[0]
        self.jags, self.jags_process = np.median(theirs or [(np.nan, np.nan)], 0)


def easy() -> None:
    rows, bare = [], {}
    for workload, (source, models, peer) in EASY.items():
        race, key = Race(workload, 5000), (source, str(models))
        jags = ["", "", ""]
        if peer:
            jags = [f"{race.jags:.2f}", ratio(race.jags, race.seconds), f"{race.jags_process:.1f}"]
        if key not in bare:
            bare[key] = cold(workload, "bare", 0)[0]
        against_bare = f"{bare[key]:.0f}", ratio(bare[key], race.seconds)
        ours = workload, f"{race.seconds:.3f}", f"{race.ess:.0f}"
        rows.append([*ours, *jags[:2], *against_bare, f"{race.process:.1f}", jags[2]])
        print(rows[-1], file=sys.stderr)
    header = ["Workload", "`cm.fit`, s", "its ESS", "JAGS, s", "against JAGS"]
    header += ["`pm.sample`, s", "against it", "our process, s", "R process, s"]
    publish("performance.md", "speed", f"{markdown(header, rows)}\n\n{hardware()}.")


def hard() -> None:
    rows, races = [], {}
    for workload in HARD:
        race = races[workload] = Race(workload, 20_000)
        ours = f"{race.seconds:#.3g}", f"{race.fastest:#.3g} to {race.slowest:#.3g}"
        against = f"{race.jags:.3g}", ratio(race.jags, race.seconds)
        rows.append([workload, *ours, f"{race.ess:.0f}", *against])
        print(rows[-1], file=sys.stderr)
    compiling, sampling, ess = peers.run_stan(load("hoopoe"))
    warm, seconds = 1000 * sampling / ess, races[_YEARS].seconds
    stan = (
        f"On the hoopoes Stan takes {compiling + warm:.0f} s with its compiling, and {warm:.1f} s "
        f"without. `cm.fit` is {ratio(compiling + warm, seconds)} than the first, and "
        f"{ratio(warm, seconds)} than the second."
    )
    header = ["Workload", "`cm.fit`, s", "its range", "its ESS", "JAGS, s", "against JAGS"]
    publish("performance.md", "hard", f"{markdown(header, rows)}\n\n{stan}\n\n{hardware()}.")


if __name__ == "__main__":
    if len(sys.argv) > 2:
        work(sys.argv[1], sys.argv[2], int(sys.argv[3]))
    else:
        for table in sys.argv[1:] or ["easy", "hard"]:
            {"easy": easy, "hard": hard}[table]()
