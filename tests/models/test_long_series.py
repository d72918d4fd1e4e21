"""Studies of many occasions: the likelihood stays exact, and its cost grows in proportion."""

import numpy as np
import pytensor
import pytensor.tensor as pt
import pytest

from capture_models._graph.equal_elements import row_hashes
from capture_models._graph.evaluator import Evaluator
from capture_models.components._condition.coded import Coded
from capture_models.components._solvers.forward import Chain, forward


def plain_forward(histories, transition, emission, opening):
    """One history and one interval at a time, in logs."""
    found = []
    for codes, start, end, profile in zip(
        histories.codes, histories.start, histories.end, histories.profile
    ):
        belief = np.eye(transition.shape[-1])[codes[start] - 1]
        if opening is not None:
            belief = opening[profile, start, :, codes[start]]
        with np.errstate(divide="ignore"):
            log = np.log(belief)
            for t in range(start, end):
                shown = 1 if codes[t + 1] < 0 else emission[profile, t, :, codes[t + 1]]
                log = np.logaddexp.reduce(log[:, None] + np.log(transition[profile, t] * shown))
        found.append(np.logaddexp.reduce(log))
    return np.array(found)


def random_chain(rng, occasions):
    """Two profiles, two living states and the dead. Code 3 leaves the state in doubt."""
    transition = np.zeros((2, occasions - 1, 3, 3))
    transition[:, :, :2], transition[:, :, 2, 2] = (
        rng.dirichlet([3, 3, 1], (2, occasions - 1, 2)),
        1,
    )
    emission = rng.random((2, occasions, 3, 4)) * [[1, 1, 0, 1], [1, 0, 1, 1], [1, 0, 0, 0]]
    emission /= emission.sum(-1, keepdims=True)
    return transition, emission[:, 1:], emission * rng.random((2, occasions, 3, 1))


def random_histories(rng, occasions, first_codes, count=14):
    """From no recapture to many, with dots, early ends, and one gap as long as the study."""
    chance = np.resize([0, 3 / occasions, 0.1, 0.6], count)[:, None]
    codes = (rng.random((count, occasions)) < chance) * rng.integers(1, 4, (count, occasions))
    codes[(rng.random(codes.shape) < 0.1) & (rng.random((count, 1)) < 0.3)] = -1
    codes[1, codes[1] > 0] = 3
    start = rng.integers(0, occasions, count)
    end = np.where(rng.random(count) < 0.3, rng.integers(start, occasions), occasions - 1)
    start[:2], end[:2], codes[0], codes[0, -1] = 0, occasions - 1, 0, 2
    codes[np.arange(count), start] = rng.choice(first_codes, count)
    weights = rng.integers(1, 4, count)
    return Coded(codes, start, end, rng.integers(0, 2, count), weights, {1: 0, 2: 1})


def evaluated(inputs, outputs, values):
    return [x[0] for x in Evaluator(inputs, outputs)([x[None] for x in values], 1)]


@pytest.mark.parametrize("has_opening", [False, True])
@pytest.mark.parametrize("occasions", [2, 3, 9, 65, 66, 1000])
def test_histories_of_any_length_match_a_plain_loop(occasions, has_opening):
    rng = np.random.default_rng(occasions)
    arrays = random_chain(rng, occasions)[: 2 + has_opening]
    histories = random_histories(rng, occasions, [1, 2, 3][: 2 + has_opening])
    tensors = [pt.tensor(shape=x.shape) for x in arrays]
    table, total = evaluated(tensors, forward(histories, Chain(*tensors)), arrays)
    expected = plain_forward(histories, *arrays, *([] if has_opening else [None]))
    np.testing.assert_allclose(table, expected, rtol=1e-10, atol=1e-12)
    assert total == pytest.approx(expected @ histories.weights, rel=1e-10)
    if occasions == 1000:  # the one gap is beyond the range of floating point
        assert expected[0] < -800


def test_the_gradient_passes_through_the_rescaling():
    rng = np.random.default_rng(0)
    arrays, histories = random_chain(rng, 300), random_histories(rng, 300, [1, 2, 3], count=6)
    tensors = [pt.tensor(shape=x.shape) for x in arrays]
    slopes = pytensor.grad(forward(histories, Chain(*tensors))[1], tensors)
    steps = [1e-6 * x * rng.normal(size=x.shape) for x in arrays]
    up, down = (
        plain_forward(histories, *(x + sign * step for x, step in zip(arrays, steps)))
        for sign in (1, -1)
    )
    found = sum((x * step).sum() for x, step in zip(evaluated(tensors, slopes, arrays), steps))
    assert found == pytest.approx((up - down) @ histories.weights / 2, rel=1e-5)


def test_elements_are_taken_as_equal_only_if_they_always_are():
    def kinds(tensor, is_data_fixed=False):
        (hashes,) = row_hashes([tensor], 1, is_data_fixed)
        return [hashes.tolist().index(x) for x in hashes]

    x, season = pt.tensor(shape=(2,)), np.array([0, 1, 0, 1])
    assert kinds(pt.exp(x)[season] * 2) == [0, 1, 0, 1]
    assert kinds(x[season] * np.array([1, 1, 2, 1])) == [0, 1, 2, 1]
    assert kinds(pt.concatenate([pt.exp(x), pt.sin(x)])) == [0, 1, 2, 3]
    assert kinds(x[season] - x[1 - season]) == [0, 1, 0, 1]
    assert kinds(x[np.array([[0, 1], [1, 0], [0, 1]])]) == [0, 1, 0]
    assert kinds(x[np.array([[0, 1], [0, 0], [1, 1]])].sum(1)) == [0, 1, 2]
    assert kinds(pt.cumsum(x[season])) == [0, 1, 2, 3]
    # These agree at most points, or at the data's present values, but need not.
    assert kinds(pt.switch(np.arange(4) > 100 * x[0], 1.0, 0.0)) == [0, 1, 2, 3]
    data = pytensor.shared(np.ones(4), shape=(4,))
    assert kinds(x[0] * data) == [0, 1, 2, 3]
    assert kinds(x[0] * data, is_data_fixed=True) == [0, 0, 0, 0]
    data.name = "rain"
    assert kinds(x[0] * data, is_data_fixed=True) == [0, 1, 2, 3]
