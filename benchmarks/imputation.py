"""Bias and coverage when sex is missing. Writes docs/calibration-tables.md.

python benchmarks/imputation.py
"""

import warnings
from typing import Any

import joblib
import numpy as np
from shared import markdown, publish

import capture_models as cm

Histories = cm.CaptureHistories
REPLICATES = 150


def hidden(rng: np.random.Generator, caught: Any, sex: Any, **more: Any) -> Histories:
    """The animals seen, with sex found out mostly on recapture."""
    seen = caught.any(1)
    is_known = rng.random(len(sex)) < np.where(caught.sum(1) > 1, 0.95, 0.15)
    covariates = {"sex": np.where(is_known, np.array(["F", "M"])[sex], None), **more}
    return cm.CaptureHistories(caught[seen], covariates={k: x[seen] for k, x in covariates.items()})


def open_study(seed: int, size: int = 1500, weighed: bool = False) -> Histories:
    """Survival is 0.7 for females and 0.5 for males, who are 40%. Capture is 0.5."""
    rng = np.random.default_rng(seed)
    sex, start = (rng.random(size) < 0.4).astype(int), rng.integers(5, size=size)
    age = np.arange(6) - start[:, None]
    alive = (age >= 0) & (age < rng.geometric(1 - np.array([0.7, 0.5])[sex])[:, None])
    caught = alive & ((rng.random(alive.shape) < 0.5) | (age == 0))
    more = {"weight": (20 + 4 * sex + rng.normal(0, 2, size)).round()} if weighed else {}
    return hidden(rng, caught, sex, **more)


def closed_study(seed: int, size: tuple[int, int] = (500, 300)) -> Histories:
    rng = np.random.default_rng(seed)
    sex = np.repeat([0, 1], size)
    return hidden(rng, rng.random((len(sex), 6)) < np.array([0.15, 0.4])[sex, None], sex)


def entering_study(seed: int) -> tuple[Histories, Any]:
    """With the number alive on each occasion."""
    rng = np.random.default_rng(seed)
    sex, start = np.repeat([0, 1], [700, 500]), rng.choice(5, 1200, p=[0.4, *[0.15] * 4])
    age = np.arange(5) - start[:, None]
    alive = (age >= 0) & (age < rng.geometric(1 - np.array([0.8, 0.6])[sex])[:, None])
    return hidden(rng, alive & (rng.random(alive.shape) < 0.5), sex), alive.sum(0)


def replicate(seed: int) -> dict[tuple[str, str], tuple[float, float, bool]]:
    """The truth, the estimate and whether the interval covers, by method and quantity."""
    warnings.simplefilter("ignore", cm.InferenceWarning)
    found, summed = {}, {"impute": "sex", "seed": seed}

    def judge(method: str, table: Any, truth: dict[Any, float], name: str = "`{}`") -> None:
        for row, value in truth.items():
            centre, lower, upper = table.loc[row, ["median", "lower", "upper"]]
            found[method, name.format(row)] = value, centre, lower <= value <= upper

    data, survival = open_study(seed, 600), {"phi[F]": 0.7, "phi[M]": 0.5}
    fit = cm.fit("cormack", data.subset(sex=["F", "M"]), phi="~sex", seed=seed)
    judge("`cormack`, the unknown dropped", fit.summary(), survival)
    fit = cm.fit("cormack", data, phi="~sex", **summed)
    judge("`cormack`", fit.summary(), survival | {"p": 0.5, "share[M]": 0.4})
    lives, curve = fit.life_expectancy().set_index("sex"), fit.survival_curve(sex="M")
    judge("`cormack`", lives, {"F": -1 / np.log(0.7)}, "life expectancy, {}")
    judge("`cormack`", curve.set_index("occasion"), {4: 0.125}, "survival to occasion {}, M")
    fit = cm.fit("closed", closed_study(seed, (250, 150)), p="~sex", **summed)
    judge("`closed`", fit.summary(), {"N": 400, "N_group[F]": 250, "N_group[M]": 150})
    data, alive = entering_study(seed)
    fit = cm.fit("jolly_seber", data, phi="~sex", entry="~1", **summed)
    truth = {"N_super": 1200, "N_super_group[M]": 500, "N[3]": alive[2]}
    judge("`jolly_seber`", fit.summary(), truth)
    return found


if __name__ == "__main__":
    results = joblib.Parallel(-1)(map(joblib.delayed(replicate), range(100, 100 + REPLICATES)))
    rows = []
    for key in results[0]:
        truth, estimate, covered = np.mean([result[key] for result in results], axis=0)
        rows.append([*key, f"{truth:.4g}", f"{estimate:.4g}", f"{100 * covered:.0f}"])
    header = ["Model", "Quantity", "Truth", "Mean of medians", "95% intervals that cover, %"]
    publish("calibration-tables.md", "imputation", markdown(header, rows))
