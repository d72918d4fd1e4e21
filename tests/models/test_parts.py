"""Any parts go together: their likelihood is the sum over every path that an animal may take."""

from dataclasses import replace
from itertools import product

import numpy as np
import pytest
from helpers import Z, quiet, with_plain_priors
from scipy.linalg import expm

import capture_models as cm
from capture_models import components as parts
from capture_models._building import build_compact
from capture_models._graph.density import at_draws
from capture_models._registry import ADDED, lookup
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
    return with_plain_priors("any_parts", data, None, options)


def next_places(place, span, kind, sites, leaving):
    """Where an animal at (site, is away) may be after an interval, with the chance of each.

    Also the chance that it dies on the way and is found.
    """
    at, found = {place[0]: 1.0}, 0
    for _ in range(span):
        found += sum(x * (1 - SURVIVE[kind, a]) * REPORT[a] for a, x in at.items())
        moves = MOVE if sites == 2 else np.eye(1)
        at = {
            b: sum(x * SURVIVE[kind, a] * moves[a, b] for a, x in at.items()) for b in range(sites)
        }
    away = float(place[1])
    for _ in range(span):
        goes = leaving.get("leave", 1 - leaving.get("F", 1))
        stays = 1 if "F" in leaving else leaving.get("stay_away", goes)
        away = (1 - away) * goes + away * stays
    places = {(b, gone): x * (away if gone else 1 - away) for b, x in at.items() for gone in (0, 1)}
    return places, found


def outcomes(history, place, kind, sites, leaving, has_deaths):
    """Every way to go on from a history that ends on an occasion, with its chance."""
    t, count = len(history) // 2, len(TIMES) - has_deaths
    if t == len(TIMES) - 1:
        yield history.ljust(2 * count, "0")[: 2 * count], 1.0
        return
    places, found = next_places(place, TIMES[t + 1] - TIMES[t], kind, sites, leaving)
    found = found if has_deaths else 0
    yield (history + "1").ljust(2 * count, "0"), found
    yield history.ljust(2 * count, "0"), 1 - sum(places.values()) - found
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


def at_truth(histories, times, moving, truth):
    data = cm.LiveDeadHistories(histories, times=times, states=["A", "B"])
    by_site = {"survive": (parts.S, "~state"), "report": (parts.R, "~state")}
    built = build(data, **by_site, move=(moving, "~state:to"), capture=P)
    truth = {"S": SURVIVE[0], "r": REPORT, "p": 0.5, **truth}
    draws = {x.name: np.reshape(truth[x.name], (1, *x.type.shape)) for x in built.model.free_RVs}
    (table,) = at_draws(built.model, [built.likelihood.table], draws)
    return np.exp(table[0][built.likelihood.units.cell])


@pytest.mark.parametrize("last", [0.25, 0.7, 2])
def test_the_time_after_the_last_occasion_does_not_set_the_step(last):
    found = at_truth(["A0B1", "B0A1", "00A1"], [0, 1, 1 + last], parts.PSI, {"psi": MOVE})
    S = SURVIVE[0]
    dies = (1 - S**last) * REPORT
    if last == 2:
        dies = (1 - S) * REPORT + S * (MOVE @ ((1 - S) * REPORT))
    moved = [S[0] * MOVE[0, 1] * 0.5 * dies[1], S[1] * MOVE[1, 0] * 0.5 * dies[0]]
    np.testing.assert_allclose(found, [*moved, dies[0]])


def test_an_animal_that_moves_at_any_time_is_found_where_it_dies():
    hazard, rates = -np.log(SURVIVE[0]), np.array([[0, 0.9], [0.3, 0]])
    generator = np.zeros((3, 3))
    generator[:2] = np.column_stack([rates - np.diag(hazard + rates.sum(1)), hazard * REPORT])
    first, second = expm(1.5 * generator), expm(0.4 * generator)
    found = at_truth(["A100", "B0A1"], [0, 1.5, 1.9], parts.PSI_RATE, {"psi_rate": [0.9, 0.3]})
    np.testing.assert_allclose(found, [first[0, 2], first[1, 0] * 0.5 * second[0, 2]], rtol=1e-6)


def test_classes_that_are_ordered_by_different_rates_are_not_averaged():
    p = np.where(np.arange(700) % 3, 0.2, 0.8)[:, None]
    data = cm.simulate("cormack", released=100, phi=0.85, p=p, occasions=8, seed=1)
    with quiet():
        fits = {
            text: cm.mle(
                "any_parts",
                data,
                formulas=[(parts.S, text), (parts.P, "~mixture")],
                roles=["survive", "capture"],
            )
            for text in ("~1", "~mixture")
        }
        models = cm.average(fits)
    assert "mixture_share" not in models.summary().index
    assert any("order their hidden classes" in doubt for doubt in models.warnings)
    with pytest.raises(cm.ModelError, match="order their hidden classes"):
        models.predict("p")


@pytest.mark.medium
def test_the_parts_choose_the_tests_of_fit_and_name_their_own_options():
    truth = {"phi": [0.9, 0.5], "p": [0.8, 0.3], "psi": MOVE}
    data = cm.simulate("multistate", released=100, occasions=6, seed=1, **truth)
    seen = replace(parts.P, name="seen")

    def own_names(data, priors=None, *, S="~1", seen="~1"):
        formulas = [(parts.S, S), (declared[1], seen), (parts.PSI, "~state:to")]
        return any_parts(data, priors, formulas=formulas, roles=["survive", "capture", "move"])

    declared, entry = (parts.S, seen, parts.PSI), lookup("any_parts")
    cm.register(replace(entry, builder=own_names, parameters=declared))
    fit = cm.fit("own_names", data, seed=1)
    (doubt,) = [x for x in fit.diagnose().warnings if x.kind == "misfit"]
    assert doubt.remedy == {"S": "~state", "seen": "~state"}


SAME_NAME = replace(parts.P, name="S")


@pytest.mark.parametrize(
    ("mistake", "problem"),
    [
        (lambda: parts.Parameter("x", link="log"), "does not keep to"),
        (lambda: parts.Parameter("x", varies_over="occasion"), "as a tuple"),
        (lambda: parts.Parameter("x", prior=cm.Prior("Normal")), "does not suit"),
        (lambda: replace(parts.P, varies_over=("interval", "state", "to")), 'range="shares"'),
        (lambda: parts.Process(survive=0.8), r"study.rates\(\)"),
        (lambda: parts.Visit(parts.P), r"study.rates\(\)"),
        (lambda: parts.compose(parts.given_release(HARE, dict([S])), None), "in that order"),
        (lambda: parts.given_release(HARE, dict([S]), mixture=3), "two classes"),
        (
            lambda: parts.given_release(HARE, dict([S, (SAME_NAME, "~1")])),
            "named S",
        ),
        (lambda: cm.register(cm.RegistryEntry(builder=any_parts, data=cm.MArray)), "as a tuple"),
    ],
)
def test_a_newcomer_s_mistakes_get_messages(mistake, problem):
    with pytest.raises(cm.ModelError, match=problem):
        mistake()


def test_a_headline_that_the_model_lacks_gives_way_to_its_first_row(monkeypatch):
    monkeypatch.setitem(ADDED, "any_parts", replace(ADDED["any_parts"], headline="N"))
    fit = cm.fit("any_parts", HARE, formulas=[S, P], roles=["survive", "capture"], seed=1)
    assert "\nS " in repr(fit)
