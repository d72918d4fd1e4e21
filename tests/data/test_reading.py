"""Files as people save them."""

import contextlib
import io
import re
import zipfile

import numpy as np
import openpyxl
import pandas as pd
import pytest
from helpers import outside_path
from hypothesis import given, settings
from hypothesis import strategies as st

import capture_models as cm
from capture_models.readers import _limits

ROWS = ["0110", "1010", "1101", "0001"]


def read(text, **hints):
    return cm.read(io.BytesIO(text.encode() if isinstance(text, str) else text), **hints)


def strings(data):
    return ["".join(map(str, row)) for row in data.histories]


DIPPER = [22, 60, 78, 80, 88, 98, 93]


@pytest.mark.parametrize(
    ("name", "animals", "caught"),
    [
        *((name, 294, DIPPER) for name in ("dipper.inp", "dipper.txt", "ed.txt", "dipper.csv")),
        ("chase.inp", 387, [104, 50, 98, 103, 71, 44, 29, 17]),
        ("indcov1.inp", 3499, [500, 688, 833, 886, 924, 913, 931, 458]),
        (
            "robust.txt",
            991,
            [690, 649, 509, 466, 334, 484, 425, 414, 293, 253, 350, 347, 299, 195, 187],
        ),
        ("CutthroatAL.csv", 1684, [89, 352, 292, 233, 259, 370, 290, 134, 140]),
        ("allgeese.csv", 21435, [3494, 7098, 7603, 6804, 5170, 3480]),
        ("PikeNYPartial2.csv", 57, [27, 18, 14, 9]),
        ("stoatcapt.txt", 20, [3, 4, 8, 3, 3, 7, 2]),
    ],
)
def test_real_files(name, animals, caught):
    data = cm.read(outside_path(f"as_saved/{name}"), states="pool" if "geese" in name else None)
    assert (data.n_individuals, list(data.caught)) == (animals, caught)


@pytest.mark.parametrize(
    "text",
    [
        "ch\n0110\n1010\n1101\n0001",
        "0110\r1010\r1101\r0001\r",
        "Our study, 2020\n\nCH;Weight\n0110;1,5\n\n1010;2\n1101;n/a\n0001;3\n;\n",
        'ch freq\n"1" "0110" 1\n"2" "1010" 1\n"3" "1101" 1\n"4" "0001" 1\n',
        "id,history\na,'0110\nb,'1010\nc,=\"1101\"\nd,'0001\n",
        "0,1,1,0\n1,0,1,0\n1,1,0,1\n0,0,0,1\n",
        "1,2,3,4\n0,1,1,0\n1,0,1,0\n1,1,0,1\n0,0,0,1\n",
        "2001\t2002\t2004\t2005\n0\t1\t1\t0\n1\t0\t1\t0\n1\t1\t0\t1\n0\t0\t0\t1\n",
        "ring,y1,y2,y3,y4,sex,total\n7,0,1,1,0,1,2\n8,1,0,1,0,0,2\n9,1,1,0,1,1,3\n10,0,0,0,1,0,1\nTotal,2,2,2,2,,8",
        "tag,2020-05-01,2020-05-03,2020-05-04,2020-06-01\na,,x,x,\nb,x,,x,\nc,x,x,,x\nd,,,,x\n",
        "police,clinic,court,shelter\nno,yes,yes,no\nyes,no,yes,no\nyes,yes,no,yes\nno,no,no,yes\n",
        "/* a;\n b */ 0110 1;\n/* 2 */ 1010 1; /* c */\n1101 1 ; 0001\n1",
        "H:a H:b H:c H:d S:\n0 1 1 0 1\n1 0 1 0 1\n1 1 0 1 1\n0 0 0 1 1\n",
        "id,visit\na,third\na,second\nb,First\nb,third\nc,first\nc,second\nc,fourth\nc,fourth\nd,fourth\n",
        "id,month\nz,Dec\nz,Jan\nb,Nov\nb,Jan\nc,Nov\nc,Dec\nc,Feb\nd,Feb\n",
        "id,visit,seen\na,1,0\na,2,1\na,3,1\nb,1,1\nb,3,1\nc,1,1\nc,2,1\nc,4,1\nd,4,1\nd,3,0\n",
        "ch,région\n0110,é\n1010,ç\n1101,é\n0001,ã\n".encode("cp1252"),
        "y1,y2,y3,y4,kg\n\uff10,1,1,0,1.1E+01\n1,0,1,0,100\n1,1,0,1,101\n0,0,0,1,10\n",
        "A,M,C,R,n\n0,1,1,0,5\n1,0,1,0,3\n1,1,0,1,9\n0,0,0,1,4\n",
        "y98,y99,y00,y01\n0,1,1,0\n1,0,1,0\n1,1,0,1\n0,0,0,1\n",
        "ID,Visit,,,,Sex\n,1,2,3,4,\n7,0,1,1,0,F\n8,1,0,1,0,M\n9,1,1,0,1,F\n6,0,0,0,1,M\n",
        "Spring 2019,Fall 2019,Spring 2020,Fall 2020\n0,1,1,0\n1,0,1,0\n1,1,0,1\n0,0,0,1\n",
        "Fall 2019,Fall 2020,Spring 2019,Spring 2020\n1,0,0,1\n0,0,1,1\n1,1,1,0\n0,1,0,0\n",
        "Apr,Jul,Jun,May\n0,0,1,1\n1,0,1,0\n1,1,0,1\n0,1,0,0\n",
        "Oct,Jan,Mar,Aug\n0,1,1,0\n1,0,1,0\n1,1,0,1\n0,0,0,1\n",
        "May,June,July,August,breeder\n0,1,1,0,1\n1,0,1,0,0\n1,1,0,1,0\n0,0,0,1,1\n",
        "id;A;B;C;D\n1;não;sim;sim;não\n2;sim;não;sim;não\n3;sim;sim;não;sim\n4;não;não;não;sim",
        "id,A,B,C,D\n1,-,+,+,-\n2,+,-,+,-\n3,+,+,-,+\n4,-,-,-,+\n",
        'ch,sex\n"0,1,1,0",f\n"1,0,1,0",m\n"1,1,0,1",f\n"0,0,0,1",m\n',
        "ch,freq\n0000,NA\n0110,1\n1010,4\n1101,2\n0001,9\n",
        "ch\tsex\n0110\tf\n1010\tm\n1101\tf\n0001\tm\n".encode("utf-16"),
    ],
)
def test_one_study_in_many_forms(text):
    assert strings(read(text)) == ROWS


@pytest.mark.parametrize(
    ("text", "message", "hints"),
    [
        ("ch\n110\n1010\n1101\n1\n", "line 2.*occasions=4", {"occasions": 4}),
        ("ch\n0120\n1030\n1101\n0001\n", 'states="pool"', {"states": "pool"}),
        ("y1,y2,y3,y4\n0,1,1,\n1,0,1,0\n1,1,0,1\n0,0,0,1\n", "line 2.*blank=0", {"blank": 0}),
        ("0110 12\n1010 15\n1101 11\n0001 12\n0001 12\n", "freq=False", {"freq": False}),
        (
            "list1,list2,list3,list4,hiv\n0,1,1,0,1\n1,0,1,0,0\n1,1,0,1,1\n0,0,0,1,0\n",
            "occasions=",
            {"occasions": [1, 2, 3, 4]},
        ),
        ("ch;w\n0110;1,234\n1010;2,345\n1101;1\n0001;2\n", "decimal=", {"decimal": ","}),
        ("ch,w\n0110,-999\n1010,2\n1101,1\n0001,2\n", "missing=", {"missing": -999}),
        *(
            (
                f"{header}\n0,1,1,0\n1,0,1,0\n1,1,0,1\n0,0,0,1\n",
                "Any of",
                {"occasions": [1, 2, 3, 4]},
            )
            for header in ("day1,dya2,day3,day4", "day1,day2,day3,last")
        ),
        ("0110 1 12;\n1010 1 3;\n1101 1 9;\n0001 1 4;\n", "groups=1", {"groups": 1}),
    ],
)
def test_ambiguity_names_the_argument_that_settles_it(text, message, hints):
    with pytest.raises(cm.DataError, match=message):
        read(text)
    assert strings(read(text, **hints))[:4] == ROWS


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("ch\n1.1E+11\n100000000001\n", "line 2.*lost digits"),
        ("ch,freq\n011,2\n\n000,1\n", "line 4.*all zeros"),
        ("ch,w\n011,2\n110,1,5\n", "line 3 has more fields"),
        ("01x0,1\n1100,1\n1010,1\n0011,1\n", "line 1"),
        ("011 1;\n110 1\n101 1;\n111 2;", "line 2.*semicolon"),
        ("id,year\n9.85E+14,2001\n9.85E+14,2002\n", "rounded the tag"),
        ("id,year\na,2001\n,2001\na,2002\n", "line 3"),
        ("case,occasion,caught,recaptured\n1,1,9,0\n1,2,9,2\n2,1,9,0\n2,2,9,3\n", "repeat"),
        ('ch,note\n011,"a\n110,b\n101,c"\n', "quote"),
        ("", "no data"),
        (",2,0,19\n0,24,1,35\n0,0,34,42\n", "line 1.*blank=0"),
        ('t,n,,"38\n2,55",6,55\n', "stray quote"),
        ("id,A,B,C\n1,1,2,1\n2,2,1,1\n3,1,1,2\n", "No histories or counts"),
        ("year,a1,a2,a3,a4\n2001,1,0,1,0\n2002,0,1,1,0\n2003,1,1,0,1\n", "rows may be occasions"),
        ("proc chmatrix occasions=2 groups=1;\n1001 1;\n", "live-dead"),
        ("proc chmatrix\n occasions=2 groups=1;\n10 1;\n00 1;\n", "line 4.*all zeros"),
        ("n,r\n10,0\n20,3\n15,4", "recaptured or released"),
        ("0A0B 3;\nA00B 1;", "several states"),
        ("year,R,2002,2003,2004\n2001,9,1,0,\n2002,9,,2,1\n2003,9,,,3", "line 2.*blank=0"),
    ],
)
def test_faults_name_their_place(text, message):
    with pytest.raises(cm.DataError, match=message):
        read(text)


LOG = """tag,date,sex,kg
a,01/02/2020,f,1
a,03/02/2020,,2
b,01/02/2020,m,1
a,02/04/2022,f,3
b,05/02/2023,m,1
"""


def test_a_log_by_date():
    data = read(LOG, id="tag", date="date", by="year")
    assert (strings(data), list(data.times), list(data.covariates)) == (
        ["110", "101"],
        [2020, 2022, 2023],
        ["sex"],
    )
    assert "1 repeat captures" in repr(data)
    with pytest.raises(cm.DataError, match="dayfirst="):
        read(LOG, id="tag", date="date", by="month")
    months = read(LOG, id="tag", date="date", by="month", dayfirst=True)
    assert (months.labels, list(np.diff(months.times))) == (
        ("2020-02", "2022-04", "2023-02"),
        [26, 10],
    )
    winters = {"id": "tag", "date": "date", "dayfirst": True, "by": {"winter": ("11-01", "02-28")}}
    with pytest.raises(cm.DataError, match="line 5.*outside="):
        read(LOG, **winters)
    assert read(LOG, outside="drop", **winters).labels == (2019, 2022)


@pytest.mark.parametrize(
    "text",
    [
        "n,m,R\n40,0,38\n55,6,55\n32,9,32",
        "Day;Number caught;Recaptures;Deaths\n1;40;;2\n2;55;6;0\n3;32;9;0\nTotal;127;15;2",
        "unmarked,marked,released\n40,0,38\n49,6,55\n23,9,32",
        "occasion,1,2,3\ncaught,40,55,32\nrecaptured,0,6,9\nreleased,38,55,32",
    ],
)
def test_counts(text):
    data = read(text)
    assert np.array([data.caught, data.recaptured, data.released]).tolist() == [
        [40, 55, 32],
        [0, 6, 9],
        [38, 55, 32],
    ]


@pytest.mark.parametrize(
    "text",
    [
        "year,released,2002,2004\n2001,20,8,2\n2002,30,,11",
        "year,R,2001,2002,2004,never\n2001,20,,8,2,10\n2002,30,,,11,19\n2004,9,,,,9",
        "year,y2002,y2004,never seen\n2001,8,2,10\n2002,0,11,19",
    ],
)
def test_m_arrays(text):
    data = read(text)
    assert (data.labels, list(data.released), data.recaptures.tolist()) == (
        (2001, 2002, 2004),
        [20, 30],
        [[8, 2], [0, 11]],
    )


def test_workbooks(tmp_path, monkeypatch):
    book, path = openpyxl.Workbook(), tmp_path / "study.xlsx"
    for row in (["Hares"], [], ["ch"], *([int(x)] for x in ROWS)):
        book.active.append(row)
    for (cell,) in book.active["A4:A7"]:
        cell.number_format = "0000"
    book.create_sheet("notes").append(["anything"])
    book.save(path)
    with pytest.raises(cm.DataError, match="several sheets.*sheet="):
        cm.read(path)
    assert strings(cm.read(path, sheet="Sheet")) == ROWS
    monkeypatch.setattr(_limits, "WORKBOOK_BYTES", 10**6)
    with zipfile.ZipFile(path, "a", zipfile.ZIP_DEFLATED) as archive:
        archive.writestr("xl/padding.xml", " " * 10**6)
    with pytest.raises(cm.DataError, match="when unpacked"):
        cm.read(path)


@st.composite
def studies(draw):
    size, count = draw(st.integers(3, 9)), draw(st.integers(2, 12))

    def column(elements):
        return draw(st.lists(elements, min_size=count, max_size=count))

    histories = [f"{x:0{size}b}" for x in column(st.integers(1, 2**size - 1))]
    covariates = {
        "site": column(st.sampled_from(["north side", "é;*/", 'a,"b'])),
        "kg": column(st.integers(0, 99).map(lambda x: x / 4)),
    }
    return pd.DataFrame(
        {"ch": histories, "freq": column(st.sampled_from([-2, 1, 3, 40])), **covariates}
    )


def assert_holds(data, frame):
    assert (strings(data), list(data.freq)) == (list(frame["ch"]), list(frame["freq"]))
    assert data.covariates[["site", "kg"]].to_dict("list") == frame[["site", "kg"]].to_dict("list")


@settings(max_examples=80)
@given(
    studies(),
    st.sampled_from([",.", ";,", "\t.", "\t,", "|."]),
    st.sampled_from(["utf-8-sig", "utf-16", "cp1252"]),
    st.booleans(),
)
@pytest.mark.medium
def test_tables_survive_a_round_trip(frame, marks, encoding, wide):
    saved = frame
    if wide:
        saved = (
            pd.DataFrame(map(list, frame["ch"]))
            .rename(columns=lambda i: f"y{i + 1}")
            .join(frame.drop(columns="ch"))
        )
    hints = {"freq": "freq"} if (frame["freq"] == frame["ch"].str.count("1")).all() else {}
    text = saved.to_csv(index=False, sep=marks[0], decimal=marks[1], lineterminator="\r\n")
    assert_holds(read(text.encode(encoding), **hints), frame)
    assert_holds(cm.CaptureHistories.from_frame(saved, **hints), frame)


@given(studies())
def test_mark_files_survive_a_round_trip(tmp_path_factory, frame):
    path, times = (
        tmp_path_factory.mktemp("inp") / "STUDY.INP",
        2.0 ** np.arange(len(frame["ch"][0])),
    )
    cm.write_inp(
        cm.CaptureHistories(frame["ch"], frame["freq"], frame[["site", "kg"]], times), path
    )
    assert_holds(cm.read(path), frame)
    assert list(cm.read(path).times) == list(times)


SEEDS = [
    "ch,freq,sex\n0110,2,m\n1010,1,f\n",
    "/* c */\n0110 1 0 2.5;\n1.10 0 -1 3;\n",
    "id;y1;y2;y3;total\n1;0;1;1;2\n2;1;0;0;1\n",
    "# id occasion\na 1\na 2\nb 2\n",
    "H: S: RC: $COV:s\n011 1 0 a\n110 2 -1 b\n",
    "year,released,2002,2004,never\n2001,20,8,2,10\n2002,30,,11,19\n",
    "t,n,m,R\n1,40,,38\n2,55,6,55\n",
    "proc chmatrix occasions=3 groups=2;\ntime interval 1 2;\nglabel(1)=a;\n011 1 0;\n110 2 1;\n",
    "11,2,0,9\n0,24,1,35\n0,0,34,42\n",
    "a,b,c,n\n1,0,0,20\n0,1,0,30\n1,1,1,9\n",
    "0;1;2;14\n1;0;1;3\n",
    LOG,
]
PIECES = [
    *'01,;.\n\t "#-é²',
    "/*",
    "*/",
    "1e999",
    "NA",
    "99999999999999999999",
    "2020-01-01",
    "ch",
    "total",
    "",
]


def fuzz(rng):
    text = SEEDS[rng.integers(len(SEEDS))]
    hints = (
        {"by": "month", "dayfirst": True}
        if text is LOG
        else {"states": "pool"}
        if rng.random() < 0.3
        else {}
    )
    for _ in range(rng.integers(1, 5)):
        at = rng.integers(len(text) + 1)
        text = (
            text[:at]
            + PIECES[rng.integers(len(PIECES))]
            + text[at + rng.choice([0, 0, 1, 2, 9, 40]) :]
        )
    return text, hints


@pytest.mark.slow
def test_damaged_files_raise_only_data_errors():
    rng = np.random.default_rng(1)
    for text, hints in (fuzz(rng) for _ in range(1200)):
        with contextlib.suppress(cm.DataError):
            assert re.search("occasions|lists", repr(read(text, **hints)))


@settings(max_examples=200)
@given(st.binary(max_size=60) | st.text(max_size=60))
@pytest.mark.medium
def test_noise_raises_only_data_errors(content):
    with contextlib.suppress(cm.DataError):
        assert read(content).n_occasions > 1


def test_a_log_with_an_occasion_on_which_nobody_was_caught():
    assert strings(read("id,year\n1,2001\n2,2001\n1,2003", occasions=[2001, 2002, 2003])) == [
        "101",
        "100",
    ]


def test_a_negative_occasion_is_a_loss_on_capture():
    data = read("# Session ID Occasion Detector\ns 1 1 A\ns 1 -2 B\ns 2 2 A\ns 2 3 A\n")
    assert (strings(data), list(data.freq)) == (["110", "011"], [-1, 1])


def test_occasions_may_be_a_numpy_integer():
    assert strings(read("ch\n110\n1010\n1101\n1\n", occasions=np.int64(4))) == ROWS


def as_table(data, names):
    return pd.DataFrame(np.repeat(data.histories, data.freq, 0), columns=names)


@pytest.mark.parametrize("name", ["urban", "over65"])
@pytest.mark.parametrize("place", [0, 3])
def test_a_covariate_beside_named_lists_is_not_a_list(name, place):
    lists = ["birth", "death", "medical"]
    frame = as_table(cm.datasets.load("spina_bifida"), lists)
    assert cm.read(frame).labels == tuple(lists)
    frame.insert(place, name, np.arange(len(frame)) % 2)
    for table in (frame, frame.value_counts().reset_index()):
        with pytest.raises(cm.DataError, match=f"only in {name}.*'birth', 'death', 'medical']"):
            cm.read(table)
        assert list(cm.read(table, occasions=lists).covariates) == [name]


def test_a_covariate_in_a_table_without_a_header_is_not_an_occasion():
    frame = as_table(cm.read(outside_path("as_saved/dipper.txt")), range(7))
    # A last occasion that has only recaptures is still an occasion.
    marked = frame[frame.iloc[:, :6].any(axis=1)]
    assert read(marked.to_csv(index=False, header=False)).n_occasions == 7
    text = frame.assign(sex=np.arange(len(frame)) % 2).to_csv(index=False, header=False)
    with pytest.raises(cm.DataError, match="only in column_8"):
        read(text)
    assert list(read(text, occasions=7).caught) == DIPPER


@pytest.mark.parametrize("start", ["", "ch freq\n"])
def test_live_dead_histories_are_refused(start):
    records = ["100000 20", "110000 2", "101001 1", "001000 19", "001010 4", "000011 2"]
    text = start + ("\n" if start else ";\n").join([*records, ""])
    with pytest.raises(cm.DataError, match="live-dead.*occasions=6"):
        read(text)
    assert read(text, occasions=6).n_occasions == 6
    assert read(text.replace("110000", "111000")).n_occasions == 6


def test_mark_s_commands_name_the_groups_covariates_and_intervals():
    data = read(
        "proc title Voles;\nproc chmatrix occasions= 3 groups= 2 etype= Live icovar = 1;\n"
        " time interval 1 0.5 ;\nicovariates kg ;\nglabel(1)=old;\nglabel(2)=young;\n"
        "110 3 0 12;\n011 0 2 9;\nproc estimate link=Logit;\nmodel={Phi(~1)};\nproc stop;\n"
    )
    assert (strings(data), list(data.freq), list(data.times)) == (
        ["110", "011"],
        [3, 2],
        [1, 2, 2.5],
    )
    assert data.covariates.to_dict("list") == {"group": ["old", "young"], "kg": [12, 9]}


@pytest.mark.parametrize(
    "text", ["11 2 0 9\n0 24 1 35\n0 0 34 42\n", "22,11,2,0\n60,,24,1\n76,,,34\n"]
)
def test_an_m_array_without_a_header(text):
    frame = pd.read_csv(io.StringIO(text.replace(" ", ",")), header=None)
    for data in (read(text), read("Dippers\n\n" + text), cm.read(frame)):
        assert list(data.released) == [22, 60, 76]
        assert data.recaptures.tolist() == [[11, 2, 0], [0, 24, 1], [0, 0, 34]]
