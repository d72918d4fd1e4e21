"""A covariate may be measured from any origin and on any scale, with squares and products too."""

from functools import cache

import numpy as np
import pandas as pd
import pytest
from hypothesis import example, given
from hypothesis import strategies as st
from properties.answers import assert_same, examples, is_coefficient, maximum, posterior
from properties.studies import draw, features_of, variant_using
from properties.table import cases_for, models_for, why_exempt

from capture_models._registry import ZOO, default_options, formula_parameters
from capture_models.observations import _has as has

# The covariate of each kind, by the feature that adds it.
OF_FEATURE = {"covariate": "weight", "occasion_covariate": "rain"}
SHAPES = ["~{x}", "~{x} + I({x}**2)", "~sex * {x}", "~sex * ({x} + I({x}**2))"]
VALUES = np.array([-1.0, 0.1, 0.85])
EITHER_WAY = pytest.mark.parametrize("fitted", [maximum, posterior])
SHIFTS = st.floats(5, 2000) | st.floats(-2000, -5)
SCALES = st.floats(0.05, 1000) | st.floats(-1000, -0.05)


def covariates_for(name, parameter):
    if "cell" in parameter.varies_over:
        return ["cover"]
    found = [x for feature, x in OF_FEATURE.items() if feature in features_of(name)]
    return [*found, "bait"] if has.places(draw(name).data) else found


FORMULAS = [
    (name, parameter.name, covariate)
    for name in models_for("origin")
    for parameter in formula_parameters(ZOO[name])
    for covariate in covariates_for(name, parameter)
]
WITH_LIST = [x for x in cases_for("origin") if "covariates" in default_options(ZOO[x[0]].builder)]


def first_of_each_in_ci():
    """Each formula with one kind of covariate. The other kinds are left to the long tests."""
    for name, parameter, covariate in FORMULAS:
        is_first = covariate == covariates_for(name, ZOO[name].quantity(parameter))[0]
        yield pytest.param(name, parameter, covariate, marks=[] if is_first else [pytest.mark.long])


def test_every_formula_is_tried_with_some_covariate():
    for name in models_for("origin"):
        tried = {parameter for model, parameter, _ in FORMULAS if model == name}
        assert tried == {parameter.name for parameter in formula_parameters(ZOO[name])}
        assert tried or name in dict(WITH_LIST)


@cache
def study_with(name, parameter, covariate):
    features = [feature for feature, x in OF_FEATURE.items() if x == covariate]
    study = draw(name, "group", *features, variant=variant_using(name, parameter))
    # Only the formula under test tells the sexes apart, which keeps the fits small.
    study = study.with_options(**draw(name, variant=variant_using(name, parameter)).options)
    if has.places(study.data):
        traps = study.data.traps
        cells = pd.DataFrame(np.mgrid[-70:161:20, -70:161:20].reshape(2, -1).T, columns=["x", "y"])
        study = study.with_data(traps=traps.assign(bait=1.4 * np.sin(np.arange(len(traps)))))
        study = study.with_options(
            mask=cells.assign(cover=1.4 * np.sin(cells.x / 50 + cells.y / 90))
        )
    return study


def measured_otherwise(study, covariate, shift, scale):
    def changed(table):
        return table.assign(**{covariate: shift + scale * table[covariate]})

    if covariate in study.options.get("mask", ()):
        return study.with_options(mask=changed(study.options["mask"]))
    for key in ("covariates", "occasion_covariates", "traps"):
        if covariate in getattr(study.data, key, ()):
            return study.with_data(**{key: changed(getattr(study.data, key))})
    raise AssertionError(f"The study has no {covariate}.")


def assert_same_from_other_origin(study, covariate, fitted, shift, scale):
    def kept(variable):
        return not is_coefficient(study.name, variable)

    other = measured_otherwise(study, covariate, shift, scale)
    found = fitted(other, (covariate, shift + scale * VALUES))
    assert_same(found.only(kept), fitted(study, (covariate, VALUES)).only(kept))


def with_shape(name, parameter, covariate, shape):
    quantity = ZOO[name].quantity(parameter)
    if "cell" in quantity.varies_over:  # the density of a place belongs to no animal
        shape = shape.replace("sex", "y")
    formula = shape.format(x=covariate)
    if "to" in quantity.varies_over:
        formula += " + state"
    return study_with(name, parameter, covariate).with_options(**{parameter: formula})


@pytest.mark.slow
@EITHER_WAY
@pytest.mark.parametrize(("name", "parameter", "covariate"), list(first_of_each_in_ci()))
def test_a_curve_for_each_group_is_the_same_far_from_zero(name, parameter, covariate, fitted):
    study = with_shape(name, parameter, covariate, "~sex * {x} + I({x}**2)")
    assert_same_from_other_origin(study, covariate, fitted, shift=75, scale=2)


@pytest.mark.slow
@pytest.mark.long
@EITHER_WAY
@pytest.mark.parametrize("name", sorted({name for name, *_ in FORMULAS}))
@examples(4)
@given(data=st.data(), shape=st.sampled_from(SHAPES), shift=SHIFTS, scale=SCALES)
def test_any_origin_and_scale_give_the_same_answer(name, fitted, data, shape, shift, scale):
    _, parameter, covariate = data.draw(st.sampled_from([x for x in FORMULAS if x[0] == name]))
    study = with_shape(name, parameter, covariate, shape)
    assert_same_from_other_origin(study, covariate, fitted, shift, scale)


@EITHER_WAY
@pytest.mark.parametrize("formula", ["~weight * rain", "~poly(weight, 2) + weight:rain + rain"])
def test_a_product_of_two_covariates_is_the_same_from_any_origins(formula, fitted):
    study = draw("cormack", "covariate", "occasion_covariate").with_options(phi=formula)
    study = measured_otherwise(study, "rain", 800, 150)
    assert_same_from_other_origin(study, "weight", fitted, shift=75, scale=-2)


@EITHER_WAY
@pytest.mark.parametrize(("name", "variant"), WITH_LIST)
@examples(3)
@given(shift=SHIFTS, scale=SCALES)
@example(shift=75, scale=2)
def test_a_list_of_covariates_may_be_measured_otherwise(name, variant, fitted, shift, scale):
    if fitted is posterior and (reason := why_exempt(name, variant, "origin")):
        pytest.skip(reason)
    assert_same_from_other_origin(draw(name, variant=variant), "rain", fitted, shift, scale)


@pytest.mark.slow
@EITHER_WAY
def test_a_surface_of_density_is_the_same_in_any_grid_of_coordinates(fitted):
    study = study_with("spatial", "D", "cover").with_options(D="~x * y + I(x**2) + I(y**2)")

    def on_national_grid(table):
        return table.assign(x=table["x"] + 500_000, y=table["y"] + 6_200_000)

    def kept(variable):
        return not is_coefficient("spatial", variable)

    moved = study.with_data(traps=on_national_grid(study.data.traps))
    moved = moved.with_options(mask=on_national_grid(study.options["mask"]))
    at = np.array([0.0, 50.0, 90.0])
    assert_same(fitted(moved, ("x", at + 500_000)).only(kept), fitted(study, ("x", at)).only(kept))
