"""`cm.sample` and `cm.as_fit` on a model with terms of the user's own."""

import pickle

import numpy as np
import pymc as pm
import pytensor
import pytensor.tensor as pt
import pytest
from brute_force import GRID, cormack_grid
from helpers import Z, assert_matches, assert_mean, assert_same_posterior, draws_of, outside, quiet
from pytensor.compile.ops import wrap_py
from pytensor.raise_op import Assert
from scipy import special, stats

import capture_models as cm
from capture_models._graph.evaluator import CannotBatch, Evaluator
from capture_models._shared import stack

HARE = cm.datasets.load("hare")
BIRDS = cm.simulate("cormack", released=40, phi=0.6, p=0.5, occasions=5, seed=1)
TAGGED = stats.binom.logpmf(43, 60, GRID)[:, None]


def with_tags(**options):
    with cm.build_model("cormack", BIRDS, **options) as model:
        pm.Binomial("radio_tagged", n=60, p=model["phi"], observed=43)
    return model


@pytest.fixture(scope="module")
def tagged():
    return cm.sample(with_tags(), seed=1)


def assert_phi_is(fit, log_factor):
    mass = special.softmax(cormack_grid(BIRDS) + log_factor).sum(1)
    ends = GRID[np.searchsorted(np.cumsum(mass), [0.025, 0.975])]
    assert_matches(fit, "phi", mass @ GRID, *ends, rounding=GRID[0])


def test_an_added_term_counts(tagged):
    assert tagged.sampler == "independence"
    assert_phi_is(tagged, TAGGED)
    assert "radio_tagged ~ Binomial(60, phi)" in repr(tagged)
    expected = stats.binom.logpmf(43, 60, draws_of(tagged, "phi"))
    assert tagged.idata.log_likelihood["radio_tagged"].values.ravel() == pytest.approx(expected)


def test_an_untouched_model_gives_what_fit_gives():
    fit = cm.sample(cm.models.castledine(HARE, p="constant"), seed=1)
    assert fit.summary().equals(cm.fit("castledine", HARE, p="constant", seed=1).summary())


def test_the_exact_sampler_never_ignores_a_term():
    with cm.build_model("castledine", HARE, p="constant") as model:
        pm.Potential("belief", 39 * pt.log(model["p"]) + 159 * pt.log1p(-model["p"]))
        fit = cm.sample(seed=1)
        with pytest.raises(cm.ModelError, match="would ignore what you added"):
            cm.sample(sampler="exact")
    prior = {"p": cm.Prior("Beta", alpha=40, beta=160)}
    assert_same_posterior(fit, cm.fit("castledine", HARE, p="constant", priors=prior, seed=1))


def test_nothing_rebuilds_the_model_without_its_term(tagged):
    assert "radio_tagged" in tagged.model.named_vars
    plain = cm.fit("cormack", BIRDS, seed=1)
    for criterion in ("aic", "harmonic_mean", "evidence"):
        with pytest.raises(cm.ModelError, match="your own making|terms that you added"):
            cm.compare({"tagged": tagged, "plain": plain}, criterion)
    with pytest.warns(cm.InferenceWarning, match="radio_tagged. Those are not scored"):
        cm.compare({"tagged": tagged, "plain": plain})


def test_the_evidence_includes_the_term(tagged):
    row = cm.compare({"tagged": tagged}, "evidence").iloc[0]
    exact = special.logsumexp(cormack_grid(BIRDS) + TAGGED) - 2 * np.log(len(GRID))
    assert row["log_evidence"] == pytest.approx(exact, abs=Z * row["mcse"])


def test_a_term_can_identify_what_the_study_cannot():
    with pytest.warns(cm.InferenceWarning, match=r"Not identified: phi\[4\], p\[5\]"):
        model = cm.build_model("cormack", BIRDS, phi="~time", p="~time")
    with model:
        pm.Binomial("resighted", n=80, p=model["p"][-1], observed=40)
    assert not cm.sample(model, seed=1).warnings


@pytest.mark.medium
def test_the_pull_of_the_user_s_own_prior_is_seen_and_kept(tmp_path):
    with pm.Model():
        cm.build_model("cormack", BIRDS, {"phi": pm.Beta("phi", 90, 10)}, prefix="a")
        fit = cm.sample(seed=1)
    fit.save(tmp_path / "fit.nc")
    for each in (fit, cm.load_fit(tmp_path / "fit.nc"), pickle.loads(pickle.dumps(fit))):
        assert any("depends on the prior on phi" in x for x in each.diagnose().warnings)


def test_a_saved_fit_has_its_draws_and_log_likelihood(tagged, tmp_path):
    tagged.save(tmp_path / "fit.nc")
    loaded = cm.load_fit(tmp_path / "fit.nc")
    assert repr(loaded) == repr(tagged)
    assert loaded.idata.log_likelihood.equals(tagged.idata.log_likelihood)
    assert loaded.predict("phi").equals(tagged.predict("phi"))
    for needs_model in (lambda: loaded.model, lambda: cm.compare({"a": loaded}, "evidence")):
        with pytest.raises(cm.ModelError, match="needs your own PyMC model"):
            needs_model()
    again = cm.as_fit(loaded.idata, with_tags())
    assert again.summary().equals(tagged.summary())


def test_a_term_added_after_the_fit_is_no_part_of_it():
    model = with_tags()
    fit = cm.sample(model, seed=1)
    before = cm.compare({"a": fit}, "evidence")
    with model:
        pm.Binomial("later", n=500, p=model["phi"], observed=100)
    assert cm.compare({"a": fit}, "evidence").equals(before)
    with pytest.raises(cm.ModelError, match="later is in the model, but not in the draws"):
        cm.as_fit(fit.idata, model)


def test_draws_of_another_model_are_refused(tagged):
    others = {
        "radio_tagged is in the draws": cm.build_model("cormack", BIRDS),
        "has shape": with_tags(p="~time"),
        "lack the model's variable p_coef": with_tags(p="~trend"),
        "other values of p": with_tags(fixed={"p": 0.5}),
    }
    for message, model in others.items():
        with pytest.raises(cm.ModelError, match=message):
            cm.as_fit(tagged.idata, model)
    with pytest.raises(cm.ModelError, match="needs a model"):
        cm.as_fit(tagged.idata)


def test_as_fit_works_out_what_the_sampler_did_not_keep():
    fit = cm.fit("closed", HARE, p="~trend", seed=1)
    bare = stack.inference_data({"posterior": fit.idata.posterior["p_coef"].to_dataset()})
    again = cm.as_fit(bare, fit.model)
    assert again.predict("p", trend=[1.5]).values == pytest.approx(
        fit.predict("p", trend=1.5).values
    )
    assert_same_posterior(again, fit)


def test_a_sum_that_a_term_outruns_is_reported():
    priors = {"N": cm.Prior("Poisson", mu=100)}
    with cm.build_model("binomial", cm.OccasionCounts([47, 37, 42, 41] * 3), priors) as model:
        pm.Binomial("trial", n=50_000, p=model["p"], observed=5000)
    with pytest.warns(cm.InferenceWarning, match="cut short"):
        cm.sample(model, seed=1)


def test_a_second_peak_is_reported():
    with cm.build_model("cormack", BIRDS):
        pm.Normal("square", pm.Normal("root", 0.1, 3) ** 2, 0.3, observed=4)
        with pytest.raises(cm.ModelError, match="other modes"):
            cm.sample(sampler="independence")


def test_the_evaluator_gives_pytensor_s_values():
    x, at = pt.vector(shape=(2,)), [np.array([[40.0, 900.0], [-1.0, 2.0]])]
    outputs = [
        pt.log(1 - pt.sigmoid(x)),
        pt.log(pt.special.softmax(x, axis=-1)),
        pytensor.ifelse(x[0] > 0, x, 2 * x),
        pt.zeros((2, 2))[0, :].set(x),
    ]
    complement, share, chosen, block = Evaluator([x], outputs).in_batches(at, 2)
    assert complement == pytest.approx(special.log_expit(-at[0]))
    assert share == pytest.approx(special.log_softmax(at[0], 1))
    assert chosen.tolist() == [[40, 900], [-2, 4]]
    assert block[1].tolist() == [[-1, 2], [0, 0]]
    with pytest.raises(CannotBatch, match="assertion"):
        Evaluator([x], [Assert()(x, x[0] > 0)]).in_batches(at, 2)


def by_scan(phi):
    powers = pytensor.scan(lambda x, phi: x * phi, None, pt.ones(()), phi, 2, return_updates=False)
    pm.Binomial("two_years", n=60, p=powers[-1], observed=30)
    return "nuts", stats.binom.logpmf(30, 60, GRID**2)


def by_black_box(phi):
    outside_pytensor = wrap_py([pt.dscalar], [pt.dscalar])(lambda x: np.array(-50 * (x - 0.8) ** 2))
    pm.Potential("belief", outside_pytensor(phi))
    return "independence", -50 * (GRID - 0.8) ** 2


def by_discrete_variable(phi):
    lost = pm.Bernoulli("tags_failed", 0.5)
    pm.Binomial("radio_tagged", n=60, p=phi * (1 - 0.2 * lost), observed=35)
    return "pymc", np.logaddexp(*(stats.binom.logpmf(35, 60, GRID * k) for k in (1, 0.8)))


@pytest.mark.parametrize(
    "term",
    [
        by_black_box,
        pytest.param(by_scan, marks=pytest.mark.slow),
        pytest.param(by_discrete_variable, marks=[pytest.mark.slow, pytest.mark.long]),
    ],
)
def test_any_graph_finds_a_sampler(term):
    with quiet(), cm.build_model("cormack", BIRDS) as model:
        sampler, log_factor = term(model["phi"])
        fit = cm.sample(seed=1)
    assert fit.sampler == sampler
    assert_phi_is(fit, log_factor[:, None])


@pytest.mark.slow
@pytest.mark.long
def test_a_term_in_n_counts():
    with cm.build_model("castledine", HARE, p="constant") as model:
        pm.Normal("census", model["N"], 3, observed=85)
        fit = cm.sample(seed=1)
    n = np.arange(68, 300)
    logs = special.gammaln(n) - special.gammaln(n - 67) + special.betaln(146, 6 * n - 144)
    assert_mean(fit.summary().loc["N"], special.softmax(logs - (n - 85) ** 2 / 18) @ n)
    expected = stats.norm.logpdf(85, draws_of(fit, "N"), 3)
    assert fit.idata.log_likelihood["census"].values.ravel() == pytest.approx(expected)


@pytest.mark.slow
@pytest.mark.long
def test_the_dipper_agrees_with_a_bare_sample():
    with cm.build_model("cormack", outside("dipper")) as model:
        pm.Binomial("radio_tagged", n=60, p=model["phi"], observed=43)
        ours, idata = cm.sample(seed=1), pm.sample(chains=4, random_seed=1, progressbar=False)
        # On PyMC 5 this lists each observed variable twice.
        pm.sample_posterior_predictive(idata, progressbar=False)
        assert_same_posterior(ours, cm.as_fit(idata))
        pm.Potential("afterthought", -10 * model["phi"])
        with pytest.warns(cm.InferenceWarning, match="is not this model's"):
            cm.as_fit(idata)
