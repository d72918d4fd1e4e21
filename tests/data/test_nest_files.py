"""Tables of nests and of irregular checks, and MARK's files of nests."""

import io

import pandas as pd
import pytest

import capture_models as cm
from capture_models.cli import main

COLUMNS = {"start": "found", "last_alive": "alive", "end": "last", "dead": {"fate": "failed"}}
NESTS = "nest,found,alive,last,fate|a,1,4,4,hatched|b,2,3,6,failed|c,2,2,3,failed"
HISTORIES, SPANS = ["1010100000", "0010110000", "0011000000"], [0, 3, 1]
DATED = (
    "nest,found,alive,last,fate|a,2020-05-01,2020-05-04,2020-05-04,hatched|"
    "b,2020-05-02,2020-05-03,2020-05-06,failed|c,2020-05-02,2020-05-02,2020-05-03,failed"
)
INP = """/* found, active, checked, fate, number, cover, age */
Nest survival group=1;
/* a */ 1 4 4 0 2 0.125 3;
Nest Survival Group=2 ;
2 3 6 1 1 1.375 0;
2 2 3 1 1 2 -1;
"""


def file(text):
    return io.StringIO(text.replace("|", "\n"))


def read(text, **more):
    return cm.read_fates(file(text), **COLUMNS | more)


def records(data):
    return data._written(slice(None)), data.death_spans.tolist()


@pytest.mark.parametrize("text", [NESTS, DATED])
def test_days_or_dates(text):
    data = read(text)
    assert records(data) == (HISTORIES, SPANS)
    assert data.found_dead.tolist() == [0, 1, 0, 0, 1]
    assert data.ids.tolist() == ["a", "b", "c"]


def test_a_row_for_each_gap_or_for_each_check():
    gaps = "nest,found,last,fate|a,1,2,ok|a,2,4,ok|b,2,3,ok|b,3,6,failed|c,2,3,failed"
    assert records(read(gaps, last_alive="found")) == (HISTORIES, SPANS)
    log = "nest,day,fate|a,1,ok|b,2,ok|c,2,ok|a,4,ok|b,6,failed|c,3,failed|b,3,ok|a,2,ok"
    data = read(log, start="day", last_alive="day", end="day")
    assert records(data) == (HISTORIES, SPANS)
    assert "left out" not in str(data)


def test_a_gap_in_following_an_animal():
    data = read("id,found,alive,last,fate|x,1,3,3,lost|x,5,6,8,failed")
    assert records(data) == (["10100000101100"], [2])


def test_longer_intervals():
    text = "id,found,alive,last,fate|x,2020-01-01,2020-02-10,2020-04-05,failed"
    data = read(f"{text}|y,2020-01-01,2020-05-01,2020-05-01,alive", by="month")
    assert records(data) == (["10110000", "10101010"], [3, 0])


def test_several_years_become_one_season():
    later = DATED.partition("|")[2].replace("2020", "2023")
    data = read(f"{DATED}|{later}")
    assert records(data) == (2 * HISTORIES, 2 * SPANS)
    assert data.covariates["year"].tolist() == ["2020"] * 3 + ["2023"] * 3
    assert data.labels[0] == "05-01"
    assert read(f"{DATED}|{later}", align_years=False, id=False).n_occasions == 1100


def test_a_season_that_crosses_the_new_year():
    rows = [f"{y}-12-30,{y + 1}-01-02,{y + 1}-01-04,failed" for y in (2019, 2020)]
    data = read("|".join(["found,alive,last,fate", *rows, "2021-01-01,2021-01-03,2021-01-03,ok"]))
    assert records(data) == (["1010101100", "1010101100", "0000101000"], [2, 2, 0])
    assert data.covariates["year"].tolist() == ["2019", "2020", "2020"]


@pytest.mark.parametrize(
    ("column", "values", "more"),
    [
        ("days_old", [3, 1, 0], {"age": "days_old"}),
        ("nest_age", [3, 1, 0], {"age": "nest_age"}),
        ("start_age", [3, 0, -1], {"age_day1": "start_age"}),
        ("AgeDay1", [3, 0, -1], {}),
    ],
)
def test_ages(column, values, more):
    table = pd.read_csv(file(NESTS)).assign(**{column: values})
    covariates = cm.read_fates(table, **COLUMNS, **more).covariates
    assert covariates["AgeFound"].tolist() == [3, 1, 0]
    assert "nest_age" not in covariates


@pytest.mark.parametrize(
    ("text", "more", "message"),
    [
        (NESTS.replace("2,3,6", "2,6,6"), {}, "line 3: it died, but alive and last are the same"),
        (NESTS, {"dead": {"fate": "hatched"}}, "not the successes"),
        (NESTS.replace("2,3,6", "4,3,6"), {}, "line 3: alive is before found"),
        (NESTS.replace("2,3,6", "2,7,6"), {}, "line 3: last is before"),
        (NESTS.replace("2,3,6", "2,2,2"), {}, "line 3: it was dead when first found"),
        (NESTS.replace("2,3,6", "2,,6"), {}, "line 3: this death has no alive"),
        (NESTS.replace("2,3,6", "2,3,"), {}, "line 3: this death has no last"),
        (NESTS.replace("2,3,6", ",3,6"), {}, 'line 3.*undated="drop"'),
        (NESTS.replace("2,3,6", "2,3.5,6"), {}, "line 3.*whole"),
        (NESTS.replace("2,3,6", "2,May,6"), {}, "line 3.*Give a number"),
        (DATED.replace("2020-05-06", "soon"), {}, "line 3.*not a date"),
        (NESTS.replace("|c", "|b"), {}, "id=False"),
        (f"{NESTS}|a,1,4,4,hatched", {}, "followed at the same time in line 5"),
        (NESTS, {"by": "week"}, "needs dates"),
        (NESTS, {"freq": "nest", "id": False}, "Give a number"),
        (NESTS, {"last_alive": None, "age": "nest"}, "Pass last_alive= too"),
        ("found,alive,last,fate,nest_age|1,2,3,failed,4", {}, 'age="nest_age"'),
        ("found,alive,last,fate,AgeFound,AgeDay1|3,4,5,failed,4,4", {}, "makes it 6"),
        ("found,alive,last,fate,Freq|3,4,5,failed,-1", {}, "line 2: Freq"),
    ],
)
def test_slips_are_named(text, more, message):
    with pytest.raises(cm.DataError, match=message):
        read(text, **more)


def test_a_survivor_that_was_checked_after_it_was_last_active():
    text = NESTS.replace("1,4,4", "1,4,6")
    with pytest.warns(cm.InferenceWarning, match="line 2.*survival is too low"):
        assert records(read(text)) == (HISTORIES, SPANS)
    assert records(read(text, survivors_until="last_alive")) == (HISTORIES, SPANS)
    assert records(read(text, survivors_until="end"))[0][0] == "1010101010"


@pytest.mark.parametrize("fate", ["unknown", "", "?"])
def test_an_unknown_fate_counts_until_it_was_last_active(fate):
    with pytest.warns(cm.InferenceWarning, match="not known in 1 row, such as line 5"):
        data = read(f"{NESTS}|d,1,2,6,{fate}", survivors_until="end")
    assert records(data)[0][3] == "1000000000"


def test_rows_that_say_nothing_are_counted():
    data = read(f"{NESTS}|d,3,3,3,hatched")
    assert records(data) == (HISTORIES, SPANS)
    assert "1 row left out, as in line 5" in str(data)


def test_the_study_cut_short():
    data = read(f"{NESTS}|d,1,5,6,failed".replace("2,3,6", "2,3,4"), until=4)
    assert records(data) == (["101010", "001011", "001100", "101010"], [0, 1, 1, 0])
    with pytest.warns(cm.InferenceWarning, match="either side of 4"):
        read(NESTS, until=4)


def test_rmark_s_table():
    table = pd.read_csv(file(NESTS)).iloc[:, 1:4].assign(fate=[0, 1, 1], n=[2, 1, 1])
    table.columns = ["FirstFound", "LastPresent", "LastChecked", "Fate", "Freq"]
    data = cm.read(table)
    assert (records(data), data.freq.tolist()) == ((HISTORIES, SPANS), [2, 1, 1])
    with pytest.raises(cm.DataError, match="RMark has 0 for a success"):
        cm.read(table.assign(Fate=[0, 1, 2]))


def test_mark_s_file_there_and_back(tmp_path):
    data = cm.read(io.StringIO(INP), groups=["east", "west"], covariates=["cover", "AgeDay1"])
    cm.write_inp(data, tmp_path / "nests.inp")
    for found in (data, cm.read(tmp_path / "nests.inp")):
        assert (records(found), found.freq.tolist()) == ((HISTORIES, SPANS), [2, 1, 1])
        assert found.covariates[["group", "cover", "AgeFound"]].to_numpy().tolist() == [
            ["east", 0.125, 3],
            ["west", 1.375, 1],
            ["west", 2, 0],
        ]
    assert records(data.subset(group="west")) == (HISTORIES[1:], SPANS[1:])


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [("0 2 0.125 3;", "0 2 0.125 3", "line 3.*semicolon"), ("2 3 6", "2 6 6", "line 5: it died")],
)
def test_slips_in_mark_s_file(old, new, message):
    with pytest.raises(cm.DataError, match=message):
        cm.read(io.StringIO(INP.replace(old, new)))


def test_a_gap_cannot_be_written_for_mark(tmp_path):
    with pytest.raises(cm.DataError, match="no place for the gap"):
        cm.write_inp(read("id,found,alive,last,fate|x,1,3,3,lost|x,5,6,8,failed"), tmp_path / "x")


@pytest.mark.parametrize("spans", [[0, 0], [0, 4], [1]])
def test_spans_must_fit_the_study(spans):
    with pytest.raises(cm.DataError, match="span"):
        cm.LiveDeadHistories(["101010", "110000"], death_spans=spans)


def test_the_command_line(tmp_path, capsys):
    path = tmp_path / "nests.csv"
    pd.read_csv(file(NESTS)).assign(old=[3, 1, 1]).to_csv(path, index=False)
    reading = ["--start=found", "--last-alive=alive", "--end=last", "--dead=fate=failed"]
    assert main(["fit", str(path), *reading, "--age=old", "--period=5", "--mle"]) == 0
    assert "period_survival: estimate" in capsys.readouterr().out
    (tmp_path / "nests.inp").write_text(INP)
    assert main(["fit", str(tmp_path / "nests.inp"), "--mle"]) == 0
    assert "known_fate" in capsys.readouterr().out


LOG = {"start": "day", "last_alive": "day", "end": "day", "id": "nest", "dead": {"fate": "dead"}}
VISITS = pd.DataFrame(
    {
        "nest": list("aaabb"),
        "day": [1, 4, 8, 3, 8],
        "fate": ["alive", "alive", "dead", *["alive"] * 2],
    }
)


@pytest.mark.parametrize(
    "ages", [[5, 8, 12, 2, 7], [5, 5, 5, 2, 2], [5, None, None, 2, None], [None, 8, None, None, 7]]
)
def test_an_age_in_a_log_belongs_to_the_day_of_its_check(ages):
    data = cm.read_fates(VISITS.assign(days=ages), **LOG, age="days")
    assert data.covariates["AgeFound"].tolist() == [5, 2]


def test_a_second_word_for_not_dead_in_a_log_is_doubted():
    with pytest.warns(cm.InferenceWarning, match="found it alive: alive, not heard"):
        cm.read_fates(VISITS.assign(fate=[*VISITS["fate"][:4], "not heard"]), **LOG)


@pytest.mark.parametrize("years", [[2020, 2020], [2019, 2021]])
def test_weather_is_matched_by_its_dates(years):
    nests = pd.DataFrame({"found": [f"{x}-05-03" for x in years], "fate": ["failed", "hatched"]})
    nests = nests.assign(alive=[f"{x}-05-05" for x in years], last=[f"{years[0]}-05-06", None])
    dates = pd.date_range("2019-01-01", "2021-12-31")[::-1]
    weather = pd.DataFrame(
        {"date": dates, "year": dates.year, "rain": dates.year + dates.day / 100}
    )
    table = cm.read_fates(nests, **COLUMNS, occasion_covariates=weather).occasion_covariates
    expected = [year + day / 100 for year in sorted(set(years)) for day in (3, 4, 5)]
    assert sorted(table["rain"]) == pytest.approx(expected)


def test_nests_have_no_contingency_tests_and_no_average_over_two_periods():
    nests = cm.simulate("nest", released=5, S=0.9, occasions=12, checks=3, seed=1)
    with pytest.raises(cm.DataError, match="no c-hat for nests"):
        cm.goodness_of_fit(nests)
    with pytest.raises(cm.ModelError, match="the same period="):
        cm.average({str(x): cm.mle("nest", nests, period=x) for x in (5, 9)})
