"""What a reader finds out is kept as values, so that no wording matters."""

import io
import json
import pickle

import pandas as pd
import pytest

import capture_models as cm
from capture_models._shared import Kind, collect
from capture_models._shared.doubts import Doubt
from capture_models.observations._arguments import put_together, taken_apart
from capture_models.observations._located import place_of
from capture_models.observations._needs import any_data
from capture_models.observations._provenance import doubts_of, time_unit, with_source
from capture_models.storage._values import from_json, to_json

LOG = pd.DataFrame(
    {
        "tag": list("abab"),
        "date": ["2020-01-15", "2020-01-20", "2020-02-13", "2020-04-14"],
        "sex": list("FMFM"),
    }
)
ROBUST = "proc chmatrix occasions=4 groups=1 etype=Robust;\n1101 5;\n0110 3;\n"


def monthly(**hints):
    return cm.read(LOG, id="tag", date="date", by="month", **hints)


def doubtful():
    with collect():
        return cm.read(io.StringIO(ROBUST))


def saved_and_loaded(data):
    return from_json(json.loads(json.dumps(to_json(data))))


def kinds_when_analysed(data):
    with collect() as doubts:
        any_data(data)
    return [doubt.kind for doubt in doubts]


def test_the_time_unit_goes_with_the_data():
    data = monthly()
    for other in (data, data.subset(sex="F"), data.to_marray(), saved_and_loaded(data)):
        assert time_unit(other) == "month"
    assert time_unit(monthly(times=[1, 2, 3])) is None


def test_a_doubt_about_the_form_goes_with_the_data():
    data = doubtful()
    for other in (data, data.to_counts(), saved_and_loaded(data), pickle.loads(pickle.dumps(data))):
        assert kinds_when_analysed(other) == [Kind.OTHER_FORM]


def test_no_wording_matters():
    data, reworded = cm.CaptureHistories(["110", "011"]), Doubt("Odd.", Kind.OTHER_FORM)
    data = saved_and_loaded(with_source(data, "", "", ["in weeks"], [reworded], "week"))
    assert (time_unit(data), kinds_when_analysed(data)) == ("week", [Kind.OTHER_FORM])

    text = str(doubts_of(doubtful())[0])
    notes, doubts = ["time is in days", text[:-1]], [Doubt(text, Kind.READING)]
    data = saved_and_loaded(with_source(data, "", "", notes, doubts))
    assert (time_unit(data), kinds_when_analysed(data)) == (None, [])


@pytest.mark.parametrize("has_doubts", [True, False])
def test_old_files_have_only_the_text(has_doubts):
    text = "These may not be ordinary histories: the file calls itself a robust design"
    about = {"source": "old.inp", "notes": ("note: time is in quarters", f"note: {text}")}
    if has_doubts:
        about |= {"origin": "", "doubts": (f"{text}.",)}
    data = put_together("CaptureHistories", taken_apart(doubtful())["arguments"], **about)
    assert (time_unit(data), kinds_when_analysed(data)) == ("quarter", [Kind.OTHER_FORM])
    assert doubts_of(data) == (f"{text}.",)
    assert repr(data).splitlines()[-3:] == [*about["notes"], "source: old.inp"]


def test_an_error_knows_its_row_in_another_process_too():
    with pytest.raises(cm.DataError) as raised:
        cm.CaptureHistories(["110", "0x1"])
    assert raised.type is cm.DataError
    assert place_of(pickle.loads(pickle.dumps(raised.value)))[0].position == 1


FLAT, NO_MARKS = cm.OccasionCounts([20, 21, 22]), cm.OccasionCounts([20, 9], [0, 0])


@pytest.mark.parametrize(
    ("estimate", "kind"),
    [
        (lambda: cm.classical.petersen(NO_MARKS), Kind.NO_RECAPTURES),
        (lambda: cm.classical.schnabel(NO_MARKS), Kind.NO_RECAPTURES),
        (lambda: cm.classical.maximise(NO_MARKS), Kind.UNBOUNDED),
        (lambda: cm.classical.zippin(FLAT), Kind.UNBOUNDED),
        (lambda: cm.classical.leslie(FLAT), Kind.UNBOUNDED),
    ],
)
def test_classical_warnings_have_a_kind(estimate, kind):
    with collect():
        assert [doubt.kind for doubt in estimate().warnings] == [kind]


def test_jolly_seber_names_the_rows_that_it_doubts():
    data = cm.CaptureHistories(["1001", "1100", "0110", "0010", "1010"], [9, 2, 1, 8, 1])
    with collect():
        found = cm.classical.jolly_seber(data)
    summary = found.summary()
    above_one = summary.index[summary.index.str.startswith("phi") & (summary["estimate"] > 1)]
    assert len(above_one)
    assert (found.warnings[0].kind, found.warnings[0].rows) == (Kind.OUT_OF_RANGE, tuple(above_one))
