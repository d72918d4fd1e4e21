"""A small simulated study for each model of the zoo, with the options of a model that is true.

    study = draw("cormack", "group", "losses", seed=3)
    cm.mle(study.name, study.data, **study.options)

The features that a study may have are in `FEATURES`, and `DESIGNS[name].features` says which of
them a model takes. `variant=` names another true model, such as one with temporary emigration.
"""

from dataclasses import dataclass, field, replace
from functools import cache

import numpy as np
import pandas as pd

import capture_models as cm
from capture_models._registry import ZOO, default_options, formula_parameters
from capture_models.observations import _has as has

FEATURES = {
    "group": "`sex`, F or M. Their rates differ, and the options cross every formula with it",
    "covariate": "`weight`, a number for each animal, which has no effect",
    "occasion_covariate": "`rain`, a number for each occasion, which has no effect",
    "times": "intervals of unequal length",
    "losses": "a tenth of the captures end with the animal's removal",
}
LOST = 0.1


@dataclass(frozen=True)
class Variant:
    """What another true model changes. A true value of None is taken away."""

    options: dict
    truth: dict = field(default_factory=dict)


@dataclass(frozen=True)
class Design:
    """How a model's study is simulated, and fitted."""

    truth: dict
    options: dict = field(default_factory=dict)
    features: tuple = ()
    males: dict = field(default_factory=dict)  # the true values in which they differ
    times: tuple = ()
    variants: dict = field(default_factory=dict)


@dataclass(frozen=True)
class Study:
    name: str
    data: object
    options: dict  # for `fit` and `build_model`; with `priors` only where a model has no `mle`

    def with_options(self, **options):
        return replace(self, options=self.options | options)

    def with_data(self, **arguments):
        return replace(self, data=remade(self.data, **arguments))

    @property
    def formulas(self):
        """Those that the model uses, by parameter."""
        names = [x.name for x in formula_parameters(ZOO[self.name])]
        return {x: self.options[x] for x in names if self.options.get(x)}


ALL = tuple(FEATURES)
OF_DEATHS = ("group", "covariate", "occasion_covariate", "times")
BY_OCCASION = [0.3, 0.4, 0.25, 0.35, 0.3]
UNEVEN = (1, 2, 4, 5, 6)
RAIN = [0.3, -1.1, 0.9, 1.6, -0.5, 0.1, -1.4]
UNKNOWN_STATES = {"recognised": "~state", "initial": "~state"}
MOVES = [[0.8, 0.2], [0.3, 0.7]]
ENTERING_STATES = {
    "N_super": 400,
    "entry": np.outer([0.6, 0.4], [0.4, 0.15, 0.15, 0.15, 0.15]).tolist(),
    "psi": MOVES,
    "states": ["A", "B"],
}

DESIGNS = {
    "castledine": Design({"N": 150, "p": BY_OCCASION}, features=("losses",)),
    "poisson_gamma": Design({"lam": 150, "p": BY_OCCASION}, features=("losses",)),
    "logit": Design({"N": 150, "mu": -0.8, "sigma2": 0.3, "occasions": 5}, features=("losses",)),
    "covariate": Design(
        {"N": 150, "covariates": {"rain": RAIN[:5]}, "beta": 0.4, "intercept": -0.8},
        features=("losses",),
        variants={"shared": Variant({"coefficients": "shared"})},
    ),
    "dirichlet": Design({"N": 150, "occasions": 3}),
    "binomial": Design(
        {"N": 100, "p": 0.4, "occasions": 4},
        {"priors": {"N": cm.Prior("DiscreteUniform", upper=200)}},
    ),
    "closed": Design(
        {"N": 150, "p": 0.3, "occasions": 5},
        {"p": "~1"},
        ("group", "covariate", "occasion_covariate", "losses"),
        males={"p": 0.45},
        variants={
            "normal": Variant({"p": "~b", "heterogeneity": "normal"}, {"b": 0.5, "sigma": 0.8})
        },
    ),
    "loglinear": Design(
        {"N": 400, "coef": [-0.2, -0.5, -0.4], "interactions": {(2, 3): 0.6}},
        {"interactions": [(2, 3)]},
        ("group",),
        males={"coef": [0.4, -0.1, -0.9]},
    ),
    "latent_class": Design(
        {"N": 150, "weight": [0.6, 0.4], "p": [[0.2] * 5, [0.6] * 5]}, {"classes": 2}
    ),
    "cormack": Design(
        {"released": 40, "phi": 0.75, "p": 0.5, "occasions": 5},
        {"phi": "~1", "p": "~1"},
        ALL,
        males={"phi": 0.6, "p": 0.65},
        times=UNEVEN,
    ),
    "jolly_seber": Design(
        {"N_super": 250, "entry": [0.4, 0.15, 0.15, 0.15, 0.15], "phi": 0.75, "p": 0.5},
        {"phi": "~1", "p": "~1", "entry": "~time"},
        ("group", "occasion_covariate", "times", "losses"),
        males={"phi": 0.6, "p": 0.65},
        times=UNEVEN,
        variants={
            "psi": Variant({"psi": "~state:to", "transitions": "steps"}, ENTERING_STATES),
            "recognised": Variant(
                {"psi": "~state:to", "recognised": "~state"},
                ENTERING_STATES | {"recognised": [0.8, 0.7]},
            ),
        },
    ),
    "multistate": Design(
        {"released": 30, "phi": 0.8, "p": 0.6, "psi": MOVES, "occasions": 5, "states": ["A", "B"]},
        {"phi": "~1", "p": "~1", "psi": "~state:to"},
        ALL,
        males={"phi": 0.7, "p": 0.7, "psi": [[0.6, 0.4], [0.2, 0.8]]},
        times=UNEVEN,
        variants={
            "recognised": Variant(UNKNOWN_STATES, {"recognised": [0.8, 0.7]}),
            "initial": Variant(UNKNOWN_STATES, {"recognised": 0.7, "initial": [0.6, 0.4]}),
            "r": Variant({"r": "~1"}, {"r": 0.4, "occasions": 4, "released": 50}),
            "rates": Variant(
                {"transitions": "rates"}, {"psi": None, "psi_rate": [[0, 0.3], [0.4, 0]]}
            ),
        },
    ),
    "robust": Design(
        {"N": 120, "sessions": [3, 2, 3, 3, 2], "phi": 0.8, "p": 0.4},
        {"phi": "~1", "p": "~session"},
        ALL,
        males={"phi": 0.65, "p": 0.5},
        times=UNEVEN,
        variants={
            "leave": Variant({"emigration": "random", "leave": "~1"}, {"leave": 0.3}),
            "stay_away": Variant(
                {"emigration": "markov", "leave": "~1", "stay_away": "~1"},
                {"N": 400, "leave": 0.3, "stay_away": 0.5},
            ),
            "growth": Variant({"growth": "~1"}, {"growth": 1.1}),
            "recruitment": Variant({"recruitment": "~1"}, {"growth": 1.1}),
            "seniority": Variant({"seniority": "~1"}, {"growth": 1.1}),
            "psi": Variant({"psi": "~state:to"}, {"psi": MOVES, "states": ["A", "B"]}),
            "initial": Variant(
                {"psi": "~state:to", "recruitment": "~1", "initial": "~1"},
                {"psi": MOVES, "states": ["A", "B"], "growth": 1.1},
            ),
        },
    ),
    "pradel": Design(
        {"N": 150, "phi": 0.75, "p": 0.5, "growth": 1.1, "occasions": 5},
        {"phi": "~1", "p": "~1", "growth": "~1"},
        ALL,
        males={"phi": 0.6, "p": 0.65, "growth": 0.95},
        times=UNEVEN,
        variants={
            "recruitment": Variant({"growth": None, "recruitment": "~1"}),
            "seniority": Variant({"growth": None, "seniority": "~1"}),
        },
    ),
    "recovery": Design(
        {"released": 150, "S": 0.6, "r": 0.35, "occasions": 4},
        {"S": "~1", "r": "~1"},
        OF_DEATHS,
        males={"S": 0.45, "r": 0.45},
        times=UNEVEN,
        variants={"f": Variant({"r": None, "f": "~1"}, {"r": None, "f": 0.14})},
    ),
    "live_dead": Design(
        {"released": 100, "S": 0.7, "p": 0.6, "r": 0.5, "F": 0.75, "occasions": 4},
        {"S": "~1", "p": "~1", "r": "~1", "F": "~1"},
        ALL,
        males={"S": 0.6, "p": 0.7},
        times=UNEVEN,
    ),
    "known_fate": Design(
        {"released": 25, "S": 0.8, "occasions": 4},
        {"S": "~1"},
        OF_DEATHS,
        males={"S": 0.65},
        times=UNEVEN,
        variants={"checks": Variant({}, {"checks": [1, 2]})},
    ),
    "removal": Design(
        {"N": 300, "p": 0.4, "occasions": 5},
        {"p": "~1"},
        ("group", "covariate", "occasion_covariate"),
        males={"p": 0.55},
        variants={"effort": Variant({"effort": "effort"}, {"effort": [2, 3, 1, 2, 4]})},
    ),
    "single_list": Design(
        {"N": 300, "rate": 1.2}, {"rate": "~1"}, ("group", "covariate"), males={"rate": 1.8}
    ),
    "spatial": Design(
        {"D": 15, "g0": 0.3, "sigma": 20, "traps": cm.trap_grid(4, 4, 30), "occasions": 4},
        {"D": "~1", "g0": "~1", "sigma": "~1"},
        ("group", "occasion_covariate", "losses"),
        males={"g0": 0.2, "sigma": 25},
    ),
}


def features_of(name):
    return DESIGNS[name].features


def variants_of(name):
    """None, which is the plain study, and the names of the others."""
    return [None, *DESIGNS[name].variants]


def variant_using(name, parameter):
    """The variant in which this parameter's formula counts."""
    return parameter if parameter in DESIGNS[name].variants else None


@cache
def draw(name, *features, seed=1, variant=None):
    """A study with these features. It is shared between tests, so change only copies."""
    design = DESIGNS[name]
    assert set(features) <= set(design.features), f"{name} takes only {design.features}"
    change = design.variants[variant] if variant else Variant({})
    rng = np.random.default_rng(seed)

    def simulated(**differences):
        truth = design.truth | differences | change.truth
        if "times" in features:
            truth["times"] = design.times
        data = cm.simulate(name, seed=rng, **{k: x for k, x in truth.items() if x is not None})
        return _by_animal(data) if {"group", "covariate"} & set(features) else data

    study = Study(name, simulated(), design.options | change.options)
    if "group" in features:
        both = joined({"F": study.data, "M": simulated(**design.males)})
        study = Study(name, both, study.options | _by_sex(study))
    if "losses" in features:
        study = replace(study, data=with_losses(study.data, rng))
    if "covariate" in features:
        weight = rng.choice(np.linspace(-1.5, 1.5, 7), len(study.data.freq))
        study = study.with_data(covariates=study.data.covariates.assign(weight=weight))
    if "occasion_covariate" in features:
        rain = np.resize(RAIN, study.data.n_occasions)
        study = study.with_data(
            occasion_covariates=study.data.occasion_covariates.assign(rain=rain)
        )
    return study


def arguments_of(data):
    """Those with which its class would make it again."""
    arguments = data._arguments()
    return arguments | {"sessions": data.sessions} if has.sessions(data) else arguments


def remade(data, **arguments):
    return type(data)(**arguments_of(data) | arguments)


def _by_animal(data):
    """The same data with a row for each animal, which can then have covariates."""
    if has.only_frequencies(data):
        return cm.CaptureFrequencies(np.repeat(data.times_caught, data.freq))
    if has.only_totals(data):
        histories = np.repeat(np.eye(data.n_occasions, dtype=int), data.caught, axis=0)
        removed = np.full(len(histories), -1)
        return cm.CaptureHistories(histories, removed, None, None, data.occasion_covariates)
    return data


def _by_sex(study):
    if "strata" in default_options(ZOO[study.name].builder):
        return {"strata": ["sex"]}
    # The density of a place belongs to no animal. Each sex has its share of it.
    of_animals = [
        x.name for x in formula_parameters(ZOO[study.name]) if "cell" not in x.varies_over
    ]
    return {x: crossed(text, "sex") for x, text in study.formulas.items() if x in of_animals}


def crossed(formula, factor):
    """The formula with coefficients of its own for each level."""
    if formula == "~1":
        return f"~{factor}"
    return f"~{factor}:{formula[1:]}" if ":" in formula else f"~{factor} * ({formula[1:]})"


def joined(groups):
    """One study from that of each sex."""
    parts = list(groups.values())
    sex = {"sex": np.repeat(list(groups), [len(x.freq) for x in parts])}
    if has.places(parts[0]):
        logs = [x.captures.assign(id=k + x.captures["id"].astype(str)) for k, x in groups.items()]
        return remade(parts[0], captures=pd.concat(logs), covariates=sex)
    given = [arguments_of(x) for x in parts]
    rows = {key: np.concatenate([x[key] for x in given]) for key in (row_key(parts[0]), "freq")}
    if has.histories(parts[0]):
        rows["ids"] = None
    if has.death_spans(parts[0]):
        rows["death_spans"] = np.concatenate([x.death_spans for x in parts])
    return remade(parts[0], **rows, covariates=sex)


def row_key(data):
    """The argument that holds each animal's record."""
    return "times_caught" if has.only_frequencies(data) else "histories"


def with_losses(data, rng, chance=LOST):
    """Each capture is an animal's last with this chance, which is one number or one a row."""
    size = len(data.freq), data.n_occasions
    is_lost = (data._store.codes > 0) & (rng.random(size) < np.reshape(chance, (-1, 1)))
    end = np.where(is_lost.any(1), is_lost.argmax(1), data.n_occasions)
    if has.places(data):
        log = arguments_of(data)["captures"]
        last = log["id"].map(dict(zip(data.ids, end + 1)))
        log = log.assign(occasion=log["occasion"].where(log["occasion"] != last, -last))
        return remade(data, captures=log[log["occasion"] <= last])
    cells = np.array([list(row) for row in arguments_of(data)["histories"]])
    columns_an_occasion = cells.shape[1] // data.n_occasions
    cells[np.arange(cells.shape[1]) > columns_an_occasion * end[:, None]] = "0"
    freq = np.where(is_lost.any(1), -1, 1) * data.freq
    return remade(data, histories=["".join(row) for row in cells], freq=freq)
