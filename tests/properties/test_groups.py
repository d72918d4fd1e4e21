"""With everything crossed by a group, the maximum is that of the groups fitted apart."""

from dataclasses import replace

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from properties.answers import OF_AN_ERROR, examples, maximum
from properties.studies import draw, features_of, with_losses
from properties.table import cases_for
from scipy import stats

from capture_models._registry import ZOO
from capture_models.components import Parameter
from capture_models.observations import _has as has

SEXES = ("F", "M")


def both_sexes(name, variant, seed, lost):
    """`lost` is the chance of a loss on capture for each sex."""
    features = {"group", "times"} & set(features_of(name))
    study = draw(name, *sorted(features), seed=seed, variant=variant)
    if "losses" in features_of(name):
        chance = study.data.covariates["sex"].map(dict(zip(SEXES, lost))).to_numpy(float)
        study = replace(study, data=with_losses(study.data, np.random.default_rng(seed), chance))
    if has.places(study.data):  # a mask that is chosen for us follows each sex's own movements
        study = study.with_options(buffer=100, spacing=20)
    return study


def shared_values(name, together):
    """Parameters that take no formula cannot be crossed, so each sex is fitted with them held."""
    held = {}
    for row, (value, _) in together.rows.items():
        quantity = ZOO[name].quantity(row[0])
        has_no_formula = isinstance(quantity, Parameter) and not quantity.link
        is_of_formula = row[0].endswith("_coef")
        if has_no_formula and not (quantity.is_size or is_of_formula or set(row) & set(SEXES)):
            held[f"{row[0]}[{', '.join(row[1:])}]" if row[1:] else row[0]] = value
    return held


def rows_of(sex, together):
    """That sex's rows, as a fit to it alone would name them."""
    return {
        (row[0].removesuffix("_group"), *(x for x in row[1:] if x != sex)): figures
        for row, figures in together.rows.items()
        if sex in row
    }


def assert_same_apart(name, variant, seed, lost):
    study = both_sexes(name, variant, seed, lost)
    together = maximum(study)
    held = shared_values(name, together)
    options = study.options | dict.fromkeys(["strata"] if "strata" in study.options else [])
    options |= draw(name, variant=variant).options | ({"fixed": held} if held else {})
    apart = {
        sex: maximum(replace(study, data=study.data.subset({"sex": sex}), options=options))
        for sex in SEXES
    }
    total = sum(x.minus2loglik for x in apart.values())
    if has.places(study.data):  # one density is shared out, so the split of the catch is data too
        counts = study.data.covariates["sex"].value_counts().to_numpy()
        total += 2 * stats.multinomial.logpmf(counts, counts.sum(), counts / counts.sum())
    assert together.minus2loglik == pytest.approx(total, abs=1e-4)
    for sex, alone in apart.items():
        rows = {row: x for row, x in rows_of(sex, together).items() if row in alone.rows}
        assert len(rows) >= len(study.formulas)
        for row, (value, error) in rows.items():
            margin = 5 * OF_AN_ERROR * np.nan_to_num(error) + 1e-6
            assert alone.rows[row][0] == pytest.approx(value, abs=margin, nan_ok=True), (sex, row)
            if not held:
                assert alone.rows[row][1] == pytest.approx(error, rel=0.01, nan_ok=True), (sex, row)
    for row, (value, error) in together.rows.items():
        if ZOO[name].quantity(row[0]).range == "count" and not set(row) & set(SEXES):
            total = sum(x.rows[row][0] for x in apart.values())
            assert value == pytest.approx(total, abs=0.01 * np.nan_to_num(error) + 1e-3), row


@pytest.mark.slow
@pytest.mark.parametrize(("name", "variant"), cases_for("groups"))
def test_groups_with_losses_in_only_one_are_as_if_fitted_apart(name, variant):
    assert_same_apart(name, variant, seed=1, lost=(0, 0.3))


@pytest.mark.slow
@pytest.mark.long
@pytest.mark.parametrize(("name", "variant"), cases_for("groups"))
@examples(3)
@given(seed=st.integers(2, 1000), lost=st.tuples(st.floats(0.05, 0.3), st.floats(0, 0.3)))
def test_any_groups_are_as_if_fitted_apart(name, variant, seed, lost):
    assert_same_apart(name, variant, seed, lost)
