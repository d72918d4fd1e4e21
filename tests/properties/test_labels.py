"""Renaming or reordering groups, states, rows or labelled tables changes nothing."""

import numpy as np
import pandas as pd
import pymc as pm
import pytest
from helpers import quiet
from hypothesis import given
from hypothesis import strategies as st
from properties.answers import (
    assert_same,
    assert_same_density,
    examples,
    is_coefficient,
    maximum,
    posterior,
)
from properties.studies import arguments_of, draw, features_of, row_key
from properties.table import cases_for

import capture_models as cm
from capture_models.observations import _has as has

CASES = cases_for("labels")
EITHER_WAY = pytest.mark.parametrize("fitted", [maximum, posterior])
YEARS = [2001, 2002, 2003, 2004, 2005]
RAIN = pd.DataFrame({"rain": [0.3, -1.1, 0.9, 1.6, -0.5]}, index=YEARS)
SHUFFLED = RAIN.iloc[[3, 0, 4, 1, 2]]
CAUGHT = ["11010", "01101", "10011"]


def with_features(name, variant, *wanted):
    return draw(name, *(x for x in wanted if x in features_of(name)), variant=variant)


def rows_rearranged(study, rng):
    """Equal rows are merged, each frequency is then split at random, and the rows are shuffled."""
    data, given = study.data, arguments_of(study.data)
    if has.places(data):
        traits = data.covariates.set_axis(data.ids).rename_axis("id")
        tables = {"captures": given["captures"], "traps": data.traps, "covariates": traits}
        return study.with_data(**{k: x.sample(frac=1, random_state=rng) for k, x in tables.items()})
    if has.only_totals(data):
        return study.with_data(labels=[f"pass {9 - i}" for i in range(data.n_occasions)])
    records = ["".join(x) if np.ndim(x) else x for x in given[row_key(data)]]
    rows = data.covariates.assign(record=records, sign=np.sign(data.freq))
    if has.death_spans(data):
        rows["span"] = data.death_spans
    merged = rows.assign(n=np.abs(data.freq)).groupby(list(rows), observed=True)["n"].sum()
    part = rng.binomial(merged, 0.4)
    split = pd.concat([merged - part, merged * 0 + part]).sample(frac=1, random_state=rng)
    table = split.reset_index()
    changed = {row_key(data): table["record"].tolist(), "freq": table["sign"] * table["n"]}
    changed |= {"ids": None} if has.histories(data) else {}
    changed |= {"death_spans": table["span"]} if has.death_spans(data) else {}
    return study.with_data(**changed, covariates=table[list(data.covariates)])


@pytest.mark.slow
@pytest.mark.parametrize(("name", "variant"), CASES)
@examples(2)
@given(seed=st.integers(0, 10**6))
def test_rows_may_be_shuffled_and_frequencies_split(name, variant, seed):
    study = with_features(name, variant, "group", "times", "losses")
    assert_same_density(rows_rearranged(study, np.random.default_rng(seed)), study)


def without_coefficients(name, answer):
    return answer.only(lambda variable: not is_coefficient(name, variable))


@pytest.mark.slow
@EITHER_WAY
@pytest.mark.parametrize(("name", "variant"), [x for x in CASES if "group" in features_of(x[0])])
def test_either_group_may_come_first(name, variant, fitted):
    """With a formula that only shifts one group from the other, whose prior once took sides."""
    study = with_features(name, variant, "group", "occasion_covariate")
    if "occasion_covariate" in features_of(name):
        last = [x for x, text in study.formulas.items() if text == "~sex"][-1:]
        study = study.with_options(**dict.fromkeys(last, "~sex + rain"))
    table = study.data.covariates
    renamed = study.with_data(covariates=table.assign(sex=table["sex"].map({"F": "z", "M": "a"})))
    found = fitted(renamed).renamed({"z": "F", "a": "M"})
    assert_same(without_coefficients(name, found), without_coefficients(name, fitted(study)))


@pytest.mark.slow
@EITHER_WAY
@pytest.mark.parametrize(
    ("name", "variant"), [x for x in CASES if has.states(draw(x[0], variant=x[1]).data)]
)
def test_either_state_may_come_first(name, variant, fitted):
    study = draw(name, "group", variant=variant).with_options(phi="~state + sex")
    found = fitted(study.with_data(states=["B", "A"]))
    assert_same(without_coefficients(name, found), without_coefficients(name, fitted(study)))


@pytest.mark.parametrize(
    "name", sorted({x for x, _ in CASES if "occasion_covariate" in features_of(x)})
)
def test_every_kind_of_data_takes_its_occasions_covariates_by_label(name):
    data = draw(name, "occasion_covariate").data
    labels = [f"visit {x}" for x in np.random.default_rng(1).permutation(data.n_occasions)]
    table = data.occasion_covariates.set_axis(labels).sort_index()
    found = draw(name).with_data(labels=labels, occasion_covariates=table).data
    pd.testing.assert_frame_equal(found.occasion_covariates, data.occasion_covariates)


@pytest.mark.parametrize(
    "table",
    [
        SHUFFLED,
        SHUFFLED.set_axis(SHUFFLED.index.astype(str)),
        SHUFFLED.set_axis(SHUFFLED.index.astype(float)),
        {"rain": SHUFFLED["rain"]},
        SHUFFLED.rename_axis("Year").reset_index(),
        SHUFFLED.rename_axis("ano").reset_index(),
    ],
)
@pytest.mark.parametrize("named", ["times", "labels", "sessions"])
def test_years_may_be_an_index_or_a_column_of_any_name(table, named):
    repeats = 2 if named == "sessions" else 1
    years = dict.fromkeys(YEARS, 2) if named == "sessions" else YEARS
    histories = [x * repeats for x in CAUGHT]
    data = cm.CaptureHistories(histories, occasion_covariates=table, **{named: years})
    assert data.occasion_covariates["rain"].tolist() == RAIN["rain"].repeat(repeats).tolist()


def test_what_only_happens_to_be_one_to_five_is_no_label():
    effort = pd.DataFrame({"effort": [2, 5, 1, 4, 3]}, index=[7, 3, 9, 0, 4])
    data = cm.CaptureHistories(CAUGHT, occasion_covariates=effort)
    assert data.occasion_covariates["effort"].tolist() == [2, 5, 1, 4, 3]


@pytest.mark.parametrize(("table", "times"), [(SHUFFLED, None), (RAIN, np.add(YEARS, 1))])
def test_years_that_are_not_the_studys_bring_a_warning(table, times):
    with pytest.warns(cm.InferenceWarning, match="taken in the order given"):
        cm.CaptureHistories(CAUGHT, times=times, occasion_covariates=table)


def test_labels_that_may_be_old_row_numbers_are_refused():
    with pytest.raises(cm.DataError, match="labels or old row numbers"):
        cm.CaptureHistories(
            CAUGHT, times=range(5), occasion_covariates=RAIN.set_axis([4, 3, 2, 1, 0])
        )


def test_covariates_indexed_by_animal_go_to_that_animal():
    weight = pd.Series({"c": 3, "a": 1, "b": 2})
    for table in (weight.to_frame("weight"), {"weight": weight}):
        data = cm.CaptureHistories(CAUGHT, ids=["a", "b", "c"], covariates=table)
        assert data.covariates["weight"].tolist() == [1, 2, 3]


@pytest.mark.parametrize("dims", [("sex", "year"), ("year", "sex")])
@pytest.mark.parametrize("is_expression", [False, True])
def test_a_variable_of_the_users_goes_by_its_labels(dims, is_expression):
    with pm.Model(coords={"sex": ["M", "F"], "year": [4, 3, 2, 1]}) as model, quiet():
        value = pm.Beta("v", 1, 1, dims=dims)
        phi = value**1.0 if is_expression else value
        data = draw("cormack", "group").data
        cm.build_model("cormack", data, {"phi": phi}, phi="~sex * time", prefix="d")
    values = np.arange(1, 9).reshape([len(model.coords[x]) for x in dims]) / 10
    found = model["d::phi"].eval({value: values}, mode="FAST_COMPILE")
    np.testing.assert_allclose(found, (values if dims[0] == "sex" else values.T)[::-1, ::-1])


def test_a_variable_with_other_labels_brings_a_warning():
    with pm.Model(coords={"sex": ["male", "female"]}):
        phi = pm.Beta("v", 1, 1, dims="sex")
        with pytest.warns(cm.InferenceWarning, match="male, female, and those of phi are F, M"):
            cm.build_model(
                "cormack", draw("cormack", "group").data, {"phi": phi}, phi="~sex", prefix="d"
            )


@pytest.mark.parametrize("nested", [dict, pd.DataFrame])
def test_each_groups_covariate_goes_by_its_own_index(nested):
    rain = nested({"F": SHUFFLED["rain"], "M": 2 * SHUFFLED["rain"]})
    data = cm.CaptureHistories(
        CAUGHT, covariates={"sex": list("FMF")}, times=YEARS, occasion_covariates={"rain": rain}
    )
    assert data.occasion_covariates.query("sex == 'F'")["rain"].tolist() == RAIN["rain"].tolist()


MONTHS = pd.date_range("2000-11-01", periods=5, freq="MS")


@pytest.mark.parametrize(
    "clock",
    [
        {"date": MONTHS},
        {"when": MONTHS.strftime("%b %Y")},
        {"data": MONTHS.strftime("%d/%m/%Y")},
        {"year": MONTHS.year, "month": MONTHS.month},
        {"Year": [2001, 2002, 2003, 2004, 2050]},
        {"occasion": [1, 2, 3, 4, 5]},
    ],
)
def test_a_clock_that_cannot_be_matched_must_be_in_order(clock):
    table = pd.DataFrame(clock).assign(rain=[3, 1, 4, 1, 5])
    cm.CaptureHistories(CAUGHT, times=YEARS, occasion_covariates=table)
    with pytest.warns(cm.InferenceWarning, match="out of order"):
        cm.CaptureHistories(CAUGHT, times=YEARS, occasion_covariates=table[::-1])


def test_a_covariate_that_happens_to_hold_the_times_is_no_label():
    nights = [6, 2, 10, 4, 8]
    data = cm.CaptureHistories(CAUGHT, times=sorted(nights), occasion_covariates={"nights": nights})
    assert data.occasion_covariates["nights"].tolist() == nights


def test_a_column_of_ids_in_another_order_brings_a_warning():
    with pytest.warns(cm.InferenceWarning, match="set_index"):
        cm.CaptureHistories(CAUGHT, ids=list("abc"), covariates={"id": list("cab"), "w": [3, 1, 2]})
