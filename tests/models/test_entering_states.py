"""Jolly-Seber with states, and its counts under hidden classes and missing categories."""

from itertools import product

import entering_paths as exact
import numpy as np
import pandas as pd
import pytest
from helpers import Z, outside_path, quiet, quiet_fit, trace_of

import capture_models as cm
from capture_models._building import build_compact
from capture_models._graph.density import SPARE, at_draws
from capture_models.simulation._simulate import run

ENTRY = np.array([[0.25, 0.12, 0.08, 0.1], [0.2, 0.03, 0.15, 0.07]])
MOVE, SURVIVE = np.array([[0.8, 0.2], [0.35, 0.65]]), np.array([0.8, 0.6])
TRUTH = {"N_super": 500, "entry": ENTRY, "phi": SURVIVE, "p": [0.6, 0.45], "psi": MOVE}
DATA = cm.simulate("jolly_seber", **TRUTH, states=["A", "B"], seed=1)


def estimates(*arguments, **options):
    with quiet():
        result = cm.mle(*arguments, **options)
    return result.minus2loglik, result.summary()["estimate"]


def test_mark_s_expected_frequencies():
    table, scale = pd.read_csv(outside_path("clean/msjs_expected.csv")), 10**6
    with pytest.raises(cm.DataError, match=r"expected frequencies.*c_hat=10\*\*6"):
        cm.StateHistories(table["ch"], table["freq"])
    data = cm.StateHistories(table["ch"], (table["freq"] * scale).round())
    formulas = {"phi": "~state*time", "psi": "~state:to:time", "entry": "~state*time"}
    late = {"p": "~state*late", "define": {"late": "trend >= 2"}}
    result = cm.mle("jolly_seber", data, **formulas, **late, c_hat=scale)
    assert result.minus2loglik / scale == pytest.approx(8111.2519, abs=1e-3)
    assert not result.warnings
    np.testing.assert_allclose(result.summary("phi")["estimate"], 0.9, atol=1e-5)
    np.testing.assert_allclose(result.summary("p")["estimate"], 0.6, atol=1e-5)
    rows = result.summary(["N_super", "N_state"]).iloc[[0, 1, 2, 3, 4, 9, 10, 11, 12]] / scale
    sizes = [1200, 180.000, 249.594, 377.207, 422.150, 60.001, 120.999, 194.190, 248.600]
    np.testing.assert_allclose(rows["estimate"], sizes, atol=1e-3)
    # MARK's errors leave out the variance from who happened to be caught.
    of_catch = (np.array(sizes) / 1200) ** 2 * 1200 * (1200 / table["freq"].sum() - 1)
    errors = [22.88454, 55.229, 73.289, 92.152, 105.746, 21.231, 38.298, 45.937, 61.373]
    np.testing.assert_allclose(np.sqrt(rows["se"] ** 2 - of_catch), errors, rtol=1e-3)


def test_states_that_are_tosses_of_a_coin_change_nothing():
    deviance, pooled = estimates("jolly_seber", DATA.pool_states())
    ours, found = estimates("jolly_seber", DATA, fixed={"psi": 0.5, "entry_state": 0.5})
    assert ours == pytest.approx(deviance + 2 * np.log(2) * DATA.caught.sum(), abs=1e-5)
    names = [name for name in pooled.index if not name.startswith("entry")]
    np.testing.assert_allclose(found[names], pooled[names], rtol=1e-4)


@pytest.mark.parametrize(
    "options", [{}, pytest.param({"entry": "~1", "p": "~mixture"}, marks=pytest.mark.medium)]
)
def test_one_state_is_the_model_without_states(options):
    plain = DATA.pool_states()
    plain = cm.CaptureHistories(plain.histories, np.where(np.arange(len(plain.freq)) % 9, 1, -1))
    one = cm.StateHistories(plain.histories, plain.freq)
    (deviance, expected), (ours, found) = (
        estimates("jolly_seber", x, **options) for x in (plain, one)
    )
    assert ours == pytest.approx(deviance, abs=1e-5)
    names = ["N_super", "N[1]", "N[4]", "B[2]", "phi"]
    np.testing.assert_allclose(found[names], expected[names], rtol=1e-3)
    assert found["N_state[1, 4]"] == pytest.approx(found["N[4]"])


@pytest.mark.medium
def test_states_between_which_nobody_moves_are_groups():
    data = cm.simulate("jolly_seber", **TRUTH | {"psi": np.eye(2)}, states=["A", "B"], seed=2)
    freq = np.where(np.arange(len(data.freq)) % 9, 1, -1)
    site = np.where((data.histories == "A").any(1), "A", "B")
    groups = cm.CaptureHistories(data.pool_states().histories, freq, {"site": site})
    formulas = {"phi": "~{0}", "p": "~{0}", "entry": "~{0}*time"}
    by_site, by_state = (
        {k: x.format(name) for k, x in formulas.items()} for name in ("site", "state")
    )
    deviance, expected = estimates("jolly_seber", groups, **by_site)
    staying = {"psi[A, B]": 0, "psi[B, A]": 0}
    ours, found = estimates(
        "jolly_seber", cm.StateHistories(data.histories, freq), **by_state, fixed=staying
    )
    counts = np.unique(site, return_counts=True)[1]
    assert ours == pytest.approx(deviance - 2 * counts @ np.log(counts / counts.sum()), abs=1e-4)
    for name in "NB":
        theirs = expected.filter(like=f"{name}_group[")
        np.testing.assert_allclose(found.filter(like=f"{name}_state["), theirs, rtol=1e-3)


@pytest.mark.medium
def test_recruits_may_be_held_to_one_state():
    entry = np.array([[0.2, 0.15, 0.15, 0.15], [0.35, 0, 0, 0]])
    growing = {"entry": entry, "psi": [[0.5, 0.5], [0, 1]], "states": ["young", "adult"]}
    data = cm.simulate("jolly_seber", **TRUTH | growing, seed=1)
    fixed = {f"entry[adult, {t}]": 0 for t in (2, 3, 4)} | {"psi[adult, young]": 0}
    result = cm.mle("jolly_seber", data, p="~state", phi="~state", fixed=fixed)
    summary = result.summary()
    assert result.n_parameters == 4 + 1 + 4
    assert (summary["estimate"].filter(like="B_state[adult") == 0).all()
    row = summary.loc["entry[adult, 1]"]
    assert abs(row["estimate"] - 0.35) < Z * row["se"]


# By sex, class and state.
CAPTURE = np.array([[[0.2, 0.3], [0.6, 0.5]], [[0.35, 0.15], [0.8, 0.7]]])
SEXES, CLASSES = np.array([0.6, 0.4]), np.array([0.7, 0.3])


def exact_counts(data, states, is_imputed):
    """The means of the counts, by sex, present or arriving, occasion and state.

    Under Jeffreys' prior, each animal seen stands for q / (1 - q) more of its sex.
    """
    entry = ENTRY.T if states == 2 else ENTRY.sum(0)[:, None]
    move = MOVE if states == 2 else np.eye(1)
    paths = [[exact.paths_by_history(entry, SURVIVE, move, p[:states]) for p in x] for x in CAPTURE]

    def joint(sex, history, is_lost=False):
        """The history's chance, and the animal's chances of being there given it."""
        each = [exact.lost(history, x) if is_lost else x[history] for x in paths[sex]]
        weights = CLASSES * [sum(x.values()) for x in each]
        there = sum(w * exact.shares(x, states) for w, x in zip(weights, each))
        return weights.sum(), there / weights.sum()

    total, never = np.zeros((2, 2, 4, states)), [joint(sex, "0000") for sex in (0, 1)]
    sexes = data.covariates["sex"] if is_imputed else ["F"] * len(data.freq)
    for cells, count, recorded in zip(data.histories, data.freq, sexes):
        found = [
            joint(sex, "".join(map(str, cells)).replace("1", "A"), count < 0) for sex in (0, 1)
        ]
        chance = SEXES * [x / (1 - q) for (x, _), (q, _) in zip(found, never)]
        chance *= [pd.isna(recorded) or recorded == sex for sex in "FM"]
        for sex, ((_, there), (q, unseen)) in enumerate(zip(found, never)):
            total[sex] += abs(count) * chance[sex] / chance.sum() * (there + q / (1 - q) * unseen)
    return total


@pytest.mark.parametrize(("states", "is_imputed"), list(product((1, 2), (False, True))))
def test_counts_under_a_mixture_have_their_exact_means(states, is_imputed):
    rows = np.arange(60)
    sex = {"sex": np.array(["F", "M", None, "F", None], object)[rows % 5]}
    freq = (1 + rows % 4) * np.where(rows % 7, 1, -1)
    data = cm.StateHistories(DATA.histories[rows], freq, sex)
    data, names = (data, "AB") if states == 2 else (data.pool_states(), [""])
    fixed = {"mixture_share": CLASSES[1]} | ({"share[F]": SEXES[0]} if is_imputed else {})
    for (i, state), (k, sex), c in product(
        enumerate(names), enumerate("FM"[: 1 + is_imputed]), (0, 1)
    ):
        labels = [sex] * is_imputed + [str(c + 1), *state]
        fixed[f"p[{', '.join(labels)}]"] = CAPTURE[k, c, i]
        fixed[f"phi[{state}]" if state else "phi"] = SURVIVE[i]
        for t, share in enumerate(ENTRY[i] if state else ENTRY.sum(0), 1):
            fixed[f"entry[{', '.join([*state, str(t)])}]"] = share
    options = {"p": "~" + "sex*" * is_imputed + "mixture", "entry": "~1", "fixed": fixed}
    options |= {"impute": ["sex"]} if is_imputed else {}
    if states == 2:
        fixed |= {"psi[A, B]": MOVE[0, 1], "psi[B, A]": MOVE[1, 0]}
        options |= {"p": options["p"] + "*state", "phi": "~state"}
    with quiet():
        model = build_compact("jolly_seber", data, None, options).model
    size, suffix = 3000, "_state" * (states == 2) + "_group" * is_imputed
    draws = {x.name: np.full((size, *x.type.shape), 0.5) for x in model.free_RVs}
    draws[SPARE] = np.random.default_rng(1).normal(size=size)
    wanted = ["N" + suffix, "B" + suffix, "N_super" + "_group" * is_imputed]
    drawn = at_draws(model, [model[name] for name in wanted], draws)

    present, arrived = exact_counts(data, states, is_imputed)[: 1 + is_imputed].transpose(
        1, 0, 3, 2
    )
    for values, mean in zip(drawn, [present, arrived[..., 1:], arrived.sum((1, 2))]):
        values = values.reshape(size, -1)
        assert (abs(values.mean(0) - mean.ravel()) < Z * values.std(0) / size**0.5).all()


def test_the_simulator_follows_the_sum_over_lives():
    size, shown = 40_000, np.array([0.7, 0.4])
    p = CAPTURE[0, np.arange(size) % 2, :, None]  # by animal
    truth = TRUTH | {"N_super": size, "p": p, "recognised": shown, "states": ["A", "B"]}
    data, drawn = run("jolly_seber", truth, np.random.default_rng(1))
    found = pd.Series(map("".join, data.histories)).str.replace("?", "U").value_counts()
    found["0000"] = size - found.sum()
    paths = [exact.paths_by_history(ENTRY.T, SURVIVE, MOVE, x, shown) for x in CAPTURE[0]]
    mean = pd.Series({k: size / 2 * sum(sum(x[k].values()) for x in paths) for k in paths[0]})
    statistic = (found.sub(mean, fill_value=0) ** 2 / mean).sum(skipna=False)
    assert statistic < len(mean) + Z * (2 * len(mean) + (1 / mean).sum()) ** 0.5
    present, arrived = size * exact.shares(dict(exact.lives(ENTRY.T, SURVIVE, MOVE)), 2)
    for name, expected in (("N_state", present.T), ("B_state", arrived[1:].T)):
        assert (abs(drawn[name] - expected) < Z * np.sqrt(expected)).all()


def test_the_simulator_takes_entry_by_animal():
    entry = np.eye(3)[[0] * 10 + [2] * 30]
    truth = {"N_super": 40, "entry": entry, "phi": 1, "p": 1}
    assert run("jolly_seber", truth, np.random.default_rng(1))[1]["N"].tolist() == [10, 10, 40]


NEVER_IN_C = cm.StateHistories(DATA.histories, states=["A", "B", "C"])


@pytest.mark.parametrize(
    ("data", "options", "problem"),
    [
        (DATA, {"unobservable": ["away"]}, "cannot give N there.*multistate"),
        (NEVER_IN_C, {}, "Nobody was caught in the state C"),
        (DATA, {"recognised": "~1"}, "needs unknown states"),
        (DATA, {"priors": {"entry": cm.Prior("Dirichlet", a=1)}}, "entry_state"),
        (DATA.pool_states(), {"psi": "~1"}, "need states"),
        (DATA.pool_states(), {"entry": "~state"}, "state"),
        (DATA.pool_states(), {"pairs": {"distance": [[0, 1], [1, 0]]}}, "needs states"),
    ],
)
def test_what_cannot_be_estimated_is_refused(data, options, problem):
    with pytest.raises((cm.ModelError, cm.DataError), match=problem):
        cm.build_model("jolly_seber", data, **options)


@pytest.mark.medium
def test_a_state_with_no_recaptures_is_said_to_be_unbounded():
    plain = DATA.pool_states().histories
    once = np.repeat(np.eye(4, dtype=int) * 2, 8, axis=0)
    data = cm.StateHistories(np.vstack([plain, once]))
    with pytest.warns(cm.InferenceWarning) as raised:
        cm.build_model("jolly_seber", data, p="~state", entry="~1")
    assert any("do not bound N" in str(x.message) for x in raised)


def test_too_few_recaptures_leave_counts_with_no_mean():
    data = cm.StateHistories(["A00", "0A0", "00A", "B00", "0B0", "00B"], [5] * 6)
    with pytest.warns(cm.InferenceWarning) as raised:
        built = build_compact("jolly_seber", data, None, {})
    assert any("falls only as N**-2" in str(x.message) for x in raised)
    assert built.abundance.tail == 2


@pytest.mark.medium
def test_draws_add_up_and_hold_the_animals_seen():
    trace = trace_of(quiet_fit("jolly_seber", DATA, p="~state", draws=200)).flat
    caught = np.array([(DATA.histories == state).sum(0) for state in "AB"])
    assert (trace["N_state"] >= caught).all()
    assert (trace["N_state"].sum(1) == trace["N"]).all()
    assert (trace["B_state"].sum(1) == trace["B"]).all()
    assert (trace["N"][:, 0] + trace["B"].sum(1) == trace["N_super"]).all()


@pytest.mark.slow
def test_recruits_that_change_state_over_time_are_found():
    entry = [[0.25, 0.15, 0.08, 0.01], [0.25, 0.01, 0.08, 0.17]]
    data = cm.simulate("jolly_seber", **TRUTH | {"entry": entry, "p": 0.6, "phi": 0.8}, seed=1)
    with quiet():
        diagnosis = cm.mle("jolly_seber", data).diagnose()
    assert 'entry="~state*time"' in " ".join(str(diagnosis).split())
