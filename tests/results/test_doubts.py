"""A warning is a value, and nothing goes by its wording."""

import copy
import json
import pickle
import re
import zlib

import pandas as pd
import pymc as pm
import pytest
from helpers import ROOT, quiet, quiet_fit

import capture_models as cm
from capture_models._shared.doubts import caveat, of_model, of_study
from capture_models._shared.printing import _wrapped
from capture_models._shared.workers import run_all
from capture_models.errors import Doubt, Kind
from capture_models.storage._old_warnings import with_kinds

HARE = cm.datasets.load("hare")
NO_RECAPTURES = cm.CaptureHistories(["100", "010", "001"], [9, 8, 7])
GAP = cm.CaptureHistories(["1001", "1000", "0001", "0011", "1010", "0010"], [9, 20, 18, 8, 7, 19])
LISTS = cm.datasets.load("spina_bifida")
PROPER = {"N": cm.Prior("DiscreteUniform", upper=5000)}
DOUBT = Doubt("Too few.", Kind.IMPRECISE, ["N"], {"draws": 9}, "closed", "north")


def about(doubt):
    return doubt.kind, doubt.rows, doubt.remedy, doubt.model, doubt.study


def kinds(result):
    return [doubt.kind for doubt in result.warnings]


def test_a_doubt_is_still_a_string():
    text = "Too few."
    assert (DOUBT, hash(DOUBT), repr(DOUBT)) == (text, hash(text), repr(text))
    assert json.dumps([DOUBT]) == json.dumps([text])
    assert pd.Series([DOUBT]).equals(pd.Series([text]))
    with pytest.raises(TypeError):
        DOUBT + 1


def test_a_doubt_survives_being_passed_on():
    for same in (copy.copy(DOUBT), copy.deepcopy(DOUBT), pickle.loads(pickle.dumps(DOUBT))):
        assert (same, about(same)) == (DOUBT, about(DOUBT))
    longer = [DOUBT + " More.", "So: " + DOUBT, of_model("M0", DOUBT), of_study("north", DOUBT)]
    assert longer == ["Too few. More.", "So: Too few.", "M0: Too few.", "north: Too few."]
    assert [about(x) for x in longer] == [about(DOUBT)] * 4


@pytest.mark.medium
def test_a_doubt_survives_a_worker_process():
    from joblib.externals.loky import ProcessPoolExecutor

    class Cluster:
        def get_executor(self, pure):
            return ProcessPoolExecutor(1)

    ((_, doubt),) = run_all(of_model, [("M0", DOUBT)], None, Cluster())
    assert (doubt, about(doubt)) == ("M0: Too few.", about(DOUBT))


def test_the_raised_warning_has_the_kind():
    with pytest.warns(cm.InferenceWarning) as raised:
        fit = cm.fit("castledine", NO_RECAPTURES, priors=PROPER, seed=1)
    assert [(str(x.message), x.message.kind) for x in raised] == [(x, x.kind) for x in fit.warnings]
    assert raised[0].message.kind == "no_recaptures"
    assert cm.InferenceWarning("of my own").kind == "other"


@pytest.mark.medium
def test_a_misfit_s_remedy_is_a_call_that_mends_it():
    (other,) = quiet_fit("castledine", HARE).diagnose().warnings
    assert (other.kind, other.model) == ("misfit", "closed")
    (same,) = quiet_fit("closed", HARE, p="~time").diagnose().warnings
    assert (same.model, same.remedy) == ("", {"p": "~time", "heterogeneity": "normal"})
    assert "misfit" not in kinds(quiet_fit(other.model, HARE, **other.remedy).diagnose())


@pytest.mark.medium
def test_doubts_name_their_rows():
    short = quiet_fit("closed", HARE, draws=20)
    (few,) = [x for x in short.warnings if x.kind == "imprecise"]
    assert few.rows == ("N", "p")
    assert not quiet_fit("closed", HARE, **few.remedy).warnings
    tight = quiet_fit("castledine", HARE, priors={"p": cm.Prior("Beta", alpha=2, beta=60)})
    assert [x.rows for x in tight.diagnose().warnings if x.kind == "prior"] == [("N",)]
    with quiet():
        certain = cm.mle("cormack", cm.CaptureHistories(["111", "110", "100"], [20, 10, 10]))
    assert [x.rows for x in certain.warnings if x.kind == "boundary"] == [("p",)]


def behaviour():
    """All that once depended on wording."""
    with quiet():
        unbounded = cm.fit("castledine", NO_RECAPTURES, priors=PROPER, seed=1)
        saturated = cm.mle("loglinear", LISTS, interactions=[(1, 2), (1, 3), (2, 3)])
        with pm.Model():
            cm.build_model("castledine", NO_RECAPTURES, PROPER, p="constant", prefix="a")
            cm.build_model("cormack", HARE, phi="~time", p="~time", prefix="b")
            pm.Normal("extra")
            joined = cm.sample(seed=1)
        return {
            "unbounded": kinds(unbounded.diagnose()),
            "headline": [x for x in repr(unbounded).splitlines() if x.startswith("N:")],
            "average": caveat(cm.average({"only": unbounded}).warnings),
            "saturated": caveat(saturated.warnings),
            "mle": kinds(cm.mle("closed", GAP)),
            "misfit": kinds(cm.fit("castledine", HARE, seed=1).diagnose()),
            "joined": [(x.study, x.kind) for x in joined.warnings],
            "studies": {prefix: kinds(study) for prefix, study in joined.studies.items()},
        }, unbounded.warnings[0]


@pytest.mark.medium
def test_rewording_every_warning_changes_nothing_else(monkeypatch):
    before, text = behaviour()
    assert "not bounded by the data" in before["headline"][0]
    assert before["average"] == "not bounded by the data"
    assert "cannot check" in before["saturated"]
    assert (before["mle"], before["misfit"]) == (["empty_occasion"], ["misfit"])
    assert "no_recaptures" in before["studies"]["a"]
    assert before["studies"]["b"] == ["unidentified"]
    create = Doubt.__new__

    def reworded(cls, text, *arguments, **keywords):
        return create(cls, f"Doubt {zlib.crc32(text.encode())}.", *arguments, **keywords)

    monkeypatch.setattr(Doubt, "__new__", staticmethod(reworded))
    after, new_text = behaviour()
    assert "recaptures" in text
    assert re.fullmatch(r"Doubt \d+\.", new_text)
    assert after == before


def test_a_call_is_never_broken_across_lines():
    call = """cm.fit("closed", data, p="~I(age == 0) + (1|time)", fixed={'p[a), b]': (1, 2)})"""
    for ending in (".", ", or else."):
        for words in range(25):
            assert call in _wrapped("word " * words + call + ending)


def test_the_manual_lists_every_kind():
    table = (ROOT / "docs" / "fitting.md").read_text("utf-8").split("| Kind |")[1].split("\n\n")[0]
    listed = re.findall(r"`(\w+)`", " ".join(row.split("|")[1] for row in table.splitlines()))
    assert sorted(listed) == sorted(Kind)


@pytest.mark.parametrize(
    ("text", "kind"),
    [
        ("The data do not bound N or D. No animal was caught in two places", "no_moves"),
        ("The data do not bound N: two lists cannot show whether they depend", "unbounded"),
        ("There are no recaptures, so the data set no upper limit on N", "no_recaptures"),
        ("N rests on an assumption that the data cannot check. This log-linear", "uncheckable"),
        ("Nobody was caught a second time, so the prior decides", "never_again"),
        ("Nobody was caught on occasion 3, though the model takes it", "empty_occasion"),
        ("The posterior of N falls only as N**-2, so its mean and sd do not", "heavy_tail"),
        ("The posterior of N presses on the prior's upper bound, 100, which", "prior"),
        ("Not identified: phi[5], p[6]. The data fix at most a combination", "unidentified"),
        ("The chains disagree: R-hat is 1.200 for N, above 1.01.", "not_converged"),
        ("A warning from a model of the user's own.", "other"),
    ],
)
def test_old_warnings_get_their_kinds(text, kind):
    alone, joined = with_kinds([text, f"south: {text}"], ["north", "south"])
    assert (alone, alone.kind, alone.study) == (text, kind, "")
    assert (joined, joined.kind, joined.study) == (f"south: {text}", kind, "south")


def test_an_old_pull_gets_its_row():
    (doubt,) = with_kinds(["a::phi[F, 2] depends on the prior on a::p, which pulls it from"])
    assert about(doubt) == ("prior", ("phi[F, 2]",), {}, "", "a")


@pytest.mark.medium
def test_the_old_files_have_kinds():
    found = set()
    for path in (ROOT / "tests" / "saved").glob("format_[1-7]_*.nc"):
        found.update(kinds(cm.load_fit(path)))
    assert {"imprecise", "outdated"} <= found
    assert "other" not in found
