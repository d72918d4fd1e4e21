"""Removals, known fates and recoveries, as people keep them. All are made up."""

import numpy as np
import pandas as pd
import pytest
from files import file, read
from helpers import Z, quiet

import capture_models as cm
from capture_models.cli import main

PASSES = ["p1", "p2", "p3"]
WIDE = "reach,p1,p2,p3|up,4,2,1|down,3,0,1"
BY_PASS = "reach,run,catch|down,3,1|up,1,4|up,2,2|up,3,1|down,1,3|down,2,0"
BY_FISH = "reach,run|" + "|".join(["up,1"] * 4 + ["up,2"] * 2 + ["up,3", "down,3"] + ["down,1"] * 3)


@pytest.mark.parametrize(
    ("text", "hints"),
    [
        (WIDE, {"passes": PASSES}),
        (WIDE.replace(",0,", ",,"), {"passes": PASSES, "blank": 0}),
        (BY_PASS, {"passes": "run", "caught": "catch"}),
        (BY_FISH, {"passes": "run"}),
    ],
)
def test_every_layout_of_removals_gives_the_same_catches(text, hints):
    data = cm.read_removals(file(text), site="reach", **hints)
    assert [data.subset(reach=x).caught.tolist() for x in ("up", "down")] == [[4, 2, 1], [3, 0, 1]]
    assert not data.to_counts().released.any()


@pytest.mark.parametrize(
    ("text", "hints", "message"),
    [
        (WIDE, {"passes": PASSES}, r"site=\['reach'\]"),
        (BY_PASS, {"passes": "run", "site": "reach"}, "caught='catch'"),
        (WIDE.replace(",0,", ",,"), {"passes": PASSES, "site": "reach"}, "line 3.*blank=0"),
        (WIDE.replace(",2,", ",2.5,"), {"passes": PASSES, "site": "reach"}, "whole number"),
        ("year,run|2020,1|2020,2|2021,1|2021,1", {"passes": "run"}, r"site=\['year'\]"),
        (WIDE, {"passes": PASSES, "by": "day"}, "argument of read_removals"),
    ],
)
def test_removals_that_are_not_plain(text, hints, message):
    with pytest.raises(cm.DataError, match=message):
        cm.read_removals(file(text), **hints)


LARGE = "reach,p1,p2,p3|up,40,18,7|down,20,8,3"


@pytest.mark.parametrize(
    ("text", "hints", "rule"),
    [
        (f"{LARGE}|All sites,60,26,10", {"passes": PASSES}, {"reach": "!=All sites"}),
        (f"{LARGE}|Mean,30,13,5", {"passes": PASSES}, {"reach": "!=Mean"}),
        (LARGE.replace("|down", "|up Sum,40,18,7|down"), {"passes": PASSES}, {"reach": "!=up Sum"}),
        (
            "reach,run,n|up,1,40|up,2,18|up,3,7|up,All,65|down,1,20|down,2,8|down,3,3|down,All,31",
            {"passes": "run", "caught": "n"},
            {"run": "!=All"},
        ),
    ],
)
def test_a_row_that_sums_up_others_is_no_catch(text, hints, rule):
    with pytest.raises(cm.DataError, match=f"where={rule}"):
        cm.read_removals(file(text), site="reach", **hints)
    data = cm.read_removals(file(text), site="reach", where=rule, **hints)
    assert data.caught.tolist() == [60, 26, 10]


def test_a_total_is_no_occasion():
    with pytest.raises(cm.DataError, match="'Overall' are the sum"):
        read("occasion,caught,recaptured|1,30,0|2,25,6|3,28,11|Overall,83,17")


def test_sites_keep_their_names():
    text = "reach,p1,p2,p3|1.1,4,2,1|1.10,3,0,1|NA,9,1,0"
    for rows in (text, text.replace("NA", "2")):
        data = cm.read_removals(file(rows), passes=PASSES, site="reach")
        assert data.subset(reach="1.10").caught.tolist() == [3, 0, 1]
        assert data.covariates["reach"].nunique() == 3
        one = cm.read_removals(file(rows), passes=PASSES, where={"reach": "1.1"})
        assert one.caught.tolist() == [4, 2, 1]


def test_rows_left_out_show_passes_and_sites():
    text = "reach,run,kind|up,1,trout|up,1,trout|up,2,trout|up,3,eel|down,1,eel|down,1,eel"
    hints = {"passes": "run", "site": "reach", "where": {"kind": "trout"}}
    with pytest.raises(cm.DataError, match="run 3 has only rows that were left out"):
        cm.read_removals(file(text), **hints)
    with pytest.warns(cm.InferenceWarning, match=r"1 site \(down\)"):
        assert cm.read_removals(file(text), occasions=3, **hints).caught.tolist() == [2, 1, 0]


def test_a_row_for_each_fish_with_batches_and_empty_passes():
    batches = "run,mm,Qty|1,80,1|1,95,1|1,,12|2,70,1|2,71,1|2,,3"
    with pytest.raises(cm.DataError, match="caught='Qty'"):
        cm.read_removals(file(batches), passes="run")
    assert cm.read_removals(file(batches), passes="run", caught="Qty").caught.tolist() == [14, 5]
    empty = "run,kind,mm|1,trout,80|1,trout,95|1,eel,300|1,eel,310|2,vazio,|3,vazio,"
    with pytest.warns(cm.InferenceWarning, match="2 rows whose kind is 'vazio'"):
        cm.read_removals(file(empty), passes="run")


def test_an_empty_site_is_not_lost_silently():
    with pytest.warns(cm.InferenceWarning, match=r"1 site \(dry\)"):
        cm.read_removals(file(f"{WIDE}|dry,0,0,0"), passes=PASSES, site="reach")


def test_a_site_s_own_passes_and_effort():
    text = "reach,p1,p2,p3,e1,e2,e3|up,40,18,7,1,2,1|down,30,15,,2,2,"
    data = cm.read_removals(
        file(text), passes=PASSES, efforts=["e1", "e2", "e3"], site="reach", blank="."
    )
    # Two equal passes give a**2 / (a - b), and one that was not made adds nothing.
    down = cm.mle("removal", data.subset(reach="down")).summary()
    assert down.loc["N", "estimate"] == pytest.approx(60, abs=0.01)
    alone = cm.OccasionCounts([40, 18, 7], occasion_covariates={"effort": [1, 2, 1]})
    read_so, made = (
        cm.mle("removal", x, effort="effort") for x in (data.subset(reach="up"), alone)
    )
    pd.testing.assert_frame_equal(read_so.summary(), made.summary(), atol=1e-4)


FATES = {"start": "on", "end": "off", "dead": {"fate": "dead"}, "by": "month"}
COLLARS = "id,on,off,fate|a,2019-01-01,2019-03-10,dead|b,2019-02-01,2019-04-30,alive"
COLLARS += "|c,2019-01-01,2019-03-05,lost|d,2019-01-01,2019-02-25,lost"


def histories(data):
    pairs = np.stack([data.alive, data.dead], -1).reshape(len(data.alive), -1)
    return ["".join(map(str, row)) for row in pairs.astype(int)]


@pytest.mark.parametrize(
    ("text", "hints"),
    [
        (COLLARS, FATES),
        (COLLARS.replace("2019-04-30", ""), FATES | {"until": "2019-04-30"}),
        (COLLARS.replace("2019-04-30,alive", "2019-08-02,dead"), FATES | {"until": "2019-04-30"}),
        (
            "id,on,died,lost|a,2019-01-01,2019-03-10,|b,2019-02-01,,2019-04-30"
            "|c,2019-01-01,,2019-03-05|d,2019-01-01,,2019-02-25",
            FATES | {"end": "lost", "dead": "died"},
        ),
        ("id,on,off,fate|a,1,3,dead|b,2,4,alive|c,1,2,lost|d,1,2,lost", FATES | {"by": None}),
    ],
)
def test_every_layout_of_collars_gives_the_same_histories(text, hints):
    data = cm.read_fates(file(text), **hints)
    assert histories(data) == ["10101100", "00101010", "10100000", "10100000"]


def test_a_death_after_the_collar_failed():
    text = "on,failed,died,fate|2019-01-01,2019-01-31,2019-04-10,dead"
    text += "|2019-01-01,,2019-02-10,dead|2019-01-01,,2019-02-20,dead|2019-01-01,2019-03-31,,alive"
    for dead in ("died", {"fate": "dead"}):
        data = cm.read_fates(file(text), **FATES | {"end": ["failed", "died"], "dead": dead})
        assert histories(data) == ["100000", "101100", "101100", "101010"]
    with pytest.warns(cm.InferenceWarning, match="1 death came long after failed"):
        cm.read_fates(file(text), **FATES | {"end": "failed", "dead": "died"})


def test_a_time_too_large_for_a_number():
    with pytest.raises(cm.DataError):
        cm.read_fates(file("on,off,died|1,1e400,1|2,4,0"), start="on", end="off", dead="died")


def test_an_animal_collared_again():
    data = cm.read_fates(file(f"{COLLARS}|d,2019-04-01,2019-04-20,dead"), **FATES)
    assert histories(data)[3] == "10100011"


@pytest.mark.parametrize(
    ("text", "hints", "message"),
    [
        (COLLARS, {"last_alive": "off"}, "between two checks"),
        (COLLARS, {"by": None}, 'by="day"'),
        (COLLARS, {"dead": "fate"}, "Say which of them"),
        (COLLARS.replace("2019-04-30", ""), {}, "line 3.*until="),
        (COLLARS.replace("2019-04-30", "2018-04-30"), {}, "line 3: the end is before"),
        (COLLARS.replace("2019-04-30", "spring"), {}, "line 3.*not a date"),
        (COLLARS.replace("2019-04-30", "?"), {"until": "2019-04-30"}, "line 3.*Give the time"),
        (COLLARS.replace("alive", "#N/A"), {}, "line 3.*spreadsheet's error"),
        ("on,off,fate|201911,202002,dead", {"by": None}, "seems to hold dates"),
        ("on,off,censored|1,3,1|1,2,0", {"by": None, "dead": "censored"}, r"'censored': \['0'\]"),
        (
            "on,off,died|1,3,unknown|1,2,2",
            {"by": None, "end": ["off", "died"], "dead": "died"},
            "Give the time",
        ),
        (f"{COLLARS}|a,2019-04-01,2019-04-30,alive", {}, "after_death="),
    ],
)
def test_collars_that_are_not_plain(text, hints, message):
    with pytest.raises(cm.DataError, match=message):
        cm.read_fates(file(text), **FATES | hints)


def test_collars_give_the_rate_of_deaths_per_day_followed():
    rng, first = np.random.default_rng(1), pd.Timestamp("2020-01-01")
    start = rng.integers(0, 300, 1500)
    life, collar = rng.geometric(0.002, 1500) - 1, rng.geometric(0.001, 1500) - 1
    end = np.minimum(start + np.minimum(life, collar), 730)
    collars = pd.DataFrame({"on": start, "off": end}).apply(
        lambda x: first + pd.to_timedelta(x, "D")
    )
    collars["died"] = end == start + life
    hints = {"start": "on", "end": "off", "dead": "died"}
    daily = cm.read_fates(collars, by="day", **hints)
    assert (daily.caught.sum(), daily.found_dead.sum()) == (
        (end - start + 1).sum(),
        collars["died"].sum(),
    )
    weekly = cm.mle("known_fate", cm.read_fates(collars, by="week", **hints)).summary().loc["S"]
    assert weekly["estimate"] == pytest.approx(0.998**7, abs=Z * weekly["se"])
    with pytest.warns(cm.InferenceWarning, match="Mortality is biased"):
        cm.read_fates(collars, by="year", **hints)


def test_known_fates_over_one_interval():
    result = cm.mle("known_fate", cm.LiveDeadHistories(["10", "11"], [90, 10]))
    assert result.summary().loc["S", ["estimate", "se"]].tolist() == pytest.approx(
        [0.9, 0.03], 1e-3
    )


TABLE = "year,released,2001,2002,2003|2001,40,3,2,1|2002,30,,4,2|2003,20,,,5"
RINGS = cm.LiveDeadHistories.from_recoveries([40, 30, 20], [[3, 2, 1], [4, 2], [5]])


def tally(data):
    return pd.Series(data.freq).groupby(histories(data)).sum().to_dict()


@pytest.mark.parametrize(
    "text",
    [
        TABLE,
        "ano,anilhados,2001,2002,2003,total|2003,20,0,0,5,5|2001,40,3,2,1,6|2002,30,0,4,2,6",
        "year,released,y1,y2,y3|2001,40,3,2,1|2002,30,4,2,|2003,20,5,,",
        "year,2001,2002,2003,never|2001,3,2,1,34|2002,,4,2,24|2003,,,5,15",
        "ringed,2001,2002,2003|40,3,2,1|30,,4,2|20,,,5",
        '"","2001","2002","2003","R"|"2001",3,2,1,40|"2002",0,4,2,30|"2003",0,0,5,20',
    ],
)
def test_every_layout_of_a_recovery_table(text):
    data = read(text, form="live_dead")
    assert (tally(data), data.labels) == (tally(RINGS), (2001, 2002, 2003))


@pytest.mark.parametrize(
    ("text", "message"),
    [
        (TABLE.replace("30,,4", "30,1,4"), "line 3.*before they were marked"),
        ("year,released,2001,2002|2001,40,3,|2002,30,,", "line 2.*blank=0"),
        (f"{TABLE}|2003,20,,,5", "line 5.*has a row already"),
        (TABLE.replace("2003,20,", "2003,4,"), "line 4"),
    ],
)
def test_recovery_tables_that_are_wrong(text, message):
    with pytest.raises(cm.DataError, match=message):
        read(text, form="live_dead")


def birds():
    """A row for each of `RINGS`, ringed in June and found the next March."""
    ringed = np.repeat(2001 + RINGS.alive.argmax(1), RINGS.freq)
    found = np.repeat(np.where(RINGS.dead.any(1), 2002 + RINGS.dead.argmax(1), 0), RINGS.freq)
    dates = {
        "date": [f"{x}-06-15" for x in ringed],
        "found": [f"{x}-03-20" if x else None for x in found],
    }
    return pd.DataFrame(dates).rename_axis("ring").reset_index().astype({"ring": str})


def test_recoveries_from_a_log():
    wide = birds().assign(ring=lambda x: "R" + x["ring"])
    deaths = wide.dropna().assign(date=lambda x: x["found"], event="dead")
    log = pd.concat([wide.assign(event="ringed"), deaths]).drop(columns="found")
    hints = {"form": "live_dead", "id": "ring", "date": "date"}
    with pytest.warns(cm.InferenceWarning, match=r"by=\[\('06-01', '05-31'\)\]"):
        cm.read(log, by="year", dead={"event": "dead"}, **hints)
    for by in ([("06-01", "05-31")], [("06-01", "06-30")]):
        assert tally(cm.read(log, by=by, dead={"event": "dead"}, **hints)) == tally(RINGS)
        assert tally(cm.read(wide, by=by, dead="found", **hints)) == tally(RINGS)
    with pytest.warns(cm.InferenceWarning, match="Every animal was found dead"):
        cm.read(wide.dropna(), by=by, dead="found", **hints)
    by_year = {"form": "live_dead", "id": "ring", "occasion": "year"}
    with pytest.raises(cm.DataError, match="found holds dates and year does not"):
        cm.read(wide.assign(year=wide["date"].str[:4]), dead="found", **by_year)
    mixed = log.assign(year=log["date"].where(log["event"] == "dead", log["date"].str[:4]))
    with pytest.raises(cm.DataError, match="Write all in one way"):
        cm.read(mixed, dead={"event": "dead"}, **by_year)
    with pytest.raises(cm.DataError, match="never marked"), quiet():
        cm.read(log.iloc[20:], by=by, dead={"event": "dead"}, **hints)


CAMERAS = "cam,e,n,up,down|A,0,0,2022-03-01,2022-03-05|B,100,0,2022-03-02,2022-03-05"
OF_CAMERAS = "--opened up --closed down --traps-columns cam,e,n"


@pytest.mark.parametrize(
    ("text", "command", "shown"),
    [
        ("p1,p2,e1,e2|30,15,2,2", "fit --passes p1,p2 --efforts e1,e2 --mle", "effort='effort'"),
        (BY_PASS, "describe --passes run --caught catch --site reach", "down (4), up (7)"),
        (
            COLLARS,
            "fit --start on --end off --dead fate=dead --by month --mle",
            "S            0.900",
        ),
        (TABLE, "describe --form live_dead", "90 animals"),
        (CAMERAS, f"describe {OF_CAMERAS}", "9 trap-days"),
        (
            "id,cam,date|a,A,2022-03-02|a,B,2022-03-03",
            f"describe --date date --by day --trap cam --traps cameras.csv {OF_CAMERAS}",
            "trap-days, 9 in all",
        ),
    ],
)
def test_each_design_from_the_command_line(text, command, shown, tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)
    for name, content in (("study.csv", text), ("cameras.csv", CAMERAS)):
        (tmp_path / name).write_bytes(file(content).read())
    verb, *flags = command.split()
    assert main([verb, "study.csv", *flags]) == 0
    assert " ".join(shown.split()) in " ".join(capsys.readouterr().out.split())
