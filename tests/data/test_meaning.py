"""Whatever could change the meaning of a file's rows is used or asked about. All are made up."""

import pandas as pd
import pytest
from files import counts, file, read, workbook
from helpers import quiet

import capture_models as cm

TRAPS = cm.trap_grid(2, 2, spacing=100)
BY_YEAR = {"id": "tag", "occasion": "year"}


def test_the_printout_gives_every_column_s_role():
    text = "site,tag,mass,sex,year,fate|n,a,1,f,1,A|n,a,2,f,2,D|n,b,3,m,1,A|s,c,3,m,2,A"
    data = read(text, **BY_YEAR, dead={"fate": "D"}, where={"site": "n"}, covariates=["sex"])
    roles = "site (chooses rows); tag (animal); mass (not used); sex (covariate); year (occasion)"
    assert f"columns: {roles}; fate (death)" in repr(data)


LOG = "id,occasion,trap,fate|a,1,1,A|a,2,2,A|b,1,3,A|b,3,4,D|c,2,1,A"


@pytest.mark.parametrize("design", [{}, {"traps": TRAPS}, {"form": "live_dead"}], ids=str)
@pytest.mark.parametrize(
    ("row", "message"),
    [
        ("No ID,1,1,A", "untagged="),
        ("d,,1,A", "undated="),
        ("1.2E+14,1,1,A", "rounded"),
        ("b,4,1,A", "after_death="),
        ("d,1,1,#REF!", "spreadsheet's error"),
    ],
)
def test_a_guard_holds_for_every_kind_of_log(design, row, message):
    hints = {"id": "id", "occasion": "occasion", "dead": {"fate": "D"}, **design}
    assert read(LOG, **hints).n_individuals == 3
    with pytest.raises(cm.DataError, match=message):
        read(f"{LOG}|{row}", **hints)


@pytest.mark.parametrize("heading", ["year", "campanha"])
def test_occasions_that_start_again_in_space(heading):
    text = f"id,{heading},occasion,trap|a,2020,1,1|a,2020,2,2|b,2020,2,3|c,2021,1,4|c,2021,2,4"
    with pytest.raises(cm.DataError, match=f"start again in each {heading}"):
        read(text, traps=TRAPS)
    assert read(text, traps=TRAPS, where={heading: 2020}).n_individuals == 2
    assert read(text, traps=TRAPS, session=False).n_individuals == 3


def test_a_session_is_not_taken_for_the_occasion():
    text = "Session,Animal_ID,TRAP_ID,SO|1,a,1,1|1,a,2,3|1,b,3,2"
    with pytest.raises(cm.DataError, match="occasion='SO'"):
        read(text, traps=TRAPS)
    assert read(text, traps=TRAPS, occasion="SO").n_occasions == 3


@pytest.mark.parametrize("names", [(12, 1, 3), ("wet", "dry", "cold"), (1, 2, 3)])
def test_sessions_go_by_their_dates(names):
    days = ["2019-12-05", "2020-01-05", "2020-03-05"]
    rows = [f"{tag},{names[i]},{days[i]}" for i in (2, 0, 1) for tag in "ab"]
    data = read("|".join(["tag,trip,date", *rows]), id="tag", date="date", by="day", session="trip")
    pooled = data.pool_sessions()
    assert pooled.labels == names
    assert pooled.times[1:] - pooled.times[:-1] == pytest.approx([1, 2], abs=0.05)


def test_dates_against_the_order_of_occasions():
    text = "tag,visit,date|a,2,2019-12-05|a,1,2020-01-05|b,2,2019-12-05|b,1,2020-01-06"
    with pytest.raises(cm.DataError, match="contradict the order"):
        read(text, id="tag", occasion="visit")
    assert read(text, id="tag", occasion="visit", occasions=[2, 1]).n_individuals == 2


def test_counts_follow_the_column_that_numbers_them():
    assert read("run,caught|3,9|2,22|1,50").caught.tolist() == [50, 22, 9]
    stacked = "beck,run,catch|up,1,30|up,2,17|down,1,4|down,2,2"
    with pytest.raises(cm.DataError, match="start again in each beck"):
        read(stacked)
    assert read(stacked, where={"beck": "down"}).caught.tolist() == [4, 2]


def test_states_that_are_none():
    text = "tag,year,site|a,1,north|a,2,unknown|a,3,south|b,1,south|b,2,not recorded|b,3,dead"
    with pytest.raises(cm.DataError, match="unknown='unknown'"):
        read(text, **BY_YEAR, state="site")
    data = read(text, **BY_YEAR, state="site", unknown="unknown", where={"site": "!=dead"})
    assert data.states == ("north", "south")
    with pytest.raises(cm.DataError, match="only in letter case"):
        read("ch|A0a|0AB", states="keep")
    assert read("ch|A0a|0AB", states="keep", recode={"ch": "upper"}).states == ("A", "B")


def test_a_table_of_frequencies_is_not_four_cases():
    text = "visits,patients|1,412|2,131|3,44|4,12"
    with pytest.raises(cm.DataError, match="freq='patients'"):
        read(text, times_caught="visits")
    assert read(text, times_caught="visits", freq="patients").n_individuals == 599


def test_codes_that_join_two_numbers():
    data = read("tag,trip|a,201911|a,201912|b,201912|b,202002", id="tag", occasion="trip")
    assert data.times.tolist() == [1, 2, 4]
    wide = "c11,c12,c21,c22,c41,c42|1,1,0,1,0,0|1,0,1,1,1,0|0,1,0,0,0,1"
    assert read(wide, sessions=[2, 2, 2]).pool_sessions().times.tolist() == [1, 2, 4]
    with pytest.warns(cm.InferenceWarning, match=r"sessions=\[2, 2, 2\]"):
        assert read(wide).times.tolist() == [1, 2, 3, 4, 5, 6]


def test_years_with_a_suffix_keep_their_order():
    data = read("x2001_h,x2002_h,x2003_h|1,1,0|1,2,0|0,1,1|0,0,1|0,1,0", states="pool")
    assert (data.labels, data.caught.tolist()) == ((2001, 2002, 2003), [2, 4, 2])


def test_deaths_are_not_taken_for_a_state_or_for_occasions():
    with pytest.raises(cm.DataError, match='form="live_dead"'):
        read("ch,freq|A0B000,5|B10000,2|A00001,3|00A0A0,4", states="keep")
    slip = "101000 20;|100000 60;|110000 8;|100100 6;|001000 40;|001100 9;|110010 1;"
    with pytest.raises(cm.DataError, match='form="live_dead"'):
        read(slip)


def test_a_workbook_s_errors_merged_cells_and_returns():
    broken = workbook([["id", "y1", "y2"], ["a", 1, "#REF!"], ["b", 1, 1], ["c", 0, 1]])
    with pytest.raises(cm.DataError, match="row 2: y2 holds '#REF!'"):
        read(broken)
    rows = [["site", "id", "y1", "y2"], ["n", "a", 1, 0], [None, "b", 1, 1], ["s", "c", 0, 1]]
    assert counts(read(workbook(rows, ["A2:A3"]), where={"site": "n"})) == (2, [2, 1])
    log = workbook([["tag", "year"], ["a", 1], ["a_x000D_", 2], ["b\r\n", 1], ["b", 2]])
    assert counts(read(log, **BY_YEAR)) == (2, [2, 2])


def test_what_rmark_writes():
    opening = "proc title ; proc chmatrix occasions= 3 groups= 1 etype= _ Nodes= 101 strata=2;"
    text = f"{opening} time interval 1 1 ; strata=B A;|glabel(1)=Group 1;| AB0 4;| A0A 3;"
    data = read(text.replace("_", "Multistrata"))
    assert (data.n_individuals, data.states) == (7, ("B", "A"))
    plain = "proc chmatrix occasions={} groups=1 etype={};|1010 3;|1100 2;"
    assert read(plain.format(4, "LinkBarker")).n_occasions == 4
    assert read(plain.format(2, "BurnhamLDRE")).found_dead.tolist() == [2, 0]


def test_ordinary_logs_that_were_refused():
    text = 'tag,year,place,|a,1,"pond, north",|b,1,ditch,|a,2,ditch,see diary'
    assert counts(read(text, **BY_YEAR)) == (2, [2, 1])
    repeats = "tag,year,survey|a,1,Yes|a,1,No|b,1,No|b,2,Yes"
    assert counts(read(repeats, **BY_YEAR)) == (2, [2, 1])


@pytest.mark.parametrize(
    ("text", "hints", "message"),
    [
        ("Site,Pass,Depth,Eels|Up,P1,,20|Up,P2,,9|Low,P1,,0", {"where": {"Site": "Up"}}, "caught="),
        (
            "ring,ringed,sighted|a,2001-05-01,2001-09-10|a,2001-05-01,2002-09-10",
            {},
            "date='sighted'",
        ),
        ("animal,captures,recaptures|1,0110,1|2,0011,1", {}, "history="),
        ("colour,size|red,1.5|blue,2.5", {}, "times_caught="),
        ("tag,period|a,1|b,1|a,-2|b,-2", {"id": "tag", "occasion": "period"}, "for every animal"),
    ],
)
def test_the_question_names_an_argument_that_works(text, hints, message):
    with pytest.raises(cm.DataError, match=message):
        read(text, **hints)


def test_a_mask_keeps_its_habitat():
    text = "x,y,HABITAT|0,0,1|50,0,1|100,0,0|0,50,1|50,50,1|100,50,0"
    assert cm.read_mask(file(text))["x"].tolist() == [0, 50, 0, 50]
    data = read(LOG, traps=TRAPS, dead=False)
    with quiet():
        result = cm.mle("spatial", data, mask=pd.read_csv(file(text)))
    assert len(result.density_map()) == 4


def test_occasions_in_codes_or_in_ordered_levels():
    data = read("tag,year|a,1.10|b,1.9|a,1.11|c,1.1", **BY_YEAR)
    assert data.labels == ("1.1", "1.9", "1.10", "1.11")
    stages = pd.Categorical(["late", "early", "peak"], ["early", "peak", "late"], ordered=True)
    log = pd.DataFrame({"tag": ["a", "a", "b"], "year": stages})
    assert cm.read(log, **BY_YEAR).labels == ("early", "peak", "late")


def test_an_empty_cell_between_spaces():
    text = "ch    mass  wing  note|101   12    30    ok|110   11    31|011   13    29    ok"
    assert read(text).covariates["wing"].tolist() == [30, 31, 29]
    with pytest.raises(cm.DataError, match="line 3 has an empty cell"):
        read(text.replace("11    31", "      31"))


@pytest.mark.parametrize("remark", ["", " ok"])
def test_a_header_over_a_column_that_is_mostly_empty(remark):
    data = read(f"ch mass wing note|101 12 30{remark}|110 11 31|011 13 29|111 14 28|101 14 27")
    assert counts(data) == (5, [4, 3, 4])


def test_one_column_under_two_words():
    assert counts(read("capture history|101|110", history="capture history")) == (2, [2, 1, 1])


def test_a_row_merged_in_every_column_counts_once():
    rows = [["ch", "sex"], ["101", "f"], [], ["110", "m"]]
    assert counts(read(workbook(rows, ["A2:A3", "B2:B3"]))) == (2, [2, 1, 1])


def test_a_formula_with_no_value_is_no_blank():
    rows = [["reach", "p1", "p2"], ["up", 9, "=2+2"], ["down", 5, 1]]
    with pytest.raises(cm.DataError, match="row 2.*UNCALCULATED"):
        cm.read_removals(file(workbook(rows)), passes=["p1", "p2"], site="reach", blank=0)
