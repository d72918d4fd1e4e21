"""Every option works by every way of fitting, and is still in force once saved and reported."""

import html

import numpy as np
import pandas as pd
import pytest
from helpers import quiet
from properties.studies import draw, features_of, variant_using, variants_of
from properties.table import cases_for, models_for

import capture_models as cm
from capture_models._fit_all import takes_list
from capture_models._registry import ZOO, default_options
from capture_models.cli import _output, _reading, main

# What no study of `studies.py` sets, by model: the features that each call needs, and its options.
CALLS = {
    "castledine": [((), {"p": "constant"})],
    "poisson_gamma": [((), {"p": "constant"})],
    "logit": [((), {"p": "constant"})],
    "covariate": [((), {"covariates": ["rain"]})],
    "dirichlet": [((), {"alpha": 2})],
    "cormack": [(("group",), {"link": "probit", "impute": ["sex"]})],
    "jolly_seber": [
        (("group",), {"link": "probit", "impute": ["sex"], "entry": "~1"}),
        ((), {"psi": "~cost", "pairs": {"cost": {"A": {"B": 2}, "B": {"A": 1}}}}),
        (("group",), {"psi": "~state:to", "transitions": "rates", "impute": ["sex"]}),
    ],
    "closed": [
        (("group",), {"by": "sex", "impute": ["sex"]}),
        ((), {"heterogeneity": "normal", "nodes": 25}),
    ],
    "loglinear": [(("group",), {"strata": ["sex"]})],
    "multistate": [
        ((), {"unobservable": ["away"], "psi": "~1"}),
        ((), {"psi": "~cost", "pairs": {"cost": {"A": {"B": 2}, "B": {"A": 1}}}}),
    ],
    "robust": [
        (("losses",), {"p": "~1", "heterogeneity": "normal", "nodes": 15, "losses": "session"}),
        ((), {"p": "~1", "psi": "~1", "unobservable": ["away"], "transitions": "rates"}),
        ((), {"psi": "~cost", "pairs": {"cost": {"A": {"B": 2}, "B": {"A": 1}}}}),
    ],
    "known_fate": [(("group",), {"S": "~sex + trend", "period": 3})],
    "removal": [(("group",), {"by": "sex"})],
    "single_list": [(("group",), {"by": "sex", "family": "geometric"})],
    "spatial": [
        ((), {"detection": "exponential", "buffer": 120, "spacing": 20}),
        ((), {"mask": "a file"}),
    ],
}
# Each model of individual animals takes an animal's effect with a missing sex, and a mixture.
OF_ANIMALS = {"recovery": "S", "live_dead": "S", "known_fate": "S"} | dict.fromkeys(
    ["cormack", "jolly_seber", "multistate", "robust", "pradel", "closed", "removal"], "p"
)
for model, rate in OF_ANIMALS.items():
    by_animal = {rate: "~sex + (1|animal)", "nodes": 7, "impute": ["sex"]}
    CALLS.setdefault(model, []).extend([(("group",), by_animal), ((), {rate: "~mixture"})])


def marks_of(name, options):
    """Classes that these studies do not have leave flat likelihoods, whose profiles take long."""
    has_classes = any(word in str(options) for word in ("(1|animal)", "~mixture"))
    return [pytest.mark.long] if has_classes and name not in ("cormack", "removal") else []


EVERY_CALL = [
    *((name, variant, None) for name, variant in cases_for("whole")),
    *(
        pytest.param(name, None, i, marks=marks_of(name, options))
        for name in models_for("whole")
        for i, (_, options) in enumerate(CALLS.get(name, ()))
    ),
]


@pytest.mark.parametrize("name", models_for("whole"))
def test_every_option_is_in_some_call(name):
    used = {key for variant in variants_of(name) for key in draw(name, variant=variant).options}
    used |= {key for _, options in CALLS.get(name, ()) for key in options}
    assert set(default_options(ZOO[name].builder)) <= used


def study_for(name, variant, call, folder):
    if call is None:
        return draw(name, *sorted({"losses", "times"} & {*features_of(name)}), variant=variant)
    features, options = CALLS[name][call]
    variant = variant_using(name, "psi") if "psi" in options else None
    study = draw(name, *features, variant=variant).with_options(**options)
    if "mask" in options:
        study.data.mask(80, 20).to_csv(folder / "mask.csv", index=False)
        return study.with_options(mask=str(folder / "mask.csv"))
    if "impute" in options:
        sex = study.data.covariates["sex"]
        return study.with_data(covariates={"sex": sex.mask(np.arange(len(sex)) % 5 == 0)})
    return study


def as_flags(options):
    if "priors" in options:  # only a bound on N
        return ["--prior", f"N=DiscreteUniform(upper={options['priors']['N'].parameters['upper']})"]
    return [x for key, value in options.items() for x in ("--option", f"{key}={value}")]


def only_member(study):
    """Of a set of one model, made by `fit_all` if some option can be given as a list of choices."""
    entry = ZOO[study.name]
    options = default_options(entry.builder) | study.options
    choices = {key: [x] for key, x in options.items() if not takes_list(entry, key)}
    if choices:
        models = cm.fit_all(study.name, study.data, method="mle", workers=1, **options | choices)
    else:
        models = cm.average({"only": cm.mle(study.name, study.data, **options)})
    (member,) = models.fits.values()
    return member


@pytest.mark.slow
@pytest.mark.parametrize(("name", "variant", "call"), EVERY_CALL)
def test_a_call_works_by_every_way(name, variant, call, tmp_path, monkeypatch):
    study = study_for(name, variant, call, tmp_path)
    data, options = study.data, study.options
    monkeypatch.setattr(_reading, "_whole_data", lambda *_: data)
    monkeypatch.setattr("capture_models.reporting._figures.as_png", lambda *_: b"")
    sampling = {"seed": 1, "draws": 100, "chains": 2}
    with quiet():
        model = cm.build_model(name, data, **options)
        fit = cm.fit(name, data, **options, **sampling)
        fit.save(tmp_path / "fit.nc")
        loaded = cm.load_fit(tmp_path / "fit.nc")
        page = html.unescape(loaded.report(tmp_path / "fit.html").read_text(encoding="utf-8"))
    summary = fit.summary()
    assert {label.split("[")[0] for label in summary.index} <= {*model.named_vars}
    pd.testing.assert_frame_equal(loaded.summary(), summary)
    assert repr(loaded.options) == repr(fit.options)
    assert all(label in page for label in summary.index[:5])

    command = ["fit", "study", "--model", name, *as_flags(options), "--out", str(tmp_path / "out")]
    typed = []
    monkeypatch.setattr(_output, "deliver", lambda result, *_: typed.append(result))
    if ZOO[name].no_mle:
        assert main([*command, *(f"--{key}={x}" for key, x in sampling.items())]) == 0
        pd.testing.assert_frame_equal(typed[0].summary(), summary)
        return
    assert main([*command, "--mle"]) == 0
    with quiet():
        best = cm.mle(name, data, **options)
        member = only_member(study)
        page = best.report(tmp_path / "mle.html").read_text(encoding="utf-8")
    assert "Tests of the assumptions" in page
    for other in (typed[0], member):
        assert (other.minus2loglik, other.n_parameters) == (best.minus2loglik, best.n_parameters)
