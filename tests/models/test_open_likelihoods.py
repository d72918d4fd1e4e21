"""The open models' history probabilities, against enumeration."""

import brute_force
import numpy as np
import pytest
from helpers import row_probabilities
from hypothesis import given, settings
from hypothesis import strategies as st

import capture_models as cm


@st.composite
def cases(draw):
    size = draw(st.integers(3, 5))

    def numbers(count, low, high):
        return np.array(draw(st.lists(st.floats(low, high), min_size=count, max_size=count)))

    entry = numbers(size, 0.05, 1)
    times = np.cumsum(numbers(size, 0.3, 3))
    return times, numbers(size - 1, 0.02, 0.98), numbers(size, 0.02, 0.98), entry / entry.sum()


@given(cases())
@pytest.mark.medium
def test_cormack(case):
    times, phi, p, _ = case
    histories = [h for h in brute_force.all_histories(len(p)) if any(h[:-1])]
    data = cm.CaptureHistories(histories, times=times)
    found, _ = row_probabilities("cormack", data, {"phi": phi, "p": p[1:]}, phi="~time", p="~time")
    expected = [brute_force.cormack(h, phi ** np.diff(times), p) for h in histories]
    assert found == pytest.approx(expected)
    assert np.bincount(data.histories.argmax(1), found) == pytest.approx(1)


@settings(max_examples=12)
@given(cases())
@pytest.mark.medium
def test_jolly_seber(case):
    times, phi, p, entry = case
    histories, survive = brute_force.all_histories(len(p)), phi ** np.diff(times)
    data, point = cm.CaptureHistories(histories, times=times), {"phi": phi, "p": p, "entry": entry}
    found, (q,) = row_probabilities(
        "jolly_seber",
        data,
        point,
        phi="~time",
        p="~time",
        priors={"entry": cm.Prior("Dirichlet", a=1)},
    )
    expected = [brute_force.jolly_seber(h, survive, p, entry) for h in histories]
    assert found.sum() == pytest.approx(1)
    assert found * (1 - q) == pytest.approx(expected)
    assert q == pytest.approx(brute_force.jolly_seber([0] * len(p), survive, p, entry))


def test_a_loss_on_capture_ends_the_history():
    data = cm.CaptureHistories(["1010", "1010"], [-1, 1])
    found, _ = row_probabilities("cormack", data, {"phi": 0.8, "p": 0.3})
    reached = 0.8 * 0.7 * 0.8 * 0.3
    assert found == pytest.approx([reached, reached * (1 - 0.8 * 0.3)])


def test_forty_occasions():
    history = [1, 0, 1] + [0] * 37
    found, _ = row_probabilities(
        "cormack", cm.CaptureHistories([history]), {"phi": 0.99, "p": 0.05}
    )
    assert found == pytest.approx(
        brute_force.cormack(history, np.full(39, 0.99), np.full(40, 0.05))
    )


def test_probit_link_and_user_units():
    from scipy.stats import norm

    data = cm.CaptureHistories(["110", "100", "111"], covariates={"x": [1.0, 2, 3]})
    point = {"phi_coef_standardised": [0.5, 0.3], "p": 0.4}
    found, _ = row_probabilities("cormack", data, point, phi="~x", link="probit")
    phi = norm.cdf(0.5 + 0.3 * np.array([-1, 0, 1]) / np.std([1, 2, 3]))
    expected = [brute_force.cormack(h, [s, s], [0.4] * 3) for h, s in zip(data.histories, phi)]
    assert found == pytest.approx(expected)
