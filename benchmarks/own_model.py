"""Time cm.sample beside a bare pm.sample, and write the table in docs/performance.md.

python benchmarks/own_model.py
"""

import os
import statistics
import subprocess
import sys
import tempfile
import time
import warnings

import pymc as pm
from shared import hardware, markdown, outside, publish

import capture_models as cm

_REPEATS = 3
_CLOSED = ("castledine", "logit", "covariate")


def work(way: str, seed: int) -> None:
    """In a process of its own: print the seconds from data to draws, then phi and the least ESS."""
    warnings.simplefilter("ignore")
    data = cm.datasets.load("simulated_covariate_2_3") if way in _CLOSED else outside("dipper")
    started = time.perf_counter()
    with cm.build_model(way if way in _CLOSED else "cormack", data) as model:
        if way not in _CLOSED:
            pm.Binomial("radio_tagged", n=60, p=model["phi"], observed=43)
        if way == "ours":
            fit = cm.sample(seed=seed)
            seconds = time.perf_counter() - started
        else:
            idata = pm.sample(random_seed=seed, progressbar=False)
            seconds = time.perf_counter() - started
            fit = cm.as_fit(idata)
    print(seconds, fit.summary()["mean"].iloc[0], fit.summary()["ess"].min())


def medians(way: str, passes: int) -> list[list[float]]:
    """For each pass over the same compiler caches, the medians of what `work` prints."""
    runs = []
    for seed in range(_REPEATS):
        with tempfile.TemporaryDirectory() as folder:
            caches = {"PYTENSOR_FLAGS": f"base_compiledir={folder}", "NUMBA_CACHE_DIR": folder}
            command, environment = [sys.executable, __file__, way, str(seed)], os.environ | caches
            outputs = [subprocess.check_output(command, env=environment) for _ in range(passes)]
        runs.append([list(map(float, output.split()[-3:])) for output in outputs])
    return [[statistics.median(x) for x in zip(*each)] for each in zip(*runs)]


def main() -> None:
    (ours,), (cold, warm) = medians("ours", 1), medians("bare", 2)
    named = {"`cm.sample()`": ours, "`pm.sample()`, cold": cold, "`pm.sample()`, warm": warm}
    rows = [
        [name, f"{seconds:.2f}", f"{seconds / ours[0]:.0f}", f"{phi:.3f}", f"{ess:.0f}"]
        for name, (seconds, phi, ess) in named.items()
    ]
    header = ["Call", "Seconds", "Times as long", "Mean of phi", "Smallest ESS"]
    closed = ", ".join(f"`{name}` {medians(name, 1)[0][0]:.0f} s" for name in _CLOSED)
    bare = f"A cold `pm.sample()` on `simulated_covariate_2_3`: {closed}."
    publish("performance.md", "own model", f"{markdown(header, rows)}\n\n{bare}\n\n{hardware()}.")


if __name__ == "__main__":
    work(sys.argv[1], int(sys.argv[2])) if sys.argv[1:] else main()
