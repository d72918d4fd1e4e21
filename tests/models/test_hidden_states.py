"""The likelihoods with hidden states, against sums over every path that are written out here."""

from itertools import product

import numpy as np
import pymc as pm
import pytest
from helpers import Z, quiet, row_probabilities
from scipy.linalg import expm

import capture_models as cm
from capture_models._building import build_compact
from capture_models._graph.density import at_draws

SEEDS = range(3)


def over_paths(codes, start, end, opening, transition, emission):
    """opening[state] includes the first code. A code of -1 says nothing."""
    total = 0.0
    for path in product(range(len(opening)), repeat=end - start + 1):
        chance = opening[path[0]]
        for t, (a, b) in enumerate(zip(path, path[1:]), start):  # noqa: RUF007
            chance *= transition[t][a, b] * (codes[t + 1] < 0 or emission[t][b, codes[t + 1]])
        total += chance
    return total


def with_death(alive):
    return np.vstack([np.column_stack([alive, 1 - alive.sum(1)]), np.eye(len(alive) + 1)[-1]])


def every(symbols, length):
    return ["".join(x) for x in product(symbols, repeat=length)][1:]


def first_of(history):
    return len(history) - len(history.lstrip("0"))


def own_probabilities(*arguments, **options):
    with pm.Model() as model:
        pm.Normal("x")
        found = cm.components.hidden_states(*arguments, **options)
    table, total = (x[0] for x in at_draws(model, [found.table, found.total], {"x": np.zeros(1)}))
    assert total == pytest.approx(found.units.weights @ table)
    return np.exp(table[found.units.cell]), found


@pytest.mark.parametrize("seed", SEEDS)
def test_any_process_from_the_first_occasion(seed):
    rng, codes = np.random.default_rng(seed), np.array(list(product(range(3), repeat=4)))
    initial, transition = rng.dirichlet(np.ones(3)), rng.dirichlet(np.ones(3), (3, 3))
    emission = rng.dirichlet(np.ones(3), (4, 3))
    found, _ = own_probabilities(codes, initial, transition, emission, start="first_occasion")
    rest = transition, emission[1:]
    assert found.sum() == pytest.approx(1)
    assert found == pytest.approx(
        [over_paths(x, 0, 3, initial * emission[0, :, x[0]], *rest) for x in codes]
    )


@pytest.mark.parametrize("seed", SEEDS)
def test_any_process_by_animal_with_dots(seed):
    rng = np.random.default_rng(seed)
    codes = rng.integers(-1, 3, (30, 5))
    codes[np.arange(30), rng.integers(5, size=30)] = 2
    initial, transition = rng.dirichlet(np.ones(3), 5), rng.dirichlet(np.ones(3), (30, 1, 3))
    emission = rng.dirichlet(np.ones(3), 3)
    expected = []
    for x, own, t in zip(codes, transition, (codes > 0).argmax(1)):
        opening = initial[t] * emission[:, x[t]] / (1 - emission[:, 0])
        expected.append(over_paths(x, t, 4, opening, [own[0]] * 4, [emission] * 4))
    assert own_probabilities(codes, initial, transition, emission)[0] == pytest.approx(expected)


def test_a_long_history_does_not_underflow():
    emission = np.array([[1 - 1e-6, 1e-6]] * 2)
    with pm.Model() as model:
        pm.Normal("x")
        found = cm.components.hidden_states(np.ones((1, 70)), None, np.full((2, 2), 0.5), emission)
    total = at_draws(model, [found.total], {"x": np.zeros(1)})[0]
    assert total == pytest.approx(69 * np.log(1e-6))


@pytest.mark.parametrize(
    ("transition", "emission", "message"),
    [
        ([[0.8, 0], [0.2, 1]], [[0.5, 0.5], [1, 0]], "transposed"),
        ([[0.8, 0.2], [0, 1]], [[0.5, 0.5]] * 3, r"emission has shape \(3, 2\)"),
        ([[[0.8, 0.2], [0, 1]]] * 6, [[0.5, 0.5], [1, 0]], "5 times"),
        ([[0.8, 0.2], [0, 1]], [[1], [1]], "a column for each code"),
    ],
)
def test_a_wrong_process_is_refused(transition, emission, message):
    with pytest.raises(cm.ModelError, match=message):
        own_probabilities(cm.datasets.load("hare"), [1, 0], transition, emission)


def random_rates(rng, size, intervals):
    shape = size, intervals
    psi = rng.dirichlet(np.ones(size), (intervals, size))
    return {"phi": rng.uniform(0.3, 1, shape), "p": rng.uniform(0.1, 0.9, shape), "psi": psi}


BY_TIME = {"phi": "~state*time", "p": "~state*time", "psi": "~state:to:time"}


@pytest.mark.parametrize("seed", SEEDS)
def test_multistate_with_a_hidden_state_a_gap_and_losses(seed):
    rng, histories = np.random.default_rng(seed), [x for x in every("012", 4) if first_of(x) < 3]
    point, spans = random_rates(rng, 3, 3), [(1, 1), (1, 2), (1, 1)]
    seen = np.vstack([point["p"][:2], np.zeros(3)])
    point["p"] = seen[:2]
    moves = [point["phi"][:, [t]] ** span * point["psi"][t] for t, (span, _) in enumerate(spans)]
    transition = [with_death(np.linalg.matrix_power(x, n)) for x, (_, n) in zip(moves, spans)]
    emission = [np.column_stack([1 - np.append(p, 0), np.eye(4, 2) * p[:2]]) for p in seen.T]

    def both(histories, freq):
        data = cm.StateHistories(histories, freq, times=[0, 1, 3, 4])
        found = row_probabilities("multistate", data, point, unobservable=["away"], **BY_TIME)[0]
        for text, n, chance in zip(histories, freq, found, strict=True):
            codes, t = ["012.".index(x) if x != "." else -1 for x in text], first_of(text)
            end = len(text.rstrip("0")) - 1 if n < 0 else 3
            opening = np.eye(4)[codes[t] - 1]
            assert chance == pytest.approx(over_paths(codes, t, end, opening, transition, emission))
        return found

    assert both(histories, [1] * len(histories)).sum() == pytest.approx(
        6
    )  # three cohorts, two states
    both(["1.20", "1020", "2100", "10.1", "0120"], [1, -1, -2, 3, 1])


@pytest.mark.parametrize("seed", SEEDS)
def test_multistate_with_unknown_states(seed):
    rng, histories = np.random.default_rng(seed), every("0123", 3)
    point = random_rates(rng, 2, 2) | {
        "recognised": rng.random(2),
        "initial": rng.dirichlet([1, 1]),
    }
    data = cm.StateHistories(histories, unknown="3")
    found = row_probabilities("multistate", data, point, **BY_TIME)[0]
    shown = np.column_stack([[0, 0], np.diag(point["recognised"]), 1 - point["recognised"]])
    emission = [
        np.vstack([p[:, None] * shown + np.outer(1 - p, [1, 0, 0, 0]), [1, 0, 0, 0]])
        for p in point["p"].T
    ]
    transition = [with_death(point["phi"][:, [t]] * point["psi"][t]) for t in range(2)]
    for text, chance in zip(histories, found, strict=True):
        codes, t = list(map(int, text)), first_of(text)
        opening = np.append(point["initial"] * shown[:, codes[t]], 0)
        assert chance == pytest.approx(over_paths(codes, t, 2, opening, transition, emission))
    assert found.sum() == pytest.approx(3)


@pytest.mark.parametrize("seed", SEEDS)
def test_rates_are_a_matrix_exponential(seed):
    rng, times = np.random.default_rng(seed), np.array([0, 0.4, 7.3])
    rates, phi = rng.exponential(0.5, (3, 3)) * ~np.eye(3, dtype=bool), rng.uniform(0.7, 1, 3)
    data = cm.StateHistories(
        histories := [x for x in every("0123", 3) if first_of(x) < 2], times=times
    )
    point = {"phi": phi, "p": 0.6, "psi_rate": rates[rates > 0]}
    found = row_probabilities("multistate", data, point, phi="~state", transitions="rates")[0]
    generator = rates - np.diag(rates.sum(1) - np.log(phi))
    transition = [with_death(expm(generator * span)) for span in np.diff(times)]
    emission = [np.column_stack([[0.4, 0.4, 0.4, 1], 0.6 * np.eye(4, 3)])] * 2
    for text, chance in zip(histories, found, strict=True):
        codes, t = list(map(int, text)), first_of(text)
        opening = np.eye(4)[codes[t] - 1]
        assert chance == pytest.approx(over_paths(codes, t, 2, opening, transition, emission))


@pytest.mark.parametrize("seed", SEEDS)
def test_robust_design(seed):
    rng, parts = np.random.default_rng(seed), [slice(0, 2), slice(2, 3), slice(3, 6)]
    p, (phi, leave, stay) = rng.uniform(0.2, 0.8, 2), rng.uniform(0.2, 0.9, 3)
    data = cm.CaptureHistories(histories := every("01", 6), sessions=[2, 1, 3], times=[0, 2, 6])
    point = {"p": p, "phi": phi, "leave": leave, "stay_away": stay}
    found = row_probabilities("robust", data, point, p="~b", emigration="markov")[0]
    step = phi**2 * np.array([[1 - leave, leave], [1 - stay, stay]])
    transition = [with_death(step), with_death(step @ step)]

    def chance_of(text):
        rates = [p[int("1" in text[:i])] for i in range(len(text))]
        return np.prod([x if seen == "1" else 1 - x for x, seen in zip(rates, text)])

    for text, chance in zip(histories, found, strict=True):
        own = [text[part] for part in parts]
        t = next(i for i, x in enumerate(own) if "1" in x)
        emission = [np.array([[chance_of(x)], ["1" not in x], ["1" not in x]]) for x in own[1:]]
        opening = np.eye(3)[0] * chance_of(own[t]) / (1 - chance_of("0" * len(own[t])))
        assert chance == pytest.approx(over_paths([0] * 3, t, 2, opening, transition, emission))
    assert found.sum() == pytest.approx(3)


def live_dead_histories(size, recaptures=True):
    """Every history, as its live captures and the interval of its recovery, if any."""
    for alive, died in product(every("01", size), range(size + 1)):
        if len(alive.rstrip("0")) - 1 <= died and (recaptures or alive.count("1") == 1):
            yield alive, died, "".join(x + "01"[t == died] for t, x in enumerate(alive))


@pytest.mark.parametrize("seed", SEEDS)
def test_live_dead(seed):
    rng, times, cases = np.random.default_rng(seed), [0, 1, 3, 3.5], list(live_dead_histories(3))
    point = {name: rng.uniform(0.2, 0.9, 3 if name in "Sr" else 2) for name in "SprF"}
    data = cm.LiveDeadHistories([x[2] for x in cases], times=times)
    found = row_probabilities("live_dead", data, point, **dict.fromkeys(point, "~time"))[0]
    S, F, p = point["S"] ** np.diff(times), point["F"] ** np.diff(times)[:2], point["p"]
    for (alive, died, _), chance in zip(cases, found, strict=True):
        t, total = first_of(alive), 0
        # By the interval in which it dies, 3 for none; and that in which it leaves, 2 for none.
        for dies, leaves in product(range(t, 4), range(t, 3)):
            path = (
                S[t:dies].prod()
                * np.append(1 - S, 1)[dies]
                * F[t:leaves].prod()
                * np.append(1 - F, 1)[leaves]
            )
            reported = np.append(point["r"], 0)[dies]
            path *= (1 - reported) if died == 3 else reported * (died == dies)
            for j in range(t + 1, 3):
                catch = p[j - 1] * (j <= min(dies, leaves))
                path *= catch if alive[j] == "1" else 1 - catch
            total += path
        assert chance == pytest.approx(total)
    assert found.sum() == pytest.approx(3)


@pytest.mark.parametrize("form", ["r", "f"])
def test_recovery(form):
    rng, times = np.random.default_rng(1), [0, 1, 3, 3.5]
    cases, S, r = list(live_dead_histories(3, False)), *rng.uniform(0.2, 0.9, (2, 3))
    survive = S ** np.diff(times)
    point = {"S": S, "r": r, "f": (1 - survive) * r}
    data = cm.LiveDeadHistories([x[2] for x in cases], times=times)
    found = row_probabilities("recovery", data, point, S="~time", **{form: "~time"})[0]
    for (alive, died, _), chance in zip(cases, found, strict=True):
        cells = [
            survive[first_of(alive) : j].prod() * point["f"][j] * (j >= first_of(alive))
            for j in range(3)
        ]
        assert chance == pytest.approx([*cells, 1 - sum(cells)][died])


def test_known_fates_with_gaps():
    data = cm.LiveDeadHistories(["100011", "001010", "110000", "101000"], times=[0, 1, 3, 6])
    found = row_probabilities("known_fate", data, {"S": [0.9, 0.8, 0.7]}, S="~time")[0]
    assert found == pytest.approx([0.9 * (1 - 0.7**3), 0.8**2 * 0.7**3, 0.1, 0.9 * 0.8**2])


@pytest.mark.parametrize("form", ["growth", "recruitment", "seniority"])
def test_pradel(form):
    rng, times = np.random.default_rng(2), np.array([0, 1, 3, 3.5])
    phi, f, p = rng.uniform(0.3, 0.9, 3), rng.uniform(0.1, 0.6, 3), rng.uniform(0.2, 0.8, 4)
    point = {"phi": phi, "p": p, "recruitment": f, "growth": phi + f, "seniority": phi / (phi + f)}
    data = cm.CaptureHistories(every("01", 4), times=times)
    found = row_probabilities("pradel", data, point, phi="~time", p="~time", **{form: "~time"})[0]
    S, grow = phi ** np.diff(times), (phi + f) ** np.diff(times)
    entering = np.append(1, np.append(1, grow.cumprod())[:-1] * (grow - S))
    expected = np.zeros(len(found))
    for enters, last in product(range(4), repeat=2):
        catch = p * [enters <= t <= last for t in range(4)]
        animals = entering[enters] * S[enters:last].prod() * np.append(1 - S, 1)[last]
        expected += animals * np.where(data.histories, catch, 1 - catch).prod(1)
    assert found == pytest.approx(expected / expected.sum())


def fit_of(name, data, **options):
    with quiet():
        return cm.mle(name, data, **options)


def assert_same(one, other, renamed=None):
    assert one.minus2loglik == pytest.approx(other.minus2loglik, abs=1e-6)
    ours, theirs = one.summary().rename(renamed or {}), other.summary()
    assert ours.loc[theirs.index].to_numpy() == pytest.approx(theirs.to_numpy(), rel=2e-3, abs=1e-4)


@pytest.fixture(scope="module")
def marked():
    data = cm.simulate("cormack", released=40, phi=0.8, p=0.5, times=[0, 1, 3, 3.5, 5], seed=1)
    freq = np.where(np.arange(len(data.freq)) % 9, 1, -1)
    return data.histories, freq, {"weight": np.arange(len(freq)) % 7}, data.times


def test_one_state_is_cormack(marked):
    options = {"phi": "~weight", "p": "~time"}
    one = fit_of("multistate", cm.StateHistories(*marked), **options)
    assert_same(one, other := fit_of("cormack", cm.CaptureHistories(*marked), **options))
    assert np.ptp(cm.compare({"a": one, "b": other}, "aicc")["aicc"]) < 1e-5


def test_no_recoveries_and_full_fidelity_is_cormack(marked):
    histories, freq, covariates, times = marked
    pairs = np.stack([histories, 0 * histories], -1).reshape(len(freq), -1)
    data = cm.LiveDeadHistories(pairs, freq, covariates, [*times, 6])
    one = fit_of("live_dead", data, p="~time", fixed={"r": 0, "F": 1})
    assert_same(one, fit_of("cormack", cm.CaptureHistories(*marked), p="~time"), {"S": "phi"})


@pytest.mark.parametrize("options", [{"p": "~time + b"}, {"p": "~1", "heterogeneity": "normal"}])
def test_one_session_is_closed(options):
    hare = cm.datasets.load("hare")
    freq = hare.freq * np.where(np.arange(len(hare.freq)) % 11, 1, -1)
    one = fit_of("robust", cm.CaptureHistories(hare.histories, freq, sessions=[6]), **options)
    assert_same(
        one, fit_of("closed", cm.CaptureHistories(hare.histories, freq), **options), {"N[1]": "N"}
    )


CASES = {
    "multistate": (cm.StateHistories(["110", "012", "320"], [4000] * 3, unknown="3"), {}),
    "robust": (
        cm.CaptureHistories(["10010", "01101"], [6000] * 2, sessions=[2, 1, 2]),
        {"p": "~b", "emigration": "markov"},
    ),
    "recovery": (cm.LiveDeadHistories(["100100", "001000"], [6000] * 2), {}),
    "live_dead": (cm.LiveDeadHistories(["101100", "001001"], [6000] * 2), {}),
}


@pytest.mark.parametrize("name", CASES)
def test_replicates_follow_the_likelihood(name):
    data, options = CASES[name]
    rng = np.random.default_rng(5)
    with quiet():
        built = build_compact(name, data, None, options)
    point = {
        x.name: rng.dirichlet([3, 3], x.type.shape[:-1])
        if x.name in ("psi", "initial")
        else rng.uniform(0.3, 0.8, x.type.shape)
        for x in built.model.free_RVs
    }
    values = at_draws(
        built.model, built.likelihood.parameters, {k: x[None] for k, x in point.items()}
    )
    new = built.likelihood.replicate(rng, *(x[0] for x in values)).astype(int)
    rows, counts = np.unique(new, axis=0, return_counts=True)
    start = (rows > 0).argmax(1)
    if name == "multistate":
        again = cm.StateHistories(rows, unknown="3")
    elif name == "robust":
        again, start = cm.CaptureHistories(rows, sessions=[2, 1, 2]), 0 * start
    else:
        again = cm.LiveDeadHistories(np.stack([rows % 2, rows // 2], -1).reshape(len(rows), -1))
    chance, released = (
        row_probabilities(name, again, point, **options)[0],
        np.bincount(start, counts)[start],
    )
    assert (np.abs(counts - released * chance) <= Z * np.sqrt(released * chance) + 2).all()
