"""A chain with arrivals, and its census, against a sum over every life that an animal may have."""

from dataclasses import replace
from itertools import product

import entering_paths as exact
import numpy as np
import pytest
from helpers import Z, with_plain_priors

import capture_models as cm
from capture_models import components as parts
from capture_models._graph.density import at_draws
from capture_models._registry import ADDED
from capture_models.components._classes.categories import categories_of
from capture_models.components._condition.capture import seen_animals
from capture_models.components._detection.visit import visit_chances
from capture_models.components._model.variables import as_data
from capture_models.components._process.process import Entry
from capture_models.components._size.by_profile import Roll
from capture_models.components._size.census import Census
from capture_models.components._size.expected import expected_census
from capture_models.components._solvers.many_states import arrivals_of, chain_of
from capture_models.components._study import read_formulas, study_of

SURVIVE, MOVE = np.array([0.8, 0.55]), np.array([[0.75, 0.25], [0.4, 0.6]])
CAPTURE = np.array([[0.3, 0.2], [0.7, 0.45]])  # by class and site
AWAY, RECOGNISED, SHARE = np.array([[0.8, 0.2], [0.35, 0.65]]), np.array([0.7, 0.4]), 0.3
ENTRY = np.array([[9, 4, 2, 1], [1, 3, 1, 2], [4, 1, 1, 1], [2, 2, 3, 1]], float)
MADE = {}


class Case:
    def __init__(self, sites, away=False, unknown=False, classes=1, unsampled=()):
        self.sites, self.away, self.unknown, self.classes = sites, away, unknown, classes
        self.unsampled, self.living = unsampled, sites * (1 + away)
        self.entry = ENTRY[:, : self.living] / ENTRY[:, : self.living].sum()
        self.weights = [1 - SHARE, SHARE] if classes == 2 else [1]

    def __str__(self):
        return f"{self.sites}-{self.away}-{self.unknown}-{self.classes}-{self.unsampled}"

    def paths(self):
        """For each class."""
        move = np.kron(AWAY if self.away else 1, MOVE if self.sites == 2 else np.eye(1))
        rates = self.entry, np.resize(SURVIVE[: self.sites], self.living), move
        seeing = RECOGNISED if self.unknown else None, self.unsampled
        each = CAPTURE[: self.classes, : self.sites]
        return [exact.paths_by_history(*rates, p, *seeing) for p in each]

    def built(self, histories, freq):
        """The model, and a function that works out its tensors at the truth."""
        if self.sites == 1:
            data = cm.CaptureHistories([x.replace("A", "1") for x in histories], freq)
        else:
            data = cm.StateHistories(histories, freq, unknown="U" if self.unknown else None)
        built = with_plain_priors("arriving", data, None, {"case": self})
        truth = {"phi": SURVIVE[: self.sites], "p": CAPTURE[: self.classes, : self.sites]}
        truth |= {"psi": MOVE, "recognised": RECOGNISED, "mixture_share": SHARE}
        truth |= {"leave": AWAY[0, 1], "stay_away": AWAY[1, 1]}
        draws = {
            x.name: np.reshape(truth[x.name], (1, *x.type.shape)) for x in built.model.free_RVs
        }
        return built, lambda tensors: [x[0] for x in at_draws(built.model, tensors, draws)]


def arriving(data, priors=None, *, case):
    by_site = "~state" if case.sites == 2 else "~1"
    by_both = by_site if case.classes == 1 else "~mixture" + "*state" * (case.sites == 2)
    texts = {parts.PHI: by_site, parts.P: by_both}
    texts |= {parts.PSI: "~state:to"} if case.sites == 2 else {}
    texts |= {parts.RECOGNISED: "~state"} if case.unknown else {}
    texts |= {parts.LEAVE: "~1", replace(parts.STAY_AWAY, delay=0): "~1"} if case.away else {}
    formulas = read_formulas(texts, data)
    every = list(formulas.values())
    animals = seen_animals(data, every, categories_of(data, every, priors, None, None))
    modelled = [replace(x, on_coefficients=False) for x in animals.modelled(formulas)]
    study = study_of(animals, priors, *modelled)
    with study.model():
        rates = {rate.name: rate for rate in study.rates()}
        enter = Entry(as_data([case.entry.squeeze()] * case.classes))
        leaving = {name: rates.get(name) for name in ("leave", "stay_away")}
        process = parts.Process(survive=rates["phi"], move=rates.get("psi"), enter=enter, **leaving)
        visit = parts.Visit(rates["p"], rates.get("recognised"))
        built = parts.compose(study, process, visit)
        chances = visit_chances(visit, animals)
        chain = chain_of(animals, process, chances)
    arrivals = arrivals_of(animals, enter, chances, chain)
    MADE.update(built=built, animals=animals, chain=chain, arrivals=arrivals)
    return parts.finish(replace(built, guards=()))


@pytest.fixture(autouse=True, scope="module")
def registered():
    kinds = cm.CaptureHistories, cm.StateHistories
    cm.register(cm.RegistryEntry(builder=arriving, data=kinds, headline="phi"))
    yield
    del ADDED["arriving"]


def given_seen(case):
    """The chance of each history, among the animals that are seen."""
    found = {}
    for weight, paths in zip(case.weights, case.paths()):
        for history, chances in paths.items():
            found[history] = found.get(history, 0) + weight * sum(chances.values())
    assert sum(found.values()) == pytest.approx(1)
    seen = {history: x for history, x in found.items() if history.strip("0.")}
    return {history: x / sum(seen.values()) for history, x in seen.items()}


EVERY = [Case(2, *x) for x in product((False, True), (False, True), (1, 2))]
EVERY += [Case(1, True), Case(1, True, classes=2), Case(2, unsampled=(2,))]
SOME = [Case(1), Case(1, True), Case(2), Case(2, True, True, 2), Case(2, False, True, 1, (2,))]


@pytest.mark.parametrize("case", EVERY, ids=str)
def test_the_likelihood_is_the_sum_over_lives(case):
    expected = given_seen(case)
    freq = 1 + np.arange(len(expected)) % 3
    built, at_truth = case.built(list(expected), freq)
    table, total = at_truth([built.likelihood.table, built.likelihood.total])
    np.testing.assert_allclose(np.exp(table[built.likelihood.units.cell]), list(expected.values()))
    assert total == pytest.approx(freq @ np.log(list(expected.values())))


@pytest.mark.parametrize("case", SOME[1:], ids=str)
def test_replicates_follow_the_likelihood(case):
    expected, size = given_seen(case), 200
    built, at_truth = case.built(list(expected), [size] * len(expected))
    values = at_truth(list(built.likelihood.parameters))
    drawn = built.likelihood.replicate(np.random.default_rng(1), *values).astype(int)
    drawn[:, case.unsampled] -= 1
    rows, counts = np.unique(drawn, axis=0, return_counts=True)
    found = {"".join("0ABU."[x] for x in row): count for row, count in zip(rows, counts)}
    assert set(found) <= set(expected)
    mean = len(drawn) * np.array(list(expected.values()))
    statistic = ((np.array([found.get(x, 0) for x in expected]) - mean) ** 2 / mean).sum()
    assert statistic < len(mean) + Z * (2 * len(mean) + (1 / mean).sum()) ** 0.5


def chances_of_animal(case, paths, history, is_lost):
    """By class, then present or arriving, occasion and state: that one animal's chance."""
    chances = [exact.lost(history, x) if is_lost else x[history] for x in paths]
    weights = np.array(case.weights) * [sum(x.values()) for x in chances]
    return np.array(
        [w * exact.shares(x, case.living) for w, x in zip(weights / weights.sum(), chances)]
    )


def with_losses(case):
    histories = list(given_seen(case))
    freq = 1 + np.arange(len(histories)) % 3
    return histories + histories[::5], np.append(freq, -freq[::5])


@pytest.mark.medium
@pytest.mark.parametrize("has_arrivals", [True, False])
@pytest.mark.parametrize("case", SOME, ids=str)
def test_the_census_has_the_right_means_and_variances(case, has_arrivals, monkeypatch):
    monkeypatch.setattr("capture_models.components._size.census._BATCH", 100_000)
    (histories, freq), paths, draws, unseen = with_losses(case), case.paths(), 1500, 40
    _, at_truth = case.built(histories, freq)
    each = np.array([chances_of_animal(case, paths, x, n < 0) for x, n in zip(histories, freq)])
    if has_arrivals:
        never = next(x for x in paths[0] if not x.strip("0."))
        of_class = np.array([exact.shares(x[never], case.living) for x in paths])
        each, freq = np.concatenate([each, of_class[None]]), np.append(freq, unseen)
    else:
        first = np.array([len(x) - len(x.lstrip("0.")) for x in histories])
        each *= (np.arange(4) >= first[:, None])[:, None, None, :, None]
        each[:, :, 1] = 0
    mean, variance = (np.tensordot(abs(freq), x, 1) for x in (each, each * (1 - each)))

    roll, arrivals = (
        Roll(MADE["built"], MADE["animals"]),
        MADE["arrivals"] if has_arrivals else None,
    )
    census = Census(MADE["animals"], roll, MADE["chain"], arrivals, np.arange(case.classes))
    values = at_truth([roll.chance, *census.parameters])
    chance, *values = (np.broadcast_to(x, (draws, *x.shape)) for x in values)
    rng = np.random.default_rng(1)
    drawn = census.draw(rng, values, roll.draw(rng, chance), np.full((draws, case.classes), unseen))
    drawn, variance = np.stack(drawn, 2), variance.clip(0)
    assert (abs(drawn.mean(0) - mean) <= Z * np.sqrt(variance / draws) + 1e-9).all()
    error = np.sqrt((2 * variance**2 + variance) / draws)
    assert (abs(drawn.var(0) - variance) <= Z * error + 1e-9).all()


@pytest.mark.parametrize("case", SOME, ids=str)
def test_expected_counts_leave_out_the_animals_lost(case):
    (histories, freq), paths = with_losses(case), case.paths()
    _, at_truth = case.built(histories, freq)
    roll = Roll(MADE["built"], MADE["animals"])
    present, arrived = expected_census(roll=roll, **MADE)
    share, arriving, offset = at_truth([present.share, arrived.share, present.offset])
    whole = {}
    for chances in paths[0].values():
        whole |= {path: whole.get(path, 0) + x for path, x in chances.items()}
    np.testing.assert_allclose([share[0], arriving[0]], exact.shares(whole, case.living))

    gone = np.zeros((4, case.living))  # where they would have been, had they been released
    for history, count in zip(histories, freq):
        kept, total, there = len(history.rstrip("0.")), 0, 0
        for weight, (other, chances) in [
            (w, x) for w, y in zip(case.weights, paths) for x in y.items() if count < 0
        ]:
            if other[:kept] == history[:kept]:
                total += weight * sum(chances.values())
                there += weight * sum(chances.values()) * exact.shares(chances, case.living)[0]
        if count < 0:
            gone[kept:] += count * there[kept:] / total
    np.testing.assert_allclose(offset[0], gone, atol=1e-9)
