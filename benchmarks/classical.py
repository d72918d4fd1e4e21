"""Coverage of the classical intervals in small studies. Writes docs/calibration-tables.md.

python benchmarks/classical.py
"""

import warnings

from shared import markdown, publish

import capture_models as cm

# N, p and occasions.
DESIGNS = [(500, 0.1, 2), (30, 0.5, 2), (50, 0.1, 3), (30, 0.5, 4), (200, 0.03, 12), (200, 0.3, 6)]
TWO_SAMPLES = ["petersen", "chapman", "bailey"]
ESTIMATORS = [*TWO_SAMPLES, "schnabel", "schumacher_eschmeyer", "chao", "jackknife", "profile"]


def column(size: int, p: float, occasions: int) -> list[str]:
    unsuited = ["schumacher_eschmeyer"] if occasions == 2 else TWO_SAMPLES
    study = cm.simulation_study(
        "castledine",
        {"N": size, "p": p, "occasions": occasions},
        estimators=[name for name in ESTIMATORS if name not in unsuited],
        replicates=1000,
        seed=1,
    )
    cells = {}
    for name, rows in study.replicates.query("error == ''").groupby("estimator"):
        covered = (rows["lower"] <= size) & (size <= rows["upper"])
        unwarned = ~covered & (rows["warnings"] == "")
        cells[name] = f"{100 * covered.mean():.0f} ({100 * unwarned.mean():.0f})"
    return [cells.get(name, "") for name in ESTIMATORS]


if __name__ == "__main__":
    warnings.simplefilter("ignore", cm.InferenceWarning)
    header = ["Estimator", *(f"N {n}, p {p}, {t} occasions" for n, p, t in DESIGNS)]
    rows = zip([f"`{name}`" for name in ESTIMATORS], *(column(*design) for design in DESIGNS))
    publish("calibration-tables.md", "classical", markdown(header, rows))
