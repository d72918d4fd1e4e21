"""The store under every kind of history, and states and deaths together in it."""

import io
import json

import numpy as np
import pandas as pd
import pytest

import capture_models as cm
from capture_models.cli import main
from capture_models.observations import _has as has
from capture_models.observations._histories.animals import codes_of, with_rows, written
from capture_models.observations._needs import clock_of, require
from capture_models.storage._values import from_json, to_json

PAIRS = ["A0B001", "B00000", "00A100", "B0.0A0"]
FREQ = [3, 5, -2, -1]
BOTH = {"states": "keep", "form": "live_dead"}
QUESTIONS = [
    has.histories,
    has.plain_histories,
    has.states,
    has.deaths,
    has.places,
    has.sessions,
    has.several_sessions,
    has.lists,
    has.only_totals,
    has.only_next_captures,
    has.only_frequencies,
]


def rings(**more):
    sex = {"sex": ["F", "M", "F", "M"]}
    times = [2001, 2002, 2004, 2007]
    return cm.LiveDeadHistories(PAIRS, FREQ, sex, times, **{"states": "keep"} | more)


def trapped():
    captures = {"id": ["a", "a", "b"], "occasion": [1, 2, 2], "trap": [1, 2, 3]}
    return cm.SpatialCaptures(captures, cm.trap_grid(2, 2, spacing=30))


@pytest.mark.parametrize(
    ("data", "answers"),
    [
        (cm.CaptureHistories(["11", "01"]), "histories plain_histories"),
        (cm.CaptureHistories(["11", "01"], lists=True), "histories plain_histories lists"),
        (cm.CaptureHistories(["11", "01"], sessions=[2]), "histories plain_histories sessions"),
        (
            cm.CaptureHistories(["110", "011"], sessions=[2, 1]),
            "histories plain_histories sessions several_sessions",
        ),
        (cm.StateHistories(["AB", "0A"]), "histories states"),
        (cm.LiveDeadHistories(["1001", "0010"]), "histories deaths"),
        (rings(), "histories states deaths"),
        (trapped(), "histories places"),
        (cm.OccasionCounts([10, 12], [0, 4]), "only_totals"),
        (cm.MArray([20, 30], [[8, 2], [0, 11]]), "only_next_captures"),
        (cm.CaptureFrequencies([1, 2], [9, 3]), "only_frequencies"),
        (pd.DataFrame({"_store": [1], "_caught": [1], "_times_caught": [1]}), ""),
    ],
)
def test_data_say_what_they_have(data, answers):
    assert [ask.__name__ for ask in QUESTIONS if ask(data)] == answers.split()


def test_every_part_of_the_store_follows_its_rows():
    order = np.array([1, 0, 1])
    assert written(with_rows(rings(), order)) == ["B00000", "A0B001", "B00000"]
    assert with_rows(rings(), order).covariates["sex"].tolist() == ["M", "F", "M"]
    part = with_rows(trapped(), order)
    assert part.ids.tolist() == ["b", "a", "b"]
    assert part.counts.sum(1).tolist() == [[0, 0, 1, 0], [1, 1, 0, 0], [0, 0, 1, 0]]
    for array in (part.counts, part.usage, part.freq, part.ids, codes_of(part)):
        assert not array.flags.writeable


def test_pairs_hold_states_and_deaths():
    data = rings()
    assert (data.states, data.unknown) == (("A", "B"), None)
    assert codes_of(data).tolist() == [[1, 2, 0], [2, 0, 0], [0, 1, 0], [2, -1, 1]]
    assert data.alive.tolist() == [[1, 1, 0], [1, 0, 0], [0, 1, 0], [1, 0, 1]]
    assert data.dead.tolist() == [[0, 0, 1], [0, 0, 0], [0, 1, 0], [0, 0, 0]]
    assert data.freq.tolist() == [3, 5, 2, -1]  # one found dead had been released
    assert data.moves.to_numpy().tolist() == [[0, 3], [1, 0]]
    assert codes_of(rings(states=["B", "C", "A"]))[0].tolist() == [3, 1, 0]
    assert written(data.subset(sex="F")) == ["A0B001", "00A100"]
    assert cm.LiveDeadHistories(["1001", "0010"]).states is None


def test_the_one_of_a_death_is_no_state():
    assert cm.LiveDeadHistories(["2001", "3020"], states="keep").states == ("2", "3")
    assert codes_of(cm.LiveDeadHistories(["2001", "2011"], states="keep")).tolist() == [
        [2, 0],
        [2, 1],
    ]


def test_states_or_deaths_can_be_left_out():
    pooled, live = rings().pool_states(), rings().live_captures()
    assert written(pooled) == ["101001", "100000", "001100", "10.010"]
    assert pooled.states is None and clock_of(pooled)[0] == (2001, 2002, 2004, 2007)
    assert written(live) == ["AB0", "B00", "0A0", "B.A"] and not has.deaths(live)


def test_the_printout_counts_each_state():
    lines = [" ".join(line.split()) for line in repr(rings()).splitlines()]
    assert lines[0] == "LiveDeadHistories: 11 animals, 3 occasions, 2 states"
    assert lines[2:5] == ["seen in A 3 2 1", "seen in B 6 3 0", "found dead after 0 2 3"]


@pytest.mark.parametrize(
    ("histories", "states", "message"),
    [
        (["A00B", "B000"], "keep", "Row 1: pair 2 ends in 'B'"),
        (["A000", "A1B0"], "keep", "Row 2: pair 2 has a record after"),
        (["0100", "B000"], "keep", "a death before the animal was marked"),
        (["A0C0", "B000"], ["A", "B"], "Row 1: occasion 2 holds 'C'"),
        (["A0B", "B00"], "keep", "a pair for each occasion"),
        (["A.B0", "B000"], "keep", "a dot for its deaths"),
        (["A0B0", "B000"], "AB", 'states is "keep" or lists'),
    ],
)
def test_pairs_that_make_no_sense_are_refused(histories, states, message):
    with pytest.raises(cm.DataError, match=message):
        cm.LiveDeadHistories(histories, states=states)


def test_states_and_deaths_are_saved():
    cells = [["north", "0", "south", "1"], ["0", "0", "north", "0"]]
    for data in (rings(states=["B", "A"]), cm.LiveDeadHistories(cells, states="keep")):
        again = from_json(json.loads(json.dumps(to_json(data))))
        assert repr(again) == repr(data) and written(again) == written(data)
        assert again.ids.tolist() == data.ids.tolist() and again.states == data.states


def test_a_mark_file_keeps_states_and_deaths(tmp_path):
    data = rings(states=["B", "A"])
    cm.write_inp(data, tmp_path / "rings.inp")
    again = cm.read(tmp_path / "rings.inp")
    assert written(again) == PAIRS and again.states == ("B", "A")
    assert again.intervals.tolist() == [1, 2, 3] and again.freq.tolist() == data.freq.tolist()


RECORDS = "".join(f"{history} {count};\n" for history, count in zip(PAIRS, FREQ))
TABLE = "ch,freq\n" + RECORDS.replace(" ", ",").replace(";", "")


@pytest.mark.parametrize(
    ("text", "hints"),
    [
        (RECORDS, BOTH),
        (TABLE, BOTH),
        (f"proc chmatrix occasions=3 groups=1 etype=MSLiveDead;\n{RECORDS}", {}),
    ],
)
def test_states_and_deaths_are_read(text, hints):
    data = cm.read(io.StringIO(text), **hints)
    assert written(data) == PAIRS and data.freq.tolist() == [3, 5, 2, -1]


def test_a_reader_drops_no_state_unasked():
    with pytest.raises(cm.DataError, match='states="keep"'):
        cm.read(io.StringIO(TABLE), form="live_dead")
    with pytest.raises(cm.DataError, match="no code for a state that is not known"):
        cm.read(io.StringIO(TABLE), **BOTH, unknown="B")
    pooled = cm.read(io.StringIO(TABLE), form="live_dead", states="pool")
    assert written(pooled) == written(rings().pool_states())


def test_the_command_line_reads_them(tmp_path, capsys):
    (path := tmp_path / "rings.csv").write_text(TABLE)
    assert main(["describe", str(path), "--states", "keep", "--form", "live_dead"]) == 0
    assert "11 animals, 3 occasions, 2 states" in capsys.readouterr().out


@pytest.mark.parametrize("kind", [cm.LiveDeadHistories, cm.StateHistories, cm.CaptureHistories])
def test_no_model_takes_them_unless_it_says_so(kind):
    with pytest.raises(cm.DataError, match=r"data\.pool_states\(\)"):
        require("model", rings(), kind)


def test_a_model_may_ask_for_them():
    data = rings()
    assert require("model", data, cm.LiveDeadHistories, states=True) is data
    with pytest.raises(cm.DataError, match=r"data\.live_captures\(\)"):
        require("model", data, cm.StateHistories, states=True)


@pytest.mark.parametrize("method", ["chao", "schnabel", "jolly_seber", "zippin", "jackknife"])
def test_classical_methods_refuse_them(method):
    with pytest.raises(cm.DataError, match=r"data\.pool_states\(\)"):
        getattr(cm.classical, method)(rings())
