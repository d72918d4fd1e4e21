"""Every model at fixed true values under its default priors. Writes tables in docs/calibration.md.

python benchmarks/default_priors.py [MODEL ...]
"""

import sys
import warnings
import zlib
from dataclasses import dataclass
from typing import Any

import default_cases
import default_designs
import default_marked
import joblib
import numpy as np
import pandas as pd
from default_cases import Case
from shared import chosen, publish_rows

import capture_models as cm
from capture_models.inference._posterior import posterior_of

# Summary rows that the headline answer is read from, in order of preference.
MAIN = ("D", "N_super", "N", "growth", "phi", "survival", "S")


@dataclass(frozen=True)
class Replicate:
    covered: pd.Series  # for every reported quantity that has a true value
    ratio: float  # of the main estimate to its true value
    right: bool  # whether the main estimate's interval holds its true value
    warned: bool
    cause: str


def replicate(case: Case, seed: tuple[int, int]) -> Replicate:
    rng = np.random.default_rng(seed)
    data, truth = case.study(rng)
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")
        fit = cm.fit(
            case.model, data, seed=int(rng.integers(2**31)), progress=False, **case.options
        )
    diagnosis, known = fit.diagnose(), {}
    for name in posterior_of(fit).trace.reported:
        rows, true = fit.summary(name), truth.get(name)
        # Under a wrong model, only what the truth has in the same shape can be judged.
        if true is not None and np.size(true) in (1, len(rows)):
            known[name] = rows.assign(true=np.broadcast_to(np.ravel(true), len(rows)))
        elif (
            name == "N" and true is not None
        ):  # of a population that was not closed: those there at the start
            known[name] = rows.assign(true=true[0])
        elif name in MAIN and true is not None:  # a constant is judged by the mean of what varies
            known[name] = rows.assign(true=np.mean(true))
    rows = pd.concat(known.values())
    covered = (rows["lower"] <= rows["true"]) & (rows["true"] <= rows["upper"])
    main = next(known[name] for name in MAIN if name in known)
    # One row stands for a vector, in turn, so that a sound fit is right 95% of the time.
    row = main.iloc[seed[1] % len(main)]
    failed = diagnosis._verdict.failed
    cause = failed[0].name if failed else ""
    return Replicate(
        covered, row["median"] / row["true"], covered[row.name], not diagnosis.ok, cause
    )


def study(case: Case, replicates: int, workers: int = -1) -> list[Replicate]:
    stream = zlib.crc32(f"{case.truth} {case.model} {case.options}".encode())
    jobs = (joblib.delayed(replicate)(case, (stream, i)) for i in range(replicates))
    return joblib.Parallel(workers)(jobs)


def row(case: Case) -> list[Any]:
    found = study(case, case.replicates)
    right, warned = np.array([(x.right, x.warned) for x in found]).T
    covered = pd.DataFrame([x.covered for x in found]).mean()
    options = [f"{key}={value!r}".replace("|", r"\|") for key, value in case.options.items()]
    cells = [
        case.truth,
        f"`{', '.join([case.model, *options])}`",
        len(found),
        f"{np.median([x.ratio for x in found]):.2f}",
        percent(right),
    ]
    if case.cause:
        cells += [percent([bool(x.cause) for x in found])]
        cells += [percent([x.cause == case.cause for x in found]), percent(~right & ~warned)]
    else:
        cells += [percent(covered), f"{percent(covered.min())} {covered.idxmin()}"]
        cells += [percent(~right & ~warned), percent(right & warned)]
    print(cells, covered.round(2).to_dict(), file=sys.stderr, flush=True)
    return cells


def percent(shares: Any) -> str:
    return f"{100 * np.mean(shares):.0f}"


if __name__ == "__main__":
    opening = ["Truth", "Fitted", "Studies", "Estimate / truth", "Right"]
    header = [*opening, "All covered", "Least covered", "Wrong, unwarned", "Right, warned"]
    cases = [
        *default_cases.RIGHT_MODELS,
        *default_marked.RIGHT_MODELS,
        *default_designs.RIGHT_MODELS,
    ]
    publish_rows("calibration.md", "defaults", header, [row(x) for x in cases if chosen(x.model)])
    header = [*opening, "Misfit found", "Cause named", "Wrong, unwarned"]
    cases = [
        *default_cases.WRONG_MODELS,
        *default_marked.WRONG_MODELS,
        *default_designs.WRONG_MODELS,
    ]
    publish_rows("calibration.md", "misfit", header, [row(x) for x in cases if chosen(x.model)])
