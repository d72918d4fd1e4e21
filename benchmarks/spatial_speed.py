"""Time the spatial model, and JAGS by data augmentation. Writes a table in docs/performance.md.

python benchmarks/spatial_speed.py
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
from shared import hardware, markdown, outside_path, outside_spatial, publish
from speed import ratio

import capture_models as cm
from capture_models.inference._posterior import posterior_of

_REPEATS = 3
_ITERATIONS = 1000


def large() -> tuple[Any, dict[str, Any]]:
    traps, mask = cm.trap_grid(20, 20, 30), cm.trap_grid(100, 100, 8.5)[["x", "y"]] - 135.75
    data = cm.simulate("spatial", D=11.2, g0=0.2, sigma=28, traps=traps, occasions=5, seed=1)
    return data, {"mask": mask}


def study(name: str, detector: str, with_mask: bool, **options: Any) -> tuple[Any, dict[str, Any]]:
    mask = {"mask": outside_path(f"{name}_mask")} if with_mask else {}
    return outside_spatial(name, detector), options | mask


STUDIES = {
    "captdata": lambda: study("captdata", "multi", False),
    "captdata, secr's mask": lambda: study("captdata", "multi", True),
    "black bears, secr's mask": lambda: study(
        "blackbear", "proximity", True, detection="exponential"
    ),
    "simulated": large,
}


def work(task: str, way: str, seed: int) -> None:
    """In a process of its own: print the sizes, the seconds to a summary, the ESS, and the MB."""
    warnings.simplefilter("ignore")
    importlib.import_module("pymc"), importlib.import_module("arviz")
    data, options = STUDIES[task]()
    call, sampling = (cm.mle, {}) if way == "mle" else (cm.fit, {"seed": seed})
    started = time.perf_counter()
    result = call("spatial", data, **options, **sampling)
    result.summary()
    seconds = time.perf_counter() - started
    ess = 0 if way == "mle" else posterior_of(result).trace.worst()[0]
    sizes = data.n_individuals, len(data.traps), len(result.density_map())
    print(*sizes, seconds, ess, resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / 1024)


def cold(task: str, way: str, seed: int = 1) -> list[float]:
    output = subprocess.check_output([sys.executable, __file__, task, way, str(seed)])
    return list(map(float, output.split()[-6:]))


def against_jags() -> str:
    seconds, ess = np.median([cold("captdata", "fit", i)[3:5] for i in range(_REPEATS)], 0)
    whole, theirs, _ = peers.run(peers.augmented_space(STUDIES["captdata"]()[0]), _ITERATIONS)
    # Its 500 steps of adaptation are needed once, however long the run.
    adapting = whole * 500 / (500 + _ITERATIONS)
    jags = adapting + (whole - adapting) * 1000 / theirs
    return (
        f"On captdata `cm.fit` takes {seconds:.1f} s for an ESS of {ess:.0f}. JAGS takes "
        f"{whole:.0f} s for {theirs:.0f}, and so {jags:.0f} s for 1,000: {ratio(jags, seconds)}."
    )


def main() -> None:
    race, rows = against_jags(), []
    for task in STUDIES:
        (*sizes, maximum, _, memory), (*_, seconds, ess, more) = (
            cold(task, "mle"),
            cold(task, "fit"),
        )
        times = f"{maximum:.1f}", f"{seconds:.1f}", f"{ess:.0f}"
        rows.append([task, *(f"{x:,.0f}" for x in sizes), *times, f"{max(memory, more):,.0f}"])
        print(rows[-1], file=sys.stderr)
    header = ["Study", "Animals", "Traps", "Cells", "`cm.mle`, s", "`cm.fit`, s", "its ESS"]
    table = markdown([*header, "Peak memory, MB"], rows)
    publish("performance.md", "spatial", f"{race}\n\n{table}\n\n{hardware()}.")


if __name__ == "__main__":
    work(sys.argv[1], sys.argv[2], int(sys.argv[3])) if sys.argv[1:] else main()
