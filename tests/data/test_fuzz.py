"""Any input gives a result or one of our errors. FUZZ_EXAMPLES=20000 makes a longer search."""

import io
import os
import re
from contextlib import suppress

import pytest
from helpers import quiet
from hypothesis import HealthCheck, given, settings
from hypothesis import strategies as st

import capture_models as cm
from capture_models._formulas.parse import parse

pytestmark = pytest.mark.medium
EXAMPLES = int(os.environ.get("FUZZ_EXAMPLES", 150))
fuzz = settings(
    max_examples=EXAMPLES,
    derandomize="FUZZ_EXAMPLES" not in os.environ,
    deadline=None,
    database=None,
    suppress_health_check=list(HealthCheck),
)
ODD = [
    *(
        "",
        "0",
        "1",
        "-1",
        "2",
        ".",
        "1.5",
        "1e400",
        "nan",
        "inf",
        "9" * 20,
        "99999",
        "NA",
        "A",
        "é",
    ),
    *(" ", "\n", "\t", ",", ";", '"', "/", "#", "=", "/*", "*/", "(", ")", "\0", "²", "0001-01-01"),
    *("9999-12-31", "31/02/2020", "2022-03-04", "#REF!"),
]


@st.composite
def damaged(draw, samples, words=()):
    """A sample with a few of its pieces replaced, repeated or taken out."""
    pieces = re.findall(r"[\w.-]+|.", draw(st.sampled_from(samples)).replace("|", "\n"), re.S)
    for _ in range(draw(st.integers(0, 4))):
        at, length = draw(st.integers(0, len(pieces))), draw(st.sampled_from([0, 1, 1, 1, 2, 9]))
        pieces[at : at + length] = draw(
            st.lists(st.sampled_from([*ODD, *words, *pieces]), max_size=2)
        )
    return "".join(pieces)


def survives(function, text, **hints):
    with suppress(cm.DataError, cm.ModelError), quiet():
        assert repr(function(io.BytesIO(text.encode()), **hints))


FORMULAS = [
    "~sex*time + poly(w, 2) - 1",
    "~(sex + w)^2 + I(w > 2):trend",
    "~bs(w, df=3) + log(`w`)",
]
SIGNS = [*"~+-*:^|`'<>!&%[]", "==", "%in%", "I", "scale", "factor", "age", "(1|time)", "cohort"]
STUDY = cm.CaptureHistories(
    ["110", "011", "101", "111"] * 2, None, {"sex": list("fm") * 4, "w": range(1, 9)}
)


@fuzz
@given(damaged(FORMULAS, SIGNS))
def test_formulas(text):
    with suppress(cm.DataError, cm.ModelError), quiet():
        parse("phi", text)
        assert cm.build_model("cormack", STUDY, phi=text).free_RVs


MARK_FILES = [
    "/* birds */|1101 2 0 10.5;|0110 0 -1 9;|10.0 1 0 8;",
    "proc title a; proc chmatrix occasions=3 groups=2 etype=Multistrata; time interval 1 2;|"
    "strata=A B; glabel(1)=f; glabel(2)=m;|AB0 4 1;|A0A 3 0;",
    "proc chmatrix occasions=4 groups=1 etype=Robust; time interval 0 1 0;|1101 2;|0110 1;",
    "recovery matrix group=1;|7 4 1;|8 5;|10;|99 88 153;",
    "known fate group=1;|48 1;|47 2;",
    '/* capture_models {"groups": {}, "covariates": [], "times": [1, 2], "labels": [1, 2]} */'
    "|11 1;",
]


@fuzz
@given(
    damaged(MARK_FILES),
    st.sampled_from([{}, {"groups": 2}, {"form": "live_dead"}, {"states": "keep"}]),
)
def test_mark_files(text, hints):
    survives(cm.read, text, **hints)


CAPTURES = ["# s id occ trap|1 a 1 A f|1 a -2 B f|1 b 3 C m", "1,a,1,0,0|1,b,2,100,0"]
TRAPS = [
    "# name x y|A 0 0 110 / 3 wet|B 100 0 111 / 4 dry|C 0 100 101 / 2 dry",
    "A,0,0,1 0.5 1|B,100,0,1 1 1|C,0,100,1 1 1",
]


@fuzz
@given(damaged(CAPTURES), damaged(TRAPS))
def test_secr_s_files(captures, traps):
    survives(cm.read, captures, traps=io.BytesIO(traps.encode()))
    survives(cm.read_mask, traps)


CAMERAS = [
    "trap,x,y,on,off,p_from,p_to|A,0,0,2022-03-01,2022-03-09,,|B,9,0,2022-03-02,2022-03-05,2022-03-04,",
    "trap,x,y,2022-03-02,2022-03-03|A,0,0,1,|B,9,0,1,1",
]


@fuzz
@given(damaged(["id,trap,date|a,A,2022-03-02|a,B,2022-03-03"]), damaged(CAMERAS))
def test_cameras(photos, cameras):
    survives(cm.read, photos, traps=io.BytesIO(cameras.encode()), date="date", by="week")


FATES = {"start": "on", "end": "off", "dead": "died"}
RINGS = {"form": "live_dead", "id": "id", "dead": "died"}
DESIGNS = [
    (
        cm.read_removals,
        "at,a,b|up,4,2|down,3,0",
        {"passes": ["a", "b"], "site": "at", "blank": "."},
    ),
    (cm.read_removals, "run,n,e|1,9,2|2,4,3", {"passes": "run", "caught": "n", "efforts": "e"}),
    (cm.read_removals, "run,mass|1,9|1,9|2,4", {"passes": "run"}),
    (
        cm.read_fates,
        "id,on,off,died|a,2019-01-01,2019-03-10,1|b,2019-02-01,2019-04-30,0",
        FATES | {"by": "month"},
    ),
    (cm.read_fates, "id,on,off,died|a,1,3,1|b,2,4,0", FATES),
    (cm.read, "year,released,2001,2002|2001,40,3,2|2002,30,,4", {"form": "live_dead"}),
    (cm.read, "id,year,died|a,2001,2003|b,2002,", RINGS | {"occasion": "year"}),
    (cm.read, "id,date,died|a,2001-06-01,0|a,2002-03-01,1|b,2002-06-02,0", RINGS | {"by": "year"}),
    (
        cm.read,
        "id,s,date|a,1,2001-06-01|a,2,2002-03-01|b,2,2002-03-02",
        {"session": "s", "by": "day"},
    ),
]


@pytest.mark.parametrize(("function", "sample", "hints"), DESIGNS)
@fuzz
@given(st.data())
def test_other_designs(function, sample, hints, data):
    survives(function, data.draw(damaged([sample])), **hints)
