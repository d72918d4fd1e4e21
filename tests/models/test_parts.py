"""Any parts go together: their likelihood is the sum over every path that an animal may take."""

from dataclasses import replace
from itertools import product

import numpy as np
import pytest
from helpers import Z, quiet

import capture_models as cm
from capture_models import components as parts
from capture_models._building import build_compact
from capture_models._graph.density import at_draws
from capture_models._registry import ADDED
from capture_models.components._solvers import many_states, single_state
from capture_models.components._solvers import product as staying

TIMES = [0, 1, 3, 4]  # the second interval is two steps
# By class, and then by site.
SURVIVE = np.array([[0.8, 0.6], [0.7, 0.45]])
CAPTURE = np.array([[0.7, 0.4], [0.2, 0.35]])
MOVE, REPORT = np.array([[0.75, 0.25], [0.4, 0.6]]), np.array([0.3, 0.5])
LEAVING = {
    "never": {},
    "at random": {"leave": 0.2},
    "markov": {"leave": 0.2, "stay_away": 0.65},
    "for good": {"F": 0.85},
}
SHARE = 0.3
DECLARED = {x.name: x for x in (parts.LEAVE, parts.STAY_AWAY, parts.FIDELITY)}
CASES = list(product((1, 2), LEAVING, (False, True), (1, 2)))


def any_parts(data, priors=None, *, formulas, roles):
    study = parts.given_release(data, dict(formulas), priors, mixture=True)
    with study.model():
        rates = dict(zip(roles, study.rates()))
        capture = rates.pop("capture", None)
        built = parts.compose(study, parts.Process(**rates), capture and parts.Visit(capture))
    return parts.finish(built)


@pytest.fixture(autouse=True, scope="module")
def registered():
    kinds = cm.CaptureHistories, cm.StateHistories, cm.LiveDeadHistories, cm.MArray
    cm.register(cm.RegistryEntry(builder=any_parts, data=kinds, takes_states=True, headline="S"))
    yield
    del ADDED["any_parts"]


def build(data, **formulas):
    """`formulas` gives each role a parameter and its formula."""
    options = {"formulas": list(formulas.values()), "roles": list(formulas)}
    with quiet():
        return build_compact("any_parts", data, None, options)


def next_places(place, span, kind, sites, leaving):
    """Where an animal at (site, is away) may be after an interval, with the chance of each."""
    at = {place[0]: 1.0}
    for _ in range(span):
        moves = MOVE if sites == 2 else np.eye(1)
        at = {
            b: sum(x * SURVIVE[kind, a] * moves[a, b] for a, x in at.items()) for b in range(sites)
        }
    away = float(place[1])
    for _ in range(span):
        goes = leaving.get("leave", 1 - leaving.get("F", 1))
        stays = 1 if "F" in leaving else leaving.get("stay_away", goes)
        away = (1 - away) * goes + away * stays
    return {(b, gone): x * (away if gone else 1 - away) for b, x in at.items() for gone in (0, 1)}


def outcomes(history, place, kind, sites, leaving, has_deaths):
    """Every way to go on from a history that ends on an occasion, with its chance."""
    t, count = len(history) // 2, len(TIMES) - has_deaths
    if t == len(TIMES) - 1:
        yield history.ljust(2 * count, "0")[: 2 * count], 1.0
        return
    places = next_places(place, TIMES[t + 1] - TIMES[t], kind, sites, leaving)
    dies, report = 1 - sum(places.values()), REPORT[place[0]] if has_deaths else 0
    yield (history + "1").ljust(2 * count, "0"), dies * report
    yield history.ljust(2 * count, "0"), dies * (1 - report)
    for new, chance in places.items():
        p = 0 if new[1] else CAPTURE[kind, new[0]]
        for record, seen in (("AB"[new[0]], p), ("0", 1 - p)):
            for whole, rest in outcomes(
                f"{history}0{record}", new, kind, sites, leaving, has_deaths
            ):
                yield whole, chance * seen * rest


def brute_force(sites, leaving, has_deaths, classes):
    """The chance of every history, given its first release."""
    found = {}
    for start, site, kind in product(range(3), range(sites), range(classes)):
        share = [1 - SHARE, SHARE][kind] if classes == 2 else 1
        marked = "00" * start + "AB"[site]
        for history, x in outcomes(marked, (site, 0), kind, sites, LEAVING[leaving], has_deaths):
            found[history] = found.get(history, 0) + share * x
    return {history: x for history, x in found.items() if x > 0}


def composed(histories, sites, leaving, has_deaths, classes, freq=None):
    """The model of these histories, and a function that works out its tensors at the truth."""
    if sites == 1:
        histories = [x.replace("A", "1") for x in histories]
    if has_deaths:
        states = {"states": ["A", "B"]} if sites == 2 else {}
        data = cm.LiveDeadHistories(histories, freq, times=TIMES, **states)
    else:
        kind = cm.StateHistories if sites == 2 else cm.CaptureHistories
        data = kind([x[::2] for x in histories], freq, times=TIMES)
    by_site = "~state" if sites == 2 else "~1"
    by_both = (
        by_site if classes == 1 else by_site.replace("1", "").replace("~", "~mixture*").rstrip("*")
    )
    formulas = {"survive": (parts.S, by_both), "capture": (parts.P, by_both)}
    formulas["move"] = parts.PSI, "~state:to"
    if has_deaths:
        formulas["report"] = parts.R, by_site
    for name in LEAVING[leaving]:
        formulas["fidelity" if name == "F" else name] = DECLARED[name], "~1"
    built = build(data, **formulas)
    truth = {"S": SURVIVE[:classes, :sites], "p": CAPTURE[:classes, :sites], "r": REPORT[:sites]}
    truth |= {"psi": MOVE, "mixture_share": SHARE, **LEAVING[leaving]}
    draws = {
        rv.name: np.reshape(truth[rv.name], (1, *rv.type.shape)) for rv in built.model.free_RVs
    }
    return built.likelihood, lambda tensors: [x[0] for x in at_draws(built.model, tensors, draws)]


@pytest.mark.parametrize("case", CASES, ids=str)
def test_the_likelihood_is_the_sum_over_paths(case):
    expected = brute_force(*case)
    assert sum(expected.values()) == pytest.approx(3 * case[0])
    freq = 1 + np.arange(len(expected)) % 3
    likelihood, at_truth = composed(list(expected), *case, freq)
    table, total = at_truth([likelihood.table, likelihood.total])
    np.testing.assert_allclose(np.exp(table[likelihood.units.cell]), list(expected.values()))
    assert total == pytest.approx(freq @ np.log(list(expected.values())))


@pytest.mark.parametrize(
    "case",
    [
        (1, "never", True, 2),
        (1, "markov", False, 1),
        (2, "never", False, 2),
        (2, "for good", True, 2),
    ],
    ids=str,
)
def test_replicates_follow_the_likelihood(case):
    sites = case[0]
    expected, size = brute_force(*case), 20_000
    starts = {x.index(x.lstrip("0")[0]) * "0" + x.lstrip("0")[0] for x in expected}
    # Every history is there, so that each rate is; the rows that matter are those of `size` each.
    rare = [x for x in expected if x.rstrip("0") not in starts]
    common = [x for x in expected if x not in rare]
    freq = [1] * len(rare) + [size] * len(common)
    likelihood, at_truth = composed(rare + common, *case, freq)
    drawn = likelihood.replicate(np.random.default_rng(1), *at_truth(list(likelihood.parameters)))
    values, counts = np.unique(drawn[len(rare) :].astype(int), axis=0, return_counts=True)
    found = {
        "".join("0AB"[x % (sites + 1)] + str(x // (sites + 1)) for x in row): count
        for row, count in zip(values, counts)
    }
    assert set(found) <= set(expected)
    mean = size * np.array(list(expected.values()))
    statistic = ((np.array([found.get(x, 0) for x in expected]) - mean) ** 2 / mean).sum()
    freedom = len(expected) - len(common)
    assert statistic < freedom + Z * (2 * freedom + (1 / mean).sum()) ** 0.5


HARE = cm.datasets.load("hare")
ONE_STATE = cm.StateHistories(HARE.histories, HARE.freq)
SESSIONS = cm.CaptureHistories(HARE.histories, HARE.freq, sessions=[2, 2, 2])


@pytest.mark.parametrize(
    ("name", "data", "options", "solvers"),
    [
        ("closed", HARE, {}, {staying}),
        ("cormack", HARE, {}, {single_state}),
        ("multistate", ONE_STATE, {}, {single_state}),
        ("multistate", ONE_STATE, {"unobservable": ["away"]}, {many_states}),
        ("robust", SESSIONS, {}, {staying, single_state}),
        ("robust", SESSIONS, {"emigration": "random"}, {staying, many_states}),
    ],
)
def test_structure_picks_the_solver(name, data, options, solvers, monkeypatch):
    used = set()
    for module in (staying, single_state, many_states):

        def solve(*arguments, module=module, original=module.solve):
            used.add(module)
            return original(*arguments)

        monkeypatch.setattr(module, "solve", solve)
    with quiet():
        build_compact(name, data, None, options)
    assert used == solvers


SITES = cm.StateHistories(["AB0", "0BA", "A0A"])
DEATHS = cm.LiveDeadHistories(["101001", "100100", "001010"])
S, P = (parts.S, "~1"), (parts.P, "~1")


@pytest.mark.parametrize(
    ("data", "formulas", "problem"),
    [
        (SITES, {"survive": S, "capture": P}, "needs move="),
        (DEATHS, {"survive": S, "capture": P}, "needs report="),
        (DEATHS, {"survive": S, "report": (parts.R, "~1")}, "seen alive after its marking"),
        (HARE, {"survive": S, "capture": P, "report": (parts.R, "~1")}, "need deaths"),
        (HARE, {"survive": S}, "need a Visit"),
        (HARE, {"capture": P}, "needs survive="),
        (HARE, {"survive": P, "capture": S}, "declared as phi is"),
        (HARE, {"survive": (replace(parts.S, per_time=False), "~1"), "capture": P}, "per_time"),
        (HARE, {"survive": S, "capture": P, "stay_away": (parts.STAY_AWAY, "~1")}, "needs leave="),
        (HARE.to_marray(), {"survive": S, "capture": (parts.P, "~mixture")}, "m-array|history"),
        (
            cm.StateHistories(["AU0", "0AA"], unknown="U"),
            {"survive": S, "capture": P},
            "recognised",
        ),
    ],
)
def test_parts_that_do_not_suit_the_data_are_refused(data, formulas, problem):
    with pytest.raises((cm.ModelError, cm.DataError), match=problem):
        build(data, **formulas)


def test_the_second_class_is_the_higher_unless_the_labels_have_a_meaning():
    p = np.where(np.arange(1400) % 3, 0.2, 0.8)[:, None]
    data = cm.simulate("cormack", released=200, phi=0.85, p=p, occasions=8, seed=1)

    def maximum(**fixed):
        formulas, roles = [S, (parts.P, "~mixture")], ["survive", "capture"]
        return cm.mle("any_parts", data, formulas=formulas, roles=roles, fixed=fixed)

    free = maximum()
    low, high, share = free.summary().loc[["p[1]", "p[2]", "mixture_share"], "estimate"]
    assert low < high
    mirrored = maximum(**{"p[1]": high})
    assert mirrored.minus2loglik == pytest.approx(free.minus2loglik, abs=1e-6)
    assert mirrored.summary().loc["mixture_share", "estimate"] == pytest.approx(1 - share, abs=1e-4)
