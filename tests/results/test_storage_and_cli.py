"""Saved fits, and the command line."""

import os
import pickle
from dataclasses import replace

import arviz as az
import h5py
import pandas as pd
import pytest
from helpers import ROOT, quiet, quiet_fit, trace_of
from report_pages import written

import capture_models as cm
from capture_models.cli import main
from capture_models.errors import Doubt
from capture_models.inference._posterior import posterior_of
from capture_models.observations._provenance import time_unit
from capture_models.storage import save_fit

HARE, SAVED = cm.datasets.load("hare"), ROOT / "tests" / "saved"
ODD = cm.CaptureHistories(
    ["110.", "011.", "101.", "100."] * 2,
    [9, -3, 5, 20] * 2,
    {
        "a/b": pd.Categorical(list("yyyyxxxx"), ["y", "x"]),
        "note": ["é", None] * 4,
        "seen": pd.to_datetime(["2020-01-01"] * 8),
    },
    labels=list("abcd"),
    ids=list("stuvwxyz"),
)


@pytest.mark.parametrize(
    ("name", "data", "options"),
    [
        (
            "castledine",
            cm.datasets.load("sunfish"),
            {"priors": {"p": cm.Prior("Beta", alpha=[2] * 14, beta=9)}},
        ),
        ("cormack", cm.datasets.load("simulated_bowhead"), {"p": "~group*effort"}),
        ("cormack", cm.datasets.load("simulated_bowhead").to_marray("group"), {"p": "~effort"}),
        ("loglinear", cm.datasets.load("spina_bifida"), {"interactions": [(2, 3)]}),
        ("closed", ODD, {"by": "a/b"}),
    ],
)
@pytest.mark.medium
def test_a_loaded_fit_is_the_fit(name, data, options, tmp_path):
    fit, path = quiet_fit(name, data, **options), tmp_path / "fit.nc"
    fit.save(path)
    loaded = cm.load_fit(path)
    assert loaded.summary().equals(fit.summary())
    for field in ("name", "priors", "options", "seed", "warnings", "sampler"):
        assert getattr(loaded, field) == getattr(fit, field)
    assert repr(loaded.data) == repr(data)
    if data is ODD:
        assert loaded.data.covariates.equals(data.covariates)
    with quiet():
        assert cm.compare({"a": fit, "b": loaded})["elpd_diff"].max() == pytest.approx(0, abs=1e-8)
    assert az.from_netcdf(path).posterior.sizes["draw"] == 1000


def opened_as_printed(version, stack):
    """A saved fit, whose summary must be the one that its own release printed."""
    fit = cm.load_fit(SAVED / f"format_{version}_{stack}.nc")
    printed = pd.read_csv(SAVED / f"format_{version}_{stack}.csv", index_col=0)
    pd.testing.assert_frame_equal(fit.summary(), printed)
    return fit


@pytest.mark.parametrize("stack", ["pymc5", "pymc6"])
def test_format_1_still_opens(stack):
    fit = opened_as_printed(1, stack)
    assert (fit.data.n_individuals, fit.options) == (68, {"p": "~b", "heterogeneity": "normal"})
    with quiet():
        assert cm.compare({"old": fit, "new": cm.fit("castledine", HARE, seed=1)})["dse"].max() > 0


@pytest.mark.parametrize("stack", ["pymc5", "pymc6"])
def test_format_2_still_opens(stack):
    fit = opened_as_printed(2, stack)
    assert_draws_belong_to_the_model(fit, ["entry", "p"])


@pytest.mark.parametrize("stack", ["pymc5", "pymc6"])
def test_format_4_still_opens(stack):
    fit = opened_as_printed(4, stack)
    assert fit.options == {"p": "~sex + ns(age, df=2) + offset(size)", "impute": ["sex"]}
    assert "cases, 3 lists" in repr(fit.data)
    assert_draws_belong_to_the_model(fit, ["p", "p_coef"])


@pytest.mark.parametrize("stack", ["pymc5", "pymc6"])
def test_format_5_still_opens(stack):
    fit = opened_as_printed(5, stack)
    sites, sessions, deaths = fit.data.values()
    assert (sites.states, sites.unknown) == (("south", "north"), "?")
    assert (sessions.sessions, deaths.intervals.tolist()) == ({2019: 3, 2021: 2}, [1, 2, 0.5])
    for study, names in zip(fit.studies.values(), (["psi"], ["p"], ["survival"])):
        assert_draws_belong_to_the_model(study, names)


@pytest.mark.parametrize("stack", ["pymc5", "pymc6"])
def test_format_6_still_opens(stack):
    fit = opened_as_printed(6, stack)
    snags, _, register = fit.data.values()
    assert (snags.detector, snags.usage[0].tolist()) == ("proximity", [0, 1, 2])
    assert register.covariates["sex"].tolist() == list("FFMM")
    for study, names in zip(fit.studies.values(), (["D_mean", "sigma"], ["D"], ["rate"])):
        assert_draws_belong_to_the_model(study, names)
    # A mask from a buffer is made again, so its rule is part of the format.
    cells = fit.studies["grid"].density_map()
    assert [len(cells), *cells.iloc[0, :2]] == pytest.approx([425, -72.81, 5.07])


@pytest.mark.parametrize("stack", ["pymc5", pytest.param("pymc6", marks=pytest.mark.slow)])
@pytest.mark.medium
def test_format_7_still_opens(stack, tmp_path):
    fit = opened_as_printed(7, stack)
    assert_draws_belong_to_the_model(fit, ["D_mean"])
    page = written(fit, tmp_path)
    assert "count once" in page.text["answer"]
    for part in ('cm.read("simulated.csv", traps="traps.csv"', 'mask="mask.csv"', "chains=2"):
        assert part in page.code[-1]


@pytest.mark.parametrize("stack", ["pymc5", "pymc6"])
def test_format_8_still_opens(stack):
    fit = opened_as_printed(8, stack)
    assert_draws_belong_to_the_model(fit.studies["rings"], ["phi", "p"])
    assert time_unit(fit.data["rings"]) == "year"
    doubts = {doubt.kind: doubt for doubt in fit.diagnose().warnings}
    assert doubts["unidentified"].study == "rings"
    assert "unidentified" not in [doubt.kind for doubt in fit.studies["hares"].warnings]
    assert (doubts["imprecise"].remedy, doubts["imprecise"].rows[0]) == ({"draws": 706}, "extra")
    pull = doubts["prior"]
    assert (pull.rows, pull.model, pull.study) == (("N",), "logit", "hares")


def assert_each_study_is_rebuilt(fit):
    rates = {"voles": "phi", "moths": "recruitment", "sites": "psi_rate", "steps": "psi"}
    for prefix, name in rates.items():
        assert_draws_belong_to_the_model(fit.studies[prefix], [name])


@pytest.mark.medium
@pytest.mark.parametrize("stack", ["pymc5", "pymc6"])
def test_format_9_still_opens(stack):
    fit = opened_as_printed(9, stack)
    assert_each_study_is_rebuilt(fit)
    assert fit.studies["voles"].all_priors["phi"].settings == {"per": pytest.approx(1 / 12)}
    assert "losses" not in fit.studies["voles"].options
    assert "outdated" not in [doubt.kind for doubt in fit.warnings]


@pytest.mark.parametrize("stack", ["pymc5", "pymc6"])
def test_format_10_still_opens(stack):
    fit = opened_as_printed(10, stack)
    assert list(fit.options["define"]) == ["years_old", "stage"]
    assert fit.summary().loc["p[M, 2008]", "mean"] == 0.6
    assert_draws_belong_to_the_model(fit, ["phi", "p"])


@pytest.mark.medium
@pytest.mark.parametrize("stack", ["pymc5", "pymc6"])
def test_format_11_still_opens(stack):
    fit = opened_as_printed(11, stack)
    nests, sites, birds = fit.studies.values()
    assert nests.data.death_spans.max() == 3
    assert (sites.data.states, sites.data.sessions) == (("A", "B"), {1: 2, 2: 2, 3: 2})
    assert sites.options["pairs"] == {"cost": {"A": {"B": 2}, "B": {"A": 1}}}
    for study, names in ((nests, ["S"]), (sites, ["psi"]), (birds, ["phi", "p"])):
        assert_draws_belong_to_the_model(study, names)


def test_a_saved_model_of_hidden_states_still_opens():
    assert opened_as_printed(10, "own").data["history"].n_individuals == 68


@pytest.mark.medium
def test_a_fit_from_before_format_9_keeps_its_priors_and_its_way_with_losses():
    fit = opened_as_printed(8, "losses")
    assert_each_study_is_rebuilt(fit)
    assert not any(x.settings for study in fit.studies.values() for x in study.all_priors.values())
    assert fit.studies["voles"].options["losses"] == "session"
    assert [doubt.study for doubt in fit.warnings if doubt.kind == "outdated"] == ["moths"]


def test_a_saved_warning_is_not_known_by_its_wording(tmp_path):
    doubt = Doubt("The chains disagree", "unbounded", ["N"], {"fixed": {"p": (0.1, 0.2)}}, "logit")
    save_fit(
        replace(posterior_of(quiet_fit("castledine", HARE)), warnings=(doubt,)), tmp_path / "a"
    )
    (loaded,) = cm.load_fit(tmp_path / "a").warnings
    assert (loaded, vars(loaded)) == (doubt, vars(doubt))


def assert_draws_belong_to_the_model(fit, names):
    """The rebuilt model gives the values that were recorded from the original."""
    posterior = posterior_of(fit)
    for name, values in zip(names, posterior.evaluate([posterior.built.model[x] for x in names])):
        assert values == pytest.approx(trace_of(fit).flat[name])


@pytest.mark.medium
def test_an_old_fit_keeps_its_old_default_prior(tmp_path):
    cm.load_fit(SAVED / "format_1_entry.nc").save(tmp_path / "again.nc")
    for path in (SAVED / "format_1_entry.nc", tmp_path / "again.nc"):
        fit = cm.load_fit(path)
        assert fit.model["entry"].owner.inputs[-1].eval().tolist() == [1] * 6
        assert "entry ~ Dirichlet" in repr(fit)
        assert fit.idata.log_likelihood["history"].shape[2] == 68


@pytest.mark.medium
def test_an_old_fit_keeps_the_formulas_as_they_were_read(tmp_path):
    cm.load_fit(SAVED / "format_1_misread.nc").save(tmp_path / "again.nc")
    for path in (SAVED / "format_1_misread.nc", tmp_path / "again.nc"):
        fit = cm.load_fit(path)
        assert fit.options == {"phi": "~I(trend > 2):trend", "p": "~exp(-(trend/4)^2) time"}
        assert_draws_belong_to_the_model(fit, ["phi", "p"])
        assert sum("misread" in doubt for doubt in fit.diagnose().warnings) == 1


@pytest.mark.parametrize("fault", [OSError(28, "No space left on device"), KeyboardInterrupt()])
@pytest.mark.medium
def test_a_failed_write_leaves_the_old_file(fault, tmp_path, monkeypatch):
    def fail(_):
        raise fault

    path = tmp_path / "fit.nc"
    cm.fit("castledine", HARE, seed=1).save(path)
    monkeypatch.setattr(os, "fsync", fail)
    with pytest.raises(type(fault)):
        cm.fit("castledine", HARE, seed=2).save(path)
    assert cm.load_fit(path).seed == 1
    assert list(tmp_path.iterdir()) == [path]


def test_damaged_and_future_files_are_refused(tmp_path):
    path = tmp_path / "fit.nc"
    cm.fit("castledine", HARE).save(path)
    with h5py.File(path, "r+") as file:
        file["capture_models"].attrs["format_version"] = 99
    with pytest.raises(cm.DataError, match="Upgrade"):
        cm.load_fit(path)
    path.write_bytes(path.read_bytes()[:5000])
    with pytest.raises(cm.DataError, match="damaged"):
        cm.load_fit(path)


@pytest.mark.medium
def test_fit_then_compare_and_describe(tmp_path, capsys):
    for p in ("time", "constant"):
        prior = "p=Beta(alpha=0.5, beta=0.5)"
        assert main(["fit", "sunfish", "--p", p, "--prior", prior, "--out", str(tmp_path / p)]) == 0
    assert pd.read_csv(tmp_path / "time" / "summary.csv", index_col=0).loc["N", "median"] == 374
    assert (tmp_path / "time" / "posterior.png").stat().st_size > 10_000
    saved = [str(tmp_path / p / "fit.nc") for p in ("constant", "time")]
    assert main(["compare", *saved, "--out", str(tmp_path)]) == 0
    assert list(pd.read_csv(tmp_path / "comparison.csv")["model"]) == saved[::-1]
    capsys.readouterr()
    assert main(["describe", saved[1]]) == main(["datasets"]) == 0
    assert "284 to 519" in capsys.readouterr().out


def test_formulas_and_hints(tmp_path, capsys):
    path = tmp_path / "log.csv"
    rows = [f"{i},{2000 + t}" for i, row in enumerate(HARE.histories) for t in row.nonzero()[0]]
    path.write_text("\n".join(["who,when", *rows]))
    hints = [str(path), "--id", "who", "--occasion", "when", "--seed", "1"]
    assert main(["fit", *hints, "--phi", "~time"]) == 0
    assert "phi[2004]" in capsys.readouterr().out
    assert main(["compare", *hints, "--model", "closed p=~time + b", "--model", "closed"]) == 0
    assert "averaged N" in capsys.readouterr().out


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ("fit sunfsh", "Did you mean 'sunfish'"),
        ("fit absent.csv", "No such file"),
        ("fit sunfish --model cormack", "cormack needs"),
        ("fit sunfish --prior p=Beta(1,1)", "Name its parameters"),
        ("fit sunfish --option link", "NAME=VALUE"),
        ("compare sunfish", "two or more"),
    ],
)
def test_bad_input_is_one_message(arguments, message, capsys):
    assert main(arguments.split()) == 1
    error = capsys.readouterr().err
    assert message in error
    assert error.count("\n") == 1


def test_results_can_be_sent_between_processes():
    for result in (cm.fit("closed", HARE, seed=1), cm.mle("closed", HARE)):
        assert pickle.loads(pickle.dumps(result)).summary().equals(result.summary())


def test_only_a_closed_model_is_called_closed(capsys):
    for flags, closed in (([], True), (["--entry", "~1"], False)):
        assert main(["fit", "hare", "--seed", "1", *flags]) == 0
        assert ("closed population" in capsys.readouterr().out) == closed


def test_running_out_of_memory_is_named(capsys, monkeypatch):
    def exhaust(*_, **__):
        raise MemoryError

    monkeypatch.setattr(cm, "fit", exhaust)
    assert main(["fit", "hare"]) == 1
    assert "out of memory" in capsys.readouterr().err
