"""A formula means what it means in R, or is refused."""

import numpy as np
import pandas as pd
import pytest
from helpers import quiet
from hypothesis import given
from hypothesis import strategies as st

import capture_models as cm
from capture_models._formulas.parse import parse
from capture_models._formulas.syntax import Node, read

SIMULATED = cm.datasets.load("simulated_bowhead")


def terms(text):
    return [":".join(part.name for part in term) or "1" for term in parse("p", text).terms]


def maximum(p):
    with quiet():
        return cm.mle("cormack", SIMULATED, p=p)


@pytest.mark.parametrize(
    ("text", "expected"),
    [
        ("~a*b", "1 a b a:b"),
        ("~a:b + b*a", "1 b a a:b"),
        ("~(a + b + c)^2 - b:a", "1 a b c a:c b:c"),
        ("~a/b", "1 a a:b"),
        ("~(a + b)/c", "1 a b a:b:c"),
        ("~a + b %in% a", "1 a b:a"),
        ("~-1 + a", "a"),
        ("~a - 1", "a"),
        ("~0 + a + 1", "1 a"),
        ("constant", "1"),
        ("~wing.length + `a-b`", "1 wing.length a-b"),
    ],
)
def test_terms_are_r_s(text, expected):
    assert terms(text) == expected.split()


@pytest.mark.parametrize(
    ("text", "expected"),
    [
        ("-x^2", -9),
        ("2^x^2", 512),
        ("x^-1", 1 / 3),
        ("(-x)**2", 9),
        ("x - 1 - 1", 1),
        ("12 / x / 2", 2),
        ("x * 1e-1", 0.3),
        ("!x > 4 & x > 2", 1),
        ("x > 4 | (x == 3) == TRUE", 1),
    ],
)
def test_arithmetic_is_r_s(text, expected):
    (part,) = parse("p", f"~I({text})").terms[1]
    assert part.numbers(pd.DataFrame({"x": [3]}), {}) == pytest.approx([expected])


@pytest.mark.parametrize(
    "text",
    [
        "~effort trend",
        "~effort, trend",
        "~effort) + trend",
        "~effort; trend",
        "~effort # trend",
        "~effort + trend^2",
        "~effort*effort",
        "~effort - trend",
        "~effort + 2",
        "~effort > 3",
        "~-effort",
        "~log(effort, 2)",
        "~I(1 < effort < 3)",
        "~I(C(effort) * 2)",
        "~I(effort:trend)",
        "~I(group + 'A' == 'AA')",
        "~I(group == 1)",
        "~1 + (1|time) + (1|time)",
        "~(1|time) + (effort|time)",
        "~1|time + (1|group)",
        "~(1|time + group)",
        "~(0|time)",
        "~(offset(effort)|time)",
        "~I(effort > 3 || trend > 2)",
        "~",
        "~" + "(" * 290 + "effort",
    ],
)
def test_nothing_is_ignored(text):
    with pytest.raises(cm.ModelError):
        cm.build_model("cormack", SIMULATED, p=text)


def test_a_power_binds_before_a_minus():
    assert maximum("~exp(-(effort/20)^2)").aic == pytest.approx(1500.98, abs=0.005)


def test_brackets_tell_terms_apart():
    rows = maximum("~I(effort*(trend+1)) + I(effort*trend+1)").summary()
    assert len(rows.filter(like="p_coef[I(", axis=0)) == 2


def test_a_test_is_a_factor_so_both_its_values_get_a_slope():
    spelt_out = maximum("~effort + I(trend > 5):effort")
    assert maximum("~I(trend > 5):effort").minus2loglik == pytest.approx(spelt_out.minus2loglik)
    assert maximum("~0 + I(trend > 5)").n_parameters == 3


TREES = st.recursive(
    st.sampled_from([Node("name", "x"), Node("number", "2")]),
    lambda inner: (
        st.builds(Node, st.just("operator"), st.just("-"), st.tuples(inner))
        | st.builds(
            Node,
            st.just("operator"),
            st.sampled_from(["+", "-", "*", "/", "**", "<", "&"]),
            st.tuples(inner, inner),
        )
    ),
)


@given(st.lists(TREES, min_size=10, max_size=10))
def test_a_label_reads_back_as_its_own_expression(trees):
    assert [read(str(tree)) for tree in trees] == trees


def test_sums_of_times_make_clean_labels():
    times = np.cumsum([0, 1.3, 2.6])
    data = cm.CaptureHistories(["110", "101", "111", "100", "011"], [9, 4, 6, 12, 5], times=times)
    with quiet():
        assert "p[3.9]" in cm.mle("cormack", data, p="~time").summary().index
        assert "p[3.9]" in cm.mle("cormack", data, p="~C(trend)").summary().index
    assert data.pool({times[2]: 1.3}).labels == (0, 1.3)
    assert cm.OccasionCounts([5, 6], times=[0, sum([0.1] * 9, 0.1)]).labels == (0, 1)
