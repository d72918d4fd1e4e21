"""Time studies of hundreds of occasions. Writes a table in docs/performance.md.

python benchmarks/long_series.py
"""

import importlib
import pickle
import resource
import subprocess
import sys
import tempfile
import time
import warnings
from pathlib import Path
from typing import Any

import numpy as np
from shared import hardware, markdown, publish

import capture_models as cm
from capture_models.inference._posterior import posterior_of

SIZES = [(300, 5000), (300, 50_000), (1000, 5000)]  # occasions and animals
OPTIONS = {
    "cormack": {},
    "multistate": {"phi": "~state", "p": "~state"},
    "live_dead": {},
    "jolly_seber": {"entry": "~1"},
}


def evenly(animals: int, places: int) -> Any:
    return np.diff(np.linspace(0, animals, places + 1).round().astype(int))


def simulated(model: str, occasions: int, animals: int) -> Any:
    """An animal lives for about 20 occasions, and is caught on about one in five."""
    rates: dict[str, Any] = {"phi": 0.95, "p": 0.2}
    if model == "cormack":
        rates["released"] = evenly(animals, occasions - 1)
    elif model == "multistate":
        rates = {"phi": [0.93, 0.95, 0.97], "p": [0.15, 0.2, 0.3], "psi": 0.85 * np.eye(3) + 0.05}
        rates["released"] = evenly(animals, 3 * (occasions - 1)).reshape(-1, 3).T
    elif model == "live_dead":
        rates = {"released": evenly(animals, occasions), "S": 0.95, "p": 0.2, "r": 0.2, "F": 0.98}
    else:  # four in five are ever caught
        entry = np.append(20, np.ones(occasions - 1))
        rates |= {"N_super": animals * 5 // 4, "entry": entry / entry.sum()}
    return cm.simulate(model, **rates, seed=1)


def save(path: str, model: str, occasions: str, animals: str) -> None:
    """In a process of its own too, so that the simulator's memory is not taken for the fit's."""
    Path(path).write_bytes(pickle.dumps(simulated(model, int(occasions), int(animals))))


def work(path: str, model: str, way: str) -> None:
    """In a process of its own: print the seconds to a summary, the smallest ESS, and the MB."""
    warnings.simplefilter("ignore")
    importlib.import_module("pymc"), importlib.import_module("arviz")
    data, options = pickle.loads(Path(path).read_bytes()), OPTIONS[model]
    started = time.perf_counter()
    if way == "mle":
        result = cm.mle(model, data, **options)
    else:
        result = cm.fit(model, data, seed=1, **options)
    result.summary()
    seconds = time.perf_counter() - started
    ess = 0 if way == "mle" else posterior_of(result).trace.worst()[0]
    print(seconds, ess, resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / 1024)


def cold(*task: object) -> list[float]:
    output = subprocess.check_output([sys.executable, __file__, *map(str, task)])
    return list(map(float, output.split()[-3:]))


def main() -> None:
    rows = []
    for model in OPTIONS:
        for size in SIZES:
            with tempfile.NamedTemporaryFile() as study:
                cold("save", study.name, model, *size)
                maximum, _, memory = cold("work", study.name, model, "mle")
                seconds, ess, more = cold("work", study.name, model, "fit")
            figures = f"{maximum:.1f}", f"{memory:.0f}", f"{seconds:.1f}", f"{more:.0f}"
            rows.append([f"`{model}`", *(f"{x:,}" for x in size), *figures, f"{ess:.0f}"])
            print(rows[-1], file=sys.stderr)
    header = ["Model", "Occasions", "Animals", "`cm.mle`, s", "MB", "`cm.fit`, s", "MB", "its ESS"]
    publish("performance.md", "long", f"{markdown(header, rows)}\n\n{hardware()}.")


if __name__ == "__main__":
    {"save": save, "work": work}[sys.argv[1]](*sys.argv[2:]) if sys.argv[1:] else main()
