"""Histories that have both states and sessions."""

import io
import pickle

import numpy as np
import pandas as pd
import pytest

import capture_models as cm

ROWS = ["A0BB0", "0A00A", "00B0B", "BB000"]
SESSIONS = {2019: 2, 2021: 3}
DATA = cm.StateHistories(ROWS, sessions=SESSIONS)
CAPTURES = [
    (f"t{animal}", 2019 if at < 2 else 2021, at + 1 if at < 2 else at - 1, state)
    for animal, row in enumerate(ROWS)
    for at, state in enumerate(row)
    if state != "0"
]
LOG = pd.DataFrame(CAPTURES, columns=["id", "year", "night", "site"])
LOG_HINTS = {"id": "id", "session": "year", "occasion": "night", "state": "site"}


def strings(data):
    return ["".join(row) for row in np.asarray(data.histories, str)]


def read(text, **hints):
    return cm.read(io.StringIO(text), **hints)


def test_every_form_of_file_gives_the_same_data(tmp_path):
    wide = "c1,c2,c3,c4,c5\n" + "\n".join(map(",".join, ROWS))
    commands = "proc chmatrix occasions=5 groups=1 etype=CRDMS;\ntime interval 0 2 0 0;\n"
    cm.write_inp(DATA, tmp_path / "ours.inp")
    found = [
        read("ch\n" + "\n".join(ROWS), states="keep", sessions=SESSIONS),
        read(wide, states="keep", sessions=SESSIONS),
        cm.read(LOG, **LOG_HINTS),
        read(commands + "".join(f"{row} 1;\n" for row in ROWS)),
        cm.read(tmp_path / "ours.inp"),
        pickle.loads(pickle.dumps(DATA)),
    ]
    for data in found:
        assert strings(data) == ROWS and data.states == ("A", "B")
        assert list(data.sessions.values()) == [2, 3] and np.diff(data.session_times) == [2]


def test_it_pools_either_way_and_gives_one_session():
    pooled, plain, last = DATA.pool_sessions(), DATA.pool_states(), DATA.session(2021)
    assert strings(pooled) == ["AB", "AA", "0B", "B0"] and pooled.labels == (2019, 2021)
    assert strings(plain)[0] == "10110" and plain.sessions == SESSIONS
    assert strings(last) == ["110", "001", "101"]
    assert last.covariates["state"].tolist() == ["B", "A", "B"]
    assert DATA.moves.to_numpy().tolist() == [[1, 1], [0, 0]]
    assert "5 occasions in 2 sessions, 2 states" in repr(DATA)


def test_a_known_state_outranks_an_unknown_one_in_its_session():
    data = cm.StateHistories(["UAU0", "B0BU"], unknown="U", sessions=[2, 2])
    assert strings(data.pool_sessions()) == ["AU", "BB"]
    with pytest.raises(cm.DataError, match="every state to be known"):
        cm.build_model("robust", data)


def test_two_states_within_a_session_are_refused_unless_one_is_chosen():
    log = pd.concat([LOG, pd.DataFrame([("t2", 2021, 2, "A")], columns=LOG.columns)])
    log = log.drop(index=LOG.index[(LOG["id"] == "t2") & (LOG["night"] == 3)])
    with pytest.raises(cm.DataError, match=r"t2.*both B and A within session 2021.*two_states="):
        cm.read(log, **LOG_HINTS)
    first, last = (cm.read(log, **LOG_HINTS, two_states=x) for x in ("first", "last"))
    assert (strings(first)[2], strings(last)[2]) == ("00BB0", "00AA0")
    assert "1 time, the last of two states in a session was kept" in repr(last)
    with pytest.raises(cm.DataError, match=r"line 3.*both A and B"):
        read("ch\nA0B0\nAB00\n", states="keep", sessions=[2, 2])


@pytest.mark.parametrize("name", ["multistate", "cormack", "jolly_seber", "closed", "pradel"])
def test_other_models_refuse_them_and_name_the_way_forward(name):
    with pytest.raises(cm.DataError, match=r'Use "robust"; or data.pool_sessions\(\)'):
        cm.build_model(name, DATA)
