"""Nothing replaces a user's file, and no finished fit is thrown away."""

import os
import re
import sys
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from helpers import quiet, quiet_fit

import capture_models as cm
from capture_models.cli import _commands, _output, main

HARE = cm.datasets.load("hare")
CATCHES = "pass,caught\n1,50\n2,22\n3,9\n"


@pytest.fixture(autouse=True)
def _in_an_empty_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    monkeypatch.setattr("tempfile.tempdir", str(tmp_path))


@pytest.fixture
def without_plots(monkeypatch):
    monkeypatch.setattr(_output, "_figure", lambda _, path: path.write_bytes(b"plot"))
    monkeypatch.setattr(cm.Fit, "plot", lambda *_: None)


@pytest.fixture
def no_fitting(monkeypatch):
    for name in ("fit", "mle", "fit_all"):
        monkeypatch.setattr(cm, name, lambda *_, **__: pytest.fail("It went on to fit."))
    monkeypatch.setattr(_commands, "fit_each", lambda *_: pytest.fail("It went on to fit."))


def contents(folder):
    return {path.name: path.read_bytes() for path in Path(folder).iterdir()}


WRITERS = {
    "fit.nc": lambda path: cm.fit("castledine", HARE, seed=1, draws=500).save(path),
    "study.inp": lambda path: cm.write_inp(HARE, path),
    "report.html": lambda path: cm.fit("castledine", HARE, seed=1).report(path),
}


@pytest.mark.parametrize("name", WRITERS)
def test_only_a_plain_writable_file_of_the_same_kind_is_replaced(name):
    write, path = WRITERS[name], Path(name)
    path.write_text("110 1;")
    with pytest.raises(cm.ModelError, match="is not a .*not replaced"):
        write(path)
    assert path.read_text() == "110 1;"
    path.write_text("")
    write(path)
    write(path)
    path.chmod(0o444)
    with pytest.raises(cm.ModelError, match="protected"):
        write(path)
    path.unlink()
    os.mkfifo(path)
    with pytest.raises(cm.ModelError, match="not a plain file"):
        write(path)
    assert path.is_fifo()


def test_data_are_not_written_over_their_source():
    cm.write_inp(cm.CaptureHistories(["11", "10"], None, {"sex": ["f", "m"]}), "all.inp")
    with pytest.raises(cm.ModelError, match="were read from"):
        cm.write_inp(cm.read("all.inp").subset(sex="f"), "all.inp")
    with open("all.inp") as opened, pytest.raises(cm.ModelError, match="were read from"):
        cm.write_inp(cm.read(opened).subset(sex="f"), "all.inp")


@pytest.mark.usefixtures("no_fitting")
@pytest.mark.parametrize(
    ("command", "message"),
    [
        ("fit d/summary.csv --model removal --out d", "which is an input"),
        ("fit hare --out d", "not part of an earlier result"),
        ("fit hare --out d/summary.csv", "Cannot write in"),
        ("fit hare --report d/page.html", "not a report"),
        ("fit hare --model cormack --predict Phi", "Did you mean 'phi'"),
        ("fit hare --predict p", "no formula"),
        ("fit hare --model closed --survival 1", "no survival"),
        ("fit hare --model cormack --survival -1", "length of time"),
        ("fit hare --c-hat 0", "c_hat must be positive"),
        ("compare hare --model cormack --p 1 --p ~time --predict Phi", "Did you mean 'phi'"),
        ("compare hare --model logit --model closed --scheduler tcp://localhost:port", "8786"),
        ("compare hare --model logit --model closed --scheduler localhost:99999", "8786"),
    ],
)
def test_flags_and_destinations_are_checked_before_fitting(command, message, capsys):
    Path("d").mkdir()
    for name in ("summary.csv", "page.html"):
        Path("d", name).write_text(CATCHES)
    before = contents("d")
    assert main(command.split()) == 1
    error = capsys.readouterr().err
    assert message in error
    assert error.count("\n") == 1
    assert contents("d") == before


@pytest.mark.usefixtures("without_plots")
def test_a_folder_holds_one_whole_result(monkeypatch, capsys):
    assert main(["fit", "hare", "--out", "d", "--c-hat", "2"]) == 0
    Path("d/survival.csv").write_text("mine")
    old = contents("d")
    assert "widened.csv" in old
    with monkeypatch.context() as broken:
        broken.setattr(_output, "_figure", lambda *_: open("/no/such/folder"))  # noqa: SIM115
        assert main(["fit", "sunfish", "--out", "d"]) == 1
    assert contents("d") == old
    printed = capsys.readouterr()
    assert printed.out.count("95% interval") == 2
    kept = re.search(r"is kept in (.*)", printed.err)[1]
    assert cm.load_fit(Path(kept, "fit.nc")).data.n_occasions == 14
    assert main(["fit", "sunfish", "--out", "d"]) == 0
    assert set(contents("d")) == set(old) - {"widened.csv"}
    assert contents("d")["survival.csv"] == b"mine"


@pytest.mark.usefixtures("without_plots")
def test_a_folder_without_a_listing_is_known_by_its_files():
    assert main(["fit", "hare", "--out", "d", "--c-hat", "2"]) == 0
    Path("d/report.txt").write_text("as earlier releases wrote it\n")
    Path("d/survival.csv").write_text("mine")
    os.utime("d/survival.csv", (0, 0))
    assert main(["fit", "sunfish", "--out", "d"]) == 0
    assert {"widened.csv", "survival.csv"} & set(contents("d")) == {"survival.csv"}


@pytest.mark.usefixtures("without_plots")
def test_a_file_that_was_changed_is_the_user_s(capsys):
    assert main(["fit", "hare", "--out", "d", "--c-hat", "2"]) == 0
    for name in ("widened.csv", "traps.png"):
        Path("d", name).write_text("mine")
    assert main(["fit", "sunfish", "--out", "d"]) == 0
    assert contents("d")["widened.csv"] == contents("d")["traps.png"] == b"mine"
    with open("d/report.txt", "a") as printout:
        printout.write("My remarks")
    assert main(["fit", "hare", "--out", "d"]) == 1
    assert contents("d")["report.txt"].endswith(b"My remarks")


@pytest.mark.medium
def test_a_report_in_the_folder_is_part_of_its_result():
    Path("d").mkdir()
    Path("d/notes").write_text("mine")
    command = ["fit", "hare", "--model", "closed", "--mle", "--out", "d"]
    assert main([*command, "--report", "d/notes, 1.html"]) == 0
    assert b"d/notes, 1.html" in contents("d")["notes, 1.html"]
    assert main(command) == 0
    assert [name for name in contents("d") if "notes" in name] == ["notes"]


@pytest.mark.medium
@pytest.mark.usefixtures("without_plots")
def test_comparing_some_of_a_folder_s_fits_keeps_the_others():
    formulas = [word for x in ("~1", "~b", "~time") for word in ("--p", x)]
    flags = ["--out", "d", "--workers", "1", "--draws", "300"]
    assert main(["compare", "hare", "--model", "closed", *formulas, *flags]) == 0
    fits = sorted(map(str, Path("d").glob("*.nc")))
    assert main(["compare", *fits[:2], "--out", "d"]) == 0
    assert len(list(Path("d").glob("*.nc"))) == 3


def test_an_interrupt_keeps_the_fit(monkeypatch, capsys):
    def interrupt(*_):
        raise KeyboardInterrupt

    monkeypatch.setattr(cm.Fit, "plot", interrupt)
    assert main(["fit", "hare", "--out", "d"]) == 130
    kept = re.search(r"is kept in (.*)", capsys.readouterr().err)[1]
    assert cm.load_fit(Path(kept, "fit.nc")).data.n_occasions == 6


def test_a_client_must_be_one():
    with pytest.raises(cm.ModelError, match="Dask Client, not str"):
        cm.fit_all("closed", HARE, p=["~1", "~b"], client="localhost:8786")


@pytest.mark.usefixtures("without_plots")
def test_a_closed_pipe_loses_no_file(monkeypatch):
    class Closed:
        def write(self, _):
            raise BrokenPipeError

    monkeypatch.setattr(sys, "stdout", Closed())
    assert main(["fit", "hare", "--out", "d"]) == 141
    assert cm.load_fit("d/fit.nc").data.n_individuals == HARE.n_individuals


MASS = np.tile([8, 9, 9.5, 10.5, 11, 12], 8)
ODD_FACTORS = [
    ("mass", pd.cut(MASS, [7, 9.2, 10.8, 13])),
    ("mass", pd.cut(MASS, [-np.inf, 9.2, np.inf])),
    ("mass", np.asarray(pd.cut(MASS, [7, 9.2, 10.8, 13]), object)),
    *((name, np.where(MASS > 9, "a", "b")) for name in ("Age/Sex", "occasion", "lower")),
]


@pytest.mark.medium
@pytest.mark.parametrize(("name", "values"), ODD_FACTORS)
def test_any_factor_is_saved_and_plotted(name, values):
    data = cm.LiveDeadHistories(["101010", "101100", "110000", "001010"] * 12, None, {name: values})
    fit = quiet_fit("known_fate", data, S=f"~`{name}`", draws=200)
    fit.save("fit.nc")
    loaded = cm.load_fit("fit.nc")
    with quiet():
        pd.testing.assert_frame_equal(loaded.summary(), fit.summary())
        assert loaded.predict("S")["mean"].tolist() == fit.predict("S")["mean"].tolist()
        assert len(fit.plot().axes[0].lines) == len(set(values))
    assert fit.idata.posterior["S"].shape == (4, 200, len(set(values)))


def test_removals_that_took_everyone_at_once():
    found = cm.classical.leslie(cm.OccasionCounts([25, 0, 0]))
    assert (found.estimate, found.lower) == pytest.approx((25, 25))
    assert found.upper < 27


class Threads:
    """A cluster's worker that has several threads, in this process."""

    def __init__(self):
        self.jobs = []

    def get_executor(self, pure):
        self.pool = ThreadPoolExecutor(4)
        return self

    def submit(self, *job):
        self.jobs.append(job)
        Path("mask.csv").unlink(missing_ok=True)  # another machine does not have it
        return self.pool.submit(*job)

    def shutdown(self, wait):
        self.pool.shutdown(wait)


@pytest.mark.medium
def test_a_worker_s_threads_leave_pytensor_as_it_was():
    from pytensor import config

    before = config.cxx, config.mode, config.traceback__limit
    formulas = ["~1", "~time", "~trend", "~age"]
    with quiet():
        models = cm.fit_all(
            "cormack", HARE, phi=formulas, p=["~1", "~trend"], client=Threads(), seed=1, draws=200
        )
    assert not models.failed
    assert (config.cxx, config.mode, config.traceback__limit) == before


@pytest.mark.medium
def test_a_mask_is_sent_to_the_workers():
    data = cm.simulate(
        "spatial", traps=cm.trap_grid(4, 4, 30), D=8, g0=0.3, sigma=20, occasions=4, seed=1
    )
    (cm.trap_grid(12, 12, 22)[["x", "y"]] - 75).to_csv("mask.csv", index=False)
    with quiet():
        models = cm.fit_all(
            "spatial", data, g0=["~1"], mask="mask.csv", method="mle", client=Threads()
        )
    assert len(models.fits["g0=~1"].density_map()) == 144


@pytest.mark.medium
@pytest.mark.usefixtures("without_plots")
def test_different_models_use_the_cluster(monkeypatch):
    from contextlib import nullcontext

    cluster = Threads()
    monkeypatch.setattr(_commands, "_cluster", lambda _: nullcontext(cluster))
    models = ["--model", "closed p=~1", "--model", "closed p=~b"]
    assert main(["compare", "hare", *models, "--mle", "--scheduler", "localhost:8786"]) == 0
    assert len(cluster.jobs) == 2
