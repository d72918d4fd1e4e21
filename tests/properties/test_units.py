"""Days or years, metres or kilometres, hours or minutes of effort: the same answer, converted."""

from dataclasses import replace
from functools import cache

import numpy as np
import pytest
from helpers import draws_of, quiet_fit
from hypothesis import example, given
from hypothesis import strategies as st
from properties.answers import assert_same, examples, is_coefficient, maximum, posterior
from properties.studies import arguments_of, draw, features_of
from properties.table import cases_for

from capture_models._registry import ZOO
from capture_models.observations import _has as has

BY_TIME = [x for x in cases_for("units") if "times" in features_of(x[0])]
BY_DISTANCE = [x for x in cases_for("units") if has.places(draw(x[0]).data)]
BY_EFFORT = [x for x in cases_for("units") if "effort" in draw(x[0], variant=x[1]).options]
EITHER_WAY = pytest.mark.parametrize("fitted", [maximum, posterior])
# How many of the new unit make one of the old: from weekly trips in years, to years in days.
FACTORS = st.floats(1 / 52, 365).filter(lambda x: abs(np.log(x)) > 0.5)


def test_every_model_with_units_is_tried_in_others():
    tried = {name for name, _ in BY_TIME + BY_DISTANCE + BY_EFFORT}
    assert tried == {name for name, _ in cases_for("units")}


def in_other_time(study, factor, start=0.0):
    key = "session_times" if has.sessions(study.data) else "times"
    times = np.asarray(arguments_of(study.data)[key], float)
    return study.with_data(**{key: start + factor * times})


def per_old_unit(name, factor):
    """A chance or a factor is raised to a power, and a rate of events is multiplied."""

    def convert(variable, value):
        quantity = ZOO[name].quantity(variable)
        if not quantity.per_time:
            return value
        return value * factor if "to" in quantity.varies_over else value**factor

    return convert


def is_convertible(study, variable):
    """Recruits are growth less survival, and moves over a unit follow from their rates."""
    quantity = ZOO[study.name].quantity(variable)
    is_difference = quantity.per_time and bool(quantity.if_negative)
    is_from_rates = quantity.range == "shares" and "transitions" in study.options
    return not (is_difference or is_from_rates or is_coefficient(study.name, variable))


def assert_same_in_other_time(study, fitted, factor, start=0.0, expected=None):
    def kept(variable):
        return is_convertible(study, variable)

    if fitted is posterior and study.options.get("growth"):
        pytest.skip("its prior is cut off at phi, which moves the mode; it is sampled below")
    found = fitted(in_other_time(study, factor, start)).only(kept)
    expected = (expected or fitted(study)).only(kept)
    # The end of a study of deaths has no label but its time.
    assert [row[0] for row in found.rows] == [row[0] for row in expected.rows]
    found = replace(found, rows=dict(zip(expected.rows, found.rows.values())))
    assert_same(found.converted(per_old_unit(study.name, factor)), expected)


@pytest.mark.slow
@pytest.mark.parametrize("factor", [1 / 52, 365])
def test_the_posterior_of_growth_is_the_same_in_other_time(factor):
    study = draw("pradel", "times")
    plain, other = (quiet_fit("pradel", x.data) for x in (study, in_other_time(study, factor)))
    for name in ("growth", "phi"):
        one, two = draws_of(plain, name), draws_of(other, name) ** factor
        ess = np.array([x.summary().loc[name, "ess"] for x in (plain, other)])
        assert two.mean() == pytest.approx(one.mean(), abs=4 * one.std() * (1 / ess).sum() ** 0.5)


@cache
def timed(name, variant, fitted):
    features = {"group", "times", "losses"} & set(features_of(name))
    study = draw(name, *sorted(features), variant=variant)
    return study, fitted(study)


@pytest.mark.slow
@EITHER_WAY
@pytest.mark.parametrize(("name", "variant"), BY_TIME)
@examples(2)
@given(factor=FACTORS, start=st.floats(0, 2000))
@example(factor=1 / 52, start=2020.0)
def test_the_unit_of_time_changes_nothing(name, variant, fitted, factor, start):
    study, expected = timed(name, variant, fitted)
    assert_same_in_other_time(study, fitted, factor, start, expected)


@pytest.mark.medium
@EITHER_WAY
@pytest.mark.parametrize(("name", "variant"), BY_TIME)
def test_monthly_trips_may_be_timed_in_years(name, variant, fitted):
    """With a survival of its own in each interval."""
    study = draw(name, "times", variant=variant)
    survival = next(x.name for x in ZOO[name].parameters if x.is_survival)
    # A constant recruitment beside a changing survival is another model in each unit.
    by_time = [survival, *(x for x in study.formulas if ZOO[name].quantity(x).if_negative)]
    assert_same_in_other_time(study.with_options(**dict.fromkeys(by_time, "~time")), fitted, 1 / 12)


def in_kilometres(study, east, north):
    traps = study.data.traps
    traps = traps.assign(x=(traps["x"] + east) / 1000, y=(traps["y"] + north) / 1000)
    lengths = {x: study.options[x] / 1000 for x in ("buffer", "spacing") if x in study.options}
    return study.with_data(traps=traps, units="km").with_options(**lengths)


@pytest.mark.slow
@EITHER_WAY
@pytest.mark.parametrize("options", [{}, {"buffer": 90, "spacing": 15, "sigma": "~rain"}], ids=str)
@pytest.mark.parametrize(("name", "variant"), BY_DISTANCE)
def test_the_unit_of_distance_changes_nothing(name, variant, options, fitted):
    study = draw(name, "occasion_covariate", variant=variant).with_options(**options)

    def kept(variable):
        return not is_coefficient(name, variable)

    found = fitted(in_kilometres(study, 500_000, 6_200_000)).only(kept)
    in_metres = found.converted(lambda variable, x: 1000 * x if variable == "sigma" else x)
    assert_same(in_metres, fitted(study).only(kept))


@EITHER_WAY
@pytest.mark.parametrize(("name", "variant"), BY_EFFORT)
@examples(3)
@given(factor=FACTORS)
@example(factor=3600.0)
def test_the_unit_of_effort_changes_nothing(name, variant, fitted, factor):
    study = draw(name, "group", variant=variant)
    table = study.data.occasion_covariates
    found = fitted(study.with_data(occasion_covariates=table.assign(effort=factor * table.effort)))
    per_old = found.converted(lambda variable, x: factor * x if variable == "catchability" else x)
    assert_same(per_old, fitted(study))


@pytest.mark.slow
@EITHER_WAY
@pytest.mark.parametrize(("name", "variant"), BY_DISTANCE)
def test_the_unit_of_a_traps_effort_changes_only_the_hazard(name, variant, fitted):
    study = draw(name, variant=variant).with_options(detection="hazard_halfnormal", spacing=15)
    days = np.random.default_rng(1).choice([1.0, 2.0, 3.0], study.data.usage.shape)
    in_hours = fitted(study.with_data(usage=24 * days))
    per_day = in_hours.converted(lambda variable, x: 24 * x if variable == "g0" else x)
    assert_same(per_day, fitted(study.with_data(usage=days)))
