"""The command line's flags, which come from what the models declare."""

from dataclasses import replace
from functools import cache

import pytest
from helpers import quiet

import capture_models as cm
from capture_models._building import build_compact
from capture_models._registry import ADDED, ZOO, formula_parameters
from capture_models.cli import main
from capture_models.components import Option, Parameter

TRUTHS = {
    "closed": {"N": 60, "p": 0.4, "occasions": 4},
    "multistate": {"released": 20, "occasions": 4, "phi": 0.8, "p": 0.6, "psi": [[0.7, 0.3]] * 2},
    "robust": {"N": 60, "sessions": [3] * 4, "phi": 0.8, "p": 0.4},
    "recovery": {"released": [40] * 3, "S": 0.6, "r": 0.5},
    "live_dead": {"released": [30] * 3, "S": 0.6, "p": 0.6, "r": 0.5},
    "known_fate": {"released": [30] * 3, "S": 0.7},
    "removal": {"N": 100, "p": 0.4, "occasions": 3},
    "single_list": {"N": 100, "rate": 1.0},
    "spatial": {"D": 20, "g0": 0.3, "sigma": 20, "traps": cm.trap_grid(3, 3, 30), "occasions": 3},
}
FORMULAS = [(name, x.name) for name, entry in ZOO.items() for x in formula_parameters(entry)]
# What a model needs before it has this rate.
NEEDS = {"leave": ["--emigration", "random"], "stay_away": ["--emigration", "markov"]}


@cache
def data_for(model):
    if model == "marray":
        return data_for("closed").to_marray()
    if model == "unmarked":
        return cm.OccasionCounts([10, 12, 9])
    model = model if model in TRUTHS else "closed"
    return cm.simulate(model, seed=1, **TRUTHS[model])


class Asked(Exception):
    """Stops a command at the call that would fit."""


@pytest.fixture
def asked(monkeypatch):
    """Runs a command on some data, and gives the model and options that it asks for."""

    def stop(name, data, **options):
        settings = ("c_hat", "method", "client", "criterion", "workers")
        raise Asked(name, {key: x for key, x in options.items() if key not in settings})

    def run(data, *words, command="fit"):
        monkeypatch.setattr(cm, "read", lambda path: data)
        with pytest.raises(Asked) as raised:
            main([command, "study.csv", "--mle", *words])
        return raised.value.args

    monkeypatch.setattr(cm, "mle", stop)
    monkeypatch.setattr(cm, "fit_all", stop)
    return run


@pytest.mark.parametrize(("model", "rate"), FORMULAS)
def test_every_formula_is_a_flag_that_takes_1(asked, model, rate):
    data, needs = data_for(model), NEEDS.get(rate, [])
    if rate in ("recognised", "initial"):
        data = cm.StateHistories(["A0B", "0BU", "AA0", "BAB"], unknown="U")
    if model in ("jolly_seber", "robust") and rate in ("psi", "initial"):
        sessions = {"sessions": [2, 2]} if model == "robust" else {}
        data = cm.StateHistories(["AA0B", "0BB0", "AAA0", "BBAA", "000B"], **sessions)
    if (model, rate) == ("robust", "initial"):
        needs = ["--recruitment", "1"]
    if (model, rate) == ("multistate", "r"):
        data = cm.simulate(model, seed=1, r=0.5, **TRUTHS[model])
    if model == "robust" and rate in ("psi", "initial"):
        data = cm.simulate(model, psi=[[0.7, 0.3]] * 2, seed=1, **TRUTHS[model])
        needs = ["--recruitment", "1"]
    name, options = asked(data, "--model", model, f"--{rate}", "1", *needs)
    assert (name, options[rate]) == (model, "1")
    assert asked(data, "--model", model, "--option", f"{rate}=1", *needs) == (name, options)
    assert asked(data, "--model", f"{model} {rate}=1", *needs) == (name, options)
    with quiet():
        built = build_compact(name, data, None, options)
    assert rate in built.reported


def test_repeated_formulas_are_each_tried(asked):
    words = ["--growth", "1", "--growth", "~time", "--p", "1"]
    expected = "pradel", {"p": "1", "growth": ["1", "~time"]}
    assert asked(data_for("closed"), *words, command="compare") == expected


@pytest.mark.parametrize(
    ("model", "words", "expected"),
    [
        ("loglinear", ["--interactions", "1:2,2:3"], [(1, 2), (2, 3)]),
        ("loglinear", ["--interactions", "pairs"], "pairs"),
        ("loglinear", ["--strata", "sex,age"], ["sex", "age"]),
        ("closed", ["--impute", "sex"], ["sex"]),
        ("covariate", ["--option", "covariates=rain,wind"], ["rain", "wind"]),
        ("removal", ["--effort", "2020"], "2020"),
        ("spatial", ["--buffer", "100"], 100),
        ("robust", ["--stay-away", "~time"], "~time"),
        ("pradel", ["--growth", "None"], None),
    ],
)
def test_an_option_is_read_by_its_form(asked, model, words, expected):
    _, options = asked(data_for(model), "--model", model, *words)
    assert list(options.values()) == [expected]


@pytest.mark.parametrize(
    ("data", "words", "expected"),
    [
        ("closed", "", "castledine"),
        ("closed", "--p time", "castledine"),
        ("closed", "--p ~time", "closed"),
        ("closed", "--p 1", "closed"),
        ("closed", "--impute sex", "closed"),
        ("closed", "--impute sex --phi 1", "cormack"),
        ("closed", "--link probit", "cormack"),
        ("closed", "--phi 1 --entry 1", "jolly_seber"),
        ("closed", "--phi 1 --seniority 1", "pradel"),
        ("closed", "--p ~1 --effort hours", "removal"),
        ("closed", "--interactions pairs", "loglinear"),
        ("closed", "--leave 1", "robust"),
        ("closed", "--phi 1 --option misspelt=1", "cormack"),
        ("marray", "", "cormack"),
        ("unmarked", "", "binomial"),
        ("robust", "--p ~1", "robust"),
        ("multistate", "--growth 1", "multistate"),
        ("single_list", "", "single_list"),
        ("spatial", "", "spatial"),
        ("recovery", "", "recovery"),
        ("live_dead", "--f 1", "live_dead"),
        ("known_fate", "--F 1", "live_dead"),
    ],
)
def test_the_model_follows_from_the_data_and_the_flags(asked, data, words, expected):
    assert asked(data_for(data), *words.split())[0] == expected


@pytest.fixture
def moulting(monkeypatch):
    def moulting(data, priors=None, *, moult="~1", sites=None, title="", label=""):
        return cm.models.cormack(data, priors, phi=moult)

    entry = replace(
        ZOO["cormack"],
        builder=moulting,
        parameters=[Parameter("moult", "the % that moult", link="logit")],
        options=[
            Option("sites", "the sites to keep", "list"),
            Option("label", "a name", "text"),
            Option("title", "a name that the report's flag has", "text"),
        ],
    )
    monkeypatch.setitem(ADDED, "moulting", entry)


def test_a_registered_model_gets_its_flags(asked, moulting, capsys):
    words = [
        "--moult",
        "1",
        "--sites",
        "a,b",
        "--label",
        "7",
        "--title",
        "A",
        "--option",
        "title=8",
    ]
    options = {"moult": "1", "sites": ["a", "b"], "label": "7", "title": "8"}
    assert asked(data_for("closed"), *words) == ("moulting", options)
    assert asked(data_for("closed"), "--title", "A", "--p", "~1") == ("closed", {"p": "~1"})
    with pytest.raises(SystemExit):
        main(["fit", "--help"])
    assert "a formula for the % that moult (moulting)" in capsys.readouterr().out


def test_a_declared_list_holds_for_every_model_of_a_set(moulting, capsys):
    with quiet():
        options = {"moult": ["~1", "~time"], "sites": ["a", "b"]}
        models = cm.fit_all("moulting", data_for("closed"), method="mle", workers=1, **options)
    assert sorted(models.fits) == ["moult=~1", "moult=~time"]
    assert main(["compare", "hare", "--sites", "a", "--sites", "b"]) == 1
    assert "Repeat --model" in capsys.readouterr().err
