"""Simulation-based calibration (Talts et al. 2018). Writes docs/calibration-tables.md.

python benchmarks/calibration.py [MODEL or FILE_OF_CASES ...]
"""

import sys
import warnings
import zlib
from dataclasses import dataclass
from typing import Any

import calibration_cases
import calibration_classes
import calibration_designs
import calibration_effects
import calibration_entry
import calibration_long
import calibration_marked
import calibration_nests
import calibration_sessions
import joblib
import numpy as np
from scipy import stats
from shared import chosen, publish_rows

import capture_models as cm
from capture_models.inference._posterior import posterior_of
from capture_models.simulation._simulate import run

# Their fits are slow, so they get fewer replicates.
COMBINED = (
    calibration_classes,
    calibration_effects,
    calibration_entry,
    calibration_long,
    calibration_nests,
    calibration_sessions,
)
FILES = (calibration_cases, calibration_marked, calibration_designs, *COMBINED)
CASES = {name: case for file in FILES for name, case in file.CASES.items()}
REPLICATES = {"exact": 1000, "independence": 1000, "hamiltonian": 200, "nuts": 200}
# The chance that a sound row fails any of its checks.
ALARM = 0.001


@dataclass(frozen=True)
class Result:
    ranks: np.ndarray  # by replicate and quantity, from 0 to 1
    stepped_aside: int  # replicates that `auto` passed on to a later sampler

    def covered(self, level: float) -> np.ndarray:
        return np.abs(self.ranks - 0.5) <= level / 2

    @property
    def p_value(self) -> float:
        """The least over all tests of rank uniformity and coverage, times their number."""
        tests = [stats.kstest(column, "uniform").pvalue for column in self.ranks.T]
        for level in (0.5, 0.95):
            tests += [
                stats.binomtest(n, len(self.ranks), level).pvalue
                for n in self.covered(level).sum(0)
            ]
        return min(min(tests) * len(tests), 1.0)


def planted_fault(draws: np.ndarray) -> np.ndarray:
    """Each row's draws, moved halfway to their median: intervals of half the right width."""
    return (draws + np.median(draws, axis=-1, keepdims=True)) / 2


def calibrate(name: str, sampler: str, replicates: int, faulty: bool = False) -> Result:
    case, ranks, stepped_aside = CASES[name], [], 0
    rng = np.random.default_rng(zlib.crc32(f"{name} {sampler}".encode()))
    # Every case has an exact posterior or none, whatever its data, and `auto` would pick that.
    asked = "auto" if sampler == case.samplers[0] else sampler
    sampling: dict[str, Any] = {"chains": 2, "draws": 500} if sampler == "nuts" else {}
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")
        for seed in rng.integers(2**31, size=replicates):
            settings, more = case.truth(rng)
            data, truth = run(case.model, settings, rng)
            fit = cm.fit(
                case.model,
                data,
                priors=case.priors,
                sampler=asked,
                seed=seed,
                progress=False,
                **case.options,
                **sampling,
            )
            stepped_aside += fit.sampler != sampler
            draws = np.vstack([posterior_of(fit).trace.elements(x) for x in case.watched]).reshape(
                -1, np.prod(posterior_of(fit).trace.shape)
            )
            if faulty:
                draws = planted_fault(draws)
            true = np.concatenate([np.ravel((truth | more)[x]) for x in case.watched])[:, None]
            # Ties are broken at random, so that the rank of a whole number is uniform too.
            below, tied = (draws < true).sum(1), (draws == true).sum(1)
            ranks.append((below + rng.random(len(true)) * (tied + 1)) / (draws.shape[1] + 1))
    return Result(np.array(ranks), stepped_aside)


def row(name: str, sampler: str, faulty: bool) -> list[Any]:
    is_slow = name in calibration_marked.CASES or "mask" in CASES[name].options
    count = REPLICATES[sampler] // (4 if is_slow else 1)
    if any(name in file.CASES for file in COMBINED):
        count = 60
    result = calibrate(name, sampler, 200 if faulty else count, faulty)
    passed_on = f" ({result.stepped_aside} passed on)" if result.stepped_aside else ""
    cells = [
        f"{name}, with a planted fault" if faulty else name,
        sampler,
        f"{len(result.ranks):,}{passed_on}",
        result.ranks.shape[1],
        *(f"{100 * result.covered(level).mean():.1f}" for level in (0.5, 0.95)),
        f"{result.p_value:.2g}",
        "passes" if result.p_value > ALARM else "**fails**",
    ]
    print(cells, file=sys.stderr, flush=True)
    return cells


def main() -> None:
    jobs = [
        (name, sampler, False)
        for file in FILES
        for name, case in file.CASES.items()
        for sampler in case.samplers
        if chosen(case.model, file.__name__)
    ]
    if chosen("cormack"):
        jobs.append(("cormack", "independence", True))
    rows = joblib.Parallel(-1)(joblib.delayed(row)(*job) for job in jobs)
    header = ["Model", "Sampler", "Replicates", "Quantities", "In 50%", "In 95%", "p", "Verdict"]
    publish_rows("calibration-tables.md", "calibration", header, rows)
    sys.exit(any((cells[-1] == "passes") == faulty for cells, (*_, faulty) in zip(rows, jobs)))


if __name__ == "__main__":
    main()
