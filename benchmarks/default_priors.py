"""Every model at fixed true values under its default priors. Writes docs/calibration-tables.md.

python benchmarks/default_priors.py [MODEL or FILE_OF_CASES ...]
"""

import sys
import warnings
import zlib
from dataclasses import dataclass
from typing import Any

import default_cases
import default_classes
import default_designs
import default_effects
import default_entry
import default_kinds
import default_marked
import default_nests
import default_sessions
import joblib
import numpy as np
import pandas as pd
from default_cases import Case
from shared import chosen, publish_rows

import capture_models as cm
from capture_models.inference._posterior import posterior_of

# Summary rows that the headline answer is read from, in order of preference.
MAIN = ("derived", "D", "N_super", "N", "growth", "phi", "survival", "S")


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
        diagnosis = fit.diagnose()
    known = beside_the_truth(fit, truth)
    # That a test could not run says nothing of this estimate.
    is_warned = any(x.kind != "untested" for x in diagnosis.warnings)
    if case.derived:
        with warnings.catch_warnings(record=True) as raised:
            warnings.simplefilter("always", cm.InferenceWarning)
            table = case.derived(fit)
        is_warned |= any(x.category is cm.InferenceWarning for x in raised)
        labels = [f"derived[{i + 1}]" for i in range(len(table))]
        known["derived"] = table.assign(true=truth["derived"]).set_axis(labels)
    rows = pd.concat(known.values())
    covered = (rows["lower"] <= rows["true"]) & (rows["true"] <= rows["upper"])
    main = next(known[name] for name in MAIN if name in known)
    # One row stands for a vector, in turn, so that a sound fit is right 95% of the time.
    row = main.iloc[seed[1] % len(main)]
    failed = diagnosis._verdict.failed
    cause = failed[0].name if failed else ""
    return Replicate(covered, row["median"] / row["true"], covered[row.name], is_warned, cause)


def beside_the_truth(fit: cm.Fit, truth: dict[str, Any]) -> dict[str, pd.DataFrame]:
    """By variable, the rows of the summary with a column of true values."""
    known = {}
    for name in posterior_of(fit).trace.reported:
        rows, true = fit.summary(name), truth.get(name)
        if true is None:
            continue
        # Under a wrong model, only what the truth has in the same shape can be judged.
        if np.size(true) in (1, len(rows)):
            known[name] = rows.assign(true=np.broadcast_to(np.ravel(true), len(rows)))
        elif name == "N":  # of a population that was not closed: those there at the start
            known[name] = rows.assign(true=true[0])
        elif name in MAIN:  # a constant is judged by the mean of what varies
            known[name] = rows.assign(true=np.mean(true))
    return known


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
    flagged = percent([bool(x.cause) for x in found])
    if case.cause:
        named = percent([x.cause == case.cause for x in found])
        cells += [flagged, named, percent(~right & ~warned)]
    else:
        cells += [percent(covered), f"{percent(covered.min())} {covered.idxmin()}"]
        cells += [percent(~right & ~warned), percent(right & warned), flagged]
    print(cells, covered.round(2).to_dict(), file=sys.stderr, flush=True)
    return cells


def percent(shares: Any) -> str:
    return f"{100 * np.mean(shares):.0f}"


if __name__ == "__main__":
    opening = ["Truth", "Fitted", "Studies", "Estimate / truth", "Right"]
    files = (
        default_cases,
        default_marked,
        default_designs,
        default_kinds,
        default_classes,
        default_effects,
        default_entry,
        default_nests,
        default_sessions,
    )
    header = [
        *opening,
        "All covered",
        "Least covered",
        "Wrong, unwarned",
        "Right, warned",
        "Misfit",
    ]
    rows = [row(x) for file in files for x in file.RIGHT_MODELS if chosen(x.model, file.__name__)]
    publish_rows("calibration-tables.md", "defaults", header, rows)
    header = [*opening, "Misfit found", "Cause named", "Wrong, unwarned"]
    rows = [row(x) for file in files for x in file.WRONG_MODELS if chosen(x.model, file.__name__)]
    publish_rows("calibration-tables.md", "misfit", header, rows)
