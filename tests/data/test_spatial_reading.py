"""Capture and trap files, as secr and spreadsheets save them."""

import numpy as np
import pandas as pd
import pytest
from helpers import outside_path, quiet

import capture_models as cm

TRAPS = "A1 0 0\nA2 30 0\nB1 0 30\nB2 30 30\n"
CAPTURES = "s 7 1 A1\ns 7 3 B2\ns 8 1 A2\ns 9 3 A2\n"
EXPECTED = [[0, 0, 0], [0, 2, 3], [1, 0, 1], [2, 2, 1]]  # animal, occasion and trap


@pytest.fixture
def read(tmp_path):
    def from_texts(captures=CAPTURES, traps=TRAPS, usage_file=None, **hints):
        for name, text in {"capt": captures, "trap": traps, "usage": usage_file or ""}.items():
            (tmp_path / f"{name}.txt").write_text(text)
        hints |= {"usage": tmp_path / "usage.txt"} if usage_file else {}
        return cm.read(tmp_path / "capt.txt", traps=tmp_path / "trap.txt", **hints)

    return from_texts


def test_secr_s_own_files():
    saved = cm.read(outside_path("as_saved/capt.txt"), traps=outside_path("as_saved/trap.txt"))
    files = (outside_path(f"clean/captdata_{part}.csv") for part in ("captures", "traps"))
    clean = cm.read(next(files), traps=next(files), detector="multi")
    assert (saved.n_individuals, saved.counts.sum()) == (76, 235)
    assert saved.captures.equals(clean.captures) and saved.traps.equals(clean.traps)


@pytest.mark.parametrize(
    "captures",
    [
        CAPTURES,
        "# Exported\n# Session ID Occasion Detector\n" + CAPTURES,
        CAPTURES.replace(" ", ","),
        "s 7 1 0 0\ns 7 3 30 30\ns 8 1 30 0\ns 9 3 30.01 0\n",
        "Camera;Night;Tag\na1;1;7\nB2;3;7\nA2;1;8\nA2;3;9\n",
        "id,occasion,x,y\n7,1,0,0\n7,3,30,30\n8,1,30,0\n9,3,30,0\n",
        "id,year,trap\n7,2019,A1\n7,2021,B2\n8,2019,A2\n9,2021,A2\n",
        "id,occasion,trap,detected\n7,1,A1,1\n7,2,A1,0\n7,3,B2,1\n8,1,A2,1\n9,3,A2,1\n",
    ],
)
def test_an_occasion_with_no_capture_still_counts(read, captures):
    assert np.argwhere(read(captures).counts).tolist() == EXPECTED


def test_dates(read):
    log = "id,date,trap\n7,2024-05-30,A1\n7,2024-06-01,B2\n8,2024-05-30,A2\n9,2024-06-01,A2\n"
    assert np.argwhere(read(log, date="date", by="day").counts).tolist() == EXPECTED


USAGE = [[1, 1, 0, 0], [1, 0, 1, 1], [0, 0, 0, 1], [0, 1, 1, 1]]
STRINGS = ["".join(map(str, row)) for row in USAGE]


def trap_file(template, header=""):
    rows = zip(TRAPS.splitlines(), STRINGS, range(4))
    return header + "".join(template.format(x, s, " ".join(s), i) + "\n" for x, s, i in rows)


@pytest.mark.parametrize(
    ("traps", "covariates"),
    [
        (trap_file("{0} {1}"), 0),
        (trap_file("{0} {2}", "# Detector X Y Effort\n"), 0),
        (trap_file("{0} {1} / {3} wood"), 2),
        (trap_file("{0} {2} /{3}"), 1),
        (trap_file("{0} {1} / {3}", "# Detector X Y Usage / cover\n"), 1),
        (trap_file("{0} {3} {1}", "trap x y cover usage\n").replace(" ", ","), 1),
        (trap_file("{0} {2}", "trap x y night1 night2 night3 night4\n"), 0),
    ],
)
def test_usage_and_covariates_in_the_trap_file(read, traps, covariates):
    data = read(traps=traps)
    assert data.usage.tolist() == USAGE and data.traps.shape[1] == 3 + covariates
    assert not covariates or data.traps.iloc[:, 3].tolist() == [0, 1, 2, 3]


def test_usage_given_apart(read):
    names = ["A1", "A2", "B1", "B2"]
    table = pd.DataFrame(USAGE, names).iloc[::-1]
    text = table.rename_axis("trap").to_csv()
    for given in ({"usage": USAGE}, {"usage": table}, {"usage_file": text}):
        assert read(**given).usage.tolist() == USAGE
    days = trap_file("{0} 2{3}", "trap x y effort\n")
    with pytest.warns(cm.InferenceWarning, match="pass usage='effort'"):
        read(traps=days)
    assert read(traps=days, usage="effort").usage[:, 2].tolist() == [20, 21, 22, 23]


def test_deaths_sexes_sessions_and_counts(read):
    log = "a 7 1 A1 F\na 7 -2 B2 F\na 8 3 A2 M\nb 8 1 A2 M\n"
    with pytest.raises(cm.DataError, match="2 sessions"):
        read(log)
    data = read(log, where={"session": "a"}, occasions=5)
    assert (data.freq.tolist(), data.n_occasions) == ([-1, 1], 5)
    assert data.covariates.iloc[:, 0].tolist() == ["F", "M"]
    assert data.to_histories().caught.tolist() == [1, 1, 1, 0, 0]
    assert data.subset(column_5="M").counts.sum() == 1
    log = "id,camera,count\n7,A1,3\n7,B1,0\n7,A1,1\n8,A2,2\n"
    assert read(log, detector="count", occasion=False).counts.sum((1, 2)).tolist() == [4, 2]
    with pytest.warns(cm.InferenceWarning, match="count once"):
        assert read(CAPTURES * 2, detector="proximity").counts.sum() == 4


@pytest.mark.parametrize(
    ("given", "message"),
    [
        ({"traps": "A1 -83.51 35.60\nA2 -83.52 35.60\nB2 -83.52 35.61\n"}, "degrees.*Project"),
        ({"traps": "id,lon,lat\nA1,-83.5,35.6\nA2,-83.6,35.6\n"}, "longitude.*Project"),
        ({"usage": np.flipud(USAGE)}, "line 1: '7' is caught at trap A1 .* usage is 0"),
        ({"captures": CAPTURES + "s 9 2 C4\n"}, "line 5: Unknown trap 'C4'"),
        ({"captures": CAPTURES + "s 9 3 A1\n"}, 'more than once.*detector="proximity"'),
        ({"captures": "s 7 1 0 0\ns 7 2 0 0\ns 8 1 15 15\n"}, "line 3: there is no trap at 15, 15"),
        ({"captures": "s 7 -1 A1\ns 7 2 A1\n"}, "death"),
        ({"traps": TRAPS + "A1 60 60\n"}, "Two traps are named"),
        ({"traps": "A1 0 0 111\nA2 30 0 11\nB2 30 30 111\n"}, "leading zeros"),
        ({"traps": "id,x,y\nA1,0,0\nA2,,0\nB2,30,30\n"}, "trap.txt, line 3"),
        ({"occasions": 2}, "run from 1 to 2"),
        ({"usage": USAGE[:2]}, "each of the 4 traps"),
        ({"detector": "single"}, 'detector="multi"'),
        ({"states": "keep"}, "No model here"),
    ],
)
def test_refusals(read, given, message):
    with pytest.raises(cm.DataError, match=message), quiet():
        read(**given)


def test_traps_a_few_units_apart_may_be_kilometres(read):
    close = "A1 500 3900\nA2 502 3900\nB2 502 3902\n"
    with pytest.warns(cm.InferenceWarning, match='units="km"'):
        read(traps=close)
    assert read(traps=close, units="km").units == "km"


def test_a_mask_within_an_outline(read, tmp_path):
    data = read()
    whole = data.mask(100, 5)
    assert 25 * len(whole) == pytest.approx(30**2 + 4 * 30 * 100 + np.pi * 100**2, rel=0.005)
    east = data.mask(100, 5, within=[(15, -500), (500, -500), (500, 500), (15, 500)])
    assert east.equals(whole[whole["x"] > 15].reset_index(drop=True))
    for options in (
        {"sep": " ", "header": False, "index": False},
        {"sep": " ", "index_label": False},
    ):
        east.set_axis(east.index + 1).to_csv(tmp_path / "mask.txt", **options)
        assert cm.read_mask(tmp_path / "mask.txt").to_numpy() == pytest.approx(east.to_numpy())


def test_other_models_say_what_to_do(read, tmp_path):
    with pytest.raises(cm.DataError, match="no place for traps"):
        cm.write_inp(read(), tmp_path / "study.inp")
    with pytest.raises(cm.DataError, match="to_histories"):
        cm.fit("closed", read())
    with pytest.raises(cm.DataError, match="traps="):
        cm.fit("spatial", read().to_histories())
