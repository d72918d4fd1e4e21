"""When traps worked, and secr's objects. All are made up."""

import numpy as np
import pandas as pd
import pytest
from files import file, read, workbook
from helpers import ROOT, quiet

import capture_models as cm

PHOTOS = "id,station,date|a,A,2022-03-02|a,B,2022-03-03|b,C,2022-03-03"
DATED = {"id": "id", "date": "date", "trap": "station", "detector": "proximity"}
PLACES = "station,x,y|A,0,0|B,100,0|C,0,100"
WORKED = [[1, 1, 1, 1, 1], [0, 1, 1, 1, 1], [1, 1, 1, 0, 0]]
DAYS = ",".join(f"2022-03-0{day}" for day in range(1, 6))


def usage_of(traps, photos=PHOTOS, by="day", **hints):
    traps = file(traps) if isinstance(traps, str) else traps
    return read(photos, traps=traps, by=by, **DATED, **hints).usage.tolist()


def stations(headings, *rows):
    """The three places with these further columns."""
    return "|".join(f"{a},{b}" for a, b in zip(PLACES.split("|"), [headings, *rows]))


SPELLS = stations(
    "up,down", *("2022-03-01,2022-03-05", "2022-03-02,2022-03-05", "2022-03-01,2022-03-03")
)


@pytest.mark.parametrize(
    "traps",
    [
        SPELLS,
        stations(
            "fim,inicio", "5 Mar 2022,1 Mar 2022", "5 Mar 2022,2 Mar 2022", "3 Mar 2022,1 Mar 2022"
        ),
        stations("up,down", "44621,44625", "44622,44625", "44621,44623"),
        stations(
            "OUT_TO,OUT_FROM,down,up",
            ",,44625,44621",
            ",,44625,44622",
            "44625,44624,44625,44621",
        ),
        stations(DAYS, "1,1,1,1,1", ",1,1,1,1", "1,1,1,,"),
        stations(DAYS, "x,x,x,x,x", ",x,x,x,x", "x,x,x,,"),
        stations(
            "set,taken,Problem1_from,Problem1_to",
            "2022-03-01,2022-03-05,,",
            "2022-03-02,2022-03-05,,",
            "2022-03-01,2022-03-05,2022-03-04,",
        ),
        SPELLS.replace("A,0,0,2022-03-01,", "A,0,0,2022-03-01,2022-03-03|A,0,0,2022-03-03,"),
    ],
)
def test_every_layout_of_dates_gives_the_same_effort(traps):
    assert usage_of(traps) == WORKED
    assert usage_of(traps, by="week") == [[5], [4], [3]]


def test_a_table_of_usage_goes_by_its_dates_and_names():
    backwards = ",".join(DAYS.split(",")[::-1])
    usage = file(f"trap,{backwards}|C,0,0,1,1,1|B,1,1,1,1,|A,1,1,1,1,1")
    data = read(PHOTOS, traps=file(PLACES), usage=usage, by="day", **DATED)
    assert data.usage.tolist() == WORKED
    assert data.to_histories().caught.tolist() == [0, 1, 2, 0, 0]


def test_effort_is_that_of_a_count_by_hand():
    rng, start = np.random.default_rng(1), pd.Timestamp("2021-12-20")
    days = np.sort(rng.integers(0, 90, (30, 4)))
    names = ["set", "broke", "mended", "taken"]
    cameras = cm.trap_grid(5, 6, spacing=500).assign(
        **{name: start + pd.to_timedelta(days[:, i], "D") for i, name in enumerate(names)}
    )
    traps = cm.read_traps(cameras, opened="set", closed="taken", failed=["broke", "mended"])
    expected = np.zeros((30, 4))
    for i, (first, broke, mended, last) in enumerate(days):
        for day in {*range(first, last + 1)} - {*range(broke, mended + 1)}:
            expected[i, (start + pd.Timedelta(days=day)).month % 12] += 1
    photos = pd.DataFrame({"id": "a", "station": cameras["id"], "date": cameras["set"]})
    photos = photos[days[:, 0] < days[:, 1]]
    with quiet():
        assert cm.read(photos, traps=traps, by="month", **DATED).usage.tolist() == expected.tolist()


def test_a_capture_at_a_closed_trap():
    late = f"{PHOTOS}|b,C,2022-03-05"
    with pytest.raises(cm.DataError, match='line 5: the trap did not work.*outside="drop"'):
        usage_of(SPELLS, late)
    data = read(late, traps=file(SPELLS), by="day", outside="drop", **DATED)
    assert len(data.captures) == 3
    assert "1 of 4 lines left out" in repr(data)


def test_a_capture_shows_that_the_day_of_a_failure_was_worked():
    whole = "2022-03-01,2022-03-05"
    traps = stations(
        "set,taken,off_from,off_to", f"{whole},,", *[f"{whole},2022-03-03,2022-03-04"] * 2
    )
    photos = PHOTOS.replace("b,C,2022-03-03", "b,C,2022-03-02")
    assert usage_of(traps, photos)[1:] == [[1, 1, 1, 0, 1], [1, 1, 0, 0, 1]]


def test_two_seasons_are_read_one_at_a_time():
    traps = SPELLS + SPELLS.replace("2022", "2023").removeprefix("station,x,y,up,down")
    with pytest.raises(cm.DataError, match=r"between=\('2022-03-01', '2022-03-05'\)"):
        usage_of(traps)
    assert usage_of(cm.read_traps(file(traps), between=("2022-03-01", "2022-03-05"))) == WORKED


@pytest.mark.parametrize(
    ("traps", "hints", "message"),
    [
        (stations("checked", *["2022-03-04"] * 3), {}, "opened=False"),
        (SPELLS.replace("A,0,0,2022-03-01", "A,0,0,"), {}, "line 2.*Give the date"),
        (SPELLS.replace("2022-03-03", "2022-02-03"), {"opened": "up", "closed": "down"}, "line 4"),
        (f"{SPELLS}|A,60,60,2022-03-06,2022-03-09", {}, "different places"),
        (SPELLS, {"opened": "up"}, "both opened= and closed="),
        (
            stations("up,down,died", *["2022-03-01,2022-03-05,2022-03-03"] * 3),
            {"opened": "up", "closed": "down"},
            "failed=",
        ),
    ],
)
def test_dates_that_are_not_plain(traps, hints, message):
    with pytest.raises(cm.DataError, match=message):
        cm.read_traps(file(traps), **hints)


CAPTURES = "id,occasion,trap|a,1,A|a,2,B|b,3,C"


@pytest.mark.parametrize(
    ("traps", "usage"),
    [
        ("# Detector x y Nights|A 0 0 110|B 100 0 111|C 0 100 101", [1, 1, 0]),
        ("A,0,0,1 0.5 1|B,100,0,1 1 1|C,0,100,1 1 1", [1, 0.5, 1]),
        (stations("sep,day.1,day.2,day.3", *["/,120,150,200"] * 3), [1, 1, 1]),
    ],
)
def test_secr_s_files_of_traps(traps, usage):
    assert read(CAPTURES, traps=file(traps)).usage[0].tolist() == usage


def test_columns_that_may_be_usage_are_asked_about():
    traps = stations("mon,tue,wed", "1,1,0", "1,1,1", "0,1,1")
    with pytest.raises(cm.DataError, match=r"usage=\['mon', 'tue', 'wed'\]"):
        read(CAPTURES, traps=file(traps))
    assert read(CAPTURES, traps=file(traps), usage=["mon", "tue", "wed"]).usage.sum() == 7
    assert read(CAPTURES, traps=file(traps), usage=False).usage.sum() == 9


def test_captures_and_traps_in_one_workbook(tmp_path):
    captures, places = ([row.split(",") for row in x.split("|")] for x in (CAPTURES, PLACES))
    (path := tmp_path / "study.xlsx").write_bytes(workbook(captures, grid=places))
    data = cm.read(path, sheet="Sheet", traps=path)
    assert (data.n_individuals, len(data.traps)) == (2, 3)


R_FILE = ROOT / "tests/saved/capthist.RData"


@pytest.mark.parametrize(
    "hints", [{"sheet": "mice"}, {"sheet": "years", "where": {"session": 2006}}]
)
def test_a_capthist_in_space(hints):
    """tests/saved/make_r_files.R wrote it."""
    with pytest.warns(cm.InferenceWarning, match="hold one animal"):
        data = cm.read(R_FILE, **hints)
    assert data.captures["trap"].tolist() == ["A", "B", "C", "A"]
    assert data.usage.tolist() == [[1, 1, 1], [1, 0.5, 1], [1, 0, 1]]
    assert (data.covariates["sex"].tolist(), data.freq.tolist()) == (["f", "m"], [1, -1])
    assert data.traps["wet"].tolist() == [0, 1, 1]


def test_the_other_objects_of_a_workspace():
    voles = cm.read(R_FILE, sheet="voles")
    assert (voles.caught.tolist(), voles.pool_sessions().times.tolist()) == ([1, 2, 1, 1], [1, 3])
    assert cm.read(R_FILE, sheet="birds").covariates["scaled"].tolist() == [-1, 0, 1]
    with pytest.raises(cm.DataError, match="2 sessions.*where="):
        cm.read(R_FILE, sheet="years")
    with pytest.raises(cm.DataError, match="mice, years, voles, birds"):
        cm.read(R_FILE)


@pytest.mark.parametrize("where", [{"block": "east"}, {"station": "!=C"}])
def test_traps_go_with_their_captures(where):
    photos = "id,station,date,block|a,A,2022-03-02,east|a,B,2022-03-03,east|b,C,2022-03-03,west"
    blocks = ["block", "east", "east", "west"]
    traps = "|".join(f"{row},{block}" for row, block in zip(SPELLS.split("|"), blocks))
    assert usage_of(traps, photos, where=where) == WORKED[:2]


def test_captures_chosen_by_a_column_that_the_traps_lack():
    rows = [f"{i}{j},{j + 1},{i + 1},{'ew'[i // 2]}" for i in range(4) for j in range(4)]
    text = "|".join(["id,occasion,trap,block", *rows])
    with pytest.warns(cm.InferenceWarning, match="block goes by trap"):
        read(text, traps=cm.trap_grid(2, 2, 100), where={"block": "e"}, occasions=4)


def test_a_row_for_each_failure():
    days = "2022-03-01,2022-03-05"
    traps = stations("up,down,off_from,off_to", *[f"{days},,"] * 2, f"{days},2022-03-01,2022-03-01")
    traps += f"|C,0,100,{days},2022-03-04,2022-03-05"
    assert usage_of(traps)[2] == [0, 1, 1, 0, 0]
    assert "3 days lost" in repr(cm.read_traps(file(traps)))
    assert "0 days lost" in repr(cm.read_traps(file(f"{traps}|C,0,100,{days},,")))


def test_effort_under_the_first_day_of_each_week():
    weeks = stations("2022-02-28,2022-03-07", "7,7", "5,0", "7,3")
    assert usage_of(weeks, by="week") == [[7, 7], [5, 0], [7, 3]]
    with pytest.raises(cm.DataError, match="weeks start on Monday"):
        usage_of(weeks.replace("02-28", "03-01"), by="week", outside="drop")


def test_ten_nights_are_no_string_of_usage():
    traps = cm.read_traps(file(stations("nights", 10, 11, 10)), usage="nights")
    assert traps.usage.tolist() == [[10], [11], [10]]


@pytest.mark.parametrize(
    ("column", "value", "message"),
    [
        ("taken", "2023-03-30", "only one at work on 365"),
        ("x", 0, "coordinates"),
        ("nights", 9, "adds up"),
    ],
)
def test_a_slip_in_one_trap(column, value, message):
    traps = cm.trap_grid(3, 3, 500).assign(set="2022-03-01", taken="2022-03-30", nights=29)
    traps["x"] += 400_000
    assert cm.read_traps(traps).usage.sum() == 270
    traps.loc[4, column] = value
    with pytest.warns(cm.InferenceWarning) as warned:
        cm.read_traps(traps)
    assert any(message in str(x.message) for x in warned)
