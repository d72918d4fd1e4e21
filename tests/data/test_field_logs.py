"""Capture logs as people keep them. All are made up."""

import bz2
import gzip
import lzma
import re

import numpy as np
import pandas as pd
import pytest
from files import counts, read, workbook
from helpers import ROOT

import capture_models as cm
from capture_models.readers import _limits
from capture_models.readers._files import workbook as _workbook

BY_NIGHT = {"id": "tag", "occasion": "night"}


@pytest.mark.parametrize("word", ["nd", "unknown", "?", "-", "U", "not recorded", "", "NA"])
def test_a_value_recorded_late_is_the_animal_s(word):
    text = "tag,night,sex|a,1,_|a,2,male|b,1,female|c,1,_|e,3,female|e,1,_".replace("_", word)
    sex = read(text, **BY_NIGHT).covariates["sex"]
    assert sex.fillna("").tolist() == ["male", "female", "", "female"]


def test_the_first_value_is_the_earliest_and_is_noted():
    data = read("tag,night,age|a,2,adult|a,1,young|b,1,adult", **BY_NIGHT, covariates=["age"])
    assert data.covariates["age"].tolist() == ["young", "adult"]
    assert "age (1)" in repr(data)


@pytest.mark.parametrize(
    "none", ["No ID", "", "untagged", "UNK", "?", "0", "-1", "000", "no tag", "xxx", "NT", "9999"]
)
def test_a_placeholder_is_no_animal(none):
    text = "tag,night|A1,1|A2,1|_,1|_,1|A1,2|_,2|A3,2|_,3|A4,3|A2,3".replace("_", none)
    with pytest.raises(cm.DataError, match='line 4.*untagged="drop"'):
        read(text, **BY_NIGHT)
    data = read(text, **BY_NIGHT, untagged="drop")
    assert counts(data) == (4, [2, 2, 2])
    assert "4 of 10 lines left out, for want of a tag" in repr(data)
    if none not in ("", "?"):
        assert counts(read(text, **BY_NIGHT, untagged="keep")) == (5, [3, 3, 3])
        assert counts(read(text, **BY_NIGHT, untagged=[none, "A4"])) == (3, [2, 2, 1])


def test_real_ids_are_not_taken_for_placeholders():
    assert counts(read("tag,night|0,1|0,2|0,3|1,1|2,2", **BY_NIGHT)) == (3, [2, 2, 1])
    assert counts(read("tag,night|Nova,1|Nova,1|Nova,2|Una,1|Notch,2", **BY_NIGHT)) == (3, [2, 2])


PARTS = "a,2016,8,15|b,2016,8,15|a,2016,10,3|c,2016,10,3|b,2017,3,9|c,2017,3,9|a,2017,8,20"


@pytest.mark.parametrize(
    ("text", "date"),
    [
        (f"id,year,month,day|{PARTS}", ["year", "month", "day"]),
        (f"id,Yr,Mo,Dia|{PARTS}", ["Dia", "Mo", "Yr"]),
        (f"id,year,month,day|{PARTS}", "year,month"),
        (f"id,x,z,w|{PARTS}", ["x", "z", "w"]),
        (f"id,year,month,day|{PARTS}".replace(",20", ",", 7), ["year", "month", "day"]),
        (f"id,year,month,day|{PARTS}".replace(",8,", ",August,"), ["year", "month", "day"]),
        (re.sub(r"(\d+)", r"\1.0", f"id,year,month,day|{PARTS}"), ["year", "month", "day"]),
        (
            "id,year,doy|a,2016,228|b,2016,228|a,2016,277|c,2016,277|b,2017,68|c,2017,68|a,2017,232",
            ["year", "doy"],
        ),
    ],
)
def test_a_date_in_parts(text, date):
    data = read(text, id="id", date=date, by="month")
    assert counts(data) == (3, [2, 2, 2, 1])
    assert np.diff(data.times).tolist() == [2, 5, 5]


def test_parts_that_leave_the_date_open():
    with pytest.raises(cm.DataError, match="dayfirst"):
        read("id,year,on|a,2016,6/4|a,2016,7/5", id="id", date=["year", "on"], by="month")
    with pytest.raises(cm.DataError, match="Name the month"):
        read(f"id,year,month,day|{PARTS}", id="id", date=["year", "day"], by="day")
    for text in ("a,2016,4,31", "a,,4,3", "a,2016,13,1", "a,2016,4,"):
        with pytest.raises(cm.DataError, match="line 9"):
            read(f"id,year,month,day|{PARTS}|{text}", id="id", date="year,month,day", by="year")


def test_occasions_that_start_again():
    with pytest.raises(cm.DataError, match=r"occasion=\['year', 'month'\]"):
        read(f"id,year,month,day|{PARTS}", id="id", occasion="month")
    data = read(f"id,year,month,day|{PARTS}", id="id", occasion=["year", "month"])
    assert np.diff(data.times).tolist() == [2, 5, 5]
    text = "tag,session,visit|a,2,10|a,1,2|b,1,10|b,2,2|c,1,2"
    with pytest.warns(cm.InferenceWarning, match="start again in each session"):
        read(text, id="tag", occasion="visit")
    data = read(text, id="tag", occasion=["session", "visit"])
    assert data.labels == ("1 / 2", "1 / 10", "2 / 2", "2 / 10")
    dated = "tag,date,month|a,2016-06-01,6|b,2016-07-01,7|a,2017-06-01,6"
    with pytest.raises(cm.DataError, match="date='date' and by="):
        read(dated, id="tag", occasion="month")
    weeks = read("tag,year,week|a,2016,6|b,2016,7|a,2017,6", id="tag", occasion=["year", "week"])
    assert np.diff(weeks.times).tolist() == [7, 357]
    read("tag,visit,x,y|a,1,5,9|b,2,6,3|a,3,5,7", id="tag", occasion="visit")  # y is no year
    seasons = "tag,year,season|a,2020,spring|a,2019,fall|b,2020,fall"
    assert read(seasons, id="tag", occasion=["year", "season"]).times.tolist() == [1, 3, 5]
    # Neither a visit that runs over New Year nor a register starts again.
    read("tag,year,visit|a,2001,1|b,2001,2|a,2002,2|b,2002,3", id="tag", occasion="visit")
    read("case,year,source|a,2002,x|b,2001,y|a,2002,y|c,2001,x", id="case", occasion="source")


SPECIES = "tag,species,night|7,DM,1|8,DM,1|7,NA,2|8,dm,2|9,NA,2|9,NA,3|7,DM,3|,,3"


def test_one_tag_on_two_species():
    text = SPECIES.replace("NA", "PP").replace("dm", "DM")
    with pytest.warns(cm.InferenceWarning, match=r"id=\['species', 'tag'\]"):
        read(text, **BY_NIGHT, untagged="drop")
    data = read(text, id=["species", "tag"], occasion="night", untagged="drop")
    assert counts(data) == (4, [2, 3, 2])
    assert data.covariates["species"].tolist() == ["DM", "DM", "PP", "PP"]


def test_an_id_s_parts_are_spelt_alike_before_they_are_joined():
    data = read(SPECIES, id=["species", "tag"], occasion="night", untagged="drop")
    assert counts(data) == (4, [2, 3, 2])


@pytest.mark.parametrize(
    ("where", "expected"),
    [
        ({"species": "DM"}, (2, [2, 1, 1])),
        ({"Species": ["dm"]}, (2, [2, 1, 1])),
        ({"species": "NA"}, (2, [2, 1])),
        ({"species": "DM", "night": ">=2"}, (2, [1, 1])),
        ({"tag": [7, 9], "night": range(2, 9)}, (2, [2, 2])),
        ({"tag": lambda x: x < 9, "night": "!=2"}, (2, [2, 1])),
    ],
)
def test_where(where, expected):
    data = read(SPECIES, **BY_NIGHT, where=where, covariates=[])
    assert counts(data) == expected
    assert "of 8 lines left out, to keep those where" in repr(data)


def test_where_refuses_a_slip_and_offers_the_empty_occasions():
    with pytest.raises(cm.DataError, match="Did you mean 'DM'"):
        read(SPECIES, **BY_NIGHT, where={"species": "DMM"})
    assert 'empty="keep"' in repr(read(SPECIES, **BY_NIGHT, where={"species": "NA"}))
    assert counts(read(SPECIES, **BY_NIGHT, where={"species": "NA"}, empty="keep"))[1] == [0, 2, 1]
    assert counts(read("ch,sex|110,F|011,M|101,F", where={"sex": "F"})) == (2, [2, 1, 1])
    assert counts(read("110 2 0;|011 0 3;", groups=["F", "M"], where={"group": "M"}))[0] == 3


DEATHS = "tag,night,fate|a,1,N|a,2,Y|b,1,N|b,3,N|c,2,Y|d,2,N|d,3,N"


@pytest.mark.parametrize(
    ("dead", "alive", "argument"),
    [("1", "0", "fate"), ("x", "", "fate"), ("Dead", "alive", "fate"), ("3", "1", {"fate": 3})],
)
def test_deaths_on_capture(dead, alive, argument):
    data = read(DEATHS.replace("Y", dead).replace("N", alive), **BY_NIGHT, dead=argument)
    assert data.freq.tolist() == [-1, 1, -1, 1]
    assert read("ch,Dead|110,1|011,0", dead="Dead").freq.tolist() == [-1, 1]


def test_deaths_are_not_passed_over():
    for text in (DEATHS.replace("fate", "Dead"), DEATHS.replace("Y", "died")):
        with pytest.warns(cm.InferenceWarning, match="2 death.*dead="):
            read(text, **BY_NIGHT)
        assert (read(text, **BY_NIGHT, dead=False).freq == 1).all()
    with pytest.raises(cm.DataError, match="dead={'fate'"):
        read(DEATHS.replace("Y", "D"), **BY_NIGHT, dead="fate")


def test_seen_after_death():
    text, hints = DEATHS + "|a,3,N", {**BY_NIGHT, "dead": "fate"}
    with pytest.raises(cm.DataError, match="line 3.*line 9.*after_death"):
        read(text, **hints)
    assert read(text, **hints, after_death="alive").freq.tolist() == [1, 1, -1, 1]
    assert read(text, **hints, after_death="new").freq.tolist() == [-1, 1, -1, 1, 1]


@pytest.mark.parametrize("bad", ["", "2021-04-31", "see notes"])
def test_rows_with_no_date(bad):
    text = f"tag,date|a,2021-06-01|b,{bad}|a,2021-06-02|c,2021-06-02"
    with pytest.raises(cm.DataError, match='line 3.*undated="drop"'):
        read(text, id="tag", date="date", by="day")
    data = read(text, id="tag", date="date", by="day", undated="drop")
    assert counts(data) == (2, [1, 2])
    assert "1 of 4 lines left out" in repr(data)


@pytest.mark.parametrize("stray", ["#VALUE!", "about 2", "lost"])
def test_a_word_among_numbered_occasions(stray):
    text = f"tag,night|a,4|b,{stray}|a,1|c,2|b,2|c,4"
    with pytest.raises(cm.DataError, match="line 3"):
        read(text, **BY_NIGHT)
    assert read(text, **BY_NIGHT, undated="drop").times.tolist() == [1, 2, 4]


@pytest.mark.parametrize("clock", ["%H:%M", "%I:%M %p", "%H%M", "%H", "1899-12-30 %H:%M:%S"])
def test_nights_with_the_time_in_its_own_column(clock):
    rng = np.random.default_rng(1)
    caught = rng.random((300, 4)) < 0.3
    tag, night = np.nonzero(caught)
    hours = pd.to_timedelta(24 * night + rng.uniform(21, 28, len(tag)), "h")
    when = pd.Timestamp("2021-06-01") + hours
    log = pd.DataFrame({"tag": tag + 1, "date": when.date, "time": when.strftime(clock)})
    with pytest.raises(cm.DataError, match="day_starts"):
        cm.read(log, id="tag", date="date", by="day")
    for date in ("date", ["date", "time"]):
        data = cm.read(log, id="tag", date=date, by="day", day_starts="12:00")
        assert data.caught.tolist() == caught.sum(0).tolist()
    # Dates that already name the night raise no question.
    log["date"] = (when - pd.Timedelta("12h")).date
    assert cm.read(log, id="tag", date="date", by="day").caught.tolist() == caught.sum(0).tolist()


@pytest.mark.parametrize(
    "text",
    [
        "bird_id,capture_date,status,ticks,photo|1,2015-04-10,1,0,0|1,2015-05-19,1,1,0"
        "|2,2015-04-10,1,0,1",
        "Seen,Ear tag,Recap,Tag Loss|5/18/2017,41,.,|5/18/2017,52,.,|5/24/2017,41,1,1",
    ],
)
def test_flags_are_not_occasions(text):
    with pytest.raises(cm.DataError, match="pass id=") as error:
        read(text)
    who, date = re.findall(r"(?:id|date)='(.*?)'", str(error.value))
    assert counts(read(text, id=who, date=date, by="day")) == (2, [2, 1])


def test_a_heading_used_twice_matters_only_if_it_is_used():
    text = "tag,night,xy,xy|a,1,1.5,2|b,1,1.1,3|a,2,1.4,4"
    assert counts(read(text, **BY_NIGHT)) == (2, [2, 1])
    for twice in (text.replace("xy,xy", "xy,tag"), "tag,y1,y2,y2|a,1,0,1|b,0,1,1"):
        with pytest.raises(cm.DataError, match="Two columns are named"):
            read(twice, **(BY_NIGHT if "night" in twice else {}))


WIDE = "name,y1,y2,y3,mass|A,1,1,0,10|B,0,1,1,12|C,1,0,0,11|D,0,0,1,15"


@pytest.mark.parametrize(
    ("text", "note"),
    [
        (WIDE + "|Total,2,2,2,48", "line 6 left out, as totals"),
        (WIDE + "|,2,2,2,", "line 6 left out, as totals"),
        (WIDE + "|Razem,2,2,2,48", "line 6 left out, as totals"),
        (WIDE + "|Sum:,2,2,2,48||Entered from the field sheets", "line 6 left out, as totals"),
        (WIDE.replace("|C", "|Subtotal,1,2,1,22|C"), "line 4 left out, as totals"),
        (WIDE.replace("|A", "|Total,2,2,2,48|A"), "line 2 left out, as totals"),
        (WIDE.replace("|A", "|,-,-,-,|A"), "line 2 left out, as units"),
        (WIDE.replace("|A", "|,,,,(g)|A"), "line 2 left out, as units"),
        (WIDE.replace("|A", "|text,0/1,0/1,0/1,g|A"), "line 2 left out, as units"),
        (WIDE.replace("|C", "|name,y1,y2,y3,mass|C"), "line 4 left out, as the header again"),
        (WIDE.replace("12|", "12,,check glue|"), "line 3: notes beside"),
        (WIDE.replace("|", ",|").replace("12,|", "12,glue|") + ",", "line 3: notes beside"),
    ],
)
def test_what_stands_around_a_table(text, note):
    rows = [[x or None for x in row.split(",")] for row in text.split("|")]
    for content, line in ((text, "line"), (workbook(rows), "row")):
        data = read(content)
        assert counts(data) == (4, [2, 2, 2])
        assert data.covariates["mass"].tolist() == [10, 12, 11, 15]
        assert note.replace("line", line) in repr(data)


def test_a_stray_separator_is_still_refused():
    with pytest.raises(cm.DataError, match="line 3 has more fields"):
        read(WIDE.replace("12|", "12,5|"))


@pytest.mark.parametrize("text", ["a,b,c|1,0,1|0,0,0|1,1,0|0,0,0", "101 1;|000 2;|110 1;"])
def test_rows_of_zeros(text):
    with pytest.raises(cm.DataError, match='unseen="drop"'):
        read(text)
    data = read(text, unseen="drop")
    assert counts(data) == (2, [2, 1, 1])
    assert "2 left out, as they were never caught" in repr(data)


def test_content_outranks_the_suffix(tmp_path):
    (path := tmp_path / "study.inp").write_text('"ch","freq"\n"010",1\n"110",2\n')
    assert counts(cm.read(path)) == (3, [2, 3, 0])


def test_one_category_in_several_spellings():
    text = "ch,sex,gene|110,female,AA|011,Female,Aa|101,female.,aa|100,F,AA|010,male,Aa"
    data = read(text)
    assert data.covariates["sex"].tolist() == ["female"] * 4 + ["male"]
    assert data.covariates["gene"].nunique() == 3
    assert "'Female' (1), 'female.' (1), 'F' (1) taken as 'female'" in repr(data)
    assert read(text, spelling="keep").covariates["sex"].nunique() == 5
    log = read("tag,night,sex|a,1,female|a,2,Female|b,1,male", **BY_NIGHT)
    assert log.covariates["sex"].tolist() == ["female", "male"]
    factor = pd.DataFrame({"ch": ["110", "011"], "sex": pd.Categorical(["male", "Male"])})
    assert cm.read(factor).covariates["sex"].tolist() == ["male", "male"]


def test_recode():
    text = "tag,night,age|a1,1,ad|A1,2,adult|b2,1,juv"
    assert "recode={'age': {'ad': 'adult'}}" in repr(read(text, **BY_NIGHT))
    data = read(text, **BY_NIGHT, recode={"tag": "upper", "age": {"ad": "adult"}})
    assert (counts(data), data.covariates["age"].tolist()) == ((2, [2, 1]), ["adult", "juv"])


def test_a_frame_s_own_column_names():
    log = pd.DataFrame({"tag ": ["a", "b", "a"], "trap  night": [1, 1, 2]})
    assert counts(cm.read(log, id="tag ", occasion="trap  night")) == (2, [2, 1])


@pytest.mark.parametrize(
    ("encoding", "words"),
    [
        ("cp1250", ["Třeboň", "Čejč"]),
        ("cp1250", ["samička", "sameček"]),
        ("cp1250", ["Łódź", "Białowieża"]),
        ("cp1250", ["Győr", "nőstény"]),
        ("cp1250", ["Petrović", "ženka"]),
        ("cp1250", ["Košice", "Žilina"]),
        ("iso8859-2", ["Śląsk", "Łeba"]),
        ("cp1254", ["dişi", "Ağr\u0131"]),
        ("cp1252", ["fêmea", "São João"]),
        ("cp1252", ["Rivière", "après"]),
        ("cp1252", ["Tromsø", "Værøy"]),
        ("cp1252", ["Müller", "Peña"]),
        ("cp1252", ["Forlì", "città"]),
        ("cp1252", ["25 °C", "5 m³"]),
    ],
)
def test_code_pages(encoding, words):
    content = "ch;site\n110;{}\n011;{}\n".format(*words).encode(encoding)
    assert read(content, encoding=encoding).covariates["site"].tolist() == words
    guessed = read(content)
    western = [word.encode(encoding).decode("cp1252") for word in words]
    assert guessed.covariates["site"].tolist() == western
    assert "if that is wrong, pass encoding=" in repr(guessed)


def test_r_s_own_files():
    """tests/saved/make_r_files.R wrote them."""
    log, hints = ROOT / "tests/saved/log.rds", {"id": "tag", "by": "day", "untagged": "drop"}
    assert cm.read(log, date="date", **hints).labels == ("2021-06-01", "2021-06-02")
    for date in ("when", ["date", "time"]):
        data = cm.read(log, date=date, day_starts="12:00", **hints)
        assert (data.labels, counts(data)) == (("2021-06-01", "2021-06-02"), (2, [2, 1]))
        assert data.covariates["site"].tolist() == ["São João", "Ilha"]
    workspace = ROOT / "tests/saved/workspace.RData"
    with pytest.raises(cm.DataError, match="sheet="):
        cm.read(workspace)
    data = cm.read(workspace, sheet="wide")
    assert (data.labels, data.ids.tolist()) == ((2001, 2002), ["a", "b", "c"])
    with pytest.raises(cm.DataError, match="damaged"):
        read(gzip.decompress(log.read_bytes())[:200])


@pytest.mark.parametrize("pack", [gzip.compress, bz2.compress, lzma.compress])
def test_compressed_files(pack, monkeypatch):
    assert counts(read(pack(b"ch\n110\n011\n"))) == (2, [1, 2, 1])
    monkeypatch.setattr(_limits, "BYTES", 1000)
    with pytest.raises(cm.DataError, match="when unpacked"):
        read(pack(b"110\n" * 1000))


def test_a_workbook_s_cells_are_read_as_they_are_shown():
    rows = [[], [None, "tag", "date", "adult", "mass"]]
    rows += [[None, 900 + i, pd.Timestamp(2021, 6, 1, 9 * i), i == 1, i + 0.5] for i in range(2)]
    grid = _workbook.from_workbook(workbook(rows), None, [])
    assert grid.index.tolist() == [2, 3, 4]
    assert grid.to_numpy().tolist()[1:] == [
        ["900", "2021-06-01", "FALSE", "0.5"],
        ["901", "2021-06-01 09:00:00", "TRUE", "1.5"],
    ]


def test_cases_are_not_printed_as_animals(tmp_path):
    cases = cm.datasets.load("spina_bifida")
    assert "626 cases, 3 lists" in repr(cases)
    assert not re.search("animal|caught|recaptured", repr(cases))
    assert "animals" in repr(read("spring,summer,autumn|1,0,1|0,1,1"))
    assert "cases" in repr(read("ch|101|011", lists=True))
    cm.fit("castledine", cases, seed=1, draws=100).save(tmp_path / "fit.nc")
    assert repr(cm.load_fit(tmp_path / "fit.nc").data) == repr(cases)


def test_subset():
    covariates = {"sex": ["F", "M", None, "F"], "wing length": [10, 12, 14, 16]}
    data = cm.CaptureHistories(["110", "011", "100", "101"], [4, 2, 9, -1], covariates, [0, 1, 3])
    assert data.subset(sex="F").freq.tolist() == [4, -1]
    assert data.subset(sex=["F", "M"]).n_individuals == 7
    assert data.subset(sex=None).ids.tolist() == [3]
    assert data.subset({"wing length": [">10", "<16"]}).freq.tolist() == [2, 9]
    part = data.subset(data.covariates["wing length"] > 12, sex="F")
    assert (part.times.tolist(), part.caught.tolist()) == ([0, 1, 3], [1, 0, 1])
    assert "15 of 16 left out" in repr(part)
    assert data.n_individuals == 16
    for bad in ({"sex": "f"}, {"age": 1}, {"wing length": 99}, [0, 1, 1, 0], [True]):
        with pytest.raises(cm.DataError):
            data.subset(bad)
    whales = cm.datasets.load("simulated_bowhead")
    name = whales.covariates["group"][0]
    by_histories = cm.mle("cormack", whales.subset(group=name), p="~effort")
    by_marray = cm.mle("cormack", whales.to_marray("group").subset(group=name), p="~effort")
    assert by_histories.minus2loglik == pytest.approx(by_marray.minus2loglik)
