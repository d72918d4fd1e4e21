"""Histories with states, sessions or deaths, and the files that hold them."""

import io

import numpy as np
import pandas as pd
import pytest
from helpers import outside_path

import capture_models as cm

LOG = pd.DataFrame(
    {
        "tag": list("abcabcaa"),
        "year": [2019] * 4 + [2021] * 4,
        "night": [1, 1, 2, 2, 1, 2, 2, 3],
        "site": ["north", "south", "north", "south", "north", "south", "", "north"],
    }
)
COMMANDS = "proc chmatrix occasions={} groups=1 etype={};\n{}\n"


def read(text, **hints):
    return cm.read(io.StringIO(text), **hints)


def saved(name, **hints):
    return cm.read(outside_path(name), **hints)


def totals(rows, freq):
    return pd.Series(freq).groupby(["".join(map(str, x)) for x in rows]).sum().to_dict()


@pytest.mark.parametrize("name", ["geese.inp", "allgeese.csv"])
def test_the_geese_as_saved(name):
    data, clean = saved(f"as_saved/{name}", states="keep"), saved("clean/geese.csv", states="keep")
    assert totals(data.histories, data.freq) == totals(clean.histories, clean.freq)
    assert data.pool_states().caught.tolist() == [3494, 7098, 7603, 6804, 5170, 3480]
    with pytest.raises(cm.DataError, match='states="keep"'):
        saved(f"as_saved/{name}")


def test_deaths_and_sessions_as_saved():
    both = saved("as_saved/ld1.inp", form="live_dead", groups=["young", "adult"])
    assert (both.n_individuals, both.n_occasions) == (23_727, 8)
    adults = saved("clean/mallard_san_luis.csv", form="live_dead").subset(age="adult")
    matrix = saved("as_saved/brownadt.inp")
    assert totals(matrix.alive + 2 * matrix.dead, matrix.freq) == totals(
        adults.alive + 2 * adults.dead, adults.freq
    )
    assert saved("as_saved/blckduck.inp", form="live_dead", occasions=8).found_dead.sum() == 18
    assert saved("as_saved/rd_simple1.inp", sessions=[3] * 4).n_individuals == 957
    assert saved("as_saved/robust.txt", sessions=[2, 2, 4, 5, 2]).pool_sessions().n_occasions == 5


def test_live_dead_histories_are_not_silently_ordinary():
    text = "ch,freq\n10101010,20\n10101100,3\n11000000,2\n"
    with pytest.warns(cm.InferenceWarning, match='form="live_dead"'):
        data = read(text)
    for call in (cm.build_model, cm.mle):
        with pytest.warns(cm.InferenceWarning) as raised:
            call("cormack", data)
        assert any("LDLD" in str(x.message) for x in raised)
    assert read(text, occasions=8).n_occasions == 8
    with pytest.raises(cm.DataError, match='form="live_dead"'):
        read(text + "00101100,9\n")


def test_a_mark_file_settles_its_own_form():
    fates = read(COMMANDS.format(2, "Known", "time interval 1 3;\n1010 5;\n1011 2;"))
    assert (fates.intervals.tolist(), fates.found_dead.tolist()) == ([1, 3], [0, 2])
    assert read(COMMANDS.format(3, "Multistrata", "A0B 5;\n0BB 2;")).states == ("A", "B")
    robust = COMMANDS.format(5, "RDHuggins", "time interval 0 2 0 0;\n11010 5;\n00101 2;")
    assert read(robust).sessions == {1: 2, 3: 3}
    assert read(robust, times=[2001, 2004]).sessions == {2001: 2, 2004: 3}
    with pytest.warns(cm.InferenceWarning, match="calls itself a robust design"):
        assert read(robust.replace("time interval 0 2 0 0;", "")).sessions is None


def test_summaries_of_deaths():
    block = "recovery matrix group={};\n 9 4 2;\n 7 3;\n 100 80;\n"
    data = read(block.format(1) + block.format(2), groups=["F", "M"]).subset(group="M")
    assert (data.caught.tolist(), data.found_dead.tolist()) == ([100, 80, 0], [9, 11, 5])
    fates = read("known fate group=1;\n48 1;\n47 2;\n")
    assert (fates.caught.tolist(), fates.found_dead.tolist()) == ([48, 47], [1, 2])
    with pytest.raises(cm.DataError, match="15 recovered, but only 10 released"):
        read(block.format(1).replace("100", "10"))


def test_a_log_with_sessions():
    data = cm.read(LOG, id="tag", occasion="night", session="year")
    assert (data.sessions, data.session_times.tolist()) == ({2019: 2, 2021: 3}, [2019, 2021])
    assert data.histories.tolist() == [[1, 1, 0, 1, 1], [1, 0, 1, 0, 0], [0, 1, 0, 1, 0]]
    assert data.session(2021).histories.tolist() == [[0, 1, 1], [1, 0, 0], [0, 1, 0]]
    assert "5 occasions in 2 sessions" in repr(data)
    dated = LOG.assign(date=[f"{y}-06-0{n}" for y, n in zip(LOG["year"], LOG["night"])])
    by_day = cm.read(dated, id="tag", date="date", by="day", session="year", times=[0, 730])
    assert (by_day.histories == data.histories).all() and by_day.session_times.tolist() == [0, 730]


def test_a_log_with_states():
    hints = {"id": "tag", "state": "site"}
    with pytest.raises(cm.DataError, match=r'row 7.*unknown="\?"'):
        cm.read(LOG, occasion=["year", "night"], **hints)
    data = cm.read(LOG, occasion=["year", "night"], unknown="?", **hints)
    assert data.histories[0].tolist() == ["north", "south", "0", "?", "north"]
    assert data.moves.to_numpy().tolist() == [[0, 2], [1, 0]]
    with pytest.raises(cm.DataError, match="two values of site on one occasion"):
        cm.read(LOG, occasion="year", unknown="?", **hints)
    last = cm.read(LOG[LOG["site"] != ""], occasion="year", two_states="last", **hints)
    assert last.histories[0].tolist() == ["south", "north"]


def test_states_in_columns_are_not_answers():
    data = read("y1,y2,y3\nN,0,Y\n0,Y,Y\nN,N,0\n", states="keep")
    assert data.histories.tolist() == [["N", "0", "Y"], ["0", "Y", "Y"], ["N", "N", "0"]]
    words = "y1,y2,y3\nnorth,0,south\n0,North,south\nnorth,north.,0\n"
    assert read(words, states="keep").states == ("north", "south")


@pytest.mark.parametrize("header", ["", "{}\n", "Marked birds\n{}\n"])
@pytest.mark.parametrize("form", ["letters", "words", "strings"])
def test_a_first_row_of_states_is_data(header, form):
    rows = ["ABBA", "BABB", *["A000", "0B00", "00A0", "000B", "B00A"] * 4]
    names = {"A": "north", "B": "south"} if form == "words" else {}
    lines = [f"{x},1" if form == "strings" else ",".join(names.get(c, c) for c in x) for x in rows]
    heading = header.format("ch,freq" if form == "strings" else "y1,y2,y3,y4")
    data = read(heading + "\n".join(lines), states="keep")
    assert data.histories.tolist() == [[names.get(c, c) for c in x] for x in rows]


def test_covariates_by_session():
    data = cm.CaptureHistories(["1101"], sessions=[1, 3], occasion_covariates={"rain": [2, 5]})
    assert data.occasion_covariates["rain"].tolist() == [2, 5, 5, 5]
    assert data.pool({4: 3}, "first").sessions == {1: 1, 2: 2}
    with pytest.raises(cm.DataError, match="within a session"):
        data.pool({2: 1}, "first")


@pytest.mark.parametrize(
    ("make", "message"),
    [
        (lambda: cm.LiveDeadHistories(["100001"], times=[1, 2, 3]), "needs 4 increasing"),
        (lambda: cm.LiveDeadHistories(["10100"]), "a pair for each"),
        (lambda: cm.LiveDeadHistories(["011000", "100000"]), "after the animal's death"),
        (lambda: cm.LiveDeadHistories(["000100", "100000"]), "before the animal was marked"),
        (lambda: cm.StateHistories(["A0B"], unknown="U"), "No history holds 'U'"),
        (lambda: cm.StateHistories(["A0B"], states=["A"]), "occasion 3 holds 'B'"),
        (lambda: cm.StateHistories(np.array([[1, np.nan]])), "occasion 2 is blank"),
        (lambda: cm.CaptureHistories(["1101"], sessions=[2, 3]), "makes 5 occasions"),
        (lambda: read("ch\nA0B\n0BB\n", states="keep", sessions=[3]), "both A and B"),
        (lambda: read("n,m\n10,0\n12,3\n", sessions=[1, 1]), "sessions= is for histories"),
    ],
)
def test_refusals(make, message):
    with pytest.raises(cm.DataError, match=message):
        make()
