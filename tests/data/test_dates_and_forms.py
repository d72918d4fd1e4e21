"""Dates mean what they mean on the calendar, and other kinds of table are not taken for ours."""

import io

import numpy as np
import pandas as pd
import pytest

import capture_models as cm
from capture_models.cli import main


def read(text, **hints):
    return cm.read(io.StringIO(text), **hints)


def log(*dates, **hints):
    frame = pd.DataFrame({"tag": ["a"] * len(dates), "date": dates})
    return cm.read(frame, id="tag", date="date", **hints)


@pytest.mark.parametrize(
    "written",
    [
        "03/04/2021, 10:30",
        "03/04/2021 at 10:30",
        "10:30 03/04/2021",
        "Sat 03/04/2021",
        "Saturday, 3.4.21 10:30:15 AM",
        "03-04-2021 10am",
        "03/04/2021 1030",
        "03/04/2021_10h30",
    ],
)
def test_dayfirst_holds_whatever_stands_beside_the_date(written):
    assert log(written, "2021-12-01", by="day", dayfirst=True).labels[0] == "2021-04-03"
    assert log(written, "2021-12-01", by="day", dayfirst=False).labels[0] == "2021-03-04"
    with pytest.raises(cm.DataError, match="either order"):
        log(written, "2021-12-01", by="day")


@pytest.mark.parametrize(
    "written", ["2021/04/03", "20210403", "3 April 2021", "Sat Apr 3 10:30:00 2021", "44289,4"]
)
def test_dayfirst_leaves_plain_dates_alone(written):
    assert log(written, "2021-12-01", by="day", dayfirst=True).labels[0] == "2021-04-03"


def test_an_impossible_order_is_not_swapped():
    with pytest.raises(cm.DataError, match="not a date"):
        log("04/13/2021, 10:30", "2021-12-01", by="day", dayfirst=True)


def test_two_digit_years_share_one_century():
    assert log("1/2/55", "1-Feb-56", "Feb 1, 57", by="year").labels == (1955, 1956, 1957)
    assert log("1/2/49", "1-Feb-50", by="year").labels == (1949, 1950)
    assert log("1/2/99", "1-Feb-00", by="year").labels == (1999, 2000)


NIGHTS = {
    "n1": ("2021-06-01 18:00", "2021-06-02 06:00"),
    "n2": ("2021-06-02 18:00", "2021-06-03 06:00"),
}


def test_a_season_s_hours_count():
    frame = pd.DataFrame(
        {
            "tag": list("abbc"),
            "date": [
                "2021-06-01 18:00",
                "2021-06-02 06:00",
                "2021-06-02 11:30 pm",
                "2021-06-03 0:10",
            ],
        }
    )
    data = cm.read(frame, id="tag", date="date", by=NIGHTS)
    assert data.histories.tolist() == [[1, 0], [1, 1], [0, 1]]
    with pytest.raises(cm.DataError, match="in none of the occasions"):
        log("2021-06-01 22:00", "2021-06-02 12:00", by=NIGHTS)
    with pytest.raises(cm.DataError, match="hour decides"):
        read("tag,date\na,2021-06-01 22:00\na,2021-06-02\n", id="tag", date="date", by=NIGHTS)


def test_an_hour_that_ends_one_season_may_start_the_next():
    by = [("2021-06-01 12:00", "2021-06-02 12:00"), ("2021-06-02 12:00", "2021-06-03 12:00")]
    assert log("2021-06-02 12:00", by=by).histories.tolist() == [[0, 1]]


def test_a_night_is_not_cut_in_two(tmp_path, capsys):
    rng = np.random.default_rng(1)
    caught = rng.random((300, 4)) < 0.4
    animal, night = np.repeat(np.nonzero(caught), 2, axis=1)
    minutes = 1440 * night + rng.integers(20 * 60, 29 * 60, len(night))
    when = pd.Timestamp("2021-06-01") + pd.to_timedelta(minutes, "min")
    frame, hints = pd.DataFrame({"tag": animal, "date": when}), {"id": "tag", "date": "date"}
    with pytest.raises(cm.DataError, match='day_starts="12:00"'):
        cm.read(frame, by="day", **hints)
    data = cm.read(frame, by="day", day_starts="12:00", **hints)
    assert data.labels[0] == "2021-06-01"
    assert (data.histories == caught[caught.any(1)]).all()
    assert cm.read(frame, by="day", day_starts="00:00", **hints).n_occasions == 5
    by_daylight = frame.assign(date=when - pd.Timedelta(hours=12))
    assert cm.read(by_daylight, by="day", **hints).n_occasions == 4
    frame.to_csv(path := tmp_path / "bats.csv", index=False)
    assert main(["describe", str(path), "--by", "day", "--day-starts", "12:00"]) == 0
    assert "4 occasions" in capsys.readouterr().out


@pytest.mark.parametrize("header", ["captures,freq", "Times caught,Animals", "count,n", "k,f"])
def test_capture_frequencies_are_not_occasions(header):
    data = read(f"{header}\n1,120\n2,35\n3,9\n4,2\n")
    assert data.n_individuals == 166
    assert cm.classical.chao(data).estimate == pytest.approx(166 + 120**2 / 70)
    with pytest.raises(cm.DataError, match="chao"):
        cm.fit("binomial", data)


def test_frequencies_by_animal_and_counts_by_occasion():
    data = read("arrests,sex\n1,m\n1,f\n3,m\n", times_caught="arrests")
    assert (data.n_individuals, list(data.covariates)) == (3, ["sex"])
    assert read("occasion,captures\n1,120\n2,35\n").caught.tolist() == [120, 35]
    assert read("count,people\n47,3\n37,2\n").caught.tolist() == [47, 37]
    with pytest.raises(cm.DataError, match="line 2: times_caught is 0"):
        read("captures,freq\n0,50\n1,120\n")


@pytest.mark.parametrize("kind", ["Occupancy", "RDOccupEG", "Known", "Nest", "Dead", "Other"])
def test_a_mark_file_of_another_type_is_refused(kind):
    text = "proc chmatrix occasions=4 groups=1 etype={};\n1010 5;\n0110 3;\n1111 2;\n"
    with pytest.raises(cm.DataError, match=f"etype={kind}"):
        read(text.format(kind))
    assert read(text.format("Live")).n_individuals == read(text.format("Huggins")).n_individuals


def test_nobody_is_seen_after_its_death():
    frame = pd.DataFrame({"id": list("aaabbccdd"), "occasion": [1, -2, 3, 1, 2, 2, 3, 1, -3]})
    with pytest.raises(cm.DataError, match="'a', which is seen again on occasion 3"):
        cm.read(frame, id="id", occasion="occasion")
    assert (
        cm.read(frame, id="id", occasion="occasion", occasions=[-3, -2, 1, 2, 3]).n_occasions == 5
    )
