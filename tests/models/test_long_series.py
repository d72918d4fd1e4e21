"""Studies of many occasions: the likelihood stays exact, and its cost grows in proportion."""

import warnings

import numpy as np
import pandas as pd
import pymc as pm
import pytensor
import pytensor.tensor as pt
import pytest

import capture_models as cm
from capture_models._building import build_compact
from capture_models._graph.equal_elements import row_hashes
from capture_models._graph.evaluator import Evaluator
from capture_models.assessment._pair_cells import PairCells
from capture_models.components._condition.coded import Coded
from capture_models.components._model.built import density_of, starting_point
from capture_models.components._solvers.forward import Chain, forward
from capture_models.components._solvers.single_state import carried_forward, sum_backwards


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


@pytest.mark.parametrize("size", [1, 18, 19, 55, 1000])
def test_the_recursions_of_one_state_match_a_plain_loop(size):
    rng = np.random.default_rng(size)
    added, carry = rng.random((2, size + 1)), rng.random((2, size)) ** [[0.01], [4]]
    backwards, forwards = np.full((2, size + 1), 0.7), added.copy()
    for t in range(size):
        backwards[:, -t - 2] = added[:, -t - 2] + carry[:, -t - 1] * backwards[:, -t - 1]
        forwards[:, t + 1] += carry[:, t] * forwards[:, t]
    now, logs = pt.tensor(shape=added.shape), pt.tensor(shape=carry.shape)
    outputs = sum_backwards(now[:, :-1], logs, 0.7, size), carried_forward(now, logs, size + 1)
    found = evaluated([now, logs], outputs, [added, np.log(carry)])
    np.testing.assert_allclose(found[0], backwards[:, :-1], rtol=1e-10)
    np.testing.assert_allclose(found[1], forwards, rtol=1e-10)


def simulated(model, occasions, each=1):
    seasons = pd.DataFrame({"season": np.resize(["wet", "dry", "dry"], occasions)})
    rates = {"phi": 0.95, "p": 0.2}
    if model == "multistate":
        rates["psi"] = [[0.9, 0.1], [0.2, 0.8]]
    if model == "live_dead":
        rates = {"S": 0.95, "p": 0.2, "r": 0.3, "F": 0.97}
    return cm.simulate(
        model, released=each, occasions=occasions, occasion_covariates=seasons, **rates, seed=1
    )


def built_quietly(model, data, **options):
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")
        return build_compact(model, data, None, options)


def test_seasons_and_unequal_intervals_are_told_apart_in_a_long_study():
    """Intervals with the same matrices share their work, so any that differ must not."""
    occasions, rng = 300, np.random.default_rng(0)
    codes = rng.integers(1, 3, (30, occasions)) * (rng.random((30, occasions)) < 0.03)
    codes[:, 0] = rng.integers(1, 3, 30)
    is_wet, spans = np.arange(occasions) % 3 == 0, np.ones(occasions - 1, int)
    spans[[40, 170]] = 2
    data = cm.StateHistories(
        np.array(["0", "A", "B"])[codes],
        times=np.append(0, spans.cumsum()),
        occasion_covariates=pd.DataFrame({"season": np.where(is_wet, "wet", "dry")}),
    )
    fixed = {"phi[wet]": 0.99, "phi[dry]": 0.97, "psi[A, B]": 0.1, "psi[B, A]": 0.2}
    fixed |= {"p[A]": 0.02, "p[B]": 0.05}
    found = cm.mle("multistate", data, phi="~season", p="~state", fixed=fixed)

    transition = np.zeros((1, occasions - 1, 3, 3))
    for t, span in enumerate(spans):
        phi = 0.99 if is_wet[t] else 0.97
        step = [[0.9 * phi, 0.1 * phi, 1 - phi], [0.2 * phi, 0.8 * phi, 1 - phi], [0, 0, 1]]
        transition[0, t] = np.linalg.matrix_power(step, span)
    emission = np.broadcast_to([[0.98, 0.02, 0], [0.95, 0, 0.05], [1, 0, 0]], transition.shape)
    zeros = np.zeros(30, int)
    histories = Coded(codes, zeros, zeros + occasions - 1, zeros, zeros + 1)
    expected = plain_forward(histories, transition, emission, None).sum()
    assert found.minus2loglik == pytest.approx(-2 * expected, rel=1e-10)


def test_each_history_of_a_long_study_of_one_state_matches_a_plain_loop():
    data = cm.simulate("cormack", released=[8] + [0] * 598, phi=0.995, p=0.05, seed=1)
    built = built_quietly("cormack", data, fixed={"phi": 0.99, "p": 0.1})
    (table,) = density_of(built).function([built.likelihood.table])(np.zeros((1, 0)))
    transition = np.broadcast_to([[0.99, 0.01], [0, 1]], (1, 599, 2, 2))
    emission = np.broadcast_to([[0.9, 0.1], [1, 0]], transition.shape)
    zeros = np.zeros(len(data.freq), int)
    histories = Coded(data.histories, zeros, zeros + 599, zeros, data.freq)
    expected = plain_forward(histories, transition, emission, None)
    np.testing.assert_allclose(table[0, built.likelihood.units.cell], expected, rtol=1e-10)


def cost(model, data, options):
    """The array elements that all the histories take, and the nodes of their graph."""
    built = built_quietly(model, data, **options)
    density, table = density_of(built), built.likelihood.table
    evaluate = Evaluator(density.values, built.model.replace_rvs_by_values([table]))
    point = starting_point(built, density)
    evaluate([point[x].reshape(1, *y) for x, y in zip(density.slices, density.shapes)], 1)
    return evaluate.work, sum(x.owner is not None for x in pytensor.graph.ancestors([table]))


@pytest.mark.medium
@pytest.mark.parametrize(
    ("model", "options"),
    [
        ("cormack", {"p": "~season + mixture"}),
        ("multistate", {"phi": "~trend"}),
        ("live_dead", {"S": "~trend"}),
    ],
)
def test_the_cost_grows_no_faster_than_the_occasions_or_the_animals(model, options):
    work, nodes = cost(model, simulated(model, 250), options)
    longer, more_nodes = cost(model, simulated(model, 1000), options)
    assert longer < 5 * work  # where the square would give 16
    assert more_nodes < 2 * nodes
    assert cost(model, simulated(model, 250, each=4), options)[0] < 4.5 * work


def test_intervals_that_are_alike_share_their_work():
    data = simulated("multistate", 400)
    by_season, by_trend = (cost("multistate", data, {"phi": x})[0] for x in ("~season", "~trend"))
    assert by_season < by_trend / 2


@pytest.mark.parametrize("least", [0, 1])
def test_the_cells_of_a_long_table_are_pooled_and_hold_every_pair(least):
    short = PairCells(3, least)
    assert short.labels("abc")[-1] == ["c, c", "b, c"][least]
    cells, labels = PairCells(1000, least), range(1, 1001)
    counts = dict(zip(cells.labels(labels), cells.count(*np.triu_indices(1000, least))))
    assert len(counts) < 250
    assert sum(counts.values()) == (1000 - least) * (1001 - least) // 2
    assert counts["51 to 100, 4-7 later"] == 50 * 4
    assert min(counts.values()) > 0


@pytest.mark.slow
@pytest.mark.long
def test_a_bare_sample_of_a_long_study_agrees_with_fit():
    data = simulated("multistate", 300)
    ours = cm.fit("multistate", data, seed=1).summary("phi").iloc[0]
    with cm.build_model("multistate", data):
        draws = pm.sample(500, tune=500, chains=1, random_seed=1, progressbar=False).posterior[
            "phi"
        ]
    assert float(draws.mean()) == pytest.approx(ours["mean"], abs=4 * ours["sd"] / np.sqrt(150))
