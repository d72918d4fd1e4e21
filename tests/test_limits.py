"""What is too large is refused before the work, with its limit; and the manual has each limit."""

import importlib
import io
import re
import signal
import zipfile
from functools import cache

import numpy as np
import openpyxl
import pytest
import xarray
from helpers import ROOT, quiet
from limit_cases import LIMITS

import capture_models as cm
from capture_models._shared import limits

HARE, CASES = cm.datasets.load("hare"), cm.datasets.load("spina_bifida")
MANUAL = (ROOT / "docs" / "limits.md").read_text(encoding="utf-8")
GROUPS_ROW = "jolly_seber: groups |"


def study(animals, occasions=4, **levels):
    rng = np.random.default_rng(1)
    caught = rng.random((animals, occasions)) < min(0.4, 3 / occasions)
    caught[:, 0] |= ~caught.any(1)
    factors = {name: rng.integers(n, size=animals).astype(str) for name, n in levels.items()}
    return cm.CaptureHistories(caught, covariates=factors)


def crossing(count):
    names = "abcdefghijkl"[:count]
    return cm.fit("cormack", study(2000, **dict.fromkeys(names, 2)), phi="*".join(names))


def in_space(occasions=None, **options):
    log = {"id": range(98), "occasion": [1, 2] * 49, "trap": range(1, 99), "weight": range(98)}
    data = cm.SpatialCaptures(log, cm.trap_grid(14, 7, 10), occasions=occasions)
    return cm.build_model("spatial", data, **options)


@pytest.mark.parametrize(
    ("call", "limit"),
    [
        (lambda: cm.fit("castledine", HARE, draws=10**9), limits.DRAWS),
        (lambda: cm.fit("cormack", HARE, chains=10**6), limits.CHAINS),
        (lambda: cm.fit("castledine", study(300, 200), draws=10**5), limits.VALUES),
        (lambda: cm.fit("cormack", study(300, 60), p="~time", draws=10**6), limits.VALUES),
        (lambda: crossing(12), limits.COEFFICIENTS),
        (lambda: cm.mle("cormack", study(9000, g=1900), phi="~g"), limits.COEFFICIENTS),
        (lambda: cm.fit("closed", study(900, f=40, g=40), p="~f:g"), limits.COEFFICIENTS),
        (lambda: cm.fit("cormack", study(9000, g=9000), phi="~(1|g)"), limits.PARAMETERS),
        (lambda: cm.fit("closed", study(3000, g=3000), by="g"), limits.GROUPS),
        (lambda: cm.fit("jolly_seber", study(200, 110)), limits.FREE_ENTRIES),
        (lambda: cm.fit("cormack", study(200, 4000)), limits.OPEN_OCCASIONS),
        (lambda: cm.fit("latent_class", CASES, classes=10**6), limits.CLASSES),
        (lambda: cm.fit("latent_class", study(200, 30)), limits.CLASS_RATES),
        (lambda: cm.fit("closed", HARE, heterogeneity="normal", nodes=10**8), limits.NODES),
        (lambda: cm.fit("loglinear", study(3000, g=2000), strata="g"), limits.LIST_CELLS),
        (lambda: cm.fit("cormack", study(300, g=99), impute="g"), limits.IMPUTED),
        (lambda: cm.fit_all("cormack", HARE, phi=["~1"] * 40, p=["~1"] * 40), limits.MODELS),
        (
            lambda: cm.mle("cormack", HARE, p="~trend").predict("p", trend=np.zeros(10**6)),
            limits.PREDICTIONS,
        ),
        (
            lambda: cm.simulate("cormack", released=10**10, phi=0.5, p=0.5, occasions=9),
            limits.SIMULATED_CELLS,
        ),
        (lambda: cm.simulation_study("closed", {}, replicates=10**10), limits.REPLICATES),
        (lambda: study(99, 2000, g=99).to_marray("g"), limits.MARRAY_CELLS),
        (lambda: in_space(buffer=500, spacing=1), limits.MASK_CELLS),
        (lambda: in_space(buffer=10, spacing=0.3, g0="~time"), limits.MASK_WORK),
        (lambda: in_space(sigma="~weight"), limits.SPATIAL_CLASSES),
        (lambda: in_space(occasions=10**6), limits.SPATIAL_CELLS),
        (
            lambda: cm.mle(
                "single_list", cm.CaptureFrequencies([1, 10**6]), family="negative_binomial"
            ),
            limits.TIMES_CAUGHT,
        ),
    ],
)
def test_refused_with_the_limit_and_a_remedy(call, limit):
    with pytest.raises(cm.ModelError, match=rf"limit of {limit:,}\. \w"), quiet():
        call()


@cache
def constants_by_file():
    return {
        path: re.findall(r"(?m)^([A-Z_]+) = ", path.read_text(encoding="utf-8"))
        for path in (ROOT / "capture_models").rglob("*.py")
    }


def home_of(name):
    """The module that defines a limit: a module of limits, or else the only one with that name."""
    paths = [path for path, names in constants_by_file().items() if name in names]
    (path,) = [x for x in paths if x.stem.endswith("limits")] or paths
    return importlib.import_module(".".join(path.relative_to(ROOT).with_suffix("").parts))


def value_of(name):
    return getattr(home_of(name), name)


def rows_of_the_manual():
    """Each row of the table, as "subject: size |", with its numbers."""
    rows, subject = {}, ""
    for of, size, most in re.findall(r"(?m)^\|(.*)\| (.*) \| (\d.*) \|$", MANUAL.replace("`", "")):
        subject = of.strip() or subject
        numbers = re.findall(r"\d+", re.sub(" (million|MB)", "000000", most.replace(",", "")))
        rows[f"{subject}: {size} |"] = list(map(int, numbers))
    return rows


def test_each_row_of_the_manual_is_its_own_constant():
    shown, names = rows_of_the_manual(), {}
    for limit in LIMITS:
        (row,) = [x for x in shown if x.startswith(limit.row)]
        if limit.name not in names.setdefault(row, []):
            names[row].append(limit.name)
    del shown[GROUPS_ROW]
    assert shown == {row: list(map(value_of, names[row])) for row in names}


def test_every_limit_has_a_case():
    files = [path for path in constants_by_file() if path.stem.endswith("limits")]
    declared = {name for path in files for name in constants_by_file()[path]}
    assert len(files) >= 2
    assert declared <= {limit.name for limit in LIMITS}


@pytest.mark.parametrize("limit", LIMITS, ids=lambda limit: limit.name)
@pytest.mark.medium
def test_a_limit_admits_its_own_size_and_no_more(limit, monkeypatch):
    home, lower = home_of(limit.name), limit.size - 1
    monkeypatch.setattr(home, limit.name, lower)
    words = rf"(limit of|limit is|up to|over) {lower:,}\b"
    with pytest.raises((cm.DataError, cm.ModelError), match=words), quiet():
        limit.call()
    monkeypatch.setattr(home, limit.name, limit.size)
    with quiet():
        limit.call()


def test_the_limit_on_the_groups_of_jolly_seber():
    """It is small enough to try as it stands."""

    def build(groups):
        histories, weight = ["1010", "0111"] * groups, np.arange(groups).repeat(2)
        data = cm.CaptureHistories(histories, covariates={"weight": weight})
        with quiet():
            return cm.build_model("jolly_seber", data, p="~weight")

    (most,) = rows_of_the_manual()[GROUPS_ROW]
    build(most)
    with pytest.raises(cm.ModelError, match=rf"up to {most} "):
        build(most + 1)


def test_the_limit_on_profiles(monkeypatch):
    assert f"exceed {value_of('_PROFILING'):,}, and says so" in " ".join(MANUAL.split())
    always_seen = cm.CaptureHistories(["111", "110", "100"], [9, 5, 7])
    size = 2 * 2**2  # rows times parameters squared
    for most, words in ((size, "by profile likelihood"), (size - 1, "too large to profile")):
        monkeypatch.setattr(home_of("_PROFILING"), "_PROFILING", most)
        with pytest.warns(cm.InferenceWarning, match=words):
            cm.mle("cormack", always_seen)


def with_sheet(rows):
    book, saved, changed = openpyxl.Workbook(), io.BytesIO(), io.BytesIO()
    book.save(saved)
    with zipfile.ZipFile(saved) as old, zipfile.ZipFile(changed, "w") as new:
        for name in old.namelist():
            content = old.read(name)
            new.writestr(name, re.sub(rb"<sheetData.*?(/>|Data>)", lambda _: rows, content))
    return io.BytesIO(changed.getvalue())


def test_a_workbook_is_measured_before_it_is_parsed(monkeypatch):
    row = b"<row>" + b"<c><v>1</v></c><c><v>0</v></c>" * 10 + b"</row>"
    assert cm.read(with_sheet(b"<sheetData>" + row * 6000 + b"</sheetData>"), occasions=20)
    monkeypatch.setattr("python_calamine.CalamineWorkbook", None)
    stray = b'<row r="1000000"><c r="XFD1000000"><v>1</v></c></row>'
    with pytest.raises(cm.DataError, match="counting empty ones"):
        cm.read(with_sheet(b"<sheetData>" + row * 6000 + stray + b"</sheetData>"))
    monkeypatch.setattr(home_of("WORKBOOK_CELLS"), "WORKBOOK_CELLS", 100_000)
    with pytest.raises(cm.DataError, match="120,000 cells, above the limit"):
        cm.read(with_sheet(b"<sheetData>" + row * 6000 + b"</sheetData>"))


def test_an_interrupt_that_hdf5_would_swallow_still_stops_a_save(tmp_path, monkeypatch):
    class Freed:
        def __del__(self):  # where Python only prints an exception
            signal.raise_signal(signal.SIGINT)

    def write(*arguments, write=xarray.DataTree.to_netcdf, **options):
        Freed()
        return write(*arguments, **options)

    cm.fit("castledine", HARE, seed=2).save(path := tmp_path / "fit.nc")
    old = path.read_bytes()
    monkeypatch.setattr(xarray.DataTree, "to_netcdf", write)
    handler = signal.signal(signal.SIGINT, signal.default_int_handler)
    try:
        with pytest.raises(KeyboardInterrupt):
            cm.fit("castledine", HARE, seed=1).save(path)
    finally:
        signal.signal(signal.SIGINT, handler)
    assert path.read_bytes() == old


def test_a_large_maximum_by_its_gradient_is_each_group_s_own():
    data = study(7000, g=35)
    with quiet():
        whole = cm.mle("cormack", data, phi="~g", p="~g").summary()
    part = cm.mle("cormack", data.subset(g="3")).summary()
    found = whole.loc[["phi[3]", "p[3]"], ["estimate", "se"]].to_numpy()
    assert found == pytest.approx(part[["estimate", "se"]].to_numpy(), abs=1e-4)
