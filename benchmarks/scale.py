"""Measure time and memory on large studies, and write the table in docs/performance.md.

python benchmarks/scale.py
"""

import resource
import subprocess
import sys
import tempfile
import time
import timeit
import warnings
from collections.abc import Callable
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np
from shared import hardware, markdown, outside, publish
from tail_cases import weighed

import capture_models as cm

Task = Callable[[], Any]


def exact(data: Any) -> Task:
    return lambda: cm.fit("castledine", data, seed=1).summary()


def covariate() -> Task:
    data = weighed()
    return lambda: cm.fit("cormack", data, phi="~weight", seed=1)


def comparison() -> Task:
    data = cm.simulate("castledine", N=1_200_000, p=0.26, occasions=6, seed=1)
    return lambda: cm.compare(
        [cm.fit("castledine", data, p=p, seed=1) for p in ("time", "constant")]
    )


def log(rows: int) -> Task:
    folder, rng = tempfile.TemporaryDirectory(), np.random.default_rng(1)
    with open(Path(folder.name, "log.csv"), "w") as file:
        file.write("tag,date,sex\n")
        for _ in range(100):
            tags = rng.integers(rows // 3, size=rows // 100)
            times = np.datetime64("2005-01-01T00:00") + rng.integers(15 * 525_600, size=len(tags))
            file.writelines(f"T{tag},{at},{'FM'[tag % 2]}\n" for tag, at in zip(tags, times))
    return lambda: cm.read(Path(folder.name, "log.csv"), id="tag", date="date", by="year")


def field_log() -> Task:
    folder, rng = tempfile.TemporaryDirectory(), np.random.default_rng(1)
    with open(Path(folder.name, "log.csv"), "w") as file:
        file.write("species,tag,year,month,day,sex,weight,dead\n")
        for _ in range(100):
            parts = rng.integers(
                [0, 0, 2005, 1, 1, 200], [3, 100_000, 2020, 13, 29, 600], (10_000, 6)
            )
            file.writelines(
                f"S{kind},{tag + 1 if mass > 207 else 'No ID'},{year},{month},{day},"
                f"{'FM'[tag % 2] if day > 3 else 'nd'},{mass / 10},0\n"
                for kind, tag, year, month, day, mass in parts.tolist()
            )
    hints = {"id": ["species", "tag"], "date": ["year", "month", "day"], "by": "month"}
    return lambda: cm.read(Path(folder.name, "log.csv"), untagged="drop", dead="dead", **hints)


TASKS: dict[str, Callable[[], Task]] = {
    "Exact fit and summary, 10 million animals": lambda: exact(
        cm.OccasionCounts([4e6, 4e6, 3e6], [0, 4e5, 6e5])
    ),
    "Exact fit and summary, 200 occasions": lambda: exact(
        cm.simulate("castledine", N=5000, p=0.01, occasions=200, seed=1)
    ),
    "`cormack`, 10,010 animals, 15 occasions, a continuous covariate": covariate,
    "`cm.otis` on the hares": lambda: partial(cm.otis, cm.datasets.load("hare"), seed=1),
    "Two fits and their LOO, a million animals": comparison,
    "Reading a log of 100,000 rows with times of day": partial(log, 100_000),
    "Reading a log of 1,000,000 rows with times of day": partial(log, 1_000_000),
    "The same in 8 columns, with ids and dates in parts, and untagged animals": field_log,
}


def measure(name: str) -> None:
    warnings.simplefilter("ignore")
    task = TASKS[name]()
    started = time.perf_counter()
    task()
    print(
        f"{time.perf_counter() - started:.2f} "
        f"{resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / 1024:.0f}"
    )


def gradient(data: Any) -> float:
    """Microseconds for a gradient of the model that `build_model` gives."""
    model = cm.build_model("cormack", data, phi="~time")
    function = model.logp_dlogp_function(ravel_inputs=True)
    function.set_extra_values({})
    return 1e3 * min(timeit.repeat(lambda: function(np.zeros(6)), number=1000, repeat=7))


def main() -> None:
    rows = [
        [name, *subprocess.check_output([sys.executable, __file__, name], text=True).split()]
        for name in TASKS
    ]
    few = cm.simulate("cormack", released=40, phi=0.7, p=0.4, occasions=6, seed=1)
    geese, birds = gradient(outside("geese_collapsed")), gradient(few)
    table = markdown(["Task", "Seconds", "Peak memory of the process, MB"], rows)
    gradients = (
        f"One gradient of `cormack` takes {geese:.0f} µs for 21,435 geese and {birds:.0f} µs for "
        "200 simulated birds."
    )
    publish("performance.md", "scale", f"{table}\n\n{gradients}\n\n{hardware()}.")


if __name__ == "__main__":
    measure(sys.argv[1]) if sys.argv[1:] else main()
