"""The HTML report says what the result says, keeps labels as text, and repeats itself."""

import re
import shlex

import numpy as np
import pandas as pd
import pymc as pm
import pytest
from helpers import ROOT, quiet, quiet_fit
from report_pages import Page, written

import capture_models as cm
from capture_models._registry import ZOO
from capture_models.cli import main
from capture_models.reporting._literature import LITERATURE

HARE, SUNFISH, LISTS = map(cm.datasets.load, ("hare", "sunfish", "spina_bifida"))
SECTIONS = ["answer", "data", "model", "estimates", "checks", "methods", "repeating-it"]
HOSTILE = ['<script>alert("x")</script>', "'); raise SystemExit #\n{{ 7 * 7 }} $\\bad{$"]


def test_a_fit_s_report_has_its_answer_and_every_warning(tmp_path):
    fit = cm.fit("castledine", SUNFISH, seed=1)
    page = written(fit, tmp_path)
    assert list(page.text)[1:] == SECTIONS
    # The exact posterior, by direct summation.
    assert "estimated at 326 (95% credible interval 256 to 434)" in page.text["answer"]
    assert fit.diagnose().warnings
    assert all(doubt in page.text["answer"] for doubt in fit.diagnose().warnings)
    assert "138 animals" in page.text["data"]
    assert "Beta(alpha=1, beta=1)" in page.text["model"]
    assert "Castledine, B. J. (1981)" in page.text["methods"]
    assert "Otis" not in page.text["methods"]
    assert page.count("img") == 3
    addresses = [x[key] for _, x in page.tags for key in ("src", "href") if key in x]
    assert all(x.startswith(("data:", "#")) for x in addresses)


@pytest.mark.parametrize("name", ["castledine", "closed", "dirichlet"])
@pytest.mark.medium
def test_cases_are_not_reported_as_animals(name, tmp_path):
    page = written(quiet_fit(name, LISTS), tmp_path)
    assert "linked to the right case" in page.text["model"]
    for section in ("answer", "data", "model", "estimates", "checks"):
        assert not re.search("animal|caught|Marks", page.text[section])


def test_labels_stay_text(tmp_path):
    data = cm.CaptureHistories(
        ["110", "011", "101", "100", "010"] * 2,
        [9, 7, 5, 20, 12] * 2,
        {"<b>site": np.repeat(HOSTILE, 5)},
        labels=["</table>", "<img src=x>", "&amp;"],
    )
    fit = quiet_fit("closed", data, p="~`<b>site` + time")
    tables = {HOSTILE[0]: pd.DataFrame({HOSTILE[0]: HOSTILE})}
    page = written(fit, tmp_path, title=HOSTILE[0], tables=tables)
    assert not page.count("script") + page.count("b")
    assert all(x["src"].startswith("data:image/png") for tag, x in page.tags if tag == "img")
    assert all(label in page.text["estimates"] for label in [*HOSTILE, *data.labels])
    assert page.repeat().summary().equals(fit.summary())


@pytest.mark.medium
def test_a_loaded_fit_repeats_from_its_file_of_data(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    rows = [
        (f"tag{i}", 2000 + t, "FM"[i % 2])
        for i, t in np.argwhere(np.repeat(HARE.histories, HARE.freq, 0))
    ]
    pd.DataFrame(rows, columns=["ring", "year", "sex"]).to_csv("log.csv", index=False)
    data = cm.read("log.csv", id="ring", occasion="year").subset(sex="F").pool({2001: 2000})
    priors = {"phi": cm.Prior("Beta", alpha=2, beta=2)}
    fit = quiet_fit("cormack", data, priors=priors, sampler="independence", chains=2, seed=7)
    fit.save("fit.nc")
    page = written(cm.load_fit("fit.nc"), tmp_path)
    assert 'cm.read("log.csv", id="ring", occasion="year").subset(sex="F")' in page.code[-1]
    assert "left out, to keep those where sex is F" in page.text["data"]
    assert page.repeat().summary().equals(fit.summary())


def test_an_older_file_gives_its_own_versions_and_promises_less(tmp_path):
    page = written(cm.load_fit(ROOT / "tests" / "saved" / "format_2_pymc5.nc"), tmp_path)
    assert re.search(r"capture_models\s+0\.1\.0\s+" + cm.__version__, page.text["repeating-it"])
    assert "Monte Carlo error" in page.text["repeating-it"]


@pytest.mark.medium
def test_names_and_large_data_stay_out(tmp_path):
    small = cm.CaptureHistories(HARE.histories, HARE.freq, ids=[f"Patient {i}" for i in range(33)])
    page = written(fit := cm.fit("castledine", small, seed=1), tmp_path)
    assert "Patient" not in "".join(page.text.values())
    assert page.repeat().summary().equals(fit.summary())
    large = cm.simulate("castledine", N=5000, p=0.3, occasions=4, seed=np.random.default_rng(1))
    page = written(cm.fit("castledine", large.to_counts(), seed=1), tmp_path)
    assert "In this simulated study" in page.text["answer"]
    page = written(cm.fit("castledine", large, seed=1), tmp_path)
    assert "not complete" in page.text["repeating-it"]


@pytest.mark.medium
def test_no_figure_is_offered_where_the_data_support_none(tmp_path):
    page = written(quiet_fit("castledine", cm.OccasionCounts([20, 25], [0, 0])), tmp_path)
    assert "no upper limit" in page.text["answer"]
    assert "estimated at" not in page.text["answer"]
    with quiet():
        page = written(cm.mle("jolly_seber", HARE, p="~time"), tmp_path)
    assert "is not identified" in page.text["answer"]
    assert "Tests of the assumptions" in page.text["checks"]


def test_a_set_has_its_comparison_and_repeats(tmp_path):
    with quiet():
        options = {"method": "mle", "workers": 1, "c_hat": 1.5}
        models = cm.fit_all("cormack", HARE, phi=["~1", "~nothing"], p=["~1", "~time"], **options)
    page = written(models, tmp_path)
    assert f"{models.summary().loc['phi', 'estimate']:.3f}" in page.text["answer"]
    assert all(doubt in page.text["answer"] for doubt in models.warnings)
    assert "phi=~nothing p=~1 failed" in page.text["answer"]
    assert all(f"{x:.2f}" in page.text["comparison"] for x in models.table["qaicc"])
    assert page.repeat("models").table.equals(models.table)


def test_bare_draws_are_not_passed_as_checked(tmp_path):
    draws = {p: quiet_fit("castledine", HARE, p=p).idata for p in ("constant", "time")}
    with quiet():
        page = written(cm.average(draws), tmp_path)
    assert "neither the assumptions nor the pull of the priors" in page.text["answer"]
    assert "not complete" in page.text["repeating-it"]


@pytest.mark.medium
def test_lists_are_cases(tmp_path):
    with quiet():
        models = cm.average_loglinear(LISTS)
    page = written(models, tmp_path)
    assert "number of cases" in page.text["answer"]
    assert "Madigan" in page.text["methods"]
    assert page.repeat("models").table.equals(models.table)


def test_c_hat_widens_the_answer(tmp_path):
    fit = quiet_fit("castledine", HARE)
    wide = fit.summary(c_hat=3).loc["N"]
    assert wide["upper"] > fit.summary().loc["N", "upper"]
    page = written(fit, tmp_path, c_hat=3)
    assert f"{wide['lower']:.0f} to {wide['upper']:.0f})" in page.text["answer"]


@pytest.mark.medium
def test_code_that_lacks_your_terms_does_not_run(tmp_path):
    with quiet(), cm.build_model("cormack", HARE) as model:
        pm.Binomial("radio_tagged", n=60, p=model["phi"], observed=53)
        fit = cm.sample(seed=1)
    page = written(fit, tmp_path)
    assert "radio_tagged ~ Binomial" in page.text["model"]
    with pytest.raises(NotImplementedError):
        page.repeat()


@pytest.mark.medium
def test_a_warning_from_reading_is_beside_the_answer(tmp_path, capsys):
    data = cm.simulate("castledine", N=60, p=0.4, occasions=3, seed=1)
    log = pd.DataFrame(np.argwhere(data.histories) + 1, columns=["tag", "night"])
    log.assign(dead=["no"] * (len(log) - 1) + ["yes"]).to_csv(tmp_path / "log.csv", index=False)
    with pytest.warns(cm.InferenceWarning, match="dead=") as raised:
        data = cm.read(tmp_path / "log.csv", id="tag", occasion="night")
    quiet_fit("castledine", data).save(tmp_path / "fit.nc")
    assert main(["describe", str(tmp_path / "fit.nc"), "--report", str(tmp_path / "a.html")]) == 0
    assert str(raised[0].message) in Page(tmp_path / "a.html").text["answer"]


@pytest.mark.medium
def test_the_command_in_a_report_repeats_it(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    assert main(["fit", "hare", "--phi", "~1", "--survival", "3", "--report"]) == 0
    first = Page(tmp_path / "report.html")
    assert "Survival over a span of 3" in first.text["estimates"]
    assert main(shlex.split(first.code[-2])[1:]) == 0
    assert Page(tmp_path / "report.html").text == first.text


def test_a_slip_overwrites_nothing(tmp_path, capsys):
    (data := tmp_path / "study.csv").write_text("ch\n11\n10\n01\n")
    assert main(["fit", "hare", "--report", str(data)]) == 1
    assert main(["fit", "hare", "--report", str(tmp_path / "absent" / "a.html")]) == 1
    assert main(["describe", str(data), "--report"]) == 1
    assert not capsys.readouterr().out
    assert data.read_text() == "ch\n11\n10\n01\n"


@pytest.mark.parametrize("name", ZOO)
def test_every_model_is_described_and_its_citations_are_known(name):
    description = ZOO[name].description
    citations = re.search(r"\((.*)\)", description.title)[1].split("; ")
    assert set(citations) <= set(LITERATURE)
    assert description.assumptions
    assert ZOO[name].quantity(ZOO[name].headline).meaning


def simulated(name, **truth):
    return lambda: cm.simulate(name, **truth, seed=1)


GRID = cm.trap_grid(4, 4, 30)
CASES = {
    "castledine": (lambda: HARE, {"p": "constant"}),
    "poisson_gamma": (lambda: SUNFISH, {}),
    "logit": (lambda: SUNFISH, {}),
    "covariate": (lambda: cm.datasets.load("simulated_covariate_2_3"), {}),
    "dirichlet": (lambda: LISTS, {}),
    "binomial": (
        lambda: cm.OccasionCounts([77, 79, 75, 87, 78]),
        {"priors": {"N": cm.Prior("DiscreteUniform", upper=500)}},
    ),
    "closed": (lambda: HARE, {"p": "~b", "heterogeneity": "normal"}),
    "loglinear": (lambda: LISTS, {"interactions": [(2, 3)]}),
    "latent_class": (lambda: LISTS, {"classes": 3}),
    "cormack": (lambda: cm.datasets.load("simulated_bowhead"), {"phi": "~group", "p": "~effort"}),
    "jolly_seber": (
        simulated("jolly_seber", N_super=400, entry=[0.4, 0.2, 0.2, 0.2], phi=0.7, p=0.5),
        {},
    ),
    "pradel": (simulated("pradel", N=200, occasions=5, phi=0.8, p=0.4, growth=1.1), {}),
    "multistate": (
        simulated(
            "multistate", released=30, occasions=5, phi=0.8, p=0.5, psi=[[0.8, 0.2], [0.3, 0.7]]
        ),
        {"phi": "~state"},
    ),
    "robust": (simulated("robust", N=100, sessions=[3] * 4, phi=0.8, p=0.3), {}),
    "recovery": (simulated("recovery", released=300, occasions=4, S=0.6, r=0.2), {}),
    "live_dead": (simulated("live_dead", released=80, occasions=5, S=0.8, p=0.5, r=0.3, F=0.9), {}),
    "known_fate": (simulated("known_fate", released=10, occasions=6, S=0.9), {}),
    "removal": (
        lambda: cm.OccasionCounts([88, 31, 24], occasion_covariates={"e": [4, 3, 5]}),
        {"effort": "e"},
    ),
    "single_list": (lambda: cm.CaptureFrequencies([1, 2, 3, 4], [412, 131, 44, 12]), {}),
    "spatial": (simulated("spatial", D=12, g0=0.3, sigma=20, traps=GRID, occasions=4), {"D": "~x"}),
}


@pytest.mark.slow
@pytest.mark.parametrize("name", ZOO)
def test_every_model_reports_and_repeats(name, tmp_path):
    data, options = CASES[name][0](), CASES[name][1]
    quiet_fit(name, data, **options).save(tmp_path / "fit.nc")
    results = [cm.load_fit(tmp_path / "fit.nc")]
    with quiet():
        results += [] if ZOO[name].no_mle else [cm.mle(name, data, **options)]
    for i, result in enumerate(results):
        page = Page(result.report(tmp_path / f"{name}_{i}.html"))
        assert list(page.text)[1:] == SECTIONS
        assert page.count("img") >= 2 - i
        assert "There is no plot" not in page.text["estimates"]
        assert all(doubt in page.text["answer"] for doubt in result.warnings)
        assert page.repeat().summary().equals(result.summary())


@pytest.mark.slow
def test_joined_studies_report_and_repeat(tmp_path):
    with quiet(), pm.Model():
        cm.build_model("cormack", HARE, prefix="north")
        cm.build_model("castledine", SUNFISH, prefix="lake")
        fit = cm.sample(seed=1)
    page = written(fit, tmp_path)
    assert "north: Apparent survival" in page.text["answer"]
    assert "lake: The number of animals" in page.text["answer"]
    assert page.repeat().summary().equals(fit.summary())
