"""Set published results beside ours, and write docs/validation.md.

python benchmarks/validation.py
"""

import warnings
from collections.abc import Iterator
from typing import Any

import pandas as pd
import reference_designs
from reference_studies import REFERENCES
from shared import ROOT, markdown, outside, publish

import capture_models as cm
from capture_models import classical
from capture_models.datasets import load

Row = tuple[Any, ...]
SAME = ""


def posterior(name: str, data: Any, row: str = "N", digits: int = 0, **options: Any) -> str:
    mean, lower, upper = (
        cm.fit(name, data, seed=1, draws=5000, **options)
        .summary()
        .loc[row, ["mean", "lower", "upper"]]
    )
    return f"{mean:.{max(digits, 1)}f} ({lower:.{digits}f}, {upper:.{digits}f})"


def listed(values: Any, digits: int) -> str:
    return ", ".join(f"{x:.{digits}f}" for x in values)


def size(name: str, data: Any, **options: Any) -> float:
    return cm.mle(name, data, **options).summary().loc["N", "estimate"]


def works() -> Iterator[Row]:
    sunfish, bowhead = load("sunfish"), load("bowhead")
    half = cm.Prior("Beta", alpha=0.5, beta=0.5)
    yield (
        "de Paula: sunfish, M_t",
        "331 (254, 438)",
        posterior("castledine", sunfish),
        "Print is from MCMC; ours is exact.",
    )
    yield (
        "the same, Beta(0.5, 0.5)",
        "378 (287, 506)",
        posterior("castledine", sunfish, priors={"p": half}),
        "As above.",
    )
    yield (
        "de Paula: sunfish, logit",
        "465 (328, 666)",
        posterior("logit", sunfish),
        "Both are from MCMC.",
    )
    yield (
        "the same, one eta",
        "477 (343, 681)",
        posterior("logit", sunfish, p="constant"),
        "As above.",
    )
    yield (
        "de Paula: sunfish, maximum likelihood",
        449,
        f"{classical.maximise(sunfish, 'conditional').estimate:.0f}",
        "Print is the conditional estimate, rounded up.",
    )
    yield (
        "Silva et al.: spina bifida, flat prior, mean",
        713,
        posterior("dirichlet", load("spina_bifida"), priors={"N": cm.Prior("Flat")}),
        "The paper cut its sum short.",
    )
    yield (
        "Silva et al.: hare, mean",
        70.1,
        posterior("dirichlet", load("hare")),
        "The exact mean is 69.13.",
    )
    for caught, recaptured, printed in (
        ([20, 2, 7, 3, 13], [0, 0, 0, 0, 5], 93),
        ([37, 37, 43, 39, 25], [0, 10, 28, 32, 22], 89),
    ):
        found = classical.maximise(cm.OccasionCounts(caught, recaptured), "conditional").estimate
        yield (
            f"Festucci: conditional estimate, caught {caught}",
            printed,
            f"{found:.0f}",
            "The printed value is not the maximum.",
        )
    yearly = {"phi": cm.Prior("Beta", alpha=1, beta=1)}  # the default is over the usual interval
    pooled = bowhead.pool({1982: 1981, 1984: 1983})
    why = "Not print: an independent calculation. The thesis's fits need unpublished data."
    yield (
        "Gomes da Silva's bowheads: phi",
        "0.959 (0.897, 0.998)",
        posterior("cormack", bowhead, "phi", 3, p="~time", priors=yearly),
        why,
    )
    yield (
        "the same, pooled",
        "0.966 (0.911, 0.998)",
        posterior("cormack", pooled, "phi", 3, p="~time", priors=yearly),
        "As above.",
    )
    printed_tables = {
        ("binomial", 0.8, "2.6"): "98.47, 100.13, 99.05, 98.03",
        ("castledine", 0.4, "3.6"): "99.37, 99.59, 98.96, 99.05",
    }
    for ((name, p, table), printed), occasions in zip(printed_tables.items(), (15, 5)):
        truth, kinds = (
            {"N": 100, "p": p, "occasions": occasions},
            ["profile", "conditional", "uniform", "jeffreys"],
        )
        study = cm.simulation_study(
            name, truth, estimators=kinds, replicates=1000, seed=1
        ).summary()
        error = f"Each has a Monte Carlo error of {study['bias_mcse'].max():.2f}."
        yield (
            f"Festucci: Table {table}, k = {occasions}, means of four estimators",
            printed,
            listed(study["mean"], 2),
            error,
        )


def open_programs() -> Iterator[Row]:
    dipper = outside("dipper", occasion_covariates={"flood": [0, 1, 1, 0, 0, 0, 0]})
    deviances = {
        ("1", "1"): 666.8377,
        ("time", "1"): 659.7301,
        ("1", "time"): 664.4802,
        ("time", "time"): 656.9502,
        ("flood", "1"): 660.1028,
        ("age", "1"): 662.8206,
    }
    for (phi, p), printed in deviances.items():
        yield (
            f"MARK: dipper, phi ~{phi}, p ~{p}, -2lnL",
            printed,
            f"{cm.mle('cormack', dipper, phi=phi, p=p).minus2loglik:.4f}",
            SAME,
        )
    females = cm.CaptureHistories(dipper.histories[dipper.covariates["sex"] == "Female"])
    tests = cm.goodness_of_fit(females).table["statistic"]
    yield (
        "R2ucare: female dippers, 3.SR, 3.Sm, 2.CT, 2.CL",
        "4.985, 2.041, 3.250, 0",
        listed(tests[:4], 3),
        "R2ucare rounds each component before adding.",
    )
    tests = cm.goodness_of_fit(outside("geese", states="keep")).table["statistic"]
    yield (
        "R2ucare: geese, 3G.SR, 3G.Sm, WBWA, M.ITEC, and all five tests",
        "117.753, 302.769, 472.855, 68.222, 982.592",
        listed(tests.drop("M.LTEC"), 3),
        "R2ucare fits M's mixtures by a search from random starts.",
    )
    trout = "561.07, 394.19, 672.25, 300.97, 436.11, 553.74, 255.26"
    yield (
        "JOLLY: cutthroat trout, N",
        trout,
        listed(classical.jolly_seber(outside("cutthroat")).estimate, 2),
        SAME,
    )
    voles = cm.mle("jolly_seber", outside("meadow_voles_primary"), phi="~time", p="~time").summary()
    yield (
        "Rcapture: meadow voles, N",
        "75.1, 59.7, 62.6, 55.6",
        listed(voles["estimate"].iloc[2:6], 1),
        "Its total, 174, is not identified without fixing the first p.",
    )


def closed_programs() -> Iterator[Row]:
    mice, hare, rabbits, h = (
        outside("deermice"),
        load("hare"),
        outside("cottontail"),
        " + weight + sex + age",
    )
    vgam = {
        "1": "38.47, 314.54",
        "time": "38.40, 304.84",
        "b": "42.26, 300.86",
        "time + b": "46.48, 296.36",
        f"1{h}": "39.85, 289.74",
        f"time{h}": "39.66, 279.10",
        f"b{h}": "47.14, 279.09",
        f"time + b{h}": "47.13, 274.66",
    }
    for p, printed in vgam.items():
        result = cm.mle("closed", mice, p=p)
        yield (
            f"VGAM: deer mice, ~{p}, N and -2lnL",
            printed,
            listed([result.summary().iloc[0, 0], result.minus2loglik], 2),
            SAME,
        )
    error = cm.mle("closed", mice, p=f"b{h}").summary().loc["N", "se"]
    yield (
        "VGAM: the standard error of N under M_bh",
        7.32,
        f"{error:.2f}",
        "Probably the information matrix: ours is the observed one.",
    )
    found = [size("closed", hare, p=p) for p in ("1", "time", "b")] + [
        size("closed", hare, heterogeneity="normal")
    ]
    yield "Rcapture: hare, M_0, M_t, M_b, M_h", "75.4, 75.1, 81.1, 91.7", listed(found, 1), SAME
    found = [size("closed", hare, p="time", heterogeneity=x) for x in ("normal", "mixture")] + [
        size("loglinear", hare, interactions="equal")
    ]
    yield (
        "Coull and Agresti: hare, M_th, two classes, equal pairs",
        "92.0, 77.1, 90.5",
        listed(found, 1),
        SAME,
    )
    for name, data, printed in (
        ("hare", hare, "93.4 (74, 132)"),
        ("cottontails, truly 135", rabbits, "147.5 (102, 235)"),
    ):
        yield (
            f"By grid: M_h posterior, {name}",
            printed,
            posterior("closed", data, heterogeneity="normal"),
            SAME,
        )
    yield (
        "MARK: cottontails, M_0",
        96.26,
        f"{size('closed', rabbits):.2f}",
        "MARK's is the full likelihood; ours is conditional on capture.",
    )
    yield (
        "wiqid: cottontails, jackknife",
        143.87,
        f"{classical.jackknife(rabbits).estimate:.2f}",
        SAME,
    )
    pike = outside("pike_ny_schnabel")
    found = [
        classical.schnabel(pike, corrected=True).estimate,
        classical.schumacher_eschmeyer(pike).estimate,
    ]
    yield "FSA: pike, Schnabel and Schumacher-Eschmeyer", "87.24, 84.77", listed(found, 2), SAME


def list_programs() -> Iterator[Row]:
    found = [size("loglinear", outside("hiv_rome"), interactions=x) for x in ([(1, 2)], "pairs")]
    yield "Rcapture: HIV in Rome, 1:2 and all pairs", "12318.5, 23443.5", listed(found, 1), SAME
    terms = [(1, 2), (2, 5), (3, 5), (1, 3), (4, 5), (2, 4)]
    yield (
        "Home Office (Silverman 2014): modern slavery",
        11313,
        f"{size('loglinear', outside('uk_slavery_5'), interactions=terms):.0f}",
        SAME,
    )
    yield (
        "Madigan and York: spina bifida",
        "731 (701, 767)",
        posterior("loglinear", load("spina_bifida"), interactions=[(2, 3)]),
        "The priors differ.",
    )
    yield (
        "Ball et al. (2002): Kosovo",
        "10356 (9002, 12122)",
        posterior("latent_class", outside("kosovo")),
        "Theirs, quoted at second hand, is by another model; ours is `latent_class`.",
    )


def printed_rows() -> str:
    def reference(name: str) -> Any:
        return pd.read_csv(ROOT / "tests" / "reference" / f"{name}.csv").itertuples()

    def mean(name: str, data: Any, **options: Any) -> str:
        return f"{cm.fit(name, data, seed=1, **options).summary().loc['N', 'mean']:.2f}"

    rows = []
    for x in reference("castledine"):
        name, priors = "castledine", {"p": cm.Prior("Beta", alpha=x.alpha, beta=x.beta)}
        if x.N_prior == "Poisson":
            priors["N"] = cm.Prior("Poisson", mu=x.N_prior_value)
        elif x.N_prior == "PoissonGamma":
            name, priors["lam"] = (
                "poisson_gamma",
                cm.Prior("Gamma", alpha=x.N_prior_value, beta=x.N_prior_value),
            )
        source, prior = (
            x.data.replace("sens", "simulated_sens"),
            f"{x.N_prior} {x.N_prior_value:g}".removesuffix(" nan"),
        )
        rows.append(
            (
                name,
                f"{source}, p {x.p}, Beta({x.alpha:g}, {x.beta:g}), {prior}",
                x,
                mean(name, load(source), priors=priors, p=x.p),
            )
        )
    for x in reference("covariate"):
        source = f"simulated_covariate_{x.covariates}_{x.case}"
        rows.append(("covariate", source, x, mean("covariate", load(source))))
    for x in reference("dirichlet"):
        data, case = (
            cm.CaptureHistories(["1" * x.occasions], [x.individuals]),
            f"r = {x.individuals}, s = {x.occasions}, alpha {x.alpha:g}, {x.N_prior}",
        )
        rows.append(
            (
                "dirichlet",
                case,
                x,
                mean("dirichlet", data, alpha=x.alpha, priors={"N": cm.Prior(x.N_prior)}),
            )
        )
    cells = [
        (name, case, f"{x.printed_mean:g}".replace("nan", ""), f"{x.mean:.2f}", ours)
        for name, case, x, ours in rows
    ]
    return markdown(["Model", "Case", "Printed mean", "Recomputed", "Ours"], cells)


def marked_programs() -> Iterator[Row]:
    for study in REFERENCES:
        ours = study.ours(cm.mle(study.model, study.data(), **study.options))
        names = [x.replace(", time_since_marking=0", "") for x in ours]
        figures = [
            f"{x:.{len(printed.partition('.')[2])}f}".removeprefix("0")
            for x, printed in zip(ours.values(), study.figures.values())
        ]
        yield study.title, study.source, *map("; ".join, (names, study.figures.values(), figures))


def main() -> None:
    warnings.simplefilter("ignore", cm.InferenceWarning)
    header = ["Result", "Published", "Ours", "Why they differ"]
    publish("validation.md", "works", markdown(header, works()))
    publish(
        "validation.md",
        "programs",
        markdown(header, [*open_programs(), *closed_programs(), *list_programs()]),
    )
    header = ["Study", "Program", "Of", "Its figures", "Ours"]
    publish("validation.md", "marked", markdown(header, marked_programs()))
    publish("validation.md", "designs", markdown(header, reference_designs.rows()))
    publish("validation.md", "rows", printed_rows())


if __name__ == "__main__":
    main()
