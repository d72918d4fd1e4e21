"""Time the models of states, sessions, growth and deaths. Writes tables in docs/performance.md.

python benchmarks/marked_speed.py
"""

import importlib
import resource
import subprocess
import sys
import time
import warnings
from typing import Any

import numpy as np
import peers
from reference_studies import REFERENCES
from shared import hardware, markdown, publish
from speed import ratio

import capture_models as cm
from capture_models.inference._posterior import posterior_of

_REPEATS = 5


def five_states(animals: int) -> tuple[str, Any, dict[str, Any]]:
    psi = 0.7 * np.eye(5) + 0.3 * np.random.default_rng(1).dirichlet([2] * 5, 5)
    released = np.diff(np.linspace(0, animals, 96).round().astype(int)).reshape(5, 19)
    truth = {"phi": np.linspace(0.7, 0.9, 5), "p": np.linspace(0.3, 0.6, 5), "psi": psi}
    data = cm.simulate("multistate", released=released, **truth, seed=1)
    return "multistate", data, {"phi": "~state", "p": "~state"}


def work(task: str, way: str, seed: int) -> None:
    """In a process of its own: print the seconds to a summary, the smallest ESS, and the MB."""
    warnings.simplefilter("ignore")
    importlib.import_module("pymc"), importlib.import_module("arviz")
    if task.isdecimal():
        name, data, options = five_states(int(task))
    else:
        study = next(x for x in REFERENCES if x.title == task)
        name, data, options = study.model, study.data(), study.options
    started = time.perf_counter()
    result = (
        cm.mle(name, data, **options) if way == "mle" else cm.fit(name, data, seed=seed, **options)
    )
    result.summary()
    seconds = time.perf_counter() - started
    ess = 0 if way == "mle" else posterior_of(result).trace.worst()[0]
    print(seconds, ess, resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / 1024)


def cold(task: str, way: str, seed: int = 1) -> list[float]:
    output = subprocess.check_output([sys.executable, __file__, task, way, str(seed)])
    return list(map(float, output.split()[-3:]))


def against_jags() -> str:
    geese, ours, theirs = REFERENCES[0], [], []
    for seed in range(_REPEATS):
        ours.append(cold(geese.title, "fit", seed))
        seconds, ess, _ = peers.run(peers.multistate(geese.data()), 5000)
        theirs.append(1000 * seconds / ess)
    (seconds, ess, _), jags = np.median(ours, 0), np.median(theirs)
    return (
        f"On the geese `cm.fit` takes {seconds:.2f} s for an ESS of {ess:.0f}, and JAGS's m-array "
        f"{jags:.2f} s for 1,000: {ratio(jags, seconds)}."
    )


def main() -> None:
    tasks = {x.title: x.title for x in REFERENCES}
    tasks |= {f"5 states, 20 occasions, {n:,} simulated animals": str(n) for n in (2000, 20_000)}
    race, rows = against_jags(), []
    for title, task in tasks.items():
        (maximum, _, memory), (seconds, ess, more) = cold(task, "mle"), cold(task, "fit")
        rows.append(
            [title, f"{maximum:.1f}", f"{seconds:.1f}", f"{ess:.0f}", f"{max(memory, more):.0f}"]
        )
        print(rows[-1], file=sys.stderr)
    header = ["Study", "`cm.mle`, s", "`cm.fit`, s", "its ESS", "Peak memory, MB"]
    publish("performance.md", "marked", f"{race}\n\n{markdown(header, rows)}\n\n{hardware()}.")


if __name__ == "__main__":
    work(sys.argv[1], sys.argv[2], int(sys.argv[3])) if sys.argv[1:] else main()
